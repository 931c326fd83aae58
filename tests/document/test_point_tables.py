"""Tables of points, as apps, spreadsheets and people write them."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix import InputError
from phasefix.core.time import SECOND_NS, from_calendar
from phasefix.document.point_tables import read_point_table
from phasefix.document.stamps import parse_stamp, parse_zone

START_NS = from_calendar(2021, 3, 4, 12, 0, 18)  # 12:00:00 UTC; week 2147, second 388818
NEAR_NS = START_NS + 1000 * SECOND_NS
HEAD = "name,start,end,pole height\n"
TIMES = "2021-03-04 12:00:00,2021-03-04 12:00:30"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "points.csv").write_bytes(text.encode(encoding))
    return read_point_table(tmp_path / "points.csv", NEAR_NS)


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
        f"Piste,Alku,Loppu,Sauva\nP1,{TIMES},1.8",
        f"点名,開始,終了,アンテナ高\nP1,{TIMES},1.8",
        f"Stop,From,To,Pole\nP1,{TIMES},1.8",
        f"name,start,end,pole height,fix type\nP1,{TIMES},1.8,RTK",
    ],
)
def test_one_point_in_many_tables(tmp_path, text):
    (row,) = read(tmp_path, text).rows
    assert (row.name, row.pole_height_m) == ("P1", pytest.approx(1.8, abs=1e-4))
    assert row.start.gps_ns("UTC", NEAR_NS) == START_NS
    assert row.end.gps_ns("UTC", NEAR_NS) == START_NS + 30 * SECOND_NS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_names_survive_their_encoding(tmp_path, encoding):
    table = read(tmp_path, f'{HEAD}"Brücke, Süd",{TIMES},2\r\n007,{TIMES},2\r\n', encoding)
    assert [row.name for row in table.rows] == ["Brücke, Süd", "007"]


def test_a_stay_past_midnight(tmp_path):
    (row,) = read(tmp_path, "name,date,start,end\nA,2021-03-04,23:59:50,00:00:10").rows
    assert row.end.clock_ns - row.start.clock_ns == 20 * SECOND_NS


def test_an_elevation_is_not_taken_for_the_pole(tmp_path):
    table = read(tmp_path, f"name,lat,lon,height,start,end\nA,52,4,3.2,{TIMES}")
    assert table.rows[0].pole_height_m is None


def test_what_lacks_is_told(tmp_path):
    table = read(tmp_path, f"{HEAD}A,2021-03-04 12:00,2021-03-04 12:01,\nStaked,,,2")
    assert table.rows[1].start is None
    assert "no seconds" in table.remarks[0] and "no pole height for A" in table.remarks[1]


@pytest.mark.parametrize(
    "text, said",
    [
        (f"{HEAD}A,{TIMES},180", "line 2: a pole height of 180 m"),
        (f"{HEAD}A,{TIMES},1,8", "line 2: it has 5 cells"),
        (f"{HEAD}A,{TIMES},tall", "not a length"),
        (f"{HEAD}A,2021-03-04 12:00:30,2021-03-04 12:00:00,2", "end is before the start"),
        (f"{HEAD}A,2021-03-04 12:61:00,2021-03-04 13:00:00,2", "is not a time"),
        (f"name,start,end,slant antenna height\nA,{TIMES},2", "slant height"),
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
        assert read(tmp_path_factory.getbasetemp(), head + text).rows
