"""Wrong time tags are mended to the nanosecond, or refused by their cause."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import InputError
from phasefix.core import time
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.notices import Gravity
from tampering import real, simulated

SECOND = time.SECOND_NS
CYCLE = 1024 * time.WEEK_NS


@pytest.mark.parametrize(
    ("role", "seconds", "words"),
    [
        ("rover", -18, "18 s early by the orbits, as if in UTC"),
        ("base", -14, "14 s early by the orbits, as if in BeiDou time"),
        ("base", 1, "1 s late"),
        ("rover", 2 * 3600 - 18, "7182 s late"),
    ],
)
def test_whole_seconds(role, seconds, words):
    job = simulated()
    true_ns = job[role].time_ns
    job[role].time_ns = true_ns + seconds * SECOND
    job[role].event_time_ns = job[role].time_ns[[5]] + 123
    (warning,) = job.check()
    assert words in warning and role in warning and warning.gravity == Gravity.NOTE
    assert (job[role].time_ns == true_ns).all() and job[role].event_time_ns == true_ns[5] + 123


def test_both_receivers_in_utc():
    job = simulated()
    for role in ("rover", "base"):
        job[role].time_ns = job[role].time_ns - 18 * SECOND
    assert len(job.solve()) == 2 and job.fixed_share > 0.95


@pytest.mark.parametrize("in_two_files", [True, False])
def test_a_part_of_the_tags(in_two_files):
    job = simulated()
    true_ns = job["base"].time_ns
    job["base"].time_ns = true_ns + 3 * SECOND * (np.arange(60) >= 30)
    if not in_two_files:
        with pytest.raises(InputError, match="base .* 3 s late by the orbits from"):
            job.check()
        return
    job.split("base", 30, 30, relock=False)
    assert "(b.obs) are 3 s late" in job.check()[0] and (job["base"].time_ns == true_ns).all()


@pytest.mark.parametrize(("shift_ms", "words"), [(9, "9 ms late"), (-400, "0.4 s early")])
def test_a_fraction_of_a_second_is_refused(shift_ms, words):
    job = simulated()
    job["rover"].time_ns = job["rover"].time_ns + shift_ms * 1_000_000
    with pytest.raises(InputError, match=words):
        job.check()


@pytest.mark.parametrize(("role", "clock_s"), [("rover", 1), ("base", -2), ("rover", 0.5)])
def test_a_far_clock_in_tags_code_and_phase(role, clock_s):
    job, plain = simulated(), simulated()
    rows = job[role].measurements
    rows.code_m += clock_s * LIGHT_M_S
    rows.phase_cycles += clock_s * LIGHT_M_S / job.wavelength_m(role)
    job[role].time_ns = job[role].time_ns + round(clock_s * SECOND)
    assert f"{clock_s:+g} s off" in job.check()[0]
    assert (job[role].time_ns == plain[role].time_ns).all()
    phases = (each[role].measurements.phase_cycles for each in (job, plain))
    assert np.nanmax(np.abs(np.subtract(*phases))) < 1e-4


@pytest.mark.parametrize("early", ["rover", "base", "rover base", "orbits", "rover base orbits"])
def test_a_missed_rollover(early):
    job, plain = simulated(), simulated()
    for role in {"rover", "base"} & set(early.split()):
        job[role].time_ns = job[role].time_ns - CYCLE
    if "orbits" in early:
        (file,) = job.inputs.products.navigation
        file.kepler["toe_ns"] -= CYCLE
        file.kepler["toc_ns"] -= CYCLE
        file.glonass["toe_ns"] = time.utc_to_gps(time.gps_to_utc(file.glonass["toe_ns"]) - CYCLE)
    (warning,) = job.solve()
    assert "1024 weeks" in warning and "2025-03-12" in warning and job.fixed_share > 0.95
    assert (job["rover"].time_ns == plain["rover"].time_ns).all()


def test_a_system_older_than_the_date():
    assert "1024 weeks" in simulated(start="2002-03-12T03:00:00").check()[0]
    assert not simulated(start="2002-03-12T03:00:00", systems="GR").check()


def test_real_tags_that_a_converter_rounded(data):
    job = real(data / "galway-m8p-walk")
    true_ns = job["rover"].time_ns
    job["rover"] = replace(job["rover"], time_ns=(true_ns + SECOND // 20) // 10**8 * 10**8)
    assert "ms late" in job.check()[0] and (job["rover"].time_ns == true_ns).all()
