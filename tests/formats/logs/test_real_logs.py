"""Real logs, against convbin's RINEX of them and against pyubx2."""

import gzip
import io
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyubx2 import UBXReader

from formats.log_samples import subframe, ubx
from formats.samples import plain
from phasefix import formats
from phasefix.core.observations import HALF_CYCLE
from phasefix.core.time import DAY_NS, SECOND_NS, WEEK_NS
from phasefix.formats.logs.framing import find_frames
from phasefix.formats.logs.ubx import RXM_SFRBX

FURTHER = "../formats/further"


def assert_like_conversion(log, observations, navigation):
    ours, theirs = formats.read(log), formats.read(observations)
    here, there = ours.measurements, theirs.measurements
    keys = [  # convbin gives some signals a broader name, so bands are compared
        (each.time_ns[rows.epoch] + 500) // 1000 % 10**13 * 7000
        + 10 * rows.satellite
        + rows.signal // 32
        for each, rows in ((ours, here), (theirs, there))
    ]
    _, mine, other = np.intersect1d(*keys, return_indices=True)
    assert len(other) == len(there.epoch)
    for name in ("code_m", "phase_cycles", "doppler_hz", "strength_dbhz"):
        given = ~np.isnan(getattr(there, name)[other])
        values = getattr(here, name)[mine[given]], getattr(there, name)[other[given]]
        assert_allclose(*values, rtol=0, atol=0.0011, err_msg=name)
    has_phase = ~np.isnan(there.phase_cycles[other])
    assert ((here.flags[mine] ^ there.flags[other]) & HALF_CYCLE)[has_phase].mean() < 0.01
    assert ours.glonass_channels.items() >= theirs.glonass_channels.items()
    # convbin takes the falling edge, whichever begins the pulse.
    falling = ours.trigger_edges.get("falling")
    marks_ns = falling.time_ns if falling else ours.event_time_ns
    assert_allclose(marks_ns - theirs.event_time_ns, 0, atol=51)
    for name in ("kepler", "glonass"):
        here, there = getattr(ours.navigation[0], name), getattr(formats.read(navigation), name)
        keys = [each["toe_ns"] + each["satellite"] for each in (here, there)]
        _, mine, other = np.intersect1d(*keys, return_indices=True)
        assert len(other) >= len(np.unique(keys[1])) - 1
        for field in set(here.dtype.names) - {"message", "issue"}:  # it makes BeiDou's issue up
            assert_allclose(here[field][mine], there[field][other], rtol=1e-10, err_msg=field)


@pytest.mark.parametrize(
    ("case", "log", "stem", "endings"),
    [
        ("umea-planting-ubx", "B001.ubx", "B001", (".obs.gz", ".nav.gz")),
        ("laos-3km-low-cost", "base.rtcm3", "base", (".crx.gz", ".nav.gz")),
        ("canopy-bds-day", "base.rtcm3", "base", (".crx.gz", ".nav.gz")),
        (
            "galway-m8p-estate",
            f"../{FURTHER}/rover-20181009-1221.ubx.gz",
            "rover-20181009-1221",
            (".obs.gz", ".nav"),
        ),
    ],
)
def test_logs_agree_with_the_rinex_beside_them(data, case, log, stem, endings):
    assert_like_conversion(data / case / log, *(data / case / (stem + each) for each in endings))


@pytest.mark.skipif(not shutil.which("convbin"), reason="needs RTKLIB's convbin")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mixed-with-nmea-2021-08-09.ubx.gz", "-r ubx"),
        ("legacy-2017-04-24.rtcm3", "-r rtcm3 -tr 2017/04/24 12:00:00"),
    ],
)
def test_logs_agree_with_convbin(data, tmp_path, name, options):
    content, log = (data / FURTHER / name).read_bytes(), tmp_path / "log.raw"
    log.write_bytes(gzip.decompress(content) if name.endswith(".gz") else content)
    subprocess.run(
        ["convbin", *options.split(), "-od", "-os", log], check=True, capture_output=True
    )
    assert_like_conversion(log, log.with_suffix(".obs"), log.with_suffix(".nav"))


def test_measurements_agree_with_pyubx2(data):
    path = data / FURTHER / "reach-2017-04-24.ubx"
    messages = (
        each for _, each in UBXReader(io.BytesIO(path.read_bytes()[:20_000]), quitonerror=0)
    )
    epochs = [vars(each) for each in messages if each and each.identity == "RXM-RAWX"]
    ours = formats.read(path)
    assert len(epochs) > 10
    for number, epoch in enumerate(epochs):
        assert ours.time_ns[number] == epoch["week"] * WEEK_NS + round(epoch["rcvTow"] * SECOND_NS)
        codes_m = [it for key, it in epoch.items() if key.startswith("prMes")]
        assert sorted(ours.measurements.code_m[ours.measurements.epoch == number]) == sorted(
            codes_m
        )


