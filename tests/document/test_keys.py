"""Keys, values and overrides."""

import contextlib
import copy
import re
import runpy
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from phasefix import InputError
from phasefix.core.signals import signal_id
from phasefix.core.time import SECOND_NS, WEEK_NS
from phasefix.document.load import parse_overrides
from phasefix.document.messages import all_keys
from phasefix.document.schema import Options
from phasefix.document.times import parse_time
from phasefix.job import load_job
from phasefix.positioning.settings import AmbiguitySettings, Settings
from phasefix.setup.settings import positioning_settings

ROOT = Path(__file__).parents[2]
RTK = {
    "rover": {"observations": "rover.obs"},
    "base": {"observations": "base.obs", "position": {"ecef": [4e6, 3e5, 5e6]}},
    "products": ["brdc.nav"],
}


def load(*assignments, text=""):
    return load_job(RTK | (yaml.safe_load(text) or {}), parse_overrides(assignments))


def test_the_defaults_are_those_of_positioning_and_may_be_spelt_out():
    spelt_out = load(
        text="""
        mode: rtk
        motion: kinematic
        direction: combined
        satellites: {systems: [G, R, E, C, J], exclude: [], elevation_mask: 10}
        time: {start: null, end: null, interval: null, restart_every: null}
        ambiguity: {apply: conditional, method: auto, test: auto, failure_rate: 0.001,
                    hold_sigma_cycles: 0.001}
        output: {directory: out, formats: [pos, csv, html]}
        """
    )
    assert spelt_out.effective() == load().effective()
    assert positioning_settings(spelt_out.options) == Settings()
    assert load("base=null").options.mode == "ppp"


def test_every_setting_reaches_positioning():
    job = load(
        "motion=moving-base",
        "base.length=1.25",
        "direction=backward",
        "satellites={systems: [E, G], exclude: [g4, E11], elevation_mask: 15}",
        "satellites.signals={G: [L1C, 2w]}",
        "time={start: 2300 10, end: 2300 20.5, interval: 5, restart_every: 60}",
        "ambiguity={apply: hold, method: micar, test: penalty, success_rate: 0.99}",
        "ambiguity.max_candidates=50",
        "ambiguity.penalties=[0, 1, 100]",
        "ambiguity.hold_sigma_cycles=1e-2",
    )
    assert positioning_settings(job.options) == Settings(
        motion="moving-base",
        direction="backward",
        systems="GE",
        exclude=(4, 211),
        signals={0: (signal_id("1C"), signal_id("2W"))},
        elevation_mask_deg=15,
        start_ns=2300 * WEEK_NS + 10 * SECOND_NS,
        end_ns=2300 * WEEK_NS + 20_500_000_000,
        interval_s=5,
        restart_every_s=60,
        baseline_length_m=1.25,
        ambiguity=AmbiguitySettings(
            "hold", "micar", "penalty", None, 0.001, 0.99, 50, (0, 1, 100), 0.01
        ),
    )
    assert load_job(job.effective()).options == job.options


