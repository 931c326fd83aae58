"""How a map projection scales and turns the ground at a point."""

from typing import Any

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import enu_axes, to_ecef, to_geodetic
from phasefix.geodesy.projection import metres_per_unit, project

_STEP_M = 100.0  # long enough for PROJ's rounding, and short enough for the Earth's curvature


def grid_factors(projection: str, ecef_m: Floats) -> dict[str, Any]:
    """From the images of short lines, so that they hold for the very grid that is written.

    A grid distance is the ground's times the combined factor, and a grid bearing is the true
    azimuth less the convergence. Where a projection is not conformal, the factors are means.
    """
    latitude, longitude, _ = to_geodetic(ecef_m)
    steps_m = _STEP_M * enu_axes(ecef_m)[:2]

    def images(centre_m: Floats) -> Floats:
        """Rows east and north; columns easting and northing, for each metre."""
        ahead, behind = (project(projection, centre_m + sign * steps_m) for sign in (1, -1))
        change = np.c_[ahead.easting - behind.easting, ahead.northing - behind.northing]
        return change * metres_per_unit(projection) / (2 * _STEP_M)

    on_ellipsoid, on_ground = images(to_ecef(latitude, longitude, 0.0)), images(ecef_m)
    scale, combined = (np.sqrt(abs(np.linalg.det(each))) for each in (on_ellipsoid, on_ground))
    return {
        "scale_factor": round(float(scale), 9),
        "combined_factor": round(float(combined), 9),
        "convergence_deg": round(-float(np.degrees(np.arctan2(*on_ellipsoid[1]))), 7),
    }
