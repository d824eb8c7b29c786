"""The covariance of an index's weights, and of the raw and indicator weights derived from them."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ...arrays import Floats
from ...errors import UnavailableError
from ...inference import covariance as engine
from ...inference.cache import cached
from ...inference.cov_types import BOOTSTRAP, SURVEY, CovSpec
from ...inference.covariance import Covariance
from ...inference.estimators import Estimator
from ...moments.blocks import Block
from ...moments.pairwise import PairSums, pair_sums
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ..fit import Fit
from ..maths.fitting import FittedWeights, IndexOptions

ROWS_FOR_JACKKNIFE = 2000  # so many refits take about two seconds
_COSTLY_REPS = 200


def or_bootstrap(spec: CovSpec, options: IndexOptions) -> CovSpec:
    """Take the bootstrap for an index whose weights have no formula for their errors."""
    if spec.kind.refits or options.has_formula:
        return spec
    reps = _COSTLY_REPS if options.needs_all_rows else spec.reps
    return replace(spec, kind=SURVEY if spec.sampling else BOOTSTRAP, reps=reps)


@cached("covariance")
def covariance(fit: Fit) -> Covariance:
    """Give the covariance of the weights."""
    # Refits give both at once, and removing the rows has kept both.
    if _is_refitted(fit) or fit.sample.source is None:
        return _with_derived(fit)[0]
    return _compute(fit, with_derived=False)[0]


@cached("derived")
def _with_derived(fit: Fit) -> tuple[Covariance, Covariance]:
    return _compute(fit, with_derived=True)


def derived(fit: Fit) -> tuple[Covariance, Covariance]:
    """Give the covariances of the raw weights, and of one weight for each indicator."""
    both = _with_derived(fit)[1]
    size = len(fit.weights)
    return both.part(slice(size)), both.part(slice(size, None))


def by_indicator(fit: Fit) -> tuple[Floats, Covariance]:
    """Give one weight for each indicator, and their covariance."""
    if len(fit.weights) == len(fit.indicators.names):
        return fit.weights, covariance(fit)
    return fit.fitted.indicator_weights(fit.indicators), derived(fit)[1]


def uses_t(fit: Fit) -> bool:
    """Tell whether tests use the t distribution, and not the normal."""
    return fit.sample.clustered or fit.cov_spec.kind.for_few_units


def degrees_of_freedom(fit: Fit) -> float:
    """Give those of tests and intervals."""
    if fit.cov_spec.sampling is not None:
        return fit.cov_spec.sampling.df
    return float(covariance(fit).units - 1) if uses_t(fit) else np.inf


def _is_refitted(fit: Fit) -> bool:
    return fit.cov_spec.resampled or not fit.options.has_formula


def _compute(fit: Fit, with_derived: bool) -> tuple[Covariance, Covariance]:
    """Give the covariance of the weights, and that of what derives from them."""
    equations = WeightEquations(fit, with_derived)
    if fit.from_matrix and not _is_refitted(fit):
        whole = _normal_theory(fit, equations)
    else:
        whole = engine.covariance(equations, fit.sample, fit.cov_spec)
    size, options = len(fit.weights), fit.options
    of_weights = whole.part(slice(size))
    is_shrunk_away = options.shrinkage == 1 and options.quantify != "two-stage"
    if size <= options.weighting.fixed_up_to or is_shrunk_away:
        of_weights = replace(of_weights, matrix=np.zeros((size, size)))
    return of_weights, whole.part(slice(size, None))


class WeightEquations(Estimator):
    """θ is the weights. ``with_derived``, the raw weights and one for each indicator follow.

    A row with z-scores z moves R w by u = z (z'w) - H z², and the weighting's derivative carries
    that to w. The derived weights also need its effect on the variances of the columns, and on
    those of the indicators' contributions. Their influence is therefore z (z'w) and z² apart,
    with the squared contributions if some indicator has several columns.
    """

    centres_jackknife = True
    width: int

    def __init__(self, fit: Fit, with_derived: bool) -> None:
        self.scatter, self._nobs = fit.scatter, fit.nobs
        self._options, self._indicators = fit.options, fit.indicators
        self._fitted = replace(fit.fitted, distances=None)
        self.has_influence = fit.options.has_formula
        self.needs_rows = not fit.options.needs_moments_only
        R, w, size = fit.fitted.correlations, fit.weights, len(fit.weights)
        self.H = (np.diag(R @ w) + R * w) / 2
        self.parameters = {"weights": slice(0, size)}
        self._count = self.width = size
        if with_derived:
            self._count = 2 * size + len(fit.names)
            self.width = 2 * size if len(fit.names) == size else self._count
            self.parameters |= {
                "raw": slice(size, 2 * size),
                "indicators": slice(2 * size, self._count),
            }

    def solve(self, scatter: Scatter) -> Floats:
        """Weight other moments."""
        return self._listed(self._options.of_moments(scatter, self._indicators))

    def refit(self, rows: Block) -> Floats:
        """Repeat every step of the fit, the screening included."""
        return self._listed(self._options.refit(rows, self._indicators, quick=True))

    def _listed(self, fitted: FittedWeights) -> Floats:
        return fitted.estimates(self._indicators)[: self._count]

    def repaired(self, remainder: Scatter) -> Scatter:
        """Let a column be constant if only rounding is left of its variance."""
        varies = remainder.within.diagonal() > 1e-12 * self.scatter.within.diagonal()
        return replace(remainder, within=remainder.within * np.outer(varies, varies))

    def influence(self, block: Block) -> tuple[None, Floats]:
        """Give u, or for the derived weights its parts, each less its mean."""
        z, w = self._fitted.standardize(block).T, self._fitted.weights
        if self.width == len(w):
            return None, (z * (w @ z) - self.H @ (z * z)).T
        parts = np.empty((self.width, len(block)))
        self._fill(parts, z)
        return None, parts.T

    def _fill(self, parts: Floats, z: Floats) -> None:
        """Write those parts, from z-scores that have a row for each column."""
        w, size = self._fitted.weights, len(z)
        np.multiply(z, w @ z, out=parts[:size])
        parts[:size] -= (self._fitted.correlations @ w)[:, None]
        np.square(z, out=parts[size : 2 * size])
        parts[size : 2 * size] -= 1
        if len(parts) > 2 * size:
            spreads = self._fitted.indicator_weights(self._indicators)
            parts[2 * size :] = (self._indicators.add_up(z.T * w) ** 2 - spreads**2).T

    def bread(self) -> Floats:
        """Map the influence to θ."""
        R, w, indicators = self._fitted.correlations, self._fitted.weights, self._indicators
        size, derivative = len(w), self._options.weighting.derivative(R, w, indicators)
        if self._count == size:
            return derivative / self._nobs
        is_grouped = len(indicators.names) < size
        products, variances, contributions = np.split(
            np.eye(self._count if is_grouped else 2 * size), [size, 2 * size]
        )
        if not is_grouped:
            contributions = w[:, None] ** 2 * variances
        weights = derivative @ (products - self.H @ variances)
        relative = weights - w[:, None] / 2 * variances  # of the raw weights
        own = R * (indicators.owners == indicators.owners[:, None]) @ w
        squares = 2 * indicators.add_up(relative.T * own).T + contributions
        raw = relative / np.abs(self._fitted.standardize.units)[:, None]
        spreads = self._fitted.indicator_weights(indicators)
        return np.vstack([weights, raw, squares / 2 / spreads[:, None]]) / self._nobs


class ScoringEquations(WeightEquations):
    """θ is all that a score depends on: those weights, the means, and the index's own spread."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit, with_derived=True)
        self.centres_jackknife = False
        self.width += len(fit.weights)
        self.estimates = self._listed(self._fitted)
        self.parameters = {"scoring": slice(0, len(self.estimates))}

    def _listed(self, fitted: FittedWeights) -> Floats:
        return np.r_[super()._listed(fitted), fitted.standardize.means, fitted.deviation]

    def _fill(self, parts: Floats, z: Floats) -> None:
        """Add the z-scores themselves."""
        super()._fill(parts[: -len(z)], z)
        parts[-len(z) :] = z

    def bread(self) -> Floats:
        """Map the influence to θ. The variance moves by w'z (z'w), and through the raw weights."""
        R, w, units = (
            self._fitted.correlations,
            self._fitted.weights,
            self._fitted.standardize.units,
        )
        bread = linalg.block_diag(super().bread(), np.diag(units / self._nobs))
        variance = 2 * (R @ w) * np.abs(units) @ bread[len(w) : 2 * len(w)]
        variance[: len(w)] += w / self._nobs
        return np.vstack([bread, variance / 2 / self._fitted.deviation])


