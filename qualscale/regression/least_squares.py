"""Two-stage least squares, of which OLS is the case where the regressors instrument themselves.

Let v hold a row's K columns and the G dummies of its answer. Each of q outcomes is c₀ + v'c, and
their *coding* is the matrix, 1 + K + G by q, of those c. With the centred cross-products T of v,
the regressors X and the exogenous columns Z, the slopes are

    B = H' T[Z, :] c        H = Π (T[X, Z] Π)⁻¹        Π = T[Z, Z]⁻¹ T[Z, X]

So a row moves them by H'(z - mean) times its residual. The coding may depend on estimates, such as
scores or the weights of an index, and ``Stacked`` then allows for their error too.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints
from ..errors import DataError
from ..inference.estimators import Estimator
from ..moments.blocks import Block
from ..moments.resampled import with_ridge
from ..moments.scatter import Scatter

_SINGULAR = 1e-13  # a smaller share of a column's squares is what rounding leaves of it


@dataclass(frozen=True)
class Outcomes:
    """The coding as a function of some estimates, which an earlier estimator calls ``block``."""

    coding: Callable[[Floats], Floats]
    estimates: Floats = field(default_factory=lambda: np.zeros(0))
    block: str = ""

    @classmethod
    def known(cls, coding: Floats) -> Outcomes:
        """Take a coding that depends on no estimate."""
        return cls(partial(_constant, coding))

    def beside(self, known: Floats) -> Outcomes:
        """Add some outcomes whose coding is known."""
        return Outcomes(partial(_beside, self.coding, known), self.estimates, self.block)


def _constant(coding: Floats, estimates: Floats) -> Floats:
    return coding


def _beside(coding: Callable[[Floats], Floats], known: Floats, estimates: Floats) -> Floats:
    return np.hstack([coding(estimates), known])


def cross_products(scatter: Scatter) -> Floats:
    """Give T, within any absorbed effects."""
    counts = scatter.counts
    metric = np.diag(counts) if scatter.metric is None else scatter.metric
    crossed = metric @ scatter.deviations
    dummies = metric - np.outer(counts, counts) / scatter.nobs
    return np.vstack([np.hstack([scatter.total, crossed.T]), np.hstack([crossed, dummies])])


def solved(products: Floats, right: Floats, squares: Floats | None = None) -> Floats:
    """Solve normal equations. ``squares`` are the columns' own, if these are fitted values."""
    lengths = np.sqrt((products.diagonal() if squares is None else squares).clip(1e-300))[:, None]
    root, failed = linalg.lapack.dpotrf(products / lengths / lengths.T, lower=True)
    if failed or root.diagonal().min() ** 2 < _SINGULAR:
        raise DataError(
            "The regressors are collinear, or the instruments do not move each of them separately."
        )
    return linalg.lapack.dpotrs(root, right / lengths, lower=True)[0] / lengths


