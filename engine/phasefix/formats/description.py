"""What a file holds, as plain values for `phasefix inspect`."""

from typing import Any

import numpy as np

from phasefix.core import products
from phasefix.core.arrays import Indices, Integers, Mask, take
from phasefix.core.memory import portions
from phasefix.core.notices import care
from phasefix.core.observations import Measurements, Observations, Site
from phasefix.core.signals import (
    SATELLITE_COUNT,
    SIGNAL_COUNT,
    SYSTEM_NAMES,
    signal_name,
    system_of,
)
from phasefix.core.time import SECOND_NS, to_text
from phasefix.formats.logs.dating import USUAL_ERA_NS, UndatedLog
from phasefix.formats.logs.framing import Frames
from phasefix.formats.reading import FilePath, known_files, read_known

Facts = dict[str, Any]


def describe(path: FilePath, near_ns: int | None = None) -> Facts:
    """Times are GPS time. `satellites` is a count, and `systems` that count by system."""
    files = known_files(path)
    try:
        kind, content = read_known(files, near_ns)
        facts = _facts(content)
    except UndatedLog as error:  # everything but the dates can still be described
        kind, content = read_known(files, USUAL_ERA_NS)
        facts = _facts(content)
        facts = {key: it for key, it in facts.items() if key not in ("start", "end", "occupations")}
        content.warnings = [
            *(it for it in content.warnings if "time.date" not in it.text),
            care(str(error)),
        ]
    if len(files) == 1 and isinstance(files[0][1], Frames):
        from phasefix.formats.logs.inventory import inventory

        facts |= inventory(files[0][1])
    return {
        "kind": kind,
        "version": content.version or None,
        **facts,
        "warnings": [each.text for each in content.warnings],
    }


def _facts(content: Observations | products.Product) -> Facts:
    match content:
        case Observations():
            return _observations(content)
        case products.Navigation():
            return _navigation(content)
        case products.PreciseOrbits():
            return _series(content) | _named(content, "agency", "frame", "antenna_model")
        case products.PreciseClocks():
            named = _named(content, "agency", "antenna_model")
            return _series(content) | named | {"wide_lane_biases": len(content.wide_lane_cycles)}
        case products.Attitudes():
            return _series(content)
        case products.Biases():
            return _biases(content)
        case products.Antennas():
            return _antennas(content)
        case products.EarthRotation() | products.IonosphereMaps():
            return _epochs(content.time_ns)
        case products.OceanLoading():
            return {"stations": len(content.amplitude_m)}
        case products.StationCoordinates():
            time_ns = np.array([station.time_ns for station in content.stations])
            return {"stations": len({each.code for each in content.stations})} | _span(time_ns)
    assert isinstance(content, products.CameraMarks)
    return {"events": len(content.number)} | _span(content.time_ns)


def _named(content: object, *names: str) -> Facts:
    return {name: getattr(content, name) for name in names}


def _span(time_ns: Integers) -> Facts:
    time_ns = time_ns[(time_ns >= 0) & (time_ns < products.FOREVER_NS)]
    if not len(time_ns):
        return {}
    return {"start": to_text(int(time_ns.min())), "end": to_text(int(time_ns.max()))}


def _epochs(time_ns: Integers) -> Facts:
    steps_s = np.diff(time_ns) / SECOND_NS
    interval_s = round(float(np.median(steps_s)), 3) if len(steps_s) else None
    return {"epochs": len(time_ns), **_span(time_ns), "interval_s": interval_s}


def _satellites(satellite: Indices) -> Facts:
    counts = np.bincount(system_of(np.flatnonzero(np.bincount(satellite)))).tolist()
    systems = {name: count for name, count in zip(SYSTEM_NAMES, counts, strict=False) if count}
    return {"satellites": sum(counts), "systems": systems}


def _signals(satellite: Indices, signal: Indices) -> dict[str, list[str]]:
    seen = np.zeros((len(SYSTEM_NAMES), SIGNAL_COUNT), bool)
    seen[system_of(satellite), signal] = True
    return {
        name: [signal_name(each) for each in np.flatnonzero(row).tolist()]
        for name, row in zip(SYSTEM_NAMES, seen, strict=True)
        if row.any()
    }


def _site(site: Site) -> Facts:
    named = _named(site, "marker", "receiver", "antenna")
    return named | {"antenna_height_m": site.antenna_enu_m[2]}


def _observations(observations: Observations) -> Facts:
    site = observations.site
    satellite, signal, has_phase = _signals_seen(observations.measurements)
    occupations = [(int(observations.time_ns[0]), site), *observations.site_changes]
    facts = {
        **_epochs(observations.time_ns),
        **_satellites(satellite),
        **_site(site),
        "approximate_ecef_m": list(site.approximate_ecef_m) if site.approximate_ecef_m else None,
        "signals": _signals(satellite, signal),
        "signals_with_phase": _signals(satellite[has_phase], signal[has_phase]),
        "events": len(observations.event_time_ns),
    }
    if observations.navigation:
        tables = [it for each in observations.navigation for it in (each.kepler, each.glonass)]
        facts["ephemerides"] = sum(map(len, tables))
    if any(observations.glonass_biases_m.values()):
        facts["glonass_biases_m"] = observations.glonass_biases_m
    if observations.site_changes:
        facts["occupations"] = [{"start": to_text(at)} | _site(each) for at, each in occupations]
    return facts


def _signals_seen(rows: Measurements) -> tuple[Indices, Indices, Mask]:
    """Each satellite's signals once, and whether they ever have a phase."""
    seen, has_phase = np.zeros((2, SATELLITE_COUNT, SIGNAL_COUNT), bool)
    for some in (take(rows, portion) for portion in portions(len(rows.epoch))):
        phased = ~np.isnan(some.phase_cycles)
        seen[some.satellite, some.signal] = True
        has_phase[some.satellite[phased], some.signal[phased]] = True
    satellite, signal = np.nonzero(seen)
    return satellite, signal, has_phase[seen]


def _navigation(navigation: products.Navigation) -> Facts:
    kepler, glonass = navigation.kepler, navigation.glonass
    satellite = np.concatenate(
        [kepler["satellite"], glonass["satellite"], navigation.other_satellites]
    )
    names, counts = np.unique(kepler["message"], return_counts=True)
    messages = dict(zip(names.tolist(), counts.tolist(), strict=True)) | {"FDMA": len(glonass)}
    return {
        "records": len(satellite),
        **_span(np.concatenate([kepler["toc_ns"], glonass["toe_ns"]])),
        **_satellites(satellite),
        "messages": {name: count for name, count in messages.items() if count},
        "ionosphere_model": navigation.klobuchar is not None,
    }


def _series(series: products.PreciseOrbits | products.PreciseClocks | products.Attitudes) -> Facts:
    return _epochs(series.time_ns) | _satellites(series.satellites)


def _biases(biases: products.Biases) -> Facts:
    records = biases.records
    code, phase = records[~records["is_phase"]], records[records["is_phase"]]
    return {
        **_span(np.concatenate([records["start_ns"], records["end_ns"]])),
        **_satellites(records["satellite"]),
        **_named(biases, "agency", "antenna_model"),
        "code_biases": _signals(code["satellite"], code["signal"]),
        "phase_biases": _signals(phase["satellite"], phase["signal"]),
    }


def _antennas(file: products.Antennas) -> Facts:
    calibrated = [each.satellite for each in file.antennas if len(each.patterns)]  # finds damage
    satellite = np.array([each for each in calibrated if each is not None], int)
    named = {"antenna_model": file.model, "receiver_antennas": calibrated.count(None)}
    return named | _satellites(satellite)
