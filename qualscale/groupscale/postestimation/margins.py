"""The results of ``get_margeff`` and ``get_margins``."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...base import linear
from ...design.coding import Hypotheses, constraints
from ...errors import DataError, UnavailableError, listing, show
from ...inference.intervals import interval, pvalues, reaching_zero
from ...report.column import ModelColumn
from ...report.document import Document
from ...report.exports import Printable, estimates_table
from ...report.linear_tests import Contrast

A = TypeVar("A", bound="Averages")


@dataclass(frozen=True)
class Source:
    """What printed averages say of the fit that they come from."""

    response: str = ""
    facts: Mapping[str, float | str] = field(default_factory=dict)
    levels: Mapping[str, Sequence[Label]] = field(default_factory=dict)  # of each column
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class Floor:
    """The least p-values of averages on the score, through the combinations of slopes in them."""

    of_each: Floats
    combinations: Floats
    without_rows: Callable[[Sequence[Floats]], Floats]
    with_rows: Callable[[Sequence[Floats]], Floats] | None
    has_constant: bool = False  # as a prediction has, and an effect has not

    def __call__(self, hypotheses: Sequence[Floats]) -> Floats:
        """Give the least p-value of each hypothesis. One that involves the constant has none."""
        test = self.with_rows or self.without_rows
        on_slopes = [i for i, rows in enumerate(hypotheses) if self._is_on_slopes(rows)]
        least = np.zeros(len(hypotheses))
        least[on_slopes] = test([hypotheses[i] @ self.combinations for i in on_slopes])
        return least

    def _is_on_slopes(self, rows: Floats) -> bool:
        """The constant cancels in a difference of predictions."""
        cancels = np.abs(rows.sum(axis=1)) <= 1e-12 * np.abs(rows).sum(axis=1)
        return not self.has_constant or bool(cancels.all())

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"with_rows": None}


@dataclass(frozen=True, repr=False, eq=False)
class Averages(Printable):
    """Averages over the observations of a fit. They print as a table, and go into ``qs.table``."""

    params: pd.Series
    """The averages, labelled by any columns of ``at`` and ``by``, the variable and the answer."""
    bse: pd.Series
    """Their standard errors."""
    _df: float
    _title: str
    _covariance: Floats | None = None
    _source: Source = field(default_factory=Source)
    _floor: Floor | None = None

    @property
    def _least(self) -> Floats:
        return np.zeros(len(self.params)) if self._floor is None else self._floor.of_each

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the hypotheses that each average is zero."""
        of_t = pvalues(self.params / self.bse, self._df)
        return pd.Series(np.maximum(of_t, self._least), self.params.index, name="pvalue")

    @property
    def doubts(self) -> list[str]:
        """What may make these figures mislead, in sentences."""
        return list(self._source.doubts)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for the averages.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            The lower and upper limits, in the columns 0 and 1.
        """
        return reaching_zero(interval(self.params, self.bse, self._df, alpha), self._least, alpha)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the averages.

        Returns
        -------
        DataFrame
            Its rows and columns have the labels of ``params``.
        """
        if self._covariance is None:
            raise UnavailableError(
                "These effects were saved without their covariance. Call get_margeff() again."
            )
        return pd.DataFrame(self._covariance, self.params.index, self.params.index, copy=True)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the averages as a frame.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            The columns ``effect`` (or ``margin``, for predictions), ``std err``, ``pvalue``,
            ``lower`` and ``upper``.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> res.get_margeff().summary_frame().loc["educ", ["lower", "upper"]].round(3).tolist()
        [0.008, 0.035]
        """
        limits = self.conf_int(alpha)
        columns = {
            self.params.name: self.params,
            "std err": self.bse,
            "pvalue": self.pvalues,
            "lower": limits[0],
            "upper": limits[1],
        }
        return pd.DataFrame(columns)

    def summary(self: A) -> A:
        """Give these averages, which print as a table; statsmodels' users expect this name.

        Returns
        -------
        The same object.
        """
        return self

    def t_test(self, r_matrix: Hypotheses) -> Contrast:
        """Test linear combinations of the averages, one by one.

        Parameters
        ----------
        r_matrix : str or array
            A hypothesis such as ``"educ = exper"``, or a row of coefficients for each
            combination. In a hypothesis, the parts of a label are joined by colons, as in
            ``"female:income = male:income"``.

        Returns
        -------
        Contrast
            statsmodels' kind of result, with ``effect``, ``sd``, ``pvalue`` and ``conf_int()``.

        See Also
        --------
        difference : The same for two averages, given by their labels.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> round(float(res.get_margeff().t_test("educ = exper").pvalue), 2)
        0.84
        """
        rows, values = constraints(r_matrix, list(map(_joined, self.params.index)))
        covariance = self.cov_params().to_numpy()
        estimates = linear.Estimates(
            self.params.to_numpy(),
            covariance,
            self._df,
            use_t=True,
            hotelling=False,
            working=covariance.copy,
            floor=self._floor,
        )
        return linear.t_test(estimates, rows, values)

    def difference(self, a: Label, b: Label) -> Contrast:
        """Test whether two of the averages differ.

        Parameters
        ----------
        a, b : labels
            Two rows of ``summary_frame()``, such as ``("female", "income")``. The first parts of
            a label will do if only one row has them.

        Returns
        -------
        Contrast
            The first average less the second, with ``effect``, ``sd``, ``pvalue`` and
            ``conf_int()``.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ exper * age", labor).fit(cov_type="robust")
        >>> effects = res.get_margeff(variables="exper", at={"age": [35, 55]})
        >>> bool(effects.difference(35, 55).pvalue < 0.05)
        True
        """
        first, second = self._position(a), self._position(b)
        if first == second:
            raise DataError(f"{show(a)} and {show(b)} are one row. Name two different ones.")
        row = np.zeros(len(self.params))
        row[[first, second]] = 1, -1
        test = self.t_test(row)
        test.c_names = [
            f"{_joined(self.params.index[first])} - {_joined(self.params.index[second])}"
        ]
        return test

    def _position(self, label: Label) -> int:
        start = _parts(label)
        keys = map(_parts, self.params.index)
        matches = [i for i, key in enumerate(keys) if key[: len(start)] == start]
        if len(matches) != 1:
            raise DataError(
                f"{show(label)} names {len(matches)} rows, and must name one. The rows are "
                f"{listing(self.params.index)}."
            )
        return matches[0]

    def _document(self) -> Document:
        columns = {str(self.params.name): self.params, "std err": self.bse}
        columns |= self._tests()
        table = estimates_table(columns, self.conf_int(), 0.05, "")
        return Document(self._title, (), [table], [*self._source.notes, *self._source.doubts])

    def _tests(self) -> dict[str, pd.Series]:
        """Give the p-values, if zero is a hypothesis that a reader would have."""
        return {}

    def _column(self) -> ModelColumn:
        source = self._source
        return ModelColumn(
            source.response,
            pd.DataFrame({"value": self.params, "error": self.bse, **self._tests()}),
            source.facts,
            doubts=source.doubts,
            conf_int=self.conf_int,
            factors=source.levels,
            quantity=self._title.replace("effects", "effect"),
        )


def _parts(label: Label) -> tuple[Label, ...]:
    return label if isinstance(label, tuple) else (label,)


def _joined(label: Label) -> str:
    return ":".join(map(str, _parts(label)))


class MarginalEffects(Averages):
    """Average effects, as ``get_margeff`` gives them."""

    @property
    def margeff(self) -> pd.Series:
        """The effects, under statsmodels' name for them."""
        return self.params

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return self.bse

    def _tests(self) -> dict[str, pd.Series]:
        return {"pvalue": self.pvalues}

    def __setstate__(self, state: dict[str, object]) -> None:
        if "margeff" in state:  # as the second release pickled them
            older = {"params": state.pop("margeff"), "bse": state.pop("margeff_se")}
            state |= older | {"_source": Source()}
        vars(self).update(state)


class Margins(Averages):
    """Average predictions, as ``get_margins`` gives them."""
