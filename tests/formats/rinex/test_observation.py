import numpy as np
import pytest

from formats.samples import (
    HEADER_3,
    OBSERVATION_2,
    OBSERVATION_3,
    body_3,
    epoch_2,
    epoch_3,
    fields,
    header,
    labelled,
    plain,
    table,
    types_2,
    types_3,
)
from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.observations import HALF_CYCLE, LOST_LOCK, Site
from phasefix.core.time import SECOND_NS, from_calendar

NOON_NS = from_calendar(2024, 3, 1, 12)


def seconds(time_ns):
    return ((np.asarray(time_ns) - NOON_NS) / SECOND_NS).tolist()


def test_values_and_header(load):
    observations = load(OBSERVATION_3)
    assert seconds(observations.time_ns) == [0, 1, 2, 3, 4]
    assert observations.site == Site(
        "PIER", "SOME RECEIVER", "SOMEANT         NONE", (0.1, 0.2, 1.5), (4e6, 1e6, 4.85e6), "2"
    )
    assert observations.glonass_channels == {101: -4}
    assert table(observations)[2, "G05", "1C"] == (21e6 + 2, 110e6 + 2, LOST_LOCK)
    assert table(observations)[4, "E11", "5Q"] == (25e6 + 2, 98e6 + 4, 0)
    rows = observations.measurements
    assert (rows.doppler_hz[0], rows.strength_dbhz[0], len(rows.epoch)) == (-512.25, 45, 25)
    assert not observations.warnings


