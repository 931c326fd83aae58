"""Variance components of single-differenced phase, from its own changes along the arcs.

What a displacement, an error of the position and the clocks leave of those changes is split by
what each source must look like:

- the ionosphere is dispersive in a known ratio, grows with the slant, and is blind to strength;
- diffraction, leaves and water vapour are shared by all of a satellite's bands;
- multipath and tracking noise are each band's own.

Spans of several lengths give each one's size and correlation time. No integer is needed for that.
"""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats, Indices, Mask
from phasefix.estimation.variance_components import Component, Factor, estimate_components
from phasefix.models.ionosphere import obliquity
from phasefix.positioning.measurements import phase_changes
from phasefix.positioning.measurements.recording import Recording
from phasefix.positioning.measurements.stochastic_model import lowness

SHARED_PRIOR = 0.55  # of the multipath's sigma: reflectors near the antenna move all bands alike
SHARED_CORRELATION_S = 100.0  # reflectors some metres off beat this fast
OWN_CORRELATION_S = 15.0  # between tracking noise and multipath
_IONOSPHERE_CORRELATION_S = 900.0  # a travelling disturbance
_PERIOD_S = 1800.0  # weather and disturbances last about this long, so each has its own factor
_LOWNESS_CLASSES = np.array([1.2, 2.5, 7.0])  # 55°, 30° and 16°
_WEAKNESS_CLASSES = np.array([0.7, 1.1, 2.0, 5.0])  # variance, over that due to the elevation
_DIRECT_WEAKNESS = 1.3  # a signal weaker than this has met something on its way
_LEVEL_TRUST, _CLASS_TRUST, _PERIOD_TRUST = 2.0, 10.0, 8.0  # residuals that outweigh each prior
_MISFIT = 0.25  # one Gauss-Markov process is only so close to the truth


@dataclass
class Source:
    """One source of error. Variances are of a strong signal overhead, at a usual time."""

    spans_s: Floats
    halves_m2: Floats  # by span: half the mean squared change
    redundancy: Floats  # by span: the residuals behind that
    variance_m2: float
    correlation_s: float
    by_epoch: Floats  # a factor on the variance, as are the following
    by_class: list[Floats]

    def shape(self, epoch: Indices, relative_variance: Floats, low: Floats) -> Floats:
        """The factor for some signals, by their time, strength and elevation."""
        weak = np.interp(relative_variance / low, _WEAKNESS_CLASSES, self.by_class[0])
        slanting = np.interp(low, _LOWNESS_CLASSES, self.by_class[1])
        return (relative_variance * self.by_epoch[epoch] * weak * slanting).astype(np.float32)


def measure_sources(
    recording: Recording, multipath_m: float, ionosphere_m: float
) -> tuple[Source, Source, Source]:
    """Ionosphere, shared and own errors. The arguments are the priors.

    The ionosphere has a factor for weak signals. The shared errors have factors by strength,
    elevation and satellite, and the own errors by strength, elevation, group and satellite.
    """
    links, sights, samples = recording.links, recording.sights, _Samples(recording)
    changes = samples.changes
    link, sight = changes.earlier, links.sight[changes.earlier]
    same = (sight[:, :, None] == sight[:, None, :]) & changes.used[:, None, :]
    variance = (recording.relative_variance[link] + recording.relative_variance[changes.later]) / 2
    mean_variance, low = phase_changes.means_within(same, variance), lowness(sights, links)[link]
    slant = links.dispersion[link] * obliquity(sights.elevation_rad[sight])
    weak, by_elevation = (mean_variance / low > _DIRECT_WEAKNESS), _classes(low, _LOWNESS_CLASSES)
    priors = [
        (ionosphere_m, _IONOSPHERE_CORRELATION_S),
        (SHARED_PRIOR * multipath_m, SHARED_CORRELATION_S),
        (multipath_m, OWN_CORRELATION_S),
    ]
    by_strength = [_classes(each / low, _WEAKNESS_CLASSES) for each in (mean_variance, variance)]
    by_group = recording.group[link], int(recording.group.max()) + 1
    by_satellite = links.satellite[link].astype(int), int(sights.satellite.max()) + 1
    components = [
        samples.component(*priors[0], slant, same, (weak.astype(int), 2)),
        samples.component(
            *priors[1], np.sqrt(mean_variance), same, by_strength[0], by_elevation, by_satellite
        ),
        samples.component(
            *priors[2],
            np.sqrt(variance),
            None,
            by_strength[1],
            by_elevation,
            by_group,
            by_satellite,
        ),
    ]
    if changes.used.any():
        estimate_components(*phase_changes.values_and_nuisance(recording, changes), components)
    ionosphere, shared, own = (samples.source(*priors[i], components[i]) for i in range(3))
    return ionosphere, shared, own


