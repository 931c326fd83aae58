"""summary.json: what was done, with what, and how it went."""

import dataclasses
import datetime
import math
import sys
from pathlib import PurePath
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.frames import enu_axes, latitude_longitude_height
from phasefix.core.notices import Notice, each_once
from phasefix.core.observations import Site
from phasefix.core.solution import Reason, Solution, Status, Track
from phasefix.core.version import __version__
from phasefix.output import coordinates, fields, geometry
from phasefix.output.columns import map_columns
from phasefix.output.folder import SUMMARY_FORMAT
from phasefix.output.record import BaseRecord, Record, Run
from phasefix.output.verdict import judge

FORMAT = SUMMARY_FORMAT
FORMAT_VERSION = 1


def summary(record: Record) -> dict[str, Any]:
    solution = record.solution
    events, event_warnings = _events(record)
    own = {
        "rover": site_facts(record.rover),
        "occupations": _occupations(record),
        "base": _base(record.bases[0]) if record.bases else None,
        **({"bases": list(map(_base, record.bases))} if record.further_bases else {}),
        "corrections": solution.corrections,
        "epochs": _epochs(solution),
        "sd_of": "baseline" if record.has_moving_base else "position",
        "median_sd_enu_m": _median_deviations(solution.track),
        "passes": _passes(record),
        "final": _final(record) if record.is_static else None,
        "events": events,
        **{name: each.describe(record) for name, each in record.deliverables.items()},
        "findings": _findings(record),
        "signals": [dataclasses.asdict(use) for use in solution.signals],
    }
    time = time_span(solution.track.time_ns, record.options.time_scale)
    return summary_of(record, time, own, [*solution.warnings, *event_warnings])


def summary_of(
    run: Run, time: dict[str, Any], own: dict[str, Any], warnings: list[Notice]
) -> dict[str, Any]:
    """The keys of every summary, around those of one kind of job.

    It holds plain values only, with None for what is unknown.
    """
    facts = plain(
        {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "software": _software(),
            "job": _without_directory(run.job),
            "inputs": run.inputs,
            "time": time,
            **coordinates.describe(run),
            "setup": run.setup.facts(),
            **own,
            **with_gravities([*run.warnings, *warnings]),
        }
    )
    return facts | {"verdict": dataclasses.asdict(judge(facts))}


def with_gravities(warnings: list[Notice]) -> dict[str, list[Any]]:
    told = each_once(warnings)
    return {
        "warnings": [each.text for each in told],
        "warning_gravities": [each.gravity.name.lower() for each in told],
        "warning_keys": [each.key or None for each in told],
    }


def _software() -> dict[str, str]:
    """Versions come from the loaded modules: package metadata is slow to search."""
    libraries = [name for name in ("numpy", "numba") if name in sys.modules]
    return {
        "phasefix": __version__,
        "python": sys.version.split()[0],
        **{name: sys.modules[name].__version__ for name in libraries},
    }


def _without_directory(job: dict[str, Any]) -> dict[str, Any]:
    """The same job gives the same bytes in any folder."""
    if "output" not in job:
        return job
    return job | {"output": {key: it for key, it in job["output"].items() if key != "directory"}}


def time_span(time_ns: Integers, time_scale: str) -> dict[str, Any]:
    ends = fields.iso_time(geometry.on_scale(time_ns[[0, -1]], time_scale))
    first, last = ends.astype(str)
    interval_s = round(float(np.median(np.diff(time_ns))) / 1e9, 3) if len(time_ns) > 1 else None
    return {"scale": time_scale.upper(), "first": first, "last": last, "interval_s": interval_s}


def _findings(record: Record) -> list[dict[str, Any]]:
    findings = record.diagnosis.findings if record.diagnosis else []
    return [dataclasses.asdict(each) | {"harm": round(each.harm, 3)} for each in findings]


def _events(record: Record) -> tuple[dict[str, Any] | None, list[Notice]]:
    if record.events is None:
        return None, []
    from phasefix.output.events import describe

    return describe(record, record.events)


def site_facts(site: Site) -> dict[str, Any]:
    return {
        "marker": site.marker,
        "receiver": site.receiver,
        "antenna": site.antenna,
        "marker_to_antenna_enu_m": site.antenna_enu_m,
    }


