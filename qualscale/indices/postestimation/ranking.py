"""Ranks, how far they hang on the weights or one indicator, and the published table."""

from collections.abc import Callable, Hashable
from itertools import compress

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, Label, Mask, Seed
from ...errors import DataError, check_count, check_fraction, listing, show, warn
from ...inference.cov_types import fixed_seed
from ...inference.resampling import bootstrap, generator
from ...moments.blocks import Block
from ...progress import progress
from ...report.document import label
from ...report.exports import ReportFrame
from ...rows.threads import sharing_cores
from ..fit import Fit
from ..inference import equations
from ..maths.fitting import FittedWeights
from . import missing

_MOST_REPLICATED_RANKS = 100_000_000
_MOST_NAMED = 50
_UNEQUAL = 0.1  # of a quantile's due share
_FILLED_PILLARS = (
    "Where a unit lacks every indicator of a pillar, that pillar is listed as filled, and its "
    "score is predicted from the other pillars alone."
)
_SINGLY = "Each interval holds for its own unit singly, and not for all units at once."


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


def _whole(values: Floats) -> Ints | pd.api.extensions.ExtensionArray:
    return pd.array(values, "Int64") if np.isnan(values).any() else values.astype(np.int64)


def ranks(fit: Fit) -> pd.Series:
    """Rank the units of the fit."""
    fit.sample.require_memory("A rank")
    return pd.Series(_whole(rank(fit.scores.to_numpy(), fit.counts)), fit.scores.index, name="rank")


def _replicated(
    fit: Fit, statistic: Callable[[FittedWeights], Floats], reps: int, seed: Seed
) -> Floats:
    """Compute a statistic under resampled weights; normal ones, if rows cannot be drawn."""
    if fit.cov_spec.replicated or len(fit.sample.clusters) > 1:
        raw = equations.derived(fit)[0].matrix
        units = np.abs(fit.fitted.standardize.units)
        draws = generator(seed).multivariate_normal(
            fit.weights, raw * np.outer(units, units), reps, "ignore", method="eigh"
        )
        return np.array([statistic(fit.fitted.with_weights(x)) for x in progress(draws, "Draws")])
    rows = fit.sample.gather("A rank interval", clustered=True)

    def replicate(resampled: Block) -> Floats:
        return statistic(fit.options.refit(resampled, fit.indicators, quick=True))

    return bootstrap(fit.sample, fit.cov_spec.sampling, rows, replicate, reps, seed).values


def _with_intervals(
    fit: Fit,
    rows: Block,
    groups: list[Ints],
    noise: Floats | None,
    reps: int,
    seed: Seed,
    alpha: float,
) -> dict[Label, Ints | pd.api.extensions.ExtensionArray]:
    check_fraction("alpha", alpha)
    own = rank_within(fit.fitted.scores(rows), rows.counts, groups)
    if not reps:
        return {"rank": _whole(own)}
    if reps * len(own) > _MOST_REPLICATED_RANKS:
        raise DataError(
            f"{reps:,} replicates of {len(own):,} ranks exceed the limit of "
            f"{_MOST_REPLICATED_RANKS:,} in all. Ask for fewer reps; ranking() also takes 0."
        )
    rng = np.random.default_rng([fixed_seed(seed), 1])  # apart from the resampling's
    rows = rows.for_refits()

    def ranked(fitted: FittedWeights) -> Floats:
        error = 0 if noise is None else noise * rng.normal(size=len(rows))
        return rank_within(fitted.scores(rows) + error, rows.counts, groups)

    with sharing_cores():  # BLAS's threads only slow down products of so few columns
        values = _replicated(fit, ranked, reps, seed)
    values.sort(axis=0)
    tail = int(alpha / 2 * (len(values) - 1))
    found = {
        "rank": own,
        "lower": np.minimum(values[tail], own),
        "upper": np.maximum(values[-1 - tail], own),
    }
    return {name: _whole(x) for name, x in found.items()}


def rank_intervals(fit: Fit, reps: int, seed: Seed, alpha: float) -> ReportFrame:
    """Rank the same units under resampled weights."""
    check_count("reps", reps, 2)
    rows = fit.units.gather("rank_intervals()")
    columns = _with_intervals(fit, rows, [np.arange(len(rows))], None, reps, seed, alpha)
    title = f"Ranks, with {100 * (1 - alpha):g}% bootstrap intervals"
    return ReportFrame.of(pd.DataFrame(columns, rows.index), title, [_SINGLY])


def _groups(index: pd.Index, by: Label) -> tuple[Ints, list[Ints]]:
    codes = np.zeros(len(index), int)
    if by is not None:
        if not isinstance(by, Hashable):
            raise DataError(
                "ranking() ranks the model's own units, and takes no data. To rank others, use "
                "predict(data).rank(ascending=False), or build the model on all with reference=."
            )
        if by not in index.names:
            named = listing(x for x in index.names if x is not None) or "none"
            raise DataError(
                f"by must name a level of the data's index, which has {named}. Use set_index."
            )
        codes = pd.factorize(index.get_level_values(by), sort=True)[0]
        if codes.min() < 0:
            raise DataError(
                f"The level {show(by)} of the index has a missing value, so a unit has no group to "
                "be ranked in."
            )
    return codes, np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])


