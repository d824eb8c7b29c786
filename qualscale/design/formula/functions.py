"""R's and fixest's functions, for the formulas that call them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins
from numpy.typing import ArrayLike

from ...arrays import Label
from ...errors import DataError
from ...rows.labels import as_list
from .operators import counted
from .polynomials import poly


class Relevel(NamedTuple):
    """The contrast of ``relevel``: dummies of all levels but the reference."""

    reference: Label
    is_factor: bool  # R would then read a number as a position


class LevelDummies(NamedTuple):
    """The contrast of ``i()``: a column for each level that is kept and is no reference."""

    prefix: str
    references: list[Label]
    keep: list[Label] | None
    omits_first: bool  # if neither of the two is given


def log(x: ArrayLike, base: float | None = None) -> ArrayLike:
    """Take the natural logarithm, or that to another base."""
    return np.log(counted(x)) if base is None else np.log(counted(x)) / np.log(base)


def _of_numbers(ufunc: np.ufunc) -> Callable[[ArrayLike], ArrayLike]:
    """Make R's function of one argument. NumPy's would compute booleans in half precision."""
    return lambda x: ufunc(counted(x))


def _of_several(ufunc: np.ufunc) -> Callable[..., ArrayLike]:
    """Make R's function of any number of arguments from NumPy's, which takes two."""
    return lambda x, *others: reduce(ufunc, others, x)


def ifelse(test: ArrayLike, yes: ArrayLike, no: ArrayLike) -> ArrayLike:
    """Choose between two values in each row. An undefined test gives neither."""
    undefined = np.asarray(pd.isna(test))
    if not undefined.any():
        return np.where(test, yes, no)
    return np.asarray(pd.Series(np.where(np.where(undefined, 0, test), yes, no)).mask(undefined))


def factor(
    x: pd.Series, levels: Sequence[Label] | None = None, *labels: object, **others: object
) -> object:
    """Treat a column as categories, in the order of ``levels``."""
    if labels or others:
        raise DataError(
            f"factor() takes only levels=, not {next(iter(others), 'labels')}=. Rename labels with "
            "x.map({...}); for an ordered regressor, write C(x, Poly) or monotone(x)."
        )
    return patsy.builtins.C(x, levels=None if levels is None else as_list(levels))


def relevel(x: pd.Series, ref: Label) -> object:
    """Treat a column as categories, and compare them with the level ``ref``."""
    is_factor = not isinstance(x, pd.Series) or isinstance(x.dtype, pd.CategoricalDtype)
    return patsy.builtins.C(x, Relevel(ref, is_factor))


def indicators(
    x: pd.Series, prefix: str, ref: object = None, keep: object = None, alone: bool = False
) -> object:
    """Mark a variable of ``i()`` that is treated as categories."""
    kept = None if keep is None else as_list(keep)
    return patsy.builtins.C(x, LevelDummies(prefix, as_list(ref), kept, alone))


def multiplier(x: pd.Series, prefix: str) -> object:
    """Take the second variable of ``i()`` as a number, unless it holds labels."""
    kind = getattr(getattr(x, "dtype", None), "kind", "O")
    return x.astype(float) if kind in "biuf" else indicators(x, prefix)


def combine(*values: object) -> list[Label]:
    """Join values and lists of values into one list, as R's ``c`` does."""
    return [item for value in values for item in as_list(value)]


# These are found only when called, so a missing column ``exp`` is still reported as missing.
FUNCTIONS: dict[str, Callable[..., object]] = {
    "log": log,
    "log2": _of_numbers(np.log2),
    "log10": _of_numbers(np.log10),
    "log1p": _of_numbers(np.log1p),
    "exp": _of_numbers(np.exp),
    "expm1": _of_numbers(np.expm1),
    "sqrt": _of_numbers(np.sqrt),
    "asinh": _of_numbers(np.arcsinh),
    "sin": _of_numbers(np.sin),
    "cos": _of_numbers(np.cos),
    "floor": _of_numbers(np.floor),
    "ceiling": _of_numbers(np.ceil),
    "sign": _of_numbers(np.sign),
    "pmin": _of_several(np.minimum),
    "pmax": _of_several(np.maximum),
    "ifelse": ifelse,
    "c": combine,
    "factor": factor,
    "as.factor": factor,
    "relevel": relevel,
    "poly": poly,
}
USAGES = {
    "log": "log(x) or log(x, base=2)",
    "pmin": "pmin(a, b, c)",
    "pmax": "pmax(a, b, c)",
    "ifelse": "ifelse(test, yes, no)",
    "c": "c(1, 2, 3)",
    "relevel": "relevel(x, ref='b')",
    "poly": "poly(x, 2) or poly(x, 2, raw=True), with one variable in each call",
    "scale": "scale(x, ddof=1) for R's scale(x), or center(x) for its scale=FALSE",
    "center": "center(x)",
    "bs": "bs(x, df=5), or bs(x, knots=[10, 20], degree=2)",
    "cr": "cr(x, df=4, constraints='center')",
}
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "Inf": np.inf}


def alias(name: str) -> str:
    """Give the name that compiled and saved code has for one of the functions."""
    return f"_r_{name.replace('.', '_')}"


ALIASES = {alias(name): function for name, function in FUNCTIONS.items()}
ALIASES |= {"_indicators": indicators, "_multiplier": multiplier}
