"""statsmodels' own test results, with our exports added."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..arrays import Floats, Label
from ..errors import DataError
from .column import ModelColumn
from .document import Document
from .exports import Printable, estimates_table, statistics_table


class Tabulated(Protocol):
    """Results that go into a table of models."""

    def _column(self) -> ModelColumn: ...


def combinations(rows: Floats, values: Floats, names: Sequence[Label]) -> list[str]:
    """Write each row of R b - q, as in "educ - 2 exper"."""

    def term(weight: float, name: Label) -> str:
        size = "" if abs(weight) == 1 and name != "" else f"{abs(weight):.4g}"
        return " ".join(filter(None, ["-" if weight < 0 else "+", size, str(name)]))

    sums = (
        " ".join(term(x, name) for x, name in zip(row, [*names, ""], strict=True) if x)
        for row in np.column_stack([rows, -values])
    )
    return [text.removeprefix("+ ") for text in sums]


class Contrast(Printable, ContrastResults):
    """The result of ``t_test`` or ``wald_test``."""

    _tested: pd.Series | None = None  # the value that a t test gives each combination, by its name
    _source: Tabulated | ModelColumn  # the results that were tested; in a pickle, without rows

    def _model(self) -> ModelColumn:
        if isinstance(self._source, ModelColumn):
            return self._source
        model = self._source._column()
        return ModelColumn(
            model.response, pd.DataFrame(), model.facts, doubts=model.doubts, factors=model.factors
        )

    def __getstate__(self) -> dict[str, object]:
        state = dict(vars(self))
        if self._tested is not None:
            state["_source"] = self._model()
        return state

    def _column(self) -> ModelColumn:
        """Give each combination less its value under the hypothesis, which the stars refer to."""
        if self._tested is None:
            raise DataError(
                "A table of models needs estimates, and a joint test has none. Give it the result "
                "of t_test(), or add the p-value to the foot with rows={'Joint test': [...]}."
            )
        model, null = self._model(), self._tested.to_numpy()
        columns = {"value": self.effect - null, "error": self.sd, "pvalue": self.pvalue}
        return replace(
            model,
            estimates=pd.DataFrame({x: np.ravel(columns[x]) for x in columns}, self._tested.index),
            conf_int=lambda alpha: pd.DataFrame(self.conf_int(alpha) - null[:, None]),
            factors={**model.factors, **dict.fromkeys(self._tested.index, ())},
        )

    def _document(self) -> Document:
        if self.effect is None:
            dfs = {"df_num": self.df_denom}  # where statsmodels keeps those of a chi2
            if self.distribution == "F":
                dfs = {"df_num": self.df_num, "df_denom": self.df_denom}
            row = {
                "statistic": np.ravel(self.statistic),
                **dfs,
                "pvalue": float(self.pvalue),
            }
            frame = pd.DataFrame(row, [f"{self.distribution} test"])
            return Document("Wald test", (), [statistics_table(frame)])
        letter = "t" if self.distribution == "t" else "z"
        values = [self.effect, self.sd, self.statistic, self.pvalue]
        heads = ["coef", "std err", letter, f"P>|{letter}|"]
        columns = {
            head: pd.Series(np.ravel(value), self.c_names)
            for head, value in zip(heads, values, strict=True)
        }
        table = estimates_table(columns, pd.DataFrame(self.conf_int(), self.c_names), 0.05, "")
        return Document("Test for Constraints", (), [table])


class TermTests(Printable, WaldTestResults):
    """The result of ``wald_test_terms``."""

    def _document(self) -> Document:
        title = f"Wald tests of the terms ({self.distribution})"
        return Document(title, (), [statistics_table(self.table.astype(float))])
