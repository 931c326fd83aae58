"""Event lists and file names as people type and save them."""

import pytest

from phasefix import InputError
from phasefix.core.time import SECOND_NS, from_calendar
from phasefix.document.tables.events import read_events
from phasefix.document.tables.keys import TableKeys
from phasefix.document.text import read_text
from phasefix.document.yaml_text import parse

NOON = "2021-03-19 12:00"


def events(tmp_path, text, saved_as="utf-8", **keys):
    (tmp_path / "events.txt").write_bytes(text.encode(saved_as))
    near_ns = from_calendar(2021, 3, 19, 12)
    table, rows = read_events(tmp_path / "events.txt", near_ns, "gps", TableKeys(**keys))
    assert all(abs(at - near_ns) < 60 * SECOND_NS for _, at in rows)
    return [(name, at % (60 * SECOND_NS) / SECOND_NS) for name, at in rows], table.remarks


@pytest.mark.parametrize(
    ("text", "expected", "doubtful"),
    [
        (f"Exposure times\n{NOON}:01.25\nb,{NOON}:02", [("", 1.25), ("b", 2)], False),
        (f"name,time\na,{NOON}:01,25", [("a", 1.25)], False),
        ("time (UTC),photo\n2021-03-19 11:59:43.5,a", [("a", 1.5)], False),
        ("photo;date;time;ISO\na;19.03.2021;12:00:01,25;400", [("a", 1.25)], False),
        ("name,week,seconds,yaw\na,2149,475201.123456,12", [("a", 1.123456)], False),
        ("name,time\na,1616155183.123456", [("a", 1.123456)], False),
        (f"a {NOON}:01.25\nb {NOON}:02", [("a", 1.25), ("b", 2)], False),
        ("2149 475201.25\n2149 475202", [("", 1.25), ("", 2)], False),
        ("7,2021-03-19,12:00:01.25", [("7", 1.25)], False),
        (f"Ｐ１,{NOON}:02", [("Ｐ１", 2)], False),
        (f"a,{NOON}:01,25", [("a", 1.25)], False),
        (f"{NOON}:01,25,a", [("a", 1.25)], False),
        (f"7;{NOON}:01,25", [("7", 1.25)], False),
        ("a\t2149\t475201,25", [("a", 1.25)], False),
        ("a,2149,475201,25", [("a", 1.25)], False),
        ("1001,2149,475201", [("1001", 1)], False),
        (f"{NOON}:01, 25", [("25", 1)], False),
        (f"{NOON}:01,25\n{NOON}:05,26", [("25", 1), ("26", 5)], False),
        (f"{NOON}:01,25\n{NOON}:05.5,9", [("25", 1), ("9", 5.5)], False),
        (f"#name,time\n#1,{NOON}:02\n# 2,{NOON}:03\n#{NOON}:04", [("#1", 2)], True),
        (f"#A7;{NOON}:02", [("#A7", 2)], True),
        (f"点，{NOON}：02", [("点", 2)], False),
    ],
)
def test_commas_and_hashes(tmp_path, text, expected, doubtful):
    rows, remarks = events(tmp_path, text)
    assert (rows, bool(remarks)) == (expected, doubtful)


def test_a_comma_that_may_be_decimal_is_settled_by_the_job(tmp_path):
    with pytest.raises(InputError, match=r"line 1: .*\{name: none\}.*\{name: 2\}"):
        events(tmp_path, f"{NOON}:01,25")
    assert events(tmp_path, f"{NOON}:01,25", columns={"name": "none"})[0] == [("", 1.25)]
    assert events(tmp_path, f"{NOON}:01,25", columns={"name": 2})[0] == [("25", 1)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"{NOON}:01\n{NOON}:O2", "line 2"),
        (f"a,{NOON}:O1\nb,{NOON}:02", "line 1"),
        (f'"a,{NOON}:01\nb,{NOON}:02', "line 1: a quote"),
        (f"a,{NOON}:01 JST", "several time zones"),
        (f"a,{NOON}:01,400,sunny", r"columns: \{time: 2\}"),
        (f"name,time,ISO\na,{NOON}:01,25,400", "4 cells under 3 titles"),
        (f"name,time,ISO\na,{NOON}:01,25", "either one number"),
        (f"name,camera time,GPS time\na,{NOON}:01,{NOON}:19", "both `camera time` and `GPS time`"),
        ("name,time\n", "holds no time"),
    ],
)
def test_no_event_is_lost_in_silence(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        events(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("rover: {observations: a.obs, antenna_height: 1,85}", "Write antenna_height: 1.85"),
        ("rover: {antenna_height: 1,85 m, observations: a.obs}", ": 1.85 m"),
        ("a: {b: {slant: 1,652, radius: 0.17}}", "slant: 1.652"),
        ("time: {start: 2021-03-19 12:00:01,5}", "start: 2021-03-19 12:00:01.5"),
        ("project: {client: Smith, Jones}", "in quotes"),
    ],
)
def test_a_comma_inside_braces_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        parse(text, "job.yaml")


def test_a_key_with_a_colon_may_be_empty():
    assert parse("{a: 1, b: , c:}", "job.yaml") == {"a": 1, "b": None, "c": None}


NAMES = {
    "cp1251": ["Точка1", "Снимок_12", "Репер Северный", "база", "фото", "ОПОРА"],
    "gbk": ["照片1", "控制点A", "基站", "像控点", "航线"],
    "cp932": ["写真1", "基準点", "ポイント2", "東京", "標定点"],
    "cp949": ["사진1", "기준점", "서울", "측량점"],
    "cp950": ["控制點"],
    "cp1252": ["Señal1", "Brücke", "côté é", "Ø1", "São João", "Größe", "45°"],
    "cp1250": ["Łódź Plzeň věž"],
}


@pytest.mark.parametrize(
    ("encoding", "name"), [(e, n) for e, names in NAMES.items() for n in names]
)
def test_one_name_tells_its_code_page(tmp_path, encoding, name):
    rows, (remark,) = events(tmp_path, f"{name},{NOON}:02\r\n", encoding)
    assert rows == [(name, 2)] and name in remark


def test_a_file_that_exists_settles_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "淼.obs").touch()
    (tmp_path / "batch.yaml").write_bytes("rovers: [data/淼.obs]".encode("gbk"))
    assert "淼" in read_text(tmp_path / "batch.yaml", "a batch", 1000)
