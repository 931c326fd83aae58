import random
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from formats import log_samples as made
from formats.samples import OBSERVATION_3
from phasefix import formats
from phasefix.cli import app
from phasefix.core.errors import InputError


def convert(*arguments):
    return CliRunner().invoke(app, ["convert", *map(str, arguments)], catch_exceptions=False)


def written(folder, **contents):
    for name, content in contents.items():
        (folder / f"{name}.log").write_bytes(content)
    return [folder / f"{name}.log" for name in contents]


def test_marks_and_changes_of_site_survive_and_a_log_lends_its_date(tmp_path):
    epochs = [made.rawx(second, made.measurement()) for second in (119.99999999, 121)]
    marks = made.mark(120.25, 1), made.mark(121.5, 2, flags=0x0D)
    places = [made.position([4e6, 1e6, 4.85e6], height_m) for height_m in (1.5, 1.8)]
    logs = written(
        tmp_path,
        base=places[0] + made.msm4(120) + places[1] + made.msm4(121),
        rover=epochs[0] + marks[0] + epochs[1] + marks[1],
    )
    assert convert(*logs, "--out", tmp_path / "out").exit_code == 0
    base, rover = (formats.read(tmp_path / "out" / f"{name}.obs") for name in ("base", "rover"))
    assert base.time_ns.tolist() == rover.time_ns.tolist() == [made.at(120), made.at(121)]
    assert base.site_changes == formats.read(logs[0], made.at(0)).site_changes != []
    assert rover.event_time_ns.tolist() == [made.at(120.25), made.at(121.5)]
    assert rover.events_in_true_time and rover.invalid_event_time_ns.tolist() == [made.at(121.5)]


def test_pieces_a_date_and_refusals(tmp_path):
    logs, out = written(tmp_path, a=made.msm4(120), b=made.msm4(121)), tmp_path / "out"
    with pytest.raises(InputError, match="--date"):
        convert(*logs, "--out", out)
    with pytest.raises(InputError, match="no UBX or RTCM 3 log"):
        convert(*written(tmp_path, c=OBSERVATION_3.encode()), "--out", out)
    assert not out.exists()
    convert(*logs, "--out", out, "--date", "2024-02-27", "--join")
    with pytest.raises(InputError, match="exists already"):
        convert(*logs, "--out", out, "--date", "2024-02-27")
    assert formats.read(out / "a.obs").time_ns.tolist() == [made.at(120), made.at(121)]
    assert not (out / "b.obs").exists()


def test_the_clocks_own_issue_and_qzss_l1cb_are_written(tmp_path):
    times = {"DF076": made.WEEK, "DF081": 225, "DF093": 225}
    issues = {"DF071": 44, "DF085": 44 + 512}
    ephemeris = made.drawn(1019, random.Random(0), DF009=5, DF092=5153 << 19, **times, **issues)
    (log,) = written(tmp_path, a=made.msm4(3600, 1114, [4], signal=3) + ephemeris)
    convert(log, "--out", tmp_path)
    assert "J    4 C1E L1E D1E S1E" in (tmp_path / "a.obs").read_text()
    record = (tmp_path / "a.nav").read_text().splitlines()[-8:]
    assert (float(record[1][4:23]), float(record[6][61:80])) == (44, 556)


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB's rnx2rtkp")
def test_rtklib_finds_the_base_in_a_converted_log(data, tmp_path):
    convert(data / "umea-planting-ubx/B001.ubx", "--out", tmp_path)
    command = ["rnx2rtkp", "-p", "0", "-e", tmp_path / "B001.obs", tmp_path / "B001.nav"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    ecef_m = np.loadtxt(lines, comments="%", usecols=(2, 3, 4))
    assert len(ecef_m) > 300
    assert_allclose(np.median(ecef_m, axis=0), [2646104.1, 979261.4, 5700995.4], rtol=0, atol=20)
