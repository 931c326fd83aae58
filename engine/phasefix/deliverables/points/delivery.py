"""`points`: the visits from their source, and their coordinates into the record."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.errors import InputError
from phasefix.core.frames import to_geodetic
from phasefix.core.listing import listed
from phasefix.core.motion import Path, find_occupations
from phasefix.core.notices import Notice, note, poor, reworded
from phasefix.core.observations import Observations
from phasefix.core.setup import Entry, Reach, assumed, read_from, typed
from phasefix.deliverables.own_positions import OwnPositions, contradictions
from phasefix.deliverables.points.averaging import Walk, solve_visit
from phasefix.deliverables.points.doubts import doubts
from phasefix.deliverables.points.files import Points
from phasefix.deliverables.points.repeats import compare_repeats
from phasefix.deliverables.points.time_zones import infer_zone
from phasefix.deliverables.points.visits import Point, Visit, number_unnamed, occupations
from phasefix.document import schema
from phasefix.document.tables.points import ListedPoint, PointTable, read_points
from phasefix.inputs.reading import Inputs
from phasefix.output.record import Record

_USUAL_POLE_M = 2.0
_OTHER_MARK_M = 3.0  # further than a wrong fix or pole height puts a visit from its mark
_OWN_POSITION_M = np.array([15.0, np.inf])  # a field app may have had no corrections


@dataclass
class Plan:
    """All that is known of the points before the track is."""

    given: schema.Points
    source: str
    rover: Observations
    tables: dict[str, PointTable] = field(default_factory=dict)  # by file


def plan_points(given: schema.Points | None, inputs: Inputs) -> Plan | None:
    """Without the key, a rover's RINEX occupations are its points."""
    rover = inputs.recordings[0].observations
    given = given or schema.Points.model_validate("rinex")
    if given.word == "none":
        return None
    if given.word == "detect":
        return Plan(given, "detect", rover)
    if not inputs.point_files:
        if not occupations(rover):
            raise InputError(
                "`points`: the rover's files record no occupations (RINEX event flags 2 and 3). "
                "Give the field app's table, or `points: detect`."
            )
        return Plan(given, "rinex", rover)
    near_ns = _middle_ns(rover.time_ns)
    tables = {
        name: read_points(inputs.folder / name, near_ns, given) for name in inputs.point_files
    }
    for name, table in tables.items():
        inputs.setup.add(*table.table.entries(name), *_pole_entries(name, table, inputs))
    return Plan(given, "table", rover, tables)


def deliver_points(record: Record, plan: Plan, own_m2: Floats, moved_m: Floats) -> None:
    """`own_m2` is the track's covariance before that of the base's position was added.

    `moved_m` is what a change of frame or epoch has added to the track.
    """
    whole = record.solution.track
    track = replace(whole, covariance_m2=own_m2)
    heights_m = _antenna_heights_m(plan.rover, track.time_ns, track.receiver_clock_s)
    walk = Walk(track, whole.covariance_m2 - own_m2, heights_m, Path.of(track))
    if plan.source == "table":
        visits = [it for name in plan.tables for it in _listed(name, plan, walk, record)]
    elif plan.source == "rinex":
        visits = occupations(plan.rover)
    else:
        visits = _detected(plan, walk.path, record.warnings)
    number_unnamed(visits)
    points = [solve_visit(walk, visit) for visit in visits]
    if plan.source == "rinex":
        record.warnings += _part_namesakes(points)
    record.points = result = Points(plan.source, points, compare_repeats(points))
    wants_fix = record.job["mode"] == "rtk"
    record.warnings += doubts(result, track.time_ns, wants_fix)
    record.warnings += _check_own_positions(points, moved_m)


def _part_namesakes(points: list[Point]) -> Iterator[Notice]:
    """A receiver that is given no names writes its one marker name for every occupation."""
    names = {each.visit.name for each in points}
    solved_m = np.array([each.ecef_m for each in points if each.is_solved])
    if len(names) == 1 and len(solved_m) > 2 and np.ptp(solved_m, axis=0).max() > _OTHER_MARK_M:
        for number, point in enumerate(points, 1):
            point.visit = replace(point.visit, name=f"{point.visit.name} {number}")
        yield note(
            f"The occupations are all named {names.pop()} but lie apart, so they are numbered."
        )


def _check_own_positions(points: list[Point], moved_m: Floats) -> Iterator[Notice]:
    if stated := [each for each in points if each.visit.own_position_deg]:
        llh = np.array([[*(each.visit.own_position_deg or ()), np.nan] for each in stated])
        own = OwnPositions("points", [each.visit.name for each in stated], llh, _OWN_POSITION_M)
        remedy = (
            "Check that the table and the rover's log are of the same receiver and day, and check "
            "the table's time zone and the base's position."
        )
        yield from contradictions(own, np.array([it.ecef_m for it in stated]) - moved_m, remedy)


