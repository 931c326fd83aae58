"""What the server holds: the jobs that its user chose, and a list of the recent ones."""

import contextlib
import itertools
import json
import os
import string
from collections.abc import Callable
from pathlib import Path

import platformdirs

from phasefix.app.job_text import rewritten
from phasefix.app.keys import receiver_keys
from phasefix.app.project import Project
from phasefix.app.tasks import Task
from phasefix.batch.documents import moved
from phasefix.core.errors import InputError
from phasefix.core.staging import write_whole
from phasefix.document.schema import Options
from phasefix.inference.job_file import JOB_FILE

JOB_SUFFIXES = (".yaml", ".yml")
_RECENT = ".recent.json"
_RECENT_VERSION = 1
_MOST_RECENT = 8


def default_home() -> Path:
    """Where dropped files and examples go."""
    return Path(
        os.environ.get("PHASEFIX_WORKBENCH") or platformdirs.user_documents_path() / "phasefix"
    )


class Workbench:
    def __init__(self, home: Path) -> None:
        self.home = home
        self.projects: dict[str, Project] = {}
        self.first: Project | None = None  # the one named on the command line
        self.comparisons: dict[Path, Task] = {}  # by the folder that each fills
        self.warming: Task | None = None
        self.quit: Callable[[], None] = lambda: None

    @property
    def tasks(self) -> list[Task]:
        own = [*self.comparisons.values(), *filter(None, [self.warming])]
        return own + [task for each in list(self.projects.values()) for task in each.tasks]

    def open(self, path: Path) -> Project:
        """A job file, or a folder of data with or without one."""
        path = path.expanduser().resolve()
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check its name.")
        is_job = path.is_file() and path.suffix.lower() in JOB_SUFFIXES
        data = path if path.is_dir() else path.parent
        project = Project(path if is_job else data / JOB_FILE, data)
        _check_is_job(project)
        if not os.access(data, os.W_OK):
            project = self._beside_home(project)
        project = self.projects.setdefault(project.id, project)
        self._remember(path if is_job else data)
        return project

    def _beside_home(self, source: Project) -> Project:
        """A locked card or a read-only share gets its job and its runs in our own folder."""
        folder = self.home / f"{source.data.name or 'card'}-{source.id[:4]}"
        folder.mkdir(parents=True, exist_ok=True)
        project = Project(folder.resolve() / source.job.name, source.data)
        if not project.job.exists():
            document = moved(source.document(), source.folder, project.folder)
            project.save(rewritten(source.text(), document))
        return project

    def new_folder(self, name: str) -> Path:
        self.home.mkdir(parents=True, exist_ok=True)
        names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        folder = next(self.home / each for each in names if not (self.home / each).exists())
        folder.mkdir()
        return folder

    def recent(self) -> list[Path]:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            paths = json.loads((self.home / _RECENT).read_bytes())["paths"]
            return [Path(each) for each in paths if os.path.exists(each)]
        return []

    def _remember(self, path: Path) -> None:
        paths = list(dict.fromkeys(map(str, [path, *self.recent()])))[:_MOST_RECENT]
        with contextlib.suppress(OSError):  # the list is only a convenience
            self.home.mkdir(parents=True, exist_ok=True)
            stored = {"version": _RECENT_VERSION, "paths": paths}
            write_whole(self.home / _RECENT, json.dumps(stored).encode())

    def close(self) -> None:
        for task in self.tasks:
            task.cancel()
        for task in self.tasks:
            task.wait()


def _check_is_job(project: Project) -> None:
    """A job without receivers gets them written in, which must not happen to other YAML files."""
    try:
        document = project.document()
    except InputError:
        return  # it opens as text, to be mended
    foreign = [key for key in document if key not in Options.model_fields]
    if foreign and not receiver_keys(document):
        raise InputError(
            f"{project.job} is not a job: it names no receiver, and has the key `{foreign[0]}`. "
            "Choose another file, or rename this one."
        )


def places() -> dict[str, Path]:
    """Where browsing may begin: the user's folders, drives and cards."""
    named = {
        "Home": Path.home(),
        "Desktop": platformdirs.user_desktop_path(),
        "Documents": platformdirs.user_documents_path(),
        "Downloads": platformdirs.user_downloads_path(),
    }
    if os.name == "nt":
        named |= {f"{letter}:": Path(f"{letter}:/") for letter in string.ascii_uppercase[2:]}
    else:
        mounted = ("media/*/*", "run/media/*/*", "Volumes/*")
        named |= {each.name: each for pattern in mounted for each in Path("/").glob(pattern)}
    return {name: path for name, path in named.items() if os.path.isdir(path)}
