"""The test of an arc and the other safeguards, each on a fault that nothing else catches."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import distances_m, mode_and_problem, simulated, solution_of
from phasefix.core.observations import HALF_CYCLE
from phasefix.core.solution import Outcome, Reason, Status
from phasefix.estimation.epoch_loops import empty_report
from phasefix.estimation.kalman import Kalman, filtered
from phasefix.estimation.model import LinearModel, States, measurement_rows
from phasefix.positioning.filtering import search_epochs
from phasefix.positioning.filtering.arc_test import ArcTest
from phasefix.positioning.filtering.combined import combine
from phasefix.positioning.filtering.ended_arcs import EndedArcs
from phasefix.positioning.settings import AmbiguitySettings
from phasefix.positioning.solver import estimate, track_of


def test_a_float_filter_that_has_lost_the_code_starts_afresh():
    """Every phase steps as if the receiver had moved 30 m, so no residual of the phase shows it."""
    data = simulated(slips_per_hour=0.0, duration_s=160.0)
    mode, problem = mode_and_problem(data, direction="forward", ambiguity={"apply": "none"})
    links = problem.links
    step_m = problem.sights.design[links.sight] @ [30.0, 0, 0]
    problem.model.rows["phase"].value[:] += step_m * (links.epoch >= 100)
    error_m = distances_m(data, track_of(mode, estimate(problem, mode.settings)))
    assert error_m[105] > 10
    assert error_m[130:].max() < 6


def test_a_reflected_code_loses_its_weight_and_the_others_keep_theirs():
    data = simulated(slips_per_hour=0.0, duration_s=120.0)
    before = mode_and_problem(data)[1]
    rows = data.observations["rover"].measurements
    reflected = np.unique(before.links.satellite)[::5]
    rows.code_m[np.isin(rows.satellite, reflected) & (rows.epoch >= 80)] += 40
    after = mode_and_problem(data)[1]
    growth = after.code.variance_m2 / before.code.variance_m2
    direct = ~np.isin(after.links.satellite, reflected)
    assert np.median(growth[direct & (after.links.epoch > 100)]) < 1.5
    assert np.median(growth[~direct & (after.links.epoch > 100)]) > 30


def test_a_fleeting_arc_stays_float_beside_integers_enough():
    data = simulated(slips_per_hour=0.0, duration_s=40.0)
    seen = mode_and_problem(data)[1]
    satellite = seen.links.satellite[seen.relative_variance.argmin()]
    rows = data.observations["rover"].measurements
    rows.phase_cycles[(rows.satellite == satellite) & (np.abs(rows.epoch - 20) > 1)] = np.nan
    arcs = solution_of(data).arcs
    assert (arcs.outcome[arcs.satellite == satellite] == Outcome.IMPRECISE).all()
    assert np.mean(arcs.outcome == Outcome.FIXED) > 0.7


def spoil(data, fault):
    """Put a fault on one signal of a high satellite, and return that satellite and signal."""
    seen, rows = mode_and_problem(data)[1], data.observations["rover"].measurements
    link = np.where(seen.links.satellite < 100, seen.relative_variance, np.inf).argmin()
    satellite, signal = seen.links.satellite[link], seen.links.signal[link]
    own = (rows.satellite == satellite) & (rows.signal == signal)
    if fault == Outcome.REFLECTION:
        rows.code_m[rows.satellite == satellite] += 25
    elif fault == Outcome.BIAS:
        rows.phase_cycles[own] += 0.4
    else:
        rows.flags[own] |= HALF_CYCLE
    return satellite, signal


@pytest.mark.parametrize("direction", ["forward", "combined"])
@pytest.mark.parametrize("fault", [Outcome.REFLECTION, Outcome.BIAS, Outcome.HALF_CYCLE])
def test_an_arc_records_the_test_that_refused_it(fault, direction):
    data = simulated(slips_per_hour=0.0, duration_s=40.0, systems="GE")
    satellite, signal = spoil(data, fault)
    solution = solution_of(data, direction=direction)
    arcs = solution.arcs
    assert arcs.outcome[(arcs.satellite == satellite) & (arcs.signal == signal)].tolist() == [fault]
    assert np.mean(solution.track.status == Status.FIXED) > 0.9


def test_a_slip_that_the_screening_missed_is_named():
    problem = mode_and_problem(simulated(slips_per_hour=0.0, duration_s=40.0, systems="GE"))[1]
    estimates, links = combine(problem, AmbiguitySettings()), problem.links
    slipped = problem.arc[problem.relative_variance.argmin()]
    later = (problem.arc == slipped) & (links.epoch >= 30)
    estimates.residuals_m("phase")[later] += links.wavelength_m[later]
    fault = ArcTest(problem).of_all(estimates, tied=problem.arcs.fixable)
    assert np.flatnonzero(fault == Outcome.SLIP).tolist() == [slipped]


@pytest.mark.parametrize("direction", ["forward", "combined"])
def test_an_epoch_with_many_satellites_and_no_integers_gives_the_true_reason(direction):
    data = simulated("static", duration_s=120.0, interval_s=2.0, systems="GE", baseline_m=20.0)
    rows = data.observations["rover"].measurements
    rows.phase_cycles += np.random.default_rng(3).random(2000)[rows.satellite + rows.signal]
    track = solution_of(data, direction=direction).track
    assert track.satellites.min() > 10
    assert set(track.reason[30:]) <= {Reason.RESIDUALS, Reason.TEST_FAILED}


intervals = st.lists(st.tuples(st.integers(0, 19), st.integers(0, 6)), min_size=1, max_size=12)


@given(intervals)
def test_the_searches_meet_every_arc_and_every_full_set_of_arcs(spans):
    present = [
        {arc for arc, (first, more) in enumerate(spans) if first <= epoch <= first + more}
        for epoch in range(26)
    ]
    epoch, arc = np.array([(k, arc) for k, arcs in enumerate(present) for arc in sorted(arcs)]).T
    met = [present[k] for k in np.flatnonzero(search_epochs.meeting_every_arc(arc, epoch, 26))]
    assert set().union(*met) == set(range(len(spans)))
    fullest = [present[k] for k in np.flatnonzero(search_epochs.fullest(arc, epoch, 26))]
    assert all(any(arcs <= each for each in fullest) for arcs in present)
    assert not any(one < other for one in fullest for other in fullest)


def test_an_epoch_is_not_charged_for_the_correlation_of_its_noise():
    """A state that is new at each epoch is as good as its one row, however low that is weighted."""
    states, count = States(), 5
    state = states.add("position", 1, 1e4, correlation_s=0.0)
    noise = np.full(count, 0.01**2), np.zeros(count), np.array([60.0])
    rows = measurement_rows(np.arange(count + 1), np.zeros(count), *noise, terms=[(state[0], 1.0)])
    kalman = Kalman(LinearModel(np.arange(float(count)), states, {"phase": rows}))
    *_, last = filtered(kalman, range(count))
    report = empty_report(np.array([0]), count)
    kalman.report(last, report)
    assert last.covariance[0, 0] > 100 * 0.01**2
    assert report.covariance[-1] == pytest.approx(0.01**2, rel=0.01)


def test_ended_arcs_do_not_swell_the_filter_in_streets():
    problem = mode_and_problem(simulated("street", systems="GECJ", bands=3, duration_s=120.0))[1]
    plain, keeping = Kalman(problem.model), Kalman(problem.model, EndedArcs(problem, True).binding)
    assert plain.size < keeping.size < plain.size + 80
