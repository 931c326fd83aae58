"""series.sqlite: what is known of each file, and each session's result.

Every result is committed as it comes, so a run that is killed loses only the sessions in hand.
"""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

from phasefix.core.errors import InputError
from phasefix.deliverables.series.catalogue import FileFacts
from phasefix.deliverables.series.sessions import Session

STATE = "series.sqlite"
_APPLICATION_ID = 0x50484658  # "PHFX"
_FORMAT_VERSION = 1
_TABLES = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {_FORMAT_VERSION};
CREATE TABLE files (key TEXT, name BLOB, facts TEXT, PRIMARY KEY (key, name));
CREATE TABLE sessions (
    every_ns INTEGER, start_ns INTEGER, facts TEXT, PRIMARY KEY (every_ns, start_ns)
);
COMMIT;
"""


class Store:
    """It is locked while it is open, so a run from cron cannot overtake the one before."""

    def __init__(self, directory: Path, every_ns: int) -> None:
        self._path, self._every_ns = directory / STATE, every_ns
        directory.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._database = sqlite3.connect(self._path, timeout=1.0)
            try:
                self._database.executescript(
                    "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;"
                )
                self._check_format()
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._database.close()

    def files(self) -> dict[tuple[str, str], FileFacts]:
        """By job key and name."""
        with self._explained():
            return {
                (key, name.decode(errors="surrogateescape")): FileFacts(**json.loads(facts))
                for key, name, facts in self._database.execute("SELECT * FROM files")
            }

    def keep_files(self, files: dict[tuple[str, str], FileFacts]) -> None:
        rows = [(key, _encoded(name), json.dumps(vars(it))) for (key, name), it in files.items()]
        self._change("REPLACE INTO files VALUES (?, ?, ?)", rows)

    def forget_files(self, files: Iterable[tuple[str, str]]) -> None:
        rows = [(key, _encoded(name)) for key, name in files]
        self._change("DELETE FROM files WHERE key = ? AND name = ?", rows)

    def sessions(self) -> dict[int, Session]:
        """By their start. Those of another length are kept, in case the job goes back to it."""
        query = "SELECT start_ns, facts FROM sessions WHERE every_ns = ?"
        with self._explained():
            rows = self._database.execute(query, (self._every_ns,))
            return {start_ns: Session(**json.loads(facts)) for start_ns, facts in rows}

    def keep_sessions(self, sessions: Iterable[Session]) -> None:
        rows = [(self._every_ns, it.start_ns, json.dumps(vars(it))) for it in sessions]
        self._change("REPLACE INTO sessions VALUES (?, ?, ?)", rows)

    def _change(self, statement: str, rows: list[tuple]) -> None:
        with self._explained(), self._database:
            self._database.executemany(statement, rows)

    def _check_format(self) -> None:
        application, version, tables = (
            self._database.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not tables:
            self._database.executescript(_TABLES)
        elif application != _APPLICATION_ID:
            raise InputError(f"{self._path} is not phasefix's. Choose another folder with --out.")
        elif version > _FORMAT_VERSION:
            raise InputError(f"{self._path} was written by a later phasefix. Upgrade this one.")

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            is_busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            remedy = "Check the folder's permissions and free space."
            cause = "another run is working on this series" if is_busy else str(error)
            remedy = "Let it finish." if is_busy else remedy
            raise InputError(f"{self._path} cannot be used: {cause}. {remedy}") from None
        except (sqlite3.DatabaseError, json.JSONDecodeError, TypeError) as error:
            raise InputError(
                f"{self._path} is damaged ({error}). Restore it from a backup, or move it away to "
                "have all the sessions solved again from their files."
            ) from None


def _encoded(name: str) -> bytes:
    """A file's name need not be valid Unicode."""
    return name.encode(errors="surrogateescape")
