"""Which columns the fixed effects make redundant, and the moments without them."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import linalg

from ..arrays import Floats, Ints, Mask
from ..design.terms import Design, Term
from ..errors import DataError, listing, warn
from ..moments.blocks import Sums
from ..moments.fingerprint import Fingerprint
from ..moments.scatter import Scatter
from ..passes.sample import Sample

_ABSORBED = 1e-10  # a smaller share of a sum of squares is what rounding leaves of it
_TRACE = 1e-10


def without_absorbed(sample: Sample, sums: Sums) -> tuple[Sample, Sums, Scatter]:
    """Drop the columns that add nothing to the effects, and give the moments of the others."""
    scatter = Scatter.from_sums(sample.design.origin, sums)
    floors = _ABSORBED * sums.products.diagonal()
    kept = np.ones(len(floors), bool)
    if not np.isfinite(floors).all():
        return sample, sums, scatter  # the check of the spreads names the column that overflows
    if scatter.effects is not None:
        kept = _independent(sample.design, scatter.total, floors)
    kept[_spanned_by_dummies(sample.design, scatter, floors, kept)] = False
    if not kept.any():
        raise DataError(
            f"The regressor {listing(term.name for term in sample.design.terms)} has no variation "
            f"left within {listing(x.name for x in sample.absorbed)}, whose effects absorb it. "
            "Use a regressor that varies within them, or absorb fewer effects."
        )
    if not kept.all():
        is_empty = ~kept & (floors == 0) & (sample.design.origin == 0)
        empty = tuple(compress(sample.design.names, is_empty))
        design = replace(sample.design.only(kept), empty=empty)
        sums = only_columns(sums, kept)
        sample = replace(sample, design=design, fingerprint=Fingerprint.of(sums))
        scatter = Scatter.from_sums(sample.design.origin, sums)
    if scatter.effects is None:
        return sample, sums, scatter
    effects = scatter.effects.with_slack(sums)
    return sample, sums, replace(scatter, metric=_invertible_metric(scatter), effects=effects)


def absorbed_scores(scatter: Scatter) -> Floats:
    """Give, as columns, the scores that the effects absorb, as when no unit leaves a level."""
    if scatter.metric is None:
        return np.zeros((len(scatter.counts), 0))
    roots = np.sqrt(scatter.counts)
    values, vectors = np.linalg.eigh(scatter.metric / roots / roots[:, None])
    return vectors[:, values <= 2 * _TRACE] / roots[:, None]


def _invertible_metric(scatter: Scatter) -> Floats:
    """Leave such scores a trace of variance, so that given scores can be fitted like any others.

    They then have the eigenvalue 0, and the other results move by about ``_TRACE``.
    """
    assert scatter.metric is not None
    weighted = absorbed_scores(scatter) * scatter.counts[:, None]
    return scatter.metric + _TRACE * weighted @ weighted.T


def only_columns(sums: Sums, kept: Mask) -> Sums:
    """Keep the sums of some columns of the design."""
    with_dummies = np.append(kept, np.ones(len(sums.counts), bool))
    return sums._replace(
        by_group=sums.by_group[:, kept],
        products=sums.products[np.ix_(kept, kept)],
        by_effect=tuple(x[:, with_dummies] for x in sums.by_effect),
    )


def _independent(design: Design, within: Floats, floors: Floats) -> Mask:
    """Mark the columns to keep, from their cross-products within the effects.

    A column goes if the effects absorb it alone, or together with others of its term. A dependence
    between terms is left to be refused, since dropping one would change what the other means.
    """
    kept = within.diagonal() > floors
    arbitrary = []
    for term in design.terms:
        place = design.slices[term.name]
        variable = design.main_effect(term)
        if variable is not None and variable.monotone:  # its steps stay or go together
            kept[place] = kept[place].any()
            continue
        if all(x is None for product in term.products for x in product.contrasts):
            continue
        is_reference = _is_reference(term, design)
        order = place.start + np.argsort(is_reference, kind="stable")
        redundant = redundant_columns(within, floors, order[kept[order]])
        kept[redundant] = False
        arbitrary += [design.names[j] for j in redundant if not is_reference[j - place.start]]
    if arbitrary:
        warn(
            f"Given the absorbed effects, {listing(arbitrary)} is collinear with the other "
            "columns of its term. It was dropped, so it serves as a second reference, and the "
            "other coefficients depend on that choice. In an event study without untreated units, "
            "choose two references yourself, as in ref=[-1, -5]."
        )
    return kept


def _spanned_by_dummies(design: Design, scatter: Scatter, floors: Floats, kept: Mask) -> Ints:
    """Find the main effects that ``treated*post + C(unit) + C(year)`` holds twice.

    Such dummies are fixed effects too, and the interaction means the same without the repeats.
    """
    is_margin, is_dummy = _margins_and_dummies(design)
    margins = np.flatnonzero(is_margin & kept)
    dummies = np.flatnonzero(is_dummy & kept)
    if not (len(margins) and len(dummies)):
        return margins[:0]
    total = scatter.total
    try:
        root = linalg.cholesky(total[np.ix_(dummies, dummies)], lower=True)
    except linalg.LinAlgError:
        return margins[:0]  # the dummies are collinear themselves, which is refused later
    explained = linalg.solve_triangular(root, total[np.ix_(dummies, margins)], lower=True)
    squares = total.diagonal()[margins]
    left = squares - (explained**2).sum(axis=0)
    return margins[(np.abs(left) <= floors[margins]) & (squares > floors[margins])]


def _margins_and_dummies(design: Design) -> tuple[Mask, Mask]:
    """Mark the main effects of the interacted variables, and the dummies of other categories."""
    is_margin = np.zeros(len(design.names), bool)
    is_dummy = np.zeros(len(design.names), bool)
    products = [product for term in design.terms for product in term.products]
    interacted = [design.variables[i] for x in products if x.variables[1:] for i in x.variables]
    if not interacted:
        return is_margin, is_dummy
    factors = {variable.factor for variable in interacted}
    categories = {name for x in interacted if x.levels for name in x.factor.columns}
    for term in design.terms:
        variable = design.main_effect(term)
        if variable is None or variable.monotone:
            continue
        if variable.factor in factors:
            is_margin[design.slices[term.name]] = True
        elif variable.levels and categories.isdisjoint(variable.factor.columns):
            is_dummy[design.slices[term.name]] = True
    return is_margin, is_dummy


def _is_reference(term: Term, design: Design) -> Mask:
    """Mark the columns of a term that are for the reference level of one of its factors."""
    marks = []
    for product in term.products:
        own = np.zeros(product.width(design.variables), bool)
        for i, codes in product.level_codes(design.variables).items():
            own |= codes == design.variables[i].reference_code
        marks.append(own)
    return np.concatenate(marks)


def redundant_columns(products: Floats, floors: Floats, order: Ints) -> list[int]:
    """Find the columns that those before them in an order explain, by Cholesky's steps."""
    factor = np.zeros((len(order), len(order)))
    redundant = []
    for k, j in enumerate(order):
        left = products[order[k:], j] - factor[k:, :k] @ factor[k, :k]
        if left[0] <= floors[j]:
            redundant.append(j)
        else:
            factor[k:, k] = left / np.sqrt(left[0])
    return redundant
