"""PPP: reduce one receiver's measurements by the products, and pose its problem."""

from collections.abc import Callable
from functools import partial

import numpy as np

from phasefix.core import frames, signals
from phasefix.core.arrays import Floats, Indices
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.notices import Notice, care
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.solution import Reason, Track
from phasefix.core.time import SECOND_NS
from phasefix.models import beidou
from phasefix.models.orbits import Orbits
from phasefix.positioning.filtering import error_floors
from phasefix.positioning.filtering.estimates import Estimates
from phasefix.positioning.measurements.lines_of_sight import Sky
from phasefix.positioning.measurements.observed_minus_computed import Reduced, number_passes, reduce
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.measurements.selection import SignalPlan, typical_interval_ns
from phasefix.positioning.measurements.single_point import Epochs
from phasefix.positioning.modes.ppp import (
    consistency,
    delays,
    effects,
    notes,
    quality,
    states,
    troposphere,
)
from phasefix.positioning.modes.ppp.biases import SatelliteBiases
from phasefix.positioning.modes.ppp.choice import choose, with_chosen_codes
from phasefix.positioning.modes.ppp.recording import prepare_alone, screen_again
from phasefix.positioning.modes.ppp.trust import Trust
from phasefix.positioning.modes.single import Mode
from phasefix.positioning.settings import Settings
from phasefix.positioning.states.problem import Problem

_ENOUGH_SATELLITES = 5  # for the position, the clock and one to check them
_SPARSE_INTERVAL_NS = 45 * SECOND_NS  # beyond this the code position's error looks like slips
# East, north and up. The ionosphere-free centre of most antennas is 4 to 16 cm above their base.
_UNCALIBRATED_ANTENNA_M = np.array([0.003, 0.003, 0.07])


