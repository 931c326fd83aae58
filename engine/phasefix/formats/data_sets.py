"""Data sets from `phasefix.read`, as a job's inputs. The user may have cut or changed them."""

import dataclasses
import hashlib
import json
from typing import Any

import numpy as np

from phasefix.core import products, signals
from phasefix.core.arrays import Array, Integers, concatenate
from phasefix.core.errors import InputError
from phasefix.core.notices import care
from phasefix.core.observations import (
    HALF_CYCLE,
    LOST_LOCK,
    Edges,
    Measurements,
    Observations,
    Site,
)
from phasefix.core.time import from_datetime64
from phasefix.formats.reading import read
from phasefix.formats.rinex.data_sets import from_georinex
from phasefix.formats.rinex.joining import without_empty_epochs, without_repeats

ORBIT_FLAGS = {
    "predicted_orbit": products.PREDICTED_ORBIT,
    "predicted_clock": products.PREDICTED_CLOCK,
    "broadcast_orbit": products.BROADCAST_ORBIT,
    "broadcast_clock": products.BROADCAST_CLOCK,
    "manoeuvre": products.MANOEUVRE,
    "clock_event": products.CLOCK_EVENT,
}
_VALUES = ("code_m", "phase_cycles", "doppler_hz", "strength_dbhz")
_FLAGS = {"lost_lock": LOST_LOCK, "half_cycle": HALF_CYCLE}
# What a file says besides its tables, and a job needs. An attribute holds it as JSON.
_DETAILS = (
    *("glonass_channels", "applied_pcvs", "applied_dcbs", "glonass_biases_m", "clock_signals"),
    *("site_changes", "motion_changes", "events_in_true_time", "invalid_event_time_ns"),
)


def details_of(content: Observations | products.Product) -> str:
    details = {name: getattr(content, name) for name in _DETAILS if hasattr(content, name)}
    edges = getattr(content, "trigger_edges", {})
    details |= {"trigger_edges": edges} if edges else {}
    details["has_ephemerides"] = bool(getattr(content, "navigation", None))
    return json.dumps(
        details, default=lambda it: it.tolist() if hasattr(it, "tolist") else vars(it)
    )


def checksum_of(dataset: Any) -> tuple[str, int]:
    """Of the values, and their bytes. Observations are filled in one satellite at a time."""
    digest, size = hashlib.sha256(), 0
    for name in sorted(dataset.variables):
        variable = dataset.variables[name]
        is_large = {"satellite", "signal", "time"} <= set(variable.dims)
        count = variable.sizes["satellite"] if is_large else 1
        for part in (variable.isel(satellite=k) if is_large else variable for k in range(count)):
            values = part.values.astype(str) if part.dtype.kind == "O" else part.values
            digest.update(values.tobytes())
            size += values.nbytes
    return digest.hexdigest(), size


def from_data_set(dataset: Any) -> Observations | products.Product:
    """From `phasefix.read` or from `georinex.load`."""
    kind, name = dataset.attrs.get("kind"), str(dataset.attrs.get("source", "the data set"))
    if kind is None and "sv" not in dataset.dims:
        raise InputError(
            f"{name} has no attribute `kind`. Pass what `phasefix.read` or `georinex.load` "
            "returns, and keep its attributes, which arithmetic drops."
        )
    if kind is None:
        return from_georinex(dataset)
    if kind == "solution":
        raise InputError(f"{name} is a solution, and a job needs observations and products.")
    try:
        content = _BUILDERS.get(kind, _from_its_file)(dataset, name)
    except KeyError as error:
        raise InputError(f"{name}: the data set lacks {error.args[0]!s:.60}.") from None
    content.source, content.version = name, str(dataset.attrs.get("version", ""))
    return content


def _from_its_file(dataset: Any, name: str) -> Observations | products.Product:
    if checksum_of(dataset)[0] != dataset.attrs["checksum"]:
        raise InputError(
            f"{name}: this data set was changed after it was read. A job takes changed "
            "observations, navigation, orbits and clocks, but other products only as they are."
        )
    return read(dataset.attrs["path"])


