"""Surveys from files to files, cut from one simulated recording of five stations."""

import csv
import json
import pickle
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pyproj
import pytest
import yaml

import phasefix
from phasefix import InputError, formats, output
from phasefix.batch import load_batch, run_batch
from phasefix.core import parallel
from phasefix.core.frames import enu_axes, latitude_longitude_height
from phasefix.deliverables.survey import pipeline
from phasefix.job import load_job, run_job
from phasefix.simulation import preset, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PRODUCTS = ["broadcast.nav", "antennas.atx"]


class Field:
    """The simulated files, from which a test cuts the ones that a crew would bring home."""

    def __init__(self, source, folder):
        self.source, self.folder = source, folder
        listed = yaml.safe_load((source / "job.yaml").read_text())["stations"]
        self.true_m = {
            f"S00{n}": np.array(it["position"]["ecef"]) for n, it in enumerate(listed, 1)
        }
        for name in PRODUCTS:
            shutil.copy(source / name, folder)

    def cut(self, station, first, last, marker=None, height_m=1.8):
        """By minutes. The antenna's true height is 1.8 m."""
        header, body = (self.source / f"S00{station}.obs").read_text().split("END OF HEADER", 1)
        blank, *epochs = body.split("\n>")
        header = header.replace("1.8000", f"{height_m:.4f}")
        header = header.replace(f"S00{station}".ljust(20), f"{marker or f'S00{station}':20}")
        name = f"{station}-{first}.obs"
        text = "\n>".join([f"{header}END OF HEADER{blank}", *epochs[first:last]])
        (self.folder / name).write_text(text.rstrip("\n") + "\n")
        return name

    def known(self, station, files, wrong_m=0.0, **keys):
        ecef_m = self.true_m[f"S00{station}"] + wrong_m
        return {"observations": files, "position": {"ecef": ecef_m.tolist()}, **keys}

    def job(self, stations, **keys):
        document = {"mode": "survey", "stations": stations, "products": PRODUCTS, **keys}
        (self.folder / "job.yaml").write_text(yaml.safe_dump(document))
        return self.folder / "job.yaml"

    def run(self, stations, **keys):
        return json.loads(run_job(load_job(self.job(stations, **keys))).files[-1].read_bytes())

    def triangle(self):
        return [self.known(1, self.cut(1, 0, 15)), self.cut(2, 0, 15), self.cut(3, 0, 15)]

    def worst_m(self, facts):
        solved = [each for each in facts["stations"] if "ecef_m" in each]
        return max(np.linalg.norm(it["ecef_m"] - self.true_m[it["name"]]) for it in solved)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    keys = {"stations": 5, "network_radius_m": 3000, "duration_s": 4800, "interval_s": 60}
    return simulate(
        preset("network", systems="GE", **keys), tmp_path_factory.mktemp("it")
    ).job.parent


@pytest.fixture
def field(source, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline, "available_cores", lambda: 1)
    return Field(source, tmp_path)


def column(facts, key, of="stations"):
    return [each[key] for each in facts[of]]


def grave(facts):
    pairs = zip(facts["warnings"], facts["warning_gravities"], strict=True)
    return " ".join(text for text, gravity in pairs if gravity != "note")


def three_sessions(field, height_m=1.8):
    """Station 2 comes in one entry of three files, and station 3 in three entries."""
    spans = [(0, 15), (25, 40), (50, 65)]
    second = [field.cut(2, *it, height_m=height_m if it[0] == 25 else 1.8) for it in spans]
    first = field.known(1, [field.cut(1, *span) for span in spans])
    return [first, {"observations": second}, *(field.cut(3, *span) for span in spans)]


def test_sessions_check_each_other(field):
    facts = field.run(three_sessions(field))
    assert column(facts, "set_ups") == [3, 3, 3] and all(column(facts, "checked"))
    assert column(facts, "use", "baselines").count("independent") == 6
    assert facts["degrees_of_freedom"] == 12 and 0.02 < facts["variance_factor"] < 2
    assert sorted(column(facts, "independent", "loops")) == [False] * 3 + [True] * 4
    assert field.worst_m(facts) < 0.015
    assert facts["verdict"]["grade"] == "good" and not facts["warnings"]