def _occupations(record: Record) -> list[dict[str, Any]]:
    sites = [(int(record.solution.track.time_ns[0]), record.rover), *record.occupations]
    start_ns = np.array([start_ns for start_ns, _ in sites])
    stamps = fields.iso_time(geometry.on_scale(start_ns, record.options.time_scale)).astype(str)
    return [
        {"start": stamp} | site_facts(site) for stamp, (_, site) in zip(stamps, sites, strict=True)
    ]


def _base(base: BaseRecord) -> dict[str, Any]:
    position = None if base.ecef_m is None else position_facts(np.asarray(base.ecef_m))
    return site_facts(base.site) | {"position": position, "position_source": base.position_source}


def position_facts(ecef_m: Floats) -> dict[str, Any]:
    latitude, longitude, height_m = latitude_longitude_height(ecef_m)
    return {
        "ecef_m": ecef_m.round(4),
        "lat_deg": latitude.round(9),
        "lon_deg": longitude.round(9),
        "height_m": height_m.round(4),
    }


def _epochs(solution: Solution) -> dict[str, Any]:
    track = solution.track
    by_status = np.bincount(track.status, minlength=len(Status))
    by_reason = np.bincount(track.reason[track.status != Status.FIXED], minlength=len(Reason))
    return {
        "total": solution.epochs,
        "solved": len(track.time_ns),
        "by_status": {status.name.lower(): by_status[status] for status in Status},
        "unfixed_by_reason": {
            reason.name.lower(): by_reason[reason]
            for reason in Reason
            if reason != Reason.NONE and by_reason[reason]
        },
        "unsolved_by_reason": solution.unsolved,
        "search_limit_hits": solution.search_limit_hits,
    }


def _median_deviations(track: Track) -> dict[str, Floats]:
    sd_m = geometry.local_deviations(track.ecef_m, track.covariance_m2)
    return {
        Status(status).name.lower(): np.median(sd_m[track.status == status], axis=0).round(5)
        for status in np.flatnonzero(np.bincount(track.status)).tolist()
    }


def _passes(record: Record) -> dict[str, Any] | None:
    """How the independent forward and backward passes agree where both are fixed."""
    forward, backward = record.solution.forward, record.solution.backward
    if forward is None or backward is None:
        return None
    _, separation_m, fixed_passes = geometry.separation(forward, backward, record.has_moving_base)
    both_m = separation_m[fixed_passes == 2]
    return {
        "both_fixed": len(both_m),
        "median_separation_m": np.median(both_m).round(4) if len(both_m) else None,
        "over_20_cm": np.count_nonzero(both_m > 0.2),
    }


def _final(record: Record) -> dict[str, Any]:
    track = record.solution.track
    ecef_m, covariance_m2 = track.ecef_m[-1], track.covariance_m2[-1]
    window_ns = track.time_ns[-record.solution.last_window_epochs :]
    mapped = map_columns(track.ecef_m[-1:], record.options)
    return {
        "status": Status(track.status[-1]).name.lower(),
        "epochs": len(window_ns),
        "time": time_span(window_ns, record.options.time_scale),
        **position_facts(ecef_m),
        **{column.name: column.values[0].round(4) for column in mapped},
        **({"grid": grid.factors(ecef_m)} if (grid := record.options.projection) else {}),
        "sd_enu_m": geometry.local_deviations(ecef_m, covariance_m2).round(5),
        "covariance_ecef_m2": covariance_m2,
        "baseline": _baseline(
            ecef_m, track.baseline_m[-1], covariance_m2 - record.base_covariance_m2
        ),
    }


def _baseline(ecef_m: Floats, baseline_m: Floats, covariance_m2: Floats) -> dict[str, Any] | None:
    """Its covariance is the rover's, less any that the base's position brought."""
    if np.isnan(baseline_m).any():
        return None
    length_m = np.linalg.norm(baseline_m)
    along = baseline_m / max(length_m, 1e-9)
    axes = enu_axes(ecef_m - baseline_m)
    return {
        "ecef_m": baseline_m.round(4),
        "enu_m": (axes @ baseline_m).round(4),
        "length_m": length_m.round(4),
        "sd_length_m": np.sqrt(along @ covariance_m2 @ along).round(5),
        "covariance_enu_m2": geometry.local_covariance(axes, covariance_m2),
    }


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PurePath | datetime.date) else value
