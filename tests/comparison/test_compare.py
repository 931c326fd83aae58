"""Solution files as RTKLIB and GPSBabel write them, and tracks whose differences are known."""

import csv
import gzip
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import phasefix
from phasefix import InputError
from phasefix.cli import app
from phasefix.core import frames
from phasefix.core.time import SECOND_NS, from_calendar
from phasefix.deliverables.comparison import compare, write_comparison
from phasefix.formats.solutions import Positions, read_solution
from phasefix.formats.solutions.nmea import read_nmea
from phasefix.simulation import Scenario, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ORIGIN_M = frames.to_ecef(0.9, 0.1, 50.0)
FORMS = {
    "degrees": "",
    "dms": "out-degform=dms out-timesys=utc out-fieldsep=,",
    "ecef": "out-solformat=xyz out-timeform=tow out-outvel=on",
    "baseline": "out-solformat=enu out-timesys=jst out-fieldsep=;",
    "baseline dms": "out-solformat=enu out-degform=dms out-fieldsep=\\t",
    "utc weeks": "out-timesys=utc out-timeform=tow out-timendec=0",
    "bare degrees": "out-outhead=off",
    "bare dms": "out-outhead=off out-degform=dms",
    "bare ecef": "out-outhead=off out-solformat=xyz",
    "nmea": "out-solformat=nmea",
    "geoid": "out-height=geodetic",
}


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """Across midnight UTC, within a degree south and west of zero, where signs are easily lost."""
    place = {"latitude_deg": -0.4, "longitude_deg": -0.3, "start": "2025-03-12T00:00:00"}
    scenario = Scenario(duration_s=40, systems="G", baseline_m=100, slips_per_hour=0, **place)
    made = simulate(scenario, folder := tmp_path_factory.mktemp("drive"))
    phasefix.process(made.job, {"output.formats": ["csv", "pos", "nmea"]}, out=folder / "ours")
    return made


