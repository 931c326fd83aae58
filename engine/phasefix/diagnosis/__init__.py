"""Why a result is not fixed, in the user's words.

Every cause is weighed in the same way. At each epoch that falls short of centimetres, a cause
takes away some share of the carrier phase that a sound recording would have had. Its *harm* is the
mean of that share over all the epochs that the job delivers: 0 for none, and 1 for a cause that
rules out a fix everywhere. The findings are the three most harmful causes.

The diagnosis reads the observations and the `Solution`, and nothing from inside the solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from phasefix.core.arrays import Integers
from phasefix.core.observations import Observations
from phasefix.core.products import Products
from phasefix.core.solution import Solution
from phasefix.diagnosis.causes import CAUSES, unexplained
from phasefix.diagnosis.evidence import Finding, gather
from phasefix.diagnosis.tracking import Sky
from phasefix.positioning.settings import Settings, Station

_MOST_FINDINGS = 3
_LEAST_HARM = 0.005  # a few epochs in a thousand need no explanation
_LEAST_SHARE = 0.25  # a cause that takes less from the poor epochs did not make them poor


@dataclass
class Diagnosis:
    findings: list[Finding]  # the most harmful first
    sky: Sky  # what the receivers tracked, for the report


def diagnose(
    solution: Solution,
    used: Observations,
    receivers: Sequence[Station],
    products: Products,
    settings: Settings,
    time_scale: str = "gps",
    delivered_ns: Integers | None = None,
) -> Diagnosis:
    """`used` is what the solver got of the rover. `receivers` are the rover and its bases as they
    were logged, so that no receiver is blamed for what the job cut out. `delivered_ns` has the
    start and end of each point or photo, if the job is for those.
    """
    evidence = gather(solution, used, receivers, products, settings, time_scale, delivered_ns)
    if evidence.poor_share < 2 * _LEAST_HARM:
        return Diagnosis([], evidence.sky)
    least_harm = max(_LEAST_HARM, _LEAST_SHARE * evidence.poor_share)
    findings = [it for cause in CAUSES for it in cause(evidence) if it.harm >= least_harm]
    findings.sort(key=lambda finding: -finding.harm)
    return Diagnosis(findings[:_MOST_FINDINGS] or [unexplained(evidence)], evidence.sky)
