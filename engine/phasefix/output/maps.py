"""GPX, KML and GeoJSON: the track for maps, or the final coordinate of a static job."""

import json
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats, Integers, take
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.solution import Status, Track
from phasefix.core.version import __version__
from phasefix.output import fields, geometry
from phasefix.output.columns import geoid_height, status_names
from phasefix.output.labels import STATUS_COLOURS, for_xml, one_line
from phasefix.output.record import Record

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_POINT_PROPERTIES = ["name", "status", "sd_e_m", "sd_n_m", "sd_u_m", "pole_height_m", "moved_m"]
_POINT_PROPERTIES += ["start", "end", "time_scale"]


def format_gpx(record: Record) -> bytes:
    track = _shown(record)
    latitude, longitude, height_m = latitude_longitude_height(track.ecef_m)
    geoid_m = geoid_height(track.ecef_m, record.options)
    tag = "wpt" if record.is_static else "trkpt"
    name = f"<name>{for_xml(record.name)}</name>"
    parts: list[Floats | str] = [f'<{tag} lat="', fields.number(latitude, 9)]
    parts += ['" lon="', fields.number(longitude, 9), '">']
    parts += ["<ele>", fields.number(height_m - geoid_m, 4), "</ele>"]
    parts += ["<time>", _time(track, "utc"), "Z</time>"]
    if record.options.geoid:
        parts += ["<geoidheight>", fields.number(geoid_m, 4), "</geoidheight>"]
    if record.is_static:
        parts.append(name)
    parts += ["<type>", fields.text(status_names(track.status)), "</type>"]
    parts += ["<sat>", fields.number(track.satellites, 0), f"</sat></{tag}>\n"]
    points = fields.side_by_side(parts)
    if record.is_static:
        body = _text(points)
    else:
        spans = zip(*geometry.runs(geometry.gaps(track.time_ns)), strict=True)
        segments = "".join(f"<trkseg>\n{_text(points[a:b])}</trkseg>\n" for a, b in spans)
        body = f"<trk>{name}\n{segments}</trk>\n"
    return (
        f'{_XML}<gpx version="1.1" creator="phasefix {__version__}" '
        'xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<metadata>{name}<desc>{_description(record)} Times are UTC.</desc></metadata>\n"
        f"{body}</gpx>\n"
    ).encode()


def format_kml(record: Record) -> bytes:
    """A placemark for each status, so that each can be shown or hidden."""
    track = _shown(record)
    height_m = -geoid_height(track.ecef_m, record.options)
    points = fields.side_by_side([*_coordinates(track, height_m), "\n"])
    # KML's absolute heights are above sea level, so without a geoid the track lies on the ground.
    mode = "absolute" if record.options.geoid else "clampToGround"
    gaps = geometry.gaps(track.time_ns)
    shapes: dict[int, list[str]] = {}
    for first, end in zip(*geometry.runs(gaps | (np.diff(track.status) != 0)), strict=True):
        # A step between two statuses is drawn with the weaker.
        status = track.status[first]
        first -= first > 0 and not gaps[first - 1] and track.status[first - 1] > status
        end += end < len(points) and not gaps[end - 1] and track.status[end] > status
        tag = "LineString" if end - first > 1 else "Point"
        shapes.setdefault(status, []).append(
            f"<{tag}><altitudeMode>{mode}</altitudeMode><coordinates>\n"
            f"{_text(points[first:end])}</coordinates></{tag}>\n"
        )
    marks = "".join(_placemark(Status(key), shapes[key]) for key in sorted(shapes, reverse=True))
    marks += _point_folder(record, mode)
    return (
        f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
        f"<name>{for_xml(record.name)}</name>\n"
        # Viewers read a description as HTML once the XML is undone.
        f"<description>{for_xml(_description(record))}</description>\n{marks}</Document></kml>\n"
    ).encode()


