"""Letting a task reuse its memory on a Dask worker.

Dask starts its workers with glibc set to hand freed memory back at once. Every temporary array of
a pass is then mapped and zeroed anew, which takes twice as long as the arithmetic.
"""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM, _MMAP = -1, -3  # mallopt's names for the two thresholds
_DEFAULT_MMAP = 2**17


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Keep freed memory for the length of a task, and then restore Dask's setting."""
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if (
        not setting.isdigit()
        or "MALLOC_MMAP_THRESHOLD_" in os.environ
        or platform.libc_ver()[0] != "glibc"
    ):
        yield
        return
    libc = ctypes.CDLL(None)
    libc.mallopt(_MMAP, 2**25)
    libc.mallopt(_TRIM, 2**27)
    try:
        yield
    finally:
        libc.mallopt(_MMAP, _DEFAULT_MMAP)
        libc.mallopt(_TRIM, int(setting))
        libc.malloc_trim(0)
