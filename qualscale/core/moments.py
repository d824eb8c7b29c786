"""The public, labelled form of the moments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .design import Design, Response, Variable
from .errors import DataError, as_floats, listing
from .formula.factors import Factor
from .formula.parsing import Formula
from .frames import as_table, to_frame
from .intake import grouped_request
from .labels import merge_orders, sort_numerals, tidy
from .learning import response_of
from .matrices import check_semidefinite, symmetric
from .sample import Sample
from .scatter import Scatter
from .survey import Census
from .tables import Reader


class Moments:
    """Each group's count and mean, and the pooled within-group cross-products.

    These are all that ``GroupScale`` needs of the rows. ``a + b`` gives the moments of
    both sets of rows together, exactly, also when one lacks a group.

    Parameters
    ----------
    counts : Series, mapping or array, one per group
    means : DataFrame or array, groups by columns
    within : DataFrame or array, columns by columns
        Sums of products of deviations from the group means: the pooled covariance
        matrix times n - G.

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> x, status = labor[["educ", "exper"]], labor["status"]
    >>> first = qs.Moments.from_arrays(x[:300], status[:300])
    >>> both = first + qs.Moments.from_arrays(x[300:], status[300:])
    >>> both.counts.tolist()
    [325.0, 234.0, 194.0]
    """

    def __init__(self, counts: Any, means: Any, within: Any) -> None:
        counts = pd.Series(counts) if isinstance(counts, Mapping) else counts
        sizes = np.atleast_1d(as_floats(counts, "counts"))
        centres = np.atleast_2d(as_floats(means, "means"))
        products = symmetric(within, "within")
        if sizes.ndim > 1 or centres.shape != (len(sizes), len(products)):
            raise DataError(
                f"With {len(sizes)} counts and {len(products)} columns in within, means "
                f"must be {len(sizes)} by {len(products)}, not {centres.shape}."
            )
        if (sizes <= 0).any():
            raise DataError("counts must be positive. Leave out any group without rows.")
        check_semidefinite(products, "within")
        levels, rows = _labels(counts, means, "index", list(range(len(sizes))))
        defaults = [f"x{i + 1}" for i in range(len(products))]
        names, columns = _labels(within, means, "columns", defaults)
        centres = centres[np.ix_(rows, columns)]
        origin = sizes @ centres / sizes.sum()
        name = getattr(getattr(counts, "index", None), "name", None)
        factor = Factor.of_column("y" if name is None else name)
        self._scatter = Scatter(sizes.copy(), origin, centres - origin, products.copy())
        self._names = names
        self._response = Response(Variable(factor, tuple(map(tidy, levels))))
        self._census = Census(float(sizes.sum()))

    @classmethod
    def from_arrays(cls, exog: Any, groups: Any = None, freq_weights: Any = None) -> Moments:
        """Take the moments of numeric columns. Rows with gaps are dropped.

        Parameters
        ----------
        exog : DataFrame or array, without a constant
        groups : labels, one per row, optional
        freq_weights : counts, one per row, or a column's name, optional
        """
        exog = exog if isinstance(exog, np.ndarray | list) else to_frame(as_table(exog))
        labels = np.zeros(len(exog), np.int8) if groups is None else groups
        if not len(exog):
            counts = [freq_weights] if isinstance(freq_weights, str) else []
            return cls._empty([x for x in as_table(exog).columns if x not in counts])
        request, response = grouped_request(labels, exog, freq_weights=freq_weights)
        names = [x for x in request.other_columns() if x != response.label]
        intake = request.take_in(Formula.of_columns(names, response))
        origin = [p.origin[0] if p.kind == "number" else 0.0 for p in intake.survey.profiles]
        design = Design.of_numbers(names, np.array(origin))
        sample = intake.sample(design, response_of(intake.survey, None)[0])
        return cls._of(sample.scatter(), names, sample.response, sample.census)

    @classmethod
    def _empty(cls, names: list[Any]) -> Moments:
        k = len(names)
        scatter = Scatter(np.zeros(0), np.zeros(k), np.zeros((0, k)), np.zeros((k, k)))
        return cls._of(scatter, names, Response(Variable(Factor.of_column("y"), ())), Census(0))

    @classmethod
    def _of(cls, scatter: Scatter, names: list[Any], response: Any, census: Census) -> Moments:
        moments = cls.__new__(cls)
        moments._scatter, moments._names = scatter, names
        moments._response, moments._census = response, census
        return moments

    @property
    def counts(self) -> pd.Series:
        """The size of each group."""
        return pd.Series(self._scatter.counts, self._response.levels, name="count", copy=True)

    @property
    def means(self) -> pd.DataFrame:
        """The mean of each column in each group."""
        means = self._scatter.origin + self._scatter.offsets
        return pd.DataFrame(means, self._response.levels, self._names)

    @property
    def within(self) -> pd.DataFrame:
        """The pooled cross-products about the group means."""
        return pd.DataFrame(self._scatter.within, self._names, self._names, copy=True)

    @property
    def nobs(self) -> float:
        """The number of rows."""
        return self._scatter.nobs

    def __add__(self, other: Moments) -> Moments:
        if not isinstance(other, Moments):
            return NotImplemented
        if set(self._names) != set(other._names):
            raise DataError(
                f"Moments of {listing(self._names)} cannot be merged with moments of "
                f"{listing(other._names)}. Take both of the same columns."
            )
        if not (self.nobs and other.nobs):
            return self if self.nobs else other
        response = _merged_response(self._response, other._response)
        levels = response.variable.levels
        scatter = self._aligned(levels, self._names) + other._aligned(levels, self._names)
        return self._of(scatter, self._names, response, self._census + other._census)

    def __radd__(self, other: Any) -> Moments:
        """Let ``sum`` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _aligned(self, levels: tuple[Any, ...], names: list[Any]) -> Scatter:
        own = self._scatter
        rows = [levels.index(level) for level in self._response.variable.levels]
        columns = [self._names.index(name) for name in names]
        counts, offsets = np.zeros(len(levels)), np.zeros((len(levels), len(names)))
        counts[rows], offsets[rows] = own.counts, own.offsets[:, columns]
        within = own.within[np.ix_(columns, columns)]
        return Scatter(counts, own.origin[columns], offsets, within)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (self._scatter, self._names, self._response, self._census)

    def __repr__(self) -> str:
        groups, columns = self._scatter.offsets.shape
        return f"<Moments of {self.nobs:,.0f} rows: {groups} groups, {columns} columns>"


