"""The files under a folder of the user's, and the photos among them."""

import os
from collections.abc import Iterator
from pathlib import Path

from phasefix.core import ledger
from phasefix.core.errors import InputError
from phasefix.core.publishing import Folder
from phasefix.document.files import find_files, find_path
from phasefix.output.folder import RUN, SUMMARY, recognise_run


def walk(top: Path) -> Iterator[Path]:
    """Every file, except the hidden ones and the results of earlier runs."""
    results: set[Path] = set()
    for folder, folders, names in os.walk(top):
        if SUMMARY in names or ledger.LEDGER in names:
            results.update(_results_in(Path(folder)))
        folders[:] = sorted(filter(_is_shown, folders))
        shown = (Path(folder, name) for name in sorted(names) if _is_shown(name))
        yield from (path for path in shown if path not in results and path.is_file())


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
    """Microsoft Office puts `~$` before the name of a document that is open."""
    return not name.startswith((".", "~$", "$RECYCLE", "__MACOSX", "System Volume Information"))


def _results_in(directory: Path) -> Iterator[Path]:
    """Recognised by name and size, because the checksums of a flight's photos would be slow."""
    for name, versions in Folder(directory, RUN, recognise_run).written.items():
        path = directory / name
        if path.is_file() and any(path.stat().st_size == each.get("bytes") for each in versions):
            yield path
