"""Each fault is put into a sound recording, and the first finding must name it."""

import copy
import functools
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import settings_of, simulated, solution_of, stations
from phasefix import output
from phasefix.core import signals
from phasefix.core.arrays import take
from phasefix.core.observations import LOST_LOCK
from phasefix.core.solution import Reason, Status
from phasefix.diagnosis import diagnose
from phasefix.job import load_job, solve_job


@functools.cache
def _sound():
    data = simulated(duration_s=600.0, interval_s=2.0)
    return data, solution_of(data)


class Run:
    """Ten minutes from 03:00 at 2 s, whose epochs `poor` are declared float."""

    def __init__(self, poor=slice(None)):
        self.data, self.solution = copy.deepcopy(_sound())
        self.solution.track.status[poor] = Status.FLOAT
        self.solution.track.reason[poor] = Reason.WEAK_MODEL

    def rows(self, role):
        return self.data.observations[role].measurements

    def keep(self, role, rows):
        self.data.observations[role].measurements = take(self.rows(role), rows)

    def diagnosis(self, used=None, time_scale="gps", delivered_ns=None, **settings):
        return diagnose(
            self.solution,
            used or self.data.observations["rover"],
            stations(self.data)[: 1 if settings.get("mode") == "ppp" else 2],
            self.data.products,
            settings_of(**settings),
            time_scale,
            delivered_ns,
        )

    def first(self, **options):
        return self.diagnosis(**options).findings[0]


def test_a_fixed_run_has_no_findings_however_weak_its_signals():
    run = Run(slice(0))
    run.rows("rover").strength_dbhz -= 15
    assert run.diagnosis().findings == []


def test_no_cause_is_made_up():
    assert [each.cause for each in Run().diagnosis().findings] == ["unknown"]


@pytest.mark.parametrize(("role", "other"), [("rover", "base"), ("base", "rover")])
def test_a_weak_span_is_laid_to_its_receiver(role, other):
    run = Run(slice(60, 150))
    rows = run.rows(role)
    rows.strength_dbhz[(rows.epoch >= 60) & (rows.epoch < 150)] -= 9
    assert run.first().text == (
        f"The {role}'s reception was poor from 03:02:00 to 03:04:58 GPS time: its signals were "
        f"9 dB weaker than the {other}'s. The {other}'s reception was good."
    )
    assert "from 03:01:42 to 03:04:40 UTC" in run.first(time_scale="utc").text


@pytest.mark.parametrize(("azimuth_deg", "side"), [(135, "south-east"), (270, "west")])
def test_a_wall_is_found_on_its_side(azimuth_deg, side):
    run = Run()
    sky = run.diagnosis().sky
    is_behind = np.cos(sky.azimuth_rad[0] - np.radians(azimuth_deg)) > 0
    hidden = sky.satellite[is_behind & (sky.elevation_rad[0] < np.radians(70))]
    run.keep("rover", ~np.isin(run.rows("rover").satellite, hidden))
    assert f"The rover's reception was poor throughout, mostly to the {side}:" in run.first().text


def test_the_rate_of_lost_locks_is_counted_and_a_stuck_flag_is_not():
    run = Run()
    rows = run.rows("rover")
    rows.flags[rows.epoch % 20 == 0] |= LOST_LOCK
    assert re.search("lost lock on each satellite about every 4[0-3] s", run.first().text)
    rows.flags |= LOST_LOCK
    assert run.first().cause == "unknown"


def test_slips_without_a_flag_are_found_from_the_arcs():
    run = Run()
    run.solution.arcs = take(run.solution.arcs, np.arange(len(run.solution.arcs.signal)).repeat(30))
    assert run.first().cause == "slips"
    assert [each.cause for each in run.diagnosis(restart_every_s=20).findings] == ["settings"]


def _is_first_band(rows):
    is_beidou = signals.system_of(rows.satellite) == signals.BEIDOU
    return signals.band_of(rows.signal) <= 1 + is_beidou


