"""Solution files, the summary and the report."""

from pathlib import Path

from phasefix.output.dataset import to_dataset
from phasefix.output.summarise import summary
from phasefix.output.writing import (
    DRAWING_FORMATS,
    FORMATS,
    PHOTO_FORMATS,
    check_folder,
    check_options,
    write,
)

__all__ = [
    "DRAWING_FORMATS",
    "FORMATS",
    "PHOTO_FORMATS",
    "check_folder",
    "check_options",
    "rebuild_report",
    "summary",
    "to_dataset",
    "write",
]


def rebuild_report(directory: Path | str) -> Path:
    """Write report.html from the files that an earlier run left in the folder."""
    from phasefix.output.report.rebuild import rebuild

    return rebuild(Path(directory))
