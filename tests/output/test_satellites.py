"""arcs.csv, and the solution status that RTKPLOT reads."""

import csv
import io
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from output import made_up
from phasefix.core.solution import ArcTable, Outcome
from phasefix.job import load_job, run_job
from phasefix.output import stat
from phasefix.output.arcs import format_arcs

SAT = "week tow sat frq az el resp resc vsat snr fix slip lock outc slipc rejc"


def satellites(text):
    rows = (line.split(",")[1:] for line in text.splitlines() if line.startswith("$SAT,"))
    return [dict(zip(SAT.split(), row, strict=True)) for row in rows]


def test_each_arc_without_an_integer_has_its_reason():
    record, outcomes = made_up.record(time_scale="utc"), np.array(list(Outcome))
    assert format_arcs(record).count(b"\n") == 1
    start_ns = np.full(len(outcomes), made_up.START_NS)
    same = np.ones(len(outcomes), int)
    record.solution.arcs = ArcTable(203 * same, 35 * same, start_ns, start_ns + 10**10, outcomes)
    fixed, *others = csv.DictReader(io.StringIO(format_arcs(record).decode()))
    assert list(fixed.values()) == [
        *("E03", "1C", "2021-03-19T11:59:42.000000", "2021-03-19T11:59:52.000000"),
        *("UTC", "10.00", "fixed", "", ""),
    ]
    for row, outcome in zip(others, list(Outcome)[1:], strict=True):
        assert (row["status"], row["explanation"]) == ("float", outcome.explanation)


def test_slips_and_locks_are_counted_across_blocks(monkeypatch):
    record = made_up.record(6)
    rows = made_up.residuals(record.solution.track.time_ns)
    record.solution.residuals = replace(rows, phase_m=np.where(rows.fixed, rows.phase_m, np.nan))
    whole = stat.format_stat(record)
    monkeypatch.setattr(stat, "_EPOCHS_AT_A_TIME", 4)
    assert stat.format_stat(record) == whole
    assert [line[:4] for line in whole.splitlines()] == [b"$POS", *[b"$SAT"] * 8] * 6
    own = [it for it in satellites(whole.decode()) if (it["sat"], it["frq"]) == ("G07", "2")]
    found = {name: "".join(it[name] for it in own) for name in ("fix", "slip", "lock", "slipc")}
    assert found == {"fix": "222111", "slip": "000100", "lock": "123123", "slipc": "000111"}
    assert float(own[-1]["resc"]) == 0


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="needs RTKLIB's rnx2rtkp")
def test_the_status_agrees_with_rtklibs_own(data, tmp_path):
    folder = data / "fujisawa-5km-static"
    keys = {"output.formats": ["stat"], "time.end": "2021-03-19T12:00:09"}
    run_job(load_job(folder / "job.yaml", keys), tmp_path)
    files = [folder / name for name in ("SEPT078M1.21O", "3034078M1.21O", "SEPT078M.21P")]
    options = "-p 2 -f 3 -y 2 -sys G,E,J -te 2021/03/19 12:00:09 -o theirs.pos"
    subprocess.run(["rnx2rtkp", *options.split(), *files], cwd=tmp_path, capture_output=True)
    ours, theirs = (
        {(it["week"], it["tow"], it["sat"], it["frq"]): it for it in satellites(path.read_text())}
        for path in (tmp_path / "solution.pos.stat", tmp_path / "theirs.pos.stat")
    )
    common = [key for key in ours.keys() & theirs.keys() if float(theirs[key]["snr"])]
    assert len(common) > 300
    for name, tolerance in (("az", 0.11), ("el", 0.11), ("snr", 0.11)):
        apart = np.array([float(ours[key][name]) - float(theirs[key][name]) for key in common])
        assert np.mean(np.abs(apart) < tolerance) > 0.8, name  # on L2 the two choose other codes
