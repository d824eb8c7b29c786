"""A block's products, however it takes them, are those of its design matrix written out."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from qualscale.moments.blocks import Block
from qualscale.moments.codes import Codes
from qualscale.moments.design_rows import DesignRows, Scratch
from tests.common import close


@st.composite
def blocks(draw):
    """Draw rows with their matrix X, levels to sum them by, weights or None, and a generator."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    size = draw(st.sampled_from([1, 9, 300]))
    levels = draw(st.lists(st.sampled_from([2, 5, 17]), max_size=3))
    width = draw(st.sampled_from([0, 1, 12] if levels else [1, 12]))
    numbers = np.array(rng.normal(size=(size, width)), order=draw(st.sampled_from("CF")))
    factors = tuple(Codes(rng.integers(x, size=size, dtype=np.int32), x) for x in levels)

    x, coding = numbers, None
    if factors:
        parts = np.hstack([numbers, *(np.eye(f.size)[f.codes] for f in factors)])
        coding = rng.normal(size=(parts.shape[1] - 1, parts.shape[1]))
        x = parts @ coding.T
        if draw(st.booleans()):
            coding = sparse.csr_array(coding)
    rows = DesignRows(np.zeros(x.shape[1]), numbers, factors, coding)
    if draw(st.booleans()):
        rows.borrow(Scratch())
    by = Codes(rng.integers(4, size=size, dtype=np.int32), 5)  # the last level never occurs
    weights = rng.uniform(-0.5, 2, size) if draw(st.booleans()) else None
    return rows, x, by, weights, rng


def weighted_dummies(by, weights):
    dummies = np.eye(by.size)[by.codes]
    return dummies if weights is None else dummies * weights[:, None]


@given(blocks())
def test_sums_and_cross_products_by_level(case):
    rows, x, by, weights, _ = case
    dummies = weighted_dummies(by, weights)
    expected = np.einsum("ig,ij,ik->gjk", dummies, x, x, optimize=True)
    sums, grams = rows.sums_and_grams(by, weights)
    same_sums, gram = rows.sums_and_gram(by, weights)
    close(sums, dummies.T @ x, atol=1e-9)
    close(same_sums, dummies.T @ x, atol=1e-9)
    close(grams, expected, atol=1e-9)
    close(gram, expected.sum(axis=0), atol=1e-9)


@given(blocks())
def test_a_quadratic_form_and_a_meat_outlive_the_next_use_of_scratch(case):
    rows, x, _, weights, rng = case
    weights = None if weights is None else np.abs(weights)
    half = rng.normal(size=(x.shape[1], 3))
    centre = rng.normal(size=x.shape[1])
    residuals = rng.normal(size=len(x))
    others = rng.normal(size=(len(x), 2))

    lengths = rows.quadratic(half @ half.T, centre)
    gram = rows.gram_beside(residuals, others, weights)
    rows.quadratic(np.eye(len(centre)), 0 * centre)

    z = np.hstack([x * residuals[:, None], others])
    close(lengths, (((x - centre) @ half) ** 2).sum(axis=1), atol=1e-9)
    close(gram, (z.T if weights is None else z.T * weights) @ z, atol=1e-9)


@given(blocks(), st.sampled_from([1, 7, 200]), st.booleans())
def test_the_moments_of_each_level(case, levels, has_response):
    rows, x, groups, weights, rng = case
    response = groups if has_response else None
    block = Block(
        rows.origin, rows.numbers, rows.factors, rows.coding, response=response, weights=weights
    )
    clusters = Codes(rng.integers(levels, size=len(x), dtype=np.int32), levels)
    dummies = weighted_dummies(block.groups, weights)

    by_cluster = dict(block.moment_sums_by(clusters))

    assert list(by_cluster) == sorted(set(clusters.codes))
    for cluster, sums in by_cluster.items():
        own, shares = x[clusters.codes == cluster], dummies[clusters.codes == cluster]
        close(sums.counts, shares.sum(axis=0), atol=1e-9)
        close(sums.by_group, shares.T @ own, atol=1e-9)
        close(sums.products, (own.T * shares.sum(axis=1)) @ own, atol=1e-9)


@given(blocks())
def test_sums_of_products(case):
    _, u, by, weights, rng = case
    v = rng.normal(size=(len(u), 3))
    products = np.array([np.kron(left, right) for left, right in zip(u, v, strict=True)])
    expected = weighted_dummies(by, weights).T @ products
    close(by.sums_of_products(u, v, weights), expected, atol=1e-9)