def test_a_wrong_antenna_height_is_named_and_left_out(field):
    facts = field.run(three_sessions(field, height_m=1.55))
    assert re.match(
        r"The occupation of S002 from 2025-03-12 03:25 .* up 0\.2[45].* height", grave(facts)
    )
    assert facts["verdict"]["grade"] == "care" and field.worst_m(facts) < 0.015


def test_an_entry_for_each_set_up_takes_its_own_height(field):
    entries = [field.known(1, field.cut(1, 0, 40), name="S001")]
    for first, marker, height_m in ((0, "a", 1.8), (25, "b", 1.3)):
        file = field.cut(2, first, first + 15, marker, height_m=0)
        entries.append({"observations": file, "name": "S002", "antenna_height": height_m})
    facts = field.run(entries)
    assert abs(facts["misfits"][0]["offset_enu_m"][2]) == pytest.approx(0.5, abs=0.03)
    assert facts["verdict"]["grade"] == "poor" and facts["stations"][1]["sd_enu_m"][2] > 0.4


def test_files_without_a_break_are_one_set_up(field):
    halves = [field.cut(2, 0, 10), field.cut(2, 10, 20, marker="S002")]
    facts = field.run([field.known(1, field.cut(1, 0, 20)), "*.obs"])
    assert column(facts, "set_ups") == [1, 1] and facts["variance_factor"] is None
    assert facts["set_ups"][1]["files"] == ", ".join(halves) and not facts["warnings"]


def test_a_traverse_reaches_stations_that_never_met_a_known_point(field):
    spans = {2: (5, 40), 3: (25, 60), 4: (45, 60), 5: (65, 80)}
    entries = [field.cut(station, *span) for station, span in spans.items()]
    facts = field.run([*entries, field.known(1, field.cut(1, 0, 20))])
    assert column(facts, "status") == ["fixed"] * 3 + ["unsolved", "fixed"]
    assert (
        grave(facts) == "There is no result for S005: no other station observed at the same time."
    )
    assert field.worst_m(facts) < 0.04 and facts["loops"] == []
    rows = list(csv.DictReader((field.folder / "out/stations.csv").read_text().splitlines()))
    assert (rows[3]["name"], rows[3]["x_m"]) == ("S005", "")


def test_receivers_that_all_have_one_name_are_told_apart(field):
    files = [
        field.cut(n, *span, "Reach") for n, span in ((1, (0, 40)), (2, (0, 15)), (3, (25, 40)))
    ]
    facts = field.run([field.known(1, files[0]), *files[1:]])
    assert column(facts, "name") == ["1-0", "2-0", "3-25"] and not grave(facts)


def test_two_known_points_that_disagree_are_both_named(field):
    first, second, third = field.triangle()
    facts = field.run([first, second, field.known(3, third, wrong_m=0.1)])
    assert re.match("The known point S003 .* as well be in the known point S001", grave(facts))
    assert facts["verdict"]["grade"] == "poor"


def test_known_points_that_all_differ_a_little_are_told_to_take_a_weight(field):
    up = enu_axes(field.true_m["S001"])[2]
    offsets_m = {1: 0.0, 2: 0.022, 3: -0.022, 4: 0.022, 5: -0.022}
    entries = [field.known(n, field.cut(n, 0, 40), it * up) for n, it in offsets_m.items()]
    facts = field.run(entries)
    assert column(facts, "control") == ["held"] * 5 and "`position_sd`" in grave(facts)
    facts = field.run([each | {"position_sd": "2 cm"} for each in entries])
    assert not grave(facts) and field.worst_m(facts) < 0.015


def test_baselines_from_a_wrong_known_point_are_solved_again(field):
    entries = [field.known(n, field.cut(n, 0, 15), wrong_m=20.0 * (n == 1)) for n in (1, 2, 3)]
    survey = pipeline.solve_survey(load_job(field.job(entries)))
    assert survey.role(0) == "released"
    for each in survey.baselines:
        true_m = field.true_m[survey.names[survey.stations_of(each)[0]]]
        assert np.linalg.norm(each.base_m - true_m) < 1


