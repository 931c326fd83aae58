"""`mode: survey`: from the job's stations to occupations and known points, and on to the files."""

from phasefix.deliverables.survey.pipeline import process_survey, run_survey

__all__ = ["process_survey", "run_survey"]
