"""The plain record of a regression, and its coefficients with their covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..inference import covariance as engine
from ..inference.cache import Cache, cached
from ..inference.clusters import count_clusters
from ..inference.cov_types import CovSpec
from ..inference.covariance import Covariance, Step
from ..inference.estimates import Estimates, on_slopes
from ..passes.sample import Sample
from ..rows.labels import label_index
from .equation import Equation
from .least_squares import LeastSquares, Outcomes


@dataclass(frozen=True)
class Regression:
    """The rows, the equation and the choice of errors. A subclass says what the outcome is."""

    sample: Sample
    equation: Equation
    cov_spec: CovSpec
    cache: Cache

    @property
    def outcome(self) -> Outcomes:
        """The coding of the one outcome."""
        raise NotImplementedError

    def earlier_steps(self) -> list[Step]:
        """Give the estimators on which that coding depends."""
        raise NotImplementedError

    def floors(self, hypotheses: Sequence[Floats]) -> Floats:
        """Give the least p-value of each hypothesis on the slopes of the exogenous columns."""
        return np.zeros(len(hypotheses))

    def floors_of_slopes(self, hypotheses: Sequence[Floats]) -> Floats:
        """Give the same for hypotheses on the slopes of the regressors."""
        return self.floors([rows @ self.from_reduced_form for rows in hypotheses])

    @property
    def spec_of_steps(self) -> CovSpec:
        """The kind of errors under which all the steps are stacked."""
        return self.cov_spec

    @property
    def nobs(self) -> float:
        """The number of units."""
        return self.sample.count.nobs

    @property
    def names(self) -> list[Label]:
        """The names of the coefficients. Absorbed effects take the intercept's place."""
        return self.of_regressors.coefficient_names

    @cached_property
    def of_regressors(self) -> Sample:
        """The same rows, with only the regressors in their design."""
        return replace(self.sample, design=self.equation.of_regressors, fingerprint=None)

    def estimator(self, outcomes: Outcomes, rows: Floats | None = None) -> LeastSquares:
        """Regress some outcomes. By default, θ has all their coefficients."""
        equation = self.equation
        if rows is None:
            rows = np.eye(1 + len(equation.regressors))[-len(self.names) :]
        return LeastSquares(
            equation.scatter, equation.regressors, equation.exogenous, outcomes, rows
        )

    def df_resid(self, slopes: int) -> float:
        """Give the units less these slopes and the constants."""
        effects = self.equation.scatter.effects
        constants = 1 if effects is None else effects.parameters(range(len(self.sample.absorbed)))
        return self.nobs - slopes - constants

    def degrees_of_freedom(self, slopes: int) -> float:
        """Give those of tests: a survey's, the clusters less 1, or the residual ones."""
        if self.cov_spec.sampling is not None:
            return self.cov_spec.sampling.df
        return clusters(self) - 1.0 if self.sample.clustered else self.df_resid(slopes)

    def covariance(self, estimator: LeastSquares, *later: Step) -> Covariance:
        """Give the covariance of θ, or of its sum with the weighted ``later`` steps."""
        if self.cov_spec.kind.is_classical and not later:
            matrix = estimator.classical(self.df_resid(estimator.slopes))
            return Covariance(matrix, self.nobs)
        earlier = self.earlier_steps() if estimator.takes else []
        if not earlier and not later:
            return engine.covariance(estimator, self.sample, self.cov_spec)
        own = Step(estimator, self.sample, estimator.bread() if later else None)
        return engine.of_steps([*earlier, own, *later], self.spec_of_steps)

    def estimates(self, estimator: LeastSquares, covariance: Floats) -> Estimates:
        """Give θ, without labels, ready for tests."""
        return Estimates(
            pd.Series(estimator.solve(estimator.scatter)),
            covariance,
            self.degrees_of_freedom(estimator.slopes),
            hotelling=self.cov_spec.kind.for_few_units,
            working=partial(estimator.classical, 1.0),
        )

    @cached_property
    def from_reduced_form(self) -> Floats:
        """The matrix that takes the slopes on the exogenous columns to those on the regressors."""
        own, exogenous = self.estimator(self.outcome), self.equation.exogenous
        return own.to_slopes(own.products).T @ own.products[np.ix_(exogenous, exogenous)]


@cached("clusters")
def clusters(fit: Regression) -> int:
    """Count the clusters that have rows."""
    return count_clusters(fit.sample)


@cached("covariance")
def covariance(fit: Regression) -> Covariance:
    """Give the covariance of the coefficients."""
    return fit.covariance(fit.estimator(fit.outcome))


def _floors(fit: Regression, hypotheses: Sequence[Floats]) -> Floats:
    """Give the floor of each hypothesis on the coefficients."""
    return on_slopes(fit.floors_of_slopes, len(fit.equation.regressors), hypotheses)


@cached("floors")
def _floor_of_each(fit: Regression) -> Floats:
    return _floors(fit, list(np.eye(len(fit.names))[:, None]))


def coefficients(fit: Regression) -> Estimates:
    """Give the intercept, unless effects absorb it, and the slopes."""
    found = fit.estimates(fit.estimator(fit.outcome), covariance(fit).matrix)
    return replace(
        found,
        values=found.values.set_axis(label_index(fit.names)),
        least_pvalues=_floor_of_each(fit),
        floor=partial(_floors, fit),
    )
