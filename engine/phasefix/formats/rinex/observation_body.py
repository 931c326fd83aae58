"""The epochs that follow one header of a RINEX observation file, taken in block by block."""

from dataclasses import replace

import numpy as np

from phasefix.core.arrays import Indices, Integers, concatenate, take
from phasefix.core.memory import portions, renumber
from phasefix.core.observations import LOST_LOCK, Measurements, Observations, Site
from phasefix.core.signals import SATELLITE_COUNT
from phasefix.formats.parsing.blocks import Block
from phasefix.formats.parsing.fields import NO_TIME, to_gps_scale
from phasefix.formats.parsing.text import Text
from phasefix.formats.rinex import joining
from phasefix.formats.rinex import observation_index as index
from phasefix.formats.rinex.observation_header import Header
from phasefix.formats.rinex.observation_index import Epochs, Fault, Records
from phasefix.formats.rinex.observation_rows import (
    Lacking,
    Rows,
    drop_implausible_strength,
    lacking_codes,
)


class Body:
    def __init__(self, header: Header, lacking: Lacking) -> None:
        self._header, self._rows = header, Rows(lacking)
        self.version = header.version
        self._headers = [header]  # each form that the records have had
        self._epochs: list[Epochs] = []
        self._epoch_count = 0
        self._occupations: list[tuple[int, Site]] = []  # by row of the epochs
        self._invalid_marks: list[int] = []
        self._has_repeats = False
        self.lacking: Lacking = {}  # for the second reading of a RINEX 2 file

    def add(self, block: Block, epochs: Epochs) -> None:
        joining.check_epoch_count(block.name, self._epoch_count + len(epochs.line))
        header_of = self._follow_events(block, epochs)
        if self.version < 3:
            lines = np.array([each.lines_per_record for each in self._headers])[header_of]
            records = index.find_records_2(block, epochs, lines, self._header.system)
        else:
            records = index.find_records_3(block, epochs)
        records = self._in_order(records, epochs)
        epoch = records.epoch + self._epoch_count
        damaged = self._rows.scan(block, records, epoch, self._headers, header_of[records.epoch])
        index.skip(block, np.sort(records.line[damaged]), Fault.VALUE)
        self._invalid_marks += (_invalid_marks(block, epochs) + self._epoch_count).tolist()
        self._epochs.append(epochs)
        self._epoch_count += len(epochs.line)

    def finish(self, text: Text) -> Observations:
        header, last, epochs = self._header, self._headers[-1], concatenate(self._epochs)
        timed = epochs.time_ns != NO_TIME
        epochs.time_ns[timed] = to_gps_scale(text, epochs.time_ns[timed], header.scale)
        observations = Observations(
            *self._measurements(epochs),
            *_sites(header.site, self._occupations, epochs),
            np.unique(epochs.time_ns[timed & (epochs.flag == index.EXTERNAL_EVENT)]),
            last.glonass_channels,
            f"{header.version:.2f}",
        )
        return replace(
            joining.without_empty_epochs(observations),
            source=text.name,
            motion_changes=_motion_changes(epochs),
            events_in_true_time=header.events_in_true_time,
            invalid_event_time_ns=np.unique(epochs.time_ns[self._invalid_marks]),
            glonass_biases_m=header.glonass_biases_m,
            applied_pcvs=last.applied_pcvs,
            applied_dcbs=last.applied_dcbs,
        )

    def _follow_events(self, text: Text, epochs: Epochs) -> Indices:
        """The number of the header that holds at each epoch line."""
        headers, changes = self._headers, np.zeros(len(epochs.line), np.int64)
        known, is_new_site = len(headers), epochs.flag == index.NEW_SITE
        for row in np.flatnonzero(epochs.is_event & ((epochs.count > 0) | is_new_site)):
            first, before = epochs.line[row] + 1, headers[-1]
            lines = range(first, min(first + epochs.count[row], epochs.stop[row]))
            after = before.updated(text, lines)
            if after.site != before.site or is_new_site[row]:
                self._occupations.append((self._epoch_count + int(row), after.site))
            if after.has_records_like(before):
                headers[-1] = after
            else:
                headers.append(after)
                changes[row] = 1
        return known - 1 + np.cumsum(changes)

    def _in_order(self, records: Records, epochs: Epochs) -> Records:
        rank = np.searchsorted(np.sort(epochs.time_ns), epochs.time_ns)
        key = rank[records.epoch] * SATELLITE_COUNT + records.satellite
        order = np.argsort(key, kind="stable")
        self._has_repeats |= bool((np.diff(key[order]) == 0).any())
        return take(records, order)

    def _measurements(self, epochs: Epochs) -> tuple[Integers, Measurements]:
        rows, measured_ns = self._rows.finish(), epochs.time_ns[epochs.has_measurements]
        is_in_order = (np.diff(measured_ns) > 0).all()
        time_ns = measured_ns if is_in_order else np.unique(measured_ns)
        time_index = np.searchsorted(time_ns, epochs.time_ns).astype(np.int32)
        renumber(rows.epoch, time_index)
        if not is_in_order:  # each block is, but not all together
            rows = joining.by_epoch_and_satellite(rows)
        if self.version < 3:
            self.lacking = lacking_codes(rows)
        if (failures := time_index[epochs.flag == index.POWER_FAILURE]).size:
            for some in portions(len(rows.epoch)):
                rows.flags[some][np.isin(rows.epoch[some], failures)] |= LOST_LOCK
        drop_implausible_strength(rows)
        may_repeat = self._has_repeats or len(time_ns) < len(measured_ns)
        return time_ns, joining.without_repeats(rows) if may_repeat else rows


def _invalid_marks(text: Text, epochs: Epochs) -> Indices:
    """convbin follows a mark with this comment if the receiver did not know the time."""
    is_mark = (epochs.flag == index.EXTERNAL_EVENT) & (epochs.time_ns != NO_TIME)
    rows = np.flatnonzero(is_mark & (epochs.stop > epochs.line + 1))
    is_invalid = ["mark is not valid" in text.line(line + 1).lower() for line in epochs.line[rows]]
    return rows[np.array(is_invalid, bool)]


def _motion_changes(epochs: Epochs) -> list[tuple[int, bool]]:
    measured = np.flatnonzero(epochs.has_measurements)
    rows = np.flatnonzero(np.isin(epochs.flag, (index.START_MOVING, index.NEW_SITE)))
    changes = {
        int(epochs.time_ns[measured[at]]): bool(epochs.flag[row] == index.START_MOVING)
        for row, at in zip(rows, np.searchsorted(measured, rows), strict=True)
        if at < len(measured)
    }
    return sorted(changes.items())


def _sites(
    site: Site, occupations: list[tuple[int, Site]], epochs: Epochs
) -> tuple[Site, list[tuple[int, Site]]]:
    """The first site, and each later one from the epoch that follows its event."""
    measured = np.flatnonzero(epochs.has_measurements)
    following = {0: site} | {int(np.searchsorted(measured, row)): each for row, each in occupations}
    changes = [
        (int(epochs.time_ns[measured[at]]), each)
        for at, each in following.items()
        if 0 < at < len(measured)
    ]
    return following[0], sorted(changes, key=lambda change: change[0])
