"""Which files a run writes."""

import itertools
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any

from phasefix.core import ledger
from phasefix.core.errors import InputError
from phasefix.core.notices import note
from phasefix.core.publishing import Content, Folder, publishing, tops
from phasefix.output import folder
from phasefix.output.record import OutputOptions, Record, Run
from phasefix.output.summarise import summary

# File, module and function, by format. A module is loaded only when its format is asked for.
_WRITERS = {
    "pos": ("solution.pos", "pos", "format_pos"),
    "csv": ("solution.csv", "table", "format_csv"),
    "netcdf": ("solution.nc", "dataset", "format_netcdf"),
    "gpx": ("solution.gpx", "maps", "format_gpx"),
    "kml": ("solution.kml", "maps", "format_kml"),
    "geojson": ("solution.geojson", "maps", "format_geojson"),
    "nmea": ("solution.nmea", "nmea", "format_nmea"),
    "sinex": ("solution.snx", "sinex", "format_sinex"),
    "tro": ("solution.tro", "tro", "format_tro"),
    "arcs": ("arcs.csv", "arcs", "format_arcs"),
    "stat": ("solution.pos.stat", "stat", "format_stat"),
    "penzd": ("points.txt", "drawing", "format_penzd"),
    "dxf": ("points.dxf", "drawing", "format_dxf"),
    "landxml": ("points.xml", "drawing", "format_landxml"),
}
DRAWING_FORMATS = ("penzd", "dxf", "landxml")
PHOTO_FILES = {"odm": "geo.txt", "cameras": "cameras.csv"}
PHOTO_FORMATS = (*PHOTO_FILES, "geotags")
FORMATS = (
    "pos",
    "csv",
    "html",
    "netcdf",
    "gpx",
    "kml",
    "geojson",
    "nmea",
    "sinex",
    "tro",
    "arcs",
    "stat",
    *DRAWING_FORMATS,
    *PHOTO_FORMATS,
)
_EVENTS = "events.csv"
_POINTS = "points.csv"
_BIASES = "biases.bia"
_KEYS_OF_TABLES = {_EVENTS: "events", _POINTS: "points"}  # the job's key that asks for each


def check_options(options: OutputOptions, motion: str, mode: str = "ppp") -> None:
    """Refuse, before the work is done, what could not be written after it."""
    for name in options.formats:
        if name not in FORMATS:
            raise InputError(
                f"output.formats: {name!r} is not a format. Choose from {', '.join(FORMATS)}."
            )
    if options.time_scale not in ("gps", "utc"):
        raise InputError(f"output.time_scale: {options.time_scale!r} is unknown. Use gps or utc.")
    if "sinex" in options.formats and motion != "static":
        raise InputError(
            f"output.formats: SINEX holds one coordinate, but the motion is {motion}. "
            "Set `motion: static`, or remove sinex from the formats."
        )
    if "tro" in options.formats and mode not in ("ppp", "network"):
        raise InputError(
            "output.formats: tro holds the zenith delay, which only PPP estimates. "
            "Use `mode: ppp`, or remove tro from the formats."
        )


def check_folder(directory: Path, job: Mapping[str, Any]) -> None:
    """Refuse, before the work is done, a folder where the results would replace a user's file."""
    formats = job["output"]["formats"]
    names = [file for name, (file, *_) in _WRITERS.items() if name in formats]
    names += [file for name, file in PHOTO_FILES.items() if name in formats]
    if job["mode"] == "survey":
        names = ["stations.csv", *["baselines.csv"] * ("csv" in formats)]
        names += [_WRITERS[name][0] for name in DRAWING_FORMATS if name in formats]
    names += [folder.REPORT] * ("html" in formats)
    names += [file for file, key in _KEYS_OF_TABLES.items() if _asks_for(job, key)]
    Folder(directory, folder.RUN, folder.recognise_run).check_free([*names, folder.SUMMARY])