class PairwiseScoringEquations(ScoringEquations):
    """The same, if each moment comes from the rows that have its pair of columns.

    A row moves only the moments of the pairs that it has, and moves each by as much more as that
    pair is rarer. A covariance is taken about the means of its own rows.
    """

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.has_influence = True
        weights, sums = _pair_totals(fit)
        means, units = self._fitted.standardize.means, self._fitted.standardize.units
        self._rarity = self._nobs / weights
        self._pair_means = (sums / weights - means[:, None]) / units[:, None]  # of z_j, given z_k

    def _fill(self, parts: Floats, z: Floats) -> None:
        """Write the same parts, from z-scores that are NaN in a gap."""
        is_present, z = ~np.isnan(z), np.nan_to_num(z)
        super()._fill(parts, z)
        size, M = len(z), self._pair_means
        own = self._rarity.diagonal()[:, None] * is_present
        parts[size : 2 * size] *= own
        parts[-size:] *= own
        if len(parts) > 3 * size:  # an indicator's columns all have the same gaps
            parts[2 * size : -size] *= own[self._indicators.widths.cumsum() - 1]
        # Over the columns k that are present: Σ A_jk ((z_j - M_jk)(z_k - M_kj) - R_jk).
        A = self._rarity * self._fitted.weights
        constants = A * (M * M.T - self._fitted.correlations)
        parts[:size] = z * (A @ z - (A * M.T) @ is_present)
        parts[:size] += is_present * (constants @ is_present - (A * M) @ z)


@cached("pair_totals")
def _pair_totals(fit: Fit) -> tuple[Floats, Floats]:
    """Give the weight of the rows that have each pair of columns, and their sums of the first."""
    job: Job[PairSums] = Job(pair_sums)
    totals = fit.sample.total(job, "A robust standard error")
    return totals.weights, totals.sums


def _normal_theory(fit: Fit, equations: WeightEquations) -> Covariance:
    """Take the variance of the same influence under normality, from R alone."""
    if not fit.nobs:
        raise UnavailableError(
            "Standard errors need the number of rows. Give it to from_cov as nobs=."
        )
    R = fit.fitted.correlations
    w = fit.weights
    r = R @ w
    size = len(w)
    moments = np.block(
        [[R * (w @ r) + np.outer(r, r), 2 * R * r], [2 * R * r[:, None], 2 * R**2]]
    )  # of z (z'w) and z²
    bread = equations.bread()
    if equations.width == size:
        bread = bread @ np.hstack([np.eye(size), -equations.H])
    return Covariance(bread @ moments @ bread.T * fit.nobs, fit.nobs)