class _Samples:
    def __init__(self, recording: Recording) -> None:
        self.changes = changes = phase_changes.sample_changes(recording)
        self._time_s = time_s = recording.time_s
        self._span = np.broadcast_to(changes.span[:, None], changes.used.shape)
        self._periods = 1 + int(time_s[-1] / _PERIOD_S)
        middle_s = time_s[recording.links.epoch[changes.earlier]] + changes.spans_s[self._span] / 2
        self._period = (middle_s / _PERIOD_S).astype(int).clip(max=self._periods - 1)

    def component(
        self,
        sigma_m: float,
        correlation_s: float,
        shape: Floats,
        coupling: Mask | None,
        *classes: tuple[Indices, int],
    ) -> Component:
        spans_s = self.changes.spans_s
        factors = [
            Factor(self._span, len(spans_s), _LEVEL_TRUST),
            Factor(self._period, self._periods, _PERIOD_TRUST),
            *(Factor(of_row, count, _CLASS_TRUST) for of_row, count in classes),
        ]
        change_m = sigma_m * np.sqrt(2 * grown(spans_s, correlation_s))
        return Component(change_m[self._span] * shape * self.changes.used, coupling, factors)

    def source(self, sigma_m: float, correlation_s: float, component: Component) -> Source:
        spans_s, (by_span, by_period, *by_class) = self.changes.spans_s, component.factors
        halves_m2 = sigma_m**2 * grown(spans_s, correlation_s) * by_span.value
        process = _gauss_markov(spans_s, halves_m2, by_span.redundancy, correlation_s)
        middles_s = (np.arange(self._periods) + 0.5) * _PERIOD_S
        by_epoch = np.interp(self._time_s, middles_s, by_period.value)
        return Source(
            spans_s,
            halves_m2,
            by_span.redundancy,
            *process,
            by_epoch,
            [each.value for each in by_class],
        )


def grown(span_s: Floats | float, correlation_s: Floats | float) -> Floats:
    """Half the mean squared change of a Gauss-Markov process, over its variance."""
    return -np.expm1(-np.divide(span_s, correlation_s))


def _gauss_markov(
    spans_s: Floats, halves_m2: Floats, redundancy: Floats, usual_s: float
) -> tuple[float, float]:
    """The variance and correlation time that best give these halves of mean squared changes."""
    steps = np.linspace(-2.0, 2.0, 17)  # of the logarithm, whose prior has a sigma of 1
    trial_s = usual_s * np.exp(steps)
    weight = 1 / (_MISFIT**2 + 2 / (redundancy + 0.1))
    weight *= spans_s / (spans_s + usual_s / 3)  # the slow part is what the filter needs
    implied = np.log(halves_m2 / grown(spans_s, trial_s[:, None]))
    mean = implied @ weight / weight.sum()
    best = ((implied - mean[:, None]) ** 2 @ weight + steps**2).argmin()
    return float(np.exp(mean[best])), float(trial_s[best])


def _classes(values: Floats, centres: Floats) -> tuple[Indices, int]:
    return np.digitize(values, np.sqrt(centres[1:] * centres[:-1])), len(centres)
