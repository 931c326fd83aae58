from collections import defaultdict
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest

from phasefix.core import signals
from phasefix.core.arrays import concatenate
from phasefix.core.errors import InputError
from phasefix.core.signals import has_high_beidou_number
from phasefix.core.solution import Status
from phasefix.positioning import solve
from phasefix.positioning.network import solve_network
from phasefix.positioning.network.lanes import resolve_network
from phasefix.positioning.network.pivot import Edges, pivot_integers
from phasefix.positioning.network.solver import survey_stations
from phasefix.positioning.network.station import STEP_NS
from phasefix.positioning.settings import Settings, Station
from phasefix.simulation import preset, record
from precise_truth import true_integers

NETWORK = Settings(mode="network", motion="static")
SIX_HOURS = {"duration_s": 21600.0, "interval_s": 300.0}


def stations_of(recording):
    truths = recording.truth.receivers
    return [Station(own, truths[name].ecef_m[0]) for name, own in recording.observations.items()]


@pytest.fixture(scope="module")
def recording():
    """Satellites rise and set, and the station that serves as the anchor stops half way."""
    scenario = preset("network", systems="GECJ", bands=3, stations=5, **SIX_HOURS)
    return record(replace(scenario, outage_station=1, outage_from_s=10800.0))


def test_the_biases_are_the_true_ones_and_never_jump(recording):
    biases = solve_network(stations_of(recording), recording.products, NETWORK).satellite_biases
    found, true = (
        b.records[b.records["is_phase"]] for b in (biases, recording.truth.satellite_biases)
    )
    lanes = defaultdict(list)
    for satellite in np.unique(found["satellite"]):
        own, truths = found[found["satellite"] == satellite], true[true["satellite"] == satellite]
        hertz = signals.frequency_hz(truths["satellite"], signals.band_of(truths["signal"]), {})
        bands = [own[own["signal"] == signal] for signal in truths["signal"]]
        times = reduce(np.intersect1d, [band["start_ns"] for band in bands])
        error = hertz[:, None] * [
            band["value_s"][np.isin(band["start_ns"], times)] - true_s
            for band, true_s in zip(bands, truths["value_s"], strict=True)
        ]
        assert np.abs(np.diff(error)[:, np.diff(times) == STEP_NS]).max(initial=0) < 0.08
        lanes[2 * (satellite // 100) + has_high_beidou_number(satellite)].append((error, hertz))
    assert {family // 2 for family in lanes} == {0, 2, 3, 4}
    for errors, (hertz, *_) in (zip(*own, strict=True) for own in lanes.values()):
        # The anchor's own bias is in all of them: one value must serve the whole recording.
        error = np.concatenate(errors, axis=1)
        wide = fraction_about_mean(error[0] - error[1])
        assert wide.std() < 0.05
        # What the wide lane leaves acts like an ionosphere, which the user estimates anyway.
        for band, own_hz in zip(error, hertz, strict=True):
            narrow = band - wide / own_hz / (1 / hertz[0] - 1 / hertz[1])
            assert fraction_about_mean(narrow).std() < 0.06


def fraction_about_mean(cycles):
    turns = np.exp(2j * np.pi * cycles)
    return np.angle(turns / turns.sum()) / (2 * np.pi)


def test_the_integers_are_the_true_ones(recording):
    survey = survey_stations(stations_of(recording), recording.products, NETWORK, lambda _: None)
    phases = concatenate(survey.phases)
    error = resolve_network(phases, survey.mode.biases.clock_bands).integer
    signal = survey.mode.plan.rover[phases.satellite, phases.band]
    for index, name in enumerate(recording.observations):
        own = phases.station == index
        error[own] -= true_integers(
            recording, name, phases.node[own] * STEP_NS, phases.satellite[own], signal[own]
        )
    assert np.mean(~np.isnan(error)) > 0.9  # the rest are short, low arcs
    stations, nodes = phases.station.max() + 1, phases.node - phases.node.min()
    checked = set()
    for family, band in np.unique([phases.family, phases.band], axis=1).T:
        own = (phases.family == family) & (phases.band == band)
        table = np.full((nodes.max() + 1, stations, 100), np.nan)
        table[nodes[own], phases.station[own], phases.satellite[own] % 100] = error[own]
        # Only double differences are defined: any other choice of tree gives the same ones.
        single = (table[:, :, None] - table[:, None]).reshape(-1, 100)
        single = single[(~np.isnan(single)).sum(axis=1) > 1]
        assert (np.nanmax(single, axis=1) == np.nanmin(single, axis=1)).all()
        checked |= {family // 2} if len(single) else set()
    assert checked == {0, 2, 3, 4}


def test_a_further_station_fixes_with_them(recording):
    *network, user = stations_of(recording)
    shares = []
    solution = solve_network(network, recording.products, NETWORK, shares.append)
    assert shares == sorted(shares) and 0.8 <= shares[-1] <= 1
    assert np.linalg.norm(solution.track.ecef_m[-1] - network[0].ecef_m) < 0.015
    products = replace(recording.products, biases=[solution.satellite_biases])
    fixed = solve(Station(user.observations), None, products, Settings(mode="ppp"))
    assert np.mean(fixed.track.status == Status.FIXED) > 0.95 and not fixed.warnings
    assert np.linalg.norm(fixed.track.ecef_m - user.ecef_m, axis=1).max() < 0.05


def test_a_station_with_a_wrong_coordinate_is_left_out(recording):
    stations = stations_of(recording)
    stations[1].ecef_m = stations[1].ecef_m + [0.4, 0.0, 0.3]
    solution = solve_network(stations, recording.products, NETWORK)
    assert solution.warnings[0].text.startswith("Station S002 is left out. Its position is 0.5")
    assert "4 stations" in solution.corrections["phase biases"]
    with pytest.raises(InputError, match="needs two .* S002 is left out"):
        solve_network(stations[:2], recording.products, NETWORK)


def test_one_band_is_refused():
    recording = record(preset("network", systems="G", bands=1, stations=2, **SIX_HOURS))
    with pytest.raises(InputError, match="two bands"):
        solve_network(stations_of(recording), recording.products, NETWORK)


def test_the_tree_is_mended_when_the_anchor_is_lost():
    """Receiver 0 weighs most, so it is the anchor; it stops, and the satellites all change."""
    random = np.random.default_rng(0)
    epoch, receiver, satellite = np.indices((40, 3, 14)).reshape(3, -1)
    seen = (np.abs(epoch + receiver - 3 * satellite) < 8) & ((receiver > 0) | (epoch < 15))
    epoch, receiver, satellite = epoch[seen], receiver[seen], satellite[seen]
    arc, true = 14 * receiver + satellite, random.integers(-50, 50, 42)
    own_bias = random.uniform(size=3) + np.cumsum(random.normal(0, 0.05, (40, 3)), axis=0)
    cycles = true[arc] + own_bias[epoch, receiver] + random.uniform(size=14)[satellite]
    cycles += random.normal(0, 0.02, len(arc))
    edges = Edges(epoch, receiver, satellite, arc, cycles, np.where(receiver, 4e-4, 1e-4))
    error = (pivot_integers(edges, 300.0 * np.arange(40), 1e-4) - true).reshape(3, 14)
    assert np.ptp(error[1] - error[2]) == 0
    assert np.ptp((error[0] - error[1])[:7]) == 0
