"""One solution from those against several bases, at the same time or in turn.

Each base has its own signals, antenna and integers, so each is solved alone. At an epoch, the
solutions of the best status are averaged, with the errors that they share counted once.
"""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from phasefix.core import frames
from phasefix.core.arrays import Floats, Indices, Integers, Mask, concatenate, take
from phasefix.core.notices import Notice, care, poor, reworded
from phasefix.core.solution import Residuals, SignalUse, Solution, Status, Track
from phasefix.core.time import SECOND_NS
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning.filtering.status import demote_imprecise
from phasefix.positioning.settings import Settings

_ROVER_SHARE = 0.5  # of a baseline's error variance: the two ends are alike
_GATE_SIGMAS = 3.0  # of a median difference, against a single epoch's sigma
_CONTROL_M = 0.01  # published coordinates of neighbouring stations agree to this
_ABSENT = -1


def merge(
    solutions: dict[str, Solution], bases_m: dict[str, Floats], tag_ns: Integers, settings: Settings
) -> Solution:
    """Both are by the base's name. The baseline counts from the first base."""
    names, parts = list(solutions), list(solutions.values())
    table = concatenate([each.track for each in parts])
    row = _rows([each.track for each in parts], tag_ns)
    left_out, warnings = _disagreement(table, row, names)
    rank = np.where(row == _ABSENT, -1.0, table.status[row])
    rank[left_out] = np.minimum(rank[left_out], Status.SINGLE + 0.5)  # only if no other serves
    variance_m2 = total_sigma(table.covariance_m2)[row] ** 2
    weight = (rank == rank.max(axis=0)) / variance_m2
    solved, lead = rank.max(axis=0) >= 0, weight.argmax(axis=0)
    track = _average(table, row[:, solved], weight[:, solved])
    track.baseline_m = track.ecef_m - next(iter(bases_m.values())) + 0 * track.baseline_m
    if (
        settings.motion == "static"
        and settings.direction == "combined"
        and not settings.restart_every_s
    ):
        for column in (track.ecef_m, track.covariance_m2, track.baseline_m):
            column[track.status > Status.SINGLE] = column[-1]
    demote_imprecise(track)
    for name, each in solutions.items():
        warnings += [
            reworded(it, name + it.text[4:]) if it.text.startswith("base:") else it
            for it in each.warnings
        ]
    led = {
        key: _where_leading([getattr(each, key) for each in parts], tag_ns, lead)
        for key in ("residuals", "forward", "backward")
    }
    return replace(
        max(parts, key=lambda each: len(each.track.time_ns)),
        track=track,
        signals=_most_used(parts),
        warnings=list(dict.fromkeys(warnings)),
        search_limit_hits=sum(each.search_limit_hits for each in parts),
        **led,
    )


def _epochs(time_ns: Integers, tag_ns: Integers) -> Indices:
    time_s, tag_s = ((each - tag_ns[0]) / SECOND_NS for each in (time_ns, tag_ns))
    return np.rint(np.interp(time_s, tag_s, np.arange(len(tag_s)))).astype(int)


def _rows(tracks: list[Track], tag_ns: Integers) -> Indices:
    """By base and epoch, the row among all the tracks."""
    row, first = np.full((len(tracks), len(tag_ns)), _ABSENT), 0
    for own, track in zip(row, tracks, strict=True):
        own_ns = track.time_ns + np.rint(track.receiver_clock_s * SECOND_NS).astype(np.int64)
        own[_epochs(own_ns, tag_ns)] = first + np.arange(len(own_ns))
        first += len(own_ns)
    return row


