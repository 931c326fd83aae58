"""Frames, map grids and heights."""
