"""Official files by name: from the cache, or else from an archive. Only whole ones are kept."""

import contextlib
import hashlib
import os
import re
import time
import urllib.parse
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.notices import reworded
from phasefix.core.time import GPS_ORIGIN, SECOND_NS
from phasefix.fetching import transfer
from phasefix.fetching.catalogue import File
from phasefix.formats.parsing.unpack import files_in

_ATTEMPTS = 2
_MOST_FAILURES = 16  # in a row: then the trouble is the archive, and not one file
_ABSENCE_HOLDS_S = 86_400  # products appear daily
_SUFFIXES = (".gz", "", ".Z")
# How a whole file ends. The other kinds have no end mark, and must end in a whole line.
_ENDINGS = {"orbits": rb"EOF", "biases": rb"%=ENDBIA", "antennas": rb"END OF ANTENNA"}


@dataclass
class Fetched:
    file: File
    product: Any
    path: Path
    address: str


def cache_folder() -> Path:
    given = os.environ.get("PHASEFIX_CACHE")
    return Path(given).expanduser() if given else platformdirs.user_cache_path("phasefix", False)


class Cache:
    """For one run, in which it asks for no file twice and gives up on a silent archive."""

    def __init__(self, downloading: transfer.Downloading | None = None) -> None:
        self.folder = cache_folder().absolute() / "products"
        self.silent: dict[str, str] = {}  # why, by archive
        self.broken: dict[str, str] = {}  # why, by the name of a file that never came whole
        self._downloading = downloading or (lambda name, share: None)
        self._known: dict[str, Fetched | None] = {}
        self._absent: list[str] = []
        self._failures: Counter[str] = Counter()

    def get(self, file: File, complete_after_ns: int = 0) -> Fetched | None:
        """A copy from before `complete_after_ns` has grown since, and is a last resort."""
        if file.name not in self._known:
            try:
                self._known[file.name] = self._obtain(file, complete_after_ns)
            except OSError as error:
                raise InputError(
                    f"Downloads cannot be kept in {self.folder} ({error.strerror or error}). "
                    "Free some space, or name another folder with PHASEFIX_CACHE."
                ) from None
        return self._known[file.name]

    def remember_absences(self) -> None:
        """For a job that has all it needs, so that its next run asks the archives nothing."""
        with contextlib.suppress(OSError):
            for address in (each for each in self._absent if _host(each)):  # a folder is no trouble
                self._absence_mark(address).parent.mkdir(exist_ok=True)
                self._absence_mark(address).touch()

    def _obtain(self, file: File, complete_after_ns: int) -> Fetched | None:
        path = self.folder / file.name
        kept = self._kept(file)
        origin_s = int(GPS_ORIGIN.astype("datetime64[s]").astype(int))
        if kept and path.stat().st_mtime >= origin_s + complete_after_ns / SECOND_NS:
            return kept
        addresses = [each for each in _addresses(file) if self._is_worth_asking(each)]
        if not addresses:
            return kept
        self.folder.mkdir(parents=True, exist_ok=True)
        # The jobs of a batch want the same files at the same moment: one fetches, the rest wait.
        with filelock.FileLock(self.folder / ".lock"):
            if not kept and (meanwhile := self._kept(file)):
                return meanwhile
            return next(filter(None, map(partial(self._fetch, file), addresses)), kept)

    def _kept(self, file: File) -> Fetched | None:
        path = self.folder / file.name
        if not path.is_file():
            return None
        try:
            product = _read_whole(file, path)
        except transfer.Broken:
            path.unlink(missing_ok=True)
            return None
        origin = self._origin(file)
        address = origin.read_text("utf-8", "replace") if origin.is_file() else "the cache"
        return Fetched(file, product, path, address)

    def _fetch(self, file: File, address: str) -> Fetched | None:
        host = _host(address)
        for _ in range(_ATTEMPTS):
            try:
                fetched = None if host in self.silent else self._attempt(file, address)
            except transfer.Unreachable as error:
                self.silent[host] = str(error)
            except transfer.Broken as error:
                self.broken[file.name] = str(error)
                self._failures[host] += 1
                if self._failures[host] >= _MOST_FAILURES:
                    self.silent[host] = str(error)
            else:
                self._failures[host] = 0
                return fetched
        return None

    def _attempt(self, file: File, address: str) -> Fetched | None:
        arriving, path = self.folder / ".arriving", self.folder / file.name
        try:
            transfer.download(address, arriving, partial(self._downloading, file.name))
            if _is_web_page(arriving):  # some servers' way of saying that there is no such file
                return None
            product = _read_whole(file, arriving)
            self._origin(file).write_text(address, "utf-8")
            arriving.replace(path)
        except transfer.Absent:
            self._absent.append(address)
            return None
        finally:
            arriving.unlink(missing_ok=True)
        self.broken.pop(file.name, None)
        return Fetched(file, product, path, address)

    def _is_worth_asking(self, address: str) -> bool:
        mark = self._absence_mark(address)
        is_absent = mark.exists() and 0 <= time.time() - mark.stat().st_mtime < _ABSENCE_HOLDS_S
        return not is_absent and _host(address) not in self.silent

    def _absence_mark(self, address: str) -> Path:
        return self.folder / ".absent" / hashlib.sha256(address.encode()).hexdigest()[:24]

    def _origin(self, file: File) -> Path:
        return self.folder / f"{file.name}.source"


def _addresses(file: File) -> list[str]:
    given = os.environ.get("PHASEFIX_ARCHIVE", "").strip()
    if not given:
        return file.addresses
    if "://" not in given:
        folder = Path(given).expanduser().absolute()
        given = folder.as_uri()
    names = [file.name]
    if "_" not in file.name and file.name.isupper():  # CODE's short names, as the IGS has them
        names.append(file.name.lower())
    return [f"{given.rstrip('/')}/{name}{suffix}" for name in names for suffix in _SUFFIXES]


def _host(address: str) -> str:
    return urllib.parse.urlsplit(address).netloc


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(200).lstrip().startswith(b"<")


def _read_whole(file: File, path: Path) -> Any:
    """The product, named as in the archive. One that is damaged or cut short is `Broken`."""
    try:
        text = next(files_in(path))
        ending = _ENDINGS.get(file.kind)
        is_whole = re.search(ending + rb"\s*\Z" if ending else rb"\n\Z", text.content[-400:])
        found = getattr(formats.read_products([path]), file.kind)
    except (InputError, StopIteration) as error:
        raise transfer.Broken(str(error).removeprefix(f"{path}: ").split(". ")[0]) from None
    if not found:
        raise transfer.Broken("it holds something else")
    product = found[0]
    if text.warnings or not is_whole or any("cut off" in each for each in product.warnings):
        raise transfer.Broken("it is cut off")
    product.warnings[:] = [
        reworded(it, it.text.replace(str(path), file.name)) for it in product.warnings
    ]
    product.source = file.name
    return product
