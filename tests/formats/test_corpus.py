"""Real files, against facts counted by others and against georinex."""

import csv
import re

import georinex
import numpy as np
import pytest
from numpy.testing import assert_allclose

from formats import samples
from formats.samples import plain, table
from phasefix import formats
from phasefix.core.errors import InputError
from phasefix.core.signals import satellite_name

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture
def corpus(data):
    return data.parent / "formats"


def test_facts_of_the_corpus(corpus):
    with open(corpus / "index.tsv", encoding="utf-8") as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    assert rows
    for row in rows:
        facts = formats.describe(corpus / row["file"])
        keys = [key for key in ("kind", "epochs", "satellites", "records") if row[key]]
        assert {key: str(facts[key]) for key in keys} == {key: row[key] for key in keys}, row[
            "file"
        ]
        true = "no possible orbit|has no ANTENNA: DELTA"
        assert not [each for each in facts["warnings"] if not re.search(true, each)]


def test_hatanaka_twins(corpus):
    compact, text = corpus / "crx1/delf0010.21d", corpus / "obs2/delf0010.21o"
    assert plain(formats.read(compact)) == plain(formats.read(text))


def assert_same_observations(path):
    ours, theirs = (
        formats.read(path),
        formats.from_data_set(georinex.load(path, useindicators=True)),
    )
    assert ours.time_ns.tolist() == theirs.time_ns.tolist()
    for name in (
        "epoch",
        "satellite",
        "signal",
        "code_m",
        "phase_cycles",
        "doppler_hz",
        "strength_dbhz",
    ):
        np.testing.assert_array_equal(
            *(getattr(each.measurements, name) for each in (ours, theirs))
        )
    # georinex keeps loss-of-lock flags for bands 1 and 2 only
    here, there = ({k: v for k, v in table(each).items() if k[2] < "3"} for each in (ours, theirs))
    assert here == there


def assert_same_navigation(path):
    ours, theirs = formats.read(path), formats.from_data_set(georinex.load(path))
    for name in ("kepler", "glonass"):
        here, there = (
            each[np.argsort(each[["satellite", "toe_ns"]], kind="stable")]
            for each in (getattr(ours, name), getattr(theirs, name))
        )
        here = here[np.isin(here["satellite"], there["satellite"])]  # georinex loses some systems
        assert len(here) >= len(getattr(ours, name)) / 2
        for field in here.dtype.names:
            if here[field].dtype.kind == "f":
                assert_allclose(here[field], there[field], rtol=1e-14, err_msg=field)
            else:
                assert here[field].tolist() == there[field].tolist(), field


@pytest.mark.parametrize("name", ["obs2/jnu10110.17o", "obs2/delf0010.21o", "obs3/DUTH0630.22O"])
def test_observations_agree_with_georinex(corpus, name):
    assert_same_observations(corpus / name)


@pytest.mark.parametrize(
    "name",
    [
        "nav2/07590920.05n",
        "nav2/amel0010.21g",
        "nav3/AMEL00NLD_R_20210010000_01D_MN.rnx",
        "nav3/BRDM00DLR_S_20230730000_01D_MN.rnx",
    ],
)
def test_navigation_agrees_with_georinex(corpus, name):
    assert_same_navigation(corpus / name)


def test_time_tags_that_georinex_has_cut_get_a_warning(corpus):
    observations = formats.from_data_set(georinex.load(corpus / "obs2/07590920.05o"))
    assert any("milliseconds" in warning for warning in observations.warnings)


def test_made_up_observations_agree_with_georinex(save):
    assert_same_observations(save(samples.OBSERVATION_3))


def test_orbits_agree_with_georinex(corpus):
    path = corpus / "sp3/ESA0OPSULT_20232320600_02D_15M_ORB.SP3.gz"
    ours, theirs = formats.read(path), georinex.load_sp3(path, None)
    position_km = theirs["position"].sel(sv=[satellite_name(each) for each in ours.satellites])
    assert_allclose(ours.position_m, 1000 * position_km.values, rtol=1e-15)


def test_other_data_sets_are_refused():
    import xarray

    with pytest.raises(InputError, match="georinex.load"):
        formats.from_data_set(xarray.Dataset())
