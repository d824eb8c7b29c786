"""What the index models share: reading the data, and weighting it."""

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
from ..design.scan import Scan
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
from .inference.equations import ROWS_FOR_JACKKNIFE, covariance, or_bootstrap
from .maths.fitting import FittedWeights, IndexOptions, Standardizer
from .maths.indicators import Indicators
from .results import IndexResults
from .roles import Roles, indicators_of

M = TypeVar("M", bound="IndexModel")
R = TypeVar("R", bound=IndexResults)

CovName: TypeAlias = Literal["asymptotic", "robust", "jackknife", "cluster", "bootstrap", "survey"]
Means: TypeAlias = Mapping[Label, float] | ArrayLike | None

FIELDS = base.FIELDS | {name: f"_{name}" for name in ("indicators", "from_matrix", "has_means")}
FIELDS["everyone"] = "_saved_everyone"
_KINDS = (cov_types.DELTA, cov_types.JACKKNIFE, cov_types.CLUSTER, cov_types.BOOTSTRAP)
_ROWS_PER_KURTOSIS = 40  # with more, the delta method copes with heavy tails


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
        everyone: Sample | None = None,
    ) -> None:
        super()._hold(sample, scatter, sampling, formula, array_columns)
        self._indicators = indicators
        self._from_matrix = from_matrix
        self._has_means = has_means
        self._everyone = everyone

    @property
    def _saved_everyone(self) -> Sample | None:
        return self._everyone and self._everyone.to_save(self._saves_incomplete_rows)

    def _with_sample(self: M, sample: Sample) -> M:
        model = super()._with_sample(sample)
        if model is not self and self._everyone and sample.source is None:
            model._everyone = self._everyone.without_rows()
        return model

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
            raise DataError(
                f"An index has no response. Start {formula!r} at its ~. To explain the index by "
                "a treatment, call regress('~ treat') on the results of fit()."
            )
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
        spec = IndexSpec(parsed, intake.source.names, pairwise)
        sample, found, scatter, indicators = _summed(intake, spec, roles)
        self._check_indicators(indicators)
        warn_of_columns(found)
        diagnostics.warn_of_rows(sample, scatter)
        diagnostics.warn_of_alphabet(found, sample.design)
        everyone = None
        if roles.reference is not None:
            everyone, spec = sample, replace(spec, everyone=sample.design)
            try:
                group = intake.narrowed(roles.reference)
                sample, _, scatter, indicators = _summed(group, spec, roles)
            except DataError as error:
                cause = str(error).replace("subset", "reference")
                raise DataError(f"The reference group gives no index. {cause}") from None
            everyone = replace(everyone, design=sample.design, fingerprint=None)
        sample, sampling = surveyed(intake, sample, survey)
        self._hold(sample, scatter, indicators, sampling, everyone=everyone)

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
        """The number of rows that give the weights, or None for a covariance matrix without one."""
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
            try:
                covariance(fit)  # standard errors that cannot be had should stop the fit itself
            except DataError:
                if not (plain := request.without_jackknife(cov_spec, cov_types.DELTA)):
                    raise
                return self._results(kind, options, plain, fit.fitted)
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
            self._everyone,
        )

    def _choose_cov_spec(
        self, options: IndexOptions, request: CovRequest
    ) -> tuple[Sample, CovSpec]:
        offer = CovOffer(_KINDS, partial(_recommend, options, self._scatter, self._indicators))
        sample, cov_spec = choose_cov_spec(
            self._sample, self._sampling, request, offer, options.seed
        )
        if cov_spec.kind.refits == "jackknife" and not options.is_smooth:
            raise DataError(
                "The jackknife is not valid with robust screening or bins, which jump as rows are "
                "left out. Use cov_type='bootstrap'."
            )
        return sample, or_bootstrap(cov_spec, options)

    def _weighting(self, options: IndexOptions, sample: Sample) -> FittedWeights:
        option = f"robust={options.robust!r}" if options.robust else f"{options.quantify} OGI"
        rows = sample.gather(option) if options.needs_all_rows else None
        with blaming_missing_values(sample.count, len(self._indicators.owners)):
            if rows is not None:
                return options.refit(rows, self._indicators)
            return options.of_moments(self._scatter, self._indicators, sample)

    def _check_options(self, options: IndexOptions) -> None:
        check_choice("robust", options.robust, (None, "mve", "mcd"))
        check_choice("normalize", options.normalize, (None, "standard"))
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


def _summed(
    intake: Intake, spec: IndexSpec, roles: Roles
) -> tuple[Sample, Scan, Scatter, Indicators]:
    """Read some rows, and refuse an indicator that does not vary in them."""
    try:
        sample, found, sums = intake.read(spec)
    except DataError as error:
        if str(error).startswith("No rows are left") and "missing values" in str(error):
            raise DataError(f"{error} {USE_PAIRWISE}") from None
        raise
    indicators, origin = indicators_of(sample.design, roles), sample.design.origin
    if spec.is_pairwise:
        scatter = pairwise_scatter(sums[1], origin, indicators.owner_names)
    else:
        scatter = Scatter.from_sums(origin, sums)
    with blaming_missing_values(sample.count, len(origin)):
        scatter.spreads(indicators.owner_names)
    return sample, found, scatter, indicators


def _recommend(
    options: IndexOptions, scatter: Scatter, indicators: Indicators, sample: Sample
) -> tuple[Sample, cov_types.CovType]:
    """Choose the jackknife where the units are few or the tails heavy, if it can be had."""
    can_refit = options.is_smooth and sample.in_memory
    if sample.clustered:
        return sample, cov_types.JACKKNIFE if can_refit and has_few_clusters(
            sample
        ) else cov_types.CLUSTER
    if can_refit and diagnostics.has_few_rows(sample, len(indicators.owners)):
        return sample, cov_types.JACKKNIFE
    if can_refit and options.has_formula and sample.count.rows <= ROWS_FOR_JACKKNIFE:
        found = diagnostics.kurtosis(sample, Standardizer.of(scatter, indicators)[0])
        if found.max() > max(diagnostics.HEAVY, sample.count.effective / _ROWS_PER_KURTOSIS):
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
