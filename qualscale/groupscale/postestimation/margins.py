"""The results of ``get_margeff`` and ``get_margins``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ...arrays import Floats, Label
from ...base.estimate_table import Description, EstimateTable
from ...errors import DataError, listing, show
from ...inference.estimates import Estimates
from ...report.column import ModelColumn
from ...report.document import Document
from ...report.exports import Printable, estimates_table
from ...report.linear_tests import Contrast

A = TypeVar("A", bound="Averages")


@dataclass(frozen=True)
class Floor:
    """The least p-values of averages on the score, through the combinations of slopes in them."""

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
class Averages(Printable, EstimateTable):  # type: ignore[misc]
    """Averages over the observations of a fit. They print as a table, and go into ``qs.table``.

    They are labelled by any columns of ``at`` and ``by``, the variable and the answer. In a
    hypothesis, colons join the parts of a label, as in ``"female:income = male:income"``.
    """

    _estimates: Estimates
    _about: Description
    _title: str

    @property
    def _names(self) -> list[Label]:
        return list(map(_joined, self.params.index))

    def _column(self) -> ModelColumn:
        column = super()._column()
        frame = column.estimates.drop(columns="raised", errors="ignore")
        return replace(column, estimates=frame, quantity=self._title.replace("effects", "effect"))

    def _document(self) -> Document:
        columns = {str(self.params.name): self.params, "std err": self.bse}
        if self._is_tested:
            columns["pvalue"] = self.pvalues
        table = estimates_table(columns, self.conf_int(), 0.05, "")
        return Document(self._title, (), [table], [*self._about.notes, *self._about.doubts])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_estimates" not in state:  # as the second and the third release pickled them
            values = state.get("params", state.get("margeff", ()))
            errors = state.get("bse", state.get("margeff_se", ()))
            covariance = state.get("_covariance")
            if covariance is None:
                covariance = np.where(np.eye(len(values)), np.square(errors), np.nan)
            floor = state.get("_floor")
            estimates = Estimates(values, covariance, state["_df"], floor and floor.of_each, floor)
            source = vars(state.get("_source", Description()))
            about = Description(**{"factors" if x == "levels" else x: source[x] for x in source})
            state = {"_estimates": estimates, "_about": about, "_title": state["_title"]}
        vars(self).update(state)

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


def _parts(label: Label) -> tuple[Label, ...]:
    return label if isinstance(label, tuple) else (label,)


def _joined(label: Label) -> str:
    return ":".join(map(str, _parts(label)))


class MarginalEffects(Averages):
    """Average effects, as ``get_margeff`` gives them."""

    _quantity = "Effect"

    @property
    def margeff(self) -> pd.Series:
        """The effects, under statsmodels' name for them."""
        return self.params

    @property
    def margeff_se(self) -> pd.Series:
        """Their standard errors."""
        return self.bse


class Margins(Averages):
    """Average predictions, as ``get_margins`` gives them."""

    _quantity = "Margin"
    _is_tested = False
