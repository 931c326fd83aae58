"""`phasefix.ambiguity_problems`."""

import heapq
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from phasefix.core.arrays import Floats
from phasefix.core.compiled import announce_compilation
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care
from phasefix.core.time import to_datetime64
from phasefix.document.load import JobSource, load_job
from phasefix.job.pipeline import prepare_job
from phasefix.output.geometry import on_scale
from phasefix.positioning.results.ambiguity_problems import EpochProblem, EpochProblems
from phasefix.positioning.settings import Settings, Station
from phasefix.setup.settings import positioning_settings

_ONE_AT_A_TIME = "Give one `rover`, with a `base` or with `mode: ppp`."
_CODE_ALONE = "uses no carrier phase, so it has no ambiguities. Use `rtk` or `ppp`."
_REFUSALS = {
    "single": _CODE_ALONE,
    "dgnss": _CODE_ALONE,
    "network": f"resolves its integers between stations, not epoch by epoch. {_ONE_AT_A_TIME}",
    "survey": f"is many solutions. {_ONE_AT_A_TIME}",
}


@dataclass(frozen=True, eq=False)
class AmbiguityProblem:
    """One epoch's float ambiguities, differenced so that their true values are integers."""

    time: np.datetime64  # as in the solution
    floats: Floats  # cycles
    covariance: Floats  # cycles²
    labels: tuple[str, ...]  # such as "G05 1C - G17 1C": a satellite and signal, less its pivot


def ambiguity_problems(
    job: JobSource, overrides: Mapping[str, Any] | None = None
) -> Iterator[AmbiguityProblem]:
    """The integer problem of each epoch: `.time`, `.floats`, `.covariance` and `.labels`.

    The files are read and checked at once, as by `process`. A float filter then advances as the
    problems are taken: forward, unless the job's `direction` is `backward`. No integer is fed
    back. With `ambiguity.apply: instantaneous` each epoch stands alone.
    """
    loaded = load_job(job, overrides)
    if (mode := loaded.options.mode) in _REFUSALS:
        raise InputError(f"`mode: {mode}` {_REFUSALS[mode]}")
    announce_compilation()
    settings = positioning_settings(loaded.options)
    prepared = prepare_job(loaded, settings)
    told = [*prepared.warnings, *(text for it in prepared.known if it for text in it.warnings)]
    stations = {
        recording.key: Station(recording.observations, position.ecef_m if position else None)
        for recording, position in zip(prepared.inputs.recordings, prepared.known, strict=True)
    }
    rover, sources, refusals = stations.pop("rover"), {}, []
    for key, base in stations.items() or [("", None)]:
        prefix = f"{key}: " if len(stations) > 1 else ""
        try:
            sources[prefix] = EpochProblems(rover, base, prepared.inputs.products, settings)
        except InputError as error:
            refusals.append(f"{key} is left out. {error}" if prefix else str(error))
    if not sources:
        raise InputError(" ".join(refusals))
    said: set[Notice] = set()
    _warn(
        [*told, *map(care, refusals), *(text for it in sources.values() for text in it.warnings)],
        said,
    )
    return _in_time_order(sources, settings, prepared.options.time_scale, said)


def _in_time_order(
    sources: dict[str, EpochProblems], settings: Settings, time_scale: str, said: set[Notice]
) -> Iterator[AmbiguityProblem]:
    each_base = [_shown(source, prefix, time_scale) for prefix, source in sources.items()]
    is_backward = settings.direction == "backward"
    problems = heapq.merge(*each_base, key=lambda it: it.time, reverse=is_backward)
    threads, found = ThreadpoolController(), False
    while True:
        with threads.limit(limits=1, user_api="blas"):  # as in a job, but not for the caller's work
            problem = next(problems, None)
        _warn([text for it in sources.values() for text in it.warnings], said)
        if problem is None:
            break
        found = True
        yield problem
    if not found:
        needs = "phase biases in `products`" if settings.mode == "ppp" else "phase at both ends"
        _warn([care(f"No epoch has ambiguities that are integers. They need {needs}.")], said)


def _shown(
    problems: Iterable[EpochProblem], prefix: str, time_scale: str
) -> Iterator[AmbiguityProblem]:
    for time_ns, floats, covariance, labels in problems:
        time = to_datetime64(on_scale(np.array([time_ns]), time_scale))[0]
        yield AmbiguityProblem(time, floats, covariance, tuple(prefix + each for each in labels))


def _warn(messages: list[Notice], said: set[Notice]) -> None:
    for message in messages:
        if message not in said:
            said.add(message)
            warnings.warn(message.text, stacklevel=3)
