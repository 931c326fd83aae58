"""Files for the drawing office: a plain point list, DXF and LandXML.

They hold one coordinate for each name, on the site's grid or else on the job's.
"""

import io
import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from phasefix.core.errors import InputError
from phasefix.core.solution import Status
from phasefix.core.time import gps_to_utc, to_text
from phasefix.core.version import __version__
from phasefix.output import columns
from phasefix.output.columns import Delivered
from phasefix.output.labels import for_csv, one_line
from phasefix.output.map_layers import layers
from phasefix.output.record import Record, Run

_DXF_UNITS = {"m": 6, "ft": 2, "usft": 21}  # the codes of $INSUNITS
_LANDXML = "http://www.landxml.org/schema/LandXML-1.2"
# The schema requires each of these, whether or not the file has such a quantity.
_UNIT_KEYS = ("linearUnit", "areaUnit", "volumeUnit", "temperatureUnit", "pressureUnit")
_LANDXML_UNITS = {
    "m": ("Metric", "meter", "squareMeter", "cubicMeter", "celsius", "HPA"),
    "ft": ("Imperial", "foot", "squareFoot", "cubicYard", "fahrenheit", "inHG"),
    "usft": ("Imperial", "USSurveyFoot", "squareFoot", "cubicYard", "fahrenheit", "inHG"),
}
_LETTERS_ACROSS = 100  # of the drawing, which sets the height of its labels


class _Point(NamedTuple):
    name: str
    ecef_m: list[float]
    code: str = ""
    description: str = ""  # ends with any doubt, since these files have no column for the status

    @property
    def code_and_description(self) -> str:
        """Drafting programs take the first word as the code."""
        return f"{self.code} {self.description}".strip()


def format_penzd(run: Run) -> bytes:
    """Name, easting, northing, height and description, with no header."""
    points, _, places = _on_grid(run)
    lines = [
        [for_csv(point.name), *(f"{it:.4f}" for it in place), for_csv(point.code_and_description)]
        for point, place in zip(points, places, strict=True)
    ]
    return "".join(",".join(line) + "\n" for line in lines).encode()


def format_landxml(run: Run) -> bytes:
    points, grid, places = _on_grid(run)
    add = ElementTree.SubElement
    date, clock = to_text(int(gps_to_utc(run.span_ns[1]))).split()  # of the work, not of the run
    root = ElementTree.Element("LandXML", xmlns=_LANDXML, version="1.2", date=date, time=clock)
    system, *units = _LANDXML_UNITS[grid.suffix]
    add(add(root, "Units"), system, dict(zip(_UNIT_KEYS, units, strict=True)))
    described = {"name": one_line(grid.name), "desc": _heights(run)}
    if code := re.fullmatch(r"EPSG:(\d+)", grid.code or ""):
        described["epsgCode"] = code[1]
    add(root, "CoordinateSystem", described)
    add(root, "Project", name=one_line((run.job.get("project") or {}).get("name") or run.name))
    add(root, "Application", name="phasefix", version=__version__)
    group = add(root, "CgPoints")
    for point, (easting, northing, height) in zip(points, places, strict=True):
        texts = {"name": point.name, "code": point.code, "desc": point.description}
        element = add(group, "CgPoint", {key: one_line(it) for key, it in texts.items() if it})
        element.text = f"{northing:.4f} {easting:.4f} {height:.4f}"  # LandXML puts north first
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def format_dxf(run: Run) -> bytes:
    """The points on a layer for each code, and their labels on three further layers."""
    import ezdxf

    # Without this, ezdxf stamps the file with the clock and random numbers.
    before = ezdxf.options.write_fixed_meta_data_for_testing
    ezdxf.options.write_fixed_meta_data_for_testing = True
    try:
        drawing, text = _drawing(run), io.StringIO()
        drawing.classes.add_required_classes(drawing.dxfversion)
        drawing.classes.classes = dict(sorted(drawing.classes.classes.items()))
        drawing.write(text)
    finally:
        ezdxf.options.write_fixed_meta_data_for_testing = before
    return re.sub(r"[^\0-\x7f]", _escaped, text.getvalue()).encode()


def _escaped(letter: re.Match[str]) -> str:
    """Programs disagree on a DXF file's encoding, so letters beyond ASCII are escaped."""
    units = letter[0].encode("utf-16-be").hex(" ", 2).upper().split()
    return "".join(f"\\U+{each}" for each in units)


