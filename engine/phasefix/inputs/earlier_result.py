"""What the summary of an earlier static job says of its point and of the antenna above it."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats
from phasefix.core.errors import InputError
from phasefix.core.time import to_datetime64
from phasefix.document.text import read_text
from phasefix.inputs.reading import Inputs, Recording
from phasefix.output.verdict import judge

_SUMMARY_LIMIT_BYTES = 20_000_000
_HEIGHT_KEY = "rover.antenna_height"


@dataclass
class EarlierResult:
    ecef_m: Floats
    sd_m: float
    frame: str
    grade: str | None  # the first release gave none
    # The antenna height that it took off, if it solved the occupation that now serves as the base.
    own_height_m: float | None


def read_result(name: str, recording: Recording, inputs: Inputs) -> EarlierResult:
    text = read_text(inputs.folder / name, "a phasefix summary", _SUMMARY_LIMIT_BYTES)
    try:
        summary = json.loads(text)
        final, frame = summary["final"], summary["frame"]
        height_m = _own_height_m(summary, recording, inputs)
        return EarlierResult(
            np.array(final["ecef_m"], float).reshape(3),
            float(np.linalg.norm(final["sd_enu_m"])),
            f"{frame['name']} at {frame['epoch']}" if frame["epoch"] else str(frame["name"]),
            _grade(summary, height_m is not None),
            height_m,
        )
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise InputError(
            f"`{recording.key}.position.result`: {name} holds no final coordinate. Name the "
            "output folder of a job that was run with `motion: static`."
        ) from None


def _own_height_m(summary: dict[str, Any], recording: Recording, inputs: Inputs) -> float | None:
    """It is the same occupation if the file is the same, or the time, as after a conversion."""
    if "rover" not in summary or "time" not in summary:
        return None
    first, last = (np.datetime64(summary["time"][end].rstrip("Z")) for end in ("first", "last"))
    times = to_datetime64(recording.observations.time_ns)
    solved = {each["sha256"] for each in summary["inputs"] if each["role"] == "rover"}
    own = {each["sha256"] for each in inputs.fingerprints if each["role"] == recording.key}
    if not (((times >= first) & (times <= last)).any() or own == solved):
        return None
    sites = summary.get("occupations") or [summary["rover"]]
    heights_m = {float(each["marker_to_antenna_enu_m"][2]) for each in sites}
    return heights_m.pop() if len(heights_m) == 1 else None


def _grade(summary: dict[str, Any], height_cancels: bool) -> str | None:
    """A doubt about the antenna height does not carry over if the same height is put back on."""
    if not (height_cancels and _HEIGHT_KEY in summary.get("warning_keys", [])):
        return (summary.get("verdict") or {}).get("grade")
    gravities = [
        "note" if key == _HEIGHT_KEY else gravity
        for key, gravity in zip(summary["warning_keys"], summary["warning_gravities"], strict=True)
    ]
    return judge(summary | {"warning_gravities": gravities}).grade
