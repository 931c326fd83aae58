"""The keys of the rover, the bases and the stations."""

import math
import os
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, model_validator

from phasefix.document.position_keys import Position
from phasefix.document.values import Files, OneOf, Section, is_data_set
from phasefix.geodesy.notation import metres

_Metres = Annotated[float, BeforeValidator(metres)]


class Slant(Section):
    """Use these keys for a height that was taped from the mark to the antenna's rim."""

    slant: _Metres = Field(gt=0, le=100, description="The taped length, from the mark to the rim.")
    radius: _Metres = Field(ge=0, le=1, description="From the antenna's axis out to the rim.")
    rim_height: _Metres = Field(
        ge=-1,
        le=1,
        description="How far the rim is above the antenna reference point; negative if below.",
    )

    @model_validator(mode="after")
    def _reaches_the_rim(self) -> Self:
        if self.slant <= self.radius:
            raise ValueError("`slant` must be longer than `radius`. Check their units")
        return self

    @property
    def height_m(self) -> float:
        return round(math.sqrt(self.slant**2 - self.radius**2) - self.rim_height, 4)

    @property
    def in_words(self) -> str:
        return (
            f"in the job (a slant of {self.slant:.3f} m to a rim of radius {self.radius:.3f} m, "
            f"{self.rim_height:.3f} m above the reference point)"
        )


def _vertical_or_slant(value: Any) -> float | Slant:
    """Chosen here, so that a slip gets one message and not one for each reading."""
    if isinstance(value, dict):
        return Slant.model_validate(value)
    return TypeAdapter(Annotated[float, Field(ge=-100, le=100)]).validate_python(metres(value))


class Receiver(Section):
    """This is the receiver whose positions are wanted. `rover: FILE` is a short form."""

    observations: Files = Field(
        min_length=1,
        description="RINEX observation files or raw logs, plain or compressed, in any order.",
    )
    antenna: str | None = Field(
        None,
        description="Antenna type and radome as in ANTEX, such as `TRM57971.00 NONE`. "
        "It replaces the header's.",
    )
    antenna_height: Annotated[float | Slant, BeforeValidator(_vertical_or_slant)] | None = Field(
        None,
        description="The height from the mark up to the antenna's reference point, in metres "
        "unless it has a unit. It may be a slant height. It replaces the file's height and "
        "never adds to it.",
    )

    @property
    def antenna_height_m(self) -> float | None:
        height = self.antenna_height
        return height.height_m if isinstance(height, Slant) else height

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        is_files = isinstance(value, str | os.PathLike) or is_data_set(value)
        is_list = isinstance(value, list) and not any(isinstance(each, dict) for each in value)
        return {"observations": value} if is_files or is_list else value


class KnownStation(Receiver):
    """A receiver that stands still, at a position that may be given."""

    position: Position | None = Field(
        None,
        description="Where the mark is. Without it, the mark is looked up in a "
        "SINEX file among `products`.",
    )
    position_of: Annotated[str, OneOf(("mark", "reference_point", "phase_centre"))] | None = Field(
        None,
        description="Which point the typed coordinates mean, if not the mark. Stating it also "
        "confirms them against a log or header that disagrees.",
    )
    frame: str | None = Field(
        None,
        description="The frame and epoch of the position, such as `NAD83(2011) 2010.0`. The "
        "results are in the same frame, unless `output.crs` or `output.frame` names another.",
    )

    @model_validator(mode="after")
    def _only_typed_points(self) -> Self:
        given = self.position
        is_typed = given and (given.ecef or given.llh or given.easting is not None)
        if self.position_of not in (None, "mark") and not is_typed:
            raise ValueError("`position_of` is for typed coordinates. Give them, or remove it")
        return self

    @model_validator(mode="after")
    def _one_frame(self) -> Self:
        if self.frame and self.position and self.position.ppp:
            raise ValueError(
                "PPP gives a position in the frame of the orbits. Remove `frame`, and ask for "
                "another with `output.frame`"
            )
        return self


class Base(KnownStation):
    """This is the reference receiver of `rtk` and `dgnss`, or a list of them."""

    length: _Metres | None = Field(
        None, gt=0, description="The known distance in metres from a moving base to the rover."
    )


class ListedStation(KnownStation):
    """This lists the receivers of a `survey`, or of a `network`, in which all need a position.

    A bare name or glob in the list makes each file an entry.
    """

    name: str | None = Field(
        None,
        description="The mark's name in a survey, if not the header's. Entries of one name "
        "are occupations of one mark.",
    )
    position_sd: _Metres | None = Field(
        None,
        gt=0,
        le=100,
        description="In a survey, the standard deviation of `position` on each axis. Without it "
        "the point is held fixed.",
    )
    known: Annotated[str, OneOf(("horizontal", "height"))] | None = Field(
        None,
        description="In a survey, the only part of `position` to use. It is not needed if "
        "`position` gives only that part.",
    )

    @property
    def known_part(self) -> str | None:
        return self.known or (self.position.part if self.position else None)

    @model_validator(mode="after")
    def _part_is_given(self) -> Self:
        if self.known and not (self.position and self.position.part in (None, self.known)):
            raise ValueError(f"`known` is {self.known}, and `position` does not give that. Add it")
        return self


def is_list_of_receivers(value: Any) -> bool:
    """A list of names alone is the files of one receiver."""
    return isinstance(value, list) and any(isinstance(each, dict) for each in value)


def _one_or_several(value: Any) -> Base | list[Base]:
    """Chosen here, so that a slip gets one message and not one for each reading."""
    if not is_list_of_receivers(value):
        return Base.model_validate(value)
    if len(value) == 1:
        return Base.model_validate(value[0])
    bases = TypeAdapter(list[Base]).validate_python(value)
    if any(each.length for each in bases):
        raise ValueError("`length` is for one moving base. Remove it")
    return bases


Bases = Annotated[Base | list[Base], BeforeValidator(_one_or_several)]