def _middle_ns(time_ns: Integers) -> int:
    return (int(time_ns[0]) + int(time_ns[-1])) // 2


def _antenna_heights_m(rover: Observations, time_ns: Integers, clock_s: Floats) -> Floats:
    tags_ns = time_ns + np.rint(np.nan_to_num(clock_s) * 1e9).astype(np.int64)
    heights_m = np.full(len(time_ns), float(rover.site.antenna_enu_m[2]))
    for from_ns, site in rover.site_changes:
        heights_m[tags_ns >= from_ns - 1000] = site.antenna_enu_m[2]  # the clock is rounded
    return heights_m


def _listed(name: str, plan: Plan, walk: Walk, record: Record) -> list[Visit]:
    table, zone, near_ns = plan.tables[name], plan.given.time_zone, _middle_ns(walk.path.time_ns)
    remarks = list(table.table.remarks)
    bare = [row for row in table.points if row.start and not row.start.zone]
    source = typed() if bare else read_from(name)
    if bare and not zone:
        longitude_deg = float(np.degrees(to_geodetic(walk.track.ecef_m[0])[1]))
        sample = bare[:: 1 + len(bare) // 100]  # each is tried in a hundred zones
        zone, remark = infer_zone(
            walk.path, lambda it: [_window(row, it, near_ns) for row in sample], longitude_deg
        )
        remarks.append(remark)
        source = assumed("it fits the stops of the track best")
    elif zone and not bare:
        remarks.append(note("its times name their zone, so `points.time_zone` has no effect."))
    zones = dict.fromkeys(it.start.zone or zone or "" for it in table.points if it.start)
    record.setup.add(
        Entry("tables", name, "time zone", ", ".join(zones), source, "points.time_zone")
    )
    record.warnings += [reworded(text, f"{name}: {text}") for text in remarks]
    windows = [
        _window(it, zone or "", near_ns) if it.start else (None, None) for it in table.points
    ]
    return [
        Visit(
            row.name,
            start_ns,
            end_ns,
            row.pole_height_m,
            row.tilt_deg,
            code=row.code,
            description=row.description,
            own_position_deg=row.own_position_deg,
        )
        for row, (start_ns, end_ns) in zip(table.points, windows, strict=True)
    ]


def _window(row: ListedPoint, zone: str, near_ns: int) -> tuple[int, int]:
    assert row.start and row.end
    start_ns = row.start.gps_ns(zone, near_ns)
    return start_ns, max(row.end.gps_ns(row.start.zone or zone, start_ns), start_ns)


def _pole_entries(name: str, listing: PointTable, inputs: Inputs) -> Iterator[Entry]:
    """Without a column of pole heights the rover's serves, and any column of numbers is a doubt."""
    table, rover = listing.table, inputs.recordings[0]
    is_settled = rover.options.antenna_height is not None or not table.lacks("pole_height")
    if is_settled or not (places := listing.possible_pole_columns):
        return
    labels = listed([table.label(place) for place in places])
    yield Entry(
        "tables",
        name,
        "pole height",
        float(rover.observations.site.antenna_enu_m[2]),
        assumed("no column has a title that phasefix knows for it"),
        "points.columns",
        "m",
        Reach(vertical_m=_USUAL_POLE_M),
        remedy=f"If it is in {labels}, name that column as `pole_height` in `points.columns`. "
        "Otherwise set `points.columns: {pole_height: none}`.",
    )


def _detected(plan: Plan, path: Path, warnings: list[Notice]) -> list[Visit]:
    """The stops are numbered. One within a RINEX occupation has that marker's name."""
    least_s, named = plan.given.shortest_stop, occupations(plan.rover)
    visits = []
    for number, stop in enumerate(find_occupations(path, least_s), 1):
        start_ns, end_ns = path.time_ns[stop[[0, -1]]].tolist()
        middle_ns = (start_ns + end_ns) // 2
        within = [it for it in named if (it.start_ns or 0) <= middle_ns <= (it.end_ns or 0)]
        if within and within[0].open_ended:  # its later stops are pauses on the way
            named.remove(within[0])
        name = within[0].name if within else ""
        visits.append(Visit(name or f"stop {number}", start_ns, end_ns))
    if not visits:
        warnings.append(
            poor(
                f"No point is found, because the track never stands still for {least_s:g} s and "
                "three epochs with carrier phase. Lower `points.shortest_stop`, or give a table."
            )
        )
    return visits
