"""What can be said of a job before it is solved."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, each_once
from phasefix.core.setup import Setup
from phasefix.document.load import Job
from phasefix.job.pipeline import prepare_job
from phasefix.setup.consequences import consequences, expected_precision
from phasefix.setup.settings import positioning_settings

if TYPE_CHECKING:
    from phasefix.fetching.transfer import Downloading


@dataclass
class Preview:
    setup: Setup  # as far as it was built before any refusal
    warnings: list[Notice]
    refusal: InputError | None  # what a run would end with


def preview_job(job: Job, downloading: "Downloading | None" = None) -> Preview:
    """Read and check a job as a run does, and stop before the solving."""
    setup, warnings, refusal = Setup(), [], None
    try:
        warnings = _prepare(job, setup, downloading)
    except InputError as error:
        refusal = error
    warnings += consequences(setup, expected_precision(job.options.mode))
    return Preview(setup, each_once(warnings), refusal)


def _prepare(job: Job, setup: Setup, downloading: "Downloading | None") -> list[Notice]:
    if job.options.mode == "survey":
        from phasefix.deliverables.survey.pipeline import prepare_survey

        return prepare_survey(job, setup, downloading)
    prepared = prepare_job(job, positioning_settings(job.options), downloading, setup)
    return prepared.warnings + [text for each in prepared.known if each for text in each.warnings]
