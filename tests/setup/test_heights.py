"""Antenna heights and positions that are missing, or stated twice, on a simulated baseline."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from phasefix.cli import app
from phasefix.core.frames import enu_axes, latitude_longitude_height
from phasefix.core.notices import Gravity
from phasefix.core.time import SECOND_NS
from phasefix.inputs.reading import read_inputs
from phasefix.job import load_job, preview_job, run_job, solve_job
from phasefix.setup.consequences import consequences, expected_precision
from phasefix.setup.receivers import set_up
from phasefix.setup.settings import positioning_settings

BASE_HEIGHT_M = 1.5  # the simulator's
HEIGHT = "ANTENNA: DELTA H/E/N"


def loaded(job, **keys):
    return load_job(job, {key.replace("__", "."): it for key, it in keys.items()})


def grave(warnings):
    return [each for each in warnings if each.gravity != Gravity.NOTE]


def doubts(job, **keys):
    preview = preview_job(loaded(job, **keys))
    assert preview.refusal is None
    return grave(preview.warnings)


def final_m(job, **keys):
    return solve_job(loaded(job, **keys)).solution.track.ecef_m[-1]


def three(*numbers):
    return "".join(f"{each:14.4f}" for each in numbers)


@pytest.fixture
def mark_m(job):
    return np.array(job["base"]["position"]["ecef"])


@pytest.fixture
def up(mark_m):
    return enu_axes(mark_m)[2]


@pytest.fixture
def rewrite(job, tmp_path):
    """Replaces or removes a header record of one receiver, or adds it as an event halfway."""

    def change(role, label, content=None, as_event=False):
        text = job[role]["observations"].read_text()
        record = "" if content is None else f"{content:60}{label}\n"
        if as_event:
            at = [found.start() for found in re.finditer("(?m)^>", text)][10]
            text = f"{text[:at]}{'>':31}4  1\n{record}{text[at:]}"
        else:
            text = re.sub(rf"(?m)^.{{60}}{re.escape(label)} *\n", record, text)
        job[role]["observations"] = tmp_path / f"{role}.obs"
        job[role]["observations"].write_text(text)

    return change


def test_a_sound_job_has_every_height_and_no_doubt(job):
    preview = preview_job(load_job(job))
    heights = {it.subject: it for it in preview.setup if it.quantity == "antenna height"}
    assert {name: it.value for name, it in heights.items()} == {"the rover": 1.8, "the base": 1.5}
    assert heights["the base"].source.file.endswith("base.obs") and not preview.warnings


def test_a_preview_keeps_the_heights_when_the_position_is_refused(job):
    del job["base"]["position"]
    preview = preview_job(load_job(job))
    assert preview.refusal.key == "base.position"
    assert BASE_HEIGHT_M in [each.value for each in preview.setup]


@pytest.mark.parametrize(
    ("role", "keys", "matters"),
    [
        ("base", {}, True),
        ("base", {"base__antenna_height": 0}, False),
        ("base", {"base__position_of": "reference_point"}, False),
        ("base", {"mode": "dgnss"}, True),
        ("rover", {}, True),
        ("rover", {"motion": "kinematic"}, False),
        ("rover", {"motion": "kinematic", "points": "detect"}, True),
    ],
)
def test_an_unknown_height_is_a_doubt_where_it_moves_the_result(job, rewrite, role, keys, matters):
    rewrite(role, HEIGHT)
    assert [each.key for each in doubts(job, **keys)] == [f"{role}.antenna_height"] * matters


def test_an_unknown_height_lowers_the_verdict_until_an_option_gives_it(job, rewrite, tmp_path):
    truth_m = final_m(job)
    rewrite("base", HEIGHT)
    rewrite("rover", HEIGHT)
    (tmp_path / "job.yaml").write_text(json.dumps(job | {"output": {"formats": []}}, default=str))

    def run(*options):
        done = CliRunner().invoke(app, ["run", str(tmp_path / "job.yaml"), *options])
        assert done.exit_code == 0, done.output
        return json.loads((tmp_path / "out/summary.json").read_text())

    unknown = run()
    assert unknown["verdict"]["grade"] == "care" and "--base-height" in " ".join(
        unknown["warnings"]
    )
    given = run("--base-height", "150cm", "--rover-height", "1,8")
    assert given["verdict"]["grade"] == "good"
    assert np.allclose(given["final"]["ecef_m"], truth_m, rtol=0, atol=2e-4)


def test_a_slant_height_is_the_hypotenuse_to_the_rim(job, up):
    slant = {"slant": 1.3, "radius": "50 cm", "rim_height": 0.05}  # a 5-12-13 triangle
    lifted_m = final_m(job, base__antenna_height=slant) - final_m(job)
    assert np.allclose(lifted_m, (1.15 - BASE_HEIGHT_M) * up, atol=2e-3)
    effective = loaded(job, base__antenna_height=slant).effective()
    assert load_job(effective).options.base.antenna_height_m == 1.15


def test_a_typed_height_replaces_the_headers_with_a_note(job):
    (said,) = preview_job(loaded(job, base__antenna_height=1.62)).warnings
    assert said.gravity == Gravity.NOTE and "1.620 m" in said and "1.500 m" in said


def test_a_position_may_be_that_of_the_antenna(job, mark_m, up):
    position = {"ecef": (mark_m + BASE_HEIGHT_M * up).tolist()}
    found_m = final_m(job, base__position=position, base__position_of="reference_point")
    assert np.allclose(found_m, final_m(job), rtol=0, atol=1e-4)


def test_a_height_that_changes_without_a_break_is_a_doubt(job, rewrite):
    rewrite("base", HEIGHT, three(1.75, 0, 0), as_event=True)
    (doubt,) = doubts(job)
    assert "1.500 m" in doubt and "1.750 m" in doubt and "no break" in doubt
    assert not doubts(job, base__antenna_height=BASE_HEIGHT_M)


def test_one_typed_height_for_two_occupations_is_a_doubt(job, rewrite):
    rewrite("rover", HEIGHT, three(2.3, 0, 0), as_event=True)
    assert not doubts(job, motion="kinematic")
    (doubt,) = doubts(job, motion="kinematic", rover__antenna_height=2.0)
    assert "replaces both" in doubt


@pytest.mark.parametrize(
    ("off_enu_m", "words"),
    [
        ((0, 0, 0), None),
        ((0, 0, BASE_HEIGHT_M), None),  # a converter put the antenna's position there
        ((0.4, -0.3, 2.0), None),
        ((0.012, 0.2, 0.01), None),  # the plate has moved since
        ((0, 0, -BASE_HEIGHT_M), "added twice"),
        ((0.004, 0, 0.6), "height only"),
        ((0, 0.9, 0), "digits"),
    ],
)
def test_the_headers_position(job, rewrite, mark_m, off_enu_m, words):
    rewrite("base", "APPROX POSITION XYZ", three(*(mark_m + off_enu_m @ enu_axes(mark_m))))
    assert [words in each for each in doubts(job)] == [True] * bool(words)
    assert not doubts(job, base__position_of="mark")


def test_an_event_record_that_moves_the_base(job, rewrite, mark_m):
    rewrite("base", "APPROX POSITION XYZ", three(*mark_m))
    rewrite("base", "APPROX POSITION XYZ", three(*(mark_m + [3, -2, 1])), as_event=True)
    assert ["moved" in each for each in doubts(job)] == [True]
    assert not doubts(job, time__end="2025-03-12T03:00:08")


@pytest.mark.parametrize("height_m", [180.0, -1.8])
def test_a_height_that_fits_no_tripod(job, rewrite, height_m):
    rewrite("rover", HEIGHT, three(height_m, 0, 0))
    assert ["its unit" in each for each in doubts(job)] == [True]
    assert not doubts(job, rover__antenna_height=1.8)


def with_broadcast(job, *positions_m, antenna="", **keys):
    """As if the base's file were an RTCM log that states these positions, ten seconds apart."""
    options = loaded(job, **keys)
    inputs = read_inputs(options)
    base = inputs.recordings[1].observations
    base.site = replace(base.site, antenna=antenna)
    inputs.recordings[0].observations.site = replace(base.site, height_is_stated=True)
    base.stretches[0].antenna_positions = tuple(
        (int(base.time_ns[0]) + 10 * k * SECOND_NS, tuple(it)) for k, it in enumerate(positions_m)
    )
    set_up(options.options, inputs, positioning_settings(options.options), None)
    return grave(consequences(inputs.setup, expected_precision("rtk")))


