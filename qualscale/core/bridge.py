"""Our models as statsmodels' own kind, on its versions 0.14 and 0.15."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from statsmodels.base.model import Model

from . import saving
from .errors import DataError
from .formula.coding import design_info
from .sample import Sample
from .scatter import Scatter


class ModelNames:
    """What statsmodels reads from ``model.data``."""

    def __init__(self, model: SampleModel, response: str, names: list[Any]) -> None:
        self._design = model._sample.design
        self.ynames = response
        self.xnames = self.param_names = names
        self.cov_names = [str(name) for name in names]

    @cached_property
    def design_info(self) -> Any:
        """The terms, under the name that statsmodels 0.14 reads."""
        if len(self.xnames) == len(self._design.names):
            raise AttributeError("A model without an intercept has no patsy design.")
        return design_info(self.cov_names, self._design.variables, self._design.terms)

    @property
    def model_spec(self) -> Any:
        """The terms, under the name that statsmodels 0.15 reads."""
        return self.design_info


class SampleModel(Model):
    """A statsmodels model that holds a sample and its moments, not a design matrix."""

    formula: str | None
    _sample: Sample
    _scatter: Scatter
    _array_columns: tuple[Any, ...]

    def _fields(self) -> dict[str, Any]:
        """Give the state to save, as the arguments of ``_from_fields``."""
        return {
            "sample": self._sample.to_save(),
            "scatter": self._scatter,
            "formula": self.formula,
            "array_columns": self._array_columns,
        }

    @classmethod
    def _from_fields(cls, **fields: Any) -> Any:
        model = cls.__new__(cls)
        model._hold(**fields)
        return model

    def _hold(
        self,
        sample: Sample,
        scatter: Scatter,
        formula: str | None = None,
        array_columns: Sequence[Any] = (),
    ) -> None:
        self._sample, self._scatter, self.formula = sample, scatter, formula
        self._array_columns = tuple(array_columns)

    def _with_sample(self, sample: Sample) -> Any:
        if sample is self._sample:
            return self
        model = copy.copy(self)
        model._sample = sample
        return model

    def __copy__(self) -> SampleModel:
        model = type(self).__new__(type(self))
        model.__dict__.update(self.__dict__)
        return model

    def __deepcopy__(self, memo: dict[int, Any]) -> SampleModel:
        return copy.copy(self)  # nothing that a model holds ever changes

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.restore, (saving.FORMAT, saving.flatten(self))

    @property
    def nobs(self) -> float:
        """The number of rows used, with each counted as often as ``freq_weights`` says."""
        return self._sample.census.nobs

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        """Refuse: predictions come from the results of ``fit``."""
        raise DataError("Fit the model first, then call predict on its results.")
