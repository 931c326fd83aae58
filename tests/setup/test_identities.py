"""One receiver given as two, two given as one, and what a log says of its station."""

import copy
from dataclasses import replace

import numpy as np
import pytest

from formats import log_samples as made
from phasefix import InputError, formats
from phasefix.checks.receivers import copy_warnings
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.signals import band_of, frequency_hz
from phasefix.formats.rinex.conversion import observation_file
from phasefix.formats.rinex.joining import join
from phasefix.inputs.reading import read_inputs
from phasefix.job import load_job

HERE_M, THERE_M = (3924687.0, 301133.0, 5001911.0), (3924690.0, 301131.0, 5001910.0)


@pytest.fixture
def recordings(job):
    return read_inputs(load_job(job)).recordings


def converted(observations, late_s):
    """As a converter leaves it that moves the epochs, steers the clock and rounds the code."""
    other = copy.deepcopy(observations)
    rows = other.measurements
    rate_m_s = -rows.doppler_hz * LIGHT_M_S / frequency_hz(rows.satellite, band_of(rows.signal), {})
    rows.code_m = np.round((rows.code_m + (rate_m_s + LIGHT_M_S) * late_s) / 0.018) * 0.018
    return replace(other, time_ns=other.time_ns + round(late_s * 1e9))


@pytest.mark.parametrize("late_s", [0, 0.008, -0.004])
def test_one_receiver_in_two_forms(recordings, late_s):
    rover, base = recordings
    assert not copy_warnings(recordings)
    rover.observations = converted(base.observations, late_s)
    assert ["one receiver" in each for each in copy_warnings(recordings)] == [True]


def test_two_receivers_on_one_antenna_are_two(recordings):
    rover, base = recordings
    rover.observations = copy.deepcopy(base.observations)
    code_m = rover.observations.measurements.code_m
    code_m += np.random.default_rng(1).normal(0, 0.03, len(code_m))
    assert not copy_warnings(recordings)


def test_files_of_two_receivers_without_a_common_time_tag(recordings):
    rover, base = (each.observations for each in recordings)
    with pytest.raises(InputError, match="not from one receiver"):
        join([rover, converted(base, 0.008)])


def test_a_second_receivers_file_behind_a_short_one(recordings):
    rover, base = (each.observations for each in recordings)
    parts = [rover, rover.pick_epochs(np.arange(1, 3)), base.pick_epochs(np.arange(10, 15))]
    with pytest.raises(InputError, match="not from one receiver"):
        join(parts)


def ranged(number, longer_m):
    return np.float64(21e6 + number + longer_m).tobytes() + made.measurement(number)[8:]


def epochs(seconds, longer_m=0.0):
    """UBX frames of a receiver whose range to one of six satellites is longer by so much."""
    rows = [ranged(number, longer_m * (number == 1)) for number in range(1, 7)]
    return [made.rawx(second, *rows) for second in seconds]


def read(tmp_path, frames):
    (tmp_path / "log").write_bytes(b"".join(frames))
    return formats.read_observations(tmp_path / "log", made.at(1000))


SECONDS = np.arange(1000.0, 1100.0)


@pytest.mark.parametrize(
    "frames",
    [
        epochs(SECONDS) + epochs(SECONDS, 40),
        epochs(SECONDS) + epochs(SECONDS[70:] + 0.006, 40),
        epochs(SECONDS[:10]) + epochs(np.arange(1000, 1010, 0.2), 40),
        [
            it
            for pair in zip(epochs(SECONDS), epochs(SECONDS + 0.004, 40), strict=True)
            for it in pair
        ],
    ],
    ids=["appended", "overlapping", "at another rate", "interleaved"],
)
def test_two_receivers_in_one_log(tmp_path, frames):
    with pytest.raises(InputError, match="two receivers"):
        read(tmp_path, frames)


def test_two_receivers_whose_epochs_each_fill_two_messages(tmp_path):
    def log(longer_m):
        halves = [(1, 2, 3, 4), (5, 6, 7, 8)]
        return [
            made.rawx(second, *(ranged(number, longer_m * number) for number in half))
            for second in SECONDS
            for half in halves
        ]

    assert not read(tmp_path, log(0)).warnings
    with pytest.raises(InputError, match="two receivers"):
        read(tmp_path, log(0) + log(3)[-60:])


def test_a_log_may_repeat_itself_or_be_fast(tmp_path):
    assert not read(tmp_path, epochs(SECONDS) * 2).warnings
    fast = [epochs([1000 + k / 50], k)[0] for k in range(100)]
    assert not read(tmp_path, fast).warnings


def test_a_clock_that_is_set_back_is_a_warning(tmp_path):
    (warning,) = read(tmp_path, epochs(SECONDS[:18], 900) + epochs(SECONDS)).warnings
    assert "recorded twice" in warning


def station_log(positions_m, height_m=0.0):
    pairs = ((made.position(it, height_m), made.msm4(1000 + k)) for k, it in enumerate(positions_m))
    return [frame for pair in pairs for frame in pair]


def test_a_log_keeps_the_positions_that_its_station_keeps_to(tmp_path):
    wandering = [np.add(HERE_M, k) for k in range(1, 5)]
    log = read(tmp_path, station_log([*wandering, *[HERE_M] * 3, *[THERE_M] * 2]))
    assert log.stretches[0].antenna_positions == ((made.at(1004), HERE_M), (made.at(1007), THERE_M))
    assert not read(tmp_path, station_log(wandering)).stretches[0].antenna_positions


@pytest.mark.parametrize("height_m", [0.0, 1.5])
def test_an_unknown_height_stays_unknown_in_rinex(tmp_path, height_m):
    log = read(tmp_path, station_log([HERE_M] * 3, height_m))
    (tmp_path / "log.obs").write_bytes(observation_file(log, ""))
    again = formats.read_observations(tmp_path / "log.obs")
    assert log.site.has_height == again.site.has_height == bool(height_m)
