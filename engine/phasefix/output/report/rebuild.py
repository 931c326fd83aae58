"""The report from the files that an earlier run left."""

import csv
import json
from pathlib import Path

import numpy as np
from jinja2 import UndefinedError

from phasefix.core.arrays import Floats, Integers
from phasefix.core.errors import InputError
from phasefix.core.frames import enu_axes, from_enu
from phasefix.core.publishing import publish
from phasefix.core.solution import Reason, Status, Track
from phasefix.core.time import WEEK_NS, from_datetime64, utc_to_gps
from phasefix.output import folder, geometry, pos
from phasefix.output.pages.sheet import Facts
from phasefix.output.report import diagnostics, page
from phasefix.output.summarise import FORMAT, FORMAT_VERSION

_REMEDY = "run the job again with html among output.formats."


def rebuild(directory: Path) -> Path:
    facts = _read_summary(directory / folder.SUMMARY)
    try:
        if facts["job"]["mode"] == "survey":
            content = page.render(facts)
        else:
            content = page.render(facts, *_tables(directory, facts))
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, UndefinedError) as error:
        raise _damaged(directory / folder.SUMMARY) from error
    files = {folder.REPORT: content}
    return publish(directory, files, folder.RUN, recognise=folder.recognise_run)[0]


def _read_summary(path: Path) -> Facts:
    try:
        facts = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). "
            "Give the folder that `phasefix run` wrote its results to."
        ) from error
    except (ValueError, RecursionError) as error:
        raise _damaged(path) from error
    if not isinstance(facts, dict) or facts.get("format") != FORMAT:
        raise _damaged(path)
    _check_version(path, facts.get("format_version"), FORMAT_VERSION)
    return facts


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged, or is not from phasefix. Run the job again.")


def _check_version(path: Path, version: object, newest: int) -> None:
    if not isinstance(version, int):
        raise _damaged(path)
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this phasefix reads up to {newest}. "
            "Upgrade phasefix."
        )


def _tables(directory: Path, facts: Facts) -> tuple[diagnostics.Tables, str | None]:
    """From the fullest file that is still as the run wrote it, and a word on what is missing."""
    intact = folder.intact_outputs(directory, [folder.DIAGNOSTICS, *_READERS])
    if folder.DIAGNOSTICS in intact:
        version, tables = diagnostics.unpack(directory / folder.DIAGNOSTICS)
        _check_version(directory / folder.DIAGNOSTICS, version, diagnostics.VERSION)
        return tables, None
    for name, read in _READERS.items():
        if name in intact:
            track = read((directory / name).read_text("utf-8").splitlines())
            tables = diagnostics.of_track(
                track, facts["job"]["motion"], facts["time"]["scale"].lower()
            )
            return tables, (
                f"This is a reduced report, made from {name}. For the sky plot, arcs, residuals "
                f"and the two passes, {_REMEDY}"
            )
    return {}, (
        "This is a reduced report: the run's solution.csv and solution.pos are missing or were "
        f"changed. For the plots, {_REMEDY}"
    )


def _read_csv(lines: list[str]) -> Track:
    cells = {name: values for name, *values in zip(*csv.reader(lines), strict=True)}

    def numbers(*names: str) -> Floats:
        return np.array([[float(it or "nan") for it in cells[name]] for name in names]).T

    ecef_m = numbers("x_m", "y_m", "z_m")
    axes = enu_axes(ecef_m)
    variances = numbers("sd_e_m", "sd_n_m", "sd_u_m")[:, :, None] ** 2 * np.eye(3)
    covariance_m2 = geometry.local_covariance(axes.swapaxes(1, 2), variances)
    time_ns = _time_ns(*numbers("gps_week", "gps_tow_s").T)
    track = _track(time_ns, ecef_m, covariance_m2, *numbers("satellites", "ratio").T)
    track.status = np.array([Status[name.upper()] for name in cells["status"]])
    track.reason = np.array([Reason[name.upper() or "NONE"] for name in cells["reason"]])
    track.zenith_delay_m = numbers("zenith_delay_m")[:, 0]
    if "base_age_s" in cells:
        track.base_age_s = numbers("base_age_s")[:, 0]
    # The columns are in the base's axes, which one step finds well enough to draw.
    local_m = numbers("baseline_e_m", "baseline_n_m", "baseline_u_m")
    track.baseline_m = from_enu(enu_axes(ecef_m - from_enu(axes, local_m)), local_m)
    return track


def _read_pos(lines: list[str]) -> Track:
    cells = np.array([line.split() for line in lines if not line.startswith("%")])
    if "/" in cells[0, 0]:
        stamps = np.array([f"{day.replace('/', '-')}T{time}" for day, time in cells[:, :2]])
        time_ns = utc_to_gps(from_datetime64(stamps))
    else:
        time_ns = _time_ns(*cells[:, :2].astype(float).T)
    values = cells[:, 2:].astype(float)
    covariance_m2 = np.empty((len(values), 3, 3))
    for root_m, (i, j) in zip(values[:, 5:11].T, pos.COVARIANCES.values(), strict=True):
        covariance_m2[:, i, j] = covariance_m2[:, j, i] = root_m * np.abs(root_m)
    track = _track(time_ns, values[:, :3], covariance_m2, values[:, 4], values[:, 12])
    for status in (Status.SINGLE, Status.DGNSS, Status.FIXED):
        track.status[values[:, 3] == pos.QUALITY[status]] = status
    return track


def _time_ns(week: Floats, seconds: Floats) -> Integers:
    return week.astype(np.int64) * WEEK_NS + np.rint(seconds * 1e9).astype(np.int64)


def _track(
    time_ns: Integers, ecef_m: Floats, covariance_m2: Floats, satellites: Floats, ratio: Floats
) -> Track:
    """Float, with everything else unknown."""
    count = len(time_ns)
    unknown = np.full(count, np.nan)
    return Track(
        time_ns=time_ns,
        ecef_m=ecef_m,
        covariance_m2=covariance_m2,
        status=np.full(count, Status.FLOAT),
        reason=np.full(count, Reason.NONE),
        satellites=satellites,
        fixed_ambiguities=np.zeros(count, int),
        ratio=ratio,
        test_statistic=unknown,
        success_rate=unknown,
        receiver_clock_s=unknown,
        velocity_m_s=ecef_m * np.nan,
        zenith_delay_m=unknown,
        baseline_m=ecef_m * np.nan,
    )


_READERS = {"solution.csv": _read_csv, "solution.pos": _read_pos}
