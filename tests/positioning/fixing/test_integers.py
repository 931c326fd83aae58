"""Pivots, holding, ties, and the automatic method."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import distances_m, fixed_share, mode_and_problem, run, simulated, solution_of
from phasefix import ambiguity
from phasefix.core.solution import Outcome, Reason, Status
from phasefix.estimation.kalman import Kalman, filtered
from phasefix.positioning.filtering.epoch_step import epoch_steps
from phasefix.positioning.fixing.confirmation import CONFIRMATIONS
from phasefix.positioning.fixing.double_differences import (
    FloatAmbiguities,
    choose_pivots,
    implied,
    leave_float,
)
from phasefix.positioning.fixing.hold import Hold
from phasefix.positioning.fixing.integer_graph import IntegerGraph
from phasefix.positioning.fixing.partial_lambda import PartialLambda
from phasefix.positioning.solver import estimate, track_of


@pytest.fixture(scope="module")
def problem():
    return mode_and_problem(simulated(duration_s=40.0, slips_per_hour=0.0))[1]


def step(problem, kalman, epoch, hold=None):
    (found,) = epoch_steps(problem, kalman, filtered(kalman, [epoch]), leave_float)
    if hold:
        hold.check(step(problem, hold.twin, epoch)[1])
    return found.estimate, found.floats


def test_the_choice_of_pivot_does_not_change_the_fixed_solution(problem):
    float_state, floats = step(problem, Kalman(problem.model), 0)
    count, means = len(floats.arc), []
    for seed in range(4):
        pairs = choose_pivots(
            floats.group, np.random.default_rng(seed).random(count), np.arange(count)
        )
        found = ambiguity.search(
            pairs.of_vector(floats.mean), pairs.of_covariance(floats.covariance)
        )
        fix = ambiguity.Fix.exact(pairs.matrix(count), found.candidates[0])
        others = float_state.mean, float_state.covariance, float_state.covariance[:, floats.slot]
        means.append(ambiguity.conditioned(fix, floats.mean, floats.covariance, *others)[0])
    assert np.ptp(means, axis=0).max() < 1e-4


@pytest.mark.parametrize("sigma_cycles", [0.001, 0.0002])
def test_a_held_fix_leaves_the_ambiguities_at_the_hold_sigma(problem, sigma_cycles):
    kalman, resolve = Kalman(problem.model), PartialLambda(0.001, None, None)
    hold = Hold(problem, kalman, sigma_cycles)
    for epoch in range(10):
        floats = step(problem, kalman, epoch, hold)[1]
        hold.follow(floats, resolve(floats))
    held = choose_pivots(hold.held.root[floats.arc], floats.arc, np.arange(len(floats.arc)))
    assert len(held.member) > 30
    assert np.sqrt(np.diag(held.of_covariance(floats.covariance))) == pytest.approx(
        sigma_cycles, rel=0.1
    )
    cycles = held.of_vector(floats.mean)
    assert np.abs(cycles - np.rint(cycles)).max() < 5 * sigma_cycles


def test_a_wrong_hold_is_released(problem):
    kalman, resolve = Kalman(problem.model), PartialLambda(0.001, None, None)
    hold = Hold(problem, kalman, 0.001)
    for epoch in range(CONFIRMATIONS):
        floats = step(problem, kalman, epoch, hold)[1]
        resolution = resolve(floats)
        resolution.cycles[0] += 1
        hold.follow(floats, resolution)
    assert len(set(hold.held.root[floats.arc])) < 15
    step(problem, kalman, CONFIRMATIONS, hold)
    assert len(set(hold.held.root[floats.arc])) == len(floats.arc)


@pytest.mark.parametrize("direction", ["forward", "combined"])
def test_a_slip_that_the_screening_missed_does_no_harm(direction):
    data = simulated(slips_per_hour=0.0)
    mode, problem = mode_and_problem(data, direction=direction)
    links, phase = problem.links, problem.model.rows["phase"]
    slipped = (links.channel == links.channel[problem.relative_variance.argmin()]) & (
        links.epoch >= 40
    )
    phase.value[slipped] += links.wavelength_m[slipped]
    track = track_of(mode, estimate(problem, mode.settings))
    assert fixed_share(track) > 0.95
    assert np.percentile(distances_m(data, track), 95) < 0.04


@pytest.mark.parametrize("method", [name for name in ambiguity.METHODS if name != "auto"])
@pytest.mark.parametrize("direction", ["forward", "combined"])
def test_every_method_runs_and_fixes_nothing_wrong(method, direction):
    data = simulated(duration_s=20.0, systems="GE", baseline_m=200.0)
    found = run(data, direction=direction, ambiguity={"method": method})
    assert found.wrong == 0
    if method == "lambda_bie":
        assert (found.track.status == Status.PARTIAL).all()
    if method not in ("round", "iter_rnd"):  # without decorrelation these need far longer
        assert np.median(distances_m(data, found.track)) < 0.02


@pytest.mark.parametrize("test", ["ratio", "f_ratio", "difference", "w_ratio", "optimal"])
def test_every_test_serves_the_automatic_method(test):
    found = run(simulated(duration_s=10.0), ambiguity={"test": test})
    assert found.wrong == 0
    assert fixed_share(found.track) == 1


@pytest.mark.parametrize("direction", ["forward", "combined"])
def test_a_search_past_its_work_limit_leaves_the_epoch_float_and_is_counted(direction, monkeypatch):
    monkeypatch.setattr("phasefix.positioning.fixing.partial_lambda._MOST_NODES", 1)
    solution = solution_of(simulated(duration_s=5.0), direction=direction)
    assert (solution.track.status == Status.FLOAT).all()
    assert (solution.track.reason == Reason.SEARCH_LIMIT).all()
    assert solution.search_limit_hits == 5


def independent(mean, sigma):
    count = len(mean)
    arcs = np.arange(count)
    covariance = np.diag(np.broadcast_to(np.square(sigma), count)) + 100.0
    return FloatAmbiguities(
        0, arcs, 0 * arcs, arcs, np.array(mean), covariance, np.zeros(count), 0.0
    )


@pytest.mark.parametrize("bad", [0, 3])
@pytest.mark.parametrize(("offset", "sigma"), [(0.5, 0.02), (0.25, 0.02), (0.3, 0.2)])
def test_a_biased_or_weak_arc_is_left_out_even_if_it_is_the_pivot(bad, offset, sigma):
    mean, sigmas = np.array([3.0, -1, 4, 1, -5, 9, 2]) + 0.37, np.full(7, 0.02)
    mean[bad], sigmas[bad] = mean[bad] + offset, sigma
    resolution = PartialLambda(0.001, None, None)(independent(mean, sigmas))
    known = resolution.known
    assert {*known.member, *known.pivot} == set(range(7)) - {bad}
    np.testing.assert_allclose(resolution.cycles, known.of_vector(mean), atol=1e-9)


def test_floats_that_are_no_integers_are_seldom_fixed():
    random, resolve = np.random.default_rng(1), PartialLambda(0.001, None, None)
    fixed = [len(resolve(independent(random.random(16), 0.03)).cycles) for _ in range(200)]
    assert np.mean(np.array(fixed) > 7) < 0.02


def test_a_weak_model_gives_its_reason():
    resolution = PartialLambda(0.001, None, None)(independent([0.1, 0.3, 0.2], 0.6))
    assert not len(resolution.cycles)
    assert (resolution.outcomes(3) == Outcome.IMPRECISE).all()


def test_only_differences_that_follow_from_integer_rows_are_known():
    rows = [[1, -1, 1, -1, 0], [0, 0, 1, -1, 0], [1, 0, 0, 1, -2]]
    known, cycles = implied(ambiguity.Fix.exact(rows, [5, 2, 7]))
    assert list(zip(known.member, known.pivot, cycles, strict=True)) == [(1, 0, -3), (3, 2, -2)]


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=20), st.integers(0, 7))
def test_ties_keep_every_difference(pairs, dropped):
    true, ties = np.array([4, -2, 0, 7, 7, 1, -9, 3]), IntegerGraph(8)
    assert all(ties.join(arc, pivot, true[arc] - true[pivot]) for arc, pivot in pairs)
    assert not any(ties.join(arc, pivot, true[arc] - true[pivot] + 1) for arc, pivot in pairs)
    fewer, others = ties.without(np.arange(8) == dropped), np.delete(np.arange(8), dropped)
    np.testing.assert_array_equal(fewer.cycles, true - true[fewer.root])
    np.testing.assert_array_equal(
        fewer.knows(others, others[:, None]), ties.knows(others, others[:, None])
    )
    assert not fewer.knows(others, np.array(dropped)).any()
