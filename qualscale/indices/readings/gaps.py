"""Scores for rows with gaps."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...design.sample import Job, NewRows, Sample
from ...errors import DataError, NoRowsError
from ...inference.kept import kept
from ...moments.blocks import Block
from ...rows.frames import ByRow
from ..fit import Fit
from ..maths.filling import Filler
from ..maths.recipe import Weighting


def _complete(block: Block) -> float:
    return float(block.row_counts @ ~np.isnan(block.numbers).any(axis=1))


@kept("complete")
def _counted(fit: Fit) -> float:
    return fit.sample.total(Job(_complete), "A count of complete rows")


def complete_units(fit: Fit) -> float | None:
    """Count the units of a pairwise fit that have no gap, if that is known or can be."""
    try:
        return _counted(fit) if fit.recipe.pairwise else None
    except NoRowsError:
        return None


def with_gaps(rows: Sample) -> Sample:
    """See every row that has a value, with its gaps as NaN."""
    if rows.reader.missing == "pairwise":
        return rows
    if loose := [x.factor.name for x in rows.design.variables if not x.portable]:
        raise DataError(
            f"{loose[0]!r} depends on the other rows, so the rows with gaps would change it."
        )
    reader = replace(rows.reader.for_estimates(), missing="pairwise")
    wider = NewRows.of(rows, rows.source, reader)
    return replace(wider, design=replace(rows.design, tabulate=False))


def filler(fit: Fit) -> Filler:
    """Make the prediction of gaps under the fit's correlations."""
    if fit.recipe.robust and fit.recipe.standardize == "all":
        raise DataError(
            "fill=True needs the means of the rows that gave the correlations. Use "
            "standardize='clean'."
        )
    count = fit.sample.count
    pairs = (
        1 - np.mean([count.gaps.get(x, 0) for x in fit.sample.design.columns]) / max(count.rows, 1)
    ) ** 2
    size = count.effective * (pairs if fit.recipe.pairwise else 1) - fit.weighting.flagged
    return Filler.of(fit.weighting.correlations, size)


def _filled_scores(weighting: Weighting, fill: Filler, block: Block) -> Floats:
    return fill(weighting.standardize(block), weighting.weights)[0] @ weighting.weights


def filled_scores(fit: Fit, rows: Sample) -> ByRow:
    """Give the linear prediction of each row's score from the indicators that it has."""
    compute = partial(_filled_scores, replace(fit.weighting, distances=None), filler(fit))
    return with_gaps(rows).per_row(
        compute, partial(pd.Series, name="score"), purpose="A filled score"
    )
