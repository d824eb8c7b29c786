"""Ranks, how far they hang on the weights or one indicator, and the published table."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, Label, Seed
from ...errors import DataError, check_count, check_flag, check_fraction, listing, show, warn
from ...inference.covariance import fixed_seed
from ...inference.resampling import bootstrap, generator
from ...moments.blocks import Block
from ...progress import progress
from ...report.exports import ReportFrame
from ..fit import Fit
from ..inference import errors
from ..maths.ranks import quantiles_within, rank, rank_within
from ..maths.recipe import Weighting
from . import gaps

_MOST_REPLICATED_RANKS = 100_000_000


def _whole(values: Floats) -> Ints | pd.api.extensions.ExtensionArray:
    return pd.array(values, "Int64") if np.isnan(values).any() else values.astype(np.int64)


def ranks(fit: Fit) -> pd.Series:
    """Rank the units of the fit."""
    fit.sample.require_memory("A rank")
    return pd.Series(_whole(rank(fit.scores.to_numpy(), fit.counts)), fit.scores.index, name="rank")


def _replicated(
    fit: Fit, statistic: Callable[[Weighting], Floats], reps: int, seed: Seed
) -> Floats:
    """Compute a statistic under resampled weights; normal ones, if rows cannot be drawn."""
    if fit.errors.replicated or len(fit.sample.clusters) > 1:
        raw, units = errors.derived(fit)[0].matrix, np.abs(fit.weighting.standardize.units)
        draws = generator(seed).multivariate_normal(
            fit.weights, raw * np.outer(units, units), reps, "ignore", method="eigh"
        )
        return np.array([statistic(fit.weighting.with_weights(weights)) for weights in draws])
    rows = fit.sample.gather("A rank interval", clustered=True)

    def replicate(resampled: Block) -> Floats:
        return statistic(fit.recipe.refit(resampled, fit.indicators, quick=True))

    return bootstrap(fit.sample, fit.errors.sampling, rows, replicate, reps, seed).values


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
    own = rank_within(fit.weighting.scores(rows), rows.counts, groups)
    if not reps:
        return {"rank": _whole(own)}
    if reps * len(own) > _MOST_REPLICATED_RANKS:
        raise DataError(
            f"{reps:,} replicates of {len(own):,} ranks exceed the limit of "
            f"{_MOST_REPLICATED_RANKS:,} in all. Ask for fewer reps; ranking() also takes 0."
        )
    rng = np.random.default_rng([fixed_seed(seed), 1])  # apart from the resampling's

    def ranked(weighting: Weighting) -> Floats:
        error = 0 if noise is None else noise * rng.normal(size=len(rows))
        return rank_within(weighting.scores(rows) + error, rows.counts, groups)

    values = np.sort(_replicated(fit, ranked, reps, seed), axis=0)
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
    rows = fit.sample.gather("rank_intervals()")
    columns = _with_intervals(fit, rows, [np.arange(len(rows))], None, reps, seed, alpha)
    return ReportFrame.of(
        pd.DataFrame(columns, rows.index), f"Ranks, with {100 * (1 - alpha):g}% bootstrap intervals"
    )


def _groups(index: pd.Index, by: Label) -> tuple[Ints, list[Ints]]:
    codes = np.zeros(len(index), int)
    if by is not None:
        if by not in index.names:
            named = listing(x for x in index.names if x is not None) or "none"
            raise DataError(
                f"by must name a level of the data's index, which has {named}. Use set_index."
            )
        codes = pd.factorize(index.get_level_values(by), sort=True)[0]
        if codes.min() < 0:
            raise DataError(
                f"The level {show(by)} of the index has a gap, so a row has no one to be ranked "
                "with."
            )
    return codes, np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])


def ranking(
    fit: Fit, by: Label, fill: bool, quantiles: int | None, reps: int, seed: Seed, alpha: float
) -> ReportFrame:
    """Put ranks, scores, intervals and pillars in one table, the best first."""
    check_flag("fill", fill)
    check_count("reps", reps or 2, 2)
    rows, noise = (gaps.with_gaps(fit.sample) if fill else fit.sample).gather("ranking()"), None
    extra: dict[Label, object] = {}
    weighting, indicators = fit.weighting, fit.indicators
    if fill:
        z = weighting.standardize(rows)
        filled, noise = gaps.filler(fit)(z, fit.weights)
        extra = {"observed": 1 - np.isnan(indicators.add_up(z)).mean(axis=1), "fill_error": noise}
        rows = rows.with_columns(rows.origin, weighting.standardize.undone(filled))
    scores, (codes, groups) = weighting.scores(rows), _groups(rows.index, by)
    found = _with_intervals(fit, rows, groups, noise, reps, seed, alpha)
    if quantiles is not None:
        check_count("quantiles", quantiles, 2)
        extra["quantile"] = _whole(quantiles_within(scores, rows.row_weights, groups, quantiles))
    pillars = weighting.contributions(indicators, rows) @ indicators.membership
    named = dict(zip(indicators.pillar_names, pillars.T, strict=True))
    if clash := named.keys() & {"score", *found, *extra}:
        raise DataError(
            f"The pillar {listing(clash)} has the name of a column of the ranking. Rename it."
        )
    frame = pd.DataFrame(
        {"rank": found.pop("rank"), "score": scores, **found, **named, **extra}, rows.index
    )
    order = np.lexsort([frame["rank"].to_numpy(float, na_value=np.inf), codes])
    return ReportFrame.of(
        frame.iloc[order], "Ranking" + f" within {by}" * (by is not None), _notes(fit, frame, alpha)
    )


def _notes(fit: Fit, frame: pd.DataFrame, alpha: float) -> list[str]:
    notes, filled = [], "fill_error" in frame
    if "lower" in frame:
        causes = "the weights" + " and the error of filling" * filled
        notes.append(
            f"Lower and upper bound a {100 * (1 - alpha):g}% interval for the rank, which allows "
            f"for {causes} only."
        )
    if not filled and (left := fit.sample.count.dropped + frame["score"].isna().sum()):
        notes.append(f"Rows with gaps are not ranked ({left:,}). Use fill=True to score them.")
    return notes + ["Quantile 1 has the lowest scores."] * ("quantile" in frame)


def sensitivity(fit: Fit) -> ReportFrame:
    """Refit without each indicator in turn."""
    indicators = fit.indicators
    if len(indicators.names) < 2:
        raise DataError("With a single indicator, there is none to leave out.")
    rows = fit.sample.gather("sensitivity()")
    x, ranked = rows.dense(), fit.scores.notna().to_numpy()
    counts = rows.row_counts[ranked]
    full, table = (
        rank(fit.scores.to_numpy()[ranked], counts),
        np.full((len(indicators.names), 3), np.nan),
    )
    failures = {}
    for i in progress(range(len(table)), "Refits"):
        keep = indicators.owners != i
        fewer = rows.with_columns(rows.origin[keep], x[:, keep])
        try:
            scores = fit.recipe.refit(fewer, indicators.without(i)).scores(fewer)
        except DataError as error:
            failures[indicators.names[i]] = error
            continue
        moved = rank(scores[ranked], counts)
        shifts, moments = np.abs(moved - full), np.cov(moved, full, aweights=counts)
        agreement = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
        table[i] = np.average(shifts, weights=counts), shifts.max(), agreement
    if failures:
        warn(f"There is no index without {listing(failures)}. {next(iter(failures.values()))}")
    frame = pd.DataFrame(
        table, fit.names.rename("left out"), ["mean_shift", "max_shift", "rank_correlation"]
    )
    return ReportFrame.of(frame, "Change in rank when an indicator is left out")
