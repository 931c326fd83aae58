"""A job's keys, in the terms of positioning and of the writers."""

from phasefix.core import signals
from phasefix.document.load import Job
from phasefix.document.schema import Options
from phasefix.document.times import parse_time
from phasefix.output.record import OutputOptions
from phasefix.positioning.settings import AmbiguitySettings, Settings


def positioning_settings(options: Options, diagnostics: bool = False) -> Settings:
    satellites, time = options.satellites, options.time
    ambiguity = options.ambiguity.model_dump()
    if ambiguity["penalties"]:
        ambiguity["penalties"] = tuple(ambiguity["penalties"])
    return Settings(
        mode=options.mode,
        motion=options.motion,
        direction=options.direction,
        systems="".join(satellites.systems),
        exclude=tuple(signals.satellite_id(it) for it in satellites.exclude if isinstance(it, str)),
        signals={
            signals.SYSTEMS.index(system): _signal_ids(names)
            for system, names in satellites.signals.items()
        },
        elevation_mask_deg=satellites.elevation_mask,
        start_ns=parse_time(time.start) if time.start else None,
        end_ns=parse_time(time.end) if time.end else None,
        interval_s=time.interval,
        restart_every_s=time.restart_every,
        baseline_length_m=options.bases[0].length if options.bases else None,
        ambiguity=AmbiguitySettings(**ambiguity),
        diagnostics=diagnostics,
    )


def output_options(job: Job) -> OutputOptions:
    output = job.options.output
    return OutputOptions(tuple(output.formats), output.time_scale)


def _signal_ids(names: list[str]) -> tuple[int, ...]:
    """A band alone stands for all its signals."""
    ids: list[int] = []
    for name in names:
        first, last = (name, name) if len(name) == 2 else (f"{name}?", f"{name}Z")
        ids += range(signals.signal_id(first), signals.signal_id(last) + 1)
    return tuple(dict.fromkeys(ids))
