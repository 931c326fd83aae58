"""A site calibration: a similarity and an inclined plane that lead to a site's own grid.

Points on a plane are complex numbers, easting plus i times northing. A similarity is then one
product and one sum, and both fits are the same small least-squares problem.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from phasefix.core.arrays import Array, Floats, Mask

# What a control point's own coordinates and the pole's centring add to the measurement's error.
_OWN_LEVEL_M, _OWN_HEIGHT_M = 0.01, 0.015
_FALSE_ALARMS = 0.001  # for each point and test
_RIVAL_MARGIN = 6.0  # of the statistic: a twentieth as likely as the best
_LEAST_SPREAD_M = 1.0  # points closer than this together give a shift only
_LEAST_WIDTH = 0.1  # of their length: points in a narrower strip give no tilt across it

Design = Callable[[Array], Array]  # from places on the plane, a row of coefficients for each


@dataclass(frozen=True)
class Fit:
    """One of the two fits. The masks run over all the control points."""

    design: Design
    parameters: Array
    cofactors: Array
    used: Mask
    residuals_m: Array  # given less fitted; NaN where nothing is given
    left_out: list[int]
    suspects: list[int]  # one of them is wrong, and the others cannot tell which

    @property
    def redundancy(self) -> int:
        return int(self.used.sum()) - len(self.parameters)

    @property
    def slope_sd(self) -> float:
        """That of the scale, or of the tilt. The first parameter is the shift."""
        return math.sqrt(np.trace(self.cofactors[1:, 1:]).real)

    def at(self, places_m: Array) -> Array:
        return self.design(places_m) @ self.parameters

    def sd_m(self, places_m: Array) -> Floats:
        """What the fit's own error adds at these places, on each axis."""
        rows = self.design(places_m)
        return np.sqrt(np.einsum("ij,jk,ik->i", rows, self.cofactors, rows.conj()).real)


@dataclass(frozen=True)
class Calibration:
    file: str
    names: list[str]
    measure: Callable[[Floats], Floats]  # from Earth-fixed to easting, northing and height, metres
    level: Fit | None  # None if no point has an easting and a northing
    height: Fit | None  # likewise
    suffix: str = "m"  # the unit in which the site works: m, ft or usft

    @property
    def name(self) -> str:
        return f"the site's grid of {self.file}"

    @property
    def factor(self) -> complex:
        """Its length is the scale, and its angle the rotation, anticlockwise."""
        if self.level is None:
            return 1 + 0j
        ends = self.level.at(np.array([0, 1 + 0j]))
        return complex(1 + ends[1] - ends[0])

    @property
    def tilt(self) -> Floats:
        """How much the site's heights gain for each metre east and north."""
        if self.height is None:
            return np.zeros(2)
        values = self.height.at(np.array([0, 1, 1j]))
        return values[1:] - values[0]

    def apply(self, ecef_m: Floats) -> Floats:
        """Rows of easting, northing and height on the site's grid."""
        measured_m = self.measure(ecef_m)
        places_m = on_plane(measured_m)
        local_m = places_m + (self.level.at(places_m) if self.level else 0)
        rise_m = self.height.at(places_m) if self.height else 0.0
        return np.c_[local_m.real, local_m.imag, measured_m[:, 2] + rise_m]

    def facts(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "scale_ppm": round(1e6 * (abs(self.factor) - 1), 2),
            "rotation_deg": round(math.degrees(np.angle(self.factor)), 6),
            "tilt_ppm": (1e6 * self.tilt).round(2),
            "points": list(map(self._point, range(len(self.names)))),
        }

    def _point(self, row: int) -> dict[str, Any]:
        level_m = complex(self.level.residuals_m[row]) if self.level else complex("nan+nanj")
        up_m = self.height.residuals_m[row] if self.height else math.nan
        uses = [bool(fit and fit.used[row]) for fit in (self.level, self.height)]
        return {
            "name": self.names[row],
            "residual_e_m": round(level_m.real, 4),
            "residual_n_m": round(level_m.imag, 4),
            "residual_u_m": round(float(up_m), 4),
            "used": " and ".join(np.compress(uses, ["horizontal", "height"])),
        }


def on_plane(rows_m: Floats) -> Array:
    return rows_m[:, 0] + 1j * rows_m[:, 1]


def fit_level(measured_m: Floats, given_m: Floats, sd_enu_m: Floats) -> Fit:
    """The rows are easting, northing and height. One point gives a shift."""
    places_m = on_plane(measured_m)
    sd_m = np.sqrt(np.mean(sd_enu_m[:, :2] ** 2, axis=1) + _OWN_LEVEL_M**2)
    return _fit_soundly(_similarity, places_m, on_plane(given_m) - places_m, sd_m)


def fit_height(measured_m: Floats, given_m: Floats, sd_enu_m: Floats) -> Fit:
    """One or two points give a shift, and points along a line a tilt along it."""
    sd_m = np.hypot(sd_enu_m[:, 2], _OWN_HEIGHT_M)
    return _fit_soundly(_plane, on_plane(measured_m), given_m[:, 2] - measured_m[:, 2], sd_m)


def _similarity(control_m: Array) -> Design:
    centre_m = control_m.mean()
    count = 1 + int(np.abs(control_m - centre_m).max() >= _LEAST_SPREAD_M)
    return lambda places_m: np.c_[np.ones(len(places_m)), places_m - centre_m][:, :count]


def _plane(control_m: Array) -> Design:
    centre_m = control_m.mean()
    offsets_m = control_m - centre_m
    _, spreads_m, directions = np.linalg.svd(np.c_[offsets_m.real, offsets_m.imag])
    least_m = max(_LEAST_SPREAD_M, _LEAST_WIDTH * spreads_m[0])
    along = on_plane(directions)[: np.count_nonzero(spreads_m >= least_m) * (len(control_m) > 2)]

    def design(places_m: Array) -> Array:
        return np.c_[np.ones(len(places_m)), np.outer(places_m - centre_m, along.conj()).real]

    return design


def _fit_soundly(
    model: Callable[[Array], Design], places_m: Array, observed_m: Array, sd_m: Floats
) -> Fit:
    """Baarda's data snooping: the worst point is left out until the others fit."""
    used, left_out = np.isfinite(observed_m), list[int]()
    limit = chdtri(2 if np.iscomplexobj(observed_m) else 1, _FALSE_ALARMS)
    while True:
        design = model(places_m[used])
        rows = design(places_m[used]) / sd_m[used, None]
        inverse = np.linalg.pinv(rows)
        parameters = inverse @ (observed_m / sd_m)[used]
        residuals_m = observed_m - design(places_m) @ parameters
        checked = 1 - np.einsum("ij,ji->i", rows, inverse).real  # each point's share of redundancy
        statistics = np.zeros(len(used))
        statistics[used] = np.abs(residuals_m / sd_m)[used] ** 2 / np.maximum(checked, 1e-6)
        worst = statistics.max()
        suspects = np.flatnonzero(used & (statistics > worst - _RIVAL_MARGIN)).tolist()
        if worst <= limit or len(suspects) > 1:
            cofactors = inverse @ inverse.conj().T
            suspects = suspects if worst > limit else []
            return Fit(design, parameters, cofactors, used, residuals_m, left_out, suspects)
        left_out += suspects
        used[suspects] = False
