"""`phasefix.read`."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from phasefix import formats
from phasefix.api.comparing import solution_dataset
from phasefix.api.products import product_dataset
from phasefix.api.sparse import Grid
from phasefix.core import signals
from phasefix.core.arrays import Array, Integers
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK, Observations
from phasefix.core.time import DAY_NS, WEEK_NS, to_datetime64
from phasefix.formats import data_sets
from phasefix.formats.logs.dating import USUAL_ERA_NS
from phasefix.formats.reading import IDLE_LOG, Known, known_files, read_known
from phasefix.formats.solutions import holds_solution, read_solution


def read(path: str | os.PathLike[str]) -> xarray.Dataset:
    """Observations, a product or a solution as a data set. A file's content tells its kind.

    Observations run over `time`, `satellite` and `signal`. They are filled in when they are used,
    so select before you compute: `read(path).code_m.sel(satellite="G17", signal="1C")`.
    Times are GPS time. Bad input raises `InputError`, and damage is told in Python warnings.
    """
    whole = Path(path).expanduser()
    try:
        files = known_files(whole)
    except InputError:
        if not holds_solution(whole):
            raise
        files = []
    # A receiver that logs no raw data may still write its own messages among the NMEA sentences.
    if all(kind == IDLE_LOG for kind, _ in files) and (not files or holds_solution(whole)):
        positions = read_solution(whole)
        dataset, told = solution_dataset(positions), positions.warnings
    else:
        dataset, told = _input_dataset(whole, files)
    for each in dict.fromkeys(told):
        warnings.warn(each.text, stacklevel=2)
    return dataset


def _input_dataset(path: Path, files: list[Known]) -> tuple[xarray.Dataset, list[Notice]]:
    is_dated = True
    try:
        kind, content = read_known(files, None)
    except formats.UndatedLog:
        (kind, content), is_dated = read_known(files, USUAL_ERA_NS), False
        if not isinstance(content, Observations):
            raise
    told = content.warnings
    if isinstance(content, Observations):
        dataset = observation_dataset(content, is_dated)
    else:
        dataset = product_dataset(content)
    if not is_dated:
        told = [text for text in told if "time.date" not in text]
        told.append(
            care(f"{path}: the log holds no date, so `time` is the {dataset.time.long_name}.")
        )
    facts = {"kind": kind, "source": content.source, "version": content.version, **dataset.attrs}
    # With these, a job can take the data set in place of the file.
    facts |= {"path": str(path.absolute()), "details": data_sets.details_of(content)}
    if kind not in data_sets.EDITABLE_KINDS:
        facts["checksum"] = data_sets.checksum_of(dataset)[0]
    known = {key: it for key, it in facts.items() if it is not None and np.size(it)}
    # NetCDF has no attributes that are true or false.
    dataset.attrs = {key: int(it) if isinstance(it, bool) else it for key, it in known.items()}
    return dataset, told


def observation_dataset(observations: Observations, is_dated: bool = True) -> xarray.Dataset:
    rows = observations.measurements
    origin_ns, time_name = (None, "time tag (GPS)") if is_dated else _period_of(observations)
    grid = Grid(_times(observations.time_ns, origin_ns), rows.epoch, rows.satellite, rows.signal)
    bands, channels = signals.band_of(grid.signals), observations.glonass_channels
    variables: dict[str, Any] = {
        "code_m": grid.variable(rows.code_m, np.nan, units="m"),
        "phase_cycles": grid.variable(rows.phase_cycles, np.nan, units="cycles"),
        "doppler_hz": grid.variable(rows.doppler_hz, np.nan, units="Hz"),
        "strength_dbhz": grid.variable(rows.strength_dbhz, np.nan, units="dB-Hz"),
        "lost_lock": grid.variable(rows.flags & LOST_LOCK > 0, False),
        "half_cycle": grid.variable(rows.flags & HALF_CYCLE > 0, False),
        "frequency_hz": (
            ("satellite", "signal"),
            signals.frequency_hz(grid.satellites[:, None], bands, channels),
            {"units": "Hz"},
        ),
    }
    if len(observations.event_time_ns):
        variables["event_time"] = "event", _times(observations.event_time_ns, origin_ns)
    return grid.dataset(variables, time_name, vars(observations.site))


def _period_of(observations: Observations) -> tuple[int, str]:
    """Where an undated log's times count from. GLONASS messages may give only the time of day."""
    systems = signals.system_of(observations.measurements.satellite)
    name, period_ns = ("day", DAY_NS) if (systems == signals.GLONASS).all() else ("week", WEEK_NS)
    return int(observations.time_ns[0]) // period_ns * period_ns, f"time of the GPS {name}"


def _times(time_ns: Integers, origin_ns: int | None) -> Array:
    if origin_ns is None:
        return to_datetime64(time_ns)
    return (time_ns - origin_ns).astype("timedelta64[ns]")
