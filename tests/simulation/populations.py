"""Finite populations to sample from, both friendly and hard.

The truth is the fit to the whole population. A null hypothesis is made exactly true by
shifting the levels' means, which keeps the population's skewness and unequal spreads.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

import qualscale as qs

SIZE = 100_000
CLUSTER = 10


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

    def weakened(self, share):
        """Shrink the levels' differences. At 0, what is left of them is only their spreads."""
        return self.with_means(share * self.means)

    def on_a_line(self, places):
        """Put the means at these places on a line, and make the last column add nothing."""
        slope = np.cov(places[self.y], self.x.T)[0, 1:] / places[self.y].var()
        x = self.with_means(np.outer(places, slope)).x
        dummies = np.eye(self.levels)[self.y]
        effects = np.linalg.lstsq(np.hstack([dummies, x[:, :-1]]), x[:, -1], rcond=None)[0]
        x[:, -1] -= effects[self.y]
        return replace(self, x=x)

    def draw(self, rng, n):
        """Give a sample's model, and the options of its fit."""
        if self.chances is not None:
            rows = self.chances.searchsorted(rng.random(n))
            weights = 1 / (self.chances[rows] - np.where(rows, self.chances[rows - 1], 0))
            return qs.GroupScale(self.y[rows], self.x[rows], sample_weights=weights), {
                "cov_type": "HC3"
            }
        firsts = rng.integers(len(self.y) // self.cluster, size=n // self.cluster) * self.cluster
        rows = (firsts[:, None] + np.arange(self.cluster)).ravel()
        clusters = {"cov_type": "CR3", "cov_kwds": {"groups": np.arange(n) // self.cluster}}
        return qs.GroupScale(self.y[rows], self.x[rows]), clusters if self.cluster > 1 else {
            "cov_type": "HC3"
        }


def invented(kind, levels=5):
    """Make five regressors with one strong dimension and one weak one."""
    rng = np.random.default_rng(levels)
    latent, noise = rng.normal(size=SIZE), rng.normal(size=(SIZE, 5))
    if kind == "clustered":
        latent = 0.8 * latent + 0.6 * rng.normal(size=SIZE // CLUSTER).repeat(CLUSTER)
        noise = 0.8 * noise + 0.6 * rng.normal(size=(SIZE // CLUSTER, 5)).repeat(CLUSTER, axis=0)
    shares = {"unequal": [45, 45, 10], "small": [30, 5, 35, 30], "sparse": [30, 45, 5, 20]}.get(
        kind, np.linspace(2, 1, levels)
    )
    y = np.digitize(latent, stats.norm.ppf(np.cumsum(shares)[:-1] / sum(shares)))
    t = y / y.max()
    signal = np.outer(t, [1.2, -0.8, 0.6, 0.3, 0]) + np.outer(t * (1 - t), [0, 0.6, 0, 0.8, 0])
    if kind == "skewed":
        noise = rng.exponential(size=(SIZE, 5))
    if kind == "unequal":
        noise[y == 2] *= 1.5
    x = signal * (0.35 if kind == "weak" else 1) + noise
    if kind == "dummy":
        x = (1.5 * signal + noise > [1.2, -0.3, 1, 0.5, 0.8]).astype(float)
    if kind == "sparse":  # ten regions, of which most lack the small level in a sample of 200
        x = np.column_stack([x[:, :2], np.eye(10)[rng.integers(10, size=SIZE), 1:], x[:, 4]])
    chances = None
    if kind == "weighted":
        chances = ((1 + 2 * t) * (1 + (x[:, 0] > 0.5))).cumsum()
        chances /= chances[-1]
    return Population(x, y, CLUSTER if kind == "clustered" else 1, chances)


def real(formula, data):
    model = qs.GroupScale.from_formula(formula, data)
    return Population(model.exog[:, 1:], model.endog.astype(int))


POPULATIONS = {
    "normal": lambda: invented("normal"),
    "skewed, 7 levels": lambda: invented("skewed", 7),
    "dummies": lambda: invented("dummy"),
    "unequal spreads": lambda: invented("unequal"),
    "a 5% level": lambda: invented("small"),
    "sparse cells": lambda: invented("sparse"),
    "weak relation": lambda: invented("weak"),
    "weights": lambda: invented("weighted"),
    "clusters of 10": lambda: invented("clustered"),
    "labour survey": lambda: real(
        "status ~ educ + exper + age + kidslt6 + nwifeinc", qs.datasets.load_labor()
    ),
    "Chile survey": lambda: real(
        "vote ~ sex + education + age + statusquo + np.log(income)", qs.datasets.load_chile()
    ),
}