def _over(dataset: Any, *dimensions: str) -> Any:
    """With these dimensions first, also where a selection has left one value of one."""
    dataset = dataset.expand_dims([each for each in dimensions if each not in dataset.dims])
    return dataset.transpose(*dimensions, ...)


def _times_ns(dataset: Any, name: str) -> Integers:
    if dataset["time"].dtype.kind != "M":
        raise InputError(f"{name}: the times have no date. Name the file, and give `time.date`.")
    time_ns = from_datetime64(dataset["time"].values)
    if not len(time_ns) or (np.diff(time_ns) <= 0).any():
        raise InputError(f"{name}: the data set needs one time or more, in rising order.")
    return time_ns


def _satellites(dataset: Any) -> Integers:
    return np.array([signals.satellite_id(str(it)) for it in dataset["satellite"].values], np.int16)


def _details(dataset: Any) -> dict[str, Any]:
    """JSON has made text of the numbers of systems and satellites."""
    return json.loads(
        dataset.attrs.get("details", "{}"),
        object_hook=lambda items: {int(k) if k.isdigit() else k: it for k, it in items.items()},
    )


def _site(values: dict[str, Any]) -> Site:
    known = {it.name: values[it.name] for it in dataclasses.fields(Site) if it.name in values}
    vectors: dict[str, Any] = {
        key: tuple(map(float, it)) for key, it in known.items() if np.ndim(it)
    }
    return Site(**known | vectors)


def _observations(dataset: Any, name: str) -> Observations:
    grid = _over(
        dataset[[it for it in (*_VALUES, *_FLAGS) if it in dataset]], "time", "satellite", "signal"
    )
    time_ns, details = _times_ns(grid, name), _details(dataset)
    ids = np.array([signals.signal_id(str(it)) for it in grid["signal"].values], np.int16)
    parts = [_rows(grid.isel(satellite=k), it, ids) for k, it in enumerate(_satellites(grid))]
    if not any(len(part.epoch) for part in parts):
        raise InputError(f"{name}: the data set has no observations. Check what was selected.")
    observations = Observations(time_ns, without_repeats(concatenate(parts)), _site(dataset.attrs))
    if details.pop("has_ephemerides", False):
        _add_ephemerides(observations, dataset.attrs["path"])
    changes = [(at_ns, _site(site)) for at_ns, site in details.pop("site_changes", [])]
    details["site_changes"] = [each for each in changes if time_ns[0] < each[0] <= time_ns[-1]]
    if earlier := [site for at_ns, site in changes if at_ns <= time_ns[0]]:
        details["site"] = earlier[-1]
    details["motion_changes"] = list(map(tuple, details.get("motion_changes", [])))
    details["invalid_event_time_ns"] = np.array(details.get("invalid_event_time_ns", []), np.int64)
    details["trigger_edges"] = {
        edge: Edges(np.array(at_ns, np.int64), np.array(is_valid, bool))
        for edge, (at_ns, is_valid) in details.get("trigger_edges", {}).items()
    }
    if "event_time" in dataset:
        events = dataset["event_time"].values
        details["event_time_ns"] = np.unique(from_datetime64(events[~np.isnat(events)]))
    return without_empty_epochs(dataclasses.replace(observations, **details))


def _rows(grid: Any, satellite: int, signal_ids: Integers) -> Measurements:
    """One satellite's. `where` leaves NaN among the flags too, which then count as not set."""
    blank = np.full((grid.sizes["time"], grid.sizes["signal"]), np.nan)
    values = np.array([grid[each].values if each in grid else blank for each in _VALUES], float)
    epoch, column = np.nonzero(~np.isnan(values).all(axis=0))
    code_m, phase_cycles, doppler_hz, strength_dbhz = values[:, epoch, column]
    flags = np.zeros(len(epoch), np.uint8)
    for flag, bit in _FLAGS.items():
        if flag in grid:
            flags[grid[flag].values[epoch, column] == 1] |= bit
    return Measurements(
        epoch.astype(np.int32),
        np.full(len(epoch), satellite, np.int16),
        signal_ids[column],
        code_m,
        phase_cycles,
        doppler_hz.astype(np.float32),
        strength_dbhz.astype(np.float32),
        flags,
    )


