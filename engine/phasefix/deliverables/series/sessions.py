"""The sessions of a job: the files that each one reads, and what is kept of its result."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from phasefix.core.products import FOREVER_NS
from phasefix.core.time import SECOND_NS, WEEK_NS
from phasefix.deliverables.series.catalogue import FileFacts
from phasefix.document.load import Job
from phasefix.document.schema import Options, is_auto
from phasefix.document.times import parse_time
from phasefix.output.record import Record

Catalogue = dict[str, dict[str, FileFacts]]  # by job key, such as `rover` or `products`, and name
OTHER_FILES = "other"  # in a catalogue: those that keys such as `output.geoid` name
_EARLY_TAG_NS = 50_000_000  # an epoch tagged this much before a session's start is its first
_EPHEMERIS_LOOKBACK_NS = 600 * SECOND_NS  # a log may take minutes to repeat all its ephemerides
# These change no session's coordinate, or are accounted for session by session.
_UNCOUNTED_KEYS: Any = {
    **dict.fromkeys(("version", "project", "series", "products"), True),
    "time": {"start", "end", "exclude", "date"},
    "output": {"directory", "formats", "time_scale"},
}
_UNMAPPED = ("lat_deg", "lon_deg", "height_m")


@dataclass
class Plan:
    """What one session is to be solved from."""

    start_ns: int
    end_ns: int
    files: dict[str, list[str]] = field(default_factory=dict)  # by job key
    essential: list[str] = field(default_factory=list)  # checksums of its own data and products
    helpful: list[str] = field(default_factory=list)  # of ephemerides, and of neighbouring products
    settings: str = ""  # a checksum of those that bear on it


@dataclass
class Session:
    """A session's result, as it is stored."""

    start_ns: int
    settings: str
    checksums: list[str]
    software: str
    status: str = "failed"
    problem: str = ""
    try_again: bool = False  # it failed for a cause that may pass, such as a download
    middle_ns: int = 0  # of its data
    epochs: int = 0  # those solved with phase
    observed_s: float = 0.0
    ecef_m: list[float] | None = None
    sd_enu_m: list[float] | None = None
    mapped: dict[str, float] = field(default_factory=dict)  # on the job's grid and geoid
    equipment: dict[str, Any] = field(default_factory=dict)  # by a description of each item
    warnings: list[list[str]] = field(default_factory=list)  # text and gravity

    def is_current(self, plan: Plan) -> bool:
        """Files that have gone do not count, since old data are often moved to an archive.

        Ephemerides are the same in whichever file they come, so a fixed session needs no more.
        """
        wanted = plan.essential + ([] if self.status == "fixed" else plan.helpful)
        if self.try_again or self.settings != plan.settings:
            return False
        known = set(self.checksums)
        return known.issuperset(wanted) and (self.ecef_m is not None or known == set(wanted))

    def has_lost_files(self, plan: Plan) -> bool:
        """Whether some of the files that it was solved from have gone, and none has come."""
        return set(plan.essential + plan.helpful) < set(self.checksums)


def plan_sessions(options: Options, catalogue: Catalogue) -> dict[int, Plan]:
    """One for each multiple of `series.every` in which the rover has epochs, by its start."""
    assert options.series
    every_ns, (first_ns, last_ns) = options.series.every_ns, chosen_time_ns(options)
    observed_ns = {
        start_ns
        for facts in catalogue["rover"].values()
        for span_ns in facts.spans_ns
        for start_ns in _starts(max(span_ns[0], first_ns), min(span_ns[1], last_ns), every_ns)
    }
    starts_ns = chosen(options, sorted(observed_ns))
    plans = {
        start_ns: Plan(start_ns, start_ns + every_ns, settings=settings)
        for start_ns, settings in zip(
            starts_ns, settings_checksums(options, starts_ns), strict=True
        )
    }
    _assign_files(plans, catalogue, every_ns)
    return plans


