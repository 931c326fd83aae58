"""Find, read and fingerprint the files of a job."""

import codecs
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice
from phasefix.core.observations import Observations, Site
from phasefix.core.parallel import in_order
from phasefix.core.products import Antenna, Product, Products
from phasefix.core.publishing import opening_of
from phasefix.core.setup import Setup, Source, Statement
from phasefix.document.files import find_file, find_files, find_path
from phasefix.document.load import Job
from phasefix.document.schema import KnownStation, Receiver, is_auto
from phasefix.document.times import parse_time
from phasefix.document.values import is_data_set
from phasefix.formats.detection import kind_of_head
from phasefix.formats.rinex.joining import join
from phasefix.geodesy import GridFinder, no_grids
from phasefix.inputs.dates import date_among, stated_date_ns
from phasefix.inputs.editing import Edits, edit, edits_of, idle_exclusion_warnings
from phasefix.inputs.fingerprints import fingerprint_files
from phasefix.inputs.folders import find_photos
from phasefix.inputs.naming import name_as_the_job_does, name_of, warnings_as_the_job_does
from phasefix.models.antennas import find_receiver_antenna


@dataclass
class Recording:
    """One receiver's observations, with the job's antenna and height in its site."""

    key: str  # such as "base", "base[2]" or "stations[2]"
    name: str  # its first file, for messages
    options: Receiver
    observations: Observations
    unedited: Observations | None = None  # only if the job cuts something out of them
    # What placing the receiver has shown of its antenna height:
    height_source: Source | None = None  # where it is known from, if not from the job or header
    other_heights: tuple[Statement, ...] = ()
    height_cancels: bool = False  # its position was found with the same height, right or wrong

    @property
    def label(self) -> str:
        role = self.key.partition("[")[0].removesuffix("s")
        return f"the {role} ({self.name})"


@dataclass
class Inputs:
    folder: Path
    recordings: list[Recording]  # the rover and any bases, or the stations
    products: Products
    position_files: dict[str, str]  # by the recording's key
    event_files: list[str]
    fingerprints: list[dict[str, Any]]
    warnings: list[Notice]
    product_files: list[Any]
    point_files: list[str] = field(default_factory=list)
    photo_files: list[str] = field(default_factory=list)
    setup: Setup = field(default_factory=Setup)  # each stage adds what it takes as given
    edits: Edits = field(default_factory=Edits)
    grids: GridFinder = no_grids  # for the grids that PROJ lacks
    _read: dict[str, Observations | Product] = field(default_factory=dict)

    def read(self, name: str) -> Observations | Product:
        """A further file, read once however many stations name it."""
        if name not in self._read:
            self._read[name] = formats.read(self.folder / name)
            name_as_the_job_does([self._read[name]], [name], self.folder)
        return self._read[name]

    def apply_edits(self) -> list[Notice]:
        """Leave out what the job excludes. The time tags must be right by now."""
        observations = [each.observations for each in self.recordings]
        warnings = idle_exclusion_warnings(self.edits, observations)
        for each in self.recordings:
            each.unedited = None if self.edits == Edits() else each.observations
            each.observations, own = edit(each.observations, self.edits, each.label)
            warnings += own
        return warnings

    def calibration(self, site: Site) -> Antenna | None:
        return find_receiver_antenna(self.products.antennas, site.antenna, site.antenna_serial)[0]


def read_inputs(job: Job, setup: Setup | None = None) -> Inputs:
    """Every name is looked up before any file is read, so that a typing slip fails at once."""
    folder, receivers = job.folder, job.options.receivers
    position_files = _position_files(receivers, folder)
    events = job.options.events
    photo_files, marks = (
        find_photos(events.photos, folder) if events and events.photos else ([], [])
    )
    files = _find_files(job, position_files, marks)
    readers: list[Callable[[int | None], Any]] = [
        *(partial(_record, key, it, files[key], folder) for key, it in receivers.items()),
        partial(_read_products, files["products"], folder),
    ]
    stated_ns = stated_date_ns(job.options.time)
    # Decompression, scanning and hashing all release the interpreter's lock.
    work = [partial(_try, each, stated_ns) for each in readers]
    *read, fingerprints = in_order(call, [*work, partial(fingerprint_files, files, folder)])
    if any(isinstance(each, formats.UndatedLog) for each in read):
        near_ns = _date_from_the_rest(job, read, files["events"])
        read = [
            reader(near_ns) if isinstance(each, formats.UndatedLog) else each
            for reader, each in zip(readers, read, strict=True)
        ]
    *recordings, products = read
    products.navigation += [own for each in recordings for own in each.observations.navigation]
    warnings = [warning for each in recordings for warning in each.observations.warnings]
    warnings += [warning for each in each_product(products) for warning in each.warnings]
    return Inputs(
        folder,
        recordings,
        products,
        position_files,
        files["events"],
        fingerprints,
        warnings,
        files["products"],
        files.get("points", []),
        photo_files,
        setup or Setup(),
        edits_of(job.options),
    )


def antenna_warnings(inputs: Inputs) -> list[Notice]:
    """Those of the ANTEX files, which grow as their antennas are used."""
    warnings = [warning for each in inputs.products.antennas for warning in each.warnings]
    return warnings_as_the_job_does(warnings, inputs.product_files, inputs.folder)


