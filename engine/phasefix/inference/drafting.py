"""From the paths and options of the command line to a job."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasefix import formats
from phasefix.core.arrays import Floats, Integers
from phasefix.core.errors import InputError
from phasefix.core.products import Products
from phasefix.core.time import to_text
from phasefix.document.files import find_file
from phasefix.document.load import Document, apply_overrides
from phasefix.document.rules import STATION_MODES
from phasefix.document.schema import AUTO, Options, Output, Position, is_auto
from phasefix.inference import products as product_choice
from phasefix.inference.card import Card, files_under, read_card
from phasefix.inference.field_work import photo_folders, point_tables
from phasefix.inference.job_file import Draft
from phasefix.inference.motion import rover_motion
from phasefix.inference.roles import POSITION_HELP, Roles, assign, base_pause_warnings
from phasefix.inference.sessions import Session, drop_repeats, find_sessions
from phasefix.inference.survey import is_survey, known_sessions, station_entries
from phasefix.inference.unused import unused_warnings
from phasefix.inputs.dates import stated_date_ns
from phasefix.inputs.plausibility import from_degrees
from phasefix.positioning.settings import Settings
from phasefix.setup.settings import positioning_settings

if TYPE_CHECKING:
    from phasefix.fetching.transfer import Downloading

_ANY_FILES = {"rover": "rover", "base": "base"}  # in place of those yet to be found
_ANY_TABLE = "?"


def draft_job(
    paths: list[Path],
    base_paths: list[Path],
    overrides: Mapping[str, Any],
    directory: Path | None = None,
    downloading: "Downloading | None" = None,
) -> Draft:
    """`overrides` are those of --set, and of --base-position as `base.position`."""
    # The keys of a survey cannot stand beside a rover, so they wait until the stations are known.
    mode = next((str(it).lower() for key, it in overrides.items() if key.lower() == "mode"), "")
    waiting = ("mode", "time.restart_every") if mode in STATION_MODES else ()
    early = {key: it for key, it in overrides.items() if key.lower() not in waiting}
    # Keys such as `points.columns` may be meant for a table that is yet to be found.
    table = {"points": _ANY_TABLE} if any(it.lower().startswith("points.") for it in early) else {}
    asked_document, asked, _ = apply_overrides(_ANY_FILES | table, early, Path())
    given = asked.bases[0].position if asked.bases else None
    named_products = [Path(each) for each in asked.products if not is_auto(each)]
    card = read_card([*base_paths, *paths, *named_products], stated_date_ns(asked.time))
    _check_has_observations(card, paths)
    base_files = {each.resolve() for each in files_under(base_paths)}
    named = [each for each in card.pieces if each.path.resolve() in base_files]
    if base_paths and not named:
        raise InputError(
            f"--base {base_paths[0]}: it holds no observations. {_why_not(base_paths)}"
        )
    drop_repeats(card, named)
    product_choice.keep_one_series(card, _times_ns(card))

    # Only what the satellites are good for counts here; the time is the whole recording's.
    own = positioning_settings(asked)
    settings = Settings(systems=own.systems, exclude=own.exclude, signals=own.signals)
    sessions = find_sessions(card.pieces, _products(card, asked, settings, downloading), settings)
    named_sessions = [each for each in sessions if set(each.pieces) & set(named)]
    draft = Draft({}, directory or Path(asked.output.directory), {}, card.passed_over)
    is_open = not mode and ("motion" not in asked.model_fields_set or asked.motion == "static")
    if mode in STATION_MODES or (is_open and is_survey(sessions)):
        _write_survey(draft, card, sessions, named_sessions, asked, asked_document)
        overrides = {key: it for key, it in overrides.items() if not key.lower().startswith("base")}
    else:
        roles = assign(sessions, named_sessions, given, _coordinates_m(given))
        _write_track(draft, card, sessions, roles, asked)
    _apply(draft, overrides, asked)
    draft.warnings[:0] = [*card.warnings, *unused_warnings(card, draft.document)]
    return draft


def _write_survey(
    draft: Draft,
    card: Card,
    sessions: list[Session],
    named: list[Session],
    asked: Options,
    asked_document: Document,
) -> None:
    given = asked.bases[0].position
    product_choice.drop_unused(card, _times_ns(card), bool(given and given.ppp), is_survey=True)
    is_known_by_sinex = given is None and card.all_products().coordinates
    known = (
        [] if is_known_by_sinex else known_sessions(sessions, named, given, _coordinates_m(given))
    )
    draft.document = {
        "mode": "survey",
        "stations": station_entries(sessions, known, asked_document),
    }
    draft.comments["mode"] = "Three or more receivers stand still at the same time."
    draft.comments["stations"] = (
        "Each is named by its marker or its file, and has the antenna height of its header. "
        "`name` and `antenna_height` replace those, and `position` makes another known point."
    )
    draft.warnings += base_pause_warnings(known)
    _write_products(draft, card, asked)


def _write_track(
    draft: Draft, card: Card, sessions: list[Session], roles: Roles, asked: Options
) -> None:
    given = asked.bases[0].position if asked.bases else None
    for session in (each for each in sessions if each not in (*roles.rover, *roles.base)):
        for piece in session.pieces:
            card.pass_over(piece.path, "it is of neither the rover nor the base")
    has_ppp = not roles.base or asked.mode == "ppp" or bool(given and given.ppp)
    product_choice.drop_unused(card, _times_ns(card, roles.rover), has_ppp, is_survey=False)
    draft.warnings += roles.warnings
    is_open = (
        asked.points.source == [_ANY_TABLE]
        if asked.points
        else "points" not in asked.model_fields_set
    )
    tables = (
        point_tables(card, _times_ns(card, roles.rover))
        if is_open and asked.motion == "kinematic"
        else []
    )
    _write_receivers(draft, roles, asked, bool(tables or asked.points))
    _write_products(draft, card, asked)
    _write_events(draft, card, roles, asked)
    if tables:
        draft.document["points"] = tables if len(tables) > 1 else tables[0]
        draft.comments["points"] = "A table of points with times within the rover's."


def _times_ns(card: Card, sessions: list[Session] | None = None) -> Integers:
    pieces = card.pieces if sessions is None else [it for each in sessions for it in each.pieces]
    return np.concatenate([each.observations.time_ns for each in pieces])


def _check_has_observations(card: Card, paths: list[Path]) -> None:
    if not card.pieces:
        cause = " ".join(map(str, card.warnings[:3])) or _why_not(paths)
        raise InputError(
            f"There are no observations in {', '.join(map(str, paths[:5]))}. Give RINEX "
            f"observation files, or u-blox or RTCM 3 logs with raw measurements. {cause}".strip()
        )


def _why_not(paths: list[Path]) -> str:
    """What the reader says of the largest file, which may be a log of another maker."""
    files = [each for each in files_under(paths) if each.suffix.lower() not in (".jpg", ".jpeg")]
    try:
        if files:
            formats.read_observations(max(files, key=lambda each: each.stat().st_size))
    except InputError as error:
        return str(error)
    return ""


def _products(
    card: Card, asked: Options, settings: Settings, downloading: "Downloading | None"
) -> Products:
    """Enough for code solutions. The job fetches the rest, once it is known what it is."""
    products = card.all_products()
    if any(map(is_auto, asked.products)):
        from phasefix.fetching import fetch_orbits

        fetch_orbits([each.observations for each in card.pieces], products, settings, downloading)
    if not products.navigation and not products.orbits:
        raise InputError(
            "There are no orbits among the files: no navigation file, no SP3 file and no log with "
            "ephemerides. Add one, or --set products=[auto] to fetch what is needed."
        )
    return products


def _coordinates_m(given: Position | None) -> Floats | None:
    if given is None:
        return None
    if given.crs or given.geoid:
        from phasefix.fetching.grids import GridCache, needs_geoid
        from phasefix.inputs.surveyed import surveyed_position

        geoid = Path(find_file(given.geoid, Path(), "base.position.geoid")) if given.geoid else None
        grids = GridCache(needs_geoid(given)).find
        return surveyed_position(given, "base.position", geoid, grids=grids).ecef_m
    return from_degrees(given.llh) if given.llh else np.array(given.ecef) if given.ecef else None


def _files(sessions: list[Session]) -> str | list[str]:
    names = [name for each in sessions for name in each.files]
    return names if len(names) > 1 else names[0]


def _write_receivers(draft: Draft, roles: Roles, asked: Options, has_points: bool) -> None:
    document, comments = draft.document, draft.comments
    has_position = bool(asked.bases and asked.bases[0].position)
    needs_position = bool(roles.base) and asked.mode in ("rtk", "dgnss") and not has_position
    if "motion" in asked.model_fields_set:
        document["motion"] = asked.motion
    elif needs_position and any(each.travels for each in roles.base):
        document["motion"], comments["motion"] = "moving-base", "The base moves."
    if needs_position and document.get("motion") != "moving-base":
        raise InputError(
            f"The base is {roles.base[0].name}, and all results shift with its position. Give it "
            f"{POSITION_HELP}."
        )
    if "motion" not in document and has_points:
        document["motion"], comments["motion"] = "kinematic", "Points are taken from a track."
    if "motion" not in document:
        document["motion"], comments["motion"] = rover_motion(roles)
    for key, sessions, reason in (
        ("rover", roles.rover, roles.rover_reason),
        ("base", roles.base, roles.base_reason),
    ):
        if sessions:
            document[key] = {"observations": _files(sessions)}
            site = sessions[0].observations.site
            comments[key] = reason
            if getattr(asked.receivers.get(key), "antenna_height", None) is None:
                comments[key] += (
                    f" Its files put the antenna {site.antenna_enu_m[2]:.3f} m above the marker; "
                    "`antenna_height` replaces that."
                    if site.has_height
                    else " Its files hold no antenna height; `antenna_height` gives it."
                )


def _write_products(draft: Draft, card: Card, asked: Options) -> None:
    names = [path.as_posix() for path in card.products]
    draft.document["products"] = names + [AUTO] * any(map(is_auto, asked.products))
    draft.comments["products"] = "phasefix recognises each file by its content."
    if any(each.observations.navigation for each in card.pieces):
        draft.comments["products"] += " The logs bring their own ephemerides."
    if card.lent_date_ns is not None:
        draft.document["time"] = {"date": to_text(card.lent_date_ns)[:10]}
        draft.comments["time.date"] = "That of the other files, for a log that holds no week."


def _write_events(draft: Draft, card: Card, roles: Roles, asked: Options) -> None:
    """The marks of the rover's flights, their photos, and the files that mapping programs read."""
    events = {"files": [path.as_posix() for path in card.marks]} if card.marks else {}
    if card.marks:
        draft.comments["events.files"] = "The camera's marks within the rover's time."
    has_own = any(len(each.observations.event_time_ns) for each in roles.rover)
    has_given = bool(asked.events and (asked.events.files or asked.events.times))
    if (card.marks or has_own or has_given) and (folders := photo_folders(card)):
        events["photos"] = folders
        draft.comments["events.photos"] = "Each photo is matched to its mark."
    if events:
        draft.document["events"] = events
    if "photos" in events or (asked.events and asked.events.photos):
        formats = [*Output.model_fields["formats"].default, "odm", "cameras"]
        draft.document["output"] = {"formats": formats}
        draft.comments["output.formats"] = "Add `geotags` for tagged copies of the photos."


def _apply(draft: Draft, overrides: Mapping[str, Any], asked: Options) -> None:
    """`products=[auto]` adds to the products that were found. Any other list replaces them."""
    is_auto_alone = bool(asked.products) and all(map(is_auto, asked.products))
    kept = {
        key: it for key, it in overrides.items() if key.lower() != "products" or not is_auto_alone
    }
    draft.document, _, warnings = apply_overrides(draft.document, kept, Path())
    draft.warnings += warnings
    draft.comments |= {key.lower(): "As given on the command line." for key in kept}
