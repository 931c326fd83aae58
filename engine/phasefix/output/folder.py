"""The names in a run's output folder, and how its files are known without a ledger."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from phasefix.core.ledger import Fingerprint, matches
from phasefix.core.publishing import as_found, opening_of
from phasefix.core.staging import STAGE_PREFIX

RUN = "run"  # the owner of a run's files
SUMMARY = "summary.json"
SUMMARY_FORMAT = "phasefix-summary"
REPORT = "report.html"
DIAGNOSTICS = "diagnostics.npz"
PHOTOS = "photos"  # the folder of tagged copies
REPORT_MARK = b'<meta name="generator" content="phasefix'


def recognise_run(directory: Path) -> Iterator[tuple[str, Fingerprint]]:
    """The files that a summary lists, the summary itself, and a report that was made afterwards."""
    if (outputs := _outputs(directory / SUMMARY)) is not None:
        yield from [*outputs.items(), *as_found(directory, [SUMMARY])]
        if REPORT not in outputs and REPORT_MARK in opening_of(directory / REPORT):
            yield from as_found(directory, [REPORT])
    # A release without a ledger, killed while it exchanged files, left both summaries here.
    for name in (f"*{SUMMARY}", "earlier-0"):
        for path in directory.glob(f"{STAGE_PREFIX}*/{name}"):
            yield from (_outputs(path) or {}).items()


def intact_outputs(directory: Path, names: Iterable[str]) -> list[str]:
    """Those of the names that the folder's summary lists, and that nobody has changed since."""
    outputs = _outputs(directory / SUMMARY) or {}
    return [name for name in names if name in outputs and matches(directory / name, outputs[name])]


def _outputs(summary: Path) -> dict[str, Fingerprint] | None:
    """None unless the file is a summary of phasefix's."""
    try:
        facts = json.loads(summary.read_bytes())
        if facts["format"] == SUMMARY_FORMAT:
            return {name: dict(each) for name, each in facts["outputs"].items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    return None
