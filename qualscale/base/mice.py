"""What statsmodels' ``MICE`` needs of a model.

It hands each fit the ``params`` of the fit before, as ``start_params``, and averages whatever comes
back. No method here needs starting values, but GroupScale's fits must share a scale, so its
``params`` carry their anchors along.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

ANCHORS = "anchors"  # the key in ``params.attrs`` of the anchors' positions among the levels


def serving_mice(fit: Callable[P, R]) -> Callable[P, R]:
    """Hand a call that has ``start_params`` to the model's ``_fit_after``."""

    @wraps(fit)
    def dispatch(*args: P.args, **kwargs: P.kwargs) -> R:
        if "start_params" not in kwargs:
            return fit(*args, **kwargs)
        earlier = kwargs.pop("start_params")
        return args[0]._fit_after(earlier, *args[1:], **kwargs)  # type: ignore[attr-defined]

    return dispatch
