"""The error rates of compare_groups and qs.pool: python -m tests.simulation.group_rates [samples]

To print some tables only, name them after the number: groups pooled placebo.
"""

import os
import sys
import warnings
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

import qualscale as qs

SIZE = 120_000
UNIT = 10  # consecutive rows of a population share a cluster
STRATA = 15
CODING = np.array([0, 0.15, 0.5, 0.85, 1])
OTHER_CODING = np.array([0, 0.45, 0.65, 0.8, 1])
COLUMNS = ["x0", "x1", "x2", "x3"]
FORMULA = "y ~ x0 + x1 + x2 + x3"
SURVEY = qs.Survey(weights="weight", strata="stratum", psu="cluster")
IMPUTATIONS = 5
LETTERS = np.array(list("abcde"))


# Populations in which the hypothesis holds exactly


def with_coding(x, y, coding):
    """Move the levels' means so that the best scores are these, and keep all the eigenvalues."""
    roots = np.sqrt(np.bincount(y) / len(y))
    means = pd.DataFrame(x).groupby(y).mean().to_numpy()
    whitener = linalg.inv(linalg.cholesky(np.cov((x - means[y]).T)))
    deviations = roots[:, None] * (means - x.mean(axis=0)) @ whitener
    left, sizes, right = linalg.svd(deviations, full_matrices=False)
    rank = min(len(sizes), len(roots) - 1)
    turned = np.linalg.qr(np.column_stack([roots, roots * coding, left[:, 1:rank]]))[0][:, 1:]
    turned *= np.sign((turned * left[:, :rank]).sum(axis=0))
    moved = (turned * sizes[:rank]) @ right[:rank] @ linalg.inv(whitener) / roots[:, None]
    return x - means[y] + x.mean(axis=0) + moved[y]


