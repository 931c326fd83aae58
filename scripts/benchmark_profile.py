"""Run the `phasefix` command, and print as JSON the wall time of each of its stages.

A timer samples the main thread's stack. Unlike cProfile, that does not slow the Python loops and so
leaves the shares as they are.
"""

import collections
import contextlib
import json
import signal
import sys
import time
from types import FrameType

INTERVAL_S = 0.002
REST = "The rest"
# A sample goes to the first stage that has one of its files anywhere on the stack.
_CLAIMS = {
    "Start-up": ("<frozen importlib", "/core/code_cache", "/document/load"),
    "Reading": ("/inputs/reading",),
    "Checks": ("/phasefix/checks/", "/phasefix/setup/"),
    "Writing": ("/phasefix/output/",),
    "Epochs between the sample": ("/results/fast_epochs",),
    "Integers": (
        "/positioning/fixing/",
        "/phasefix/ambiguity/",
        "/filtering/ties",
        "/filtering/arc_test",
    ),
    "Filter and smoother": ("/positioning/filtering/",),
    "Models and screening": ("/positioning/measurements/", "/positioning/modes/"),
}
_NAMES = list(_CLAIMS)
STAGES = [*_NAMES[:3], *reversed(_NAMES[3:]), REST]  # in the order in which a job passes them


def stage_of(frame: FrameType | None) -> str:
    files = []
    while frame:
        files.append(frame.f_code.co_filename)
        frame = frame.f_back
    stack = " ".join(files)
    return next((name for name, own in _CLAIMS.items() if any(it in stack for it in own)), REST)


def main() -> None:
    seconds, last = collections.defaultdict(float), time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        # By the time since the last sample, because a signal waits for compiled code to return.
        nonlocal last
        before, last = last, time.perf_counter()
        seconds[stage_of(frame)] += last - before

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, INTERVAL_S, INTERVAL_S)
    try:
        from phasefix import cli

        with contextlib.redirect_stdout(sys.stderr):
            cli.main()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        print(json.dumps(seconds))


if __name__ == "__main__":
    main()
