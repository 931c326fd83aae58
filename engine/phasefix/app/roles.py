"""The kind of a job and the role of each file, as they are read from its keys and changed."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from phasefix.app.keys import list_at, put, receiver_keys, value_at
from phasefix.batch.documents import named_files
from phasefix.core.errors import InputError
from phasefix.document.files import find_files, find_path
from phasefix.document.load import Document
from phasefix.document.receiver_keys import is_list_of_receivers
from phasefix.document.rules import STATION_MODES
from phasefix.document.schema import AUTO, POINT_WORDS, KnownStation, Output, Receiver, is_auto
from phasefix.inference.job_file import relative_name
from phasefix.output import PHOTO_FORMATS


class Kind(NamedTuple):
    title: str
    gives: str


KINDS = {
    "track": Kind("Track", "A position for every epoch of a moving rover"),
    "static": Kind("Static point", "One coordinate, against a base"),
    "ppp": Kind("PPP", "One receiver, with precise products and no base"),
    "points": Kind("Stop-and-go", "A coordinate for each stay of the pole"),
    "flight": Kind("Flight", "A position for each photo"),
    "survey": Kind("Survey", "A network of marks, adjusted together"),
    "series": Kind("Series", "A point's movement over days or years"),
}
ROLES = {
    "rover": "Rover",
    "base": "Base",
    "stations": "Station",
    "products": "Product",
    "events.files": "Camera marks",
    "events.photos": "Photos",
    "points.source": "Table of points",
    "": "Not used",
}
_RECEIVERS = ("rover", "base", "stations")
_MAPPING_FORMATS = ["odm", "cameras"]


def kind_of(document: Document) -> str:
    if is_of_stations(document):
        return "survey"
    if document.get("series"):
        return "series"
    if value_at(document, "events.photos") or value_at(document, "events.files"):
        return "flight"
    if list_at(document, "points.source") not in ([], ["none"]):
        return "points"
    if document.get("rover") and not document.get("base"):
        return "ppp"
    return "static" if str(document.get("motion")).lower() == "static" else "track"


def is_of_stations(document: Document) -> bool:
    return bool(document.get("stations")) or str(document.get("mode")).lower() in STATION_MODES


def choose_kind(document: Document, kind: str, files: list[dict[str, Any]], folder: Path) -> None:
    """`files` are those of the inventory, from which a kind takes what it needs."""
    if kind == kind_of(document):
        return
    if kind == "survey":
        _to_stations(document, files, folder)
    elif is_of_stations(document):
        _from_stations(document)
    if kind == "ppp":
        put(document, "base", None)
        put(document, "mode", None)
    elif kind in ("track", "static") and not document.get("base"):
        raise InputError(
            f"A {KINDS[kind].title.lower()} needs a base. Give a file that role under Files, or "
            "choose PPP."
        )
    for key, own_kind in (("series", "series"), ("points", "points"), ("events", "flight")):
        if kind != own_kind:
            put(document, key, None)
    if kind != "ppp":
        is_still = kind in ("static", "survey", "series")
        put(document, "motion", "static" if is_still else "kinematic")
    if kind == "series":
        put(document, "series.every", "1 h")
    elif kind == "points":
        tables = [each["path"] for each in files if each["holds"] == "table"]
        put(document, "points", relative_name(tables[0], folder) if len(tables) == 1 else "detect")
    elif kind == "flight":
        _add_flight(document, files, folder)
    _match_formats(document)


def _add_flight(document: Document, files: list[dict[str, Any]], folder: Path) -> None:
    for holds, key in (("marks", "events.files"), ("photos", "events.photos")):
        paths = [each["path"] for each in files if each["holds"] == holds]
        put(document, key, [relative_name(path, folder) for path in paths])
    if "events" not in document:
        raise InputError("A flight needs photos or camera marks. Add them under Files.")


def _match_formats(document: Document) -> None:
    """The files for mapping programs come and go with the photos."""
    given = list_at(document, "output.formats")
    formats = given or Output.model_fields["formats"].default
    if not value_at(document, "events.photos"):
        put(document, "output.formats", [each for each in given if each not in PHOTO_FORMATS])
    elif not set(formats) & set(PHOTO_FORMATS):
        put(document, "output.formats", [*formats, *_MAPPING_FORMATS])


def _to_stations(document: Document, files: list[dict[str, Any]], folder: Path) -> None:
    """The rover and the base keep their keys, and every other receiver becomes a station too."""
    used = roles_of(document, folder)
    stations = [_entry(document, key) for key in receiver_keys(document)]
    others: dict[int, list[str]] = {}
    for each in files:
        if each.get("session") is not None and Path(each["path"]).resolve() not in used:
            others.setdefault(each["session"], []).append(relative_name(each["path"], folder))
    for key in ("rover", "base"):
        put(document, key, None)
    put(document, "output.formats", None)
    document["mode"] = "survey"
    document["stations"] = stations + [{"observations": _short(it)} for it in others.values()]


def _from_stations(document: Document) -> None:
    """The first known point becomes the base, and the first other station the rover."""
    stations = [_entry(document, key) for key in receiver_keys(document)]
    stations.sort(key=lambda each: "position" not in each)
    unknown = [each for each in stations[1:] if "position" not in each]
    for key in ("mode", "stations", "output.formats"):
        put(document, key, None)
    for role, entries, keys in (
        ("base", stations, KnownStation.model_fields),
        ("rover", unknown or stations[1:], Receiver.model_fields),
    ):
        if entries:
            document[role] = {key: entries[0][key] for key in keys if key in entries[0]}


def _entry(document: Document, key: str) -> Document:
    value = value_at(document, key)
    value = value[0] if isinstance(value, list) and isinstance(value[0], dict) else value
    return dict(value) if isinstance(value, dict) else {"observations": value}


def write_out_stations(document: Document, folder: Path) -> None:
    """Give each file of a bare name or glob the entry that the engine makes of it.

    The form and the engine's messages then count the stations alike.
    """
    entries: list[Any] = []
    for entry in list_at(document, "stations"):
        names = _expanded([entry], folder) if isinstance(entry, str) else None
        entries += [entry] if names is None else [{"observations": name} for name in names]
    put(document, "stations", entries)


def roles_of(document: Document, folder: Path) -> dict[Path, str]:
    """The role of each file or photo folder that the job names, by its resolved path."""
    found = {}
    for key, role in _file_keys(document):
        for name in _expanded(list_at(document, key), folder):
            found[find_path(str(name), folder).resolve()] = role
    return found


def missing_files(document: Document, folder: Path) -> list[tuple[str, str]]:
    """The role and the name of what the job names in vain."""
    return [
        (role, str(name))
        for key, role in _file_keys(document)
        for name in list_at(document, key)
        if not _is_word(name)
        and not named_files(name, folder, "products")
        and not find_path(str(name), folder).exists()
        and not (role == "events.photos" and "*" in str(name))
    ]


def give_role(document: Document, paths: list[Path], role: str, folder: Path) -> None:
    """To give the whole rover the base's role, or the reverse, swaps the two."""
    write_out_stations(document, folder)
    leaving = {each.resolve() for each in paths}
    held = roles_of(document, folder)
    other = {"rover": "base", "base": "rover"}.get(role)
    if role in held.values() and leaving == {path for path in held if held[path] == other}:
        _swap(document)
        return
    for key, _ in _file_keys(document):
        names = _expanded(list_at(document, key), folder)
        kept = [it for it in names if find_path(str(it), folder).resolve() not in leaving]
        if kept != names:
            put(document, key, _short(kept))
    names = [relative_name(str(each), folder) for each in paths]
    if role == "stations":
        document["stations"] = [*list_at(document, role), {"observations": _short(names)}]
    elif role:
        last = [it for it in receiver_keys(document) if it.startswith(role)] or [role]
        key = f"{last[-1]}.observations" if role in _RECEIVERS else role
        others = [it for it in list_at(document, key) if role == "products" or not _is_word(it)]
        put(document, key, _short(others + names))
    _tidy(document, role)


