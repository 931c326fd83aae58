"""Which row of one solution belongs to which row of the other."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from phasefix.core.arrays import Floats, Indices, Integers, Mask
from phasefix.core.errors import InputError
from phasefix.core.frames import enu_axes, to_enu
from phasefix.core.listing import listed
from phasefix.core.notices import Notice, care, note
from phasefix.core.time import DAY_NS, SECOND_NS, gps_to_utc, to_text, utc_to_gps
from phasefix.formats.solutions import Positions

_SAME_EPOCH_NS = 50_000_000  # low-cost receivers tag their epochs this far from the second
_LONGEST_INTERPOLATION_NS = 31 * SECOND_NS
_LEAST_EPOCHS_TO_TELL = 10  # whether another reading of the times fits better
_WRONG_SCALE_M = 1.0  # tracks that lie closer than this are on the same time scale


@dataclass
class Pairs:
    rows: tuple[Indices, Indices]  # of A and of B
    ecef_m: tuple[Floats, Floats]
    time_ns: Integers | None = None
    warnings: list[Notice] = field(default_factory=list)

    def swapped(self) -> "Pairs":
        return replace(self, rows=self.rows[::-1], ecef_m=self.ecef_m[::-1])

    @property
    def misfit_m(self) -> float:
        """The median horizontal distance."""
        first_m, second_m = self.ecef_m
        if len(first_m) < _LEAST_EPOCHS_TO_TELL:
            return np.inf
        east_m, north_m, _ = to_enu(enu_axes(first_m), second_m - first_m).T
        return float(np.median(np.hypot(east_m, north_m)))


def by_name(a: Positions, b: Positions) -> Pairs:
    """A name that occurs several times is paired visit by visit."""
    in_a, in_b = _numbered_names(a), _numbered_names(b)
    common = [key for key in in_a if key in in_b]
    if not common:
        raise InputError(f"{a.source} and {b.source} have no solved point of the same name.")
    first, second = (np.array([rows[key] for key in common]) for rows in (in_a, in_b))
    pairs = Pairs((first, second), (a.ecef_m[first], b.ecef_m[second]))
    for letter, own, other in (("A", in_a, in_b), ("B", in_b, in_a)):
        if alone := [name for name, visit in own if (name, visit) not in other]:
            pairs.warnings.append(note(f"Only {letter} has a position for {listed(alone)}."))
    return pairs


def _numbered_names(points: Positions) -> dict[tuple[str, int], int]:
    assert points.names is not None
    rows, visits = {}, Counter[str]()
    for row, name in enumerate(points.names.tolist()):
        visits[name] += 1
        if np.isfinite(points.ecef_m[row]).all():
            rows[name, visits[name]] = row
    return rows


def on_one_calendar(a: Positions, b: Positions) -> tuple[Positions, Positions]:
    """A track without a date is put on the day where it overlaps the other most."""
    if a.is_dated == b.is_dated:
        return a, b
    if not a.is_dated:
        b, a = on_one_calendar(b, a)
        return a, b
    known_ns, clock_ns = gps_to_utc(times_of(a)), times_of(b)
    days = np.unique(known_ns // DAY_NS)
    midnights_ns = np.union1d(days, days - clock_ns[-1] // DAY_NS) * DAY_NS
    ends = np.searchsorted(known_ns, midnights_ns[:, None] + clock_ns[[0, -1]] + [0, 1])
    time_ns = utc_to_gps(clock_ns + midnights_ns[np.argmax(ends[:, 1] - ends[:, 0])])
    text = f"{b.source} gives no date, and is taken to start at {to_text(time_ns[0])} GPS time."
    return a, replace(b, time_ns=time_ns, is_dated=True, warnings=[*b.warnings, note(text)])


def by_time(a: Positions, b: Positions) -> Pairs:
    """Also finds out whether one file has UTC where it claims GPS time, or the reverse."""
    pairs = _pair_tracks(a, b)
    if not len(pairs.rows[0]):
        spans = [" to ".join(map(to_text, times_of(it)[[0, -1]].tolist())) for it in (a, b)]
        raise InputError(
            f"The two solutions share no time. {a.source} runs from {spans[0]}, and {b.source} "
            f"from {spans[1]} (GPS time). Give two solutions of the same recording."
        )
    if not _WRONG_SCALE_M < pairs.misfit_m < np.inf:
        return pairs
    leap_ns = int(times_of(a)[0] - gps_to_utc(times_of(a)[0]))
    for shift_ns in (leap_ns, -leap_ns):
        shifted = _pair_tracks(a, replace(b, time_ns=times_of(b) + shift_ns))
        if shifted.misfit_m < pairs.misfit_m / 10:
            text = (
                f"The tracks fit only with B's times moved by {shift_ns // SECOND_NS:+} s, so that "
                "was done. One of the files has UTC in place of GPS time, or the reverse."
            )
            return replace(shifted, warnings=[*shifted.warnings, care(text)])
    return pairs


def times_of(track: Positions) -> Integers:
    assert track.time_ns is not None
    return track.time_ns


def _interval_ns(track: Positions) -> float:
    steps_ns = np.diff(times_of(track))
    return float(np.median(steps_ns)) if len(steps_ns) else np.inf


def _pair_tracks(a: Positions, b: Positions) -> Pairs:
    """Each epoch of the slower track takes the nearest of the faster one."""
    if _interval_ns(b) > 1.1 * _interval_ns(a):
        return _pair_tracks(b, a).swapped()
    own_ns, other_ns, interval_ns = times_of(a), times_of(b), _interval_ns(b)
    after = np.searchsorted(other_ns, own_ns).clip(max=len(other_ns) - 1)
    before = (after - 1).clip(min=0)
    nearest = np.where(own_ns - other_ns[before] < other_ns[after] - own_ns, before, after)
    is_same = np.abs(other_ns[nearest] - own_ns) <= min(_SAME_EPOCH_NS, interval_ns / 3)
    gap_ns = other_ns[after] - other_ns[before]
    is_between = (other_ns[before] < own_ns) & (own_ns < other_ns[after])
    is_between &= gap_ns <= min(1.5 * interval_ns, _LONGEST_INTERPOLATION_NS)
    share = ((own_ns - other_ns[before]) / gap_ns.clip(min=1) * is_between)[:, None]
    between_m = (1 - share) * b.ecef_m[before] + share * b.ecef_m[after]
    between_m[~is_between] = b.ecef_m[nearest[~is_between]]

    def pairs(kept: Mask, other_m: Floats, *warnings: Notice) -> Pairs:
        rows = np.flatnonzero(kept)
        return Pairs(
            (rows, nearest[rows]), (a.ecef_m[rows], other_m[rows]), own_ns[rows], [*warnings]
        )

    if is_same.sum() < is_between.sum() / 2:
        text = (
            f"The epochs do not coincide, so {b.source} is interpolated along straight lines. "
            "Where the antenna turns or changes speed, that adds to the differences."
        )
        return pairs(is_same | is_between, between_m, care(text))
    # Times that differ by milliseconds are mostly one measurement, with and without the receiver's
    # clock offset. If they are two instants, the faster track fits better when moved to the other.
    as_given, moved = pairs(is_same, b.ecef_m[nearest]), pairs(is_same, between_m)
    return moved if moved.misfit_m < 0.7 * as_given.misfit_m else as_given
