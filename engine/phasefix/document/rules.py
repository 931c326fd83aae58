"""Which keys belong together. A key that would have no effect is never taken in silence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from phasefix.ambiguity.names import DEFAULT_RATIO
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, note
from phasefix.document.messages import section_of
from phasefix.document.schema import JOB_VERSION, Ambiguity, Options
from phasefix.document.times import parse_time
from phasefix.output import DRAWING_FORMATS, PHOTO_FORMATS

RELATIVE_MODES = ("rtk", "dgnss")
STATION_MODES = ("network", "survey")
_CODE_MODES = ("single", "dgnss")
_ROUNDING = ("round", "iter_rnd", "bootst")
_TESTED = ("lambda", "par", "vib")
_WEIGHING = ("lambda_al2", "lambda_bie", "micar")


@dataclass(frozen=True)
class Rule:
    """`keys` have no effect when the value of the key `cause` passes `excludes`."""

    keys: tuple[str, ...]
    cause: str
    excludes: Callable[[Any], bool]


def _ambiguity(*names: str) -> tuple[str, ...]:
    return tuple(f"ambiguity.{name}" for name in names)


_INTEGER_KEYS = _ambiguity(*(name for name in Ambiguity.model_fields if name != "apply"))
_TEST_KEYS = _ambiguity("threshold", "failure_rate")
_RULES = (
    Rule(("base",), "mode", lambda mode: mode not in RELATIVE_MODES),
    Rule(("stations",), "mode", lambda mode: mode not in STATION_MODES),
    Rule(("rover", "events", "points"), "mode", lambda mode: mode in STATION_MODES),
    Rule(("points",), "motion", lambda motion: motion != "kinematic"),
    Rule(("time.restart_every",), "mode", lambda mode: mode == "survey"),
    Rule(
        ("base.position", "base.position_of", "base.frame"),
        "motion",
        lambda motion: motion == "moving-base",
    ),
    Rule(("base.length",), "motion", lambda motion: motion != "moving-base"),
    Rule(_INTEGER_KEYS, "mode", lambda mode: mode in _CODE_MODES),
    Rule(_INTEGER_KEYS, "ambiguity.apply", lambda apply: apply == "none"),
    Rule(_ambiguity("hold_sigma_cycles"), "ambiguity.apply", lambda apply: apply != "hold"),
    Rule(_ambiguity("max_candidates"), "ambiguity.method", lambda name: name not in _WEIGHING),
    Rule((*_TEST_KEYS, *_ambiguity("test", "success_rate")), "ambiguity.method", callable),
    Rule(_ambiguity("test"), "ambiguity.method", lambda name: name == "cascade"),
    Rule(_ambiguity("penalties"), "ambiguity.test", lambda test: test != "penalty"),
    Rule(_ambiguity("threshold"), "ambiguity.test", lambda test: test == "penalty"),
    Rule(_ambiguity("failure_rate"), "ambiguity.threshold", lambda value: value is not None),
)


def inapplicable(options: Options) -> list[tuple[str, str]]:
    """Each key that departs from its default to no effect, and the key that is the cause."""
    found = [
        (key, rule.cause)
        for rule in _RULES
        if rule.excludes(value_at(options, rule.cause))
        for key in rule.keys
        if value_at(options, key) not in (None, _default(key))
    ]
    if options.motion == "moving-base" and options.mode not in RELATIVE_MODES:
        found.append(("motion", "mode"))
    if options.mode in _CODE_MODES and options.ambiguity.apply in ("hold", "instantaneous"):
        found.append(("ambiguity.apply", "mode"))
    if (
        options.ambiguity.success_rate
        and options.ambiguity.method == options.ambiguity.test == "auto"
    ):
        found.append(("ambiguity.success_rate", "ambiguity.method"))
    return found


def with_implied_defaults(options: Options) -> Options:
    """A survey's formats; and the ratio test's threshold, unless a failure rate is to set it."""
    if options.mode == "survey" and "formats" not in options.output.model_fields_set:
        output = options.output.model_copy(update={"formats": ["csv", "html", "sinex"]})
        options = options.model_copy(update={"output": output})
    given = options.ambiguity
    if given.test != "ratio" or given.threshold or "failure_rate" in given.model_fields_set:
        return options
    ambiguity = given.model_copy(update={"threshold": DEFAULT_RATIO})
    return options.model_copy(update={"ambiguity": ambiguity})


def idle_key_warnings(options: Options) -> list[Notice]:
    """Keys that are accepted, but do not change what they seem to."""
    reasons: dict[str, str] = {}
    for keys, why in _idle_keys(options):
        for key in keys:
            if value_at(options, key) != _default(key):
                reasons.setdefault(key, why)
    if options.series and options.motion != "static":
        reasons["motion"] = "has no effect: a series solves each session as static"
    return [note(f"`{key}` {why}.") for key, why in reasons.items()]


def _idle_keys(options: Options) -> Iterator[tuple[tuple[str, ...], str]]:
    method, test, apply = (getattr(options.ambiguity, it) for it in ("method", "test", "apply"))
    if options.mode == "network":
        keys = ("direction", "time.restart_every", "ambiguity.apply", *_INTEGER_KEYS)
        yield keys, "acts on the first station's track only, not on the network's biases"
    if options.motion != "static" and (options.mode == "single" or apply == "instantaneous"):
        keys = ("direction", "time.restart_every") if options.mode == "single" else ("direction",)
        yield keys, "makes no difference, since each epoch is solved alone"
    if apply == "hold" and options.direction == "combined":
        yield (
            _ambiguity("apply", "hold_sigma_cycles"),
            "does not change a combined solution, which holds each integer over its whole arcs. "
            "Set `direction: forward` or `backward` for fix-and-hold",
        )
    if method == "auto":
        yield _ambiguity("success_rate"), "has no effect with `ambiguity.method: auto`. Name one"
    if test == "penalty" and method in ("auto", *_TESTED):
        yield _ambiguity("failure_rate"), "does not set the test's threshold: `penalties` do"
    if test == "none" and method in ("auto", "lambda", "par", "vib"):
        keys = _ambiguity("threshold") if method == "par" else _TEST_KEYS
        yield keys, "decides nothing with `ambiguity.test: none`, which accepts any integers"
    if method == "lambda_bie" and test in ("auto", "none"):
        yield _ambiguity("failure_rate"), "has no effect on `lambda_bie`, which accepts no integer"
    if method in (*_ROUNDING, "par", "lambda_alt", "lambda_al2") and options.ambiguity.success_rate:
        untested = test == "none" or (test == "auto" and method != "par")
        yield _ambiguity("failure_rate") * untested, "has no effect here: `success_rate` decides"
    if options.events and not (options.events.files or options.events.times):
        yield ("events.time_scale",), "has no effect: a receiver's or a drone's marks state theirs"


def check_complete(options: Options) -> None:
    """Raise if a key that the others call for is missing, or contradicts them."""
    if options.version > JOB_VERSION:
        raise InputError(
            f"`version` is {options.version}, and this release reads jobs up to version "
            f"{JOB_VERSION}. Upgrade phasefix."
        )
    _check_receivers(options)
    _check_series(options)
    start, end = options.time.start, options.time.end
    if start and end and parse_time(end) < parse_time(start):
        raise InputError(f"`time.end` ({end}) is before `time.start` ({start}). Swap them.")
    for system in options.satellites.signals:
        if system not in options.satellites.systems:
            raise InputError(
                f"`satellites.signals` names {system}, which `satellites.systems` leaves out. "
                "Add it there, or remove its signals."
            )
    _check_ambiguity(options.ambiguity)
    for name in options.output.formats:
        if name in PHOTO_FORMATS and not (options.events and options.events.photos):
            raise InputError(
                f"`output.formats`: {name} is for photos, and the job names none. Add their "
                "folder as `events.photos`."
            )
        if name in DRAWING_FORMATS and not _has_grid(options):
            raise InputError(
                f"`output.formats`: {name} holds eastings and northings. Name their grid as "
                "`output.crs`, such as `EPSG:25832`."
            )


def _has_grid(options: Options) -> bool:
    """A known position that is given on a grid puts the results on that grid."""
    positions = [getattr(each, "position", None) for each in options.receivers.values()]
    keys = options.output
    return any((keys.crs, keys.projection, keys.calibration, *(it and it.crs for it in positions)))


def value_at(options: Options, key: str) -> Any:
    value: Any = options
    for name in key.split("."):
        value = getattr(value, name, None)
    return value


def _default(key: str) -> Any:
    model: Any = Options
    for name in key.split("."):
        field = model.model_fields[name]
        model = section_of(field.annotation)
    return field.default


def _check_receivers(options: Options) -> None:
    if options.mode in STATION_MODES:
        _check_stations(options)
    elif options.rover is None:
        raise InputError("`rover` is missing. Add `rover: {observations: FILE}`.")
    if options.mode in RELATIVE_MODES and options.base is None:
        raise InputError(
            f"`mode: {options.mode}` needs a base. Add `base:` with its observations and "
            "position, or use `mode: ppp` or `mode: single`."
        )
    for key, receiver in options.receivers.items():
        position = getattr(receiver, "position", None)
        if position and position.part and options.mode != "survey":
            raise InputError(
                f"`{key}.position` needs crs, easting, northing and height. Add "
                f"{'`height`' if position.part == 'horizontal' else 'the other three'}: only a "
                "survey takes control that is known in part."
            )


def _check_series(options: Options) -> None:
    if not options.series:
        return
    if options.mode not in ("rtk", "ppp") or options.motion == "moving-base":
        raise InputError(
            "`series` needs `mode: ppp`, or `mode: rtk` with a base that stands still. For several "
            "stations, put one job for each into a batch."
        )
    for key in ("events", "points", "time.restart_every"):
        if value_at(options, key):
            raise InputError(f"`{key}` has no effect in a series. Remove it, or remove `series`.")


def _check_stations(options: Options) -> None:
    is_network = options.mode == "network"
    if len(options.stations) < 2:
        raise InputError(
            f"`mode: {options.mode}` needs two or more `stations`, each with its observations and "
            f"{'' if is_network else 'at least one with its '}position. Add them."
        )
    if options.motion != "static":
        raise InputError(f"The stations of a {options.mode} do not move. Remove `motion`.")
    for number, station in enumerate(options.stations, 1):
        for key in ("name", "frame", "position_sd", "known"):
            if is_network and getattr(station, key):
                raise InputError(
                    f"`stations[{number}].{key}` has no effect with `mode: network`. Remove it, "
                    "or set `mode: survey`."
                )


def _check_ambiguity(ambiguity: Ambiguity) -> None:
    is_ratio = ambiguity.test in ("auto", "none", "ratio", "f_ratio", "optimal")
    if is_ratio and ambiguity.threshold is not None and ambiguity.threshold < 1:
        raise InputError(
            f"`ambiguity.threshold` is {ambiguity.threshold:g}, but with `ambiguity.test: "
            f"{ambiguity.test}` it is a ratio of at least 1. If yours is the inverse, "
            f"write {1 / ambiguity.threshold:.3g}."
        )
    if ambiguity.penalties:
        success, undecided, failure = ambiguity.penalties
        if not success < undecided < failure:
            raise InputError(
                "`ambiguity.penalties` are the costs of success, no decision and failure, and "
                "must rise in that order, such as [0, 1, 100]."
            )
