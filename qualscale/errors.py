"""Our exceptions and warnings, and the helpers that word them."""

import importlib
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from numbers import Integral
from types import FrameType, ModuleType

import numpy as np

from .arrays import Floats

_PACKAGE = os.path.dirname(__file__) + os.sep


class DataError(ValueError):
    """The data or an option cannot give a right answer; the message says why."""


class UnavailableError(DataError, AttributeError):
    """This kind of fit does not have the statistic that was asked for.

    It is an ``AttributeError`` too, so that table makers which probe with ``hasattr``
    leave the statistic out.
    """


class NoRowsError(UnavailableError):
    """A statistic needs rows that are not at hand."""


class QualscaleWarning(UserWarning):
    """A result stands, but with a caveat."""


def warn(message: str) -> None:
    """Warn, pointing at the first line outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "functools"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, QualscaleWarning, stacklevel=level)


def show(value: object) -> str:
    """Quote text, and print anything else as a person would."""
    if isinstance(value, tuple):  # such as a row's label in a MultiIndex
        return f"({', '.join(map(show, value))})"
    return repr(str(value)) if isinstance(value, str) else str(value)


def listing(values: Iterable[object], most: int = 12, text: Callable[[object], str] = show) -> str:
    """Join the first few values, each written as ``text``, and count the rest."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(text, items[:most])) + rest


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if not isinstance(value, str | None) or value not in choices:
        raise DataError(f"{name} must be one of {listing(choices)}, not {show(value)}.")


def check_count(name: str, value: object, least: int) -> None:
    """Refuse anything but a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {show(value)}.")


def check_fraction(name: str, value: object) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if not (isinstance(value, float | np.floating) and 0 < value < 1):
        raise DataError(f"{name} must lie between 0 and 1, not {show(value)}.")


def check_flag(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise DataError(f"{name} must be True or False, not {show(value)}.")


def check_names(given: Iterable[object], names: Collection[object], option: str, noun: str) -> None:
    """Refuse an option that names something other than one of ``names``, each a ``noun``."""
    if unknown := [name for name in given if name not in names]:
        raise DataError(
            f"{option} names {listing(unknown)}, which is not among the {noun}s: "
            f"{listing(names, 30)}."
        )


def as_floats(values: object, what: str) -> Floats:
    """Read an argument as an array of finite numbers."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers only ({error}).") from None
    if not np.isfinite(array).all():
        raise DataError(f"{what} must hold no missing or infinite value.")
    return array


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.split('.')[0]}. In a clone of qualscale, run: "
            f'pip install ".[{extra}]"'
        ) from error


class Doubt(str):
    """A reason why results may mislead. It reads as its caveat followed by its advice.

    The ``caveat`` is a fact for the reader of a paper, and the ``advice`` is for its author.
    A caveat holds no code. It quotes names as ``show`` does, so that a table can put its labels in.
    A doubt ``of_scale`` concerns the scores, and so every figure that is drawn on them.
    """

    caveat: str
    advice: str
    of_scale: bool

    def __new__(cls, caveat: str, advice: str = "", of_scale: bool = False) -> "Doubt":
        """Join the two parts."""
        doubt = super().__new__(cls, f"{caveat} {advice}".strip())
        doubt.caveat, doubt.advice, doubt.of_scale = caveat, advice, of_scale
        return doubt

    @classmethod
    def of(cls, text: str) -> "Doubt":
        """Take plain text, as an earlier release saved it, for a caveat without advice."""
        return text if isinstance(text, Doubt) else cls(text)

    def after(self, start: str) -> "Doubt":
        """Put some words before the caveat."""
        return Doubt(f"{start} {self.caveat}", self.advice, self.of_scale)


def scale_caveats(doubts: Iterable[str]) -> list[str]:
    """Give the caveats that a figure must carry."""
    return list(dict.fromkeys(x.caveat for x in doubts if isinstance(x, Doubt) and x.of_scale))