class LeastSquares(Estimator):
    """θ has each outcome's estimate for each of some ``rows``, which are r by 1 + k.

    A row combines the intercept and the k slopes.
    """

    def __init__(
        self, scatter: Scatter, regressors: Ints, exogenous: Ints, outcomes: Outcomes, rows: Floats
    ) -> None:
        self.scatter, self.regressors, self.exogenous = scatter, regressors, exogenous
        self.outcomes, self.rows, self.takes = outcomes, rows, outcomes.block
        self.coding = outcomes.coding(outcomes.estimates)
        self.slopes = len(regressors)
        self.width: tuple[int, int] = len(rows), self.coding.shape[1]
        self.parameters = {"estimates": slice(0, len(rows) * self.coding.shape[1])}

    def first_stage(self, T: Floats) -> Floats:
        """Give Π."""
        Z = T[self.exogenous]
        return solved(Z[:, self.exogenous], Z[:, self.regressors])

    def to_slopes(self, T: Floats) -> Floats:
        """Give H."""
        first = self.first_stage(T)
        fitted = T[np.ix_(self.regressors, self.exogenous)] @ first
        return solved(fitted, first.T, T.diagonal()[self.regressors]).T

    def _sides(self, scatter: Scatter, T: Floats) -> Floats:
        """Give the matrix that takes T[Z, :] c to θ, apart from the outcomes' means."""
        means = (scatter.origin + scatter.offset)[self.regressors]
        return self.to_slopes(T) @ (self.rows[:, 1:] - np.outer(self.rows[:, 0], means)).T

    def _from_coding(self, scatter: Scatter) -> Floats:
        """Give the matrix, r by 1 + K + G, that takes a coding to θ."""
        T = cross_products(scatter)
        means = np.concatenate([scatter.origin + scatter.offset, scatter.counts / scatter.nobs])
        of_v = self._sides(scatter, T).T @ T[self.exogenous] + np.outer(self.rows[:, 0], means)
        return np.hstack([self.rows[:, :1], of_v])

    def solve(self, scatter: Scatter) -> Floats:
        """Estimate θ from some moments."""
        return (self._from_coding(scatter) @ self.coding).ravel()

    def repaired(self, remainder: Scatter) -> Scatter:
        """Let a slope be 0 if the remaining rows cannot determine it."""
        return with_ridge(remainder, self.scatter)

    @cached_property
    def products(self) -> Floats:
        """T, in the whole sample."""
        return cross_products(self.scatter)

    @cached_property
    def residuals(self) -> Floats:
        """The combinations of the centred v, K + G by q, that give the residuals."""
        T, combinations = self.products, self.coding[1:].copy()
        combinations[self.regressors] -= self.to_slopes(T).T @ T[self.exogenous] @ combinations
        return combinations

    @cached_property
    def _pulls(self) -> Floats:
        pulls = np.zeros((len(self.scatter.origin), len(self.rows)))
        pulls[self.exogenous] = self._sides(self.scatter, self.products)
        return pulls

    def influence(self, block: Block) -> tuple[Floats, Floats]:
        """Give a row's pull on each of the ``rows``, and its residual for each outcome."""
        scatter = self.scatter
        of_columns, of_dummies = np.split(self.residuals, [len(scatter.origin)])
        residuals = block.dot(of_columns) + block.score(of_dummies)
        residuals -= scatter.offset @ of_columns + scatter.counts @ of_dummies / scatter.nobs
        pulls = np.asfortranarray(block.dot(self._pulls))
        pulls += self.rows[:, 0] / scatter.nobs - scatter.offset @ self._pulls
        return pulls, residuals

    def bread(self) -> Floats:
        """Give the identity, since the pulls are in the units of θ."""
        return np.eye(self.width[0] * self.width[1])

    def classical(self, df_resid: float) -> Floats:
        """Give the covariance of θ if the coding is known, and all rows have one variance."""
        constants = np.outer(self.rows[:, 0], self.rows[:, 0]) / self.scatter.nobs
        pulls = self._pulls.T @ self.scatter.total @ self._pulls + constants
        return np.kron(pulls, self.residuals.T @ self.products @ self.residuals / df_resid)

    def given(self, values: Floats) -> LeastSquares:
        """Code the outcomes by other estimates, for ``solve``."""
        other = copy.copy(self)
        other.coding = self.outcomes.coding(values)
        return other

    def derivative(self) -> Floats:
        """Differentiate θ by those estimates. An imaginary step does so without rounding."""
        estimates, from_coding = self.outcomes.estimates, self._from_coding(self.scatter)
        steps = 1e-30j * np.eye(len(estimates))
        changes = (self.outcomes.coding(estimates + step).imag * 1e30 for step in steps)
        return np.column_stack([(from_coding @ change).ravel() for change in changes])


class SpareInstruments(LeastSquares):
    """θ has the residuals' products with what the fit leaves unused of the instruments.

    They are 0 in the population if every instrument is valid.
    """

    def __init__(
        self, scatter: Scatter, regressors: Ints, exogenous: Ints, outcomes: Outcomes
    ) -> None:
        rows = np.zeros((len(exogenous) - len(regressors), 1 + len(regressors)))
        super().__init__(scatter, regressors, exogenous, outcomes, rows)
        crossed = self.products[np.ix_(regressors, exogenous)]
        lengths = np.sqrt(self.scatter.total.diagonal())
        scaled = crossed / np.outer(lengths[regressors], lengths[exogenous])
        self.spare = np.linalg.svd(scaled)[2][len(regressors) :].T / lengths[exogenous][:, None]

    def _sides(self, scatter: Scatter, T: Floats) -> Floats:
        """Take the fitted regressors out of the spare instruments, as a resample must again."""
        crossed = T[np.ix_(self.regressors, self.exogenous)]
        return self.spare - self.to_slopes(T) @ crossed @ self.spare