def as_sample(moments: Moments) -> tuple[Sample, Scatter]:
    """Give the sample, without rows, that some moments describe."""
    design = Design.of_numbers(moments._names, moments._scatter.origin)
    sample = Sample(design, moments._response, Reader(design.columns), moments._census)
    return sample, moments._scatter


def _labels(first: Any, means: Any, axis: str, default: list[Any]) -> tuple[list, list[int]]:
    """Name one axis of the means, and put it in the order of counts or within."""
    tables = [x for x in (first, means) if isinstance(x, pd.Series | pd.DataFrame)]
    found = [list(getattr(table, axis)) for table in tables if hasattr(table, axis)]
    if not found:
        return default, list(range(len(default)))
    if len(set(found[0])) < len(default) or set(found[0]) != set(found[-1]):
        raise DataError(
            "counts, means and within must carry the same, distinct labels, but have "
            f"{listing(found[0])} and {listing(found[-1])}."
        )
    return found[0], [found[-1].index(label) for label in found[0]]


def _merged_response(a: Response, b: Response) -> Response:
    present = {*a.variable.levels, *b.variable.levels}
    orders = [r.variable.levels if r.dtype is None else r.dtype.categories for r in (a, b)]
    if all(list(order) == sort_numerals(order) for order in orders):
        order = sort_numerals(present)
    else:
        order = merge_orders([list(order) for order in orders]) or list(orders[0])
    order += sort_numerals(present - set(order))
    variable = replace(a.variable, levels=tuple(x for x in order if x in present))
    same = a.dtype is not None and b.dtype is not None and a.dtype.dtype == b.dtype.dtype
    return Response(variable, a.ordered and same, a.dtype if same else None)
