"""Whole jobs on simulated files: what is checked, and what comes out."""

import csv
import hashlib
import json
import re
import shutil

import numpy as np
import pytest

import phasefix
from phasefix import InputError
from phasefix.checks.coverage import precise_names
from phasefix.core.frames import enu_axes, to_geodetic
from phasefix.core.time import from_calendar
from phasefix.inputs.reading import antex_name
from phasefix.job import load_job, run_job, solve_job
from phasefix.simulation import Scenario, simulate


def solve(job, **overrides):
    return solve_job(load_job(job, {key.replace("__", "."): it for key, it in overrides.items()}))


def final_m(record):
    return record.solution.track.ecef_m[-1]


@pytest.fixture
def base_m(job):
    return np.array(job["base"]["position"]["ecef"])


@pytest.fixture
def base_llh(base_m):
    latitude, longitude, height_m = to_geodetic(base_m)
    return [np.degrees(latitude), np.degrees(longitude), height_m]


@pytest.fixture(scope="module")
def next_week(tmp_path_factory):
    scenario = Scenario(start="2025-03-19T03:00:00", duration_s=3, systems="G")
    return simulate(scenario, tmp_path_factory.mktemp("later"))


def test_results_are_the_same_bytes_from_any_folder(survey, tmp_path, monkeypatch):
    original = shutil.copytree(survey.job.parent, tmp_path / "original")
    for path in (original / survey.products[0].name, original / "rover.obs"):
        path.write_bytes(path.read_bytes()[:-200])  # warnings name the files
    copy = shutil.copytree(original, tmp_path / "côté [b]")
    first = run_job(load_job(original / "job.yaml"), tmp_path / "first")
    assert {each.text.split(",")[0] for each in first.record.warnings} == {
        "rover.obs",
        "broadcast.nav",
    }
    monkeypatch.chdir(copy)
    second = run_job(load_job("job.yaml"))
    assert {path.name for path in first.files} >= {"solution.pos", "solution.csv", "report.html"}
    for path, other in zip(first.files, second.files, strict=True):
        assert other.resolve().parent == copy / "out"
        assert path.read_bytes() == other.read_bytes()
    summary = json.loads(first.files[-1].read_text())
    assert [each["role"] for each in summary["inputs"]] == ["rover", "base", "products"]
    for each in summary["inputs"]:
        assert each["sha256"] == hashlib.sha256((copy / each["path"]).read_bytes()).hexdigest()
    assert load_job(summary["job"]).options == load_job(survey.job).options


def test_process_returns_a_data_set_and_writes_only_on_request(job, survey, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solution = phasefix.process(job)
    assert not list(tmp_path.iterdir())
    assert solution.sizes["time"] == 20 and solution.x_m.attrs["units"] == "m"
    found_m = [solution[name].values[-1] for name in ("x_m", "y_m", "z_m")]
    assert np.linalg.norm(found_m - survey.truth.rover.ecef_m[-1]) < 0.03
    phasefix.process(job, {"output.formats": "csv"}, out="asked")
    phasefix.process(job | {"output": {"directory": "named", "formats": []}})
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("*/[!.]*")}
    assert written == {"asked/solution.csv", "asked/summary.json", "named/summary.json"}


@pytest.mark.filterwarnings("ignore")
def test_georinex_data_sets_stand_in_for_files(job):
    import georinex

    expected_m = final_m(solve(job))
    job["rover"]["observations"] = georinex.load(job["rover"]["observations"], useindicators=True)
    assert "Give it with `rover.antenna_height`" in solve(job).warnings[0]
    job["rover"]["antenna_height"] = 1.8
    job["products"] = [georinex.load(job["products"][0])]
    record = solve(job)
    assert np.linalg.norm(final_m(record) - expected_m) < 0.002
    assert record.job["products"] == ["<data set>"] and not record.warnings
    with pytest.raises(InputError, match="is a product"):
        solve(job, rover=job["products"][0])


@pytest.mark.parametrize(("mode", "within_m"), [("single", 10), ("dgnss", 2), ("ppp", 10)])
def test_an_rtk_job_can_be_switched_to_another_mode(job, survey, mode, within_m):
    error_m = final_m(solve(job, mode=mode)) - survey.truth.rover.ecef_m[-1]
    assert np.linalg.norm(error_m) < within_m


def test_an_antenna_height_replaces_the_headers(job):
    plain_m = final_m(solve(job))  # the headers have 1.8 m for the rover and 1.5 m for the base
    for overrides, rise_m in [
        ({"rover__antenna_height": 1.8, "base__antenna_height": 1.5}, 0),
        ({"rover__antenna_height": 0}, 1.8),
        ({"base__antenna_height": 2}, 0.5),
    ]:
        shift_m = enu_axes(plain_m) @ (final_m(solve(job, **overrides)) - plain_m)
        assert shift_m == pytest.approx([0, 0, rise_m], abs=0.002)


