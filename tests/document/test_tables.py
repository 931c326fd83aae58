"""Tables of points and of control, as apps, spreadsheets and people write them."""

import contextlib
import csv
import io
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix import InputError
from phasefix.core.time import SECOND_NS, from_calendar
from phasefix.document.tables.control import read_control
from phasefix.document.tables.keys import TableKeys
from phasefix.document.tables.points import read_points
from phasefix.document.tables.preview import preview
from phasefix.document.times import parse_stamp, parse_time, parse_zone
from phasefix.document.yaml_text import parse

START_NS = from_calendar(2021, 3, 4, 12, 0, 18)  # 12:00:00 UTC; week 2147, second 388818
NEAR_NS = START_NS + 1000 * SECOND_NS
HEAD = "name,start,end,pole height\n"
TIMES = "2021-03-04 12:00:00,2021-03-04 12:00:30"


def read(tmp_path, text, saved_as="utf-8", **keys):
    (tmp_path / "points.csv").write_bytes(text.encode(saved_as))
    return read_points(tmp_path / "points.csv", NEAR_NS, TableKeys(**keys))


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-04 12:00:00.0 UTC+00:00",
        "2021-03-04 17:45:00.0 UTC+05:45",
        "2021-03-04T07:00:00-0500",
        "2021-03-04T21:00:00+09",
        "2021-03-04T12:00:00,000Z",
        "2021/03/04 12:00:18 GPST",
        "04.03.2021 13:00:00 GMT+1",
        "3/4/21 12:00:00 PM",
        "04/03/2021 12:00:00",
        "4-Mar-21 12:00:00",
        "Thu, March 4, 2021 2:00:00 a.m. (UTC-10)",
        "2021年3月4日 12:00:00",
        "4.3.2021 12.00.00",
        "12:00:00 04/03/2021",
        "20210304T120000Z",
        "12:00:00",
        "01:00:00 UTC+13:00",
        "44259.5",
        "1614859200",
        "1614859200000",
        "2147 388818.0",
        "2147:388818",
        "388818",
    ],
)
def test_one_instant_in_many_forms(text):
    assert parse_stamp(text, NEAR_NS).gps_ns("UTC", NEAR_NS) == START_NS


def test_a_named_zone_has_its_summer_time():
    zone = parse_zone("Europe/Berlin")
    for month, hour in ((1, 11), (7, 10)):
        stamp = parse_stamp(f"2021-{month}-15 12:00:00", NEAR_NS)
        assert stamp.gps_ns(zone, NEAR_NS) == from_calendar(2021, month, 15, hour, 0, 18)


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}P1,{TIMES},1.8",
        f"P1,{TIMES},1.8",
        "P1 2021-03-04 12:00:00 UTC 2021-03-04 12:00:30 UTC 1.8",
        "name  start  end  height\nP1  2021-03-04T12:00:00Z  2021-03-04T12:00:30Z  1.8",
        f"Job 7, day 2\n\n# by Ann\n{HEAD}\nP1,{TIMES},1.8\n,,,\n{HEAD}Total,,,1.8\n",
        "Name,Code,Elevation,Ellipsoidal height,Antenna height,Antenna height units,"
        "Averaging start,Averaging end,Samples,Base elevation\n"
        f"P1,7,44.1,80.2,5.90551,ft,{TIMES},30,9",
        "sep=;\nPunkt;Datum;Startzeit;Endzeit;Antennenhöhe\nP1;04.03.2021;12:00:00;12:00:30;1,800",
        "Point ID\tStart Date\tStart Time\tEnd Date\tEnd Time\tRod Ht (cm)\n"
        "P1\t3/4/2021\t12:00:00 PM\t3/4/2021\t12:00:30 PM\t180",
        "Station|StartTime (UTC+9)|Duration (min)|HI\nP1|2021-03-04 21:00:00|0.5|1.8 m",
        "id,point name,GPS week,start,stop,antenna_height_m\n4,P1,2147,388818,388848,1.8",
        "name,start_gps,end_gps,ant_h\nP1,2021-03-04 12:00:18,2021-03-04 12:00:48,1.8",
        "name,time zone,start,end,height\nP1,-03:00,2021-03-04 09:00:00,09:00:30,1.8",
        f"name，start，end，pole height\nP1，{TIMES}，１．８",
        f"name,start,end,pole height (sft)\nP1,{TIMES},5.9055",
        f"name,start,end,pole_height_usft\nP1,{TIMES},5.9055",
        f"name,start,end,Antenna height (ARP)\nP1,{TIMES},1.8",
        f"P1,{TIMES},1.8\n{HEAD}",
        f"name,start,end,pole height,base antenna height\nP1,{TIMES},1.8,1.5",
        f"name,start easting,start,end,pole height\nP1,512.2,{TIMES},1.8",
        f"name,start,end,antenna height,total antenna height\nP1,{TIMES},1.666,1.8",
        f'name,start,end,pole height,remark\nP1,{TIMES},1.8,"old peg,\nby the gate"',
        f'name,start,end,remark,pole height\nP1,{TIMES},6" nail,1.8',
        f'{HEAD}P1,{TIMES},"1,800"\nExported on 2021-03-05 08:00:00',
        f"pole height,start,end,name\n1.8,{TIMES},P1",
        f"name,start,end,pole,Einheit\nP1,{TIMES},180,cm",
        f"name,start,end,Sats,pole\nP1,{TIMES},15,1.8",
        f"Punt,Begin,Einde,pole\nP1,{TIMES},1.8",
        f"点名,開始,終了,アンテナ高\nP1,{TIMES},1.8",
        f"Stop,From,To,Pole\nP1,{TIMES},1.8",
        f"name,start,end,pole height,fix type\nP1,{TIMES},1.8,RTK",
    ],
)
def test_one_point_in_many_tables(tmp_path, text):
    (row,) = read(tmp_path, text).points
    assert (row.name, row.pole_height_m) == ("P1", pytest.approx(1.8, abs=1e-4))
    assert row.start.gps_ns("UTC", NEAR_NS) == START_NS
    assert row.end.gps_ns("UTC", NEAR_NS) == START_NS + 30 * SECOND_NS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_survive_their_encoding(tmp_path, encoding):
    table = read(tmp_path, f'{HEAD}"Brücke, Süd",{TIMES},2\r\n007,{TIMES},2\r\n', encoding)
    assert [row.name for row in table.points] == ["Brücke, Süd", "007"]


