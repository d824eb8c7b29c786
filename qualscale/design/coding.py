"""patsy's choice of column names and contrasts, made without showing it any rows."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from ..arrays import Floats, Label
from ..errors import DataError, show
from ..rows.labels import label_index, tidy
from ..rows.reader import Reader
from ..rows.sources import Chunk
from .formula.factors import Coding, Factor, Steps
from .terms import Design, Product, Term, Variable, steps

Hypotheses: TypeAlias = (
    str | Sequence[str] | Mapping[str, float] | ArrayLike | tuple[ArrayLike, ArrayLike]
)
DesignInfo: TypeAlias = patsy.DesignInfo


def resolved_contrast(contrast: object, variable: Variable, listed: list[Label] | None) -> object:
    """Make a contrast name the level that it would in patsy, which keeps unused and untidy ones."""
    if isinstance(contrast, Steps):
        names = [f"[>={level}]" for level in variable.levels[1:]]
        return patsy.ContrastMatrix(steps(len(variable.levels)), names)
    if not isinstance(contrast, Coding):
        return contrast
    rebuilt: object = object.__new__(contrast.kind)
    vars(rebuilt).update(contrast.attributes)
    for attribute in contrast.attributes.keys() & {"reference", "omit"}:
        level, known = tidy(contrast.attributes[attribute]), listed or []
        if level not in known and isinstance(level, int) and -len(known) <= level < len(known):
            level = known[level]
        if level in known and level not in variable.levels:
            raise DataError(
                f"{variable.factor.name} compares with {show(level)}, which no usable row has."
            )
        setattr(rebuilt, attribute, level)
    return rebuilt


class _StandIn:
    """A patsy factor that has a variable's width or levels, and no data."""

    origin = None

    def __init__(self, variable: Variable, contrast: object) -> None:
        self.variable, self.contrast = variable, contrast

    def name(self) -> str:
        return self.variable.factor.name

    __repr__ = name

    def memorize_passes_needed(self, state: object, environment: object) -> int:
        return 0

    def eval(self, state: object, data: object) -> object:
        if not self.variable.levels:
            return self.variable.origin[None]
        return patsy.builtins.C((), self.contrast, self.variable.levels)


def code_terms(
    terms: Sequence[Sequence[Factor]],
    variables: Sequence[Variable],
    contrasts: Sequence[object],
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
        Term(term.name(), tuple(names[slices[term]]), tuple(_product(s, places) for s in parts))
        for term, parts in info.term_codings.items()
        if term.factors
    )


def _check_distinct(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        name = next(name for name in names if names.count(name) > 1)
        raise DataError(f"Two terms would both be called {name!r}. Rename the column.")


def _product(subterm: patsy.SubtermInfo, places: dict[_StandIn, int]) -> Product:
    matrices = [subterm.contrast_matrices.get(factor) for factor in subterm.factors]
    return Product(
        tuple(places[factor] for factor in subterm.factors),
        tuple(None if m is None else np.asarray(m.matrix, float) for m in matrices),
    )


class _Learned(patsy.EvalFactor):
    """A patsy factor that computes one of our variables, for ``build_design_matrices``."""

    def __init__(self, variable: Variable) -> None:
        self.variable, self.code, self.origin = variable, variable.factor.name, None

    def eval(self, state: object, data: Mapping[Label, ArrayLike]) -> pd.Series | pd.DataFrame:
        variable, names = self.variable, self.variable.factor.columns
        if not variable.portable:
            raise DataError(f"{self.code!r} depends on the other rows, so it has no new values.")
        frame = pd.DataFrame({name: data[name] for name in names})
        (rows,) = Reader(names, whole=True).slices(Chunk.of(frame, names))
        known = np.full((len(frame), len(variable.origin)), np.nan)
        known[rows.mask] = variable.values(rows).reshape(len(rows), -1)
        if not variable.levels:
            return pd.DataFrame(known, frame.index)
        codes = np.nan_to_num(known[:, 0], nan=-1).astype(int)
        return pd.Series(
            pd.Categorical.from_codes(codes, label_index(variable.levels)), frame.index
        )


def design_info(design: Design, intercept: bool) -> DesignInfo:
    """Describe a design in patsy's own form, which statsmodels reads."""
    factors = [_Learned(variable) for variable in design.variables]
    infos = {
        factor: patsy.FactorInfo(factor, "categorical", {}, categories=factor.variable.levels)
        if factor.variable.levels
        else patsy.FactorInfo(factor, "numerical", {}, len(factor.variable.origin))
        for factor in factors
    }
    codings = patsy.compat.OrderedDict()
    if intercept:
        codings[patsy.INTERCEPT] = [patsy.SubtermInfo([], {}, 1)]
    for term in design.terms:
        subterms = [_subterm(product, factors) for product in term.products]
        codings[patsy.Term(subterms[-1].factors)] = subterms
    return patsy.DesignInfo(
        ["Intercept"] * intercept + list(map(str, design.names)), infos, codings
    )


def _subterm(product: Product, factors: list[_Learned]) -> patsy.SubtermInfo:
    contrasts = {
        factors[i]: patsy.ContrastMatrix(matrix, [""] * matrix.shape[1])
        for i, matrix in zip(product.variables, product.contrasts, strict=True)
        if matrix is not None
    }
    width = product.width([factor.variable for factor in factors])
    return patsy.SubtermInfo([factors[i] for i in product.variables], contrasts, width)


def constraints(hypotheses: Hypotheses, names: Sequence[Label]) -> tuple[Floats, Floats]:
    """Read linear hypotheses R b = q in any of the forms that statsmodels takes."""
    if isinstance(hypotheses, tuple) and len(hypotheses) == 2 and np.size(hypotheses[1]) == 1:
        rows = np.atleast_2d(hypotheses[0])
        if rows.dtype.kind in "fiub":  # one value serves every row
            hypotheses = rows, np.full(len(rows), np.ravel(hypotheses[1])[0])
    try:
        info = patsy.DesignInfo([str(name) for name in names])
        constraint = info.linear_constraint(hypotheses)
    except (patsy.PatsyError, ValueError) as error:
        raise DataError(f"The hypothesis cannot be read: {error}") from None
    return constraint.coefs, constraint.constants[:, 0]
