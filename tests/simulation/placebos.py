"""Treatments assigned by a coin in samples of real surveys: how often is one found significant?"""

from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import qualscale as qs
from tests.simulation.groupscale_rates import covers, repeat


@cache
def survey(levels):
    """Give a real response as the codes y, with one weak covariate and three strong ones."""
    if levels == 3:
        rows = qs.datasets.load_labor()
        y, weak, strong = rows["status"], rows["kidsge6"], rows[["exper", "age", "kidslt6"]]
    else:
        rows = qs.datasets.load_health().dropna()
        y = rows["health"] if levels == 5 else (2 * rows["income"]).round()  # from 0 to 10
        weak = rows["sex"] == "male"
        strong = rows[
            ["education", "income", "bmi"] if levels == 5 else ["education", "health", "age"]
        ]
    strong = strong.apply(lambda x: x.cat.codes if isinstance(x.dtype, pd.CategoricalDtype) else x)
    covariates = {
        "none": np.zeros((len(rows), 0)),
        "weak": weak.to_numpy(float)[:, None],
        "strong": strong.to_numpy(float),
    }
    return rows, pd.Categorical(y).codes.astype(int), covariates


def model_of(y, treat, covariates, **options):
    return qs.GroupScale(y, np.column_stack([treat, covariates]), **options)


def rejections(res, name):
    """Say whether the treatment's t test rejects, and whether its reported p-value does."""
    of_t = 2 * special.stdtr(res.df_resid_inference, -abs(res.tvalues.iloc[1]))
    return {f"{name} t": of_t < 0.05, name: res.pvalues.iloc[1] < 0.05}


def both_ways(model):
    default, robust = model.fit(), model.fit(cov_type="robust")
    return rejections(default, "default") | rejections(robust, "robust")


def coin_flips(levels, covariates, n, reps, moved=0.0, seed=0):
    """Give the share rejected. A share ``moved`` of the treated answer one level higher."""
    _, y, choices = survey(levels)

    def measure(rng):
        rows = rng.integers(len(y), size=n)
        treat = rng.integers(2, size=n)
        answers = np.minimum(y[rows] + treat * (rng.random(n) < moved), levels - 1)
        return both_ways(model_of(answers, treat, choices[covariates][rows]))

    return repeat(measure, reps, seed)


@cache
def _share_that_rises(spread):
    """Find how the middle answer must split between the two ends, for a true coefficient of 0."""
    _, y, choices = survey(5)
    x, middle = choices["strong"], y == 2

    def coefficient(rises):
        answers = np.r_[y, y, 0 * y[middle], 4 + 0 * y[middle]]
        moved = np.repeat([spread * (1 - rises), spread * rises], middle.sum())
        weights = np.r_[np.ones(len(y)), 1 - spread * middle, moved]
        treat = np.arange(len(answers)) >= len(y)
        covariates = np.vstack([x, x, x[middle], x[middle]])
        model = model_of(answers, treat, covariates, sample_weights=weights)
        return model.fit(anchors=(0, 4)).params.iloc[1]

    return optimize.brentq(coefficient, 0.2, 0.8)


def spreading(n, reps, spread=0.25, seed=0):
    """Give the share rejected of a treatment that spreads the answers without moving them."""
    _, y, choices = survey(5)
    rises = _share_that_rises(spread)

    def measure(rng):
        rows = rng.integers(len(y), size=n)
        treat = rng.integers(2, size=n)
        leaves = (treat == 1) & (y[rows] == 2) & (rng.random(n) < spread)
        answers = np.where(leaves, 4 * (rng.random(n) < rises), y[rows])
        return both_ways(model_of(answers, treat, choices["strong"][rows]))

    return repeat(measure, reps, seed)


