"""The adjustment by conditions, against least squares done the plain way."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasefix.estimation.vector_network import (
    Adjustment,
    Network,
    critical_value,
    snoop,
    variance_factor_limit,
)


def random_network(seed, points, extra):
    """Connected, with correlated vectors, and point 0 observed last."""
    random = np.random.default_rng(seed)
    edges = [(random.integers(end), end) for end in range(1, points)]
    edges += [random.choice(points, 2, replace=False) for _ in range(extra)]
    design = np.array([np.eye(points)[end] - np.eye(points)[start] for start, end in edges])
    design = np.r_[design, np.eye(points)[:1]]
    size = 3 * len(design)
    root_m = 0.002 * (np.eye(size) + 0.5 * random.normal(size=(size, size)) / np.sqrt(size))
    errors_m = (root_m @ random.normal(size=size)).reshape(-1, 3)
    true_m = random.normal(0, 1e4, (points, 3))
    return Network(design, design @ true_m + errors_m, root_m @ root_m.T)


def whitened_least_squares(design, observed_m, covariance_m2):
    root = np.linalg.cholesky(covariance_m2)
    matrix = np.linalg.solve(root, np.kron(design, np.eye(3)))
    values = np.linalg.solve(root, observed_m.ravel())
    solution = np.linalg.lstsq(matrix, values)[0]
    square_sum = np.sum((values - matrix @ solution) ** 2)
    return solution.reshape(-1, 3), np.linalg.inv(matrix.T @ matrix), square_sum


networks = st.builds(random_network, st.integers(0, 999), st.integers(2, 7), st.integers(0, 6))
quick = settings(max_examples=25, derandomize=True, deadline=None)


@quick
@given(networks)
def test_it_is_generalised_least_squares(network):
    points_m, covariance_m2, square_sum = whitened_least_squares(
        network.design, network.observed_m, network.covariance_m2
    )
    adjustment = Adjustment(network)
    assert adjustment.estimates_m() == pytest.approx(points_m, abs=1e-7)
    assert adjustment.covariance_m2() == pytest.approx(covariance_m2, abs=1e-13)
    assert adjustment.square_sum == pytest.approx(square_sum, abs=1e-5)
    assert adjustment.degrees_of_freedom == 3 * np.subtract(*network.design.shape)


@quick
@given(networks)
def test_an_observation_without_variance_holds_its_point(network):
    covariance_m2 = network.covariance_m2.copy()
    covariance_m2[-3:] = covariance_m2[:, -3:] = 0
    held_m, design = network.observed_m[-1], network.design[:-1]
    reduced_m = network.observed_m[:-1] - np.outer(design[:, 0], held_m)
    rest_m, rest_m2, _ = whitened_least_squares(design[:, 1:], reduced_m, covariance_m2[:-3, :-3])
    adjustment = Adjustment(Network(network.design, network.observed_m, covariance_m2))
    assert adjustment.estimates_m() == pytest.approx(np.r_[[held_m], rest_m], abs=1e-7)
    assert adjustment.covariance_m2() == pytest.approx(np.pad(rest_m2, (3, 0)), abs=1e-13)


@quick
@given(networks)
def test_a_statistic_is_what_leaving_the_observation_out_saves(network):
    whole = Adjustment(network)
    for pattern in filter(whole.sees, np.eye(len(network.design))):
        kept = pattern == 0
        covariance_m2 = network.covariance_m2[np.ix_(*[np.repeat(kept, 3)] * 2)]
        points_m, _, square_sum = whitened_least_squares(
            network.design[kept], network.observed_m[kept], covariance_m2
        )
        assert whole.test(pattern)[0] == pytest.approx(whole.square_sum - square_sum, abs=1e-5)
        assert Adjustment(network, [pattern]).estimates_m()[:-1] == pytest.approx(
            points_m, abs=1e-7
        )


@pytest.mark.parametrize(("repeats", "rivals"), [(2, [1]), (3, [])])
def test_two_observations_cannot_tell_which_is_wrong_and_three_can(repeats, rivals):
    observed_m = np.zeros((repeats, 3))
    observed_m[0, 2] = 0.1
    network = Network(np.ones((repeats, 1)), observed_m, 1e-5 * np.eye(3 * repeats))
    (blunder,) = snoop(network, list(np.eye(repeats)))
    assert (blunder.alternative, blunder.rivals) == (0, rivals)
    assert blunder.offset_m == pytest.approx([0, 0, 0.1])


def test_the_usual_direction_is_tested_more_keenly():
    network = Network(np.ones((2, 1)), np.array([[0, 0, 3.5], [0, 0, 0]]), np.eye(6) / 2)
    patterns = list(np.eye(2))
    assert not snoop(network, patterns) and not snoop(network, patterns, np.eye(3)[0])
    assert snoop(network, patterns, np.eye(3)[2])


def test_limits_are_those_of_the_chi_square_tables():
    assert critical_value(5) == pytest.approx(16.266, abs=1e-3)
    assert 10 * variance_factor_limit(10, 0.025) == pytest.approx(20.483, abs=1e-3)
