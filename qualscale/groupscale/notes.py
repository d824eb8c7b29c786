"""What a summary says of how the formula and the levels of the response were read."""

from collections.abc import Sequence

from ..arrays import Label
from ..design.terms import Design, Response, Term
from ..errors import listing
from ..rows.labels import is_reordered, sort_labels


def design_notes(design: Design, response: Response) -> list[str]:
    """Give the sentences that apply."""
    notes = [*design.notes, _dropped(design), _order(response)]
    return [note for note in notes if note]


def _dropped(design: Design) -> str:
    """Name a term that is gone altogether, and else its columns."""
    remaining = {term.name for term in design.terms}
    names = [
        name
        for term in design.dropped
        for name in (term.names if term.name in remaining else [term.name])
    ]
    return _dropped_sentence(names)


def lost_terms(design: Design) -> str:
    """Name the dropped terms that no interaction keeps in sight, as ``treat:post`` keeps both."""

    def variables(term: Term) -> set[int]:
        return {i for product in term.products for i in product.variables}

    in_sight = set().union(*map(variables, design.terms))
    return _dropped_sentence([x.name for x in design.dropped if not variables(x) <= in_sight])


def _dropped_sentence(names: Sequence[Label]) -> str:
    if not names:
        return ""
    return (
        f"The fixed effects leave no variation in {listing(names)}, which the fit therefore omits."
    )


def _order(response: Response) -> str:
    levels = response.levels[response.ranked].tolist()
    categories = [] if response.dtype is None else response.dtype.categories.tolist()
    was_given = response.order == "declared" or categories != sort_labels(categories)
    if was_given or not is_reordered(levels):
        return ""
    return (
        f"The levels of {response.name!r} are ordered by the numbers that they begin with, and "
        f"not by the alphabet: {listing(levels)}. The order sets the signs of the coefficients. "
        "To change it, give the model levels=[...]."
    )
