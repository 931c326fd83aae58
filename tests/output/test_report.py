import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from output import made_up
from phasefix import output
from phasefix.core.arrays import take
from phasefix.core.errors import InputError
from phasefix.core.frames import to_ecef
from phasefix.core.notices import care
from phasefix.core.solution import Reason, Status
from phasefix.diagnosis import Diagnosis
from phasefix.output import verdict
from phasefix.output.report import diagnostics, listings

FIGURES = {"track", "sky", "base_sky", "strength", "series", "passes", "arcs", "residuals"}
MARKUP = "</script><img src=x>&amp;"


def diagnosed(epochs=60, **options):
    record = made_up.record(epochs, **options)
    solution = record.solution
    solution.residuals = made_up.residuals(solution.track.time_ns)
    solution.arcs = made_up.arcs(solution.track.time_ns)
    record.diagnosis = Diagnosis([], made_up.sky(solution.track.time_ns))
    solution.forward, solution.backward = made_up.track(epochs), made_up.track(epochs)
    solution.backward.ecef_m += 0.003
    return record


def body(path):
    return path.read_text().split("<main>")[1].split("</main>")[0]


def figures(path):
    return set(re.findall(r'id="(\w+)" class="figure"', body(path)))


def judged(record):
    return verdict.judge(output.summary(record))


@pytest.mark.parametrize(
    ("epochs", "grade", "headline"),
    [(60, "care", "83.8 %"), (1000, "good", "99.0 %"), (30_000, "good", "99.9 %")],
)
def test_the_verdict_counts_all_epochs(epochs, grade, headline):
    result = judged(made_up.record(epochs))
    assert (result.grade, result.headline) == (grade, f"Fixed on {headline} of the epochs")


@pytest.mark.parametrize(
    ("mode", "motion", "scale", "grade"),
    [
        ("ppp", "static", 1, "good"),
        ("ppp", "kinematic", 1, "good"),
        ("rtk", "static", 1, "care"),
        ("rtk", "kinematic", 1, "care"),
        ("ppp", "kinematic", 400, "care"),
        ("rtk", "static", 1e5, "poor"),
    ],
)
def test_float_solutions_are_graded_by_precision(mode, motion, scale, grade):
    record = made_up.record(1000, mode, motion)
    record.solution.track.status[:] = Status.FLOAT
    record.solution.track.covariance_m2 *= scale
    assert judged(record).grade == grade


def test_a_header_position_spoils_the_first_releases_verdict():
    record = made_up.record(1000)
    record.job["base"] = {"position": "header"}
    released = output.summary(record)
    del released["verdict"], released["warning_gravities"]
    judgement = verdict.verdict_of(released)
    assert (judgement.grade, "header" in judgement.reasons[0]) == ("care", True)


def test_each_stretch_and_gap_has_its_reason():
    record = made_up.record()
    track = record.solution.track
    track.status[50:], track.reason[50:] = Status.DGNSS, Reason.NO_PHASE
    record.solution.track = take(track, np.r_[0:30, 40:60])
    stretches = diagnostics.gather(record)["stretches"]
    assert (stretches["start_ms"] / 1000 % 60).tolist() == [10, 29, 50]
    assert stretches["status"].tolist() == [Status.FLOAT, diagnostics.UNSOLVED, Status.DGNSS]
    assert stretches["reason"].tolist() == [Reason.TEST_FAILED, Reason.NONE, Reason.NO_PHASE]


def test_a_slip_is_a_new_arc_without_a_gap():
    record = diagnosed()
    arcs = diagnostics.gather(record)["arcs"]
    assert arcs["satellite"][arcs["slip"] == 1].tolist() == [7, 7]
    assert arcs["fixed"][arcs["slip"] == 1].tolist() == [0, 0]
    record.solution.arcs.start_ns[record.solution.arcs.outcome > 0] += 10 * 10**9
    assert not diagnostics.gather(record)["arcs"]["slip"].any()


def test_the_table_by_satellite_sets_the_rover_beside_the_base():
    rows = {row[0]: row[2:6] for row in listings.satellites(diagnostics.gather(diagnosed()))}
    assert rows["G01"] == ["38 / 47", "100 / 100", "0 / 0", "100"]
    assert rows["E03"][1] == "75 / 100"
    assert rows["G07"][3] == "50"


def test_a_static_job_shows_each_pass_settling():
    record = diagnosed(motion="static")
    record.solution.track.ecef_m[:] = made_up.BASE_M
    tables = diagnostics.gather(record)
    assert not tables["epochs"]["e"].any()
    assert [tables["forward"][axis][0] for axis in "enu"] == pytest.approx([150, 0, 2], abs=1e-4)


def test_up_is_height_on_a_long_track():
    record = made_up.record(3)
    record.solution.track.ecef_m = to_ecef(np.full(3, 0.6), np.array([2.39, 2.4, 2.41]), 50.0)
    assert diagnostics.gather(record)["epochs"]["u"] == pytest.approx(0, abs=1e-6)


def test_thinning_keeps_outliers_and_status_changes():
    record = diagnosed(150_000)
    track, rows = record.solution.track, record.solution.residuals
    track.status[77_777] = Status.SINGLE
    track.ecef_m[33_334] += 9 * made_up.AXES[2]
    rows.phase_m[654_321] = 0.25
    tables = diagnostics.gather(record)
    assert len(tables["epochs"]["u"]) <= 100_000
    assert len(tables["residuals"]["ms"]) <= 48_000
    assert np.count_nonzero(tables["epochs"]["status"] == Status.SINGLE) == 2
    assert tables["epochs"]["u"].max() == pytest.approx(9, abs=0.01)
    assert tables["residuals"]["phase"].max() == 0.25
    assert tables["fit"]["phase"] == pytest.approx(0.003, rel=0.05)


