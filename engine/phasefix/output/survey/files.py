"""Which files a survey writes, and its data set."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasefix.core.version import __version__
from phasefix.output import folder, geometry, sinex
from phasefix.output.report import page
from phasefix.output.survey import tables
from phasefix.output.survey.record import Survey
from phasefix.output.survey.summarise import Facts, covariance_m2, summary
from phasefix.output.writing import DRAWING_FORMATS, formatted, publish
from phasefix.positioning.network.survey.records import Use

if TYPE_CHECKING:
    import xarray

_SHARED = ("gpx", "kml", "geojson", *DRAWING_FORMATS)  # written as for a track
FORMATS = ("csv", "html", "sinex", "netcdf", *_SHARED)
_UNITS = {"m": "m", "deg": "degree", "ft": "foot", "usft": "US survey foot"}


def write(survey: Survey, directory: Path) -> list[Path]:
    facts = summary(survey)
    writers = {
        "csv": ("baselines.csv", lambda: tables.format_table(tables.baseline_rows(facts))),
        "html": (folder.REPORT, lambda: page.render(facts)),
        "sinex": ("solution.snx", lambda: _format_sinex(survey, facts)),
        "netcdf": (
            "solution.nc",
            lambda: bytes(to_dataset(survey, facts).to_netcdf(engine="scipy")),
        ),
    }
    files = {"stations.csv": tables.format_table(tables.station_rows(facts))}
    files |= {name: make() for it, (name, make) in writers.items() if it in survey.options.formats}
    return publish(directory, facts, files | formatted(survey, _SHARED))


def to_dataset(survey: Survey, facts: Facts) -> "xarray.Dataset":
    """The columns of stations.csv over the stations, and the covariance between all of them."""
    import xarray

    rows = tables.station_rows(facts)
    variables: dict[str, Any] = {}
    for name in list(rows[0])[1:]:
        unit = _UNITS.get(name.rpartition("_")[2])
        values = np.array([np.nan if row[name] is None else row[name] for row in rows])
        variables[name] = ("station", values, {"units": unit} if unit else {})
    count, is_solved = len(rows), np.array([row["status"] != "unsolved" for row in rows])
    joint_m2 = covariance_m2(survey, list(range(count))).reshape(count, 3, count, 3)
    joint_m2[~is_solved] = joint_m2[:, :, ~is_solved] = np.nan
    dimensions = ("station", "axis", "other_station", "other_axis")
    variables["covariance_ecef_m2"] = (dimensions, joint_m2, {"units": "m2"})
    labels = [survey.names, list("xyz")] * 2
    attributes = {
        "source": f"phasefix {__version__}",
        "format_version": facts["format_version"],
        "frame": facts["frame"]["name"],
        "positioning": "survey",
        "summary": json.dumps(facts),
    }
    return xarray.Dataset(variables, dict(zip(dimensions, labels, strict=True)), attributes)


def _format_sinex(survey: Survey, facts: Facts) -> bytes:
    comments = [f"Frame: {facts['frame']['name']}", "Time scale: GPS"]
    comments += [
        f"{each['name']}: {', '.join(filter(None, [each['status'], each['control']]))}"
        for each in facts["stations"]
    ]
    fit = survey.adjusted.fit
    vectors = sum(each.use == Use.INDEPENDENT for each in survey.baselines)
    vectors += sum(survey.role(station) == "weighted" for station in survey.solved)
    statistics = {
        "NUMBER OF OBSERVATIONS": 3 * vectors,
        "NUMBER OF UNKNOWNS": 3 * vectors - fit.degrees_of_freedom,
        "NUMBER OF DEGREES OF FREEDOM": fit.degrees_of_freedom,
        "SQUARE SUM OF RESIDUALS (VTPV)": round(fit.square_sum, 4),
        "VARIANCE FACTOR": round(max(fit.variance_factor or 1.0, 1.0), 4),  # that of the matrix
    }
    points = [_point(survey, station) for station in survey.solved]
    joint_m2 = covariance_m2(survey, survey.solved)
    return sinex.format_points("Adjusted static survey", comments, points, joint_m2, statistics)


def _point(survey: Survey, station: int) -> sinex.Point:
    ecef_m = survey.adjusted.ecef_m[station]
    equipment = [
        sinex.Equipment(occupation.observations.site, *occupation.span_ns, antenna)
        for occupation, antenna in zip(survey.occupations, survey.antennas, strict=True)
        if occupation.station == station
    ]
    name, role = survey.names[station], survey.role(station)
    if role not in ("held", "weighted"):
        return sinex.Point(name, ecef_m, equipment, sinex.UNCONSTRAINED, ecef_m.round(1))
    known = next(each for each in survey.controls if each.station == station)
    constraint = sinex.TIGHT if role == "held" else sinex.SIGNIFICANT
    sd_m = geometry.deviations(known.covariance_m2)
    return sinex.Point(name, ecef_m, equipment, constraint, known.ecef_m, sd_m)
