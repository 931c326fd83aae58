"""What a survey is made of, and what its adjustment finds."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from phasefix.core.arrays import Floats, Mask
from phasefix.core.notices import Notice
from phasefix.core.observations import Observations
from phasefix.core.solution import Status

PARTS = ("horizontal", "height")


@dataclass
class Occupation:
    """One unbroken stay of an antenna over a station's mark."""

    station: int
    observations: Observations
    place_m: Floats  # by its code, good to metres

    @property
    def span_ns(self) -> tuple[int, int]:
        time_ns = self.observations.time_ns
        return int(time_ns[0]), int(time_ns[-1])


@dataclass
class Control:
    """A station of known position."""

    station: int
    ecef_m: Floats
    covariance_m2: Floats  # zero for a point that is held
    source: str = ""
    part: str | None = None  # one of PARTS, if no more is known; the rest of `ecef_m` is rough

    @property
    def is_held(self) -> bool:
        return not self.covariance_m2.any()


class Use(StrEnum):
    INDEPENDENT = "independent"
    DEPENDENT = "dependent"  # others join its two occupations already, so it is only a check
    REJECTED = "rejected"
    FAILED = "failed"


@dataclass
class Baseline:
    """From the mark of one occupation to that of another, over all the time that they share."""

    start: int
    end: int
    span_ns: tuple[int, int]
    base_m: Floats  # where its start was taken to be
    vector_m: Floats = field(default_factory=lambda: np.full(3, np.nan))
    covariance_m2: Floats = field(default_factory=lambda: np.full((3, 3), np.nan))
    status: Status = Status.SINGLE
    ratio: float = 0.0
    epochs: int = 0
    problem: str = ""  # why it failed, or is not fixed
    warnings: list[Notice] = field(default_factory=list)
    use: Use = Use.FAILED
    is_confirmed: bool = False  # by a loop within its session
    doubt_m2: Floats = field(default_factory=lambda: np.zeros((3, 3)))  # added if a loop is open
    residual_m: Floats = field(default_factory=lambda: np.full(3, np.nan))  # less the adjusted

    @property
    def ends(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def weakness(self) -> tuple[int, float]:
        """For sorting, the best first."""
        return -self.status, float(np.trace(self.covariance_m2))


@dataclass(frozen=True)
class Suspect:
    kind: str  # "baseline", "set-up" or "control"
    index: int  # among its kind


@dataclass
class Misfit:
    """Something that was left out, since the rest says that it is off by `offset_m`."""

    suspect: Suspect
    offset_m: Floats
    rivals: list[Suspect]  # any of which may be the one at fault instead
    doubt_m: float  # how far a station would move if one of them is


@dataclass
class Loop:
    stations: list[int]
    baselines: list[int]
    closure_m: Floats
    length_m: float
    is_independent: bool  # or else within one session, where only the processing can open it
    fits: bool


@dataclass
class Fit:
    """The global test of an adjustment."""

    square_sum: float
    degrees_of_freedom: int

    @property
    def variance_factor(self) -> float | None:
        return self.square_sum / self.degrees_of_freedom if self.degrees_of_freedom else None


@dataclass
class Adjusted:
    """By station; NaN or None for one that nothing ties to a known point."""

    ecef_m: Floats
    covariance_m2: Floats  # (3 × station, 3 × station)
    status: list[Status | None]
    is_checked: Mask  # whether a wrong antenna height there would show
    control_offsets_m: Floats  # by known point: from where the rest puts it; NaN if nothing does
    misfits: list[Misfit]
    fit: Fit
    free_fit: Fit  # of the baselines alone