def invented_group(number, coding=CODING, dependence=0.0, strength=1.0):
    """Make a group with its own shares of the answers, slopes and spreads, and one skewed column.

    ``dependence`` is the correlation within a cluster. All groups share the clusters' effects.
    """
    rng = np.random.default_rng(number)
    shared = np.random.default_rng(100).normal(size=(SIZE // UNIT, 5)).repeat(UNIT, axis=0)
    noise = np.sqrt(1 - dependence) * rng.normal(size=(SIZE, 5)) + np.sqrt(dependence) * shared
    shares = np.roll([10, 20, 30, 25, 15], number)
    y = np.digitize(noise[:, 4], stats.norm.ppf(shares.cumsum()[:-1] / 100))
    noise[:, 3] = np.exp(noise[:, 3] / 2) / 0.6
    slopes = np.roll([1.3, -0.9, 0.6, 0.0], number) * (1 + 0.2 * (number % 3))
    curvature = np.roll([0.0, 0.6, 0.0, 0.8], number)
    t = coding[y]
    signal = np.outer(t, slopes) + np.outer(t * (1 - t), curvature)
    x = strength * signal + noise[:, :4] * (1 + 0.3 * t * (number % 2))[:, None]
    return with_coding(x, y, coding), y


def health_groups():
    """Take the women and men of the health survey, and give them the scores of both together."""
    health = qs.datasets.load_health()
    formula = "health ~ age + income + bmi + active"
    coding = qs.GroupScale.from_formula(formula, health).fit().scores.to_numpy()
    models = [qs.GroupScale.from_formula(formula, own) for _, own in health.groupby("sex")]
    return [(with_coding(x.exog[:, 1:], x.endog, coding), x.endog) for x in models]


def frame_of(groups, rows, **columns):
    """Stack the chosen rows of each group."""
    x = np.vstack([x[own] for (x, _), own in zip(groups, rows, strict=True)])
    y = np.concatenate([y[own] for (_, y), own in zip(groups, rows, strict=True)])
    group = np.arange(len(rows)).repeat(list(map(len, rows)))
    return pd.DataFrame({**dict(zip(COLUMNS, x.T, strict=True)), "y": y, "group": group, **columns})


def members(clusters, size):
    """Give ``size`` rows for each cluster, whose first ten are one cluster of the population."""
    return (UNIT * clusters[:, None] + np.arange(size)).ravel() % SIZE


def independent(groups, n, rng):
    rows = [rng.integers(len(y), size=n) for _, y in groups]
    return qs.GroupScale.from_formula(FORMULA, frame_of(groups, rows)).fit()


def clustered(groups, n, rng, spanning=True, formula=FORMULA):
    """Draw clusters of ten rows from each group: the same clusters for all, or each its own."""
    drawn = rng.integers(SIZE // UNIT, size=(len(groups), n // UNIT))
    if spanning:
        drawn[:] = drawn[0]
    rows = [members(own, UNIT) for own in drawn]
    cluster = np.arange(drawn.size).repeat(UNIT) % (n // UNIT if spanning else drawn.size)
    data = frame_of(groups, rows, cluster=cluster)
    return qs.GroupScale.from_formula(formula, data).fit(cov_type="cluster", cluster="cluster")


def survey_rows(y, clusters, rng):
    """Keep each row of these clusters with a chance that rises with its answer."""
    rows = members(clusters, UNIT)
    chances = 0.3 + 0.1 * y[rows]
    kept = np.flatnonzero(rng.random(len(rows)) < chances)
    return rows[kept], kept, 1 / chances[kept]


def surveyed(groups, n, rng):
    """Draw 15 strata of two PSUs, each of which holds all the groups, with unequal chances."""
    clusters = rng.integers(SIZE // UNIT, size=2 * n // UNIT)
    rows, places, weights = zip(*(survey_rows(y, clusters, rng) for _, y in groups), strict=True)
    psu = np.concatenate(places) // UNIT % (2 * STRATA)
    data = frame_of(groups, rows, cluster=psu, stratum=psu // 2, weight=np.concatenate(weights))
    return qs.GroupScale.from_formula(FORMULA, data, survey=SURVEY).fit()


def invented(count, last=CODING, **options):
    codings = [*[CODING] * (count - 1), last]
    return [invented_group(i, coding, **options) for i, coding in enumerate(codings)]


def without_level_effects(groups):
    """Give each group the coding within its clusters, which is what absorbing them estimates."""
    moved = []
    for x, y in groups:
        order = np.random.default_rng(0).permutation(SIZE)
        effects = np.random.default_rng(1).normal(size=(SIZE // UNIT, 4)).repeat(UNIT, axis=0)
        moved.append((x[order] + effects, y[order]))
    return moved


DEPENDENT = {"dependence": 0.3}
COMPARISONS = {
    "Two groups": (partial(invented, 2), independent),
    "Three groups": (partial(invented, 3), independent),
    "Five groups": (partial(invented, 5), independent),
    "A weak relation": (partial(invented, 2, strength=0.5), independent),
    "Women and men of the health survey": (health_groups, independent),
    "Clusters that span two groups": (partial(invented, 2, **DEPENDENT), clustered),
    "Clusters within three groups": (
        partial(invented, 3, **DEPENDENT),
        partial(clustered, spanning=False),
    ),
    "Absorbed effects, with clusters": (
        lambda: without_level_effects(invented(2)),
        partial(clustered, formula=f"{FORMULA} | cluster"),
    ),
    "A survey, two groups": (partial(invented, 2, **DEPENDENT), surveyed),
    "A survey, three groups": (partial(invented, 3, **DEPENDENT), surveyed),
    "Two groups whose codings differ (power)": (partial(invented, 2, OTHER_CODING), independent),
}
ALSO_LARGE = ["Two groups", "Three groups", "Clusters that span two groups", "A survey, two groups"]


def rejections(name, n, samples):
    """Give the percentage of samples in which compare_groups rejects at 5%."""
    population, draw = COMPARISONS[name]
    groups = population()
    rng = np.random.default_rng(n)
    pvalues = []
    while len(pvalues) < samples:
        try:
            pvalues.append(draw(groups, n, rng).compare_groups("group").pvalue)
        except qs.DataError as error:  # a rare answer may be absent from a small group
            if "has no observation with the level" not in str(error):
                raise
    return 100 * np.mean(np.array(pvalues) < 0.05)


def print_groups(samples):
    print("| Rejected at 5%, in % | 300 rows a group | 2,000 rows a group |\n|---|---|---|")
    for name in COMPARISONS:
        small = f"{rejections(name, 300, samples):.1f}"
        large = f"{rejections(name, 2000, samples):.1f}" if name in ALSO_LARGE else ""
        print(f"| {name} | {small} | {large} |", flush=True)


# Pooling


def imputed_regressor(data, predictors, rng):
    """Draw the missing x0 from its posterior under a normal regression on the predictors."""
    gaps = data["x0"].isna().to_numpy()
    known = predictors[~gaps]
    x0 = data["x0"].to_numpy()
    inverse = np.linalg.pinv(known.T @ known, hermitian=True)
    slopes = inverse @ known.T @ x0[~gaps]
    squares = ((x0[~gaps] - known @ slopes) ** 2).sum()
    for _ in range(IMPUTATIONS):
        spread = np.sqrt(squares / rng.chisquare(len(known) - len(slopes)))
        drawn = slopes + spread * inverse @ known.T @ rng.normal(size=len(known))
        filled = predictors @ drawn + spread * rng.normal(size=len(data))
        yield data.assign(x0=np.where(gaps, filled, x0))


def coverage(in_survey, samples):
    """Give how often 95% intervals hold the population's values, when 30% of x0 is missing.

    It is missing more often where the answer is high and x1 is too. Each fit chooses its anchors.
    """
    x, y = group = invented_group(0, dependence=0.3 if in_survey else 0.0)
    truth = qs.GroupScale(y, x).fit()
    rng = np.random.default_rng(0)
    hits = {"coefficients": [], "scores": [], "complete rows": []}
    for sample in range(samples):
        if in_survey:
            rows, places, weights = survey_rows(y, rng.integers(SIZE // UNIT, size=210), rng)
            psu = places // UNIT % (2 * STRATA)
            data = frame_of([group], [rows], cluster=psu, stratum=psu // 2, weight=weights)
            of_design = np.eye(2 * STRATA)[psu, 1:]
        else:
            rows = rng.integers(SIZE, size=500)
            data = frame_of([group], [rows])
            of_design = np.zeros((len(rows), 0))
        chances = special.expit(-1.3 + 1.2 * x[rows, 1] * (y[rows] - 2) + 0.5 * (y[rows] - 2))
        data["x0"] = data["x0"].mask(rng.random(len(rows)) < chances)
        predictors = np.column_stack([np.eye(5)[y[rows]], x[rows, 1:], of_design])

        build = partial(qs.GroupScale.from_formula, FORMULA, survey=SURVEY if in_survey else None)
        options = {} if in_survey else {"cov_type": "HC1"}
        fits = [build(own).fit(**options) for own in imputed_regressor(data, predictors, rng)]
        pooled = qs.pool(fits, anchors=(0, 4))
        hits["coefficients"].append(holds(pooled.conf_int(), truth.params))
        hits["scores"].append(holds(pooled.scores_conf_int(), truth.scores)[1:-1])
        if sample % 5 == 0:  # enough to show their bias
            complete = build(data).fit(anchors=(0, 4), **options)
            hits["complete rows"].append(holds(complete.conf_int(), truth.params))
    return {name: 100 * np.mean(own, axis=0) for name, own in hits.items()}


def holds(limits, truth):
    lower, upper = limits.to_numpy().T
    return (lower <= truth.to_numpy()) & (truth.to_numpy() <= upper)


def print_pooled(samples):
    print("| Covered by 95% intervals, in % | Coefficients | Scores | Complete rows alone |")
    print("|---|---|---|---|")
    for name, in_survey in {"500 rows": False, "A survey of about 1,000": True}.items():
        ranges = [f"{x.min():.1f}-{x.max():.1f}" for x in coverage(in_survey, samples).values()]
        print(f"| {name} | {' | '.join(ranges)} |", flush=True)


def placebo(samples):
    """Give how often a placebo is significant when 30% of the answers are imputed within its arms.

    The imputation is the approximate Bayesian bootstrap.
    """
    rng = np.random.default_rng(0)
    treat = np.arange(600) % 2
    rejected = {"qs.pool": [], "Rubin's t test alone": []}
    for _ in range(samples):
        y = rng.choice(5, size=len(treat), p=[0.1, 0.2, 0.3, 0.25, 0.15])
        gaps = rng.random(len(y)) < 0.2 + 0.2 * treat
        fits = []
        for _ in range(IMPUTATIONS):
            for arm in (0, 1):
                known = y[~gaps & (treat == arm)]
                wanted = gaps & (treat == arm)
                y[wanted] = rng.choice(rng.choice(known, len(known)), wanted.sum())
            fits.append(qs.GroupScale(LETTERS[y], treat).fit())
        pooled = qs.pool(fits)
        of_t = 2 * stats.t.sf(abs(pooled.tvalues.iloc[1]), pooled.df.iloc[1])
        rejected["qs.pool"].append(pooled.pvalues.iloc[1] < 0.05)
        rejected["Rubin's t test alone"].append(of_t < 0.05)
    return {name: 100 * np.mean(own) for name, own in rejected.items()}


def print_placebo(samples):
    print("| A placebo, with imputed answers | Rejected at 5%, in % |\n|---|---|")
    for name, rate in placebo(samples).items():
        print(f"| {name} | {rate:.1f} |", flush=True)


TABLES = {"groups": print_groups, "pooled": print_pooled, "placebo": print_placebo}


def main(samples="2000", *tables):
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    for table in tables or TABLES:
        print(f"\n{table}, {int(samples):,} samples\n")
        TABLES[table](int(samples))


if __name__ == "__main__":
    main(*sys.argv[1:])
