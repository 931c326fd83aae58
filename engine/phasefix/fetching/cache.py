"""Official files by name, from the cache or else from an archive.

A file that shows that it is cut off is never kept. One that is cut between two records cannot
show it, so a copy that lacks what a job needs is compared with the archive's, and fetched again.
"""

import contextlib
import hashlib
import os
import re
import time
import urllib.parse
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.notices import reworded
from phasefix.core.publishing import opening_of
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
    """Serves one run. It asks for no file twice, and gives up on an archive that is silent."""

    def __init__(self, downloading: transfer.Downloading | None = None) -> None:
        self.folder = cache_folder().absolute() / "products"
        self.silent: dict[str, str] = {}  # why, by archive
        self.broken: dict[str, str] = {}  # why, by the name of a file that never came whole
        self._web_pages: dict[str, str] = {}  # the title of one, by the archive that sent it
        self._downloading = downloading or (lambda name, share: None)
        self._known: dict[str, Fetched | None] = {}
        self._absent: list[str] = []
        self._failures: Counter[str] = Counter()

    def get(
        self, file: File, complete_after_ns: int = 0, serves: Callable[[Any], bool] | None = None
    ) -> Fetched | None:
        """The file, or None if neither the cache nor an archive has it.

        The cache's copy is renewed, if that can be done, when it was fetched before
        `complete_after_ns`, or when `serves` says that its product lacks something.
        """
        if file.name not in self._known:
            try:
                self._known[file.name] = self._obtain(file, complete_after_ns, serves)
            except OSError as error:
                raise InputError(
                    f"Downloads cannot be kept in {self.folder} ({error.strerror or error}). "
                    "Free some space, or name another folder with PHASEFIX_CACHE."
                ) from None
        return self._known[file.name]

    def troubles(self) -> str:
        """What went wrong with the archives, as sentences to add to a message."""
        silent = ", ".join(f"{host} ({why})" for host, why in self.silent.items())
        pages = ", ".join(f"{host} {title}".strip() for host, title in self._web_pages.items())
        text = f" No connection to the archive at {silent}: check the network." if silent else ""
        if pages:
            text += (
                f" In place of a file, a web page came from {pages}. If that is a login page, sign "
                "in to the network with a browser first. Archives that need an account cannot be "
                "used."
            )
        return text

    def remember_absences(self) -> None:
        """Call when a job has all that it needs, so that its next run asks the archives nothing."""
        with contextlib.suppress(OSError):
            for address in filter(_host, self._absent):  # a local folder is quick to ask again
                self._absence_mark(address).parent.mkdir(exist_ok=True)
                self._absence_mark(address).touch()

    def _obtain(
        self, file: File, complete_after_ns: int, serves: Callable[[Any], bool] | None
    ) -> Fetched | None:
        path = self.folder / file.name
        kept = self._kept(file)
        origin_s = int(GPS_ORIGIN.astype("datetime64[s]").astype(int))
        addresses, known_bytes = _addresses(file), None
        if kept and path.stat().st_mtime >= origin_s + complete_after_ns / SECOND_NS:
            if serves is None or serves(kept.product):
                return kept
            if kept.address in addresses:
                addresses, known_bytes = [kept.address], path.stat().st_size
        addresses = list(filter(self._is_worth_asking, addresses))
        if not addresses:
            return kept
        self.folder.mkdir(parents=True, exist_ok=True)
        # The jobs of a batch want the same files at the same moment: one fetches, the rest wait.
        with filelock.FileLock(self.folder / ".lock"):
            if not kept and (meanwhile := self._kept(file)):
                return meanwhile
            attempts = (self._fetch(file, address, known_bytes) for address in addresses)
            return next(filter(None, attempts), kept)

    def _kept(self, file: File) -> Fetched | None:
        path = self.folder / file.name
        if not path.is_file():
            return None
        try:
            product = self._read(file, path)
        except transfer.Broken:
            path.unlink(missing_ok=True)
            return None
        origin = self._origin(file)
        address = origin.read_text("utf-8", "replace") if origin.is_file() else "the cache"
        return Fetched(file, product, path, address)

    def _fetch(self, file: File, address: str, known_bytes: int | None) -> Fetched | None:
        host = _host(address)
        for _ in range(_ATTEMPTS):
            try:
                fetched = None if host in self.silent else self._attempt(file, address, known_bytes)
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

    def _attempt(self, file: File, address: str, known_bytes: int | None) -> Fetched | None:
        arriving, path = self.folder / ".arriving", self.folder / file.name
        try:
            transfer.download(address, arriving, partial(self._downloading, file.name), known_bytes)
            # It may be a login page, or only this server's way of saying that it has no such file.
            if (title := _web_page_title(arriving)) is not None:
                self._web_pages[_host(address) or address] = title
                return None
            product = self._read(file, arriving)
            self._origin(file).write_text(address, "utf-8")
            arriving.replace(path)
        except transfer.Absent:
            self._absent.append(address)
            return None
        finally:
            arriving.unlink(missing_ok=True)
        self.broken.pop(file.name, None)
        return Fetched(file, product, path, address)

    def _read(self, file: File, path: Path) -> Any:
        return _read_whole(file, path)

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


def _web_page_title(path: Path) -> str | None:
    """In brackets, or empty if the page has none. None if the file is no web page."""
    opening = opening_of(path, 4096).decode("utf-8-sig", "replace")
    if not opening.lstrip().startswith("<"):
        return None
    found = re.search(r"(?i)<title[^>]*>([^<]+)", opening)
    title = " ".join(found[1].split())[:60] if found else ""
    return f'("{title}")' if title and title.isprintable() else ""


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
