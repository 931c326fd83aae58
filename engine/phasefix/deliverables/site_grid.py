"""`output.calibration`: the job's points tied to a site's own grid by a table of control points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.listing import in_a_sentence, listed
from phasefix.core.notices import Notice, care, note, poor, reworded
from phasefix.core.setup import Entry, Reach, assumed, read_from
from phasefix.deliverables.points.files import Points
from phasefix.document.files import find_file
from phasefix.document.load import Job
from phasefix.document.tables.control import ControlPoint, read_control
from phasefix.geodesy import calibration, datums, projection
from phasefix.geodesy.calibration import Calibration, Fit, on_plane
from phasefix.inputs.reading import Inputs
from phasefix.output import columns, geometry
from phasefix.output.record import OutputOptions, Record, Run

_KEY = "output.calibration"
_USUAL_SCALE = 1e-3  # a map grid's scale and a mountain's height together stay within this
_USUAL_TILT = 3e-4  # a deflection of the vertical of one minute of arc
_LOOSE_M = 0.05  # beyond this, the fit's own error outweighs that of a fixed position
_FEET = {"ft": "ft", "ift": "ft", "usft": "usft"}

Measured = dict[str, tuple[Floats, Floats]]  # by name: the position and its covariance


@dataclass(frozen=True)
class SiteControl:
    file: str
    points: list[ControlPoint]
    remarks: list[Notice]
    unit: str = "m"  # `m`, `ft` or `usft`; empty if the table states none, and is read as metres


def read_site_control(job: Job, inputs: Inputs) -> SiteControl:
    """Before the solving, so that a fault in the table costs no time."""
    keys = job.options.output.calibration
    assert keys is not None
    name = find_file(keys.file, job.folder, _KEY)
    table, points = read_control(job.folder / name, _KEY, keys)
    inputs.setup.add(*table.entries(name))
    lengths = (table.length(row, axis) for axis in ("easting", "height") for row in table.rows)
    unit = next((each.unit for each in lengths if each and each.unit), "")
    remarks = [reworded(it, f"{name}: {it}") for it in table.remarks]
    return SiteControl(name, points, remarks, _FEET.get(unit, unit and "m"))


def measured_points(record: Record) -> Measured:
    """The bases, a static rover, and each stop-and-go point whose visits agree."""
    exact_m2, track = np.zeros((3, 3)), record.solution.track
    found = {it.site.marker: (it.ecef_m, exact_m2) for it in record.bases if it.ecef_m is not None}
    if record.base_ecef_m is not None:
        found["base"] = record.base_ecef_m, exact_m2
    if record.is_static:
        own_m2 = track.covariance_m2[-1] - record.base_covariance_m2
        found |= dict.fromkeys(("rover", record.name), (track.ecef_m[-1], own_m2))
    if isinstance(record.points, Points):
        solved = [each for each in record.points.points if each.is_solved]
        found |= {it.visit.name: (it.ecef_m, it.covariance_m2 - it.shared_m2) for it in solved}
        for each in record.points.repeats:
            found[each.name] = each.ecef_m, found[each.name][1]
    return found


def calibrate(run: Run, control: SiteControl, measured: Measured) -> None:
    """Fit the site's grid, and add it to the run with its warnings."""
    points, ecef_m, covariance_m2, unmeasured = _matched(control, measured)
    grid = run.options.projection or projection.ground_grid(ecef_m.mean(axis=0))
    measure = partial(_on_grid, replace(run.options, projection=grid))
    given_m = np.array([[it.easting_m, it.northing_m, it.height_m] for it in points], float)
    if (
        not control.unit and grid.suffix != "m"
    ):  # as for a base, bare numbers are in the grid's unit
        given_m *= grid.metres_per_unit
        run.setup.add(
            _assumed_unit(control, grid.unit, is_checked=np.isfinite(given_m[:, 0]).sum() > 1)
        )
    has_level, has_height = np.isfinite(given_m[:, 1:]).any(axis=0)
    if not has_level and run.options.projection is None:
        raise InputError(
            f"`{_KEY}`: the measured points of {control.file} have only heights. Add a point with "
            "an easting and a northing, or name a map grid as `output.crs`."
        )
    rows = measure(ecef_m), given_m, geometry.local_deviations(ecef_m, covariance_m2)
    site = Calibration(
        control.file,
        [each.name for each in points],
        measure,
        calibration.fit_level(*rows) if has_level else None,
        calibration.fit_height(*rows) if has_height else None,
        control.unit or grid.suffix,
    )
    run.options = replace(run.options, calibration=site)
    run.setup.add(_entry(site))
    run.warnings += control.remarks
    if unmeasured:
        text = f"{control.file}: the job has no position for {listed(unmeasured)}, so the "
        run.warnings.append(note(f"{text}calibration does without.", _KEY))
    run.warnings += _mirrored(site, *rows) or _findings(site, on_plane(measure(run.ecef_m)))


def _on_grid(options: OutputOptions, ecef_m: Floats) -> Floats:
    """Easting, northing and height in metres, above the job's geoid if it has one."""
    assert options.projection is not None
    level_m = np.multiply(options.projection.project(ecef_m), options.projection.metres_per_unit)
    height_m = latitude_longitude_height(ecef_m)[2] - columns.geoid_height(ecef_m, options)
    return np.column_stack([*level_m, height_m])


