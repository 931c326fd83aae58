"""The inputs held against themselves, each other and the job."""

from phasefix.checks.receivers import position_warnings
from phasefix.checks.stages import after_solving, before_solving

__all__ = ["after_solving", "before_solving", "position_warnings"]
