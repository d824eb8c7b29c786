"""Work on the slices of a frame with several threads, and hand back the results in order.

NumPy releases Python's lock while it computes, so threads share a frame without copying it. No
result depends on their number: the slices are always the same, their totals are added in order,
and BLAS, whose own threads would round differently and compete for the cores, is held to one.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 16  # more would wait for memory, and for Python's lock

_in_dask_task = ContextVar("in_dask_task", default=False)


@contextmanager
def dask_task() -> Iterator[None]:
    """Leave the cores, and BLAS, to Dask's scheduler."""
    token = _in_dask_task.set(True)
    try:
        yield
    finally:
        _in_dask_task.reset(token)


def is_on_partition() -> bool:
    """Tell whether this is one of our own tasks, on a partition of a Dask frame."""
    return _in_dask_task.get()


@cache
def _cores() -> int:
    from joblib import cpu_count  # it knows the limits of containers and schedulers

    return cpu_count()


class _Blas:
    """BLAS's number of threads, which is the whole process's, so passes take turns to set it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._libraries: ThreadpoolController | None = None
        self._passes = 0
        self._allowed = 1
        self._restore: Callable[[], None] = lambda: None

    @contextmanager
    def on_one_thread(self) -> Iterator[int]:
        """Hold BLAS to one thread, and give the number that the user allows it."""
        with self._lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController().select(user_api="blas")
            if not self._passes:
                limits = [library["num_threads"] for library in self._libraries.info()]
                self._allowed = min(limits, default=_MOST_THREADS)
                self._restore = self._libraries.limit(limits=1).restore_original_limits
            self._passes += 1
        try:
            yield self._allowed
        finally:
            with self._lock:
                self._passes -= 1
                if not self._passes:
                    self._restore()


_BLAS = _Blas()


@contextmanager
def allowed_threads() -> Iterator[int]:
    """Give the number of threads that a pass may use while it is within this context."""
    # In a task of Dask's, whether ours or the user's on a worker, its scheduler has the cores.
    if is_on_partition() or threading.current_thread().name.startswith("Dask-"):
        yield 1
        return
    with _BLAS.on_one_thread() as for_blas:
        for_openmp = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
        limit = int(for_openmp) if for_openmp.isdigit() and int(for_openmp) else _MOST_THREADS
        yield min(for_blas, limit, _cores(), _MOST_THREADS)


@contextmanager
def in_order(work: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[Iterator[R]]:
    """Give an iterator over the results. Leaving the context early drops the work not yet begun."""
    if threads == 1:
        yield map(work, items)
        return
    pool = ThreadPoolExecutor(threads, thread_name_prefix="qualscale")

    def results() -> Iterator[R]:
        waiting: deque[Future[R]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 2 * threads:  # so that finished totals do not pile up in memory
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()

    try:
        yield results()
    finally:
        pool.shutdown(cancel_futures=True)
