"""Where chunks run. Which worker runs a chunk changes no bit of it."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from mcgraph.run.chunks import Chunk, Job, Task

_WORTH_A_THREAD = 1 << 13


class Pool(Protocol):
    #: How many chunks may be in flight, and how many the pool likes to be given at once.
    window: int
    bundle: int

    def submit(self, tasks: Sequence[Task]) -> Sequence[Callable[[], Chunk]]:
        """Starts the tasks. Each callable waits for its chunk; one that is never called is simply dropped."""

    def run(self, task: Task) -> Chunk: ...

    def close(self) -> None: ...


class Threads:
    bundle = 1

    def __init__(self, job: Job, workers: int) -> None:
        self._job = job
        self._cancelled = threading.Event()
        self._executor = ThreadPoolExecutor(workers, "mcgraph")
        self.window = 0 if workers == 1 else 2 * workers

    def submit(self, tasks: Sequence[Task]) -> Sequence[Callable[[], Chunk]]:
        return [self._start(task) for task in tasks]

    def _start(self, task: Task) -> Callable[[], Chunk]:
        if task.trials < _WORTH_A_THREAD:
            return lambda: self.run(task)
        return self._executor.submit(self._job.run, task, self._cancelled).result

    def run(self, task: Task) -> Chunk:
        return self._job.run(task)

    def close(self) -> None:
        self._cancelled.set()
        self._executor.shutdown(cancel_futures=True)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
