"""RTKLIB's options as jobs."""

import re

import pytest
import yaml

from phasefix import InputError
from phasefix.document.rtklib import convert
from phasefix.job import load_job


def converted(tmp_path, text):
    (tmp_path / "options.conf").write_text(text)
    job = convert(tmp_path / "options.conf", tmp_path / "jobs")
    return load_job(yaml.safe_load(job)).options, " ".join(re.findall(r"(?m)^# +(.*)", job))


def test_facts_carry_over_and_tuning_is_listed(tmp_path):
    options, comments = converted(
        tmp_path,
        r"""# rtkpost options
        pos1-posmode       =static     # (0:single,1:dgps,2:kinematic,3:static)
        pos1-soltype       =backward
        pos1-elmask        =0          # (deg)
        pos1-exclsats      =C02 7 +G05
        pos1-navsys        =43
        pos2-armode        =fix-and-hold
        stats-eratio1      =300
        out-timesys        =utc
        ant1-anttype       =*
        ant1-antdelu       =9
        ant2-postype       =llh
        ant2-pos1          =-33.5
        ant2-pos2          =151.25
        ant2-pos3          =40
        ant2-anttype       =TRM57971.00     NONE
        ant2-antdelu       =1.5
        file-satantfile    =models\igs20.atx
        file-rcvantfile    =models\igs20.atx
        file-dcbfile       =P1C1%y%m.DCB
        inpstr2-path       =me:secret@caster.example/MOUNT
        """,
    )
    assert (options.mode, options.motion, options.direction) == ("rtk", "static", "backward")
    assert options.satellites.systems == ["G", "E", "C"]
    assert (options.satellites.exclude, options.satellites.elevation_mask) == (["C02", "G07"], 0)
    assert (options.ambiguity.apply, options.output.time_scale) == ("hold", "utc")
    assert (options.base.position.llh, options.base.antenna_height) == ([-33.5, 151.25, 40], 1.5)
    assert options.rover.antenna is None and options.rover.antenna_height is None
    assert options.products == ["brdc.nav", "../models/igs20.atx"]
    for left_out in ("+G05", "SBAS", "stats-eratio1=300", "ant1-antdelu=9", "P1C1%y%m", "inpstr2"):
        assert left_out in comments
    assert "secret" not in comments


def test_a_base_without_coordinates(tmp_path):
    options, comments = converted(tmp_path, "ant2-postype=single\nant2-pos1=90\n")
    assert options.base.position is None and "Add `base.position`" in comments
    assert converted(tmp_path, "ant2-postype=rinexhead\n")[0].base.position.header
    assert converted(tmp_path, "pos1-posmode=movingbase\npos2-baselen=0.8\n")[0].base.length == 0.8


@pytest.mark.parametrize(
    ("text", "message"),
    [("rover: a.obs\n", "no RTKLIB options"), ("pos1-elmask=1,5\n", "`pos1-elmask` is `1,5`")],
)
def test_what_cannot_be_converted(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        converted(tmp_path, text)


def test_real_configurations_give_the_positions_of_their_cases(data):
    paths = sorted(data.glob("*/peers/*.conf"))
    assert paths
    for path in paths:
        ours = load_job(yaml.safe_load(convert(path, path.parent))).options
        theirs = load_job(path.parents[1] / "job.yaml").options
        assert ours.mode == theirs.mode
        if theirs.base and theirs.base.position:
            assert ours.base.position.ecef == pytest.approx(theirs.base.position.ecef, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "mode", "motion"),
    [
        ("pos1-posmode=3", "rtk", "static"),
        ("pos1-posmode=7", "ppp", "static"),
        ("pos1-posmode=7\npos2-arfilter=on", "ppp", "kinematic"),
        ("pos1-posmode=5 # (3:static,4:static-start,5:movingbase)", "rtk", "moving-base"),
    ],
)
def test_numbered_modes_go_by_the_version(tmp_path, text, mode, motion):
    options, _ = converted(tmp_path, text)
    assert (options.mode, options.motion) == (mode, motion)


def test_other_numbered_choices_and_a_height_of_zero(tmp_path):
    text = "pos1-soltype=1\npos2-armode=3\nout-timesys=1\nant2-postype=4\nant1-antdelu=0"
    options, comments = converted(tmp_path, text)
    assert (options.direction, options.ambiguity.apply) == ("backward", "hold")
    assert options.output.time_scale == "utc" and options.base.position.header
    assert options.rover.antenna_height == 0 and "ignores the RINEX header's height" in comments
