"""What summary.json says of the frame, the grid, the heights and the operations between them."""

from typing import TYPE_CHECKING, Any

from phasefix.output import columns
from phasefix.output.record import Run

if TYPE_CHECKING:
    from phasefix.geodesy.delivery import Step
    from phasefix.geodesy.epochs import Motion

Facts = dict[str, Any]


def describe(run: Run) -> Facts:
    """The keys `frame`, `projection`, `geoid` and `coordinates`."""
    grid, heights, site = run.options.projection, run.options.geoid, run.options.calibration
    steps = run.delivery.steps if run.delivery else []
    motion = run.delivery and run.delivery.motion
    code = grid and grid.code
    if code and heights and heights.code:
        code += "+" + heights.code.removeprefix("EPSG:")
    return {
        "frame": _frame(run, [each for each in steps if each.purpose == "frame"]),
        "projection": _projection(run),
        "geoid": heights and heights.geoid,
        "coordinates": {
            "system": site.name if site else grid and grid.name,
            "code": None if site else code,
            "frame": run.frame,
            "epoch": run.coordinate_epoch,
            "heights": site.name if site else heights.name if heights else "ellipsoidal height",
            "geoid": heights and heights.geoid,
            "axes": [each._asdict() for each in columns.delivered_axes(run.options)],
            "operations": list(map(_operation, steps)),
            "velocity": motion and _velocity(motion),
            "calibration": site and site.facts(),
        },
    }


def _frame(run: Run, steps: list["Step"]) -> Facts:
    frame: Facts = {
        "name": run.frame,
        "epoch": run.coordinate_epoch,
        "observation_epoch": run.observation_epoch,
        "point": "marker",
    }
    if run.delivery and steps:
        whole = steps[0].operation
        for step in steps[1:]:
            whole = whole.then(step.operation)
        how = {"operation": whole.name, "accuracy_m": whole.accuracy_m}
        frame["transformation"] = {"from": run.delivery.source_label, **how}
    return frame


def _projection(run: Run) -> Facts | None:
    if (grid := run.options.projection) is None:
        return None
    shift = "none: the coordinates keep the solution's frame and epoch"
    if grid.operation.name:
        shift = f"{grid.operation.name}, {grid.operation.worth}"
    typed = run.job.get("output", {}).get("projection")
    text = typed or grid.code or grid.crs.to_wkt()
    return {"crs": text, "name": grid.name, "unit": grid.unit, "datum_shift": shift}


def _operation(step: "Step") -> Facts:
    return {
        "purpose": step.purpose,
        "name": step.operation.name,
        "accuracy_m": step.operation.accuracy_m,
        "grids": step.operation.grids,
    }


def _velocity(motion: "Motion") -> Facts:
    return {
        "from_epoch": motion.start,
        "to_epoch": motion.end,
        "plate": motion.plate and motion.plate.name,
        "enu_m_per_year": motion.enu_m.round(5),
        "sd_enu_m_per_year": motion.sd_enu_m,
        "added_sd_enu_m": motion.added_sd_enu_m.round(5),
    }
