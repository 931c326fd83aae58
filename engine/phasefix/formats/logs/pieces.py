"""Reads a receiver's raw log, which may come in pieces that share a date, channels and locks."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from phasefix.core.arrays import Floats, Integers, take
from phasefix.core.errors import InputError
from phasefix.core.memory import release_freed
from phasefix.core.notices import Notice, care, note
from phasefix.core.observations import Observations, Site, Stretch
from phasefix.core.products import Navigation
from phasefix.core.signals import USUAL_GLONASS_CHANNELS, satellite_name
from phasefix.core.time import DAY_NS, WEEK_NS, to_text
from phasefix.formats.logs import dating, rtcm_station, ubx
from phasefix.formats.logs import rtcm_observations as rtcm
from phasefix.formats.logs.ephemerides import (
    Broadcast,
    glonass_channels,
    navigation_of,
    reference_time_clock,
)
from phasefix.formats.logs.framing import UBX, Frames
from phasefix.formats.logs.repeats import check_one_receiver
from phasefix.formats.logs.rtcm_ephemerides import EPHEMERIS_MESSAGES, read_ephemerides
from phasefix.formats.logs.rtcm_legacy import LEGACY_MESSAGES
from phasefix.formats.logs.rtcm_messages import Messages
from phasefix.formats.logs.rtcm_stamps import mend_stamps
from phasefix.formats.logs.subframes import read_subframes
from phasefix.formats.logs.tracking import LockWatch, Tracked
from phasefix.formats.rinex.joining import check_epoch_count, without_empty_epochs
from phasefix.formats.rinex.observation import invalid_marks_warning

_HARMLESS_DAMAGE = 0.01  # damaged places per frame; up to this, few epochs are lost


@dataclass
class _Piece:
    frames: Frames
    broadcasts: list[Broadcast]
    klobuchar: Floats | None
    clock: dating.Clock
    period_ns: int  # to within which the clock is unknown; 0 once it is dated
    counts: Integers | None = None  # of each u-blox epoch's measurements
    messages: Messages | None = None
    sites: list[tuple[int, Site]] = field(default_factory=list)
    notes: list[Notice] = field(default_factory=list)

    def shift(self, shift_ns: int) -> None:
        self.clock.time_ns += shift_ns
        self.period_ns = 0


def has_observations(frames: Frames) -> bool:
    return bool(len(frames.rows([ubx.RXM_RAWX, *rtcm.OBSERVATION_MESSAGES])))


def has_ephemerides(frames: Frames) -> bool:
    return bool(len(frames.rows([ubx.RXM_SFRBX, *EPHEMERIS_MESSAGES])))


def protocol_of(frames: Frames) -> str:
    is_ubx = len(frames.rows([ubx.RXM_RAWX, ubx.RXM_SFRBX])) or (frames.message >= UBX).all()
    return "UBX" if is_ubx else "RTCM 3"


def read_log_navigation(frames: Frames, near_ns: int | None) -> Navigation:
    piece = _open(frames)
    if any(len(each.fields["place"]) for each in piece.broadcasts):
        _date([piece], near_ns)
    if (navigation := _navigation(piece)) is None:
        raise InputError(
            f"{frames.name}: the log holds no whole ephemeris, so it is no product. Give a "
            "navigation file, or record RXM-SFRBX or RTCM's ephemeris messages too."
        )
    navigation.warnings = _damage_warnings(frames) + piece.notes
    return navigation


def read_log_observations(logs: list[Frames], near_ns: int | None) -> list[Observations]:
    """Those of each piece that has any."""
    every = [_open(frames) for frames in logs]
    release_freed()
    pieces = [each for each in every if each.counts is not None or each.messages is not None]
    if not pieces:
        raise _without_observations(logs[0])
    _date([each for each in every if len(each.clock.place)], near_ns)
    pieces.sort(key=lambda piece: int(piece.clock.time_ns[0]))
    of_rtcm = [piece for piece in pieces if piece.messages]
    for piece in of_rtcm:
        _date_messages(piece)
    _find_sites(of_rtcm)
    channels = glonass_channels([each for piece in every for each in piece.broadcasts])
    seen = [rtcm.find_channels(it.frames, it.messages, channels) for it in of_rtcm if it.messages]
    for piece, satellites in zip(of_rtcm, seen, strict=True):
        channels |= _assumed_channels(piece, satellites, channels)
    navigation = [each for each in map(_navigation, every) if each]
    release_freed()
    watch, parts = LockWatch(), []
    for piece in pieces:
        time_ns, rows = watch.measurements(*_decode(piece, channels))
        if len(rows.epoch):
            part = Observations(time_ns, rows, glonass_channels=channels)
            parts.append(_complete(without_empty_epochs(part), piece))
    if not parts:
        raise _without_observations(logs[0])
    parts[0].navigation = navigation
    empty = {each.name for each in logs} - {part.source for part in parts}
    parts[0].warnings += [note(f"{name}: this piece has no observations") for name in sorted(empty)]
    return parts


def _open(frames: Frames) -> _Piece:
    """u-blox measurements come first: RTCM beside them repeats them, or is another station's."""
    broadcasts, klobuchar = read_subframes(frames)
    broadcasts += read_ephemerides(frames)
    (clock, counts), messages = ubx.read_epochs(frames), rtcm.find_messages(frames)
    if len(counts):
        piece = _Piece(frames, broadcasts, klobuchar, clock, 0, counts=counts)
        if len(messages.place):
            text = "the log has u-blox and RTCM 3 observations, and the u-blox ones are used"
            piece.notes.append(note(f"{frames.name}: {text}"))
        return piece
    if len(messages.place):
        return _Piece(frames, broadcasts, klobuchar, *rtcm.running_clock(messages), None, messages)
    return _Piece(frames, broadcasts, klobuchar, *reference_time_clock(broadcasts))


