"""What every table of estimates offers, be it a fit's, an average's or a pooled one's.

A new kind of result sets ``_estimates`` and ``_about``. It then has standard errors, intervals,
tests, ``tidy`` and ``save``, and goes into ``qs.table`` and ``qs.coefplot``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Label
from ..design.coding import Hypotheses, constraints
from ..design.terms import Design
from ..errors import DataError, check_fraction, check_names, listing
from ..inference import estimates
from ..inference.clusters import count_clusters
from ..inference.cov_types import CovSpec
from ..inference.estimates import Estimates
from ..passes.sample import Sample
from ..report.column import Facts, ModelColumn, with_limits
from ..report.document import Table, count, label
from ..report.exports import estimates_table
from ..report.linear_tests import Contrast, combinations
from ..saving import files


@dataclass(frozen=True)
class Description:
    """What a table says of some estimates, besides their numbers."""

    response: str = ""
    facts: Mapping[str, float | str] = field(default_factory=dict)  # the rows at its foot
    factors: Mapping[str, Sequence[Label]] = field(default_factory=dict)  # the levels of each
    doubts: Sequence[str] = ()
    notes: Sequence[str] = ()


class EstimateTable:
    """Labelled estimates, with their standard errors, intervals and tests."""

    _estimates: Estimates
    _about: Description
    _quantity = "Coefficient"  # what the estimates are
    _is_tested = True  # whether zero is a hypothesis that a reader would have

    def _column(self) -> ModelColumn:
        return self._column_of(self._estimates)

    def _column_of(self, shown: Estimates) -> ModelColumn:
        about = self._about
        return ModelColumn(
            about.response,
            shown.frame(self._is_tested),
            about.facts,
            doubts=about.doubts,
            conf_int=shown.conf_int,
            factors=about.factors,
            quantity=self._quantity,
        )

    @property
    def _names(self) -> list[Label]:
        """The estimates' names, as a hypothesis writes them."""
        return list(self.params.index)

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._estimates.values.copy()

    @property
    def doubts(self) -> list[str]:
        """What may make the results mislead, in sentences. Summaries and tables print them too."""
        return list(self._about.doubts)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``."""
        return self._estimates.bse

    @property
    def tvalues(self) -> pd.Series:
        """``params`` over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of the hypotheses that each parameter is zero.

        They are those of ``tvalues``, except where a regressor of GroupScale largely determines
        the scores, or an index has extreme values. A t statistic may then be too large, and its
        p-value is raised to allow for that.
        """
        return self._estimates.labelled(self._estimates.frame()["pvalue"], "pvalue")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give confidence intervals for ``params``.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            The lower and upper limits, in the columns 0 and 1. An interval reaches zero
            whenever the p-value is at least alpha.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> res.conf_int().loc["educ"].round(3).tolist()
        [0.008, 0.035]
        """
        return self._estimates.conf_int(alpha)

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of ``params``.

        Returns
        -------
        DataFrame
            Its rows and columns have the labels of ``params``.
        """
        index = self.params.index
        return pd.DataFrame(self._estimates.using(None, None).covariance, index, index, copy=True)

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """List all the estimates in one frame, for a table or a figure of your own.

        Parameters
        ----------
        alpha : float
            The intervals are at the level 1 - alpha.

        Returns
        -------
        DataFrame
            A row for each estimate, whose ``component`` says what it is, such as "coefficient".
            The other columns are ``term``, ``estimate``, ``std_error``, ``statistic``,
            ``p_value``, ``conf_low`` and ``conf_high``. A score has no statistic or p-value,
            since zero is no hypothesis for it.

        See Also
        --------
        qualscale.table : Set several models side by side.

        Examples
        --------
        >>> res = qs.GroupScale.from_formula("status ~ exper", qs.datasets.load_labor()).fit()
        >>> res.tidy().groupby("component")["term"].agg(list).to_dict()
        {'coefficient': ['Intercept', 'exper'], 'score': ['not working', 'part-time', 'full-time']}
        """
        check_fraction("alpha", alpha)
        column, own = self._column(), self._estimates.frame()
        frame = _tidied(self._quantity.lower(), with_limits(own, self.conf_int, alpha))
        frame["statistic"], frame["p_value"] = self.tvalues.to_numpy(), own["pvalue"].to_numpy()
        if column.scores.empty:
            return frame
        scores = _tidied("score", with_limits(column.scores, column.scores_conf_int, alpha))
        return pd.concat([frame, scores], ignore_index=True)

    def t_test(
        self, r_matrix: Hypotheses, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> Contrast:
        """Test linear hypotheses about the parameters, one by one.

        Parameters
        ----------
        r_matrix : str, array, or (array, values)
            A hypothesis such as ``"educ = exper"``, several with commas between them, or a row
            of coefficients for each.
        cov_p : array, optional
            A covariance matrix to use in place of the fit's.
        use_t : bool, optional
            Whether to use the t distribution or the normal; by default, that of ``pvalues``.

        Returns
        -------
        Contrast
            statsmodels' kind of result, with ``effect``, ``sd``, ``pvalue`` and ``conf_int()``.
            It can be a column of ``qs.table``.

        See Also
        --------
        wald_test : Test several hypotheses jointly.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> round(float(res.t_test("educ = exper").pvalue), 2)
        0.84
        """
        rows, values = constraints(r_matrix, self._names)
        test = estimates.t_test(self._estimates.using(cov_p, use_t), rows, values)
        is_plain = isinstance(r_matrix, str) and len(rows) == 1 and "=" not in r_matrix
        names = [str(r_matrix)] if is_plain else combinations(rows, values, self._names)
        test._tested = pd.Series(values, names)
        test._source = self
        return test

    def wald_test(
        self,
        r_matrix: Hypotheses,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Contrast:
        """Test several linear hypotheses about the parameters jointly.

        Parameters
        ----------
        r_matrix : str, array, or (array, values)
            The hypotheses, such as ``"educ = 0, exper = 0"``, or a row of coefficients for each.
        cov_p : array, optional
            A covariance matrix to use in place of the fit's.
        invcov : array, optional
            The inverse of the covariance of the combinations, in place of the computed one.
        use_f : bool, optional
            Whether to use the F distribution or the chi-squared; by default, F if tests use t.
        df_constraints : int, optional
            The number of independent hypotheses, in place of their rank.
        scalar : bool
            Give the statistic and the p-value as numbers, and not as arrays.

        Returns
        -------
        Contrast
            statsmodels' kind of result, with ``statistic`` and ``pvalue``.

        See Also
        --------
        t_test : Test hypotheses one by one.
        wald_test_terms : This test for each term of the formula.

        Examples
        --------
        >>> model = qs.GroupScale.from_formula("status ~ educ + exper", qs.datasets.load_labor())
        >>> res = model.fit(cov_type="robust")
        >>> bool(res.wald_test("educ = 0, exper = 0").pvalue < 0.05)
        True
        """
        rows, values = constraints(r_matrix, self._names)
        tested = self._estimates.using(cov_p, use_f)
        return estimates.wald_test(tested, rows, values, invcov, df_constraints, scalar)

    def f_test(
        self, r_matrix: Hypotheses, cov_p: ArrayLike | None = None, invcov: ArrayLike | None = None
    ) -> Contrast:
        """Test several linear hypotheses jointly, with the F distribution.

        Parameters
        ----------
        r_matrix, cov_p, invcov
            As in ``wald_test``.

        Returns
        -------
        Contrast
            statsmodels' kind of result, with ``fvalue`` and ``pvalue``.

        See Also
        --------
        wald_test : The general form of this test.
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True)

    def save(self, fname: files.File, remove_data: bool = False) -> None:
        """Write the results to a file, which ``qualscale.load`` opens in any later release.

        Parameters
        ----------
        fname : str, Path or binary file
            Where to write. If saving fails, an existing file stays as it was.
        remove_data : bool
            Leave the observations out of the file. These results keep theirs.

        See Also
        --------
        qualscale.load : Open the file again.
        qualscale.table : Its ``save`` writes a table for a paper.
        """
        files.save(self._without_rows() if remove_data else self, fname)

    def _without_rows(self) -> EstimateTable:
        return self


