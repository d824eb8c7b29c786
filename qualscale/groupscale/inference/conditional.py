"""The conditional test, which allows for a regressor's part in choosing the scores.

The scores make the regressors look as important as they can. If the tested regressors largely
determine them, a t or Wald statistic is therefore too large. This test asks instead how often
regressors without any effect would raise the largest eigenvalue to the λ that the fit found.

With T the cross-products of the centred dummies D, B₀ the part of them that the other regressors
explain, and c = D'x̃ for the tested regressor's residual x̃ of length 1, the eigenvalue exceeds λ
just when c'(λT - B₀)⁻¹c exceeds 1. That is a weighted sum of χ² variables. All of it is written
here in the fit's eigenvectors, where T = I and B₀ + c c' is diagonal.

A reported p-value is the larger of the usual test's and this one's, so this one is its *floor*.
Neither would do alone: the conditional test rejects too often when a treatment spreads the answers
without moving them.

A second fit on the first one's scores has the same fault, if its regressor is among the first
fit's or is correlated with them. Let Q be an orthonormal basis of the first fit's regressors, and
ρ = Q'x̃. Under no effect, H = Q'D - ρc' is independent of c. So the test holds H fixed, draws c from
N(0, V), finds the scores a that H + ρc' would have given, and compares (a'c)²/a'Va with its
observed value.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from ...errors import NoRowsError, warn
from ...inference.cache import cached
from ...inference.ftests import f_test
from ...inference.sandwich import meat_job
from ...moments.blocks import Block
from ...moments.design_rows import row_products, weighted_gram
from ...moments.scatter import Scatter
from ...passes.jobs import Job
from ...passes.joint import joint_sample
from ..fit import Fit
from ..maths.geometry import Projection
from . import borrowing, joint
from .equations import inflated, leverages
from .relation import MOST_RESTRICTIONS

# The scale stands without a regressor if the lesser weights add up to no more than this.
STANDS = 0.05
_POINTS = 512
_SAFETY = 4  # how far a sandwich may exceed the bound that the moments suggest
_BATCH = 48  # the columns of influence that share one matrix product


class Restriction(NamedTuple):
    """The hypothesis that q combinations of the slopes are zero."""

    sides: Floats  # k x q: takes a centred row to x̃, whose columns are orthonormal
    products: Floats  # q x (G - 1): c, for each of those columns


@dataclass(frozen=True)
class Spectrum:
    """All that the test needs of a fit's moments."""

    eigenvalues: Floats
    slopes: Floats  # of each eigenvector's scores
    inverse: Floats  # of the regressors' cross-products
    df_resid: float

    @classmethod
    def of(cls, projection: Projection, df_resid: float) -> Spectrum:
        """Take the dimensions of a projection."""
        eigenvalues, scores = projection.geometry.spectrum
        return cls(eigenvalues, projection.slopes(scores), projection.inverse, df_resid)

    @property
    def gaps(self) -> Floats:
        """How far each eigenvalue lies below the first."""
        return self.eigenvalues[0] - self.eigenvalues

    def restriction(self, rows: Floats) -> Restriction:
        """Turn the hypothesis R b = 0 into orthonormal columns x̃."""
        used = np.flatnonzero(rows.any(axis=0))
        rows = rows[rows.any(axis=1)][:, used]
        variance = rows @ self.inverse[np.ix_(used, used)] @ rows.T
        units = np.sqrt(variance.diagonal())
        values, vectors = np.linalg.eigh(variance / np.outer(units, units))
        distinct = values > 1e-11 * values[-1]
        whitened = (vectors[:, distinct] / np.sqrt(values[distinct])).T / units @ rows
        return Restriction(self.inverse[:, used] @ whitened.T, whitened @ self.slopes[used])

    def classical_variance(self, restriction: Restriction) -> Floats:
        """Give (T - B₀)/df, the variance of c for one column of x̃, if all rows have one spread."""
        c = restriction.products
        return (np.diag(1 - self.eigenvalues) + c.T @ c) / (self.df_resid + len(c))

    def pvalue(self, restriction: Restriction, variance: Floats) -> float:
        """Give the conditional p-value, or 0 if the scale stands without these regressors.

        ``variance`` is that of all of c, or that of each of its rows if they are independent.
        Several regressors are tested by the sum of their quadratic forms.
        """
        c = restriction.products
        count, size = c.shape
        room, directions = np.linalg.eigh(np.diag(self.gaps) + c.T @ c)  # λT - B₀
        whitener = directions / np.sqrt(np.maximum(room, 1e-13 * self.eigenvalues[0]))
        statistic = float(((c @ whitener) ** 2).sum())

        copies = len(variance) // size
        whitener = np.kron(np.eye(copies), whitener)
        weights = np.linalg.eigvalsh(whitener.T @ variance @ whitener)[::-1].clip(0)
        weights = weights.repeat(count // copies)
        if weights[count:].sum() <= STANDS * count:
            return 0.0
        return weighted_chi2_tail(weights, statistic)


@dataclass(frozen=True)
class BorrowedSpectrum(Spectrum):
    """The same for a fit whose scores another estimated. That fit has k₁ columns, and G₁ levels."""

    lender_eigenvalues: Floats
    to_lender: Floats  # G - 1 by G₁ - 1: takes c to the lender's eigenvectors
    lender_products: Floats  # k₁ by G₁ - 1: Q'D
    overlap: Floats  # k₁ by k: Q'X, over the rows that both fits use
    squares: Floats  # k by k: X'X, in the lender's weights
    df: float

    def evidence(self, restriction: Restriction, variance: Floats) -> Evidence:
        """Put one hypothesis in the lender's terms."""
        sides, count = restriction.sides, len(restriction.products)
        rho = self.overlap @ sides @ np.linalg.inv(sides.T @ self.squares @ sides)
        if len(variance) == len(self.to_lender):
            variance = np.kron(np.eye(count), variance)
        turn = np.kron(np.eye(count), self.to_lender)
        return Evidence(
            np.diag(self.lender_eigenvalues),
            rho.T @ self.lender_products,
            rho.T @ rho,
            restriction.products @ self.to_lender,
            turn.T @ variance @ turn,
        )

    def pvalue(self, restriction: Restriction, variance: Floats) -> float:
        """Give the p-value, or 0 if the lender's scale does not depend on these regressors."""
        return self.evidence(restriction, variance).pvalue(self.df)


class Evidence(NamedTuple):
    """What the test on borrowed scores needs, for q restrictions and d orthonormal dummies D."""

    explained: Floats  # d by d: D'Q Q'D
    pull: Floats  # q by d: ρ'Q'D
    reach: Floats  # q by q: ρ'ρ
    products: Floats  # q by d: c
    variance: Floats  # q d by q d: V

    def pvalue(self, df: float) -> float:
        """Match the mean and the variance of the simulated statistic by a scaled F."""
        count, size = self.products.shape
        by_row = np.einsum("igih->gh", self.variance.reshape(count, size, count, size))
        if self._excess(by_row) <= STANDS / 2:
            return 0.0
        values, vectors = np.linalg.eigh(self.variance)
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        c = np.vstack([self.products.ravel(), _normal_points(len(root)) @ root]).reshape(
            -1, count, size
        )
        moves = c - self.products
        cross = self.pull.T @ moves + moves.swapaxes(1, 2) @ self.reach @ moves / 2
        scores = np.linalg.eigh(self.explained + cross + cross.swapaxes(1, 2))[1][:, :, -1]
        spreads = np.einsum("ng,gh,nh->n", scores, by_row, scores)
        statistics = (np.einsum("nig,ng->ni", c, scores) ** 2).sum(axis=1) / np.maximum(
            spreads, 1e-300
        )
        observed, mean, spread = statistics[0], statistics[1:].mean(), statistics[1:].var()
        if mean <= 1 + STANDS:
            return 0.0
        return f_test(observed, observed / mean, 2 * mean**2 / spread, df).pvalue

    def _excess(self, by_row: Floats) -> float:
        """Bound, to first order, how far the statistic's mean exceeds 1. That spares the points."""
        c = self.products
        pull = self.pull - self.reach @ c  # ρ'H
        values, vectors = np.linalg.eigh(
            self.explained - c.T @ pull - pull.T @ c - c.T @ self.reach @ c
        )
        variances = np.einsum("gj,gh,hj->j", vectors, by_row, vectors).clip(1e-300)
        sway = (variances[:-1] / np.maximum(values[-1] - values[:-1], 1e-100)).sum()
        return float(2 * self.reach.trace() * sway + 3 * (pull**2).sum() * sway**2 / variances[-1])


@cache
def _normal_points(dimensions: int) -> Floats:
    """Give fixed Sobol points, whose mean is exactly 0 and whose variance is exactly 1."""
    from scipy.stats import qmc

    points = special.ndtri(qmc.Sobol(dimensions, seed=0).random(_POINTS).clip(1e-9))
    return (points - points.mean(axis=0)) / points.std(axis=0)


def _overlap_sums(means: Sequence[Scatter], block: Block) -> tuple[Floats, Floats]:
    first, second = (x.demeaned(view) for x, view in zip(means, block.members, strict=True))
    x = second.dense() - means[1].offset
    of_first, of_second = (block.ratio(i)[block.place(1)] for i in (0, 1))
    is_shared = of_first > 0
    weighted = np.zeros((len(block), x.shape[1]))
    weighted[block.place(1)] = x * (second.row_weights * is_shared)[:, None]
    shared = weighted[block.place(0)]
    overlap = first.cross(shared) - np.outer(means[0].offset, shared.sum(axis=0))
    ratios = np.divide(of_second, of_first, out=np.ones(len(x)), where=is_shared)
    return overlap, weighted_gram(x, second.row_weights * ratios)


@cached("overlap")
def _overlap(fit: Fit) -> tuple[Floats, Floats]:
    """Give the cross-products of the lender's regressors with this fit's, and this fit's own."""
    lender = fit.scorer
    measure = partial(_overlap_sums, [lender.projection.scatter, fit.projection.scatter])
    job: Job[tuple[Floats, Floats]] = Job(measure, width=lender.columns + 3 * fit.columns)
    with borrowing.matching():
        return joint_sample(lender.sample, fit.sample).total(job, "A p-value")


def spectrum_of(fit: Fit) -> Spectrum:
    """Gather what the test needs of a fit, and of any lender."""
    own = Spectrum.of(fit.projection, fit.df_resid)
    if fit.lender is None:
        return own
    theirs, geometry = fit.lender.projection, fit.projection.geometry
    eigenvalues, scores = theirs.geometry.spectrum
    shared = scores[fit.lender.response.levels.get_indexer(fit.response.levels)]
    overlap, squares = _overlap(fit)
    return BorrowedSpectrum(
        **vars(own),
        lender_eigenvalues=eigenvalues,
        to_lender=geometry.weighed(geometry.spectrum[1].T) @ shared,
        lender_products=theirs.whitener.T @ theirs.scatter.total @ theirs.slopes(scores),
        overlap=theirs.whitener.T @ overlap,
        squares=squares,
        df=joint.degrees_of_freedom(fit) if fit.sample.clustered else np.inf,
    )


def weighted_chi2_tail(weights: Floats, bound: float) -> float:
    """Give P(Σ w χ²₁ > bound), from the χ² that has the same three moments (Imhof 1961)."""
    first, second, third = (float((weights**power).sum()) for power in (1, 2, 3))
    df = second**3 / third**2
    return float(special.chdtrc(df, max(0.0, df + (bound - first) * np.sqrt(df / second))))


@dataclass(frozen=True)
class WithoutRows:
    """The test without the rows: exact for classical errors or one slope, and else approximate."""

    spectrum: Spectrum
    design_effect: float | None  # the sandwich over the classical variance; None if classical
    by_slope: Floats | None = None  # each slope's own least p-value, if the rows gave it

    def __call__(self, hypotheses: Sequence[Floats]) -> Floats:
        """Give the least p-value of each hypothesis R b = 0."""
        least = np.zeros(len(hypotheses))
        is_approximate = False
        for i, rows in enumerate(hypotheses):
            slopes = np.flatnonzero(rows.any(axis=0))
            if len(slopes) == 1 and self.by_slope is not None:
                least[i] = self.by_slope[slopes[0]]
            elif len(slopes):
                restriction = self.spectrum.restriction(rows)
                variance = self.spectrum.classical_variance(restriction)
                least[i] = self.spectrum.pvalue(restriction, variance * (self.design_effect or 1))
                is_approximate |= self.design_effect is not None and least[i] > 0
        if is_approximate:
            warn(
                "This p-value allows for the estimated scores only approximately, since the rows "
                "are not at hand. Make the test before the data are removed."
            )
        return least


def no_floor(hypotheses: Sequence[Floats]) -> Floats:
    """Leave every p-value as it is."""
    return np.zeros(len(hypotheses))


def _surely_stands(fit: Fit) -> bool:
    """Tell from the moments that no regressor can decide the scale.

    The lesser weights add up to at most Σ V_jj / (λ₁ - λ_j). Since x̃ has length 1, a sandwich's
    V_jj is about at most the squared score of the most extreme level, times the rows in a cluster.
    """
    scorer = fit.scorer
    if scorer.estimate.is_known or fit.independent:
        return True
    values, scores = scorer.projection.geometry.spectrum
    gaps = np.maximum(values[0] - values[1:], 1e-100)
    if fit.cov_spec.kind.is_classical:
        return bool((1 / gaps).sum() / fit.df_resid <= STANDS)
    units = min(fit.sample.count.effective, joint.degrees_of_freedom(fit) + 1)
    most_extreme = (scores[:, 1:] ** 2 / gaps).sum(axis=1).max()
    safety = _SAFETY if scorer is fit else _SAFETY + 3 * (values[0] / gaps).sum()  # as in _excess
    return bool(safety * most_extreme * scorer.nobs / units <= STANDS)


def _influence(
    projection: Projection, batch: Sequence[Restriction], corrects_leverage: bool, block: Block
) -> tuple[None, Floats]:
    """Give x̃ ⊗ r for each restriction, where r is what the other regressors leave of D."""
    scores = projection.geometry.spectrum[1]
    unexplained = block.score(scores) - projection.apply(block, projection.slopes(scores))
    hats = leverages(projection, block) if corrects_leverage else None
    parts = []
    every = np.asfortranarray(projection.apply(block, np.hstack([x.sides for x in batch])))
    stops = np.cumsum([len(x.products) for x in batch])
    for restriction, tested in zip(batch, np.split(every, stops[:-1], axis=1), strict=True):
        residuals: Floats = unexplained + tested @ restriction.products
        if hats is not None:
            of_others = hats - block.unit_weights * (tested**2).sum(axis=1)
            residuals = inflated(residuals, of_others[:, None])
        parts.append(row_products(tested, residuals))
    return None, np.hstack(parts)


def _batches(restrictions: Sequence[Restriction]) -> Iterator[list[Restriction]]:
    batch: list[Restriction] = []
    for restriction in restrictions:
        if batch and sum(x.products.size for x in [*batch, restriction]) > _BATCH:
            yield batch
            batch = []
        batch.append(restriction)
    yield batch


def _sandwiches(fit: Fit, restrictions: Sequence[Restriction]) -> list[Floats]:
    """Give the variance of c for each restriction, in one pass."""
    corrects_leverage = fit.cov_spec.kind.corrects_leverage and not fit.sample.clustered
    batches = list(_batches(restrictions))
    jobs = []
    for batch in batches:
        influence = partial(_influence, fit.projection, batch, corrects_leverage)
        width = sum(restriction.products.size for restriction in batch)
        jobs.append(meat_job(fit.sample, fit.cov_spec.sampling, influence, width))
    meats = fit.within.run(*jobs, purpose="A p-value")
    variances = []
    for batch, meat in zip(batches, meats, strict=True):
        variance = meat.outer
        if fit.cov_spec.kind.for_few_units and fit.sample.clustered and not meat.centred:
            variance = meat.about_mean  # as a jackknife does; else c inflates its own variance
        elif not corrects_leverage:
            variance = variance * joint.small_sample_factor(fit, meat.units)
        start = 0
        for restriction in batch:
            place = slice(start, start + restriction.products.size)
            variances.append(variance[place, place])
            start = place.stop
    return variances


@cached("conditional")
def _of_each_slope(fit: Fit) -> tuple[Floats, float]:
    """Give each slope's least p-value under a sandwich, and their mean design effect."""
    spectrum = spectrum_of(fit)
    restrictions = [spectrum.restriction(rows) for rows in np.eye(fit.columns)[:, None]]
    variances = _sandwiches(fit, restrictions)
    least = list(map(spectrum.pvalue, restrictions, variances))
    classical = sum(spectrum.classical_variance(x).trace() for x in restrictions)
    return np.array(least), float(sum(x.trace() for x in variances) / classical)


def without_rows(fit: Fit) -> Callable[[Sequence[Floats]], Floats]:
    """Give the nearest test that needs no rows."""
    return no_floor if _surely_stands(fit) else _without_rows(fit)


def _without_rows(fit: Fit) -> WithoutRows:
    spectrum = spectrum_of(fit)
    if fit.cov_spec.kind.is_classical:
        return WithoutRows(spectrum, None)
    try:
        by_slope, design_effect = _of_each_slope(fit)
    except NoRowsError:  # an earlier release removed them, or the scale stood without the test
        return WithoutRows(spectrum, fit.nobs / fit.sample.count.effective)
    return WithoutRows(spectrum, design_effect, by_slope)


def variances(fit: Fit, restrictions: Sequence[Restriction]) -> list[Floats]:
    """Give the variance of c for each restriction on one slope; without rows, approximately."""
    if not fit.cov_spec.kind.is_classical and fit.sample.source is not None:
        return _sandwiches(fit, restrictions)
    test = _without_rows(fit)
    return [(test.design_effect or 1) * test.spectrum.classical_variance(x) for x in restrictions]


def least_pvalues(fit: Fit, hypotheses: Sequence[Floats]) -> Floats:
    """Give the floor of each hypothesis R b = 0, for R with k columns; 0 where the t test holds."""
    if _surely_stands(fit) or fit.cov_spec.kind.is_classical or fit.sample.source is None:
        return without_rows(fit)(hypotheses)
    by_slope, design_effect = _of_each_slope(fit)
    spectrum = spectrum_of(fit)
    least = np.zeros(len(hypotheses))
    exact: dict[int, Restriction] = {}
    for i, rows in enumerate(hypotheses):
        slopes = np.flatnonzero(rows.any(axis=0))
        if len(slopes) <= 1:
            least[i] = by_slope[slopes].sum()
        elif len(rows) * len(spectrum.gaps) > MOST_RESTRICTIONS:
            restriction = spectrum.restriction(rows)
            least[i] = spectrum.pvalue(
                restriction, spectrum.classical_variance(restriction) * design_effect
            )
        else:
            exact[i] = spectrum.restriction(rows)
    if restrictions := list(exact.values()):
        least[list(exact)] = list(
            map(spectrum.pvalue, restrictions, _sandwiches(fit, restrictions))
        )
    return least


def of_slopes(fit: Fit) -> Floats:
    """Give the floor of each slope's p-value."""
    return least_pvalues(fit, list(np.eye(fit.columns)[:, None]))
