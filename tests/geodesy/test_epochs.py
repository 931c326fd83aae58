import numpy as np
import pyproj
import pytest

from geodesy.sites import at, deliver, gravities
from phasefix import InputError
from phasefix.core.frames import enu_axes
from phasefix.geodesy.epochs import PLATES, find_plate, plate_velocity_m


@pytest.mark.parametrize("code", PLATES)
def test_the_plates_move_as_in_projs_copy_of_the_model(code):
    if pyproj.__proj_version__ < "9.5":
        pytest.skip("this PROJ lacks the ITRF2020 model")
    site_m = at(20, 50)
    model = pyproj.Transformer.from_pipeline(f"+init=ITRF2020:{code}_T +t_epoch=2000")
    expected_m = enu_axes(site_m) @ (model.transform(*site_m, 2001.0)[:3] - site_m)
    found_m = enu_axes(site_m) @ plate_velocity_m(PLATES[code], site_m)
    assert found_m == pytest.approx([*expected_m[:2], 0], abs=1e-6)
    assert find_plate(PLATES[code].name) is find_plate(code.lower()) is PLATES[code]


def test_plates_by_the_names_of_their_continents():
    names = ["Eurasia", "north-america", "Africa", "Antarctica", "Somali plate", "Somalia"]
    assert [find_plate(it).name[:4] for it in names] == [
        "Eura",
        "Nort",
        "Nubi",
        "Anta",
        "Soma",
        "Soma",
    ]


def test_a_plates_rotation_hardly_moves_a_frame_that_is_fixed_to_it():
    site_m = at(50, 9)
    for frame, least_m, most_m in (("ETRF2014 2025.0", 0, 0.02), ("ITRF2014 2025.0", 0.24, 0.26)):
        delivery = deliver(frame, site_m, epoch=2015.0, velocity="Eurasian")
        assert least_m < np.linalg.norm(delivery.move(site_m) - site_m) < most_m
        assert (delivery.frame, delivery.epoch) == (frame[:8], 2015.0)


def test_the_move_comes_first_and_the_transformation_is_of_the_new_epoch():
    site_m, velocity_m = at(40, -100), [-0.015, -0.004, 0.001]
    delivery = deliver("ITRF2020 2025.0", site_m, frame="NAD83(2011) 2010.0", velocity=velocity_m)
    then_m = site_m - 15 * np.array(velocity_m) @ enu_axes(site_m)
    expected_m = pyproj.Transformer.from_crs(9988, 6317).transform(*then_m, 2010.0)[:3]
    assert delivery.move(site_m) == pytest.approx(expected_m, abs=1e-4)
    assert delivery.motion.added_sd_enu_m == pytest.approx([0.015, 0.015, 0.03])


@pytest.mark.parametrize(
    ("plate", "place"), [("North American", (34, -118)), ("Eurasian", (38, 24)), ("NUBI", (50, 9))]
)
def test_a_site_that_does_not_follow_the_plate_is_warned_of(plate, place):
    delivery = deliver("ITRF2020 2025.0", at(*place), epoch=2010.0, velocity=plate)
    assert gravities(delivery) == ["CARE"] and "stable part" in delivery.warnings[0]


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        ("ITRF2020 2025.0", {"epoch": 2010.0}, "`output.velocity` is missing"),
        ("ITRF2020 2025.0", {"velocity": "EURA"}, "`output.epoch` is missing"),
        ("ITRF2020", {"epoch": 2010.0, "frame": "ITRF2014 2015.0"}, "two epochs"),
        ("", {"epoch": 2010.0, "velocity": "EURA"}, "frame of the base is unknown"),
    ],
)
def test_nothing_is_guessed(frame, keys, message):
    with pytest.raises(InputError, match=message):
        deliver(frame, at(50, 9), **keys)