@pytest.mark.parametrize("role", ["rover", "base"])
@pytest.mark.parametrize(
    ("kept", "words"),
    [
        (_is_first_band, "logged one band only"),
        (lambda rows: rows.satellite < 100, "logged carrier phase only for GPS"),
    ],
)
def test_what_a_receiver_does_not_log_is_no_obstruction(role, kept, words):
    run = Run()
    run.keep(role, kept(run.rows(role)))
    (finding,) = run.diagnosis().findings
    assert finding.text.startswith(f"The {role} {words}")


def test_a_receiver_without_phase_is_named():
    run = Run()
    run.rows("base").phase_cycles[:] = np.nan
    assert run.first().text.startswith("The base logged no usable carrier phase")


def test_a_base_that_stops_early_is_named_with_the_time():
    run = Run()
    base = run.data.observations["base"]
    run.data.observations["base"] = base.keep_epochs(np.arange(len(base.time_ns)) < 150)
    run.solution = solution_of(run.data)
    assert re.match(r"The base has no observations from 03:05:\d\d to 03:09:58", run.first().text)


def test_the_jobs_own_choices_are_not_blamed_on_a_receiver():
    run = Run()
    rover = run.data.observations["rover"]
    cut = replace(rover, measurements=take(run.rows("rover"), run.rows("rover").satellite < 100))
    assert run.first(used=cut).cause == "selection"
    assert run.first(elevation_mask_deg=50).cause == "selection"
    run.keep("base", run.rows("base").satellite < 300)  # which leaves three systems
    assert [each.cause for each in run.diagnosis(systems="G").findings] == ["selection"]
    assert "`time.restart_every`" in run.first(restart_every_s=10).try_now
    assert "`direction`" in run.first(direction="forward").try_now


def test_a_distant_base_is_named():
    run = Run()
    run.solution.track.baseline_m *= (
        80e3 / np.linalg.norm(run.solution.track.baseline_m, axis=1).mean()
    )
    assert re.match(r"The base is \d\d km away", run.first().text)


def test_the_walk_between_points_does_not_count():
    run = Run(slice(100, 200))
    time_ns = run.solution.track.time_ns
    assert run.diagnosis(delivered_ns=time_ns[[[10, 20], [250, 260]]]).findings == []
    assert run.diagnosis(delivered_ns=time_ns[[[10, 20], [150, 160]]]).findings != []


@given(st.integers(0, 2**32), st.sampled_from(["rtk", "ppp"]), st.sampled_from([1, 2, 30, 300]))
def test_any_scrap_of_a_recording_gets_plain_findings(seed, mode, epochs):
    """The diagnosis ends every job, so it must never be what fails."""
    run, random = Run(), np.random.default_rng(seed)
    for role, observations in run.data.observations.items():
        run.data.observations[role] = observations.pick_epochs(
            np.sort(random.choice(300, epochs, replace=False))
        )
        rows = run.rows(role)
        for column in (rows.phase_cycles, rows.strength_dbhz):
            column[random.random(len(column)) < random.choice([0, 0.5, 1])] = np.nan
        run.keep(role, rows.satellite <= random.choice(rows.satellite))
    run.solution.arcs = random.choice([run.solution.arcs, None])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        findings = run.diagnosis(mode=mode, systems=random.choice(["G", "GREC"])).findings
    assert len(findings) <= 3
    for each in findings:
        assert 0 <= each.harm <= 1 and each.try_now
        assert not re.search(r"\b(nan|inf)\b|  | \.", each.text), each.text


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("siegen-fractional-phase", "does not fit whole numbers of wavelengths"),
        ("jfng-2019-045", "clocks in the products are the broadcast ones"),
        ("hk-tst-urban-movingbase", "weaker than is usual in the open"),
    ],
)
def test_the_first_finding_on_real_data(data, case, words):
    findings = output.summary(solve_job(load_job(data / case / "job.yaml", None)))["findings"]
    assert words in findings[0]["text"]
    assert len(findings) <= 3
    assert [it["harm"] for it in findings] == sorted((it["harm"] for it in findings), reverse=True)