def test_antenna_names_are_put_in_the_columns_of_antex(job):
    assert solve(job, rover__antenna="leiar25.r4 leit").rover.antenna == "LEIAR25.R4      LEIT"
    assert antex_name("TRM57971.00") == "TRM57971.00     NONE"
    assert antex_name("JAV_RINGANT_G3T NONE") == "JAV_RINGANT_G3T NONE"


def test_every_form_of_base_position_agrees(job, base_m, base_llh, tmp_path):
    plain = solve(job)
    # Solve the base from the rover, and then the rover from that result.
    reverse = job | {
        "rover": job["base"]["observations"],
        "base": job["rover"] | {"position": {"ecef": final_m(plain)}, "frame": "ETRF2000 2010.0"},
    }
    run_job(load_job(reverse, {"output.formats": ["sinex"]}), tmp_path)
    for position, source in [
        ({"llh": base_llh}, "latitude"),
        ({"sinex": tmp_path / "solution.snx"}, "solution.snx"),
        ({"result": tmp_path}, "static result"),
    ]:
        record = solve(job, base__position=position)
        assert record.base_ecef_m == pytest.approx(base_m, abs=0.002)
        assert source in record.base_position_source and not record.warnings
    assert record.frame == "ETRF2000 2010.0"
    assert record.inputs[-1]["role"] == "base.position"

    job["products"].append(tmp_path / "solution.snx")
    assert solve(job, base__position=None).base_ecef_m == pytest.approx(base_m, abs=0.002)
    with pytest.raises(InputError, match="no site WTZR"):
        solve(job, base__position={"sinex": tmp_path / "solution.snx", "station": "wtzr"})


def test_a_position_that_is_absent_or_from_the_header(job, tmp_path):
    with pytest.warns(UserWarning, match="approximate one in its header"):
        phasefix.process(job, {"base.position": "header"})
    with pytest.raises(InputError, match="`base.position` is missing"):
        solve(job, base__position=None)
    run_job(load_job(job, {"motion": "kinematic", "output.formats": []}), tmp_path)
    with pytest.raises(InputError, match="no final coordinate.*motion: static"):
        solve(job, base__position={"result": tmp_path})


def test_a_mistyped_position_is_refused_with_the_right_one(job, base_m, base_llh):
    (x, y, z), (latitude, longitude, height) = base_m, base_llh
    for position, cause in [
        ({"ecef": [x, -y, z]}, "a sign is wrong"),
        ({"ecef": [y, x, z]}, "the order is swapped"),
        ({"ecef": base_m / 1000}, "kilometres"),
        ({"ecef": base_llh}, "llh, not ecef"),
        ({"llh": base_m}, "ecef, not llh"),
        ({"llh": [latitude, -longitude, height]}, "a sign is wrong"),
        ({"llh": [longitude, latitude, height]}, "the order is swapped"),
        ({"llh": [*np.radians(base_llh[:2]), height]}, "radians"),
    ]:
        with pytest.raises(InputError, match=f"km from .* code solution.*{cause}") as caught:
            solve(job, base__position=position)
        form, numbers = re.search(r"did you mean \{(\w+): (.*)\}", str(caught.value)).groups()
        right = base_m if form == "ecef" else base_llh
        assert json.loads(numbers) == pytest.approx(right, rel=1e-9)
    for far_m in ([x + 1000, y, z], [0, 0, 0], [1e300, 0, 0]):
        with pytest.raises(InputError, match="Check its digits"):
            solve(job, base__position={"ecef": far_m})


def test_a_height_above_sea_level_gets_a_warning(job, base_llh):
    (warning,) = solve(job, base__position={"llh": np.subtract(base_llh, [0, 0, 47])}).warnings
    assert re.search(r"is [45]\d m from .* not above sea level", warning.text)


def test_times_that_do_not_meet_are_both_printed(job, next_week):
    with pytest.raises(InputError, match="no time in common.*2025-03-12 03:00.*2025-03-19 03:00"):
        solve(job, base__observations=next_week.observations["base"])
    with pytest.raises(InputError, match="2025-03-12 03:00:00.*time.start"):
        solve(job, time__start="2025-03-12 12:00")


def test_one_file_for_both_receivers_gets_a_warning(job):
    record = solve(job, rover=job["base"]["observations"])
    assert "`rover` and `base` have the same observations" in record.warnings[0]


def test_a_base_that_stops_early_gets_a_warning(tmp_path):
    made = simulate(Scenario(duration_s=600, interval_s=30, systems="G"), tmp_path)
    text = made.observations["base"].read_text()
    made.observations["base"].write_text("\n>".join(text.split("\n>")[:6]) + "\n")
    assert any("10 of 20 epochs have no partner" in each for each in solve(made.job).warnings)


