"""A job takes what `read` returns."""

import numpy as np
import pytest
import xarray
import yaml

import phasefix
from phasefix import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def as_data_sets(path):
    job = yaml.safe_load(path.read_text())
    for role in {"rover", "base"} & set(job):
        job[role]["observations"] = phasefix.read(path.parent / job[role]["observations"])
    return job | {"products": [phasefix.read(path.parent / it) for it in job.get("products", [])]}


def assert_the_same(path):
    ours, from_files = phasefix.process(as_data_sets(path)), phasefix.process(path)
    xarray.testing.assert_equal(ours, from_files)
    assert ours.phasefix.summary["rover"] == from_files.phasefix.summary["rover"]


@pytest.mark.parametrize("which", ["baseline", "station"])
def test_data_sets_give_the_solution_of_their_files(which, request):
    assert_the_same(request.getfixturevalue(which).job)


def test_raw_logs_bring_their_ephemerides(data, tmp_path):
    case = data / "canopy-six-days"
    job = yaml.safe_load((case / "job.yaml").read_text())
    for role in ("rover", "base"):
        job[role]["observations"] = str(case / role / "2026-04-17/3.rtcm3")
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(job))
    assert_the_same(tmp_path / "job.yaml")


def test_cuts_and_changes_reach_the_solution(baseline, tmp_path):
    job, whole = as_data_sets(baseline.job), phasefix.process(baseline.job)
    rover, (navigation,) = job["rover"]["observations"], job["products"]
    strongest, second = rover.satellite[
        rover.strength_dbhz.max(["time", "signal"]).argsort().values[-2:]
    ].values
    rover.isel(time=slice(5, None)).where(rover.satellite != strongest).to_netcdf(
        tmp_path / "cut.nc"
    )
    job["rover"]["observations"] = xarray.load_dataset(tmp_path / "cut.nc")
    job["products"] = [navigation.isel(record=navigation.satellite.values != second)]
    cut = phasefix.process(job)
    assert np.array_equal(cut.satellites, whole.satellites[5:] - 2)
    assert phasefix.compare(whole, cut).distance_m.max() < 0.05


def test_what_a_job_cannot_take_is_refused(station):
    job = as_data_sets(station.job)
    rover, kinds = job["rover"]["observations"], {it.kind: it for it in job["products"]}
    shifted = kinds["bias"].assign(value_s=kinds["bias"].value_s + 1e-9)
    for changes, words in (
        ({"products": [kinds["sp3"], shifted]}, "was changed after it was read"),
        ({"products": [rover]}, "holds observations"),
        ({"rover": kinds["sp3"]}, "is a product"),
        ({"rover": rover.drop_attrs()}, "keep its attributes"),
        ({"rover": rover.isel(time=[3, 2])}, "in rising order"),
        ({"products": [kinds["sp3"].drop_vars("clock_s")]}, "lacks"),
    ):
        with pytest.raises(InputError, match=words):
            phasefix.process(job | changes)
