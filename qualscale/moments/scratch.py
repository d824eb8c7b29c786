"""Memory that the blocks of one pass use in turn.

A fresh array of several megabytes costs more than the arithmetic on it wherever the C library
returns freed memory to the system at once, as it does in Dask's workers.
"""

import math
import threading

import numpy as np

from ..arrays import Floats


class Scratch(threading.local):
    """Each thread has its own arrays, which are freed with this object."""

    def __init__(self) -> None:
        self._arrays: dict[str, Floats] = {}

    def array(self, use: str, shape: tuple[int, ...]) -> Floats:
        """Give an empty array, which the next one for the same use will overwrite."""
        size = math.prod(shape)
        if use not in self._arrays or len(self._arrays[use]) < size:
            self._arrays.pop(use, None)  # first, so that the two are never held together
            self._arrays[use] = np.empty(size)
        return self._arrays[use][:size].reshape(shape)
