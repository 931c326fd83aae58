"""Reads files of any kind, and sorts them into a job's inputs."""

import os
from collections.abc import Iterable
from pkgutil import resolve_name

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice
from phasefix.core.observations import Observations
from phasefix.core.products import Product, Products
from phasefix.formats.detection import kind_of_head, refusal
from phasefix.formats.logs.framing import Frames, find_frames
from phasefix.formats.parsing import limits
from phasefix.formats.parsing.text import Text
from phasefix.formats.parsing.unpack import Stream, Unpacked, files_in, long_binary, stream_of
from phasefix.formats.rinex.joining import join
from phasefix.formats.rinex.observation import read_observation

FilePath = str | os.PathLike[str]
Known = tuple[str, Text | Stream | Frames]  # a file's kind and its content

# By kind: the reader, which is imported only when needed, and the list in Products for its result.
_PRODUCTS = {
    "navigation": ("rinex.navigation:read_navigation", "navigation"),
    "sp3": ("products.sp3:read_sp3", "orbits"),
    "antex": ("products.antex:read_antex", "antennas"),
    "clock": ("products.clock:read_clock", "clocks"),
    "bias": ("products.bias:read_bias", "biases"),
    "dcb": ("products.dcb:read_dcb", "biases"),
    "erp": ("products.erp:read_erp", "earth_rotation"),
    "blq": ("products.blq:read_blq", "ocean_loading"),
    "ionex": ("products.ionex:read_ionex", "ionosphere"),
    "sinex": ("products.sinex:read_sinex", "coordinates"),
    "orbex": ("products.orbex:read_orbex", "attitudes"),
    "mrk": ("logs.mrk:read_mrk", ""),
}
_MEASURED = ("observation", "log")
IDLE_LOG = "idle log"  # with neither observations nor ephemerides
_GLANCE_BYTES = 2**20  # more than a block of bzip2


def read(path: FilePath, near_ns: int | None = None) -> Observations | Product:
    """Any file. Of an archive with several files, its observations or else its first product.

    `near_ns` is an instant within three days of a raw log that holds no date.
    """
    return read_known(known_files(path), near_ns)[1]


def read_known(files: list[Known], near_ns: int | None) -> tuple[str, Observations | Product]:
    kind, content = _foremost(files)
    if kind in (*_MEASURED, IDLE_LOG):
        return kind, _read_observations([files], near_ns)
    return kind, _read_product(kind, content, near_ns)


def read_observations(
    paths: Iterable[FilePath] | FilePath, near_ns: int | None = None
) -> Observations:
    """One receiver's RINEX files or raw logs, joined in time order."""
    return _read_observations(map(_observation_files, _listed(paths)), near_ns)


def read_products(paths: Iterable[FilePath] | FilePath, near_ns: int | None = None) -> Products:
    """Products of any kinds, in any order. A raw log gives its ephemerides."""
    products = Products()
    for path in _listed(paths):
        files = known_files(path)
        wanted = [
            (kind, content)
            for kind, content in files
            if kind not in ("observation", "mrk")
            and (not isinstance(content, Frames) or len(files) == 1 or _has_ephemerides(content))
        ]
        if not wanted:
            kind = files[0][0]
            what = "a file of camera marks" if kind == "mrk" else "an observation file"
            raise InputError(
                f"{os.fspath(path)}: this is {what}, not a product. {_place_for(kind)}"
            )
        for kind, content in wanted:
            name = _PRODUCTS[kind][1] if isinstance(content, Text) else "navigation"
            getattr(products, name).append(_read_product(kind, content, near_ns))
    return products


def place_among_products(kind: str, content: Observations | Product) -> str:
    """The list in `Products` that takes the content of a file of this kind. Empty if none does."""
    return "" if isinstance(content, Observations) else _PRODUCTS[kind][1]


