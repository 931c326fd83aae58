"""What a header or an event says of a file's meaning, and damage that must not change it."""

import numpy as np
import pytest

from formats import samples
from formats.samples import HEADER_3, OBSERVATION_3, body_3, epoch_3, labelled, plain, table
from phasefix import formats
from phasefix.core.notices import Gravity
from phasefix.core.signals import GALILEO, GPS

HEIGHT = "ANTENNA: DELTA H/E/N"


def with_record(content, label):
    end = labelled("", "END OF HEADER")
    return OBSERVATION_3.replace(end, labelled(content, label) + end)


@pytest.mark.parametrize(
    ("label", "written"),
    [
        *((HEIGHT, each) for each in ("ANTENNA: DEL", "ANTENNA DELTA HEN", "ANTENA: DELTA H/E/N")),
        *((HEIGHT, each) for each in ("ANTENNA:", "AN", "", "\ufffd\ufffd")),
        ("ANT # / TYPE", "ANT #/TYPE"),
        ("SYS / # / OBS TYPES", "SYS / # / OBS TY"),
        ("APPROX POSITION XYZ", "APPROX. POSITION"),
    ],
)
def test_a_damaged_label_is_understood_and_named(load, label, written):
    found = load(OBSERVATION_3.replace(label, written))
    assert plain(found) == plain(load(OBSERVATION_3))
    assert label in found.warnings[0]


@pytest.mark.parametrize("text", [OBSERVATION_3, samples.OBSERVATION_2, samples.NAVIGATION_3])
def test_labels_in_lower_case(load, text):
    header, end, body = text.partition("END OF HEADER")
    lines = [line[:60] + line[60:].lower() for line in (header + end).splitlines()]
    found = load("\n".join(lines) + body)
    assert (plain(found), found.warnings) == (plain(load(text)), [])


def test_a_missing_height_and_an_unreadable_one_are_named(load):
    without = "".join(line for line in OBSERVATION_3.splitlines(True) if HEIGHT not in line)
    for text in (without, OBSERVATION_3.replace("1.5000", "   nan")):
        assert "antenna height is missing" in load(text).warnings[0]
    assert load(OBSERVATION_3.replace("0.1000", "   nan")).site.antenna_enu_m == (0, 0.2, 1.5)


@pytest.mark.parametrize(
    ("label", "harmless", "content", "message"),
    [
        ("ANTENNA: DELTA X/Y/Z", "0.0000 0.0000 0.0000", "0.0000 0.5000 0.0000", "on its vehicle"),
        ("ANTENNA: ZERODIR AZI", "0.0000", "90.0000", "turned 90"),
        ("ANTENNA: B.SIGHT XYZ", "0.0000 0.0000 1.0000", "0.5000 0.0000 0.8660", "tilted"),
        ("SYS / PCVS APPLIED", "G", "G PAGES             igs20.atx", "not applied again"),
        ("SYS / DCBS APPLIED", "G NONE", "G CC2NONCC          p1c1bias.hist", "not applied again"),
    ],
)
def test_records_that_change_the_meaning(load, label, harmless, content, message):
    assert not load(with_record(harmless, label)).warnings
    found = load(with_record(content, label))
    assert message in found.warnings[0] and found.site == load(OBSERVATION_3).site


def test_files_keep_their_names_and_declarations_when_joined_and_thinned(save):
    first = save(with_record("E PAGES             igs20.atx", "SYS / PCVS APPLIED"))
    second = save(
        HEADER_3 + epoch_3(None, flag=2) + body_3([7]) + epoch_3(None, flag=3) + body_3([8])
    )
    joined = formats.read_observations([second, first])
    time_ns = joined.time_ns.tolist()
    found = joined.keep_epochs(np.arange(7) % 2 == 0)
    assert [(it.source, it.first_ns, it.last_ns) for it in found.stretches] == [
        (str(first), time_ns[0], time_ns[4]),
        (str(second), time_ns[5], time_ns[6]),
    ]
    assert found.motion_changes == [(time_ns[5], True), (time_ns[6], False)]
    assert GALILEO in found.applied_pcvs and GPS not in found.applied_pcvs
    assert [each.gravity for each in found.warnings] == [Gravity.NOTE, Gravity.CARE]


@pytest.mark.parametrize(
    ("program", "label", "in_true_time"),
    [
        ("CONVBIN demo5 b34", "PGM / RUN BY / DATE", True),
        ("RTKCONV 2.4.3 Emlid", "COMMENT", True),
        ("sbf2rin-15.4.0", "PGM / RUN BY / DATE", False),
    ],
)
def test_marks(load, program, label, in_true_time):
    invalid = epoch_3(4.75, labelled(" Time mark is not valid", "COMMENT"), flag=5)
    found = load(with_record(program, label) + epoch_3(4.5, flag=5) + invalid)
    assert found.events_in_true_time == in_true_time
    assert found.invalid_event_time_ns.tolist() == found.event_time_ns[1:].tolist()
    assert "1 of its 2 time marks" in found.warnings[0]


@pytest.mark.parametrize("word", ["nan", "-nan", "NaN", "-nan(ind)"])
def test_nan_costs_that_value_only(load, word):
    found = load(OBSERVATION_3.replace("  21000000.000", f"{word:>14}"))
    assert table(found) == table(load(OBSERVATION_3)) | {(0, "G05", "1C"): (None, 110e6, 0)}
    navigation = load(samples.NAVIGATION_3.replace(" 2.000000000000E+00", f"{word:>19}"))
    assert (len(navigation.kepler), navigation.warnings, found.warnings) == (3, [], [])


@pytest.mark.parametrize("indent", [0, 1, 2, 3])
def test_lines_of_an_ephemeris_that_are_indented_too_little(load, indent):
    text = samples.NAVIGATION_3
    header, end, body = text.partition("END OF HEADER")
    found = load(header + end + body.replace("\n    ", f"\n{'':{indent}}"))
    assert (plain(found), found.warnings) == (plain(load(text)), [])


def test_a_navigation_file_with_ionosphere_coefficients_alone(save):
    values = "    1.1176D-08  7.4506D-09 -5.9605D-08 -5.9605D-08"
    records = labelled(values, "ION ALPHA") + labelled(values, "ION BET")
    path = save(samples.navigation_header(2.11, records=records))
    assert formats.read_products(path).klobuchar[[0, 7]].tolist() == [1.1176e-8, -5.9605e-8]
    assert formats.describe(path)["warnings"] == []
