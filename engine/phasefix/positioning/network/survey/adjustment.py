"""The independent baselines and the known points, tested together and then adjusted."""

from collections import Counter
from dataclasses import replace

import numpy as np

from phasefix.core.arrays import Floats, Mask
from phasefix.core.frames import completed, covariance_from_enu, enu_axes
from phasefix.core.solution import Status
from phasefix.estimation.vector_network import Adjustment, Blunder, Network, snoop
from phasefix.positioning.network.survey.graphs import ways
from phasefix.positioning.network.survey.records import (
    PARTS,
    Adjusted,
    Baseline,
    Control,
    Fit,
    Misfit,
    Occupation,
    Suspect,
    Use,
)
from phasefix.positioning.network.survey.screening import screen
from phasefix.positioning.network.survey.weights import (
    block_diagonal,
    incidence,
    joint_covariance_m2,
)

# A point that is held is not exact: this much of it is allowed for before it is said not to fit.
_PUBLISHED_M = np.array([0.005, 0.005, 0.012])
# Partial control is free along the axes at one point, which are not quite those at the others.
# That does no harm once its unknown part is nearly right, so this is first adjusted into place.
_COMPLETIONS = 2
_UNKNOWN_AXES = {None: [], "horizontal": [2], "height": [0, 1]}  # of east, north and up


def adjust(
    stations: int, occupations: list[Occupation], controls: list[Control], baselines: list[Baseline]
) -> Adjusted:
    """Also sets each baseline's use and residual. At least one must have been solved."""
    for _ in range(_COMPLETIONS * any(each.part for each in controls)):
        found_m = _adjust(stations, occupations, controls, baselines).ecef_m
        for each in controls:
            if each.part and not np.isnan(found_m[each.station]).any():
                each.ecef_m = completed(each.ecef_m, each.part, found_m[each.station])
    return _adjust(stations, occupations, controls, baselines)


def _adjust(
    stations: int, occupations: list[Occupation], controls: list[Control], baselines: list[Baseline]
) -> Adjusted:
    misfits = screen(baselines, len(occupations))
    model = _Model(stations, occupations, controls, baselines)
    suspects, tested = model.suspects(), model.network(_PUBLISHED_M)
    patterns = [model.pattern(each) for each in suspects]
    blunders = snoop(tested, patterns, usual=model.axes[2])  # antenna heights
    freed = [patterns[each.alternative] for each in blunders]

    network = model.network(np.zeros(3))
    final = Adjustment(network, freed)
    ecef_m, offsets_m = np.split(final.estimates_m(), [stations])
    covariance_m2 = final.covariance_m2() * max(final.variance_factor or 1.0, 1.0)
    wrong = {suspects[it.alternative]: by_m for it, by_m in zip(blunders, offsets_m, strict=True)}
    for place, (blunder, suspect) in enumerate(zip(blunders, wrong, strict=True)):
        others = freed[:place] + freed[place + 1 :]
        shift_m = _shift_m(network, others, patterns, blunder, ecef_m)
        covariance_m2 += np.outer(shift_m, shift_m)
        doubt_m = float(np.linalg.norm(shift_m, axis=1).max())
        rivals = [suspects[each] for each in blunder.rivals]
        misfits.append(Misfit(suspect, wrong[suspect], rivals, doubt_m))

    model.mark_baselines(ecef_m, wrong)
    status = model.statuses(wrong)
    ecef_m[[each is None for each in status]] = np.nan
    free = Adjustment(model.without_control(network), [it[: len(model.used)] for it in freed])
    rest = Adjustment(tested, freed)
    by_control = [Suspect("control", index) for index in range(len(controls))]
    return Adjusted(
        ecef_m,
        covariance_m2,
        status,
        model.checked(rest),
        np.array([wrong.get(it, rest.test(model.pattern(it))[1]) for it in by_control]),
        misfits,
        Fit(final.square_sum, final.degrees_of_freedom),
        Fit(free.square_sum, free.degrees_of_freedom),
    )


def _shift_m(
    network: Network, others: list[Floats], patterns: list[Floats], blunder: Blunder, now_m: Floats
) -> Floats:
    """How the stations move if the blunder is that of a rival: the most for any of them."""
    shifts_m, before = [np.zeros_like(now_m)], Adjustment(network, others)
    for pattern in filter(before.sees, (patterns[rival] for rival in blunder.rivals)):
        shifts_m.append(Adjustment(network, [*others, pattern]).estimates_m()[: len(now_m)] - now_m)
    return max(shifts_m, key=lambda each: float(np.linalg.norm(each)))


