"""The files that come with the observations: a table of points, and a drone's photos."""

import io
from pathlib import Path

import numpy as np

from phasefix.core import time
from phasefix.core.frames import to_geodetic
from phasefix.core.ledger import Fingerprint
from phasefix.core.publishing import as_found, check_replaceable, opening_of, publish
from phasefix.core.time import SECOND_NS
from phasefix.simulation.truth import ReceiverTruth

POINTS = "marks.csv"
FLIGHT = "flight"
_MARK_FILE = "DJI_Timestamp.MRK"
_POINTS_OWNER = "simulate --points"
_FLIGHT_OWNER = "simulate --photos"
_SIMULATED = "phasefix simulation"
_STILL_M_S = 1e-3
_LEAST_STOP_EPOCHS = 4
_PHOTO_INTERVAL_S = 4.0
_CAMERA_BELOW_MM = 190  # as on a Phantom 4 RTK
_CAMERA_CLOCK_S = 9 * 3600 + 47  # a local time that was set by hand


def check_nothing_is_lost(directory: Path, points: bool, photos: bool) -> None:
    if points:
        check_replaceable(directory, [POINTS], _POINTS_OWNER, _recognise_points)
    if photos:
        # Any other file there would pass for a part of the flight.
        check_replaceable(directory, _flight_names(directory), _FLIGHT_OWNER, _recognise_flight)


def _flight_names(directory: Path) -> list[str]:
    return sorted(f"{FLIGHT}/{path.name}" for path in (directory / FLIGHT).glob("[!.]*"))


def _recognise_points(directory: Path) -> list[tuple[str, Fingerprint]]:
    """Where a release kept no ledger, the files are known by the words in them."""
    return as_found(directory, [POINTS] * _is_simulated(directory / POINTS))


def _recognise_flight(directory: Path) -> list[tuple[str, Fingerprint]]:
    """A mark file has no room for those words, so the photos beside it vouch for it."""
    photos = [name for name in _flight_names(directory) if _is_simulated(directory / name)]
    return as_found(directory, [*photos, f"{FLIGHT}/{_MARK_FILE}"]) if photos else []


def _is_simulated(path: Path) -> bool:
    return _SIMULATED.encode() in opening_of(path)


def write_points(directory: Path, rover: ReceiverTruth, pole_height_m: float) -> Path:
    """A row for each stop. Its pole height reaches to the antenna's reference point."""
    still = np.linalg.norm(rover.velocity_m_s, axis=1) < _STILL_M_S
    edges = np.flatnonzero(np.diff(np.r_[False, still, False])).reshape(-1, 2)
    lines = ["Name,Description,Antenna height,Antenna height units,Start,End"]
    for first, end in edges[np.diff(edges)[:, 0] >= _LEAST_STOP_EPOCHS]:
        utc_ns = time.gps_to_utc(rover.time_ns[[first, end - 1]])
        start, last = (f"{time.to_text(int(each))}.0 UTC+00:00" for each in utc_ns)
        lines.append(f"P{len(lines)},{_SIMULATED},{pole_height_m:.3f},m,{start},{last}")
    files = {POINTS: "".join(f"{line}\n" for line in lines).encode()}
    return publish(directory, files, _POINTS_OWNER, recognise=_recognise_points)[0]


def write_flight(directory: Path, rover: ReceiverTruth) -> Path:
    """Small grey photos at even intervals while the rover moves, and DJI's file of their marks."""
    step_ns = round(_PHOTO_INTERVAL_S * SECOND_NS)
    time_ns = np.arange(rover.time_ns[0] + SECOND_NS // 4, rover.time_ns[-1], step_ns)
    moves = np.linalg.norm(rover.velocity_m_s, axis=1) >= _STILL_M_S
    lines, files = [], {}
    for number, at_ns in enumerate(time_ns[moves[rover.epoch_at(time_ns)] | ~moves.any()], 1):
        week, seconds = time.week_and_seconds(at_ns)
        latitude, longitude, height_m = to_geodetic(rover.ecef_m[rover.epoch_at(at_ns)])
        lines.append(
            f"{number}\t{seconds:.6f}\t[{week}]\t0,N\t0,E\t{_CAMERA_BELOW_MM},V\t"
            f"{np.degrees(latitude):.8f},Lat\t{np.degrees(longitude):.8f},Lon\t"
            f"{height_m:.3f},Ellh\t1.0, 1.0, 2.0\t16,Q\n"
        )
        files[f"{FLIGHT}/DJI_{number:04}.JPG"] = _photo(int(at_ns))
    files[f"{FLIGHT}/{_MARK_FILE}"] = "".join(lines).encode()
    publish(directory, files, _FLIGHT_OWNER, remove_stale=True, recognise=_recognise_flight)
    return directory / FLIGHT


def _photo(time_ns: int) -> bytes:
    from PIL import ExifTags, Image

    tags, stream = Image.Exif(), io.BytesIO()
    tags[ExifTags.Base.Make] = _SIMULATED
    taken = time.to_text(time_ns + _CAMERA_CLOCK_S * SECOND_NS).replace("-", ":")
    tags[ExifTags.IFD.Exif] = {ExifTags.Base.DateTimeOriginal: taken}
    Image.new("L", (32, 24), 128).save(stream, "JPEG", exif=tags)
    return stream.getvalue()
