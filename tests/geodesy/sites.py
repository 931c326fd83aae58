"""A delivery at any place, without observations, and small grid files for it."""

import struct

import numpy as np

from phasefix.document.schema import Position
from phasefix.geodesy import no_grids
from phasefix.geodesy.datums import from_degrees, to_degrees
from phasefix.geodesy.delivery import plan
from phasefix.geodesy.origin import Origin, Request
from phasefix.inputs.surveyed import surveyed_position


def at(latitude, longitude, height_m=0.0):
    return from_degrees(np.array([latitude, longitude, height_m], float))


def deliver(label, site_m, grids=no_grids, placed=None, **keys):
    origin = Origin(label, 2025.0, None, "the base", "base", placed=placed, site_m=np.array(site_m))
    return plan(Request(**keys), origin, grids)


def coordinates(delivery, ecef_m):
    """Easting and northing, if there is a grid, and then the height."""
    moved_m = delivery.move(np.array([ecef_m], float))
    geoid_m = delivery.heights.geoid_height_m(moved_m)[0] if delivery.heights else 0.0
    level = np.ravel(delivery.grid.project(moved_m)) if delivery.grid else []
    return [*level, to_degrees(moved_m)[0, 2] - geoid_m]


def typed(geoid=None, grids=no_grids, **keys):
    return surveyed_position(Position.model_validate(keys), "base.position", geoid, grids=grids)


def gravities(delivery):
    return [each.gravity.name for each in delivery.warnings]


def geotiff(path, values, north=36, west=138, datum=6668, **described):
    """Three by three nodes, a degree apart from the north-west, written by Pillow."""
    from PIL import Image, TiffImagePlugin

    kind = described.pop("TYPE", "VERTICAL_OFFSET_GEOGRAPHIC_TO_VERTICAL")
    lines = [f'<Item name="TYPE">{kind}</Item>']
    lines += [f'<Item name="{name}" sample="0">{it}</Item>' for name, it in described.items()]
    tags = TiffImagePlugin.ImageFileDirectory_v2()
    tags[33550], tags[33922] = (1.0, 1.0, 0.0), (0.0, 0.0, 0.0, float(west), float(north), 0.0)
    tags[34735] = (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 2, 2048, 0, 1, datum)
    tags[42112] = f"<GDALMetadata>{''.join(lines)}</GDALMetadata>"
    tags[277] = 1  # one band
    tags.tagtype.update({34735: 3, 33550: 12, 33922: 12})  # short integers and doubles
    nodes = np.broadcast_to(np.float32(values), 9).reshape(3, 3)
    Image.fromarray(nodes.copy()).save(path, "TIFF", tiffinfo=tags)
    return path


def gtx(path, values, south=34, west=138):
    nodes = np.broadcast_to(values, 9)
    path.write_bytes(struct.pack(">4d2i9f", south, west, 1, 1, 3, 3, *nodes))
    return path
