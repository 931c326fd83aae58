"""Time whole processes of phasefix beside RTKLIB's rnx2rtkp and an earlier release.

The programs take turns, the figures are medians, and the tables are Markdown.
Real cases are found through PHASEFIX_DATA. The parts marked * run only when they are named.
`targets` stands for the parts that have a target against the release.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path

import yaml
from benchmark_processes import (
    RELEASE,
    ROOT,
    Cost,
    as_installed,
    in_turns,
    measure,
    peer_command,
    phasefix,
    release_in,
)
from benchmark_profile import STAGES

CLEAN = ("nagoya-1m-5sys", "santo-domingo-1km-f9p", "nl-164km-24h")
PRECISE, HARD = "esbc-2020-177", "canopy-bds-day"
POS_ALONE = ("--set", "output.formats=[pos]")
LOGS = ("umea-planting-ubx/B001.ubx", "laos-3km-low-cost/base.rtcm3")
LOG_BYTES = 200_000_000
DAY_MIB = 700
COSTS = ("Wall, s", "CPU, s", "Memory, MiB")
COMPARISON = ("Job", *COSTS, "Against", *COSTS, "Ratio", "Target", "Met")
Contender = Callable[[], Cost]


class Bench:
    """The folders, and the table that is being printed."""

    def __init__(self, scratch: Path, kept: Path, runs: int, checkout: Path | None) -> None:
        self.scratch, self.kept, self.runs, self._checkout = scratch, kept, runs, checkout
        self._columns: Sequence[str] = ()

    @cached_property
    def release(self) -> Path:
        return as_installed(self._checkout or release_in(self.kept))

    def simulated(self, minutes: int, rate_hz: int = 1) -> Path:
        """A drive with four systems and three bands, and a base at 1 Hz."""
        job = self.kept / f"drive-{minutes}min-{rate_hz}hz" / "job.yaml"
        if not job.exists():
            options = ["--bands", 3, "--duration", 60 * minutes, "--interval", 1 / rate_hz]
            options += ["--set", "base_interval_s=1"] if rate_hz > 1 else []
            phasefix("simulate", "drive", *options, "--out", job.parent)
        return job

    def ours(self, job: Path, *options: str, source: Path = ROOT, **environment: str) -> Contender:
        out = tempfile.mkdtemp(dir=self.scratch)
        return partial(phasefix, "run", job, *options, "--out", out, source=source, **environment)

    def row(self, columns: Sequence[str], cells: Sequence[str]) -> None:
        if columns != self._columns:
            self._columns = columns
            is_text = [name in ("Job", "Against", "Target", "Met") for name in columns]
            print(f"\n| {' | '.join(columns)} |")
            print(f"|{'|'.join('---' if each else '--:' for each in is_text)}|")
        print(f"| {' | '.join(cells)} |")

    def compare(
        self,
        title: str,
        against: str,
        costs: list[Cost],
        ratio: float | None = None,
        memory_mib: float | None = None,
    ) -> None:
        """A row with the targets: the most wall time as a share of the other's, and memory."""
        mine, other = costs
        found, targets = mine.wall_s / other.wall_s, {}
        if ratio:
            targets[f"{ratio:g}"] = found <= ratio
        if memory_mib:
            targets[f"{memory_mib:.0f} MiB"] = mine.memory_mib <= memory_mib
        met = [", ".join(targets), ", ".join("yes" if it else "no" for it in targets.values())]
        self.row(COMPARISON, [title, *cells(mine), against, *cells(other), f"{found:.3f}", *met])

    def beside_rtklib(self, title: str, job: Path, *options: str, ratio: float | None) -> None:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        peer = partial(measure, peer_command(job, folder), folder)
        costs = in_turns(self.runs, self.ours(job, *options), peer)
        if all(line[0] == "%" for line in (folder / "peer.pos").read_text().splitlines()):
            sys.exit(f"rnx2rtkp solved no epoch of {job}, so its time means nothing")
        self.compare(title, "`rnx2rtkp`", costs, ratio)

    def beside_release(self, title: str, job: Path, ratio: float) -> None:
        costs = in_turns(self.runs, self.ours(job), self.ours(job, source=self.release))
        self.compare(title, RELEASE, costs, ratio)

    def beside_one_hour(self, hours: int, rate_hz: int) -> None:
        """Once only. The hour goes first, since it may have to compile."""
        jobs = [self.simulated(60 * each, rate_hz) for each in (1, hours)]
        costs = in_turns(1, *map(self.ours, jobs))[::-1]
        self.compare(f"Simulated, {hours} h at {rate_hz} Hz", "one hour of it", costs, hours)


