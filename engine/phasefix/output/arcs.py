"""arcs.csv: what became of each stretch of unbroken phase."""

import numpy as np

from phasefix.core.signals import satellite_name, signal_name
from phasefix.core.solution import Outcome
from phasefix.core.time import SECOND_NS
from phasefix.output import fields
from phasefix.output.geometry import on_scale
from phasefix.output.labels import for_csv
from phasefix.output.record import Record

_TITLES = "satellite,signal,start,end,time_scale,duration_s,status,reason,explanation\n"


def format_arcs(record: Record) -> bytes:
    arcs, scale = record.solution.arcs, record.options.time_scale
    if arcs is None:
        return _TITLES.encode()
    times = fields.iso_time(on_scale(np.array([arcs.start_ns, arcs.end_ns]), scale)).astype(str)
    duration_s = (arcs.end_ns - arcs.start_ns) / SECOND_NS
    verdicts = {each: _verdict(each) for each in Outcome}
    columns = (
        it.tolist() for it in (arcs.satellite, arcs.signal, *times, duration_s, arcs.outcome)
    )
    lines = [
        f"{satellite_name(satellite)},{signal_name(signal)},{start},{end},{scale.upper()},"
        f"{seconds:.2f},{verdicts[outcome]}\n"
        for satellite, signal, start, end, seconds, outcome in zip(*columns, strict=True)
    ]
    return "".join([_TITLES, *lines]).encode()


def _verdict(outcome: Outcome) -> str:
    if outcome == Outcome.FIXED:
        return "fixed,,"
    return f"float,{outcome.name.lower()},{for_csv(outcome.explanation)}"
