"""A scenario as a folder: the files a user would have, a job that solves them, and the truth."""

import dataclasses
import os
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from phasefix.core.errors import InputError
from phasefix.core.ledger import Fingerprint
from phasefix.core.products import Products
from phasefix.core.publishing import Publication, as_found, opening_of, publishing
from phasefix.core.signals import system_of
from phasefix.formats.products.antex_writer import format_antennas
from phasefix.formats.products.bias_writer import format_biases
from phasefix.formats.products.sp3_clock_writer import format_clocks, format_orbits
from phasefix.formats.rinex.navigation_writer import format_navigation
from phasefix.formats.rinex.observation_writer import Signals, format_body, format_header
from phasefix.simulation.scenario import Scenario
from phasefix.simulation.tables import format_integers, format_track
from phasefix.simulation.truth import Truth
from phasefix.simulation.world import World

OWNER = "simulate"
_JOB = "job.yaml"
_JOB_MARK = "# Simulated data, made by phasefix"
_COMMENT = "SIMULATED DATA: NOT A REAL RECORDING"


@dataclass
class Simulation:
    job: Path
    observations: dict[str, Path]  # by the receivers' names, as in the truth
    products: list[Path]
    truth_files: list[Path]  # the track comes first
    truth: Truth


def simulate(
    scenario: Scenario,
    directory: str | os.PathLike[str],
    progress: Callable[[float], None] | None = None,
) -> Simulation:
    """Write the files. They may replace an earlier simulation, but nothing else."""
    directory, world = Path(directory), World(scenario)
    observations = {each.name: f"{each.name}.obs" for each in world.installations}
    products = dict(_product_texts(world.products))
    truth_names = ["truth.csv", "integers.csv", "true-biases.bia"][: 2 + scenario.precise]
    names = [*observations.values(), *products, *truth_names, _JOB]
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file, not a folder. Choose another place with --out.")

    def recognise(_: Path) -> list[tuple[str, Fingerprint]]:
        """Where a release kept no ledger, its job vouches for the files beside it."""
        return as_found(directory, names) if is_simulated_job(directory / _JOB) else []

    with publishing(directory, OWNER, recognise) as publication:
        publication.folder.check_free(names)
        truth = _write_observations(world, publication, observations, progress)
        texts = products | dict(zip(truth_names, _truth_texts(scenario, truth), strict=False))
        # The job appears last and leaves first, so that it never names a mix of old and new.
        texts[_JOB] = _job_text(world, observations, list(products))
        for name, text in texts.items():
            publication.add(name, text.encode())
        publication.remove_stale()
    return Simulation(
        directory / _JOB,
        {receiver: directory / name for receiver, name in observations.items()},
        [directory / name for name in products],
        [directory / name for name in truth_names],
        truth,
    )


def is_simulated_job(path: Path) -> bool:
    return opening_of(path).startswith(_JOB_MARK.encode())


def _write_observations(
    world: World,
    publication: Publication,
    names: dict[str, str],
    progress: Callable[[float], None] | None,
) -> Truth:
    signals, truths = _signals(world), {}
    done, total = 0, sum(len(each.elapsed_ns()) for each in world.installations)
    for name, receiver in world.receivers():
        with publication.path(names[name]).open("wb") as file:
            for index, piece in enumerate(receiver.pieces()):
                if index == 0:
                    file.write(format_header(piece, signals, _COMMENT).encode())
                file.write(format_body(piece, signals))
                done += len(piece.time_ns)
                if progress:
                    progress(done / total)
        truths[name] = receiver.truth()
    return world.truth(truths)


def _signals(world: World) -> Signals:
    systems = system_of(world.constellation.satellites)
    table = world.constellation.signals[:, : world.scenario.bands]
    return {
        system: [
            each for each in dict.fromkeys(table[systems == system].ravel().tolist()) if each >= 0
        ]
        for system in np.unique(systems).tolist()
    }


def _product_texts(products: Products) -> Iterator[tuple[str, str]]:
    yield "broadcast.nav", format_navigation(products.navigation[0], _COMMENT)
    if products.orbits:
        yield "orbits.sp3", format_orbits(products.orbits[0], _COMMENT)
        yield "clocks.clk", format_clocks(products.clocks[0], _COMMENT)
        yield "biases.bia", format_biases(products.biases[0])
        yield "antennas.atx", format_antennas(products.antennas[0], _COMMENT)


def _truth_texts(scenario: Scenario, truth: Truth) -> Iterator[str]:
    yield format_track(truth, with_attitude=scenario.motion == "moving-base")
    yield format_integers(truth)
    yield format_biases(truth.satellite_biases)


def _job_text(world: World, observations: dict[str, str], products: list[str]) -> str:
    """Only files and facts about the site, like a user's job. Its comment holds the scenario."""
    scenario = world.scenario
    job: dict[str, object] = {"mode": scenario.mode, "motion": scenario.motion}
    stations = []
    for each in world.installations:
        entry: dict[str, object] = {"observations": observations[each.name]}
        if each.name != "rover" and scenario.motion != "moving-base":
            entry["position"] = {"ecef": each.route.origin_m.tolist()}
        if scenario.mode == "network":
            stations.append(entry)
            job["stations"] = stations
        else:
            job[each.name] = entry
    job["products"] = products
    keys = " ".join(f"{key}={value}" for key, value in dataclasses.asdict(scenario).items())
    comment = textwrap.fill(
        keys, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
    )
    body = yaml.safe_dump(job, sort_keys=False, default_flow_style=None, width=100)
    return f"{_JOB_MARK} from this scenario:\n{comment}\n{body}"
