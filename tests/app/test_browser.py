"""Each kind of job in a real browser, from simulated files to the saved result."""

import csv
import http.server
import io
import json
import shutil
import signal
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pytest
import yaml
from PIL import Image
from playwright.sync_api import expect

from phasefix.app import examples, result_pages
from phasefix.app.project import Project
from phasefix.app.roles import KINDS, kind_of
from phasefix.job import load_job
from phasefix.simulation import Scenario, field_work, simulate

COMPILING_MS = 300_000  # the first job of a new installation takes long


def recorded(folder, **keys):
    """A folder as it comes from the field: no job and no truth. Returns both."""
    made = simulate(Scenario(**{"systems": "GE", "duration_s": 30} | keys), folder)
    job = yaml.safe_load(made.job.read_text())
    for path in (made.job, *made.truth_files):
        path.unlink()
    return job, made.truth


def settle(page):
    expect(page.locator("[data-busy], [aria-busy]")).to_have_count(0, timeout=COMPILING_MS)


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def field(page, key):
    return page.locator(f'[id="{key}"]')


def about(page, key):
    return field(page, f"about-{key}")


def enter(page, key, text):
    field(page, key).fill(text)
    field(page, key).press("Tab")


def enter_position(page, key, receiver):
    enter(page, f"{key}.position", " ".join(f"{it:.4f}" for it in receiver["position"]["ecef"]))


def open_folder(page, folder):
    click(page, "Browse to a folder", "link")
    page.get_by_label("Folder", exact=True).fill(str(folder.parent))
    click(page, "Go")
    click(page, folder.name, "link")
    click(page, "Use this folder")
    page.wait_for_url("**/files")
    settle(page)


def role(page, name):
    return page.get_by_role("radiogroup", name=f"Role of {name}")


def to_setup(page, kind):
    click(page, "Next: set-up", "link")
    expect(field(page, f"kind-{kind}")).to_have_attribute("aria-pressed", "true")


def run(page, grade="Good"):
    click(page, "Run")
    page.wait_for_url(lambda url: not url.endswith("/setup"))
    settle(page)
    expect(page.locator("#verdict .grade")).to_have_text(grade)


def saved(page, name):
    with page.expect_download() as download:
        click(page, name, "link")
    return download.value.path().read_bytes()


def rows(page, name):
    return list(csv.DictReader(io.StringIO(saved(page, name).decode("utf-8-sig"))))


def ecef_m(table):
    return np.array([[float(row[f"{axis}_m"]) for axis in "xyz"] for row in table])


