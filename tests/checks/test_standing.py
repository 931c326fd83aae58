"""What is said to stand still is held to it."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import InputError
from phasefix.checks.motion import motion_of
from phasefix.checks.probe import Probe
from phasefix.checks.standing import moves
from phasefix.core.notices import Gravity
from phasefix.core.products import Products
from tampering import real, simulated


@pytest.mark.parametrize("motion", ["kinematic", "static"])
@pytest.mark.parametrize("enu_m", [(800, 600, 0), (0, 10, 0), (0.3, 0, 0), (0, 0, 0.4)])
def test_a_base_set_up_again_between_files(motion, enu_m):
    job = simulated(motion=motion)
    job.move("base", enu_m, 35)
    job.split("base", 25, 35)
    with pytest.raises(InputError, match=r"base.*b\.obs"):
        job.solve()


@pytest.mark.parametrize("motion", ["kinematic", "static"])
def test_a_base_that_only_began_a_new_file(motion):
    job = simulated(motion=motion)
    job.split("base", 25, 35)
    assert not job.solve() and job.fixed_share > 0.8


@pytest.mark.parametrize("role", ["rover", "base"])
def test_a_tripod_that_is_knocked(role):
    job = simulated(motion="static")
    job.move(role, (0.2, 0, 0), 30)
    with pytest.raises(
        InputError, match=rf"{role} .* moves 0.2\d m.* 2 places .*03:00:58; .*03:01:00"
    ):
        job.check()


def test_a_move_outside_the_jobs_times_does_not_matter():
    job = simulated()
    job.move("base", (1000, 0, 0), 40)
    job.settings = replace(job.settings, end_ns=int(job["rover"].time_ns[38]))
    assert not job.solve()


@pytest.mark.parametrize("mode", ["rtk", "ppp"])
@pytest.mark.parametrize(("first", "end", "kept"), [(40, 60, (0, 40)), (0, 15, (14, 60))])
def test_a_static_rover_that_is_carried(mode, first, end, kept):
    job = simulated(mode=mode, motion="static")
    time_ns = job["rover"].time_ns
    job.move("rover", (12, 0, 0), first, end)
    assert "moves" in job.check()[0]
    assert job["rover"].time_ns.tolist() == time_ns[slice(*kept)].tolist()


def test_a_static_rover_that_never_stands():
    job = simulated(motion="static")
    job.move("rover", (30, 0, 0), 0, 60)
    (warning,) = job.check()
    assert "means nothing" in warning and warning.gravity == Gravity.POOR


def test_a_flag_alone_moves_nothing():
    job = simulated(motion="static")
    job["rover"].motion_changes = [(int(job["rover"].time_ns[20]), True)]
    assert not job.check() and len(job["rover"].time_ns) == 60


def test_a_drive_without_phase_moves():
    job = simulated()
    job["rover"].measurements.phase_cycles[:] = np.nan
    found = [moves(job[role], job.inputs.products, job.settings) for role in ("rover", "base")]
    assert found == [True, False]


@pytest.mark.parametrize("case", ["fjellerad-1994", "thtg-2016-005", "canopy-bds-day"])
def test_old_and_rough_data_stand_still(data, case):
    assert not real(data / case, motion="static").check()


@pytest.mark.parametrize(("header_off_m", "gravity"), [(0, Gravity.NOTE), (0.5, Gravity.CARE)])
def test_a_break_that_nothing_bridges_is_named(header_off_m, gravity):
    job = simulated(duration_s=300, interval_s=5)
    for role in ("rover", "base"):
        job.split(role, 15, 45)
    for stretch, off_m in zip(job["base"].stretches, (0, header_off_m), strict=True):
        stretch.approximate_ecef_m = tuple(job.base_m + off_m)
    (warning,) = job.solve()
    assert "same point" in warning and warning.gravity == gravity


def test_a_walk_whose_phase_breaks_all_the_time_moves(data):
    job = real(data / "umea-planting-ubx")
    found = [moves(job[role], job.inputs.products, job.settings) for role in ("rover", "base")]
    assert found == [True, False]


@pytest.mark.parametrize(
    ("case", "systems"), [("rosalia-forest-day-60s", "E"), ("catalonia-115km-2002", "G")]
)
def test_a_day_without_ionosphere_coefficients_stands_still(data, monkeypatch, case, systems):
    """The code solution wanders by metres, and under trees the phase often cannot tell."""
    monkeypatch.setattr(Products, "klobuchar", None)
    job = real(data / case)
    probe = Probe(job.inputs.products, replace(job.settings, systems=systems))
    for first in (0, 160, 360, 720):
        assert not motion_of(probe, job["rover"], first, len(job["rover"].time_ns)).distance_m


@pytest.mark.parametrize("has_phase", [True, False])
def test_a_day_with_precise_orbits_alone_stands_still(data, has_phase):
    job = real(data / "thtg-2016-005")  # near the equator, where the ionosphere is strongest
    if not has_phase:
        job["rover"].measurements.phase_cycles[:] = np.nan
    products = replace(job.inputs.products, navigation=[], clocks=[], ionosphere=[])
    assert products.klobuchar is None and not moves(job["rover"], products, job.settings)


def test_a_base_that_is_carried_off_and_put_back_is_not_taken_to_have_stayed():
    job = simulated()
    job.move("base", (0.4, 0, 0), 26)
    job.move("base", (-0.4, 0, 0), 34)
    found = motion_of(Probe(job.inputs.products, job.settings), job["base"], 0, 60)
    assert [each[:2] for each in found.occupations] == [(0, 25), (26, 33), (34, 59)]
    assert found.distance_m == pytest.approx(0.4, abs=0.03)


def test_a_pole_that_is_extended_half_way():
    job = simulated(motion="static")
    job.move("rover", (0, 0, 0.25), 30)
    with pytest.raises(InputError, match=r"moves 0.2\d m.* 2 places"):
        job.check()


def test_a_tripod_that_is_knocked_as_some_phases_slip():
    job = simulated()
    rows = job["base"].measurements
    rows.phase_cycles[(rows.epoch >= 30) & np.isin(rows.satellite, rows.satellite[[0, 9]])] += 7
    assert not moves(job["base"], job.inputs.products, job.settings)
    job.move("base", (0, 0.3, 0), 30)
    assert moves(job["base"], job.inputs.products, job.settings)


@pytest.mark.parametrize("moved_m", [0, 10])
def test_a_base_set_up_again_in_a_long_day_shows_in_its_code(data, moved_m):
    job = real(data / "nl-35km-24h")
    job.move("base", (moved_m, 0, 0), 1500)
    job.split("base", 1490, 1500)
    assert moves(job["base"], job.inputs.products, job.settings) == bool(moved_m)
