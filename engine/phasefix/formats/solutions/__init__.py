"""Finished solutions, ours and other programs': result tables, RTKLIB's .pos, and NMEA."""

from phasefix.formats.solutions.positions import Positions
from phasefix.formats.solutions.reading import holds_solution, read_solution, tables_in

__all__ = ["Positions", "holds_solution", "read_solution", "tables_in"]
