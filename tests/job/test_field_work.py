"""Points and photos, from a user's files to the results."""

import csv
import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from phasefix import InputError, compare, output, read
from phasefix.batch.task import State, Task, perform
from phasefix.cli import app
from phasefix.core.frames import enu_axes
from phasefix.core.time import SECOND_NS, gps_to_utc, to_text
from phasefix.job import load_job, run_job, solve_job
from phasefix.simulation import Scenario, field_work, simulate


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drive")
    made = simulate(Scenario(duration_s=240, systems="GE"), folder)
    field_work.write_points(folder, made.truth.rover, 1.8)
    field_work.write_flight(folder, made.truth.rover)
    return made


@pytest.fixture
def here(drive, tmp_path, monkeypatch):
    shutil.copytree(drive.job.parent, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(out="out", formats=("csv",), **keys):
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    run_job(load_job("job.yaml", overrides | {"output.formats": list(formats)}), Path(out))
    return json.loads(Path(out, "summary.json").read_text())


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def xyz_m(rows):
    return np.array([[float(row[f"{axis}_m"]) for axis in "xyz"] for row in rows])


def stops_of(drive):
    rover = drive.truth.rover
    still = np.linalg.norm(rover.velocity_m_s, axis=1) < 1e-3
    edges = np.flatnonzero(np.diff(np.r_[False, still, False])).reshape(-1, 2)
    return [(first, end - 1) for first, end in edges if end - first >= 4]


def test_points_reach_the_maps_and_a_rebuilt_report(drive, here):
    table = Path("marks.csv")
    table.write_text(table.read_text().replace("P1,", "<P&1>,"))
    summary = run(points="marks.csv", formats=["csv", "kml", "geojson"])
    rows = rows_of("out/points.csv")
    true_m = drive.truth.rover.ecef_m[[first for first, _ in stops_of(drive)]]
    assert len(rows) > 1 and np.abs(xyz_m(rows) - true_m).max() < 0.015
    assert (
        summary["verdict"]["grade"] == "good" and "points fixed" in summary["verdict"]["headline"]
    )
    names = [each.text for each in ElementTree.parse("out/solution.kml").findall(".//{*}name")]
    first = json.loads(Path("out/solution.geojson").read_text())["features"][0]
    assert "<P&1>" in names and first["properties"]["name"] == "<P&1>"
    assert first["geometry"]["coordinates"][1] == float(rows[0]["lat_deg"])
    Path("out/points.csv").unlink()
    page = output.rebuild_report("out").read_text()
    assert "&lt;P&amp;1&gt;" in page and f">{float(rows[0]['height_m']):.3f}<" in page


@pytest.mark.parametrize("hours, said", [(0, "as UTC,"), (-7, "UTC-07:00"), (5.5, "UTC+05:30")])
def test_the_stops_tell_the_zone(drive, here, hours, said):
    stops = stops_of(drive)
    local_ns = (
        gps_to_utc(drive.truth.rover.time_ns[np.array(stops)]) + round(hours * 3600) * SECOND_NS
    )
    lines = [f"M;{to_text(start)[11:]};{to_text(end)[11:]};1,8" for start, end in local_ns.tolist()]
    Path("marks.csv").write_text("\n".join(lines))
    summary = run(points="marks.csv")
    true_m = drive.truth.rover.ecef_m[[first for first, _ in stops]]
    assert np.abs(xyz_m(rows_of("out/points.csv")) - true_m).max() < 0.015
    assert said in summary["warnings"][1]
    assert summary["verdict"]["grade"] == "care" and "disagree at M" in summary["warnings"][-1]


def test_rinex_occupations_need_no_key(drive, here):
    head, *epochs = Path("rover.obs").read_text().split("\n>")
    stops = stops_of(drive)[:2]
    for number, (first, last) in enumerate(stops):
        height = f"{1.8 + number:14.4f}{0:14.4f}{0:14.4f}"
        records = f"\n{f'MARK{number}':60}MARKER NAME\n{height:60}ANTENNA: DELTA H/E/N"
        epochs[first] = f"{3:31}{2:3}{records}\n>{epochs[first]}"
        epochs[last] += f"\n>{2:31}{0:3}"
    Path("rover.obs").write_text("\n>".join([head, *epochs]))
    summary = run()
    rows = rows_of("out/points.csv")
    assert [(it["name"], it["pole_height_m"]) for it in rows] == [
        ("MARK0", "1.8000"),
        ("MARK1", "2.8000"),
    ]
    apart_m = np.linalg.norm(
        xyz_m(rows) - drive.truth.rover.ecef_m[[it[0] for it in stops]], axis=1
    )
    assert apart_m == pytest.approx([0, 1], abs=0.015) and summary["verdict"]["grade"] == "good"
    assert run(points="rover.obs")["points"] == summary["points"]
    assert run(points="detect")["points"]["rows"][0]["name"] == "MARK0"
    assert "points" not in run(points="none") and not Path("out/points.csv").exists()
    # The job does not ask for this table, so the user's own must not stop it.
    Path("out/points.csv").write_text("the user's")
    for _ in range(2):
        assert "points-2.csv" in run()["outputs"]
    assert rows_of("out/points-2.csv") == rows
    assert Path("out/points.csv").read_text() == "the user's"
    for other in ("out", "out/points-2.csv"):
        assert compare("out", other).name.values.tolist() == ["MARK0", "MARK1"]
    run(formats=["kml"])  # with no track to read, the folder stands for its points
    assert read("out").name.values.tolist() == ["MARK0", "MARK1"]
    run(points="none")
    assert "time" in compare("out", "out").dims  # and the user's table is not taken for a result


def test_no_stop_is_a_poor_result_with_an_empty_table(here):
    summary = run(points={"source": "detect", "shortest_stop": 500}, formats=["html", "kml"])
    assert summary["verdict"]["grade"] == "poor" and rows_of("out/points.csv") == []


def test_the_table_is_never_replaced_by_the_results(here):
    table = Path("marks.csv").rename("points.csv")
    before = table.read_bytes()
    with pytest.raises(InputError, match="points.csv .* would replace it"):
        run(".", points="points.csv")
    assert table.read_bytes() == before


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"points": "rinex"}, "no occupations"),
        ({"points": "detect", "motion": "static"}, "no effect"),
        ({"points": {"source": "marks.csv", "time_zone": "Mars"}}, "not a time zone"),
        ({"formats": ["dxf"], "output__projection": "EPSG:32653"}, "only a track"),
        ({"formats": ["odm"]}, "events.photos"),
        ({"events__photos": "flihgt"}, "no folder"),
        ({"events__photos": "flight/*.JPG"}, "no events"),
    ],
)
def test_refusals(here, keys, said):
    with pytest.raises(InputError, match=said):
        run(**keys)


