"""Photos against events, with the faults of real flights. No match may be wrong."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix.core.frames import to_ecef
from phasefix.deliverables.photos.exposures import NO_MATCH, Exposures, Flight
from phasefix.deliverables.photos.matching import match_photos
from phasefix.formats.images import Photo

START_S = 1.3e9


def survey_s(count, interval_s=2.0, seed=0, start_s=0.0):
    """Strips of a dozen photos at nearly even intervals, with turns between them."""
    random = np.random.default_rng(seed)
    steps_s = interval_s + random.normal(0, 0.05, count)
    steps_s[::12] += random.uniform(3, 9, len(steps_s[::12]))
    return START_S + start_s + np.cumsum(steps_s)


def even_s(count, start_s=0.0):
    return START_S + start_s + 0.25 + 4.0 * np.arange(count)


def marks_of(time_s, names=None):
    """Twenty metres apart."""
    ecef_m = to_ecef(np.arange(len(time_s)) * 20 / 6.335e6, np.zeros(len(time_s)), 100.0)
    return Exposures(names or [str(n + 1) for n in range(len(time_s))], np.array(time_s), ecef_m)


def camera(time_s, clock_s=-86400 * 400.3, folder="."):
    taken_s = np.floor(np.asarray(time_s) + clock_s)
    return [Photo(Path(folder, f"IMG_{n}.JPG"), float(at_s)) for n, at_s in enumerate(taken_s)]


def events_of(photos, event_s, flights=(), **keys):
    return [each.event for each in match_photos(photos, marks_of(event_s, **keys), list(flights))]


def dji(folder, numbers, time_s=None, name="DJI_{:04}.JPG"):
    folder.mkdir(exist_ok=True)
    time_s = np.full(len(numbers), np.nan) if time_s is None else np.floor(time_s + 32382.4)
    return [Photo(folder / name.format(n), at) for n, at in zip(numbers, time_s, strict=True)]


def flight(folder, count, first_event=0, name="Timestamp.MRK", first_number=1):
    return Flight(folder / name, {first_number + n: first_event + n for n in range(count)})


@given(st.integers(0, 10**6), st.sampled_from([0.8, 1.5, 2.0, 5.0]), st.integers(15, 150))
def test_times_survive_a_wrong_clock_missed_triggers_and_deleted_photos(seed, interval_s, count):
    random, time_s = np.random.default_rng(seed), survey_s(count, interval_s, seed)
    has_photo, has_mark = random.random((2, count)) > 0.04
    clock_s = random.uniform(-1e8, 1e8) + random.uniform(-3e-4, 3e-4) * (time_s - time_s[0])
    found = np.array(events_of(camera((time_s + clock_s)[has_photo], 0), time_s[has_mark]))
    true = np.where(has_mark, np.cumsum(has_mark) - 1, NO_MATCH)[has_photo]
    if interval_s > 1:
        assert ((found == true) | (found == NO_MATCH)).all()
        assert count < 40 or (found == true).mean() > 0.95
    else:  # whole seconds cannot tell a photo without a mark from its neighbour
        assert ((found != true) & (found != NO_MATCH)).mean() < 0.05


def test_even_times_match_only_while_both_ends_are_there():
    time_s = even_s(12)
    matches = match_photos(camera(np.delete(time_s, 5)), marks_of(time_s), [])
    assert [each.event for each in matches] == [0, 1, 2, 3, 4, *range(6, 12)] and matches[0].is_thin
    matches = match_photos(camera(time_s[1:]), marks_of(time_s), [])
    assert {(each.event, each.reason) for each in matches} == {(NO_MATCH, "doubtful")}


def test_the_cameras_own_positions_settle_even_times():
    time_s = even_s(12)
    photos = camera(time_s[1:])
    for n, photo in enumerate(photos, 1):
        photo.latitude_longitude_deg = np.degrees((20 * n + 2) / 6.335e6), 0.0
    assert events_of(photos, time_s) == list(range(1, 12))


@pytest.mark.parametrize("seed", range(8))
def test_photos_of_another_flight_match_nothing(seed):
    times_s = START_S + np.cumsum(np.random.default_rng(seed).uniform(1.5, 6, (2, 40)), axis=1)
    assert set(events_of(camera(times_s[0]), times_s[1][: 30 + seed])) == {NO_MATCH}


def test_a_clock_set_anew_between_flights_and_a_test_shot():
    first_s, second_s = survey_s(50, seed=1), survey_s(40, seed=2, start_s=900)
    photos = [*camera([first_s[0] - 200], 77.7), *camera(first_s, 77.7), *camera(second_s, -5000.2)]
    assert events_of(photos, np.r_[first_s, second_s]) == [NO_MATCH, *range(90)]


def test_one_flights_clock_settles_an_even_one():
    first_s, second_s = survey_s(30), even_s(10, 900)
    found = events_of(camera(np.r_[first_s, second_s[1:]]), np.r_[first_s, second_s])
    assert found == [*range(30), *range(31, 40)]


def test_two_even_flights_are_told_apart_by_their_order():
    time_s = np.r_[even_s(10), even_s(10, 700)]
    assert events_of(camera(time_s), time_s) == list(range(20))


def test_photos_minutes_apart():
    time_s = START_S + np.cumsum([0, 130, 75, 301, 95, 220, 180])
    assert events_of(camera(time_s[1:]), time_s[:-1]) == [1, 2, 3, 4, 5, NO_MATCH]


def test_events_may_name_the_files():
    photos = [Photo(Path("b.JPG")), Photo(Path("a.jpg")), Photo(Path("2.jpg"))]
    assert events_of(photos, even_s(3), names=["A.JPG", "2", "b"]) == [2, 0, NO_MATCH]


@pytest.mark.parametrize(
    "name", ["DJI_{:04}.JPG", "100_0007_{:04}.JPG", "DJI_20240204133000_{:04}_V_Waypoint3.JPG"]
)
def test_numbers_skip_a_deleted_photo_and_a_lost_mark(tmp_path, name):
    exposures = flight(tmp_path, 6)
    del exposures.event_of[5]
    photos = dji(tmp_path, [2, 3, 5, 6], name=name)
    assert events_of(photos, even_s(6), [exposures]) == [1, 2, NO_MATCH, 5]


def test_each_lens_shares_the_mark(tmp_path):
    names = ["DJI_20240204133000_{:04}_D.JPG", "DJI_20240204133000_{:04}_MS_NIR.TIF"]
    photos = [each for name in names for each in dji(tmp_path, [1, 2], name=name)]
    assert events_of(photos, even_s(2), [flight(tmp_path, 2)]) == [0, 1, 0, 1]


def test_flights_with_the_same_numbers_stay_apart(tmp_path):
    time_s = np.r_[even_s(5), even_s(5, 600)]
    a, b, merged = (tmp_path / name for name in ("a", "b", "merged"))
    flights = [flight(a, 5), flight(b, 5, 5)]
    by_folder = dji(b, range(1, 6)) + dji(a, range(1, 6))
    assert events_of(by_folder, time_s, flights) == [*range(5, 10), *range(5)]
    by_clock = dji(merged, range(1, 6), time_s[:5])
    by_clock += dji(merged, range(2, 6), time_s[6:], "DJI_{:04} (1).JPG")
    assert events_of(by_clock, time_s, flights) == [*range(5), *range(6, 10)]
    names = ["DJI_20240204133000_{:04}.JPG", "DJI_20240204133100_{:04}.JPG"]
    by_order = [each for name in names for each in dji(merged, range(1, 6), name=name)]
    assert events_of(by_order, time_s, flights[::-1]) == list(range(10))
    assert set(events_of(dji(merged, range(1, 6)), time_s, flights)) == {NO_MATCH}


def test_photos_whose_marks_are_missing_take_no_other_flights(tmp_path):
    photos = dji(tmp_path / "a", range(1, 4)) + dji(tmp_path / "b", range(1, 4))
    assert events_of(photos, even_s(3), [flight(tmp_path / "a", 3)]) == [0, 1, 2, *[NO_MATCH] * 3]


def test_numbers_that_go_on_into_the_next_file(tmp_path):
    flights = [flight(tmp_path, 3), flight(tmp_path, 3, 3, "next.MRK", first_number=4)]
    assert events_of(dji(tmp_path, range(1, 7)), even_s(6), flights) == list(range(6))


@pytest.mark.parametrize("first_number", [2, 7, 500])
def test_times_overrule_a_counter_that_did_not_start_anew(tmp_path, first_number):
    time_s = survey_s(40)
    photos = dji(tmp_path, range(first_number, first_number + 40), time_s)
    assert events_of(photos, time_s, [flight(tmp_path, 40)]) == list(range(40))


@pytest.mark.parametrize("time_s", [survey_s(30), even_s(30)])
@pytest.mark.parametrize("lost", [4, 22])
def test_marks_numbered_on_past_a_lost_one(tmp_path, time_s, lost):
    photos = dji(tmp_path, range(1, 31), time_s)
    found = events_of(photos, np.delete(time_s, lost), [flight(tmp_path, 29)])
    assert found == [*range(lost), NO_MATCH, *range(lost, 29)]


def test_numbers_stand_against_a_cameras_late_stamps(tmp_path):
    time_s = survey_s(100)
    photos = dji(tmp_path, range(1, 101), time_s + np.random.default_rng(0).uniform(0, 1.2, 100))
    assert events_of(photos, time_s, [flight(tmp_path, 100)]) == list(range(100))
