"""The one module that crosses threads.

Workers leave values in slots, and a timer hands them to the window.
"""

import gc
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from ...core.errors import OUT_OF_MEMORY, CancelledError, InputError
from ...core.numerics.threads import cancellable
from .runaway import interrupt_plugin

_POLL_MS = 8
_WATCH_MS = 100
_INTERRUPT_S, _ABANDON_S = 0.3, 1.5  # how long a plugin may ignore Stop; both are about what a person waits
IDLE = "bound"
"""The channel that gets only the time that no other wants."""


class Job:
    """One piece of work. The worker may `post` progress, and should end soon after `stop` is set."""

    def __init__(
        self,
        work: Callable[["Job"], Any],
        done: Callable[[Any], object] | None,
        failed: Callable[[InputError], object] | None,
        progress: Callable[[Any], object] | None,
    ) -> None:
        self.stop = threading.Event()
        self.dropped = self.ended = False
        self._work, self._done, self._failed, self._progress = work, done, failed, progress
        self._posts: deque[Any] = deque()
        self._value: Any = None
        self._error: Exception | None = None

    def post(self, value: Any) -> None:
        self._posts.append(value)

    def run(self) -> None:
        try:
            with cancellable(self.stop):
                if not self.stop.is_set():
                    self._value = self._work(self)
        except CancelledError:
            self.dropped = True
        except MemoryError:
            self._error = InputError(OUT_OF_MEMORY)
        except Exception as error:
            self._error = error
        self.ended = True

    def deliver(self, ended: bool) -> None:
        """On the window's thread. An error that is not the user's is raised there."""
        while self._posts and self._progress and not self.dropped:
            self._progress(self._posts.popleft())
        if not ended or self.dropped:
            return
        if self._error is None:
            if self._done:
                self._done(self._value)
        elif self._failed and isinstance(self._error, InputError):
            self._failed(self._error)
        else:
            if self._failed:
                self._failed(InputError(f"It failed unexpectedly: {type(self._error).__name__}."))
            raise self._error


class _Channel(threading.Thread):
    """A thread that runs only the newest job given to it."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.waiting: deque[Job | None] = deque(maxlen=1)
        self.wake = threading.Event()
        self.running: Job | None = None

    def give(self, job: Job | None) -> None:
        self.waiting.append(job)
        self.wake.set()

    def run(self) -> None:
        if sys.platform == "linux":  # where a priority is a thread's own, the window goes first
            with suppress(OSError):
                os.setpriority(
                    os.PRIO_PROCESS,
                    threading.get_native_id(),
                    min(19, os.nice(0) + (19 if self.name == IDLE else 5)),
                )
        while self.wake.wait():
            self.wake.clear()
            while self.waiting:
                if (job := self.waiting.popleft()) is None:
                    return
                self.running = job
                job.run()
                self.running = job = None  # or its arrays would live until the next one


class Jobs(QObject):
    """Named channels of background work. A new job drops the one before it on its channel."""

    polled = Signal()

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._channels: dict[str, _Channel] = {}
        self._jobs: dict[str, Job] = {}
        self._closed, self._litter = False, False
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._poll)
        self._overdue: dict[_Channel, tuple[Job, float]] = {}  # jobs that were told to end, and when
        self._watch = QTimer(self, interval=_WATCH_MS)
        self._watch.timeout.connect(self._enforce)
        # A collection that started in a worker could destroy Qt objects there, so only a timer collects.
        gc.disable()
        self._collector = QTimer(self, interval=2000)
        self._collector.timeout.connect(self._collect)
        self._collector.start()

    def start(
        self,
        channel: str,
        work: Callable[[Job], Any],
        done: Callable[[Any], object] | None = None,
        failed: Callable[[InputError], object] | None = None,
        progress: Callable[[Any], object] | None = None,
    ) -> Job:
        self.drop(channel)
        job = Job(work, done, failed, progress)
        if self._closed:
            job.dropped = job.ended = True
            return job
        if channel not in self._channels:
            self._channels[channel] = _Channel(channel)
            self._channels[channel].start()
        self._jobs[channel], self._litter = job, True
        self._channels[channel].give(job)
        if not self._timer.isActive():
            self._timer.start()
        return job

    def drop(self, channel: str) -> None:
        """Stop the channel's job. Nothing more is heard of it."""
        if job := self._jobs.pop(channel, None):
            job.dropped = True
            job.stop.set()
            self.hurry(channel)

    def hurry(self, channel: str) -> None:
        """The channel's work has been told to end. A plugin that does not listen is made to."""
        if (thread := self._channels.get(channel)) and (job := thread.running):
            if thread not in self._overdue or self._overdue[thread][0] is not job:
                self._overdue[thread] = job, time.monotonic()
            if not self._watch.isActive():
                self._watch.start()

    def named(self, prefix: str) -> list[str]:
        """The channels with a job whose names begin so."""
        return [channel for channel in self._jobs if channel.startswith(prefix)]

    def busy(self, *channels: str) -> int:
        """How many of these channels, or of all, have a job."""
        return sum(channel in self._jobs for channel in channels) if channels else len(self._jobs)

    def close(self, patience_s: float = 0.1) -> bool:
        """Stop all work. False if a worker has not ended yet, as when it is compiling a kernel."""
        self._closed = True
        self._timer.stop()
        self._collector.stop()
        for name, channel in self._channels.items():
            self.drop(name)
            channel.give(None)
            interrupt_plugin(channel)
        self._watch.stop()
        deadline = time.monotonic() + patience_s
        for channel in self._channels.values():
            channel.join(max(0.0, deadline - time.monotonic()))
        return not any(channel.is_alive() for channel in self._channels.values())

    def _poll(self) -> None:
        for channel, job in list(self._jobs.items()):
            if self._jobs.get(channel) is job:
                if ended := job.ended:
                    del self._jobs[channel]
                job.deliver(ended)
        if not self._jobs:
            self._timer.stop()
        self.polled.emit()

    def _enforce(self) -> None:
        for thread, (job, since) in list(self._overdue.items()):
            waited = time.monotonic() - since
            if job.ended:
                del self._overdue[thread]
            elif waited > _INTERRUPT_S and interrupt_plugin(thread) and waited > _ABANDON_S:
                self._abandon(thread, job)
        if not self._overdue:
            self._watch.stop()

    def _abandon(self, thread: _Channel, job: Job) -> None:
        """It is held up in a library, or swallows every exception. Another thread takes its channel."""
        name = thread.name
        del self._overdue[thread]
        thread.give(None)
        self._channels[name] = fresh = _Channel(name)
        fresh.start()
        if (newest := self._jobs.get(name)) is job:
            job.dropped = True
            del self._jobs[name]
        elif newest:
            fresh.give(newest)

    def _collect(self) -> None:
        gc.collect(2 if self._litter else 1)
        self._litter = False
