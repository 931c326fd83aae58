"""A plain job pays for no library and no part of phasefix that it does not use."""

import subprocess
import sys

LIBRARIES = (
    "PIL charset_normalizer dask distributed georinex hatanaka matplotlib ncompress pandas "
    "platformdirs plotly pyproj rich scipy.linalg scipy.sparse scipy.special "
    "scipy.stats ssl xarray numba.np.arrayobj"
)
PARTS = (
    "batch inference photos reproduce simulation job.fetching job.survey output.report "
    "formats.logs.pieces formats.products positioning.network positioning.modes.ppp"
)
RUN = """
import atexit, sys
from phasefix.cli import main
atexit.register(lambda: print("Loaded", *sys.modules))
main()
"""


def phasefix(*arguments):
    command = [sys.executable, "-c", RUN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_a_plain_job_imports_nothing_heavy_and_compiles_only_once(tmp_path):
    phasefix("simulate", "drive", "--duration", "20", "--out", tmp_path)
    run = "run", tmp_path / "job.yaml", "--set", "output.formats=[pos]"
    if "Compiling" in (done := phasefix(*run)).stderr:  # the compiler imports much
        done = phasefix(*run)
    assert "Compiling" not in done.stderr
    loaded = set(done.stdout.partition("Loaded")[2].split())
    assert "phasefix.positioning.solver" in loaded
    unused = {*LIBRARIES.split(), *(f"phasefix.{each}" for each in PARTS.split())}
    assert sorted(loaded & unused) == []


def test_help_loads_no_numerical_library():
    """Nor may a command, before `main` has told BLAS to start no threads."""
    loaded = set(phasefix("--help").stdout.partition("Loaded")[2].split())
    assert "typer" in loaded and "numpy" not in loaded