def test_a_drone_log_has_the_date_of_its_photos(data):
    log = formats.read(data / FURTHER / "100_0004_PPKRAW.bin")
    marks = formats.read(data / FURTHER / "100_0004_Timestamp.MRK")
    assert log.time_ns[0] < marks.time_ns.min() < marks.time_ns.max() < log.time_ns[-1]


def test_a_log_cut_into_pieces_anywhere_loses_only_the_cut_messages(data, save):
    path = data / "umea-planting-ubx/B001.ubx"
    content, whole = path.read_bytes(), formats.read(path)
    paths = [
        save(gzip.compress(content[at : at + 200_000], 1)) for at in range(0, len(content), 200_000)
    ]
    joined = formats.read_observations(paths[::-1])
    assert len(joined.time_ns) >= len(whole.time_ns) - 3 and len(joined.stretches) == 4
    kept = whole.keep_epochs(np.isin(whole.time_ns, joined.time_ns)).measurements
    assert plain(joined.measurements.phase_cycles) == plain(kept.phase_cycles)
    assert (joined.measurements.flags != kept.flags).mean() < 0.002


def subframes(path):
    content = path.read_bytes()
    frames = find_frames("", gzip.decompress(content) if path.suffix == ".gz" else content, [])
    rows = frames.rows(RXM_SFRBX)
    places = zip(frames.start[rows], frames.length[rows], strict=True)
    return [frames.content[start : start + length] for start, length in places]


def test_glonass_subframes_alone_take_their_date_from_the_one_given(data, save):
    log = data / FURTHER / "mixed-with-nmea-2021-08-09.ubx.gz"
    alone = save(b"".join(ubx(0x0213, it) for it in subframes(log) if it[0] == 6))
    with pytest.raises(formats.UndatedLog):
        formats.read(alone)
    whole = formats.read(log)
    for days in (-3, 0, 3):
        found = formats.read(alone, int(whole.time_ns[0]) + days * DAY_NS).glonass
        assert len(found) and found.tobytes() == whole.navigation[0].glonass.tobytes()


def test_qzss_is_read_like_gps(data, load):
    payloads = [it for it in subframes(data / "umea-planting-ubx/B001.ubx") if it[:2] == b"\0\7"]
    gps, qzss = (
        load(b"".join(ubx(0x0213, bytes([gnss]) + it[1:]) for it in payloads)).kepler
        for gnss in (0, 5)
    )
    assert qzss["satellite"].tolist() == [407]
    assert qzss[["toe_ns", "m0", "af0"]].tolist() == gps[["toe_ns", "m0", "af0"]].tolist()


@pytest.mark.parametrize(("gnss", "name"), [(2, "kepler"), (6, "glonass")])
def test_a_wrong_bit_that_the_receiver_passed_on_is_caught(data, load, gnss, name):
    payloads = subframes(data / FURTHER / "mixed-with-nmea-2021-08-09.ubx.gz")
    sound, spoiled = [], []
    for payload in payloads:
        sound.append(ubx(0x0213, payload))
        words = np.frombuffer(payload[8:], "<u4").copy()
        words[1] ^= 1 << 9
        wrong = subframe(gnss, payload[1], words, payload[2])
        spoiled.append(wrong if payload[0] == gnss else sound[-1])
    system = {2: 2, 6: 1}[gnss]
    counts = [
        (getattr(load(b"".join(it)), name)["satellite"] // 100 == system).sum()
        for it in (sound, spoiled)
    ]
    assert counts[0] > 3 and counts[1] == 0


def test_kinds_on_a_memory_card(data, save):
    kinds = {
        "umea-planting-ubx/R001.ubx": "log",
        "laos-3km-low-cost/base.rtcm3": "log",
        "laos-3km-low-cost/base.crx.gz": "observation",
        "laos-3km-low-cost/base.nav.gz": "navigation",
        "laos-3km-low-cost/case.yaml": None,
        "laos-3km-low-cost/peers": None,
        f"{FURTHER}/mixed-with-nmea-2021-08-09.ubx.gz": "log",
        f"{FURTHER}/100_0004_Timestamp.MRK": "mrk",
    }
    assert {name: formats.kind_of(data / name) for name in kinds} == kinds
    assert formats.kind_of(save(b"\xff\xd8" + np.random.default_rng(0).bytes(3_000_000))) is None
