"""Files under the names that the job gives them.

Names end up in the results, which must not depend on where the job lies or is run from.
"""

from pathlib import Path
from typing import Any

from phasefix.core.notices import Notice, reworded
from phasefix.document.values import is_data_set


def name_of(source: Any) -> str:
    if not is_data_set(source):
        return str(source)
    return str(source.attrs.get("filename") or source.attrs.get("source", "a data set"))


def name_as_the_job_does(containers: list[Any], sources: list[Any], folder: Path) -> None:
    for each in containers:
        for part in (each, *getattr(each, "stretches", ())):
            part.source = as_the_job_does(part.source, sources, folder)
        # In place, since a reader that parses on demand still adds to this list.
        each.warnings[:] = warnings_as_the_job_does(each.warnings, sources, folder)


def warnings_as_the_job_does(
    warnings: list[Notice], sources: list[Any], folder: Path
) -> list[Notice]:
    return [reworded(each, as_the_job_does(each.text, sources, folder)) for each in warnings]


def as_the_job_does(text: str, sources: list[Any], folder: Path) -> str:
    for name in (source for source in sources if not is_data_set(source)):
        text = text.replace(str(folder / name), Path(name).as_posix())
    return text
