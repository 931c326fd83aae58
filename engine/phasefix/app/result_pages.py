"""The last two steps: the run, and its result with the earlier ones."""

import contextlib
import tempfile
import zipfile
from pathlib import Path

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, JSONResponse, Response

from phasefix.app.guards import CONTENT_POLICY
from phasefix.app.keys import list_at, put
from phasefix.app.project import RUNS, Project
from phasefix.app.results import Run
from phasefix.app.tasks import Task
from phasefix.app.visits import Visit, route
from phasefix.core.errors import InputError
from phasefix.document.load import apply_overrides
from phasefix.document.values import split_words

TILES = "https://tile.openstreetmap.org"
# A report has scripts of its own. In a sandbox they cannot act as the workbench's page.
_REPORT_POLICY = "sandbox allow-scripts allow-downloads allow-modals; frame-ancestors 'self'"
_COMPARISON_FILES = ("compare.html", "compare.csv")
_EXCLUSIONS = ("satellites.exclude", "time.exclude")


def start_run(visit: Visit) -> Response:
    visit.project.run()
    return visit.go("run")


def progress(visit: Visit) -> Response:
    task = visit.project.running
    state = task and task.state  # which may change while the page is drawn
    if state in (None, "refused"):
        return visit.go("setup")
    return visit.go("result") if state == "done" else visit.page("run.html", task=task, state=state)


def cancel(visit: Visit) -> None:
    if task := visit.project.running:
        task.cancel()


def latest(visit: Visit) -> Response:
    runs = _runs(visit.project)
    return visit.go(f"runs/{runs[0].name}/" if runs else "setup")


def result(visit: Visit) -> Response:
    run, exclusions = _run(visit), {}
    with contextlib.suppress(InputError):  # a result is shown whatever has become of the job
        document = visit.project.document()
        exclusions = {key: _exclusions(document, key) for key in _EXCLUSIONS}
    tiles = TILES if visit["background"] else ""
    page = visit.page(
        "result.html", run=run, runs=_runs(visit.project), exclusions=exclusions, tiles=tiles
    )
    page.headers["Content-Security-Policy"] = f"{CONTENT_POLICY} {tiles}".strip()
    return page


def _runs(project: Project) -> list[Run]:
    runs = []
    for run in map(Run, project.runs()):
        with contextlib.suppress(InputError):
            runs += [run] * bool(run.summary)
    return runs


def _run(visit: Visit, name: str = "run") -> Run:
    for folder in visit.project.runs():
        if folder.name == visit[name]:
            return Run(folder)
    raise HTTPException(404)


def places(visit: Visit) -> Response:
    return JSONResponse(_run(visit).places())


def saved_file(visit: Visit) -> Response:
    return _served(_run(visit).file(visit["name"]), visit)


def _served(path: Path | None, visit: Visit) -> Response:
    if path is None:
        raise HTTPException(404)
    if path.suffix == ".html" and not visit["save"]:
        return FileResponse(path, headers={"Content-Security-Policy": _REPORT_POLICY})
    return FileResponse(path, filename=path.name)


def archive(visit: Visit) -> Response:
    run, scratch = _run(visit), tempfile.TemporaryDirectory()
    path = Path(scratch.name, "all.zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, file in run.files().items():
            packed.write(file, name)
    name = f"{visit.project.data.name}-run-{run.number}.zip"
    return FileResponse(path, filename=name, background=BackgroundTask(scratch.cleanup))


def strike_out(visit: Visit) -> None:
    """A satellite, a span, or a satellite within a span."""
    satellite = visit["satellite"].upper()
    span = {end: visit[end] for end in ("start", "end") if visit[end]}
    if not satellite and len(span) < 2:
        raise InputError("Name a satellite, or give both ends of a span of time.")
    key = _EXCLUSIONS[not satellite]
    entry = (
        ({"satellite": satellite} | span if span else satellite) if satellite else [*span.values()]
    )
    apply_overrides({}, {key: [entry]}, Path())  # a slip is refused here, and not by the next run
    with visit.project.editing() as document:
        others = [each for each in _exclusions(document, key) if each != entry]
        put(document, key, [*others, entry])


def take_back(visit: Visit) -> None:
    key = visit["key"]
    if key not in _EXCLUSIONS:
        raise HTTPException(404)
    with visit.project.editing() as document:
        entries = enumerate(_exclusions(document, key))
        put(document, key, [each for index, each in entries if str(index) != visit["index"]])


def _exclusions(document: dict, key: str) -> list:
    """Both keys have a short form: satellites as one text, and a single span."""
    entries = list_at(document, key)
    if key == "time.exclude":
        return [entries] if entries and isinstance(entries[0], str) else entries
    return [
        it for each in entries for it in (split_words(each) if isinstance(each, str) else [each])
    ]


def start_comparison(visit: Visit) -> Response:
    first, second = _run(visit, "a"), _run(visit, "b")
    if first == second:
        raise InputError("Choose two different runs.")
    folder, comparisons = _comparison_folder(visit), visit.workbench.comparisons
    if folder not in comparisons or not comparisons[folder].is_running:
        arguments = {"a": first.name, "b": second.name, "directory": folder.name}
        comparisons[folder] = Task("compare", folder.parent, arguments)
    return visit.go(f"compare/{first.name}/{second.name}/")


def _comparison_folder(visit: Visit) -> Path:
    return visit.project.folder / RUNS / f"compare-{_run(visit, 'a').name}-{_run(visit, 'b').name}"


def comparison(visit: Visit) -> Response:
    task = visit.workbench.comparisons.get(_comparison_folder(visit))
    if task is None:
        return visit.go("result")
    return visit.page("compare.html", task=task, first=_run(visit, "a"), second=_run(visit, "b"))


def comparison_file(visit: Visit) -> Response:
    path = _comparison_folder(visit) / visit["name"]
    is_ours = visit["name"] in _COMPARISON_FILES and path.is_file() and not path.is_symlink()
    return _served(path if is_ours else None, visit)


ROUTES = [
    route("/job/{job}/run", progress),
    route("/job/{job}/result", latest),
    route("/job/{job}/runs/{run}/", result),
    route("/job/{job}/runs/{run}/places", places),
    route("/job/{job}/runs/{run}/all", archive),
    route("/job/{job}/runs/{run}/files/{name:path}", saved_file),
    route("/job/{job}/compare/{a}/{b}/", comparison),
    route("/job/{job}/compare/{a}/{b}/{name}", comparison_file),
    route("/job/{job}/start", start_run, "POST"),
    route("/job/{job}/cancel", cancel, "POST"),
    route("/job/{job}/strike", strike_out, "POST"),
    route("/job/{job}/take-back", take_back, "POST"),
    route("/job/{job}/compare", start_comparison, "POST"),
]