def _tidied(component: str, frame: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "component": component,
        "term": list(map(label, frame.index)),
        "estimate": frame["value"].to_numpy(),
        "std_error": frame["error"].to_numpy(),
        "statistic": np.nan,
        "p_value": np.nan,
        "conf_low": frame["lower"].to_numpy(),
        "conf_high": frame["upper"].to_numpy(),
    }
    return pd.DataFrame(columns)


def with_scores(column: ModelColumn, scores: Estimates, fixed: Sequence[int]) -> ModelColumn:
    """Add the scores of a response to its column, and mark those at the positions ``fixed``."""
    marks = np.where(np.isin(range(len(scores.values)), fixed), "fixed", "")
    frame = scores.frame(tested=False).assign(mark=marks)
    return replace(column, scores=frame, scores_conf_int=scores.conf_int)


def scores_table(
    scores: Estimates,
    fixed: Sequence[int],
    alpha: float,
    response: str,
    first: Mapping[str, Floats] | None = None,
) -> Table:
    """Lay out the scores for a summary, after any ``first`` columns."""
    columns = {name: scores.labelled(values, name) for name, values in (first or {}).items()}
    columns["score"] = scores.values
    if scores.bse.isna().all():
        table = estimates_table(columns, None, alpha, "Scores")
    else:
        table = estimates_table(
            columns | {"std err": scores.bse}, scores.conf_int(alpha), alpha, "Scores"
        )
        words = list(enumerate(["fixed", "", ""], start=len(columns)))
        table = replace(table, texts={(row, i): word for row in fixed for i, word in words})
    return replace(table, frame=table.frame.rename_axis(response))


