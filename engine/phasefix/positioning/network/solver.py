"""A network's run: each station's float PPP, the integers and biases, and a check of them."""

from dataclasses import dataclass, field, replace

import numpy as np

from phasefix.core import signals
from phasefix.core.arrays import Mask, concatenate
from phasefix.core.errors import InputError
from phasefix.core.notices import Notice, care, note, reworded
from phasefix.core.products import Biases, Products
from phasefix.core.solution import Solution
from phasefix.estimation.statistics import total_sigma
from phasefix.positioning.measurements.selection import count_signals, select_epochs
from phasefix.positioning.modes.ppp import PrecisePoint
from phasefix.positioning.modes.ppp.floating import solve_float
from phasefix.positioning.network.code_biases import CodeBiases
from phasefix.positioning.network.lanes import Resolved, resolve_network
from phasefix.positioning.network.product import bias_product
from phasefix.positioning.network.station import Phases, station_phases
from phasefix.positioning.settings import AmbiguitySettings, Progress, Settings, Station
from phasefix.positioning.solver import solve

_SURVEY_SHARE = 0.8  # of the work
_CHECK_INTERVAL_S = 30.0  # faster data add nothing to a day's coordinate
_POSITION_SLACK_M = 0.05  # frames and antenna models differ by this
_GATE_SIGMAS = 4.0  # a sound station is refused once in 15,000
_LEAST_FIXED_SHARE = 0.6  # sound stations reach 90 %
_NO_PHASE = "It has no phase of GPS, Galileo, BeiDou or QZSS."


@dataclass
class Survey:
    """What the usable stations yield."""

    stations: list[int] = field(default_factory=list)
    phases: list[Phases] = field(default_factory=list)
    mode: PrecisePoint | None = None  # any one's: they share the products
    tracked: Mask = field(
        default_factory=lambda: np.zeros((signals.SATELLITE_COUNT, signals.SIGNAL_COUNT), bool)
    )
    code_biases: CodeBiases = field(default_factory=CodeBiases)
    warnings: list[Notice] = field(default_factory=list)


def solve_network(
    stations: list[Station],
    products: Products,
    settings: Settings,
    progress: Progress | None = None,
) -> Solution:
    """The track is the first usable station's, by static PPP with the biases just estimated."""
    report = progress or (lambda share: None)
    survey = survey_stations(
        stations, products, settings, lambda share: report(_SURVEY_SHARE * share)
    )
    if len(survey.stations) < 2 or survey.mode is None:
        raise InputError(
            f"stations: a network needs two that can be used, and has {len(survey.stations)}. "
            + " ".join(map(str, survey.warnings))
        )
    phases = concatenate(survey.phases)
    resolved = resolve_network(phases, survey.mode.biases.clock_bands)
    if np.isnan(resolved.bias).all():
        raise InputError(
            "stations: no phase bias could be estimated. That takes some minutes of unbroken GPS, "
            "Galileo, BeiDou or QZSS phase on two bands; check `satellites` and `time`."
        )
    biases = bias_product(phases, resolved.bias, survey.tracked, survey.mode)
    solution = solve(
        Station(stations[survey.stations[0]].observations),
        None,
        replace(products, biases=[biases]),
        replace(settings, mode="ppp", motion="static"),
        lambda share: report(_SURVEY_SHARE + (1 - _SURVEY_SHARE) * share),
    )
    solution.satellite_biases = biases
    solution.corrections["code biases"] = survey.mode.corrections["code biases"]
    solution.corrections["phase biases"] = (
        f"applied: estimated from {len(survey.stations)} stations"
    )
    warnings = survey.warnings + _fixing_warnings(stations, phases, resolved) + solution.warnings
    solution.warnings = list(
        dict.fromkeys(_named(stations, survey.stations[0], w) for w in warnings)
    )
    return solution


def survey_stations(
    stations: list[Station], products: Products, settings: Settings, progress: Progress
) -> Survey:
    survey = Survey()
    for index in range(len(stations)):
        try:
            _check_position(stations[index], products, settings)
            _add_station(survey, stations, index, products, settings)
        except InputError as error:
            survey.warnings.append(care(f"{_name(stations, index)} is left out. {error}"))
        progress((index + 1) / len(stations))
    if survey.mode is None or (estimated := survey.code_biases.product(survey.mode)) is None:
        return survey
    again = Survey(warnings=[*survey.warnings, _estimation_note(estimated)])
    products = replace(products, biases=[*products.biases, estimated])
    for index in survey.stations:
        _add_station(again, stations, index, products, settings)
    return again


