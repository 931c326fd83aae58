"""The hidden file in which an output folder records what phasefix wrote there.

It holds the size and checksum of each file, under the command that owns it. A file that is not
listed, or that no longer matches, is the user's.
"""

import hashlib
import json
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from phasefix.core.errors import InputError

LEDGER = ".phasefix-files.json"
_FORMAT = "phasefix-files"
_FORMAT_VERSION = 1

Fingerprint = dict[str, Any]  # `sha256` and `bytes`
# While files are exchanged, a name has two versions: the one that leaves and the one that arrives.
Versions = dict[str, list[Fingerprint]]
Ledger = dict[str, Versions]  # by owner


def fingerprint(content: bytes) -> Fingerprint:
    return {"sha256": hashlib.sha256(content).hexdigest(), "bytes": len(content)}


def fingerprint_of(path: Path) -> Fingerprint:
    with path.open("rb") as file:
        return {"sha256": hashlib.file_digest(file, "sha256").hexdigest(), "bytes": file.tell()}


def matches(path: Path, expected: Fingerprint) -> bool:
    """Whether the file is there with this fingerprint."""
    if not path.is_file() or path.stat().st_size != expected.get("bytes"):
        return False
    return bool(fingerprint_of(path)["sha256"] == expected.get("sha256"))


def stays_inside(name: str) -> bool:
    """Whether a listed name lies in its folder. The list may have come with someone else's data."""
    paths = PurePosixPath(name), PureWindowsPath(name)
    return not any(path.anchor or ".." in path.parts or not path.parts for path in paths)


def read(directory: Path) -> Ledger:
    """A damaged ledger counts as none, which makes phasefix more careful and never less."""
    try:
        stored = json.loads((directory / LEDGER).read_bytes())
        if stored["format_version"] > _FORMAT_VERSION:
            raise InputError(
                f"{directory} was written by a later phasefix. Upgrade, or choose another folder."
            )
        return {
            owner: {name: list(map(dict, own[name])) for name in own if stays_inside(name)}
            for owner, own in stored["owners"].items()
        }
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def write(directory: Path, ledger: Ledger, stage: Path) -> None:
    """Replace the ledger in one step, by way of the scratch folder."""
    stored = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "owners": ledger}
    (stage / LEDGER).write_bytes(json.dumps(stored, sort_keys=True).encode() + b"\n")
    (stage / LEDGER).replace(directory / LEDGER)
