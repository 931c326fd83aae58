"""Two solutions side by side: epoch by epoch, or point by point."""

from phasefix.deliverables.comparison.differences import TOLERANCE_M, Comparison, compare
from phasefix.deliverables.comparison.files import compare_files, read_pair, write_comparison

__all__ = ["TOLERANCE_M", "Comparison", "compare", "compare_files", "read_pair", "write_comparison"]
