"""From the names and globs of a job to the files that they mean."""

import difflib
import glob
import os
import re
import unicodedata
from pathlib import Path

from phasefix.core.errors import InputError

_WILDCARD = r"[*?]|\[.+\]"


def find_files(name: str, folder: Path, key: str) -> list[str]:
    """The files of a name or glob, sorted, as paths from `folder`. `key` goes into messages."""
    for spelling in _spellings(name):
        if os.path.isfile(folder / spelling):
            return [spelling]
        if re.search(_WILDCARD, spelling) and (matches := _glob(spelling, folder)):
            return matches
    raise InputError(f"`{key}`: {_why_missing(name, folder)}")


def find_file(name: str, folder: Path, key: str) -> str:
    first, *others = find_files(name, folder, key)
    if others:
        raise InputError(f"`{key}`: {name} matches {len(others) + 1} files. Name one of them.")
    return first


def find_path(name: str, folder: Path) -> Path:
    """A file or folder that need not exist."""
    paths = [folder / spelling for spelling in _spellings(name)]
    return next(filter(os.path.exists, paths), folder / _portable(name))


def _portable(name: str) -> str:
    return os.path.expanduser(name.replace("\\", "/"))


def _spellings(name: str) -> list[str]:
    """As written; with Windows separators; with accents composed either way, as on macOS."""
    portable = _portable(name)
    forms = [unicodedata.normalize(form, portable) for form in ("NFC", "NFD")]  # type: ignore[arg-type]
    return list(dict.fromkeys([name, portable, *forms]))


def _glob(pattern: str, folder: Path) -> list[str]:
    # Leading folders that exist are taken literally: "survey [2024]" is no character class.
    fixed, rest = Path(), list(Path(pattern).parts)
    while len(rest) > 1 and os.path.isdir(folder / fixed / rest[0]):
        fixed /= rest.pop(0)
    tail, root = "/".join(rest), os.fspath(folder / fixed)
    for each in (tail, tail.replace("[", "[[]")):
        matches = glob.glob(each, root_dir=root, recursive=True)
        # Plain strings, since a station's years of files would take seconds as `Path`s.
        if files := [match for match in matches if os.path.isfile(os.path.join(root, match))]:
            lead = os.fspath(fixed) if fixed.parts else ""
            return sorted(os.path.join(lead, match).replace(os.sep, "/") for match in files)
    return []


def _why_missing(name: str, folder: Path) -> str:
    portable = _portable(name)
    path = folder / portable
    if re.match(r"[a-z]{3,5}://", name):
        return (
            f"{name} is an address, and phasefix reads files only. Download it, and name the file."
        )
    if re.match(r"[A-Za-z]:/", portable) and os.name != "nt":
        return f"{name} is on a Windows drive. Give its path on this computer."
    if os.path.isdir(path):
        return f"{path} is a folder. Name the files in it, such as '{portable.rstrip('/')}/*'."
    if re.search(r"[*?]", name):
        return f"no file matches {path}. Paths are relative to the job file: check the pattern."
    if os.path.isfile(portable):
        return (
            f"there is no file {path}. Paths are relative to the job file, not to the working "
            f"folder: write {os.path.abspath(portable)}."
        )
    if near := _near_name(path):
        return f"there is no file {path}. Did you mean {near}?"
    return f"there is no file {path}. Paths are relative to the job file: check the name."


def _near_name(path: Path) -> str | None:
    try:
        names = {name.lower(): name for name in sorted(os.listdir(path.parent))}
    except OSError:
        return None
    near = difflib.get_close_matches(path.name.lower(), names, 1, 0.75)
    return names[near[0]] if near else None