def _average(table: Track, row: Indices, weight: Floats) -> Track:
    weight = weight / weight.sum(axis=0)
    track = take(table, row[weight.argmax(axis=0), np.arange(row.shape[1])])
    away_m = table.ecef_m[row] - track.ecef_m
    mean_m = np.einsum("be,bei->ei", weight, away_m)
    values, vectors = np.linalg.eigh(table.covariance_m2[row])
    roots_m = np.einsum("beij,bej,bekj->beik", vectors, np.sqrt(values.clip(min=0)), vectors)
    shares = _correlations(table.baseline_m[row]) * weight[:, None] * weight
    covariance_m2 = np.einsum("abe,aeij,bejk->eik", shares, roots_m, roots_m, optimize=True)
    # Solutions further apart than their sigmas allow show that one is worse than it says.
    scatter_m2 = np.einsum("be,bei,bej->eij", weight, away_m - mean_m, away_m - mean_m)
    apart = total_sigma(scatter_m2) > total_sigma(covariance_m2)
    track.ecef_m = track.ecef_m + mean_m
    track.covariance_m2 = covariance_m2 + scatter_m2 * apart[:, None, None]
    return track


def _correlations(baseline_m: Floats) -> Floats:
    """By two bases and epoch. Bases that lie the same way share their atmosphere too."""
    baseline_m = np.nan_to_num(baseline_m, nan=1.0)  # code solutions are one and the same
    products_m2 = np.einsum("aei,bei->abe", baseline_m, baseline_m)
    squares_m2 = np.einsum("aae->ae", products_m2) + 1e-12
    together = (products_m2 / np.maximum(squares_m2[:, None], squares_m2)).clip(0, 1)
    together[np.diag_indices(len(baseline_m))] = 1
    return _ROVER_SHARE + (1 - _ROVER_SHARE) * together


def _disagreement(table: Track, row: Indices, names: list[str]) -> tuple[Mask, list[Notice]]:
    """The bases that the others outvote, and what to say of those that disagree."""
    fixed, count = (row != _ABSENT) & (table.status[row] == Status.FIXED), len(names)
    apart_m, agree = np.zeros((count, count)), np.zeros((count, count), bool)
    axes = frames.enu_axes(table.ecef_m[0])
    variance_m2 = np.einsum("ij,rjk,ik->ri", axes, table.covariance_m2, axes)
    for pair in combinations(range(count), 2):
        one, other = row[list(pair)][:, fixed[list(pair)].all(axis=0)]
        if len(one):
            step_m = axes @ np.median(table.ecef_m[one] - table.ecef_m[other], axis=0)
            sigma_m = np.sqrt(np.median(variance_m2[one] + variance_m2[other], axis=0))
            fits = (np.abs(step_m) < _GATE_SIGMAS * np.hypot(sigma_m, _CONTROL_M)).all()
            agree[pair] = agree[pair[::-1]] = fits
            apart_m[pair] = apart_m[pair[::-1]] = 0 if fits else np.linalg.norm(step_m)
    backed = agree.any(axis=1)
    left_out = ~backed & ((apart_m > 0) & backed).any(axis=1)
    remedy = "Check the positions, their frames and the antenna heights."
    warnings = [
        care(
            f"{names[index]} puts the rover {apart_m[index].max():.2f} m from where the other "
            f"bases agree that it is, and is left out. {remedy}"
        )
        for index in np.flatnonzero(left_out)
    ]
    warnings += [
        poor(
            f"{names[one]} and {names[other]} disagree by {apart_m[one, other]:.2f} m on where the "
            f"rover is, and nothing tells which is right. The result lies between them. {remedy}"
        )
        for one, other in combinations(np.flatnonzero(~left_out), 2)
        if apart_m[one, other]
    ]
    return np.asarray(left_out), warnings


def _where_leading(tables: list[Any], tag_ns: Integers, lead: Indices) -> Any:
    """Of each base's diagnostics, the rows at which it weighs most."""
    parts, arcs = [], 0
    for index, table in enumerate(tables):
        if table is not None:
            parts.append(part := take(table, lead[_epochs(table.time_ns, tag_ns)] == index))
            if isinstance(part, Residuals):
                part.arc = np.where(part.arc < 0, part.arc, part.arc + arcs)
                arcs += int(table.arc.max(initial=0)) + 1
    if not parts:
        return None
    joined = concatenate(parts)
    return take(joined, np.argsort(joined.time_ns, kind="stable"))


def _most_used(solutions: list[Solution]) -> list[SignalUse]:
    uses = zip(*(each.signals for each in solutions), strict=True)
    return [max(use, key=lambda each: each.used) for use in uses]