def rtklib(drive, settings):
    if not shutil.which("rnx2rtkp"):
        pytest.skip("needs RTKLIB's rnx2rtkp")
    folder = drive.job.parent
    heights = "ant1-antdelu=1.8 ant2-antdelu=1.5 pos1-ionoopt=brdc pos1-tropopt=saas"
    (folder / "k.conf").write_text("\n".join(f"{heights} {settings}".split()) + "\n")
    base_m = map(str, drive.truth.receivers["base"].ecef_m[0])
    files = "rover.obs", "base.obs", "broadcast.nav"
    command = ["rnx2rtkp", "-k", "k.conf", "-p", "2", "-r", *base_m, *files, "-o", "theirs.pos"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    path = folder / "theirs.pos"
    if "outhead=off" in settings:  # the titles are still written, and other programs omit them
        path.write_bytes(re.sub(rb"(?m)^%.*\n", b"", path.read_bytes()))
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_rtklib_gives_the_same_track(drive, form):
    plain = phasefix.read(rtklib(drive, "out-solformat=xyz"))
    other = phasefix.read(rtklib(drive, FORMS[form]))
    differences = phasefix.compare(plain, other)
    assert differences.sizes["time"] == 40 and differences.distance_m.max() < 0.002
    assert abs(other.time.values - plain.time.values).max() < np.timedelta64(10, "ms")
    assert (differences.status_a == differences.status_b).all()
    assert differences.d_u_m.isnull().all() == (form == "geoid")
    for name in ("sd_e_m", "sd_n_m", "sd_u_m") if form != "nmea" else ():
        assert other[name].values == pytest.approx(plain[name].values, abs=3e-4)


def test_the_command_holds_our_result_against_rtklibs(drive, tmp_path):
    theirs = tmp_path / "theirs.pos.gz"
    theirs.write_bytes(gzip.compress(rtklib(drive, "").read_bytes()[:-30]))
    words = ["compare", str(drive.job.parent / "ours"), str(theirs), "--out", str(tmp_path)]
    done = CliRunner().invoke(app, words)
    assert "they agree within" in done.stdout and "damaged lines were skipped (1)" in done.stderr
    rows = list(csv.DictReader((tmp_path / "compare.csv").read_text().splitlines()))
    assert (
        len(rows) == 39 and rows[-1]["status_b"] == "fixed" and abs(float(rows[-1]["d_u_m"])) < 0.05
    )


def test_heights_above_sea_level_are_compared_through_a_grid(drive, tmp_path):
    plain, geodetic = (phasefix.read(rtklib(drive, FORMS[it])) for it in ("degrees", "geoid"))
    geoid_m = float((plain.height_m - geodetic.orthometric_height_m).mean())
    header = np.array([-1, -1, 1, 1], ">f8").tobytes() + np.array([3, 3], ">i4").tobytes()
    (tmp_path / "flat.gtx").write_bytes(header + np.full(9, geoid_m, ">f4").tobytes())
    assert abs(phasefix.compare(plain, geodetic, geoid=tmp_path / "flat.gtx").d_u_m).max() < 0.005


@pytest.mark.parametrize("name", ["solution.csv", "solution.pos", "solution.nmea"])
def test_our_own_files_hold_what_process_returns(drive, name):
    solution = phasefix.process(drive.job, {"output.time_scale": "utc"})
    later = solution.where(solution.time > solution.time[9])
    assert phasefix.compare(later, solution).sizes["time"] == 30
    differences = phasefix.compare(solution, drive.job.parent / "ours" / name)
    assert differences.sizes["time"] == 40 and differences.distance_m.max() < 0.0005
    assert phasefix.read(drive.job.parent / "ours" / name).phasefix.summary["epochs"]["total"] == 40


@pytest.mark.parametrize("options", ["nmea", "nmea,gprmc=0", "nmea,gpgga=0"])
def test_nmea_from_gpsbabel(drive, tmp_path, options):
    """It rounds minutes to three decimals. The date is in RMC, and the height in GGA."""
    if not shutil.which("gpsbabel"):
        pytest.skip("needs GPSBabel")
    ours, theirs = drive.job.parent / "ours", tmp_path / "track.nmea"
    solution = phasefix.read(ours)
    utc = (solution.time.values - np.timedelta64(17_500, "ms")).astype("datetime64[s]")
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>{height}</ele><time>{at}Z</time><fix>3d</fix></trkpt>'
        for lat, lon, height, at in zip(
            solution.lat_deg.values,
            solution.lon_deg.values,
            solution.height_m.values,
            utc,
            strict=True,
        )
    )
    (tmp_path / "in.gpx").write_text(
        f'<gpx version="1.0"><trk><trkseg>{points}</trkseg></trk></gpx>'
    )
    source = ["-i", "gpx", "-f", tmp_path / "in.gpx"]
    subprocess.run(["gpsbabel", "-t", *source, "-o", options, "-F", theirs], check=True)
    differences = phasefix.compare(ours, theirs)
    assert differences.sizes["time"] == 40 and differences.distance_m.max() < 1.4
    assert differences.d_u_m.isnull().all() == ("gpgga" in options)


def test_a_receivers_sentences_among_its_binary_messages():
    """Trimble's published GNS, then one with a wrong checksum, and one without a fix."""
    sentence = b"$GNGNS,014035.00,4332.69262,S,17235.48549,E,RR,13,0.9,25.63,11.24,,*70\r\n"
    log = b"\xb5b\x01\x07$\0" + sentence + sentence.replace(b"35.00", b"36.00")
    track = read_nmea("log", log + b"$GNGNS,181604.00,,,,,NN,00,99.99,,,,*59\r\n")
    place = np.ravel(frames.latitude_longitude_height(track.ecef_m))
    assert place == pytest.approx([-43 - 32.69262 / 60, 172 + 35.48549 / 60, 36.87], abs=1e-8)
    assert track.status.tolist() == ["fixed"] and not track.is_dated and len(track.warnings) == 1


def circling(seconds, late_s=0.0, enu_m=(0, 0, 0)):
    """At 10 m/s. `late_s` is added to the times, and not to the positions."""
    angle = np.asarray(seconds, float) / 100
    path_m = 1000 * np.c_[np.cos(angle), np.sin(angle), 0 * angle] + enu_m
    ecef_m = ORIGIN_M + frames.from_enu(frames.enu_axes(ORIGIN_M), path_m)
    time_ns = from_calendar(2025, 3, 12) + np.rint((100 * angle + late_s) * SECOND_NS).astype(int)
    return Positions("track", "pos", ecef_m, np.full(len(angle), "fixed"), 0 * ecef_m, time_ns)


