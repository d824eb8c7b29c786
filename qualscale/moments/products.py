"""Products of tall, narrow matrices, which is where a pass spends its time.

They use np.dot, because ``@`` holds Python's lock whenever its result is small.
"""

import numpy as np

from ..arrays import Floats

# OpenBLAS has far quicker kernels for products of fewer than a million multiplications.
_PANEL_CELLS = 500_000
_LEAST_PANEL = 256


def inner(a: Floats, b: Floats) -> Floats:
    """Compute A'B for (n, a) and (n, b), as a sum over panels of rows if both are narrow."""
    panel = _PANEL_CELLS // max(1, a[:1].size * b[:1].size)
    if b.ndim == 1 or not _LEAST_PANEL <= panel < len(a):
        return np.dot(a.T, b)
    count = len(a) // panel
    whole = count * panel
    left, right = (x[:whole].reshape(count, panel, -1) for x in (a, b))
    return (left.swapaxes(1, 2) @ right).sum(axis=0) + a[whole:].T @ b[whole:]


def weighted_gram(x: Floats, weights: Floats | None) -> Floats:
    """Compute X' diag(w) X, (k, k), for X (n, k)."""
    if weights is not None and weights.min(initial=0) < 0:
        return inner(x * weights[:, None], x)
    rooted = x if weights is None else x * np.sqrt(weights)[:, None]
    return np.dot(rooted.T, rooted)  # the symmetric product, at half the cost


def row_products(u: Floats, v: Floats) -> Floats:
    """Give each row's u ⊗ v, from (n, a) and (n, b) to (n, ab), with v varying fastest."""
    left, right = np.ascontiguousarray(u.T), np.ascontiguousarray(v.T)  # long inner loops are quick
    return (left[:, None, :] * right[None, :, :]).reshape(-1, len(u)).T
