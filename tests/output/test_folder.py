import shutil
from pathlib import Path

import numpy as np
import pytest

from output import made_up
from phasefix import formats, output
from phasefix.core.errors import InputError
from phasefix.core.ledger import LEDGER, fingerprint
from phasefix.core.products import BIAS_DTYPE, Biases
from phasefix.core.time import DAY_NS
from phasefix.output.record import OutputOptions


def contents(directory):
    paths = (path for path in directory.iterdir() if path.name != LEDGER)
    return {path.name: path.is_file() and path.read_bytes() for path in paths}


@pytest.mark.parametrize("epochs", [1, 2, 30])
def test_every_format_gives_the_same_bytes_in_any_folder(tmp_path, epochs):
    of_a_baseline = tuple(name for name in made_up.TRACK_FORMATS if name != "tro")
    for name in ("one", "two"):
        record = made_up.record(epochs, motion="static", formats=of_a_baseline)
        record.job["output"]["directory"] = name
        record.solution.residuals = made_up.residuals(record.solution.track.time_ns)
        written = output.write(record, tmp_path / name / "deep")
    assert len(written) == len(of_a_baseline) + 2
    assert contents(tmp_path / "one" / "deep") == contents(tmp_path / "two" / "deep")


def test_an_earlier_runs_files_go_and_the_users_stay(tmp_path):
    output.write(made_up.record(formats=("pos", "csv", "kml", "html")), tmp_path)
    for name in ("solution.kml", "solution.gpx", "notes.txt"):
        (tmp_path / name).write_text("the user's")
    (tmp_path / ".phasefix-stage-killed").mkdir()
    output.write(made_up.record(formats=("pos",)), tmp_path)
    kept = {"solution.pos", "summary.json", "solution.kml", "solution.gpx", "notes.txt"}
    assert set(contents(tmp_path)) == kept


def test_a_report_made_afterwards_is_stale_too(tmp_path):
    output.write(made_up.record(formats=("csv",)), tmp_path)
    report = output.rebuild_report(tmp_path)
    output.write(made_up.record(formats=("csv",)), tmp_path)
    assert not report.exists()


@pytest.mark.parametrize(
    "summary", ["", "[]", '{"outputs": 3}', '{"outputs": {"solution.kml": 1}}']
)
def test_a_foreign_summary_is_kept_and_removes_nothing(tmp_path, summary):
    (tmp_path / "summary.json").write_text(summary)
    (tmp_path / "solution.kml").write_text("the user's")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="summary.json was not written by"):
        output.write(made_up.record(formats=()), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("has_ledger", [True, False])  # the first two releases kept none
@pytest.mark.parametrize("name", ["solution.csv", "solution.pos", "report.html"])
def test_a_result_that_the_user_changed_is_kept(tmp_path, name, has_ledger):
    formats = ("csv", "pos", "html")
    output.write(made_up.record(formats=formats), tmp_path)
    output.write(made_up.record(20, formats=formats), tmp_path)
    if not has_ledger:
        (tmp_path / LEDGER).unlink()
    with (tmp_path / name).open("a") as file:
        file.write("checked on site\n")
    before, record = contents(tmp_path), made_up.record(formats=formats)
    with pytest.raises(InputError, match=f"{name} was changed after phasefix wrote it"):
        output.write(record, tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_of_an_earlier_release_is_written_again(tmp_path):
    shutil.copytree(Path(__file__).parent / "version-1", tmp_path, dirs_exist_ok=True)
    output.write(made_up.record(formats=("csv",)), tmp_path)
    assert set(contents(tmp_path)) == {".gitattributes", "solution.csv", "summary.json"}


def test_an_input_is_neither_removed_nor_replaced(tmp_path):
    sinex, _ = output.write(made_up.record(motion="static", formats=("sinex",)), tmp_path)
    used = {"role": "base.position", "path": "out/solution.snx", **fingerprint(sinex.read_bytes())}
    record = made_up.record(motion="static", formats=())
    record.inputs.append(used)
    output.write(record, tmp_path)
    assert sinex.exists()
    record.options = OutputOptions(("sinex",))
    with pytest.raises(InputError, match="solution.snx is an input.*--out"):
        output.write(record, tmp_path)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), PermissionError(13, "In use")])
@pytest.mark.parametrize("step", range(7))
def test_a_failure_at_any_step_leaves_the_earlier_run(tmp_path, monkeypatch, step, failure):
    output.write(made_up.record(formats=("pos", "kml")), tmp_path)
    before, calls, replace = contents(tmp_path), iter(range(99)), Path.replace

    def failing(source, target):
        if next(calls) == step:
            raise failure
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        output.write(made_up.record(20, formats=("pos", "csv")), tmp_path)
    assert contents(tmp_path) == before


def test_a_folder_in_the_way_is_kept(tmp_path):
    (tmp_path / "solution.csv").mkdir()
    with pytest.raises(InputError, match="solution.csv is a folder"):
        output.write(made_up.record(formats=("pos", "csv")), tmp_path)
    assert set(contents(tmp_path)) == {"solution.csv"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formats": ("shp",)}, "'shp' is not a format.*geojson"),
        ({"formats": ("sinex",)}, "motion: static"),
        ({"time_scale": "tai"}, "gps or utc"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        output.check_options(OutputOptions(**options), "kinematic")


def test_a_networks_biases_can_be_read_back(tmp_path):
    record = made_up.record(mode="network", motion="static", formats=())
    bias = (5, True, 35, -1, made_up.START_NS, made_up.START_NS + DAY_NS, 2.5e-10)
    record.solution.satellite_biases = Biases(np.array([bias], BIAS_DTYPE))
    output.write(record, tmp_path)
    assert formats.read(tmp_path / "biases.bia").records["value_s"] == pytest.approx([2.5e-10])


def test_a_troposphere_file_needs_ppp():
    with pytest.raises(InputError, match="only PPP"):
        output.check_options(OutputOptions(("tro",)), "static", "rtk")