def test_a_stay_past_midnight(tmp_path):
    (row,) = read(tmp_path, "name,date,start,end\nA,2021-03-04,23:59:50,00:00:10").points
    assert row.end.clock_ns - row.start.clock_ns == 20 * SECOND_NS


def test_an_elevation_is_not_taken_for_the_pole(tmp_path):
    table = read(tmp_path, f"name,lat,lon,height,start,end\nA,52,4,33.2,{TIMES}")
    assert table.points[0].pole_height_m is None


def test_what_lacks_is_told(tmp_path):
    table = read(tmp_path, f"{HEAD}A,2021-03-04 12:00,2021-03-04 12:01,\nStaked,,,2")
    assert table.points[1].start is None
    first, second = table.table.remarks
    assert "no seconds" in first and "no pole height for A" in second


@pytest.mark.parametrize(
    "text, said",
    [
        (f"{HEAD}A,{TIMES},180", "line 2: a pole height of 180 m"),
        (f"{HEAD}A,{TIMES},1,8", "line 2: it has 5 cells"),
        (f"{HEAD}A,{TIMES},tall", "not a length"),
        (f"{HEAD}A,2021-03-04 12:00:30,2021-03-04 12:00:00,2", "end is before the start"),
        (f"{HEAD}A,2021-03-04 12:61:00,2021-03-04 13:00:00,2", "is not a time"),
        (f"name,start,end,slant antenna height\nA,{TIMES},2", "slant height"),
        (f"{HEAD[:-1]},remark\nA,{TIMES},1,80", "line 2: `1,80` is either one number"),
        (f"{HEAD[:-1]},remark\nA,{TIMES},1.8,peg\nB,{TIMES},1,80,", "line 3: `1,80`"),
        (f'{HEAD[:-1]},remark\nA,{TIMES},1.8,"peg\nB,{TIMES},2,nail', "line 2: a quote"),
        (f'{HEAD[:-1]},remark\nA,{TIMES},1.8,"peg\nB,{TIMES},2,nail 6"', "line 2: a quote"),
        (f'name,start,end,remark,pole\nA,{TIMES},"peg,1.8', "line 2: a quote"),
        (f'{HEAD}# "day 1\n"# day 2\nA,{TIMES},1.8', "line 3: a quote"),
        (f"{HEAD}A,{TIMES},2\nB,{TIMES},2\nC;{TIMES.replace(',', ';')};2", "line 4: its cells"),
        (f"A,2021-03-04 12:0O:00,2021-03-04 12:0O:30,2\nB,{TIMES},2", "line 1: .* is not a time"),
        (f"name,start,end,pole (ft),unit\nA,{TIMES},2,m", "in m, but its title says ft"),
        (f"{HEAD[:-1]},measure method\nA,{TIMES},2,Slant", "slant height"),
        (f"{HEAD}A,{TIMES},2\nname,pole height,start,end\nB,2,{TIMES}", "line 3"),
        (f"{HEAD[:-1]},tilt\nA,{TIMES},1,8", "`1,8` is either one number"),
        (f"A,{TIMES},1,80", "column 4 may"),
        (HEAD, "no point with a time"),
        ("1,5001.2,4002.3,55.1,fence\n", "not a table of points"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text)


@given(st.text('0123456789:-/.,;\t\n "+TUZCP#e', max_size=60), st.sampled_from(["", HEAD]))
def test_any_text_is_read_or_refused(tmp_path_factory, text, head):
    with contextlib.suppress(InputError):
        assert read(tmp_path_factory.getbasetemp(), head + text).points


@pytest.mark.parametrize(
    "text, pole_m",
    [
        (f"Piste,Alku,Loppu,Sauva\nP1,{TIMES},1.8", 1.8),
        (f"Punt,start,end,Antennehoogte\nP1,{TIMES},2", 2),
        (f"name,start,end,Antenna reference point height\nP1,{TIMES},2.0", 2),
        (f"name,E,N,Height,start,end\nP1,5000.1,3000.2,1.8,{TIMES}", 1.8),
        (f"name,start,end,pole height,antenna height\nP1,{TIMES},1.8,1.934", 1.8),
        (f"name,start,end,pole height (vara)\nP1,{TIMES},1.8", 1.8),
        (f"{HEAD}P1,{TIMES},6.562", 6.562 * 0.3048),
        (f"{HEAD}P1,{TIMES},180", 1.8),
        (f"name,start,end,Stok [m]\nP1,{TIMES},2", 2),
        (f"P1,{TIMES},1.8,peg", 1.8),
        (f"Units: feet\n{HEAD}P1,{TIMES},4.5", 4.5 * 0.3048),
        (f"name,start,end,Antenna height to base of mount\nP1,{TIMES},1.9", 1.9),
        (f"name,start,end,Antenna elevation\nP1,{TIMES},1.9", 1.9),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(tmp_path, text, pole_m):
    with pytest.raises(InputError, match=r"line \d") as refusal:
        read(tmp_path, text)
    columns = parse(re.search(r"`points.columns: (\{.*?\})`", str(refusal.value))[1], "the message")
    (point,) = read(tmp_path, text, columns=columns).points
    assert (point.name, point.pole_height_m) == ("P1", pytest.approx(pole_m))


def test_columns_by_title_number_and_unit(tmp_path):
    text = "Tyč;Bod;Kdy;Do;Kontrola\n180;P1;12:00:00;12:00:30;15:00:00"
    columns = {
        "name": "bod",
        "start": 3,
        "end": "Do",
        "pole_height": {"column": "Tyč", "unit": "cm"},
    }
    (point,) = read(tmp_path, text, "cp1250", columns=columns).points
    assert (point.name, point.pole_height_m) == ("P1", 1.8)
    assert point.end.gps_ns("UTC", NEAR_NS) == START_NS + 30 * SECOND_NS
    text = f"name,start,end,offset\nP1,{TIMES},0.5"
    assert read(tmp_path, text, columns={"pole_height": "none"}).points[0].pole_height_m is None


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"columns": {"pole_height": "Stok"}}, "no columns that fit.*titles are name, start"),
        ({"columns": {"pole_height": 9}}, "from 1 to 4"),
        ({"columns": {"pole": 4}}, "is unknown. Use name, code"),
        ({"columns": {"start": 2, "end": 2}}, "has `start` as `start`"),
        ({"columns": {"pole_height": {"unit": "ell"}}}, "the unit `ell`"),
        ({"encoding": "ascii"}, "line 2 is not in ascii"),
    ],
)
def test_keys_that_do_not_fit_the_table(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, f"{HEAD}Süd,{TIMES},2", **keys)