def chosen(options: Options, starts_ns: list[int]) -> list[int]:
    """Without the sessions that `time.start`, `time.end` or `time.exclude` leave out whole."""
    assert options.series
    last_second_ns, (first_ns, last_ns) = (
        options.series.every_ns - SECOND_NS,
        chosen_time_ns(options),
    )
    cuts_ns = [[parse_time(end) for end in span] for span in options.time.exclude]
    return [
        start_ns
        for start_ns in starts_ns
        if first_ns - last_second_ns <= start_ns < last_ns
        and not any(a <= start_ns and start_ns + last_second_ns <= b for a, b in cuts_ns)
    ]


def settings_checksums(options: Options, starts_ns: list[int]) -> Iterator[str]:
    assert options.series
    every_ns = options.series.every_ns
    common, timed = _common_settings(options), list(_timed_settings(options, every_ns))
    for start_ns in starts_ns:
        own = [text for a, b, text in timed if a < start_ns + every_ns and b >= start_ns]
        yield hashlib.sha256(" ".join([common, *own]).encode()).hexdigest()[:20]


def chosen_time_ns(options: Options) -> tuple[int, int]:
    start, end = options.time.start, options.time.end
    return parse_time(start) if start else 0, parse_time(end) if end else FOREVER_NS


def _starts(first_ns: int, last_ns: int, every_ns: int) -> range:
    """Of the sessions that hold any of this span."""
    start_ns = (first_ns + _EARLY_TAG_NS) // every_ns * every_ns
    return (
        range(start_ns, last_ns + _EARLY_TAG_NS + 1, every_ns) if first_ns <= last_ns else range(0)
    )


def _assign_files(plans: dict[int, Plan], catalogue: Catalogue, every_ns: int) -> None:
    if not plans:
        return
    earliest_ns, latest_ns = min(plans), max(plans) + every_ns

    def covered(facts: FileFacts, before_ns: int = 0, after_ns: int = 0) -> set[int]:
        return {
            start_ns
            for first_ns, last_ns in facts.spans_ns or [[earliest_ns, latest_ns]]
            for start_ns in _starts(
                max(first_ns - before_ns, earliest_ns), min(last_ns + after_ns, latest_ns), every_ns
            )
            if start_ns in plans
        }

    for key, files in catalogue.items():
        is_product = key in ("products", OTHER_FILES)
        for name, facts in files.items():
            if facts.problem:
                continue
            own = set() if is_product and facts.has_ephemerides else covered(facts)
            for start_ns in own:
                plans[start_ns].files.setdefault(key, []).append(name)
                plans[start_ns].essential.append(facts.checksum)
            if is_product or facts.has_ephemerides:
                after_ns = facts.reach_ns or _EPHEMERIS_LOOKBACK_NS
                for start_ns in covered(facts, facts.reach_ns, after_ns) - own:
                    plans[start_ns].files.setdefault("products", []).append(name)
                    plans[start_ns].helpful.append(facts.checksum)


def _common_settings(options: Options) -> str:
    """Defaults are left out, so that a release which adds a key solves nothing again."""
    keys = options.model_dump(exclude=_UNCOUNTED_KEYS, exclude_defaults=True)
    keys["satellites"]["exclude"] = [it for it in options.satellites.exclude if isinstance(it, str)]
    keys["fetches"] = any(map(is_auto, options.products))
    return json.dumps(without_observations(keys), sort_keys=True, default=str)


def without_observations(value: Any) -> Any:
    """A job's keys without the names of the observation files, and without empty values."""
    if isinstance(value, list):
        return list(map(without_observations, value))
    if not isinstance(value, dict):
        return value
    items = {
        key: without_observations(item) for key, item in value.items() if key != "observations"
    }
    return {key: item for key, item in items.items() if item not in ({}, [], None)}


def _timed_settings(options: Options, every_ns: int) -> Iterator[tuple[int, int, str]]:
    """The settings that bear on a span of time only, each with that span."""
    for time_ns in chosen_time_ns(options):
        if time_ns % every_ns:
            yield time_ns, time_ns, str(time_ns)
    for start, end in options.time.exclude:
        yield parse_time(start), parse_time(end), f"{start} {end}"
    for each in options.satellites.exclude:
        if isinstance(each, dict):
            yield *_ends_ns(each), str(each)