def _add_ephemerides(observations: Observations, path: str) -> None:
    """A raw log's own, which its data set does not hold."""
    try:
        observations.navigation = getattr(
            read(path, int(observations.time_ns[0])), "navigation", []
        )
    except InputError as error:
        observations.warnings.append(care(f"The log's own ephemerides are not used. {error}"))


def _navigation(dataset: Any, name: str) -> products.Navigation:
    table = _over(dataset, "record")
    satellite = np.atleast_1d(table["satellite"].values)
    is_glonass = np.atleast_1d(table["message"].values) == "FDMA"

    def column(field: str) -> Array:
        if field == "satellite":
            return np.array([signals.satellite_id(str(each)) for each in satellite])
        if field == "group_delay_s":
            return np.column_stack([table[f"group_delay_{k}_s"].values for k in (1, 2)])
        if field.endswith("_ns"):
            return np.atleast_1d(from_datetime64(table[field.removesuffix("_ns")].values))
        return table[field].values

    def records(dtype: np.dtype, rows: Array) -> Array:
        made = np.zeros(rows.sum(), dtype)
        for field in dtype.names or () if rows.any() else ():
            made[field] = np.broadcast_to(own := column(field), (len(rows), *own.shape[1:]))[rows]
        return made

    klobuchar = dataset.attrs.get("klobuchar")
    return products.Navigation(
        records(products.KEPLER_DTYPE, ~is_glonass),
        records(products.GLONASS_DTYPE, is_glonass),
        None if klobuchar is None else np.asarray(klobuchar, float),
    )


def _declared(dataset: Any, *names: str) -> dict[str, Any]:
    pairs = _details(dataset).get("clock_signals", {})
    declared: dict[str, Any] = {name: str(dataset.attrs.get(name, "")) for name in names}
    return declared | {"clock_signals": {system: tuple(pair) for system, pair in pairs.items()}}


def _orbits(dataset: Any, name: str) -> products.PreciseOrbits:
    grid = _over(dataset, "time", "satellite")
    order = np.argsort(satellites := _satellites(grid))
    grid = grid.isel(satellite=order)
    flags = sum(bit * (grid[flag].values == 1) for flag, bit in ORBIT_FLAGS.items() if flag in grid)
    return products.PreciseOrbits(
        _times_ns(grid, name),
        satellites[order],
        np.array(grid["position_m"].values, float),
        np.array(grid["clock_s"].values, float),
        flags=np.asarray(flags, np.uint8) if np.any(flags) else None,
        **_declared(dataset, "frame", "agency", "antenna_model"),
    )


def _clocks(dataset: Any, name: str) -> products.PreciseClocks:
    grid = _over(dataset, "time", "satellite")
    order = np.argsort(satellites := _satellites(grid))
    wide_lanes = (
        grid["wide_lane_cycles"].values.reshape(-1, len(order))
        if "wide_lane_cycles" in grid
        else np.full((1, len(order)), np.nan)
    )
    cycles = zip(satellites.tolist(), np.fmax.reduce(wide_lanes).tolist(), strict=True)
    return products.PreciseClocks(
        _times_ns(grid, name),
        satellites[order],
        np.array(grid["clock_s"].values[:, order], float),
        wide_lane_cycles={satellite: it for satellite, it in cycles if np.isfinite(it)},
        **_declared(dataset, "agency", "antenna_model"),
    )


_BUILDERS: dict[str, Any] = {
    "observation": _observations,
    "log": _observations,
    "navigation": _navigation,
    "sp3": _orbits,
    "clock": _clocks,
}
EDITABLE_KINDS = tuple(_BUILDERS)