@pytest.mark.parametrize("name", ["# 1", "#7", "Ｐ１：北", "１２，３", "Total 5", "007", "NA"])
def test_names_stay_as_they_are(tmp_path, name):
    table = read(tmp_path, f"{HEAD}{name},{TIMES},1.8\nB,{TIMES},2")
    assert [each.name for each in table.points] == [name, "B"]


def test_the_encoding_can_be_given(tmp_path):
    table = read(tmp_path, f"{HEAD}Київ,{TIMES},2", "cp1251", encoding="windows-1251")
    assert table.points[0].name == "Київ" and not table.table.remarks


def test_every_line_and_column_is_accounted_for(tmp_path):
    text = f"Pier 7\nname,start,end,pole (ft),PDOP\nA,{TIMES},6,1.2\n% B,{TIMES},6,1.2\nwindy\n"
    table = read(tmp_path, text).table
    assert {each.quantity: each.value for each in table.entries("points.csv")} == {
        "columns known by title": "name: name; start: start; end: end; pole height: pole (ft) (ft)",
        "columns not used": "PDOP",
        "rows": "1 used; left out: line 1 (heading), line 4 (row marked as a comment), "
        "line 5 (remark)",
    }
    assert [each.gravity.name for each in table.remarks] == ["CARE", "NOTE"]


