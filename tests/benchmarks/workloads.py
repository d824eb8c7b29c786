"""The invented data of the benchmarks."""

from functools import cache

import numpy as np
import pandas as pd

NUMBERS = [f"x{i}" for i in range(20)]
TERMS = " + ".join([*NUMBERS, "f"])
CUTS = [-1, 0, 1, 2]


@cache
def workload(rows=1_000_000, levels=10, seed=0):
    """Make workload A: 20 numbers, a Categorical, and a response of 5 levels."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.normal(size=rows) for name in NUMBERS})
    codes = rng.integers(levels, size=rows)
    frame["f"] = pd.Categorical.from_codes(codes, [f"f{i}" for i in range(levels)])
    latent = frame["x0"] + frame["x1"] / 2 + codes / levels + rng.normal(size=rows)
    frame["code"] = np.digitize(latent, CUTS)
    frame["y"] = pd.Categorical.from_codes(frame["code"], list("abcde"))
    return frame


def panel(rows, workers, firms, movers):
    """Make five regressors and two factors; a worker's rows are mostly at one firm."""
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({name: rng.normal(size=rows) for name in NUMBERS[:5]})
    frame["worker"] = worker = rng.integers(workers, size=rows)
    frame["firm"] = np.where(
        rng.random(rows) < movers,
        rng.integers(firms, size=rows),
        rng.integers(firms, size=workers)[worker],
    )
    latent = (
        frame["x0"] + frame["x1"] / 2 + rng.normal(size=workers)[worker] + rng.normal(size=rows)
    )
    frame["code"] = np.digitize(latent, CUTS)
    return frame.assign(y=pd.Categorical.from_codes(frame["code"], list("abcde")))


def in_states(rows, **levels):
    """Make five regressors and some factors, the first of which is nested in 50 states."""
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({name: rng.normal(size=rows) for name in NUMBERS[:5]})
    latent = frame["x0"] + frame["x1"] / 2 + rng.normal(size=rows)
    for name, size in levels.items():
        frame[name] = rng.integers(size, size=rows)
        latent += 0.3 * rng.normal(size=size)[frame[name]]
    frame["state"] = frame[next(iter(levels))] % 50
    frame["code"] = np.digitize(latent, CUTS)
    return frame.assign(y=pd.Categorical.from_codes(frame["code"], list("abcde")))
