"""Jobs on raw logs: their own ephemerides, and the date of those that hold no week."""

import shutil

import pytest
import yaml
from pyrtcm import RTCMReader

from phasefix import InputError
from phasefix.core.time import to_text
from phasefix.inference import draft_job
from phasefix.inputs.reading import read_inputs
from phasefix.job import load_job


@pytest.fixture(scope="module")
def case(data):
    return data / "laos-3km-low-cost"


@pytest.fixture(scope="module")
def undated(case, tmp_path_factory):
    """The start of the rover's log, with its observations alone."""
    path, frames = tmp_path_factory.mktemp("undated") / "PPKRAW.bin", []
    with (case / "rover.rtcm3").open("rb") as stream:
        for frame, _ in RTCMReader(stream, parsed=False):
            if 1071 <= int.from_bytes(frame[3:5]) >> 4 <= 1127:
                frames.append(frame)
            if len(frames) == 200:
                break
    path.write_bytes(b"".join(frames))
    return path


def test_a_log_brings_its_ephemerides_under_the_name_in_the_job(case):
    inputs = read_inputs(load_job({"rover": "rover.rtcm3"}, folder=case))
    assert [each.source for each in inputs.products.navigation] == ["rover.rtcm3"]


def test_the_date_comes_from_the_job_or_the_other_files(case, undated):
    for keys in (
        {"time": {"date": "2025-09-15"}},
        {"time": {"date": "2025-09-09"}},
        {"products": ["rover.nav.gz"]},
        {"base": "base.crx.gz"},
    ):
        inputs = read_inputs(load_job({"rover": undated} | keys, folder=case))
        assert to_text(int(inputs.recordings[0].observations.time_ns[0])).startswith("2025-09-12")
    with pytest.raises(InputError, match="time.date"):
        read_inputs(load_job({"rover": undated}))


def test_an_inferred_job_states_the_date_that_it_borrowed(case, undated):
    for name in ("base.crx.gz", "base.nav.gz"):
        shutil.copy(case / name, undated.parent)
    position = yaml.safe_load((case / "job.yaml").read_text())["base"]["position"]
    document = draft_job([undated.parent], [], {"base.position": position}).document
    assert document["rover"]["observations"] == undated.as_posix()
    assert document["time"] == {"date": "2025-09-12"}