class _Model:
    """The observations are the independent baselines, and after them the known points."""

    def __init__(
        self,
        stations: int,
        occupations: list[Occupation],
        known: list[Control],
        baselines: list[Baseline],
    ) -> None:
        self.stations, self.occupations, self.controls = stations, occupations, known
        self.baselines, self.axes = baselines, enu_axes(known[0].ecef_m)
        self.used = {n: each for n, each in enumerate(baselines) if each.use == Use.INDEPENDENT}
        self.signs = incidence(list(self.used.values()), len(occupations))
        self.links = np.count_nonzero(self.signs, axis=0)  # by occupation
        self.station_of = [each.station for each in occupations]
        self.visits = Counter(self.station_of[each] for each in np.flatnonzero(self.links))

    def network(self, held_sd_enu_m: Floats) -> Network:
        used, points = list(self.used.values()), np.eye(self.stations)
        known_m2 = [
            covariance_from_enu(enu_axes(each.ecef_m), held_sd_enu_m**2)
            if each.is_held
            else each.covariance_m2
            for each in self.controls
        ]
        covariance_m2 = block_diagonal([*(each.doubt_m2 for each in used), *known_m2])
        covariance_m2[: 3 * len(used), : 3 * len(used)] += joint_covariance_m2(
            used, self.occupations
        )
        return Network(
            np.r_[
                self.signs @ points[self.station_of], points[[it.station for it in self.controls]]
            ],
            np.array([*(each.vector_m for each in used), *(it.ecef_m for it in self.controls)]),
            covariance_m2,
            self.unknown_parts(),
        )

    def unknown_parts(self) -> Floats | None:
        columns = [
            np.kron(self.pattern(Suspect("control", index)), self.axes[axis])
            for index, each in enumerate(self.controls)
            for axis in _UNKNOWN_AXES[each.part]
        ]
        return np.column_stack(columns) if columns else None

    def without_control(self, network: Network) -> Network:
        count = len(self.used)
        return replace(
            network,
            design=network.design[:count],
            observed_m=network.observed_m[:count],
            covariance_m2=network.covariance_m2[: 3 * count, : 3 * count],
            unknown=None,
        )

    def suspects(self) -> list[Suspect]:
        """All that may be wrong, in the order in which equal suspects are given up.

        Faults that cannot be told apart are listed once. The only occupation of a known point
        counts as the point. A baseline whose two occupations have no other stands for both, and
        otherwise an occupation stands for its only baseline.
        """
        controls = sorted(range(len(self.controls)), key=lambda n: (self.controls[n].is_held, -n))
        found = [Suspect("control", index) for index in controls]
        revisited = {
            each
            for each in np.flatnonzero(self.links).tolist()
            if self.visits[self.station_of[each]] > 1
        }
        for number, baseline in sorted(self.used.items(), key=lambda it: it[1].weakness)[::-1]:
            lone_ends = [end for end in baseline.ends if self.links[end] == 1]
            if len(lone_ends) == 2:
                if revisited.issuperset(lone_ends):
                    found.append(Suspect("baseline", number))
                revisited.difference_update(lone_ends)
            elif not lone_ends and not baseline.is_confirmed:
                found.append(Suspect("baseline", number))
        return found + [Suspect("set-up", each) for each in sorted(revisited, reverse=True)]

    def pattern(self, suspect: Suspect) -> Floats:
        pattern = np.zeros(len(self.used) + len(self.controls))
        if suspect.kind == "set-up":
            pattern[: len(self.used)] = self.signs[:, suspect.index]
        elif suspect.kind == "baseline":
            pattern[list(self.used).index(suspect.index)] = 1
        else:
            pattern[len(self.used) + suspect.index] = 1
        return pattern

    def mark_baselines(self, ecef_m: Floats, wrong: dict[Suspect, Floats]) -> None:
        """A wrong occupation still passes a session's other baselines on to each other."""
        for number, baseline in enumerate(self.baselines):
            suspects = [Suspect("set-up", end) for end in baseline.ends]
            is_lost = any(each in wrong and self.links[each.index] == 1 for each in suspects)
            if baseline.use != Use.FAILED and (is_lost or Suspect("baseline", number) in wrong):
                baseline.use = Use.REJECTED
            start_m, end_m = (
                ecef_m[self.station_of[each.index]] + wrong.get(each, 0.0) * (not is_lost)
                for each in suspects
            )
            baseline.residual_m = baseline.vector_m - (end_m - start_m)

    def statuses(self, wrong: dict[Suspect, Floats]) -> list[Status | None]:
        """That of the weakest baseline on the best ways to a known place and a known height."""
        sound = [
            each
            for index, each in enumerate(self.controls)
            if Suspect("control", index) not in wrong and self.visits[each.station]
        ]
        sources = [[it.station for it in sound if it.part in (None, part)] for part in PARTS]
        found: dict[int, Status] = {}
        for status in (Status.FLOAT, Status.PARTIAL, Status.FIXED):
            edges = {
                number: (self.station_of[each.start], self.station_of[each.end])
                for number, each in self.used.items()
                if each.use == Use.INDEPENDENT and each.status >= status
            }
            found |= dict.fromkeys(
                set.intersection(*(set(ways(edges, it)) for it in sources)), status
            )
        return [found.get(station) for station in range(self.stations)]

    def checked(self, adjustment: Adjustment) -> Mask:
        is_checked = np.zeros(self.stations, bool)
        for index, station in enumerate(self.station_of):
            is_checked[station] |= adjustment.sees(
                self.pattern(Suspect("set-up", index)), self.axes[2:].T
            )
        return is_checked
