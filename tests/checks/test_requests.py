"""An option acts or draws a warning."""

from dataclasses import replace

import pytest

from phasefix.checks import requests
from phasefix.job import load_job
from tampering import simulated

JOB = {"rover": "a.obs", "base": {"observations": "b.obs", "position": "header"}}


def ambiguity(**keys):
    return load_job(JOB | {"ambiguity": keys})


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"apply": "hold", "hold_sigma_cycles": 0.4}, ["apply", "hold_sigma_cycles"]),
        ({"test": "difference", "success_rate": 0.9}, ["success_rate"]),
        ({"method": "lambda", "test": "penalty", "failure_rate": 0.05}, ["failure_rate"]),
        ({"method": "vib", "test": "none", "threshold": 2}, ["threshold"]),
        ({"method": "lambda_bie", "failure_rate": 0.05}, ["failure_rate"]),
        ({"method": "round", "success_rate": 0.9, "failure_rate": 0.05}, ["failure_rate"]),
        ({"method": "par", "success_rate": 0.9, "failure_rate": 0.05}, []),
        ({"method": "micar", "test": "none", "threshold": 2}, []),
    ],
)
def test_idle_keys(keys, idle):
    named = [warning.text.split("`")[1] for warning in ambiguity(**keys).warnings]
    assert named == [f"ambiguity.{key}" for key in idle]


def test_the_ratio_is_three_unless_a_failure_rate_sets_it():
    job = ambiguity(test="ratio")
    assert job.options.ambiguity.threshold == 3
    assert load_job(job.effective()).effective() == job.effective()
    assert ambiguity(test="ratio", failure_rate=0.001).options.ambiguity.threshold is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"interval_s": 1}, "`time.interval`"),
        ({"restart_every_s": 3600}, "`time.restart_every`"),
        ({"exclude": (99,)}, "G99"),
    ],
)
def test_a_choice_that_chooses_nothing(change, words):
    job = simulated()
    assert words in requests.selection_warnings(job.inputs, replace(job.settings, **change))[0]
    assert not requests.selection_warnings(job.inputs, replace(job.settings, interval_s=2))
