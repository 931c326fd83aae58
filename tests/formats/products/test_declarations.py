"""Fields that change what a product means."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from formats import samples
from formats.samples import labelled
from phasefix.core import frames, products
from phasefix.core.errors import InputError
from phasefix.core.products import Products
from phasefix.core.signals import BEIDOU, signal_id
from phasefix.core.time import DAY_NS, SECOND_NS, from_calendar
from phasefix.models.antennas import find_receiver_antenna, receiver_correction_m
from phasefix.models.orbits import Orbits
from phasefix.models.stations import position_at

DAY = from_calendar(2024, 3, 1)
STEP_NS = 900 * SECOND_NS


def sp3(ends=None, comment="", kind="FIT", clock=100.0, first=0):
    """One satellite for five hours. `ends` replaces, by epoch, all from the clock on."""
    lines = [f"#cP2024  3  1  0  0  0.00000000      20 ORBIT IGS20 {kind}  IGS", f"/* {comment}"]
    for k in range(first, 20):
        x, y = 26_560 * np.cos(k / 15), 26_560 * np.sin(k / 15)
        end = (ends or {}).get(k, f"{clock:14.6f}")
        lines += [f"*  2024  3  1 {k // 4:2} {k % 4 * 15:2}  0.00000000"]
        lines += [f"PG01{x:14.6f}{y:14.6f}{1:14.6f}{end}"]
    return "\n".join([*lines, "EOF", ""])


def flagged(letters, clock=100.0):
    return f"{clock:14.6f}{'':14}{letters}"


def states(files, epochs):
    time_ns = DAY + (np.array(epochs) * STEP_NS).astype(np.int64)
    return Orbits(Products(orbits=files), fall_back=False).states(
        np.ones(len(epochs), int), time_ns
    )


@pytest.mark.parametrize("letters", ["E     ", "    M "])
@pytest.mark.parametrize("missing", [False, True])
def test_nothing_is_interpolated_across_an_event(load, letters, missing):
    end = flagged(letters, 999999.999999 if missing and "E" in letters else 100.0)
    problem = states([load(sp3({10: end}))], [8.5, 9.5, 11.5]).problem
    assert (problem > 0).tolist() == [False, True, False]


def test_predictions_are_known_and_give_way_to_measurements(load):
    ultra = load(sp3({k: flagged(" P   P", 200.0) for k in range(10, 20)}, first=2))
    both = products.PREDICTED_CLOCK | products.PREDICTED_ORBIT
    assert states([ultra], [5.5, 9.5, 15.5]).flags.tolist() == [0, both, both]
    found = states([ultra, load(sp3())], [15.5])
    assert not found.flags.any() and found.clock_s == pytest.approx(100e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("header", "flag"),
    [
        ({"comment": "PCV:IGS14 ORB:CoN CLK:BRD"}, products.BROADCAST_CLOCK),
        ({"kind": "BCT"}, products.BROADCAST_ORBIT),
        ({"kind": "EXT"}, products.PREDICTED_CLOCK),
    ],
)
def test_a_header_speaks_for_every_value(load, header, flag):
    assert (load(sp3(**header)).flags & flag).all()


@pytest.mark.parametrize("field", ["0.000000", "nan", "-nan", "NaN"])
def test_a_clock_of_zero_or_nan_costs_that_value_only(load, field):
    file = load(sp3({3: f"{field:>14}"}) + "\n=====\nA remark\n")
    assert np.flatnonzero(np.isnan(file.clock_s)).tolist() == [3]
    assert np.isfinite(file.position_m).all() and not file.warnings


def test_clock_continuations_and_nan_draw_no_warning(load):
    text = labelled("     3.00           CLOCK DATA          G", "RINEX VERSION / TYPE")
    text += labelled("C:C1PC5P", "COMMENT") + labelled("", "END OF HEADER")
    text += "AS G01  2024 03 01 00 00  0.000000  4    1.000000000000E-04  1.000000000000E-11\n"
    text += "-1.000000000000E-12  1.000000000000E-14\n"
    text += "AS G02  2024 03 01 00 00  0.000000  1                   nan\n"
    file = load(text)
    assert file.clock_s.tolist() == [[1e-4]] and not file.warnings
    assert file.clock_signals == {BEIDOU: (signal_id("1P"), signal_id("5P"))}


@pytest.mark.parametrize(
    ("title", "last_day", "days"),
    [
        ("30-DAY GPS P1-C1 DCB SOLUTION, ENDING DAY 274, 2004", (2004, 9, 30), 30),
        ("30-DAY GNSS P1-P2 DCB SOLUTION, ENDING D067, 2007   12-MAR-07 10:57", (2007, 3, 8), 30),
        ("MONTHLY GPS P1-C1 DCB SOLUTION, YEAR-MONTH 04-09", (2004, 9, 30), 30),
        ("Monthly GPS P1-C1 DCB solution, year 2020, month 12", (2020, 12, 31), 31),
        ("DCB SOLUTION      12-OCT-04 10:57", (2004, 10, 12), 1),
        ("DCB SOLUTION", None, 0),
    ],
)
def test_a_dcb_title_dates_it(load, title, last_day, days):
    table = "DIFFERENTIAL (P1-C1) CODE BIASES FOR SATELLITES AND RECEIVERS:"
    file = load(f"CODE'S {title}\n\n{table}\n\nG01      1.496       0.005\n")
    assert bool(file.warnings) == (last_day is None)
    if last_day:
        (record,) = file.records
        assert record["end_ns"] == from_calendar(*last_day) + DAY_NS
        assert record["end_ns"] - record["start_ns"] == days * DAY_NS


def bias(*description, slope=""):
    row = f" OSB  G063 G01{'':11}L1C       2024:061:00000 2024:062:00000 ns   {1:21.4f} {0:11.4f}"
    lines = ["%=BIA 1.00 COD", "+BIAS/DESCRIPTION", *description, "-BIAS/DESCRIPTION"]
    return "\n".join([*lines, "+BIAS/SOLUTION", f"{row} {slope:>21}", "-BIAS/SOLUTION", ""])


@pytest.mark.parametrize(("scale", "seconds"), [("G", 0), ("C", 14), ("UTC", 18), ("TAI", -19)])
def test_bias_time_systems(load, scale, seconds):
    file = load(bias(f" TIME_SYSTEM   {scale}"))
    assert file.records["start_ns"] == DAY + seconds * SECOND_NS and not file.warnings
    assert file.vehicles == {1: "G063"}


@pytest.mark.parametrize(
    ("lines", "applied"),
    [
        ([], None),
        ([" APC_MODEL  NONE"], False),
        ([" APC_MODEL  IGS20_2415"], True),
        ([" APC_MODEL  IGS20", "*SATELLITE_ANTENNA_PCC_APPLIED_TO_MW_LC  NO"], False),
    ],
)
def test_whether_biases_were_made_with_antenna_offsets(load, lines, applied):
    assert load(bias(*lines)).antennas_applied is applied


def test_a_sloping_bias_is_followed(load):
    records = load(bias(slope="0.00001")).records
    middle_s = ((records["start_ns"] - DAY) + (records["end_ns"] - DAY)) / 2e9
    assert len(records) > 10
    assert_allclose(records["value_s"] * 1e9, 1 + 1e-5 * (middle_s - 43_200))


def test_an_ionex_exponent_holds_from_its_line_on(load):
    lines = samples.IONEX.splitlines(keepends=True)
    second_row = [k for k, line in enumerate(lines) if "LAT/LON1" in line][1]
    before = load(samples.IONEX).tec_units[0]
    lines.insert(second_row, labelled("     1", "EXPONENT"))
    ratio = np.nanmean(load("".join(lines)).tec_units[0] / before, axis=1)
    assert np.count_nonzero(np.isclose(ratio, 1)) == 1 and ratio.max() > 9


def blq(order, amplitude):
    rows = [" ".join(f"{amplitude * k:.5f}" for k in range(11))] * 3 + [" 10.0" * 11] * 3
    site = "  PIER\n$$ PIER, RADI TANG  lon/lat:  350.0000   50.0000    0.000\n"
    return f"$$ COLUMN ORDER: {order}\n{site}" + "".join(f"  {row}\n" for row in rows)


def test_blq_columns_units_and_place(load):
    file = load(blq("S2 M2 N2 K2 K1 O1 P1 Q1 MF MM SSA", 0.001))
    assert file.amplitude_m["PIER"][0, :3].tolist() == [0.001, 0, 0.002]
    assert_allclose(np.degrees(file.place_rad["PIER"]), [50, 350])
    with pytest.raises(InputError, match="no displacements"):
        load(blq("", 5.0))


def antex(kind, *entries):
    text = labelled("     1.4            M", "ANTEX VERSION / SYST")
    text += labelled(kind, "PCV TYPE / REFANT") + labelled("", "END OF HEADER")
    for serial, up_mm in entries:
        text += labelled(f"LEIAR20         LEIM{serial}", "TYPE / SERIAL NO")
        text += labelled("     0.0  90.0  45.0", "ZEN1 / ZEN2 / DZEN")
        text += labelled("   G01", "START OF FREQUENCY")
        text += labelled(f"{0:10.2f}{0:10.2f}{up_mm:10.2f}", "NORTH / EAST / UP")
        text += "   NOAZI    0.00     nan    4.00\n" + labelled("   G01", "END OF FREQUENCY")
        text += labelled("", "END OF ANTENNA")
    return text


@pytest.mark.parametrize(
    ("serial", "up_mm"), [("16073034", 3), ("0016073034", 3), ("77712345", 4), ("1", 2), ("", 2)]
)
def test_the_serial_number_picks_the_calibration(load, serial, up_mm):
    relative = load(antex("R", ("", 9), ("16073034", 9)))
    files = [relative, load(antex("A", ("999", 1), ("", 2)))]
    files.append(load(antex("A", ("16073034", 3), ("12345", 4))))
    antenna, warning = find_receiver_antenna(files, "LEIAR20         LEIM", serial)
    assert antenna.patterns[0, 1].offset_m[2] == up_mm / 1000 and not warning
    assert antenna.patterns[0, 1].variation_m.tolist() == [[0, 0.002, 0.004]]
    assert "relative" in relative.warnings[0]


def test_another_units_calibration_serves_with_a_note(load):
    found = find_receiver_antenna([load(antex("A", ("999", 1)))], "LEIAR20 LEIM", "5")
    assert found[0].serial == "999" and "999" in found[1]


@pytest.mark.parametrize("name", ["ADVNULLANTENNA  NONE", "GPPNULLANTENNA", "Null Antenna"])
def test_a_null_antenna_has_no_offsets(name):
    antenna, warning = find_receiver_antenna([], name)
    assert not warning
    assert not receiver_correction_m(antenna, 2, 5, np.ones(1), np.ones(1)).any()


def sinex(*rows):
    body = "".join(
        f" {1:5} {kind:6} PIER  A    1 {epoch} m    2 {value:21.14E} 1.00000E-03\n"
        for kind, epoch, value in rows
    )
    return f"%=SNX 2.02 XXX\n+SOLUTION/ESTIMATE\n{body}-SOLUTION/ESTIMATE\n%ENDSNX\n"


HERE_M = np.array([4e6, -1e6, 4.85e6])


def position(epoch):
    return [(f"STA{axis}", epoch, value) for axis, value in zip("XYZ", HERE_M, strict=True)]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-0.5, 0.5), st.floats(0.01, 5), st.sampled_from("ENH"), st.booleans())
def test_post_seismic_terms_from_another_file(load, amplitude_m, years, axis, moves):
    quake = "20:001:00000"
    pairs = [("LOG", amplitude_m, years), ("EXP", 0.1, 2.0), ("EXP", 0.2, 0.5)]
    rows = [(f"{p}{k}_{axis}", quake, v) for k, *vs in pairs for p, v in zip("AT", vs, strict=True)]
    velocity = [("VELX", "22:001:00000", 1e-9)] * moves
    files = [load(sinex(*position("22:001:00000"), *velocity)), load(sinex(*rows))]

    def model_m(time_ns):
        t = (time_ns - from_calendar(2020, 1, 1)) / (365.25 * DAY_NS)
        return (
            amplitude_m * np.log(1 + t / years) + 0.3 - 0.1 * np.exp(-t / 2) - 0.2 * np.exp(-2 * t)
        )

    found = position_at(files, "PIER", DAY)
    wanted_m = model_m(DAY) - (0 if moves else model_m(from_calendar(2022, 1, 1)))
    enu_m = frames.to_enu(frames.enu_axes(HERE_M), found.ecef_m - HERE_M)
    assert_allclose(enu_m, wanted_m * np.eye(3)["ENH".index(axis)], atol=1e-6)


@pytest.mark.parametrize(("epoch", "old"), [("10:006:43200", True), ("24:050:43200", False)])
def test_a_coordinate_without_velocity_keeps_its_epoch(load, epoch, old):
    file = load(sinex(*position(epoch)))
    found = position_at([file], "PIER", DAY)
    assert found.epoch_ns == file.stations[0].time_ns
    assert [bool(re.search("2010", each.text)) for each in found.warnings] == [True] * old
