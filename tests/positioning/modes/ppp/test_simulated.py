import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from phasefix.ambiguity.names import METHODS
from phasefix.core import frames, signals
from phasefix.core.arrays import take
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.solution import Reason, Status
from phasefix.core.time import SECOND_NS
from phasefix.positioning import solve
from phasefix.positioning.filtering.combined import combine
from phasefix.positioning.modes.ppp import PrecisePoint
from phasefix.positioning.settings import AmbiguitySettings, Settings, Station
from phasefix.simulation import preset, record
from precise_truth import true_integers

PPP = Settings(mode="ppp")


@cache
def simulated(**changes):
    return record(preset("ppp", **{"duration_s": 3600.0, "systems": "GE", **changes}))


def run(recording, observations=None, products=None, **changes):
    rover = Station(observations or recording.observations["rover"])
    solution = solve(rover, None, products or recording.products, replace(PPP, **changes))
    return solution, recording.truth.rover.error_enu_m(
        solution.track.time_ns, solution.track.ecef_m
    )


def rms(error_m):
    return np.sqrt(np.mean(np.sum(error_m**2, axis=1)))


def fixed_share(solution):
    return np.mean(solution.track.status == Status.FIXED)


def within_three_sigma(solution, error_m):
    axes = frames.enu_axes(solution.track.ecef_m)
    sigma_m = np.sqrt(np.einsum("eij,ejk,eik->ei", axes, solution.track.covariance_m2, axes))
    return np.mean((np.abs(error_m) < 3 * sigma_m).all(axis=1))


def problem_of(recording, observations=None):
    observations = observations or recording.observations["rover"]
    mode = PrecisePoint(observations, recording.products, PPP)
    return mode.formulate(mode.select(observations))[1]


@pytest.mark.parametrize(
    "changes",
    [
        {"systems": "GRECJ", "bands": 3},
        {"systems": "C", "duration_s": 7200.0},
        {
            "motion": "kinematic",
            "interval_s": 2.0,
            "duration_s": 1200.0,
            "systems": "GEC",
            "underpasses_per_km": 0.5,
        },
        {"interval_s": 300.0, "duration_s": 21600.0, "slips_per_hour": 0.2, "unflagged_share": 1.0},
        {"slips_per_hour": 2.0, "unflagged_share": 1.0},
        {"clock_jumps": "code"},
        {"clock_jumps": "both", "tag_offset_s": 0.04},
    ],
    ids=str,
)
def test_fixes_to_centimetres(changes):
    solution, error_m = run(simulated(**changes))
    assert fixed_share(solution) > 0.95
    assert rms(error_m[solution.track.status == Status.FIXED]) < 0.025
    assert within_three_sigma(solution, error_m) > 0.98
    assert not solution.warnings


def test_the_integers_are_the_true_ones():
    recording = simulated(systems="GRECJ", bands=3)
    problem = problem_of(recording)
    link, pivot, cycles = combine(problem, AmbiguitySettings()).integer_differences()
    links, time_ns = problem.links, problem.epochs.tag_ns

    true = true_integers(recording, "rover", time_ns[links.epoch], links.satellite, links.signal)
    assert np.array_equal(cycles, true[link] - true[pivot])
    assert set(signals.system_of(links.satellite[link])) == {0, 2, 3, 4}


def test_clock_and_zenith_delay_are_in_the_track():
    recording = simulated()
    track, truth = run(recording)[0].track, recording.truth.rover
    assert np.abs(track.zenith_delay_m - truth.zenith_delay_m).max() < 0.01
    clock_error_m = LIGHT_M_S * (track.receiver_clock_s - truth.clock_s)
    assert clock_error_m.std() < 0.02  # its mean holds the receiver's code biases
    assert np.abs(track.time_ns - truth.time_ns).max() < 100


def test_static_gives_one_coordinate():
    solution, error_m = run(simulated(), motion="static")
    assert solution.track.status[-1] == Status.FIXED
    assert np.linalg.norm(error_m[-1]) < 0.015
    assert solution.frame == "IGS20"


