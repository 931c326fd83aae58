"""The one way in which results reach a folder: together, and never in place of a user's file.

New files are made in a scratch folder, and then exchanged for the earlier ones. The ledger lists
both sets before the first file moves. So if the process is killed at any moment, the next run
still knows every file in the folder, and replaces what is left.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path, PurePosixPath

from phasefix.core import ledger
from phasefix.core.errors import InputError
from phasefix.core.ledger import Fingerprint, Versions
from phasefix.core.listing import listed
from phasefix.core.staging import STAGE_PREFIX, locked, move_all, staging

Content = bytes | Callable[[], bytes]  # a large file is made only when its turn comes
# Finds an owner's files in a folder whose ledger does not know that owner. The first two releases
# kept no ledger, and a copy of a folder may lack its hidden files.
Recognise = Callable[[Path], Iterable[tuple[str, Fingerprint]]]


class Folder:
    """An output folder, as one command sees it."""

    def __init__(self, directory: Path, owner: str, recognise: Recognise | None = None) -> None:
        self.directory, self.owner = directory, owner
        self.ledger = ledger.read(directory)
        self.written: Versions = dict(self.ledger.get(owner, {}))
        if recognise and owner not in self.ledger:
            for name, fingerprint in recognise(directory):
                self.claim(name, fingerprint)

    def claim(self, name: str, fingerprint: Fingerprint) -> None:
        """Count a file as the owner's, as long as it has this fingerprint."""
        if ledger.stays_inside(name):
            self.written[name] = [*self.written.get(name, []), fingerprint]

    def owns(self, name: str) -> bool:
        """Whether the file is there as the owner wrote it. A link is always the user's."""
        path = self.directory / name
        if name not in self.written or path.is_symlink():
            return False
        # A power cut can leave a file empty, and then it holds nothing to lose.
        versions = [*self.written[name], ledger.fingerprint(b"")]
        return any(ledger.matches(path, each) for each in versions)

    def is_free(self, name: str) -> bool:
        return not os.path.lexists(self.directory / name) or self.owns(name)

    def check_free(self, names: Iterable[str]) -> None:
        taken = [name for name in names if not self.is_free(name)]
        if not taken:
            return
        first, *others = taken
        if (self.directory / first).is_dir():
            cause = "is a folder"
        elif first in self.written:
            cause = "was changed after phasefix wrote it"
        else:
            cause = "was not written by this command"
        more = f" {listed(others)} would be lost too." if others else ""
        raise InputError(
            f"{self.directory / first} {cause}, and the results would replace it.{more} Move or "
            f"rename {'them' if others else 'it'}, or choose another folder with --out."
        )


class Publication:
    """The files that are about to appear in a folder."""

    def __init__(self, folder: Folder, stage: Path) -> None:
        self.folder, self._stage = folder, stage
        self._arriving: dict[str, Path] = {}
        self._stale: list[str] = []

    def path(self, name: str) -> Path:
        """Where to write a file. The one that is asked for last appears last, and leaves first."""
        return self._arriving.setdefault(name, self._stage / f"new-{len(self._arriving)}")

    def add(self, name: str, content: Content) -> None:
        self.path(name).write_bytes(content() if callable(content) else content)

    def remove_stale(self, keep: Collection[str] = ()) -> None:
        """Also remove the owner's other files, unless they were changed."""
        self._stale = [name for name in self.folder.written if name not in keep]

    def finish(self) -> None:
        folder, directory = self.folder, self.folder.directory
        new = {name: ledger.fingerprint_of(path) for name, path in self._arriving.items()}
        for name in new:
            # Nothing is lost where the bytes are the same.
            if name not in folder.written and ledger.matches(directory / name, new[name]):
                folder.claim(name, new[name])
        folder.check_free(new)
        stale = [name for name in self._stale if name not in new]
        leaving = [name for name in reversed(new) if (directory / name).exists()]
        leaving += filter(folder.owns, stale)
        after = {name: it for name, it in folder.written.items() if name not in stale}
        after |= {name: [fingerprint] for name, fingerprint in new.items()}
        for name, fingerprint in new.items():
            folder.claim(name, fingerprint)
        self._record(folder.written)
        try:
            move_all(
                [(directory / name, self._stage / f"old-{n}") for n, name in enumerate(leaving)]
                + [(path, directory / name) for name, path in self._arriving.items()]
            )
        finally:
            _remove_empty_folders(directory, [*new, *stale])
        self._record(after)

    def _record(self, versions: Versions) -> None:
        folder = self.folder
        ledger.write(folder.directory, folder.ledger | {folder.owner: versions}, self._stage)


@contextlib.contextmanager
def publishing(
    directory: Path, owner: str, recognise: Recognise | None = None
) -> Iterator[Publication]:
    """The files that the block writes appear together, and only if it succeeds."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with locked(directory):
            folder = Folder(directory, owner, recognise)
            for abandoned in directory.glob(STAGE_PREFIX + "*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            with staging(directory) as stage:
                yield (publication := Publication(folder, stage))
                publication.finish()
    except OSError as error:
        raise InputError(
            f"{directory}: the results cannot be written there ({error.strerror or error}). "
            "Close any program that holds them open, free some space, or choose another folder "
            "with --out."
        ) from error


def publish(
    directory: Path,
    files: Mapping[str, Content],
    owner: str,
    *,
    remove_stale: bool = False,
    recognise: Recognise | None = None,
    replacing: Mapping[str, bytes] | None = None,
) -> list[Path]:
    """Write the files in the name of `owner`, which is the command that makes them.

    A file is replaced only if the same owner wrote it and nobody has changed it since, or if it
    still holds what `replacing` gives for it. Any other file in the way is an `InputError`.
    """
    with publishing(directory, owner, recognise) as publication:
        for name, content in (replacing or {}).items():
            publication.folder.claim(name, ledger.fingerprint(content))
        for name, made in files.items():
            publication.add(name, made)
        if remove_stale:
            publication.remove_stale()
    return tops(directory, files)


def check_replaceable(
    directory: Path, names: Iterable[str], owner: str, recognise: Recognise | None = None
) -> None:
    """Refuse before long work what `publish` would refuse after it."""
    Folder(directory, owner, recognise).check_free(names)


def as_found(directory: Path, names: Iterable[str]) -> list[tuple[str, Fingerprint]]:
    """For a `Recognise` that knows its files by a mark in them: those of the names that exist."""
    return [
        (it, ledger.fingerprint_of(directory / it)) for it in names if (directory / it).is_file()
    ]


def opening_of(path: Path, size: int = 1024) -> bytes:
    """The first bytes of a file, or none if it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError:
        return b""


def tops(directory: Path, names: Iterable[str]) -> list[Path]:
    """The paths to tell the user of. A subfolder stands for its files."""
    return [directory / top for top in dict.fromkeys(name.partition("/")[0] for name in names)]


def _remove_empty_folders(directory: Path, names: list[str]) -> None:
    folders = {each for name in names for each in PurePosixPath(name).parents if each.name}
    for folder in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):
            (directory / folder).rmdir()
