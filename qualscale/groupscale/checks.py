"""Data that give no scale are refused, before any option is looked at."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from ..arrays import Floats, Ints, Label
from ..design.terms import Response, Variable
from ..errors import DataError, listing, show, warn
from ..moments.matrices import nearest_dependence
from ..moments.scatter import Scatter
from ..passes.sample import Sample, over_rows
from ..regression.absorption import absorbed_scores
from ..rows.reader import Rows
from .maths.geometry import ILL_CONDITIONED, NO_RELATION, Projection


def check_within(sample: Sample, response: Response, scatter: Scatter) -> None:
    """Refuse absorbed effects that leave the response no variation, or too few rows."""
    if scatter.effects is None:
        return
    levels = len(response.levels)
    if absorbed_scores(scatter).shape[1] == levels - 1:
        raise DataError(
            f"The response {response.name!r} has no variation left within {_effects(sample)}: no "
            "unit moves between its levels. Absorb fewer effects."
        )
    absorbed = scatter.effects.parameters(range(len(sample.absorbed)))
    if sample.count.nobs < absorbed + len(sample.design.names) + levels:
        raise DataError(
            f"With the effects of {_effects(sample)}, there are fewer rows than parameters."
        )


def check_movers(
    sample: Sample, response: Response, scatter: Scatter, given: Floats | None
) -> None:
    """Refuse to estimate the score of a level that no unit enters or leaves."""
    stuck = absorbed_scores(scatter)
    if not stuck.size:
        return
    if given is not None:
        unabsorbed = np.linalg.lstsq(np.column_stack([np.ones(len(given)), stuck]), given, None)[1]
        if unabsorbed.sum() > 1e-16 * np.ptp(given) ** 2:
            return
        raise DataError(
            f"The given scores have no variation left within {_effects(sample)}: no unit moves "
            "between levels whose scores differ."
        )
    # The scores have mean 0, so the levels that are cut off from most rows lie farthest out.
    distances = (stuck**2).sum(axis=1)
    apart = response.levels[distances > distances.max() * (1 - 1e-6)]
    raise DataError(
        f"The level {listing(apart)} of {response.name!r} has no variation left within "
        f"{_effects(sample)}: no unit moves between it and the other levels, so it has no score. "
        "Leave out its rows, merge it with another level, or give the scores with scores=."
    )


def _effects(sample: Sample) -> str:
    return listing(effect.name for effect in sample.absorbed)


def empty_cell(sample: Sample, error: str) -> str:
    """Name an empty cell of an interaction of categories, if that explains an ``error``."""
    design = sample.design
    if "collinear" not in error and "constant" not in error:
        return ""
    for term in design.terms:
        used = sorted({i for product in term.products for i in product.variables})
        crossed = [design.variables[i] for i in used if design.variables[i].levels]
        names = [variable.factor.name for variable in crossed]
        if len(names) < 2 or not any(name in error for name in names) or crossed[0].prefix:
            continue
        reader = sample.reader.for_estimates()
        counts = over_rows(sample.require_rows("A fit"), reader, partial(_cell_counts, crossed))
        if len(empty := np.argwhere(counts == 0)):
            cell = zip(names, crossed, empty[0], strict=True)
            levels = " with ".join(f"{name} = {show(x.levels[i])}" for name, x, i in cell)
            others = f" It has {len(empty):,} such empty cells." if len(empty) > 1 else ""
            return (
                f"The interaction {term.name!r} cannot be estimated, because no row has {levels}."
                f"{others} Merge rare levels, leave the interaction out, or make one column of "
                "the combinations that occur and use that in place of these terms."
            )
    return ""


def _cell_counts(variables: Sequence[Variable], rows: Rows) -> Ints:
    counts = np.zeros([len(variable.levels) for variable in variables], int)
    np.add.at(counts, tuple(variable.values(rows) for variable in variables), 1)
    return counts


def check_relation(projection: Projection, response: Response, names: Sequence[Label]) -> None:
    """Refuse a largest eigenvalue of 0 or 1, and warn of lost accuracy."""
    values, vectors = projection.geometry.spectrum
    if values[0] < NO_RELATION:
        raise DataError(
            f"There is no relation at all (R-squared is 0): every level of {response.name!r} "
            "has the same means of the regressors, so no scale exists. Use other regressors."
        )
    if values[0] > 1 - 1e-10:
        parts = np.abs(projection.slopes(vectors[:, values > 1 - 1e-10])).max(axis=1)
        culprits = list(compress(names, parts * projection.lengths > 1e-4))
        raise DataError(
            f"The levels of {response.name!r} are separated perfectly by {listing(culprits)}, "
            "with no variation within them. Leave out whatever was derived from the response."
        )
    if projection.conditioning < ILL_CONDITIONED:
        involved = nearest_dependence(projection.scatter.total, names)[1]
        digits = int(np.log10(projection.conditioning / np.finfo(float).eps))
        warn(
            f"The regressors {listing(involved)} are "
            f"nearly collinear (condition number {projection.conditioning**-0.5:.0e}), so the "
            f"results may have lost accuracy beyond {digits} digits. Centre them, or drop one."
        )


def warn_of_levels(response: Response, counts: Floats) -> None:
    """Warn of levels with no row, or with one."""
    if response.unused:
        warn(
            f"No usable row of {response.name!r} has {listing(response.unused)}, so it is dropped "
            "from the levels and gets no score."
        )
    if len(lone := response.levels[np.array(response.variable.counts or counts) == 1]):
        warn(
            f"The level {listing(lone)} of {response.name!r} has a single row of data, so its "
            "score and the standard error of that score are unreliable. Consider merging it with "
            "a neighbour."
        )
