"""From the antenna to the camera at each event, and the marks' own positions as a check."""

from collections.abc import Iterator

import numpy as np

from phasefix.core.arrays import Floats, Integers
from phasefix.core.frames import enu_axes, to_enu
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note
from phasefix.core.setup import Entry, read_from
from phasefix.core.solution import Track
from phasefix.core.time import SECOND_NS
from phasefix.deliverables.own_positions import OwnPositions, contradictions
from phasefix.output.events import Placed, place
from phasefix.output.record import Events, Record

# The lever arm is turned about the vertical only, and what that leaves out is counted as an error.
_TILT_SD_RAD = np.radians(5.0)
_YAW_SD_RAD = np.radians(3.0)  # of a drone's compass
_COURSE_SD_RAD = np.radians(15.0)  # an aircraft turns its nose into the wind
_COURSE_REACH_NS = SECOND_NS // 2
_SLOWEST_M_S = 0.5  # below this a drone drifts, and its course says nothing of its nose

# How far a mark's own position may lie from the track, horizontally and vertically.
_OWN_FIXED_M = np.array([5.0, 10.0])  # the error of a base that placed itself by code
_OWN_CODE_M = np.array([10.0, 20.0])  # beyond three of the mark's own standard deviations
_FIXED_SD_M = 0.1
_NOTABLE_SHIFT_M = 0.2
_CHECK_THE_JOB = (
    "Check that the marks and the rover's log are of the same drone and flight, and check the "
    "base's position."
)


def turn_lever_arm(
    record: Record, events: Events, arm_m: list[float], yaw_deg: Floats
) -> Iterator[Notice]:
    """`arm_m` is forward, right and down. `yaw_deg` is NaN for the events that have none."""
    placed, (forward_m, right_m, down_m) = place(record, events), arm_m
    has_yaw = np.isfinite(yaw_deg)
    course_rad = _course_rad(record.solution.track, placed.time_ns)
    heading_rad = np.where(has_yaw, np.radians(yaw_deg), np.nan if record.is_static else course_rad)
    is_turned = np.isfinite(heading_rad)
    # As a complex number, north is real and east imaginary, so that headings count clockwise.
    level_m = np.where(is_turned, (forward_m + 1j * right_m) * np.exp(1j * heading_rad), 0)
    events.offset_enu_m = np.column_stack(
        [level_m.imag, level_m.real, np.full(len(level_m), -down_m)]
    )
    events.has_offset = True

    reach_m = np.hypot(forward_m, right_m)
    sd_rad = np.where(has_yaw, _YAW_SD_RAD, np.where(is_turned, _COURSE_SD_RAD, 1.0))
    level_m2 = (reach_m * sd_rad) ** 2 / 2 + (down_m * _TILT_SD_RAD) ** 2
    up_m2 = np.full(len(level_m2), (reach_m * _TILT_SD_RAD) ** 2)
    events.offset_variance_m2 = np.column_stack([level_m2, level_m2, up_m2])

    if not reach_m:
        return
    is_solved = np.isfinite(placed.ecef_m[:, 0])
    counts = [int((each & is_solved).sum()) for each in (has_yaw, is_turned & ~has_yaw)]
    how = "the photo's yaw at {} events, the course at {}".format(*counts)
    source = read_from("the photos and the track")
    record.setup.add(Entry("events", "the events", "heading", how, source))
    if unturned := [events.name[row] for row in np.flatnonzero(is_solved & ~is_turned)]:
        yield care(
            f"At {len(unturned)} events the rover hardly moves and no photo gives its yaw, so "
            f"the {reach_m:.2f} m that `events.lever_arm` reaches sideways and forward are left "
            f"out, and counted in the standard deviations: {listed(unturned)}.",
            "events.lever_arm",
        )


def check_own_positions(events: Events, placed: Placed, moved_m: Floats) -> Iterator[Notice]:
    """`moved_m` is what a change of frame or epoch has added to the track."""
    if events.own_llh is None or events.own_sd_m is None:
        return
    is_fixed = events.own_sd_m[:, :1] < _FIXED_SD_M
    loose_m = _OWN_CODE_M + 3 * np.nan_to_num(events.own_sd_m)
    own = OwnPositions(
        "marks", events.name, events.own_llh, np.where(is_fixed, _OWN_FIXED_M, loose_m)
    )
    if found := list(contradictions(own, placed.ecef_m - moved_m, _CHECK_THE_JOB)):
        yield from found
        return
    apart_m = own.less(placed.ecef_m - moved_m)[is_fixed[:, 0] & (placed.status == b"fixed")]
    apart_m = apart_m[np.isfinite(apart_m).all(axis=1)]
    if len(apart_m) and np.linalg.norm(shift_m := np.median(apart_m, axis=0)) > _NOTABLE_SHIFT_M:
        yield note(
            "The positions that the drone fixed in flight lie {:+.2f} m east, {:+.2f} m north and "
            "{:+.2f} m up from these. If it flew on a base or network whose coordinates you trust, "
            "check the base's position and antenna height.".format(*shift_m)
        )


def _course_rad(track: Track, time_ns: Integers) -> Floats:
    """Clockwise from true north, along the chord over a second. NaN where it is not known."""
    since_ns, away_m = track.time_ns - track.time_ns[0], track.ecef_m - track.ecef_m[0]
    before_m, after_m = (
        np.column_stack([np.interp(at_ns, since_ns, axis) for axis in away_m.T])
        for at_ns in time_ns - track.time_ns[0] + [[-_COURSE_REACH_NS], [_COURSE_REACH_NS]]
    )
    east_m, north_m, _ = to_enu(enu_axes(track.ecef_m[0] + before_m), after_m - before_m).T
    is_moving = np.hypot(east_m, north_m) >= _SLOWEST_M_S * 2 * _COURSE_REACH_NS / SECOND_NS
    return np.where(is_moving, np.arctan2(east_m, north_m), np.nan)
