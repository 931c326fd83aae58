"""What positioning hands to the writers."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.notices import Notice
from phasefix.core.products import Biases


class Status(IntEnum):
    SINGLE = 0
    DGNSS = 1
    FLOAT = 2
    PARTIAL = 3
    FIXED = 4


class Reason(IntEnum):
    """Why an epoch is not fixed."""

    NONE = 0
    NOT_REQUESTED = 1
    NO_BASE = 2
    NO_PHASE = 3
    NO_BIASES = 4
    FEW_SATELLITES = 5
    WEAK_MODEL = 6
    TEST_FAILED = 7
    RESIDUALS = 8
    SEARCH_LIMIT = 9
    IMPRECISE = 10

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Reason.NONE: "fixed",
    Reason.NOT_REQUESTED: "the job asks for no integers",
    Reason.NO_BASE: "the base has no matching observations",
    Reason.NO_PHASE: "too little carrier phase was tracked",
    Reason.NO_BIASES: "the products give no phase biases for these signals",
    Reason.FEW_SATELLITES: "too few satellites have unbroken, whole-cycle phase",
    Reason.WEAK_MODEL: "the float ambiguities are too imprecise: short arcs or poor geometry",
    Reason.TEST_FAILED: "another set of integers fits almost as well",
    Reason.RESIDUALS: "the phase does not fit the best integers: reflections or atmosphere",
    Reason.SEARCH_LIMIT: "the integer search reached its work limit",
    Reason.IMPRECISE: "the accepted integers do not bring the position to centimetres",
}


class Outcome(IntEnum):
    """What became of an arc's ambiguity: the test that decided, if it has no integer."""

    FIXED = 0
    NOT_REQUESTED = 1
    HALF_CYCLE = 2
    NO_BIASES = 3
    ALONE = 4
    IMPRECISE = 5
    TEST_FAILED = 6
    SEARCH_LIMIT = 7
    REFLECTION = 8
    BIAS = 9
    CONFLICT = 10
    NO_INTEGER = 11
    SLIP = 12
    NOT_NEEDED = 13

    @property
    def explanation(self) -> str:
        return _OUTCOMES[self]


_OUTCOMES = {
    Outcome.FIXED: "it has its integer",
    Outcome.NOT_REQUESTED: "the job asks for no integers",
    Outcome.HALF_CYCLE: "the receiver says that its phase may be half a cycle off",
    Outcome.NO_BIASES: "the products give no usable phase bias for it",
    Outcome.ALONE: "no other arc of the same signal could be fixed with it",
    Outcome.IMPRECISE: "it is too short or too weak to show its integer",
    Outcome.TEST_FAILED: "another integer fits almost as well",
    Outcome.SEARCH_LIMIT: "the integer search reached its work limit",
    Outcome.REFLECTION: "its code is too long, so the signal is a reflection",
    Outcome.BIAS: "its phase lies a fraction of a cycle off the nearest integer",
    Outcome.NO_INTEGER: "its phase wanders, and stays near no integer",
    Outcome.SLIP: "its phase jumped, so its ambiguity was started again",
    Outcome.NOT_NEEDED: "its integer was found last, and would have changed nothing",
    Outcome.CONFLICT: "searches at different times gave it different integers",
}


@dataclass
class Track:
    """One row per solved epoch, in time order."""

    time_ns: Integers  # GPS time, with the receiver clock removed
    ecef_m: Floats  # the marker
    covariance_m2: Floats  # (epoch, 3, 3), Earth-fixed
    status: Integers  # Status
    reason: Integers  # Reason
    satellites: Integers
    fixed_ambiguities: Integers
    ratio: Floats  # second-best squared norm over the best; 0 without a search
    test_statistic: Floats  # NaN without a test
    success_rate: Floats  # bootstrapped; NaN without a search
    receiver_clock_s: Floats  # time tag minus GPS time
    velocity_m_s: Floats  # (epoch, 3), Earth-fixed; NaN where not estimated
    zenith_delay_m: Floats  # total; NaN except in PPP
    baseline_m: Floats  # (epoch, 3), Earth-fixed, base marker to rover marker; NaN without a base
    base_age_s: Floats = None  # type: ignore[assignment]  # to a base's nearest epoch; or NaN
    # (epoch, 5), NaN except in PPP: the zenith delay's sigma, then the north and the east gradient,
    # each followed by its sigma.
    troposphere_m: Floats = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.troposphere_m is None:
            self.troposphere_m = np.full((len(self.time_ns), 5), np.nan)
        if self.base_age_s is None:
            self.base_age_s = np.full(len(self.time_ns), np.nan)


@dataclass
class Residuals:
    """One row per solved epoch, satellite and signal used."""

    time_ns: Integers  # as in the track
    satellite: Indices
    signal: Indices
    azimuth_rad: Floats
    elevation_rad: Floats
    arc: Indices  # the same number for unbroken phase; -1 without phase
    fixed: Mask  # whether the arc has its integer
    code_m: Floats  # after the fit; NaN is missing
    phase_m: Floats
    rejected: Mask  # code or phase was an outlier


@dataclass
class ArcTable:
    """One row per arc: the unbroken phase of one signal of one satellite."""

    satellite: Indices
    signal: Indices
    start_ns: Integers  # GPS time of its first epoch
    end_ns: Integers  # and of its last
    outcome: Integers  # Outcome


@dataclass
class SignalUse:
    """How many of the rover's measurements of one signal were seen, used and rejected."""

    system: str
    signal: str
    base_signal: str  # the one it is paired with; empty without a base
    seen: int
    used: int
    rejected: dict[str, int]  # by reason, in words


@dataclass
class Solution:
    track: Track
    epochs: int  # the rover's, within the job's time selection
    frame: str  # the products' frame; empty where it is that of the base position
    unsolved: dict[str, int] = field(default_factory=dict)  # epochs by reason, in words
    signals: list[SignalUse] = field(default_factory=list)
    corrections: dict[str, str] = field(default_factory=dict)  # "applied…" or "not applied: why"
    warnings: list[Notice] = field(default_factory=list)
    search_limit_hits: int = 0
    # Only with Settings.diagnostics:
    residuals: Residuals | None = None
    forward: Track | None = None  # the two independent passes of a combined solution,
    backward: Track | None = None  # at the same epochs, which may be fewer than the track's
    # Only from a network, whose track is that of its first station:
    satellite_biases: Biases | None = None
    last_window_epochs: int = 0  # of the track, after the last restart; 0 stands for all
    arcs: ArcTable | None = None  # None without phase