def test_message_1005(job, rewrite, mark_m, up):
    assert not with_broadcast(job, mark_m + BASE_HEIGHT_M * up)
    assert not with_broadcast(job, mark_m + [1.2, -2.0, 0.7])  # the receiver's own average
    assert "added twice" in with_broadcast(job, mark_m)[0]
    assert "digits" in with_broadcast(job, mark_m + BASE_HEIGHT_M * up + [0, 0.09, 0])[0]
    rewrite("base", HEIGHT)
    assert not with_broadcast(job, mark_m)
    (doubt,) = with_broadcast(job, mark_m + BASE_HEIGHT_M * up)
    assert doubt.key == "base.antenna_height"


def test_message_1005_that_changes(job, mark_m, up):
    antenna_m = mark_m + BASE_HEIGHT_M * up
    elsewhere_m, third_m = antenna_m + [3.0, -2.0, 1.0], antenna_m + [1.0, 0.5, -2.0]
    assert "moved" in with_broadcast(job, antenna_m, elsewhere_m)[0]
    assert not with_broadcast(job, antenna_m, elsewhere_m, time__end="2025-03-12T03:00:08")
    assert not with_broadcast(job, third_m, elsewhere_m)  # it averaged anew
    assert "moved" in with_broadcast(job, third_m, elsewhere_m, antenna="GPPNULLANTENNA")[0]


