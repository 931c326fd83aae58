import contextlib
import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

from formats import log_samples as made
from formats.log_samples import WEEK, at, drawn, msm4, parsed, rtcm
from formats.samples import table
from phasefix import formats
from phasefix.core.constants import LIGHT_M_S
from phasefix.core.errors import InputError
from phasefix.core.frames import to_geodetic
from phasefix.core.signals import frequency_hz, signal_name
from phasefix.core.time import DAY_NS
from phasefix.formats.logs.rtcm_ephemerides import EPHEMERIS_MESSAGES
from phasefix.formats.logs.rtcm_observations import OBSERVATION_MESSAGES

SEEDS = st.integers(0, 2**32)
SQRT_A = 5153 << 19


@pytest.fixture(scope="session")
def dated(save):
    return lambda *frames: formats.read(save(b"".join(frames)), at(3600))


def wavelengths_m(found):
    rows = found.measurements
    return LIGHT_M_S / frequency_hz(rows.satellite, rows.signal // 32, found.glonass_channels)


@pytest.mark.parametrize("kind", [4, 5, 6, 7])
@settings(max_examples=12)
@given(seed=SEEDS, system=st.sampled_from([1070, 1080, 1090, 1110, 1120]))
def test_msm_agrees_with_pyrtcm(dated, kind, system, seed):
    chance = random.Random(seed)
    satellites = sorted(chance.sample(range(1, 11), 4))
    cells = [1, *(chance.getrandbits(1) for _ in range(7))]
    fields = made.msm_head(system + kind, 3_600_000, satellites, [2, 9], cells)
    fields += [(chance.randrange(60, 140), 8) for _ in satellites]
    fields += [(chance.randrange(14), 4) for _ in satellites if kind & 1]
    frame = rtcm(*fields, (chance.getrandbits(800), 800))
    found, theirs = dated(frame), vars(parsed(frame))
    rows, wavelength_m = found.measurements, wavelengths_m(found)
    assert len(rows.epoch) == theirs["NCell"]
    code, phase, strength = ("DF405", "DF406", "DF408") if kind > 5 else ("DF400", "DF401", "DF403")
    for row in range(len(rows.epoch)):
        cell = {key[:-3]: it for key, it in theirs.items() if key.endswith(f"_{row + 1:02d}")}
        own = f"_{satellites.index(rows.satellite[row] % 100) + 1:02d}"
        assert (theirs[f"PRN{own}"], signal_name(rows.signal[row])) == (
            cell["CELLPRN"],
            cell["CELLSIG"],
        )
        rough_ms = theirs[f"DF397{own}"] + theirs[f"DF398{own}"]
        ours_m = rows.code_m[row], rows.phase_cycles[row] * wavelength_m[row]
        theirs_m = (rough_ms + np.array([cell[code], cell[phase]])) * LIGHT_M_S / 1000
        assert_allclose(ours_m, theirs_m, rtol=0, atol=1e-6)
        assert np.nan_to_num(rows.strength_dbhz[row]) == cell[strength]
        assert rows.flags[row] >> 1 == cell["DF420"]
        if kind & 1:
            rate_m_s = theirs[f"DF399{own}"] + cell["DF404"]
            assert_allclose(-rows.doppler_hz[row] * wavelength_m[row], rate_m_s, rtol=1e-6)


def legacy(number, second, chance, **given):
    layout = dict(RTCM_PAYLOADS_GET[str(number)])
    counter, group = layout.pop(next(key for key, it in layout.items() if isinstance(it, tuple)))
    times = {"DF004": 1000 * second, "DF034": 1000 * (second + 3 * 3600 - 18)}
    head = made.drawn_fields(layout, chance, DF002=number, DF003=7, **times, **{counter: 1})
    given |= {"DF009": 5, "DF038": 5, "DF040": 3, "DF046": 1}
    return rtcm(*head, *made.drawn_fields(group, chance, **given))


@pytest.mark.parametrize("number", [1002, 1004, 1010, 1012])
@settings(max_examples=5)
@given(seed=SEEDS)
def test_older_messages_agree_with_pyrtcm(dated, number, seed):
    frame = legacy(number, 3600, random.Random(seed))
    found, theirs = dated(frame), vars(parsed(frame))
    names = (11, 14, 12, 17, 18) if number < 1010 else (41, 44, 42, 47, 48)
    code, whole, phase, code_2, phase_2 = (theirs.get(f"DF0{name}_01", 0) for name in names)
    code += whole * (299_792.458 if number < 1010 else 599_584.916)
    rows, bands = found.measurements, 2 if number in (1004, 1012) else 1
    assert found.time_ns.tolist() == [at(3600)]
    assert_allclose(rows.code_m, [code, code + code_2][:bands], rtol=0, atol=1e-6)
    expected_m = [code + phase, code + phase_2][:bands]
    assert_allclose(rows.phase_cycles * wavelengths_m(found), expected_m, rtol=0, atol=1e-6)


def test_phase_runs_on_where_its_field_rolls_over(dated):
    step = round(1500 * LIGHT_M_S / 1575.42e6 / 0.0005)
    same = {"DF010": 0, "DF011": 1000, "DF013": 127, "DF014": 70}
    frames = [
        legacy(1002, 3600 + k, random.Random(0), DF012=520_000 - k * step, **same) for k in (0, 1)
    ]
    assert np.ptp(dated(*frames).measurements.phase_cycles) < 0.01


def kepler(number, toc_s=3600, week=WEEK, seed=0):
    given = {
        1019: {
            "DF009": 5,
            "DF076": week,
            "DF081": toc_s / 16,
            "DF093": toc_s / 16,
            "DF092": SQRT_A,
        },
        1044: {
            "DF429": 5,
            "DF452": week,
            "DF430": toc_s / 16,
            "DF442": toc_s / 16,
            "DF441": SQRT_A,
        },
        1042: {
            "DF488": 9,
            "DF489": week - 1356,
            "DF493": toc_s / 8,
            "DF505": toc_s / 8,
            "DF504": SQRT_A,
        },
    }
    galileo = {"DF252": 5, "DF289": week - 1024, "DF293": toc_s / 60, "DF304": toc_s / 60}
    return drawn(number, random.Random(seed), **given.get(number, galileo | {"DF303": SQRT_A}))


# The first data field of the orbit, which all list alike, and those of the clock and group delay.
@pytest.mark.parametrize(
    ("number", "first", "others"),
    [
        (1019, 86, {"af2": 82, "af1": 83, "af0": 84, "issue": 71, "health": 102, "i_dot": 79}),
        (
            1044,
            435,
            {"af2": 431, "af1": 432, "af0": 433, "issue": 434, "health": 454, "i_dot": 450},
        ),
        (1045, 297, {"af2": 294, "af1": 295, "af0": 296, "issue": 290, "i_dot": 292}),
        (1046, 297, {"af2": 294, "af1": 295, "af0": 296, "issue": 290, "i_dot": 292}),
        (
            1042,
            498,
            {"af2": 494, "af1": 495, "af0": 496, "issue": 492, "health": 515, "i_dot": 491},
        ),
    ],
)
@settings(max_examples=5)
@given(seed=SEEDS)
def test_ephemerides_agree_with_pyrtcm(dated, number, first, others, seed):
    frame = kepler(number, seed=seed)
    (ours,), theirs = dated(frame, frame).kepler, vars(parsed(frame))
    orbit = (
        "crs delta_n m0 cuc eccentricity cus sqrt_a toe_s cic omega0 cis i0 crc perigee omega_dot"
    )
    for name, field in (dict(zip(orbit.split(), range(first, 999), strict=False)) | others).items():
        unit = np.pi if name in "delta_n m0 omega0 i0 perigee omega_dot i_dot".split() else 1  # noqa: SIM905
        assert_allclose(ours[name], unit * theirs[f"DF{field:03d}"], rtol=1e-14, err_msg=name)
    assert ours["toe_ns"] == at(3614 if number == 1042 else 3600)
    if clock_issue := {1019: "DF085", 1044: "DF456", 1042: "DF497"}.get(number):
        assert ours["clock_issue"] == theirs[clock_issue]
    if number == 1046:
        bits = [theirs[f"DF{field}"] for field in (288, 287, 317, 316)]
        assert ours["health"] == np.dot(bits, [1, 2, 64, 128])
        assert ours["group_delay_s"].tolist() == [theirs["DF312"], theirs["DF313"]]


def glonass(day):
    """04:00 in Moscow on a day of 2024, which is the first year of GLONASS's eighth four."""
    state = dict.fromkeys(["DF112", "DF115", "DF118"], 14_000 << 11)
    given = {"DF038": 5, "DF040": 3, "DF110": 16, "DF129": day, "DF131": 1, "DF134": 8}
    return drawn(1020, random.Random(0), **state, **given)


RMC = b"$GNRMC,005942.00,A,5000.0,N,00800.0,E,0.0,,250224,,,A*"
RMC += b"%02X\r\n" % np.bitwise_xor.reduce(list(RMC[1:-1]))
WITNESSES = {
    "GPS": kepler(1019),
    "Galileo": kepler(1046),
    "BeiDou": kepler(1042),
    "GLONASS": glonass(56),
    "system parameters": rtcm((1013, 12), (7, 12), (60365, 16), (3582, 17), (0, 5), (18, 8)),
    "NMEA": RMC,
    "fresh against stored": kepler(1046) * 2 + kepler(1046, week=WEEK - 3),
}


@pytest.mark.parametrize("witness", WITNESSES)
def test_a_log_dates_itself_and_its_fellows(save, witness):
    paths = [save(msm4(7200)), save(msm4(3600) + WITNESSES[witness])]
    for near_ns in (None, at(0, WEEK + 5)):
        assert formats.read_observations(paths, near_ns).time_ns.tolist() == [at(3600), at(7200)]


def test_a_log_with_no_date_is_never_given_one(save):
    path = save(msm4(300_000) + kepler(1046))  # stored days before
    with pytest.raises(formats.UndatedLog, match="time.date"):
        formats.read(path)
    for days in (-3, 3):
        assert formats.read(path, at(300_000) + days * DAY_NS).time_ns.tolist() == [at(300_000)]
    facts = formats.describe(path)
    assert facts["epochs"] == 1 and "start" not in facts and "time.date" in facts["warnings"][0]


def test_the_era_of_gps_weeks_comes_from_the_date_given(save):
    path = save(msm4(3600) + kepler(1019))
    assert formats.read(path, at(0, WEEK + 1024)).time_ns.tolist() == [at(3600, WEEK + 1024)]


def test_the_end_of_the_week_in_every_system(load):
    frames = [kepler(1019, toc_s=0, week=WEEK - 1)]  # the week of its transmission
    for second in (-20, -1, 0, 20):
        day, moscow_s = divmod((second - 18 + 3 * 3600) % 604_800, 86_400)
        frames += [msm4(second % 604_800), msm4((second - 14) % 604_800, 1124)]
        frames += [msm4(((day << 27) + 1000 * moscow_s) / 1000, 1084)]
    found = load(b"".join([*frames, kepler(1046, toc_s=604_200, week=WEEK - 1)]))
    assert found.time_ns.tolist() == [at(second) for second in (-20, -1, 0, 20)]
    assert np.bincount(found.measurements.epoch).tolist() == [12] * 4
    assert sorted(found.navigation[0].kepler["toe_ns"]) == [at(-600), at(0)]


def test_a_glonass_ephemeris_of_another_day_is_left_out(dated):
    (navigation,) = dated(msm4(3600), glonass(56), glonass(54)).navigation
    assert navigation.glonass[["toe_ns", "channel"]].tolist() == [(at(3618), -4)]


def test_glonass_without_its_channels(dated):
    found = dated(msm4(3600), msm4(3582 + 3 * 3600, 1084, satellites=(2, 26)))
    assert found.glonass_channels == {102: -4}
    assert table(found)[0, "R26", "1C"][1] is None and "R26" in found.warnings[0]


def test_lock_times_show_a_loss_between_two_epochs(dated):
    locks = {3600: 9, 3615: 10, 3630: 8, 3645: 8, 3660: 15, 9000: 15}  # 8 is 4 to 8 s
    found = dated(*(msm4(second, satellites=[5], lock=lock) for second, lock in locks.items()))
    assert found.measurements.flags.tolist() == [0, 0, 1, 1, 0, 0]


def test_the_finest_form_of_an_epoch_counts_and_fragments_do_not(dated):
    whole = [msm4(second, number) for second in (3600, 3601) for number in (1074, 1094, 1114)]
    found = dated(legacy(1004, 3600, random.Random(0)), *whole, msm4(3650, satellites=[5, 7]))
    assert np.bincount(found.measurements.epoch).tolist() == [12, 12]


def test_station_equipment_and_their_changes(dated):
    point_m = [4e6, 1e6, 4.85e6]
    said = made.position(point_m, 1.5) + made.equipment("TRM59800.00     SCIS", "A1", "SOME ONE")
    biases = rtcm((1230, 12), (7, 12), (0, 4), (0b1010, 4), (-3597, 16), (25, 16))
    later = made.position(point_m, 1.8), msm4(3602), msm4(3603, station=8)
    found = dated(msm4(3600), said, biases, msm4(3601), said, *later)
    site = found.site
    assert (site.antenna, site.antenna_serial, site.receiver) == (
        "TRM59800.00     SCIS",
        "A1",
        "SOME ONE",
    )
    assert_allclose(
        to_geodetic(point_m)[2] - to_geodetic(site.approximate_ecef_m)[2], 1.5, atol=1e-3
    )
    changes = [(time_ns, it.marker, it.antenna_enu_m[2]) for time_ns, it in found.site_changes]
    assert changes == [(at(3602), "0007", 1.8), (at(3603), "0008", 0)]
    assert found.glonass_biases_m == {"1C": -71.94, "2C": 0.5}


def test_an_antenna_named_without_its_serial_number(dated):
    name = b"LEIAR25.R4      LEIT"
    said = rtcm((1007, 12), (7, 12), (len(name), 8), (int.from_bytes(name), 8 * len(name)), (3, 8))
    assert len(name) == parsed(said).DF029
    site = dated(msm4(3600), said, msm4(3601)).site
    assert (site.antenna, site.antenna_serial) == (name.decode(), "")


def test_a_piece_without_station_messages_keeps_the_antenna_and_its_height(save):
    said = made.position([4e6, 1e6, 4.85e6], 1.5) + made.equipment("SOMEANT", "A1", "SOME ONE")
    paths = [save(each) for each in (msm4(3600), msm4(3601) + said, msm4(3602))]
    found = formats.read_observations(paths, at(0))
    assert (found.site, found.site_changes) == (formats.read(paths[1], at(0)).site, [])


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        ([msm4(3600), msm4(3600, station=8)], "several stations"),
        ([msm4(3600, 1073)] * 2, "whole milliseconds"),
        ([kepler(1019)], "under `products`"),
    ],
)
def test_refusals(save, frames, message):
    with pytest.raises(InputError, match=message):
        formats.read_observations(save(b"".join(frames)), at(0))


NUMBERS = st.sampled_from(
    [*OBSERVATION_MESSAGES, *EPHEMERIS_MESSAGES, 1005, 1006, 1013, 1033, 1230]
)
PAYLOADS = st.binary(min_size=1, max_size=40) | st.builds(
    lambda seed, size: random.Random(seed).randbytes(size), SEEDS, st.integers(1, 200)
)
FRAMES = (
    st.builds(
        lambda n, bits: rtcm((n, 12), (int.from_bytes(bits), 8 * len(bits))), NUMBERS, PAYLOADS
    )
    | st.builds(made.ubx, st.sampled_from([0x0213, 0x0215, 0x0D03]), PAYLOADS)
    | st.builds(lambda seed: made.rawx(1, random.Random(seed).randbytes(32)), SEEDS)
    | st.sampled_from([msm4(3600), made.rawx(1, made.measurement()), *WITNESSES.values()])
    | st.binary(max_size=9)
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(frames=st.lists(FRAMES, max_size=8))
def test_any_frames_give_a_result_or_an_input_error(save, frames):
    with contextlib.suppress(InputError):
        assert json.dumps(formats.describe(save(b"".join(frames))), allow_nan=False)
