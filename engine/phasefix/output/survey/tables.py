"""stations.csv and baselines.csv, as rows of plain values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phasefix.core.frames import enu_axes
from phasefix.output import geometry
from phasefix.output.labels import for_csv

Row = dict[str, Any]
_MAPPED = ("easting_", "northing_", "westing_", "southing_", "geoid_", "orthometric_", "local_")
_DECIMALS = {"lat_": 9, "lon_": 9, "sd_": 5, "ellipse_az": 1, "ellipse_": 5, "up_95": 5}
_DECIMALS |= {"scale_": 9, "combined_": 9, "convergence_": 7, "ratio": 2}


def station_rows(facts: Row) -> list[Row]:
    return _filled([_station(each) for each in facts["stations"]])


def baseline_rows(facts: Row) -> list[Row]:
    return _filled([_baseline(each, facts["time"]["scale"]) for each in facts["baselines"]])


def format_table(rows: list[Row]) -> bytes:
    lines = [list(rows[0]), *([_cell(*item) for item in row.items()] for row in rows)]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def _station(station: Row) -> Row:
    row = {key: station[key] for key in ("name", "status")}
    if "ecef_m" in station:
        bounds = station["confidence_95"]
        row |= _named("{}_m", "xyz", station["ecef_m"])
        row |= {key: station[key] for key in ("lat_deg", "lon_deg", "height_m")}
        row |= _precision(station, station["ecef_m"])
        row |= {f"ellipse_{key}": bounds[key] for key in ("major_m", "minor_m", "azimuth_deg")}
        row["up_95_m"] = bounds["up_m"]
    row |= {key: station[key] for key in ("control", "set_ups", "checked")}
    row |= {key: value for key, value in station.items() if key.startswith(_MAPPED)}
    return row | station.get("grid", {}) | {"known": station.get("known", "")}


def _precision(station: Row, ecef_m: list[float]) -> Row:
    local_m2 = geometry.local_covariance(
        enu_axes(np.array(ecef_m)), np.array(station["covariance_ecef_m2"])
    )
    sd_m = geometry.deviations(local_m2).clip(min=1e-12)
    correlation = (local_m2 / np.outer(sd_m, sd_m))[np.triu_indices(3, 1)].round(4).tolist()
    return _named("sd_{}_m", "enu", station["sd_enu_m"]) | _named(
        "correlation_{}", ("en", "eu", "nu"), correlation
    )


def _baseline(baseline: Row, scale: str) -> Row:
    row = {key: baseline[key] for key in ("from", "to", "first", "last")} | {"time_scale": scale}
    row |= {key: baseline[key] for key in ("status", "use")}
    if "ecef_m" in baseline:
        covariance_m2 = np.array(baseline["covariance_ecef_m2"])[np.triu_indices(3)].tolist()
        row |= _named("d{}_m", "xyz", baseline["ecef_m"])
        row |= {key: baseline[key] for key in ("length_m", "epochs", "ratio")}
        row |= _named("sd_{}_m", "enu", baseline["sd_enu_m"])
        row |= _named("residual_{}_m", "enu", baseline["residual_enu_m"] or [None] * 3)
        row |= _named("covariance_{}_m2", ("xx", "xy", "xz", "yy", "yz", "zz"), covariance_m2)
    return row | {"reason": baseline["reason"]}


def _named(pattern: str, parts: Sequence[str], values: list[Any]) -> Row:
    return {pattern.format(part): value for part, value in zip(parts, values, strict=True)}


def _filled(rows: list[Row]) -> list[Row]:
    """All with the columns of the fullest."""
    names = max(rows, key=len)
    return [{name: row.get(name) for name in names} for row in rows]


def _cell(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "" if value is None else for_csv(str(value))
    if name.startswith("covariance_"):
        return f"{value:.6e}"
    decimals = next((count for start, count in _DECIMALS.items() if name.startswith(start)), 4)
    return f"{value:z.{decimals}f}"
