import os
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

from phasefix.simulation import Scenario, simulate

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_public_archive(tmp_path_factory):
    os.environ["PHASEFIX_ARCHIVE"] = str(tmp_path_factory.mktemp("archive"))
    os.environ["PHASEFIX_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def data():
    """The folder of real cases. The format corpus and the check vectors lie beside it."""
    folder = os.environ.get("PHASEFIX_DATA")
    if not folder:
        pytest.skip("needs real data: set PHASEFIX_DATA to the folder of cases")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """Twenty seconds of a static baseline, in the western hemisphere, on 2025-03-12 from 03:00."""
    scenario = Scenario(motion="static", duration_s=20, systems="GE", longitude_deg=-70.0)
    return simulate(scenario, tmp_path_factory.mktemp("survey"))


@pytest.fixture
def job(survey):
    """That survey's job as a dict, with whole paths."""
    document = yaml.safe_load(survey.job.read_text())
    for receiver in ("rover", "base"):
        document[receiver]["observations"] = survey.observations[receiver]
    return document | {"products": list(survey.products)}
