"""What RTCM 3 says of a station: position, antenna, receiver and GLONASS biases."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from phasefix.core.arrays import Floats, Indices
from phasefix.core.frames import enu_axes
from phasefix.core.observations import Site
from phasefix.formats.logs.framing import Frames
from phasefix.formats.logs.rtcm_messages import Messages

Statement = tuple[int, str, Any]  # a place in the log, a field of Site, and its value

_POSITION = "number:12 station:12 :10 x:38s :2 y:38s :2 z:38s"
_UNIT_M = 1e-4
_BIAS_SIGNALS = ("1C", "1P", "2C", "2P")
_BIAS_UNIT_M, _NO_BIAS = 0.02, -(2**15)


def read_sites(pieces: list[tuple[Frames, Messages]]) -> list[list[tuple[int, Site]]]:
    """For each piece, the site from its first epoch on, and from each change.

    What a short piece does not say is as in the pieces before it, or else in those after it.
    """
    known: dict[int, Site] = {}
    for piece in pieces[:0:-1]:
        _sites(*piece, known)
    return [_sites(*piece, known) for piece in pieces]


def _sites(frames: Frames, messages: Messages, known: dict[int, Site]) -> list[tuple[int, Site]]:
    first = np.flatnonzero(np.diff(messages.station, prepend=-1))
    stations = dict.fromkeys(messages.station[first].tolist())
    histories = {each: _history(frames, each, len(stations) == 1, known) for each in stations}
    known |= {station: history[-1][1] for station, history in histories.items()}
    sites: dict[int, Site] = {}
    for row, stop in zip(first, [*first[1:], len(messages.place)], strict=True):
        for place, site in histories[int(messages.station[row])]:
            following = row + np.searchsorted(messages.place[row:stop], place)
            if following < stop:
                sites[int(messages.time_ns[following])] = site
    return sorted(sites.items())


def _history(
    frames: Frames, station: int, is_alone: bool, known: dict[int, Site]
) -> list[tuple[int, Site]]:
    """A station's sites by their place in the log. What is said first holds from the start."""
    said = sorted([*_equipment(frames, station, is_alone), *_heights(frames, station, is_alone)])
    site = known.get(station, Site(marker=f"{station:04d}"))
    for _, name, value in reversed(said):
        site = replace(site, **{name: value})
    history = [(0, site)]
    for place, name, value in said:
        if getattr(site, name) != value:
            history.append((place, site := replace(site, **{name: value})))
    reference_m = _reference_point(frames, station, is_alone)
    return [(place, _with_marker(site, reference_m)) for place, site in history]


def _own(stations: Indices, station: int, is_alone: bool) -> Indices:
    """Some encoders give their station messages another number than their observations."""
    own = stations == station
    return np.flatnonzero(own if own.any() or not is_alone else ~own)


def _positions(frames: Frames, station: int, is_alone: bool) -> tuple[Indices, Floats]:
    """The place in the log and the point of each message 1005 or 1006."""
    fields = frames.fields([1005, 1006], _POSITION)
    points_m = _UNIT_M * np.column_stack([fields[axis] for axis in "xyz"])
    rows = _own(fields["station"], station, is_alone)
    rows = rows[np.abs(np.linalg.norm(points_m[rows], axis=1) - 6.37e6) < 1e5]
    return fields["place"][rows], points_m[rows]


def _reference_point(frames: Frames, station: int, is_alone: bool) -> tuple[float, ...] | None:
    """The one sent most often, or else last: a receiver that surveys itself in sends many."""
    counts = Counter(map(tuple, _positions(frames, station, is_alone)[1][::-1].tolist()))
    return counts.most_common(1)[0][0] if counts else None


def read_antenna_positions(
    frames: Frames, messages: Messages
) -> tuple[tuple[int, tuple[float, ...]], ...]:
    """Each position that a station keeps to, with the time of the first epoch that follows it.

    A receiver without a position of its own sends a new one each time, and these are left out.
    """
    stations, found = np.unique(messages.station).tolist(), []
    for station in stations:
        place, points_m = _positions(frames, station, len(stations) == 1)
        starts = np.flatnonzero(np.diff(points_m, axis=0, prepend=np.nan).any(axis=1))
        is_kept = np.diff(starts, append=len(place)) > 1 if len(starts) > 2 else slice(None)
        own = np.flatnonzero(messages.station == station)
        for row in starts[is_kept]:
            following = np.searchsorted(messages.place[own], place[row]) if row else 0
            if following < len(own):
                point_m = tuple(points_m[row].round(4).tolist())
                found.append((int(messages.time_ns[own[following]]), point_m))
    return tuple(sorted(found))


def _with_marker(site: Site, reference_m: tuple[float, ...] | None) -> Site:
    """RTCM gives the antenna's reference point, where RINEX gives the marker below it."""
    if reference_m is None:
        return site
    up = enu_axes(np.array(reference_m))[2]
    x_m, y_m, z_m = np.round(reference_m - site.antenna_enu_m[2] * up, 4).tolist()
    return replace(site, approximate_ecef_m=(x_m, y_m, z_m), position_is_of_antenna=True)


def _heights(frames: Frames, station: int, is_alone: bool) -> list[Statement]:
    fields = frames.fields(1006, f"{_POSITION} height:16")
    rows = _own(fields["station"], station, is_alone)
    rows = rows[np.diff(fields["height"][rows], prepend=-1) != 0]
    return [
        (place, "antenna_enu_m", (0.0, 0.0, round(height * _UNIT_M, 4)))
        for place, height in zip(
            *(fields[k][rows].tolist() for k in ("place", "height")), strict=True
        )
    ]


def _equipment(frames: Frames, station: int, is_alone: bool) -> list[Statement]:
    fields = frames.fields([1007, 1008, 1033], ":12 station:12")
    rows = _own(fields["station"], station, is_alone)
    said: list[Statement] = []
    last: dict[bytes, bytes] = {}  # by message
    for place, length in zip(*(fields[k][rows].tolist() for k in ("place", "length")), strict=True):
        payload = frames.payload(place, length)
        if last.get(payload[:2]) != payload:
            last[payload[:2]] = payload
            said += [(place, name, text) for name, text in _descriptors(payload) if text]
    return said


def _descriptors(payload: bytes) -> list[tuple[str, str]]:
    """Counted strings. The antenna's is followed by a byte that numbers its set-up."""
    found, at = [], 3
    for name in ("antenna", "antenna_serial", "receiver"):
        if at >= len(payload) or at + payload[at] >= len(payload):
            break
        text = payload[at + 1 : at + 1 + payload[at]].decode("ascii", "replace")
        found.append((name, "".join(c if " " <= c <= "~" else " " for c in text).strip()[:20]))
        at += 1 + payload[at] + (name == "antenna")
    return found


def read_glonass_biases(frames: Frames) -> dict[str, float]:
    """The last message's biases of phase against code, which are zero if it calls them aligned."""
    for row in frames.rows(1230, 4)[-1:]:
        payload = frames.payload(frames.start[row], frames.length[row])
        if payload[3] & 0x80:
            return dict.fromkeys(_BIAS_SIGNALS, 0.0)
        names = [name for k, name in enumerate(_BIAS_SIGNALS) if payload[3] & 8 >> k]
        values = np.frombuffer(payload, ">i2", (len(payload) - 4) // 2, 4).tolist()
        given = zip(names, values, strict=False)
        return {name: round(it * _BIAS_UNIT_M, 2) for name, it in given if it != _NO_BIAS}
    return {}
