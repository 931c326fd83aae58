"""The second step: the set-up as a form, and the job as text."""

import re
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response

from phasefix.app import form, lookups, roles
from phasefix.app.job_text import document_of
from phasefix.app.keys import list_at, put, receiver_keys, value_at
from phasefix.app.visits import Visit, route
from phasefix.core.errors import InputError
from phasefix.document.load import Document

# The keys that each kind of job shows openly. All others are folded away.
_COMMON_KEYS = ("project.", "output.crs", "output.formats")
_KEYS_OF_KIND = {
    "ppp": ("motion",),
    "points": ("points.source", "points.time_zone", "points.columns"),
    "flight": ("events.delay", "events.lever_arm"),
    "series": ("series.every", "series.alarm.horizontal", "series.alarm.vertical"),
}


def setup(visit: Visit) -> Response:
    project = visit.project
    try:
        document = project.document()
    except InputError:
        return visit.go("text")
    if not receiver_keys(document):
        return visit.go("files")
    roles.write_out_stations(document, project.folder)
    check, kind = project.check(), roles.kind_of(document)
    is_checking = check.is_running  # asked first, so that a page that says "done" has the answer
    keys = list(form.keys_under())
    open_keys = [it for it in keys if it.startswith((*_COMMON_KEYS, *_KEYS_OF_KIND.get(kind, ())))]
    receivers = {key: list(form.keys_under(key)) for key in receiver_keys(document)}
    places = [*keys, "products", *receivers, *(it for own in receivers.values() for it in own)]
    places += [f"{key}.observations" for key in receivers if kind == "series"]
    refusal = _in_the_forms_words(project.refusal(), document)
    remarks = [refusal | {"gravity": "refusal"}] * bool(refusal) + project.checked.get(
        "warnings", []
    )
    return visit.page(
        "setup.html",
        kind=kind,
        kinds=roles.KINDS,
        check=check,
        is_checking=is_checking,
        receivers=receivers,
        open_keys=open_keys,
        given_keys={key for key in keys if value_at(document, key)} - {"mode", "motion"},
        rare_keys=_by_section([it for it in keys if it not in open_keys and _fits(it, kind)]),
        record=list(_placed(project.checked.get("setup", []), places)),
        remarks=list(map(_beside_its_field, _placed(remarks, places))),
        is_fetching=roles.is_fetching(document),
        table=lookups.table_preview(document, project.folder) if kind == "points" else None,
        field_of=partial(form.field_of, document),
        value_at=partial(value_at, document),
        list_at=partial(list_at, document),
        position_text=partial(form.position_text, document),
        system_name=lookups.system_name(form.text_of(value_at(document, "output.crs"))),
        position_read=partial(lookups.position_read, document, project.folder),
    )


def _in_the_forms_words(refusal: dict[str, str], document: Document) -> dict[str, str]:
    """Nearly every new job lacks its position. The field says how to give it, without YAML."""
    key = refusal.get("key", "")
    if key.endswith(".position") and value_at(document, key) is None:
        return refusal | {"message": "The position is missing, and every result depends on it."}
    return refusal


def _fits(key: str, kind: str) -> bool:
    """The keys of points and of a series mean nothing until the job is of that kind."""
    section = key.partition(".")[0]
    return section == kind or section not in ("points", "series")


def _by_section(keys: list[str]) -> dict[str, list[str]]:
    sections: dict[str, list[str]] = {}
    for key in keys:
        sections.setdefault(key.partition(".")[0] if "." in key else "solution", []).append(key)
    return sections


def _placed(items: list[dict[str, Any]], places: list[str]) -> Iterator[dict[str, Any]]:
    """Each with the field that it belongs beside: its key's, or else the nearest section's."""
    for item in items:
        key = item["key"] or ""
        around = [it for it in places if re.match(rf"{re.escape(it)}($|[.\[])", key)]
        within = [it for it in places if it.startswith((f"{key}.", f"{key}["))]
        yield item | {"place": max(around, key=len, default=next(iter(within), ""))}


def _beside_its_field(remark: dict[str, Any]) -> dict[str, Any]:
    """There a message need not begin with the field's key."""
    own = re.escape(f"`{remark['place']}`")
    message = re.sub(rf"^{own}: ", "", re.sub(rf"^{own} ", "This ", remark["message"]))
    if re.match(r"[a-z]+ ", message):  # a word, and no name of a file
        message = message[0].upper() + message[1:]
    return remark | {"message": message}


def set_value(visit: Visit) -> None:
    """A wrong value is saved too. The check then says what is wrong, and nothing typed is lost."""
    key, values = visit["key"], visit.values
    parts = {name[1:]: text.strip() for name, text in values.items() if name.startswith(".")}
    value: Any
    if parts:
        value = {name: form.value_of(key, text) for name, text in parts.items() if text}
    elif "several" in values:
        form.value_of(key, "")
        value = values.getlist("value")
    else:
        value = form.value_of(key, visit["value"])
    with visit.project.editing() as document:
        if key.startswith("stations["):
            roles.write_out_stations(document, visit.project.folder)
        put(document, key, value)


def assign_column(visit: Visit) -> None:
    meaning, was, unit = visit["meaning"], visit["was"], visit["unit"]
    if not visit["column"].isdecimal():
        raise HTTPException(404)
    number = int(visit["column"])
    with visit.project.editing() as document:
        given = value_at(document, "points.columns")
        columns = dict(given) if isinstance(given, dict) else {}
        if was:
            columns[was] = "none"  # or its title would give it the same column again
        if meaning:
            has_unit = unit and meaning == was
            columns[meaning] = {"column": number, "unit": unit} if has_unit else number
        put(document, "points.columns", columns)


def set_kind(visit: Visit) -> None:
    project = visit.project
    if visit["value"] not in roles.KINDS:
        raise HTTPException(404)
    with project.editing() as document:
        roles.choose_kind(document, visit["value"], project.inventory["files"], project.folder)


def search_antennas(visit: Visit) -> Response:
    return JSONResponse(lookups.antennas(visit["text"], visit.project.inventory))


def search_systems(visit: Visit) -> Response:
    return JSONResponse(lookups.systems(visit["text"], visit.project.inventory.get("site")))


def job_text(visit: Visit) -> Response:
    text, trouble = visit.project.text(), ""
    try:
        document_of(text)
    except InputError as error:
        trouble = str(error)
    return visit.page("text.html", text=text, was=_checksum(text), trouble=trouble)


def save_text(visit: Visit) -> Response:
    project, text = visit.project, visit.values.get("text", "").replace("\r\n", "\n")
    document_of(text)  # text that is no YAML is refused, and stays in the editor
    if visit["was"] != _checksum(project.text()):
        raise InputError(
            f"{project.job.name} was changed elsewhere since this page was opened. Copy your "
            "text, load the page again, and put in what is missing."
        )
    project.save(text)
    if project.looking and not project.is_long_series():
        project.files_changed()
    return visit.go("setup")


def _checksum(text: str) -> str:
    return str(zlib.crc32(text.encode(errors="replace")))


ROUTES = [
    route("/job/{job}/setup", setup),
    route("/job/{job}/text", job_text),
    route("/job/{job}/antennas", search_antennas),
    route("/job/{job}/systems", search_systems),
    route("/job/{job}/set", set_value, "POST"),
    route("/job/{job}/column", assign_column, "POST"),
    route("/job/{job}/kind", set_kind, "POST"),
    route("/job/{job}/undo", lambda visit: visit.project.undo(), "POST"),
    route("/job/{job}/save", save_text, "POST"),
]
