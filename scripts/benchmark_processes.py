"""The programs that the benchmark compares, and what a whole process of each costs."""

import compileall
import io
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import hatanaka
import yaml

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "385b5c2"
# Each case's own peer settings are used where it has them for this RTKLIB; these serve the others.
RTK_SETTINGS = {
    "pos1-posmode": "kinematic",
    "pos1-frequency": "l1+2+3",
    "pos1-elmask": 10,
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos1-navsys": 45,
    "pos2-armode": "continuous",
    "pos2-gloarmode": "off",
    "pos2-bdsarmode": "on",
    "ant2-postype": "xyz",
}
PPP_SETTINGS = {
    "pos1-posmode": "ppp-kine",
    "pos1-frequency": "l1+2+3",
    "pos1-elmask": 10,
    "pos1-ionoopt": "dual-freq",
    "pos1-tropopt": "est-ztd",
    "pos1-sateph": "precise",
    "pos1-tidecorr": "on",
    "pos1-posopt1": "on",
    "pos1-posopt2": "on",
    "pos1-posopt3": "on",
    "pos1-navsys": 9,
    "pos2-armode": "off",
    "ant1-anttype": "*",
}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_mib: float
    has_compiled: bool = False


def measure(command: list, folder: Path | None = None, **environment: str) -> Cost:
    with tempfile.TemporaryFile() as notes:
        streams = {"stdout": subprocess.DEVNULL, "stderr": notes}
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, **streams)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        notes.seek(0)
        said = notes.read().decode(errors="replace")
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}\n{said[-2000:]}")
    memory_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, memory_mib, "Compiling" in said)


def phasefix(*arguments: object, source: Path = ROOT, **environment: str) -> Cost:
    command = [sys.executable, "-m", "phasefix", *map(str, arguments)]
    return measure(command, PYTHONPATH=str(source / "engine"), **environment)


def in_turns(runs: int, *contenders: Callable[[], Cost]) -> list[Cost]:
    """Medians. A run that had to compile is made again."""
    costs = [
        [run() if (cost := run()).has_compiled else cost for run in contenders] for _ in range(runs)
    ]
    return [
        Cost(*map(statistics.median, list(zip(*own, strict=True))[:3]))
        for own in zip(*costs, strict=True)
    ]


def release_in(folder: Path) -> Path:
    """The earlier release's source, from this repository's history."""
    if not (source := folder / RELEASE).exists():
        command = ["git", "-C", str(ROOT), "archive", RELEASE, "engine"]
        if (archive := subprocess.run(command, stdout=subprocess.PIPE)).returncode:
            sys.exit(f"This part needs a clone whose history has commit {RELEASE}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source, filter="data")
    return source


def as_installed(source: Path) -> Path:
    """With its bytecode, which pip writes and which a checkout may lack."""
    compileall.compile_dir(source / "engine", quiet=1)
    return source


def peer_command(job_path: Path, folder: Path) -> list:
    """rnx2rtkp in combined mode, on copies that are already decompressed."""
    job = yaml.safe_load(job_path.read_text())
    names = [job[role]["observations"] for role in ("rover", "base") if role in job]
    files = []
    for name in [*names, *job["products"]]:
        plain = re.sub(
            r"(\.\d\d)d$", r"\1o", Path(name).name.removesuffix(".gz").replace(".crx", ".rnx")
        )
        (folder / plain).write_bytes(hatanaka.decompress((job_path.parent / name).read_bytes()))
        files.append(plain)
    settings = dict(RTK_SETTINGS if "base" in job else PPP_SETTINGS)
    if (tuned := job_path.parent / "peers" / "b34-forward.conf").exists():
        lines = [line.split("=", 1) for line in tuned.read_text().splitlines() if "=" in line]
        settings = {key.strip(): value for key, value in lines}
    elif "base" in job:
        settings |= {
            f"ant2-pos{axis}": x for axis, x in enumerate(job["base"]["position"]["ecef"], 1)
        }
    else:
        settings["file-satantfile"] = settings["file-rcvantfile"] = next(
            f for f in files if f.endswith(".atx")
        )
    settings["pos1-soltype"] = "combined"
    (folder / "peer.conf").write_text(
        "".join(f"{key}={value}\n" for key, value in settings.items())
    )
    return [
        "rnx2rtkp",
        "-k",
        "peer.conf",
        "-o",
        "peer.pos",
        *(f for f in files if not f.endswith(".atx")),
    ]
