"""Everything that the writers know about one run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from phasefix.core.arrays import Floats, Integers, Mask
from phasefix.core.notices import Notice
from phasefix.core.observations import Observations, Site
from phasefix.core.products import Antenna
from phasefix.core.publishing import Content
from phasefix.core.setup import Setup
from phasefix.core.solution import Solution
from phasefix.core.time import to_datetime64

if TYPE_CHECKING:
    from phasefix.diagnosis import Diagnosis
    from phasefix.geodesy.calibration import Calibration
    from phasefix.geodesy.delivery import Delivery
    from phasefix.geodesy.heights import Heights
    from phasefix.geodesy.projection import Grid


@dataclass
class Events:
    """Instants at which a position is wanted, such as a camera's exposures."""

    name: list[str]
    time_ns: Integers  # on the GPS time scale
    offset_enu_m: Floats  # (event, 3), from the antenna to the camera; zero if there is none
    # For all events or for each: the time is a receiver's tag, and holds its clock error.
    receiver_time: Mask | bool = False
    valid: Mask | bool = True  # false for a mark whose time the receiver did not know
    flights: dict[Path, dict[int, int]] = field(default_factory=dict)  # DJI file, number: event
    has_offset: bool = False  # the job gives one, so even an offset of zero starts at the antenna
    offset_variance_m2: Floats | None = None  # east, north and up
    # What a drone's marks state: degrees and metres, and the horizontal and vertical sd.
    own_llh: Floats | None = None
    own_sd_m: Floats | None = None


class Deliverable(ABC):
    """What a job delivers beyond its track, such as points or photos. It writes its own files."""

    originals: Sequence[Path] = ()  # files of the user's that it copies, and must never replace

    @abstractmethod
    def spans_ns(self, record: "Record") -> list[tuple[int, int]]:
        """The times of the track that it is taken from."""

    @abstractmethod
    def rows(self, record: "Record") -> list[dict[str, Any]]:
        """Those of its table, in plain values, with None for what is unknown."""

    @abstractmethod
    def describe(self, record: "Record") -> dict[str, Any]:
        """Its part of the summary."""

    @abstractmethod
    def files(self, record: "Record") -> dict[str, Content]: ...


@dataclass(frozen=True)
class OutputOptions:
    formats: tuple[str, ...] = ("pos", "csv", "html")
    time_scale: str = "gps"  # or "utc"
    # These three are set once the job is solved, since they depend on its frame and its place.
    projection: "Grid | None" = None
    geoid: "Heights | None" = None
    calibration: "Calibration | None" = None


@dataclass
class BaseRecord:
    site: Site
    ecef_m: Floats | None  # None if it moves
    position_source: str


def decimal_year(time_ns: int) -> float:
    stamp = to_datetime64(time_ns)
    year = stamp.astype("datetime64[Y]")
    start, end = (each.astype("datetime64[ns]") for each in (year, year + 1))
    return round(1970 + int(year.astype(int)) + float((stamp - start) / (end - start)), 4)


@dataclass(kw_only=True)
class Run(ABC):
    """What every kind of job hands to the writers: a `Record` adds a track, a `Survey` stations."""

    job: dict[str, Any]  # the effective job, with mode, motion and direction
    inputs: list[dict[str, Any]] = field(default_factory=list)  # role, path, sha256, bytes
    options: OutputOptions = OutputOptions()
    warnings: list[Notice] = field(default_factory=list)  # further to any solution's
    delivery: "Delivery | None" = None  # how the coordinates came to be as the job asks
    setup: Setup = field(default_factory=Setup)

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def ecef_m(self) -> Floats:
        """All the positions that were solved."""

    @property
    @abstractmethod
    def span_ns(self) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def frame(self) -> str:
        """The reference frame, in words."""

    @property
    @abstractmethod
    def coordinate_epoch(self) -> float | None:
        """The decimal year at which the coordinates hold, if that is known."""

    @property
    def observation_epoch(self) -> float:
        return decimal_year(sum(self.span_ns) // 2)


@dataclass
class Record(Run):
    solution: Solution
    rover: Site = field(default_factory=Site)
    base: Site | None = None
    base_ecef_m: Floats | None = None
    base_position_source: str = ""
    events: Events | None = None
    occupations: list[tuple[int, Site]] = field(default_factory=list)  # the rover's later sites
    base_epoch_ns: int | None = None  # at which the base position holds, where that is known
    further_bases: list[BaseRecord] = field(default_factory=list)  # after the first
    # What the last row's covariance holds of the base position's, which no baseline shares.
    base_covariance_m2: Floats | float = 0.0
    rover_observations: Observations | None = None  # only for `stat`, which gives their strength
    points: Deliverable | None = None
    photos: Deliverable | None = None
    rover_antenna: Antenna | None = None  # its calibration
    diagnosis: "Diagnosis | None" = None

    @property
    def bases(self) -> list[BaseRecord]:
        if self.base is None:
            return []
        first = BaseRecord(self.base, self.base_ecef_m, self.base_position_source)
        return [first, *self.further_bases]

    def move_bases(self, transform: Callable[[Floats], Floats]) -> None:
        if self.base_ecef_m is not None:
            self.base_ecef_m = transform(self.base_ecef_m)
        for each in self.further_bases:
            each.ecef_m = None if each.ecef_m is None else transform(each.ecef_m)

    @property
    def has_fixed_base(self) -> bool:
        return self.base is not None and not self.has_moving_base

    @property
    def ecef_m(self) -> Floats:
        return self.solution.track.ecef_m

    @property
    def span_ns(self) -> tuple[int, int]:
        time_ns = self.solution.track.time_ns
        return int(time_ns[0]), int(time_ns[-1])

    @property
    def deliverables(self) -> dict[str, Deliverable]:
        named = {"points": self.points, "photos": self.photos}
        return {name: each for name, each in named.items() if each}

    @property
    def delivered_ns(self) -> Integers | None:
        """The start and end of each point's visit or each photo. None if the track is the aim."""
        spans = [span for each in self.deliverables.values() for span in each.spans_ns(self)]
        return np.array(spans) if spans else None

    @property
    def is_static(self) -> bool:
        return self.job["motion"] == "static"

    @property
    def has_moving_base(self) -> bool:
        return self.job["motion"] == "moving-base"

    @property
    def is_precise_point(self) -> bool:
        return self.job["mode"] in ("ppp", "network")

    @property
    def coordinate_epoch(self) -> float | None:
        """Coordinates from a fixed base are at the epoch of its position, which may be unknown."""
        if self.delivery and self.delivery.is_moved:
            return self.delivery.epoch
        if not self.has_fixed_base:
            return self.observation_epoch
        return None if self.base_epoch_ns is None else decimal_year(self.base_epoch_ns)

    @property
    def name(self) -> str:
        return self.rover.marker.strip() or "rover"

    @property
    def frame(self) -> str:
        if self.solution.frame:
            return self.solution.frame
        return "that of the base position" if self.has_fixed_base else "that of the orbits"
