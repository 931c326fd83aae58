"""The first page: browsing, dropping files, the examples and the recent jobs."""

import datetime
import os
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response

from phasefix.app import shortcut, uploads
from phasefix.app.roles import KINDS
from phasefix.app.tasks import Task
from phasefix.app.visits import Visit, route
from phasefix.app.workbench import JOB_SUFFIXES, places
from phasefix.core.errors import InputError

_MOST_LISTED = 1000


def arrive(visit: Visit) -> Response:
    first = visit.workbench.first
    return visit.go("files", first) if first else start(visit)


def start(visit: Visit) -> Response:
    return visit.page(
        "start.html",
        recent=visit.workbench.recent(),
        kinds=KINDS,
        limit=uploads.limit_text(),
        home=visit.workbench.home,
        has_shortcut=shortcut.place().exists(),
    )


def browse(visit: Visit) -> Response:
    """Names only. No file is read until its folder is opened."""
    recent = visit.workbench.recent()
    folder = (
        _typed_path(visit["path"]) if visit["path"] else recent[0].parent if recent else Path.home()
    )
    folder = folder.parent if folder.is_file() else folder
    entries, trouble = [], ""
    try:
        entries = [each for each in folder.iterdir() if not each.name.startswith((".", "$"))]
    except OSError as error:
        trouble = f"This folder cannot be listed: {error.strerror}."
    entries.sort(key=lambda each: each.name.casefold())
    folders = [each for each in entries if os.path.isdir(each)]
    files = [each for each in entries if not os.path.isdir(each)]
    return visit.page(
        "browse.html",
        folder=folder,
        trouble=trouble,
        places=places(),
        folders=folders[:_MOST_LISTED],
        jobs=[each for each in files if each.suffix.lower() in JOB_SUFFIXES][:_MOST_LISTED],
        files=files,
    )


def _typed_path(text: str) -> Path:
    """Windows copies a path with quotes around it."""
    if "\0" in text:
        raise InputError("That is no name of a folder.")
    return Path(os.path.abspath(os.path.expanduser(text.strip('"'))))


def open_path(visit: Visit) -> Response:
    return visit.go("files", visit.workbench.open(_typed_path(visit["path"])))


def new_job(visit: Visit) -> Response:
    """An empty folder, for the files that are about to be sent."""
    folder = visit.workbench.new_folder(f"job-{datetime.date.today()}")
    return JSONResponse({"here": visit.address("", visit.workbench.open(folder))})


def example(visit: Visit) -> Response:
    workbench, kind = visit.workbench, visit["kind"]
    if kind not in KINDS:
        raise HTTPException(404)
    project = workbench.open(workbench.new_folder(f"example-{kind}"))
    arguments = {"kind": kind, "folder": str(project.folder)}
    project.looking = Task(
        "example",
        project.folder,
        arguments,
        lambda task: project.look() if task.state == "done" else None,
    )
    return visit.go("files", project)


def make_shortcut(visit: Visit) -> Response:
    return JSONResponse({"say": shortcut.create()})


def quit_server(visit: Visit) -> Response:
    visit.workbench.quit()
    return JSONResponse({"ended": True})


ROUTES = [
    route("/", arrive),
    route("/start", start),
    route("/browse", browse),
    route("/alive", lambda _: None),
    route("/open", open_path, "POST"),
    route("/new", new_job, "POST"),
    route("/example", example, "POST"),
    route("/shortcut", make_shortcut, "POST"),
    route("/quit", quit_server, "POST"),
]
