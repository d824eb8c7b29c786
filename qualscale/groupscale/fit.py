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
from ..passes.sample import Sample
from .inference.equations import ScaleEquations
from .maths.estimate import Estimate
from .maths.geometry import Projection


def coefficient_names(sample: Sample) -> list[Label]:
    """Name the intercept, unless absorbed effects take its place, and then the slopes."""
    slopes = sample.design.names
    return list(slopes) if sample.absorbed else ["Intercept", *slopes]


@dataclass(frozen=True)
class Fit:
    """The rows, their factorised moments, the estimate, and the choice of errors."""

    sample: Sample
    projection: Projection
    estimate: Estimate
    cov_spec: CovSpec
    cache: Cache = field(default_factory=Cache)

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
        """The estimating equations. Only the bootstrap imposes an order again in each refit."""
        estimate = self.estimate if self.cov_spec.kind.refits == "bootstrap" else self.unconstrained
        return self.equations_of(estimate)

    def equations_of(self, estimate: Estimate) -> ScaleEquations:
        """Give the estimating equations of some scores on these rows."""
        names = self.sample.design.names
        return ScaleEquations(
            self.projection, replace(estimate, history=None), names, self.response
        )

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
        return coefficient_names(self.sample)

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
        return replace(self, estimate=estimate, cache=Cache())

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
