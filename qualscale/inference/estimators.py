"""Estimating equations: what an estimator must state to get every kind of standard errors.

An estimator of p parameters θ says two things about itself.

* How to ``solve`` for θ from the moments of any rows. The jackknife, the bootstrap and replicate
  weights repeat that on other moments.
* How far each row moves θ. That is ``bread() @ ψ`` for the row's ``influence`` ψ, times its weight.
  A sandwich sums the outer products of ψ over the rows, clusters or sampling units.

``Stacked`` makes one estimator of several, which is how a second step allows for the first.
An estimator holds no rows, so it can be sent to the workers that do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..arrays import Floats
from ..moments.blocks import Block
from ..moments.design_rows import row_products
from ..moments.scatter import Scatter
from ..passes.jobs import Job
from .sandwich import Influences, Width


class Estimator:
    """A subclass sets the first three attributes, and defines the first three methods."""

    scatter: Scatter  # the moments of the whole sample
    parameters: dict[str, slice]  # where each named block lies in θ
    width: Width  # of the influence
    slopes = 0  # how many regressors it fits, each of which costs a degree of freedom
    has_influence = True  # if not, the bootstrap serves in place of a sandwich
    needs_rows = False  # if so, resampling calls ``refit`` and never ``solve``
    centres_jackknife = False  # on the mean of the refits, and not on the estimate
    takes = ""  # a block of an earlier estimator's parameters that this one treats as known

    def solve(self, scatter: Scatter) -> Floats:
        """Estimate θ from some moments. Raise ``DataError`` if they give no estimate."""
        raise NotImplementedError

    def influence(self, block: Block) -> Influences:
        """Give ψ for each row of a block, from which any absorbed effects have been taken."""
        raise NotImplementedError

    def bread(self) -> Floats:
        """Give the matrix, p by the columns of ψ, that maps a row's ψ to its effect on θ."""
        raise NotImplementedError

    # For resampling

    @property
    def parts(self) -> Sequence[Estimator]:
        """The estimators that this one stacks, each with its own moments."""
        return [self]

    def solve_parts(self, scatters: Sequence[Scatter]) -> Floats:
        """Estimate θ from the moments of each part."""
        return self.solve(*scatters)

    def refit(self, rows: Block) -> Floats:
        """Estimate θ from reweighted rows."""
        return self.solve(Scatter.of(rows))

    def repaired(self, remainder: Scatter) -> Scatter:
        """Adjust the jackknife's moments, in which a column may no longer vary."""
        return remainder

    # For HC3 and CR3

    def corrected_influence(self, block: Block) -> Influences:
        """Give ψ with each row's residuals taken from a fit without that row."""
        return self.influence(block)

    def corrected_cluster_sums(self, clusters: int) -> Job[Floats]:
        """Plan each cluster's sum of ψ, with residuals from a fit without that cluster."""
        return Job(self._cluster_sums, width=int(np.prod(self.width)), clustered=True)

    def _cluster_sums(self, block: Block) -> Floats:
        return block.clusters[0].sums(self.mapped(block, None), block.weights)

    # For stacking

    def given(self, values: Floats) -> Estimator:
        """Give the same estimator with other values of the parameters that it ``takes``."""
        raise NotImplementedError

    def derivative(self) -> Floats:
        """Differentiate θ by the parameters that it ``takes``."""
        raise NotImplementedError

    def mapped(self, block: Block, matrix: Floats | None, corrected: bool = False) -> Floats:
        """Give ``matrix @ ψ`` for each row, or else ψ in full."""
        first, rest = self.corrected_influence(block) if corrected else self.influence(block)
        if first is not None and isinstance(self.width, tuple):
            rest = row_products(first, rest)
        elif first is not None and matrix is None:
            rest = np.hstack([block.dense() * first[:, None], rest])
        elif first is not None and matrix is not None:
            of_design, of_rest = np.split(matrix.T, [len(block.origin)])
            return block.dot(of_design) * first[:, None] + rest @ of_rest
        return (
            rest if matrix is None else (matrix @ rest.T).T
        )  # few columns are quickest in F order


class Means(Estimator):
    """The mean of each column. If the columns come from a regression, give its ``slopes``."""

    def __init__(self, scatter: Scatter, slopes: int = 0) -> None:
        self.scatter, self.slopes = scatter, slopes
        self.width = len(scatter.origin)
        self.parameters = {"means": slice(0, self.width)}

    def solve(self, scatter: Scatter) -> Floats:
        """Give the means."""
        return scatter.origin + scatter.offset

    def influence(self, block: Block) -> Influences:
        """Give each row's deviations from them."""
        return None, block.dense() - self.scatter.offset

    def bread(self) -> Floats:
        """Divide by the number of rows."""
        return np.eye(len(self.scatter.origin)) / self.scatter.nobs

    def corrected_cluster_sums(self, clusters: int) -> Job[Floats]:
        """Take each cluster's leverage as its share of the rows, as if all were of one size."""
        return (
            super()
            .corrected_cluster_sums(clusters)
            .then(partial(np.multiply, clusters / (clusters - 1)))
        )


