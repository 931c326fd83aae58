"""Angles, times and frames as a surveyor writes them."""

from typing import Any

import numpy as np


def latitude(degrees: float) -> str:
    return f"{sexagesimal(abs(degrees))} {'S' if degrees < 0 else 'N'}"


def longitude(degrees: float) -> str:
    return f"{sexagesimal(abs(degrees))} {'W' if degrees < 0 else 'E'}"


def sexagesimal(degrees: float, decimals: int = 5) -> str:
    """Rounded before it is split, so that no second or minute is 60."""
    minutes, steps = divmod(round(abs(degrees) * 3600 * 10**decimals), 60 * 10**decimals)
    seconds = f"{steps / 10**decimals:0{decimals + 3}.{decimals}f}"
    return f"{'−' * (degrees < 0)}{minutes // 60}° {minutes % 60:02}′ {seconds}″"


def number(value: float | None, decimals: int = 3) -> str:
    return "" if value is None else f"{value:z.{decimals}f}"


def metres(values: list[float]) -> str:
    return ", ".join(f"{value:z.4f}" for value in values) + " m"


def millimetres(values_m: list[float | None] | None) -> list[str]:
    """Three empty cells for a vector that is unknown."""
    return [number(it and 1000 * it, 1) for it in values_m or [None] * 3]


def stamp(time: np.datetime64 | str) -> str:
    nearest = np.datetime64(str(time), "ms") + np.timedelta64(500, "ms")
    return str(nearest.astype("datetime64[s]")).replace("T", " ")


def period(span: dict[str, Any]) -> str:
    first, last = stamp(span["first"]), stamp(span["last"])
    return f"{first} to {last[11:] if first[:10] == last[:10] else last}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{round(seconds, 1):g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def duration_of(span: dict[str, Any]) -> str:
    first, last = (np.datetime64(span[end], "ms") for end in ("first", "last"))
    return duration(float((last - first) / np.timedelta64(1, "s")) + (span.get("interval_s") or 0))


def frame_name(facts: dict[str, Any]) -> str:
    frame = facts["frame"]
    return frame["name"] + (f", epoch {frame['epoch']:.3f}" if frame["epoch"] else "")


def antenna_name(site: dict[str, Any]) -> str:
    return " ".join(site["antenna"].split()) or "not named"


def antenna_height(site: dict[str, Any]) -> str:
    east_m, north_m, up_m = site["marker_to_antenna_enu_m"]
    aside = f", {east_m:.4f} m east and {north_m:.4f} m north" if east_m or north_m else ""
    return f"{up_m:.4f} m{aside}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
