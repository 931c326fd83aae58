"""A warning for each file of a folder that looks relevant, but is not in the job.

A warning lowers the verdict only if the file may hold something that the result lacks.
"""

import mimetypes
import re
from collections.abc import Iterator
from pathlib import Path

from phasefix.batch.documents import named_files
from phasefix.core import ledger
from phasefix.core.errors import InputError
from phasefix.core.listing import in_a_sentence
from phasefix.core.notices import Notice, care, note, reworded
from phasefix.core.publishing import opening_of
from phasefix.document.load import Document
from phasefix.document.schema import Options
from phasefix.document.yaml_text import parse
from phasefix.formats.detection import mistake_in
from phasefix.formats.parsing.unpack import stream_of
from phasefix.inference.card import UNKNOWN, Card
from phasefix.inference.job_file import is_inferred

_COMPRESSIONS = (".gz", ".bz2", ".xz", ".z")
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
# Formats that phasefix reads, and the raw logs of Septentrio, Trimble, Javad, Topcon and Leica.
_DATA_SUFFIX = re.compile(
    r"\.(\d\d[odngpl]|obs|rnx|crx|nav|sp3|eph|clk|bia|atx|ubx|rtcm3?|mrk"
    r"|sbf|t0[0-4]|jps|tps|m\d\d)"
)
_CLOCK_TIME = re.compile(rb"\d:\d\d:\d\d|\d[ T]\d\d?:\d\d")
_LARGEST_JOB_BYTES = 1 << 20
# What a job may say without adding to what the folder and the command line give.
_INFERRED_KEYS = {"observations", "position", "products", "mode", "motion", "directory", "formats"}


def unused_warnings(card: Card, document: Document) -> list[Notice]:
    """For the files that the job does not name, and that no other warning has told of."""
    named, told = named_files(document, Path()), " ".join(map(str, card.warnings))
    stems = {_stem(piece.path) for piece in card.pieces}
    names_by_reason: dict[Notice, list[str]] = {}
    for path, reason in card.passed_over.items():
        if path.resolve() in named or re.search(rf"{re.escape(str(path))}[ ,:]", told):
            continue
        if reason == UNKNOWN and _stem(path) in stems and _is_named_like_data(path):
            reason = "a file of the same name is used, which may be its conversion"
        if why := _why_unused(path, document) if reason == UNKNOWN else note(f"{reason}."):
            names_by_reason.setdefault(why, []).append(path.as_posix())
    warnings = [
        reworded(why, f"{in_a_sentence(names)} {'are' if names[1:] else 'is'} not used: {why}")
        for why, names in names_by_reason.items()
    ]
    return warnings + _photo_warnings(card, document)


def _why_unused(path: Path, document: Document) -> Notice | None:
    """For a file in which the readers found no data. None if it does not look relevant."""
    suffix, media_type = path.suffix.lower(), mimetypes.guess_type(path.name)[0] or ""
    if suffix in _SPREADSHEETS:
        return care("spreadsheets are not read. Save a table of points as CSV.")
    if suffix == ".gtx":
        return note("a geoid counts only if it is given as `output.geoid`.", "output.geoid")
    if media_type.startswith(("image", "video", "audio", "application/pdf")):
        return None
    try:
        head = stream_of(path)[0]
    except InputError as error:
        return care(str(error).removeprefix(f"{path}: "))
    if _is_job(head, suffix):
        return _job_warning(path, document)
    mistake = mistake_in(head)
    if mistake and (mistake.may_hold_data or _is_named_like_data(path)):
        return care(mistake.explanation)
    if _is_named_like_data(path):
        return care("it is empty, or its header is missing.")
    if suffix == ".zip":
        return care("no GNSS data could be read from it. Unpack it.")
    if suffix in (".csv", ".tsv", ".txt") and not _is_a_result(path):
        return _table_warning(path, head)
    return None


def _is_a_result(path: Path) -> bool:
    """Such as the truth of a simulation, or the table of a batch."""
    return any(path.name in names for names in ledger.read(path.parent).values())


def _stem(path: Path) -> str:
    return _without_compression(path).stem.lower()


def _without_compression(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSIONS else path


def _is_named_like_data(path: Path) -> bool:
    return bool(_DATA_SUFFIX.fullmatch(_without_compression(path).suffix.lower()))


def _table_warning(path: Path, head: bytes) -> Notice | None:
    rows = [line for line in head.splitlines() if re.search(rb"\d.*[,;\t]|[,;\t].*\d", line)]
    times = [len(_CLOCK_TIME.findall(row)) for row in rows]
    if 2 * sum(count > 1 for count in times) > len(rows):
        return care(
            "its rows look like points, with a start and an end. Name it as `points` to use it, "
            "or to see what is wrong with it.",
            "points",
        )
    is_table = 2 * len(rows) > len(head.splitlines()) and (rows[1:] or path.suffix != ".txt")
    if not is_table:
        return None
    return note("a table of this kind counts only if it is named as `points` or `events`.")


def _is_job(head: bytes, suffix: str) -> bool:
    """Told without the YAML reader, since a job with a mistake in it counts too."""
    keys = [each.decode().lower() for each in re.findall(rb"(?m)^(\w+) *:", head)]
    known = [each for each in keys if each in Options.model_fields]
    is_meant = suffix in (".yaml", ".yml") or {"rover", "stations"} & set(known)
    return bool(is_meant) and 2 * len(known) > len(keys)


def _job_warning(path: Path, document: Document) -> Notice | None:
    content = opening_of(path, _LARGEST_JOB_BYTES)
    if is_inferred(content):
        return None
    text = "it is a job file, and this job was inferred from the data"
    advice = f"To use it, run `phasefix run {path.as_posix()}`."
    try:
        own = set(_keys(parse(content.decode("utf-8-sig", "replace"), str(path))))
    except InputError:
        return care(f"{text}. {advice}")
    lost = [
        f"`{key}`"
        for key in sorted(own - set(_keys(document)))
        if not _INFERRED_KEYS & set(key.split("."))
    ]
    if not lost:
        return note(f"{text}. {advice}")
    return care(f"{text}, so {in_a_sentence(lost)} in it had no effect. {advice}")


def _keys(value: object, key: str = "") -> Iterator[str]:
    """The dotted keys that have a value. A receiver that is only a file's name has none."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _keys(item, f"{key}.{name}".lstrip(".").lower())
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, key)
    elif key not in ("rover", "base", "stations"):
        yield key


def _photo_warnings(card: Card, document: Document) -> list[Notice]:
    events = document.get("events")
    given = (events.get("photos") if isinstance(events, dict) else None) or []
    used = [Path(each).resolve() for each in ([given] if isinstance(given, str) else given)]
    folders = [
        folder.as_posix()
        for folder in card.photo_folders
        if not any(
            it.is_relative_to(folder.resolve()) or folder.resolve().is_relative_to(it)
            for it in used
        )
    ]
    if not folders:
        return []
    return [
        note(
            f"The photos in {in_a_sentence(folders)} are not placed, because the rover's "
            "recording has no events for them. Name a .MRK file or a list as `events.files`.",
            "events.photos",
        )
    ]
