"""The two rules that hold for every entry of the set-up record."""

import json
import math
import pickle

import pytest

from phasefix import InputError
from phasefix.core.notices import Gravity, care, each_once, note, reworded
from phasefix.core.setup import Entry, Reach, Setup, Statement, assumed, read_from, typed
from phasefix.job import load_job
from phasefix.setup.consequences import Precision, consequences

PRECISION = Precision(0.01, 0.02)


def drawn(source, **keys):
    entry = Entry("events", "the marks", "delay", 0.5, source, "events.delay", "s", **keys)
    return consequences(Setup([entry]), PRECISION)


@pytest.mark.parametrize(
    ("source", "reach", "words"),
    [
        (assumed(), Reach(0.011, 0), "horizontally by about 0.011 m"),
        (assumed(), Reach(0, math.inf), "vertically by an unknown amount"),
        (assumed(), Reach(0.009, 0.019), None),
        (typed(), Reach(5, 5), None),
        (read_from("a.mrk"), Reach(5, 5), None),
    ],
)
def test_an_assumption_counts_if_it_reaches_beyond_the_precision(source, reach, words):
    found = drawn(source, reach=reach)
    assert len(found) == bool(words)
    for each in found:
        assert words in each and "`events.delay`" in each
        assert (each.gravity, each.key) == (Gravity.CARE, "events.delay")


def test_two_sources_are_compared():
    file = read_from("a.mrk")
    assert not drawn(typed(), others=(Statement(0.51, file, 0.02),))
    (replaced,) = drawn(typed(), others=(Statement(0.6, file, 0.02, replaced=True),))
    assert replaced.gravity == Gravity.NOTE
    (rival,) = drawn(typed(), others=(Statement(0.6, file, replaced=True), Statement(0.75, file)))
    assert rival.gravity == Gravity.CARE and "differ by 0.25 s" in rival and "a.mrk" in rival


def test_the_record_is_plain_ordered_and_holds_each_quantity_once():
    setup = Setup()
    setup.add(Entry("events", "marks", "edge", "falling", assumed(), reach=Reach(math.inf, 0)))
    for height_m in (0.0, 1.8):
        setup.add(Entry("receivers", "the base", "antenna height", height_m, typed(), unit="m"))
    facts = json.loads(json.dumps(setup.facts(), allow_nan=False))
    assert [each["text"] for each in facts] == ["1.800 m", "falling"]


def test_a_notice_keeps_its_gravity_and_key():
    moved = reworded(note("late", "events.delay"), "a.mrk: late")
    assert (str(moved), moved.gravity, moved.key) == ("a.mrk: late", Gravity.NOTE, "events.delay")
    assert each_once([note("a"), note("b"), care("a")]) == [care("a"), note("b")]


@pytest.mark.parametrize(
    ("height", "key", "words"),
    [
        (180, "rover.antenna_height", "at most 100"),
        ("tall", "rover.antenna_height", "not a length"),
        ({"slant": 1.6, "radius": 0.17}, "rover.antenna_height.rim_height", "is missing"),
        ({"slant": 1.6, "radius": 170, "rim_height": 0}, "rover.antenna_height.radius", "at most"),
        ({"slant": 0.17, "radius": 0.9, "rim_height": 0}, "rover.antenna_height", "longer"),
    ],
)
def test_a_refusal_carries_its_key(height, key, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_job({"rover": {"observations": "a.obs", "antenna_height": height}})
    assert pickle.loads(pickle.dumps(refusal.value)).key == key
