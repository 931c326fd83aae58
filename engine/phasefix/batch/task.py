"""What a worker does with one job.

A job's `summary.json` is all the state there is. It is written last, and records the release, the
settings and the checksums of inputs and outputs, and a job counts as finished if they all match.
"""

import json
import threading
import time
import traceback
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Any

from phasefix.batch.documents import named_files
from phasefix.core.errors import InputError
from phasefix.core.ledger import matches
from phasefix.core.parallel import one_core
from phasefix.core.version import __version__
from phasefix.deliverables.series import findings
from phasefix.inputs.fingerprints import fingerprint_photos
from phasefix.inputs.folders import find_photos
from phasefix.job import Job, run_job
from phasefix.output import folder, summarise

# Jobs set the linear algebra's threads for the whole process, and a Dask worker may run several.
_ONE_AT_A_TIME = threading.Lock()


class State(Enum):
    SOLVED = "solved"
    UNCHANGED = "unchanged"
    REFUSED = "refused"  # for input that the user can mend
    CRASHED = "crashed"
    NOT_RUN = "not run"


@dataclass(frozen=True)
class Outcome:
    state: State
    message: str = ""
    seconds: float = 0.0
    value: Any = None  # what the task found, unless it wrote that to files
    may_pass: bool = False  # the cause of a refusal lies in the computer, not in the job

    @property
    def succeeded(self) -> bool:
        return self.state in (State.SOLVED, State.UNCHANGED)


@dataclass(frozen=True)
class Task:
    job: Job
    directory: Path
    force: bool = False
    version: str = __version__  # of the program that sent it

    def run(self) -> Outcome:
        if not self.force and _is_finished(self.job, self.directory):
            return Outcome(State.UNCHANGED)
        start = time.perf_counter()
        run_job(self.job, self.directory)
        return Outcome(State.SOLVED, seconds=time.perf_counter() - start)


def perform(task: Task) -> Outcome:
    """Whatever goes wrong with one job stays with that job."""
    if task.version != __version__:
        cause = f"A worker has phasefix {__version__}, and the batch was started by {task.version}."
        return Outcome(State.REFUSED, f"{cause} Install the same release on all.", may_pass=True)
    with _ONE_AT_A_TIME, one_core():  # a survey would start workers of its own
        try:
            return task.run()
        except (InputError, OSError) as error:
            return Outcome(State.REFUSED, str(error), may_pass=isinstance(error, OSError))
        except MemoryError:
            remedy = "Use fewer workers, or thin it with `time.interval`."
            return Outcome(
                State.REFUSED, f"The job does not fit in memory. {remedy}", may_pass=True
            )
        except Exception:
            return Outcome(State.CRASHED, f"A fault in phasefix.\n{traceback.format_exc(-3)}")


def read_summary(directory: Path) -> dict[str, Any] | None:
    """None unless it is in the present format."""
    try:
        facts = json.loads((directory / folder.SUMMARY).read_bytes())
        kind = facts["format"], facts["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    known = [(each.FORMAT, each.FORMAT_VERSION) for each in (summarise, findings)]
    return facts if kind in known else None


def _is_finished(job: Job, directory: Path) -> bool:
    facts, settings = read_summary(directory), job.effective()
    if facts is None:
        return False
    try:
        inputs = {
            (job.folder / each["path"]).resolve(): each
            for each in facts["inputs"]
            if "source" not in each
        }
        outputs = {directory / name: each for name, each in facts["outputs"].items()}
        return (
            facts["software"]["phasefix"] == __version__
            and facts["job"] == settings
            and named_files(settings, job.folder) <= inputs.keys()  # a glob may have gained one
            and all(matches(path, each) for path, each in (inputs | outputs).items())
            and _has_same_photos(job, facts)
        )
    except (KeyError, TypeError, AttributeError):
        return False


def _has_same_photos(job: Job, facts: dict[str, Any]) -> bool:
    if not (job.options.events and job.options.events.photos):
        return True
    names = find_photos(job.options.events.photos, job.folder)[0]
    return bool(facts["photos"]["sha256"] == fingerprint_photos(names, job.folder))
