"""A wrong orbit never serves, and a good record of the same satellite does."""

import numpy as np
import pytest

from phasefix.core import signals
from phasefix.models.orbits import Orbits
from tampering import real, simulated


def highest(job, system):
    rows = job["rover"].measurements
    own = signals.system_of(rows.satellite) == signals.SYSTEMS.index(system)
    return int(rows.satellite[own][np.nanargmin(rows.code_m[own])])


def position_m(job, satellite):
    orbits = Orbits(job.inputs.products)
    return orbits.states(np.array([satellite]), job["rover"].time_ns[[30]]).position_m


@pytest.mark.parametrize("copies", ["bad last", "bad first", "bad alone"])
@pytest.mark.parametrize(
    ("system", "field", "amount"),
    [("G", "m0", 0.3), ("E", "omega0", 2e-4), ("G", "af0", 1e-5), ("R", "position_m", 3e3)],
)
def test_a_wrong_record(system, field, amount, copies):
    job = simulated()
    satellite, (file,) = highest(job, system), job.inputs.products.navigation
    true_m, kind = position_m(job, satellite), "glonass" if system == "R" else "kepler"
    table = getattr(file, kind)
    own = table["satellite"] == satellite
    bad = table[own]
    bad[field] += amount
    parts = {"bad last": [table, bad], "bad first": [bad, table], "bad alone": [table[~own], bad]}
    setattr(file, kind, np.concatenate(parts[copies]))
    (warning,) = job.check()
    assert signals.satellite_name(satellite) in warning
    if copies == "bad alone":
        assert np.isnan(position_m(job, satellite)).all() and "left out" in warning
    else:
        assert (position_m(job, satellite) == true_m).all() and "Another is used" in warning


def test_an_error_that_the_code_hardly_sees_is_outvoted():
    job = simulated()
    satellite, (file,) = highest(job, "E"), job.inputs.products.navigation
    true_m = position_m(job, satellite)
    age_ns = np.abs(file.kepler["toe_ns"] - job["rover"].time_ns[0])
    nearest = np.where(file.kepler["satellite"] == satellite, age_ns, 2**62).argmin()
    file.kepler["m0"][nearest] += 3e-6  # 90 m along the track
    assert signals.satellite_name(satellite) in job.check()[0]
    assert np.linalg.norm(position_m(job, satellite) - true_m) < 10


def test_one_receivers_bad_code_is_not_the_orbits_fault():
    job = simulated()
    rows = job["rover"].measurements
    rows.code_m[rows.satellite == highest(job, "G")] += 500
    assert not job.check()


def test_a_wrong_precise_orbit():
    job = simulated(mode="ppp", motion="static")
    satellite, (file,) = highest(job, "G"), job.inputs.products.orbits
    file.position_m[:, file.satellites == satellite] *= 1.0001
    assert f"precise orbit or clock of {signals.satellite_name(satellite)}" in job.check()[0]
    assert satellite not in job["rover"].measurements.satellite


def test_a_lone_record_whose_error_only_the_phase_sees(data):
    job = real(data / "hk-klt-urban-f9p")  # G30 culminates, so 2 km along its track is no range
    for file in job.inputs.products.navigation:
        file.kepler["m0"][file.kepler["satellite"] == 30] += 8e-5
    (warning,) = job.check()
    assert "G30 drifts" in warning and np.isnan(position_m(job, 30)).all()
