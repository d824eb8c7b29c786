"""Size, power and coverage of GroupScale's tests and intervals, as percentages."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import linalg, stats

import qualscale as qs


def repeat(measure, reps, seed):
    """Average a measure over samples. One that lacks a level is drawn again."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(2 * reps):
        with suppress(qs.DataError):
            found.append(measure(rng))
        if len(found) == reps:
            return {name: 100 * np.mean([x[name] for x in found], axis=0) for name in found[0]}
    raise AssertionError("Most samples were refused.")


def fitted(population, rng, n, **options):
    model, errors = population.draw(rng, n)
    if len(model.levels) < population.levels:
        raise qs.DataError("A level has no rows.")
    return model.fit(**errors, **options)


def overall(res):
    """Give the p-values of the sandwich test, and of Wilks' on the rows without any weights."""
    naive = qs.GroupScale(res.model.endog, res.model.exog).fit()
    return (
        res.test_overall().loc["Sandwich", "pvalue"],
        naive.test_overall()["pvalue"].iloc[0],
        naive,
    )


def sizes(population, n, reps, seed=0):
    """Give the share of true null hypotheses that each test rejects at 5%."""
    places = np.arange(population.levels, dtype=float)
    none, line, tied = (
        population.weakened(0),
        population.on_a_line(places),
        population.on_a_line(np.maximum(places, 1)),
    )

    def measure(rng):
        sandwich, wilks, naive = overall(fitted(none, rng, n))
        k, odds = naive.df_model, naive.rsquared / (1 - naive.rsquared)
        found = {
            "OLS F": stats.f.sf(odds * naive.df_resid / k, k, naive.df_resid),
            "Wilks": wilks,
            "overall": sandwich,
        }
        res = fitted(line, rng, n)
        found["dimension 2"] = res.test_dimensions().loc[2, "pvalue"]
        found["term"] = res.test_terms()["pvalue"].iloc[-1]
        found["spacing"] = res.test_spacing().pvalue
        res = fitted(tied, rng, n)
        found |= {
            "equal scores": res.test_equal_scores(0, 1).pvalue,
            "order": res.test_order().pvalue,
        }
        return {name: p < 0.05 for name, p in found.items()}

    return repeat(measure, reps, seed)


def power(population, n, reps, seed=0):
    """Give the share of false null hypotheses that are rejected."""
    places = np.arange(population.levels, dtype=float)
    faint, bent = population.weakened(0.35), population.on_a_line(places**2)
    swapped = population.on_a_line(np.r_[1, 0, places[2:]])

    def measure(rng):
        sandwich, wilks, _ = overall(fitted(faint, rng, n))
        found = {
            "Wilks": wilks,
            "overall": sandwich,
            "spacing": fitted(bent, rng, n).test_spacing().pvalue,
        }
        found["order"] = fitted(swapped, rng, n).test_order().pvalue
        return {name: p < 0.05 for name, p in found.items()}

    return repeat(measure, reps, seed)


def covers(interval, truth):
    lower, upper = np.asarray(interval).T
    return (lower <= np.asarray(truth)) & (np.asarray(truth) <= upper)


def coverage(population, n, reps, seed=0):
    """Give the share of 95% intervals that hold each parameter."""
    whole, anchors = qs.GroupScale(population.y, population.x), (0, population.levels - 1)
    truth, default = whole.fit(anchors=anchors), whole.fit()
    tied = population.on_a_line(np.maximum(np.arange(population.levels), 1.0))
    pooled = qs.GroupScale(tied.y, tied.x).fit(anchors=anchors)

    def measure(rng):
        res = fitted(population, rng, n, anchors=anchors)
        naive = qs.GroupScale(res.model.endog, res.model.exog).fit(anchors=anchors)
        return {
            "classical": covers(naive.conf_int(), truth.params),
            "coefficients": covers(res.conf_int(), truth.params),
            "scores": covers(res.scores_conf_int(), truth.scores)[1:-1],
            "R²": covers(res.rsquared_conf_int(), truth.rsquared),
            "default anchors": covers(fitted(population, rng, n).conf_int(), default.params)[1:],
            "monotone scores": covers(
                fitted(tied, rng, n, monotone=True).scores_conf_int(), pooled.scores
            )[1:-1],
            "R² bias": res.rsquared - truth.rsquared,
            "adjusted": res.rsquared_adj - truth.rsquared,
        }

    return repeat(measure, reps, seed)


