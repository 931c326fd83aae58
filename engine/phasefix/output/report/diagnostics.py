"""What the report draws, as tables of bounded size, and their stored form."""

import io
import zipfile
from pathlib import Path

import numpy as np

from phasefix.core.arrays import Array, Floats, Indices, Integers, Mask, take
from phasefix.core.frames import enu_axes, to_ecef, to_geodetic
from phasefix.core.solution import Reason, Status, Track
from phasefix.output import geometry
from phasefix.output.record import Record
from phasefix.output.report import satellites, thinning

Tables = dict[str, dict[str, Array]]

VERSION = 1
UNSOLVED = -1  # the status of a stretch without positions
_EPOCH_LIMIT = 100_000
_SETTLING_LIMIT = 1000


def gather(record: Record) -> Tables:
    solution = record.solution
    scale = record.options.time_scale
    tables = of_track(solution.track, record.job["motion"], scale)
    if solution.forward is not None and solution.backward is not None:
        passes = geometry.separation(solution.forward, solution.backward, record.has_moving_base)
        tables["passes"] = _passes(*passes, scale)
        if record.is_static:
            for name, track in (("forward", solution.forward), ("backward", solution.backward)):
                tables[name] = _settling(track, solution.track.ecef_m[-1], scale)
    sky = record.diagnosis.sky if record.diagnosis else None
    return tables | satellites.tables(solution, sky, scale)


def of_track(track: Track, motion: str, scale: str) -> Tables:
    origin_m, enu_m = _local(track.ecef_m, motion == "static")
    sd_m = geometry.local_deviations(track.ecef_m, track.covariance_m2)
    epochs = {
        "ms": geometry.unix_milliseconds(track.time_ns, scale),
        "status": track.status.astype(np.int8),
        "reason": track.reason.astype(np.int8),
        "satellites": track.satellites.astype(np.int16),
        "ratio": track.ratio.astype(np.float32),
    }
    # Single precision resolves a millimetre out to 8 km.
    precision = np.float32 if np.abs(enu_m).max() < 8000 else np.float64
    for index, axis in enumerate("enu"):
        epochs[axis] = enu_m[:, index].astype(precision)
        epochs[f"sd_{axis}"] = sd_m[:, index].astype(np.float32)
    if np.isfinite(track.zenith_delay_m).any():
        epochs["zenith_delay"] = track.zenith_delay_m.astype(np.float32)
    if motion == "moving-base" and np.isfinite(track.baseline_m).any():
        local_m = geometry.local_baseline(track.ecef_m, track.baseline_m)
        values = (np.linalg.norm(local_m, axis=1), *geometry.heading_pitch(local_m))
        epochs |= dict(zip(("length", "heading", "pitch"), np.array(values, "f4"), strict=True))

    gaps = geometry.gaps(track.time_ns)
    epochs["segment"] = np.r_[0, np.cumsum(gaps)].astype(np.int32)
    rows = _kept_epochs(gaps | (np.diff(track.status) != 0), [*enu_m.T, sd_m[:, 2]])
    return {
        "origin": {"ecef_m": origin_m},
        "epochs": {name: values[rows] for name, values in epochs.items()},
        "stretches": _stretches(track, gaps, scale),
    }


def pack(tables: Tables) -> bytes:
    """A NumPy .npz archive, with no date in it."""
    arrays = {f"{table}.{name}": it for table in tables for name, it in tables[table].items()}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, values in {"version": np.array(VERSION), **arrays}.items():
            content = io.BytesIO()
            np.save(content, values, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), content.getvalue(), zipfile.ZIP_DEFLATED, 1
            )
    return stream.getvalue()


def unpack(path: Path) -> tuple[int, Tables]:
    """The format's version and the tables."""
    tables: Tables = {}
    with np.load(path, allow_pickle=False) as archive:
        for key in archive.files:
            table, _, name = key.partition(".")
            tables.setdefault(table, {})[name] = archive[key]
    return int(tables.pop("version")[""]), tables


def _local(ecef_m: Floats, is_static: bool) -> tuple[Floats, Floats]:
    """An origin, and east, north and up from it. Up is height, free of the Earth's curvature."""
    height_m = to_geodetic(ecef_m)[2]
    origin_m = ecef_m[-1]
    if not is_static:
        latitude, longitude, _ = to_geodetic(np.median(ecef_m, axis=0))
        origin_m = to_ecef(latitude, longitude, np.median(height_m))
    enu_m = (ecef_m - origin_m) @ enu_axes(origin_m).T
    enu_m[:, 2] = height_m - to_geodetic(origin_m)[2]
    return origin_m, enu_m


def _kept_epochs(changes: Mask, series: list[Floats]) -> Indices | slice:
    """All, or an even share with both sides of each change and the extremes of each series."""
    count = len(changes) + 1
    if count <= _EPOCH_LIMIT:
        return slice(None)
    edges = thinning.evenly(np.flatnonzero(changes), _EPOCH_LIMIT // 8)
    peaks = [thinning.extremes(values, _EPOCH_LIMIT // 12) for values in series]
    even = thinning.evenly(np.arange(count), _EPOCH_LIMIT // 3)
    return thinning.union(count, even, edges, edges + 1, *peaks)


def _passes(
    time_ns: Integers, separation_m: Floats, fixed_passes: Indices, scale: str
) -> dict[str, Floats]:
    series = [separation_m, separation_m * (fixed_passes == 2)]
    rows = _kept_epochs(np.diff(fixed_passes) != 0, series)
    return {
        "ms": geometry.unix_milliseconds(time_ns[rows], scale),
        "separation": separation_m[rows].astype(np.float32),
        "fixed": fixed_passes[rows].astype(np.int8),
    }


def _settling(track: Track, final_m: Floats, scale: str) -> dict[str, Floats]:
    """How one pass of a static job approaches the final coordinate."""
    rows = thinning.evenly(np.arange(len(track.time_ns)), _SETTLING_LIMIT)
    enu_m = enu_axes(final_m) @ (track.ecef_m[rows] - final_m).T
    local = dict(zip("enu", enu_m.astype(np.float32), strict=True))
    return {"ms": geometry.unix_milliseconds(track.time_ns[rows], scale), **local}


def _stretches(track: Track, gaps: Mask, scale: str) -> dict[str, Floats]:
    """Each run of unfixed epochs with its commonest status and reason, and each gap."""
    unfixed = track.status != Status.FIXED
    first, end = geometry.runs(gaps | np.diff(unfixed))
    first, end = first[unfixed[first]], end[unfixed[first]]
    run, rows = np.repeat(np.arange(len(first)), end - first), take(track, unfixed)
    before_gap = np.flatnonzero(gaps)
    nothing = np.zeros(len(before_gap), np.int64)
    stretches = {
        "start_ms": geometry.unix_milliseconds(track.time_ns[np.r_[first, before_gap]], scale),
        "end_ms": geometry.unix_milliseconds(track.time_ns[np.r_[end - 1, before_gap + 1]], scale),
        "epochs": np.r_[end - first, nothing].astype(np.int32),
        "status": np.r_[_commonest(run, rows.status, len(Status)), nothing + UNSOLVED].astype("i1"),
        "reason": np.r_[_commonest(run, rows.reason, len(Reason)), nothing].astype("i1"),
    }
    order = np.argsort(stretches["start_ms"], kind="stable")
    return {name: values[order] for name, values in stretches.items()}


def _commonest(run: Indices, codes: Integers, kinds: int) -> Indices:
    size = kinds * (run.max(initial=-1) + 1)
    return np.bincount(run * kinds + codes, minlength=size).reshape(-1, kinds).argmax(axis=1)
