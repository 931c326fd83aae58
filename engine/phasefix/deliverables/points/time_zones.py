"""The zone of a table whose times name none: that in which the pole stands still for its points."""

from collections.abc import Callable

import numpy as np

from phasefix.core.motion import Path, is_within
from phasefix.core.notices import Notice, care, note, poor
from phasefix.core.time import SECOND_NS
from phasefix.document.times import GPS, UTC

Windows = list[tuple[int, int]]

_QUARTER_HOURS = range(-48, 57)
_LEAST_WINDOW_NS = 2 * SECOND_NS  # a single epoch would always seem to stand still
_AS_GOOD = 0.1  # zones whose shares of still epochs differ by less than this fit equally
_CONVINCING_POINTS = 3


def infer_zone(
    path: Path, windows_in: Callable[[str], Windows], longitude_deg: float
) -> tuple[str, Notice]:
    """The zone, and what to say of it. `windows_in` gives the points' times as of a zone."""
    nearest_first = sorted(
        _QUARTER_HOURS, key=lambda n: (n % 4 != 0, abs(n * 3.75 - longitude_deg))
    )
    zones = [GPS, UTC, *(_zone(quarters) for quarters in nearest_first if quarters)]
    windows = {zone: windows_in(zone) for zone in zones}
    share = {zone: np.mean([_still_share(path, *it) for it in windows[zone]]) for zone in zones}
    best = max(share.values())
    if not best:
        return GPS, care("its times name no zone, and lie outside the track in every one.")
    # GPS time and UTC are the likeliest, so another zone must fit twice as well.
    plain = max(share[GPS], share[UTC])
    candidates, best = (zones[:2], plain) if 2 * plain > best else (zones, best)
    zone, *rivals = [each for each in candidates if share[each] >= (1 - _AS_GOOD) * best]
    name = "GPS time" if zone == GPS else zone
    text = f"its times name no zone, and are taken as {name}"
    remedy = "Set `points.time_zone`"
    if rival := next((it for it in rivals if not _agree(path, windows[zone], windows[it])), None):
        return zone, poor(f"{text}, but {rival} fits as well and gives other points. {remedy}.")
    text += f", which fits the stops of the track best. {remedy} if that is wrong."
    is_convincing = len(windows[zone]) >= _CONVINCING_POINTS and best > 0.5
    is_sure = is_convincing or (zone in (GPS, UTC) and _agree(path, windows[zone], windows[GPS]))
    return zone, note(text) if is_sure else care(text)


def _zone(quarters: int) -> str:
    hours, rest = divmod(abs(quarters), 4)
    return f"UTC{'-' if quarters < 0 else '+'}{hours:02}:{15 * rest:02}"


def _still_share(path: Path, start_ns: int, end_ns: int) -> float:
    """Of the window's length, the part that the track covers and spends in one place."""
    start_ns = min(start_ns, end_ns - _LEAST_WINDOW_NS)
    covered_ns = min(end_ns, path.time_ns[-1]) - max(start_ns, path.time_ns[0])
    if covered_ns <= 0:
        return 0.0
    rows = path.between(start_ns, end_ns)
    if len(rows) < 2:  # at a low rate, the epochs on either side
        after = np.searchsorted(path.time_ns, (start_ns + end_ns) // 2)
        rows = np.array([after - 1, after]).clip(0, len(path.time_ns) - 1)
    return float(path.is_at(rows, path.centre_m(rows)).mean() * covered_ns / (end_ns - start_ns))


def _agree(path: Path, windows: Windows, others: Windows) -> bool:
    """Whether both put every point in the same place."""
    for one, other in zip(windows, others, strict=True):
        here, there = path.between(*one), path.between(*other)
        if len(here) and len(there):
            allowed_m = np.median(path.allowed_m[here], axis=0)
            if not is_within(path.centre_m(here) - path.centre_m(there), allowed_m):
                return False
    return True
