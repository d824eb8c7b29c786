"""The least p-value of a pooled slope, where its regressor helped to choose the scores.

Each fit's test rests on c = D'x̃, the regressor's products with the dummies of the answers, whatever
the scores. Rubin's rules are applied to c, and the test is made once, on the mean cross-products.
Averaging the fits' p-values would not do, since none of them allows for the imputation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Floats
from ..groupscale.fit import Fit
from ..groupscale.inference import conditional, joint
from ..groupscale.inference.conditional import Restriction, Spectrum
from .rubin import between_variance


class _Evidence(NamedTuple):
    """What one fit says about one slope, in terms of the dummies of all answers but the first."""

    total: Floats  # T
    of_others: Floats  # B₀
    products: Floats  # c
    variance: Floats


def least_pvalues(fits: Sequence[Fit], directions: Floats) -> Floats:
    """Give the floor of each coefficient's p-value; 0 if every fit's scale stands without it.

    For each fit, ``directions`` has a row for each reported slope, which combines the fit's own.
    """
    first, least = fits[0], np.zeros(directions.shape[1] + 1)
    each = map(conditional.least_pvalues, fits, map(list, directions[:, :, None]))
    slopes = np.flatnonzero(np.any(list(each), axis=0))
    if len(slopes) and first.lender is not None:
        df = min(map(joint.degrees_of_freedom, fits))
        least[slopes + 1] = [_borrowed_pvalue(fits, directions[:, j], df) for j in slopes]
    elif len(slopes):
        spectrum = Spectrum.of(first.projection, first.df_resid)
        by_slope = zip(*map(_evidence, fits, directions[:, slopes]), strict=True)
        least[slopes + 1] = [_pvalue(spectrum, evidence) for evidence in by_slope]
    return least[first.coefficient_slice.start :]


def _evidence(fit: Fit, directions: Floats) -> list[_Evidence]:
    geometry = fit.projection.geometry
    spectrum = Spectrum.of(fit.projection, fit.df_resid)
    restrictions = [spectrum.restriction(row[None]) for row in directions]
    to_dummies = geometry.weighed(geometry.spectrum[1].T)[:, 1:]
    total = to_dummies.T @ to_dummies
    explained = to_dummies.T * spectrum.eigenvalues @ to_dummies
    evidence = []
    for restriction, variance in zip(
        restrictions, conditional.variances(fit, restrictions), strict=True
    ):
        products = restriction.products[0] @ to_dummies
        of_others = explained - np.outer(products, products)
        evidence.append(_Evidence(total, of_others, products, to_dummies.T @ variance @ to_dummies))
    return evidence


def _pvalue(spectrum: Spectrum, evidence: Sequence[_Evidence]) -> float:
    mean = _Evidence(*(np.mean(part, axis=0) for part in zip(*evidence, strict=True)))
    variance = mean.variance + between_variance(np.array([own.products for own in evidence]))
    explained = mean.of_others + np.outer(mean.products, mean.products)
    eigenvalues, vectors = linalg.eigh(explained, mean.total)
    vectors = vectors[:, ::-1]
    restriction = Restriction(np.zeros((0, 1)), mean.products[None] @ vectors)
    pooled = replace(spectrum, eigenvalues=eigenvalues[::-1])
    return pooled.pvalue(restriction, vectors.T @ variance @ vectors)


def _borrowed_pvalue(fits: Sequence[Fit], directions: Floats, df: float) -> float:
    """Pool the test on borrowed scores in the same way, in the lenders' dummies."""
    totals, evidence = [], []
    for fit, row in zip(fits, directions, strict=True):
        spectrum, geometry = conditional.spectrum_of(fit), fit.scorer.projection.geometry
        assert isinstance(spectrum, conditional.BorrowedSpectrum)
        restriction = spectrum.restriction(row[None])
        own = spectrum.evidence(restriction, *conditional.variances(fit, [restriction]))
        to_dummies = geometry.weighed(geometry.spectrum[1].T)[:, 1:]
        totals.append(to_dummies.T @ to_dummies)
        evidence.append(_turned(own, to_dummies))
    mean = conditional.Evidence(*(np.mean(part, axis=0) for part in zip(*evidence, strict=True)))
    between = between_variance(np.vstack([own.products for own in evidence]))
    orthonormal = np.linalg.inv(np.linalg.cholesky(np.mean(totals, axis=0))).T
    return _turned(mean._replace(variance=mean.variance + between), orthonormal).pvalue(df)


def _turned(x: conditional.Evidence, basis: Floats) -> conditional.Evidence:
    """Write the evidence on one slope in other dummies, D ``basis``."""
    return conditional.Evidence(
        basis.T @ x.explained @ basis,
        x.pull @ basis,
        x.reach,
        x.products @ basis,
        basis.T @ x.variance @ basis,
    )
