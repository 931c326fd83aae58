"""Jobs in memory whose inputs are spoilt as receivers, converters and people spoil them."""

import copy
import functools
from dataclasses import replace
from pathlib import Path

import numpy as np

from phasefix import checks, positioning
from phasefix.core import frames, signals
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.observations import Stretch
from phasefix.core.solution import Status
from phasefix.document.schema import Receiver
from phasefix.inputs.reading import Inputs, Recording, read_inputs
from phasefix.job import load_job
from phasefix.models.orbits import Orbits
from phasefix.positioning.measurements.lines_of_sight import (
    find_rows,
    line_of_sight,
    locate,
    sight_keys,
)
from phasefix.positioning.settings import Settings, Station
from phasefix.setup.settings import positioning_settings
from phasefix.simulation import Scenario, record


class Job:
    def __init__(self, inputs, settings, base_m):
        self.inputs, self.settings, self.base_m = inputs, settings, base_m

    def __getitem__(self, key):
        return self._recording(key).observations

    def __setitem__(self, key, observations):
        self._recording(key).observations = observations

    def _recording(self, key):
        return next(each for each in self.inputs.recordings if each.key == key)

    def check(self):
        return checks.before_solving(self.inputs, self.settings)

    def solve(self):
        """Returns the warnings, and keeps the track."""
        warnings = self.check()
        base = Station(self["base"], self.base_m) if self.base_m is not None else None
        rover, products = Station(self["rover"]), self.inputs.products
        solution = positioning.solve(rover, base, products, self.settings)
        self.track = solution.track
        self.fixed_share = np.mean(self.track.status == Status.FIXED)
        return warnings + checks.after_solving(self.inputs, self.settings, solution)

    def wavelength_m(self, key):
        rows, channels = self[key].measurements, Orbits(self.inputs.products).glonass_channels
        band = signals.band_of(rows.signal)
        channels |= self[key].glonass_channels
        return LIGHT_M_S / signals.frequency_hz(rows.satellite, band, channels)

    def move(self, key, enu_m, first, end=None):
        """Shift the antenna from epoch `first` on, or steadily until `end`."""
        observations, products = self[key], self.inputs.products
        here_m = positioning.code_position(Station(observations), products, self.settings)
        sky, rows = locate(observations, Orbits(products)), observations.measurements
        share = np.clip((sky.epoch - first + 1) / ((end or first + 1) - first), 0, 1)[:, None]
        there_m = here_m + share * (np.array(enu_m) @ frames.enu_axes(here_m))
        ranges_m = [line_of_sight(sky.states.position_m, at)[0] for at in (here_m[None], there_m)]
        row = find_rows(
            sight_keys(sky.epoch, sky.satellite), sight_keys(rows.epoch, rows.satellite)
        )
        change_m = np.nan_to_num(ranges_m[1] - ranges_m[0])[row]
        rows.code_m += change_m
        rows.phase_cycles += change_m / self.wavelength_m(key)

    def split(self, key, end, first, relock=True):
        """Make two files, without the epochs `end:first`."""
        rows, time_ns = self[key].measurements, self[key].time_ns
        if relock:
            cycles = np.random.default_rng(1).integers(-999, 999, signals.SATELLITE_COUNT + 320)
            rows.phase_cycles += cycles[rows.satellite + rows.signal] * (rows.epoch >= first)
        files = [("a.obs", 0, end - 1), ("b.obs", first, -1)]
        stretches = [Stretch(name, int(time_ns[i]), int(time_ns[j])) for name, i, j in files]
        epoch = np.arange(len(time_ns))
        kept = self[key].keep_epochs((epoch < end) | (epoch >= first))
        self[key] = replace(kept, stretches=stretches)


@functools.cache
def _simulated(**keys):
    data = record(Scenario(**{"duration_s": 120, "interval_s": 2, "systems": "GRE"} | keys))
    scenario = Scenario(**keys)
    recordings = [
        Recording(key, f"{key}.obs", Receiver(observations=[f"{key}.obs"]), observations)
        for key, observations in zip(("rover", "base"), data.observations.values(), strict=False)
    ]
    inputs = Inputs(Path(), recordings, data.products, {}, [], [], [], [])
    base_m = data.truth.receivers["base"].ecef_m[0] if scenario.mode == "rtk" else None
    return Job(inputs, Settings(mode=scenario.mode, motion=scenario.motion), base_m)


@functools.cache
def _real(path, **overrides):
    job = load_job(path / "job.yaml", overrides)
    position = job.options.base and job.options.base.position
    base_m = np.array(position.ecef) if position else None
    return Job(read_inputs(job), positioning_settings(job.options), base_m)


def _fresh(job):
    orbits = {kind: getattr(job.inputs.products, kind) for kind in ("navigation", "orbits")}
    products = replace(job.inputs.products, **copy.deepcopy(orbits))
    inputs = replace(job.inputs, recordings=copy.deepcopy(job.inputs.recordings), products=products)
    return Job(inputs, job.settings, job.base_m)


def simulated(**keys):
    return _fresh(_simulated(**keys))


def real(path, **overrides):
    return _fresh(_real(path, **overrides))
