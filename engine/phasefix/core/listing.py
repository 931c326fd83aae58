"""Names in a message."""

from collections.abc import Sequence

_MOST_NAMED = 8  # a warning stays a few lines long; the tables hold the rest


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def in_a_sentence(names: Sequence[str], last: str = "and", most: int = 5) -> str:
    """Such as "A, B and C"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
