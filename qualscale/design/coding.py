"""patsy's choice of column names and contrasts, made without showing it any rows."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Label
from ..errors import DataError
from ..rows.labels import label_index
from ..rows.reader import Reader
from ..rows.sources import Chunk
from .contrasts import Selection
from .formula.factors import Factor, term_name
from .terms import Design, Product, Term, Variable

Hypotheses: TypeAlias = (
    str | Sequence[str] | Mapping[str, float] | ArrayLike | tuple[ArrayLike, ArrayLike]
)
DesignInfo: TypeAlias = patsy.DesignInfo


class _StandIn:
    """A patsy factor that has a variable's width or levels, and no data."""

    origin = None

    def __init__(self, variable: Variable, contrast: object) -> None:
        self.variable = variable
        self.contrast = contrast

    def name(self) -> str:
        return self.variable.factor.name

    __repr__ = name

    def memorize_passes_needed(self, state: object, environment: object) -> int:
        return 0

    def eval(self, state: object, data: object) -> object:
        if isinstance(self.contrast, Selection):  # as in R, where i() is a matrix of numbers
            return np.zeros((1, len(self.contrast.codes)))
        if not self.variable.levels:
            return self.variable.origin[None]
        return patsy.builtins.C((), self.contrast, self.variable.levels)

    def matrix(self, subterm: patsy.SubtermInfo) -> Floats | None:
        """Give the contrast by which the variable enters a subterm, or None if it is a number."""
        if isinstance(self.contrast, Selection):
            return np.equal.outer(range(len(self.variable.levels)), self.contrast.codes) * 1.0
        contrast = subterm.contrast_matrices.get(self)
        return None if contrast is None else np.asarray(contrast.matrix, float)

    def column_names(self, subterm: patsy.SubtermInfo) -> list[str]:
        """Name the variable's own columns in a subterm."""
        if isinstance(self.contrast, Selection):
            return [self.variable.indicator_name(code) for code in self.contrast.codes]
        if contrast := subterm.contrast_matrices.get(self):
            return [self.name() + suffix for suffix in contrast.column_suffixes]
        width = len(self.variable.origin)
        return [self.name()] if width == 1 else [f"{self.name()}[{j}]" for j in range(width)]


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
    names = info.column_names
    slices = info.term_slices
    coded_terms = tuple(
        _term(term, subterms, names[slices[term]], places)
        for term, subterms in info.term_codings.items()
        if term.factors
    )
    _check_distinct([str(name) for term in coded_terms for name in term.names])
    return coded_terms


def _check_distinct(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        ((name, _),) = Counter(names).most_common(1)
        raise DataError(f"Two terms would both be called {name!r}. Rename or leave out one.")


def _term(
    term: patsy.Term,
    subterms: Sequence[patsy.SubtermInfo],
    names: Sequence[str],
    places: dict[_StandIn, int],
) -> Term:
    if not any(factor.variable.prefix for factor in term.factors):
        products = tuple(_product(x, x.factors, places) for x in subterms)
        return Term(term.name(), tuple(names), products)
    # In fixest the last variable varies fastest, and in patsy the first.
    products = tuple(_product(x, x.factors[::-1], places) for x in subterms)
    names = [
        ":".join(parts)
        for subterm in subterms
        for parts in itertools.product(*(x.column_names(subterm) for x in subterm.factors))
    ]
    return Term(term_name(x.variable.factor for x in term.factors), tuple(names), products)


def _product(
    subterm: patsy.SubtermInfo, factors: Sequence[_StandIn], places: dict[_StandIn, int]
) -> Product:
    return Product(
        tuple(places[factor] for factor in factors),
        tuple(factor.matrix(subterm) for factor in factors),
    )


class _Learned(patsy.EvalFactor):
    """A patsy factor that computes one of our variables, for ``build_design_matrices``."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.code = variable.factor.name
        self.origin = None

    def values(self, data: Mapping[Label, ArrayLike]) -> pd.DataFrame:
        """Give each row's numbers or level code, with NaN where it has none."""
        variable = self.variable
        if not variable.portable:
            raise DataError(
                f"{self.code!r} depends on the other rows, so it cannot be computed for new data. "
                "Make it a column of the data before the fit."
            )
        names = variable.factor.columns
        frame = (
            data if isinstance(data, pd.DataFrame) else pd.DataFrame({x: data[x] for x in names})
        )
        (rows,) = Reader(names, whole=True).slices(Chunk.of(frame, names))
        known = np.full((len(frame), len(variable.origin)), np.nan)
        known[rows.mask] = variable.values(rows).reshape(len(rows), -1)
        return pd.DataFrame(known, frame.index)

    def eval(self, state: object, data: Mapping[Label, ArrayLike]) -> pd.Series | pd.DataFrame:
        values = self.values(data)
        if not self.variable.levels:
            return values
        labels = pd.Categorical.from_codes(_codes(values), label_index(self.variable.levels))
        return pd.Series(labels, values.index)


def _codes(values: pd.DataFrame) -> Ints:
    return values[0].fillna(-1).to_numpy(int)


class _Computed(patsy.EvalFactor):
    """A patsy factor for a whole term that patsy cannot code: one of i(), or one cut short."""

    def __init__(self, term: Term, factors: Sequence[_Learned]) -> None:
        self.term = term
        self.members = {i: factors[i] for product in term.products for i in product.variables}
        self.code = str(term.name)
        self.origin = None

    def eval(self, state: object, data: Mapping[Label, ArrayLike]) -> pd.DataFrame:
        values: list[np.ndarray] = [np.zeros(0) for _ in range(max(self.members) + 1)]
        for i, factor in self.members.items():
            own = factor.values(data)
            values[i] = _codes(own) if factor.variable.levels else own.to_numpy()
        columns = [product.columns(values, slice(None)) for product in self.term.products]
        return pd.DataFrame(np.hstack(columns), own.index)


def design_info(design: Design, intercept: bool) -> DesignInfo:
    """Describe a design in patsy's own form, which statsmodels reads."""
    factors = [_Learned(variable) for variable in design.variables]
    codings = patsy.compat.OrderedDict()
    if intercept:
        codings[patsy.INTERCEPT] = [patsy.SubtermInfo([], {}, 1)]
    infos = {}
    cut_short = {term.name for term in design.dropped}
    for term in design.terms:
        members = [factors[i] for product in term.products for i in product.variables]
        if term.name in cut_short or any(factor.variable.prefix for factor in members):
            whole = _Computed(term, factors)
            infos[whole] = patsy.FactorInfo(whole, "numerical", {}, len(term.names))
            subterms = [patsy.SubtermInfo([whole], {}, len(term.names))]
        else:
            infos |= {factor: _factor_info(factor) for factor in members}
            subterms = [_subterm(product, factors) for product in term.products]
        codings[patsy.Term(subterms[-1].factors)] = subterms
    names = [str(name) for name in design.names]
    return patsy.DesignInfo(["Intercept", *names] if intercept else names, infos, codings)


def _factor_info(factor: _Learned) -> patsy.FactorInfo:
    if factor.variable.levels:
        return patsy.FactorInfo(factor, "categorical", {}, categories=factor.variable.levels)
    return patsy.FactorInfo(factor, "numerical", {}, len(factor.variable.origin))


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