def format_geojson(record: Record) -> bytes:
    """Any stop-and-go points, then the epochs. Heights are ellipsoidal (RFC 7946, section 4)."""
    track = _shown(record)
    scale = record.options.time_scale
    parts: list[Floats | str] = ['{"type":"Feature","geometry":{"type":"Point","coordinates":[']
    parts += [*_coordinates(track), ']},"properties":{']
    parts += [f'"time_{scale}":"', _time(track, scale), 'Z",' if scale == "utc" else '",']
    parts += ['"status":"', fields.text(status_names(track.status)), '"']
    sd_m = geometry.local_deviations(track.ecef_m, track.covariance_m2)
    for index, axis in enumerate("enu"):
        parts += [f',"sd_{axis}_m":', fields.number(sd_m[:, index], 5, blank="null")]
    parts += [',"satellites":', fields.number(track.satellites, 0), "}},\n"]
    head = {"type": "FeatureCollection", "name": one_line(record.name), "frame": record.frame}
    features = (_point_features(record) + fields.join(parts)).removesuffix(b",\n")
    return json.dumps(head)[:-1].encode() + b', "features": [\n' + features + b"\n]}\n"


def _points(record: Record) -> list[dict[str, Any]]:
    if record.points is None:
        return []
    from phasefix.output.points import solved_rows

    return solved_rows(record)


def _point_features(record: Record) -> bytes:
    features = (
        {
            "type": "Feature",
            "geometry": {
                "type": "Point",
                "coordinates": [row["lon_deg"], row["lat_deg"], row["height_m"]],
            },
            "properties": {key: row[key] for key in _POINT_PROPERTIES},
        }
        for row in _points(record)
    )
    return "".join(f"{json.dumps(each)},\n" for each in features).encode()


def _point_folder(record: Record, mode: str) -> str:
    marks = ""
    for row in _points(record):
        height_m = row.get("orthometric_height_m", row["height_m"])
        data = "".join(
            f'<Data name="{key}"><value>{row[key]}</value></Data>' for key in _POINT_PROPERTIES[1:]
        )
        marks += (
            f"<Placemark><name>{for_xml(row['name'])}</name>"
            f"<Style><IconStyle>{_colour(Status[row['status'].upper()])}</IconStyle></Style>\n"
            f"<ExtendedData>{data}</ExtendedData>\n<Point><altitudeMode>{mode}</altitudeMode>"
            f"<coordinates>{row['lon_deg']:.9f},{row['lat_deg']:.9f},{height_m:.4f}</coordinates>"
            "</Point></Placemark>\n"
        )
    return f"<Folder><name>points</name>\n{marks}</Folder>\n" if marks else ""


def _shown(record: Record) -> Track:
    track = record.solution.track
    return take(track, slice(-1, None)) if record.is_static else track


def _coordinates(track: Track, added_m: Floats | float = 0.0) -> list[Integers | str]:
    latitude, longitude, height_m = latitude_longitude_height(track.ecef_m)
    height = fields.number(height_m + added_m, 4)
    return [fields.number(longitude, 9), ",", fields.number(latitude, 9), ",", height]


def _time(track: Track, time_scale: str) -> Integers:
    return fields.text(fields.iso_time(geometry.on_scale(track.time_ns, time_scale)))


def _text(lines: Integers) -> str:
    return fields.join([lines]).decode()


def _description(record: Record) -> str:
    surface = "geoid" if record.options.geoid else "ellipsoid"
    return for_xml(f"Frame: {record.frame}. Heights are the marker's, above the {surface}.")


def _colour(status: Status) -> str:
    red_green_blue = bytes.fromhex(STATUS_COLOURS[status].lstrip("#"))
    return f"<color>ff{red_green_blue[::-1].hex()}</color>"


def _placemark(status: Status, shapes: list[str]) -> str:
    colour = _colour(status)
    return (
        f"<Placemark><name>{status.name.lower()}</name>\n"
        f"<Style><IconStyle>{colour}<scale>0.5</scale></IconStyle>"
        f"<LineStyle>{colour}<width>3</width></LineStyle></Style>\n"
        f"<MultiGeometry>\n{''.join(shapes)}</MultiGeometry></Placemark>\n"
    )
