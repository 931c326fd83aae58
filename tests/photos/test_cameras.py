"""From a trigger's pulse to the camera's position and attitude."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.transform import Rotation

from formats.log_samples import WEEK, measurement, rawx, ubx
from output import made_up
from phasefix import InputError
from phasefix.core.frames import latitude_longitude_height
from phasefix.core.time import SECOND_NS, WEEK_NS
from phasefix.deliverables.events import check_own_positions, turn_lever_arm
from phasefix.formats.images import Geotag, read_photo, xmp
from phasefix.inputs.events import gather_events
from phasefix.inputs.reading import read_inputs
from phasefix.job import load_job
from phasefix.output.events import place
from phasefix.output.record import Events
from phasefix.setup.consequences import Precision, consequences

RISING, FALLING = 0xC9, 0x4D


def edge(flags, count, rise_s, fall_s):
    times = (round(1e3 * rise_s), 0, round(1e3 * fall_s), 0)
    return ubx(0x0D03, struct.pack("<BB3H5I", 0, flags, count, WEEK, WEEK, *times, 20))


def marks_of(folder, frames, **keys):
    """Seconds of the week, and the warnings that follow from the set-up."""
    (folder / "rover.ubx").write_bytes(rawx(100, measurement()) + b"".join(frames))
    job = load_job({"rover": folder / "rover.ubx", "mode": "single", "events": keys or None})
    inputs = read_inputs(job)
    events, _ = gather_events(job.options.events, inputs)
    found = [it for it in consequences(inputs.setup, Precision(0.01, 0.02)) if "events" in it.key]
    return ((events.time_ns - WEEK * WEEK_NS) / SECOND_NS).tolist(), found


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("goes_high", [True, False])
@pytest.mark.parametrize("in_one_message", [True, False])
def test_the_event_is_the_edge_that_begins_the_pulse(tmp_path, count, goes_high, in_one_message):
    starts_s, frames = [101.25 + 2 * number for number in range(count)], []
    for number, start_s in enumerate(starts_s):
        times_s = (start_s, start_s + 0.1) if goes_high else (start_s + 0.1, start_s)
        flags = [RISING | FALLING] if in_one_message else [RISING, FALLING]
        frames += [edge(each, number, *times_s) for each in flags]
    assert marks_of(tmp_path, frames) == (starts_s, [])
    times_s, (said,) = marks_of(tmp_path, frames, edge="falling" if goes_high else "rising")
    assert times_s == pytest.approx(np.add(starts_s, 0.1)) and said.gravity.name == "NOTE"


def test_a_square_wave_shows_no_leading_edge(tmp_path):
    frames = [edge(RISING | FALLING, n, 101 + 2 * n, 101.9 + 2 * n) for n in range(4)]
    (said,) = marks_of(tmp_path, frames)[1]
    assert (said.key, said.gravity.name) == ("events.edge", "CARE")
    assert marks_of(tmp_path, frames, edge="rising", delay="20 ms") == (
        pytest.approx([101.02, 103.02, 105.02, 107.02]),
        [],
    )


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"edge": "rising"}, "holds rising edges"),
        ({"edge": "falling", "times": ["2300 100"]}, "do not come from a u-blox log"),
        ({"delay": 20}, "too long for a shutter"),
        ({"lever_arm": [10, 0, 25]}, "too long for metres"),
        ({"lever_arm": [0, 10, 0, 0, 25]}, "three numbers"),
    ],
)
def test_keys_that_cannot_hold_are_refused(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        marks_of(tmp_path, [edge(FALLING, 0, 0, 101)], **keys)


def events_at(*seconds):
    time_ns = made_up.START_NS + np.rint(np.array(seconds) * SECOND_NS).astype(np.int64)
    return Events([str(each) for each in seconds], time_ns, np.zeros((len(seconds), 3)))


def test_the_lever_arm_turns_with_the_yaw_or_else_the_course():
    record, events = made_up.record(), events_at(23.3, 41.7)
    antenna_m, velocity = made_up.circle([23.3, 41.7])
    assert not list(turn_lever_arm(record, events, [1.0, 0.5, 0.25], np.array([90, np.nan])))
    offset_m = (place(record, events).ecef_m - antenna_m) @ made_up.AXES.T
    ahead = made_up.AXES @ velocity[1] / 10
    assert offset_m[0] == pytest.approx([1, -0.5, -0.25], abs=0.002)
    up = np.array([0, 0, 1])
    assert offset_m[1] == pytest.approx(ahead + 0.5 * np.cross(ahead, up) - 0.25 * up, abs=0.005)


def test_a_hovering_drone_has_no_course():
    record, events = made_up.record(), events_at(30.0)
    record.solution.track.ecef_m[:] = made_up.BASE_M
    (said,) = turn_lever_arm(record, events, [0.4, 0, 0.25], np.array([np.nan]))
    placed = place(record, events)
    assert made_up.AXES @ (placed.ecef_m[0] - made_up.BASE_M) == pytest.approx(
        [0, 0, -0.25], abs=1e-4
    )
    assert "hardly moves" in said and np.trace(placed.covariance_m2[0]) > 0.4**2


@pytest.mark.parametrize(
    "shift_enu_m, sd_m, gravity, words",
    [
        ((0.02, 0, 0.03), 0.02, None, ""),
        ((4, 4, 12), 2.0, None, ""),
        ((0, 0, 1.8), 0.02, "NOTE", "+1.80 m up"),
        ((0, 0, -37), 0.02, "CARE", "37 m from the track in height"),
        ((8, 0, 0), 0.02, "POOR", "8 m from the track horizontally"),
        ((0, 600, 0), 2.0, "POOR", "600 m"),
    ],
)
def test_a_marks_own_position_is_held_against_the_track(shift_enu_m, sd_m, gravity, words):
    events, moved_m = events_at(*range(20, 40)), np.array([200.0, -70, 240])
    placed = place(made_up.record(), events)
    own_m = placed.ecef_m - moved_m + shift_enu_m @ made_up.AXES
    events.own_llh = np.column_stack(latitude_longitude_height(own_m))
    events.own_sd_m = np.full((20, 2), sd_m)
    events.own_llh[:5] = 0  # before the drone knew where it was
    found = list(check_own_positions(events, placed, moved_m))
    assert [(it.gravity.name, words in it) for it in found] == [(gravity, True)] * bool(gravity)


def gimbal(yaw, pitch, roll):
    angles = zip(("Yaw", "Pitch", "Roll"), (yaw, pitch, roll), strict=True)
    return "".join(f' dji:Gimbal{axis}Degree="{value:+.6f}"' for axis, value in angles).encode()


@given(st.floats(-180, 180), st.floats(-90, -10), st.floats(-180, 180))
def test_gimbal_angles_are_the_same_attitude(yaw, pitch, roll):
    """DJI's first axis is the line of sight. In photogrammetry that is the third."""
    dji = Rotation.from_euler("ZYX", [yaw, pitch, roll], degrees=True)
    ours = Rotation.from_euler("ZYX", xmp.gimbal_angles(gimbal(yaw, pitch, roll)), degrees=True)
    assert ours.apply([[0, 0, 1], [0, 1, 0]]) == pytest.approx(dji.apply(np.eye(3)[:2]), abs=1e-5)


