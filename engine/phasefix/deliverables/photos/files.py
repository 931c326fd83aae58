"""The photos' positions: photos.csv, OpenDroneMap's geo.txt, cameras.csv and tagged copies."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from phasefix.core.arrays import Array, Floats
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.publishing import Content
from phasefix.deliverables.photos.exposures import NO_MATCH, Match
from phasefix.formats.images import Geotag, Photo, tagged
from phasefix.output import columns, geometry
from phasefix.output.columns import Column
from phasefix.output.events import place
from phasefix.output.folder import PHOTOS
from phasefix.output.labels import for_csv, one_line
from phasefix.output.record import Deliverable, Record
from phasefix.output.table import format_named_rows, plain_rows
from phasefix.output.writing import PHOTO_FILES


@dataclass
class _Rows:
    """One per photo. Numbers are NaN without a position."""

    ecef_m: Floats
    covariance_m2: Floats
    status: Array
    reason: Array
    event: list[str]


@dataclass
class Photos(Deliverable):
    photos: list[Photo]
    matches: list[Match]
    paths: list[str]  # as the job names them
    names: list[str]  # in the outputs, none twice
    sha256: str

    def __post_init__(self) -> None:
        self.originals = [each.path for each in self.photos]

    def yaw_deg(self, event_count: int) -> Floats:
        """The aircraft's heading at each event, by its photo; NaN where none gives it."""
        yaw_deg = np.full(event_count, np.nan)
        for photo, match in zip(self.photos, self.matches, strict=True):
            if match.event != NO_MATCH and photo.heading_deg is not None:
                yaw_deg[match.event] = photo.heading_deg
        return yaw_deg

    def spans_ns(self, record: Record) -> list[tuple[int, int]]:
        assert record.events is not None
        events = [each.event for each in self.matches if each.event != NO_MATCH]
        return [(time_ns, time_ns) for time_ns in record.events.time_ns[events].tolist()]

    def rows(self, record: Record) -> list[dict[str, Any]]:
        return plain_rows(*self._table(record))

    def describe(self, record: Record) -> dict[str, Any]:
        status = _rows(record, self).status.astype(str).tolist()
        return {
            "total": len(status),
            "by_status": dict(Counter(status)),
            "matched_by": dict(Counter(each.by for each in self.matches if each.by)),
            "height": "orthometric" if record.options.geoid else "ellipsoidal",
            "sha256": self.sha256,
            "rows": self.rows(record),
        }

    def files(self, record: Record) -> dict[str, Content]:
        files: dict[str, Content] = {"photos.csv": format_named_rows(*self._table(record))}
        for name, format_file in (("odm", _format_odm), ("cameras", _format_cameras)):
            if name in record.options.formats:
                files[PHOTO_FILES[name]] = format_file(record, self)
        if "geotags" in record.options.formats:
            # Each copy is made when it is written, so that only one image is in memory.
            for name, photo, tag in _located(record, self):
                files[f"{PHOTOS}/{name}"] = partial(tagged, photo.path, tag)
        return files

    def _table(self, record: Record) -> tuple[list[str], list[Column], dict[str, list[str]]]:
        rows = _rows(record, self)
        position = list(columns.position_columns(rows.ecef_m))
        sd_m = geometry.local_deviations(rows.ecef_m, rows.covariance_m2)
        table = [
            *position[3:],
            *columns.vector_columns("sd_{}_m", sd_m, "m", "standard deviation", 5),
            Column("status", rows.status, "", "that of its event, or unmatched"),
            Column("reason", rows.reason, "", "why it is not fixed, solved or matched"),
            *position[:3],
            *columns.map_columns(rows.ecef_m, record.options),
        ]
        by = [each.by for each in self.matches]
        return self.names, table, {"event": rows.event, "matched_by": by, "path": self.paths}


def _format_odm(record: Record, photos: Photos) -> bytes:
    """Name, longitude, latitude, height, yaw, pitch, roll, and the two accuracies."""
    lines = ["EPSG:4326"]
    for name, photo, tag in _located(record, photos):
        # With nan, OpenDroneMap keeps the angles that it reads itself.
        fields = _fields(tag, photo.yaw_pitch_roll_deg or (np.nan,) * 3)
        fields[:2] = fields[1], fields[0]
        lines.append(" ".join([re.sub(r"\s", "_", one_line(name)), *fields]))
    return "".join(f"{line}\n" for line in lines).encode()


def _format_cameras(record: Record, photos: Photos) -> bytes:
    """The nine columns that Pix4D prescribes, which takes a header only as a comment."""
    located, ecef_m = _located(record, photos), _rows(record, photos).ecef_m
    grid = columns.delivered(ecef_m[np.isfinite(ecef_m[:, 0])], record.options)
    height = "orthometric_height" if record.options.geoid else "height"
    axes = ["lat_deg", "lon_deg", f"{height}_m"]
    if grid:
        names = ("easting", "northing", "height" if record.options.calibration else height)
        axes = [f"{'local_' * bool(record.options.calibration)}{it}_{grid.suffix}" for it in names]
    lines = [f"#name,{','.join(axes)},yaw_deg,pitch_deg,roll_deg,sd_horizontal_m,sd_vertical_m"]
    for row, (name, photo, tag) in enumerate(located):
        fields = _fields(tag, photo.yaw_pitch_roll_deg or (0,) * 3)
        if grid:
            fields[:3] = [f"{axis[row]:.4f}" for axis in grid[:3]]
        lines.append(",".join([for_csv(name), *fields]))
    return "".join(f"{line}\n" for line in lines).encode()


def _rows(record: Record, photos: Photos) -> _Rows:
    assert record.events is not None
    placed, event = place(record, record.events), np.array([it.event for it in photos.matches])
    matched = event != NO_MATCH
    return _Rows(
        np.where(matched[:, None], placed.ecef_m[event], np.nan),
        np.where(matched[:, None, None], placed.covariance_m2[event], np.nan),
        np.where(matched, placed.status[event], b"unmatched"),
        np.where(matched, placed.reason[event], [it.reason.encode() for it in photos.matches]),
        [record.events.name[row] if row != NO_MATCH else "" for row in event],
    )


def _located(record: Record, photos: Photos) -> list[tuple[str, Photo, Geotag]]:
    rows = _rows(record, photos)
    latitude, longitude, height_m = latitude_longitude_height(rows.ecef_m)
    height_m = height_m - columns.geoid_height(rows.ecef_m, record.options)
    sd_m = geometry.local_deviations(rows.ecef_m, rows.covariance_m2)
    numbers = np.column_stack([latitude, longitude, height_m, sd_m]).tolist()
    return [
        (name, photo, Geotag._make([*values, status.decode()]))
        for name, photo, values, status in zip(
            photos.names, photos.photos, numbers, rows.status, strict=True
        )
        if np.isfinite(values[0])
    ]


def _fields(tag: Geotag, angles_deg: tuple[float, ...]) -> list[str]:
    return [
        f"{tag.latitude_deg:.9f}",
        f"{tag.longitude_deg:.9f}",
        f"{tag.height_m:.4f}",
        *(f"{angle:.2f}" for angle in angles_deg),
        f"{tag.sd_level_m:.4f}",
        f"{tag.sd_up_m:.4f}",
    ]
