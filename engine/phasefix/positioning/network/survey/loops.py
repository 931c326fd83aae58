"""The closure of one short loop for each baseline that the network could do without."""

import numpy as np

from phasefix.estimation.vector_network import critical_value
from phasefix.positioning.network.survey.graphs import Edge, ways
from phasefix.positioning.network.survey.records import Baseline, Loop, Occupation, Use
from phasefix.positioning.network.survey.weights import joint_covariance_m2


def find_loops(baselines: list[Baseline], occupations: list[Occupation]) -> list[Loop]:
    """A rejected baseline gets a loop of its own, but is no part of any other loop."""
    order = [Use.INDEPENDENT, Use.DEPENDENT, Use.REJECTED]
    solved = [number for number, each in enumerate(baselines) if each.use in order]
    solved.sort(key=lambda n: (order.index(baselines[n].use), baselines[n].weakness))
    by_occupation: dict[int, Edge] = {}
    by_station: dict[int, Edge] = {}
    found = []
    for number in solved:
        baseline = baselines[number]
        start, end = occupations[baseline.start].station, occupations[baseline.end].station
        if way := ways(by_occupation, [baseline.end]).get(baseline.start):
            found.append(([(number, 1), *way], False))
        elif way := ways(by_station, [end]).get(start):
            found.append(([(number, 1), *way], True))
        if baseline.use != Use.REJECTED:
            by_occupation[number] = baseline.ends
        if baseline.use == Use.INDEPENDENT:
            by_station[number] = start, end
    limit = critical_value(len(found))
    return [
        _closed(way, is_independent, baselines, occupations, limit) for way, is_independent in found
    ]


def _closed(
    way: list[tuple[int, int]],
    is_independent: bool,
    baselines: list[Baseline],
    occupations: list[Occupation],
    limit: float,
) -> Loop:
    numbers, signs = (list(each) for each in zip(*way, strict=True))
    sides = [baselines[number] for number in numbers]
    vectors_m = np.array([each.vector_m for each in sides])
    closure_m = signs @ vectors_m
    if is_independent:
        adding = np.kron(signs, np.eye(3))
        covariance_m2 = adding @ joint_covariance_m2(sides, occupations) @ adding.T
    else:  # the shared errors cancel, and would allow nothing for the processing
        covariance_m2 = np.sum([each.covariance_m2 for each in sides], axis=0)
    return Loop(
        [occupations[side.ends[sign < 0]].station for side, sign in zip(sides, signs, strict=True)],
        numbers,
        closure_m,
        float(np.linalg.norm(vectors_m, axis=1).sum()),
        is_independent,
        bool(closure_m @ np.linalg.solve(covariance_m2, closure_m) <= limit),
    )
