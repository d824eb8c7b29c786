"""Our models as statsmodels' own kind, on its versions 0.14 and 0.15."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property, wraps
from typing import Any, NoReturn, ParamSpec, TypeVar

from statsmodels.base.model import Model as StatsmodelsModel

from ..arrays import Label
from ..design.coding import DesignInfo, design_info
from ..design.terms import Design
from ..errors import DataError
from ..inference.survey import Sampling
from ..moments.scatter import Scatter
from ..passes.sample import Sample
from ..saving.values import reduced
from ..syntax_hints import Hinting

M = TypeVar("M", bound="Model")

# The attributes that hold the fields of a saved model.
FIELDS = {
    "sample": "_saved_sample",
    "scatter": "_scatter",
    "sampling": "_sampling",
    "array_columns": "_array_columns",
}
P = ParamSpec("P")
R = TypeVar("R")

ANCHORS = "anchors"  # the key in ``params.attrs`` of the anchors' positions among the levels


class ModelNames:
    """What statsmodels reads from ``model.data``."""

    def __init__(self, response: str, names: list[Label], design: Design | None = None) -> None:
        self._design = design
        self.ynames = response
        self.xnames = self.param_names = names
        self.cov_names = [str(name) for name in names]

    @cached_property
    def design_info(self) -> DesignInfo:
        """The terms, under the name that statsmodels 0.14 reads."""
        if self._design is None:
            raise AttributeError("An index is not a regression, so it has no patsy design.")
        return design_info(self._design, intercept=len(self.xnames) > len(self._design.names))

    @property
    def model_spec(self) -> DesignInfo:
        """The terms, under the name that statsmodels 0.15 reads."""
        return self.design_info


class Model(Hinting, StatsmodelsModel):
    """A statsmodels model that holds a sample and its moments, not a design matrix."""

    formula: str | None
    _saves_incomplete_rows = False

    def _hold(
        self,
        sample: Sample,
        scatter: Scatter,
        sampling: Sampling | None = None,
        formula: str | None = None,
        array_columns: Sequence[Label] = (),
    ) -> None:
        self._sample, self._scatter, self._sampling = sample, scatter, sampling
        self.formula, self._array_columns = formula, tuple(array_columns)

    @property
    def _saved_sample(self) -> Sample:
        return self._sample.to_save(self._saves_incomplete_rows)

    @classmethod
    def _of(cls: type[M], **fields: Any) -> M:
        model = cls.__new__(cls)
        model._hold(**fields)
        return model

    def _with_sample(self: M, sample: Sample) -> M:
        if sample is self._sample:
            return self
        model = copy.copy(self)
        model._sample = sample
        return model

    def __copy__(self: M) -> M:
        model = type(self).__new__(type(self))
        model.__dict__.update(self.__dict__)
        return model

    def __deepcopy__(self: M, memo: dict[int, object]) -> M:
        return copy.copy(self)  # nothing that a model holds ever changes

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)

    def _describe(self) -> str:
        rows = self._sample.count.nobs
        formula = (
            f"{self.formula!r}" if self.formula else f"{len(self._sample.design.terms)} columns"
        )
        return f"{formula}, {rows:,.0f} rows" if rows else formula

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._describe()}>"

    def predict(self, *args: object, **kwargs: object) -> NoReturn:
        """Raise an error, because predictions come from the results of ``fit``.

        Parameters
        ----------
        *args, **kwargs
            Taken only so that a call in statsmodels' style gets this explanation.
        """
        raise DataError("Fit the model first, then call predict on its results.")


def accepting_start_params(fit: Callable[P, R]) -> Callable[P, R]:
    """Hand a call from statsmodels' ``MICE`` to the model's ``_fit_after``.

    MICE gives each fit the ``params`` of the fit before, as ``start_params``, and averages whatever
    comes back. No method here needs starting values, but GroupScale's fits must share a scale, so
    its ``params`` carry their anchors along.
    """

    @wraps(fit)
    def dispatch(*args: P.args, **kwargs: P.kwargs) -> R:
        if "start_params" not in kwargs:
            return fit(*args, **kwargs)
        earlier = kwargs.pop("start_params")
        return args[0]._fit_after(earlier, *args[1:], **kwargs)  # type: ignore[attr-defined]

    return dispatch
