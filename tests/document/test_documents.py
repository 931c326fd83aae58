"""Job files as people save them."""

import codecs
import contextlib
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix import InputError
from phasefix.document.yaml_text import parse
from phasefix.job import load_job

CLEAN = """\
# Levé du pont
mode: rtk
motion: moving-base
rover:
  observations: données/rover 1.obs
base:
  observations: base.obs
products: [brdc.nav]
satellites: {systems: [G, E]}
time:
  start: 2024-02-04T13:30:00
ambiguity:
  apply: hold
  failure_rate: 0.001
"""
SAVED = {
    "UTF-8 mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("  ", "\t").replace(": ", ":\t").encode(),
    "hard spaces": CLEAN.replace("  ", "\xa0\xa0").encode(),
    "capitals": CLEAN.replace("mode: rtk", "Mode: RTK").replace("hold", "Hold").encode(),
    "underscore": CLEAN.replace("moving-base", "Moving_Base").encode(),
    "exponent": CLEAN.replace("0.001", "1e-3").encode(),
    "quoted number": CLEAN.replace("0.001", "'0.001'").encode(),
    "system names": CLEAN.replace("[G, E]", "[galileo, GPS]").encode(),
    "system letters": CLEAN.replace("[G, E]", "GE").encode(),
    "one product": CLEAN.replace("[brdc.nav]", "brdc.nav").encode(),
    "short base": CLEAN.replace("\n  observations: base", " base").encode(),
    "empty section": (CLEAN + "output:\n").encode(),
    "document marks": f"---\n{CLEAN}...\n".encode(),
    "fenced": f"```yaml\n{CLEAN}```\n".encode(),
    "merge key": CLEAN.replace("apply: hold", "<<: {apply: hold, failure_rate: 0.5}").encode(),
}


def load(folder, content):
    path = folder / "job.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_job(path)


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_job(tmp_path, name):
    options = load(tmp_path, SAVED[name]).options
    assert options == load(tmp_path, CLEAN).options
    assert options.rover.observations == ["données/rover 1.obs"]
    assert options.ambiguity.failure_rate == 0.001


def test_nothing_is_guessed_from_a_word():
    assert parse("[no, off, 010, 12:30, 2024-02-04, 0x1F, 1_000, '1', 1, 1e-3, NULL]", "") == [
        *["no", "off", "010", "12:30", "2024-02-04", "0x1F", "1_000", "1"],
        *[1, 0.001, None],
    ]


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)
REFUSED = {
    "is empty": "# nothing\n",
    "a space after each colon": "rover:rover.obs",
    "convert-config": "pos1-posmode =kinematic\npos1-elmask =15\n",
    "is a RINEX file": f"{'3.04':>9}{'OBSERVATION DATA':>27}{'':24}RINEX VERSION / TYPE\n",
    "not plain text": b"PK\3\4\0\0\0",
    "line 3: `Mode` is already on line 1": "mode: rtk\nrover: a\nMode: ppp\n",
    "line 1: .* closed": "products: [a.nav, b.nav\nrover: a.obs\n",
    "single quotes": 'rover: "C:\\Users\\me\\rover.obs"\n',
    "control character, which a backslash": 'rover: "data\\rover.obs"\n',
    "begins with \\* in quotes": "rover: a.obs\nproducts: *.nav\n",
    "mixes tabs and spaces": "rover:\n\tobservations: a\n  antenna_height: 1\n",
    "one document": "rover: a\n---\nrover: b\n",
    "larger than 1 MB": "#" * 1_000_001,
    "limit of 20 levels. Flatten": "rover: " + "[" * 100_000,
    "limit of 20 levels": "rover: &self [*self]",
    "more than 100,000 values": LAUGHS,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"job.yaml.*{message}"):
        load(tmp_path, REFUSED[message])


def test_observations_of_any_size_in_place_of_a_job(tmp_path):
    rinex = f"{'3.04':60}RINEX VERSION / TYPE\n".encode() + b"G01\n" * 500_000
    for kind, content in {"RINEX": rinex, "compressed": gzip.compress(rinex)}.items():
        (tmp_path / "rover").write_bytes(content)
        with pytest.raises(InputError, match=f"is a {kind} file, not a job. Write a YAML"):
            load_job(tmp_path / "rover")


def test_a_missing_job_or_a_folder(tmp_path):
    with pytest.raises(InputError, match="absent.yaml: there is no such file"):
        load_job(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="is a folder"):
        load_job(tmp_path)


@given(
    st.integers(0, len(CLEAN)), st.integers(0, 30), st.text("[]{}:,&*!|>'\"\\#-?%@ \n\t\x07U1e.")
)
def test_a_damaged_job_loads_or_is_refused(tmp_path_factory, place, length, insertion):
    with contextlib.suppress(InputError):
        damaged = CLEAN[:place] + insertion + CLEAN[place + length :]
        assert load(tmp_path_factory.getbasetemp(), damaged).options.rover.observations
