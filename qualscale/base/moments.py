"""The public, labelled form of the moments."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Label
from ..design.formula.factors import Factor
from ..design.formula.parsing import Formula
from ..design.specs import NumbersSpec, response_of
from ..design.terms import Design, Order, Response, Variable
from ..errors import DataError, as_floats, listing
from ..moments.matrices import check_semidefinite, symmetric
from ..moments.scatter import Scatter
from ..passes.intake import Intake, joined_source
from ..passes.sample import Sample
from ..rows.frames import Frame, Vector, Weights, as_frame, to_frame
from ..rows.labels import is_alphabetical, merge_orders, sort_numerals, tidy
from ..rows.reader import Reader, RowCount
from ..saving.values import reduced, saved


@saved("moments", scatter="_scatter", names="_names", response="_response", count="_count")
class Moments:
    """Each group's count and mean, and the pooled within-group cross-products.

    These are all that ``GroupScale`` needs of the rows. ``a + b`` gives the moments of
    both sets of rows together, exactly, also when one lacks a group.

    Parameters
    ----------
    counts : Series, mapping or array
        The size of each group.
    means : DataFrame or array
        A row for each group, and a column for each regressor.
    within : DataFrame or array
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

    def __init__(
        self, counts: Mapping[Label, float] | ArrayLike, means: ArrayLike, within: ArrayLike
    ) -> None:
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
        defaults: list[Label] = [f"x{i + 1}" for i in range(len(products))]
        names, columns = _labels(within, means, "columns", defaults)
        centres = centres[np.ix_(rows, columns)]
        origin = sizes @ centres / sizes.sum()
        name = getattr(getattr(counts, "index", None), "name", None)
        factor = Factor.of_column("y" if name is None else name)
        self._scatter = Scatter(sizes.copy(), origin, centres - origin, products.copy())
        self._names = names
        self._response = Response(Variable(factor, tuple(map(tidy, levels))))
        self._count = RowCount(float(sizes.sum()))

    @classmethod
    def from_arrays(
        cls, exog: Frame, groups: Vector | None = None, freq_weights: Weights = None
    ) -> Moments:
        """Take the moments of numeric columns. Observations with missing values are dropped.

        Parameters
        ----------
        exog : DataFrame or array
            The regressors, without a constant.
        groups : array or Series, optional
            Each row's label.
        freq_weights : array or column name, optional
            Counts, with the effect of repeating the rows.

        Returns
        -------
        Moments
            They can be added to others, and passed to ``GroupScale.from_moments``.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> qs.Moments.from_arrays(labor[["educ"]], labor["status"]).means["educ"].round(1).tolist()
        [11.8, 12.8, 12.5]
        """
        regressors = to_frame(as_frame(exog))
        if not len(regressors):
            return cls._empty(
                [x for x in regressors if not (isinstance(freq_weights, str) and x == freq_weights)]
            )
        labels = np.zeros(len(regressors), np.int8) if groups is None else groups
        source, factor = joined_source(labels, exog)
        intake = Intake(source, freq_weights=freq_weights)
        names = [x for x in intake.other_columns() if x != factor.label]
        sample, found, sums = intake.read(NumbersSpec(Formula.of_columns(names, factor)))
        scatter = Scatter.from_sums(sample.design.origin, sums)
        return cls._of(scatter, names, response_of(found), sample.count)

    @classmethod
    def _empty(cls, names: list[Label]) -> Moments:
        k = len(names)
        scatter = Scatter(np.zeros(0), np.zeros(k), np.zeros((0, k)), np.zeros((k, k)))
        return cls._of(scatter, names, Response(Variable(Factor.of_column("y"), ())), RowCount(0))

    @classmethod
    def _of(
        cls, scatter: Scatter, names: list[Label], response: Response, count: RowCount
    ) -> Moments:
        moments = cls.__new__(cls)
        moments._scatter, moments._names = scatter, names
        moments._response, moments._count = response, count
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
        return self._of(scatter, self._names, response, self._count + other._count)

    def __radd__(self, other: object) -> Moments:
        """Let ``sum`` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _aligned(self, levels: tuple[Label, ...], names: list[Label]) -> Scatter:
        own = self._scatter
        rows = [levels.index(level) for level in self._response.variable.levels]
        columns = [self._names.index(name) for name in names]
        counts, offsets = np.zeros(len(levels)), np.zeros((len(levels), len(names)))
        counts[rows], offsets[rows] = own.counts, own.offsets[:, columns]
        within = own.within[np.ix_(columns, columns)]
        return Scatter(counts, own.origin[columns], offsets, within)

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)

    def __repr__(self) -> str:
        groups, columns = self._scatter.offsets.shape
        return f"<Moments of {self.nobs:,.0f} rows: {groups} groups, {columns} columns>"


def as_sample(moments: Moments) -> tuple[Sample, Scatter]:
    """Give the sample, without rows, that some moments describe."""
    design = Design.of_numbers(moments._names, moments._scatter.origin)
    sample = Sample(design, moments._response, Reader(design.columns), moments._count)
    return sample, moments._scatter


def _labels(
    first: object, means: object, axis: str, default: list[Label]
) -> tuple[list[Label], list[int]]:
    """Name one axis of the means, and put it in the order of counts or within."""
    labelled = [x for x in (first, means) if isinstance(x, pd.Series | pd.DataFrame)]
    found = [list(getattr(x, axis)) for x in labelled if hasattr(x, axis)]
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
    variable = replace(a.variable, levels=tuple(x for x in order if x in present), counts=())
    basis: Order = "alphabet" if is_alphabetical(variable.levels) else "codes"
    same = a.dtype is not None and b.dtype is not None and a.dtype.dtype == b.dtype.dtype
    return Response(variable, a.order if same else basis, a.dtype if same else None)
