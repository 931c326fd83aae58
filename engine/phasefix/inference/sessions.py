"""Which files are the same recording twice, and which follow on from each other."""

import difflib
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from phasefix import checks, positioning
from phasefix.checks import standing
from phasefix.core.arrays import Floats, Integers, Mask
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.signals import band_of
from phasefix.core.time import SECOND_NS, to_text
from phasefix.document.schema import Position, Receiver
from phasefix.formats.rinex.joining import join
from phasefix.inference.card import Card, Piece
from phasefix.inputs.reading import Inputs, Recording
from phasefix.positioning.measurements.selection import epoch_range, typical_interval_ns
from phasefix.positioning.settings import Settings, Station

SAME_PLACE_M = 30.0  # the most that code solutions of one point differ by, in ordinary conditions
_SAME_CODE_M = 0.02  # conversions differ by rounding; receivers by noise, even on one antenna
_SAME_EPOCH_NS = 25_000_000  # a converter may move the tags to whole seconds
_REPEATED_SHARE = 0.98  # converters drop an epoch or two at the ends
_PAUSE_NS = 30 * SECOND_NS  # between two files: too short to set an antenna up elsewhere
_FASTEST_M_S = 100.0
_END_EPOCHS = 3
_COMPARED_EPOCHS = 9


@dataclass(eq=False)
class Session:
    """What one receiver recorded without a pause."""

    pieces: list[Piece]
    products: Products
    settings: Settings

    @cached_property
    def observations(self) -> Observations:
        return join([each.observations for each in self.pieces])

    @cached_property
    def ecef_m(self) -> Floats | None:
        return positioning.code_position(Station(self.observations), self.products, self.settings)

    @cached_property
    def moves(self) -> bool:
        return self.travels or standing.moves(self.observations, self.products, self.settings)

    @cached_property
    def travels(self) -> bool:
        """Whether it moves so far, and for so long, that even its code solutions show it."""
        return standing.travels(self.observations, self.products, self.settings)

    @property
    def name(self) -> str:
        return self.pieces[0].path.as_posix()

    @property
    def files(self) -> list[str]:
        return [piece.path.as_posix() for piece in self.pieces]

    @property
    def duration_ns(self) -> int:
        return int(np.ptp(self.observations.time_ns))

    @property
    def marker(self) -> str:
        return self.observations.site.marker.strip().upper()

    @property
    def description(self) -> str:
        first, last = (to_text(int(each)) for each in self.observations.time_ns[[0, -1]])
        more = f" and {len(self.pieces) - 1} more" if len(self.pieces) > 1 else ""
        return f"{self.name}{more} ({first} to {last.removeprefix(first[:11])})"

    def distance_m(self, ecef_m: Floats | None) -> float:
        return math.inf if self.ecef_m is None or ecef_m is None else math.dist(self.ecef_m, ecef_m)

    def check_position(self, given: Position | None, ecef_m: Floats) -> None:
        """Raise as the job would, if this were its base."""
        options = Receiver.model_validate(self.name)
        base = Recording("base", self.name, options, self.observations)
        inputs = Inputs(Path(), [base], self.products, {}, [], [], [], [])
        checks.position_warnings(base, given, ecef_m, inputs, self.settings)

    def includes(self, time_ns: int) -> bool:
        return bool(self.observations.time_ns[0] <= time_ns <= self.observations.time_ns[-1])

    def overlaps(self, other: "Session") -> bool:
        one, two = self.observations.time_ns, other.observations.time_ns
        return bool(one[0] <= two[-1] and two[0] <= one[-1])


def drop_repeats(card: Card, wanted: list[Piece]) -> None:
    """Of a log and its conversion, or of two copies, keep the one that holds more."""
    kept: list[Piece] = []
    for piece in sorted(card.pieces, key=lambda it: (it in wanted, *_merit(it)), reverse=True):
        time_ns = piece.observations.time_ns
        twins = [each for each in kept if _are_one_receiver(each.observations, piece.observations)]
        repeated = np.zeros(len(time_ns), bool)
        for each in twins:
            repeated |= _within(time_ns, each.observations.time_ns)
        if repeated.mean() < _REPEATED_SHARE:
            kept.append(piece)
            continue
        card.pass_over(piece.path, f"it is the same recording as {twins[0].path.name}")
        if piece.observations.navigation and not card.all_products().navigation:
            del card.passed_over[piece.path]
            card.products[piece.path] = Products(navigation=piece.observations.navigation)


