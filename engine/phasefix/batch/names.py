"""Folder names for jobs and variants: the same at every run, and valid on every system."""

import json
import re
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

from phasefix.document.load import Document

_LONGEST = 60
_ENDINGS = r"(\.(ya?ml|obs|rnx|crx|\d\d[od]))?(\.(gz|z|bz2|zip))?$"


def folder_name(text: str) -> str:
    name = re.sub(r"[^\w.,=+-]+", "_", text).strip("._") or "job"
    if len(name) > _LONGEST:
        return f"{name[: _LONGEST - 9]}-{zlib.crc32(text.encode(errors='replace')):08x}"
    return name


def name_parts(path: Path) -> list[str]:
    """The file's name and then its folders', to be used as far as it takes to tell files apart."""
    *folders, name = path.resolve().parts[1:] or ("",)
    parts = [re.sub(_ENDINGS, "", name, flags=re.IGNORECASE), *reversed(folders)]
    return parts[1:] if parts[0].lower() == "job" and folders else parts


def distinct_names(candidates: list[list[str]], reserved: tuple[str, ...] = ()) -> list[str]:
    """From each one's parts, the fewest that make it unique; failing that, it is numbered."""
    depths = [1] * len(candidates)
    while True:
        names = [
            folder_name("-".join(reversed(parts[:depth])))
            for parts, depth in zip(candidates, depths, strict=True)
        ]
        kinds = set(zip(map(str.casefold, names), map(tuple, candidates), strict=True))
        counts = Counter(name for name, _ in kinds)
        deeper = [
            depth + (counts[name.casefold()] > 1 and depth < len(parts))
            for name, parts, depth in zip(names, candidates, depths, strict=True)
        ]
        if deeper == depths:
            return _numbered(names, set(reserved))
        depths = deeper


def _numbered(names: list[str], taken: set[str]) -> list[str]:
    unique, last = [], Counter[str]()
    for name in names:
        candidate = name
        while candidate.casefold() in taken:
            last[name] += 1
            candidate = f"{name}-{last[name] + 1}"
        taken.add(candidate.casefold())
        unique.append(candidate)
    return unique


def variant_name(overrides: Document) -> str:
    """Such as `method=lambda,direction=forward`."""
    pairs = (f"{key.rpartition('.')[2]}={as_text(value)}" for key, value in overrides.items())
    return ",".join(pairs) or "default"


def as_text(value: Any) -> str:
    if isinstance(value, list):
        return "+".join(map(as_text, value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