def _date(pieces: list[_Piece], near_ns: int | None) -> None:
    """By each piece's own messages, else by the piece before it, a later one, or `near_ns`."""
    if any(not len(piece.clock.place) for piece in pieces):
        raise dating.undated(pieces[0].frames.name)
    for piece in pieces:
        if piece.period_ns:
            _date_by_own_messages(piece, None)
    known_ns = [each.clock.middle_ns for each in pieces if not each.period_ns]
    era_ns = [*known_ns, dating.USUAL_ERA_NS if near_ns is None else near_ns][0]
    for piece in pieces:
        if piece.period_ns and _date_by_own_messages(piece, era_ns):
            known_ns.append(piece.clock.middle_ns)
    reference_ns = known_ns[0] if known_ns else near_ns
    for piece in pieces:
        if piece.period_ns:
            if reference_ns is None:
                raise dating.undated(piece.frames.name)
            _date_by_reference(piece, reference_ns)
        reference_ns = piece.clock.middle_ns


def _date_by_own_messages(piece: _Piece, era_ns: int | None) -> bool:
    """GPS and QZSS give the week modulo 1024, so they count only once `era_ns` is known."""
    dated = dating.stated_dates(piece.frames) + [
        each.stated(era_ns or 0) for each in piece.broadcasts if each.has_full_date or era_ns
    ]
    shift_ns = dating.shift_by_dated_messages(piece.clock, piece.period_ns, dated)
    if shift_ns is None or not 0 < piece.clock.middle_ns + shift_ns < dating.LAST_WEEK * WEEK_NS:
        return False
    piece.shift(shift_ns)
    return True


def _date_by_reference(piece: _Piece, reference_ns: int) -> None:
    middle_ns, is_daily = piece.clock.middle_ns, piece.period_ns == DAY_NS
    piece.shift(int(dating.nearest(np.array(middle_ns), piece.period_ns, reference_ns)) - middle_ns)
    if is_daily:
        piece.notes.append(
            care(
                f"{piece.frames.name}: with GLONASS alone the log gives only the time of day, and "
                f"is taken to start at {to_text(piece.clock.time_ns[0])}. If not, mend `time.date`."
            )
        )


def _date_messages(piece: _Piece) -> None:
    assert piece.messages is not None
    name = piece.frames.name
    piece.messages = rtcm.dated(piece.messages, piece.clock)
    release_freed()
    piece.messages, warnings = mend_stamps(name, piece.messages)
    release_freed()
    messages, piece.messages = piece.messages, rtcm.without_repeats(name, piece.messages)
    piece.notes += warnings + check_one_receiver(
        name,
        messages.time_ns,
        2 * messages.system + np.isin(messages.number, list(LEGACY_MESSAGES)),
        lambda some: rtcm.read_ranges(piece.frames, take(messages, some))[0],
    )
    release_freed()


