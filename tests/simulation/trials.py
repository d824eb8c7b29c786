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


def _trial(rng, family, each, sizes, clusters=0):
    """Draw a trial with a control group, and an arm for each of the effects ``sizes``."""
    people, shift = population(family)
    names, count = list(people.columns), 1 + len(sizes)
    rows = people.iloc[rng.integers(len(people), size=count * each)].reset_index(drop=True)
    arms = np.arange(len(rows)) % count
    if clusters:  # of people who are somewhat alike
        likeness = rows.rank(pct=True).mean(axis=1) + rng.normal(0, 0.8, len(rows))
        rows["cluster"] = rng.permutation(clusters)[pd.qcut(likeness, clusters, labels=False)]
        arms = rows["cluster"].to_numpy() % count
    rows[names] += np.outer(np.array([0, *sizes])[arms], shift)
    return rows.assign(arm=arms)


def _regress(family, rows):
    """Make the calls that the manual recommends for these rows."""
    formula = f"~ {' + '.join(population(family)[0].columns)}"
    missing, fill = ("pairwise", "available") if rows.isna().any(axis=None) else ("drop", False)
    index = qs.OGI.from_formula(formula, rows, reference="arm == 0", missing=missing).fit()
    return index.regress("~ C(arm)", fill=fill, cluster="cluster" if "cluster" in rows else None)


def _rates(fits):
    limits = pd.concat([res.conf_int()[1:] for res in fits], ignore_index=True)
    placebo, low, high = covers(limits, pd.Series([0, *EFFECTS]))
    return {
        "size": not placebo,
        "effect of 0.3": low,
        "effect of 0.8": high,
        "doubted": any("extreme values" in doubt for doubt in fits[0].doubts),
    }


def effects(family, each, reps, clusters=0, arms=4, seed=0):
    """Give the share of placebos rejected, and the coverage of two effects.

    With four arms, they share one control group, so that one regression gives all three.
    """
    designs = [[0, *EFFECTS]] if arms == 4 else [[0], *([x] for x in EFFECTS)]

    def measure(rng):
        return _rates([_regress(family, _trial(rng, family, each, x, clusters)) for x in designs])

    return repeat(measure, reps, seed)


def filled_effects(family, each, reps, seed=0):
    """Give the same when 10% of the controls' values are missing, and 25% of the others'."""
    names = list(population(family)[0].columns)

    def measure(rng):
        rows = _trial(rng, family, each, [0, *EFFECTS])
        chances = np.where(rows[["arm"]], 0.25, 0.1)
        rows[names] = rows[names].mask(rng.random((len(rows), len(names))) < chances)
        return _rates([_regress(family, rows)])

    return repeat(measure, reps, seed)


def imputed_effects(family, each, reps, seed=0):
    """Give the same when 10% of the controls and 25% of the others are lost, and imputed 5 times.

    The imputation is the approximate Bayesian bootstrap, within each arm.
    """

    def measure(rng):
        rows = _trial(rng, family, each, [0, *EFFECTS])
        is_lost = rng.random(len(rows)) < np.where(rows["arm"], 0.25, 0.1)
        fits = []
        for _ in range(5):
            donors = np.arange(len(rows))
            for arm in range(4):
                known = np.flatnonzero(~is_lost & (rows["arm"] == arm))
                wanted = is_lost & (rows["arm"] == arm)
                donors[wanted] = rng.choice(rng.choice(known, len(known)), wanted.sum())
            fits.append(_regress(family, rows.iloc[donors].reset_index(drop=True)))
        return _rates([qs.pool(fits)])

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
