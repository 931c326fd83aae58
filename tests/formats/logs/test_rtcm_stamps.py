"""One system's wrong time stamps make no epochs of their own."""

import numpy as np
import pytest

from formats.log_samples import at, msm4, position
from phasefix import formats
from phasefix.core.notices import Gravity

GPS, GLONASS, GALILEO, BEIDOU = ALL = 1074, 1084, 1094, 1124
BEHIND_GPS_S = {GLONASS: 18 - 3 * 3600, BEIDOU: 14}
SITE_M = [4e6, 1e6, 4.85e6]
EPOCHS = 8


@pytest.fixture
def read(save):
    def made(error_s, numbers=ALL, interval_s=1, marks_the_last=True):
        """`error_s` gives the error of a stamp by message number and epoch."""
        frames = [position(SITE_M, 0)] + [
            msm4(
                36_000 + epoch * interval_s - BEHIND_GPS_S.get(number, 0) + error_s(number, epoch),
                number,
                more=marks_the_last and number != numbers[-1],
            )
            for epoch in range(EPOCHS)
            for number in numbers
        ]
        found = formats.read(save(b"".join(frames)), at(3600))
        assert found.time_ns.tolist() == [at(36_000 + k * interval_s) for k in range(EPOCHS)]
        assert found.site.approximate_ecef_m == tuple(SITE_M)
        return (np.bincount(found.measurements.epoch) // 4).tolist(), found.warnings

    return made


@pytest.mark.parametrize("marks_the_last", [True, False])
@pytest.mark.parametrize("interval_s", [1, 30])
@pytest.mark.parametrize(
    ("numbers", "odd", "error_s"),
    [
        (ALL, BEIDOU, 14),
        ((BEIDOU, GPS), BEIDOU, 14),
        ((GLONASS, BEIDOU), BEIDOU, 14),
        (ALL, BEIDOU, -14),
        (ALL, GLONASS, 18),
        (ALL, GLONASS, -3 * 3600),
        (ALL, GPS, -18),
    ],
)
def test_a_stamp_on_another_time_scale_is_corrected(
    read, numbers, odd, error_s, interval_s, marks_the_last
):
    systems, (warning,) = read(
        lambda number, _: error_s * (number == odd), numbers, interval_s, marks_the_last
    )
    assert systems == [len(numbers)] * EPOCHS
    assert f" {abs(error_s)} s " in str(warning) and warning.gravity == Gravity.NOTE


def test_a_receiver_may_learn_the_leap_seconds_late(read):
    systems, _ = read(lambda number, epoch: 18 * (number == GLONASS and epoch < 3))
    assert systems == [4] * EPOCHS


@pytest.mark.parametrize("error_s", [-36_000, -3600, -1, 0.001, 1, 7, 302_400])
@pytest.mark.parametrize(("odd", "name"), [(GPS, "GPS"), (GALILEO, "Galileo")])
def test_a_system_with_any_other_error_is_left_out(read, odd, name, error_s):
    systems, (warning,) = read(lambda number, _: error_s * (number == odd))
    assert systems == [3] * EPOCHS
    assert name in str(warning) and warning.gravity == Gravity.CARE


@pytest.mark.parametrize("error_s", [-30_000, 100_000])
@pytest.mark.parametrize("when", [0, 3, EPOCHS - 1])
@pytest.mark.parametrize("odd", [GPS, BEIDOU])
def test_one_wild_stamp_costs_one_message(read, odd, when, error_s):
    systems, _ = read(lambda *which: error_s * (which == (odd, when)))
    assert systems == [3 if epoch == when else 4 for epoch in range(EPOCHS)]


@pytest.mark.parametrize("error_s", [-3600, -20, 0.001, 1])
@pytest.mark.parametrize("odd", [GPS, GALILEO])
def test_stamps_may_be_wrong_only_at_first(read, odd, error_s):
    systems, _ = read(lambda number, epoch: error_s * (number == odd and epoch < 3))
    assert systems == [3] * 3 + [4] * (EPOCHS - 3)


def test_a_stamp_that_is_stuck_does_not_lead(read):
    systems, _ = read(lambda number, k: -(36_000 + k) * (number == GPS), (GPS, GLONASS, BEIDOU))
    assert systems == [2] * EPOCHS


def test_a_link_that_drops_messages_makes_no_stamp_wrong(save):
    epochs = [
        [msm4(second, number, more=number != 1114) for number in (GPS, GALILEO, 1114)]
        for second in range(3600, 3612)
    ]
    del epochs[4][1:], epochs[5][:1], epochs[8][2:], epochs[9][:2]
    frames = [frame for epoch in epochs for frame in epoch]
    found = formats.read(save(b"".join(frames)), at(3600))
    assert len(found.measurements.epoch) == 4 * len(frames) and not found.warnings


def test_systems_at_other_rates_or_logged_late_are_left_alone(save):
    frames = []
    for second in range(3600, 3661):
        frames += [msm4(second - 14, BEIDOU), msm4(second - 2, GALILEO)]
        frames += [msm4(second)] * (second % 30 == 0)
    found = formats.read(save(b"".join(frames)), at(3600))
    assert len(found.measurements.epoch) == 4 * len(frames) and not found.warnings


def test_a_pause_is_no_wrong_stamp(save):
    seconds = [3600, 3601, 90_000, 90_001, 90_002, 200_000]
    frames = [msm4(it, more=True) + msm4(it, GALILEO) for it in seconds]
    found = formats.read(save(b"".join(frames)), at(100_000))
    assert found.time_ns.tolist() == list(map(at, seconds)) and not found.warnings