def _matched(
    control: SiteControl, measured: Measured
) -> tuple[list[ControlPoint], Floats, Floats, list[str]]:
    """The points that have a position, with it and its covariance; and the names of the others.

    A table may bring the positions of an earlier survey, which serve for points not in this job.
    """
    solved = {name.strip(): it for name, it in measured.items() if np.isfinite(it[0]).all()}
    by_name = {name.casefold(): it for name, it in solved.items()} | solved
    points, positions, unmeasured = [], [], []
    for point in control.points:
        found = by_name.get(point.name) or by_name.get(point.name.casefold())
        if found is None and point.llh:
            found = datums.from_degrees(np.array(point.llh)), np.zeros((3, 3))
        if found is None:
            unmeasured.append(point.name)
        else:
            points.append(point)
            positions.append(found)
    if not points:
        raise InputError(
            f"`{_KEY}`: none of the points of {control.file} ({listed(unmeasured)}) is among those "
            f"that the job solved ({listed([it for it in solved if it]) or 'none'}). Use the same "
            "names, or add columns with their latitude, longitude and ellipsoidal height."
        )
    ecef_m, covariance_m2 = map(np.array, zip(*positions, strict=True))
    return points, ecef_m, covariance_m2, unmeasured


def _assumed_unit(control: SiteControl, unit: str, is_checked: bool) -> Entry:
    """Between two points, a wrong unit shows in the scale."""
    source, reach = assumed("that is the map grid's"), Reach() if is_checked else Reach(math.inf)
    remedy = "Write the unit in its titles, as in `easting (usft)`."
    return Entry("tables", control.file, "unit", unit, source, _KEY, reach=reach, remedy=remedy)


def _entry(site: Calibration) -> Entry:
    facts = site.facts()
    text = (
        f"scale {facts['scale_ppm']:+.1f} ppm, rotation {facts['rotation_deg']:.5f}°, tilt "
        f"{np.hypot(*facts['tilt_ppm']):.1f} ppm"
    )
    return Entry("coordinates", "the results", "site calibration", text, read_from(site.file), _KEY)


def _mirrored(site: Calibration, measured_m: Floats, given_m: Floats, sd_m: Floats) -> list[Notice]:
    if site.level is None or not (site.level.suspects or site.level.left_out):
        return []
    other = calibration.fit_level(measured_m, given_m[:, [1, 0, 2]], sd_m)
    if other.suspects or other.used.sum() < site.level.used.sum() + (not site.level.suspects):
        return []
    text = (
        f"The points of {site.file} fit only with easting and northing swapped, so the coordinates "
        "on the site's grid are wrong. Swap the two titles, or name the columns in "
        f"`{_KEY}.columns`."
    )
    return [poor(text, _KEY)]


def _findings(site: Calibration, places_m: np.ndarray) -> list[Notice]:
    found = []
    for fit, how in ((site.level, "horizontally"), (site.height, "in height")):
        if fit:
            found += [*_misfits(site, fit, how), *_weakness(site, fit, how, places_m)]
    if site.height is None:
        text = f"No measured point of {site.file} has a height, so the heights are not calibrated."
        found.append(care(text, _KEY))
    is_spoilt = any(fit and fit.suspects for fit in (site.level, site.height))
    return found if is_spoilt else [*found, *_oddities(site)]


def _misfits(site: Calibration, fit: Fit, how: str) -> Iterator[Notice]:
    for row in fit.left_out:
        yield care(
            f"The control point {site.names[row]} of {site.file} is "
            f"{abs(fit.residuals_m[row]):.3f} m from where the others put it {how}, and is left "
            "out of that fit. Check its coordinates, the mark, and the pole's height.",
            _KEY,
        )
    if fit.suspects:
        names = in_a_sentence([site.names[row] for row in fit.suspects], "or", most=8)
        yield poor(
            f"The control points of {site.file} disagree {how} by up to "
            f"{np.abs(fit.residuals_m[fit.used]).max():.3f} m after the fit. The fault is in "
            f"{names}, and they cannot tell which, so all are used. Check them, or add a point.",
            _KEY,
        )


def _weakness(site: Calibration, fit: Fit, how: str, places_m: np.ndarray) -> Iterator[Notice]:
    if not fit.redundancy:
        names = in_a_sentence(np.compress(fit.used, site.names).tolist())
        kind = "only a shift" if len(fit.parameters) == 1 else "fitted exactly"
        yield note(
            f"The calibration is {kind} {how}, by {names}. A further control point would check it.",
            _KEY,
        )
    if (sd_m := np.nanmax(fit.sd_m(places_m))) > _LOOSE_M:
        yield care(
            f"Where the results lie farthest from the points of {site.file}, the calibration is "
            f"uncertain by {sd_m:.2f} m {how}, which their standard deviations do not include. Use "
            "well measured control points that surround the work.",
            _KEY,
        )


def _oddities(site: Calibration) -> Iterator[Notice]:
    """Few points absorb a wrong one into the scale or the tilt, and leave no residual."""
    if (
        site.level
        and (excess := abs(abs(site.factor) - 1)) > _USUAL_SCALE + 3 * site.level.slope_sd
    ):
        yield (poor if excess > 10 * _USUAL_SCALE else care)(
            f"The points of {site.file} ({listed(site.names)}) give the site's grid a scale of "
            f"{abs(site.factor):.5f}, which is far from 1. Check their coordinates. If they are "
            "in another unit, such as feet, say so in the titles, as in `easting (usft)`.",
            _KEY,
        )
    if site.height and (tilt := np.hypot(*site.tilt)) > _USUAL_TILT + 3 * site.height.slope_sd:
        yield care(
            f"The heights of {site.file} ({listed(site.names)}) tilt the site by {1e3 * tilt:.1f} "
            "mm a metre, which is more than any geoid does. Check them, and the poles' heights.",
            _KEY,
        )
