"""What the pages share: a request in plain values, and the answers that the script understands.

A page is HTML. An action is a posted form, and is answered with nothing (draw the page again),
with `go` (an address) or with `error` (a message for the user).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from jinja2 import Environment
from markupsafe import escape
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from phasefix.app.form import name_of
from phasefix.app.project import Project
from phasefix.app.workbench import Workbench
from phasefix.core.errors import InputError
from phasefix.document.yaml_text import MAX_BYTES
from phasefix.output.pages.rendering import environment

_TEMPLATES = Path(__file__).parent / "templates"
_LARGEST_FORM_BYTES = 3 * MAX_BYTES  # a whole job, with every character escaped


@dataclass
class Visit:
    request: Request
    values: QueryParams  # of the form, or else of the address

    @property
    def workbench(self) -> Workbench:
        return self.request.app.state.workbench

    @property
    def project(self) -> Project:
        if found := self.workbench.projects.get(self.request.path_params["job"]):
            return found
        raise HTTPException(404)

    def __getitem__(self, name: str) -> str:
        return self.request.path_params.get(name) or self.values.get(name, "").strip()

    def address(self, page: str = "", project: Project | None = None) -> str:
        root = self.request.app.state.root
        return f"{root}/job/{project.id}/{page}" if project else f"{root}/{page}"

    def page(self, template: str, status: int = 200, **values: Any) -> HTMLResponse:
        project = self.workbench.projects.get(self.request.path_params.get("job", ""))
        shared = {"root": self.address(), "here": self.address("", project), "project": project}
        html = _environment().get_template(f"app/{template}").render(shared | values)
        return HTMLResponse(html.encode(errors="replace"), status)

    def go(self, page: str, project: Project | None = None) -> Response:
        """To a page of the project, which by default is this one."""
        address = self.address(page, project or self.project)
        if _is_from_script(self.request):
            return JSONResponse({"go": address})
        return RedirectResponse(address, 303)


@cache
def _environment() -> Environment:
    made = environment(_TEMPLATES)
    # Other text is printed on one line. What is posted back must stay as it is.
    made.filters["verbatim"] = escape
    made.filters["key_name"] = name_of
    return made


def route(path: str, handler: Callable[[Visit], Response | None], method: str = "GET") -> Route:
    """Handlers read files and take locks, so they run in threads."""

    async def endpoint(request: Request) -> Response:
        values = request.query_params if method == "GET" else await _form(request)
        if answer := await run_in_threadpool(handler, Visit(request, values)):
            return answer
        if method == "GET" or _is_from_script(request):
            return JSONResponse({})
        return RedirectResponse(request.headers.get("referer", request.app.state.root), 303)

    return Route(path, endpoint, methods=[method])


def _is_from_script(request: Request) -> bool:
    """The browser itself posts a form that is sent before the script has loaded."""
    return request.method != "GET" and "text/html" not in request.headers.get("accept", "")


async def _form(request: Request) -> QueryParams:
    body = b""
    async for piece in request.stream():
        body += piece
        if len(body) > _LARGEST_FORM_BYTES:
            raise InputError(f"A job may hold up to {MAX_BYTES / 1e6:g} MB. Shorten it.")
    return QueryParams(parse_qsl(body.decode(errors="replace"), keep_blank_values=True))


def explain(request: Request, error: Exception) -> Response:
    """Bad input, a file that cannot be read, and an address that leads nowhere."""
    message, status = str(error), 400
    if isinstance(error, HTTPException):
        message, status = "There is nothing at this address.", error.status_code
    elif isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        message = f"{place}{error.strerror or error}. Check the path, permissions and free space."
    if _is_from_script(request):
        return JSONResponse({"error": message}, status)
    return Visit(request, request.query_params).page("trouble.html", status, message=message)
