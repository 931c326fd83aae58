"""From a job file to its results: `load_job`, then `run_job`."""

from phasefix.document.load import Job, load_job
from phasefix.job.pipeline import run_job, solve_job
from phasefix.job.preview import preview_job

__all__ = ["Job", "load_job", "preview_job", "run_job", "solve_job"]