def test_a_track_is_run_edited_compared_and_found_again(page, serve, tmp_path):
    job, truth = recorded(folder := tmp_path / "drive")
    open_folder(page, folder)
    expect(role(page, "base.obs").get_by_label("Base")).to_be_checked()
    expect(page.locator(".lane")).to_have_count(2)
    to_setup(page, "track")
    settle(page)
    expect(about(page, "base.position")).to_contain_text("missing")
    enter_position(page, "base", job["base"])
    run(page)
    assert np.abs(ecef_m(rows(page, "solution.csv")) - truth.rover.ecef_m).max() < 0.05

    page.locator("#report").scroll_into_view_if_needed()
    report = page.frame_locator("#report")
    report.locator("body.framed [data-satellite]").first.click()
    satellite = report.locator("[data-satellite]").first.get_attribute("data-satellite")
    expect(page.get_by_label("Satellite", exact=True)).to_have_value(satellite)
    click(page, "Strike out")
    expect(page.locator("#struck")).to_contain_text(satellite)
    page.get_by_label("From", exact=True).fill("2025-03-12T03:00:10")
    page.get_by_label("To", exact=True).fill("2025-03-12T03:00:14")
    click(page, "Strike out")
    expect(page.locator("#struck li")).to_have_count(2)
    click(page, "Run again")
    page.wait_for_url("**/runs/002/")
    assert len(rows(page, "solution.csv")) == 25
    expect(page.locator("#runs")).to_contain_text(f"satellites.exclude: [{satellite}]")

    command = [sys.executable, "-m", "phasefix", "run", "job.yaml", "--out", tmp_path / "out"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    archive = zipfile.ZipFile(io.BytesIO(saved(page, "Save all")))
    assert "report.html" in archive.namelist()
    for name in archive.namelist():
        assert archive.read(name) == (tmp_path / "out" / name).read_bytes(), name

    page.goto(serve().address)  # as after a restart
    page.get_by_role("button", name="drive").click()
    page.get_by_role("link", name="Result").click()
    click(page, "Compare")
    assert len(rows(page, "Save the table")) == 25


def test_a_static_point_from_a_dropped_archive(page, tmp_path):
    job, truth = recorded(folder := tmp_path / "card", motion="static")
    (folder / "rover.obs").rename(folder / "rover & <b>.obs")
    archive = shutil.make_archive(tmp_path / "card", "zip", folder)
    page.locator("#chosen-files").set_input_files(archive)
    page.wait_for_url("**/files")
    settle(page)
    expect(page.locator("#doubt")).to_contain_text("Choose the base")
    role(page, "base.obs").get_by_text("Base").click()
    settle(page)
    expect(role(page, "rover").get_by_label("Rover")).to_be_checked()
    to_setup(page, "static")
    enter_position(page, "base", job["base"])
    enter(page, "rover.antenna_height", "tall")
    click(page, "Run")
    expect(about(page, "rover.antenna_height").locator(".refusal")).to_contain_text("tall")
    expect(field(page, "rover.antenna_height")).to_have_value("tall")
    enter(page, "rover.antenna_height", "180 cm")
    run(page)
    final = json.loads(saved(page, "summary.json"))["final"]
    assert np.abs(final["ecef_m"] - truth.rover.ecef_m[0]).max() < 0.02
    expect(page.locator("#coordinates")).to_contain_text(f"{final['height_m']:.3f}"[:-1])


def test_ppp_by_keyboard_alone(page, tmp_path):
    keys = {"mode": "ppp", "motion": "static", "duration_s": 3600, "interval_s": 120}
    _, truth = recorded(folder := tmp_path / "roof", **keys)

    def tab_to(locator):
        locator.wait_for()
        for _ in range(120):
            page.keyboard.press("Tab")
            if locator.evaluate("it => it === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {locator}")

    def press(locator):
        tab_to(locator)
        page.keyboard.press("Enter")

    press(page.get_by_role("link", name="Browse to a folder"))
    tab_to(field(page, "path"))
    page.keyboard.type(str(folder))
    with page.expect_navigation():
        page.keyboard.press("Enter")
    press(page.get_by_role("button", name="Use this folder"))
    page.wait_for_url("**/files")
    settle(page)
    press(field(page, "next"))
    tab_to(field(page, "rover.antenna"))
    page.keyboard.press("ArrowDown")
    antenna = page.locator("[role=listbox] [role=option]").first.get_attribute("data-value")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    settle(page)
    expect(field(page, "rover.antenna")).to_be_focused()
    press(field(page, "run"))
    page.wait_for_url("**/runs/001/", timeout=COMPILING_MS)
    with page.expect_download() as download:
        press(page.get_by_role("link", name="Save all"))
    summary = json.loads(zipfile.ZipFile(download.value.path()).read("summary.json"))
    assert (summary["job"]["mode"], summary["job"]["rover"]["antenna"]) == ("ppp", antenna)
    assert np.abs(summary["final"]["ecef_m"] - truth.rover.ecef_m[0]).max() < 0.1


def test_stop_and_go_with_a_column_in_feet_that_is_assigned(page, tmp_path):
    job, truth = recorded(folder := tmp_path / "marks", speed_m_s=1.5, duration_s=60)
    table = field_work.write_points(folder, truth.rover, 1.8)
    name, _, _, _, start, end = table.read_text().splitlines()[1].split(",")
    table.write_text(f"Name,Start,End,Stok\n<b>{name},{start},{end},{1.8 / 0.3048:.4f}\n")
    open_folder(page, folder)
    to_setup(page, "points")
    enter_position(page, "base", job["base"])
    page.get_by_label("Meaning of column 4").select_option("pole_height")
    page.get_by_label("Unit of column 4").select_option("ft")
    run(page)
    expect(page.locator("#coordinates")).to_contain_text(f"<b>{name}")  # as text, not as markup
    (point,) = ecef_m(rows(page, "points.csv"))
    assert np.linalg.norm(truth.rover.ecef_m - point, axis=1).min() < 0.02


def test_a_flight_with_a_background_map(page, tmp_path, monkeypatch):
    asked = []

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append((self.path, self.headers["Referer"]))
            self.send_response(200)
            self.send_header("Content-Type", "image/png")
            self.end_headers()
            Image.new("L", (256, 256), 200).save(self.wfile, "PNG")

    job, truth = recorded(folder := tmp_path / "flight", duration_s=60, climb_m=20)
    photos = list(field_work.write_flight(folder, truth.rover).glob("*.JPG"))
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        monkeypatch.setattr(result_pages, "TILES", f"http://127.0.0.1:{tiles.server_port}")
        open_folder(page, folder)
        expect(page.locator("#others")).to_contain_text(f"{len(photos)} photos")
        to_setup(page, "flight")
        enter_position(page, "base", job["base"])
        run(page)
        assert len(saved(page, "geo.txt").splitlines()) == 1 + len(photos)
        expect(page.locator("#map .key")).to_have_text("fixed")
        assert not asked
        with page.expect_response("**/*.png"):
            page.get_by_role("switch").click()
        tiles.shutdown()
    zoom, column, row = map(int, asked[0][0][1:-4].split("/"))
    # Longitude 135 lies 7/8 of the way east, and latitude 35 at 0.3961 of the way south.
    assert np.allclose([column / 2**zoom, row / 2**zoom], [0.875, 0.3961], atol=1e-3)
    assert asked[0][1] == page.url[: page.url.index("/", 7) + 1]  # without the token


def test_a_survey(page, tmp_path):
    keys = {"mode": "network", "motion": "static", "stations": 3, "network_radius_m": 2000}
    job, _ = recorded(folder := tmp_path / "net", **keys, duration_s=600, interval_s=30)
    open_folder(page, folder)
    to_setup(page, "survey")
    enter_position(page, "stations[1]", job["stations"][0])
    run(page)
    true_m = [each["position"]["ecef"] for each in job["stations"]]
    assert np.abs(ecef_m(rows(page, "stations.csv")) - true_m).max() < 0.03
    expect(page.locator("#coordinates")).to_contain_text("S003")


def test_a_series_from_a_job_that_keeps_its_comments(page, tmp_path):
    made = simulate(
        Scenario(motion="static", systems="GE", duration_s=1800, interval_s=30, baseline_m=200),
        tmp_path / "dam",
    )
    comments = [line for line in made.job.read_text().splitlines() if line.startswith("#")]
    open_folder(page, made.job.parent)
    to_setup(page, "static")
    click(page, "Series")
    enter(page, "series.every", "10 min")
    run(page, "Use with care")  # its data stopped long ago
    assert [row["status"] for row in rows(page, "series.csv")] == ["fixed"] * 3
    assert made.job.read_text().splitlines()[: len(comments)] == comments


def test_a_run_is_cancelled_or_crashes_and_the_workbench_goes_on(page, server, monkeypatch):
    def run_and_hang(project):
        start(project)
        project.running.process.send_signal(signal.SIGSTOP)

    start = Project.run
    monkeypatch.setattr(Project, "run", run_and_hang)
    page.get_by_role("button", name="Static point").click()
    click(page, "Next: set-up", "link")
    (project,) = server.workbench.projects.values()
    click(page, "Run")
    page.wait_for_url("**/run")
    click(page, "Cancel")
    expect(page.get_by_role("heading")).to_have_text("The run was cancelled")
    click(page, "Run again")
    expect(page.get_by_role("heading")).to_have_text("Running")
    project.running.process.kill()
    expect(page.get_by_role("alert")).to_contain_text("ended unexpectedly")
    assert not project.runs()
    monkeypatch.undo()
    click(page, "Run again")
    expect(page.locator("#verdict .grade")).to_have_text("Good")


@pytest.mark.parametrize("kind", KINDS)
def test_each_example_is_a_job_of_its_kind(kind, tmp_path):
    examples.make(kind, tmp_path, duration_s=120.0)
    assert load_job(tmp_path / "job.yaml").options.project.name.startswith("Simulated")
    assert kind_of(yaml.safe_load((tmp_path / "job.yaml").read_text())) == kind
