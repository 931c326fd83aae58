#!/usr/bin/env python3
"""Measure a series' false alarms, false steps and smallest step found.

usage: check_alarms.py [SERIES.csv ...]

Without arguments it simulates the coordinates of a mark that stands still. Each series.csv that is
given must be of a real mark that stood still, and steps are added to its coordinates.
"""

import csv
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from phasefix.core import frames
from phasefix.core.time import DAY_NS, SECOND_NS
from phasefix.deliverables.series.displacements import Displacements, measure
from phasefix.deliverables.series.sessions import Session
from phasefix.document.series_keys import Series
from phasefix.document.times import parse_time

MARK_M = frames.to_ecef(0.8, 0.2, 500.0)
SD_M = np.array([0.002, 0.002, 0.005])
YEARS, SESSIONS_A_DAY = 20, 4
TRIALS, FOUND_SHARE = 40, 0.9
STEPS_MM = (4, 6, 8, 10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 80, 100, 120, 150, 200, 250, 300)
EAST, UP = 0, 2


def simulated(rng: np.random.Generator, days: int) -> list[Session]:
    """White and flicker noise in equal parts. The sessions state two thirds of their true error."""
    count = SESSIONS_A_DAY * days
    frequency = np.fft.rfftfreq(4 * count)[1:, None]
    waves = rng.normal(size=(len(frequency), 3, 2)) @ [1, 1j] / np.sqrt(frequency)
    flicker = np.fft.irfft(np.r_[np.zeros((1, 3)), waves], axis=0)[:count]
    errors = (flicker / flicker.std(axis=0) + rng.normal(size=(count, 3))) / np.sqrt(2)
    ecef_m = MARK_M + frames.from_enu(frames.enu_axes(MARK_M), errors * SD_M)
    usual = Session(0, "", [], "", "fixed", epochs=720, observed_s=1, sd_enu_m=[*SD_M * 2 / 3])
    starts_ns = range(16_000 * DAY_NS, (16_000 + days) * DAY_NS, DAY_NS // SESSIONS_A_DAY)
    return [
        replace(usual, start_ns=start_ns, middle_ns=start_ns, ecef_m=place)
        for start_ns, place in zip(starts_ns, ecef_m.tolist(), strict=True)
    ]


def real(path: Path) -> list[Session]:
    rows = [row for row in csv.DictReader(path.read_text("utf-8").splitlines()) if row["x_m"]]
    return [
        Session(
            *(parse_time(row["start"]), "", [], "", row["status"]),
            middle_ns=parse_time(row["start"]),
            epochs=int(row["epochs"]),
            observed_s=float(row["observed_s"]),
            ecef_m=[float(row[f"{axis}_m"]) for axis in "xyz"],
            sd_enu_m=[float(row[f"sd_{axis}_m"]) for axis in "enu"],
        )
        for row in rows
    ]


def judged(sessions: list[Session], horizontal_m: float, vertical_m: float) -> Displacements:
    every_s = int(np.diff([each.start_ns for each in sessions]).min()) // SECOND_NS
    alarm = {"horizontal": horizontal_m, "vertical": vertical_m}
    return measure(
        sessions, Series.model_validate({"every": f"{every_s} s", "alarm": alarm}), False
    )


def is_listed(series: Displacements, row: int) -> bool:
    """As a step, to within two sound sessions."""
    places = np.searchsorted(series.sound, [row, *(each.row for each in series.steps)])
    return bool((np.abs(places[1:] - places[0]) <= 2).any())


def is_alarmed(series: Displacements, row: int) -> bool:
    """In the first two sound sessions."""
    return bool(series.beyond[series.sound[series.sound >= row][:2]].any())


def smallest_step_mm(
    draw: Callable[[], list[Session]], axis: int, is_found: Callable[[Displacements, int], bool]
) -> int | None:
    """That is found in nine trials of ten, with limits of half its size."""
    rng = np.random.default_rng(axis)
    for size_mm in STEPS_MM:
        missed = 0
        for _ in range(TRIALS):
            sessions = draw()
            row = int(rng.integers(len(sessions) // 4, 3 * len(sessions) // 4))
            step_m = frames.enu_axes(np.array(sessions[0].ecef_m))[axis] * size_mm / 1000
            sessions[row:] = [replace(it, ecef_m=[*it.ecef_m + step_m]) for it in sessions[row:]]
            missed += not is_found(judged(sessions, size_mm / 2000, size_mm / 2000), row)
            if missed > TRIALS * (1 - FOUND_SHARE) + 0.5:
                break
        else:
            return size_mm
    return None


def report(name: str, still: list[list[Session]], draw: Callable[[], list[Session]]) -> None:
    plain = [judged(each, 1, 1) for each in still]
    scatter_m = np.mean([each.repeatability_m for each in plain], axis=0)
    print(f"{name}: {sum(len(each.sound) for each in plain):,} sound sessions")
    print(f"  repeatability   {', '.join(f'{1000 * it:.1f}' for it in scatter_m)} mm")
    for factor in (0.01, 3, 5):
        limits_m = factor * scatter_m[:2].max(), factor * scatter_m[2]
        count = sum(judged(each, *limits_m).beyond.any(axis=1).sum() for each in still)
        print(f"  false alarms    {count} with limits of {factor:g} times the repeatability")
    print(f"  false steps     {sum(len(each.steps) for each in plain)}")
    for label, is_found in (("smallest step", is_listed), ("smallest alarm", is_alarmed)):
        east_mm, up_mm = (smallest_step_mm(draw, axis, is_found) for axis in (EAST, UP))
        print(f"  {label:16}{east_mm} mm east, {up_mm} mm up")
    errors = [each.trend.rate / each.trend.sigma for each in plain if each.trend]
    print(
        f"  velocities      {np.mean(np.abs(errors) < 2):.0%} within two standard deviations of 0"
    )


def main() -> None:
    for path in map(Path, sys.argv[1:]):
        sessions = real(path)
        report(str(path), [sessions], sessions.copy)
    if not sys.argv[1:]:
        rng = np.random.default_rng(0)
        report("simulated", [simulated(rng, 365) for _ in range(YEARS)], lambda: simulated(rng, 30))


if __name__ == "__main__":
    main()
