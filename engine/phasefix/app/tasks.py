"""One piece of work in another process, as the server sees it. `worker.py` is the other side."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

_GRACE_S = 3.0  # for a cancelled process to tidy up, before it is killed
_LOG_BYTES = 6000


class Task:
    """`state` is running, and then one of done, refused, crashed and cancelled."""

    def __init__(
        self,
        name: str,
        folder: Path,
        arguments: dict[str, Any],
        on_end: Callable[["Task"], None] | None = None,
        job_text: str = "",
    ) -> None:
        self.arguments = arguments
        self.job_text = job_text  # by which it is known whether the answer still holds
        self.state = "running"
        self.stage = "Starting"
        self.share: float | None = None
        self.result: dict[str, Any] = {}
        self.refusal: dict[str, str] = {}  # its message, and the job's key if one is at fault
        self.log = ""  # the last words of a process that crashed
        self._is_cancelled = False
        self._on_end = on_end
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed when the process ends)
        self.process = subprocess.Popen(
            # Without -P, a Python file among the user's data could pass for a library.
            [sys.executable, "-P", "-m", "phasefix.app.worker", name],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            start_new_session=True,  # Ctrl-C is for the server, which then cancels its tasks
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def cancel(self) -> None:
        """Returns at once. Compiled code sees no signal, so a kill follows."""
        if self.process.poll() is None and not self._is_cancelled:
            self._is_cancelled = True
            self.process.terminate()
            timer = threading.Timer(_GRACE_S, self.process.kill)
            timer.daemon = True
            timer.start()

    def wait(self, seconds: float = 2 * _GRACE_S) -> None:
        self._thread.join(seconds)

    def _follow(self) -> None:
        assert self.process.stdin and self.process.stdout
        with contextlib.suppress(OSError), self.process.stdin as request:
            request.write(json.dumps(self.arguments).encode())
        last: dict[str, Any] = {}
        with self.process.stdout as lines:
            for line in lines:
                with contextlib.suppress(ValueError):  # a line that a kill cut short
                    last = json.loads(line)
                    self.stage, self.share = last.get("stage", self.stage), last.get("share")
        self.process.wait()
        with self._errors:
            self._conclude(last)
        if self._on_end:
            self._on_end(self)

    def _conclude(self, last: dict[str, Any]) -> None:
        if "result" in last:
            self.result, self.state = last["result"] or {}, "done"
            self.refusal = self.result.get("refusal", {})
        elif self._is_cancelled:
            self.state = "cancelled"
        elif "refusal" in last:
            self.refusal, self.state = last["refusal"], "refused"
        else:
            self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - _LOG_BYTES))
            words = self._errors.read().decode(errors="replace")
            self.log = f"{words}The process ended with status {self.process.returncode}."
            self.state = "crashed"
