import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasefix import InputError
from phasefix.batch import load_batch
from phasefix.batch.documents import PATH_KEYS
from phasefix.batch.names import distinct_names
from phasefix.document.messages import section_of
from phasefix.document.schema import Options


@pytest.fixture
def plan(tmp_path):
    def load(text, **files):
        for name, content in (files | {"batch.yaml": text}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content)
        return load_batch(tmp_path / "batch.yaml").entries

    return load


def test_files_globs_inline_jobs_and_rovers(plan):
    files = dict.fromkeys(["a/job.yaml", "b/job.yaml", "north.yaml"], "rover: r.obs")
    files |= dict.fromkeys(["r/abcd0010.21d.Z", "r/2024.02.01.obs"], "")
    entries = plan(
        "jobs: ['*/job.yaml', '*.yaml', north.yaml, {name: ../up, rover: x}, {rover: y}]\n"
        "rovers: r/*",
        **files,
    )
    assert [it.folder for it in entries] == [
        "a",
        "b",
        "north",
        "up",
        "job-5",
        "2024.02.01",
        "abcd0010",
    ]
    assert entries[-1].job.options.rover.observations == ["r/abcd0010.21d.Z"]
    assert entries[0].job.folder.name == "a"


def test_the_base_is_not_one_of_its_rovers(plan):
    files = dict.fromkeys(["a.obs", "base.obs", "c.obs"], "")
    assert [it.name for it in plan("rovers: '*.obs'\ndefaults: {base: base.obs}", **files)] == [
        "a",
        "c",
    ]


def test_a_job_is_laid_over_the_defaults_whose_paths_are_the_batchs(plan):
    own, bare = plan(
        """
        jobs: [deep/own.yaml, deep/bare.yaml]
        defaults:
          rover: {antenna_height: 2}
          base: {observations: base.obs, position: {sinex: all.snx}}
          products: [brdc.nav, /absolute.sp3]
          events: [photos.mrk, '2024-02-04T13:30:00']
          satellites: {systems: [G, E], elevation_mask: 15}
        """,
        **{
            "deep/own.yaml": "Rover: r.obs\nbase: {position: {llh: [1, 2, 3]}}\n"
            "satellites: {systems: G}",
            "deep/bare.yaml": "rover: r.obs\nbase:\nproducts: mine.sp3",
        },
    )
    job = own.job.effective()
    assert job["rover"] == {"observations": ["r.obs"], "antenna_height": 2}
    assert job["base"] == {"observations": ["../base.obs"], "position": {"llh": [1, 2, 3]}}
    assert job["products"] == ["../brdc.nav", "/absolute.sp3"]
    assert job["events"]["files"] == ["../photos.mrk"] and len(job["events"]["times"]) == 1
    assert (job["satellites"]["systems"], job["satellites"]["elevation_mask"]) == (["G"], 15)
    assert (bare.job.options.mode, bare.job.options.products) == ("ppp", ["mine.sp3"])


def test_a_matrix_is_every_combination_of_each_grid(plan):
    entries = plan(
        """
        jobs: deep/job.yaml
        matrix:
          - {ambiguity.method: [lambda, par], direction: [forward, backward]}
          - {ambiguity.apply: none, products: [[a.sp3, a.clk]]}
          - {}
        """,
        **{"deep/job.yaml": "rover: r.obs\nambiguity: {method: vib}"},
    )
    assert [it.folder for it in entries] == [
        "deep/method=lambda,direction=forward",
        "deep/method=lambda,direction=backward",
        "deep/method=par,direction=forward",
        "deep/method=par,direction=backward",
        "deep/apply=none,products=a.sp3+a.clk",
        "deep/default",
    ]
    methods = [it.job.options.ambiguity.method for it in entries]
    assert methods == ["lambda", "lambda", "par", "par", "auto", "vib"]
    assert entries[4].job.options.products == ["../a.sp3", "../a.clk"]


def test_a_job_that_cannot_be_loaded_costs_no_other(plan):
    files = {"good.yaml": "rover: r", "torn.yaml": "rover: [", "typo.yaml": "rovr: r"}
    good, torn, typo, missing = plan("jobs: [good.yaml, torn.yaml, typo.yaml, no.yaml]", **files)
    assert good.job and not (torn.job or typo.job or missing.job)
    assert "torn.yaml" in torn.problem and "no.yaml" in missing.problem
    assert "typo.yaml" in typo.problem and "Did you mean `rover`" in typo.problem


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("job: [a.yaml]", "Did you mean `jobs`"),
        ("rover: r.obs", "phasefix run"),
        ("defaults: {motion: static}", "names no job"),
        ("jobs: [[a.yaml]]", "each entry is a job file"),
        ("jobs: a.yaml\nmatrix: [direction]", "lists of values"),
        ("jobs: a.yaml\nmatrix: {direction: []}", "has no values"),
        ("jobs: a.yaml\nmatrix: {two words: [1]}", "dotted key"),
        ("jobs: a.yaml\ndefaults: other.yaml", "`defaults`"),
        ("version: 2\nnovelty: 1", "Upgrade phasefix"),
        (f"jobs: a\nmatrix: {dict.fromkeys('abcdefghij', list(range(9)))}", "10,000"),
        (f"jobs: [a, b]\nmatrix: {dict.fromkeys('abcd', list(range(9)))}", "13,122"),
    ],
)
def test_a_faulty_batch_is_explained(plan, text, message):
    with pytest.raises(InputError, match=r"batch\.yaml") as caught:
        plan(text)
    assert message in str(caught.value)


def test_namesakes_take_their_folders_names(plan):
    files = dict.fromkeys(["mon/rover.obs", "tue/rover.obs", "tue/other.obs", "tue/batch.csv"], "")
    entries = plan("rovers: '*/*'\njobs: [{name: x}, {name: X}]", **files)
    assert [it.name for it in entries] == [
        "x",
        "X-2",
        "mon-rover",
        "batch.csv-2",
        "other",
        "tue-rover",
    ]


@given(st.lists(st.lists(st.text("aA./\\- é", max_size=70), min_size=1, max_size=3), max_size=8))
def test_any_names_give_distinct_folders_inside_the_output(candidates):
    names = distinct_names(candidates)
    assert len({name.casefold() for name in names}) == len(candidates)
    assert all(Path(name).name == name and name[0] != "." and len(name) < 70 for name in names)


def test_every_key_that_names_input_files_is_known():
    def file_keys(model, prefix):
        for name, field in model.model_fields.items():
            if section := section_of(field.annotation):
                yield from file_keys(section, f"{prefix}{name}.")
            elif "_file" in repr((field.annotation, field.metadata)):
                yield prefix + name

    short_forms = {"rover", "base", "stations", "events", "points", "output.calibration"}
    assert set(file_keys(Options, "")) - {"output.directory"} == PATH_KEYS - short_forms


def test_the_manuals_examples(plan):
    manual = (Path(__file__).parents[2] / "docs" / "batch.md").read_text("utf-8")
    whole, matrices = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)
    files = dict.fromkeys(["flights/a/job.yaml", "job.yaml"], "rover: r.obs") | {"rovers/b.obs": ""}
    entries = plan(whole, **files) + plan(matrices)
    assert len(entries) == 3 * 4 + 5 and all(entry.job for entry in entries)
    assert "pier/method=par,systems=G" in [entry.folder for entry in entries]