def _swap(document: Document) -> None:
    """Each receiver keeps its antenna and height. The position was the other one's, and goes."""
    base, rover = _entry(document, "base"), _entry(document, "rover")
    document["base"] = rover
    document["rover"] = {key: base[key] for key in base if key in Receiver.model_fields}


def _tidy(document: Document, role: str) -> None:
    """Drop what has lost its files, and what cannot go with the new role."""
    for name in ("base", "stations"):
        if is_list_of_receivers(entries := document.get(name, [])):
            kept = [it for it in entries if not isinstance(it, dict) or it.get("observations")]
            put(document, name, kept)
    if not value_at(document, "base[1].observations"):
        put(document, "base", None)
    if not value_at(document, "points.source"):
        put(document, "points", None)
    if role == "points.source":
        put(document, "points.shortest_stop", None)
        put(document, "motion", "kinematic")
    has_base = bool(document.get("base"))
    if str(document.get("mode")).lower() in (("ppp", "single") if has_base else ("rtk", "dgnss")):
        put(document, "mode", None)
    _match_formats(document)


def is_fetching(document: Document) -> bool:
    return any(map(is_auto, list_at(document, "products")))


def set_fetching(document: Document, is_wanted: bool) -> None:
    products = [each for each in list_at(document, "products") if not is_auto(each)]
    put(document, "products", products + [AUTO] * is_wanted)


def _file_keys(document: Document) -> Iterator[tuple[str, str]]:
    for key in receiver_keys(document):
        yield f"{key}.observations", key.partition("[")[0]
    yield from ((role, role) for role in ROLES if role and role not in _RECEIVERS)


def _expanded(names: list[Any], folder: Path) -> list[Any]:
    found: list[Any] = []
    for name in names:
        files = [name]
        with contextlib.suppress(InputError):
            files = files if _is_word(name) else find_files(str(name), folder, "")
        found += files
    return found


def _is_word(name: Any) -> bool:
    return is_auto(name) or str(name).lower() in POINT_WORDS


def _short(names: list[Any]) -> Any:
    return names[0] if len(names) == 1 else names
