"""What a job asks of its coordinates, and what it knows of them. Neither needs PROJ."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from phasefix.core.arrays import Floats
from phasefix.core.setup import Source, typed

if TYPE_CHECKING:
    from phasefix.geodesy.positions import Placed


@dataclass(frozen=True)
class Request:
    """The keys of a job's `output` that concern coordinates."""

    crs: str | None = None
    frame: str | None = None
    projection: str | None = None
    geoid: Path | None = None
    epoch: float | None = None
    velocity: str | list[float] | None = None
    velocity_sd: list[float] | None = None


@dataclass(frozen=True)
class Origin:
    """What is known of the frame in which a solution is."""

    label: str  # as the job or the orbits name it; empty if nothing does
    observation_epoch: float
    epoch: float | None = None  # of the coordinates, where their source tells it
    subject: str = "the orbits"  # whose frame it is
    receiver: str = ""  # the job key of the known point, such as `base`; empty for the orbits
    source: Source = field(default_factory=typed)  # of the label
    placed: "Placed | None" = None  # the known position, if it is typed in a named system
    tolerance_m: float = 0.05  # an operation as good as this does not lower the verdict
    site_m: Floats | None = None  # where the results lie, roughly, once that is known

    @property
    def key(self) -> str:
        """The job key that states the frame, if one does."""
        return self.receiver and f"{self.receiver}.frame"
