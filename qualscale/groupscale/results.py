"""The results of GroupScale."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError
from ..core.saving import saved
from ..report import plots
from ..report.exports import Summary
from .canonical import Canonical
from .classification import Classification
from .hypotheses import Hypotheses
from .summary import summarize

_BOX = [0.05, 0.25, 0.5, 0.75, 0.95]
_MOST_REPEATED_CELLS = 500_000_000


@saved("groupscale-results")
class GroupScaleResults(Hypotheses, Classification):
    """The scores of the levels, and the regression on them.

    ``params``, ``bse``, ``tvalues``, ``pvalues``, ``conf_int``, ``cov_params``, ``t_test``
    and ``wald_test`` work as in statsmodels. OLS's F test, adjusted R² and likelihood do
    not hold for estimated scores, and are absent; ``test_overall`` takes the F test's place.

    Examples
    --------
    >>> labor = qs.datasets.load_labor()
    >>> formula = "status ~ educ + exper + nwifeinc + age + kidslt6"
    >>> res = qs.GroupScale.from_formula(formula, labor).fit()
    >>> res.scores.round(3).to_dict()
    {'not working': 0.0, 'part-time': 0.651, 'full-time': 1.0}
    >>> res.eigenvalues.round(3).tolist()
    [0.277, 0.027]
    """

    def _settle(self) -> None:
        self._settled("_joint")
        self._settled("group_stats")
        with suppress(DataError):
            self._overall()

    def summary(self, *, alpha: float = 0.05, title: str | None = None) -> Summary:
        """Report the scores, the coefficients, the test of no relation and dropped rows.

        The summary prints, renders in a notebook, and has ``as_text``, ``as_html``,
        ``as_latex`` and ``as_csv``. Its intervals are at the level 1 - alpha.
        """
        return Summary(summarize(self, alpha, title or "Group Scaling Results"))

    def canonical(self) -> Canonical:
        """Give all the dimensions, as discriminant analysis reports them.

        Returns
        -------
        Canonical
            Has ``coef``, ``standardized``, ``structure``, ``centroids`` and ``transform``.
        """
        return Canonical(self._projection, self.scores, self._sample.design.names, self._rows)

    def to_ols(self) -> Any:
        """Give statsmodels' OLS results for these scores taken as known.

        Use them for diagnostics such as influence and residual tests. Their F test is not
        valid for estimated scores. Rows are repeated for ``freq_weights``, survey weights
        give WLS, and sandwich errors carry over.
        """
        from statsmodels.regression.linear_model import OLS, WLS

        rows = self._sample.gather("to_ols()")
        if rows.counts is not None and self.nobs * len(self.params) > _MOST_REPEATED_CELLS:
            raise DataError(f"to_ols() would repeat the rows {self.nobs:,.0f} times in all.")
        copies = np.repeat(np.arange(len(rows)), rows.row_counts.astype(int))
        index = rows.index[copies]
        y = pd.Series(self._estimate.scores[rows.groups[copies]], index, name=self._response.name)
        x = pd.DataFrame(self.model.exog[copies], index, self.params.index)
        weights = (rows.row_weights / rows.row_counts)[copies]
        model = WLS(y, x, weights) if self._sample.weighted else OLS(y, x)
        if rows.clusters is not None:
            groups = pd.factorize(rows.clusters)[0][copies]
            return model.fit(cov_type="cluster", cov_kwds={"groups": groups}, use_t=True)
        kind = "HC1" if self.cov_type == "bootstrap" else self.cov_type
        return model.fit(cov_type=kind, use_t=True)

    def plot_scores(self, ax: Any = None, *, alpha: float = 0.05) -> Any:
        """Draw the scores with their intervals, on ``ax`` or a new one, and return it."""
        if self._settled("_joint") is None:
            return plots.intervals(self.scores, None, "Score", self._response.name, ax)
        label = f"Score, with its {100 * (1 - alpha):g}% interval"
        limits = self.scores_conf_int(alpha)
        return plots.intervals(self.scores, limits, label, self._response.name, ax)

    def _marks(self, purpose: str) -> tuple[np.ndarray, np.ndarray]:
        """Give each row's level and weight."""
        self._sample.require_memory(purpose)
        marks = self._sample.per_row(
            lambda block: np.column_stack([block.groups, block.row_weights]),
            lambda values, index: values,
            purpose=purpose,
            columns=2,
        )
        return marks[:, 0].astype(int), marks[:, 1]

    def plot_groups(self, ax: Any = None) -> Any:
        """Draw each level's fitted values with the cutpoints, and return the axes."""
        groups, weights = self._marks("plot_groups()")
        fitted = self.fittedvalues.to_numpy()
        boxes = []
        for group in range(len(self.scores)):
            values, own = fitted[groups == group], weights[groups == group]
            order = values.argsort()
            shares = own[order].cumsum() / own.sum()
            boxes.append(values[order[shares.searchsorted(_BOX)]])
        quantiles = pd.DataFrame(boxes, self._response.levels)
        return plots.groups(quantiles, self.scores, self.cutpoints, self._response.name, ax)

    def plot_canonical(self, ax: Any = None) -> Any:
        """Draw the rows and centroids on the first two dimensions, and return the axes."""
        canonical = self.canonical()
        if canonical.coef.shape[1] < 2:
            raise DataError("This fit has only one dimension. plot_groups() shows it.")
        groups, _ = self._marks("plot_canonical()")
        names = [f"Dimension {j} ({self.explained[j]:.1%})" for j in (1, 2)]
        points = canonical.transform()[[1, 2]].set_axis(names, axis=1)
        return plots.centroids(points, groups, canonical.centroids[[1, 2]], ax)