def _drawing(run: Run) -> Any:
    import ezdxf

    points, grid, places = _on_grid(run)
    drawing = ezdxf.new("R2000", units=_DXF_UNITS[grid.suffix])
    corners = np.array(places or [[0.0, 0.0, 0.0]])
    low, high = corners.min(axis=0), corners.max(axis=0)
    size = max(float((high - low)[:2].max()) / _LETTERS_ACROSS, 0.1)
    drawing.header["$PDMODE"], drawing.header["$PDSIZE"] = 3, size  # a cross

    def on(layer: str) -> dict[str, Any]:
        if layer not in drawing.layers:
            drawing.layers.add(layer)
        return {"layer": layer}

    def label(text: str, layer: str, place: Any) -> None:
        # MTEXT, because GDAL reads the escapes of other letters than ASCII only there.
        text = re.sub(r"[\\{}]", r"\\\g<0>", one_line(text)).replace("^", "^ ")
        drawing.modelspace().add_mtext(text, on(layer) | {"insert": place, "char_height": size})

    for point, place in zip(points, places, strict=True):
        layer = re.sub(r"[^\w -]", "_", point.code)[:200].strip() or "POINTS"
        drawing.modelspace().add_point(place, dxfattribs=on(layer))
        texts = {"NAMES": point.name, "HEIGHTS": f"{place[2]:.3f}"}
        texts |= {"DESCRIPTIONS": point.code_and_description}
        for line, (layer, text) in enumerate(texts.items()):
            if text:
                label(text, layer, np.add(place, [size, (2 - 1.5 * line) * size, 0]))
    label(f"{grid.name}. {_heights(run)}", "NOTES", low - [0, 6 * size, 0])
    drawing.set_modelspace_vport(1.3 * _LETTERS_ACROSS * size, tuple((low + high)[:2] / 2))
    return drawing


def _heights(run: Run) -> str:
    if run.options.calibration:
        return "Heights are the site's."
    surface = run.options.geoid.name if run.options.geoid else "the ellipsoid"
    return one_line(f"Heights are above {surface}.")


def _on_grid(run: Run) -> tuple[list[_Point], Delivered, list[list[float]]]:
    points = list(_points(run))
    grid = columns.delivered(np.reshape([each.ecef_m for each in points], (-1, 3)), run.options)
    if grid is None:
        raise InputError(
            "`output.formats`: penzd, dxf and landxml need a map grid. Name one as `output.crs`."
        )
    return points, grid, np.column_stack(grid[:3]).round(4).tolist()


def _points(run: Run) -> Iterator[_Point]:
    if not isinstance(run, Record):
        for mark in layers(run)["Stations"]:
            yield _Point(mark.name, _ecef_m(mark.places[0]), "", _doubt(run, mark.status))
    elif run.is_static:
        status = Status(run.solution.track.status[-1]).name.lower()
        yield _Point(run.name, run.ecef_m[-1].tolist(), "", _doubt(run, status))
    elif run.points:
        yield from _of_visits(run, [row for row in run.points.rows(run) if row["x_m"] is not None])


def _of_visits(run: Run, rows: list[dict[str, Any]]) -> Iterator[_Point]:
    """The mean of the visits to a name. Where they disagree there is none, so each is given."""
    by_name: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        by_name.setdefault(row["name"], []).append(row)
    for name, visits in by_name.items():
        code, text = (
            next(filter(None, (it[key] for it in visits)), "") for key in ("code", "description")
        )
        if visits[0]["mean_x_m"] is not None:
            status = max((it["status"] for it in visits), key=lambda it: Status[it.upper()])
            description = f"{text} {_doubt(run, status)}".strip()
            yield _Point(name, _ecef_m(visits[0], "mean_"), code, description)
            continue
        for number, visit in enumerate(visits, 1):
            description = f"{visit['description']} (visits disagree)".strip()
            yield _Point(f"{name}~{number}", _ecef_m(visit), visit["code"], description)


def _ecef_m(row: dict[str, Any], prefix: str = "") -> list[float]:
    return [row[f"{prefix}{axis}_m"] for axis in "xyz"]


def _doubt(run: Run, status: str) -> str:
    """A float is the normal end of PPP."""
    is_normal = status == "fixed" or (run.job["mode"] == "ppp" and status in ("float", "partial"))
    return "" if is_normal else f"({status})"
