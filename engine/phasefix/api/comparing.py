"""`phasefix.compare`, and solution files as data sets."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from phasefix.api.series import variables_of
from phasefix.core.arrays import Integers
from phasefix.core.errors import InputError
from phasefix.core.frames import to_ecef
from phasefix.core.time import WEEK_NS, from_datetime64, to_datetime64, utc_to_gps
from phasefix.deliverables import comparison
from phasefix.deliverables.comparison.files import comparison_columns
from phasefix.formats.solutions import Positions, read_solution
from phasefix.formats.solutions.reading import summary_beside
from phasefix.formats.solutions.tables import from_columns
from phasefix.output import columns

Solution = str | os.PathLike[str] | xarray.Dataset


def compare(
    a: Solution,
    b: Solution,
    *,
    tolerance_m: float = comparison.TOLERANCE_M,
    geoid: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> xarray.Dataset:
    """B less A in east, north and up, over the common epochs, or over the common points' names.

    Each solution is a data set from `process` or `read`, or a path that `phasefix compare` takes.
    `disagree` marks where both are fixed and lie over `tolerance_m` apart. `geoid` is the grid of
    a file whose heights are above sea level. With `out`, the command's files are written there.
    """
    if isinstance(a, xarray.Dataset) or isinstance(b, xarray.Dataset):
        pair = _positions(a, "A"), _positions(b, "B")
    else:
        pair = comparison.read_pair(Path(a).expanduser(), Path(b).expanduser())
    found = comparison.compare(*pair, tolerance_m, os.fspath(geoid) if geoid else None)
    for each in found.warnings:
        warnings.warn(each.text, stacklevel=2)
    if out is not None:
        comparison.write_comparison(found, Path(out))
    rows = replace(found.a, time_ns=found.pairs.time_ns, names=found.names)
    dimension, coordinates = _axis(rows)
    dataset = xarray.Dataset(variables_of(comparison_columns(found), dimension), coordinates)
    dataset["disagree"] = dataset.disagree.astype(bool)
    return dataset.assign_attrs(
        a=found.a.source, b=found.b.source, findings=" ".join(found.findings)
    )


def solution_dataset(positions: Positions) -> xarray.Dataset:
    """With the names of solution.csv's columns. The times are GPS time."""
    dimension, coordinates = _axis(positions)
    place = list(columns.position_columns(positions.ecef_m))
    if positions.heights != "ellipsoid":  # X, Y, Z and the ellipsoidal height are then unknown
        altitude = replace(place[-1], name="orthometric_height_m", meaning="height above the geoid")
        place = [*place[3:5], *[altitude] * (positions.heights == "geoid")]
    deviations = columns.vector_columns("sd_{}_m", positions.sd_enu_m, "m", "standard deviation")
    variables = {name: (dimension, values) for name, values in positions.columns.items()}
    variables |= variables_of([*place, *deviations], dimension)
    variables["status"] = dimension, positions.status
    facts = {"kind": "solution", "format": positions.kind, "source": positions.source}
    if summary := summary_beside(Path(positions.source)):
        facts |= {"frame": positions.frame, "summary": json.dumps(summary)}
    return xarray.Dataset(variables, coordinates, facts)


def _axis(rows: Positions) -> tuple[str, dict[str, Any]]:
    if rows.time_ns is None:
        return "name", {"name": rows.names}
    if rows.is_dated:
        return "time", {"time": ("time", to_datetime64(rows.time_ns), {"long_name": "time (GPS)"})}
    since_midnight = rows.time_ns.astype("timedelta64[ns]")
    return "time", {"time": ("time", since_midnight, {"long_name": "UTC from midnight"})}


def _positions(solution: Solution, letter: str) -> Positions:
    if not isinstance(solution, xarray.Dataset):
        return read_solution(Path(solution).expanduser())
    name = solution.attrs["source"] if solution.attrs.get("kind") == "solution" else letter
    if not solution.dims:  # one row was selected
        solution = solution.expand_dims(next(iter(solution.coords), "time"))
    dimension = next(iter(solution.sizes))
    table = {
        str(key): it.values for key, it in solution.variables.items() if it.dims == (dimension,)
    }
    if len(solution.sizes) > 1 or not {"x_m", "lat_deg"} & table.keys():
        raise InputError(f"The data set {name} is no solution. Give one from `process` or `read`.")
    heights = "ellipsoid"
    if "x_m" not in table:
        heights = "geoid" if "orthometric_height_m" in table else "none"
        latitude_rad, longitude_rad = np.radians([table["lat_deg"], table["lon_deg"]])
        ecef_m = to_ecef(latitude_rad, longitude_rad, table.get("orthometric_height_m", 0.0))
        table |= dict(zip(("x_m", "y_m", "z_m"), ecef_m.T, strict=True))
    if dimension == "time":
        week, rest_ns = np.divmod(_gps_time_ns(solution), WEEK_NS)
        table |= {"gps_week": week, "gps_tow_s": rest_ns / 1e9}
    else:
        table["name"] = solution[dimension].values.astype(str)
    if "status" in table:
        table["status"] = table["status"].astype(str)
    changes: dict[str, Any] = {"heights": heights, "frame": solution.attrs.get("frame", "")}
    return replace(
        from_columns(name, table), is_dated=table[str(dimension)].dtype.kind != "m", **changes
    )


def _gps_time_ns(solution: xarray.Dataset) -> Integers:
    stamps = solution["time"].values
    if stamps.dtype.kind == "m":
        return stamps.astype("timedelta64[ns]").astype(np.int64)
    time_ns = from_datetime64(stamps)
    return utc_to_gps(time_ns) if solution.attrs.get("time_scale") == "UTC" else time_ns
