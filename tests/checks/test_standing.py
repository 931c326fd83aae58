"""What is said to stand still is held to it."""

from dataclasses import replace

import numpy as np
import pytest

from phasefix import InputError
from phasefix.checks.standing import moves
from phasefix.core.notices import Gravity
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