def _estimation_note(estimated: Biases) -> Notice:
    records = estimated.records
    kinds = np.unique([signals.system_of(records["satellite"]), records["signal"]], axis=1).T
    names = ", ".join(f"{signals.SYSTEM_NAMES[s]} C{signals.signal_name(c)}" for s, c in kinds)
    return note(
        f"The products lack code biases of {names}, so these were estimated from the stations, and "
        "are in the bias file. A DCB or Bias-SINEX file of the month would be more exact."
    )


def _check_position(station: Station, products: Products, settings: Settings) -> None:
    """A wrong coordinate would go straight into the biases."""
    quick = replace(
        settings,
        mode="ppp",
        motion="static",
        direction="forward",
        interval_s=max(settings.interval_s or 0, _CHECK_INTERVAL_S),
        restart_every_s=None,
        ambiguity=AmbiguitySettings("none"),
        diagnostics=False,
    )
    track = solve(Station(station.observations), None, products, quick).track
    distance_m = np.linalg.norm(track.ecef_m[-1] - station.ecef_m)
    if distance_m > _POSITION_SLACK_M + _GATE_SIGMAS * total_sigma(track.covariance_m2[-1]):
        raise InputError(
            f"Its position is {distance_m:.2f} m from its own PPP solution. Give the marker's "
            "coordinate in the products' frame at the date observed, and check the antenna height."
        )


def _add_station(
    survey: Survey, stations: list[Station], index: int, products: Products, settings: Settings
) -> None:
    observations = select_epochs(stations[index].observations, settings)
    mode = PrecisePoint(observations, products, settings, np.asarray(stations[index].ecef_m, float))
    problem = mode.formulate(mode.select(observations))[1]
    survey.warnings += [_named(stations, index, warning) for warning in mode.warnings]
    if problem is None:
        raise InputError(_NO_PHASE)
    solution = solve_float(problem)
    if not len((phases := station_phases(problem, solution, index, mode.family)).node):
        raise InputError(_NO_PHASE)
    survey.code_biases.add(mode, problem, solution)
    survey.stations.append(index)
    survey.phases.append(phases)
    survey.mode = mode
    rows = observations.measurements
    survey.tracked |= count_signals(rows, ~np.isnan(rows.phase_cycles)) > 0


def _fixing_warnings(stations: list[Station], phases: Phases, resolved: Resolved) -> list[Notice]:
    """A system that fails everywhere is the products' fault, and no station's."""
    fixed, system = ~np.isnan(resolved.integer), signals.system_of(phases.satellite)
    by_system = np.bincount(system, fixed) / np.maximum(np.bincount(system), 1)
    failed = [each for each in np.unique(system).tolist() if by_system[each] < _LEAST_FIXED_SHARE]
    warnings = [
        care(
            f"{signals.SYSTEM_NAMES[each]} has integers on only {by_system[each]:.0%} of the "
            "stations' phase, so its biases are few and doubtful. The stations must share "
            "satellites and two bands, and their tracking codes need code biases: add the month's "
            "DCB or Bias-SINEX file."
        )
        for each in failed
    ]
    rows = ~np.isin(system, failed)
    station = phases.station[rows]
    share = np.bincount(station, fixed[rows]) / np.maximum(np.bincount(station), 1)
    return warnings + [
        care(
            f"{_name(stations, index)} has integers on only {share[index]:.0%} of its phase, so it "
            "adds little. Check its position and antenna, and that it shares satellites with the "
            "rest."
        )
        for index in np.unique(station).tolist()
        if share[index] < _LEAST_FIXED_SHARE
    ]


def _name(stations: list[Station], index: int) -> str:
    marker = stations[index].observations.site.marker.strip()
    return f"Station {marker or index + 1}"


def _named(stations: list[Station], index: int, warning: Notice) -> Notice:
    if warning.text.startswith("rover:"):
        return reworded(warning, _name(stations, index) + warning.text.removeprefix("rover"))
    return warning
