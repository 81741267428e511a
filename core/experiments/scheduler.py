"""Running all of a race's solvers at once on a few threads, with pause, step and halt."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from ..errors import CancelledError
from ..numerics.threads import CORES, cancellable
from .race import Outcome, Runner

_TURN_S = 0.01  # a worker stays with one solver for at least this long


class Race:
    """Solvers that share the cores: a free worker takes the one that has had the least time."""

    def __init__(self, runners: Sequence[Runner], paused: bool) -> None:
        self.workers = max(1, min(CORES, len(runners)))
        self._runners, self._paused = list(runners), paused
        self._busy: set[Runner] = set()
        self._open = False
        self._owed = dict.fromkeys(runners, 0)  # single steps asked for during a pause
        self._changed, self._halt = threading.Condition(), threading.Event()

    @property
    def outcomes(self) -> list[Outcome]:
        return [runner.outcome for runner in self._runners]

    def open(self) -> None:
        """Let all run. Until then only the first takes a turn, so that its picture comes at once."""
        with self._changed:
            if not self._open:
                self._open = True
                self._changed.notify_all()

    def pause(self, paused: bool) -> None:
        with self._changed:
            self._paused, self._owed = paused, dict.fromkeys(self._runners, 0)
            self._changed.notify_all()

    def step(self) -> None:
        with self._changed:
            self._paused, self._owed = True, {runner: n + 1 for runner, n in self._owed.items()}
            self._changed.notify_all()

    def halt(self) -> None:
        """Break off even in mid-step. Each solver ends with its last whole Step."""
        with self._changed:
            self._halt.set()
            self._changed.notify_all()

    def work(self, stop: threading.Event) -> None:
        """The life of one worker thread. It ends with the race, or when `stop` is set."""
        while not stop.is_set() and (runner := self._take()):
            try:
                if self._halt.is_set():
                    runner.finish()
                    continue
                until = time.monotonic() + _TURN_S
                with suppress(CancelledError), cancellable(self._halt):
                    while runner.advance() and not self._paused and time.monotonic() < until:
                        pass
            finally:
                with self._changed:
                    self._busy.remove(runner)
                    self._changed.notify_all()

    def _take(self) -> Runner | None:
        with self._changed:
            while free := [r for r in self._runners if not r.outcome.done and r not in self._busy]:
                halted = self._halt.is_set()
                ready = [runner for runner in free if halted or not self._paused or self._owed[runner]]
                if not (halted or self._open):
                    ready = [runner for runner in ready if runner is self._runners[0] and not runner.seconds]
                if ready:
                    runner = min(ready, key=lambda runner: runner.seconds)
                    self._owed[runner] = max(0, self._owed[runner] - 1)
                    self._busy.add(runner)
                    return runner
                self._changed.wait(0.05)
        return None
