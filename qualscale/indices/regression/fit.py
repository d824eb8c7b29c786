"""A regression whose outcome is an index, with errors that allow for the index being estimated.

The standardised indicators z join the regressors as columns of one design. Under other means m,
standard deviations and weights, the index would be Σ c (z + δ), for some factors c and shifts δ.
So the outcome stays linear in those columns, and the index's equations can be stacked before it.

With ``fill="available"``, each row's z and its 1 are multiplied by the factor that scales up its
weights, or by 0 in a gap. That factor is taken as known.

A few extreme values in the reference group move a slope's numerator and its unit together, so
leaving one out changes it too little, and its t statistic is too large. Where there is no effect,
the error in the weights and the unit does not matter. So with such tails, a test of no effect is
also made with the index taken as known, and the larger p-value stands.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np

from ...arrays import Floats, Label, Mask
from ...design.formula.factors import Factor
from ...design.formula.parsing import Formula
from ...design.specs import RegressionSpec
from ...errors import DataError, Doubt, NoRowsError, listing, warn
from ...inference import cov_types
from ...inference import covariance as engine
from ...inference.cache import Cache, cached
from ...inference.clusters import has_few_clusters, short_panel_units, with_clusters
from ...inference.cov_types import CovOffer, CovRequest, CovSpec, CovType, choose_cov_spec
from ...inference.covariance import Step
from ...inference.estimates import joint_test
from ...inference.survey import Sampling, open_rows, surveyed
from ...passes.diagnostics import warn_of_columns
from ...passes.intake import Intake
from ...passes.sample import NewRows, Sample
from ...regression import instruments
from ...regression.absorption import without_absorbed
from ...regression.equation import Equation
from ...regression.fit import Regression, covariance
from ...regression.least_squares import LeastSquares, Outcomes
from ...rows.columns import read
from ...rows.frames import Subset
from ...rows.reader import Reader
from ...rows.sources import FrameSource
from .. import diagnostics
from ..fit import Fit
from ..inference.equations import (
    ROWS_FOR_JACKKNIFE,
    PairwiseScoringEquations,
    ScoringEquations,
    or_bootstrap,
)
from ..maths.fitting import IndexOptions
from ..maths.indicators import Indicators
from ..postestimation import missing

CovName: TypeAlias = Literal["robust", "jackknife", "HC0", "HC1", "cluster", "bootstrap", "survey"]

_KINDS = (cov_types.HC1, cov_types.HC0, cov_types.CLUSTER, cov_types.JACKKNIFE, cov_types.BOOTSTRAP)
_SAVED = "A saved index has only its own columns. Fit it again."
_MOST_SECONDS = 10  # for a jackknife that nobody asked for


def _z(column: Label) -> str:
    return f"{column} (standardised)"


def _one(column: Label) -> str:
    return f"{column} (observed)"


@dataclass(frozen=True)
class _Coding:
    """From the estimates of ``ScoringEquations`` to the index, or to some of its indicators."""

    of_z: Floats  # picks each z among the constant, the design's columns and the one dummy
    of_one: Floats  # and what its δ multiplies
    means: Floats  # as they were estimated
    units: Floats
    indicators: Indicators
    chosen: Mask | None  # the indicators; None for the index

    def __call__(self, estimates: Floats) -> Floats:
        size, owners = len(self.means), self.indicators.owners
        raw, spreads = estimates[size : 2 * size], estimates[2 * size : -size - 1]
        means, deviation = estimates[-size - 1 : -1], estimates[-1]
        columns = self.of_z + self.of_one * ((self.means - means) / self.units)
        factors = raw * np.abs(self.units)
        if self.chosen is None:
            return columns @ factors[:, None] / deviation
        is_member = owners[:, None] == np.flatnonzero(self.chosen)
        return columns @ (is_member * (factors / spreads[owners])[:, None])


@dataclass(frozen=True)
class IndexRegression(Regression):
    """The regression, with the fit of its index."""

    index: Fit
    problem: Problem | None = None  # which is not saved

    @cached_property
    def _equations(self) -> ScoringEquations:
        return ScoringEquations(self.index)

    def outcomes(self, chosen: Mask | None) -> Outcomes:
        """Code the index, or each of the ``chosen`` indicators."""
        equation, standardize = self.equation, self.index.fitted.standardize

        def pick(name: str) -> Floats:  # a column that the effects absorb adds nothing
            return equation.picking(equation.columns([name])).sum(axis=1)

        of_z = np.column_stack([pick(_z(x)) for x in self.index.columns])
        of_one = np.column_stack([pick(_one(x)) for x in self.index.columns])
        if not self.is_filled:
            of_one[0] = 1
        parts = standardize.means, standardize.units, self.index.indicators, chosen
        return Outcomes(_Coding(of_z, of_one, *parts), self._equations.estimates, "scoring")

    @property
    def is_filled(self) -> bool:
        """Whether some units are scored from the indicators that they have."""
        return _one(self.index.columns[0]) in self.equation.outcomes

    @cached_property
    def outcome(self) -> Outcomes:
        """The index, in standard deviations."""
        return self.outcomes(None)

    def earlier_steps(self) -> list[Step]:
        """Give the equations of the index."""
        is_pairwise = self.index.options.pairwise and has_formula(self.index)
        equations = PairwiseScoringEquations(self.index) if is_pairwise else self._equations
        return [Step(equations, self.index.sample)]

    @cached_property
    def by_indicator(self) -> list[tuple[IndexRegression, Mask]]:
        """The regressions of the indicators, each with those that it serves."""
        count = len(self.index.names)
        if not self.is_filled:
            return [(self, np.ones(count, bool))]
        if self.problem is None:
            raise NoRowsError("The components need the model's frame. Call regress() again.")
        return [(self.problem.of_indicator(self, i), np.arange(count) == i) for i in range(count)]

    def slopes(self, outcomes: Outcomes) -> LeastSquares:
        """Regress some outcomes, without the intercept in θ."""
        return self.estimator(outcomes, np.eye(1 + len(self.equation.regressors))[1:])

    def as_known(self, outcomes: Outcomes) -> Floats:
        """Give the plain sandwich of some outcomes' slopes, with their coding taken as known."""
        estimator = self.slopes(Outcomes.known(outcomes.coding(outcomes.estimates)))
        return engine.covariance(estimator, self.sample, self.cov_spec.uncorrected()).matrix

    def floors_of_slopes(self, hypotheses: Sequence[Floats]) -> Floats:
        """Test with the index taken as known, if a few extreme values make up its spread."""
        if (matrix := known_covariance(self)) is None:
            return np.zeros(len(hypotheses))
        known = self.estimates(self.slopes(self.outcome), matrix)
        return np.array(
            [joint_test(known, rows, np.zeros(len(rows))).pvalue for rows in hypotheses]
        )

    @classmethod
    def with_errors(
        cls,
        sample: Sample,
        sampling: Sampling | None,
        equation: Equation,
        index: Fit,
        problem: Problem | None,
        request: CovRequest,
    ) -> IndexRegression:
        """Choose the standard errors, and compute them."""
        if request.can_inherit_clusters and not sampling:
            own = () if sample.cluster_term else sample.reader.clusters
            request = replace(request, cluster=list(own or index.sample.reader.clusters) or None)
        offer = CovOffer(_KINDS, partial(_recommend, index.options))
        sample, spec = choose_cov_spec(sample, sampling, request, offer, index.options.seed)
        fit = cls(sample, equation, _possible(spec, index), Cache(), index, problem)
        try:
            covariance(fit)
        except DataError as error:
            if sample.clustered and not request.has_clusters:
                raise  # these are the clusters of a short panel, which no request can name
            if not (plain := request.without_jackknife(spec, cov_types.HC1)):
                raise
            if sample.clustered:
                warn(f"{error} The standard errors are therefore not corrected for few clusters.")
            return cls.with_errors(sample, sampling, equation, index, problem, plain)
        for doubt in filter(None, [instruments.weakness(fit), fit.unlike_the_filled()]):
            warn(doubt)
        return fit

    def unlike_the_filled(self) -> str:
        """Say so if many units are filled, although only complete ones made the index."""
        complete = self.index.units.count.nobs
        if not self.is_filled or self.index.options.pairwise or complete > 0.95 * self.nobs:
            return ""
        return Doubt(
            "The means, standard deviations and weights of the index come only from units that "
            f"have every indicator. There are {complete:,.0f} of those, and {self.nobs:,.0f} in "
            "the regression. If the others differ, the effects are in the wrong units.",
            'Build the index with missing="pairwise".',
        )


