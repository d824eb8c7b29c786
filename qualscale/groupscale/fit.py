"""The plain record of a GroupScale fit, which every statistic is a function of."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..design.terms import Response
from ..errors import DataError, UnavailableError
from ..inference.cache import Cache
from ..inference.cov_types import CovSpec
from ..moments.scatter import Scatter
from ..passes.sample import Sample
from ..saving.values import saved
from .inference.equations import BorrowedEquations, ScaleEquations
from .maths.estimate import Estimate, Scale, ScoreRule
from .maths.geometry import Projection


@saved(
    "lender", sample="saved_sample", scatter="projection.scatter", errors="cov_spec", kept="cache"
)
@dataclass(frozen=True)
class Fit:
    """The rows, their factorised moments, the estimate, and the choice of errors."""

    sample: Sample
    projection: Projection
    estimate: Estimate
    cov_spec: CovSpec
    cache: Cache = field(default_factory=Cache)
    lender: Fit | None = None  # the fit that estimated these scores, if another did
    independent: bool = False  # whether that was a fit to other respondents

    @classmethod
    def _of(
        cls, sample: Sample, scatter: Scatter, estimate: Estimate, errors: CovSpec, kept: Cache
    ) -> Fit:
        return cls(sample, Projection.of(scatter, sample.design.names), estimate, errors, kept)

    @property
    def saved_sample(self) -> Sample:
        """The rows that are saved with a fit that borrows these scores."""
        return self.sample.to_save(incomplete=False)

    @property
    def scorer(self) -> Fit:
        """The fit that the scores come from: the lender, or else this one."""
        return self.lender or self

    @property
    def response(self) -> Response:
        """The levels, and what their order rests on."""
        assert self.sample.response is not None
        return self.sample.response

    @property
    def scores(self) -> Floats:
        """The score of each level."""
        return self.estimate.scores

    def by_level(self, values: Floats, name: str) -> pd.Series:
        """Label a value for each level."""
        return pd.Series(values, self.response.levels, name=name, copy=True)

    @cached_property
    def restricted(self) -> Projection:
        """The projection without the steps that monotone regressors pooled."""
        return self.estimate.restrict(self.projection)

    @cached_property
    def unconstrained(self) -> Estimate:
        """The estimate whose errors are reported."""
        return self.estimate.unconstrained(self.projection.geometry)

    @cached_property
    def equations(self) -> ScaleEquations:
        """The estimating equations, for this fit's own kind of standard errors."""
        return self.equations_for(self.cov_spec)

    def equations_for(self, spec: CovSpec) -> ScaleEquations:
        """Give the estimating equations. Only the bootstrap imposes an order in each refit."""
        estimate = self.estimate if spec.kind.refits == "bootstrap" else self.unconstrained
        parts = (
            self.projection,
            replace(estimate, history=None),
            self.sample.design.names,
            self.response,
        )
        if self.lender is None:
            return ScaleEquations(*parts)
        return BorrowedEquations(*parts, self.lender.response.levels)

    @property
    def slopes(self) -> Floats:
        """The coefficients, without the intercept."""
        return self.restricted.slopes(self.scores)

    @property
    def rsquared(self) -> float:
        """R², within any absorbed effects."""
        return self.restricted.geometry.rsquared(self.scores)

    @property
    def ssr(self) -> float:
        """The sum of squared residuals."""
        return self.projection.geometry.squares(self.scores) * (1 - self.rsquared)

    @property
    def nobs(self) -> float:
        """The number of units."""
        return self.sample.count.nobs

    @property
    def columns(self) -> int:
        """The number of slopes."""
        return len(self.sample.design.names)

    @property
    def constants(self) -> int:
        """The number of absorbed parameters, or 1 for the intercept."""
        effects = self.projection.scatter.effects
        return 1 if effects is None else effects.parameters(range(len(effects.coefficients)))

    @property
    def df_resid(self) -> float:
        """The units less the parameters."""
        return self.nobs - self.columns - self.constants

    @property
    def names(self) -> list[Label]:
        """The names of the coefficients shown."""
        return self.sample.coefficient_names

    @property
    def coefficient_slice(self) -> slice:
        """Where the joint covariance has those coefficients."""
        return slice(1 if self.sample.absorbed else 0, self.columns + 1)

    @property
    def score_slice(self) -> slice:
        """Where it has the scores."""
        return slice(self.columns + 1, -1)

    @cached_property
    def within(self) -> Sample:
        """The rows, with any absorbed effects taken out."""
        return self.sample.demeaned(self.projection.scatter)

    @property
    def is_complex(self) -> bool:
        """Whether weights or clusters rule out the classical tests."""
        return self.sample.weighted or self.sample.clustered

    @property
    def level_counts(self) -> Floats:
        """The real number of units at each level, whatever their survey weights."""
        return np.array(self.response.variable.counts or self.projection.geometry.counts, float)

    def with_estimate(self, estimate: Estimate) -> Fit:
        """Give the fit of other scores to the same rows, with the same kind of errors."""
        return Fit(self.sample, self.projection, estimate, self.cov_spec)

    def with_scores(self, scores: Floats) -> Fit:
        """Give the fit of a known coding to the same rows, with the same kind of errors."""
        scale = Scale("given", int(scores.argmin()), int(scores.argmax()))
        return self.with_estimate(Estimate(ScoreRule("given", scores=scores), scale, scores))

    def refuse_absorbed(self, what: str, remedy: str = "") -> None:
        """Say that something has no meaning with absorbed effects, if there are any."""
        if self.sample.absorbed:
            raise UnavailableError(
                f"{what} is not available with absorbed effects. {remedy}".strip()
            )

    def refuse_monotone_regressors(self, what: str, remedy: str) -> None:
        """Say that something needs a plain regression, if there are monotone regressors."""
        if self.estimate.score_rule.regressors:
            raise DataError(f"{what} cannot keep the order of a monotone() regressor. {remedy}")
