"""A case's files: from the folder `PHASEFIX_DATA`, or downloaded once. Either way, verified."""

import gzip
import hashlib
import os
import tarfile
import zlib
from collections.abc import Callable
from pathlib import Path

from phasefix.core.errors import InputError
from phasefix.core.staging import staging, write_whole
from phasefix.fetching import transfer
from phasefix.fetching.cache import cache_folder
from phasefix.reproduce.catalogue import Case, Source

_ATTEMPTS = 3
_DAMAGE = (OSError, EOFError, KeyError, tarfile.TarError, zlib.error)
_WRONG_CHECKSUM = "what arrived does not have the catalogue's checksum"


def obtain(case: Case, note: Callable[[str], None]) -> tuple[dict[str, Path], list[str]]:
    """The path of each of the job's files, and warnings about any that is not the original."""
    given = os.environ.get("PHASEFIX_DATA")
    root = Path(given).expanduser() if given else _cache()
    paths = {name: _stored(root / case.name / name) for name in case.files}
    wanting = [name for name, it in case.files.items() if not _is_intact(paths[name], it)]
    replaced = [name for name in wanting if case.files[name].advice and paths[name].is_file()]
    wanting = [name for name in wanting if name not in replaced]
    # Every file that cannot be downloaded is named before the first download starts.
    if beyond_reach := [name for name in wanting if given or case.files[name].advice]:
        lines = [_how_to_get(paths[name], case.files[name]) for name in beyond_reach]
        if given and not all(case.files[name].advice for name in beyond_reach):
            lines.append("Or unset PHASEFIX_DATA, to have the files downloaded.")
        raise InputError("\n".join(lines))
    for name in wanting:
        _fetch(paths[name], case.files[name], root / "archives", note)
    return paths, [
        f"{paths[name].name} is not the catalogue's file, but a stand-in." for name in replaced
    ]


def _cache() -> Path:
    return cache_folder() / "data"


def _stored(path: Path) -> Path:
    """A file may be kept compressed."""
    path = Path(os.path.abspath(path))
    return next(filter(Path.is_file, (path, path.with_name(f"{path.name}.gz"))), path)


def _is_intact(path: Path, source: Source) -> bool:
    try:
        with path.open("rb") as stream:
            if hashlib.file_digest(stream, "sha256").hexdigest() == source.sha256:
                return True
        with gzip.open(path) as unpacked:
            return hashlib.file_digest(unpacked, "sha256").hexdigest() == source.sha256
    except (OSError, EOFError, zlib.error):
        return False


def _how_to_get(path: Path, source: Source) -> str:
    if source.advice:
        return (
            f"{path} is missing, and has no direct address. {source.advice} Save it by that name."
        )
    cause = "does not have the catalogue's checksum" if path.is_file() else "is missing"
    return f"{path} {cause}. {_by_hand(source)}"


def _by_hand(source: Source) -> str:
    if source.member:
        return f"Take {source.member} from the archive {source.address} and save it there."
    return f"Download {source.address} and save it there."


def _fetch(path: Path, source: Source, archives: Path, note: Callable[[str], None]) -> None:
    archive = archives / f"{zlib.crc32(str(source.address).encode()):08x}.tar.gz"
    for _ in range(_ATTEMPTS):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not (source.member and archive.is_file()):
                note(f"Downloading {source.address}")
                _download(source, archive if source.member else path)
            if source.member:
                write_whole(path, _member(archive, source))
            return
        except transfer.Absent:
            cause = "the server does not have it"
        except (transfer.Broken, transfer.Unreachable, *_DAMAGE) as error:
            cause = str(error)
        archive.unlink(missing_ok=True)
    raise InputError(
        f"{path} could not be downloaded in {_ATTEMPTS} attempts ({cause}). "
        f"Try again later, or do it by hand. {_by_hand(source)}"
    )


def _download(source: Source, target: Path) -> None:
    """The catalogue has the checksum of an archive's member, so an archive is checked later."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with staging(target.parent) as stage:
        transfer.download(str(source.address), stage / target.name, lambda share: None)
        if not source.member and not _is_intact(stage / target.name, source):
            raise transfer.Broken(_WRONG_CHECKSUM)
        (stage / target.name).replace(target)


def _member(archive: Path, source: Source) -> bytes:
    """The one file that is wanted. Nothing else is unpacked."""
    with tarfile.open(archive) as members:
        for each in members:
            if each.name.removeprefix("./") == source.member and (
                file := members.extractfile(each)
            ):
                content = file.read()
                if hashlib.sha256(content).hexdigest() != source.sha256:
                    raise transfer.Broken(_WRONG_CHECKSUM)
                return content
    raise tarfile.TarError(f"the archive has no {source.member}")