def _ends_ns(entry: dict[str, str]) -> tuple[int, int]:
    start, end = entry.get("start"), entry.get("end")
    return parse_time(start) if start else 0, parse_time(end) if end else FOREVER_NS


def lacks_base(options: Options, plan: Plan) -> bool:
    return bool(options.bases) and not any(key.startswith("base") for key in plan.files)


def session_job(job: Job, plan: Plan, with_report: bool = False) -> Job:
    """The static job of one session, which names only that session's files."""
    options, satellites = job.options, job.options.satellites

    def bears(start_ns: int, end_ns: int) -> bool:
        return start_ns < plan.end_ns and end_ns >= plan.start_ns

    first_ns, last_ns = chosen_time_ns(options)
    # Epochs a little past `time.end` are still taken, and the next session's first must not be.
    end_ns = min(plan.end_ns - 2 * _EARLY_TAG_NS - 1_000_000, last_ns)
    time = {
        "start": _instant(max(plan.start_ns, first_ns)),
        "end": _instant(end_ns),
        "date": _instant((plan.start_ns + plan.end_ns) // 2),
        "exclude": [span for span in options.time.exclude if bears(*map(parse_time, span))],
    }
    excluded = [it for it in satellites.exclude if isinstance(it, str) or bears(*_ends_ns(it))]
    rover, *bases = (
        receiver.model_copy(update={"observations": plan.files[key]})
        for key, receiver in options.receivers.items()
        if key in plan.files
    )
    formats = [*options.output.formats, "html"] if with_report else []
    changes = {
        "series": None,
        "motion": "static",
        "output": options.output.model_copy(update={"formats": list(dict.fromkeys(formats))}),
        "rover": rover,
        "base": bases if len(bases) > 1 else next(iter(bases), None),
        "products": [*plan.files.get("products", []), *filter(is_auto, options.products)],
        "time": options.time.model_copy(update=time),
        "satellites": satellites.model_copy(update={"exclude": excluded}),
    }
    return replace(job, options=options.model_copy(update=changes), warnings=())


def _instant(time_ns: int) -> str:
    week, rest_ns = divmod(time_ns, WEEK_NS)
    return f"{week} {rest_ns / SECOND_NS:.3f}"


def solved(session: Session, record: Record, facts: dict[str, Any]) -> Session:
    """The session with the result of its job, whose summary is `facts`."""
    final, time_ns = facts["final"], record.solution.track.time_ns
    epochs = sum(facts["epochs"]["by_status"][each] for each in ("float", "partial", "fixed"))
    numbers = {key: it for key, it in final.items() if isinstance(it, float)}
    return replace(
        session,
        status=final["status"],
        middle_ns=(int(time_ns[0]) + int(time_ns[-1])) // 2,
        epochs=epochs,
        observed_s=epochs * (facts["time"]["interval_s"] or 0.0),
        ecef_m=final["ecef_m"],
        sd_enu_m=final["sd_enu_m"],
        mapped={key: it for key, it in numbers.items() if key not in _UNMAPPED},
        equipment=_equipment(record, facts),
        warnings=list(map(list, zip(facts["warnings"], facts["warning_gravities"], strict=True))),
    )


def _equipment(record: Record, facts: dict[str, Any]) -> dict[str, Any]:
    """All that can put a step into the series while the mark stands still."""
    items: dict[str, Any] = {"the frame": facts["frame"]["name"]}
    for whose, site in (("the rover's", record.rover), ("the base's", record.base)):
        if site:
            items[f"{whose} antenna"] = " ".join(f"{site.antenna} {site.antenna_serial}".split())
            east_m, north_m, up_m = site.antenna_enu_m
            aside = f", {east_m:.4f} m east, {north_m:.4f} m north" if east_m or north_m else ""
            items[f"{whose} antenna height"] = f"{up_m:.4f} m{aside}"
            items[f"{whose} receiver"] = " ".join(site.receiver.split())
    if facts["base"]:
        ecef_m = facts["base"]["position"]["ecef_m"]
        items["the base's position"] = " ".join(f"{value:.4f}" for value in ecef_m)
    return items
