"""patsy's choice of column names and contrasts, made without showing it any rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import patsy

from ..design import Piece, Term, Variable
from ..errors import DataError
from .factors import Factor


class _StandIn:
    """A patsy factor that has a variable's width or levels, and no data."""

    origin = None

    def __init__(self, variable: Variable, contrast: Any = None) -> None:
        self.variable, self.contrast = variable, contrast

    def name(self) -> str:
        return self.variable.factor.name

    __repr__ = name

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        if self.variable.levels is None:
            return self.variable.origin[None]
        return patsy.builtins.C((), self.contrast, self.variable.levels)


def code_terms(
    terms: Sequence[Sequence[Factor]],
    variables: Sequence[Variable],
    contrasts: Sequence[Any],
) -> tuple[Term, ...]:
    """Order, name and code the terms as patsy does in a model with an intercept."""
    factors = [variable.factor for variable in variables]
    stand_ins = dict(zip(factors, map(_StandIn, variables, contrasts), strict=True))
    places = {stand_in: i for i, stand_in in enumerate(stand_ins.values())}
    asked = [patsy.Term([stand_ins[factor] for factor in term]) for term in terms]
    _check_distinct(["Intercept", *(term.name() for term in asked)])
    try:
        (info,) = patsy.design_matrix_builders(
            [[patsy.INTERCEPT, *asked]], lambda: iter([{}]), patsy.EvalEnvironment([])
        )
    except (patsy.PatsyError, ValueError, TypeError, AttributeError) as error:
        coded = [f.name for f, c in zip(factors, contrasts, strict=True) if c is not None]
        raise DataError(f"The contrasts of {', '.join(coded)} do not fit: {error}") from None
    names, slices = info.column_names, info.term_slices
    return tuple(
        Term(term.name(), tuple(names[slices[term]]), tuple(_piece(s, places) for s in parts))
        for term, parts in info.term_codings.items()
        if term.factors
    )


def _check_distinct(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        name = next(name for name in names if names.count(name) > 1)
        raise DataError(f"Two terms would both be called {name!r}. Rename the column.")


def _piece(subterm: patsy.SubtermInfo, places: dict[_StandIn, int]) -> Piece:
    matrices = [subterm.contrast_matrices.get(factor) for factor in subterm.factors]
    return Piece(
        tuple(places[factor] for factor in subterm.factors),
        tuple(None if m is None else np.asarray(m.matrix, float) for m in matrices),
    )


def design_info(
    names: Sequence[str], variables: Sequence[Variable], terms: Sequence[Term]
) -> patsy.DesignInfo:
    """Describe a design with an intercept in patsy's own form, which statsmodels reads."""
    factors = [patsy.EvalFactor("_") for _ in variables]
    infos = {}
    for factor, variable in zip(factors, variables, strict=True):
        factor.code = variable.factor.name  # set directly: a name need not be valid code
        if variable.levels is None:
            info = patsy.FactorInfo(factor, "numerical", {}, len(variable.origin))
        else:
            info = patsy.FactorInfo(factor, "categorical", {}, categories=variable.levels)
        infos[factor] = info
    codings = patsy.compat.OrderedDict({patsy.INTERCEPT: [patsy.SubtermInfo([], {}, 1)]})
    for term in terms:
        subterms = [_subterm(piece, factors, variables) for piece in term.pieces]
        codings[patsy.Term(subterms[-1].factors)] = subterms
    return patsy.DesignInfo(list(names), infos, codings)


def _subterm(piece: Piece, factors: list[Any], variables: Sequence[Variable]) -> Any:
    contrasts = {
        factors[i]: patsy.ContrastMatrix(matrix, [""] * matrix.shape[1])
        for i, matrix in zip(piece.variables, piece.contrasts, strict=True)
        if matrix is not None
    }
    members = [factors[i] for i in piece.variables]
    return patsy.SubtermInfo(members, contrasts, piece.width(variables))


def constraints(hypotheses: Any, names: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Read linear hypotheses R b = q in any of the forms that statsmodels takes."""
    try:
        info = patsy.DesignInfo([str(name) for name in names])
        constraint = info.linear_constraint(hypotheses)
    except (patsy.PatsyError, ValueError) as error:
        raise DataError(f"The hypothesis cannot be read: {error}") from None
    return constraint.coefs, constraint.constants
