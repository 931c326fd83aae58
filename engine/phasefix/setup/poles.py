"""What a field app's table says of the rover's pole and of the base."""

from collections.abc import Iterator, Mapping

from phasefix.core.notices import note
from phasefix.core.observations import Site
from phasefix.core.setup import Entry, Reach, assumed, read_from
from phasefix.document.receiver_keys import Base
from phasefix.document.tables.points import PointTable
from phasefix.inputs.plausibility import from_degrees
from phasefix.inputs.reading import Inputs
from phasefix.setup.antennas import is_unnamed, phase_centre_height_m
from phasefix.setup.stated_positions import AntennaPosition

_REACH_PHASE_CENTRE_M = 0.15  # an Emlid Reach has it up to about this far above its bottom


def base_positions(tables: Mapping[str, PointTable]) -> list[AntennaPosition]:
    """The base that the rover heard in the field. Its app may give the phase centre."""
    return [
        AntennaPosition(
            from_degrees([stated["lat_deg"], stated["lon_deg"], stated["height_m"]]),
            read_from(name, "its base columns"),
            _REACH_PHASE_CENTRE_M,
        )
        for name, table in tables.items()
        for stated in table.base_statements
    ]


def shorten_to_reference_point(name: str, table: PointTable, inputs: Inputs) -> Iterator[Entry]:
    """Emlid's pole heights reach to the phase centre, whereas a track is of the reference point."""
    site = inputs.recordings[0].observations.site
    is_emlid = site.antenna.strip().upper().startswith("EML")
    if not table.measures_to_phase_centre or "pole_height" not in table.table.columns:
        return
    offset_m = phase_centre_height_m(site, inputs)
    if is_emlid and offset_m is not None:
        for point in table.points:
            point.pole_height_m = point.pole_height_m and point.pole_height_m - offset_m
        text = (
            f"Emlid Flow's heights reach to the phase centre, so the {offset_m:.3f} m that the "
            "antenna's calibration holds are taken off them."
        )
        table.table.remarks.append(note(text))
    elif (is_emlid or _may_be_emlid(site)) and _base_is_at_its_reference_point(inputs, is_emlid):
        yield Entry(
            "receivers",
            f"the poles in {name}",
            "part above the reference point",
            0.0,
            assumed("Emlid Flow measures to the phase centre and the antennas are not calibrated"),
            "rover.antenna",
            "m",
            Reach(vertical_m=_REACH_PHASE_CENTRE_M),
            remedy="Add an ANTEX file that has both antennas to `products`, and name each unnamed "
            "`antenna`. If the base's position and height already lead to its phase centre, give "
            "that point with `base.position_of: phase_centre`.",
        )


def _may_be_emlid(site: Site) -> bool:
    """A raw log names no equipment, and other programs may copy the titles of Emlid's table."""
    receiver = site.receiver.strip().upper()
    return is_unnamed(site) and (not receiver or "EMLID" in receiver or "REACH" in receiver)


def _base_is_at_its_reference_point(inputs: Inputs, is_emlid: bool) -> bool:
    """Without a calibration, the track is of the same point of the antenna as the base is."""
    return any(
        base.options.position_of != "phase_centre"
        and phase_centre_height_m(base.observations.site, inputs) is None
        and (is_emlid or base.observations.site.antenna_enu_m[2] > 0)
        for base in inputs.recordings
        if isinstance(base.options, Base)
    )
