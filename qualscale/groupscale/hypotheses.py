"""The tests that the results offer, labelled and ready to print."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import DataError, show, warn
from ..core.labels import label_index, position
from ..report.exports import HypothesisTest, ReportFrame
from . import manova, robust_tests
from .base import ScoredResults
from .manova import FTest

_SANDWICH = "The value is a sandwich score statistic, which allows for {}."


class Hypotheses(ScoredResults):
    """Tests of the relation, its dimensions and terms, and the scores."""

    @property
    def _complex_sample(self) -> bool:
        return self._sample.weighted or self._sample.clustered

    def _frame(self, tests: Mapping[Any, FTest], title: str, robust: bool) -> ReportFrame:
        frame = pd.DataFrame(list(tests.values()), label_index(tests), dtype=float)
        causes = ["survey weights"] * self._sample.weighted + ["clusters"] * self._sample.clustered
        note = _SANDWICH.format(" and ".join(causes) or "unequal spreads")
        return ReportFrame.of(frame, title, [note] if robust else [])

    def _each(
        self, parts: Mapping[Any, Any], classical: Callable, robust: Callable, title: str
    ) -> ReportFrame:
        """Test each part, leaving a row empty if the sandwich test is too large for it."""
        if self.cov_type == "nonrobust":
            tests = {k: classical(self._projection, self.nobs, v) for k, v in parts.items()}
            return self._frame(tests, title, robust=False)
        tests, refusals = {}, {}
        for name, part in parts.items():
            try:
                tests[name] = robust(self._sample, self._projection, part)
            except DataError as error:
                tests[name], refusals[name] = FTest(*[np.nan] * 5), error
        if len(refusals) == len(parts):
            raise next(iter(refusals.values()))
        for name, refusal in refusals.items():
            warn(f"There is no test of {show(name)}. {refusal}")
        return self._frame(tests, title, robust=True)

    def _overall(self) -> dict[str, FTest]:
        if not self._complex_sample:
            return manova.overall(self._projection, self.nobs)
        if self._sandwich_test is None:
            self._sandwich_test = tuple(robust_tests.dimensions(self._sample, self._projection))
        return {"Sandwich": FTest(*self._sandwich_test)}

    def test_overall(self) -> ReportFrame:
        """Test that the regressors are unrelated to the response.

        Returns
        -------
        DataFrame
            The rows ``Wilks``, ``Pillai`` and ``Hotelling-Lawley``, with the columns
            ``value``, ``F``, ``df_num``, ``df_denom`` and ``pvalue``. These tests cannot
            allow for survey weights or clusters, so such a fit has one row, ``Sandwich``.
        """
        return self._frame(self._overall(), "Test of no relation", self._complex_sample)

    def test_dimensions(self) -> ReportFrame:
        """Test, for each j, that the eigenvalues j, j + 1, … are all zero.

        Row 2 asks whether one scale is enough. The test is Wilks' with classical errors,
        and a sandwich test with any other ``cov_type``.

        Returns
        -------
        DataFrame
            A row for each dimension, with the columns of ``test_overall``.
        """
        firsts = {j: j - 1 for j in self.eigenvalues.index}
        title = "Tests that this and all later dimensions are zero"
        frame = self._each(firsts, manova.wilks, robust_tests.dimensions, title)
        frame.index.name = "dimension"
        return frame

    def test_terms(self) -> ReportFrame:
        """Test that a term adds nothing, on any dimension, to all the other terms.

        The test is the partial Wilks' with classical errors, and a sandwich test with any
        other ``cov_type``.

        Returns
        -------
        DataFrame
            A row for each term of the formula, with the columns of ``test_overall``.
        """
        title = "Tests that a term adds nothing to the others"
        slices = self._sample.design.slices
        return self._each(slices, manova.partial_wilks, robust_tests.term, title)

    def test_equal_scores(self, a: Any, b: Any) -> HypothesisTest:
        """Test that two levels have one score, so that they may be merged on this scale.

        The result does not depend on the anchors, and either level may be one.

        Examples
        --------
        >>> labor = qs.datasets.load_labor()
        >>> res = qs.GroupScale.from_formula("status ~ educ + exper + age", labor).fit()
        >>> res.test_equal_scores("part-time", "full-time").pvalue < 0.05
        True
        """
        levels = self._response.variable.levels
        i, j = (position(level, levels, "test_equal_scores") for level in (a, b))
        pools = self._estimate.pools
        if i == j or (pools is not None and pools[i] == pools[j]):
            raise DataError(
                f"{show(a)} and {show(b)} are one level or were pooled, so their scores are "
                "equal by construction. Test two levels that have scores of their own."
            )
        contrast = np.eye(len(levels))[[i]] - np.eye(len(levels))[[j]]
        return self._test_scores(contrast, f"{show(a)} and {show(b)} have equal scores")

    def test_spacing(self) -> HypothesisTest:
        """Test that the scores are evenly spaced, so that coding 0, 1, 2, … would do."""
        size = len(self._estimate.scores)
        if 0 < self._estimate.free_scores < size - 2:
            raise DataError(
                "Some levels were pooled, which rules out even spacing by construction. "
                "Test it on a fit without monotone=True."
            )
        contrasts = np.diff(np.eye(size), 2, axis=0)
        return self._test_scores(contrasts, "the scores are evenly spaced")

    def _test_scores(self, contrasts: np.ndarray, hypothesis: str) -> HypothesisTest:
        """Make a Wald test on the part of the scores' error that no rescaling removes."""
        if not self._estimate.free_scores:
            raise DataError(
                "No score was estimated: they were given, or there are only two. "
                "test_overall() asks whether the levels differ at all."
            )
        geometry, scores = self._projection.geometry, self._estimate.scores
        standard = geometry.standardized(scores)
        rescaling = geometry.shares + np.outer(standard, standard * geometry.shares)
        rows = contrasts - contrasts @ rescaling
        effect, size = contrasts @ scores, len(contrasts)
        df = self.df_resid_inference
        if df < size:
            raise DataError(f"The test has {size} restrictions, and needs more clusters.")
        wald = effect @ np.linalg.pinv(rows @ self._cov_scores @ rows.T) @ effect
        test = manova.f_test(wald, wald / size * (df - size + 1) / df, size, df - size + 1)
        return HypothesisTest(hypothesis, "F", float(test.F), test.pvalue, size, test.df_denom)