def kind_of(path: FilePath) -> str | None:
    """What a file holds, mostly by its start. None if it is of no use or cannot be read.

    A raw log with observations is a "log", and one with ephemerides alone is "navigation".
    """
    try:
        kinds: list[str | None] = []
        for file in files_in(path, _GLANCE_BYTES):
            kind = kind_of_head(file.head)
            if kind is None:
                frames = find_frames(*file)
                kind = _kind_of_log(frames)
                is_partial = os.path.getsize(path) > _GLANCE_BYTES
                if kind != "log" and is_partial and (kind or frames.sentences):
                    kinds = [each for each, _ in known_files(path)]  # raw data may begin later
                    break
            kinds.append(kind)
    except (InputError, OSError):
        return None
    useful = [kind for kind in kinds if kind not in (None, IDLE_LOG)]
    return min(useful, key=lambda kind: kind not in _MEASURED, default=None)


def known_files(path: FilePath) -> list[Known]:
    """A file, or each file of a known kind in an archive."""
    head, stream = stream_of(path)
    if (kind := kind_of_head(head)) == "observation":
        return [(kind, stream)]
    warnings: list[Notice] = []
    if kind is None and (content := long_binary(head, stream, warnings)):
        frames = find_frames(stream.name, content, warnings)
        if kind := _kind_of_log(frames):
            return [(kind, frames)]
    unpacked, size = [], 0
    for file in files_in(path):
        unpacked.append(file)
        if (size := size + len(file.content)) > limits.MAX_BYTES:
            raise InputError(
                f"{os.fspath(path)}: its files pass the limit of {limits.MAX_BYTES >> 30} GiB "
                "together. Unpack it, and name the ones you need."
            )
    if files := [known for file in unpacked if (known := _recognise(file))]:
        return files
    raise refusal(unpacked[0].text() if unpacked else Text(os.fspath(path), b""))


def _recognise(file: Unpacked) -> Known | None:
    if kind := kind_of_head(file.head):
        return kind, file.stream() if kind == "observation" else file.text()
    frames = find_frames(*file)
    return (kind, frames) if (kind := _kind_of_log(frames)) else None


def _has_ephemerides(frames: Frames) -> bool:
    from phasefix.formats.logs import pieces

    return pieces.has_ephemerides(frames)


def _kind_of_log(frames: Frames) -> str | None:
    from phasefix.formats.logs import pieces

    if pieces.has_observations(frames):
        return "log"
    if pieces.has_ephemerides(frames):
        return "navigation"
    return IDLE_LOG if len(frames.message) > 1 else None  # one checksum can hold by chance


def _foremost(files: list[Known]) -> Known:
    return min(files, key=lambda file: (file[0] not in _MEASURED, file[0] == IDLE_LOG))


def _listed(paths: Iterable[FilePath] | FilePath) -> Iterable[FilePath]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths


def _place_for(kind: str) -> str:
    if kind in _MEASURED:
        return "List it under `rover.observations` or `base.observations`."
    return f"List it under {'`events`' if kind == 'mrk' else '`products`'}."


def _observation_files(path: FilePath) -> list[Known]:
    files = known_files(path)
    kind, content = _foremost(files)
    if kind != "observation" and isinstance(content, Text):
        raise InputError(
            f"{os.fspath(path)}: this is a file of kind '{kind}', not of observations. "
            f"{_place_for(kind)}"
        )
    return files


def _read_observations(archives: Iterable[list[Known]], near_ns: int | None) -> Observations:
    parts: list[Observations] = []
    logs: list[Frames] = []
    for files in archives:
        texts = [content for _, content in files if isinstance(content, Stream)]
        parts += map(read_observation, texts)
        if not texts:  # an archive may hold a log beside its own conversion
            logs += [content for _, content in files if isinstance(content, Frames)]
    if logs:
        from phasefix.formats.logs import pieces

        parts += pieces.read_log_observations(logs, int(parts[0].time_ns[0]) if parts else near_ns)
    if not parts:
        raise InputError("No observation file is given. Name at least one RINEX file or raw log.")
    return join(parts, use_up=True)


def _read_product(kind: str, content: Text | Stream | Frames, near_ns: int | None) -> Product:
    if isinstance(content, Frames):
        from phasefix.formats.logs import pieces

        return pieces.read_log_navigation(content, near_ns)
    assert isinstance(content, Text)
    product: Product = resolve_name(f"phasefix.formats.{_PRODUCTS[kind][0]}")(content)
    product.source, product.warnings = content.name, content.warnings
    return product