def test_a_header_position_gives_the_shape_only(field):
    first, *others = field.triangle()
    facts = field.run([first | {"position": "header"}, *others])
    assert facts["verdict"]["grade"] == "poor" and min(facts["stations"][1]["sd_enu_m"]) > 4
    one_m, other_m, _ = np.array(column(facts, "ecef_m"))
    assert other_m - one_m == pytest.approx(field.true_m["S002"] - field.true_m["S001"], abs=0.02)


def test_float_baselines_are_not_passed_off_as_fixed(field):
    facts = field.run(field.triangle(), ambiguity={"apply": "none"})
    assert column(facts, "status")[1:] == ["float"] * 2 and "No fixed baseline" in grave(facts)


def test_a_receiver_that_moved_is_left_out(field):
    drive = preset("drive", systems="GE", duration_s=900, interval_s=10)
    shutil.copy(simulate(drive, field.folder / "drive").observations["rover"], field.folder)
    entries = field.triangle()
    facts = field.run([*entries, "rover.obs"])
    assert column(facts, "status") == ["fixed"] * 3 + ["unsolved"]
    assert re.search(r"\(rover.obs\) moves .* left out", grave(facts))
    with pytest.raises(InputError, match="stand still.*rover.obs"):
        field.run([entries[0], "rover.obs"])


def test_what_cannot_be_a_survey_is_refused(field):
    known, second, third = field.triangle()
    namesakes = [{"observations": each, "name": "A"} for each in (second, third)]
    for stations, message in [
        ([second, third], "needs a known point"),
        ([known], "two or more"),
        ([known, second, second], "the same observations"),
        ([known, field.cut(4, 30, 40), field.cut(5, 30, 40)], "No known point has time in common"),
        ([known, *namesakes], "both given as A, but they observed at the same time"),
        ([field.known(3, second), third], r"S002: `stations\[1\].position` is \d+ m from"),
    ]:
        with pytest.raises(InputError, match=message):
            field.run(stations)
    assert not (field.folder / "out").exists()


def test_results_do_not_depend_on_the_workers(field, monkeypatch):
    job, contents = load_job(field.job(field.triangle())), []
    for count in (1, 3):
        monkeypatch.setattr(pipeline, "available_cores", lambda count=count: count)
        contents.append(
            [path.read_bytes() for path in run_job(job, field.folder / str(count)).files]
        )
    assert contents[0] == contents[1]
    # Where processes cannot be forked, the products travel to them.
    products = formats.read_products([field.folder / name for name in PRODUCTS])
    assert pickle.loads(pickle.dumps(products)).antennas[0].antennas[0].patterns


def test_a_batch_gives_a_survey_one_core_and_a_line(field):
    with parallel.one_core():
        assert parallel.available_cores() == 1
    field.job(field.triangle())
    (field.folder / "batch.yaml").write_text("jobs: [job.yaml]")
    batch = load_batch(field.folder / "batch.yaml")
    runs = [run_batch(batch, field.folder / "all", workers=1)[0] for _ in range(2)]
    assert [row.outcome.state.value for row in runs] == ["solved", "unchanged"]
    assert runs[1].figures["verdict"] == "good"
    assert "3 of 3" in (field.folder / "all/batch.html").read_text("utf-8")


