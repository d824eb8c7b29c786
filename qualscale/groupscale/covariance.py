"""The covariance of the coefficients, the scores and R², in that order."""

from functools import partial
from typing import Any

import numpy as np

from ..core.blocks import Block
from ..core.covariance import Covariance, ErrorChoice
from ..core.resampling import bootstrap
from ..core.sample import Sample
from ..core.sandwich import meat
from .estimate import Estimate
from .geometry import Projection
from .influence import Influence


def classical(projection: Projection, residual_variance: float) -> np.ndarray:
    """Give OLS's covariance of the coefficients, with the scores taken as known."""
    scatter, inverse = projection.scatter, projection.inverse
    mean = scatter.origin + scatter.offset
    edge = -inverse @ mean
    corner = 1 / scatter.nobs - mean @ edge
    return residual_variance * np.block([[corner, edge], [edge[:, None], inverse]])


def joint(
    sample: Sample, projection: Projection, estimate: Estimate, errors: ErrorChoice
) -> Covariance:
    """Give the bootstrap or sandwich covariance, which allows for the estimated scores."""
    if errors.kind == "bootstrap":
        statistic = partial(_replicate, sample.design.names, estimate)
        rows = sample.gather("The bootstrap")
        return Covariance.of(bootstrap(rows, statistic, errors.reps, errors.seed))
    influence = Influence(projection, estimate)
    outer, _, units = meat(sample, influence, len(estimate.scores), "A sandwich error")
    nobs, df_resid = sample.census.nobs, sample.census.nobs - len(projection.lengths) - 1
    factor = 1 if errors.kind == "HC0" else units / (units - 1) * (nobs - 1) / df_resid
    bread = influence.bread()
    matrix = factor * bread @ outer @ bread.T
    return Covariance((matrix + matrix.T) / 2, units)


def _replicate(names: list[Any], estimate: Estimate, rows: Block) -> np.ndarray:
    projection = Projection.of(rows.scatter(), names)
    scores = estimate.repeated(projection.geometry)
    rsquared = projection.geometry.rsquared(scores)
    return np.concatenate([projection.coefficients(scores), scores, [rsquared]])
