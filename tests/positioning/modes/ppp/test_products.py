"""PPP with products that are worse than the best, or follow other conventions."""

import copy
from dataclasses import replace

import numpy as np
import pytest

import phasefix
from phasefix.core import frames, signals
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.notices import Gravity
from phasefix.core.products import BROADCAST_CLOCK, PREDICTED_CLOCK, Attitudes
from phasefix.core.time import SECOND_NS, day_of_year
from phasefix.formats import read_observations, read_products
from phasefix.models import troposphere
from phasefix.models.antennas import receiver_correction_m
from phasefix.models.orbits import Orbits
from phasefix.models.orbits.clock_reference import clock_signals
from phasefix.positioning import solve
from phasefix.positioning.measurements.lines_of_sight import line_of_sight
from phasefix.positioning.modes.ppp import PrecisePoint
from phasefix.positioning.modes.ppp.consistency import without_former_satellites
from phasefix.positioning.settings import Station
from positioning.modes.ppp.test_simulated import (
    PPP,
    fixed_share,
    rms,
    run,
    simulated,
    within_three_sigma,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def says(solution, words):
    return any(words in warning for warning in solution.warnings)


@pytest.mark.parametrize(
    ("flag", "words"),
    [(PREDICTED_CLOCK, "predicted"), (BROADCAST_CLOCK, "broadcast"), (0, "does not fit")],
)
def test_wandering_clocks_give_honest_floats_declared_or_not(flag, words):
    recording, random = simulated(), np.random.default_rng(1)
    (file,) = recording.products.orbits
    step_m = 0.005 * np.sqrt(np.diff(file.time_ns)[0] / SECOND_NS)
    error_m = np.cumsum(random.normal(0, step_m, file.clock_s.shape), axis=0)
    flags = np.full(file.clock_s.shape, flag, np.uint8)
    poor = replace(file, clock_s=file.clock_s + error_m / LIGHT_M_S, flags=flags)
    solution, error_m = run(
        recording, products=replace(recording.products, orbits=[poor], clocks=[])
    )
    assert fixed_share(solution) == 0 and says(solution, words)
    assert within_three_sigma(solution, error_m) > 0.97


@pytest.mark.parametrize("agency", [None, "GRG"])
def test_phase_biases_made_for_other_clocks_are_refused(agency):
    recording = simulated(duration_s=7200.0)
    (file,) = recording.products.biases
    records, shift_m = file.records.copy(), np.random.default_rng(2).uniform(0, 0.107, 700)
    records["value_s"] += records["is_phase"] * shift_m[records["satellite"]] / LIGHT_M_S
    other = replace(file, records=records, agency=agency or file.agency)
    solution, error_m = run(recording, products=replace(recording.products, biases=[other]))
    assert fixed_share(solution) == 0 and says(solution, "not near integers")
    assert within_three_sigma(solution, error_m) > 0.97


def test_another_makers_biases_serve_once_the_data_vouch_for_them():
    recording = simulated(duration_s=7200.0)
    files = recording.products
    products = replace(
        files,
        orbits=[replace(files.orbits[0], agency="GFZ")],
        clocks=[replace(files.clocks[0], agency="GFZ")],
        biases=[replace(files.biases[0], agency="SGG")],
    )
    solution = run(recording, products=products)[0]
    assert fixed_share(solution) > 0.95
    assert [each.gravity for each in solution.warnings] == [Gravity.NOTE]
    brief = run(recording, products=products, end_ns=int(solution.track.time_ns[10]))[0]
    assert fixed_share(brief) == 0 and says(brief, "too few")


def test_an_uncalibrated_antenna_widens_the_height():
    recording = simulated()
    rover = recording.observations["rover"]
    solution, error_m = run(
        recording, replace(rover, site=replace(rover.site, antenna="HOME MADE"))
    )
    assert says(solution, "phase centre") and within_three_sigma(solution, error_m) > 0.99
    assert np.trace(solution.track.covariance_m2, axis1=1, axis2=2).min() > 0.07**2


def test_an_attitude_file_acts():
    """Satellites said to face north get another wind-up than they have, which costs centimetres."""
    recording = simulated()
    (orbits,) = recording.products.orbits
    x_axis = np.broadcast_to([0.0, 0, 1], orbits.position_m.shape)
    northward = Attitudes(orbits.time_ns, orbits.satellites, x_axis, source="north.obx")
    solution, error_m = run(recording, products=replace(recording.products, attitudes=[northward]))
    assert "north.obx" in solution.corrections["attitude"] and rms(error_m) > 0.025


def test_the_zenith_delay_starts_loose_and_follows_a_climb():
    """The receiver is lifted by 3 km in an hour, out of 30 cm more vapour than is standard."""
    recording = simulated()
    rover, truth = copy.deepcopy(recording.observations["rover"]), recording.truth.rover
    rows, orbits = rover.measurements, Orbits(recording.products)
    lift_m = np.interp(np.arange(len(rover.time_ns)), [30, 90], [0, 3000])
    latitude, _, height_m = frames.to_geodetic(truth.ecef_m[0])
    up = frames.enu_axes(truth.ecef_m[0])[2]
    excess_m = 0.3 * np.exp(-lift_m / 2000)

    def path_m(lifted_m, wet_excess_m):
        here_m = truth.ecef_m[0] + lifted_m[:, None] * up
        sent_ns = truth.time_ns[rows.epoch]
        for _ in range(3):
            range_m, unit = line_of_sight(orbits.states(rows.satellite, sent_ns).position_m, here_m)
            sent_ns = truth.time_ns[rows.epoch] - (range_m / LIGHT_M_S * 1e9).astype(np.int64)
        place = latitude, height_m + lifted_m
        dry, wet = troposphere.mapping(*place, day_of_year(rover.time_ns[0]), np.arcsin(unit @ up))
        dry_m, wet_m = troposphere.zenith_delays_m(*place)
        return range_m + dry * dry_m + wet * (wet_m + wet_excess_m)

    change_m = path_m(lift_m[rows.epoch], excess_m[rows.epoch]) - path_m(0.0 * rows.epoch, 0)
    rows.code_m += change_m
    hertz = signals.frequency_hz(rows.satellite, signals.band_of(rows.signal), {})
    rows.phase_cycles += change_m * hertz / LIGHT_M_S
    rows.doppler_hz[:] = np.nan
    solution, error_m = run(recording, rover)
    error_m[:, 2] -= lift_m
    standard_m = np.add(*troposphere.zenith_delays_m(latitude, height_m + lift_m))
    true_m = truth.zenith_delay_m + standard_m - standard_m[0] + excess_m
    assert np.abs(solution.track.zenith_delay_m - true_m).max() < 0.015
    assert fixed_share(solution) > 0.95 and rms(error_m) < 0.025
    assert within_three_sigma(solution, error_m) > 0.98


def test_beidou_clocks_on_b1c_and_b2a(data):
    folder = data / "ublox-2026-121"
    products = read_products(
        [*folder.glob("BRDM*"), *folder.glob("COD*"), *folder.glob("*.atx.gz")]
    )
    assert [signals.signal_name(each) for each in clock_signals(products)[3]] == ["1P", "5P"]
    rover = Station(read_observations(folder.glob("*.obs.gz")))
    solution = solve(rover, None, products, replace(PPP, systems="GEC", diagnostics=True))
    residuals = solution.residuals
    own = signals.system_of(residuals.satellite) == signals.BEIDOU
    assert own.sum() > 500 and np.nanmedian(np.abs(residuals.code_m[own])) < 0.5
    assert not says(solution, "does not fit")


def test_an_old_antex_file_does_not_lend_a_retired_satellites_antenna(data):
    products = read_products([data / "common/igs14_2178_sats.atx.gz"])
    time_ns = 2416 * 604_800 * SECOND_NS
    (file,) = without_former_satellites(products, time_ns).antennas
    named = {each.satellite for each in file.antennas if each.start_ns < time_ns < each.end_ns}
    assert 311 not in named and {309, 319} <= named


def test_a_borrowed_calibration_does_not_soak_up_the_ionosphere(data):
    overrides = {"satellites.systems": ["E"], "motion": "static", "time.interval": 300}
    solution = phasefix.process(data / "esbc-2020-177/job.yaml", overrides)
    ecef_m = [solution[name].values[-1] for name in ("x_m", "y_m", "z_m")]
    assert np.linalg.norm(np.subtract(ecef_m, [3582104.7657, 532590.1785, 5232755.139])) < 0.02


def test_corrections_that_the_observations_hold_are_not_applied_again():
    recording = simulated()
    rover, products = recording.observations["rover"], recording.products
    plain, marked = (
        PrecisePoint(each, products, PPP)
        for each in (rover, replace(rover, applied_pcvs={0: "x"}, applied_dcbs={0: "x"}))
    )
    c1, p1 = signals.signal_id("1C"), signals.signal_id("1W")
    assert np.array_equal(marked.biases.code_m[:100, c1], plain.biases.code_m[:100, p1], True)
    assert np.array_equal(marked.biases.code_m[200:], plain.biases.code_m[200:], True)
    antenna, elevation = marked.find_antenna("rover", replace(rover, applied_pcvs={0: "x"})), 0.6
    east_m, _, up_m = antenna.patterns[0, 1].offset_m
    offset_m = -east_m * np.cos(elevation) - up_m * np.sin(elevation)
    gps_m, galileo_m = receiver_correction_m(antenna, np.array([0, 2]), 1, np.pi / 2, elevation)
    assert gps_m == pytest.approx(offset_m) and abs(galileo_m - offset_m) > 1e-4


@pytest.mark.parametrize(
    ("changes", "worst_m"),
    [
        ({"phase_noise_m": 0.004, "phase_multipath_m": 0.008, "code_multipath_m": 1.5}, 0.3),
        ({"orbit_error_m": 0.1, "duration_s": 10800.0}, 0.5),
    ],
    ids=["noisy site", "poor orbits"],
)
def test_a_misfit_widens_the_errors_by_its_kind(changes, worst_m):
    solution, error_m = run(simulated(**changes))
    assert says(solution, "does not fit") and rms(error_m) < worst_m
    assert within_three_sigma(solution, error_m) > 0.95