def test_a_band_stands_for_all_its_signals():
    chosen = positioning_settings(load("satellites.signals.E=5").options).signals[2]
    assert {signal_id(name) for name in ("5?", "5I", "5Q", "5X")} <= set(chosen)
    assert {signal // 32 for signal in chosen} == {5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prodcts: a.nav", "`prodcts` is not a key. Did you mean `products`?"),
        ("rover: {observation: a}", "Did you mean `rover.observations`?"),
        ("satellites: {mask: 5}", "`satellites.strength_mask` or `satellites.elevation_mask`?"),
        ("elevation_mask: 5", "Did you mean `satellites.elevation_mask`?"),
        ("position: header", "Did you mean `base.position`"),
        ("time: {zzz: 1}", "The keys here are start, end, exclude, date, interval, restart_every."),
        ("rover: {antenna_height: 2}", "`rover.observations` is missing"),
        ("rover: null", "`rover` is missing"),
        ("{mode: rtk, base: null}", "`mode: rtk` needs a base"),
        ("mode: static", "Did you mean `motion: static`?"),
        ("motion: kinematik", "Did you mean `kinematic`?"),
        (
            "output: {formats: [csv, kmz]}",
            "`output.formats`: `kmz` is unknown. Did you mean `kml`?",
        ),
        ("satellites: [G, E]", "Its keys are systems, exclude"),
        ("satellites: {systems: [G, I]}", "`I` is not a system in use"),
        ("satellites: {systems: []}", "the list is empty"),
        ("satellites: {exclude: [4]}", "such as G04"),
        ("satellites: {elevation_mask: 95}", "It must be below 90"),
        ("satellites: {elevation_mask: true}", "Write a number"),
        ("satellites: {systems: G, signals: {E: 1C}}", "which `satellites.systems` leaves out"),
        ("rover: {observations: a, antenna_height: 2 rods}", "one number with its unit"),
        ("rover: {observations: a, antenna_height: .nan}", "is not a length"),
        ("time: {interval: 30s}", "converted to the key's own unit: Keep the epochs"),
        ("time: {start: 01/02/2024}", "Write it as 2024-02-04T13:30:00"),
        ("time: {start: 2024-02-04, end: 2024-02-03}", "is before `time.start`"),
        ("base: {observations: b, position: [1, 2, 3]}", "say what kind of position"),
        ("base: {observations: b, position: {llh: [52, 4]}}", "needs three numbers and has 2"),
        ("base: {observations: b, position: {llh: [1, 2, 3], sinex: s}}", "has llh and sinex"),
        ("ambiguity: {threshold: 0.25}", "If yours is the inverse, write 4."),
        ("ambiguity: {test: penalty, penalties: [1, 0, 9]}", "must rise"),
        ("version: 2", "Upgrade phasefix"),
        ("mode: ppp", "`base` has no effect with `mode: ppp`"),
        ("motion: moving-base", "`base.position` has no effect with `motion: moving-base`"),
        ("{mode: dgnss, ambiguity: {apply: hold}}", "`ambiguity.apply` has no effect"),
        ("ambiguity: {apply: none, method: par}", "`ambiguity.method` has no effect"),
        ("ambiguity: {hold_sigma_cycles: 0.1}", "with `ambiguity.apply: conditional`"),
        ("ambiguity: {threshold: 3, failure_rate: 0.01}", "`ambiguity.failure_rate` has no effect"),
        ("ambiguity: {method: par, max_candidates: 9}", "`ambiguity.max_candidates` has no effect"),
        ("ambiguity: {method: cascade, test: ratio}", "`ambiguity.test` has no effect"),
        ("stations: [{observations: a}]", "`stations` has no effect with `mode: rtk`"),
        ("stations: [{observations: a}, {observations: b, x: 1}]", "`stations[2].x` is not a key"),
    ],
)
def test_a_mistake_gets_one_message(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(text=text)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize("mode", ["single", "dgnss", "ppp"])
def test_an_override_may_switch_off_what_the_job_set(mode):
    job = load(f"mode={mode}", text="ambiguity: {apply: hold, hold_sigma_cycles: 0.01}")
    assert (job.options.base is not None) == (mode == "dgnss")
    assert job.options.ambiguity.apply == ("hold" if mode == "ppp" else "conditional")
    assert f"has no effect with `mode: {mode}`, and is left out" in job.warnings[0]


def test_but_an_override_never_does_nothing():
    with pytest.raises(InputError, match="`ambiguity.method` has no effect"):
        load("mode=single", "ambiguity.method=par")


def test_overrides_reach_into_short_forms_and_leave_the_source_alone():
    source = {"rover": "a.obs", "base": {"observations": "b.obs", "position": "header"}}
    before = copy.deepcopy(source)
    job = load_job(source, {"rover.antenna_height": 2, "base.position.llh": (52, 4, 70)})
    assert job.effective()["rover"] == {"observations": ["a.obs"], "antenna_height": 2}
    assert job.effective()["base"]["position"] == {"llh": [52, 4, 70]}
    assert source == before


@pytest.mark.parametrize("assignment", ["mode", "=rtk", "a..b=1", "products=[a", "mode.x=1"])
def test_a_malformed_override(assignment):
    with pytest.raises(InputError, match="--set|mode"):
        load(assignment)


@pytest.mark.parametrize(
    "text",
    [
        "2024-02-04T13:30:00",
        "2024/2/4 13:30",
        "2024-02-04 13:30:00,000 GPST",
        "2024-02-04T13:29:42Z",
        "2024-02-04 22:29:42+09:00",
        "2300 48600",
    ],
)
def test_one_instant_written_in_many_ways(text):
    # GPS week 2300 began on 2024-02-04, when GPS time led UTC by 18 s.
    assert parse_time(text) == 2300 * WEEK_NS + 48_600 * SECOND_NS


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from(list(all_keys(Options))), ANYTHING)
def test_any_value_is_taken_or_refused(key, value):
    with contextlib.suppress(InputError):
        job = load_job(RTK, {key: value})
        assert positioning_settings(job.options).mode == job.effective()["mode"]


@pytest.mark.parametrize(
    ("case", "trial"),
    [
        ("esbc-2020-177", "float-static"),
        ("fujisawa-5km-car", "hold"),
        ("galway-m8p-cors-5s", "weak"),
        ("hk-tst-urban-movingbase", "moving-base"),
        ("nl-164km-24h", "cold"),
    ],
)
def test_the_job_of_a_real_trial_loads(data, case, trial):
    overrides = yaml.safe_load((data / case / "case.yaml").read_text())["trials"][trial].get("set")
    assert not load_job(data / case / "job.yaml", overrides).warnings


def test_the_manual_is_current_and_its_jobs_load():
    page = (ROOT / "docs/job.md").read_text(encoding="utf-8")
    script = runpy.run_path(str(ROOT / "scripts/job_reference.py"))
    assert page == script["current_page"](), "run scripts/job_reference.py"
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert [load_job(yaml.safe_load(text)).options.mode for text in examples] == ["rtk", "ppp"]
    named = set(re.findall(r"`([\w.]+)`", page))
    assert [key for key in all_keys(Options) if not {key, key.rpartition(".")[2]} & named] == []
