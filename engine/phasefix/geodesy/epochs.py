"""Coordinates at another epoch, by a site's velocity or by the rotation of its plate."""

from dataclasses import dataclass

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.frames import covariance_from_enu, enu_axes

_RAD_PER_MAS = np.radians(1 / 3.6e6)
_ORIGIN_RATE_M = np.array([0.37, 0.35, 0.74]) / 1000  # a year
# What is assumed of a velocity without `output.velocity_sd`: east, north and up in metres a year.
# A plate's rotation knows nothing of uplift, subsidence and local strain.
_GIVEN_SD_M, _PLATE_SD_M = (0.001, 0.001, 0.002), (0.002, 0.002, 0.003)


@dataclass(frozen=True)
class Plate:
    name: str
    rotation_mas: tuple[float, float, float]  # a year, about X, Y and Z
    # Rough boxes (west, south, east, north) around the part that does not deform. They serve only
    # to warn of a wrong plate or a boundary zone.
    interior: tuple[tuple[float, float, float, float], ...]


# The ITRF2020 plate motion model: Altamimi et al. (2023), doi:10.1029/2023GL106373.
PLATES = {
    "AMUR": Plate("Amurian", (-0.131, -0.551, 0.837), ((110, 33, 135, 54),)),
    "ANTA": Plate(
        "Antarctic", (-0.269, -0.312, 0.678), ((-180, -90, 180, -64), (35, -64, 80, -45))
    ),
    "ARAB": Plate("Arabian", (1.129, -0.146, 1.438), ((38, 22, 48, 36), (43, 13, 60, 27))),
    "AUST": Plate("Australian", (1.487, 1.175, 1.223), ((95, -45, 168, -11),)),
    "CARB": Plate("Caribbean", (0.207, -1.422, 0.726), ((-84, 12, -59, 18),)),
    "EURA": Plate(
        "Eurasian",
        (-0.085, -0.519, 0.753),
        ((-11, 37, 8, 46), (-11, 45, 90, 82), (90, 56, 130, 78)),
    ),
    "INDI": Plate("Indian", (1.137, 0.013, 1.444), ((70, 0, 90, 27),)),
    "NAZC": Plate("Nazca", (-0.327, -1.561, 1.605), ((-110, -35, -81.5, 0),)),
    "NOAM": Plate(
        "North American", (0.045, -0.666, -0.098), ((-111, 20, -25, 84), (-122, 50, -111, 78))
    ),
    "NUBI": Plate("Nubian", (0.090, -0.585, 0.717), ((-26, -35, 33, 33),)),
    "PCFC": Plate("Pacific", (-0.404, 1.021, -2.154), ((-172, -50, -125, 35), (150, 0, -172, 35))),
    "SOAM": Plate("South American", (-0.261, -0.282, -0.157), ((-64, -52, -29, 8),)),
    "SOMA": Plate("Somali", (-0.081, -0.719, 0.864), ((37, -26, 64, 8),)),
}


@dataclass(frozen=True)
class Motion:
    """The move of a whole site from one epoch to another."""

    start: float
    end: float
    plate: Plate | None
    enu_m: Floats  # the velocity, in metres a year
    sd_enu_m: Floats  # likewise
    axes: Floats  # east, north and up at the site

    @property
    def added_sd_enu_m(self) -> Floats:
        return self.sd_enu_m * abs(self.end - self.start)

    @property
    def covariance_m2(self) -> Floats:
        """What the move adds to that of every position."""
        return covariance_from_enu(self.axes, self.added_sd_enu_m**2)

    def apply(self, ecef_m: Floats) -> Floats:
        velocity_m = plate_velocity_m(self.plate, ecef_m) if self.plate else self.enu_m @ self.axes
        return ecef_m + (self.end - self.start) * velocity_m


def find_plate(name: str) -> Plate:
    """By its code, its name, or the name of its continent. A ValueError lists them."""
    word = name.lower().removesuffix(" plate").replace("-", " ").replace("_", " ").strip()
    word = {"africa": "nubia", "african": "nubia", "europe": "eurasia"}.get(word, word)
    for code, plate in PLATES.items():
        own = plate.name.lower()
        if word == code.lower() or (len(word) > 3 and word in (own[:-3], own[:-1], own, f"{own}a")):
            return plate
    names = ", ".join(plate.name for plate in PLATES.values())
    raise ValueError(f"`{name:.40}` is not a plate. Give [east, north, up], or one of {names}")


def plate_velocity_m(plate: Plate, ecef_m: Floats) -> Floats:
    """In ITRF2020, a year. The model's authors advise adding its origin rate horizontally only."""
    velocity_m = np.cross(np.multiply(plate.rotation_mas, _RAD_PER_MAS), ecef_m) + _ORIGIN_RATE_M
    up = enu_axes(ecef_m)[..., 2, :]
    return velocity_m - up * np.sum(velocity_m * up, axis=-1, keepdims=True)


def site_motion(
    velocity: str | list[float], sd_m: list[float] | None, site_m: Floats, start: float, end: float
) -> Motion:
    axes = enu_axes(site_m)
    plate = find_plate(velocity) if isinstance(velocity, str) else None
    enu_m = axes @ plate_velocity_m(plate, site_m) if plate else np.array(velocity)
    usual_m = _PLATE_SD_M if plate else _GIVEN_SD_M
    return Motion(start, end, plate, enu_m, np.array(sd_m or usual_m), axes)