def cells(cost: Cost) -> list[str]:
    return [f"{cost.wall_s:.2f}", f"{cost.cpu_s:.2f}", f"{cost.memory_mib:.0f}"]


def cases(*names: str) -> dict[str, Path]:
    if not (data := os.environ.get("PHASEFIX_DATA")):
        print(f"PHASEFIX_DATA is not set, so {', '.join(names)} are left out.", file=sys.stderr)
        return {}
    return {f"`{name}`": Path(data).resolve() / name / "job.yaml" for name in names}


def real(bench: Bench) -> None:
    """the clean real cases with `pos` alone, against rnx2rtkp"""
    for name, job in cases(*CLEAN).items():
        bench.beside_rtklib(f"{name}, `pos` alone", job, *POS_ALONE, ratio=0.2)


def default(bench: Bench) -> None:
    """the same with the default outputs"""
    for name, job in cases(*CLEAN).items():
        bench.beside_rtklib(name, job, ratio=None)


def ppp(bench: Bench) -> None:
    """a day of PPP with integers, against rnx2rtkp's without"""
    for name, job in cases(PRECISE).items():
        bench.beside_rtklib(f"{name}, PPP-AR against float PPP", job, ratio=None)


def small(bench: Bench) -> None:
    """a job of five minutes, where start-up counts, against the release"""
    for name, job in cases(CLEAN[0]).items():
        bench.beside_release(name, job, 0.75)


def large(bench: Bench) -> None:
    """days at 164 km, under trees and of PPP, against the release"""
    for name, job in cases(CLEAN[2], HARD, PRECISE).items():
        bench.beside_release(name, job, 0.6)


def fast(bench: Bench) -> None:
    """a simulated hour at 10 Hz, against the release"""
    bench.beside_release("Simulated, 1 h at 10 Hz", bench.simulated(60, 10), 0.6)


def first(bench: Bench) -> None:
    """the first run after installing, once, against the release"""
    job, costs = bench.simulated(1), []
    for source in (ROOT, bench.release):
        empty = tempfile.mkdtemp(dir=bench.scratch)
        costs.append(bench.ours(job, source=source, NUMBA_CACHE_DIR=empty)())
    bench.compare("Simulated, 1 min, on the first run", RELEASE, costs, 0.5)


def logs(bench: Bench) -> None:
    """* raw logs of 200 MB, read once by `inspect`, against the release"""
    for name in LOGS:
        for job in cases(str(Path(name).parent)).values():
            short, long = job.with_name(Path(name).name), bench.kept / f"long{Path(name).suffix}"
            if not long.exists():  # in another process, whose memory those after it do not inherit
                script = [sys.executable, ROOT / "scripts" / "benchmark_logs.py"]
                measure([*script, short, long, str(LOG_BYTES)], PYTHONPATH=str(ROOT / "engine"))
            costs = []
            for source in (ROOT, bench.release):
                phasefix("inspect", short, source=source)  # it may have to compile
                costs.append(phasefix("inspect", long, source=source))
            title = f"200 MB of {long.suffix[1:].upper()}, read"
            bench.compare(title, RELEASE, costs, memory_mib=2 * LOG_BYTES / 2**20)


def outputs(bench: Bench) -> None:
    """the default outputs against `pos` alone, on a simulated hour"""
    job = bench.simulated(60)
    costs = in_turns(bench.runs, bench.ours(job), bench.ours(job, *POS_ALONE))
    bench.compare("Simulated, 1 h at 1 Hz", "`pos` alone", costs, 1.25)


def simulated(bench: Bench) -> None:
    """* that hour against rnx2rtkp, which takes minutes"""
    bench.beside_rtklib("Simulated, 1 h at 1 Hz", bench.simulated(60), ratio=None)


def day(bench: Bench) -> None:
    """* 24 h at 1 Hz, in 1.6 GB of files, once, against the release"""
    sources, title = (ROOT, bench.release), "Simulated, 24 h at 1 Hz"
    for source in sources:  # each may have to compile
        bench.ours(bench.simulated(1), source=source)()
    costs = [bench.ours(bench.simulated(24 * 60), source=source)() for source in sources]
    bench.compare(title, RELEASE, costs, memory_mib=DAY_MIB)


