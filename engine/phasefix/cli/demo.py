"""`phasefix demo`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from phasefix.cli import terminal

if TYPE_CHECKING:
    from phasefix.core.solution import Track
    from phasefix.simulation import Truth


def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the data and the results.")
    ] = Path("phasefix-demo"),
) -> None:
    """Simulate a short drive, process it, and compare with the truth."""
    from phasefix.cli.closing import print_summary
    from phasefix.job import load_job, run_job
    from phasefix.simulation import preset, simulate

    terminal.announce_compilation()
    scenario = preset("drive")
    made = simulate(scenario, out / "data")
    print(
        f"The data are SIMULATED: a {scenario.duration_s / 60:g}-minute drive,"
        f" {scenario.baseline_m / 1000:g} km from its base, under open sky,\n"
        "with GPS, GLONASS, Galileo and BeiDou. Real recordings are harder.\n",
        flush=True,
    )
    with terminal.progress_bar("Solving") as progress:
        result = run_job(load_job(made.job), out, progress)
    print_summary(result.files)
    print("\nErrors against the simulated truth, in millimetres")
    assert result.record
    print("\n".join(_errors(result.record.solution.track, made.truth)))
    print(
        terminal.printable(f"\nJob       {made.job}\nReport    {(out / 'report.html').resolve()}")
    )


def _errors(track: "Track", truth: "Truth") -> Iterator[str]:
    import numpy as np

    from phasefix.core.solution import Status

    error_mm = 1000 * truth.rover.error_enu_m(track.time_ns, track.ecef_m)
    for status in reversed(Status):
        own_mm = error_mm[track.status == status]
        if len(own_mm):
            east, north, up = np.sqrt((own_mm**2).mean(axis=0))
            largest = np.linalg.norm(own_mm, axis=1).max()
            yield (
                f"  {status.name.lower():8}{len(own_mm)} epochs, RMS east {east:.1f},"
                f" north {north:.1f}, up {up:.1f}; largest {largest:.1f}"
            )
