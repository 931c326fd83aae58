"""The examples in the README and under docs/ run as they are written."""

import gzip
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
import yaml
from typer.testing import CliRunner

import phasefix
from phasefix.cli import app
from phasefix.job import load_job
from phasefix.simulation import Scenario, simulate
from phasefix.simulation.scenario import PRESETS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
PRODUCTS = {"sp3": "orbits.sp3", "clk": "clocks.clk", "bia": "biases.bia", "atx": "antennas.atx"}
# The simulated day's products, under the names that `products: [auto]` asks for.
ARCHIVE = {
    "BRDC00IGS_R_20250710000_01D_MN.rnx": "broadcast.nav",
    "COD0MGXFIN_20250710000_01D_05M_ORB.SP3": "orbits.sp3",
    "COD0MGXFIN_20250710000_01D_30S_CLK.CLK": "clocks.clk",
    "COD0MGXFIN_20250710000_01D_01D_OSB.BIA": "biases.bia",
    "igs20.atx": "antennas.atx",
}
README_BASE = {"latitude_deg": 52.0116, "longitude_deg": 4.3875, "height_m": 74.36}

# What the commands on a task's page must leave behind, with a good verdict.
TASK_RESULTS = {
    "control-point": ["site/report.html", "mark/out/report.html"],
    "drone": ["mapped/geo.txt", "mapped/cameras.csv"],
    "stop-and-go": ["marks/points.csv"],
}


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    return [text for language, text in found if language in languages]


def command_lines(page):
    lines = "".join(blocks(page, "", "sh", "bash", "console")).replace("\\\n", "").splitlines()
    lines = [line.removeprefix("$ ") for line in lines]
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("phasefix ")]


def jobs(page):
    """Batch files have a test of their own."""
    documents = map(yaml.safe_load, blocks(page, "yaml"))
    return [each for each in documents if not {"jobs", "rovers", "matrix"} & set(each)]


def each_page(having=lambda page: True):
    return pytest.mark.parametrize("page", list(filter(having, PAGES)), ids=lambda page: page.name)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    keys = {
        "rtk": {"duration_s": 20},
        "card": {"duration_s": 60, "motion": "kinematic", "baseline_m": 0, **README_BASE},
        "ppp": {"mode": "ppp", "duration_s": 3600, "interval_s": 120},
    }
    return {
        mode: simulate(
            Scenario(**{"motion": "static", "systems": "GE"} | own), tmp_path_factory.mktemp(mode)
        )
        for mode, own in keys.items()
    }


@pytest.fixture
def folder(made, tmp_path, monkeypatch):
    """The working folder, with the files that the examples take for granted."""
    shutil.copytree(made["rtk"].job.parent, tmp_path, dirs_exist_ok=True)
    (tmp_path / "rtkpost.conf").write_text("pos1-posmode =kinematic\npos1-elmask =15\n")
    shutil.copytree(made["card"].job.parent, tmp_path / "card")
    shutil.copy(made["ppp"].job.parent / "rover.obs", tmp_path / "site.obs")
    (tmp_path / "archive").mkdir()
    for official, ours in ARCHIVE.items():
        shutil.copy(made["ppp"].job.parent / ours, tmp_path / "archive" / official)
    monkeypatch.setenv("PHASEFIX_ARCHIVE", str(tmp_path / "archive"))
    monkeypatch.setenv("PHASEFIX_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@each_page(lambda page: blocks(page, "python"))
def test_the_python_runs(page, folder):
    names = {}
    for text in blocks(page, "python"):
        exec(compile(text, page.name, "exec"), names)


@each_page(command_lines)
def test_the_command_lines_run(page, folder):
    for words in command_lines(page):
        is_synopsis = any(re.match(r"\[--|(?!EPSG:)[A-Z]{3,}|\|", word) for word in words)
        needs_more = words[0] == "batch" or (words[0] == "reproduce" and len(words) > 1)
        if not is_synopsis and not needs_more:  # than this folder: a cluster, or downloads
            assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0, words
    for name in TASK_RESULTS.get(page.stem, []):
        summary = json.loads((folder / name).with_name("summary.json").read_text())
        assert (folder / name).exists() and summary["verdict"]["grade"] == "good", name


@each_page()
def test_every_command_and_option_named_exists(page):
    inline = re.findall(r"`phasefix ([a-z][^`]*)`", page.read_text("utf-8"))
    for name, *words in [*map(str.split, inline), *command_lines(page)]:
        if name in ("aerial", "card", "site.obs", "walk"):  # data, before which `run` is left out
            name = "run"
        if not name.startswith("-"):
            known = {option for each in COMMANDS[name].params for option in each.opts}
            assert set(re.findall(r"--[a-z-]+", " ".join(words))) <= known | {"--help"}, words


@each_page(jobs)
def test_the_jobs_run_on_simulated_files_under_their_names(page, made, folder):
    for job in jobs(page):
        if "rover" not in job:  # a network of real stations, or a part of a job
            for glob in (each for each in job.get("stations", []) if isinstance(each, str)):
                path = folder / glob.replace("*", "any")
                path.parent.mkdir(exist_ok=True)
                shutil.copy("rover.obs", path)
            load_job(job if "stations" in job else {"rover": "rover.obs"} | job)
            continue
        options = load_job(job).options
        source = made["rtk" if options.base else "ppp"]
        names = {options.rover.observations[0]: "rover.obs"}
        names |= {options.base.observations[0]: "base.obs"} if options.base else {}
        for name in options.products:
            kind = name.lower().removesuffix(".gz").rpartition(".")[2]
            names[name] = PRODUCTS.get(kind, "broadcast.nav")
        for name, ours in names.items():
            path = folder / name.replace("*", "any")
            if (source.job.parent / ours).exists():
                path.parent.mkdir(exist_ok=True)
                path.write_bytes(gzip.compress((source.job.parent / ours).read_bytes(), 1))
        base = source.truth.receivers.get("base")
        solution = phasefix.process(job, base and {"base.position": {"ecef": base.ecef_m[0]}})
        assert solution.status.values[-1] == "fixed"


@each_page()
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in titles]


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name})" not in readme] == []


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python", phasefix.__all__),
        ("ambiguity", phasefix.ambiguity.__all__),
        ("simulation", PRESETS),
    ],
)
def test_every_public_name_is_on_its_page(page, names):
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_the_architecture_names_functions_that_exist():
    package = ROOT / "engine/phasefix"
    text = (ROOT / "docs/architecture.md").read_text("utf-8")
    named = re.findall(r"`([\w/]+\.py)`: ((?:`\w+`(?:, )?)+)", text)
    assert named
    for module, names in named:
        path = next(
            it / module for it in (package, package / "positioning") if (it / module).exists()
        )
        defined = re.findall(r"(?:def|class) (\w+)", path.read_text("utf-8"))
        assert set(re.findall(r"\w+", names)) <= set(defined), module