def _find_files(
    job: Job, position_files: dict[str, str], marks_among_photos: list[str]
) -> dict[str, list[Any]]:
    """By the role that the summary gives them."""
    options, folder = job.options, job.folder
    files = {
        key: _expand(receiver.observations, folder, f"{key}.observations")
        for key, receiver in options.receivers.items()
    }
    products = _expand([each for each in options.products if not is_auto(each)], folder, "products")
    marks = [each for each in products if not is_data_set(each) and is_mark_file(folder / each)]
    files["products"] = [each for each in products if is_data_set(each) or each not in marks]
    files["events"] = _expand(
        [*marks, *(options.events.files if options.events else [])], folder, "events"
    )
    if not files["events"] and not (options.events and options.events.times):
        files["events"] = _expand(marks_among_photos, folder, "events.photos")
    if options.points and not options.points.word:
        # The rover's own file stands for its occupations.
        own = {(folder / each).resolve() for each in files["rover"] if not is_data_set(each)}
        tables = _expand(options.points.source, folder, "points")
        files["points"] = [each for each in tables if (folder / each).resolve() not in own]
    files |= {f"{key}.position": [name] for key, name in position_files.items()}
    if options.output.geoid:
        files["output.geoid"] = [find_file(options.output.geoid, folder, "output.geoid")]
    if site := options.output.calibration:
        files["output.calibration"] = [find_file(site.file, folder, "output.calibration")]
    return files


def _try(reader: Callable[[int | None], Any], near_ns: int | None) -> Any:
    try:
        return reader(near_ns)
    except formats.UndatedLog as error:
        return error


def _date_from_the_rest(job: Job, read: list[Any], event_files: list[str]) -> int | None:
    paths = [job.folder / name for name in event_files]
    contents: list[object] = [formats.read(path) for path in paths if is_mark_file(path)]
    contents += [each.observations for each in read if isinstance(each, Recording)]
    contents += each_product(read[-1]) if isinstance(read[-1], Products) else []
    window = job.options.time.start or job.options.time.end
    return date_among(contents) or (parse_time(window) if window else None)


def _expand(sources: list[Any], folder: Path, key: str) -> list[Any]:
    """File names from the folder, none twice, and data sets as they are."""
    found: dict[Any, Any] = {}
    for source in sources:
        if is_data_set(source):
            found[id(source)] = source
            continue
        for name in find_files(source, folder, key):
            found.setdefault((folder / name).resolve(), name)
    return list(found.values())


def _position_files(receivers: dict[str, Receiver], folder: Path) -> dict[str, str]:
    found = {}
    for key, receiver in receivers.items():
        position = receiver.position if isinstance(receiver, KnownStation) else None
        if position and position.sinex:
            found[key] = find_file(position.sinex, folder, f"{key}.position.sinex")
        elif position and position.geoid:
            found[key] = find_file(position.geoid, folder, f"{key}.position.geoid")
        elif position and position.result:
            is_folder = find_path(position.result, folder).is_dir()
            name = f"{position.result}/summary.json" if is_folder else position.result
            found[key] = find_file(name, folder, f"{key}.position.result")
    return found


def is_mark_file(path: Path) -> bool:
    """Whether it is DJI's. Without its zero bytes, text in UTF-16 is recognised too."""
    byte_order_marks = codecs.BOM_UTF8 + codecs.BOM_UTF16
    return kind_of_head(opening_of(path).replace(b"\0", b"").lstrip(byte_order_marks)) == "mrk"


def _read_products(sources: list[Any], folder: Path, near_ns: int | None) -> Products:
    paths = [folder / each for each in sources if not is_data_set(each)]
    products = formats.read_products(paths, near_ns)
    for each in filter(is_data_set, sources):
        content = formats.from_data_set(each)
        if isinstance(content, Observations) and content.navigation:
            products.navigation += content.navigation
        elif place := formats.place_among_products(each.attrs.get("kind", "navigation"), content):
            getattr(products, place).append(content)
        else:
            raise InputError(
                f"`products`: {name_of(each)} holds observations or the times of photos. Move "
                "observations to a receiver, and name a .MRK file by its path."
            )
    name_as_the_job_does(each_product(products), sources, folder)
    return products


def each_product(products: Products) -> list[Product]:
    return [product for kind in vars(products).values() for product in kind]


def _read_observations(
    key: str, sources: list[Any], folder: Path, near_ns: int | None
) -> Observations:
    paths = [folder / each for each in sources if not is_data_set(each)]
    parts = [formats.read_observations(paths, near_ns)] if paths else []
    for each in filter(is_data_set, sources):
        observations = formats.from_data_set(each)
        if not isinstance(observations, Observations):
            raise InputError(f"`{key}`: {name_of(each)} is a product. Move it to `products`.")
        parts.append(observations)
    joined = join(parts)
    name_as_the_job_does([joined, *joined.navigation], sources, folder)
    return joined


def _record(
    key: str, receiver: Receiver, sources: list[Any], folder: Path, near_ns: int | None
) -> Recording:
    observations = _read_observations(key, sources, folder, near_ns)
    equip(observations, receiver.antenna, receiver.antenna_height_m)
    return Recording(key, name_of(sources[0]), receiver, observations)


def equip(observations: Observations, antenna: str | None, height_m: float | None) -> None:
    """Replace the antenna or its height, or both, in every occupation."""

    def equipped(site: Site) -> Site:
        site = dataclasses.replace(site, as_read=site.as_read or site)
        if antenna:
            site = dataclasses.replace(site, antenna=antex_name(antenna))
        if height_m is not None:
            offset_m = (*site.antenna_enu_m[:2], height_m)
            site = dataclasses.replace(site, antenna_enu_m=offset_m, height_is_stated=True)
        return site

    observations.site = equipped(observations.site)
    observations.site_changes = [(at_ns, equipped(it)) for at_ns, it in observations.site_changes]


def antex_name(antenna: str) -> str:
    """Type and radome in the 20 columns of ANTEX, however they were spaced."""
    *kind, last = antenna.upper().split() or [""]
    has_radome = kind and len(last) == 4
    return f"{' '.join(kind):16}{last}" if has_radome else f"{' '.join([*kind, last]):16}NONE"
