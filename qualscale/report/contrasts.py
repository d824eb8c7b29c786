"""statsmodels' own test results, with our four exports added."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .exports import Printable, estimates_table, statistics_table
from .table import Document


class Contrast(Printable, ContrastResults):
    """The result of ``t_test`` or ``wald_test``."""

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
        table = estimates_table(columns, self.conf_int().T, 0.05, "")
        return Document("Test for Constraints", (), [table])


class TermTests(Printable, WaldTestResults):
    """The result of ``wald_test_terms``."""

    def _document(self) -> Document:
        title = f"Wald tests of the terms ({self.distribution})"
        return Document(title, (), [statistics_table(self.table.astype(float))])


def _as(kind: type, result: Any) -> Any:
    result.__class__ = kind
    return result


class ExportedTests:
    """Makes the linear tests of a results class return results that export."""

    def t_test(self, *args: Any, **kwargs: Any) -> Contrast:
        """Test linear hypotheses one by one, with the arguments of statsmodels' method."""
        return _as(Contrast, super().t_test(*args, **kwargs))  # type: ignore[misc]

    def wald_test(self, *args: Any, **kwargs: Any) -> Contrast:
        """Test linear hypotheses jointly, with the arguments of statsmodels' method."""
        return _as(Contrast, super().wald_test(*args, **kwargs))  # type: ignore[misc]

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> TermTests:
        """Test each term's coefficients, with the arguments of statsmodels' method."""
        return _as(TermTests, super().wald_test_terms(*args, **kwargs))  # type: ignore[misc]
