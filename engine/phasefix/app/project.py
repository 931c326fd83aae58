"""One job that is open: its file, its runs, and the work going on for it.

The file is the only copy of the job. It is read for every page, so an editor may change it too.
"""

import contextlib
import hashlib
import os
import threading
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from phasefix.app import roles
from phasefix.app.job_text import document_of, rewritten
from phasefix.app.keys import put, receiver_keys, value_at
from phasefix.app.tasks import Task
from phasefix.core.errors import InputError
from phasefix.core.staging import write_whole
from phasefix.document.load import Document
from phasefix.document.text import read_text
from phasefix.document.yaml_text import MAX_BYTES
from phasefix.output.folder import SUMMARY

RUNS = "phasefix-runs"
_LONG_SERIES_BYTES = 50_000_000
# The keys that a new look at the files may change in a job that is already there.
_DRAFTED_KEYS = ["mode", "motion", "rover.observations", "base.observations", "stations"]
_DRAFTED_KEYS += ["products", "events.files", "events.photos", "points.source"]
_ROLES_BY_CONTENT = {"products": "products", "marks": "events.files", "photos": "events.photos"}


class Project:
    def __init__(self, job: Path, data: Path) -> None:
        """`data` is the folder of files. It is the job's own, unless it cannot be written to."""
        self.job, self.folder, self.data = job, job.parent, data
        self.id = hashlib.sha256(os.fsencode(job)).hexdigest()[:10]
        self.inventory: dict[str, Any] = {"files": []}
        self.looking: Task | None = None
        self.checking: Task | None = None
        self.running: Task | None = None
        self.checked: dict[str, Any] = {}  # the last check's answer, shown until the next has one
        self._changes: deque[tuple[str, str]] = deque(maxlen=100)  # the texts before and after
        self._lock = threading.RLock()

    @property
    def name(self) -> str:
        with contextlib.suppress(InputError):
            if name := value_at(self.document(), "project.name"):
                return str(name)
        return self.data.name or str(self.data)

    @property
    def tasks(self) -> list[Task]:
        return [each for each in (self.looking, self.checking, self.running) if each]

    def text(self) -> str:
        return read_text(self.job, "a job", MAX_BYTES) if self.job.exists() else ""

    def document(self) -> Document:
        return document_of(self.text())

    def save(self, text: str) -> None:
        with self._lock:
            if text != (before := self.text()):
                self._write(text)
                if before:
                    self._changes.append((before, self.text()))

    @property
    def can_undo(self) -> bool:
        """Not past a change that another program made."""
        return bool(self._changes) and self._changes[-1][1] == self.text()

    def undo(self) -> None:
        with self._lock:
            if self.can_undo:
                self._write(self._changes.pop()[0])

    def _write(self, text: str) -> None:
        write_whole(self.job.resolve(), text.encode(errors="replace"))

    @contextlib.contextmanager
    def editing(self) -> Iterator[Document]:
        """The job's values, which are saved if the block succeeds."""
        with self._lock:
            text = self.text()
            document = document_of(text)
            yield document
            self.save(rewritten(text, document))

    def is_long_series(self) -> bool:
        """Its files are too many to be read at once for a page. A run reads them in turn."""
        document = self.document()
        named = roles.roles_of(document, self.folder) if document.get("series") else {}
        return sum(each.stat().st_size for each in named if each.exists()) > _LONG_SERIES_BYTES

    def look(self, draft: bool = False, base: list[Path] | None = None) -> None:
        """Read the files. A job that names no receiver yet is drafted from them."""
        with self._lock:
            document = self.document()
            named = roles.roles_of(document, self.folder)
            paths = [self.data, self.folder, *filter(Path.exists, named)]
            overrides = {"products": ["auto"]} if roles.is_fetching(document) else {}
            if date := value_at(document, "time.date"):
                overrides["time.date"] = date
            is_drafted = draft or not receiver_keys(document)
            arguments = {
                "paths": list(dict.fromkeys(map(str, paths))),
                "overrides": overrides,
                "base": list(map(str, base or [])) if is_drafted else None,
            }
            _cancel(self.looking)
            self.looking = Task("look", self.folder, arguments, self._take_inventory)

    def _take_inventory(self, task: Task) -> None:
        with self._lock, contextlib.suppress(InputError, OSError):  # the next page tells of these
            if task is not self.looking or task.state != "done":
                return
            known = {each["path"] for each in self.inventory["files"]}
            files = [each for each in task.result["files"] if each["path"] != str(self.job)]
            self.inventory = task.result | {"files": files}
            if "draft" in task.result:
                self._take_draft(task.result["draft"])
            elif known or task.arguments["base"] is not None:
                self._use([each for each in files if each["path"] not in known])

    def _take_draft(self, draft: Document) -> None:
        """The files and their roles are the draft's. What the user typed stays."""
        with self.editing() as document:
            for key in _DRAFTED_KEYS:
                put(document, key, value_at(draft, key))
            for key in ("rover", "base"):
                if key not in draft:
                    put(document, key, None)
            for key in ("time.date", "output.formats"):
                put(document, key, value_at(document, key) or value_at(draft, key))

    def _use(self, files: list[dict[str, Any]]) -> None:
        """Give new files the role that their content leaves no doubt about."""
        with self.editing() as document:
            for each in files:
                if role := _ROLES_BY_CONTENT.get(each["holds"]):
                    roles.give_role(document, [Path(each["path"])], role, self.folder)

    def check(self) -> Task:
        """The check of the job as it now stands, which is begun if need be."""
        with self._lock:
            text, last = self.text(), self.checking
            if last is None or last.job_text != text:
                _cancel(last)
                arguments = {"job": self.job.name, "reads_files": not self.is_long_series()}
                last = self.checking = Task("check", self.folder, arguments, self._take_check, text)
            return last

    def _take_check(self, task: Task) -> None:
        with self._lock:
            if task is self.checking:
                self.checked = task.result

    def files_changed(self) -> None:
        with self._lock:
            _cancel(self.checking)
            self.checking = None
            self.look()

    def run(self) -> None:
        with self._lock:
            if self.running and self.running.is_running:
                return
            if self.checking and self.checking.is_running:
                self.checking.cancel()  # the run makes the same checks
                self.checking = None
            taken = [int(it.name) for it in self.folder.glob(f"{RUNS}/*") if it.name.isdecimal()]
            directory = f"{RUNS}/{max(taken, default=0) + 1:03}"
            arguments = {"job": self.job.name, "directory": directory}
            self.running = Task("run", self.folder, arguments, job_text=self.text())

    def refusal(self) -> dict[str, str]:
        """What the last run or check has against the job as it now stands."""
        text = self.text()
        tasks = [each for each in (self.running, self.checking) if each]
        return next((it.refusal for it in tasks if it.refusal and it.job_text == text), {})

    def runs(self) -> list[Path]:
        """The folders of the finished runs, the latest first."""
        folders = [each.parent for each in self.folder.glob(f"{RUNS}/*/{SUMMARY}")]
        numbered = [each for each in folders if each.name.isdecimal()]
        return sorted(numbered, key=lambda each: int(each.name), reverse=True)


def _cancel(task: Task | None) -> None:
    if task:
        task.cancel()
