"""The sentences that say which columns of a design a fit had to omit."""

from collections.abc import Sequence

from ..arrays import Label
from ..errors import listing
from .terms import Design, Term


def omitted_columns(design: Design) -> list[str]:
    """Name the columns that no row has; then each term that is gone, or else its columns."""
    remaining = {term.name for term in design.terms}
    names = [
        name
        for term in design.dropped
        for name in (term.names if term.name in remaining else [term.name])
        if name not in design.empty
    ]
    empty = f"These cells are empty, so the fit omits them: {listing(design.empty)}."
    return [empty if design.empty else "", _absorbed(names)]


def lost_terms(design: Design) -> str:
    """Name the dropped terms that no interaction keeps in sight, as ``treat:post`` keeps both."""

    def variables(term: Term) -> set[int]:
        return {i for product in term.products for i in product.variables}

    in_sight = set().union(*map(variables, design.terms))
    return _absorbed([x.name for x in design.dropped if not variables(x) <= in_sight])


def _absorbed(names: Sequence[Label]) -> str:
    if not names:
        return ""
    return (
        f"The fixed effects leave no variation in {listing(names)}, which the fit therefore omits."
    )
