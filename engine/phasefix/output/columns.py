"""The columns of the solution table, declared once for the CSV file and the data set."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phasefix.core.arrays import Array, Floats, Integers
from phasefix.core.frames import enu_axes, latitude_longitude_height, to_enu
from phasefix.core.solution import Reason, Status, Track
from phasefix.core.time import week_and_seconds
from phasefix.geodesy.notation import UNITS_M
from phasefix.output import fields, geometry
from phasefix.output.record import OutputOptions, Record

_AXES = {"e": "east", "n": "north", "u": "up"}
_GRID_AXES = ["easting", "northing", "height"]


@dataclass(frozen=True)
class Column:
    name: str
    values: Array
    unit: str
    meaning: str
    decimals: int = 4

    def field(self) -> Integers:
        if self.values.dtype.kind == "S":
            return fields.text(self.values)
        return fields.number(self.values, self.decimals)


class DeliveredAxis(NamedTuple):
    label: str
    column: str
    unit: str


class Delivered(NamedTuple):
    """Coordinates for a drawing: all three in one unit, and growing east, north and up."""

    easting: Floats
    northing: Floats
    height: Floats
    suffix: str  # the unit: m, ft or usft
    name: str
    code: str | None  # of the grid, such as EPSG:6677


def track_columns(record: Record) -> list[Column]:
    """The same for every job, with those of the projection and the geoid before the last."""
    track = record.solution.track
    axes = enu_axes(track.ecef_m)
    covariance_m2 = geometry.local_covariance(axes, track.covariance_m2)
    return [
        *time_columns(track.time_ns),
        *position_columns(track.ecef_m),
        Column("status", status_names(track.status), "", "kind of solution"),
        *deviation_columns(covariance_m2),
        Column("satellites", track.satellites, "1", "satellites used", 0),
        *_ambiguity_columns(track),
        *correlation_columns(covariance_m2),
        *vector_columns("velocity_{}_m_s", to_enu(axes, track.velocity_m_s), "m s-1", "velocity"),
        Column("receiver_clock_s", track.receiver_clock_s, "s", "time tag minus GPS time", 12),
        Column("zenith_delay_m", track.zenith_delay_m, "m", "total tropospheric zenith delay"),
        *_baseline_columns(track, record.has_moving_base),
        *map_columns(track.ecef_m, record.options),
        Column("base_age_s", track.base_age_s, "s", "time to the base's nearest epoch", 3),
    ]


def status_names(status: Integers) -> Array:
    return np.array([each.name.lower() for each in Status], "S")[status]


def reason_names(reason: Integers) -> Array:
    return np.array([each.name.lower() if each else "" for each in Reason], "S")[reason]


def stamp_columns(time_ns: Integers, time_scale: str) -> Iterator[Column]:
    yield Column("time", fields.iso_time(geometry.on_scale(time_ns, time_scale)), "", "ISO 8601")
    yield Column("time_scale", np.full(len(time_ns), time_scale.upper(), "S3"), "", "GPS or UTC")


def time_columns(time_ns: Integers) -> Iterator[Column]:
    week, seconds = week_and_seconds(fields.to_microsecond(time_ns))
    yield Column("gps_week", week, "1", "GPS week", 0)
    yield Column("gps_tow_s", seconds, "s", "GPS time of week", 6)


def position_columns(ecef_m: Floats) -> Iterator[Column]:
    for index, axis in enumerate("xyz"):
        yield Column(f"{axis}_m", ecef_m[:, index], "m", f"Earth-fixed {axis.upper()}")
    latitude, longitude, height_m = latitude_longitude_height(ecef_m)
    yield Column("lat_deg", latitude, "degrees_north", "geodetic latitude", 9)
    yield Column("lon_deg", longitude, "degrees_east", "longitude", 9)
    yield Column("height_m", height_m, "m", "height above the ellipsoid")


def deviation_columns(covariance_enu_m2: Floats) -> Iterator[Column]:
    return vector_columns(
        "sd_{}_m", geometry.deviations(covariance_enu_m2), "m", "standard deviation", 5
    )


def map_columns(ecef_m: Floats, options: OutputOptions) -> Iterator[Column]:
    """Those of the grid, of the geoid and of the site's grid, where the job has them."""
    if grid := options.projection:
        pair = grid.project(ecef_m)
        own = [(it.name, -pair[it.along]) for it in grid.axes if it.sign < 0]
        for axis, values in (("easting", pair[0]), ("northing", pair[1]), *own):
            yield Column(f"{axis}_{grid.suffix}", values, grid.unit, f"{axis} in {grid.name}")
    if heights := options.geoid:
        geoid_m = heights.geoid_height_m(ecef_m)
        height_m = latitude_longitude_height(ecef_m)[2] - geoid_m
        yield Column("geoid_height_m", geoid_m, "m", "height of the geoid above the ellipsoid")
        yield Column("orthometric_height_m", height_m, "m", "height above the geoid")
        if (unit := heights.suffix) != "m":
            in_feet = height_m / heights.metres_per_unit
            yield Column(f"orthometric_height_{unit}", in_feet, unit, heights.name)
    if site := options.calibration:
        local_m = site.apply(ecef_m).T
        for unit in dict.fromkeys(["m", site.suffix]):
            for axis, values in zip(_GRID_AXES, local_m / UNITS_M[unit], strict=True):
                yield Column(f"local_{axis}_{unit}", values, unit, f"{axis} on {site.name}")


