"""Files that are dropped on the page. They stay inside their folder, and replace nothing."""

import filecmp
import re
import zipfile
import zlib
from collections.abc import AsyncIterator
from pathlib import Path

from starlette.concurrency import run_in_threadpool

from phasefix.core.errors import InputError
from phasefix.core.staging import staging

MOST_BYTES = 4_000_000_000  # of one file, and of what one zip archive holds
_MOST_MEMBERS = 20_000
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f<>:"|?*]')  # on Windows, and a colon would name a drive
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")


def limit_text() -> str:
    return f"{MOST_BYTES / 1e9:g}\N{NO-BREAK SPACE}GB"


async def receive(folder: Path, name: str, pieces: AsyncIterator[bytes]) -> None:
    """A file appears whole or not at all. A zip archive is unpacked in its place."""
    target = _place(folder, name)
    folder.mkdir(parents=True, exist_ok=True)
    with staging(folder) as stage:
        received = stage / "received"
        with received.open("wb") as file:
            async for piece in pieces:
                _check_size(name, file.tell() + len(piece))
                file.write(piece)
        if target.suffix.lower() == ".zip":
            await run_in_threadpool(_unpack, received, name, folder, stage)
        else:
            _move_in({target: received})


def check(folder: Path, name: str, size: int) -> None:
    """Refuse at once what `receive` would refuse."""
    _place(folder, name)
    _check_size(name, size)


def _check_size(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {limit_text()} for dropped files. "
            "Browse to its folder instead, which uses the files where they lie."
        )


def _place(folder: Path, name: str) -> Path:
    parts = [part for part in name.replace("\\", "/").split("/") if part != "."]
    is_plain = parts and all(part.strip(". ") and not _DEVICE.match(part) for part in parts)
    target = folder.joinpath(*(_NOT_IN_A_NAME.sub("_", part) for part in parts))
    if not is_plain or not target.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{name} is no name of a file inside the folder. Rename it.")
    return target


def _unpack(path: Path, name: str, folder: Path, stage: Path) -> None:
    beside = name.replace("\\", "/").rpartition("/")[0] or "."
    try:
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            if len(members) > _MOST_MEMBERS:
                raise InputError(
                    f"{name} holds more than {_MOST_MEMBERS:,} files. Unpack it, and browse to "
                    "the folder."
                )
            _check_size(name, sum(each.file_size for each in members))  # zipfile reads no more
            targets = [_place(folder, f"{beside}/{each.filename}") for each in members]
            unpacked = [Path(archive.extract(each, stage / "unpacked")) for each in members]
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). Unpack it yourself, and drop the files."
        ) from None
    _move_in(dict(zip(targets, unpacked, strict=True)))


def _move_in(sources: dict[Path, Path]) -> None:
    for target, source in sources.items():
        if target.exists() and not filecmp.cmp(target, source, shallow=False):
            raise InputError(
                f"The folder has another file called {target.name}, which is left as it is. "
                "Rename the new one, and drop it again."
            )
    for target, source in sources.items():
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
