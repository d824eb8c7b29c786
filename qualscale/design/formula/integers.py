"""Integer columns for expressions: integers, as in patsy, unless they would overflow."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_LARGEST = 2.0**62


def _widened(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: Integers, other: Any) -> pd.Series:
        def apply(series: pd.Series) -> pd.Series:
            plain = pd.Series(other) if isinstance(other, Integers) else other
            return operation(plain, series) if reflected else operation(series, plain)

        if self.dtype.kind != "i":
            return apply(pd.Series(self))
        wide = apply(pd.Series(self, dtype=float))
        whole = (np.abs(wide) < _LARGEST).all() and (wide % 1 == 0).all()
        return Integers(apply(pd.Series(self))) if whole else wide

    return method


class Integers(pd.Series):
    """A Series whose products and powers turn to floats where integers cannot hold them."""

    __mul__ = _widened(operator.mul)
    __rmul__ = _widened(operator.mul, reflected=True)
    __pow__ = _widened(operator.pow)
    __rpow__ = _widened(operator.pow, reflected=True)
    mul = multiply = __mul__
    pow = __pow__

    @property
    def _constructor(self) -> type[Integers]:
        return Integers

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in (np.square, np.reciprocal) and method == "__call__":
            return self ** (2 if ufunc is np.square else -1)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)
