"""Finds the epochs, events and satellite records in the body of a RINEX observation file.

Epoch lines are told by their shape, not by counting lines, so that damage stays where it is.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from phasefix.core.arrays import Indices, Integers, Mask, take
from phasefix.formats.parsing.blocks import Block
from phasefix.formats.parsing.fields import (
    NO_SATELLITE,
    NO_TIME,
    calendar_ns,
    satellite_ids,
    spread,
)
from phasefix.formats.parsing.scanning import FIELD_WIDTH, VALUE_WIDTH
from phasefix.formats.parsing.text import BLANK, Text

POWER_FAILURE, START_MOVING, NEW_SITE, HEADER_CHANGE, EXTERNAL_EVENT, CYCLE_SLIPS = range(1, 7)
_DAMAGED = -1
_SATELLITES_PER_LINE = 12
_SATELLITE_COLUMN = 32


class Fault(IntEnum):
    """The kinds of damage, in the order in which they are named. An event's own rank is 0."""

    START = -2
    EPOCH_LINE = -1
    NAME = 1
    TOO_FEW = 2
    TOO_MANY = 3
    LINE_COUNT = 4
    LIST = 5
    VALUE = 6


@dataclass
class Epochs:
    """One row per epoch line, events included, in the file's order."""

    line: Indices
    stop: Indices  # the next epoch line
    time_ns: Integers  # on the file's own scale; NO_TIME for an event without one
    flag: Indices
    count: Integers  # of satellites, or of an event's header lines

    @property
    def is_event(self) -> Mask:
        return (self.flag >= START_MOVING) & (self.flag <= EXTERNAL_EVENT)

    @property
    def has_measurements(self) -> Mask:
        return (self.flag == 0) | (self.flag == POWER_FAILURE)


@dataclass
class Records:
    """One row per satellite and epoch line."""

    line: Indices
    epoch: Indices  # row of Epochs
    satellite: Indices


def skip(block: Block, lines: Indices, fault: Fault) -> None:
    what = "a satellite's record" if fault in (Fault.NAME, Fault.VALUE) else "an epoch"
    block.warn(lines, f"{what} is damaged or cut off, and was skipped", fault)


def find_epochs(text: Block, stop: int, version: float, is_end: bool) -> tuple[Epochs, int]:
    """The epochs before line `stop`, and the line at which they end.

    If the body goes on in the next block, they end before an undamaged epoch line.
    """
    lines = text.lines_from(0, stop)
    if version < 3:
        # In a line of values, a digit in column 28 follows the decimal point in column 26.
        shape = text.characters(lines, 26, 3)
        lines = lines[(shape[:, 0] == BLANK) & (shape[:, 1] == BLANK) & (shape[:, 2] != BLANK)]
        epochs = _parse_epochs(text, lines, 0, 28)
    else:
        epochs = _parse_epochs(text, lines[text.characters(lines, 0, 1)[:, 0] == ord(">")], 1, 31)
    # Header lines under an event may look like the start of an epoch.
    last_text = np.maximum.accumulate(np.where(epochs.is_event, epochs.line + epochs.count, -1))
    is_clear, is_sound = epochs.line > np.append(-1, last_text)[:-1], epochs.flag != _DAMAGED
    if not is_end:
        stop = int(epochs.line[is_clear & is_sound].max(initial=0))
    epochs = take(epochs, (is_clear | is_sound) & (epochs.line < stop))
    epochs.stop = np.append(epochs.line[1:], stop)[: len(epochs.line)]
    skip(text, text.filled(text.lines_from(0, np.append(epochs.line, stop)[0]))[:1], Fault.START)
    skip(text, epochs.line[epochs.flag == _DAMAGED], Fault.EPOCH_LINE)
    return epochs, stop


