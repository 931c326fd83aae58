"""Where a table lies, and in how many blocks it was read, changes none of its values."""

import errno
import io
import sys
import tempfile

import numpy as np
import pytest
from numpy.testing import assert_equal

from phasefix import formats
from phasefix.core import memory
from phasefix.formats.logs import framing, tracking
from phasefix.formats.parsing import unpack

BLOCKS = [[np.arange(k, k + 100), np.full(100, k / 7, np.float32)] for k in range(0, 1000, 100)]
WHOLE = [np.concatenate(each) for each in zip(*BLOCKS, strict=True)]


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "MOST_HELD_BYTES", 2000)


def test_a_long_table_keeps_its_changes_when_its_pages_are_let_go(little_memory):
    numbers, values = memory.gathered(BLOCKS)
    assert numbers.flags.owndata == (sys.platform != "linux")
    numbers[::3] *= -1
    memory.release_mapped()
    assert_equal([np.abs(numbers), values], WHOLE)
    assert (numbers[3::3] < 0).all()


@pytest.mark.parametrize("room_bytes", [0, 3000])
def test_a_full_disk_leaves_the_rest_in_memory(little_memory, monkeypatch, tmp_path, room_bytes):
    class Filling(io.FileIO):
        def write(self, content):
            if self.tell() + content.nbytes > room_bytes:
                super().write(content[:1])
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    names = iter("ab")
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: Filling(tmp_path / next(names), "w+"))
    assert_equal(memory.gathered(BLOCKS), WHOLE)


@pytest.mark.parametrize(
    "names",
    [
        ["umea-planting-ubx/R001.ubx"],
        ["laos-3km-low-cost/base.rtcm3"],
        [f"rosalia-forest-evening/ROSA01TUW_R_202500119{at}_15M_05S_AA.crx.gz" for at in (30, 45)],
    ],
)
def test_a_recording_reads_the_same_in_small_blocks(data, monkeypatch, names):
    paths = [data / name for name in names]
    monkeypatch.setattr(tracking, "BLOCK_BYTES", 1 << 30)
    whole = formats.read_observations(paths)
    monkeypatch.setattr(tracking, "BLOCK_BYTES", 50_000)
    monkeypatch.setattr(framing, "_BYTES_AT_A_TIME", 200_000)
    monkeypatch.setattr(unpack, "_LONG_FILE_BYTES", 0)
    monkeypatch.setattr(memory, "MOST_HELD_BYTES", 2000)
    parted = formats.read_observations(paths)
    assert_equal(vars(parted.measurements), vars(whole.measurements))
    assert_equal(parted.time_ns, whole.time_ns)
    assert (parted.site, parted.warnings) == (whole.site, whole.warnings)
    assert parted.glonass_channels == whole.glonass_channels
