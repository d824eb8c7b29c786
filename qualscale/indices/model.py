"""What the two index models share: reading the data, and weighting it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Label
from ..base import model as base
from ..design.formula.parsing import Environment, Formula, caller_namespace
from ..design.specs import USE_PAIRWISE, IndexSpec, blaming_missing_values
from ..design.terms import Design
from ..errors import DataError, as_floats, check_choice, check_count, check_names, listing
from ..inference import cov_types
from ..inference.cache import Cache
from ..inference.clusters import has_few_clusters
from ..inference.cov_types import CovOffer, CovRequest, CovSpec, choose_cov_spec
from ..inference.survey import Sampling, Survey, surveyed
from ..moments.pairwise import pairwise_scatter
from ..moments.scatter import Scatter
from ..passes.diagnostics import warn_of_columns
from ..passes.intake import Intake
from ..passes.sample import Sample
from ..rows.reader import Reader, RowCount
from . import diagnostics
from .biunit_form import covariance_matrix, warn_of_solver
from .fit import Fit
from .inference.equations import covariance
from .maths.fitting import FittedWeights, IndexOptions
from .maths.indicators import Indicators
from .results import IndexResults
from .roles import Roles, indicators_of

M = TypeVar("M", bound="IndexModel")
R = TypeVar("R", bound=IndexResults)

CovName: TypeAlias = Literal["asymptotic", "robust", "jackknife", "cluster", "bootstrap", "survey"]
Means: TypeAlias = Mapping[Label, float] | ArrayLike | None

FIELDS = base.FIELDS | {name: f"_{name}" for name in ("indicators", "from_matrix", "has_means")}
_KINDS = (cov_types.DELTA, cov_types.JACKKNIFE, cov_types.CLUSTER, cov_types.BOOTSTRAP)
_COSTLY_REPS = 200


class IndexModel(base.Model):
    """Indicators, ready to be weighted."""

    k_constant = 0
    """An index has no constant."""
    _name: str
    _saves_incomplete_rows = True  # for fill=True

    def _hold(  # type: ignore[override]
        self,
        sample: Sample,
        scatter: Scatter,
        indicators: Indicators,
        sampling: Sampling | None = None,
        formula: str | None = None,
        array_columns: Sequence[Label] = (),
        from_matrix: bool = False,
        has_means: bool = True,
    ) -> None:
        super()._hold(sample, scatter, sampling, formula, array_columns)
        self._indicators = indicators
        self._from_matrix = from_matrix
        self._has_means = has_means

    def _read_frame(self, intake: Intake, roles: Roles, survey: Survey | None) -> None:
        columns = intake.other_columns()
        self._read(intake, Formula.of_columns(columns), roles, survey)
        self._array_columns = tuple(columns)

    @classmethod
    def _of_formula(
        cls: type[M],
        formula: str,
        intake: Intake,
        roles: Roles,
        survey: Survey | None,
        eval_env: Environment,
    ) -> M:
        hint = "If less is better, add the column with + and name it in reverse=."
        intake, parsed = intake.parse(formula, caller_namespace(eval_env, 3), hint)
        if parsed.response is not None:
            raise DataError(f"An index has no response. Start {formula!r} at its ~.")
        if parsed.absorbed or parsed.instruments:
            raise DataError(
                "An index absorbs no effects. Leave out the bar; to rank within years, use "
                "ranking(by=)."
            )
        model = cls.__new__(cls)
        model._read(intake, parsed, roles, survey)
        model.formula = formula
        return model

    def _read(self, intake: Intake, parsed: Formula, roles: Roles, survey: Survey | None) -> None:
        check_choice("missing", intake.missing, ("drop", "raise", "pairwise"))
        pairwise = intake.missing == "pairwise"
        try:
            sample, found, sums = intake.read(IndexSpec(parsed, intake.source.names, pairwise))
        except DataError as error:
            if str(error).startswith("No rows are left") and "missing values" in str(error):
                raise DataError(f"{error} {USE_PAIRWISE}") from None
            raise
        indicators = indicators_of(sample.design, roles)
        origin = sample.design.origin
        self._check_indicators(indicators)
        warn_of_columns(found)
        scatter = (
            pairwise_scatter(sums[1], origin, indicators.owner_names)
            if pairwise
            else Scatter.from_sums(origin, sums)
        )
        with blaming_missing_values(sample.count, len(origin)):
            scatter.spreads(indicators.owner_names)
        diagnostics.warn_of_rows(sample, scatter, indicators)
        sample, sampling = surveyed(intake, sample, survey)
        self._hold(sample, scatter, indicators, sampling)

    @classmethod
    def _of_matrix(
        cls: type[M], matrix: ArrayLike, nobs: float | None, means: Means, roles: Roles
    ) -> M:
        values = covariance_matrix(matrix, "The covariance matrix")
        size = len(values)
        names: list[Label] = (
            list(matrix.columns)
            if isinstance(matrix, pd.DataFrame)
            else [f"x{i + 1}" for i in range(size)]
        )
        if nobs is not None:
            check_count("nobs", int(nobs) if isinstance(nobs, float) and nobs % 1 == 0 else nobs, 2)
        origin = np.zeros(size) if means is None else _means(means, names)
        design = Design.of_numbers(names, origin)
        scatter = Scatter(np.ones(1), origin, np.zeros((1, size)), values.copy())
        scatter.spreads(names)
        model = cls._of(
            sample=Sample(design, None, Reader(design.columns), RowCount(float(nobs or 0))),
            scatter=scatter,
            array_columns=names,
            indicators=roles.indicators(names, [()] * size),
            from_matrix=True,
            has_means=means is not None,
        )
        model._check_indicators(model._indicators)
        return model

    def _check_indicators(self, indicators: Indicators) -> None:
        """Refuse indicators that this method cannot weight."""

    @cached_property
    def data(self) -> base.ModelNames:
        """The names, where statsmodels looks for them."""
        return base.ModelNames(self._name, self._indicators.column_names)

    @property
    def nobs(self) -> float | None:
        """The number of rows used, or None for a covariance matrix without one."""
        return self._sample.count.nobs or None

    def _fit_after(self, earlier: object, **options: object) -> IndexResults:
        """Make one of the fits of statsmodels' MICE. Weights are on one scale as they are."""
        results = self.fit(**options)
        results.scale = 1.0  # MICE divides the covariance by it, and multiplies again
        return results

    def _results(
        self,
        kind: type[R],
        options: IndexOptions,
        request: CovRequest,
        fitted: FittedWeights | None = None,
    ) -> R:
        """Compute the weights, unless they are ``fitted`` already, and choose the covariance."""
        options = replace(options, pairwise=self._sample.reader.missing == "pairwise")
        self._check_options(options)
        is_new = fitted is None
        if not is_new and request.cov_type in ("HC0", "HC1"):  # statsmodels' names for the sandwich
            request = replace(request, cov_type=cov_types.DELTA.name)
        sample, cov_spec = self._choose_cov_spec(options, request)
        model = self._with_sample(sample)
        fit = model._as_fit(options, fitted or self._weighting(options, sample), cov_spec, Cache())
        if is_new:
            warn_of_solver(fit.fitted.error, fit.fitted.rescued)
            diagnostics.warn_of_fit(fit)
        if not is_new or request.cov_type != cov_types.DELTA.name or request.cluster is not None:
            covariance(fit)  # standard errors that cannot be had should stop the fit itself
        return kind(model, fit)

    def _as_fit(
        self, options: IndexOptions, fitted: FittedWeights, cov_spec: CovSpec, cache: Cache
    ) -> Fit:
        return Fit(
            self._sample,
            self._scatter,
            self._indicators,
            options,
            fitted,
            cov_spec,
            cache,
            self._from_matrix,
        )

    def _choose_cov_spec(
        self, options: IndexOptions, request: CovRequest
    ) -> tuple[Sample, CovSpec]:
        offer = CovOffer(_KINDS, partial(_recommend, options, len(self._indicators.owners)))
        sample, cov_spec = choose_cov_spec(
            self._sample, self._sampling, request, offer, options.seed
        )
        if cov_spec.kind.refits == "jackknife" and not _is_smooth(options):
            raise DataError(
                "The jackknife is not valid with robust screening or bins, which jump as rows are "
                "left out. Use cov_type='bootstrap'."
            )
        if cov_spec.kind.refits is None and not options.has_formula:
            reps = _COSTLY_REPS if options.needs_all_rows else cov_spec.reps
            cov_spec = replace(
                cov_spec,
                kind=cov_types.SURVEY if cov_spec.sampling else cov_types.BOOTSTRAP,
                reps=reps,
            )
        return sample, cov_spec

    def _weighting(self, options: IndexOptions, sample: Sample) -> FittedWeights:
        option = f"robust={options.robust!r}" if options.robust else f"{options.quantify} OGI"
        rows = sample.gather(option) if options.needs_all_rows else None
        with blaming_missing_values(sample.count, len(self._indicators.owners)):
            if rows is not None:
                return options.refit(rows, self._indicators)
            return options.of_moments(self._scatter, self._indicators, sample)

    def _check_options(self, options: IndexOptions) -> None:
        check_choice("robust", options.robust, (None, "mve", "mcd"))
        if options.pairwise and (options.needs_all_rows or options.shrinkage == "ledoit-wolf"):
            raise DataError(
                "robust=, functional or normal scores, and Ledoit-Wolf shrinkage need complete "
                "rows, so they cannot use missing='pairwise'. Use missing='drop'."
            )
        if options.robust and self._sample.weighted:
            raise DataError(
                "Robust screening gives each observation the same weight, so it cannot use "
                "sample_weights or a survey."
            )
        if options.robust and self._indicators.ordinal:
            raise DataError(
                f"The dummies for the levels of {listing(self._indicators.ordinal)} have over "
                "half their values tied, so they cannot be screened. Leave them out, or drop "
                "robust=."
            )


def _is_smooth(options: IndexOptions) -> bool:
    return not (options.robust or options.bins)


def _recommend(
    options: IndexOptions, columns: int, sample: Sample
) -> tuple[Sample, cov_types.CovType]:
    """Choose the jackknife where the units are few, if it can be had."""
    can_refit = _is_smooth(options) and sample.in_memory
    if sample.clustered:
        return sample, cov_types.JACKKNIFE if can_refit and has_few_clusters(
            sample
        ) else cov_types.CLUSTER
    if can_refit and diagnostics.has_few_rows(sample, columns):
        return sample, cov_types.JACKKNIFE
    return sample, cov_types.DELTA


def _means(means: Means, names: list[Label]) -> Floats:
    if isinstance(means, Mapping | pd.Series):
        given = dict(means.items())
        check_names(given, names, "means", "indicator")
        means = [given.get(name, np.nan) for name in names]
    values = as_floats(means, "means")
    if values.shape != (len(names),):
        raise DataError(f"means must give a value for each of {listing(names)}.")
    return values.copy()