def _parse_epochs(text: Text, lines: Indices, time_column: int, flag_column: int) -> Epochs:
    time_ns = calendar_ns(text.words(lines, time_column, 6, flag_column - 1))
    flag = text.numbers(lines, flag_column - 1, 2)[:, 0]
    count = text.numbers(lines, flag_column + 1, 3)[:, 0]
    # Some writers pad the time to another width, which moves the flag and the count.
    moved = np.flatnonzero(~np.isfinite(flag) | ~np.isfinite(count))
    words = text.words(lines[moved], time_column, 8)
    loose = (calendar_ns(words) != NO_TIME) & np.isfinite(words).all(axis=1) & (time_column > 0)
    time_ns[moved[loose]] = calendar_ns(words[loose])
    flag[moved[loose]], count[moved[loose]] = words[loose, 6:].T
    is_event = np.isin(flag, (START_MOVING, NEW_SITE, HEADER_CHANGE, EXTERNAL_EVENT))
    count[is_event & np.isnan(count)] = 0
    valid = is_event | (np.isin(flag, (0, POWER_FAILURE, CYCLE_SLIPS)) & (time_ns != NO_TIME))
    valid &= (count >= 0) & (count < 1000)
    flag, count = np.where(valid, flag, _DAMAGED), np.where(valid, count, 0)
    return Epochs(lines, lines, time_ns, flag.astype(np.int64), count.astype(np.int64))


def find_records_3(text: Block, epochs: Epochs) -> Records:
    """RINEX 3 and 4, where each record is a line that starts with its satellite."""
    rows = np.flatnonzero(epochs.has_measurements)
    epoch, place = spread(rows, (epochs.stop - epochs.line - 1)[rows])
    line = epochs.line[epoch] + 1 + place
    records = Records(line, epoch, satellite_ids(text.characters(line, 0, 3), ""))
    nameless = records.satellite == NO_SATELLITE
    if nameless.any():
        stray = text.filled(line[nameless])
        skip(text, stray[text.strings(stray, 0, 11) != b"END OF FILE"], Fault.NAME)
        records = take(records, ~nameless)
    found = np.bincount(records.epoch, minlength=len(epochs.line))
    short = rows[(epochs.stop - epochs.line - 1 < epochs.count)[rows]]
    text.warn(epochs.line[short], "the epoch has fewer satellites than it announces", Fault.TOO_FEW)
    if (found > epochs.count).any():  # the next epoch has lost its first line
        beyond = spread(rows, found[rows])[1] - epochs.count[records.epoch]
        skip(text, records.line[beyond == 0], Fault.TOO_MANY)
        records = take(records, beyond < 0)
    return take(records, records.satellite >= 0)


def find_records_2(text: Block, epochs: Epochs, lines_per_record: Indices, system: str) -> Records:
    """RINEX 2, where an epoch lists its satellites and only their order tells records apart."""
    first = epochs.line + np.maximum(-(-epochs.count // _SATELLITES_PER_LINE), 1)
    rows = _whole_epochs(text, epochs, first + epochs.count * lines_per_record, lines_per_record)
    epoch, place = spread(rows, epochs.count[rows])
    down, across = np.divmod(place, _SATELLITES_PER_LINE)
    list_line = np.minimum(epochs.line[epoch] + down, len(text) - 1)
    names = text.characters(list_line, _SATELLITE_COLUMN + 3 * across, 3)
    satellite = satellite_ids(names, system if system in "RES" else "G")
    damaged = np.unique(epoch[satellite == NO_SATELLITE])
    skip(text, epochs.line[damaged], Fault.LIST)
    line = first[epoch] + place * lines_per_record[epoch]
    return take(Records(line, epoch, satellite), (satellite >= 0) & ~np.isin(epoch, damaged))


def _whole_epochs(text: Block, epochs: Epochs, end: Indices, lines_per_record: Indices) -> Indices:
    """The epochs with as many lines as they need: one more or less would shift the records."""
    whole = epochs.stop == end
    # Blank lines that end the last record get trimmed from the end of a file.
    whole |= (
        (epochs.stop == len(text)) & (end > epochs.stop) & (end - epochs.stop < lines_per_record)
    )
    for row in np.flatnonzero(epochs.has_measurements & (epochs.stop > end)):
        extra = text.filled(text.lines_from(end[row], epochs.stop[row]))
        if len(extra):  # harmless if they start with the damaged first line of another epoch
            values = text.numbers(np.repeat(end[row], 5), FIELD_WIDTH * np.arange(5), VALUE_WIDTH)
            whole[row] = np.isinf(values).any()
        else:  # blank lines are harmless, unless an added line pushed them out of the last record
            whole[row] = lines_per_record[row] == 1 or epochs.stop[row] == len(text)
        skip(text, extra[: int(whole[row])], Fault.TOO_MANY)
    skip(text, epochs.line[epochs.has_measurements & ~whole], Fault.LINE_COUNT)
    return np.flatnonzero(epochs.has_measurements & whole)
