"""What PPP tells the user about its corrections, and about what the products lack."""

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Indices, Integers
from phasefix.core.notices import Notice, care, note
from phasefix.core.products import Biases, PreciseClocks, PreciseOrbits, Products
from phasefix.positioning.modes.ppp.biases import SatelliteBiases
from phasefix.positioning.modes.ppp.choice import Choice

_NO_ANTEX = "not applied: no ANTEX file among the products"
UNCALIBRATED_HEIGHT = (
    ". The height is then that of the phase centre, some 4 to 16 cm above the antenna's base, and "
    "its standard deviation allows for that."
)


def corrections(products: Products, biases: SatelliteBiases, choice: Choice) -> dict[str, str]:
    satellite_antennas = "applied" if products.antennas else _NO_ANTEX
    if products.antennas and not biases.include_antenna_offsets:
        satellite_antennas += ": alike on all bands, as the phase biases assume"
    if not products.orbits:
        satellite_antennas = "not applied: broadcast orbits refer to the antenna already"
    ionosphere = "applied: estimated for each satellite"
    if products.ionosphere:
        ionosphere += f", starting from {products.ionosphere[0].source}"
    return {
        "satellite antennas": satellite_antennas,
        "attitude": _attitude(products),
        "wind-up": "applied",
        "relativity": "applied: the clocks' periodic term and the gravitational delay",
        "solid earth tide": "applied",
        "troposphere": "applied: a standard atmosphere, with wet delay and gradients estimated",
        "ionosphere": ionosphere,
        "code biases": _sources(biases.code_files)
        or "not applied: no bias file; broadcast group delays and the clocks' own codes serve",
        "phase biases": _sources(biases.phase_files if choice.fixable.any() else [])
        or "not applied: the products have none for these signals",
    }


def _attitude(products: Products) -> str:
    laws = "each block's yaw law; phase is left out where that is in doubt"
    if not products.antennas:
        laws = "nominal yaw; phase is left out near orbit noon and midnight in eclipse"
    files = ", ".join(file.source for file in products.attitudes)
    return f"applied: {files}, and beyond that {laws}" if files else f"applied: {laws}"


def _sources(files: list[Biases]) -> str:
    return f"applied: {', '.join(file.source for file in files)}" if files else ""


def phase_bias_warnings(
    products: Products, biases: SatelliteBiases, choice: Choice
) -> list[Notice]:
    """Why there are no integers, for all systems or for some."""
    if not choice.paired.any():  # which has a warning of its own
        return []
    if not biases.phase_files:
        return [
            care(
                "The ambiguities stay float: the products hold no phase biases for this time. "
                "Add the Bias-SINEX (OSB) file that goes with the orbits and clocks, such as "
                "CODE's …_01D_OSB.BIA, or add `auto` to `products`, or set ambiguity.apply to none."
            )
        ]
    warnings, system = [], signals.system_of(np.arange(signals.SATELLITE_COUNT))
    files: list[PreciseOrbits | PreciseClocks] = [*products.orbits, *products.clocks]
    timed = [file.satellites[~np.isnan(file.clock_s).all(axis=0)] for file in files]
    usable = choice.used & np.isin(np.arange(len(system)), np.concatenate(timed))
    if calibrated := [each.satellite for file in products.antennas for each in file.antennas]:
        usable &= np.isin(np.arange(len(system)), [each for each in calibrated if each])
    for each in np.unique(system[usable & (system != signals.GLONASS)]).tolist():
        if not choice.fixable[system == each].any():
            chosen = choice.plan.rover[system == each]
            tracked = _names(np.unique(chosen[chosen >= 0]))
            offered = _names(np.flatnonzero(biases.stated_phase[system == each].any(axis=0)))
            text = (
                f"{signals.SYSTEM_NAMES[each]} stays float: integers need phase biases on two "
                f"bands; the receiver has {tracked}, and the products have {offered or 'none'}."
            )
            warnings.append(note(text) if choice.fixable.any() else care(text))
    return warnings


def _names(signal: Indices) -> str:
    """A band's number alone stands for all its signals."""
    whole = [band for band in range(signals.BANDS) if np.isin(signals.of_band(band), signal).all()]
    names = (signals.signal_name(each) for each in signal.tolist())
    return " ".join(
        dict.fromkeys(f"L{name[0] if int(name[0]) in whole else name}" for name in names)
    )


def stale_bias_warnings(biases: SatelliteBiases) -> list[Notice]:
    return [
        care(
            f"The biases in {file.source} are months from the observations, and are not used. "
            "Give the file of that day or month, or add `auto` to `products`."
        )
        for file in biases.stale_files
    ]


def single_band_warnings(products: Products, choice: Choice) -> list[Notice]:
    if not choice.used.any() or choice.paired.any():
        return []
    remedy = "" if products.ionosphere else " The day's IONEX file among the products would help."
    return [care(f"With one band, PPP gives decimetres after some time, and no integers.{remedy}")]


def calibration_warnings(products: Products, satellites: Integers, left_out: bool) -> list[Notice]:
    if not len(satellites):
        return []
    if not products.antennas:
        return [
            care(
                "Precise orbits refer to the satellites' centres of mass, so without their "
                "antennas PPP gives decimetres and no integers. Add the products' ANTEX file, such "
                "as igs20.atx, or add `auto` to `products`."
            )
        ]
    names = " ".join(map(signals.satellite_name, satellites.tolist()))
    fate = "are left out" if left_out else "stay float, with little weight"
    text = f"No ANTEX file has the antennas of {names}, which {fate}. Add a newer, whole one."
    return [note(text) if left_out else care(text)]
