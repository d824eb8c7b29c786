"""Survey designs, against R's survey package."""

import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import AGAINST, close, fit, may_warn, reference, refused, said

R = reference("designs")
TERMS = "age + income + bmi"
DOMAIN = "age >= 40 and not (stratum == 90 and psu == 1) and stratum != 91"
NHANES = qs.Survey(weights="weight", strata="stratum", psu="psu")


@pytest.fixture
def health():
    data = qs.datasets.load_health()
    return data.assign(
        population=4 + data["stratum"] % 5, unit=data["psu"].mask(data["stratum"] == 90, 1)
    )


def check(data, survey, expected, subset="index >= 0"):
    options = {"survey": survey, "subset": f"({subset}) and health == health"}
    res = qs.GroupScale.from_formula(f"health ~ {TERMS}", data, **options).fit(
        anchors=("poor", "excellent")
    )
    ogi, lscale = (x.from_formula(f"~ {TERMS}", data, **options).fit() for x in (qs.OGI, qs.LScale))
    estimates = [
        res.params,
        res.scores[1:4],
        res.rsquared,
        ogi.weights,
        lscale.weights,
        ogi.raw_weights,
    ]
    errors = [
        res.bse,
        res.scores_bse[1:4],
        res.rsquared_bse,
        ogi.bse,
        lscale.bse,
        ogi.raw_weights_bse,
    ]
    close(np.hstack(estimates), expected["estimates"], 1e-7, 0)
    close(np.hstack(errors), expected["errors"], 1e-7, 0)
    assert {(x.cov_type, x.df_resid_inference) for x in (res, ogi, lscale)} == {
        ("survey", expected["df"])
    }


@may_warn(AGAINST)
@pytest.mark.parametrize(
    ("name", "design", "subset"),
    [
        ("strata", {"strata": "stratum", "psu": "psu"}, "age > 0"),
        ("domain", {"strata": "stratum", "psu": "psu"}, DOMAIN),
        ("fpc", {"strata": "stratum", "psu": "psu", "fpc": "population"}, "age > 0"),
        ("rows", {"strata": "stratum"}, DOMAIN),
        ("weights", {}, "age > 0"),
        ("lonely", {"strata": "stratum", "psu": "unit", "lonely": "center"}, "age > 0"),
    ],
)
@pytest.mark.parametrize("in_chunks", [False, True])
def test_linearised_errors(health, name, design, subset, in_chunks):
    data = (lambda: iter([health[:2000], health[2000:]])) if in_chunks else health
    check(data, qs.Survey(weights="weight", **design), R[name], subset)


@pytest.mark.parametrize("lonely", ["certainty", "average"])
@pytest.mark.parametrize(("rows", "without"), [("all", []), ("domain", [91, 95, 96])])
def test_other_rules_for_lonely_psus(health, lonely, rows, without):
    health = health.dropna(subset=["health", "age", "income"])
    health = health.assign(unit=health["psu"].mask(health["stratum"].isin([90, 91, 92]), 1))
    survey = qs.Survey(
        weights="weight", strata="stratum", psu="unit", fpc="population", lonely=lonely
    )
    model = qs.GroupScale.from_formula(
        "health ~ age + income", health, survey=survey, subset=~health["stratum"].isin(without)
    )
    res = model.fit(scores={level: i for i, level in enumerate(model.levels)})
    expected = reference("surveys")[lonely][rows]
    close(res.bse, expected["errors"], 1e-7, 0)
    assert res.df_resid_inference == expected["df"]


@pytest.mark.parametrize("lonely", ["certainty", "average"])
def test_resampling_follows_the_rule_for_lonely_psus(health, lonely):
    health = health.assign(unit=health["psu"].mask(health["stratum"] % 2 == 0, 1))[::10]
    survey = qs.Survey(weights="weight", strata="stratum", psu="unit", lonely=lonely)
    model = qs.OGI.from_formula(f"~ {TERMS}", health, survey=survey)
    close(model.fit(shrinkage=1e-9).bse, model.fit().bse, 0.15)


@may_warn(AGAINST)
def test_a_weight_may_be_missing_outside_the_domain(health):
    health["weight"] = health["weight"].where(health.eval(DOMAIN))
    check(health, NHANES, R["domain"], DOMAIN)


