"""The largest R² when the scores, or the effects of some regressors, must keep an order.

Each constraint says that a step, between neighbouring levels, has the sign of the others in its
chain. The optimum is the ordinary solution with some steps held flat, so the search is over sets
of those: the response's steps come first, and then the regressors'.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from ...arrays import Floats, Ints
from ...errors import DataError
from ...saving.values import saved
from .geometry import NO_RELATION, Geometry, Projection

EXACT_UP_TO = 11  # steps; twelve levels have that many
_SWEEPS = 500
_MOST_STARTS = 40
_MOST_UNDIRECTED = 6
_SIGNS = {"up": (1,), "down": (-1,), "either": (1, -1)}


@saved("monotone-term")
@dataclass(frozen=True)
class MonotoneTerm:
    """The columns that hold a regressor's steps 1{x ≥ level}."""

    start: int
    stop: int
    direction: Literal["up", "down", "either"]


class Face(NamedTuple):
    """The best scores with some steps flat, and whether the other steps keep their order."""

    rsquared: float
    scores: Floats
    pools: Ints  # numbers the levels that share a score
    flat: Ints  # the columns whose coefficients are zero
    feasible: bool


def is_monotone(scores: Floats) -> bool:
    """Tell whether the scores never fall, or never rise."""
    return _one_sign(np.diff(scores), (1, -1))


def _one_sign(steps: Floats, signs: tuple[int, ...]) -> bool:
    slack = 1e-10 * np.abs(steps).max(initial=0)
    return any((sign * steps >= -slack).all() for sign in signs)


