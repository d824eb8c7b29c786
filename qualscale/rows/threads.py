"""Work on the slices of a frame with several threads, and hand back the results in order.

NumPy releases Python's lock while it computes, so threads share a frame without copying it. The
slices are always the same, and their totals are added in order. Meanwhile BLAS, whose own threads
would compete for the cores, is held to one.

That limit is the whole process's, so only the main thread sets it and shares its work. Any other
thread belongs to a pool of the user's or of Dask's, which already has the cores.
"""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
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


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def allowed_threads() -> int:
    """Give the number of threads that the caller may start, within the user's limits."""
    caller = threading.current_thread()
    # Once the script has ended, the main thread runs the exit handlers, and no pool takes work.
    if caller is not threading.main_thread() or not caller.is_alive() or is_on_partition():
        return 1
    limits = [library["num_threads"] for library in _blas().info()]
    for_openmp = os.environ.get("OMP_NUM_THREADS", "").split(",")[0]
    if for_openmp.isdigit() and int(for_openmp):
        limits.append(int(for_openmp))
    return min(*limits, _cores(), _MOST_THREADS)


@contextmanager
def sharing_cores() -> Iterator[int]:
    """Give the number of threads that a pass may use, and hold BLAS to one if there are several."""
    allowed = allowed_threads()
    with _blas().limit(limits=1) if allowed > 1 else nullcontext():
        yield allowed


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
