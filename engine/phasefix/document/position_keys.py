"""The keys that say where a marker is."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from phasefix.document import coordinates
from phasefix.document.values import FileName, Section

POSITION_SOURCES = ("ecef", "llh", "easting", "sinex", "result", "header", "ppp")
POSITION_WORDS = ("header", "ppp")  # each stands for the key of its name
_GRID_KEYS = ("crs", "easting", "northing", "height")
_GridLength = Annotated[float | str, BeforeValidator(coordinates.length_as_written)]


class Position(Section):
    """Where the marker is.

    Give one of `ecef`, `llh`, `easting` (with `crs`, `northing` and `height`), `sinex`, `result`,
    `header` and `ppp`; or the position on one line, as for `--base-position`.
    """

    ecef: Annotated[list[float], BeforeValidator(coordinates.parse_ecef)] | None = Field(
        None, description="Earth-fixed X, Y and Z in metres."
    )
    llh: Annotated[list[float], BeforeValidator(coordinates.parse_llh)] | None = Field(
        None,
        description="Latitude and longitude, in decimal degrees (north and east positive) or in "
        "degrees, minutes and seconds; and height above the ellipsoid (not above sea level), in "
        "metres unless it has a unit.",
    )
    crs: str | None = Field(
        None,
        description="The coordinate system, such as `EPSG:25832`. Its datum is the results' frame.",
    )
    easting: _GridLength | None = Field(
        None, description="In the unit of `crs`, unless it has its own."
    )
    northing: _GridLength | None = Field(None, description="Likewise.")
    height: _GridLength | None = Field(
        None,
        description="Above the ellipsoid, with `easting` and `northing`. It needs its unit if "
        "`crs` is in feet.",
    )
    geoid: FileName | None = Field(
        None, description="A grid file. With it, the height is above this geoid."
    )
    sinex: FileName | None = Field(
        None, description="A SINEX file. Its velocity moves the coordinate to the data's date."
    )
    station: str | None = Field(
        None, description="The site code in that SINEX file. By default, the marker's name."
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
            return value
        if (word := str(value).strip().lower()) in POSITION_WORDS:
            return {word: True}
        if isinstance(value, str) and any(map(str.isdigit, value)):
            return coordinates.parse_position_line(value)
        raise ValueError(
            "say what kind of position this is: {ecef: [x, y, z]}, {llh: [deg, deg, m]}, "
            "{crs: CODE, easting: E, northing: N, height: H}, {sinex: FILE}, {result: FOLDER}, "
            "`ppp` or `header`"
        )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if any(getattr(self, name) is not None for name in _GRID_KEYS[1:]):
            self._check_grid()
        given = [name for name in POSITION_SOURCES if self._has(name)]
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

    def _has(self, name: str) -> bool:
        return getattr(self, name) is not None and getattr(self, name) is not False

    def _check_grid(self) -> None:
        if missing := [f"`{name}`" for name in _GRID_KEYS if not self._has(name)]:
            raise ValueError(
                f"grid coordinates need {', '.join(_GRID_KEYS)}. Add {' and '.join(missing)}"
            )
