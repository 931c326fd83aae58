"""Whether the products belong together, by what they declare."""

import re
from dataclasses import replace

import numpy as np

from phasefix.core.arrays import Indices, Integers, Mask
from phasefix.core.notices import Notice, care, note
from phasefix.core.products import Antenna, Biases, PreciseClocks, PreciseOrbits, Products
from phasefix.core.signals import BEIDOU, SYSTEM_NAMES, system_of
from phasefix.models import beidou
from phasefix.models.orbits.clock_reference import (
    centre_of,
    clock_centres,
    companion_biases,
    declared_clock_signals,
)
from phasefix.models.orbits.nodes import usual_step_ns

NETWORK_AGENCY = "PFX"  # of `mode: network`, whose biases are made for whichever clocks it is given


def orbits_match_clocks(products: Products) -> bool:
    """A centre's clocks absorb the radial errors of its own orbits, and of no others."""
    centres = {centre_of(file) for file in products.orbits} - {""}
    return not centres or clock_centres(products) <= centres


def centre_warnings(products: Products) -> list[Notice]:
    files: list[PreciseOrbits | PreciseClocks] = [*products.orbits, *products.clocks]
    sources = {centre_of(file): file.source for file in reversed(files) if centre_of(file)}
    if len(sources) < 2 or not products.orbits:
        return []
    listed = ", ".join(f"{source} from {name}" for name, source in sorted(sources.items()))
    fate = "" if orbits_match_clocks(products) else ", and the ambiguities stay float"
    return [
        care(
            f"The products come from different analysis centres ({listed}). That costs "
            f"centimetres{fate}. Take orbits, clocks and phase biases from one centre."
        )
    ]


def foreign_biases(products: Products, phase_files: list[Biases]) -> list[Biases]:
    """Those that name another maker than the clocks do. Some are made for these clocks even so."""
    centres = clock_centres(products)
    own = {*centres, "", NETWORK_AGENCY}
    return [file for file in phase_files if centres and centre_of(file) not in own]


def other_generations(products: Products, frame: str, time_ns: int) -> dict[int, tuple[str, str]]:
    """By satellite whose antenna is not of the products' generation: the file, and its own."""
    wanted, entries = wanted_generation(products, frame), {}
    for file in reversed(products.antennas):
        # CODE's orbits kept the label IGS14 while they were made with its own M20.ATX.
        if "M20.ATX" in file.source.upper() and "COD" in clock_centres(products):
            continue
        for each in reversed(file.antennas):
            if each.satellite is not None and each.start_ns <= time_ns <= each.end_ns:
                entries[each.satellite] = file.source, _generation(each.model or file.model)
    return {key: entry for key, entry in entries.items() if wanted and entry[1] not in ("", wanted)}


def wanted_generation(products: Products, frame: str) -> str:
    """An SP3 file's label is the last to be asked: it is a comment, and goes stale."""
    files: list[Biases | PreciseClocks | PreciseOrbits]
    files = [*companion_biases(products), *products.clocks, *products.orbits]
    stated = [_generation(file.antenna_model) for file in files]
    return next((each for each in (*stated, _generation(frame)) if each), "")


def antenna_warnings(others: dict[int, tuple[str, str]], wanted: str, used: Mask) -> list[Notice]:
    """Satellite offsets differ by decimetres between generations, and the clocks absorb them."""
    satellites = [each for each in others if used[each]]
    if not satellites:
        return []
    (source, found), systems = others[satellites[0]], np.unique(system_of(np.array(satellites)))
    text = (
        f"{source} holds IGS{found} antenna calibrations of "
        f"{' and '.join(SYSTEM_NAMES[each] for each in systems)}, but the products were made with "
        f"IGS{wanted}, which shifts the height and can spoil the integers. Use igs{wanted}.atx."
    )
    # The height then rests on the other systems.
    spared = np.isin(system_of(np.flatnonzero(used)), systems, invert=True).any()
    return [note(text) if spared else care(text)]


def without_former_satellites(products: Products, time_ns: int) -> Products:
    """An old ANTEX file goes on giving a name to a satellite that has since been replaced."""
    third = beidou.third_generation(products, time_ns)
    vehicles: dict[int, str] = {}
    for file in companion_biases(products):
        if file.records["start_ns"].min() <= time_ns < file.records["end_ns"].max():
            vehicles |= file.vehicles

    def is_former(antenna: Antenna) -> bool:
        if antenna.satellite is None or not antenna.start_ns <= time_ns <= antenna.end_ns:
            return False
        other = vehicles.get(antenna.satellite, antenna.vehicle) != antenna.vehicle
        retired = third[antenna.satellite] and antenna.name.startswith("BEIDOU-2")
        return bool(retired or (other and antenna.vehicle[1:].isdigit()))  # old files have "CI01"

    files = [
        replace(file, antennas=[each for each in file.antennas if not is_former(each)])
        for file in products.antennas
    ]
    return replace(products, antennas=files)


def beidou_reference_in_doubt(products: Products, time_ns: int) -> bool:
    """Since BeiDou-2's retirement some centres refer the clocks to B1C and B2a, and some do not."""
    undeclared = BEIDOU not in declared_clock_signals(products)
    late = time_ns >= beidou.RENUMBERING_NS
    return bool(products.orbits) and late and undeclared and not companion_biases(products)


def datums(products: Products, time_ns: Integers) -> Indices:
    """By epoch, a number for each file of clocks, and for each epoch interpolated between two."""
    near, begun = np.zeros(len(time_ns), bool), np.zeros(len(time_ns), int)
    files = [file.time_ns for file in products.clocks or products.orbits if len(file.time_ns)]
    for own_ns in sorted(files, key=lambda each: each[0])[1:]:
        near |= np.abs(time_ns - own_ns[0]) <= usual_step_ns(own_ns)
        begun += time_ns >= own_ns[0]
    return np.cumsum(np.r_[False, near[1:] | near[:-1] | (np.diff(begun) > 0)])


def _generation(name: str) -> str:
    """The year in a name such as IGS14_2108, igs20.atx or IGb08; R3 for the third reprocessing."""
    found = re.match(r"IG[SBC](?:\d\d(?=R3))?(\d\d|R3)", name.strip().upper())
    return found[1] if found else ""