def test_missing_orbits_name_the_files_of_the_day(job, next_week):
    with pytest.raises(InputError, match="2025-03-19.*BRDC00IGS_R_20250710000_01D_MN.rnx"):
        solve(job, products=next_week.products)
    with pytest.raises(InputError, match="week 2357.*COD0MGXFIN_20250710000_01D_05M_ORB.SP3"):
        solve(job, mode="ppp", products=[])
    with pytest.raises(InputError, match="no ephemeris of the systems C"):
        solve(job, satellites__systems="C")
    assert "igs18782.sp3" in precise_names(np.array([from_calendar(2016, 1, 5, 12)]))


def test_each_station_of_a_network_is_checked(tmp_path):
    scenario = Scenario(
        mode="network", motion="static", stations=2, systems="G", duration_s=900, interval_s=300
    )
    made = simulate(scenario, tmp_path)
    stations = [
        {"observations": path, "position": {"ecef": made.truth.receivers[name].ecef_m[0]}}
        for name, path in made.observations.items()
    ]
    stations[1]["position"]["ecef"] = stations[1]["position"]["ecef"] * [1, 1, -1]
    with pytest.raises(InputError, match=r"`stations\[2\].position` is .* a sign is wrong"):
        solve(made.job, stations=stations)
    with pytest.raises(InputError, match="no precise orbits"):
        solve(made.job, products=[])
    (warning,) = load_job(made.job, {"ambiguity.method": "par"}).warnings
    assert "`ambiguity.method` acts on the first station's track only" in warning


def test_a_folder_that_cannot_be_made_is_refused_first(job, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is not a folder.*--out"):
        run_job(load_job(job, {"products": "absent.nav"}), tmp_path / "file" / "out")


def test_a_refused_job_leaves_nothing(job, tmp_path):
    with pytest.raises(InputError):
        run_job(load_job(job, {"satellites.elevation_mask": 89}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


FIVE_PAST_NS = from_calendar(2025, 3, 12, 3, 0, 5.25)  # second 270005.25 of week 2357


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("2025-03-12T03:00:05.25\n", "1"),
        ("# flight 1\n\n2357 270005.25\n", "1"),
        ("photo,time\r\nIMG_0007.JPG,2025-03-12 03:00:05.25\r\n", "IMG_0007.JPG"),
        ("time;photo\n2025-03-12 03:00:05,25;a, b\n", "a, b"),
        ("7\t2025/03/12\t03:00:05.250\n", "7"),
        ("1234,2357,270005.25\n", "1234"),
        ("2025-03-12T02:59:47.25Z\n", "1"),
    ],
)
def test_lists_of_events(job, tmp_path, content, name):
    (tmp_path / "events.txt").write_text(content, encoding="utf-16")
    events = solve(job, mode="single", events=tmp_path / "events.txt").events
    assert (events.name, events.time_ns.tolist()) == ([name], [FIVE_PAST_NS])


@pytest.mark.parametrize("line", ["a,2025-03-12", "a,2025-03-12T03:00:06.1,5"])
def test_an_incomplete_or_doubtful_event_names_its_line(job, tmp_path, line):
    (tmp_path / "events.txt").write_text(f"2025-03-12T03:00:05\n{line}\n")
    with pytest.raises(InputError, match="events.txt, line 2"):
        solve(job, events=tmp_path / "events.txt")


def test_events_in_the_job_come_out_as_a_table(job, tmp_path):
    events = {"times": ["2025-03-12 02:59:47.25", "2025-03-12 09:00"], "time_scale": "UTC"}
    record = run_job(load_job(job, {"events": events, "output.formats": []}), tmp_path).record
    assert record.events.time_ns[0] == FIVE_PAST_NS
    with (tmp_path / "events.csv").open() as table:
        assert [bool(row["lat_deg"]) for row in csv.DictReader(table)] == [True, False]


def test_camera_marks_may_be_among_the_products_or_the_events_or_both(job, tmp_path):
    marks = tmp_path / "flight.MRK"
    marks.write_text(
        "12\t270005.250000\t[2357]\t  -20,N\t    10,E\t   190,V\t35.0,Lat\t-70.0,Lon\t80.0,Ellh\t"
        "0.01, 0.01, 0.02\t50,Q\n"
    )
    products = [marks, *job["products"]]
    for overrides in (
        {"products": products},
        {"events": marks},
        {"products": products, "events": marks},
    ):
        events = solve(job, **overrides).events
        assert (events.name, events.time_ns.tolist()) == (["12"], [FIVE_PAST_NS])
        assert events.offset_enu_m[0] == pytest.approx([0.01, -0.02, -0.19])


def test_rinex_marks_are_found_unasked(job, tmp_path):
    assert solve(job).events is None
    epochs = job["rover"]["observations"].read_text().split("\n>")
    epochs.insert(7, " 2025 03 12 03 00  5.2500000  5  0")
    (tmp_path / "marked.obs").write_text("\n>".join(epochs))
    events = solve(job, rover=tmp_path / "marked.obs").events
    assert events.time_ns.tolist() == [FIVE_PAST_NS] and events.receiver_time
