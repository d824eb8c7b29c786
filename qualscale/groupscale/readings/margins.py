"""Average marginal effects of the data's columns, on the score or the probabilities."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...design import changes
from ...design.sample import Job
from ...errors import check_names
from ...inference.intervals import interval, pvalues
from ...moments.blocks import Block
from ...report.document import Document
from ...report.exports import Printable, estimates_table
from ...rows.labels import as_list, label_index
from ...rows.reader import Rows
from ..fit import Fit
from ..inference import joint, probabilities


@dataclass(frozen=True, repr=False, eq=False)
class MarginalEffects(Printable):
    """Average effects, as ``get_margeff`` gives them. They print as a table, and export."""

    margeff: pd.Series
    """The effects, by variable or by (variable, level)."""
    margeff_se: pd.Series
    """Their standard errors."""
    _df: float
    _title: str

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give ``effect``, ``std err``, ``pvalue``, ``lower`` and ``upper``."""
        effects, errors = self.margeff, self.margeff_se
        limits, p = interval(effects, errors, self._df, alpha), pvalues(effects / errors, self._df)
        columns = {
            "effect": effects,
            "std err": errors,
            "pvalue": p,
            "lower": limits[0],
            "upper": limits[1],
        }
        return pd.DataFrame(columns)

    def summary(self) -> MarginalEffects:
        """Give these effects, which print as a table; statsmodels' users expect this name."""
        return self

    def _document(self) -> Document:
        frame = self.summary_frame()
        limits = frame[["lower", "upper"]].set_axis([0, 1], axis=1)
        table = estimates_table(dict(frame.iloc[:, :3].items()), limits, 0.05, "")
        note = "A number has its derivative, and a category its difference from the first level."
        return Document(self._title, (), [table], [note])


def _design_changes(contrasts: probabilities.Contrasts, rows: Rows, block: Block) -> Floats:
    weights = block.row_weights
    return np.array(
        [a.cross(weights / gap) - b.cross(weights / gap) for a, b, gap in contrasts(rows)]
    )


def marginal_effects(fit: Fit, which: str, variables: object) -> MarginalEffects:
    """Average each column's effect over the rows, through every term that uses it."""
    if which == "prob":
        fit.refuse_absorbed("A probability", "Use which='score'.")
    columns = fit.sample.design.columns
    check_names(as_list(variables), columns, "variables", "regressors' column")
    planned = changes.changes(
        fit.sample, as_list(variables) or columns, asked=variables is not None
    )
    sample = fit.sample
    contrasts = partial(changes.contrasts, sample.design, planned)
    index = label_index((x.name for x in planned), "variable")
    if which == "prob":
        effects, cov = probabilities.average_effects(fit, contrasts, len(planned))
        index, title = (
            pd.MultiIndex.from_product([index, fit.response.levels]),
            "the probabilities, by the bayes rule",
        )
    else:
        job: Job[Floats] = Job(
            partial(_design_changes, contrasts),
            width=2 * len(planned) * fit.columns,
            reads_columns=True,
        )
        rows, own = (
            sample.total(job, "get_margeff()") / fit.projection.scatter.nobs,
            slice(-fit.columns, None),
        )
        effects, cov, title = (
            rows @ fit.slopes,
            rows @ joint.of_coefficients(fit)[own, own] @ rows.T,
            "the score",
        )
    errors = pd.Series(np.sqrt(cov.diagonal().clip(0)), index, name="std err")
    df = joint.degrees_of_freedom(fit)
    return MarginalEffects(
        pd.Series(effects, index, name="effect"), errors, df, f"Average effects on {title}"
    )
