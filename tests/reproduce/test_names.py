import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from typer.testing import CliRunner

from phasefix import InputError
from phasefix.batch.documents import map_paths
from phasefix.cli import app
from phasefix.job import load_job
from phasefix.reproduce import cold_starts, coordinates, micar, plots
from phasefix.reproduce.catalogue import load_catalogue
from phasefix.reproduce.fetching import obtain
from phasefix.reproduce.findings import Request, as_printed, sampled

CASES = list(load_catalogue())


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)], catch_exceptions=False)


def findings(folder):
    assert all(
        ElementTree.parse(path).getroot().tag.endswith("svg") for path in folder.glob("*.svg")
    )
    assert (folder / "results.html").read_text("utf-8").count("<svg xmlns") >= 1
    rows = csv.DictReader((folder / "results.csv").read_text("utf-8").splitlines())
    return {row["quantity"]: row for row in rows}


def differing(rows):
    return {quantity for quantity, row in rows.items() if row["verdict"] == "differs"}


def test_without_a_name_they_are_listed():
    listed = [line.split()[0] for line in reproduce().stdout.splitlines()]
    assert listed == ["lambda-examples", "integer-aperture", "micar", *CASES]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["nagoya"], "nagoya-1m-5sys"), (["lambda-examples", "--hours", "2"], "size of micar")],
)
def test_a_mistake_is_explained(arguments, message):
    with pytest.raises(InputError, match=message):
        reproduce(*arguments)


def test_lambda_examples_and_a_case_without_data(tmp_path, monkeypatch):
    monkeypatch.setenv("PHASEFIX_DATA", str(tmp_path))
    done = reproduce("nagoya-1m-5sys", "lambda-examples", "--out", tmp_path)
    assert done.exit_code == 2 and "rover.obs is missing" in done.output
    rows = findings(tmp_path / "lambda-examples")
    assert differing(rows) <= {"12-D: decorrelated and rounded"} and len(rows) == 21
    assert rows["2-D: squared norm"]["ours"] == "0.0176"


def test_integer_aperture(tmp_path):
    assert reproduce("integer-aperture", "--out", tmp_path).exit_code == 0
    rows = findings(tmp_path / "integer-aperture")
    assert not differing(rows) and float(rows["optimal, weak: wrong (%)"]["ours"]) > 0
    dots = re.findall(
        r"M-?\d+ -?\d+h0", (tmp_path / "integer-aperture" / "weak.svg").read_text("utf-8")
    )
    assert len(dots) == 7 * 10_000


def test_micar_at_a_small_size(tmp_path):
    assert reproduce("micar", "--stations", 2, "--hours", 1, "--out", tmp_path).exit_code == 0
    rows = findings(tmp_path / "micar")
    assert {it for it in differing(rows) if "Example" in it} == {
        "Example: BIE part",
        "Example: its trace",
    }
    assert rows["Example: BIE part"]["ours"] == "0.0002, -1.0053, -2.0024, -0.0020"
    assert float(rows["Share right, MICAR (%)"]["ours"].split()[0]) > 90


def test_every_hour_starts_cold_and_ends_on_the_true_integers():
    starts = cold_starts.solve_station(cold_starts.station_scenario(1, 3, 2))
    error_m = np.linalg.norm(starts.error_enu_m, axis=-1)
    assert (error_m[:, :, :2].max(axis=-1) > 0.1).all() and (error_m[:, 1:, -1] < 0.08).all()
    assert (starts.right[:, cold_starts.MICAR, -1] > 10).all() and not starts.wrong[..., -1].any()
    fixed = starts.right + starts.wrong
    assert (fixed[:, cold_starts.MICAR] >= fixed[:, cold_starts.FULL]).all()


def test_convergence_counts_from_the_last_excursion():
    curves = np.full((3, cold_starts.EPOCHS), 0.01)
    curves[1, [0, 1, 20]] = curves[2, -1] = 0.06
    assert micar.minutes_to_converge(curves).tolist() == [0, 10.5, 60]


def test_verdicts():
    assert as_printed("", (1, 2), np.array([1, 3])).verdict == "differs"
    assert [as_printed("", 34.7, ours, 1).verdict for ours in (34.75, 34.9)] == [
        "agrees",
        "differs",
    ]
    verdicts = [sampled("", 10, 9, *each).verdict for each in [(8, 11), (8, 9.5), (0, 30)]]
    assert verdicts == ["agrees", "differs", "inconclusive"]


def test_a_point_is_drawn_where_its_axes_say():
    panel = plots.Panel("<b>", "x", "y", (10, 20), (-1, 1))
    panel.dots([12, np.nan], [0.5, 0], plots.RED)
    *_, frame = ElementTree.fromstring(plots.draw([panel], 1, (274, 164))).iterfind(".//{*}svg")
    assert (frame.get("width"), frame.get("height"), frame[0].get("d")) == (
        "200",
        "100",
        "M160 100h0",
    )
    assert plots.ticks(-0.3, 1.0, 5).tolist() == [0, 0.5, 1]


@pytest.mark.parametrize("name", CASES)
def test_a_case_is_a_valid_job_with_a_source_for_each_file(name):
    case, named = load_catalogue()[name], []
    map_paths(named.append, load_job(case.job).effective())
    assert sorted(named) == sorted(case.files) and case.credit
    for source in case.files.values():
        assert re.fullmatch("[0-9a-f]{64}", source.sha256)
        assert source.advice or re.search("/[0-9a-f]{40}/", source.address)


@pytest.mark.parametrize("name", CASES)
def test_the_catalogue_matches_the_real_files(name, data, monkeypatch):
    monkeypatch.setenv("PHASEFIX_DATA", str(data))
    case, facts = load_catalogue()[name], yaml.safe_load((data / name / "case.yaml").read_bytes())
    assert obtain(case, print)[1] == []
    if "stations" in case.published:
        assert case.published["stations"] == facts["stations"]
    else:
        assert case.published["ecef_m"] == facts["truth"]["ecef_m"]


def test_a_survey_against_official_coordinates(data, monkeypatch, tmp_path):
    monkeypatch.setenv("PHASEFIX_DATA", str(data))
    assert reproduce("paris-4-stations", "--out", tmp_path).exit_code == 0
    rows = findings(tmp_path / "paris-4-stations")
    assert [row["verdict"] for row in rows.values()] == ["agrees"] * 9 + ["not published"] * 3


def test_a_baseline_from_download_to_verdict(data, server, tmp_path):
    case = load_catalogue()["fujisawa-5km-static"]
    for name, source in case.files.items():
        server.files[source.address.removeprefix(server.address)] = (
            data / case.name / name
        ).read_bytes()
    assert reproduce(case.name, "--out", tmp_path).exit_code == 0
    rows = findings(tmp_path / case.name)
    assert not differing(rows) and rows["Baseline length (m)"]["published"] == "5290.0282"

    shifted = case.published | {"ecef_m": np.add(case.published["ecef_m"], 0.1).tolist()}
    result = coordinates.run(replace(case, published=shifted), tmp_path / "shifted", Request())
    assert result.findings[0].verdict == "differs" and len(server.requests) == 3