def _decode(piece: _Piece, channels: dict[int, int]) -> tuple[Integers, Iterator[Tracked]]:
    """The times of the messages, and their rows in blocks. u-blox's rows add to the `channels`."""
    if piece.messages is not None:
        return piece.messages.time_ns, rtcm.read_blocks(piece.frames, piece.messages, channels)
    frames, clock, counts = piece.frames, piece.clock, piece.counts
    assert counts is not None
    piece.notes += check_one_receiver(
        frames.name,
        clock.time_ns,
        np.zeros(len(counts), np.int8),
        lambda some: ubx.read_measurements(frames, clock.place[some], counts[some])[0],
    )
    return clock.time_ns, ubx.read_blocks(frames, clock, counts, channels)


def _find_sites(pieces: list[_Piece]) -> None:
    found = rtcm_station.read_sites([(it.frames, it.messages) for it in pieces if it.messages])
    for piece, sites in zip(pieces, found, strict=True):
        piece.sites = sites


def _assumed_channels(piece: _Piece, seen: list[int], known: dict[int, int]) -> dict[int, int]:
    """MSM4 and MSM6 name no channel. A wrong one makes the phase run off, which shows as slips."""
    lacking = [each for each in seen if each not in known]
    assumed = {each: USUAL_GLONASS_CHANNELS[each % 100 - 1] for each in lacking if each % 100 <= 24}
    if lost := " ".join(satellite_name(each) for each in lacking if each not in assumed):
        text = f"the log does not give the frequency of {lost}, so only their code is used"
        piece.notes.append(note(f"{piece.frames.name}: {text}"))
    return assumed


def _complete(part: Observations, piece: _Piece) -> Observations:
    frames = piece.frames
    check_epoch_count(frames.name, len(part.time_ns))
    part.source, part.version = frames.name, protocol_of(frames)
    part.warnings = _damage_warnings(frames) + piece.notes
    first_ns, last_ns = part.time_ns[[0, -1]].tolist()
    stretch = Stretch(frames.name, first_ns, last_ns)
    if piece.messages is not None:
        stretch.antenna_positions = rtcm_station.read_antenna_positions(frames, piece.messages)
        earlier = [site for from_ns, site in piece.sites if from_ns <= first_ns]
        part.site = earlier[-1] if earlier else piece.sites[0][1]
        part.site_changes = [each for each in piece.sites if first_ns < each[0] <= last_ns]
        part.glonass_biases_m = rtcm_station.read_glonass_biases(frames)
    marks = ubx.read_marks(frames, piece.clock)
    part.event_time_ns, part.events_in_true_time = marks.leading.time_ns, marks.in_true_time
    part.invalid_event_time_ns = marks.leading.time_ns[~marks.leading.is_valid]
    part.trigger_edges = marks.edges
    part.warnings += marks.warnings + invalid_marks_warning(part)
    stretch.approximate_ecef_m, part.stretches = part.site.approximate_ecef_m, [stretch]
    return part


def _navigation(piece: _Piece) -> Navigation | None:
    if piece.period_ns:
        return None
    navigation = navigation_of(piece.broadcasts, piece.clock)
    navigation.klobuchar = piece.klobuchar
    navigation.source, navigation.version = piece.frames.name, protocol_of(piece.frames)
    return navigation if len(navigation.kepler) or len(navigation.glonass) else None


def _damage_warnings(frames: Frames) -> list[Notice]:
    warnings = list(frames.warnings)
    if places := frames.damaged_places:
        text = (
            f"{frames.name}: the log is damaged in {places:,} {'places' if places > 1 else 'place'}"
            f", and {frames.skipped_bytes:,} bytes were skipped; {len(frames.message):,} messages "
            "pass their checksums"
        )
        is_slight = places <= _HARMLESS_DAMAGE * len(frames.message)
        advice = ". Epochs may be missing; check the logger's cable, baud rate and card."
        warnings.append(note(text) if is_slight else care(text + advice))
    elif frames.is_cut_off:
        warnings.append(note(f"{frames.name}: the last message is cut off, and was skipped"))
    return warnings


def _without_observations(frames: Frames) -> InputError:
    if has_observations(frames):
        cause = "its observation messages are all empty, so the receiver tracked nothing"
    elif len(frames.rows(rtcm.PARTIAL_MESSAGES)):
        cause = "its messages lack the ranges' whole milliseconds. Record MSM4 to 7, or 1004"
    elif has_ephemerides(frames):
        cause = "it has ephemerides only. List it under `products`"
    elif protocol_of(frames) == "UBX":
        cause = "it has no RXM-RAWX. Switch that message and RXM-SFRBX on in the receiver"
    else:
        cause = "it has no MSM4 to MSM7, 1004 or 1012. Switch these on in the receiver"
    return InputError(
        f"{frames.name}: the {protocol_of(frames)} log gives no observations: {cause}."
    )
