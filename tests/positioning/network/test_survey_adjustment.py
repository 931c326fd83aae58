"""Surveys made of baselines alone. Their errors come from each receiver's noise, hour by hour."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from phasefix.core.frames import enu_axes, to_ecef
from phasefix.core.solution import Status
from phasefix.output.confidence import confidence_95
from phasefix.positioning.network.survey import pairs
from phasefix.positioning.network.survey.adjustment import adjust
from phasefix.positioning.network.survey.loops import find_loops
from phasefix.positioning.network.survey.records import Baseline, Control, Occupation, Suspect, Use

HOUR_NS = 3600 * 10**9
ORIGIN_M = to_ecef(0.8, 0.2, 100.0)
AXES = enu_axes(ORIGIN_M)
TRUE_M = ORIGIN_M + np.random.default_rng(0).normal(0, 150, (40, 3)) * [1, 1, 0.1] @ AXES
# An hour's mean error at one receiver, tilted and oblong so that an ellipse can be wrong.
NOISE_M = np.array([[0.005, 0.003, 0], [-0.001, 0.002, 0], [0, 0, 0.006]]) @ AXES
CENTRING_M = np.diag([0.001, 0.001, 0.002]) @ AXES


def together(*stations, hour):
    return [(station, hour, hour + 1) for station in stations]


# Station, first hour and end of each occupation. Station 0 stands through two sessions.
SESSIONS = [
    (0, 0, 3),
    *together(1, 2, hour=0),
    (1, 2, 3),
    (3, 1, 3),
    *together(2, 3, 4, hour=4),
    *together(0, 1, 4, hour=6),
    *together(0, 2, 3, hour=8),
]


def observe(stays, seed=0, scale=1.0, wrong_up_m=None):
    random = np.random.default_rng(seed)
    noise_m = scale * random.normal(size=(len(stays), 10, 3)) @ NOISE_M
    marks_m = (
        TRUE_M[[it[0] for it in stays]] + scale * random.normal(size=(len(stays), 3)) @ CENTRING_M
    )
    for occupation, up_m in (wrong_up_m or {}).items():
        marks_m[occupation] += up_m * AXES[2]
    occupations = [
        Occupation(station, SimpleNamespace(time_ns=np.array(hours) * HOUR_NS), TRUE_M[station])
        for station, *hours in stays
    ]
    baselines = []
    for start, end in sorted(pairs.first_choice(pairs.overlapping(occupations))):
        span_ns = pairs.common_span_ns(occupations[start], occupations[end])
        first, last = np.array(span_ns) // HOUR_NS
        vector_m = (
            marks_m[end] - marks_m[start] + (noise_m[end] - noise_m[start])[first:last].mean(0)
        )
        covariance_m2 = 2 * NOISE_M.T @ NOISE_M / (last - first)
        made = Baseline(start, end, span_ns, marks_m[start], vector_m, covariance_m2, Status.FIXED)
        made.use = Use.DEPENDENT
        baselines.append(made)
    return occupations, baselines


def held(*stations, wrong_m=0.0):
    controls = [Control(each, TRUE_M[each].copy(), np.zeros((3, 3))) for each in stations]
    controls[-1].ecef_m += wrong_m * AXES[0]
    return controls


def adjusted(occupations, baselines, controls):
    return adjust(1 + max(each.station for each in occupations), occupations, controls, baselines)


def worst_m(result):
    return np.linalg.norm(result.ecef_m - TRUE_M[: len(result.ecef_m)], axis=1).max()


def test_the_variance_factor_and_the_ellipses_hold_in_simulation():
    factors, inside, in_height, alarms = [], [], [], []
    for seed in range(250):
        result = adjusted(*observe(SESSIONS, seed), held(0))
        factors.append(result.fit.variance_factor)
        alarms.append(bool(result.misfits))
        for station in range(1, 5):
            own = slice(3 * station, 3 * station + 3)
            unscaled_m2 = result.covariance_m2[own, own] / max(factors[-1], 1)
            bounds = confidence_95(AXES @ unscaled_m2 @ AXES.T)
            east_m, north_m, up_m = AXES @ (result.ecef_m[station] - TRUE_M[station])
            turned = complex(north_m, east_m) * np.exp(-1j * np.radians(bounds["azimuth_deg"]))
            inside.append(
                np.hypot(turned.real / bounds["major_m"], turned.imag / bounds["minor_m"]) < 1
            )
            in_height.append(abs(up_m) < bounds["up_m"])
    assert np.mean(factors) == pytest.approx(1, abs=0.06)
    assert [np.mean(inside), np.mean(in_height)] == pytest.approx([0.95, 0.95], abs=0.025)
    assert np.mean(alarms) < 0.04


def test_one_session_has_no_redundancy_and_its_loops_hide_an_antenna_height():
    occupations, baselines = observe(together(0, 1, 2, 3, hour=0), wrong_up_m={2: 0.5})
    result, loops = adjusted(occupations, baselines, held(0)), find_loops(baselines, occupations)
    assert [each.use for each in baselines].count(Use.INDEPENDENT) == 3 and len(baselines) == 6
    assert result.fit.variance_factor is None and not result.is_checked.any()
    assert len(loops) == 3 and not any(each.is_independent for each in loops)
    assert max(np.linalg.norm(each.closure_m) for each in loops) < 1e-8
    one_baseline_m2 = np.trace(2 * NOISE_M.T @ NOISE_M + 2 * CENTRING_M.T @ CENTRING_M)
    assert np.trace(result.covariance_m2) / 3 == pytest.approx(one_baseline_m2, rel=0.03)


def test_every_redundant_baseline_closes_one_loop():
    occupations, baselines = observe(SESSIONS)
    result, loops = adjusted(occupations, baselines, held(0)), find_loops(baselines, occupations)
    assert 3 * sum(each.is_independent for each in loops) == result.free_fit.degrees_of_freedom
    assert len(loops) == len(baselines) - 4 and all(each.fits for each in loops)
    assert max(np.linalg.norm(each.closure_m) for each in loops) < 0.05


@pytest.mark.parametrize("wrong", range(6))
def test_a_wrong_baseline_is_found_by_its_sessions_loops(wrong):
    occupations, baselines = observe(together(0, 1, 2, 3, hour=0))
    baselines[wrong].vector_m += 0.19 * AXES[1]
    result = adjusted(occupations, baselines, held(0))
    (misfit,) = result.misfits
    assert (misfit.suspect, misfit.rivals) == (Suspect("baseline", wrong), [])
    assert baselines[wrong].use == Use.REJECTED and worst_m(result) < 0.03
    assert [each.fits for each in find_loops(baselines, occupations)] == [True, True, False]


@pytest.mark.parametrize("wrong", range(3))
def test_a_lone_open_triangle_leaves_its_doubt_in_the_covariance(wrong):
    occupations, baselines = observe(together(0, 1, 2, hour=0))
    baselines[wrong].vector_m += 0.19 * AXES[1]
    result = adjusted(occupations, baselines, held(0))
    errors_m = (result.ecef_m - TRUE_M[:3]).ravel()[3:]
    assert len(result.misfits[0].rivals) == 2
    assert (np.abs(errors_m) < 3 * np.sqrt(np.diag(result.covariance_m2))[3:]).all()


def test_a_float_baseline_gives_way_to_fixed_ones_and_else_marks_its_station():
    occupations, baselines = observe([*together(0, 1, 2, hour=0), *together(2, 3, hour=2)])
    for each in (baselines[0], baselines[-1]):
        each.status, each.covariance_m2 = Status.FLOAT, 0.01 * np.eye(3)
    baselines[0].vector_m += 1.0
    result = adjusted(occupations, baselines, held(0))
    assert result.status == [Status.FIXED] * 3 + [Status.FLOAT] and worst_m(result) < 0.04
    assert [(each.suspect.index, each.rivals) for each in result.misfits] == [(0, [])]


@pytest.mark.parametrize("wrong", [0, 1, 2, 6, 8, 11])
def test_a_wrong_antenna_height_is_found_where_a_mark_has_three_occupations(wrong):
    result = adjusted(*observe(SESSIONS, wrong_up_m={wrong: 0.2}), held(0))
    (misfit,) = result.misfits
    assert (misfit.suspect, misfit.rivals) == (Suspect("set-up", wrong), [])
    assert (AXES @ misfit.offset_m)[2] == pytest.approx(0.2, abs=0.03) and worst_m(result) < 0.03


def test_of_two_occupations_either_may_be_wrong():
    result = adjusted(*observe(SESSIONS, wrong_up_m={7: 0.2}), held(0))
    (misfit,) = result.misfits
    assert {misfit.suspect, *misfit.rivals} == {Suspect("set-up", 7), Suspect("set-up", 10)}
    assert misfit.doubt_m == pytest.approx(0.2, abs=0.03)
    sd_m = np.sqrt(np.diag(result.covariance_m2).clip(0).reshape(-1, 3).sum(1))
    assert sd_m[4] > 0.15 and sd_m[:4].max() < 0.02


def test_two_blunders_are_both_found():
    result = adjusted(*observe(SESSIONS, wrong_up_m={1: 0.3}), held(0, 2, 4, wrong_m=0.2))
    assert {each.suspect for each in result.misfits} == {
        Suspect("set-up", 1),
        Suspect("control", 2),
    }
    assert worst_m(result) < 0.03


def test_two_known_points_that_disagree_are_both_suspects():
    result = adjusted(*observe(SESSIONS), held(0, 3, wrong_m=0.2))
    (misfit,) = result.misfits
    assert (misfit.suspect.index, misfit.rivals) == (1, [Suspect("control", 0)])
    assert misfit.doubt_m > 0.18 and worst_m(result) < 0.03


def test_a_weighted_point_moves_and_a_held_one_does_not():
    controls = held(0, 3, wrong_m=0.2)
    controls[1].covariance_m2 = np.eye(3)
    result = adjusted(*observe(SESSIONS), controls)
    assert not result.misfits and worst_m(result) < 0.03
    assert result.ecef_m[0] == pytest.approx(TRUE_M[0], abs=1e-7)


def test_worse_data_than_stated_widen_the_covariance():
    usual, worse = (adjusted(*observe(SESSIONS, 1, scale), held(0)) for scale in (0.1, 1.5))
    assert worse.fit.variance_factor > 1 and not worse.misfits
    expected_m2 = usual.covariance_m2 * worse.fit.variance_factor
    assert worse.covariance_m2 == pytest.approx(expected_m2, abs=1e-12)


def test_what_no_baseline_ties_to_a_known_point_is_unsolved():
    stays = [*together(0, 1, hour=0), *together(2, 3, hour=2), *together(4, 5, hour=4), (6, 6, 7)]
    result = adjusted(*observe(stays), held(0, 4, 6))
    solved = [each is not None for each in result.status]
    assert solved == [True, True, False, False, True, True, False]
    assert np.isfinite(result.ecef_m[:, 0]).tolist() == solved


def test_dozens_of_stations_need_three_baselines_each():
    stays = [it for hour in (0, 2, 4) for it in together(*range(40), hour=hour)]
    occupations, baselines = observe(stays, wrong_up_m={57: 0.1})
    assert len(baselines) == 3 * 3 * 39 < len(list(combinations(range(40), 2)))
    result = adjusted(occupations, baselines, held(0, 1, 2))
    assert [each.suspect for each in result.misfits] == [Suspect("set-up", 57)]


def in_part(station, part, wrong_enu_m=(0, 0, 0)):
    """What is not known is metres off, as it is when it comes from a code solution."""
    rough_m = [0, 0, 6.0] if part == "horizontal" else [4.0, -5.0, 0]
    ecef_m = TRUE_M[station] + np.add(rough_m, wrong_enu_m) @ enu_axes(TRUE_M[station])
    return Control(station, ecef_m, np.zeros((3, 3)), part=part)


def test_one_point_gives_the_place_and_another_the_height(monkeypatch):
    """Over 20 km, the verticals of the two part enough to turn a rough height into centimetres."""
    wide_m = ORIGIN_M + (TRUE_M - ORIGIN_M) @ AXES.T * [100, 100, 1] @ AXES
    monkeypatch.setitem(globals(), "TRUE_M", wide_m)
    controls = [in_part(0, "height"), in_part(3, "horizontal")]
    result = adjusted(*observe(SESSIONS, scale=0), controls)
    assert worst_m(result) < 1e-4 and not result.misfits
    assert result.fit.degrees_of_freedom == result.free_fit.degrees_of_freedom
    variances_m2 = np.diag(AXES @ result.covariance_m2[:3, :3] @ AXES.T)
    assert variances_m2[2] < 1e-8 and variances_m2[:2].min() > 1e-6


def test_a_wrong_benchmark_is_found_among_three():
    controls = [in_part(0, "horizontal"), in_part(1, "height"), in_part(2, "height", (0, 0, 0.2))]
    result = adjusted(*observe(SESSIONS), [*controls, in_part(4, "height")])
    (misfit,) = result.misfits
    assert misfit.suspect == Suspect("control", 2) and worst_m(result) < 0.02
    assert AXES @ misfit.offset_m == pytest.approx([0, 0, 0.2], abs=0.02)
