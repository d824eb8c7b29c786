"""Scores for ordinal levels, and increasing functions of numbers (Sei 2015, sections 7-8)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import interpolate, sparse, special

from ...arrays import Floats, Ints
from ...design.formula.parsing import MOST_COLUMNS
from ...design.terms import steps
from ...errors import DataError
from ...moments.blocks import Block
from ...moments.codes import Codes
from ...moments.scatter import Scatter
from ...saving.values import saved
from .biunit_solver import Solution, Solver, solve
from .indicators import Indicators


def two_stage(correlations: Floats, indicators: Indicators, solver: Solver) -> Solution:
    """Quantify each indicator alone, to unit variance, and then weight the results."""
    marginal = np.ones(len(correlations))
    for i in np.flatnonzero(indicators.widths > 1):
        own = indicators.owners == i
        size = indicators.widths[i]
        block = correlations[np.ix_(own, own)]
        names = [indicators.names[i]] * size
        marginal[own] = solve(block, np.full(size, 1 / size), names, solver).weights
    quantified = indicators.add_up_matrix(correlations, marginal)
    second = solve(quantified, indicators.importance, indicators.names, solver)
    return second._replace(weights=second.weights[indicators.owners] * marginal)


@saved("curve")
@dataclass(frozen=True)
class Curve:
    """An increasing function, known at a column's distinct values and level beyond them."""

    x: Floats
    shares: Floats  # mid-rank / (n + 1)
    y: Floats

    def __call__(self, values: Floats) -> Floats:
        """Interpolate."""
        return np.interp(values, self.x, self.y)


Curves: TypeAlias = tuple[Curve | None, ...]  # for each column; a step has none


def default_bins(nobs: float) -> int:
    """Let the number of bins follow n: 5 for 50 rows, 53 for 20,000, at most 100."""
    return int(np.clip(round(nobs**0.4), 2, 100))


def _tabulate(values: Floats, weights: Floats) -> tuple[Curve, Floats]:
    """Give a column's normal scores Φ⁻¹(rank / (n + 1)), and each value's weight."""
    x, codes = np.unique(values[weights > 0], return_inverse=True)
    masses = Codes(codes, len(x)).totals(weights[weights > 0])
    shares = (masses.cumsum() - masses / 2 + 0.5) / (masses.sum() + 1)
    return Curve(x, shares, special.ndtri(shares)), masses


def normal_curves(x: Floats, weights: Floats, indicators: Indicators) -> Curves:
    """Give each numeric column its normal scores; the steps of an ordinal one get None."""
    return tuple(
        None if indicators.levels[owner] else _tabulate(x[:, j], weights)[0]
        for j, owner in enumerate(indicators.owners)
    )


def _bins(masses: Floats, count: int) -> Ints:
    """Put distinct values into bins of about equal frequency."""
    if len(masses) <= count:
        return np.arange(len(masses))
    middles = (masses.cumsum() - masses / 2) / masses.sum()
    # Counted from the centre, the bins of a reversed column are the mirror image.
    offsets = np.round((middles - 0.5) * count, 9)
    bins = np.sign(offsets) * np.floor(np.abs(offsets) + (0.5 if count % 2 else 1))
    return np.unique(bins, return_inverse=True)[1]


def functional_curves(
    x: Floats, weights: Floats, indicators: Indicators, count: int, solver: Solver
) -> Curves:
    """Treat each numeric column's bins as ordinal levels, and interpolate their scores.

    The interpolation is linear in the normal scores. It is thus exact in the Gaussian
    limit of Theorem 5, depends on the ranks alone, and keeps distinct values in order.
    """
    tables = {}
    codes = []
    for i, levels in enumerate(indicators.levels):
        own = x[:, indicators.owners == i]
        if levels:
            codes.append(own.sum(axis=1).round().astype(np.int32))
            continue
        curve, masses = _tabulate(own[:, 0], weights)
        bins = _bins(masses, count)
        tables[i] = curve, np.bincount(bins, masses * curve.y) / np.bincount(bins, masses), masses
        codes.append(bins[curve.x.searchsorted(own[:, 0]).clip(max=len(bins) - 1)])
    sizes = [len(v) if v else len(tables[i][1]) for i, v in enumerate(indicators.levels)]
    scores = _level_scores(codes, sizes, weights, indicators, solver)
    curves: list[Curve | None] = []
    for owner in indicators.owners:
        if owner not in tables:
            curves.append(None)
            continue
        curve, knots, masses = tables[owner]
        line = interpolate.make_interp_spline(knots, scores[owner], k=1)
        y = line(curve.y)
        curves.append(Curve(curve.x, curve.shares, y / np.sqrt(np.cov(y, aweights=masses, ddof=0))))
    return tuple(curves)


def _level_scores(
    codes: list[Ints],
    sizes: list[int],
    weights: Floats,
    indicators: Indicators,
    solver: Solver,
) -> list[Floats]:
    """Quantify all levels at once, with the steps' covariances from cross-tabulations."""
    if sum(sizes) > MOST_COLUMNS:
        raise DataError(f"The bins add up to over {MOST_COLUMNS:,} steps. Use fewer bins=.")
    levels = tuple(tuple(range(size)) for size in sizes)
    binned = Indicators(indicators.names, levels, indicators.directions, indicators.importance)
    coding = sparse.csr_array(sparse.block_diag([sparse.coo_array(steps(s).T) for s in sizes]))
    factors = tuple(map(Codes, codes, sizes))
    scatter = Scatter.of(
        Block(
            np.zeros(len(binned.owners)),
            np.empty((len(weights), 0)),
            factors,
            coding,
            weights=weights,
        )
    )
    scatter.spreads(binned.owner_names)
    covariances = scatter.total / scatter.nobs * binned.signs * binned.signs[:, None]
    found = solve(covariances, binned.nu, binned.owner_names, solver).weights
    return [np.append(0, found[binned.owners == i].cumsum()) for i in range(len(sizes))]