def test_every_output_holds_the_same_stations(field):
    first, second, third = field.triangle()
    named = [{"observations": it, "name": f"=POINT<{n}>"} for n, it in enumerate((second, third))]
    kinds = ["csv", "html", "sinex", "netcdf", "gpx", "kml", "geojson", "nmea", "penzd"]
    job = field.job([first, *named], output={"formats": kinds, "projection": "EPSG:32653"})
    with pytest.warns(UserWarning, match="nmea is not written"):
        data = phasefix.process(job, out=field.folder / "out")
    out, ecef_m = field.folder / "out", np.c_[data.x_m, data.y_m, data.z_m]
    assert data.station.values.tolist() == ["S001", "=POINT<0>", "=POINT<1>"]
    assert "\n'=POINT<0>," in (out / "stations.csv").read_text()
    assert float(data.easting_m[0]) == pytest.approx(500_000, abs=1e-3)

    stations = formats.read(out / "solution.snx").stations
    assert [each.code for each in stations] == ["S001", "PNT0", "PNT1"]
    assert np.array([each.ecef_m for each in stations]) == pytest.approx(ecef_m, abs=1e-4, rel=0)
    text = (out / "solution.snx").read_text()
    matrix = text.split("SOLUTION/MATRIX_ESTIMATE L COVA")[1].splitlines()[2:-1]
    values = [float(value) for line in matrix for value in line.split()[2:]]
    joint_m2 = data.covariance_ecef_m2.values.reshape(9, 9)
    assert values == pytest.approx(joint_m2[np.tril_indices(9)]) and joint_m2[3, 6] > 0
    up = enu_axes(ecef_m[1])[2]
    assert np.sqrt(up @ joint_m2[3:6, 3:6] @ up) == pytest.approx(float(data.sd_u_m[1]), abs=1e-5)
    assert {"SITE/GPS_PHASE_CENTER", "SOLUTION/APRIORI"} < set(re.findall(r"\n\+(\S+)", text))

    assert len(json.loads((out / "solution.geojson").read_text())["features"]) == 6
    assert len(ElementTree.parse(out / "solution.kml").findall(".//{*}Placemark")) == 6
    assert len(ElementTree.parse(out / "solution.gpx").findall(".//{*}wpt")) == 3
    listed = np.loadtxt(out / "points.txt", delimiter=",", usecols=(1, 2, 3))
    assert listed == pytest.approx(np.c_[data.easting_m, data.northing_m, data.height_m], abs=3e-4)
    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    assert output.rebuild_report(out).read_bytes() == page and b"POINT<" not in page


def test_coordinates_are_delivered_in_another_frame(field):
    first, *others = field.triangle()
    entries = [first | {"frame": "ITRF2020 2025.2"}, *others]
    facts = field.run(entries, output={"frame": "ITRF93"})
    shifts_m = [it["ecef_m"] - field.true_m[it["name"]] for it in facts["stations"]]
    assert np.linalg.norm(shifts_m[0]) > 0.05 and np.ptp(shifts_m, axis=0).max() < 0.02
    assert facts["frame"]["name"] == "ITRF93"
    with pytest.raises(InputError, match="stations\\[1\\].frame"):
        field.run([first, *others], output={"frame": "ITRF93"})


def test_a_global_frame_on_a_national_grid_is_warned_of_whatever_its_name(field):
    first, *others = field.triangle()
    entries = [first | {"frame": "ITRF2020 2025.2"}, *others]
    facts = field.run(entries, output={"frame": "WGS 84 (G2139)", "projection": "EPSG:6674"})
    assert any("JGD2011" in each and "good to" in each for each in facts["warnings"])


def test_control_that_is_known_only_horizontally_or_only_in_height(field):
    first, second, third = field.triangle()
    latitude, longitude, _ = latitude_longitude_height(field.true_m["S001"])
    easting, northing = pyproj.Proj("EPSG:32653")(longitude, latitude)
    first["position"] = {"crs": "EPSG:32653", "easting": easting, "northing": northing}
    height_m = float(latitude_longitude_height(field.true_m["S002"])[2])
    benchmark = {"observations": second, "position": {"height": height_m}}
    facts = field.run([first, benchmark, third])
    assert field.worst_m(facts) < 0.02 and column(facts, "known") == ["horizontal", "height", ""]
    assert facts["stations"][0]["easting_m"] == pytest.approx(easting, abs=1e-4)
    assert facts["stations"][1]["height_m"] == pytest.approx(height_m, abs=1e-4)
    poor_height = field.known(3, third, 0.5 * enu_axes(field.true_m["S003"])[2], known="horizontal")
    assert field.run([first, benchmark, poor_height])["misfits"] == []
    with pytest.raises(InputError, match="no known point gives the survey its height"):
        field.run([first, second, third])