NAMES = st.text("aß点Ｐ1 ,;\"'-#", min_size=1, max_size=8).map(lambda text: f"P{text}x")


@given(
    st.lists(st.tuples(NAMES, st.integers(50, 4000), NAMES), min_size=1), st.sampled_from(",;\t")
)
def test_what_a_csv_writer_wrote_is_read_whole(tmp_path_factory, rows, delimiter):
    writer = csv.writer(stream := io.StringIO(), delimiter=delimiter)
    writer.writerow(["name", "start", "end", "pole height", "description"])
    writer.writerows([name, *TIMES.split(","), mm / 1000, text] for name, mm, text in rows)
    points = read(tmp_path_factory.getbasetemp(), stream.getvalue()).points
    assert [(it.name, round(1000 * it.pole_height_m), it.description) for it in points] == rows


@pytest.mark.parametrize("text", ["03/04/2021 12:00", "12:00:00", "2021-03-04 12:00 CST", "388818"])
def test_a_job_s_time_must_be_complete(text):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(text)


def test_the_hour_that_comes_twice():
    stamp = parse_stamp("2021-10-31 02:30:00", NEAR_NS)
    for hour in (0, 1):
        true_ns = from_calendar(2021, 10, 31, hour, 30, 18)
        assert stamp.gps_ns("Europe/Berlin", true_ns + 600 * SECOND_NS) == true_ns


def control(tmp_path, text, **keys):
    (tmp_path / "control.csv").write_text(text, encoding="utf-8")
    return read_control(tmp_path / "control.csv", "output.calibration", TableKeys(**keys))[1]


@pytest.mark.parametrize(
    "text",
    [
        "name,easting,northing,height\nA,1000.5,5000.25,5.125\nB,,,7",
        "Point,Northing,Easting,Elevation,Description\nA,5000.25,1000.5,5.125,nail\nB,,,7,bolt",
        "Site 2024\nPunkt;E;N;H\nA;1.000,5;5 000,25;5,125\nB;;;7",
        "id\tE (mm)\tN (mm)\tZ (cm)\nA\t1000500\t5000250\t512.5\nB\t-\t-\t700",
        'name,easting,northing,height\nA,"1,000.5","5,000.25",5.125\nB,,,7',
    ],
)
def test_control_in_many_tables(tmp_path, text):
    first, second = control(tmp_path, text)
    assert first[:4] == ("A", *map(pytest.approx, (1000.5, 5000.25, 5.125)))
    assert second[:4] == ("B", None, None, 7)


@pytest.mark.parametrize(
    "text, said",
    [
        ("name,X,Y,Z\nA,1000.5,5000.25,5.1", "columns: {easting: 2, northing: 3}"),
        ("A,1000.5,5000.25,5.1", "columns: {easting: 2, northing: 3, height: 4}"),
        ("name,e,n,h\nA,1000.5,20.5,5.1-", "`5.1-` is not a length"),
        ("name,e,n,h\nA,1000.5,,5.1", "line 2: A needs both"),
        ("name,e,n,h\nA,1000,5,5000,25,5,1", "line 2: it has 7 cells"),
        ("name,e,n,h\nA,1.5,2.5,3\nA,1.5,2.6,3", "line 3: A has other coordinates on line 2"),
    ],
)
def test_control_that_is_in_doubt(tmp_path, text, said):
    with pytest.raises(InputError, match=re.escape(said)):
        control(tmp_path, text)


def test_a_preview_shows_the_rows_beside_the_refusal(tmp_path):
    path = tmp_path / "marks.csv"
    path.write_text(f"name,start,end,Stok\nP1,{TIMES},5.9")
    shown = preview(path)
    assert shown["rows"] == [["P1", *TIMES.split(","), "5.9"]] and shown["refusal"]["line"] == 1
    shown = preview(path, keys=TableKeys(columns={"pole_height": {"column": 4, "unit": "ft"}}))
    assert shown["refusal"] is None
    assert {"meaning": "pole_height", "column": 4, "unit": "ft", "source": "typed"} in shown[
        "columns"
    ]
