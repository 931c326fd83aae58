"""What writing needs of the file system: a lock, a scratch folder, and moves to undo."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

STAGE_PREFIX = ".phasefix-stage-"
_LOCK = ".phasefix-lock"
_LONGEST_WAIT_S = 120.0  # a run holds the lock only while it writes


@contextlib.contextmanager
def staging(directory: Path, prefix: str = STAGE_PREFIX) -> Iterator[Path]:
    """A new folder in `directory`, removed afterwards.

    Not `tempfile`'s: on Windows that retries almost for ever where an access list forbids writing,
    and files that are moved out of it stay private to their owner.
    """
    stage = directory / f"{prefix}{os.urandom(8).hex()}"
    stage.mkdir()
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Let one run at a time write into a folder. The system frees the lock of a killed run."""
    from filelock import FileLock, Timeout

    path = directory / _LOCK
    path.touch()  # a forbidden folder fails here and now; the lock would take it for busy
    lock = FileLock(path, timeout=_LONGEST_WAIT_S)
    try:
        lock.acquire()
    except Timeout:
        raise OSError(errno.EBUSY, "another run is writing into it") from None
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):  # some network drives have no locks
            raise
    try:
        yield
    finally:
        # Removed while held, so that whoever waits takes a new file. Windows allows it only after.
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file of phasefix's own, such as a cache's, so that no reader sees a part of it."""
    draft = path.with_name(f".{path.name}.{os.urandom(8).hex()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move each source to its target. After an error or Ctrl-C, all are back where they were."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists() and target.exists():
                target.replace(source)
        raise
