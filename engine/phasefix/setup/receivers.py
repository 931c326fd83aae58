"""The set-up stage of a job: where its receivers stand, and how their antennas are mounted."""

from collections.abc import Mapping

from phasefix.document.schema import Options
from phasefix.document.tables.points import PointTable
from phasefix.inputs.positions import KnownPosition
from phasefix.inputs.reading import Inputs
from phasefix.positioning.settings import Settings
from phasefix.setup import antennas, bases, poles


def set_up(
    options: Options, inputs: Inputs, settings: Settings, tables: Mapping[str, PointTable] | None
) -> list[KnownPosition | None]:
    """Fill in `inputs.setup`, and return each receiver's known position.

    `tables` holds the tables of points by name. It is None if the job has no points at all.
    """
    # A track without points is simply the antenna's, and a table may give its own pole heights.
    has_bare_points = tables is not None and not (
        tables and all("pole_height" in each.table.columns for each in tables.values())
    )
    in_tables = poles.base_positions(tables or {}) if len(options.bases) == 1 else []
    try:
        known = [bases.locate(each, inputs, settings, in_tables) for each in inputs.recordings]
    finally:  # a preview shows the antennas even if a position is refused
        inputs.warnings += antennas.describe_receivers(options, inputs, has_bare_points)
    for name, table in (tables or {}).items():
        inputs.setup.add(*poles.shorten_to_reference_point(name, table, inputs))
    return known