def test_a_card_delivers_its_points_and_photos(drive, here):
    position = " ".join(map(str, drive.truth.receivers["base"].ecef_m[0]))
    Path("job.yaml").unlink()
    for out in ("first", "second"):  # the first's results are no input of the second
        words = ["run", ".", "--base-position", position, "--out", out]
        assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    count = len(list(Path("flight").glob("*.JPG")))
    cameras = list(csv.reader(Path("second/cameras.csv").read_text().splitlines()))
    assert len(cameras) == count + 1 and {len(row) for row in cameras} == {9}
    assert cameras[1][1:4] == [
        rows_of("second/events.csv")[0][it] for it in ("lat_deg", "lon_deg", "height_m")
    ]
    assert len(rows_of("second/points.csv")) == len(stops_of(drive))


def test_a_folders_table_in_doubt_is_refused_and_then_settled(drive, here):
    position = " ".join(map(str, drive.truth.receivers["base"].ecef_m[0]))
    Path("job.yaml").unlink()
    Path("marks.csv").write_text(Path("marks.csv").read_text().replace("Antenna height,", "Stok,"))
    Path("flight/DJI_0002.JPG").write_bytes(b"")
    words = ["run", ".", "--base-position", position, "--set", "output.formats=[csv]"]
    assert "{pole_height: Stok}" in str(CliRunner().invoke(app, words).exception)
    words += ["--set", "points.columns={pole_height: Stok}"]
    assert CliRunner().invoke(app, words).exit_code == 0
    assert rows_of("out/points.csv")[0]["pole_height_m"] == "1.8000"
    assert rows_of("out/photos.csv")[1]["reason"] == "unreadable"


