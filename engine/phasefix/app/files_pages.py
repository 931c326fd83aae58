"""The first step: what each file is, who recorded when, and each one's role."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from phasefix.app import roles, uploads
from phasefix.app.keys import receiver_keys
from phasefix.app.project import Project
from phasefix.app.visits import Visit, route
from phasefix.core.errors import InputError
from phasefix.document.load import Document

_TICK_STEPS_MIN = (1 / 6, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_MOST_TICKS = 7


@dataclass
class Row:
    """The files of one session that have one role, or any other single file."""

    facts: dict[str, Any]  # of the first file
    role: str
    names: list[str] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    spans: list[tuple[datetime.datetime, ...]] = field(default_factory=list)


def files(visit: Visit) -> Response:
    project = visit.project
    try:
        if project.looking is None and not project.is_long_series():
            project.look()
        # Asked first, so that a page that says "done" has the answer. One task may begin another.
        task = project.looking
        is_busy = task is not None and (task.is_running or task is not project.looking)
        document = project.document()
    except InputError:
        return visit.go("text")
    rows = _rows(project, document)
    # What was said of an unused file no longer holds once the user has given it a role.
    outdated = tuple(f"{row.names[0]} is not used" for row in rows if row.role)
    is_survey = roles.is_of_stations(document)
    return visit.page(
        "files.html",
        task=task,
        is_busy=is_busy,
        recordings=[each for each in rows if each.facts["holds"] == "observations"],
        others=[each for each in rows if each.facts["holds"] != "observations" and _is_data(each)],
        unused=[each for each in rows if not _is_data(each)],
        warnings=[
            it for it in project.inventory.get("warnings", []) if not it.startswith(outdated)
        ],
        missing=roles.missing_files(document, project.folder),
        time_line=_time_line([each for each in rows if each.spans]),
        role_names=roles.ROLES,
        choices={
            "observations": ["stations"] if is_survey else ["rover", "base"],
            "products": ["products"],
            "marks": ["events.files"],
            "photos": ["events.photos"],
            "table": ["points.source", "events.files"],
        },
        has_receivers=bool(receiver_keys(document)),
        is_fetching=roles.is_fetching(document),
        limit=uploads.limit_text(),
    )


def _is_data(row: Row) -> bool:
    return bool(row.role) or row.facts["holds"] != "other"


def _rows(project: Project, document: Document) -> list[Row]:
    held = roles.roles_of(document, project.folder)
    rows: dict[Any, Row] = {}
    for facts in project.inventory["files"]:
        path = Path(facts["path"])
        role = held.get(path.resolve(), "")
        row = rows.setdefault((facts.get("session", path), role), Row(facts, role))
        top = next((it for it in (project.data, project.folder) if it in path.parents), None)
        row.names.append(path.relative_to(top).as_posix() if top else path.name)
        row.paths.append(facts["path"])
        row.spans += [
            tuple(map(datetime.datetime.fromisoformat, it)) for it in facts.get("spans", [])
        ]
    return list(rows.values())


def _time_line(rows: list[Row]) -> dict[str, Any]:
    """Places are in percent of the whole time."""
    if not rows:
        return {}
    times = [time for row in rows for span in row.spans for time in span]
    first, last = min(times), max(times)
    whole = max(last - first, datetime.timedelta(seconds=1))
    steps = [datetime.timedelta(minutes=each) for each in _TICK_STEPS_MIN]
    days = datetime.timedelta(days=whole.days // _MOST_TICKS + 1)
    step = next((each for each in steps if whole / each <= _MOST_TICKS), days)
    pattern = "%d %b" if step.days else "%H:%M:%S" if step.seconds < 60 else "%H:%M"
    midnight = datetime.datetime.combine(first.date(), datetime.time())
    counts = range(-((midnight - first) // step), (last - midnight) // step + 1)
    return {
        "span": {"first": first.isoformat(), "last": last.isoformat()},
        "place": lambda time: round(100 * ((time - first) / whole), 2),
        "ticks": {midnight + n * step: f"{midnight + n * step:{pattern}}" for n in counts},
    }


def give_role(visit: Visit) -> None:
    project, role = visit.project, visit["role"]
    paths = visit.values.getlist("path")
    known = {each["path"] for each in project.inventory["files"]}
    if role not in roles.ROLES or not paths or not known.issuperset(paths):
        raise HTTPException(404)
    if role == "base" and project.inventory.get("doubt") and not receiver_keys(project.document()):
        project.look(base=list(map(Path, paths)))  # with that settled, the rest may follow
    with project.editing() as document:
        roles.give_role(document, list(map(Path, paths)), role, project.folder)


def forget(visit: Visit) -> None:
    """Take a file that is not there out of the job."""
    project = visit.project
    with project.editing() as document:
        roles.give_role(document, [project.folder / visit["name"]], "", project.folder)


def look_again(visit: Visit) -> None:
    if visit["draft"]:
        visit.project.look(draft=True)
    else:
        visit.project.files_changed()


def stop_looking(visit: Visit) -> None:
    if task := visit.project.looking:
        task.cancel()


def set_fetching(visit: Visit) -> None:
    with visit.project.editing() as document:
        roles.set_fetching(document, bool(visit["value"]))
    if not receiver_keys(document):
        visit.project.look()


def announce_upload(visit: Visit) -> None:
    asked = visit.request.query_params
    size = asked.get("bytes", "")
    uploads.check(visit.project.folder, asked.get("name", ""), int(size) if size.isdecimal() else 0)


async def upload(request: Request) -> Response:
    visit = Visit(request, request.query_params)
    await uploads.receive(visit.project.folder, visit["name"], request.stream())
    return JSONResponse({})


ROUTES = [
    route("/job/{job}/files", files),
    route("/job/{job}/role", give_role, "POST"),
    route("/job/{job}/forget", forget, "POST"),
    route("/job/{job}/look", look_again, "POST"),
    route("/job/{job}/stop-looking", stop_looking, "POST"),
    route("/job/{job}/fetching", set_fetching, "POST"),
    route("/job/{job}/upload", announce_upload, "POST"),
    Route("/job/{job}/upload", upload, methods=["PUT"]),
]