@pytest.fixture
def emlid_table(job, mark_m, up, tmp_path):
    def write(base_above_mark_m):
        base = ",".join(
            f"{it:.9f}" for it in latitude_longitude_height(mark_m + base_above_mark_m * up)
        )
        (tmp_path / "points.csv").write_text(
            "Name,Antenna height,Averaging start,Averaging end,"
            "Base latitude,Base longitude,Base ellipsoidal height\n"
            f"P1,2.134,2025-03-12 02:59:45 UTC,2025-03-12 02:59:55 UTC,{base}\n"
        )
        return {"motion": "kinematic", "points": str(tmp_path / "points.csv")}

    return write


@pytest.mark.parametrize(
    ("above_m", "is_doubt"), [(1.5, False), (1.634, False), (0, True), (2.1, True)]
)
def test_the_base_columns_of_a_table(job, emlid_table, above_m, is_doubt):
    keys = [each.key for each in doubts(job, **emlid_table(above_m))]
    assert ("base.position" in keys) == is_doubt


def test_poles_that_reach_to_an_uncalibrated_phase_centre(job, rewrite, emlid_table, mark_m, up):
    keys = emlid_table(BASE_HEIGHT_M)
    assert not doubts(job, **keys)  # the receiver is of another make
    for role in ("rover", "base"):
        rewrite(role, "REC # / TYPE / VERS", " " * 20 + "EMLID REACH RS2")
    assert ["ANTEX" in each for each in doubts(job, **keys)] == [True]
    position = {"ecef": (mark_m + BASE_HEIGHT_M * up).tolist()}
    assert not doubts(job, **keys, base__position=position, base__position_of="phase_centre")


@pytest.mark.parametrize(
    ("first_m", "then_m", "is_right"),
    [
        (2.0, None, True),
        (None, None, True),
        (2.0, 2.0, True),
        (2.0, 1.6, False),
        (None, 2.0, False),
    ],
)
def test_an_earlier_result_of_the_same_occupation(
    job, rewrite, mark_m, tmp_path, first_m, then_m, is_right
):
    """The baseline is solved one way and then back, so it must end on the base's mark."""
    rewrite("rover", HEIGHT)
    run_job(loaded(job, rover__antenna_height=first_m, output__formats=[]), tmp_path / "first")
    rewrite("rover", "MARKER NAME", "converted again")
    back = job | {"rover": job["base"]["observations"], "base": dict(job["rover"])}
    record = solve_job(
        loaded(
            back, base__position={"result": str(tmp_path / "first")}, base__antenna_height=then_m
        )
    )
    assert (np.linalg.norm(record.solution.track.ecef_m[-1] - mark_m) < 0.01) == is_right
    assert [each.key for each in grave(record.warnings)] == ["base.antenna_height"] * (not is_right)


@pytest.mark.parametrize(
    ("antennas", "receivers", "is_doubt"),
    [
        (("LEIAR20         LEIM", "LEIAR20         NONE"), "AB", False),
        (("LEIAR20         LEIM", "TRM57971.00     NONE"), "AA", True),
        (("", "LEIAR20         LEIM"), "AA", True),
        (("", "UNKNOWN"), "AA", False),
        (("", "UNKNOWN"), "AB", True),
    ],
)
def test_uncalibrated_antennas(job, rewrite, antennas, receivers, is_doubt):
    for role, antenna, receiver in zip(("rover", "base"), antennas, receivers, strict=True):
        rewrite(role, "ANT # / TYPE", " " * 20 + antenna)
        rewrite(role, "REC # / TYPE / VERS", " " * 20 + receiver)
    assert ["ANTEX" in each for each in doubts(job)] == [True] * is_doubt


def test_a_survey_names_the_station_without_a_height(job, rewrite):
    rewrite("rover", HEIGHT)
    stations = [job["base"], job["rover"] | {"name": "P7"}]
    survey = {"mode": "survey", "stations": stations, "products": job["products"]}
    (doubt,) = doubts(survey)
    assert doubt.key == "stations[2].antenna_height" and "station P7" in doubt
    stations[1]["antenna_height"] = {"slant": 1.85, "radius": 0.17, "rim_height": 0.04}
    assert not doubts(survey)


def test_the_verdict_is_the_same_whatever_is_written(job, tmp_path):
    def verdict(*formats):
        folder = tmp_path / str(len(formats))
        run_job(loaded(job, motion="kinematic", output__formats=list(formats)), folder)
        summary = json.loads((folder / "summary.json").read_text())
        return summary["verdict"], summary["warnings"]

    assert verdict("csv") == verdict("csv", "html")