@dataclass(frozen=True)
class Problem:
    """What must keep its order. ``projection`` is needed only with monotone ``terms``."""

    geometry: Geometry
    chain: Ints  # the levels whose scores must; none if the response is free
    ends: tuple[int, int]  # the scale rises from one to the other, which gives "up" its meaning
    terms: tuple[MonotoneTerm, ...] = ()
    projection: Projection | None = None
    given: Floats | None = None

    @cached_property
    def _columns(self) -> Ints:
        return np.array([j for term in self.terms for j in range(term.start, term.stop)], int)

    @property
    def _own(self) -> int:
        return max(0, len(self.chain) - 1)

    def solve(self) -> Face:
        """Find the optimum: exactly up to 11 steps, and from many starts above."""
        size = self._own + len(self._columns)
        if (best := self._face(frozenset())) is None or not best.feasible:
            best = self._best_first(size) if size <= EXACT_UP_TO else self._best_of_many()
        if best is None:
            raise DataError(
                "In the directions given, the monotone regressors have no effect at all. Reverse "
                "their direction=, or leave it out."
            )
        return best

    def _face(self, steps: frozenset[int]) -> Face | None:
        held = np.array(sorted(steps), int)
        joined, flat = held[held < self._own], self._columns[held[held >= self._own] - self._own]
        pools = np.arange(len(self.geometry.counts))
        for step in joined:
            pools[self.chain[step + 1]] = pools[self.chain[step]]
        if len(joined) and len(joined) == self._own:
            return None
        pools = np.unique(pools, return_inverse=True)[1]
        projection = self.projection.without(flat) if self.projection else None
        geometry = projection.geometry if projection else self.geometry
        scores = self.given
        if scores is None:
            scores = (geometry.pooled(pools) if len(joined) else geometry).spectrum[1][pools, 0]
        scores = -scores if scores[self.ends[1]] < scores[self.ends[0]] else scores
        if (rsquared := geometry.rsquared(scores)) < 100 * NO_RELATION:
            return None
        feasible = is_monotone(scores[self.chain])
        if projection:
            slopes = projection.slopes(scores)
            feasible &= all(
                _one_sign(slopes[x.start : x.stop], _SIGNS[x.direction]) for x in self.terms
            )
        return Face(rsquared, scores, pools, flat, feasible)

    def _best_first(self, size: int) -> Face | None:
        """A further flat step never raises R², so the first feasible face in order is the best."""
        faces: dict[frozenset[int], Face | None] = {}
        queue: list[tuple[float, int, frozenset[int], Face]] = []
        fresh: list[frozenset[int]] = [frozenset()]
        while True:
            for steps in fresh:
                if steps not in faces and (face := faces.setdefault(steps, self._face(steps))):
                    heapq.heappush(queue, (-face.rsquared, len(faces), steps, face))
            if not queue:
                return None
            *_, steps, best = heapq.heappop(queue)
            if best.feasible:
                return best
            fresh = [steps | {step} for step in range(size)]

    def _best_of_many(self) -> Face | None:
        faces = (self._face(steps) for steps in dict.fromkeys(self._likely_steps()))
        return max((x for x in faces if x and x.feasible), key=lambda x: x.rsquared, default=None)

    def _likely_steps(self) -> Iterator[frozenset[int]]:
        """Yield where alternating least squares ends, from many starts and in each direction."""
        every = frozenset(range(self._own + len(self._columns)))
        yield every - frozenset(range(self._own))
        yield from (frozenset(range(self._own)) - {step} for step in range(self._own))
        for start in self._starts():
            for signs in self._directions(start):
                yield self._alternate(start, signs)

    def _starts(self) -> list[Floats]:
        if self.given is not None:
            return [self.given * np.sign(self.given[self.ends[1]] - self.given[self.ends[0]])]
        places = np.arange(len(self.geometry.counts), dtype=float)
        cuts = [1.0 * (places >= place) for place in self.chain[1:]]
        cuts.sort(key=self.geometry.rsquared, reverse=True)
        leading = self.geometry.spectrum[1].T[:3]
        return [places, *leading, *-leading, *cuts[: _MOST_STARTS // 2 ** len(self.terms)]]

    def _directions(self, start: Floats) -> Iterator[Floats]:
        """Give each column's sign, for every choice; of very many, those near the start's own."""
        widths = [term.stop - term.start for term in self.terms]
        options = [_SIGNS[term.direction] for term in self.terms]
        choices = (
            list(product(*options))
            if sum(map(len, options)) <= len(options) + _MOST_UNDIRECTED
            else []
        )
        if not choices and self.projection:
            slopes = self.projection.slopes(start)
            own = [
                max(x, key=lambda s: s * slopes[t.start : t.stop].sum())
                for x, t in zip(options, self.terms, strict=True)
            ]
            choices = [(*own[:i], s, *own[i + 1 :]) for i, x in enumerate(options) for s in x]
        return (np.repeat(np.array(choice, float), widths) for choice in dict.fromkeys(choices))

    def _alternate(self, scores: Floats, signs: Floats) -> frozenset[int]:
        """Alternate the two constrained regressions, neither of which can lower R²."""
        for _ in range(_SWEEPS):
            means, slopes = self._regress(scores, signs)
            fitted = self._nearest_in_order(means)
            if self.given is not None or np.ptp(fitted) < 1e-14:
                break
            previous, scores = scores, self.geometry.standardized(fitted)
            if np.abs(scores - previous).max() < 1e-8:
                break
        flat = np.append(np.diff(scores[self.chain]) < 1e-9, slopes == 0)
        return frozenset(np.flatnonzero(flat).tolist())

    @cached_property
    def _partial_products(self) -> Floats:
        """The cross-products of what the other regressors leave of the steps."""
        inverse = self.projection.inverse if self.projection else np.zeros((0, 0))
        return np.linalg.inv(inverse[np.ix_(self._columns, self._columns)])

    def _regress(self, scores: Floats, signs: Floats) -> tuple[Floats, Floats]:
        """Give M b and the steps' coefficients, for the best b in which they have these signs."""
        means = self.geometry.step(scores)
        if self.projection is None:
            return means, np.zeros(0)
        free = self.projection.slopes(scores)[self._columns]
        held = signs * _non_negative(self._partial_products * np.outer(signs, signs), signs * free)
        through = self.projection.directions[self._columns].T @ self._partial_products
        return means + through @ (held - free), held

    def _nearest_in_order(self, scores: Floats) -> Floats:
        geometry, chain, nearest = self.geometry, self.chain, scores.copy()
        if not len(chain):
            return nearest
        if geometry.metric is None:
            nearest[chain] = optimize.isotonic_regression(
                scores[chain], weights=geometry.counts[chain]
            ).x
            return nearest
        differences = np.diff(np.eye(len(scores))[chain], axis=0)
        spread = np.linalg.solve(geometry.metric, differences.T)
        precision, steps = np.linalg.inv(differences @ spread), differences @ scores
        return scores + spread @ precision @ (_non_negative(precision, steps) - steps)


def _non_negative(metric: Floats, target: Floats) -> Floats:
    """Find the non-negative vector nearest to ``target``."""
    half = np.linalg.cholesky(metric / metric.diagonal().max()).T
    size = np.abs(target).max() or 1.0
    return size * optimize.nnls(half, half @ target / size, maxiter=30 * len(target))[0]
