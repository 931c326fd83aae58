"""How much of a job is done, for the progress bar."""

from collections.abc import Callable

from phasefix.positioning.settings import Progress

_VISITS_PER_REPORT = 32  # a progress bar costs as much as an epoch


class Meter:
    def __init__(self, progress: Progress | None, epochs: int, in_rounds: bool) -> None:
        self._progress = progress or (lambda share: None)
        self._epochs, self._in_rounds, self._done, self._part = epochs, in_rounds, 0.0, 0.0

    def begin(self, part: float, visits_per_sweep: int) -> Callable[[int], None]:
        """Start on `part` of the job's epochs. Returns a function that counts the epochs visited.

        The number of rounds is not known, so each sweep counts for half of what is left.
        """
        self._part, visits = part, 0

        def tick(epochs: int) -> None:
            nonlocal visits
            visits += epochs
            if visits % _VISITS_PER_REPORT < epochs:
                sweeps = visits / visits_per_sweep
                self._report(part * (1 - 0.5**sweeps if self._in_rounds else min(sweeps, 1)))

        return tick

    def end(self) -> None:
        self._done += self._part
        self._report(0)

    def _report(self, more: float) -> None:
        self._progress(min(round((self._done + more) / self._epochs, 9), 1.0))