@pytest.mark.parametrize("method", [*METHODS, "cascade"])
def test_every_method_runs(method):
    ambiguity = AmbiguitySettings(method=method)
    solution, error_m = run(simulated(), direction="forward", ambiguity=ambiguity)
    assert np.linalg.norm(error_m[-1]) < 0.06
    # Each band's own ambiguity shares the ionosphere's error, which defeats plain rounding.
    assert solution.track.status[-1] >= Status.PARTIAL or method in ("round", "iter_rnd")


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_hold(direction):
    solution, error_m = run(simulated(), direction=direction, ambiguity=AmbiguitySettings("hold"))
    assert fixed_share(solution) > 0.6
    assert rms(error_m[solution.track.status == Status.FIXED]) < 0.03


def test_without_phase_biases_it_stays_float_and_says_why():
    recording = simulated()
    (file,) = recording.products.biases
    code_only = replace(file, records=file.records[~file.records["is_phase"]])
    solution, error_m = run(recording, products=replace(recording.products, biases=[code_only]))
    assert (solution.track.reason == Reason.NO_BIASES).all()
    assert "no phase biases" in solution.warnings[0]
    assert solution.corrections["phase biases"].startswith("not applied")
    assert rms(error_m) < 0.08


def test_a_system_without_phase_biases_does_not_hinder_the_others():
    recording = simulated(systems="GRECJ", bands=3)
    (file,) = recording.products.biases
    records = file.records[(file.records["satellite"] < 300) & (file.records["signal"] < 192)]
    products = replace(recording.products, biases=[replace(file, records=records)])
    solution, error_m = run(recording, products=products)
    assert fixed_share(solution) > 0.95 and rms(error_m) < 0.025
    assert [warning.text.split(" stays float")[0] for warning in solution.warnings] == [
        "BeiDou",
        "QZSS",
    ]


def test_further_bands_without_any_bias_do_no_harm():
    recording = simulated(bands=3)
    (file,) = recording.products.biases
    third = simulated().products.biases[0].records["signal"]
    products = replace(
        recording.products,
        biases=[replace(file, records=file.records[np.isin(file.records["signal"], third)])],
    )
    every = {system: tuple(range(signals.SIGNAL_COUNT)) for system in (0, 2)}
    solution, error_m = run(recording, products=products, signals=every)
    assert sum(use.used > 0 for use in solution.signals) == 6
    assert fixed_share(solution) > 0.95 and rms(error_m) < 0.025


@pytest.mark.parametrize(
    ("lacking", "worst_m"),
    [({"orbits": [], "clocks": []}, 1.5), ({"antennas": []}, 1.0)],
    ids=["broadcast orbits", "no antennas"],
)
def test_poor_products_give_honest_decimetres(lacking, worst_m):
    recording = simulated()
    solution, error_m = run(recording, products=replace(recording.products, **lacking))
    assert (solution.track.status == Status.FLOAT).all()
    assert rms(error_m) < worst_m
    assert within_three_sigma(solution, error_m) > 0.95
    assert solution.corrections["satellite antennas"].startswith("not applied")


def test_one_band_gives_honest_decimetres():
    solution, error_m = run(simulated(bands=1))
    assert (solution.track.status == Status.FLOAT).all()
    assert rms(error_m) < 0.6 and within_three_sigma(solution, error_m) > 0.95
    assert any("IONEX" in warning for warning in solution.warnings)


def test_a_satellite_without_a_calibration_is_left_out():
    recording = simulated()
    (file,) = recording.products.antennas
    lost = int(problem_of(recording).arcs.satellite[0])
    fewer = replace(file, antennas=[each for each in file.antennas if each.satellite != lost])
    products = replace(recording.products, antennas=[fewer])
    solution, error_m = run(recording, products=products, diagnostics=True)
    assert lost not in solution.residuals.satellite and rms(error_m) < 0.025
    assert signals.satellite_name(lost) in solution.warnings[0]


