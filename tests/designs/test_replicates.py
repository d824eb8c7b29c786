"""Replicate weights as public files have them, against R's survey package and identities."""

import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.linalg import hadamard

import qualscale as qs
from tests.common import WEAK, close, may_warn, reference, refused, said

R = reference("surveys")
FACTORS = np.array(reference("designs")["replicates"]["brr"]["factors"])
NAMES = [f"r{i}" for i in range(16)]
BRR = qs.Survey(weights="weight", replicates=NAMES, method="brr")
FAY = qs.Survey(weights="weight", replicates=NAMES, method="fay", rho=0.5)


@cache
def _health():
    data = qs.datasets.load_health().dropna(subset=["health", "age", "income"], ignore_index=True)
    data["y"] = data["health"].cat.codes + 1
    data["cell"] = pd.factorize(data["stratum"] * 10 + data["psu"].clip(upper=2), sort=True)[0]
    return data.join(pd.DataFrame(FACTORS[data["cell"]] * data[["weight"]].values, columns=NAMES))


@pytest.fixture
def health():
    return _health().copy()


@pytest.fixture
def rare(health):
    """Two people in one PSU give a sixth answer."""
    health.loc[health.index[health["cell"] == 0][:2], "y"] = 6
    return health


@pytest.fixture
def zeroed(health):
    return health.assign(weight=health["weight"].mask(health.index % 9 == 0, 0))


def model(data, survey=BRR, formula="y ~ age + income", **options):
    return qs.GroupScale.from_formula(formula, data, survey=survey, **options)


def regression(*arguments, **options):
    built = model(*arguments, **options)
    return built.fit(scores={level: level for level in built.levels})


def in_chunks(data):
    return lambda: iter([data[:100], data[100:]])


def in_partitions(data):
    return pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)


def check(res, expected):
    by_age = res.get_margeff("prob", "age").bse
    close(np.r_[res.bse, by_age], expected["errors"][: 3 + len(by_age)], 1e-7, 0)
    assert res.df_resid_inference == expected["df"]


# What public files hold


@pytest.mark.parametrize("source", [pd.DataFrame, in_chunks])
@pytest.mark.parametrize(
    ("case", "weights"), [("absent", None), ("negative", [-4e5, 1e4]), ("cancelled", [-4e5, 4e5])]
)
def test_given_scores_bear_any_total_of_a_rare_answer(rare, source, case, weights):
    if weights:
        rare.loc[rare["y"] == 6, "r3"] = weights
    check(regression(source(rare)), R[case])


def test_estimated_scores_name_the_replicate_that_lacks_an_answer(rare):
    lacking = [name for name in NAMES if not rare.loc[rare["y"] == 6, name].any()]
    with refused(f"replicate '{lacking[0]}'", f"'{lacking[1]}'", "level 6 of 'y' does not occur"):
        model(rare).fit()


@pytest.mark.parametrize("weights", [[-400, 10], [-400, 400]])
def test_estimated_scores_name_the_replicate_with_no_positive_total(rare, weights):
    rare.loc[rare["y"] == 6, NAMES] = 1000
    rare.loc[rare["y"] == 6, "r3"] = weights
    with refused("replicate 'r3' gives none. ", "level 6 of 'y'", "0 or less", "scores="):
        model(rare).fit()


@may_warn("A rare yes or no")
def test_a_rare_dummy_is_named_with_the_replicate_that_lacks_it(health):
    health["few"] = 1 * (health["cell"] == 0)
    first = NAMES[FACTORS[0].argmin()]
    with refused(f"replicate '{first}'", "'few' does not vary"):
        regression(health, formula="y ~ age + few")
    with refused(f"replicate '{first}'", "'few' does not vary"):
        qs.OGI.from_formula("~ age + income + few", health, survey=BRR).fit().conf_int()


def test_a_domain_that_a_replicate_lacks(health):
    with refused("add up to 0", "larger subset"):
        regression(health, subset="cell in (0, 2)")


@pytest.mark.parametrize("source", [pd.DataFrame, in_chunks, in_partitions])
def test_rows_of_weight_zero_count_in_the_replicates(zeroed, source):
    res = regression(source(zeroed))
    check(res, R["zero"])
    assert res.nobs == (zeroed["weight"] > 0).sum()


