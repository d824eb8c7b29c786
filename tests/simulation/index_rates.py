"""Size and coverage of the indices' tests and intervals."""

import numpy as np
import pandas as pd

from tests.simulation.groupscale_rates import covers, repeat

LOADINGS = np.array([0.9, 0.7, 0.5, 0.3, 0.6])


def draw(rng, n, kind, loadings=LOADINGS):
    """Draw five indicators of one factor. The skewed parts are gamma(2): skewness 1.4."""
    size = (n, len(loadings) + 1)
    parts = rng.normal(size=size) if kind == "normal" else rng.gamma(2, size=size)
    return pd.DataFrame(parts[:, :1] * loadings + parts[:, 1:] * np.sqrt(1 - loadings**2))


def true_weights(model):
    correlations = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)
    return model.from_cov(correlations).fit().weights.to_numpy()


def rates(model, kind, n, reps, seed=0):
    """Give the coverage of each weight's 95% interval, and the size of two tests at 5%."""
    truth, options = true_weights(model), {"cov_type": "jackknife"} if n < 100 else {}

    def measure(rng):
        sample, alike = (
            model(draw(rng, n, kind)),
            model(draw(rng, n, kind, np.full(5, 0.6))).fit(**options),
        )
        return {
            "delta method": covers(sample.fit().conf_int(), truth),
            "jackknife": covers(sample.fit(**options).conf_int(), truth) if options else np.nan,
            "size, equal weights": alike.test_equal_weights().pvalue < 0.05,
            "size, two units": alike.test_difference(0, 1).pvalue < 0.05,
        }

    return repeat(measure, reps, seed)
