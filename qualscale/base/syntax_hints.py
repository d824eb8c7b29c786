"""What users of other packages type by habit, and what to type here instead."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import NoReturn, ParamSpec, TypeVar

from ..errors import DataError, UnavailableError

P = ParamSpec("P")
R = TypeVar("R")

_WEIGHTS = (
    "Weights are given when you build the model, by their kind: freq_weights= for counts, which "
    "repeat rows, or sample_weights= for survey weights, which make the standard errors robust. "
    "For strata and sampling units, give survey=qs.Survey(...)."
)
_ERRORS = (
    "Standard errors are chosen in fit(): cov_type='robust' for robust ones, or cluster='firm', "
    "with the name of your column, for clustered ones."
)
_SPLIT = (
    "Build one model for each group with subset=, and set the fits side by side with qs.table. "
    "To test whether one coding serves all groups, use compare_groups() on the results."
)
_ROWS = "Give it when you build the model, and not to fit()."
_ARGUMENTS = {
    **dict.fromkeys(["weights", "weight", "weights_type", "var_weights"], _WEIGHTS),
    **dict.fromkeys(["vcov", "vce", "se", "robust", "cov_type", "cluster", "clusters"], _ERRORS),
    **dict.fromkeys(["split", "fsplit"], _SPLIT),
    **dict.fromkeys(["subset", "survey", "freq_weights", "sample_weights", "missing"], _ROWS),
}


class ForeignArgumentError(DataError, TypeError):
    """An argument of another package, which Python alone would refuse with a ``TypeError``."""


def with_syntax_hints(function: Callable[P, R]) -> Callable[P, R]:
    """Answer an argument that belongs to another package with the one to use here.

    This adds one frame between the function and its caller.
    """
    foreign = _ARGUMENTS.keys() - signature(function).parameters.keys()

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        for name in kwargs.keys() & foreign:
            raise ForeignArgumentError(f"There is no argument {name}= here. {_ARGUMENTS[name]}")
        return function(*args, **kwargs)

    return checked


class Absent:
    """An attribute of statsmodels' results that has no meaning here, and what serves instead."""

    def __init__(self, advice: str) -> None:
        self.advice = advice

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> NoReturn:
        raise UnavailableError(f"{owner.__name__} has no {self.name}. {self.advice}")
