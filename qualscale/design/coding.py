"""Contrast coding: which columns stand for a factor's levels, and what they are called.

``resolve_contrast`` finds the reference level that the formula names. ``code_terms`` then lets
patsy choose the columns of each term, by showing it stand-ins that have levels but no rows.
``design_info`` goes the other way, and describes a finished design in patsy's own classes.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints, Label
from ..errors import DataError, listing, show
from ..rows.labels import is_number, label_index, level_codes, level_text, tidy
from ..rows.reader import Reader
from ..rows.sources import Chunk
from .formula.factors import Coding, Factor, Steps, term_name
from .formula.functions import LevelDummies, Relevel
from .terms import Design, Product, Term, Variable, steps

Hypotheses: TypeAlias = (
    str | Sequence[str] | Mapping[str, float] | ArrayLike | tuple[ArrayLike, ArrayLike]
)
DesignInfo: TypeAlias = patsy.DesignInfo


class Selection(NamedTuple):
    """The levels that have a column in ``i()``, whatever else the formula holds."""

    codes: list[int]


def resolve_contrast(
    contrast: object, variable: Variable, listed: list[Label] | None
) -> tuple[Variable, object]:
    """Fit a contrast to a variable's levels, and tell the variable its reference.

    ``listed`` are a Categorical's categories, used or not.
    """
    if isinstance(contrast, Steps):
        names = [f"[>={level}]" for level in variable.levels[1:]]
        return variable, patsy.ContrastMatrix(steps(len(variable.levels)), names)
    if isinstance(contrast, LevelDummies):
        return _indicators(contrast, variable)
    if isinstance(contrast, Relevel):
        reference = _relevelled(contrast, variable, listed or list(variable.levels))
        return replace(variable, reference=reference), patsy.Treatment(reference)
    if isinstance(contrast, Coding):
        return _patsy_contrast(contrast, variable, listed or [])
    return variable, contrast


def _patsy_contrast(
    contrast: Coding, variable: Variable, listed: list[Label]
) -> tuple[Variable, object]:
    """Rebuild one of patsy's contrasts, such as ``Treatment(2)``, with its level named by label.

    A position must mean the level that it would in patsy, which also counts unused categories.
    """
    rebuilt: object = object.__new__(contrast.kind)
    vars(rebuilt).update(contrast.attributes)
    for attribute in contrast.attributes.keys() & {"reference", "omit"}:
        level = _by_position(tidy(contrast.attributes[attribute]), listed)
        if level in listed and level not in variable.levels:
            raise DataError(
                f"{variable.factor.name} compares with {show(level)}, which no usable row has."
            )
        setattr(rebuilt, attribute, level)
    reference = _by_position(getattr(rebuilt, "reference", None), list(variable.levels))
    if reference in variable.levels:
        variable = replace(variable, reference=variable.levels[variable.levels.index(reference)])
    return variable, rebuilt


def _by_position(level: Label, levels: list[Label]) -> Label:
    if level not in levels and isinstance(level, int) and -len(levels) <= level < len(levels):
        return levels[level]
    return level


def _level_position(level: object, variable: Variable, option: str) -> int:
    """Find a level by its value or, as R's users write numbers and dates, by its text."""
    texts: dict[Label, int] = {level_text(x): code for code, x in enumerate(variable.levels)}
    codes = texts | level_codes(variable.levels)
    for spelling in (tidy(level), level_text(level)):
        if spelling in codes:
            return codes[spelling]
    raise DataError(
        f"In {variable.factor.name}, {option} names {show(level)}, which no usable row has. The "
        f"levels are {listing(variable.levels)}."
    )


def _relevelled(contrast: Relevel, variable: Variable, listed: list[Label]) -> Label:
    """Find the reference level of ``relevel``, which R also takes as a position from 1."""
    reference = tidy(contrast.reference)
    if isinstance(reference, list):
        raise DataError(f"{variable.factor.name} must name one level as ref=.")
    is_position = is_number(reference) and reference in range(1, len(listed) + 1)
    if is_position and reference not in listed:
        reference = listed[int(reference) - 1]  # type: ignore[call-overload]
    elif is_position and contrast.is_factor and listed.index(reference) + 1 != reference:
        other = level_text(listed[int(reference) - 1])  # type: ignore[call-overload]
        raise DataError(
            f"In {variable.factor.name}, R would take {reference} for a position, which is that of "
            f"the level {other}. Name the level in quotes: ref='{reference}' or ref='{other}'."
        )
    return variable.levels[_level_position(reference, variable, "ref=")]