@cached("known_covariance")
def known_covariance(fit: IndexRegression) -> Floats | None:
    """Give the covariance of the slopes for a known index, if the tails call for that test."""
    return fit.as_known(fit.outcome) if diagnostics.has_heavy_tails(fit.index).any() else None


def _recommend(options: IndexOptions, sample: Sample) -> tuple[Sample, CovType]:
    """Take the jackknife wherever it is affordable, since it copes best with skewed indicators."""
    if not sample.clustered and (units := short_panel_units(sample)):
        sample = with_clusters(sample, [units])
    ways = len(sample.cluster_names)
    refits = len(sample.clusters[0].labels) if ways else sample.count.rows
    levels = sum(len(effect.labels) for effect in sample.absorbed)
    seconds = refits * ((len(sample.design.names) / 100) ** 2 + levels / 2000) / 1000  # roughly
    is_quick = refits <= ROWS_FOR_JACKKNIFE and seconds <= _MOST_SECONDS
    if options.is_smooth and ways < 2 and (is_quick or has_few_clusters(sample)):
        return sample, cov_types.JACKKNIFE
    return sample, cov_types.CLUSTER if ways else cov_types.HC1


def _possible(spec: CovSpec, index: Fit) -> CovSpec:
    """Refuse the jackknife for a screened index, and take the bootstrap where it must serve."""
    if spec.kind.refits == "jackknife" and not index.options.is_smooth:
        raise DataError("The jackknife is not valid with robust screening. Leave out cov_type.")
    return spec if has_formula(index) else or_bootstrap(spec, index.options)


