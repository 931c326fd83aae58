"""The workbench changes a job's values, and nothing else in its text."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix.app import form, roles
from phasefix.app.job_text import document_of, rewritten
from phasefix.app.keys import put, value_at
from phasefix.core.errors import InputError
from phasefix.document.load import load_job
from phasefix.document.messages import all_keys
from phasefix.document.schema import Options

JOB = """\
# Pier 7, second visit
Motion: static   # it stood on the bolt

rover: rover.obs  # the short form
# The base stood on the church.
base:
  observations: [base.obs]
  # from the cadastre
  position: {llh: [52.0116, 4.3875, 74.360]}
  antenna_height: 1.500  # taped twice

# What the client wants
output:
  formats:
    - csv   # for the office
    - html
products:   [brdc.nav,
             igs20.atx]  # both from the archive
# The end
"""
CONFIG = Path(__file__).parents[2] / "config"
KEYS = [
    "motion",
    "rover.antenna_height",
    "base.position",
    "base.antenna_height",
    "base",
    "products",
]
KEYS += ["output.formats", "project.name", "time.exclude", "satellites.exclude"]
TEXTS = st.text(st.characters(categories=["L", "N", "P", "S", "Zs"]), max_size=12)
VALUES = st.one_of(
    st.none(),
    st.floats(-1e7, 1e7),
    st.sampled_from(["no", "010", "12:30", "2024-02-04T13:30:00", "a #b", "C:\\data", "1,5", "*"]),
    TEXTS,
    st.lists(TEXTS, max_size=12),
    st.fixed_dictionaries({"satellite": TEXTS}),
)


def comments(text):
    return set(re.findall(r"(?m)(?:^| )(# [A-Za-z].*)", text))


def changed(text, **changes):
    document = document_of(text)
    for key, value in changes.items():
        put(document, key.replace("__", "."), value)
    return rewritten(text, document)


def test_one_value_changes_one_line():
    assert changed(JOB, base__antenna_height=1.625) == JOB.replace("1.500", "1.625")


def test_a_new_key_stays_above_the_comment_of_the_next_section():
    added = '# taped twice\n  antenna: "A B"\n'
    assert changed(JOB, base__antenna="A B") == JOB.replace("# taped twice\n", added)


@given(
    st.sampled_from([JOB, "", *(each.read_text() for each in sorted(CONFIG.glob("*.yaml")))]),
    st.lists(st.tuples(st.sampled_from(KEYS), VALUES), max_size=4),
)
def test_any_changes_keep_every_comment(text, changes):
    before = comments(text)
    for key, value in changes:
        document = document_of(text)
        try:
            put(document, key, value)
        except InputError:
            continue  # a key of one base among several
        text = rewritten(text, document)
        assert document_of(text) == document
    assert before <= comments(text)


@pytest.mark.parametrize(
    "text",
    [
        "rover: &r {observations: a.obs}  # One\nbase: *r  # Two\n",
        "{rover: a.obs, base: b.obs}  # One\n# Two\n",
        "# One\nrover:\n\tobservations: a.obs\n# Two",
        "---\n# One\nrover: a.obs\nproject:\n  name: #7\n...\n# Two\n",
    ],
)
def test_unusual_yaml_keeps_its_values_and_comments(text):
    after = changed(text, rover__antenna_height=2.0)
    assert comments(after) == {"# One", "# Two"}
    assert document_of(after)["rover"] == {"observations": "a.obs", "antenna_height": 2.0}
    assert document_of(after).get("base") == document_of(text).get("base")


def test_emptying_a_field_removes_its_key_and_an_empty_section():
    text = changed(changed(JOB, time__interval=5), time__interval=None)
    assert text == JOB


def test_every_key_of_the_schema_has_a_field():
    fields = [*form.keys_under(), *(it for role in roles.ROLES for it in _receiver_fields(role))]
    elsewhere = ("version", "output.directory", "products", "events.files", "events.photos")
    for key in all_keys(Options):
        is_covered = any(f"{key}.".startswith(f"{it}.") or it.startswith(key) for it in fields)
        assert is_covered or key in elsewhere or key.endswith(".observations"), key
    for key in fields:
        assert form.field_of({}, key).label


def _receiver_fields(role):
    return form.keys_under(role) if role in ("rover", "base", "stations") else []


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("project.name", " 1.50 ", "1.50"),
        ("rover.antenna_height", "1.50", 1.5),
        ("rover.antenna_height", "5.9 ft", "5.9 ft"),
        ("rover.antenna_height", "1,5", "1,5"),
        ("satellites.exclude", "[G04, E11]", ["G04", "E11"]),
        ("time.date", "2026-05-20", "2026-05-20"),
        ("time.start", "", None),
    ],
)
def test_what_is_typed_reaches_the_job(key, text, value):
    assert form.value_of(key, text) == value


@pytest.fixture
def folder(tmp_path):
    for name in ("rover.obs", "base.obs", "hour-1.obs", "hour-2.obs", "brdc.nav", "igs20.atx"):
        (tmp_path / name).touch()
    return tmp_path


def test_swapped_receivers_keep_their_heights_and_lose_the_position(folder):
    document = document_of(JOB)
    roles.give_role(document, [folder / "rover.obs"], "base", folder)
    assert document["base"] == {"observations": "rover.obs"}
    assert document["rover"] == {"observations": ["base.obs"], "antenna_height": 1.5}


def test_one_file_leaves_a_glob(folder):
    document = {"rover": "hour-*.obs", "products": ["auto", "brdc.nav"]}
    roles.give_role(document, [folder / "hour-1.obs"], "", folder)
    assert value_at(document, "rover.observations") == "hour-2.obs"
    assert document["products"] == ["auto", "brdc.nav"]


@pytest.mark.parametrize("first", sorted(set(roles.KINDS) - {"ppp"}))
@pytest.mark.parametrize("second", roles.KINDS)
def test_any_kind_turns_into_any_other_that_the_engine_takes(folder, first, second):
    document = document_of(JOB)
    files = [{"path": str(folder / "DCIM"), "holds": "photos"}]
    for kind in (first, second):
        roles.choose_kind(document, kind, files, folder)
        assert roles.kind_of(document) == kind
        options = load_job(document, folder=folder).options
    if second != "ppp":
        known = [it for it in options.receivers.values() if getattr(it, "position", None)]
        assert [(it.observations, it.antenna_height) for it in known] == [(["base.obs"], 1.5)]
