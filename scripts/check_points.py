#!/usr/bin/env python3
"""Cut still recordings into stop-and-go visits, and hold each against the case's truth.

Usage: PHASEFIX_DATA=FOLDER scripts/check_points.py CASE...
"""

import os
import sys
from pathlib import Path

import numpy as np
import yaml

from phasefix.core.frames import enu_axes
from phasefix.core.motion import Path as LocalPath
from phasefix.core.time import SECOND_NS
from phasefix.deliverables.points.averaging import Walk, solve_visit
from phasefix.deliverables.points.visits import Visit
from phasefix.job import load_job, solve_job
from phasefix.output.geometry import local_deviations

LENGTHS_S = (30, 300)


def check(case: Path) -> None:
    truth = yaml.safe_load((case / "case.yaml").read_text())["truth"]
    true_m, axes = np.array(truth["ecef_m"]), 2 if truth.get("horizontal_only") else 3
    track = solve_job(load_job(case / "job.yaml", {"motion": "kinematic"})).solution.track
    walk = Walk(track, 0 * track.covariance_m2, np.zeros(len(track.time_ns)), LocalPath.of(track))
    for length_s in LENGTHS_S:
        edges_ns = np.arange(track.time_ns[0], track.time_ns[-1], length_s * SECOND_NS).tolist()
        visits = [Visit("", at, at + (length_s - 1) * SECOND_NS) for at in edges_ns]
        points = [solve_visit(walk, visit) for visit in visits]
        if fixed := [each for each in points if each.status == "fixed"]:
            error_m = np.array([enu_axes(true_m) @ (it.ecef_m - true_m) for it in fixed])
            sd_m = np.array([local_deviations(it.ecef_m, it.covariance_m2) for it in fixed])
            sigmas = np.abs(error_m / sd_m)[:, :axes]
            print(
                f"{case.name:24}{length_s:4} s: {len(fixed):4} of {len(points):4} fixed, "
                f"{sum(each.moved_m > 0 for each in points)} moved, "
                f"error over sd {np.sqrt(np.mean(sigmas**2)):.1f}, "
                f"within 3 sd {100 * (sigmas < 3).all(axis=1).mean():.0f} %"
            )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        check(Path(os.environ["PHASEFIX_DATA"], name))
