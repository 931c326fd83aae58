"""Event lists and file names as people type and save them."""

import pytest

from phasefix.core.time import SECOND_NS
from phasefix.document.event_lists import read_event_list
from phasefix.document.text import read_text

NOON = "2021-03-19 12:00"


def events(tmp_path, text, encoding="utf-8"):
    (tmp_path / "events.txt").write_bytes(text.encode(encoding))
    rows, remarks = read_event_list(tmp_path / "events.txt", "gps")
    return [(name, at % (60 * SECOND_NS) / SECOND_NS) for name, at in rows], remarks


@pytest.mark.parametrize(
    ("text", "expected", "doubtful"),
    [
        (f"{NOON}:01,25", [("", 1.25)], True),
        (f"a,{NOON}:01,25", [("a", 1.25)], False),
        (f"{NOON}:01,25,a", [("a", 1.25)], False),
        (f"7;{NOON}:01,25", [("7", 1.25)], False),
        ("a\t2149\t475201,25", [("a", 1.25)], False),
        ("a,2149,475201,25", [("a", 1.25)], False),
        ("1001,2149,475201", [("1001", 1)], False),
        (f"{NOON}:01, 25", [("25", 1)], False),
        (f"{NOON}:01,25\n{NOON}:05,26", [("25", 1), ("26", 5)], False),
        (f"{NOON}:01,25\n{NOON}:05.5,9", [("25", 1), ("9", 5.5)], False),
        (f"#name,time\n#1,{NOON}:02\n# 2,{NOON}:03\n#{NOON}:04", [("#1", 2)], False),
        (f"#A7;{NOON}:02", [("#A7", 2)], True),
        (f"点，{NOON}：02", [("点", 2)], False),
    ],
)
def test_commas_and_hashes(tmp_path, text, expected, doubtful):
    rows, remarks = events(tmp_path, text)
    assert (rows, bool(remarks)) == (expected, doubtful)


NAMES = {
    "cp1251": ["Точка1", "Снимок_12", "Репер Северный", "база", "фото", "ОПОРА", "Київ"],
    "gbk": ["照片1", "控制点A", "基站", "北京测量点", "像控点", "航线"],
    "cp932": ["写真1", "基準点", "ポイント2", "東京", "標定点"],
    "cp949": ["사진1", "기준점", "서울", "측량점", "촬영"],
    "cp950": ["照片1", "控制點"],
    "cp1252": ["Señal1", "Brücke", "côté é", "Ø1", "São João", "Größe", "45°"],
    "cp1250": ["Łódź", "Plzeň věž"],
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
