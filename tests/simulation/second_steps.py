"""The steps after a first fit, in samples of real surveys: shared scores, averages and ratios."""

from functools import cache

import numpy as np
import pandas as pd

import qualscale as qs
from tests.simulation.groupscale_rates import covers, repeat

G = qs.GroupScale.from_formula
STRONG = "school + income + bmi + age"
SURVEY = qs.Survey(weights="weight", strata="stratum", psu="psu")


@cache
def health():
    """Give NHANES with self-rated health as y, and income in bands as y5 and y11."""
    rows = qs.datasets.load_health().dropna().reset_index(drop=True)
    columns = {
        "y": rows["health"].cat.codes,
        "y5": pd.qcut(rows["income"].rank(method="first"), 5, labels=False),
        "y11": (2 * rows["income"]).round(),
        "school": rows["education"].cat.codes,
        "male": 1 * (rows["sex"] == "male"),
    }
    return rows[["income", "bmi", "age", "weight"]].assign(**columns)


def draw(rng, n, design=""):
    """Draw rows with a coin z. A survey has 10 strata of 4 PSUs, and the real weights."""
    people = health()
    rows = people.iloc[rng.integers(len(people), size=n)].reset_index(drop=True)
    rows["z"] = rng.integers(2, size=n)
    if design == "clusters":  # people of like schooling share a cluster, and a coin treats each
        rows["cluster"] = (rows["school"] + rng.normal(0, 3, n)).rank().sub(1) * 20 // n
        rows["cluster"] = rng.permutation(20)[rows["cluster"].astype(int)]
        rows["z"] = rows["cluster"] % 2
    return rows.assign(stratum=rows.index % 10, psu=rows.index // 10 % 4)


PLACEBOS = {
    "z, then with controls; 5 answers": ("y ~ z", f"y ~ z + {STRONG}"),
    "the same, 11 answers": ("y11 ~ z", "y11 ~ z + school + age + male"),
    "a confounded z, then with the confounder": ("y ~ confounded", "y ~ confounded + income"),
    "only a correlate of z in the first fit": ("y11 ~ correlate", "y11 ~ z + school"),
    "the long model first": (f"y ~ z + {STRONG}", "y ~ z"),
    "strong controls in both": (f"y ~ z + {STRONG}", f"y ~ z + {STRONG} + male"),
}


def borrowed_placebos(design, n, reps, clusters=False, moved=0.0, seed=0):
    """Give the share of second fits in which z is significant. It lifts a share ``moved``."""
    formulas = PLACEBOS[design]
    options = {"cluster": "cluster"} if clusters else {"cov_type": "robust"}

    def measure(rng):
        rows = draw(rng, n, "clusters" if clusters else "")
        rows["y"] = np.minimum(rows["y"] + rows["z"] * (rng.random(n) < moved), 4)
        rows["confounded"] = rows["z"] + 0.1 * rows["income"]
        rows["correlate"] = rows["z"] + rng.normal(0, 0.24, n)  # r is 0.9
        first, model = G(formulas[0], rows).fit(**options), G(formulas[1], rows)
        fits = {
            "scores=first.scores": model.fit(scores=first.scores, **options),
            "scores=first": model.fit(scores=first),
            "its own scores": model.fit(**options),
        }
        return {name: res.pvalues.iloc[1] < 0.05 for name, res in fits.items()}

    return repeat(measure, reps, seed)


def _later_steps(rows, survey):
    """Give each later step's estimates and intervals."""
    first = G(f"y ~ {STRONG}", rows, survey=survey).fit(cov_type="robust", anchors="ends")
    second = G("y ~ income + age + male", rows, survey=survey).fit(scores=first)
    men = G("y ~ income + age", rows, survey=survey, subset="male == 1").fit(scores=first)
    curved = G("y ~ school + income * bmi + I(bmi**2) + age", rows, survey=survey)
    curved = curved.fit(cov_type="robust", anchors="ends")
    tables = {
        "second fit": second,
        "on a subgroup": men,
        "average effects": curved.get_margeff(variables=["income", "bmi"], by="male"),
        "average predictions": curved.get_margins(by="male"),
        "probabilities": curved.get_margins("prob", by="male"),
    }
    found = {name: x.conf_int().assign(estimate=x.params) for name, x in tables.items()}
    ratios, changes = first.ratio(["school", "age"], "income"), first.compare_coefficients(second)
    found["ratios"] = ratios[["conf_low", "conf_high", "ratio"]]
    found["differences"] = changes[["conf_low", "conf_high", "difference"]]
    return {name: pd.DataFrame(x).drop("Intercept", errors="ignore") for name, x in found.items()}


def coverage(n, reps, as_survey=False, seed=0):
    """Give the coverage of each later step's intervals, on a strong scale."""
    whole = health().assign(stratum=0, psu=health().index)
    truth = _later_steps(whole, SURVEY if as_survey else None)

    def measure(rng):
        found = _later_steps(draw(rng, n), SURVEY if as_survey else None)
        return {x: covers(found[x].iloc[:, :2], truth[x].iloc[:, 2]) for x in truth}

    return repeat(measure, reps, seed)


def groups_by_coin(n, design, reps, seed=0):
    """Give the share of samples in which two groups made by a coin differ significantly."""
    options = {"cluster": "cluster"} if design == "clusters" else {"cov_type": "robust"}

    def measure(rng):
        rows, survey = draw(rng, n, design), SURVEY if design == "survey" else None
        if design == "clusters":  # the clusters' own coin would leave nothing to chance
            rows["z"] = rng.integers(2, size=n)
        model = G(f"y ~ {STRONG}", rows, survey=survey)
        res = model.fit(anchors="ends", **options)
        # Income rises and then falls with age, so its average effect depends on who is sampled.
        curved = G("y5 ~ school + y + age + I(age**2)", rows, survey=survey).fit(
            anchors="ends", **options
        )
        tables = {
            "predictions, fixed": res.get_margins(by="z", regressors="fixed"),
            "predictions": res.get_margins(by="z"),
            "effects": curved.get_margeff(variables="age", by="z"),
        }
        found = {name: x.difference(0, 1).pvalue < 0.05 for name, x in tables.items()}
        best = res.get_margins("prob", by="z").difference((0, 4), (1, 4))
        return found | {"probabilities": best.pvalue < 0.05}

    return repeat(measure, reps, seed)


# The share of each answer that the treatment moves up one, and down one.
SHIFTS = {
    "nothing": ([0, 0, 0, 0, 0], [0, 0, 0, 0, 0]),
    "every answer up": ([0.17, 0.17, 0.17, 0.17, 0], [0, 0, 0, 0, 0]),
    "only the second answer up": ([0, 0.35, 0, 0, 0], [0, 0, 0, 0, 0]),
    "towards the middle": ([0, 0.25, 0, 0, 0], [0, 0, 0, 0.16, 0]),
}


def either_coding(shift, controls, n, reps, seed=0):
    """Give the share rejected by test_effect, and by each of the two tests in it."""
    up, down = map(np.array, SHIFTS[shift])

    def measure(rng):
        rows, chance = draw(rng, n), rng.random(n)
        rows["y"] += rows["z"] * (1 * (chance < up[rows["y"]]) - (chance < down[rows["y"]]))
        model = G(f"y ~ z + {STRONG}" if controls else "y ~ z", rows)
        res = model.fit(cov_type="robust")
        even = model.fit(cov_type="robust", scores={level: level for level in model.levels})
        return {
            "even codes": even.pvalues["z"] < 0.05,
            "estimated scores": res.pvalues["z"] < 0.05,
            "test_effect": res.test_effect("z").pvalue < 0.05,
        }

    return repeat(measure, reps, seed)


def weak_scale(n, reps, seed=0):
    """Give the coverage under a weak scale, in the samples that warn of it."""
    formula = "y5 ~ male + bmi"
    whole = G(formula, health())
    truths = [whole.fit(anchors=x).params[1:] for x in (None, "ends")]
    on_chances = whole.fit().get_margeff("prob").params

    def measure(rng):
        model = G(f"{formula} + z", draw(rng, n))
        res = model.fit(cov_type="robust")
        if not any("weakly" in doubt for doubt in res.doubts):
            raise qs.DataError("Draw another sample.")
        at_ends = model.fit(cov_type="robust", anchors="ends")
        return {
            "default anchors": covers(res.conf_int()[1:3], truths[0]),
            "the ends": covers(at_ends.conf_int()[1:3], truths[1]),
            "probabilities": covers(
                res.get_margeff("prob", ["male", "bmi"]).conf_int(), on_chances
            ),
            "size, test_effect": res.test_effect("z").pvalue < 0.05,
        }

    return repeat(measure, reps, seed)


def second_dimension(n, reps, seed=0):
    """Give the share rejected of a treatment that sends half of the middle answers to the ends.

    It keeps their mean score on the untreated population's scale, so it has no direction there.
    """
    controls = "male + bmi + age"
    scores = G(f"y ~ {controls}", health()).fit(anchors="ends").scores

    def measure(rng):
        rows = draw(rng, n)
        is_moved = (rows["z"] == 1) & (rows["y"] == 2) & (rng.random(n) < 0.5)
        rows["y"] = np.where(is_moved, 4 * (rng.random(n) < scores[2]), rows["y"])
        model = G(f"y ~ z + {controls}", rows)
        without = G(f"y ~ {controls}", rows, subset="z == 0").fit(cov_type="robust", anchors="ends")
        return {
            "its own scores": model.fit(cov_type="robust").pvalues["z"] < 0.05,
            "the control group's scores": model.fit(scores=without).pvalues["z"] < 0.05,
        }

    return repeat(measure, reps, seed)


def anchors(formula, common, n, reps, seed=0):
    """Give the strongest slope's coverage, by whether the data chose a rare answer as an anchor."""
    whole = G(formula, health()).fit(anchors=common)
    name, rng = whole.tvalues[1:].abs().idxmax(), np.random.default_rng(seed)
    found = {"no doubt": [], "the doubt": [], "the doubt, then common anchors": []}
    for _ in range(reps):
        model = G(formula, draw(rng, n))
        res = model.fit(cov_type="robust")
        span = whole.scores[res.scores.idxmax()] - whole.scores[res.scores.idxmin()]
        is_held = covers(res.conf_int().loc[name], whole.params[name] / span)
        is_doubted = any("anchors=" in doubt for doubt in res.doubts)
        found["the doubt" if is_doubted else "no doubt"].append(is_held)
        if is_doubted:
            again = model.fit(cov_type="robust", anchors=common).conf_int().loc[name]
            found["the doubt, then common anchors"].append(covers(again, whole.params[name]))
    return {name: 100 * np.mean(x) for name, x in found.items()}


def rare_answer(n, reps, seed=0):
    """Give the coverage of the score of an answer that about 2% give."""
    people = health()
    people = people.drop(people.index[people["y"] == 3][80:])
    formula = f"y ~ {STRONG}"
    truth = G(formula, people).fit(anchors=(1, 4)).scores

    def measure(rng):
        res = G(formula, people.iloc[rng.integers(len(people), size=n)]).fit(anchors=(1, 4))
        if len(res.scores) < len(truth):
            raise qs.DataError("Draw another sample.")
        is_held = covers(res.scores_conf_int(), truth)
        by_errors = (res.scores - truth).abs() <= 1.96 * res.scores_bse
        return {"1.96 standard errors": by_errors[3], "our interval": is_held[3]}

    return repeat(measure, reps, seed)
