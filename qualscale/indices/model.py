"""What the two index models share: reading the data, and running a recipe."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..core.bridge import ModelNames, SampleModel
from ..core.covariance import choose_errors
from ..core.design import Design
from ..core.errors import DataError, as_floats, check_choice, check_count, listing, show, warn
from ..core.formula.parsing import Formula, caller_namespace
from ..core.frames import as_table
from ..core.intake import Request, open_source
from ..core.resampling import fixed_seed
from ..core.sample import Sample
from ..core.scatter import Scatter
from ..core.survey import Census
from ..core.tables import Reader
from .biunit_form import check_names, covariance_matrix, warn_of_solver
from .correlation import pairwise_scatter
from .indicators import Indicators, index_design
from .recipe import Recipe

_COV_TYPES = ("asymptotic", "cluster", "bootstrap")
_COSTLY_REPS = 200


class IndexModel(SampleModel):
    """Indicators, ready to be weighted."""

    k_constant = 0
    _name: str
    _indicators: Indicators
    _has_means: bool
    _from_matrix: bool

    def _hold(
        self,
        *args: Any,
        indicators: Any = None,
        from_matrix: bool = False,
        has_means: bool = True,
        **kwargs: Any,
    ) -> None:
        super()._hold(*args, **kwargs)
        self._indicators, self._from_matrix, self._has_means = (
            indicators,
            from_matrix,
            has_means,
        )

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {
            "indicators": self._indicators,
            "from_matrix": self._from_matrix,
            "has_means": self._has_means,
        }

    def _read_frame(self, frame: Any, reverse: Any, importance: Any, **rows: Any) -> None:
        request = Request(open_source(as_table(frame)), **rows)
        columns = request.other_columns()
        formula = Formula.of_columns(columns)
        self._read(request, formula, reverse, importance, array_columns=columns)

    @classmethod
    def _of_formula(
        cls,
        formula: str,
        data: Any,
        eval_env: int,
        reverse: Any,
        importance: Any,
        **rows: Any,
    ) -> Any:
        hint = "If less is better, add the column with + and name it in reverse=."
        request = Request(open_source(data), **rows)
        request, parsed = request.from_formula(formula, caller_namespace(eval_env + 2), hint)
        if parsed.response is not None:
            raise DataError(f"An index has no response. Start {formula!r} at its ~.")
        model = cls.__new__(cls)
        model._read(request, parsed, reverse, importance, formula=formula)
        return model

    def _read(
        self,
        request: Request,
        parsed: Formula,
        reverse: Any,
        importance: Any,
        **origin: Any,
    ) -> None:
        check_choice("missing", request.missing, ("drop", "raise", "pairwise"))
        intake = request.take_in(parsed)
        census = intake.survey.census
        if census.nobs < 2:
            dropped = f" {census.describe()}" if census.dropped else ""
            raise DataError(f"An index needs two or more rows, and 1 is left.{dropped}")
        design, indicators = index_design(intake, reverse, importance)
        self._check_indicators(indicators)
        sample = intake.sample(design)
        if request.missing == "pairwise":
            scatter = pairwise_scatter(sample, design.layout.origin, indicators.owner_names)
        else:
            scatter = sample.scatter()
        scatter.spreads(indicators.owner_names)
        _warn_of_totals(sample, scatter)
        self._hold(sample, scatter, indicators=indicators, **origin)

    @classmethod
    def _of_matrix(cls, matrix: Any, nobs: Any, means: Any, reverse: Any, importance: Any) -> Any:
        values = covariance_matrix(matrix, "The covariance matrix")
        size = len(values)
        names = [f"x{i + 1}" for i in range(size)]
        names = list(matrix.columns) if isinstance(matrix, pd.DataFrame) else names
        if nobs is not None:
            check_count("nobs", int(nobs) if isinstance(nobs, float) and nobs % 1 == 0 else nobs, 2)
        origin = np.zeros(size) if means is None else _means(means, names)
        design = Design.of_numbers(names, origin)
        scatter = Scatter(np.ones(1), origin, np.zeros((1, size)), values.copy())
        scatter.spreads(names)
        model = cls._from_fields(
            sample=Sample(design, None, Reader(design.columns), Census(float(nobs or 0))),
            scatter=scatter,
            array_columns=names,
            indicators=Indicators.of(names, [None] * size, reverse, importance),
            from_matrix=True,
            has_means=means is not None,
        )
        model._check_indicators(model._indicators)
        return model

    def _check_indicators(self, indicators: Indicators) -> None:
        """Refuse indicators that this method cannot weight."""

    @cached_property
    def data(self) -> ModelNames:
        """The names, where statsmodels looks for them."""
        return ModelNames(self, self._name, self._indicators.column_names)

    @property
    def nobs(self) -> Any:
        """The number of rows used, or None for a covariance matrix without one."""
        return super().nobs or None

    def _fit(self, results: type, cov_type: str, cov_kwds: Any, seed: Any, **options: Any) -> Any:
        """Run a recipe, and settle where its errors will come from."""
        pairwise = self._sample.reader.missing == "pairwise"
        recipe = Recipe(pairwise=pairwise, seed=fixed_seed(seed), **options)
        self._check_recipe(recipe)
        sample, errors = choose_errors(self._sample, cov_type, cov_kwds, _COV_TYPES, recipe.seed)
        if cov_type != "bootstrap" and not recipe.has_formula:
            reps = _COSTLY_REPS if recipe.needs_all_rows else errors.reps
            errors = replace(errors, kind="bootstrap", reps=reps)
        rows: Any = sample
        if recipe.needs_all_rows:
            option = f"robust={recipe.robust!r}" if recipe.robust else f"{recipe.quantify} OGI"
            rows = sample.gather(option)
        elif recipe.shrinkage == "ledoit-wolf":
            sample.require_rows("shrinkage='ledoit-wolf'")
        fit = recipe.fit(rows, self._scatter, self._indicators)
        warn_of_solver(fit.error, fit.rescued)
        if fit.repaired:
            warn(
                "The pairwise correlations were not positive semi-definite, and were repaired "
                "by raising their negative eigenvalues. Compare with missing='drop'."
            )
        found = results(self._with_sample(sample), recipe, fit, errors)
        if cov_type != "asymptotic":
            found.bse  # noqa: B018 - errors that cannot be had should stop the fit itself
        return found

    def _check_recipe(self, recipe: Recipe) -> None:
        check_choice("robust", recipe.robust, (None, "mve", "mcd"))
        if recipe.pairwise and (recipe.needs_all_rows or recipe.shrinkage == "ledoit-wolf"):
            raise DataError(
                "robust=, functional or normal scores, and Ledoit-Wolf shrinkage need complete "
                "rows, so they cannot use missing='pairwise'. Use missing='drop'."
            )
        if recipe.robust and self._sample.weighted:
            raise DataError("Robust screening counts rows, so it cannot use sample_weights.")
        if recipe.robust and self._indicators.ordinal:
            raise DataError(
                f"The steps of {listing(self._indicators.ordinal)} have over half their values "
                "tied, so they cannot be screened. Leave them out, or drop robust=."
            )


def _warn_of_totals(sample: Sample, scatter: Scatter) -> None:
    """Warn if the last row is the sum of the others, as at the foot of a spreadsheet."""
    last = sample.last_row()
    if last is None or sample.census.rows < 5:
        return
    totals = (scatter.origin + scatter.offset) * sample.census.rows
    values = last.dense()[0] + scatter.origin
    if values.all() and (np.abs(2 * values - totals) < 1e-4 * np.abs(totals)).all():
        row = show(last.index[0])
        warn(f"The last row, {row}, is the sum of the others. Drop it if it is a total.")


def _means(means: Any, names: list[Any]) -> np.ndarray:
    if hasattr(means, "items"):
        given = dict(means.items())
        check_names(given, names, "means")
        means = [given.get(name, np.nan) for name in names]
    values = as_floats(means, "means")
    if values.shape != (len(names),):
        raise DataError(f"means must give a value for each of {listing(names)}.")
    return values.copy()
