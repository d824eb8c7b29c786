"""What a formula's expressions see, sources that change, and formulas too large to expand."""

import sys
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import pytest
from statsmodels.stats.anova import anova_lm

import qualscale as qs
from tests.common import DISORDER, WEAK, close, fit, grouped, may_warn, refused, warned

SHORT = "status ~ educ + exper"


def demeaned(x, groups):
    return x.groupby(groups).apply(lambda own: own - own.mean())


@may_warn(WEAK)
@may_warn(DISORDER)
@pytest.mark.parametrize(
    "term",
    [
        "I(exper / df.age)",
        "town.isin([' town', 'sea'])",
        "code.astype(str).str.len()",
        "C(town, Treatment(' town'))",
        "I(exper * len(exper.name))",
    ],
)
def test_expressions_see_the_users_own_columns(labor, term):
    df = labor.assign(
        town=np.array([" town", " farm", "sea"])[labor["kidsge6"].clip(upper=2)],
        code=np.where(labor["city"], 101, 2002),
    ).sort_values("age")
    close(np.sort(fit(f"status ~ {term}", df).model.exog), np.sort(patsy.dmatrix(term, df)))


def test_a_label_that_an_expression_misses_is_named(labor):
    labor["town"] = np.array([" town", "town", "sea"])[labor.index % 3]
    with warned("misses the rows", "' town'"):
        fit("status ~ exper + I(town == 'town')", labor)


def test_integers_do_not_overflow(labor):
    for dtype, power in (("int8", 2), ("int64", 14)):
        with warned(WEAK):
            res = fit(f"status ~ I(age ** {power})", labor.astype({"age": dtype}))
        close(res.model.exog[:, 1], labor["age"].astype(float) ** power)


def test_a_term_in_another_row_order_is_aligned(labor):
    expected = labor["exper"] - labor.groupby("city")["exper"].transform("mean")
    close(fit("status ~ demeaned(exper, city)", labor).model.exog[:, 1], expected)


def test_a_reference_counts_unused_levels(labor):
    labor["u"] = pd.Categorical(np.array(list("abc"))[labor.index % 3], ["none", *"abc"])
    with warned(WEAK):
        res = fit("status ~ C(u, Treatment(1))", labor)
    assert [x[-2] for x in res.params.index[1:]] == ["b", "c"]


def test_what_depends_on_other_rows_is_whole_or_refused(labor):
    formula = "status ~ educ + I(exper / np.sqrt(exper @ exper))"
    many = labor.sample(150_000, replace=True, random_state=0, ignore_index=True)
    close(fit(formula, many).rsquared, fit(SHORT, many).rsquared)
    with refused("other rows"):
        fit(formula, labor).predict(labor[:2])
    lazy = dd.from_pandas(
        labor.assign(k=labor["age"].astype(str)).sort_values("age", ignore_index=True), 5
    )
    for subset in ("age > age.mean()", lambda frame: frame["hours"] < frame["hours"].quantile(0.9)):
        with refused("other rows"):
            fit(SHORT, lazy, subset=subset)
    with refused("other rows"):
        fit("status ~ educ + k.cat.codes", lazy.assign(k=lazy["k"].astype("category")))


def test_a_derived_dask_series_leaves_its_column_in_the_model(labor):
    lazy = dd.from_pandas(labor[["status", "educ", "age"]], 3)
    with warned(DISORDER):
        res = fit("status ~ .", lazy, sample_weights=1 / lazy["age"])
    assert list(res.params.index) == ["Intercept", "educ", "age"]


def test_changes_after_the_fit_have_no_effect_or_are_refused(labor):
    lazy = dd.from_pandas(labor, 3)
    res = fit(SHORT, lazy)
    lazy["educ"] = lazy["educ"] * 10
    close(res.scores_bse, fit(SHORT, labor).scores_bse)

    def power(x):
        return x**exponent

    exponent = 1
    res = fit("status ~ power(educ) + exper", labor)
    exponent = 2
    for call in (lambda: res.scores_bse, lambda: res.resid, lambda: res.predict(labor)):
        with refused("same on every pass"):
            call()
    rng = np.random.default_rng(0)
    with refused("same on every pass"):
        fit(SHORT, lambda: iter([labor.sample(300, random_state=rng)])).summary()


def test_statsmodels_arguments(labor, judges):
    res, index = fit(SHORT, labor), qs.OGI(judges.iloc[:, :4]).fit()
    close(index.f_test("CONT = INTG").pvalue, index.wald_test("CONT = INTG").pvalue)
    close(res.cov_params(scale=1.0), res.to_ols().cov_params(scale=1.0))
    close(res.t_test((np.eye(3)[1:], 0.01)).tvalue, (res.params[1:] - 0.01) / res.bse[1:])
    close(patsy.build_design_matrices([res.model.data.design_info], labor)[0], res.model.exog)
    close(
        qs.GroupScale.from_formula(SHORT, labor, eval_env=patsy.EvalEnvironment.capture())
        .fit()
        .params,
        res.params,
    )
    for handed_out in (res.cov_params(), res.cov_params_default, res.params, res.scores):
        handed_out *= 4
    close(res.conf_int(), fit(SHORT, labor).conf_int())
    for call in (lambda: anova_lm(res, res), lambda: anova_lm(res, typ=2)):
        with refused("test_terms"):
            call()


def test_a_stderr_without_isatty_and_screening_in_threads(cities, monkeypatch):
    monkeypatch.setattr(sys, "stderr", object())
    assert qs.OGI(cities).fit(cov_type="bootstrap", cov_kwds={"reps": 5}).bse.min() > 0
    filters = list(warnings.filters)
    with warned("Screening flags"), ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: qs.LScale(cities).fit(robust="mcd", seed=seed), range(8)))
    assert warnings.filters == filters


@pytest.mark.parametrize(
    "terms",
    [
        "*".join(f"x{i}" for i in range(22)),
        "(.):(.):(.)",
        "(.)**14",
        ":".join(f"C(x{i} > 0)" for i in range(16)),
        "C(x0 > 0):C(id)",
        "bs(x0, df=20000)",
    ],
    ids=lambda terms: terms[:16],
)
def test_huge_formulas_are_refused_before_they_are_expanded(terms):
    rng = np.random.default_rng(0)
    data = (
        pd.DataFrame(rng.normal(size=(18_000, 200)))
        .add_prefix("x")
        .assign(y=rng.integers(3, size=18_000), id=np.arange(18_000) // 2)
    )
    tracemalloc.start()
    with refused("10,000 columns"):
        fit(f"y ~ {terms}", data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_sum_of_400_columns_works_or_is_refused_clearly():
    data = grouped(0, columns=400)
    try:
        res = fit(f"y ~ I({' + '.join(data.columns[:400])})", data)
    except qs.DataError as error:
        assert "too long" in str(error)
    else:
        close(res.model.exog[:, 1], data.iloc[:, :400].sum(axis=1))


def test_leaving_one_out_of_200_levels_takes_little_memory():
    res = fit("C(y) ~ .", grouped(0, levels=200, rows=400))
    tracemalloc.start()
    assert res.classification_table(cv="loo").counts.to_numpy().sum() == 400
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_a_dask_query_reads_only_its_columns(labor):
    def unreadable(frame):
        raise AssertionError("This column was read.")

    lazy = dd.from_pandas(labor, 3)
    lazy["other"] = lazy["age"].map_partitions(unreadable, meta=("other", float))
    close(fit(SHORT, lazy, subset="age > 35").params, fit(SHORT, labor, subset="age > 35").params)
