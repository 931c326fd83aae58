"""The grids that PROJ lacks, under its names for them, through the cache of products."""

import gzip
import json
import os
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from phasefix.core.errors import InputError
from phasefix.core.staging import write_whole
from phasefix.document.schema import Position
from phasefix.fetching import transfer
from phasefix.fetching.cache import Cache
from phasefix.fetching.catalogue import File
from phasefix.geodesy.geoid_files import tiff_directories
from phasefix.geodesy.systems import has_heights

_DATA_TAGS = ((273, 279), (324, 325))  # the offsets and sizes of a TIFF's strips, and of its tiles


@dataclass(frozen=True)
class _GridFile(File):
    address: str  # empty for a grid that its owner does not publish

    @property
    def addresses(self) -> list[str]:
        return [self.address] if self.address else []


class GridCache(Cache):
    """Its `find` is the `GridFinder` of one job."""

    def __init__(self, may_fetch: bool, downloading: transfer.Downloading | None = None) -> None:
        super().__init__(downloading)
        self.folder = self.folder.with_name("grids")
        self.may_fetch = may_fetch

    def find(self, name: str, address: str) -> Path | None:
        """A public grid that cannot be fetched is an error: nothing worse may stand in for it."""
        path = self._one(name, address)
        if path is None or path.suffix != ".json":
            return path
        return self._with_components(path, address)

    def _one(self, name: str, address: str) -> Path | None:
        file = _GridFile("grids", name, (), address)
        if not self.may_fetch:
            return kept.path if (kept := self._kept(file)) else None
        if fetched := self.get(file):
            return fetched.path
        if not address:
            return None
        archive = os.environ.get("PHASEFIX_ARCHIVE", "").strip()
        why = self.broken.get(name) or next(iter(self.silent.values()), "it is not there")
        raise InputError(
            f"The coordinate system needs PROJ's grid {name}, which could not be fetched from "
            f"{archive or address} ({why}). Try again with a network, or get {address} by other "
            f"means and put it into {self.folder}.",
            key="output.crs",
        )

    def _with_components(self, path: Path, address: str) -> Path | None:
        """A deformation model names further grids, which PROJ finds only by their whole paths."""
        model = json.loads(path.read_bytes())
        if "components" not in model:
            return path
        for component in model["components"]:
            name = Path(component["spatial_model"]["filename"]).name
            if (found := self._one(name, f"{address.rpartition('/')[0]}/{name}")) is None:
                return None
            component["spatial_model"]["filename"] = str(found)
        write_whole(local := path.with_suffix(".local.json"), json.dumps(model).encode())
        return local

    def _read(self, file: File, path: Path) -> Any:
        try:
            with path.open("rb") as stream:
                is_packed = stream.read(2) == b"\x1f\x8b"
            if is_packed and not file.name.endswith(".gz"):
                path.write_bytes(gzip.decompress(path.read_bytes()))
            if file.name.endswith(".json"):
                json.loads(path.read_bytes())
            elif file.name.endswith(".tif"):
                _check_tiff(path)
        except (ValueError, EOFError, SyntaxError, struct.error, zlib.error, gzip.BadGzipFile):
            raise transfer.Broken("it is cut off, or holds something else") from None
        return None


def needs_geoid(position: Position) -> bool:
    """Whether its height is in a height system, and no file is given for that."""
    return bool(position.crs and not position.geoid and has_heights(position.crs))


def _check_tiff(path: Path) -> None:
    """PROJ reads a grid piece by piece, so it would notice a cut only at some sites."""
    for tags in tiff_directories(path):
        offsets, sizes = next((it for it in _DATA_TAGS if it[0] in tags), _DATA_TAGS[0])
        ends = list(map(sum, zip(tags.get(offsets, ()), tags.get(sizes, ()), strict=True)))
        if not ends or max(ends) > path.stat().st_size:
            raise EOFError
