"""Records with a known trajectory, for the writers' tests."""

from pathlib import Path

import numpy as np

from phasefix.core.frames import enu_axes, from_enu, to_ecef
from phasefix.core.observations import Site
from phasefix.core.solution import (
    ArcTable,
    Outcome,
    Reason,
    Residuals,
    SignalUse,
    Solution,
    Status,
    Track,
)
from phasefix.core.time import SECOND_NS, from_calendar
from phasefix.output import DRAWING_FORMATS, FORMATS, PHOTO_FORMATS
from phasefix.output.record import OutputOptions, Record

TRACK_FORMATS = tuple(name for name in FORMATS if name not in (*PHOTO_FORMATS, *DRAWING_FORMATS))
START_NS = from_calendar(2021, 3, 19, 12)
BASE_M = to_ecef(np.radians(35.3), np.radians(139.4), 50.0)
AXES = enu_axes(BASE_M)
COVARIANCE_ENU_M2 = 1e-6 * np.array([[16.0, 4.0, -6.0], [4.0, 25.0, 9.0], [-6.0, 9.0, 100.0]])


def circle(time_s):
    """Position and velocity at 10 m/s on a circle of 50 m, 100 m east of the base."""
    angle = 0.2 * np.asarray(time_s, float)
    enu_m = np.stack([100 + 50 * np.cos(angle), 50 * np.sin(angle), 2 + 0 * angle], -1)
    velocity = np.stack([-10 * np.sin(angle), 10 * np.cos(angle), 0 * angle], -1)
    return BASE_M + from_enu(AXES, enu_m), from_enu(AXES, velocity)


def track(epochs=60):
    """Fixed, but for epochs 10 to 14 (float), 15 (partial), 16 (DGNSS) and 17 (single)."""
    ecef_m, velocity = circle(np.arange(epochs))
    status = np.full(epochs, Status.FIXED, np.int8)
    status[10:18] = ([Status.FLOAT] * 5 + [Status.PARTIAL, Status.DGNSS, Status.SINGLE])[
        : len(status[10:18])
    ]
    fixed = status == Status.FIXED
    return Track(
        time_ns=START_NS + np.arange(epochs) * SECOND_NS,
        ecef_m=ecef_m,
        covariance_m2=AXES.T @ COVARIANCE_ENU_M2 @ AXES * np.where(fixed, 1, 400)[:, None, None],
        status=status,
        reason=np.where(fixed, Reason.NONE, Reason.TEST_FAILED).astype(np.int8),
        satellites=np.full(epochs, 14, np.int16),
        fixed_ambiguities=22 * fixed,
        ratio=np.where(fixed, 12.5, 1.2),
        test_statistic=np.where(fixed, 12.5, np.nan),
        success_rate=np.where(fixed, 0.99999, np.nan),
        receiver_clock_s=np.full(epochs, 4e-4),
        velocity_m_s=velocity,
        zenith_delay_m=np.full(epochs, np.nan),
        baseline_m=ecef_m - BASE_M,
    )


def residuals(time_ns, satellites=(1, 7, 203, 325), signals=(35, 87)):
    epoch, satellite, signal = (
        each.ravel()
        for each in np.meshgrid(np.arange(len(time_ns)), satellites, signals, indexing="ij")
    )
    noise = np.random.default_rng(1).normal(size=(2, len(epoch)))
    share = epoch / len(time_ns)
    slipped = (satellite == 7) & (share >= 0.5)
    return Residuals(
        time_ns=time_ns[epoch],
        satellite=satellite.astype(np.int16),
        signal=signal.astype(np.int16),
        azimuth_rad=(satellite + share) % 6.28,
        elevation_rad=0.2 + satellite % 10 / 10 + 0.3 * share,
        arc=2 * (satellite * 320 + signal) + slipped,
        fixed=~slipped,
        code_m=0.4 * noise[0],
        phase_m=0.003 * noise[1],
        rejected=np.abs(noise[0]) > 3,
    )


def arcs(time_ns, satellites=(1, 7, 203, 325), signals=(35, 87)):
    """All are fixed, but G07 slips half-way and has no integer after that."""
    half = len(time_ns) // 2
    rows = [
        (satellite, signal, time_ns[first], time_ns[last], outcome)
        for satellite in satellites
        for signal in signals
        for first, last, outcome in (
            [(0, half - 1, Outcome.FIXED), (half, -1, Outcome.TEST_FAILED)]
            if satellite == 7
            else [(0, -1, Outcome.FIXED)]
        )
    ]
    return ArcTable(*np.array(rows).T)


def sky(time_ns, satellites=(1, 7, 203, 325)):
    """The rover has 38 dB-Hz and the base 47. The rover misses E03 for the first quarter."""
    from phasefix.diagnosis.tracking import Sky, Tracking

    time_ns = time_ns[:: 1 + len(time_ns) // 400]
    ones = np.ones((len(time_ns), len(satellites)), int)
    receivers = []
    for role, strength_dbhz in (("rover", 38), ("base", 47)):
        received = ones > 0
        received[: len(ones) // 4, 2] = role == "base"
        strength = np.where(received, strength_dbhz, np.nan).astype("f4")
        receivers.append(
            Tracking(
                role, 1, ones[:, 0] > 0, received, strength, 6 * received, 0 * ones, ones[:, 0]
            )
        )
    angles = ones * np.array(satellites) % 6.28, ones * (0.3 + np.array(satellites) % 10 / 10)
    return Sky(time_ns, np.array(satellites), *angles, 0 * ones, 0 * ones, False, receivers)


def output_options(projection=None, geoid=None, **others):
    """With the grid and the geoid that these keys give for a base in no stated frame."""
    if not (projection or geoid):
        return OutputOptions(**others)
    from phasefix.geodesy import no_grids
    from phasefix.geodesy.delivery import plan
    from phasefix.geodesy.origin import Origin, Request

    origin = Origin("", 2024.0, receiver="base", site_m=BASE_M)
    found = plan(Request(projection=projection, geoid=geoid and Path(geoid)), origin, no_grids)
    return OutputOptions(projection=found.grid, geoid=found.heights, **others)


def record(epochs=60, mode="rtk", motion="kinematic", marker="ROVR", events=None, **options):
    solved = track(epochs)
    has_base = mode in ("rtk", "dgnss")
    if not has_base:
        solved.baseline_m = solved.baseline_m * np.nan
        solved.zenith_delay_m = np.full(epochs, 2.4)
    solution = Solution(
        solved,
        epochs + 2,
        "" if has_base else "IGS20",
        unsolved={"too few satellites": 2},
        signals=[SignalUse("GPS", "1C", "1C", 500, 480, {"below the elevation mask": 20})],
        corrections={"solid earth tides": "applied", "ocean loading": "not applied: no BLQ file"},
    )
    return Record(
        solution,
        Site(marker, "SEPT MOSAIC-X5", "TRM57971.00     NONE"),
        Site("BASE", antenna_enu_m=(0, 0, 1.5)) if has_base else None,
        BASE_M if has_base else None,
        "the job" if has_base else "",
        events,
        job={
            "mode": mode,
            "motion": motion,
            "direction": "combined",
            "output": {"directory": "out"},
        },
        inputs=[{"role": "rover", "path": f"{marker}.obs", "sha256": "0" * 64, "bytes": 1000}],
        options=output_options(**options),
    )
