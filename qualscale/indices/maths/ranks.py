"""Ranks and weighted quantiles of scores."""

import numpy as np

from ...arrays import Floats, Ints


def rank(scores: Floats, counts: Floats | None) -> Floats:
    """Give 1 plus the units that score higher. Scores equal but for rounding are tied."""
    order = np.argsort(-scores)[: np.count_nonzero(~np.isnan(scores))]
    ordered = scores[order]
    ranks = np.full(len(scores), np.nan)
    if len(order):
        sizes = np.ones(len(order)) if counts is None else counts[order]
        slack = 1e-13 * (np.abs(ordered[1:]) + np.abs(ordered).mean())
        first_of_tie = np.append(True, -np.diff(ordered) > slack)
        ranks[order] = np.maximum.accumulate((sizes.cumsum() - sizes + 1) * first_of_tie)
    return ranks


def rank_within(scores: Floats, counts: Floats | None, groups: list[Ints]) -> Floats:
    """Rank the rows of each group among themselves."""
    ranks = np.full(len(scores), np.nan)
    for rows in groups:
        ranks[rows] = rank(scores[rows], None if counts is None else counts[rows])
    return ranks


def quantiles_within(scores: Floats, weights: Floats, groups: list[Ints], count: int) -> Floats:
    """Number the parts of equal weight from 1, the lowest. A unit goes where its middle lies."""
    below, above = (rank_within(sign * scores, weights, groups) - 1 for sign in (-1, 1))
    totals = np.ones(len(scores))
    for rows in groups:
        totals[rows] = weights[rows] @ ~np.isnan(scores[rows]) or 1
    middles = 0.5 + (below - above) / totals / 2
    return np.clip(np.ceil(middles * count - 1e-9), 1, count)