def sample_facts(sample: Sample, cov_spec: CovSpec) -> list[tuple[str, str]]:
    """Describe any weights, survey design and absorbed effects."""
    facts = []
    if cov_spec.sampling is not None:
        facts += [
            ("Design", cov_spec.sampling.describe()),
            ("Design df", count(cov_spec.sampling.df)),
        ]
    elif sample.reader.weighting:
        facts.append(("Row weights", sample.reader.weighting))
    if sample.absorbed:
        effects = ", ".join(f"{x.name} ({len(x.labels):,})" for x in sample.absorbed)
        facts.append(("Absorbed", effects))
    return facts


def table_facts(sample: Sample, cov_spec: CovSpec, clusters: float | None = None) -> Facts:
    """Give the same for the foot of a table of models, with the labels of the variables.

    The ``clusters`` are counted in a pass, unless the caller knows their number.
    """
    survey = cov_spec.sampling
    rows: dict[str, float | str] = {
        "N": sample.count.nobs or "",
        "Standard errors": cov_spec.describe(sample),
        "Weighting": sample.reader.weighting if survey is None else "survey",
        "Survey design": "" if survey is None else survey.describe(),
        "Absorbed effects": ", ".join(effect.name for effect in sample.absorbed),
    }
    if sample.clustered and survey is None and (clusters or sample.source is not None):
        name = "Clusters" if len(sample.cluster_names) == 1 else "Clusters (smaller dimension)"
        rows[name] = round(clusters or count_clusters(sample))
    return Facts(rows, dict(sample.labels))


def factor_levels(design: Design) -> dict[str, Sequence[Label]]:
    """Give each factor's levels, from which a table of models reads the reference categories."""
    factors: dict[str, Sequence[Label]] = {}
    for variable in design.variables:
        factors[f"{variable.prefix}::" if variable.prefix else variable.factor.name] = (
            variable.levels
        )
    # A path leaves out the codes that are no periods, such as one for "never treated".
    on_paths = {(path.variable, level) for path in design.level_paths for level in path.levels}
    for name in {name for name, _ in on_paths}:
        factors[f"{name}::"] = [x for x in factors[f"{name}::"] if (name, x) in on_paths]
    return factors


def renamed(frame: pd.DataFrame, xname: Sequence[str] | Mapping[str, str] | None) -> pd.DataFrame:
    """Apply ``xname``: a name for every row, or a mapping of some."""
    if xname is None:
        return frame
    if isinstance(xname, Mapping):
        check_names(xname, list(frame.index), "xname", "row")
        return frame.rename(xname)
    if isinstance(xname, str) or len(xname) != len(frame):
        raise DataError(
            f"xname must list {len(frame)} names, one for each of {listing(frame.index)}."
        )
    return frame.set_axis(list(xname))