class Stacked(Estimator):
    """Several estimators as one, on the ``JointSample`` of their rows.

    A part that ``takes`` some parameters gets them from the earlier part that estimates them. By
    the chain rule, a row then moves it both directly and through that part.

    θ is the last part's. With ``weights``, it is instead the sum of a matrix times each part's
    leading parameters, where None leaves a part out.
    """

    def __init__(self, *parts: Estimator, weights: Sequence[Floats | None] = ()) -> None:
        self._parts = parts
        self._breads = [part.bread() for part in parts]
        self._starts = np.cumsum([0, *map(len, self._breads)]).tolist()
        self.parameters = {} if weights else parts[-1].parameters
        weights = weights or [*[None] * (len(parts) - 1), np.eye(len(self._breads[-1]))]
        size = next(len(own) for own in weights if own is not None)
        self._combination = np.zeros((size, self._starts[-1]))
        for start, own in zip(self._starts, weights, strict=False):
            if own is not None:
                self._combination[:, start : start + own.shape[1]] = own
        self.has_influence = all(part.has_influence for part in parts)
        self.needs_rows = any(part.needs_rows for part in parts)
        self.width: int = sum(len(inner) for _, inner in self._factors)

    @property
    def parts(self) -> Sequence[Estimator]:
        """The estimators, in the order in which they are solved."""
        return self._parts

    def _taken(self, position: int) -> slice | None:
        """Find, among all the parameters, those that one part takes from an earlier one."""
        name = self.parts[position].takes
        for i in reversed(range(position)):
            if (place := self.parts[i].parameters.get(name)) and self.parts[i].takes != name:
                return slice(self._starts[i] + place.start, self._starts[i] + place.stop)
        return None

    @cached_property
    def jacobians(self) -> list[Floats]:
        """For each part, the derivative of θ by that part's own error, through all later parts."""
        jacobian = self._combination.copy()
        for i, part in reversed(list(enumerate(self.parts))):
            if taken := self._taken(i):
                own = jacobian[:, self._starts[i] : self._starts[i + 1]]
                jacobian[:, taken] += own @ part.derivative()
        return np.split(jacobian, self._starts[1:-1], axis=1)

    @cached_property
    def _factors(self) -> list[tuple[Floats, Floats]]:
        """Split each part's effect on θ in two, where that leaves the fewest columns of influence.

        Those are either the part's own parameters that move θ, or else θ itself.
        """
        factors = []
        for jacobian, bread in zip(self.jacobians, self._breads, strict=True):
            used = np.flatnonzero(jacobian.any(axis=0))
            if len(used) <= len(jacobian):
                factors.append((jacobian[:, used], bread[used]))
            else:
                factors.append((np.eye(len(jacobian)), jacobian @ bread))
        return factors

    def breads(self) -> list[Floats]:
        """Give the bread's columns for each part."""
        return [outer for outer, _ in self._factors]

    def bread(self) -> Floats:
        """Map each part's own error to θ."""
        return np.hstack(self.breads())

    def _in_turn(self, estimate: Callable[[Estimator, int], Floats]) -> Floats:
        values = np.zeros(0)
        for i, part in enumerate(self.parts):
            informed = part.given(values[taken]) if (taken := self._taken(i)) else part
            values = np.append(values, estimate(informed, i))
        return self._combination @ values

    def solve_parts(self, scatters: Sequence[Scatter]) -> Floats:
        """Solve each part in turn, with the new values of what it takes."""
        is_same = scatters[0] is self.parts[0].scatter  # as when a row is not among the first's
        return self._in_turn(
            lambda part, i: self._first if is_same and not i else part.solve(scatters[i])
        )

    @cached_property
    def _first(self) -> Floats:
        return self.parts[0].solve(self.parts[0].scatter)

    def refit(self, rows: Block) -> Floats:
        """Refit each part in turn, with the new values of what it takes."""
        members = rows.members
        return self._in_turn(lambda part, i: part.refit(members[i]))

    def influence(self, block: Block, corrected: bool = False) -> Influences:
        """Give each row's effect on each part's own parameters, side by side."""
        columns = np.zeros((len(block), self.width), order="F")
        start = 0
        for i, (part, rows) in enumerate(zip(self.parts, block.members, strict=True)):
            inner = self._factors[i][1]
            own = columns[:, start : (start := start + len(inner))]
            own[block.place(i)] = part.mapped(part.scatter.demeaned(rows), inner, corrected)
            own *= block.ratio(i)[:, None]
        return None, columns

    def corrected_influence(self, block: Block) -> Influences:
        """Correct each part for its own leverages."""
        return self.influence(block, corrected=True)

    def corrected_cluster_sums(self, clusters: int) -> Job[Floats]:
        """Correct each part for its own leverages."""
        jobs = [part.corrected_cluster_sums(clusters) for part in self.parts]
        return Job(
            partial(self._measure_parts, jobs),
            partial(self._finish_parts, jobs),
            sum(job.width for job in jobs),
            clustered=True,
            cells=sum(job.cells for job in jobs),
        )

    def _measure_parts(self, jobs: Sequence[Job[Floats]], block: Block) -> tuple[object, ...]:
        each = zip(jobs, self.parts, block.members, strict=True)
        return tuple(job.measure(part.scatter.demeaned(rows)) for job, part, rows in each)

    def _finish_parts(self, jobs: Sequence[Job[Floats]], totals: tuple[object, ...]) -> Floats:
        each = zip(jobs, totals, self._factors, strict=True)
        return np.hstack([job.finish(total) @ inner.T for job, total, (_, inner) in each])