def test_a_drone_needs_only_its_base_calibrated(data, tmp_path):
    case = data / "fujisawa-5km-car"
    text, rover = (case / "SEPT265G.21O").read_text(), tmp_path / "drone.obs"
    rover.write_text(text.replace("JAVRINGANT_DM   JVDM", " " * 20))
    (tmp_path / "DJI.MRK").write_text("1\t282704.25\t[2176]\t-21,N\t35,E\t190,V\t35.3,Lat\n")
    keys = {"rover": rover, "events": tmp_path / "DJI.MRK", "time.end": "2176 282720"}

    def verdict(*products):
        job = load_job(case / "job.yaml", keys | {"products": ["SEPT2650.21P", *products]})
        return output.summary(solve_job(job))["verdict"]

    assert "base's antenna is not calibrated" in verdict()["reasons"][0]
    assert verdict(data / "common/igs20_trim.atx.gz")["grade"] == "good"


def test_two_flights_with_one_set_of_names(here):
    lines = Path("flight/DJI_Timestamp.MRK").read_text().splitlines()
    Path("flight/DJI_Timestamp.MRK").write_text("\n".join(lines[:20]))
    Path("next flight").mkdir()
    renumbered = [f"{n}\t{line.split(maxsplit=1)[1]}" for n, line in enumerate(lines[20:], 1)]
    Path("next flight/DJI_Timestamp.MRK").write_text("\n".join(renumbered))
    for n in range(21, len(lines) + 1):
        Path(f"flight/DJI_{n:04}.JPG").rename(f"next flight/DJI_{n - 20:04}.JPG")
    summary = run(events__photos="*flight", formats=["odm", "geotags"])
    photos, events = rows_of("out/photos.csv"), rows_of("out/events.csv")
    assert (xyz_m(photos) == xyz_m(events)).all() and len({it["name"] for it in events}) == len(
        lines
    )
    listed = [line.split()[0] for line in Path("out/geo.txt").read_text().splitlines()[1:]]
    assert sorted(listed) == sorted(each.name for each in Path("out/photos").iterdir())
    assert "next_flight_DJI_0001.JPG" in listed and summary["verdict"]["grade"] == "good"


def test_copies_appear_together_and_leave_with_their_run(here, monkeypatch):
    def state():
        return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    def fail_late(path, geotag):
        if path.name == "DJI_0009.JPG":
            raise OSError(28, "No space left on device")
        return b"new"

    run(events__photos="flight", formats=["geotags"])
    before = state()
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        patch.setattr("phasefix.deliverables.photos.files.tagged", fail_late)
        run(events__photos="flight", formats=["geotags", "odm"])
    assert state() == before
    Path("flight/DJI_0002.JPG").write_bytes(b"\xff\xd8\xff\xe1\x40")
    summary = run(events__photos="flight", formats=["geotags"])
    assert not Path("out/photos/DJI_0002.JPG").exists() and Path("out/photos/DJI_0003.JPG").exists()
    assert summary["verdict"]["grade"] == "care" and "damaged" in summary["verdict"]["reasons"][0]
    run()
    assert not Path("out/photos").exists()


def test_originals_in_a_folder_named_photos_are_safe(here):
    photos = Path("flight").rename("photos")
    before = (photos / "DJI_0001.JPG").read_bytes()
    with pytest.raises(InputError, match="is an input"):
        run(".", events__photos="photos", formats=["geotags"])
    assert (photos / "DJI_0001.JPG").read_bytes() == before


@pytest.mark.parametrize("change", ["deleted", "added", "edited"])
def test_a_batch_notices_other_photos(here, change):
    def state():
        job = load_job("job.yaml", {"events.photos": "flight", "output.formats": ["odm"]})
        return perform(Task(job, here / "out")).state

    assert [state(), state()] == [State.SOLVED, State.UNCHANGED]
    photo = Path("flight/DJI_0002.JPG")
    if change == "deleted":
        photo.unlink()
    else:
        target = photo.with_stem("DJI_0999") if change == "added" else photo
        shutil.copy("flight/DJI_0003.JPG", target)
    assert [state(), state()] == [State.SOLVED, State.UNCHANGED]


