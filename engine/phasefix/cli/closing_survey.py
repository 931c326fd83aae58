"""The few lines that end a survey, from its summary."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from phasefix.output.pages.notation import frame_name, stamp
from phasefix.output.verdict import length

_LISTED = 20


def survey_rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    stations, time, loops = summary["stations"], summary["time"], summary["loops"]
    yield "Solution", f"survey of {len(stations)} stations in {len(summary['set_ups'])} set-ups"
    yield "Time", f"{stamp(time['first'])} to {stamp(time['last'])} {time['scale']}"
    yield "Frame", frame_name(summary)
    uses = Counter(each["use"] for each in summary["baselines"])
    yield "Baselines", ", ".join(f"{uses[use]} {use}" for use in sorted(uses, key=_order))
    if loops:
        worst = max(loops, key=lambda each: each["closure_m"])
        largest = f"{length(worst['closure_m'])} ({worst['closure_ppm']} ppm)"
        independent = sum(each["independent"] for each in loops)
        yield "Loops", f"{len(loops)}, {independent} of them independent; the worst by {largest}"
    factor, degrees = summary["variance_factor"], summary["degrees_of_freedom"]
    fit = f"factor {factor:.2f}, with {degrees} degrees of freedom" if degrees else "no redundancy"
    yield "Variance", fit
    width = max(len(each["name"]) for each in stations[:_LISTED])
    for number, station in enumerate(stations[:_LISTED]):
        yield "" if number else "Stations", f"{station['name']:{width}}  {_coordinate(station)}"
    if len(stations) > _LISTED:
        yield "", f"and {len(stations) - _LISTED} more in stations.csv"


def _order(use: str) -> tuple[bool, str]:
    return use != "independent", use


def _coordinate(station: dict[str, Any]) -> str:
    if station["status"] == "unsolved":
        return "unsolved"
    bounds = station["confidence_95"]
    about = f"{station['status']}, 95 %: {length(bounds['major_m'])}, up {length(bounds['up_m'])}"
    if not bounds["major_m"]:
        about = "held"
    return (
        f"{station['lat_deg']:.9f}  {station['lon_deg']:.9f}  {station['height_m']:9.4f} m  {about}"
    )
