import json

import numpy as np
import pytest
import xarray

import phasefix
from phasefix.positioning import solver
from phasefix.positioning.measurements import portions

pytestmark = pytest.mark.filterwarnings("ignore")


def test_the_summary_is_a_dict_and_survives_netcdf(baseline, tmp_path):
    solution = phasefix.process(baseline.job, {"output.formats": ["csv"]}, out=tmp_path)
    written = json.loads((tmp_path / "summary.json").read_text())
    assert solution.phasefix.summary | {"outputs": written["outputs"]} == written
    solution.to_netcdf(tmp_path / "again.nc")
    assert xarray.load_dataset(tmp_path / "again.nc").phasefix.summary["epochs"]["solved"] == 20


def test_residuals_line_up_with_the_solution_and_cost_no_further_pass(baseline, monkeypatch):
    monkeypatch.delattr(solver, "_compare_passes")
    overrides = {"output.time_scale": "utc"}
    residuals = phasefix.residuals(baseline.job, overrides)
    solution = phasefix.process(baseline.job, overrides)
    assert (residuals.time.values == solution.time.values).all()
    assert (residuals.elevation_deg.count("satellite") == solution.satellites).all()
    assert 10 <= residuals.elevation_deg.min() < residuals.elevation_deg.max() <= 90
    assert abs(residuals.phase_m).median() < 0.005 < abs(residuals.code_m).median() < 1
    fixed = residuals.fixed.sum(["satellite", "signal"])
    assert (fixed == solution.fixed_ambiguities + 4).all()  # a pivot for each system and band


def test_an_outlier_shows_where_it_was_put(baseline, tmp_path):
    lines = baseline.observations["rover"].read_text().splitlines(keepends=True)
    clean = phasefix.residuals(baseline.job)
    satellite = str(clean.elevation_deg[0][:4].idxmax().item())
    body = next(index for index, line in enumerate(lines) if "END OF HEADER" in line)
    index = [i for i in range(body, len(lines)) if lines[i].startswith(satellite)][7]
    lines[index] = f"{satellite}{float(lines[index][3:17]) + 30:14.3f}{lines[index][17:]}"
    (tmp_path / "rover.obs").write_text("".join(lines))
    residuals = phasefix.residuals(baseline.job, {"rover.observations": tmp_path / "rover.obs"})
    cell = residuals.sel(satellite=satellite, signal="1C").isel(time=7)
    assert cell.rejected and cell.code_m == pytest.approx(30, abs=2)


def test_no_arc_passes_a_restart(baseline):
    arc = phasefix.residuals(baseline.job, {"time.restart_every": 10}).arc.values
    assert set(arc[:10].ravel()) & set(arc[10:].ravel()) == {-1}


def test_a_sampled_recording_has_residuals_at_the_sample(baseline, monkeypatch):
    monkeypatch.setattr(solver, "filtered_sample", lambda window, _: np.arange(20) % 3 != 2)
    monkeypatch.setattr(portions, "_PIECE_ROWS", 200)
    monkeypatch.setattr(portions, "_WHOLE_ROWS", 200)
    has_any = phasefix.residuals(baseline.job).code_m.notnull().any(["satellite", "signal"])
    assert has_any.values.tolist() == [epoch % 3 != 2 for epoch in range(20)]


def test_residuals_of_other_kinds_of_job(baseline, station, two_bases):
    assert abs(phasefix.residuals(station.job).phase_m).median() < 0.01
    assert phasefix.residuals(baseline.job, two_bases).fixed.any(["satellite", "signal"]).all()
    code_alone = phasefix.residuals(baseline.job, {"mode": "dgnss"})
    assert code_alone.phase_m.isnull().all() and np.isfinite(code_alone.code_m).any()
    with pytest.raises(phasefix.InputError, match="keeps no residuals"):
        phasefix.residuals(baseline.job, {"mode": "single"})
