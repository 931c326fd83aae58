"""Which baselines count as evidence.

Receivers that observe together give one independent baseline fewer than there are of them. The
others repeat the same measurements, so their loops close whatever the antenna heights were, and
open only where the processing went wrong. That is what they are used for here.
"""

import numpy as np

from phasefix.estimation.vector_network import Adjustment, Network, snoop
from phasefix.positioning.network.survey.graphs import forest, ways
from phasefix.positioning.network.survey.records import Baseline, Misfit, Suspect, Use
from phasefix.positioning.network.survey.weights import block_diagonal, incidence


def screen(baselines: list[Baseline], occupations: int) -> list[Misfit]:
    """Set each baseline's use: reject those that open a loop, and take the best of the rest."""
    solved = [number for number, each in enumerate(baselines) if each.use != Use.FAILED]
    solved.sort(key=lambda number: baselines[number].weakness, reverse=True)  # the first suspect
    misfits = []
    while solved:
        edges = {number: baselines[number].ends for number in solved}
        joined = ways(edges, [baselines[solved[-1]].start])
        session = [number for number in solved if baselines[number].start in joined]
        solved = [number for number in solved if baselines[number].start not in joined]
        misfits += _screen_session(baselines, session, occupations)
    return misfits


def _screen_session(baselines: list[Baseline], solved: list[int], occupations: int) -> list[Misfit]:
    own = [baselines[number] for number in solved]
    covariance_m2 = block_diagonal([each.covariance_m2 for each in own])
    network = Network(
        incidence(own, occupations), np.array([it.vector_m for it in own]), covariance_m2
    )
    patterns = list(np.eye(len(own)))
    blunders = snoop(network, patterns)
    rest = Adjustment(network, [patterns[each.alternative] for each in blunders])
    for baseline, pattern in zip(own, patterns, strict=True):
        baseline.use, baseline.is_confirmed = Use.DEPENDENT, rest.sees(pattern)
        baseline.doubt_m2 = np.zeros((3, 3))
    misfits = []
    for blunder in blunders:
        wrong = own[blunder.alternative]
        wrong.use = Use.REJECTED
        # A fixed baseline is never suspected in place of a float one.
        rivals = [place for place in blunder.rivals if own[place].status <= wrong.status]
        for place in rivals:
            own[place].doubt_m2 += np.outer(blunder.offset_m, blunder.offset_m)
        suspect, *others = (
            Suspect("baseline", solved[it]) for it in (blunder.alternative, *rivals)
        )
        doubt_m = float(np.linalg.norm(blunder.offset_m)) if rivals else 0.0
        misfits.append(Misfit(suspect, blunder.offset_m, others, doubt_m))
    sound = sorted((each for each in own if each.use != Use.REJECTED), key=lambda it: it.weakness)
    for place in forest(each.ends for each in sound):
        sound[place].use = Use.INDEPENDENT
    return misfits
