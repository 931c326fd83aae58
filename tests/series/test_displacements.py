"""The judgement of a series, on coordinates with known errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix.core import frames
from phasefix.core.time import DAY_NS
from phasefix.deliverables.series.displacements import measure
from phasefix.deliverables.series.sessions import Session
from phasefix.document.series_keys import Series
from phasefix.estimation.time_series import find_steps, fit_trend

MARK_M = frames.to_ecef(-0.6, -1.2, 500.0)
START_NS, EVERY_NS = 16_500 * DAY_NS, DAY_NS // 4  # 2025-03-10
SD_M = np.array([0.002, 0.002, 0.005])


def noise_m(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 3)) * SD_M


def flicker(rng, count):
    """From its spectrum, which the code under test does not use."""
    frequency = np.fft.rfftfreq(8 * count)[1:, None]
    waves = rng.normal(size=(len(frequency), 3, 2)) @ [1, 1j] / np.sqrt(frequency)
    values = np.fft.irfft(np.r_[np.zeros((1, 3)), waves], axis=0)[:count]
    return values / np.diff(values, axis=0).std()


def measured(enu_m, changes=None, is_ppp=False, **keys):
    ecef_m = MARK_M + frames.from_enu(frames.enu_axes(MARK_M), enu_m)
    usual = {"status": "fixed", "epochs": 720, "observed_s": 21_600, "sd_enu_m": SD_M.tolist()}
    sessions = [
        Session(
            at_ns := START_NS + row * EVERY_NS,
            "",
            [],
            "",
            middle_ns=at_ns,
            ecef_m=place.tolist(),
            **usual | (changes or {}).get(row, {}),
        )
        for row, place in enumerate(ecef_m)
    ]
    alarm = {"horizontal": 0.02, "vertical": 0.05}
    return measure(sessions, Series.model_validate({"every": "6 h", "alarm": alarm} | keys), is_ppp)


def alarms(series):
    return {row: text for row, text in enumerate(series.alarms.tolist()) if text}


@pytest.mark.parametrize(
    ("change", "use"),
    [
        ({"status": "float"}, "unfixed"),
        ({"epochs": 1, "observed_s": 0}, "short"),
        ({"epochs": 200, "observed_s": 6000}, "short"),
        ({"sd_enu_m": [0.01, 0.01, 0.02]}, "noisy"),
    ],
)
@pytest.mark.parametrize("row", [0, 9])
def test_a_poor_session_raises_no_alarm_and_is_no_reference(change, use, row):
    enu_m = noise_m(10)
    enu_m[row, 2] += 0.19
    series = measured(enu_m, {row: change})
    assert series.use[row] == use and not alarms(series)
    assert series.enu_m[row, 2] == pytest.approx(0.19, abs=0.015)


def test_a_float_session_is_sound_in_ppp():
    enu_m = noise_m(6) + np.outer(np.arange(6) == 5, [0.05, 0, -0.1])
    series = measured(enu_m, dict.fromkeys(range(6), {"status": "float"}), is_ppp=True)
    assert alarms(series) == {5: "horizontal and vertical"}


def test_scatter_beyond_the_stated_deviations_raises_no_alarm():
    assert not alarms(measured(8 * noise_m(200)))


def test_a_wrong_first_session_is_outvoted():
    enu_m = noise_m(8) + np.outer(np.arange(8) == 0, [0.1, 0, 0])
    series = measured(enu_m)
    assert series.reference.rows.tolist() == [1, 2, 3, 4] and not series.steps


def test_a_later_reference_ends_an_alarm_and_a_coordinate_is_taken_as_given():
    enu_m = noise_m(16) + np.outer(np.arange(16) >= 8, [0.04, 0, 0])
    assert list(alarms(measured(enu_m))) == list(range(8, 16))
    later = measured(enu_m, reference="2025-03-12")
    assert not alarms(later) and later.enu_m[:8, 0].mean() == pytest.approx(-0.04, abs=0.003)
    llh = [np.degrees(-0.6), np.degrees(-1.2), 500.0]
    assert measured(enu_m, reference={"llh": llh}).enu_m == pytest.approx(enu_m, abs=1e-6)
    assert measured(enu_m, reference="2030-01-01").reference is None


def test_a_creeping_slope_raises_its_alarm_and_has_no_steps():
    days = np.arange(400) / 4
    series = measured(noise_m(400) + np.outer(days / 1000, [1, 0, 0]))
    assert 72 <= min(alarms(series)) <= 95 and not series.steps
    assert series.trend.rate == pytest.approx([0.36525, 0, 0], abs=0.01)
    assert series.repeatability_m == pytest.approx(SD_M, rel=0.15)


@pytest.mark.parametrize("shape", [lambda t: t**3, lambda t: np.maximum(t - 0.6, 0)])
def test_a_slope_that_gathers_speed_has_no_steps(shape):
    series = measured(noise_m(300) + np.outer(shape(np.linspace(0, 1, 300)), [0.5, 0.2, -0.1]))
    assert not series.steps and series.alarms[-1]


@given(st.integers(3, 296), st.integers(0, 100), st.integers(0, 2))
def test_a_step_is_found_wherever_it_lies_and_an_outlier_is_none(row, seed, axis):
    values, time = np.random.default_rng(seed).normal(size=(300, 3)), np.arange(300.0)
    values[row:, axis] += 15
    values[lone := (row + 40) % 300, 0] += 30
    steps, outliers = find_steps(time, values + 0.2 * time[:, None], np.ones((300, 3)), 1.0)
    assert [each.row for each in steps] == [row] and outliers.tolist() == [lone]
    assert steps[0].size[axis] == pytest.approx(15, abs=4 * steps[0].sigma[axis])


def test_the_velocitys_uncertainty_covers_flicker_noise_where_a_plain_fit_does_not():
    rng, time = np.random.default_rng(1), np.arange(120.0)
    ours, plain = [], []
    for _ in range(40):
        values = flicker(rng, 120) + 0.5 * rng.normal(size=(120, 3))
        trend = fit_trend(time, values, np.ones((120, 3)), 1.0, [])
        (rate, _), covariance = np.polyfit(time, values, 1, cov=True)
        ours += list(trend.rate / trend.sigma)
        plain += list(rate / np.sqrt(covariance[0, 0]))
    assert 0.7 < np.std(ours) < 1.25 and np.std(plain) > 2


@pytest.mark.parametrize("count", range(6))
def test_the_first_few_sessions_are_a_series_too(count):
    series = measured(np.zeros((count, 3)))
    assert len(series.sound) == count and not alarms(series) and series.trend is None