def _asks_for(job: Mapping[str, Any], key: str) -> bool:
    section = job.get(key) or {}
    return bool(section) and [it.lower() for it in section.get("source", ())] != ["none"]


def write(record: Record, directory: Path | str) -> list[Path]:
    check_options(record.options, record.job["motion"], record.job["mode"])
    renamed = _names_beside_own_files(record, Path(directory))
    notes = [
        note(f"The folder already holds a {name} of yours, so this run's is named {other}.")
        for name, other in renamed.items()
    ]
    facts = summary(replace(record, warnings=[*record.warnings, *notes]) if notes else record)
    files = {renamed.get(name, name): made for name, made in _contents(record, facts).items()}
    originals = record.photos.originals if record.photos else ()
    return publish(Path(directory), facts, files, originals)


def _names_beside_own_files(record: Record, directory: Path) -> dict[str, str]:
    """Other names for the tables that the job did not ask for, where the user's own are in the way.

    A recording with marks or occupations gives these tables unasked, and that must not stop a job.
    """
    existing = Folder(directory, folder.RUN, folder.recognise_run)
    renamed = {}
    for name, key in _KEYS_OF_TABLES.items():
        is_unasked = getattr(record, key) is not None and not record.job.get(key)
        if is_unasked and not existing.is_free(name):
            numbered = (name.replace(".", f"-{number}.") for number in itertools.count(2))
            renamed[name] = next(filter(existing.is_free, numbered))
    return renamed


def publish(
    directory: Path, facts: dict, files: Mapping[str, Content], originals: Iterable[Path] = ()
) -> list[Path]:
    """Write the run's files, summary.json last, and remove what is left of an earlier run's.

    `originals` are the photos that the job reads.
    """
    names, photos = [*files, folder.SUMMARY], {each.resolve() for each in originals}
    with publishing(directory, folder.RUN, folder.recognise_run) as publication:
        inputs = {
            name
            for name in (*names, *publication.folder.written)
            if (directory / name).resolve() in photos
            or _is_input(directory / name, facts["inputs"])
        }
        if replaced := [name for name in names if name in inputs]:
            raise InputError(
                f"{directory / replaced[0]} is an input of this job, and the results would replace "
                "it. Rename it, or choose another folder with --out."
            )
        facts["outputs"] = {}
        for name, made in files.items():
            content = made() if callable(made) else made
            facts["outputs"][name] = ledger.fingerprint(content)
            publication.add(name, content)
        text = json.dumps(facts, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        publication.add(folder.SUMMARY, text.encode(errors="replace"))
        publication.remove_stale(keep=inputs)
    return tops(directory, names)


def formatted(run: Run, formats: Iterable[str]) -> dict[str, Content]:
    """The files of those of these formats that the job asks for."""
    return {
        file: getattr(import_module(f"phasefix.output.{module}"), function)(run)
        for name, (file, module, function) in _WRITERS.items()
        if name in formats and name in run.options.formats
    }


def _contents(record: Record, facts: dict) -> dict[str, Content]:
    files = formatted(record, _WRITERS)
    if "html" in record.options.formats:
        from phasefix.output.report import diagnostics, page

        arrays = diagnostics.gather(record)
        files[folder.DIAGNOSTICS] = diagnostics.pack(arrays)
        files[folder.REPORT] = page.render(facts, arrays)
    if record.events is not None:
        from phasefix.output.events import format_events

        files[_EVENTS] = format_events(record, record.events)
    for each in record.deliverables.values():
        files |= each.files(record)
    if record.solution.satellite_biases is not None:
        from phasefix.formats.products.bias_writer import format_biases

        files[_BIASES] = format_biases(record.solution.satellite_biases).encode()
    return files


def _is_input(path: Path, inputs: list[dict]) -> bool:
    namesakes = [each for each in inputs if PurePath(each["path"]).name == path.name]
    return any(ledger.matches(path, each) for each in namesakes)
