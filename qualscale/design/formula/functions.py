"""R's and fixest's functions, for the formulas that call them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy.builtins
from numpy.typing import ArrayLike

from ...arrays import Label
from ...errors import DataError
from ...rows.labels import as_list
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
    return np.log(x) if base is None else np.log(x) / np.log(base)


def factor(x: pd.Series, levels: Sequence[Label] | None = None, **others: object) -> object:
    """Treat a column as categories, in the order of ``levels``."""
    if others:
        raise DataError(
            f"factor() takes only levels=, not {next(iter(others))}=. Rename labels with "
            "x.map({...}); for an ordered regressor, write C(x, Poly) or monotone(x)."
        )
    return patsy.builtins.C(x, levels=levels)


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
FUNCTIONS = {
    "log": log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "expm1": np.expm1,
    "sqrt": np.sqrt,
    "asinh": np.arcsinh,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "ceiling": np.ceil,
    "sign": np.sign,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "ifelse": np.where,
    "c": combine,
    "factor": factor,
    "as.factor": factor,
    "relevel": relevel,
    "poly": poly,
}
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "Inf": np.inf}


def alias(name: str) -> str:
    """Give the name that compiled and saved code has for one of the functions."""
    return f"_r_{name.replace('.', '_')}"


ALIASES = {alias(name): function for name, function in FUNCTIONS.items()}
ALIASES |= {"_indicators": indicators, "_multiplier": multiplier}
