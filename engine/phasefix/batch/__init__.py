"""Many jobs from one file (`load_batch`, `run_batch`), and many sessions of one (`run_series`)."""

from phasefix.batch.plan import Batch, load_batch
from phasefix.batch.running import run_batch
from phasefix.batch.series import run_series
from phasefix.batch.workers import Workers

__all__ = ["Batch", "Workers", "load_batch", "run_batch", "run_series"]