def test_products_that_do_not_belong_together_get_a_warning():
    recording = simulated()
    products = recording.products

    def warnings(**changes):
        mode = PrecisePoint(recording.observations["rover"], replace(products, **changes), PPP)
        return " ".join(map(str, mode.warnings))

    assert "different analysis centres" in warnings(
        clocks=[replace(products.clocks[0], agency="GRG")]
    )
    older = [replace(each, model="IGS14_2108") for each in products.antennas[0].antennas]
    assert "Use igs20.atx" in warnings(antennas=[replace(products.antennas[0], antennas=older)])
    assert not warnings(
        orbits=[replace(products.orbits[0], agency="AIUB")],
        clocks=[replace(products.clocks[0], agency="COD")],
        biases=[replace(products.biases[0], agency="COD")],
    )


@pytest.mark.parametrize("cycles", [(1, 1), (9, 7), (4, 3), (7, 9), (0, 1)])
def test_slips_that_hide_from_one_combination_are_found(cycles):
    recording = simulated(slips_per_hour=0.0)
    observations = copy.deepcopy(recording.observations["rover"])
    rows, clean = observations.measurements, problem_of(recording)
    sights = clean.sights
    satellite = sights.satellite[np.argmax(sights.elevation_rad * (sights.satellite < 100))]
    later = (rows.satellite == satellite) & (rows.epoch >= 60)
    rows.phase_cycles[later] += np.take(cycles, signals.band_of(rows.signal[later]) - 1)
    slipped = problem_of(recording, observations)
    assert len(slipped.arcs.state) == len(clean.arcs.state) + 2
    assert np.count_nonzero(slipped.arcs.satellite == satellite) == 4


def test_code_and_phase_may_keep_different_time():
    recording = simulated()
    observations = copy.deepcopy(recording.observations["rover"])
    rows = observations.measurements
    hertz = signals.frequency_hz(rows.satellite, signals.band_of(rows.signal), {})
    rows.phase_cycles += 20.0 * rows.epoch * hertz / LIGHT_M_S
    solution, error_m = run(recording, observations)
    assert fixed_share(solution) > 0.95 and rms(error_m) < 0.025


def test_the_antenna_may_keep_turning():
    recording = simulated(bands=3)
    observations = copy.deepcopy(recording.observations["rover"])
    observations.measurements.phase_cycles += 0.1 * observations.measurements.epoch
    solution, error_m = run(recording, observations)
    assert fixed_share(solution) > 0.95 and rms(error_m) < 0.025


def test_a_jump_of_the_clocks_between_two_files_is_survived():
    recording = simulated(duration_s=7200.0)
    (clocks,) = recording.products.clocks
    later = clocks.time_ns >= recording.truth.rover.time_ns[0] + 3599 * SECOND_NS
    days = [
        replace(clocks, time_ns=clocks.time_ns[rows], clock_s=clocks.clock_s[rows] + jump_s)
        for rows, jump_s in ((~later, 0), (later, np.where(clocks.satellites < 100, 2e-9, -8e-9)))
    ]
    solution, error_m = run(recording, products=replace(recording.products, clocks=days))
    assert fixed_share(solution) > 0.95 and rms(error_m) < 0.025


def test_a_single_epoch_and_code_alone_are_solved():
    recording = simulated()
    whole = recording.observations["rover"]
    no_phase = replace(whole, measurements=take(whole.measurements, slice(None)))
    no_phase.measurements.phase_cycles = np.full(len(whole.measurements.epoch), np.nan)
    for observations in (whole.keep_epochs(np.arange(len(whole.time_ns)) == 3), no_phase):
        solution, error_m = run(recording, observations)
        assert (
            len(error_m) == len(observations.time_ns)
            and within_three_sigma(solution, error_m) > 0.9
        )
        assert fixed_share(solution) == 0


def test_steps_of_the_code_clock_cut_no_arcs():
    arcs = [len(problem_of(simulated(clock_jumps=jumps)).arcs.state) for jumps in ("none", "code")]
    assert arcs[1] == arcs[0]
