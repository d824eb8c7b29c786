"""statsmodels' own test results, with our exports added."""

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .document import Document
from .exports import Printable, estimates_table, statistics_table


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
        table = estimates_table(columns, pd.DataFrame(self.conf_int(), self.c_names), 0.05, "")
        return Document("Test for Constraints", (), [table])


class TermTests(Printable, WaldTestResults):
    """The result of ``wald_test_terms``."""

    def _document(self) -> Document:
        title = f"Wald tests of the terms ({self.distribution})"
        return Document(title, (), [statistics_table(self.table.astype(float))])