@pytest.mark.parametrize(
    "written, meant",
    [((-150, -90, 180), (30, 0, 0)), ((10, -80, -180), (-170, -10, 0)), ((10, 0, 0), (10, 90, 0))],
)
def test_a_gimbal_that_has_rolled_over_faces_the_ground(written, meant):
    assert xmp.gimbal_angles(gimbal(*written)) == pytest.approx(meant)


def test_the_heading_of_other_cameras(tmp_path):
    tags = Image.Exif()
    tags[0x8825] = {16: "T", 17: 123.5}
    Image.new("L", (8, 8)).save(tmp_path / "a.jpg", exif=tags)
    assert read_photo(tmp_path / "a.jpg").heading_deg == 123.5
    assert xmp.flight_yaw_deg(b"<Camera:Yaw>-12.5</Camera:Yaw>") == -12.5


@pytest.mark.parametrize(
    "prefix, namespace",
    [("DJI", "http://www.dji.com"), ("drone", "http://pix4d.com/drone/1.0/"), ("drone-dji", "")],
)
def test_no_altitude_stays_stale(prefix, namespace):
    declared = f' xmlns:{prefix}="{namespace}"' * bool(namespace)
    packet = (
        f'<x:xmpmeta><rdf:Description{declared} {prefix}:AbsoluteAltitude="+170.41" '
        f'{prefix}:GpsLatitude="1.5" xmlns:e="http://ns.adobe.com/exif/1.0/" '
        'e:GPSLongitude="2,30.0E"/></x:xmpmeta>'
    )
    tagged = xmp.with_position(
        packet.encode(), Geotag(35.25, 139.5, 60.5, 0.01, 0.01, 0.02, "fixed")
    )
    values = [xmp.value(tagged, it) for it in ("AbsoluteAltitude", "GpsLatitude", "GPSLongitude")]
    assert values == ["+60.5000", "+35.250000000", "139,30.00000000E"]