@given(st.floats(-0.02, 0.02), st.sampled_from([0.2, 1, 5]), st.booleans(), st.booleans())
def test_epochs_match_despite_a_clock_offset(offset_s, interval_s, is_another_instant, swap):
    seconds = np.arange(10, 90, interval_s)
    other = circling(seconds + offset_s) if is_another_instant else circling(seconds, offset_s)
    pair = [circling(np.arange(100)), other][:: -1 if swap else 1]
    found = compare(*pair)
    assert len(found.distance_m) == 80 / max(interval_s, 1) and not found.warnings
    assert np.median(found.distance_m) < 0.002


def test_epochs_that_fall_between_are_interpolated_but_not_across_a_gap():
    fast = circling(np.r_[np.arange(0, 20, 0.2), np.arange(30, 50, 0.2)])
    found = compare(fast, circling(np.arange(50) + 0.1))
    assert len(found.distance_m) == 40 and found.distance_m.max() < 0.001
    assert "interpolated" in found.warnings[0]


def test_utc_under_the_name_of_gps_time_is_found():
    found = compare(circling(np.arange(100)), circling(np.arange(100), late_s=-18))
    assert found.distance_m.max() < 1e-6 and "+18 s" in found.warnings[0]


def test_a_wrong_fix_is_told_from_a_steady_offset():
    shift_m = np.tile([0.0, 0, 1.5], (100, 1))
    shift_m[40:45, 0] = 0.3
    found = compare(circling(np.arange(100) / 10), circling(np.arange(100) / 10, enu_m=shift_m))
    assert "1.500 m up" in found.findings[1] and "disagree at 5 epochs" in found.findings[1]


def test_points_are_paired_by_name_and_visit(tmp_path):
    track = circling([0, 10, 0, 20])
    a = replace(track, time_ns=None, names=np.array(["P1", "<P2>", "P1", "P3"]))
    moved = circling([10, 0, 0], enu_m=[[0, 0, 0], [0, 0, 0], [0, 0, 0.2]])
    found = compare(a, replace(moved, time_ns=None, names=np.array(["<P2>", "P1", "P1"])))
    write_comparison(found, tmp_path)
    rows = list(csv.DictReader((tmp_path / "compare.csv").read_text().splitlines()))
    assert [(it["name"], it["disagree"]) for it in rows] == [
        ("P1", "0"),
        ("<P2>", "0"),
        ("P1", "1"),
    ]
    assert "P3" in found.warnings[0] and "<P2>" not in (tmp_path / "compare.html").read_text()
    with pytest.raises(InputError, match="holds named points"):
        compare(a, track)


def test_what_cannot_be_compared_is_refused(drive):
    with pytest.raises(InputError, match="share no time.*00:00:09.*01:00:00"):
        compare(circling(np.arange(10)), circling(np.arange(10) + 3600))
    for name in ("rover.obs", "broadcast.nav", "job.yaml", "ours/summary.json"):
        with pytest.raises(InputError, match="is no solution"):
            read_solution(drive.job.parent / name)
    with pytest.raises(InputError, match="no header gives its one base position"):
        read_solution(rtklib(drive, "out-outhead=off out-solformat=enu"))


@given(
    st.sampled_from(["csv", "pos", "nmea"]),
    st.integers(0, 3000),
    st.integers(0, 300),
    st.binary(max_size=6),
)
def test_a_damaged_file_is_read_or_refused(drive, kind, place, length, junk):
    content = (drive.job.parent / f"ours/solution.{kind}").read_bytes()
    (path := drive.job.parent / "damaged").write_bytes(
        content[:place] + junk + content[place + length :]
    )
    try:
        track = read_solution(path)
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert (np.diff(track.time_ns) > 0).all() and len(track.time_ns) == len(track.ecef_m) > 30
