"""solution.tro: the zenith delay and its gradients, in SINEX_TRO 2.00."""

import re

import numpy as np

from phasefix.core.arrays import Indices
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.signals import SYSTEMS
from phasefix.core.solution import Track
from phasefix.core.time import DAY_NS, SECOND_NS, to_datetime64
from phasefix.core.version import __version__
from phasefix.output.record import Record
from phasefix.output.sinex import AGENCY, in_ascii

_STEP_NS = 300 * SECOND_NS  # as in the IGS's own product
_NAMES = ("TROTOT", "STDDEV", "TGNTOT", "STDDEV", "TGETOT", "STDDEV")
_WIDTH = 7
_KEY = "*STATION__ PT SOLN T __DATA_START__ __DATA_END____"


def format_tro(record: Record) -> bytes:
    track = record.solution.track
    rows = _sampled(track)
    name = re.sub("[^A-Z0-9]", "", in_ascii(record.name).upper())[:9].ljust(4, "_")
    span = f"{_time(int(track.time_ns[0]))} {_time(int(track.time_ns[-1]))}"
    blocks = {
        "FILE/REFERENCE": [
            f" {'DESCRIPTION':18} Precise point positioning, {record.job['motion']}",
            f" {'OUTPUT':18} Total zenith delay and gradients at the antenna",
            f" {'SOFTWARE':18} phasefix {__version__}",
        ],
        "TROP/DESCRIPTION": _description(record, rows),
        **_site_blocks(record, name, span),
        "TROP/SOLUTION": [
            "*STATION__ ____EPOCH_____" + "".join(f" {each:>{_WIDTH}}" for each in _NAMES),
            *(_solution_line(name, track, row) for row in rows.tolist()),
        ],
    }
    # The data's end stands for the time of creation, so that a rerun gives the same bytes.
    lines = [f"%=TRO 2.00 {AGENCY} {span.split()[1]} {AGENCY} {span} P {name}"]
    for title, content in blocks.items():
        lines += [f"+{title}", *content, f"-{title}"]
    return "".join(f"{line.rstrip()}\n" for line in [*lines, "%=ENDTRO"]).encode()


def _sampled(track: Track) -> Indices:
    """Of the epochs with a delay, the nearest to each whole five minutes."""
    rows = np.flatnonzero(np.isfinite(track.zenith_delay_m + track.troposphere_m.sum(axis=1)))
    mark = (track.time_ns[rows] + _STEP_NS // 2) // _STEP_NS
    order = np.lexsort((np.abs(track.time_ns[rows] - mark * _STEP_NS), mark))
    return rows[order[np.diff(mark[order], prepend=-1) > 0]]


def _description(record: Record, rows: Indices) -> list[str]:
    time_ns = record.solution.track.time_ns
    used = {use.system for use in record.solution.signals if use.used}

    def step_s(own_ns: Indices) -> str:
        return f"{round(np.median(np.diff(own_ns)) / SECOND_NS, 1) if len(own_ns) > 1 else 0:g}"

    values = {
        "TROPO SAMPLING INTERVAL": step_s(time_ns[rows]),
        "DATA SAMPLING INTERVAL": step_s(time_ns),
        "ELEVATION CUTOFF ANGLE": f"{record.job['satellites']['elevation_mask']:g}",
        "GNSS SYSTEMS": " ".join(s for s in SYSTEMS if s in used),
        "TIME SYSTEM": "G",
        "TROPO MODELING METHOD": "KALMAN FILTER",
        "A PRIORI TROPOSPHERE": "SAASTAMOINEN",
        "TROPO MAPPING FUNCTION": "NMFH/NMFW",
        "GRADS MAPPING FUNCTION": "CHEN_HERRING",
        "TROPO PARAMETER NAMES": " ".join(_NAMES),
        "TROPO PARAMETER UNITS": " ".join(f"{'1e+03':>6}" for _ in _NAMES),
        "TROPO PARAMETER WIDTH": " ".join(f"{_WIDTH:6}" for _ in _NAMES),
    }
    title = "*_________KEYWORD_____________ __VALUE(S)_______________________________________"
    return [title, *(f" {keyword:29} {value}" for keyword, value in values.items())]


def _site_blocks(record: Record, name: str, span: str) -> dict[str, list[str]]:
    """A receiver that moves is given at its median position."""
    site, track, key = record.rover, record.solution.track, f" {name:9}  A    1 P {span}"
    ecef_m = track.ecef_m[-1] if record.is_static else np.median(track.ecef_m, axis=0)
    latitude, longitude, height_m = latitude_longitude_height(ecef_m)
    place = f"{longitude % 360:10.6f} {latitude:10.6f} {height_m:9.3f}"
    coordinates = "".join(f" {each:12.3f}" for each in ecef_m)
    east_m, north_m, up_m = site.antenna_enu_m

    def text(value: str) -> str:
        return f"{in_ascii(value) or '-' * 20:20.20}"

    return {
        "SITE/ID": [
            "*STATION__ PT __DOMES__ T _STATION_DESCRIPTION__ _LONGITUDE _LATITUDE_ _HGT_ELI_",
            f" {name:9}  A --------- P {in_ascii(site.marker):22.22} {place}",
        ],
        "SITE/RECEIVER": [
            f"{_KEY} DESCRIPTION_________ S/N_________________ FIRMW______",
            f"{key} {text(site.receiver)} {text('')} -----------",
        ],
        "SITE/ANTENNA": [
            f"{_KEY} DESCRIPTION_________ S/N_________________ PCV_MODEL_",
            f"{key} {text(site.antenna)} {text(site.antenna_serial)} ----------",
        ],
        "SITE/COORDINATES": [
            f"{_KEY} __STA_X_____ __STA_Y_____ __STA_Z_____ SYSTEM REMRK",
            f"{key}{coordinates} {in_ascii(record.frame):6.6} {AGENCY}",
        ],
        "SITE/ECCENTRICITY": [
            f"{_KEY} AXE UP______ NORTH___ EAST____",
            f"{key} UNE {up_m:8.4f} {north_m:8.4f} {east_m:8.4f}",
        ],
    }


def _solution_line(name: str, track: Track, row: int) -> str:
    values_mm = 1000 * np.r_[track.zenith_delay_m[row], track.troposphere_m[row]]
    fields = (f" {value:{_WIDTH}.{1 if at < 2 else 3}f}" for at, value in enumerate(values_mm))
    return f" {name:9} {_time(int(track.time_ns[row]))}{''.join(fields)}"


def _time(time_ns: int) -> str:
    time_ns += SECOND_NS // 2
    day = to_datetime64(time_ns).astype("datetime64[D]").item()
    return f"{day:%Y:%j}:{time_ns % DAY_NS // SECOND_NS:05}"
