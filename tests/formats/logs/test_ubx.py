import random
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from formats.log_samples import NMEA, WEEK, at, mark, measurement, rawx, subframe, ubx
from formats.samples import table
from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.notices import Gravity
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK


def series(*changes):
    return [rawx(100 + k, measurement(**change)) for k, change in enumerate(changes)]


def test_satellites_signals_and_channels(load):
    rows = [
        measurement(5, gnss=0, signal=3),
        measurement(131, gnss=1),
        measurement(11, gnss=2, signal=6),
        measurement(2, gnss=3, signal=1),
        measurement(30, gnss=3, signal=7),
        measurement(3, gnss=5, signal=9),
        measurement(4, gnss=6, signal=2, frequency=13),
        measurement(255, gnss=6),
        measurement(1, gnss=4),
    ]
    found = load(rawx(100.001, *rows))
    assert found.time_ns.tolist() == [at(100.001)]
    assert [" ".join(key[1:]) for key in table(found)] == [
        *("G05 2L", "R04 2C", "E11 7Q", "C02 2I", "C30 5P", "J03 5Q", "S31 1C")
    ]
    assert found.glonass_channels == {104: 6}
    assert table(found)[0, "C02", "2I"][1] == 110e6 + 2.5


@pytest.mark.parametrize(
    ("changes", "flags"),
    [
        ([{"lock_ms": 5000}, {"lock_ms": 6000}, {"lock_ms": 5500}], [0, 0, LOST_LOCK]),
        ([{"lock_ms": 200}, {"lock_ms": 700}, {"lock_ms": 1700}], [0, LOST_LOCK, 0]),
        ([{}, {"lock_ms": 0, "status": 1}, {"lock_ms": 2000}], [0, 0, LOST_LOCK]),
        ([{"status": 3}, {"status": 15}, {"status": 15}], [HALF_CYCLE, LOST_LOCK, 0]),
    ],
)
def test_locks_are_followed_also_from_piece_to_piece(save, changes, flags):
    pieces = series(*changes)
    for paths in ([save(b"".join(pieces))], [save(piece) for piece in reversed(pieces)]):
        assert formats.read_observations(paths).measurements.flags.tolist() == flags


def test_values_that_the_receiver_calls_invalid(load):
    rows = load(b"".join(series({"status": 6}, {"status": 5}, {"sigma": 15}))).measurements
    assert np.isnan(rows.code_m).tolist() == [True, False, False]
    assert np.isnan(rows.phase_cycles).tolist() == [False, True, True]


def test_damage_is_counted_and_costs_one_message(save):
    frames = series(*[{}] * 5)
    flipped = frames[1][:30] + b"\x55" + frames[1][31:]
    content = b"logger 1.0\n" + NMEA.join(
        [frames[0], flipped, frames[2][:25] + frames[3], frames[4][:-1]]
    )
    path = save(content)
    found, facts = formats.read(path), formats.describe(path)
    assert found.time_ns.tolist() == [at(100), at(103)]
    assert (facts["damaged_places"], facts["log_messages"]) == (2, {"RXM-RAWX": 2, "NMEA": 3})
    assert [each.gravity for each in found.warnings] == [Gravity.CARE]


def test_bytes_that_look_like_text_stay_as_they_are(load):
    """Text is cleaned of no-break spaces, lone carriage returns and zeros at its end."""
    content = rawx(100, measurement(13, lock_ms=0xA0C2))
    assert table(load(b"\xff\xfe" + content)) == {(0, "G13", "1C"): (21e6 + 13, 110e6 + 13, 0)}


@pytest.mark.parametrize(
    ("frame", "second", "in_true_time"),
    [
        (mark(100.123456789, 1), 100.123456789, True),
        (mark(82.5, 1, flags=0x75), 100.5, True),  # UTC
        (mark(86.5, 1, week=WEEK - 1356), 100.5, True),  # BeiDou time
        (mark(100.5, 1, flags=0xC9), 100.501, True),  # only rising edges
        (mark(100.5, 1, flags=0x45), 100.5, False),
    ],
)
def test_time_marks(load, frame, second, in_true_time):
    found = load(rawx(100, measurement()) + frame)
    assert (found.event_time_ns.tolist(), found.warnings) == ([at(second)], [])
    assert found.events_in_true_time == in_true_time


def test_marks_without_a_time_keep_their_place_and_lost_ones_are_counted(load):
    first, second = series({}, {})
    found = load(first + mark(100.5, 65535) + second + mark(3, 0, 0x0D, week=0) + mark(101.5, 3))
    assert found.invalid_event_time_ns.tolist() == found.event_time_ns[1:2].tolist()
    assert "2 more pulses" in found.warnings[0] and "1 of its 3" in found.warnings[1]


def test_a_log_without_raw_data(save):
    path = save(ubx(0x0107, bytes(92)) * 3)
    assert formats.kind_of(path) is None
    with pytest.raises(InputError, match="no RXM-RAWX"):
        formats.read_observations(path)
    with pytest.raises(InputError, match="no whole ephemeris"):
        formats.read_products(save(rawx(100, measurement())))


def beidou_page(page, second, chance):
    """Random bits, but for those that make a D2 page sound, counted as in the ICD's figures."""
    bits = [chance.getrandbits(1) for _ in range(300)]

    def put(value, *parts):
        places = [first + k for first, width in parts for k in range(width)]
        for place, bit in zip(places, f"{value:0{len(places)}b}", strict=True):
            bits[place] = int(bit)

    put(0b11100010010, (0, 11))
    put(1, (15, 3))
    put(second, (18, 8), (30, 12))
    put(page, (42, 4))
    if page == 1:
        put(WEEK - 1356, (64, 13))
        put(450, (77, 5), (90, 12))
    elif page == 5:
        put(0, (124, 4))
    elif page == 6:
        put(6493, (76, 6), (90, 7))
    elif page == 7:
        put(450, (80, 2), (90, 15))
    words = [int("".join(map(str, bits[k : k + 30])), 2) for k in range(0, 300, 30)]
    return subframe(3, 3, words, signal=1)


@pytest.mark.skipif(not shutil.which("convbin"), reason="needs RTKLIB's convbin")
@pytest.mark.parametrize("seed", range(3))
def test_geostationary_ephemerides_agree_with_convbin(tmp_path, seed):
    chance, log = random.Random(seed), tmp_path / "log.ubx"
    pages = [beidou_page(page, 3597 + 3 * page, chance) for page in range(1, 11)]
    epochs = [rawx(second, measurement()) for second in (3600, 3700)]
    log.write_bytes(b"".join([epochs[0], *pages, epochs[1]]))
    subprocess.run(["convbin", log], check=True, capture_output=True)
    ours, theirs = formats.read(log).navigation[0].kepler, formats.read(tmp_path / "log.nav").kepler
    assert ours[["satellite", "message", "toe_ns"]].tolist() == [(303, "D2", at(3614))]
    for name in set(ours.dtype.names) - {"message", "issue", "accuracy_m"}:
        assert_allclose(ours[name], theirs[name], rtol=1e-11, err_msg=name)
    log.write_bytes(b"".join([epochs[0], *pages[:4], *pages[5:], epochs[1]]))
    assert not formats.read(log).navigation