def _merit(piece: Piece) -> tuple[bool, int, int, bool]:
    """The antenna and its height count first, because losing them would shift the result."""
    observations, site = piece.observations, piece.observations.site
    is_equipped = bool(site.antenna.strip()) or any(site.antenna_enu_m)
    amount = round(math.log(len(observations.measurements.epoch) + 1, 1.5))
    return is_equipped, len(observations.event_time_ns), amount, not piece.is_log


def _within(time_ns: Integers, other_ns: Integers) -> Mask:
    return (time_ns >= other_ns[0] - _SAME_EPOCH_NS) & (time_ns <= other_ns[-1] + _SAME_EPOCH_NS)


def _are_one_receiver(one: Observations, other: Observations) -> bool:
    """Whether the codes at common epochs are the same, but for a shift of the receiver's clock."""
    after = np.searchsorted(other.time_ns, one.time_ns - _SAME_EPOCH_NS)
    after = after.clip(max=len(other.time_ns) - 1)
    common = np.flatnonzero(np.abs(other.time_ns[after] - one.time_ns) <= _SAME_EPOCH_NS)
    spreads_m = []
    for epoch in common[:: 1 + len(common) // _COMPARED_EPOCHS].tolist():
        first, second = _codes_m(one, epoch), _codes_m(other, int(after[epoch]))
        apart_m = np.array([first[key] - second[key] for key in first.keys() & second.keys()])
        if len(apart_m) > 3:
            spreads_m.append(np.median(np.abs(apart_m - np.median(apart_m))))
    return bool(spreads_m) and bool(np.median(spreads_m) < _SAME_CODE_M)


def _codes_m(observations: Observations, epoch: int) -> dict[tuple[int, int], float]:
    """By satellite and band, since converters name one signal differently."""
    rows = epoch_range(observations, epoch, epoch + 1).measurements
    known = ~np.isnan(rows.code_m)
    keys = zip(rows.satellite[known].tolist(), band_of(rows.signal[known]).tolist(), strict=True)
    return dict(zip(keys, rows.code_m[known].tolist(), strict=True))


def find_sessions(pieces: list[Piece], products: Products, settings: Settings) -> list[Session]:
    """The likeliest successions are made first, so that hourly files keep to their receivers."""
    ordered = sorted(pieces, key=lambda each: (int(each.observations.time_ns[0]), each.path))
    links = [
        (doubt, earlier, later)
        for earlier, later in itertools.combinations(ordered, 2)
        if (doubt := _doubt(earlier, later, products, settings)) is not None
    ]
    following: dict[Piece, Piece] = {}
    for _, earlier, later in sorted(links, key=lambda link: link[0]):
        if earlier not in following and later not in following.values():
            following[earlier] = later
    sessions = []
    for first in (each for each in ordered if each not in following.values()):
        chain = [first]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        sessions.append(Session(chain, products, settings))
    return sessions


def _doubt(
    earlier: Piece, later: Piece, products: Products, settings: Settings
) -> tuple[float, ...] | None:
    """How unlikely it is that one file goes on from another, to sort by. None if it cannot."""
    before, after = earlier.observations, later.observations
    pause_ns = int(after.time_ns[0] - before.time_ns[-1])
    if pause_ns <= 0:
        return (-1.0,) if _are_one_receiver(before, after) else None
    names = [(it.site.marker.strip().upper(), it.site.receiver.strip()) for it in (before, after)]
    if pause_ns > _PAUSE_NS + typical_interval_ns(before.time_ns) or names[0] != names[1]:
        return None
    count = len(before.time_ns)
    ends = [
        epoch_range(before, max(count - _END_EPOCHS, 0), count),
        epoch_range(after, 0, _END_EPOCHS),
    ]
    last_m, first_m = (positioning.code_position(Station(it), products, settings) for it in ends)
    distance_m = SAME_PLACE_M if last_m is None or first_m is None else math.dist(last_m, first_m)
    span_s = (ends[1].time_ns[-1] - ends[0].time_ns[0]) / SECOND_NS
    if distance_m > SAME_PLACE_M + _FASTEST_M_S * span_s:
        return None
    # Receivers that are nearer than code can tell are left with the names of their files.
    likeness = difflib.SequenceMatcher(None, earlier.path.name, later.path.name).ratio()
    return max(distance_m, SAME_PLACE_M), earlier.path.parent != later.path.parent, -likeness
