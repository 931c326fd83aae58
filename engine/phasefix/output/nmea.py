"""solution.nmea: RMC, GGA and GST sentences of NMEA 0183 for each epoch, in UTC."""

import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.frames import azimuth_elevation, enu_axes, latitude_longitude_height, to_enu
from phasefix.core.solution import Status
from phasefix.core.time import gps_to_utc
from phasefix.output import fields, geometry
from phasefix.output.columns import geoid_height
from phasefix.output.record import Record

# GGA's quality and RMC's mode.
_INDICATORS = {
    Status.SINGLE: b"1A",
    Status.DGNSS: b"2D",
    Status.FLOAT: b"5F",
    Status.PARTIAL: b"5F",
    Status.FIXED: b"4R",
}
_KNOT_M_S = 1852 / 3600
_MINUTE_DECIMALS = 7  # 0.2 mm


def format_nmea(record: Record) -> bytes:
    track = record.solution.track
    stamp = fields.text(fields.iso_time(gps_to_utc(track.time_ns) + 500_000))
    time, date = stamp[:, [11, 12, 14, 15, 17, 18, 19, 20, 21, 22]], stamp[:, [8, 9, 5, 6, 2, 3]]
    latitude, longitude, height_m = latitude_longitude_height(track.ecef_m)
    place = [*_angle(latitude, 2, "NS"), *_angle(longitude, 3, "EW")]
    indicators = fields.text(np.array([_INDICATORS[status] for status in Status])[track.status])
    axes = enu_axes(track.ecef_m)

    velocity = to_enu(axes, track.velocity_m_s)
    speed = fields.number(np.hypot(velocity[:, 0], velocity[:, 1]) / _KNOT_M_S, 3)
    course = fields.number(np.degrees(azimuth_elevation(velocity)[0]).round(2) % 360, 2)
    rmc = ["GNRMC", time, "A", *place, speed, course, date, "", "", indicators[:, 1:]]

    geoid_m = geoid_height(track.ecef_m, record.options)
    heights = [fields.number(height_m - geoid_m, 4), "M", fields.number(geoid_m, 4), "M"]
    satellites = fields.digits(track.satellites.astype(np.int64).clip(max=99), 2)
    gga = ["GNGGA", time, *place, indicators[:, :1], satellites, "", *heights, "", ""]

    gst = ["GNGST", time, "", *_errors(geometry.local_covariance(axes, track.covariance_m2))]
    return fields.join([part for values in (rmc, gga, gst) for part in _sentence(values)])


def _angle(degrees: Floats, degree_digits: int, hemispheres: str) -> list[Integers]:
    unit = 10**_MINUTE_DECIMALS
    whole, rest = np.divmod(np.rint(np.abs(degrees) * 60 * unit).astype(np.int64), 60 * unit)
    minutes = fields.digits(rest, 2 + _MINUTE_DECIMALS)
    figures = fields.digits(whole, degree_digits)
    value = fields.side_by_side([figures, minutes[:, :2], ".", minutes[:, 2:]])
    return [value, fields.text(np.where(degrees < 0, hemispheres[1], hemispheres[0]))]


def _errors(covariance_enu_m2: Floats) -> list[Integers]:
    """The ellipse's half-axes and azimuth, then the deviations north, east and up."""
    east, north, cross = (covariance_enu_m2[:, i, j] for i, j in ((0, 0), (1, 1), (0, 1)))
    mean, spread = (east + north) / 2, np.hypot((north - east) / 2, cross)
    azimuth = np.degrees(np.arctan2(2 * cross, north - east) / 2) % 180
    axes = [fields.number(np.sqrt((mean + sign * spread).clip(min=0)), 4) for sign in (1, -1)]
    sd_m = geometry.deviations(covariance_enu_m2)
    return [*axes, fields.number(azimuth, 1), *(fields.number(sd_m[:, i], 4) for i in (1, 0, 2))]


def _sentence(values: list) -> list[Integers | str]:
    body = fields.side_by_side([part for value in values for part in (",", value)][1:])
    checksums = np.array([f"{value:02X}" for value in range(256)], "S")
    return ["$", body, "*", fields.text(checksums[np.bitwise_xor.reduce(body, axis=1)]), "\r\n"]
