"""An equation: the role of each column of a design, with the moments of them all.

One design holds the controls, any instruments and endogenous regressors, and any columns that make
up the outcome. So one pass gives every moment that two-stage least squares needs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, Label
from ..design.formula.parsing import Formula
from ..design.terms import Design
from ..errors import DataError, listing
from ..moments.blocks import Sums
from ..moments.fingerprint import Fingerprint
from ..moments.matrices import check_independent
from ..moments.scatter import Scatter
from ..passes.sample import Sample
from ..saving.values import saved
from .absorption import only_columns, without_absorbed


@saved("equation")
@dataclass(frozen=True)
class Equation:
    """The roles are the names of terms. A term without one is a control."""

    design: Design
    fingerprint: Fingerprint | None
    scatter: Scatter
    endogenous: tuple[Label, ...]
    instruments: tuple[Label, ...]
    outcomes: tuple[Label, ...]

    @classmethod
    def of(
        cls, sample: Sample, scatter: Scatter, formula: Formula, outcomes: Sequence[Label] = ()
    ) -> Equation:
        """Give the columns their roles, and refuse an equation that they do not identify."""
        roles = formula.endogenous, formula.instruments, tuple(outcomes)
        equation = cls(sample.design, sample.fingerprint, scatter, *roles)
        equation._check(sample)
        return equation

    def _check(self, sample: Sample) -> None:
        design, effects = self.design, listing(x.name for x in sample.absorbed)
        for role, names in (("instrument", self.instruments), ("regressor", self.endogenous)):
            if lost := [name for name in names if name not in design.slices]:
                raise DataError(
                    f"The {role} {listing(lost)} has no variation left within the fixed effects "
                    f"{effects}, which absorb it. Use one that varies within them, or absorb fewer "
                    "effects."
                )
        if not len(self.regressors):
            if not self.of_regressors.dropped:
                raise DataError("The formula has no regressor. Name one, as in '~ treat'.")
            raise DataError(f"No regressor has any variation left within {effects}.")
        if any(variable.monotone for variable in design.variables):
            raise DataError("monotone() cannot be used in this regression. Write C() in its place.")
        needed, given = len(self.columns(self.endogenous)), len(self.columns(self.instruments))
        if given < needed:
            raise DataError(
                f"There are too few instruments: {listing(self.endogenous)} has {needed} columns, "
                f"and {listing(self.instruments)} only {given}. Each needs an instrument of its "
                "own. For an interaction d:x, that is usually z:x."
            )
        self.scatter.spreads(design.names)
        for columns in (self.exogenous, self.regressors):
            own = [design.names[j] for j in columns]
            products = self.scatter.total[np.ix_(columns, columns)]
            check_independent(products, own, "their coefficients cannot be told apart")

    def columns(self, terms: Sequence[Label]) -> Ints:
        """Find the columns of some terms."""
        places = (self.design.slices[name] for name in terms if name in self.design.slices)
        return np.array([j for place in places for j in range(place.start, place.stop)], int)

    @property
    def _terms(self) -> list[Label]:
        return list(dict.fromkeys(x.name for x in (*self.design.terms, *self.design.dropped)))

    @cached_property
    def controls(self) -> tuple[Label, ...]:
        """The exogenous terms of the equation, with any that the absorbed effects replace."""
        others = {*self.endogenous, *self.instruments, *self.outcomes}
        return tuple(name for name in self._terms if name not in others)

    @cached_property
    def regressors(self) -> Ints:
        """The columns that get a coefficient, the endogenous ones first."""
        return self.columns([*self.endogenous, *self.controls])

    @cached_property
    def exogenous(self) -> Ints:
        """The columns of the controls and the instruments, in the design's order."""
        return np.sort(self.columns([*self.controls, *self.instruments]))

    @cached_property
    def of_regressors(self) -> Design:
        """The design of the regressors alone."""
        return self.design.of_terms([*self.endogenous, *self.controls])

    def reduced_form(self, sample: Sample, sums: Sums) -> tuple[Sample, Scatter]:
        """Keep the exogenous columns of a sample and of its moments."""
        design = self.design.of_terms([x for x in self._terms if x not in self.endogenous])
        sums = only_columns(sums, np.arange(len(self.design.names)) < len(self.exogenous))
        narrowed = replace(sample, design=design, fingerprint=Fingerprint.of(sums))
        sample, _, scatter = without_absorbed(narrowed, sums)
        return sample, scatter

    def on(self, rows: Sample) -> Sample:
        """See some fit's rows, with their weights and clusters, through this design."""
        return replace(rows, design=self.design, fingerprint=self.fingerprint)

    def picking(self, columns: Ints) -> Floats:
        """Write some columns as outcomes: a constant, the design's columns, and the dummies."""
        return np.eye(1 + len(self.design.names) + len(self.scatter.counts))[:, 1 + columns]