def test_names_stay_text(tmp_path):
    record = diagnosed(marker=MARKUP, formats=("html",))
    record.warnings, record.job["note"] = [care(MARKUP)], MARKUP
    record.solution.corrections[MARKUP] = record.base_position_source = MARKUP
    output.write(record, tmp_path)
    assert "<img src=x>" not in (tmp_path / "report.html").read_text()
    assert f"<h1>{html.escape(MARKUP)}</h1>" in body(tmp_path / "report.html")


def test_a_rebuilt_report_is_the_same(tmp_path):
    output.write(diagnosed(motion="static", formats=("html",)), tmp_path)
    first = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert output.rebuild_report(tmp_path).read_bytes() == first
    assert figures(tmp_path / "report.html") == FIGURES


@pytest.mark.parametrize("scale", ["gps", "utc"])
@pytest.mark.parametrize("kind", ["csv", "pos", "kml"])
def test_a_reduced_report_says_how_to_get_the_rest(tmp_path, kind, scale):
    output.write(made_up.record(motion="moving-base", formats=(kind,), time_scale=scale), tmp_path)
    report = output.rebuild_report(tmp_path)
    assert "html among output.formats" in body(report)
    assert figures(report) == (set() if kind == "kml" else {"track", "series"})
    start = "12:00:10" if scale == "gps" else "11:59:52"
    assert (f"{start}</a>" in body(report)) == (kind != "kml")


def test_results_of_format_version_1_still_open(tmp_path):
    shutil.copytree(Path(__file__).parent / "version-1", tmp_path, dirs_exist_ok=True)
    assert figures(output.rebuild_report(tmp_path)) == FIGURES - {"strength", "base_sky"}
    for name in ("diagnostics.npz", "solution.csv"):
        (tmp_path / name).unlink()
        report = output.rebuild_report(tmp_path)
        assert figures(report) == {"track", "series"}
        assert "Fixed on 54.5 % of the epochs" in body(report)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "version 2.*Upgrade"),
        ({"format": "other"}, "not from phasefix"),
        ({"epochs": None}, "damaged"),
    ],
)
def test_an_unusable_summary_is_explained(tmp_path, change, message):
    with pytest.raises(InputError, match="summary.json cannot be read.*phasefix run"):
        output.rebuild_report(tmp_path)
    (path,) = output.write(made_up.record(formats=()), tmp_path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        output.rebuild_report(tmp_path)


# Runs in the page once it is drawn: looks, zooms by a link and by the axis, and returns.
PROBE = """<script>
const until = async (test) => { while (!test()) await new Promise((go) => setTimeout(go, 50)); };
(async () => {
  const state = document.body.dataset;
  await until(() => state.state);
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const seen = { state: state.state, canvases: all("canvas").length, spans: [] };
  seen.points = Object.fromEntries(all(".figure").map((it) => [it.id, all(".point", it).length]));
  const step = async (act) => {
    delete state.span;
    act();
    await until(() => state.span);
    const plots = all("#series, #strength, #passes, #arcs, #residuals");
    seen.spans.push(plots.map((it) => it._fullLayout.xaxis.range.join(" to ")));
  };
  await step(() => document.querySelector("[data-span]").click());
  const minute = ["2021-03-19 13:00", "2021-03-19 13:01"];
  await step(() => Plotly.relayout("arcs", { "xaxis.range": minute }));
  seen.zoomed = document.getElementById("series").data[1].x.length;
  await step(() => Plotly.relayout("series", { "xaxis.autorange": true }));
  document.title = JSON.stringify(seen);
})();
</script>"""


def test_a_day_at_one_hertz_draws_and_zooms_in_a_browser(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on the PATH")
    output.write(
        diagnosed(86_400, motion="moving-base", marker=MARKUP, formats=("html",)), tmp_path
    )
    page = tmp_path / "probed.html"
    page.write_bytes((tmp_path / "report.html").read_bytes() + PROBE.encode())
    flags = (
        "--headless --disable-gpu --disable-3d-apis --disable-quic --no-first-run --disable-sync "
        "--disable-background-networking --disable-component-update --virtual-time-budget=60000"
    )
    command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    environment = os.environ | {"TZ": "Asia/Tokyo"}  # the plots must not follow the reader's zone
    command += ["--dump-dom", page.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=environment)
    seen = json.loads(re.search("<title>(.*?)</title>", done.stdout)[1])
    assert (seen["state"], seen["canvases"]) == ("drawn", 0)
    assert set(seen["points"]) == FIGURES
    assert all(0 < count < 10_000 for count in seen["points"].values()), seen["points"]
    by_link, by_axis, whole = ({*spans} for spans in seen["spans"])
    assert by_link == {"2021-03-19 12:00:04.500 to 2021-03-19 12:00:22.500"}
    assert [span[:16] for span in by_axis] == ["2021-03-19 13:00"]
    assert seen["zoomed"] == 61
    assert whole == {"2021-03-19 11:52:48.005 to 2021-03-20 12:07:10.995"}