def test_a_simulation_replaces_its_own_marks_and_no_others(here):
    field_work.check_nothing_is_lost(here, points=False, photos=True)
    Path("flight/DJI_Timestamp.MRK").write_text("a real flight's")
    with pytest.raises(InputError, match=r"DJI_Timestamp\.MRK was changed after"):
        field_work.check_nothing_is_lost(here, points=False, photos=True)


@pytest.mark.parametrize("marker, first", [("-Unknown-", "1"), ("ROVER", "ROVER 1")])
def test_occupations_without_names_are_not_one_mark(drive, here, marker, first):
    head, *epochs = Path("rover.obs").read_text().split("\n>")
    for start, last in stops_of(drive)[:3]:
        epochs[start] = f"{3:31}{1:3}\n{marker:60}MARKER NAME\n>{epochs[start]}"
        epochs[last] += f"\n>{2:31}{0:3}"
    Path("rover.obs").write_text("\n>".join([head, *epochs]))
    points = run()["points"]
    assert points["rows"][0]["name"] == first and points["total"] == 3 and not points["repeats"]


def test_codes_descriptions_and_a_table_of_another_place(drive, here):
    header, *lines = Path("marks.csv").read_text().splitlines()
    lines = [f'{line},"Ｅ,1",35.1,135.0' for line in lines]
    Path("marks.csv").write_text("\n".join([f"{header},Code,Latitude,Longitude", *lines]), "utf-8")
    summary = run(
        points="marks.csv",
        events__photos="flight",
        formats=["gpx", "geojson", "cameras"],
        output__projection="EPSG:32653",
    )
    camera, photo = rows_of("out/cameras.csv")[0], rows_of("out/photos.csv")[0]
    assert list(camera.items())[1:4] == [
        (it, photo[it]) for it in ("easting_m", "northing_m", "height_m")
    ]
    first = next(csv.DictReader(Path("out/points.csv").read_text("utf-8").splitlines()))
    assert (first["code"], first["description"]) == ("Ｅ,1", "phasefix simulation")
    assert "points state positions of their own" in summary["verdict"]["reasons"][0]
    waypoints = ElementTree.parse("out/solution.gpx").findall("{*}wpt/{*}name")
    assert {"P1", "DJI_0001.JPG"} <= {each.text for each in waypoints}
    assert '"name": "DJI_0001.JPG"' in Path("out/solution.geojson").read_text()


def test_another_camera_needs_its_lever_arm_and_turns_it_by_its_yaw(drive, here):
    rover, lines = drive.truth.rover, []
    Path("other").mkdir()
    for epoch in (60, 70, 80):
        tags = Image.Exif()
        tags[0x8825] = {1: "N", 2: (36, 0, 0), 3: "E", 4: (135, 0, 0), 16: "T", 17: 90}
        Image.new("L", (8, 8)).save(f"other/IMG_{epoch}.jpg", exif=tags)
        lines.append(f"IMG_{epoch},{to_text(int(rover.time_ns[epoch]))}")
    Path("times.csv").write_text("\n".join(lines))
    keys = {"events__files": "times.csv", "events__photos": "other", "rover__antenna_height": 0}
    summary = run(**keys)
    assert "events.lever_arm" in summary["warning_keys"]
    assert "3 of 3 photos state positions of their own" in summary["verdict"]["reasons"][0]
    antenna_m = xyz_m(rows_of("out/photos.csv"))
    assert "events.lever_arm" not in run(events__lever_arm=[0.5, 0, 0.2], **keys)["warning_keys"]
    offset_m = (xyz_m(rows_of("out/photos.csv")) - antenna_m) @ enu_axes(antenna_m[0]).T
    assert offset_m == pytest.approx(np.tile([0.5, 0, -0.2], (3, 1)), abs=1e-3)


def test_a_copied_row_is_noticed(here):
    lines = Path("marks.csv").read_text().splitlines()
    Path("marks.csv").write_text("\n".join([*lines, lines[1].replace("P1", "Q1")]))
    assert "P1 and Q1 overlap" in run(points="marks.csv")["verdict"]["reasons"][0]
