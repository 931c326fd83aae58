"""Which files a run writes."""

import json
from collections.abc import Iterable, Mapping
from functools import partial
from importlib import import_module
from pathlib import Path, PurePath

from phasefix.core.errors import InputError
from phasefix.output import folder
from phasefix.output.folder import Content
from phasefix.output.record import OutputOptions, Record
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
    "odm": ("geo.txt", "photos", "format_odm"),
    "cameras": ("cameras.csv", "photos", "format_cameras"),
}
PHOTO_FORMATS = ("odm", "cameras", "geotags")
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
    *PHOTO_FORMATS,
)
_EVENTS = "events.csv"
_POINTS = "points.csv"
_PHOTOS = "photos.csv"
_BIASES = "biases.bia"
_ALL_FILES = [name for name, *_ in _WRITERS.values()]
_ALL_FILES += [folder.REPORT, folder.DIAGNOSTICS, _EVENTS, _POINTS, _PHOTOS, _BIASES]
_ALL_FILES += ["stations.csv", "baselines.csv"]  # a survey's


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
    if options.projection or options.geoid:
        from phasefix.geodesy import projection

        projection.check(options.projection, options.geoid)


def write(record: Record, directory: Path | str) -> list[Path]:
    check_options(record.options, record.job["motion"], record.job["mode"])
    facts = summary(record)
    originals = [each.path for each in record.photos.photos] if record.photos else []
    return publish(Path(directory), facts, _contents(record, facts), originals)


def publish(
    directory: Path, facts: dict, files: Mapping[str, Content], originals: Iterable[Path] = ()
) -> list[Path]:
    """Write the run's files, summary.json last, and remove what is left of an earlier run's.

    `originals` are the photos that the job reads.
    """
    inputs = [name for name in _ALL_FILES if _is_input(directory / name, facts["inputs"])]
    earlier, photos = folder.earlier_copies(directory), {each.resolve() for each in originals}
    copies = [name for name in files if "/" in name]
    inputs += [name for name in {*earlier, *copies} if (directory / name).resolve() in photos]
    for name in sorted(set(inputs) & set(files))[:1]:
        raise InputError(
            f"{directory / name} is an input of this job, and the results would replace it. "
            "Rename it, or choose another folder with --out."
        )
    for name in sorted(set(copies) - set(earlier)):
        if (directory / name).exists():
            raise InputError(
                f"{directory / name} is not from an earlier run, and a tagged copy would replace "
                "it. Choose another folder with --out."
            )
    facts["outputs"] = {}

    def noted(name: str) -> bytes:
        content = made() if callable(made := files[name]) else made
        facts["outputs"][name] = folder.fingerprint(content)
        return content

    def summary_text() -> bytes:
        text = json.dumps(facts, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
        return text.encode(errors="replace")

    contents: dict[str, Content] = {name: partial(noted, name) for name in files}
    unwritten = sorted({*_ALL_FILES, *earlier} - {*files, *inputs})
    return folder.publish(directory, contents | {folder.SUMMARY: summary_text}, unwritten)


def _contents(record: Record, facts: dict) -> dict[str, Content]:
    files: dict[str, Content] = {}
    for name, (file, module, function) in _WRITERS.items():
        if name in record.options.formats:
            files[file] = getattr(import_module(f"phasefix.output.{module}"), function)(record)
    if "html" in record.options.formats:
        from phasefix.output.report import diagnostics, page

        arrays = diagnostics.gather(record)
        files[folder.DIAGNOSTICS] = diagnostics.pack(arrays)
        files[folder.REPORT] = page.render(facts, arrays)
    if record.events is not None:
        from phasefix.output.events import format_events

        files[_EVENTS] = format_events(record, record.events)
    if record.points is not None:
        from phasefix.output.points import format_points

        files[_POINTS] = format_points(record, record.points)
    if record.photos is not None:
        from phasefix.output import photos

        files[_PHOTOS] = photos.format_photos(record, record.photos)
        files |= photos.copies(record) if "geotags" in record.options.formats else {}
    if record.solution.satellite_biases is not None:
        from phasefix.formats.products.bias_writer import format_biases

        files[_BIASES] = format_biases(record.solution.satellite_biases).encode()
    return files


def _is_input(path: Path, inputs: list[dict]) -> bool:
    namesakes = [each for each in inputs if PurePath(each["path"]).name == path.name]
    return any(folder.matches(path, each) for each in namesakes)
