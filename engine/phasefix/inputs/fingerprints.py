"""The checksum and size of each input, for the summary."""

import hashlib
from pathlib import Path
from typing import Any

from phasefix.core.errors import InputError
from phasefix.core.ledger import fingerprint_of
from phasefix.document.values import is_data_set
from phasefix.formats.data_sets import checksum_of
from phasefix.inputs.naming import name_of

_EXIF_BYTES = 1 << 16  # the most that a JPEG's segment holds


def fingerprint_files(files: dict[str, list[Any]], folder: Path) -> list[dict[str, Any]]:
    return [
        {"role": role, "path": name_of(source), **_fingerprint(source, folder)}
        for role, sources in files.items()
        for source in sources
    ]


def fingerprint_photos(names: list[str], folder: Path) -> str:
    """One checksum of their file names, sizes and EXIF: a flight's pixels take too long to read."""
    digest = hashlib.sha256()
    for path in sorted(folder / name for name in names):
        digest.update(ascii((path.name, path.stat().st_size)).encode())
        with path.open("rb") as stream:
            digest.update(stream.read(_EXIF_BYTES))
    return digest.hexdigest()


def _fingerprint(source: Any, folder: Path) -> dict[str, Any]:
    if is_data_set(source):
        checksum, size = checksum_of(source)
        return {"sha256": checksum, "bytes": size}
    try:
        return fingerprint_of(folder / source)
    except OSError as error:
        raise InputError(f"{folder / source}: {error.strerror}. Check its permissions.") from None