def _indicators(contrast: LevelDummies, variable: Variable) -> tuple[Variable, Selection]:
    """Choose the levels that get a column in ``i()``, and its reference level."""
    named = contrast.references
    if len(named) == 1 and named[0] is True and not isinstance(variable.levels[0], bool):
        named = [variable.levels[0]]  # fixest's ref=TRUE
    references = [_level_position(level, variable, "ref=") for level in named]
    if contrast.keep is not None:
        kept = {_level_position(level, variable, "keep=") for level in contrast.keep}
    else:
        first = 1 if contrast.omits_first and not references else 0
        kept = set(range(first, len(variable.levels)))
    codes = sorted(kept - set(references))
    if not codes:
        raise DataError(f"{variable.factor.name} leaves no level with a column of its own.")
    # Of -1 and a code such as -1000 for the never treated, the one amid the others is a time.
    references.sort(key=lambda code: not codes[0] < code < codes[-1])
    reference = variable.levels[references[0]] if references else None
    return replace(variable, reference=reference, prefix=contrast.prefix), Selection(codes)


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
    """Translate patsy's coding of a term. One with ``i()`` gets fixest's names and order."""
    has_i = any(factor.variable.prefix for factor in term.factors)
    products = []
    for subterm in subterms:
        # In fixest the last variable varies fastest, and in patsy the first.
        factors = subterm.factors[::-1] if has_i else subterm.factors
        matrices = tuple(factor.matrix(subterm) for factor in factors)
        products.append(Product(tuple(places[factor] for factor in factors), matrices))
    if not has_i:
        return Term(term.name(), tuple(names), tuple(products))
    names = [
        ":".join(parts)
        for subterm in subterms
        for parts in itertools.product(*(x.column_names(subterm) for x in subterm.factors))
    ]
    return Term(term_name(x.variable.factor for x in term.factors), tuple(names), tuple(products))


class _VariableFactor(patsy.EvalFactor):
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


class _TermFactor(patsy.EvalFactor):
    """A patsy factor for a whole term that patsy cannot code: i(), or one with dropped columns."""

    def __init__(self, term: Term, factors: Sequence[_VariableFactor]) -> None:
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
    factors = [_VariableFactor(variable) for variable in design.variables]
    codings = patsy.compat.OrderedDict()
    if intercept:
        codings[patsy.INTERCEPT] = [patsy.SubtermInfo([], {}, 1)]
    infos: dict[patsy.EvalFactor, patsy.FactorInfo] = {}
    partly_dropped = {term.name for term in design.dropped}
    for term in design.terms:
        members = [factors[i] for product in term.products for i in product.variables]
        if term.name in partly_dropped or any(factor.variable.prefix for factor in members):
            whole = _TermFactor(term, factors)
            infos[whole] = patsy.FactorInfo(whole, "numerical", {}, len(term.names))
            subterms = [patsy.SubtermInfo([whole], {}, len(term.names))]
        else:
            for x in members:
                if x.variable.levels:
                    infos[x] = patsy.FactorInfo(x, "categorical", {}, categories=x.variable.levels)
                else:
                    infos[x] = patsy.FactorInfo(x, "numerical", {}, len(x.variable.origin))
            subterms = []
            for product in term.products:
                own = [factors[i] for i in product.variables]
                contrasts = {
                    x: patsy.ContrastMatrix(matrix, [""] * matrix.shape[1])
                    for x, matrix in zip(own, product.contrasts, strict=True)
                    if matrix is not None
                }
                subterms.append(patsy.SubtermInfo(own, contrasts, product.width(design.variables)))
        codings[patsy.Term(subterms[-1].factors)] = subterms
    names = [str(name) for name in design.names]
    return patsy.DesignInfo(["Intercept", *names] if intercept else names, infos, codings)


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
        is_ratio = isinstance(hypotheses, str) and "/" in hypotheses
        hint = "\nFor a ratio of two coefficients, use ratio(numerator, denominator)." * is_ratio
        if "unrecognized token" in str(error):
            hint += (
                f"\nA hypothesis names coefficients, which are {listing(names)}. To test all those "
                "of a categorical variable at once, use wald_test_terms()."
            )
        raise DataError(f"The hypothesis cannot be read: {error}{hint}") from None
    return constraint.coefs, constraint.constants[:, 0]
