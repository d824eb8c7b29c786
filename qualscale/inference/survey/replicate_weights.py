"""A first look at the replicate weights: their rank, and whether they are what was declared."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ...arrays import Floats
from ...errors import DataError, show
from ...moments.design_rows import weighted_gram
from ...passes.jobs import Pass
from ...passes.sample import Sample, over_rows
from ...rows.reader import Reader, Rows, replicate_columns

_FALSE_ALARM = 1e-4  # the chance of taking random full weights for factors, or the reverse


class _Totals(NamedTuple):
    """Sums of the full replicate weights, and of their columns c as the data hold them.

    The main weight w has mean 1, and only rows where it is positive count in the last three.
    """

    products: Floats  # of the full weights
    columns: Floats  # Σ c
    with_weight: Floats  # Σ c (w - 1)
    weight_squares: float  # Σ (w - 1)²


def checked_replicates(sample: Sample) -> float:
    """Check the replicates, and give their rank less 1, which R takes as the degrees of freedom."""
    walk = sample.for_pass(clustered=True)
    totals = over_rows(sample.require_rows("A survey"), sample.reader, partial(_totals, walk))
    assert totals is not None
    lengths = np.sqrt(totals.products.diagonal())
    lengths[lengths == 0] = 1
    values = np.linalg.eigvalsh(totals.products / lengths / lengths[:, None])
    rank = np.count_nonzero(values > 1e-10 * values[-1])
    if rank < 2:
        raise DataError(
            "The replicate weights leave the survey no degrees of freedom: in the rows used, they "
            "are all multiples of each other. Check replicates=, or use a larger domain."
        )
    _check_combined(sample, totals)
    return float(rank - 1)


def _totals(walk: Pass, rows: Rows) -> _Totals:
    reader = walk.sample.reader
    weights = np.asarray(rows.weights) * walk.sample.weight_unit
    columns = replicate_columns(rows, reader.replicates, weights > 0)
    if not weights.all():
        _check_unweighted(walk, rows[weights == 0], columns[weights == 0])
    full = columns if reader.combined else columns * weights[:, None]
    is_weighted = (weights > 0).astype(float)
    centred = weights - is_weighted
    return _Totals(
        weighted_gram(full, None), is_weighted @ columns, centred @ columns, centred @ centred
    )


def _check_unweighted(walk: Pass, rows: Rows, replicates: Floats) -> None:
    """Check rows that only the replicates count, which the fit itself has not seen."""
    reader = walk.sample.reader
    fault = _fault(walk, rows)
    if fault is None:
        return
    while len(rows) > 1:  # halve the rows until the culprit is left
        half = len(rows) // 2
        part = slice(half) if _fault(walk, rows[:half]) else slice(half, None)
        rows = rows[part]
        replicates = replicates[part]
    replicate = reader.replicates[np.flatnonzero(replicates[0])[0]]
    raise DataError(
        f"Row {show(rows.index[0])} has the weight 0 in {show(reader.weights)} but counts in the "
        f"replicate {show(replicate)}, and the model cannot be fitted to it. "
        f"{_fault(walk, rows) or fault} To leave out all such rows, give "
        f'subset="{reader.weights} > 0".'
    )


def _fault(walk: Pass, rows: Rows) -> str | None:
    """Say why the design cannot be computed for some rows, if it cannot."""
    sample = walk.sample
    for effect in sample.absorbed:
        if effect.codes(rows).codes.min() < 0:
            return f"No row with a positive weight has its level of {show(effect.name)}."
    try:
        blocks = [block for _, block in walk.parts(rows, 0)]
    except DataError as error:
        return str(error)
    numbers = np.vstack([block.numbers for block in blocks])
    may_be_missing = sample.reader.missing == "pairwise"
    if np.isinf(numbers).any() or (np.isnan(numbers).any() and not may_be_missing):
        return "One of its values is not a finite number."
    return None


def _check_combined(sample: Sample, totals: _Totals) -> None:
    """Tell full weights from factors, whatever their scale.

    With everything scaled to mean 1, the slope of a full weight on the main weight is 1 on average
    over the replicates, and that of a factor is 0.
    """
    rows = sample.count.rows
    usable = totals.columns > 0
    if totals.weight_squares < 1e-10 * rows or usable.sum() < 2:
        return  # under equal weights the two are the same
    slopes = totals.with_weight[usable] / totals.weight_squares * rows / totals.columns[usable]
    # A plain mean of these ratios would be biased where the PSUs are few.
    shares = totals.columns[usable] / totals.columns[usable].sum()
    slope = shares @ slopes
    error = slopes.std(ddof=1) * np.sqrt(shares @ shares)
    margin = error * special.stdtrit(len(slopes) - 1, 1 - _FALSE_ALARM)

    declared = 1 if sample.reader.combined else 0
    from_declared = abs(slope - declared)
    from_other = abs(slope - (1 - declared))
    is_exactly_other = from_other < 1e-6  # as balanced replicates and jackknives are
    if is_exactly_other or from_declared > max(2 * from_other, margin):
        raise _misdeclared(sample.reader)


def _misdeclared(reader: Reader) -> DataError:
    names = f"{show(reader.replicates[0])} to {show(reader.replicates[-1])}"
    if reader.combined:
        return DataError(
            f"The replicates {names} do not rise with the weights {show(reader.weights)}, so they "
            "look like factors of those weights. If they are, give the Survey combined=False. "
            "If not, check that they belong to these weights."
        )
    return DataError(
        f"The replicates {names} rise in proportion to the weights {show(reader.weights)}, so they "
        "look like full weights, and not factors. Leave out combined=False."
    )
