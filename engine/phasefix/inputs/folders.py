"""The files under a folder of the user's, and the photos among them."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from phasefix.core.errors import InputError
from phasefix.document.files import find_files, find_path
from phasefix.output.folder import SUMMARY


def walk(top: Path) -> Iterator[Path]:
    """Without what systems hide on a card, and without the results of earlier runs."""
    for folder, folders, names in os.walk(top):
        results = _results_in(Path(folder)) if SUMMARY in names else set()
        folders[:] = sorted(name for name in folders if _is_shown(name) and name not in results)
        shown = (name for name in sorted(names) if _is_shown(name) and name not in results)
        yield from filter(Path.is_file, (Path(folder, name) for name in shown))


def find_photos(sources: list[str], folder: Path) -> tuple[list[str], list[str]]:
    """The photos of these folders, names and globs, and DJI's mark files among them.

    Both are paths from `folder`, none twice.
    """
    from phasefix.formats.images import is_photo

    photos: dict[Path, str] = {}
    marks = []
    for source in sources:
        names = list(_files_of(source, folder))
        found = [name for name in names if is_photo(folder / name)]
        if not found:
            raise InputError(f"`events.photos`: {source} holds no JPEG, TIFF or DNG photo.")
        photos |= {(folder / name).resolve(): name for name in found}
        marks += [name for name in names if name.upper().endswith(".MRK")]
    return list(photos.values()), marks


def _files_of(source: str, folder: Path) -> Iterator[str]:
    top = find_path(source, folder)
    is_pattern = not top.exists() and bool(set("*?") & set(source))
    if is_pattern:
        import glob

        pattern = os.path.join(
            glob.escape(str(folder)), os.path.expanduser(source).replace("\\", "/")
        )
        tops = [Path(each) for each in sorted(glob.glob(pattern)) if os.path.isdir(each)]
    else:
        tops = [top] * top.is_dir()
    if not tops and not is_pattern and not top.exists():
        raise InputError(
            f"`events.photos`: there is no folder {top}. Paths are relative to the job file."
        )
    if not tops:
        yield from find_files(source, folder, "events.photos")
    for path in (path for each in tops for path in walk(each)):
        is_below = not os.path.isabs(os.path.expanduser(source))
        yield (path.relative_to(folder) if is_below else path).as_posix()


def _is_shown(name: str) -> bool:
    return not name.startswith((".", "$RECYCLE", "__MACOSX", "System Volume Information"))


def _results_in(folder: Path) -> set[str]:
    try:
        outputs = json.loads((folder / SUMMARY).read_bytes())["outputs"]
        return {SUMMARY, "job.yaml", *(name.partition("/")[0] for name in outputs)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return set()