def by_cluster(covariates, n, reps, clusters=20, as_survey=False, seed=0):
    """Treat half of some sampling units of the health survey, which differ as they really do."""
    rows, y, choices = survey(5)
    members = list(rows.reset_index(drop=True).groupby(["stratum", "psu"]).indices.values())
    groups = np.repeat(np.arange(clusters), n // clusters)

    def measure(rng):
        units = rng.integers(len(members), size=clusters)
        drawn = np.concatenate([rng.choice(members[unit], n // clusters) for unit in units])
        treat = rng.permutation(np.arange(clusters) % 2)[groups]
        if not as_survey:
            res = model_of(y[drawn], treat, choices[covariates][drawn]).fit(cluster=groups)
            return rejections(res, "robust")
        frame = pd.DataFrame(np.column_stack([treat, choices[covariates][drawn]])).add_prefix("x")
        design = qs.Survey(weights="w", psu="unit")
        res = qs.GroupScale(y[drawn], frame.assign(w=1.0, unit=groups), survey=design).fit()
        return rejections(res, "robust")

    return repeat(measure, reps, seed)


def three_arms(n, reps, seed=0):
    """Give the share rejected of the joint test of two placebos, and of each one's own."""
    _, y, _ = survey(5)

    def measure(rng):
        arms = np.eye(3)[rng.integers(3, size=n), 1:]
        model = qs.GroupScale(y[rng.integers(len(y), size=n)], arms)
        fits = {"default": model.fit(), "robust": model.fit(cov_type="robust")}
        found = {}
        for name, res in fits.items():
            test = res.f_test(np.eye(3)[1:])
            found[f"{name} t"] = stats.f.sf(test.fvalue, test.df_num, test.df_denom) < 0.05
            found[name] = test.pvalue < 0.05
        return found

    return repeat(measure, reps, seed)


@cache
def _cohorts():
    """Band the young men's hours, and group the men by their experience, which sets their trend."""
    rows = qs.datasets.load_workers().sort_values(["worker", "year"])
    hours = pd.qcut(rows["hours"], 5, labels=False).to_numpy().reshape(-1, 8)
    wages = rows["lwage"].to_numpy().reshape(-1, 8)
    start = rows["exper"].to_numpy()[::8].clip(0, 6)
    return hours, wages, [np.flatnonzero(start == x) for x in np.unique(start)]


def difference_in_differences(clusters, treated, reps, size=15, seed=0):
    """Treat some clusters of a real panel from its fifth year, absorbing workers and years."""
    hours, wages, cohorts = _cohorts()
    worker, year = np.indices((clusters * size, 8)).reshape(2, -1)
    frame = pd.DataFrame({"worker": worker, "year": year, "cluster": worker // size})
    frame["treat"] = 1.0 * ((frame["cluster"] < treated) & (year >= 4))

    def measure(rng):
        kinds = rng.integers(len(cohorts), size=clusters)
        men = np.concatenate([rng.choice(cohorts[kind], size) for kind in kinds])
        rows = frame.assign(y=hours[men].ravel(), wage=wages[men].ravel())
        model = qs.GroupScale.from_formula("y ~ wage + treat | worker + year", rows)
        plain = model.fit(cov_type="cluster", cluster="cluster")
        chosen = model.fit(cluster="cluster")
        return rejections(plain, '"cluster"') | rejections(chosen, "cluster=")

    return repeat(measure, reps, seed)


def effects_on_probabilities(formula, n, reps, seed=0):
    """Give the coverage of the effects of dummies on each answer's probability, by two rules."""
    population = qs.datasets.load_health().dropna()
    dummies = [name for name in ("active", "smoked", "sex") if name in formula]

    def effects(rows, rule):
        res = qs.GroupScale.from_formula(formula, rows).fit()
        return res.get_margeff("prob", dummies, rule=rule)

    truth = effects(population, "linear").margeff

    def measure(rng):
        rows = population.iloc[rng.integers(len(population), size=n)]
        return {rule: covers(effects(rows, rule).conf_int(), truth) for rule in ("linear", "bayes")}

    return repeat(measure, reps, seed)