def ranking(
    fit: Fit,
    by: Label,
    fill: missing.Fill,
    quantiles: int | None,
    reps: int,
    seed: Seed,
    alpha: float,
    with_pillars: bool = True,
) -> ReportFrame:
    """Put ranks, scores, intervals and pillars in one table, the best first."""
    missing.check_fill(fill)
    check_count("reps", reps or 2, 2)
    rows = (missing.with_gaps(fit.units) if fill else fit.units).gather("ranking()")
    noise = None
    extra: dict[Label, object] = {}
    if fill:
        rows, noise, is_missing = missing.filled_rows(fit, rows, fill)
        extra = {"observed": 1 - is_missing.mean(axis=1), "fill_error": noise}
        unobserved = _unobserved_pillars(fit, is_missing)
        if any(unobserved):
            extra["filled_pillars"] = unobserved
    scores = fit.fitted.scores(rows)
    codes, groups = _groups(rows.index, by)
    ranks = _with_intervals(fit, rows, groups, noise, reps, seed, alpha)
    of_quantiles = ""
    if quantiles is not None:
        check_count("quantiles", quantiles, 2)
        parts = quantiles_within(scores, rows.row_weights, groups, quantiles)
        extra["quantile"] = _whole(parts)
        of_quantiles = _quantile_note(scores, parts, rows.row_weights, quantiles)
    pillars = {}
    if with_pillars:
        values = fit.fitted.pillar_scores(fit.indicators, rows)
        pillars = dict(zip(fit.indicators.pillar_names, values.T, strict=True))
    if clash := pillars.keys() & {"score", *ranks, *extra}:
        raise DataError(
            f"The pillar {listing(clash)} has the name of a column of the ranking. Rename it."
        )
    columns = {"rank": ranks.pop("rank"), "score": scores, **ranks, **pillars, **extra}
    frame = pd.DataFrame(columns, rows.index)
    order = np.lexsort([frame["rank"].to_numpy(float, na_value=np.inf), codes])
    title = "Ranking" if by is None else f"Ranking within {by}"
    notes = [
        _interval_note(alpha, bool(fill)) if reps else "",
        _empty_units_note(fit, len(frame)) if fill else _incomplete_units_note(fit, scores),
        _FILLED_PILLARS if "filled_pillars" in extra else "",
        of_quantiles,
    ]
    return ReportFrame.of(frame.iloc[order], title, list(filter(None, notes)))


def _unobserved_pillars(fit: Fit, is_missing: Mask) -> list[str]:
    """Name, for each unit, the pillars of which it has no indicator at all."""
    names = fit.indicators.pillar_names
    has_none = ~is_missing @ fit.indicators.membership == 0
    return [", ".join(map(str, compress(names, own))) for own in has_none]


def _quantile_note(scores: Floats, parts: Floats, weights: Floats, count: int) -> str:
    """Say which end is which, and give the shares if tied scores have made them unequal."""
    note, is_ranked = "Quantile 1 has the lowest scores.", ~np.isnan(scores)
    sizes = np.bincount(parts[is_ranked].astype(int) - 1, weights[is_ranked], count)
    shares = sizes / sizes.sum()
    if np.abs(shares * count - 1).max() < _UNEQUAL or pd.Index(scores[is_ranked]).is_unique:
        return note
    return (
        f"{note} Units with the same score stay together, so the quantiles hold from "
        f"{shares.min():.0%} to {shares.max():.0%} of the sample."
    )


def _interval_note(alpha: float, is_filled: bool) -> str:
    causes = (
        "sampling error in the weights and the error of filling in missing values"
        if is_filled
        else "sampling error in the weights"
    )
    return (
        f"Lower and upper bound a {100 * (1 - alpha):g}% interval for the rank, which allows "
        f"for {causes} only. {_SINGLY}"
    )


def _incomplete_units_note(fit: Fit, scores: Floats) -> str:
    count = fit.units.count.dropped + np.isnan(scores).sum()
    if not count:
        return ""
    return f"Units with missing values are not ranked ({count:,}). Use fill=True to score them."


def _empty_units_note(fit: Fit, ranked: int) -> str:
    units = missing.empty_units(fit)
    count = max(len(units), fit.units.count.rows + fit.units.count.dropped - ranked)
    if not count:
        return ""
    names = f": {listing(map(label, units), _MOST_NAMED)}" if len(units) else ""
    causes = " or no weight" if fit.sample.reader.weighting else ""
    return f"Units with no value{causes} are not ranked ({count:,}){names}."


def sensitivity(fit: Fit) -> ReportFrame:
    """Refit without each indicator in turn."""
    indicators = fit.indicators
    if len(indicators.names) < 2:
        raise DataError("With a single indicator, there is none to leave out.")
    rows, reference = (x.gather("sensitivity()") for x in (fit.units, fit.sample))
    ranked = fit.scores.notna().to_numpy()
    counts = rows.row_counts[ranked]
    full = rank(fit.scores.to_numpy()[ranked], counts)
    table = np.full((len(indicators.names), 3), np.nan)
    failures = {}
    for i in progress(range(len(table)), "Refits"):
        keep = indicators.owners != i
        fewer, basis = (
            x.with_columns(x.origin[keep], x.dense()[:, keep]) for x in (rows, reference)
        )
        try:
            scores = fit.options.refit(basis, indicators.without(i)).scores(fewer)
        except DataError as error:
            failures[indicators.names[i]] = error
            continue
        moved = rank(scores[ranked], counts)
        shifts = np.abs(moved - full)
        moments = np.cov(moved, full, aweights=counts)
        agreement = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
        table[i] = np.average(shifts, weights=counts), shifts.max(), agreement
    if failures:
        warn(
            f"The index cannot be computed without {listing(failures)}. "
            f"{next(iter(failures.values()))}"
        )
    frame = pd.DataFrame(
        table, fit.names.rename("left out"), ["mean_shift", "max_shift", "rank_correlation"]
    )
    return ReportFrame.of(frame, "Change in rank when an indicator is left out")
