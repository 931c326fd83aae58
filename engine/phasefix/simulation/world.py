"""The products and receivers of a scenario, and their data as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from phasefix.core.arrays import concatenate
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.time import SECOND_NS
from phasefix.simulation import precise
from phasefix.simulation.atmosphere import Ionosphere, draw_weather
from phasefix.simulation.broadcast import broadcast_navigation
from phasefix.simulation.constellation import Constellation
from phasefix.simulation.layout import installations
from phasefix.simulation.receiver import Receiver, Surroundings
from phasefix.simulation.scenario import Scenario
from phasefix.simulation.street import Street
from phasefix.simulation.truth import ReceiverTruth, Truth


class World:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.constellation = constellation = Constellation(scenario)
        self.installations = installations(scenario)
        self.satellite_biases = biases = precise.satellite_biases(scenario, constellation)
        self.products = Products(navigation=[broadcast_navigation(scenario, constellation)])
        if scenario.precise:
            self.products.orbits = [precise.precise_orbits(scenario, constellation)]
            self.products.clocks = [precise.precise_clocks(scenario, constellation)]
            self.products.antennas = [precise.antennas(scenario, constellation)]
            # A network is given no phase biases, because it estimates them.
            given = (scenario.mode == "ppp") | ~biases.records["is_phase"]
            self.products.biases = [replace(biases, records=biases.records[given])]

    def receivers(self) -> Iterator[tuple[str, Receiver]]:
        scenario, constellation = self.scenario, self.constellation
        is_built_up = scenario.building_height_m > 0 or scenario.underpasses_per_km > 0
        surroundings = Surroundings(
            scenario,
            constellation,
            Ionosphere(scenario),
            Street(scenario, len(constellation.satellites)) if is_built_up else None,
            self.products.antennas[0] if scenario.precise else None,
        )
        places_m = np.array([each.route.origin_m for each in self.installations])
        weather_m = draw_weather(scenario, places_m)
        for installation, own_m in zip(self.installations, weather_m, strict=True):
            yield installation.name, Receiver(surroundings, installation, own_m)

    def truth(self, receivers: dict[str, ReceiverTruth]) -> Truth:
        first = receivers[self.installations[0].name]
        baseline_m = np.full_like(first.ecef_m, np.nan)
        if "base" in receivers:
            time_s = (first.time_ns - self.scenario.start_ns) / SECOND_NS
            baseline_m = first.ecef_m - self.installations[1].route.at(time_s).ecef_m
        return Truth(receivers, self.satellite_biases, baseline_m)


@dataclass
class Recording:
    observations: dict[str, Observations]  # by the receivers' names, as in the truth
    products: Products
    truth: Truth


def record(scenario: Scenario) -> Recording:
    """The data that `simulate` writes, without the files and their rounding."""
    world = World(scenario)
    observations, truths = {}, {}
    for name, receiver in world.receivers():
        observations[name] = _joined(list(receiver.pieces()))
        truths[name] = receiver.truth()
    return Recording(observations, world.products, world.truth(truths))


def _joined(pieces: list[Observations]) -> Observations:
    earlier = 0
    for piece in pieces:
        piece.measurements.epoch += earlier
        earlier += len(piece.time_ns)
    return replace(
        pieces[0],
        time_ns=np.concatenate([piece.time_ns for piece in pieces]),
        measurements=concatenate([piece.measurements for piece in pieces]),
    )