def with_replicates(health, method):
    expected = R["replicates"][method]
    cells = pd.factorize(health["stratum"] * 10 + health["psu"].clip(upper=2), sort=True)[0]
    weights = (
        pd.DataFrame(np.array(expected["factors"])[cells])
        .mul(health["weight"], axis=0)
        .add_prefix("r")
    )
    extra = {"fay": {"rho": 0.3}, "jkn": {"rscales": expected["rscales"]}}.get(method, {})
    return health.join(weights), qs.Survey(
        weights="weight", replicates=list(weights), method=method, **extra
    )


@pytest.mark.parametrize("method", R["replicates"])
def test_replicate_weights(health, method):
    data, survey = with_replicates(health, method)
    check(lambda: iter([data[:2000], data[2000:]]), survey, R["replicates"][method], "age > 0")


def test_a_sampling_fraction_is_a_population_size(health):
    health["fraction"] = (
        health.groupby("stratum")["psu"].transform("nunique") / health["population"]
    )
    check(
        health, qs.Survey(weights="weight", strata="stratum", psu="psu", fpc="fraction"), R["fpc"]
    )


@pytest.mark.parametrize("replicated", [False, True])
def test_more_restrictions_than_psus(health, replicated):
    data, survey = with_replicates(health, "brr") if replicated else (health, NHANES)
    data["noise"] = np.random.default_rng(0).integers(30, size=len(data))
    res = fit("health ~ income + C(noise) + C(age // 3)", data, survey=survey)
    assert res.test_overall().loc["Sandwich", "pvalue"] < 0.001
    for table in (res.test_terms(), res.wald_test_terms().table):
        assert table.loc["C(noise)", "pvalue"] > 0.05 > table.loc["C(age // 3)", "pvalue"]


def test_the_summary_shows_the_design_and_real_counts(health):
    res = fit(
        "health ~ .", health[["health", "age", "income", "stratum", "psu", "weight"]], survey=NHANES
    )
    assert list(res.params.index) == ["Intercept", "age", "income"]
    used, table = health.loc[res.resid.index], res.summary().tables[0]
    close(table["nobs"], used["health"].value_counts(sort=False))
    close(
        table["share"], used.groupby("health", observed=True)["weight"].sum() / used["weight"].sum()
    )
    assert all(x in said(res.summary()) for x in ("14 strata, 31 PSUs", "Design df: 17"))


def test_an_index_without_a_formula_resamples_the_psus(health):
    model = qs.OGI.from_formula(f"~ {TERMS}", health, survey=NHANES)
    close(model.fit(shrinkage=1e-9).bse, model.fit().bse, 0.1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda d: fit("health ~ age", d.assign(psu=d["unit"]), survey=NHANES),
            ["stratum 90", "lonely"],
        ),
        (
            lambda d: fit("health ~ age", d.assign(psu=d["psu"].mask(d.index == 1)), survey=NHANES),
            ["'psu'", "row 1"],
        ),
        (
            lambda d: fit(
                "health ~ age", d.assign(weight=d["weight"].mask(d.index == 0)), survey=NHANES
            ),
            ["'weight'"],
        ),
        (lambda d: fit("health ~ age", d, survey=NHANES, sample_weights="bmi"), ["own weights"]),
        (
            lambda d: fit("health ~ age", d, survey=NHANES).model.fit(cov_type="HC1"),
            ["design sets"],
        ),
        (
            lambda d: fit("health ~ age", d, survey=qs.Survey(weights="weight", fpc="age")),
            ["'age' varies"],
        ),
        (lambda d: fit("health ~ age", d, survey=qs.Survey(weights="wt")), ["no column 'wt'"]),
        (lambda d: qs.Survey(weights="w", psu=["p", "q"]), ["first stage", "psu='p'"]),
        (lambda d: qs.Survey(weights="w", lonely="adjust"), ["lonely='center'"]),
        (lambda d: qs.Survey(weights="w", replicates="r.*", method="JK1"), ["method='jk1'"]),
        (lambda d: qs.Survey(weights="w", replicates="*r", method="sdr"), ["regular expression"]),
        (lambda d: qs.Survey(weights="w", combined=False), ["combined=", "replicates="]),
        (lambda d: qs.Survey(weights="w", df=0), ["df", "at least 1"]),
        (lambda d: qs.Survey(weights=d["weight"]), ["names of columns"]),
        (lambda d: qs.Survey(weights="w", replicates=["a", "b"], method="fay"), ["rho"]),
        (
            lambda d: qs.Survey(weights="w", replicates=["a", "b"], method="brr", psu="p"),
            ["one or the other"],
        ),
    ],
)
def test_refusals(health, call, words):
    with refused(*words):
        call(health)