class PrecisePoint(Mode):
    """With `known_m` the marker is held there, and the phase biases are left in the ambiguities."""

    unfiltered_reason = Reason.FEW_SATELLITES

    def __init__(
        self,
        rover: Observations,
        products: Products,
        settings: Settings,
        known_m: Floats | None = None,
    ) -> None:
        self._known_m, self._height_m = known_m, rover.site.antenna_enu_m[2]
        middle_ns = int(rover.time_ns[len(rover.time_ns) // 2])
        products = consistency.without_former_satellites(products, middle_ns)
        self._beidou_in_doubt = consistency.beidou_reference_in_doubt(products, middle_ns)
        orbits = Orbits(products, fall_back=False)
        self.biases = SatelliteBiases(products, rover.time_ns, orbits.precise and known_m is None)
        for system in rover.applied_dcbs:
            self.biases.take_as_aligned(system)
        self._trust = Trust(consistency.foreign_biases(products, self.biases.phase_files))
        rows = rover.measurements
        middle = _middle_rows(rows.satellite)
        self.group_delay_m = delays.group_delays_m(
            orbits, rows.satellite[middle], rover.time_ns[rows.epoch[middle]]
        )
        super().__init__(rover, products, settings, orbits)
        self._antenna = self.find_antenna("rover", rover)
        if self._antenna is None and products.antennas:  # which has just drawn a warning
            self.warnings[-1] = care(self.warnings[-1].text + notes.UNCALIBRATED_HEIGHT)
        self._other_generation = consistency.other_generations(products, orbits.frame, middle_ns)
        self.corrections |= notes.corrections(products, self.biases, self.choice)
        self.warnings += self._product_warnings()

    def _product_warnings(self) -> list[Notice]:
        products, choice = self.products, self.choice
        wanted = consistency.wanted_generation(products, self.orbits.frame)
        warnings = consistency.centre_warnings(products)
        warnings += consistency.antenna_warnings(self._other_generation, wanted, choice.used)
        warnings += notes.stale_bias_warnings(self.biases)
        warnings += notes.single_band_warnings(products, choice)
        fixing = self._known_m is None and self.settings.ambiguity.apply != "none"
        if fixing and self.orbits.precise:
            warnings += notes.phase_bias_warnings(products, self.biases, choice)
        return warnings

    def plan_signals(self, rover: Observations) -> SignalPlan:
        every_band = np.isin(np.arange(len(signals.SYSTEMS)), list(self.settings.signals))
        every_band |= self._known_m is not None
        self.choice = choose(rover, self.family, self.merit(rover), self.biases, every_band)
        return self.choice.plan

    def select(self, observations: Observations, chosen: Indices | None = None) -> Observations:
        kept = super().select(observations, chosen)
        return with_chosen_codes(kept, observations, self.choice.code)

    def formulate(self, rover: Observations) -> tuple[Epochs | None, Problem | None]:
        sky, epochs = self.code_solution(rover)
        if epochs is None:
            return None, None
        reduced = reduce(rover, sky, epochs, self._antenna, self.mask_rad, self._known_m)
        if not len(reduced.links.epoch):
            return epochs, None
        reduced, range_sigma_m = self._apply_effects(reduced, sky, rover.site.marker)
        passes = number_passes(reduced)
        unknowns = self._apply_delays(reduced, passes, range_sigma_m)
        group, pair = self.plan.group[reduced.links.satellite, reduced.links.band], self.choice.pair
        known = self._known_m is not None
        recording, dispersion = prepare_alone(reduced, group, passes, pair, known)
        motion = None if known else self.settings.motion

        def pose(screened: Recording, given: states.Unknowns = unknowns) -> Problem:
            return states.formulate(screened, dispersion, given, pair, motion)

        if typical_interval_ns(epochs.tag_ns) > _SPARSE_INTERVAL_NS:
            recording = screen_again(recording, dispersion, pose)
        if known or not self.orbits.precise:
            return epochs, pose(recording)
        return epochs, self._settled(partial(pose, recording), unknowns)

    def _settled(
        self, pose: Callable[[states.Unknowns], Problem], unknowns: states.Unknowns
    ) -> Problem:
        """What the fit shows is told once for all the windows, so it replaces what was told."""
        told = self._trust.warnings()
        problem = self._trust.settle(pose, unknowns, self.choice.pair)
        others = [each for each in self.warnings if each not in told]
        self.warnings = others + self._trust.warnings()
        return problem

    def _apply_effects(self, reduced: Reduced, sky: Sky, marker: str) -> tuple[Reduced, Floats]:
        """Returns the usable sights, and for each the sigma of its slow range error."""
        pointing = effects.pointing_of(reduced, sky, self.products, self.orbits)
        effects.apply_path(reduced, pointing)
        self.corrections |= effects.apply_loading(reduced, pointing, self.products, marker)
        reduced.links.phase_m[~pointing.trusted[reduced.links.sight]] = np.nan
        if not self.orbits.precise:  # these refer to the antenna, and their errors are slow
            reduced.sights.variance_m2[:] = 0
            return reduced, np.full(len(pointing.unit), quality.BROADCAST_M)
        calibrated = effects.apply_satellite_antennas(reduced, pointing, self.products, self.biases)
        dispensable = calibrated.sum() >= _ENOUGH_SATELLITES * len(np.unique(reduced.sights.epoch))
        lacking = np.unique(reduced.sights.satellite[~calibrated])
        self.warnings += notes.calibration_warnings(self.products, lacking, dispensable)
        sigma_m = np.maximum(
            self._declared_errors_m(reduced, sky), quality.UNCALIBRATED_M * ~calibrated
        )
        keep = calibrated | (not dispensable)
        return effects.keep_sights(reduced, keep), sigma_m[keep]

    def _declared_errors_m(self, reduced: Reduced, sky: Sky) -> Floats:
        sights = reduced.sights
        flags, step_s = sky.states.flags[sights.sky_row], sky.states.clock_step_s[sights.sky_row]
        self.warnings += quality.warnings(flags, step_s, sights.variance_m2)
        loose = beidou.is_second_generation(self.family) & ~self.choice.fixable
        least_m = np.maximum(
            quality.BEIDOU_2_ORBIT_M * loose[sights.satellite],
            quality.MIXED_CENTRES_M * (not consistency.orbits_match_clocks(self.products)),
        )
        return np.maximum(quality.declared_errors_m(sights.satellite, flags), least_m)

    def _apply_delays(self, reduced: Reduced, passes: Indices, range_m: Floats) -> states.Unknowns:
        links, choice = reduced.links, self.choice
        code = choice.code[links.satellite, links.band]
        code_bias_m = delays.apply_code_biases(links, self.biases, code, self.group_delay_m)
        varying_m = delays.varying_code_biases_m(links, self.family, self._beidou_in_doubt)
        code_bias_m = np.hypot(code_bias_m, varying_m)
        fixable = delays.apply_phase_biases(reduced, self.biases)
        fixable &= choice.fixable[links.satellite] & (range_m[links.sight] == 0)
        lone = ~choice.paired[reduced.sights.satellite]
        ionosphere_m = delays.apply_ionosphere(reduced, passes, lone, self.products)
        uncalibrated = effects.borrowed_calibrations(self._antenna, links)
        datum = consistency.datums(self.products, reduced.epochs.tag_ns)
        return states.Unknowns(
            code_bias_m,
            fixable,
            uncalibrated,
            np.isin(reduced.sights.satellite, list(self._other_generation)),
            range_m,
            ionosphere_m,
            datum,
            self.family,
        )

    def complete(self, track: Track, estimates: Estimates) -> None:
        epochs = estimates.problem.epochs
        clock_m = estimates.values("clock")
        assert clock_m is not None
        track.receiver_clock_s = epochs.clock_s + np.nan_to_num(clock_m[:, 0]) / LIGHT_M_S
        track.time_ns = epochs.tag_ns - np.rint(track.receiver_clock_s * SECOND_NS).astype(np.int64)
        here_m = np.where(np.isnan(track.ecef_m), epochs.ecef_m, track.ecef_m)
        track.zenith_delay_m = troposphere.zenith_delay_m(estimates, here_m, self._height_m)
        track.troposphere_m = troposphere.sigmas_and_gradients_m(estimates)
        self._add_floors(track, here_m, estimates.problem.model.time_s)

    def _add_floors(self, track: Track, here_m: Floats, time_s: Floats) -> None:
        moving, two_bands = self.settings.motion != "static", bool(self.choice.paired.any())
        error_floors.add_for_ppp(track, here_m, time_s, self.settings, two_bands=two_bands)
        antenna_m2 = (_UNCALIBRATED_ANTENNA_M * (self._antenna is None)) ** 2
        vapour_m2 = moving * troposphere.uneven_enu_m2(track.zenith_delay_m, here_m)
        axes = frames.enu_axes(here_m)
        track.covariance_m2 += frames.covariance_from_enu(axes, antenna_m2 + vapour_m2)


def _middle_rows(satellite: Indices) -> Indices:
    """For each satellite, a row from the middle of those it has."""
    count = np.bincount(satellite)
    return np.argsort(satellite, kind="stable")[(np.cumsum(count) - (count + 1) // 2)[count > 0]]
