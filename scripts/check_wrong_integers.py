"""Count wrong integers over seeded, simulated drives through streets.

usage: check_wrong_integers.py [--drives N] [--first-seed N] [--direction WORD] [--failure-rate P]

The drives differ in systems, bands, buildings and baseline. All have blockage, reflected signals
and unflagged slips. An epoch counts as wrong if it is fixed and any of its integers is not the true
one. Exits 1 if that is so for a share of the fixed epochs that reaches the failure rate.
"""

import argparse
import sys
from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Array
from phasefix.core.solution import Status
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.modes import choose_mode
from phasefix.positioning.settings import AmbiguitySettings, Settings, Station
from phasefix.positioning.solver import estimate, track_of
from phasefix.simulation import Scenario, preset, record
from phasefix.simulation.truth import Truth

RECEIVERS = [("GREC", 2), ("GECJ", 3), ("GE", 2), ("GREC", 1), ("GEC", 2)]


@dataclass
class Tally:
    epochs: int
    fixed: int
    wrong: int
    worst_fixed_error_m: float


def street(seed: int) -> Scenario:
    systems, bands = RECEIVERS[seed % len(RECEIVERS)]
    return preset(
        "street",
        seed=seed,
        systems=systems,
        bands=bands,
        building_height_m=(8.0, 14.0, 22.0)[seed % 3],
        baseline_m=(500.0, 2000.0, 5000.0, 10_000.0)[seed % 4],
        slips_per_hour=20.0,
        unflagged_share=0.5,
    )


def checked_integers(estimates: Estimates, truth: Truth) -> tuple[Array, Array]:
    """Each link with an integer to its pivot, and whether that integer is not the true one."""
    problem = estimates.problem
    links, time_ns = problem.links, problem.epochs.time_ns
    link, pivot, cycles = estimates.integer_differences()
    true = [
        truth.single_differences(time_ns[links.epoch[i]], links.satellite[i], links.signal[i])
        for i in (link, pivot)
    ]
    return link, cycles != true[0] - true[1]


def tally(scenario: Scenario, settings: Settings) -> Tally:
    data = record(scenario)
    rover, truth = data.observations["rover"], data.truth
    base = Station(data.observations["base"], truth.receivers["base"].ecef_m[0])
    mode = choose_mode(rover, base, data.products, settings)
    problem = mode.formulate(mode.select(rover))[1]
    estimates = estimate(problem, settings)
    track, links = track_of(mode, estimates), problem.links
    link, is_wrong = checked_integers(estimates, truth)
    fixed, wrong = track.status == Status.FIXED, np.unique(links.epoch[link[is_wrong]])
    error_m = np.linalg.norm(truth.rover.error_enu_m(track.time_ns, track.ecef_m)[fixed], axis=1)
    return Tally(
        len(fixed), int(fixed.sum()), int(fixed[wrong].sum()), float(error_m.max(initial=0))
    )


def main(drives: int, first_seed: int, direction: str, failure_rate: float) -> int:
    ambiguity, tallies = AmbiguitySettings(failure_rate=failure_rate), []
    for seed in range(first_seed, first_seed + drives):
        tallies.append(
            found := tally(street(seed), Settings(direction=direction, ambiguity=ambiguity))
        )
        if found.wrong:
            print(f"drive {seed}: {found}")
    epochs, fixed, wrong = (
        sum(getattr(each, name) for each in tallies) for name in ("epochs", "fixed", "wrong")
    )
    print(
        f"{drives} drives, {direction}: {epochs} epochs, {fixed} fixed, {wrong} with a wrong "
        f"integer ({100 * wrong / fixed:.3f} %); the worst fixed position is "
        f"{max(each.worst_fixed_error_m for each in tallies):.3f} m off"
    )
    return int(wrong >= failure_rate * fixed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--drives", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--direction", default="combined")
    parser.add_argument("--failure-rate", type=float, default=0.001)
    sys.exit(main(**vars(parser.parse_args())))
