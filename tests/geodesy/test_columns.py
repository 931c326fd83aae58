import csv
import struct

import numpy as np

from output import made_up
from phasefix import output
from phasefix.output.columns import map_columns
from phasefix.output.record import Events


def grid(path, south=35.0):
    """A GTX file whose geoid rises from 40 m by 10 m a degree northward."""
    header = struct.pack(">4d2i", south, 139.0, 1.0, 1.0, 2, 2)
    path.write_bytes(header + struct.pack(">4f", 40, 40, 50, 50))
    return str(path)


def test_both_heights_and_the_models_are_given(tmp_path):
    events = Events(["in", "out"], made_up.START_NS + np.array([0, 10**12]), np.zeros((2, 3)))
    options = {"projection": "EPSG:32654", "geoid": grid(tmp_path / "my géoid.gtx")}
    record = made_up.record(
        1,
        motion="static",
        events=events,
        formats=tuple(set(made_up.TRACK_FORMATS) - {"tro"}),
        **options,
    )
    output.write(record, tmp_path)
    for name in ("solution.csv", "events.csv"):
        row = next(csv.DictReader((tmp_path / name).read_text().splitlines()))
        heights = [row[key] for key in ("height_m", "geoid_height_m", "orthometric_height_m")]
        assert heights == ["52.0018", "43.0000", "9.0018"]
        assert 350_000 < float(row["easting_m"]) < 360_000
    assert ",9.0018,M,43.0000,M," in (tmp_path / "solution.nmea").read_text()
    summary = output.summary(record)
    assert (summary["geoid"], summary["final"]["orthometric_height_m"]) == ("my géoid.gtx", 9.0018)
    assert summary["projection"]["name"] == "WGS 84 / UTM zone 54N"


def test_rows_without_a_position_stay_empty(tmp_path):
    options = made_up.output_options("EPSG:32654", grid(tmp_path / "geoid.gtx"))
    for rows in (np.full((2, 3), np.nan), np.empty((0, 3))):
        found = list(map_columns(rows, options))
        assert len(found) == 4 and all(np.isnan(each.values).all() for each in found)
