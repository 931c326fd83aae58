"""GPX, KML and GeoJSON: the track or a static job's coordinate, and any named points and lines."""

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
from phasefix.output.map_layers import Mark, layers
from phasefix.output.record import Record, Run

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'


def format_gpx(run: Run) -> bytes:
    marks = [mark for layer in layers(run).values() for mark in layer if len(mark.places) == 1]
    body = "".join(map(_waypoint, marks)) + (_gpx_track(run) if isinstance(run, Record) else "")
    return (
        f'{_XML}<gpx version="1.1" creator="phasefix {__version__}" '
        'xmlns="http://www.topografix.com/GPX/1/1">\n'
        f"<metadata><name>{for_xml(run.name)}</name>"
        f"<desc>{_description(run)} Times are UTC.</desc></metadata>\n{body}</gpx>\n"
    ).encode()


def format_kml(run: Run) -> bytes:
    # KML's absolute heights are above sea level, so without a geoid all lies on the ground.
    mode = "absolute" if run.options.geoid else "clampToGround"
    body = _kml_track(run, mode) if isinstance(run, Record) else ""
    for name, marks in layers(run).items():
        placemarks = "".join(_named_placemark(mark, mode) for mark in marks)
        body += f"<Folder><name>{name}</name>\n{placemarks}</Folder>\n" if marks else ""
    return (
        f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
        f"<name>{for_xml(run.name)}</name>\n"
        # Viewers read a description as HTML once the XML is undone.
        f"<description>{for_xml(_description(run))}</description>\n{body}</Document></kml>\n"
    ).encode()


def format_geojson(run: Run) -> bytes:
    """Named points and lines, then the epochs. Heights are ellipsoidal (RFC 7946, section 4)."""
    marks = [mark for layer in layers(run).values() for mark in layer]
    features = "".join(f"{json.dumps(_feature(mark))},\n" for mark in marks).encode()
    features += _epoch_features(run) if isinstance(run, Record) else b""
    head = {"type": "FeatureCollection", "name": one_line(run.name), "frame": run.frame}
    opening = json.dumps(head)[:-1].encode() + b', "features": [\n'
    return opening + features.removesuffix(b",\n") + b"\n]}\n"


def _gpx_track(record: Record) -> str:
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
        return _text(points)
    spans = zip(*geometry.runs(geometry.gaps(track.time_ns)), strict=True)
    segments = "".join(f"<trkseg>\n{_text(points[a:b])}</trkseg>\n" for a, b in spans)
    return f"<trk>{name}\n{segments}</trk>\n"


def _kml_track(record: Record, mode: str) -> str:
    """A placemark for each status, so that each can be shown or hidden."""
    track = _shown(record)
    height_m = -geoid_height(track.ecef_m, record.options)
    points = fields.side_by_side([*_coordinates(track, height_m), "\n"])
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
    return "".join(_placemark(Status(key), shapes[key]) for key in sorted(shapes, reverse=True))


def _epoch_features(record: Record) -> bytes:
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
    return fields.join(parts)


def _waypoint(mark: Mark) -> str:
    (place,) = mark.places
    return (
        f'<wpt lat="{place["lat_deg"]:.9f}" lon="{place["lon_deg"]:.9f}">'
        f"<ele>{_height_m(place):.4f}</ele>"
        f"<name>{for_xml(mark.name)}</name><type>{mark.status}</type></wpt>\n"
    )


def _feature(mark: Mark) -> dict[str, Any]:
    places = [[each["lon_deg"], each["lat_deg"], each["height_m"]] for each in mark.places]
    shape = {"type": "LineString", "coordinates": places}
    if len(places) == 1:
        shape = {"type": "Point", "coordinates": places[0]}
    return {"type": "Feature", "geometry": shape, "properties": mark.properties}


def _named_placemark(mark: Mark, mode: str) -> str:
    shape = "Point" if len(mark.places) == 1 else "LineString"
    colour = _colour(Status[mark.status.upper()]) if mark.status != "unsolved" else ""
    data = "".join(
        f'<Data name="{key}"><value>{for_xml(str(value))}</value></Data>'
        for key, value in mark.properties.items()
        if key != "name" and value is not None
    )
    places = " ".join(
        f"{each['lon_deg']:.9f},{each['lat_deg']:.9f},{_height_m(each):.4f}" for each in mark.places
    )
    return (
        f"<Placemark><name>{for_xml(mark.name)}</name>"
        f"<Style><IconStyle>{colour}</IconStyle><LineStyle>{colour}</LineStyle></Style>\n"
        f"<ExtendedData>{data}</ExtendedData>\n<{shape}><altitudeMode>{mode}</altitudeMode>"
        f"<coordinates>{places}</coordinates></{shape}></Placemark>\n"
    )


def _height_m(place: dict[str, Any]) -> float:
    return place.get("orthometric_height_m", place["height_m"])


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


def _description(run: Run) -> str:
    surface = "geoid" if run.options.geoid else "ellipsoid"
    return for_xml(f"Frame: {run.frame}. Heights are the marker's, above the {surface}.")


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