def delivered_axes(options: OutputOptions) -> list[DeliveredAxis]:
    """The three coordinates that the job asks for, as a sheet or the terminal shows them."""
    if site := options.calibration:
        unit = site.suffix
        return [DeliveredAxis(f"Local {it}", f"local_{it}_{unit}", unit) for it in _GRID_AXES]
    axes = [
        DeliveredAxis("Latitude", "lat_deg", "deg"),
        DeliveredAxis("Longitude", "lon_deg", "deg"),
    ]
    if grid := options.projection:
        is_reversed = any(each.sign < 0 for each in grid.axes)
        names = [each.name for each in grid.axes] if is_reversed else _GRID_AXES[:2]
        axes = [DeliveredAxis(it.title(), f"{it}_{grid.suffix}", grid.suffix) for it in names]
    if options.geoid is None:
        return [*axes, DeliveredAxis("Ellipsoidal height", "height_m", "m")]
    unit = options.geoid.suffix
    return [*axes, DeliveredAxis("Orthometric height", f"orthometric_height_{unit}", unit)]


def delivered(ecef_m: Floats, options: OutputOptions) -> Delivered | None:
    """On the site's grid, or else on the job's. None if it has neither."""
    if site := options.calibration:
        easting, northing, height = site.apply(ecef_m).T / UNITS_M[site.suffix]
        return Delivered(easting, northing, height, site.suffix, site.name, None)
    if (grid := options.projection) is None:
        return None
    height_m = latitude_longitude_height(ecef_m)[2] - geoid_height(ecef_m, options)
    height = height_m / grid.metres_per_unit
    return Delivered(*grid.project(ecef_m), height, grid.suffix, grid.name, grid.code)


def geoid_height(ecef_m: Floats, options: OutputOptions) -> Floats:
    """Zero without a geoid, so that heights stay ellipsoidal."""
    return options.geoid.geoid_height_m(ecef_m) if options.geoid else np.zeros(len(ecef_m))


def vector_columns(
    name: str, enu: Floats, unit: str, meaning: str, decimals: int = 4
) -> Iterator[Column]:
    for index, (letter, axis) in enumerate(_AXES.items()):
        yield Column(name.format(letter), enu[:, index], unit, f"{meaning}, {axis}", decimals)


def _ambiguity_columns(track: Track) -> Iterator[Column]:
    yield Column("ratio", track.ratio.clip(max=1e6), "1", "second-best norm over the best", 2)
    yield Column("fixed_ambiguities", track.fixed_ambiguities, "1", "integers applied", 0)
    yield Column("test_statistic", track.test_statistic, "1", "acceptance test's statistic")
    yield Column("success_rate", track.success_rate, "1", "bootstrapped success rate", 6)
    yield Column("reason", reason_names(track.reason), "", "why the epoch is not fixed")


def correlation_columns(covariance_enu_m2: Floats) -> Iterator[Column]:
    """Correlations keep their precision in fixed point, from millimetres to tens of metres."""
    sd_m = geometry.deviations(covariance_enu_m2).clip(min=1e-12)
    for first, second in ("en", "eu", "nu"):
        i, j = "enu".index(first), "enu".index(second)
        values = covariance_enu_m2[:, i, j] / (sd_m[:, i] * sd_m[:, j])
        meaning = f"correlation of {_AXES[first]} and {_AXES[second]}"
        yield Column(f"correlation_{first}{second}", values, "1", meaning)


def _baseline_columns(track: Track, with_attitude: bool) -> Iterator[Column]:
    enu_m = geometry.local_baseline(track.ecef_m, track.baseline_m)
    yield from vector_columns("baseline_{}_m", enu_m, "m", "base marker to rover marker")
    yield Column("baseline_length_m", np.linalg.norm(enu_m, axis=1), "m", "baseline length")
    heading, pitch = geometry.heading_pitch(enu_m if with_attitude else enu_m * np.nan)
    yield Column("heading_deg", heading, "degree", "baseline azimuth from true north")
    yield Column("pitch_deg", pitch, "degree", "baseline elevation")