def test_rows_of_weight_zero_count_under_absorbed_effects(zeroed):
    zeroed = zeroed.assign(obese=zeroed["bmi"] > 30, band=zeroed["age"] // 20)
    close(regression(zeroed, formula="y ~ age + income | obese + band").bse, R["zero_within"], 1e-7)


def test_a_weight_of_zero_is_the_limit_of_small_weights():
    data = small_survey()
    zero, tiny = (data.assign(weight=data["weight"].mask(data.index < 30, x)) for x in (0, 1e-9))
    tests, indices = [], []
    for rows in (zero, tiny):
        res = model(rows, FAY, "y ~ a + b").fit()
        tests.append(np.r_[res.bse, res.test_overall()["F"], res.test_terms()["F"]])
        indices.append(qs.OGI.from_formula("~ a + b + c", rows, survey=FAY).fit(shrinkage=0.1).bse)
    close(*tests)
    close(*indices)


def test_rows_of_weight_zero_are_saved(zeroed):
    res = regression(zeroed)
    file = io.BytesIO()
    res.save(file)
    check(qs.load(io.BytesIO(file.getvalue())), R["zero"])


def test_a_row_of_weight_zero_may_lack_its_replicates(zeroed):
    is_zero = zeroed["weight"] == 0
    zeroed.loc[is_zero, NAMES] = np.nan
    close(regression(zeroed).bse, regression(zeroed[~is_zero]).bse)


@pytest.mark.parametrize(
    ("formula", "column", "value", "cause"),
    [
        ("y ~ age", "y", 7, "holds 7"),
        ("y ~ age", "age", np.inf, "finite"),
        ("y ~ age | psu", "psu", 9, "level of 'psu'"),
    ],
)
def test_a_row_of_weight_zero_that_the_model_cannot_hold(zeroed, formula, column, value, cause):
    zeroed[column] = zeroed[column].mask(zeroed.index == 18, value)
    first = zeroed.loc[18, NAMES].astype(bool).idxmax()
    with refused("Row 18", f"replicate '{first}'", cause, 'subset="weight > 0"'):
        model(zeroed, formula=formula)
    model(zeroed, formula=formula, subset="weight > 0")


@pytest.mark.parametrize("source", [pd.DataFrame, in_chunks])
def test_weights_may_be_missing_outside_the_subset(health, source):
    expected = regression(health[health["age"] > 40]).bse
    health.loc[health["age"] <= 40, ["weight", *NAMES]] = np.nan
    close(regression(source(health), subset="age > 40").bse, expected)
    with refused("'weight' has a missing weight", "subset="):
        model(source(health))


def test_a_missing_replicate_weight_is_named(health):
    health.loc[5, "r7"] = np.nan
    with refused("'r7'", "row 5"):
        model(health)


# The options


@pytest.mark.parametrize("source", [pd.DataFrame, in_chunks])
def test_replicates_may_be_factors(health, source):
    health[NAMES] = FACTORS[health["cell"]]
    survey = qs.Survey(weights="weight", replicates=NAMES, method="brr", combined=False)
    res = regression(source(health), survey)
    check(res, R["factors"])
    file = io.BytesIO()
    res.save(file)
    close(qs.load(io.BytesIO(file.getvalue())).bse, R["factors"]["errors"][:3], 1e-7)


@pytest.mark.parametrize("method", ["brr", "jk1", "bootstrap"])
def test_factors_and_full_weights_are_told_apart_on_any_scale(health, method):
    factors = np.array(reference("designs")["replicates"][method]["factors"])[health["cell"]]
    data = health[["y", "age", "income"]].assign(w=health["weight"] / health["weight"].mean())
    options = {"weights": "w", "replicates": "[0-9]+", "method": method}
    factors = pd.DataFrame(factors).rename(columns=str)
    with refused("look like factors", "combined=False"):
        model(data.join(factors), qs.Survey(**options))
    with refused("look like full weights"):
        model(data.join(factors.mul(data["w"], axis=0)), qs.Survey(**options, combined=False))


def test_full_weights_of_a_few_uneven_psus_are_not_taken_for_factors():
    rng = np.random.default_rng(0)
    psu = np.repeat(range(4), [60, 4, 4, 4])
    data = pd.DataFrame({"x": rng.normal(size=72), "y": np.arange(72) % 2, "w": 10.0 + (psu > 0)})
    draws = rng.poisson(1, (4, 500)) + 0.01
    data = data.join(pd.DataFrame(draws[psu] * data[["w"]].values).add_prefix("r"))
    survey = qs.Survey(weights="w", replicates="r[0-9]+", method="bootstrap")
    assert regression(data, survey, "y ~ x").df_resid_inference == 3


@pytest.mark.parametrize("pattern", ["r[0-9]+", r"^r\d+$", "r[0-9]", "r"])
def test_replicates_by_pattern(health, pattern):
    data = health[["y", "age", "income", "weight", *NAMES]]
    survey = qs.Survey(weights="weight", replicates=pattern, method="brr")
    decoys = data.assign(r=1, r1_flag=1, year2=1)
    check(regression(in_chunks(decoys), survey), R["factors"])
    res = regression(data, survey, "y ~ .")
    assert list(res.params.index) == ["Intercept", "age", "income"]
    assert "16 BRR replicates" in said(res.summary())


def test_a_pattern_that_matches_nothing(health):
    with refused("matches no column", "Similar names are 'r0'"):
        model(health, qs.Survey(weights="weight", replicates="R[0-9]+", method="brr"))


def test_given_degrees_of_freedom(health):
    survey = qs.Survey(weights="weight", replicates=NAMES, method="brr", df=9)
    close(regression(health, survey).conf_int().loc["income"], R["df"], 1e-7)
    index = qs.LScale(health[["age", "income", "y", "weight", *NAMES]], survey=survey)
    assert index.fit().df_resid_inference == 9


# No result depends on the scale of any one set of weights


@cache
def small_survey():
    """15 strata of two PSUs, with Fay's replicates, a few of them negative."""
    rng = np.random.default_rng(3)
    psu = np.arange(240) // 8
    common = rng.normal(size=240) + rng.normal(size=30)[psu] / 2
    data = pd.DataFrame(common[:, None] + rng.normal(size=(240, 3)), columns=["a", "b", "c"])
    data["y"] = np.digitize(common + rng.normal(size=240), [-1, 0, 1])
    data["g"] = rng.integers(2, size=240)
    data["weight"] = rng.uniform(50, 300, 240)
    factors = 1 + hadamard(16)[1 + psu // 2] * (psu[:, None] % 2 - 0.5)
    factors[rng.random(factors.shape) < 0.01] = -0.2
    data[NAMES] = factors * data[["weight"]].values
    return data.assign(stratum=psu // 2, psu=psu)


def of_groupscale(data, survey):
    res = model(data, survey, "y ~ a + g").fit()
    within = model(data, survey, "y ~ a + b | g").fit()
    tests = [res.test_overall(), res.test_terms(), res.test_dimensions(), within.test_terms()]
    return [
        *(test[["F", "df_num", "pvalue"]] for test in tests),
        *(res.params, res.bse, res.pvalues, res.scores_bse, res.df_resid_inference),
        *(res.rsquared_adj, res.rsquared_conf_int(), within.bse, within.pvalues),
        model(data, survey, "y ~ g").fit().pvalues,  # which the conditional test decides
        res.test_spacing().pvalue,
        res.test_equal_scores(1, 2).pvalue,
        res.get_margeff("prob").bse,
        res.get_margeff("prob", rule="bayes").bse,
        res.get_margins(by="g").bse,
        res.get_margins("prob", by="g").bse,
    ]


def of_indices(data, survey):
    ogi = qs.OGI.from_formula("~ a + b + c", data, survey=survey)
    lscale = qs.LScale.from_formula("~ a + b + c", data, survey=survey).fit()
    return [
        *(lscale.weights, lscale.bse, lscale.raw_weights_bse, lscale.test_equal_weights().pvalue),
        ogi.fit().bse,
        ogi.fit().rank_intervals(reps=10),
        *refitted_on_rows(ogi, survey),
    ]


def refitted_on_rows(ogi, survey):
    if not survey.replicates:
        return []  # they would take a long bootstrap
    return [ogi.fit(shrinkage="ledoit-wolf").bse, ogi.fit(quantify="normal-scores").bse]


SURVEYS = {
    "full": FAY,
    "factors": qs.Survey(weights="weight", replicates=NAMES, method="sdr", combined=False),
    "strata": qs.Survey(weights="weight", strata="stratum", psu="psu"),
}


@cache
def all_results(kind, column="weight", factor=1):
    data = small_survey().copy()
    if kind == "factors":
        data[NAMES] /= data[["weight"]].values
    data[column] *= factor
    results = of_groupscale(data, SURVEYS[kind]) + of_indices(data, SURVEYS[kind])
    return np.concatenate([np.ravel(result) for result in results])


@may_warn(WEAK)
@settings(max_examples=3)
@given(
    kind=st.sampled_from(["full", "factors"]),
    column=st.sampled_from(["weight", *NAMES]),
    power=st.floats(-12, 12).filter(lambda power: abs(power) > 0.01),
)
@example(kind="full", column="weight", power=-0.3)
@example(kind="full", column="r5", power=9)
@example(kind="strata", column="weight", power=-6)
def test_rescaling_one_set_of_weights_changes_no_result(kind, column, power):
    close(all_results(kind, column, 10**power), all_results(kind), 1e-7, 0)
