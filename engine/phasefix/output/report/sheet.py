"""A static job's final coordinate, as a sheet that a surveyor can file."""

import math
from typing import Any

import numpy as np

from phasefix.core.frames import enu_axes
from phasefix.output.confidence import confidence_95
from phasefix.output.geometry import heading_pitch, local_covariance
from phasefix.output.pages import notation
from phasefix.output.report.diagnostics import Tables
from phasefix.output.report.markup import Html, pairs, section, tag
from phasefix.output.verdict import label, length

Facts = dict[str, Any]
Items = dict[str, object]
_UTM_LATITUDES_DEG = (-80, 84)


def sheet(facts: Facts, tables: Tables) -> Html | None:
    final = facts["final"]
    if not final:
        return None
    ratio = float(tables["epochs"]["ratio"][-1]) if "epochs" in tables else 0.0
    groups = {
        "Geographic": _geographic(final),
        "Heights": _heights(facts),
        "Grid": _grid(facts),
        "Precision": _precision(final),
        "Occupation": _occupation(facts, ratio),
        "Baseline": _baseline(facts),
    }
    parts = (tag("div", tag("h3", title), pairs(it)) for title, it in groups.items() if it)
    return section(
        "Final coordinate",
        f"Of the marker. Frame: {notation.frame_name(facts)}.",
        tag("div", *parts, kind="sheet"),
        low_ratio(facts["job"]) if final["status"] == "fixed" else None,
    )


def low_ratio(job: Facts) -> Html:
    """Why a fix stands although its ratio is under the customary bar."""
    text = (
        "The ratio is the misfit of the second-best set of integers over that of the best. Both "
        "misfits grow with the number of ambiguities while their difference does not, so with "
        "many signals even a certain fix has a ratio near 1. The customary 3 dates from one "
        "system and a few satellites. "
    )
    ambiguity = job.get("ambiguity", {})
    if ambiguity.get("threshold") or ambiguity.get("test", "auto") != "auto":
        text += "Here, though, the job chose the test, and the fix is only as sure as that."
    else:
        text += (
            "The bar is therefore set for each problem, from its size and strength, for a failure "
            f"rate of {100 * ambiguity.get('failure_rate', 0.001):g} %."
        )
    return tag("p", tag("b", "A ratio under 3 can be a sound fix. "), text, kind="caption aside")


def _geographic(final: Facts) -> Items:
    return {
        "Latitude": notation.latitude(final["lat_deg"]),
        "Longitude": notation.longitude(final["lon_deg"]),
        "In degrees": f"{final['lat_deg']:.9f}°, {final['lon_deg']:.9f}°",
        "X, Y, Z": notation.metres(final["ecef_m"]),
    }


def _heights(facts: Facts) -> Items:
    final = facts["final"]
    items: Items = {"Ellipsoidal": notation.metres([final["height_m"]])}
    if not facts["geoid"]:
        return items | {"Orthometric": "needs a geoid's grid, as output.geoid"}
    return items | {
        "Orthometric": notation.metres([final["orthometric_height_m"]]),
        "Geoid height": notation.metres([final["geoid_height_m"]]),
        "Geoid": facts["geoid"],
    }


def _grid(facts: Facts) -> Items:
    """The job's grid, or else the UTM zone. The first release stored no factors."""
    final, projection = facts["final"], facts["projection"]
    if projection:
        name, factors = projection["name"], final.get("grid")
        easting, northing = notation.grid_coordinates(final)
    elif _UTM_LATITUDES_DEG[0] <= final["lat_deg"] <= _UTM_LATITUDES_DEG[1]:
        name, easting, northing, factors = _in_utm(final)
    else:
        return {}
    items: Items = {"System": name, "Easting": easting, "Northing": northing}
    return items | (_factors(factors) if factors else {})


def _in_utm(final: Facts) -> tuple[str, str, str, Facts]:
    from phasefix.geodesy.projection import utm_grid

    grid = utm_grid(ecef_m := np.array(final["ecef_m"]))
    easting, northing = (f"{each[0]:.4f} m" for each in grid.project(ecef_m))
    return f"{grid.name}, in the frame above", easting, northing, grid.factors(ecef_m)


def _factors(factors: Facts) -> Items:
    return {
        "Scale factor": f"{factors['scale_factor']:.8f}",
        "Combined factor": f"{factors['combined_factor']:.8f}, from ground to grid",
        "Convergence": notation.sexagesimal(factors["convergence_deg"], 1),
    }


def _precision(final: Facts) -> Items:
    items: Items = {"Sd E, N, U": ", ".join(map(length, final["sd_enu_m"]))}
    covariance_m2 = np.array(final["covariance_ecef_m2"], float)
    if not np.isfinite(covariance_m2).all():
        return items
    bounds = confidence_95(local_covariance(enu_axes(np.array(final["ecef_m"])), covariance_m2))
    return {
        "95 % ellipse": f"± {length(bounds['major_m'])} by ± {length(bounds['minor_m'])}",
        "Its long axis": f"at azimuth {bounds['azimuth_deg']:.0f}°",
        "95 % height": f"± {length(bounds['up_m'])}",
    } | items


def _occupation(facts: Facts, ratio: float) -> Items:
    rover, time = facts["rover"], facts["time"]
    sites = facts.get("occupations") or [rover]
    heights = " then ".join(dict.fromkeys(map(notation.antenna_height, sites)))
    is_calibrated = facts["corrections"].get("rover antenna", "").startswith("applied")
    return {
        "Observed": f"{notation.duration_of(time)}, {facts['epochs']['solved']:,} epochs",
        "Receiver": rover["receiver"].strip(),
        "Antenna": f"{notation.antenna_name(rover)}, {'' if is_calibrated else 'not '}calibrated",
        "Antenna height": f"{heights}, vertical, from the marker to its reference point",
        "Solution": label(facts["final"]["status"]) + f", ratio {ratio:.1f}" * (ratio > 0),
    }


def _baseline(facts: Facts) -> Items:
    if not (baseline := facts["final"]["baseline"]):
        return {}
    start_m = np.subtract(facts["final"]["ecef_m"], baseline["ecef_m"])
    bases = facts.get("bases") or [facts["base"]]
    base = min(bases, key=lambda each: math.dist(each["position"]["ecef_m"], start_m))
    azimuth_deg = float(heading_pitch(np.array(baseline["enu_m"]))[0])
    return {
        "From": base["marker"].strip() or "the base",
        "Its antenna": f"{notation.antenna_name(base)}, at {notation.antenna_height(base)}",
        "Slope length": f"{baseline['length_m']:.4f} m, sd {length(baseline['sd_length_m'])}",
        "Azimuth": notation.sexagesimal(azimuth_deg, 1),
        "East, north, up": notation.metres(baseline["enu_m"]),
    }
