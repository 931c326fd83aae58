"""Phase and Doppler held against the code."""

import numpy as np
import pytest

from phasefix.core import signals
from phasefix.core.notices import Gravity
from tampering import simulated


@pytest.mark.parametrize("column", ["phase_cycles", "doppler_hz"])
@pytest.mark.parametrize("which", ["all", "Galileo", "second band", "second file"])
@pytest.mark.parametrize("role", ["rover", "base"])
def test_a_reversed_sign_is_turned_round(role, which, column):
    job = simulated()
    job.split(role, 30, 30, relock=False)
    rows = job[role].measurements
    true = getattr(rows, column).copy()
    chosen = {
        "all": rows.epoch >= 0,
        "Galileo": signals.system_of(rows.satellite) == signals.GALILEO,
        "second band": signals.band_of(rows.signal) > 1,
        "second file": rows.epoch >= 30,
    }
    getattr(rows, column)[chosen[which]] *= -1
    (warning,) = job.check()
    assert "sign reversed" in warning and role in warning
    np.testing.assert_array_equal(getattr(job[role].measurements, column), true)


def test_phase_in_metres_is_left_out():
    job = simulated()
    rows = job["rover"].measurements
    second = signals.band_of(rows.signal) > 1
    rows.phase_cycles[second] *= job.wavelength_m("rover")[second]
    assert "does not follow the code on GPS 2" in job.check()[0]
    assert (np.isnan(rows.phase_cycles).mean() < 0.6) and np.isnan(rows.phase_cycles[second]).all()


@pytest.mark.parametrize(
    ("role", "systems", "words", "gravity"),
    [
        ("base", [signals.GLONASS], "no GLONASS phase in the base", Gravity.NOTE),
        ("rover", [signals.GPS, signals.GALILEO], "no GPS or Galileo phase in the r", Gravity.NOTE),
        ("rover", [0, 1, 2], "rules out centimetres", Gravity.CARE),
    ],
)
def test_a_system_without_phase(role, systems, words, gravity):
    job = simulated()
    rows = job[role].measurements
    rows.phase_cycles[np.isin(signals.system_of(rows.satellite), systems)] = np.nan
    (warning,) = job.check()
    assert words in warning and warning.gravity == gravity