@pytest.mark.parametrize(("scale", "ahead_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_scales(load, scale, ahead_s):
    text = header(3.04, types_3("G", "C1C"), scale) + epoch_3(0.1234567, "G05" + fields(2e7))
    assert load(text).time_ns.tolist() == [NOON_NS + ahead_s * SECOND_NS + 123_456_700]


def test_zeros_scale_factors_pseudo_observables_and_phase_shifts(load):
    records = types_3("G", "X1  C1C L1C C2X L2X")
    records += labelled("G   10   1 L1C", "SYS / SCALE FACTOR")
    records += labelled("G L2X -0.25000", "SYS / PHASE SHIFT")
    body = epoch_3(0, "G05" + fields(7, 0, 12345, 2e7, 8e7), "G06" + fields(8, 0, 0))
    observations = load(header(3.04, records) + body + epoch_3(1, "G05" + fields(7, 0)))
    assert table(observations) == {
        (0, "G05", "1C"): (None, 1234.5, 0),
        (0, "G05", "2X"): (2e7, 8e7, 0),
    }
    assert len(observations.time_ns) == 1


@pytest.mark.parametrize(
    ("version", "name", "signal"),
    [(3.02, "C1I", "2I"), (3.02, "C1X", "2X"), (3.04, "C1X", "1X"), (3.04, "C1I", "2I")],
)
def test_beidou_band_1(load, version, name, signal):
    text = header(version, types_3("C", name)) + epoch_3(0, "C63" + fields(2e7))
    assert list(table(load(text))) == [(0, "C63", signal)]


def test_rinex_2_phase_goes_with_each_satellites_best_code(load):
    records = {
        "G01": [1, 10, 2, 3, 20, 4],
        "G02": [None, 10, 2, None, 20, 4],
        "R03": [1, 10, 2, 3, 20, 4],
        "E04": [1, 10, None, None, None, None],
    }
    text = header(2.11, types_2("C1 L1 P1 P2 L2 C2")) + epoch_2(0, records)
    found = {f"{key[1]} {key[2]}": row[:2] for key, row in table(load(text)).items()}
    assert found == {
        "G01 1C": (1, 10),
        "G01 1W": (2, None),
        "G01 2W": (3, 20),
        "G01 2X": (4, None),
        "G02 1W": (2, 10),
        "G02 2X": (4, 20),
        "R03 1C": (1, 10),
        "R03 1P": (2, None),
        "R03 2P": (3, 20),
        "R03 2C": (4, None),
        "E04 1X": (1, 10),
    }


def test_a_brief_gap_in_the_code_does_not_move_the_phase(load):
    body = "".join(epoch_2(t, {"G01": [None if t == 1 else 3, 20, 4]}) for t in range(3))
    assert table(load(header(2.11, types_2("P2 L2 C2")) + body))[1, "G01", "2W"] == (None, 20, 0)


@pytest.mark.parametrize(
    ("factor", "digit", "flags"),
    [(1, 4, 0), (1, 5, LOST_LOCK), (1, 2, HALF_CYCLE), (2, 0, HALF_CYCLE), (2, 3, LOST_LOCK)],
)
def test_rinex_2_loss_of_lock_bits(load, factor, digit, flags):
    records = types_2("L2") + labelled(f"     1{factor:6d}", "WAVELENGTH FACT L1/2")
    text = header(2.11, records) + epoch_2(0, {"G01": [(8e7, digit)]})
    assert table(load(text))[0, "G01", "2W"][2] == flags


@pytest.mark.parametrize("strength", [7, 180])
def test_strength_in_other_units_is_dropped(load, strength):
    text = header(2.11, types_2("C1 S1")) + epoch_2(0, {"G01": [2e7, strength]})
    assert np.isnan(load(text).measurements.strength_dbhz).all()


def test_events(save):
    path = save(
        HEADER_3
        + body_3([0])
        + epoch_3(None, labelled("> now moving", "COMMENT"), flag=2)
        + epoch_3(0.25, flag=5)
        + epoch_3(0.5, flag=5)
        + epoch_3(1, "G05" + fields(2e7, 1e8), flag=1)
        + epoch_3(1, "G05" + fields(None, 12), flag=6)
        + epoch_3(None, labelled("POST", "MARKER NAME"), flag=3)
        + epoch_3(None, types_3("G", "L5Q C5Q"), flag=4)
        + epoch_3(2, "G05" + fields(9e7, 2e7))
    )
    observations = formats.read(path)
    assert seconds(observations.event_time_ns) == [0.25, 0.5]
    assert table(observations)[1, "G05", "1C"] == (2e7, 1e8, LOST_LOCK)
    assert table(observations)[2, "G05", "5Q"] == (2e7, 9e7, 0)
    assert [(seconds(at), site.marker) for at, site in observations.site_changes] == [(2, "POST")]
    assert [each["marker"] for each in formats.describe(path)["occupations"]] == ["PIER", "POST"]
    assert not observations.warnings


def test_rinex_2_types_change_the_lines_of_a_record(load):
    text = header(2.11, types_2("C1")) + epoch_2(0, {"G01": [1], "G02": [2]})
    text += f"{'':28}4  1\n" + types_2("L1 L2 P1 P2 C5 C1")
    text += epoch_2(1, {"G01": [None] * 5 + [3], "G02": [None] * 5 + [4]})
    assert load(text).measurements.code_m.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("padding", ["\n" + " " * 5000 + "\n", "\n" + " " * 5000, " " * 5000])
def test_dji_quirks(load, padding):
    head = HEADER_3.replace("  1 R01 -4", "  0       ").rstrip() + padding
    head = head.replace(f"{4e6:14.4f}{1e6:14.4f}{4.85e6:14.4f}", f"{0:14.4f}" * 3)
    observations = load(head + body_3(range(5)).replace("R01", "R 1"))
    assert table(observations) == table(load(OBSERVATION_3))
    assert (observations.site.approximate_ecef_m, observations.warnings) == (None, [])


def test_repeated_overlapping_and_unordered_epochs(save, load):
    whole = plain(load(OBSERVATION_3))
    late, early = HEADER_3 + body_3([2, 3, 4]), HEADER_3 + body_3([0, 1, 2])
    assert plain(formats.read_observations([save(late), save(early), save(late)])) == whole
    assert plain(load(HEADER_3 + body_3([3, 0, 1, 1, 4, 2, 0]))) == whole
    assert plain(load(late + early)) == whole


def test_files_of_two_receivers_are_not_mixed(save):
    other = OBSERVATION_3.replace("  2", "  3").replace("> 3", "> 2")
    with pytest.raises(InputError, match="not from one receiver"):
        formats.read_observations([save(OBSERVATION_3), save(other)])


def test_a_later_file_with_another_height_is_a_new_occupation(save):
    later = HEADER_3.replace("1.5000", "1.8000") + body_3([9])
    [(at_ns, site)] = formats.read_observations([save(later), save(OBSERVATION_3)]).site_changes
    assert (seconds(at_ns), site.antenna_enu_m[2]) == (9, 1.8)


def test_a_damaged_record_is_skipped_with_file_and_line(save, load):
    path = save(OBSERVATION_3.replace("22000001.000", "22000#01.000"))
    observations, expected = formats.read(path), table(load(OBSERVATION_3))
    del expected[1, "R01", "1C"]
    assert table(observations) == expected
    assert list(map(str, observations.warnings)) == [
        f"{path}, line 20: a satellite's record is damaged or cut off, and was skipped"
    ]


def by_time(observations):
    return {
        (observations.time_ns[key[0]], *key[1:]): row for key, row in table(observations).items()
    }


@pytest.mark.parametrize("text", [OBSERVATION_2, OBSERVATION_3], ids=["2", "3"])
@pytest.mark.parametrize("damage", ["", "{0}{0}", "#?!\n{0}", "\n{0}", "#?!\n", "{0:.9}\n", " {0}"])
def test_no_damage_to_one_line_gives_a_wrong_value(load, text, damage):
    truth, lines = by_time(load(text)), text.splitlines(keepends=True)
    body = text[: text.index("END OF HEADER")].count("\n") + 1
    for at in range(body, min(len(lines), body + 58)):
        observations = load("".join([*lines[:at], damage.format(lines[at]), *lines[at + 1 :]]))
        found = by_time(observations)
        assert found.items() <= truth.items(), at
        assert len(found) >= len(truth) / 2
        assert observations.warnings or found == truth, at


def test_warnings_are_capped(load):
    warnings = load(HEADER_3 + body_3(range(50)).replace("R01", "?!1")).warnings
    assert len(warnings) == 11
    assert warnings[-1].text.endswith("40 more damaged places were skipped")
