"""The keys that say where a marker is, and how it moves."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from phasefix.document.values import FileName, Section, split_words
from phasefix.geodesy import epochs, notation

POSITION_SOURCES = ("ecef", "llh", "easting", "sinex", "result", "header", "ppp")
POSITION_WORDS = ("header", "ppp")  # each stands for the key of its name
_GRID_KEYS = ("crs", "easting", "northing", "height")
_GridLength = Annotated[float | str, BeforeValidator(notation.length_as_written)]
_OPPOSITES = {"westing": "easting", "southing": "northing"}
_FASTEST_M = 0.3  # a year; no plate moves faster, so a larger number is in another unit


def _rates(value: Any) -> list[float]:
    if len(words := split_words(value)) != 3:
        raise ValueError(f"needs three numbers and has {len(words)}. Write [east, north, up]")
    rates_m = list(map(notation.metres, words))
    if max(map(abs, rates_m)) > _FASTEST_M:
        raise ValueError("is in metres a year, and no site moves this fast. Write 12 mm as 0.012")
    return rates_m


def _velocity(value: Any) -> str | list[float]:
    if isinstance(value, str) and not any(map(str.isdigit, value)):
        return epochs.find_plate(value).name
    return _rates(value)


Velocity = Annotated[str | list[float], BeforeValidator(_velocity)]
VelocityDeviations = Annotated[list[Annotated[float, Field(ge=0)]], BeforeValidator(_rates)]


class Position(Section):
    """Give one of `ecef`, `llh`, `easting`, `sinex`, `result`, `header` and `ppp`.

    `easting` goes with `crs`, `northing` and `height`. A position may also be written
    [on one line](coordinates.md#on-one-line).
    """

    ecef: Annotated[list[float], BeforeValidator(notation.parse_ecef)] | None = Field(
        None, description="Earth-fixed X, Y and Z in metres."
    )
    llh: Annotated[list[float], BeforeValidator(notation.parse_llh)] | None = Field(
        None,
        description="Latitude, longitude and height. The angles are decimal degrees, north and "
        "east positive, or degrees, minutes and seconds. The height is above the ellipsoid, not "
        "sea level, in metres unless it has a unit.",
    )
    crs: str | None = Field(
        None,
        description="The coordinate system, by code or name, such as `EPSG:25832`. With a height "
        "system, as in `EPSG:25832+7837`, the height is in that system, and its geoid is fetched.",
    )
    easting: _GridLength | None = Field(
        None,
        description="In the unit of `crs`, unless it has its own. Write `westing` and `southing` "
        "for a grid that counts that way.",
    )
    northing: _GridLength | None = Field(None, description="Written like `easting`.")
    height: _GridLength | None = Field(
        None,
        description="The height above the ellipsoid, unless `crs` or `geoid` says otherwise. If "
        "the grid is in feet, write the height's unit.",
    )
    geoid: FileName | None = Field(
        None, description="A grid file. With it, the height is above this geoid."
    )
    sinex: FileName | None = Field(
        None, description="A SINEX file. Its velocity moves the coordinate to the data's date."
    )
    station: str | None = Field(
        None, description="The site code in that SINEX file. By default it is the mark's name."
    )
    result: FileName | None = Field(
        None, description="The output folder of a static phasefix job on this receiver."
    )
    header: bool = Field(
        False,
        description="Take the observation file's approximate position, with a warning: it is "
        "often metres off. `position: header` says the same.",
    )
    ppp: bool = Field(
        False,
        description="Solve the point by static PPP, and add its uncertainty to the rover's. It "
        "needs precise orbits. `position: ppp` says the same.",
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return _growing_east_and_north(value)
        if (word := str(value).strip().lower()) in POSITION_WORDS:
            return {word: True}
        if isinstance(value, str) and any(map(str.isdigit, value)):
            return notation.parse_position_line(value)
        raise ValueError(
            "say what kind of position this is: {ecef: [x, y, z]}, {llh: [deg, deg, m]}, "
            "{crs: CODE, easting: E, northing: N, height: H}, {sinex: FILE}, {result: FOLDER}, "
            "`ppp` or `header`"
        )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self._has("easting") or self._has("northing"):
            self._check_grid()
        given = [name for name in POSITION_SOURCES if self._has(name)]
        if self._has("height") and given not in ([], ["easting"]):
            raise ValueError(f"`height` goes with grid coordinates, and `{given[0]}` has its own")
        given = given or ["easting"] * self._has("height")
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give one of {', '.join(POSITION_SOURCES)}; it has {found}")
        if self.station and not self.sinex:
            raise ValueError("`station` picks a site in a SINEX file. Add `sinex`, or remove it")
        if self.geoid and given[0] not in ("llh", "easting"):
            raise ValueError("`geoid` goes with the height of `llh` or of grid coordinates only")
        if self.crs and given[0] not in ("ecef", "llh", "easting"):
            raise ValueError("`crs` goes with coordinates only. Name a base's frame as `frame`")
        return self

    @property
    def part(self) -> str | None:
        """`horizontal` or `height`, if that is all that it gives."""
        if self._has("easting") == self._has("height"):
            return None
        return "height" if self._has("height") else "horizontal"

    def _has(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    def _check_grid(self) -> None:
        if missing := [f"`{name}`" for name in _GRID_KEYS[:3] if not self._has(name)]:
            raise ValueError(
                f"grid coordinates need {', '.join(_GRID_KEYS)}. Add {' and '.join(missing)}"
            )


def _growing_east_and_north(keys: dict[Any, Any]) -> dict[Any, Any]:
    """A westing is the opposite of an easting, and a southing of a northing."""
    found = {}
    for key, value in keys.items():
        if opposite := _OPPOSITES.get(str(key).lower()):
            if opposite in keys:
                raise ValueError(f"`{key}` and `{opposite}` say the same. Keep one")
            number, unit = notation.parse_length(value)
            key, value = opposite, f"{-number!r} {unit}"
        found[key] = value
    return found
