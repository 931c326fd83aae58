"""Angles, lengths and positions as people type them."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix import InputError
from phasefix.document.load import parse_overrides
from phasefix.geodesy.notation import metres, parse_llh, parse_position_line
from phasefix.job import load_job

SOUTH_WEST = [-(33 + 27 / 60 + 15.5 / 3600), -(70 + 39 / 60 + 0.25 / 3600), 609.6]


@pytest.mark.parametrize(
    "line",
    [
        "33°27'15.5\"S 70°39'00.25\"W 609.6",
        "33° 27′ 15,5″ S; 70° 39′ 0,25″ W; 609,6 m",
        "S33º27’15.5’’, W070º39’00.25’’, 2000ft",
        "S 33 27 15.5 W 70 39 0.25 2,000.0 feet",
        "-33 27 15.5 −70 39 0.25 1999.996 US survey feet",
        "-33:27:15.5,-70:39:00.25,609.6",
        "33-27-15.5(S) 70-39-00.25(W) 609.600 (meters)",
        "33d27m15.5sS 70d39m0.25sW 609.6m",
        "70 39 0.25 w 33 27 15.5 s 609.6",
        "33 27.2583333333 S 70 39.0041666667 W 609.6",
        "[-33.4543055556, -70.6500694444, 609.6]",
        "33,4543055556°S\xa070,6500694444°W\t609,600",
    ],
)
def test_every_way_of_writing_a_point(line):
    assert parse_position_line(line)["llh"] == pytest.approx(SOUTH_WEST, abs=1e-9)


@pytest.mark.parametrize(
    "line",
    [
        "33 27 15.5 S 70 39 0.25 W",
        "33 27 15 70 39 25",
        "33.45 70.65",
        "33 61 15 S 70 39 0 W 600",
        "33.5 27 15 S 70 39 0 W 600",
        "-33 27 15 S 70 39 0 W 600",
        "33 27 15 S 70 39 0 N 600",
        "33.45 70.65 600 m MSL",
        "33.45 70.65 1,234",
        "33.45 70.65 12,345 ft",
        "33.45 70.65 nan",
        "500000 5762000 74",
    ],
)
def test_what_could_mean_something_else_is_refused(line):
    with pytest.raises(ValueError) as caught:
        parse_position_line(line)
    assert "no unit" not in str(caught.value)


def test_other_kinds_on_one_line():
    ecef_m = [-3959400.631, 3385704.533, 3667523.111]
    assert parse_position_line("-3959400.631, 3385704.533, 3667523.111") == {"ecef": ecef_m}
    assert parse_position_line("EPSG:2263 1000000 usft 200000 usft 10 m") == {
        "crs": "EPSG:2263",
        "easting": "1000000.0 usft",
        "northing": "200000.0 usft",
        "height": "10.0 m",
    }


def test_the_two_feet_and_a_sign_before_zero_degrees():
    assert metres("3937 ftUS") == pytest.approx(1200, abs=1e-12) and metres("1250 ft") == 381
    assert parse_llh(["-0 30 0", "0 30 W", 0]) == [-0.5, -0.5, 0]


@given(st.integers(-89 * 36_000_000, 89 * 36_000_000), st.sampled_from(["°'\"", "   ", ":: "]))
def test_sexagesimal_angles_come_back(ticks, marks):
    degrees, minutes, seconds = (
        abs(ticks) // 36_000_000,
        abs(ticks) // 600_000 % 60,
        abs(ticks) % 600_000,
    )
    angle = f"{degrees}{marks[0]}{minutes:02}{marks[1]}{seconds / 1e4:07.4f}{marks[2]}"
    found = parse_llh(f"{angle}{'NS'[ticks < 0]} {angle}{'EW'[ticks < 0]} -12.5")
    assert found == pytest.approx([ticks / 36e6, ticks / 36e6, -12.5], abs=1e-12)


@given(st.text("0123456789 .,;:-°'\"NSEWftm", max_size=40))
def test_any_text_gives_a_position_or_a_message(text):
    with contextlib.suppress(ValueError):
        assert parse_position_line(text)


def test_a_list_of_bases_and_its_keys():
    bases = [{"observations": "a", "position": "ppp"}, {"observations": "b", "position": "1 2 3"}]
    job = {"rover": "r", "base": bases}
    loaded = load_job(job, parse_overrides(["base[2].antenna_height=5 ft"]))
    assert list(loaded.options.receivers) == ["rover", "base[1]", "base[2]"]
    assert loaded.options.bases[1].antenna_height == 1.524
    assert load_job(loaded.effective()).options == loaded.options
    assert load_job(job | {"base": bases[:1]}) == load_job(job | {"base": bases[0]})
    assert load_job(job | {"base": ["a", "b"]}).options.base.observations == ["a", "b"]
    for overrides, message in [
        ({"base[2].height": 1}, r"`base\[2\].height` is not a key"),
        ({"base[3].antenna": "x"}, "no entry 3"),
        ({"base.position": "header"}, "is a list"),
        ({"base[1].frame": "ETRF2000"}, "frame of the orbits"),
        ({"motion": "moving-base"}, "takes one base"),
    ]:
        with pytest.raises(InputError, match=message):
            load_job(job, overrides)
