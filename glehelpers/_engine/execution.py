"""Running tasks on an executor: in order, a bounded number at a time, and interruptibly."""

import collections
import itertools
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from typing import Any, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_SECONDS_BEFORE_BAR = 2.0
_SAMPLING_BAR = "sampling {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_TASKS_PER_WORKER = 3
# Counting a cluster's workers takes a call to its scheduler.
_SECONDS_BETWEEN_COUNTS = 0.5


class Monitor:
    """Lets tasks on threads report their work, and stop early. Pickling cuts the link."""

    def __init__(self) -> None:
        self.done, self.stopped = 0.0, False
        self._lock = threading.Lock()

    def report(self, share: float) -> None:
        """Count a further fraction `share` of the run as done, or stop a cancelled task."""
        if self.stopped:
            raise futures.CancelledError
        with self._lock:
            self.done += share

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Monitor, ()


def cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def is_remote(executor: futures.Executor | None) -> bool:
    """Whether tasks leave this process, so that each costs milliseconds to send."""
    if not isinstance(executor, futures.Executor | None):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, got {executor!r:.80}; "
            "for Dask, pass client.get_executor()"
        )
    return not isinstance(executor, futures.ThreadPoolExecutor | None)


def _workers(executor: Any) -> int:
    """Return the number of tasks that `executor` can run at once."""
    # Executor has no public way to ask. These serve Dask's and the standard library's.
    if hasattr(getattr(executor, "_client", None), "nthreads"):
        return max(sum(executor._client.nthreads().values()), 1)
    return getattr(executor, "_max_workers", None) or cores()


def jupyter_kernel() -> Any:
    """Return the Jupyter kernel that runs this code, or None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None)


def _is_watched() -> bool:
    """Whether a person is there: at a terminal, or at a notebook that takes input."""
    kernel = jupyter_kernel()
    if kernel is not None:
        return bool(kernel.get_parent().get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()


def progress_bar(shape: str = _SAMPLING_BAR) -> Any:
    """Return a tqdm bar of this `shape` if a person is there to see it, and otherwise None."""
    if not _is_watched():
        return None
    from tqdm import tqdm

    return tqdm(total=1.0, delay=_SECONDS_BEFORE_BAR, bar_format=shape, leave=False)


def in_order(
    function: Callable[[Task, Monitor], Outcome],
    tasks: Iterable[Task],
    count: int,
    executor: futures.Executor | None,
    if_slow: Callable[[], None] | None = None,
) -> Generator[Outcome, None, None]:
    """Yield `function(task, monitor)` for each of `count` tasks. Closing stops the rest.

    `if_slow` is called once, if the tasks have not ended after a few seconds.
    """
    pool = futures.ThreadPoolExecutor(cores()) if executor is None else executor
    monitor, bar, waiting = Monitor(), progress_bar(), iter(tasks)
    in_flight: collections.deque[futures.Future[Outcome]] = collections.deque()
    limit, counted, started = 0, -math.inf, time.monotonic()
    try:
        for finished in range(count):
            ready = False
            while not ready:
                # Workers may join or leave at any time, as on a queued cluster.
                if time.monotonic() - counted > _SECONDS_BETWEEN_COUNTS:
                    limit, counted = _TASKS_PER_WORKER * _workers(pool), time.monotonic()
                for task in itertools.islice(waiting, max(limit - len(in_flight), 0)):
                    in_flight.append(pool.submit(function, task, monitor))
                ready = bool(futures.wait([in_flight[0]], timeout=0.1).done)
                if if_slow is not None and time.monotonic() - started > _SECONDS_BEFORE_BAR:
                    if_slow()
                    if_slow = None
                if bar is not None:
                    bar.update(min(max(monitor.done, finished / count), 1.0) - bar.n)
            yield in_flight.popleft().result()
    finally:
        monitor.stopped = True
        for future in in_flight:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
        if bar is not None:
            bar.close()