def has_formula(index: Fit) -> bool:
    """Tell whether a sandwich can allow for the index. Here one that is pairwise can have it."""
    return replace(index.options, pairwise=False).has_formula and not index.fitted.repaired


@dataclass(frozen=True)
class Problem:
    """The rows and the formula of a regression, and the z-scores of every row of the frame."""

    index: Fit
    intake: Intake
    formula: Formula
    z: Floats  # with NaN in a gap, and outside the subset
    fill: bool

    @classmethod
    def of(
        cls, index: Fit, text: str, variables: Mapping[str, object], fill: object, subset: Subset
    ) -> Problem:
        """Check the options, and standardise the indicators."""
        _check(index, fill)
        units, sampling = index.units, index.cov_spec.sampling
        mask = units.require_memory("regress()").mask
        source = replace(index.sample.require_memory("regress()"), mask=None)
        weights = (None, None) if sampling else (units.reader.counts, units.reader.weights)
        intake = open_rows(source, mask, "drop", *weights, sampling.survey if sampling else None)
        if subset is not None:
            if source.frame is None:
                raise DataError(f"subset= needs the whole frame. {_SAVED}")
            intake = intake.narrowed(subset)
        try:
            intake, formula = intake.parse(text, variables, "For a difference, write I(a - b).")
        except DataError as error:
            if source.frame is None:
                hint = _SAVED
            elif str(error).startswith("The data have no column"):
                hint = "If you added it after you built the index, build that again."
            else:
                raise
            raise DataError(f"{error} {hint}") from None
        if formula.response is not None:
            raise DataError(f"The index is the response. Start {text!r} at its ~.")
        used = {name for factor in formula.every_factor for name in factor.columns}
        if own := [name for name in units.design.columns if name in used]:
            raise DataError(f"{listing(own)} is part of the index, so it cannot also explain it.")

        rows: Sample = NewRows.of(units, units.source, Reader(units.design.columns))
        rows = missing.with_gaps(rows) if fill or index.options.pairwise else rows
        size = len(index.weights)
        z = rows.per_row(
            index.fitted.standardize, lambda x, _: x, purpose="regress()", columns=size
        )
        if mask is not None:
            z, within = np.full((len(mask), size), np.nan, order="F"), z
            z[mask] = within
        return cls(index, intake, formula, z, bool(fill))

    def fitted(self, request: CovRequest) -> IndexRegression:
        """Regress the index."""
        columns = dict(zip(map(_z, self.index.columns), self.z.T, strict=True))
        if self.fill and ((gaps := np.isnan(self.z)).any(axis=1) & ~gaps.all(axis=1)).any():
            factors = missing.Available.of(self.index).factors(self.z)
            columns = dict(zip(columns, (np.nan_to_num(self.z) * factors).T, strict=True))
            columns |= dict(zip(map(_one, self.index.columns), factors.T, strict=True))
        sample, sampling, equation = self._read(columns, warns=True)
        return IndexRegression.with_errors(sample, sampling, equation, self.index, self, request)

    def of_indicator(self, fit: IndexRegression, position: int) -> IndexRegression:
        """Set up the same regression on the rows that have one indicator."""
        own = np.flatnonzero(self.index.indicators.owners == position)
        columns = {_z(self.index.columns[j]): self.z[:, j] for j in own}
        source = replace(fit.sample.require_memory("components"), mask=None)
        again = replace(self, intake=replace(self.intake, source=source))
        sample, sampling, equation = again._read(columns, warns=False)
        reader = replace(sample.reader, clusters=fit.sample.reader.clusters)
        sample = replace(sample, reader=reader, cluster_term=fit.sample.cluster_term)
        spec = replace(fit.cov_spec, sampling=sampling)
        return IndexRegression(sample, equation, spec, Cache(), self.index)

    def _read(
        self, columns: Mapping[str, Floats], warns: bool
    ) -> tuple[Sample, Sampling | None, Equation]:
        source = self.intake.source
        assert isinstance(source, FrameSource)
        for name, values in columns.items():
            source = source.derive(name, read(values, name))
        intake, sampling = replace(self.intake, source=source), self.index.cov_spec.sampling
        outcomes = tuple((Factor.of_column(name),) for name in columns)
        formula = replace(self.formula, terms=self.formula.terms + outcomes)
        sample, found, sums = intake.read(RegressionSpec(formula))
        if warns:
            warn_of_columns(found._replace(contents=found.contents[: -len(columns)]))
        gaps = {"the index" if x in columns else x: n for x, n in sample.count.gaps.items()}
        labels = tuple((dict(self.index.sample.labels) | dict(sample.labels)).items())
        sample = replace(sample, count=replace(sample.count, gaps=gaps), labels=labels)
        sample, _, scatter = without_absorbed(sample, sums)
        if not any(name in sample.design.slices for name in columns):
            raise DataError("The index has no variation left within the absorbed effects.")
        sample, sampling = surveyed(intake, sample, sampling.survey if sampling else None)
        return sample, sampling, Equation.of(sample, scatter, formula, list(columns))


def _check(index: Fit, fill: object) -> None:
    if fill is not False and not (isinstance(fill, str) and fill == "available"):
        raise DataError(
            "In a regression, fill must be False or 'available'. fill=True pulls each unit towards "
            "the mean, which would shrink the effects."
        )
    if index.fitted.standardize.curves is not None:
        raise DataError(
            "regress() cannot allow for the curves of a functional or normal-scores index. "
            "Transform the indicators in the formula, as with log(x), and leave out quantify=."
        )