def days(bench: Bench) -> None:
    """* 48 h at 1 Hz, in 3.2 GB of files, once, against one day"""
    bench.ours(bench.simulated(1))()
    costs = [bench.ours(bench.simulated(hours * 60))() for hours in (48, 24)]
    bench.compare("Simulated, 48 h at 1 Hz", "24 h", costs, memory_mib=1.2 * costs[1].memory_mib)


def flight(bench: Bench) -> None:
    """* 8 h at 10 Hz, in 2.9 GB of files"""
    bench.beside_one_hour(8, 10)


def batch(bench: Bench) -> None:
    """20 short jobs with two workers, against one"""
    masks = {"satellites.elevation_mask": [8 + step / 4 for step in range(20)]}
    path, job = bench.scratch / "batch.yaml", bench.simulated(15)
    path.write_text(yaml.safe_dump({"jobs": [str(job)], "matrix": masks}))
    bench.ours(job)()  # the workers would compile unseen
    run = partial(phasefix, "batch", path, "--force", "--out", bench.scratch / "batch", "--workers")
    costs = in_turns(bench.runs, partial(run, 2), partial(run, 1))
    bench.compare("Batch of 20 drives of 15 minutes, two workers", "one worker", costs, 0.59)


def startup(bench: Bench) -> None:
    """a job of one minute, and --help"""
    costs = in_turns(bench.runs, bench.ours(bench.simulated(1)), partial(phasefix, "--help"))
    titles = "Simulated, 1 min", "`phasefix --help`"
    for title, cost in zip(titles, costs, strict=True):
        bench.row(("Job", *COSTS), [title, *cells(cost)])


def profile(bench: Bench) -> None:
    """each stage's share of the default job's wall time, in per cent"""
    jobs = cases(*CLEAN[1:], HARD)
    jobs |= {f"Simulated, 1 h at {rate} Hz": bench.simulated(60, rate) for rate in (1, 10)}
    for name, job in jobs.items():
        seconds = stage_times(job, bench.scratch / "profile")
        shares = [100 * seconds.get(stage, 0) / sum(seconds.values()) for stage in STAGES]
        bench.row(("Job", *STAGES), [name, *(f"{share:.0f}" for share in shares)])


def stage_times(job: Path, out: Path) -> dict[str, float]:
    command = [sys.executable, ROOT / "scripts" / "benchmark_profile.py", "run", job, "--out", out]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "engine")}
    run = partial(subprocess.run, command, env=environment, capture_output=True, text=True)
    if "Compiling" in (done := run()).stderr:
        done = run()
    if done.returncode:
        sys.exit(f"failed: {job}\n{done.stderr}")
    return json.loads(done.stdout)


def search(bench: Bench) -> None:
    """the integer search against RTKLIB's lambda()"""
    print()
    subprocess.run([sys.executable, ROOT / "scripts" / "benchmark_search.py"], check=True)


def series(bench: Bench) -> None:
    """a monitoring series: its memory for 6 and 60 days, and a rerun over a year of files"""
    print()
    subprocess.run([sys.executable, ROOT / "scripts" / "benchmark_series.py"], check=True)


TARGETS = (small, large, fast, first, logs, day, days)
OTHERS = (real, default, ppp, outputs, simulated, flight, batch, startup, profile, search, series)
PARTS = {part.__name__: part for part in (*TARGETS, *OTHERS)}


def main() -> None:
    listed = "\n".join(f"  {name:10} {part.__doc__}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        description=f"{__doc__}\n{listed}", formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--runs", type=int, default=3, help="of each program; 3 unless given")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="reuse the simulated data and the release here"
    )
    parser.add_argument(
        "--release", type=Path, metavar="DIR", help=f"a checkout of {RELEASE}; else git gives one"
    )
    arguments = parser.parse_args()
    groups = {"targets": [part.__name__ for part in TARGETS]}
    chosen = [name for each in arguments.parts for name in groups.get(each, [each])]
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no part {unknown.pop()}: choose from {', '.join(PARTS)}")
    if arguments.runs < 1:
        parser.error("--runs must be 1 or more")
    sys.stdout.reconfigure(line_buffering=True)
    usual = [name for name, part in PARTS.items() if not str(part.__doc__).startswith("*")]
    with tempfile.TemporaryDirectory() as scratch:
        kept = (arguments.keep or Path(scratch)).resolve()
        kept.mkdir(parents=True, exist_ok=True)
        checkout = arguments.release and arguments.release.resolve()
        bench = Bench(Path(scratch), kept, arguments.runs, checkout)
        as_installed(ROOT)
        for name in chosen or usual:
            PARTS[name](bench)


if __name__ == "__main__":
    main()
