"""The positive weights with w_i (S w)_i = ν_i (Sei 2015, Theorems 1 and 3).

They minimise the strictly convex ψ(w) = ½ w'S w - Σ ν_i log w_i of equation 5.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from scipy import linalg, optimize
from scipy.sparse.linalg import LinearOperator, cg

from ...arrays import Floats, Label
from ...errors import DataError, listing

Solver: TypeAlias = Literal["newton", "coordinate"]
Product: TypeAlias = Callable[[Floats], Floats]  # S times a vector

SOLVERS = get_args(Solver)
ACCURATE = 1e-10  # the promised bound on |w_i (S w)_i / ν_i - 1|
_AIM = 1e-12
_USABLE = 1e-5
_DIRECT_UP_TO = 100
_NEWTON_STEPS = 300
_RUNAWAY = 1e7  # a standardised weight this large means that no solution exists


class Solution(NamedTuple):
    """Weights, the steps that they took, and the error left in their equation."""

    weights: Floats
    iterations: int
    error: float
    rescued: bool = False  # coordinate descent stalled, and Newton's method finished


def solve(S: Floats, nu: Floats, names: Sequence[Label], solver: Solver) -> Solution:
    """Find the weights and check them against their equation, or say why none exist."""
    start = np.sqrt(nu / S.diagonal())
    found = coordinate_descent(S, nu, start) if solver == "coordinate" else newton(S, nu, start)
    if solver == "coordinate" and not found.error <= ACCURATE:
        rescue = newton(S, nu, start)
        found = rescue._replace(iterations=found.iterations + rescue.iterations, rescued=True)
    if not found.error <= _USABLE:
        raise _no_index(S, found.weights, names)
    return found


def _multiplier(S: Floats) -> Product:
    if len(S) <= _DIRECT_UP_TO:
        return S.dot
    # The symmetric product reads half the matrix.
    return partial(linalg.blas.dsymv, 1.0, S.T if S.flags.c_contiguous else S)


def _best_multiple(w: Floats, Sw: Floats, nu: Floats) -> float:
    """Minimise ψ along the ray through w, where w'S w = Σν."""
    variance = w @ Sw
    return math.sqrt(nu.sum() / variance) if variance > 0 else 1.0


def _rough_weights(variances: Floats, times: Product, w: Floats, nu: Floats) -> Floats:
    """Start Newton's method nearer: solve equation 4 for all weights at once, and rescale."""
    Sw = times(w)
    others = (Sw - variances * w) * _best_multiple(w, Sw, nu)
    size = np.abs(others) + np.sqrt(others**2 + 4 * variances * nu)
    w = np.where(others > 0, 2 * nu / size, size / (2 * variances))
    return w * _best_multiple(w, times(w), nu)


def newton(S: Floats, nu: Floats, w: Floats) -> Solution:
    """Take Newton steps w(1 + δ), shortened so that w stays positive and ψ falls."""
    times = _multiplier(S)
    limit = _RUNAWAY * np.sqrt(nu.max() / S.diagonal())
    w = _rough_weights(S.diagonal(), times, w, nu)
    best = Solution(w, 0, np.inf)
    size = 1.0
    for step in range(_NEWTON_STEPS):
        shortfall = nu - w * times(w)
        error = np.abs(shortfall / nu).max()
        stalled = size < 1e-6 and error > best.error / 2  # only rounding is left
        if error < best.error:
            best = Solution(w, step, error)
        if error <= _AIM or stalled:
            return best
        delta = _newton_step(S, times, w, nu, shortfall, error)
        if delta is None or (w > limit).any():
            break
        size = np.abs(delta).max()
        if size > 0.5:  # a shorter step always lowers ψ
            delta *= _step_length(times, w, nu, shortfall, delta)
        w = w * (1 + delta)
    return Solution(w, step, np.inf)


def _newton_step(
    S: Floats,
    times: Product,
    w: Floats,
    nu: Floats,
    rhs: Floats,
    error: float,
) -> Floats | None:
    """Solve (W S W + diag ν) δ = ν - w ∘ S w, by conjugate gradients if S is large."""
    if len(S) > _DIRECT_UP_TO:
        diagonal = w * w * S.diagonal() + nu
        hessian = LinearOperator(S.shape, lambda d: w * times(w * d) + nu * d, dtype=float)
        jacobi = LinearOperator(S.shape, lambda d: d / diagonal, dtype=float)
        accuracy = min(0.1, max(error, 0.1 * _AIM / error))
        delta, unfinished = cg(hessian, rhs, rtol=accuracy, maxiter=100, M=jacobi)
        if not unfinished:
            return delta
    matrix = S * w * w[:, None]
    matrix.flat[:: len(w) + 1] += nu
    _, delta, failed = linalg.lapack.dposv(matrix, rhs)
    return None if failed else delta


def _step_length(times: Product, w: Floats, nu: Floats, shortfall: Floats, delta: Floats) -> float:
    slope = (nu - shortfall) @ delta
    curvature = (w * delta) @ times(w * delta)
    t = min(1.0, 0.95 / max(-delta.min(), 1e-9))
    for _ in range(60):
        change = t * slope + t * t * curvature / 2 - nu @ np.log1p(t * delta)
        if change <= -1e-4 * t * (shortfall @ delta):
            break
        t /= 2
    return t


def coordinate_descent(S: Floats, nu: Floats, w: Floats) -> Solution:
    """Solve the quadratic equation 4 for each weight in turn (the paper's Table 2).

    Each sweep starts from the best multiple of w, which the paper's does not: with mixed
    signs, that is the direction in which the sweeps alone crawl.
    """
    variances = S.diagonal().tolist()
    limit = _RUNAWAY * np.sqrt(nu.max() / S.diagonal())
    for sweep in range(max(1000, 200_000 // len(S))):
        Sw = S @ w
        multiple = _best_multiple(w, Sw, nu)
        error = np.abs(multiple**2 * w * Sw / nu - 1).max()
        w = w * multiple
        if error <= 10 * _AIM or (w > limit).any():
            return Solution(w, sweep, error)
        for i, (a, importance) in enumerate(zip(variances, nu.tolist(), strict=True)):
            b = S[i] @ w - a * w[i]
            root = math.sqrt(b * b + 4 * a * importance)
            w[i] = 2 * importance / (b + root) if b > 0 else (root - b) / (2 * a)
    return Solution(w, sweep + 1, np.abs(w * (S @ w) / nu - 1).max())


def balancing_combination(correlations: Floats) -> Floats | None:
    """Find a non-negative combination that is constant, if there is one (Lemma 1, iii)."""
    values, vectors = np.linalg.eigh(correlations)
    null = vectors[:, values < 1e-11 * values[-1]]
    if not null.size:
        return None
    program = optimize.linprog(
        np.zeros(null.shape[1]),
        A_ub=-null,
        b_ub=np.zeros(len(null)),
        A_eq=null.sum(axis=0)[None],
        b_eq=[1],
        bounds=(None, None),
    )
    return null @ program.x if program.success else None


def _no_index(S: Floats, last: Floats, names: Sequence[Label]) -> DataError:
    spreads = np.sqrt(S.diagonal())
    parts = balancing_combination(S / spreads / spreads[:, None])
    how = "constant"
    if parts is None:
        parts = last * spreads
        how = "too near a constant, for these importances, for the solver"
    involved = dict.fromkeys(compress(names, parts > 1e-4 * parts.max()))
    return DataError(
        f"No index can rise with all of {listing(involved)}: a positive combination of them "
        f"is {how}. This happens with an indicator and its negative, or shares that sum to "
        "one. Leave one out, or change its direction with reverse=."
    )
