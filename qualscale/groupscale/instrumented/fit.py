"""Two-stage least squares on the reduced form's scores, which nothing endogenous has chosen.

The standard errors are stacked with the reduced form's. A slope is a combination of the reduced
form's slopes, in the direction of its regressor's first-stage fitted values, and its p-value has
the floor of that combination.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...inference.cache import Cache
from ...inference.cov_types import HC1, CovSpec
from ...inference.covariance import Covariance, Step
from ...inference.estimates import Estimates
from ...regression import instruments
from ...regression.equation import Equation
from ...regression.fit import Regression, coefficients
from ...regression.least_squares import LeastSquares, Outcomes
from ..fit import Fit
from ..inference import borrowing, conditional, joint
from ..postestimation.averaging import EffectRule, Linear, Which
from ..postestimation.margins import Floor


@dataclass(frozen=True)
class InstrumentedFit(Regression):
    """The regression, with the reduced form that gave its scores."""

    reduced: Fit

    @classmethod
    def of(cls, reduced: Fit, equation: Equation, cache: Cache | None = None) -> InstrumentedFit:
        """Follow the reduced form's errors, but for their leverages, which 2SLS does not have."""
        spec = reduced.cov_spec
        if spec.kind.corrects_leverage:
            spec = spec.as_jackknife() if reduced.sample.clustered else spec.uncorrected()
        return cls(equation.on(reduced.sample), equation, spec, cache or Cache(), reduced)

    def coded(self, codings: Floats) -> Floats:
        """Write codings of the answers, one in each column, as outcomes."""
        return np.pad(codings, [(1 + len(self.sample.design.names), 0), (0, 0)])

    @property
    def outcome(self) -> Outcomes:
        """The scores, which a lender may have estimated for more answers than occur here."""
        scorer = self.reduced.scorer
        if scorer.estimate.is_known and scorer.estimate.scale.kind != "standard":
            return Outcomes.known(self.coded(self.reduced.scores[:, None]))
        levels = scorer.response.levels
        picks = np.eye(len(levels))[levels.get_indexer(self.reduced.response.levels)]
        return Outcomes(partial(np.matmul, self.coded(picks)[:, None]), scorer.scores, "scores")

    def earlier_steps(self) -> list[Step]:
        """Give the equations of the fit that estimated the scores."""
        return joint.steps(self.reduced, self.cov_spec)[:1]

    def floors(self, hypotheses: Sequence[Floats]) -> Floats:
        """Make the reduced form's conditional tests."""
        return conditional.least_pvalues(self.reduced, hypotheses)

    @property
    def spec_of_steps(self) -> CovSpec:
        """The kind of errors, with the whole of any survey's design."""
        return joint.with_whole_design(self.reduced, self.cov_spec)

    def covariance(self, estimator: LeastSquares, *later: Step) -> Covariance:
        """Say what to do if a lender's observations cannot be matched."""
        with borrowing.matching():
            return super().covariance(estimator, *later)

    def on_scores_of(self, reduced: Fit) -> Estimates:
        """Give the coefficients on the scores of another fit to the same rows."""
        return coefficients(InstrumentedFit.of(reduced, self.equation))


@dataclass(frozen=True)
class InstrumentedLinear(Linear):
    """The same regression, as average effects need it."""

    instrumented: InstrumentedFit

    def slopes(self, codings: Floats) -> Floats:
        """Regress some codings of the answers."""
        return self.instrumented.from_reduced_form @ super().slopes(codings)

    def estimates(self, which: Which, rows: Floats, sampling: Step | None) -> tuple[Floats, Floats]:
        """Give each row's effect on the score, or on the dummy of each answer."""
        fit = self.instrumented
        if sampling is not None or which == "prob":
            fit = replace(fit, cov_spec=self.cov_spec("prob", "linear"))
        dummies = Outcomes.known(fit.coded(np.eye(len(self.fit.scores))))
        own = fit.estimator(dummies if which == "prob" else fit.outcome, rows)
        return own.solve(own.scatter), fit.covariance(own, *filter(None, [sampling])).matrix

    def floor(self, combinations: Floats, has_constant: bool = False) -> Floor:
        """Give the floors of the same combinations in the reduced form."""
        return super().floor(combinations @ self.instrumented.from_reduced_form)

    def degrees_of_freedom(self) -> float:
        """Give those of tests and intervals."""
        return self.instrumented.degrees_of_freedom(len(self.sample.design.names))

    def cov_spec(self, which: Which, rule: EffectRule) -> CovSpec:
        """Give the kind of errors, which for probabilities is always robust."""
        spec = self.instrumented.cov_spec
        return replace(spec, kind=HC1) if spec.kind.is_classical and which == "prob" else spec

    def doubts(self, which: Which) -> list[str]:
        """Put any weakness of the instruments first."""
        return [*filter(None, [instruments.weakness(self.instrumented)]), *super().doubts(which)]
