"""Size and coverage of GroupScale's tests and intervals, in samples from finite populations.

The truth is the fit to the whole population. A null hypothesis is made exactly true by
shifting the levels' means, which keeps the population's skewness and unequal spreads.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

import qualscale as qs
from qualscale.groupscale import manova, robust_tests

SIZE = 100_000
CLUSTER = 10
BOOTSTRAP_EVERY = 10


@dataclass(frozen=True)
class Population:
    x: np.ndarray
    y: np.ndarray
    cluster: int = 1  # this many consecutive rows are drawn together
    chances: np.ndarray | None = None

    @property
    def levels(self):
        return self.y.max() + 1

    @property
    def means(self):
        return pd.DataFrame(self.x).groupby(self.y).mean().to_numpy()

    def with_means(self, means):
        return replace(self, x=self.x + (means - self.means)[self.y])

    def on_a_line(self, places):
        """Put the means at these places on a line, and make the last column add nothing."""
        slope = np.cov(places[self.y], self.x.T)[0, 1:] / places[self.y].var()
        x = self.with_means(np.outer(places, slope)).x
        dummies = np.eye(self.levels)[self.y]
        effects = np.linalg.lstsq(np.hstack([dummies, x[:, :-1]]), x[:, -1], rcond=None)[0]
        x[:, -1] -= effects[self.y]
        return replace(self, x=x)

    def unrelated(self, rng):
        y = rng.permutation(self.y.reshape(-1, self.cluster)).ravel()
        return replace(self, y=y).with_means(0)

    def draw(self, rng, n):
        """Give a sample's model, the same without its weights, and any clusters."""
        if self.chances is not None:
            rows = self.chances.searchsorted(rng.random(n))
            weights = 1 / (self.chances[rows] - np.where(rows, self.chances[rows - 1], 0))
            weighted = qs.GroupScale(self.y[rows], self.x[rows], sample_weights=weights)
            return weighted, qs.GroupScale(self.y[rows], self.x[rows]), {}
        firsts = rng.integers(len(self.y) // self.cluster, size=n // self.cluster) * self.cluster
        rows = (firsts[:, None] + np.arange(self.cluster)).ravel()
        model = qs.GroupScale(self.y[rows], self.x[rows])
        return model, model, {"groups": np.arange(n) // self.cluster} if self.cluster > 1 else {}


def invented(levels, kind):
    """Make five regressors with one strong dimension and one weak one."""
    rng = np.random.default_rng(levels)
    latent, noise = rng.normal(size=SIZE), rng.normal(size=(SIZE, 5))
    if kind == "clustered":
        latent = 0.8 * latent + 0.6 * rng.normal(size=SIZE // CLUSTER).repeat(CLUSTER)
        noise = 0.8 * noise + 0.6 * rng.normal(size=(SIZE // CLUSTER, 5)).repeat(CLUSTER, axis=0)
    shares = np.linspace(2, 1, levels).cumsum()
    y = np.digitize(latent, stats.norm.ppf(shares[:-1] / shares[-1]))
    t = y / (levels - 1)
    signal = np.outer(t, [1.2, -0.8, 0.6, 0.3, 0]) + np.outer(t * (1 - t), [0, 0.6, 0, 0.8, 0])
    if kind == "skewed":
        noise = rng.exponential(size=(SIZE, 5))
    x = signal + noise
    if kind == "dummy":
        x = (1.5 * signal + noise > [1.2, -0.3, 1, 0.5, 0.8]).astype(float)
    chances = None
    if kind == "weighted":
        chances = ((1 + 2 * t) * (1 + (x[:, 0] > 0.5))).cumsum()
        chances /= chances[-1]
    return Population(x, y, CLUSTER if kind == "clustered" else 1, chances)


def survey(formula, data):
    model = qs.GroupScale.from_formula(formula, data)
    return Population(model.exog[:, 1:], model.endog.astype(int))


def scenarios():
    """Yield each population's name, and a function that makes it."""
    for kind in ("normal", "skewed", "dummy"):
        for levels in (3, 5, 7):
            yield f"{kind}, G = {levels}", lambda g=levels, kind=kind: invented(g, kind)
    labor = "status ~ educ + exper + age + kidslt6 + nwifeinc"
    chile = "vote ~ sex + education + age + statusquo + np.log(income)"
    yield "labour survey", lambda: survey(labor, qs.datasets.load_labor())
    yield "Chile survey", lambda: survey(chile, qs.datasets.load_chile())
    yield "clustered, G = 5", lambda: invented(5, "clustered")
    yield "weighted, G = 5", lambda: invented(5, "weighted")


def sandwich(model, kwds, **options):
    return model.fit(cov_type="cluster" if kwds else "HC1", cov_kwds=kwds, **options)


def pvalue(test, res, part):
    """Make one row of a table of sandwich tests; NaN if there are too few clusters for it."""
    try:
        return test(res._sample, res._projection, part).pvalue
    except qs.DataError:
        return np.nan


def one_sample_of_each_null(none, line, tied, rng, n):
    model, naive, kwds = none.draw(rng, n)
    k, rsquared = len(naive.exog_names) - 1, naive._projection.geometry.spectrum[0][0]
    found = {"OLS F": stats.f.sf(rsquared / (1 - rsquared) * (n - k - 1) / k, k, n - k - 1)}
    found |= {name: x.pvalue for name, x in manova.overall(naive._projection, n).items()}
    found["overall, sandwich"] = pvalue(robust_tests.dimensions, sandwich(model, kwds), 0)
    model, naive, kwds = line.draw(rng, n)
    res, last = sandwich(model, kwds), slice(k - 1, k)
    found["dimension 2, Wilks"] = manova.wilks(naive._projection, n, 1).pvalue
    found["dimension 2, sandwich"] = pvalue(robust_tests.dimensions, res, 1)
    found["term, Wilks"] = manova.partial_wilks(naive._projection, n, last).pvalue
    found["term, sandwich"] = pvalue(robust_tests.term, res, last)
    found["wald_test"] = float(res.wald_test(np.eye(k + 1)[-1:]).pvalue)
    found["spacing"] = res.test_spacing().pvalue
    model, _, kwds = tied.draw(rng, n)
    found["equal scores"] = sandwich(model, kwds).test_equal_scores(0, 1).pvalue
    return found


def sizes(population, n, reps, seed=0):
    """Give the percentage of true null hypotheses that each test rejects at 5%."""
    rng = np.random.default_rng(seed)
    places = np.arange(population.levels, dtype=float)
    nulls = population.unrelated(rng), population.on_a_line(places)
    nulls += (population.on_a_line(np.maximum(places, 1)),)
    pvalues = pd.DataFrame(one_sample_of_each_null(*nulls, rng, n) for _ in range(reps))
    return 100 * (pvalues < 0.05).sum() / pvalues.count()


def covers(interval, truth):
    (lower, upper), truth = interval.to_numpy().T, np.asarray(truth)
    return (lower <= truth) & (truth <= upper)


def coverage(population, n, reps, seed=0):
    """Give, for each kind of 95% interval, the percentage covered for each parameter."""
    rng = np.random.default_rng(seed)
    anchors = (0, population.levels - 1)
    truth = qs.GroupScale(population.y, population.x).fit(anchors=anchors)
    hits = {name: [] for name in ("classical", "coefficients", "scores", "R²", "bootstrap")}
    for rep in range(reps):
        model, naive, kwds = population.draw(rng, n)
        res = sandwich(model, kwds, anchors=anchors)
        hits["classical"].append(covers(naive.fit(anchors=anchors).conf_int(), truth.params))
        hits["coefficients"].append(covers(res.conf_int(), truth.params))
        hits["scores"].append(covers(res.scores_conf_int(), truth.scores)[1:-1])
        margin = stats.t.isf(0.025, res.df_resid_inference) * res.rsquared_bse
        hits["R²"].append([abs(res.rsquared - truth.rsquared) <= margin])
        if rep % BOOTSTRAP_EVERY == 0:
            kwds = kwds | {"reps": 200, "seed": rep}
            res = model.fit(anchors=anchors, cov_type="bootstrap", cov_kwds=kwds)
            scores = covers(res.scores_conf_int(), truth.scores)[1:-1]
            hits["bootstrap"].append([np.r_[covers(res.conf_int(), truth.params), scores].mean()])
    return {name: 100 * np.mean(rows, axis=0) for name, rows in hits.items()}
