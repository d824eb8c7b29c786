"""Effects on an index, in trials that are drawn from the control group of a real one."""

from functools import cache

import numpy as np
import pandas as pd

import qualscale as qs
from tests.simulation.groupscale_rates import covers, repeat

SIGNS = ["inflammation", "bleeding", "pocket_depth", "attachment_loss", "tartar", "plaque"]
EFFECTS = (0.3, 0.8)


def controls(names):
    return qs.datasets.load_gums().query("treat == 0")[names].dropna()


def incomes(power):
    return qs.datasets.load_labor()[["nwifeinc", "huswage", "hours"]].abs() ** power


FAMILIES = {
    "gum disease": lambda: controls(SIGNS),
    "births": lambda: controls(["birthweight", "gestation", "apgar1", "apgar5"]),
    "incomes": lambda: incomes(1),
    "incomes cubed": lambda: incomes(3),
}


@cache
def population(family):
    """Give the indicators, and a shift of all of them that raises their index by 1."""
    rows = FAMILIES[family]().reset_index(drop=True)
    index = qs.OGI(rows).fit()
    return rows, rows.std(ddof=0) * np.sqrt(index.score_variance) / index.weights.sum()


def effects(family, each, reps, clusters=False, seed=0):
    """Give the share of placebos rejected, and the coverage of two effects.

    Three arms share one control group, so that one regression gives all three.
    """
    people, shift = population(family)
    names, size = list(people.columns), 4 * each

    def measure(rng):
        rows = people.iloc[rng.integers(len(people), size=size)].reset_index(drop=True)
        arms = np.arange(size) % 4
        if clusters:  # each arm has 10 clusters of people who are somewhat alike
            ranks = (rows.rank().mean(axis=1) / size + rng.normal(0, 0.8, size)).rank(
                method="first"
            )
            rows["cluster"] = rng.permutation(40)[((ranks - 1) * 40 // size).astype(int)]
            arms = rows["cluster"].to_numpy() % 4
        rows[names] += np.outer(np.array([0, 0, *EFFECTS])[arms], shift)
        rows["arm"] = arms
        index = qs.OGI.from_formula(f"~ {' + '.join(names)}", rows, reference="arm == 0").fit()
        res = index.regress("~ C(arm)", cluster="cluster" if clusters else None)
        low, high = covers(res.conf_int()[2:], pd.Series(EFFECTS, res.params.index[2:]))
        return {
            "size": res.pvalues.iloc[1] < 0.05,
            "effect of 0.3": low,
            "effect of 0.8": high,
            "doubted": any("extreme values" in doubt for doubt in res.doubts),
        }

    return repeat(measure, reps, seed)


def weights_of_counts(n, reps, seed=0):
    """Give the coverage of OGI's weights for four skewed counts that share a factor."""

    def draw(rng, n):
        return rng.poisson(np.exp(0.7 * rng.normal(size=(n, 1)) + 0.8 * rng.normal(size=(n, 4))))

    truth = qs.OGI(draw(np.random.default_rng(1), 2_000_000)).fit().weights

    def measure(rng):
        model = qs.OGI(draw(rng, n))
        robust = model.fit(cov_type="robust")
        return {
            "delta method": covers(model.fit().conf_int(), truth),
            "robust": covers(robust.conf_int(), truth),
            "doubted": any("extreme values" in doubt for doubt in robust.doubts),
        }

    return repeat(measure, reps, seed)
