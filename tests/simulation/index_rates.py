"""Size and coverage of the indices' tests and intervals."""

import numpy as np
import pandas as pd

from tests.simulation.groupscale_rates import BOOTSTRAP_EVERY, covers

LOADINGS = np.array([0.9, 0.7, 0.5, 0.3, 0.6])
KINDS = ("normal", "skewed")


def draw(rng, n, kind, loadings=LOADINGS):
    """Draw five indicators of one factor. The skewed parts are gamma(2): skewness 1.4."""
    size = (n, len(loadings) + 1)
    parts = rng.normal(size=size) if kind == "normal" else rng.gamma(2, size=size)
    return pd.DataFrame(parts[:, :1] * loadings + parts[:, 1:] * np.sqrt(1 - loadings**2))


def true_weights(model):
    correlations = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)
    return model.from_cov(correlations).fit().weights.to_numpy()


def coverage(model, kind, n, reps, seed=0, bootstrap=True):
    """Give, for each kind of 95% interval, the percentage covered for each weight."""
    rng, truth = np.random.default_rng(seed), true_weights(model)
    hits = {name: [] for name in ("delta method", "from_cov", "bootstrap", "ranks")}
    for rep in range(reps):
        x = draw(rng, n, kind)
        hits["delta method"].append(covers(model(x).fit().conf_int(), truth))
        hits["from_cov"].append(covers(model.from_cov(x.cov(), n).fit().conf_int(), truth))
        if bootstrap and rep % BOOTSTRAP_EVERY == 0:
            res = model(x).fit(cov_type="bootstrap", cov_kwds={"reps": 200, "seed": rep})
            hits["bootstrap"].append([covers(res.conf_int(), truth).mean()])
            ranks, table = (x @ truth).rank(ascending=False), res.rank_intervals(reps=200, seed=rep)
            hits["ranks"].append([ranks.between(table["lower"], table["upper"]).mean()])
    return {name: 100 * np.mean(rows, axis=0) for name, rows in hits.items() if rows}


def sizes(model, kind, n, reps, seed=0):
    """Give the percentage of true null hypotheses that each test rejects at 5%."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(reps):
        alike = model(draw(rng, n, kind, np.full(5, 0.6))).fit()
        unrelated = model(draw(rng, n, kind, np.zeros(5))).fit()
        few = model(draw(rng, 20, kind)).fit()
        found.append(
            {
                "equal weights": alike.test_equal_weights().pvalue,
                "two units": alike.test_difference(0, 1).pvalue,
                "ANOVA contrast": unrelated.test_difference(0, 1, method="anova").pvalue,
                "any pair of 20": few.pairwise(correction="bonferroni")["pvalue_adjusted"].min(),
            }
        )
    return 100 * (pd.DataFrame(found) < 0.05).mean()
