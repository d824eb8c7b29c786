"""The ways to weight K standardised indicators (Sei 2015, Table 1).

A weighting solves for the weights w from the correlations R. Its ``derivative`` is the K by K
matrix D by which a small change in R moves them, dw = D (dR w). The delta method needs no more.
"""

from collections.abc import Mapping

import numpy as np

from ...arrays import Floats, Label
from ...errors import DataError, listing
from ...moments.matrices import check_independent
from .biunit_solver import Solution, Solver, solve
from .correlation import first_component
from .indicators import Indicators


class Weighting:
    """A rule that gives weights."""

    label: str  # as ``compare_indices`` heads its column
    is_positive = False  # whether every weight is, for any data
    fixed_up_to: float = 1  # with so few indicators, no sample could change the weights
    # The advice for a negative weight. {reverse} is the option that turns its indicator round.
    if_negative = "If less of it is better, give the model {reverse}."

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Give the weights."""
        raise NotImplementedError

    def derivative(self, R: Floats, w: Floats, indicators: Indicators) -> Floats:
        """Give D, at the weights w."""
        raise NotImplementedError


class ZSum(Weighting):
    """The sum of z-scores (Kling, Liebman and Katz 2007)."""

    label = "z-sum"
    is_positive = True
    fixed_up_to = np.inf

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Give each indicator the weight 1."""
        return Solution(np.ones(len(R)), 0, 0.0)

    def derivative(self, R: Floats, w: Floats, indicators: Indicators) -> Floats:
        """Give 0, since the weights ignore R."""
        return np.zeros_like(R)


class Given(ZSum):
    """Weights of the user's own, such as those of an official index."""

    label = "given"
    is_positive = False
    if_negative = "If less of it is better, name it in reverse= and give it a positive weight."

    def __init__(self, weights: Mapping[Label, float]) -> None:
        self.weights = weights

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Look each indicator up."""
        return Solution(np.array([self.weights[name] for name in indicators.names]), 0, 0.0)


class FirstComponent(Weighting):
    """The first principal component."""

    label = "first PC"
    fixed_up_to = 2
    if_negative = (
        "If less of it is better, the scores are right, and {reverse} only records that. If not, "
        "leave it out, since the component has that sign whichever way you code it."
    )

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Give the leading eigenvector, of length 1."""
        return Solution(first_component(R), 0, 0.0)

    def derivative(self, R: Floats, w: Floats, indicators: Indicators) -> Floats:
        """Move along each other eigenvector, by 1 over the gap between the eigenvalues."""
        values, vectors = np.linalg.eigh(R)
        gaps = np.maximum(values[-1] - values[:-1], np.finfo(float).eps)
        return vectors[:, :-1] / gaps @ vectors[:, :-1].T


class Inverse(Weighting):
    """The inverse-covariance weights (Anderson 2008)."""

    label = "inverse"
    if_negative = (
        "Inverse weights do that to an indicator that overlaps much with the others. Compare with "
        "weighting='z-sum' or with OGI, whose weights are always positive."
    )

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Give R⁻¹1."""
        check_independent(R, indicators.column_names, "S has no inverse")
        return Solution(np.linalg.solve(R, np.ones(len(R))), 0, 0.0)

    def derivative(self, R: Floats, w: Floats, indicators: Indicators) -> Floats:
        """Differentiate R w = 1."""
        return -np.linalg.inv(R)


class LScaling(Weighting):
    """L-scaling (Blankmeyer 1996)."""

    label = "L-scaling"
    fixed_up_to = 2

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Give w = c (I - R/K)⁻¹ e, which sums to 1 (equations 9 and 10)."""
        if len(R) == 1:
            return Solution(np.ones(1), 0, 0.0)
        names = listing(indicators.owner_names)
        if np.abs(R).min() > 1 - 1e-10:
            raise DataError(
                f"The indicators {names} are all perfectly correlated, so their matrix has rank "
                "one and the weights are not unique. Any one of them is the index."
            )
        solved = np.linalg.solve(leontief(R), np.ones(len(R)))
        if not np.abs(leontief(R) @ solved - 1).max() < 1e-8 + 1e-14 * np.abs(solved).sum():
            raise DataError(f"The weights of {names} cannot be computed accurately.")
        return Solution(solved / solved.sum(), 0, 0.0)

    def derivative(self, R: Floats, w: Floats, indicators: Indicators) -> Floats:
        """Differentiate the solution, and keep its sum at 1."""
        return (np.eye(len(w)) - w[:, None]) @ np.linalg.inv(leontief(R)) / len(w)


class Objective(Weighting):
    """The objective general index (Sei 2015)."""

    label = "OGI"
    is_positive = True

    def solve(self, R: Floats, indicators: Indicators, solver: Solver = "newton") -> Solution:
        """Find the positive weights with w_i (R w)_i = ν_i."""
        return solve(R, indicators.nu, indicators.owner_names, solver)

    def derivative(self, R: Floats, w: Floats, indicators: Indicators) -> Floats:
        """Differentiate R w = ν / w."""
        return -np.linalg.inv(R + np.diag(indicators.nu / w**2))


# By the names under which saved results know them.
WEIGHTINGS: dict[str, Weighting] = {
    "z-sum": ZSum(),
    "first PC": FirstComponent(),
    "inverse": Inverse(),
    "lscale": LScaling(),
    "ogi": Objective(),
}


def leontief(correlations: Floats) -> Floats:
    """Give I - R/K, the matrix of L-scaling's criterion (Blankmeyer's equation 7)."""
    return np.eye(len(correlations)) - correlations / len(correlations)