def survey_sample(rng, strata=15, size=20):
    """Draw two or three PSUs in each stratum, with more of them, and less weight, in some."""
    stratum = np.repeat(np.arange(strata), 2 + np.arange(strata) % 2).repeat(size)
    psu = np.arange(len(stratum)) // size
    x, z, noise = (
        0.85 * rng.normal(size=(3, len(psu))) + 0.5 * rng.normal(size=(3, psu[-1] + 1))[:, psu]
    )
    x += stratum % 3 / 2
    y = np.digitize(x + z / 2 + noise, [-0.5, 0.3, 1.5])
    return pd.DataFrame(
        {
            "y": y,
            "x": x,
            "z": z,
            "stratum": stratum,
            "psu": psu,
            "w": 1 / (2 + stratum % 2),
            "idle": rng.normal(size=psu[-1] + 1)[psu],
        }
    )


def panel_sample(rng, units=300, periods=3):
    """Draw a short panel whose effects are related to a regressor, with persistent errors."""
    effect = rng.normal(size=(units, 1))
    x, z, noise, idle = rng.normal(size=(4, units, periods)).cumsum(axis=2) / 1.2
    y = np.digitize(
        effect + x + effect / 2 + z / 2 + noise + np.arange(periods) / 4, [-1, 0.3, 1.8]
    )
    columns = {
        "y": y,
        "x": x + effect / 2,
        "z": z,
        "idle": idle,
        **dict(zip("it", np.indices(y.shape), strict=True)),
    }
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def crossed_sample(rng, size=30):
    """Draw one row for each firm and year, both of which move the regressors and the errors."""
    firm, year = np.indices((size, size)).reshape(2, -1)
    shocks = 0.4 * rng.normal(size=(2, 4, size))
    x, z, noise, idle = shocks[0][:, firm] + shocks[1][:, year] + rng.normal(size=(4, size**2))
    y = np.digitize(x + z / 2 + noise, [-1, 0, 1.2])
    return pd.DataFrame({"y": y, "x": x, "z": z, "idle": idle, "firm": firm, "year": year})


def replicated_sample(rng, strata=15):
    """Keep two PSUs in each stratum of a survey, and give it Fay's replicate weights."""
    rows = survey_sample(rng, strata)
    side = rows["psu"] - rows.groupby("stratum")["psu"].transform("min")
    rows, side = rows[side < 2], side[side < 2].to_numpy()
    signs = linalg.hadamard(16)[:, 1 + rows["stratum"] % 15] * (1 - 2 * side)
    factors = pd.DataFrame(1 + signs.T / 2, rows.index).add_prefix("r")
    return pd.concat([rows.assign(w=1.0), factors], axis=1)


def ordered_sample(rng, n=400):
    """Draw a regressor of four grades, of which the middle two have one effect."""
    z, idle, noise = rng.normal(size=(3, n))
    grade = rng.integers(4, size=n)
    y = np.digitize(np.array([0, 0.6, 0.6, 1.2])[grade] + z / 2 + noise, [-0.2, 0.6, 1.5])
    return pd.DataFrame({"y": y, "x": grade, "z": z, "idle": idle})


FAY = qs.Survey(weights="w", replicates=[f"r{i}" for i in range(16)], method="fay", rho=0.5)
# The sampler and the size of its population; the terms; the options of the model and of the fit.
DESIGNS = {
    "survey": (
        survey_sample,
        30_000,
        "x + z + idle",
        {"survey": qs.Survey(weights="w", strata="stratum", psu="psu")},
        {},
    ),
    "replicate weights": (replicated_sample, 15_000, "x + z + idle", {"survey": FAY}, {}),
    "panel": (panel_sample, 300_000, "x + z + idle | i + t", {}, {"cluster": "i"}),
    "two-way clusters": (crossed_sample, 2000, "x + z + idle", {}, {"cluster": ["firm", "year"]}),
    "monotone regressor": (
        ordered_sample,
        2_000_000,
        "monotone(x) + z + idle",
        {},
        {"cov_type": "robust"},
    ),
}


def designs(kind, reps, seed=0):
    """Give coverage and size under one of the ``DESIGNS``."""
    draw, size, terms, design, options = DESIGNS[kind]

    def fitted(rows, **options):
        model = qs.GroupScale.from_formula(f"y ~ {terms}", rows, **design)
        return model.fit(anchors=(0, 3), **options)

    truth = fitted(draw(np.random.default_rng(1), size))

    def measure(rng):
        res = fitted(draw(rng), **options)
        return {
            "coefficients": covers(res.conf_int(), truth.params),
            "scores": covers(res.scores_conf_int(), truth.scores)[1:-1],
            "R²": covers(res.rsquared_conf_int(), truth.rsquared),
            "size, term": res.test_terms().loc["idle", "pvalue"] < 0.05,
            "size, scores": res.test_scores(truth.scores).pvalue < 0.05,
        }

    return repeat(measure, reps, seed)
