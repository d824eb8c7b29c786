"""Formulas as users of R, fixest and lme4 type them, against those programs."""

import pickle
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
import statsmodels.formula.api as smf

import qualscale as qs
from tests.common import close, fit, refused, said, warned
from tests.panel import EXPECTED, given, panel

DATA = panel()
LAG = "hours.groupby(worker).shift(1)"


def in_chunks(data):
    return lambda: iter([data[:333], data[333:335], data[335:]])


@pytest.mark.parametrize("terms", EXPECTED["plain"])
def test_a_formula_gives_rs_regression(terms):
    res, expected = given(terms, DATA), EXPECTED["plain"][terms]
    # patsy puts categories before numbers, and R keeps the formula's order.
    ours, theirs = np.argsort(res.params.to_numpy()), np.argsort(expected["params"])
    close(res.params.iloc[ours], np.take(expected["params"], theirs))
    close(res.bse.iloc[ours], np.take(expected["bse"], theirs))
    assert res.df_resid == expected["df"]
    close(pickle.loads(pickle.dumps(res)).predict(DATA[:20]), res.predict(DATA[:20]))


@pytest.mark.parametrize("source", [lambda x: x, in_chunks, lambda x: dd.from_pandas(x, 3)])
def test_poly_keeps_rs_basis_for_new_rows_and_in_a_file(source):
    res = pickle.loads(pickle.dumps(given("poly(exper, 3)", source(DATA))))
    expected = res.params.iloc[0] + np.array(EXPECTED["poly"]) @ res.params.iloc[1:]
    close(res.predict(pd.DataFrame({"exper": [0, 2.5, 30]})), expected)
    close(given("poly(exper, 2)", source(DATA), subset="year > 1982").params, EXPECTED["subset"])


def test_poly_counts_repeated_rows_and_bears_an_offset():
    counts = DATA.index.to_numpy() % 3
    expected = given("poly(lwage, 4)", DATA.loc[DATA.index.repeat(counts)]).params
    close(given("poly(lwage, 4)", DATA, freq_weights=counts).params, expected)
    close(given("poly(lwage + 1e6, 4)", DATA, freq_weights=counts).params, expected, 1e-6)


def test_the_users_own_names_win():
    def log(x):
        return x**2

    i, c = 1983, 2  # noqa: F841 (the formula reads them)
    data = DATA.assign(exp=DATA["lwage"], factor=DATA["educ"])
    found = given("log(exper) + exp(exp) + factor + I(c * union) + i(year, ref=i)", data)
    expected = given("I(exper**2) + np.exp(lwage) + educ + I(2 * union) + i(year, ref=1983)", DATA)
    close(found.params, expected.params)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("I(treated ^ later)", "I(treat != post)"),
        ("treated ^ later", "I(treat != post)"),
        ("I((exper^2 > 30) ^ later)", "I((exper**2 > 30) != later)"),
        ("I(treated^2)", "treat"),
        ("I(exper & union)", "I((exper != 0) * union)"),
        ("I(~treat & post)", "I((1 - treat) * post)"),
        ("I(exper & 2 > 0)", "I(exper // 2 % 2)"),
        ("lwage | 0", "lwage"),
        ("lwage + later | C(treated)", "lwage + later | treat"),
    ],
)
def test_an_operator_means_what_its_user_does(typed, meant):
    close(given(typed, DATA).params, given(meant, DATA).params)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("lwage + (1 | state)", ["lme4", "'y ~ x | state'"]),
        ("(1 + union || state)", ["lme4", "'y ~ x | state'"]),
        ("lwage + (union | treat)", ["lme4", "I(a | b)"]),
        ("lwage + [union ~ treat]", ["instrument"]),
        ("lwage | worker | 0 | state", ["several bars"]),
        ("lwage | worker + state[[year]]", ["Varying slopes", "C(state):year"]),
        ("lwage + state[year]", ["Varying slopes"]),
        ("lwage | i(state, year)", ["Varying slopes"]),
        ("exper + exper^2", ["I(exper^2)"]),
        ("state^year", ["state:year"]),
        ("I(treated ^ union)", ["a != b"]),
        ("hours / 100", ["I(x / 100)"]),
        ("I(state %in% c(1, 2))", ["isin"]),
        ("I(year %% 2)", ["%%", "//"]),
        ("I(!treated)", ["I(~flag)"]),
        ("I(treated && later)", ["&&"]),
        ("d$lwage", ["data$x"]),
        ("treat##post", ["Stata", "a*b"]),
        ("i.year", ["Stata", "C(year)"]),
        ("L2.lwage", ["Stata", "shift(2)"]),
        ("l(lwage, 1)", ["groupby(unit).shift(1)"]),
        ("sunab(state, year)", ["Sun and Abraham", "subset="]),
        ("csw(lwage, hours)", ["stepwise", "qs.table"]),
        (".[controls]", ["macros"]),
        ("lwage + offset(hours)", ["offset"]),
        ("lwage + EntityEffects", ["linearmodels"]),
        ("C(state, contr.sum)", ["C(x, Sum)"]),
        ("as.numeric(region)", ["astype(float)"]),
        ("tanh(lwage)", ["'tanh'", "not defined"]),
        ("lwage + exp", ["no column 'exp'"]),
        ("relevel(factor(state), ref=2)", ["position", "ref='2'"]),
        ("relevel(region, ref='west')", ["'west'", "'east'"]),
        ("poly(union, 2)", ["distinct values"]),
        ("poly(exper, lwage)", ["one variable"]),
        ("poly(exper, 0)", ["degree"]),
        ("i(year, ref=1979)", ["1979", "1980"]),
        ("i(year, tret, ref=1983)", ["'tret'", "'treat'"]),
        ("i(year, keep=1984:1987)", ["range("]),
        ("i(year, bin=2)", ["clip"]),
        ("I(2 * i(year))", ["term of its own"]),
    ],
)
def test_a_habit_that_is_not_offered_is_named(terms, words):
    with refused(*words):
        given(terms, DATA)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("lwage + later | treated + year", ['"or"', "nothing was absorbed", "C(treated)"]),
        ("lwage + exper**2", ["I(exper**2)"]),
        ("hours.fillna(0)", ["never sees a missing value", "'hours'"]),
    ],
)
def test_a_formula_that_may_be_meant_otherwise_warns(terms, words):
    with warned(*words):
        given(terms, DATA)


def notes(res):
    """Give the sentences of a saved fit's summary on how its input was read."""
    text = said(pickle.loads(pickle.dumps(res)).summary())
    return " ".join(re.findall(r"The (?:bar|formula|levels of)[^[]*", text))


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        ("lwage + later | treat", "I(later | treat)"),
        ("lwage + union | treated", "I(union | treated)"),
        ("lwage + later | state", None),
        ("lwage + union | treat", None),
        ("0 + lwage", "removes the constant"),
        ("lwage - 1", "removes the constant"),
        ("I(lwage - 1)", None),
    ],
)
def test_a_reading_that_may_surprise_is_noted(terms, note):
    found = notes(given(terms, DATA))
    assert note in found if note else not found


def test_an_order_by_leading_numbers_is_noted_where_the_alphabet_differs():
    def band_notes(labels, dtype=str, **options):
        data = DATA.assign(band=pd.cut(DATA["educ"], [0, 9, 12, 20], labels=labels).astype(str))
        return notes(fit("band ~ lwage", data.astype({"band": dtype}), **options))

    bands = ["5-9", "10-12", "13+"]
    assert "'5-9', '10-12', '13+'" in band_notes(bands) == band_notes(bands, "category")
    assert not band_notes(bands, levels=bands)
    assert not band_notes(bands, pd.CategoricalDtype(bands))
    assert not band_notes(["1 low", "2 middle", "3 high"])
    assert not band_notes(["9", "10", "11"])


@pytest.mark.parametrize(
    "terms",
    [
        LAG,
        f"np.log({LAG}):union + lwage.groupby(worker).cumsum()",
        "hours.groupby(worker).transform('mean') + hours.groupby(worker).diff()",
        "hours.groupby(worker).ffill()",
        "I(hours - hours.mean()) + treat.groupby(state).transform('mean')",
        "C(occupation.groupby(worker).shift(1))",
    ],
)
@pytest.mark.parametrize("subset", [None, DATA["year"] != 1982], ids=["all", "subset"])
def test_terms_across_rows_see_the_rows_that_statsmodels_sees(terms, subset):
    res, ols = given(terms, DATA, subset=subset), smf.ols(f"y ~ {terms}", DATA, subset=subset).fit()
    close(np.sort(res.params), np.sort(ols.params))
    assert res.nobs == ols.nobs
    close(pickle.loads(pickle.dumps(res)).resid, ols.resid, atol=1e-9)
    with refused("depends on the other rows", "column"):
        res.predict(DATA)
    with refused("depends on the other rows", "column"):
        given(terms, in_chunks(DATA))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (f"I({LAG} > 2)", "I(lag > 2)"),
        (f"{LAG}.gt(2)", "I(lag > 2)"),
        (f"{LAG}.between(2, 99)", "I(lag >= 2)"),
        (f"I(({LAG} > 2).astype(int))", "I(lag > 2)"),
        (f"hours.lt(other={LAG})", "I(hours < lag)"),
        (f"{LAG}.round().isin([2])", "I(lag.round() == 2)"),
        (f"{LAG}.fillna(0).gt(2)", "I(filled > 2)"),
        ("state.isin(state.value_counts().index[:2])", "common"),
        (f"center({LAG}) + poly(log({LAG}), 2)", "center(lag) + poly(log(lag), 2)"),
        ("I(hours > np.median(hours))", f"I(hours > {DATA['hours'].median()})"),
        ("hours.gt(hours.median())", f"I(hours > {DATA['hours'].median()})"),
    ],
)
def test_a_missing_value_stays_missing_through_a_term_across_rows(typed, meant):
    data = DATA.assign(lag=DATA.groupby("worker")["hours"].shift(1))
    data["filled"] = data["lag"].fillna(0)
    data["common"] = data["state"].isin(data["state"].value_counts().index[:2])
    close(given(typed, data).params, given(meant, data).params)


@pytest.mark.parametrize("compared", ["(hours > 2)", "hours.gt(2)"])
def test_a_comparison_that_hides_a_missing_value_from_other_rows_warns(compared):
    mean = "groupby(worker).transform('mean')"
    with warned("'hours'", ".where(x.notna())"):
        given(f"I({compared}.{mean})", DATA)
    long = (DATA["hours"] > 2).where(DATA["hours"].notna()).astype(float)
    advised = f"I({compared}.astype(float).where(hours.notna()).{mean})"
    close(given(advised, DATA).params, given(f"long.{mean}", DATA.assign(long=long)).params)


def test_a_term_that_cannot_see_all_the_rows_asks_for_a_column():
    with refused("would miss those that are dropped", "column"):
        given("center(lwage).rank()", DATA)
    with refused("make it a column"):
        given("center(lwage).shift(1)", DATA)
    with refused("depends on the other rows", "column"):
        given(LAG, dd.from_pandas(DATA, 2))


@pytest.mark.parametrize("terms", ["i(year, region, ref=1983)", "i(year, lwage) + lwage:union"])
def test_patsy_rebuilds_the_columns_of_i(terms):
    res = given(terms, DATA)
    rows = DATA.loc[res.resid.index]
    close(patsy.build_design_matrices([res.model.data.design_info], rows)[0], res.model.exog)


@pytest.mark.parametrize(
    ("terms", "reference"),
    [
        ("relevel(region, 'north')", "north"),
        ("C(region, Treatment(-1))", "south"),
        ("i(event, ref=[-1000, -1])", -1),
        ("factor(region)", "east"),
    ],
)
def test_a_variable_knows_its_reference(terms, reference):
    (variable,) = given(terms, DATA).model._sample.design.variables
    assert variable.levels[variable.reference_code] == reference


def test_the_path_of_an_event_study_has_its_reference_in_place():
    data = DATA.assign(event=DATA["event"].astype(str))
    res = given("i(event, lwage, ref=[-1000, -1], keep=range(-3, 2))", data)
    (path,) = res.model._sample.design.level_paths
    assert (path.variable, path.by, path.levels) == ("event", "lwage", ("-3", "-2", "-1", "0", "1"))
    assert path.columns == (*res.params.index[1:3], None, *res.params.index[3:])


@pytest.mark.parametrize("source", [lambda x: x, in_chunks])
def test_a_level_of_the_index_serves_as_a_column(source):
    indexed = DATA.set_index(["worker", "year", "educ"])
    terms = "lwage + i(year) | worker"
    fitting = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}
    options = {"sample_weights": "educ", "subset": "year > 1980"}
    res = given(terms, source(indexed), fitting, **options)
    expected = given(terms, DATA, fitting, **options)
    close([res.params, res.bse], [expected.params, expected.bse])
    close(res.predict(indexed[1:5]), expected.predict(DATA[1:5]))


def test_the_index_of_a_dask_frame_serves_as_a_column():
    lazy = dd.from_pandas(DATA.set_index("worker"), 2)
    close(given("lwage | worker", lazy).bse, given("lwage | worker", DATA).bse)


def test_the_index_clusters_an_index_and_is_no_indicator():
    columns = ["lwage", "exper", "educ"]
    options = {"cov_type": "cluster", "cov_kwds": {"groups": "worker"}}
    model = qs.OGI(DATA.set_index(["worker", "year"])[columns])
    expected = qs.OGI.from_formula("~ lwage + exper + educ", DATA).fit(**options).bse
    close(model.fit(**options).bse, expected)
    close(pickle.loads(pickle.dumps(model)).fit(**options).bse, expected)
    assert len(given(".", DATA.set_index("worker")[["y", "lwage"]]).params) == 2


def test_polars_expressions_choose_and_weight_rows():
    frame = pl.from_pandas(DATA)
    found = given("lwage", frame, subset=pl.col("hours") > 2, sample_weights=pl.col("educ") * 2)
    close(found.bse, given("lwage", DATA, subset="hours > 2", sample_weights="educ").bse)
    with refused("no column 'hour'"):
        given("lwage", frame, subset=pl.col("hour") > 2)
    with refused("one value for each row"):
        given("lwage", frame, subset=pl.col("hours").max() > 2)


@pytest.mark.parametrize(
    ("typed", "right"),
    [
        ("pmax(lwage, union, exper / 4)", lambda d: np.max([d.lwage, d.union, d.exper / 4], 0)),
        (
            "pmin(lwage, 2, exper, educ)",
            lambda d: d[["lwage", "exper", "educ"]].min(axis=1).clip(None, 2),
        ),
        ("pmax(lwage)", lambda d: d.lwage),
        ("ifelse(no=0, yes=lwage, test=union)", lambda d: d.lwage * d.union),
        ("sqrt(x=exper)", lambda d: d.exper**0.5),
        ("exp(treated)", lambda d: np.e**d.treat),
        ("log1p(treated)", lambda d: np.log(2) * d.treat),
        ("sign(treated)", lambda d: d.treat),
    ],
)
def test_rs_functions_take_rs_arguments(typed, right):
    close(given(typed, DATA).params, given("right", DATA.assign(right=right)).params)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("sqrt(exper, lwage)", ["sqrt(x)"]),
        ("log(exper, 2, 3)", ["base=2"]),
        ("ifelse(union)", ["ifelse(test, yes, no)"]),
        ("ifelse(log(union - 1), 1, 2)", ["undefined"]),
        ("np.maximum(lwage, exper, educ)", ["2 of these 3", "Nest"]),
        ("pmax(lwage, hours, na.rm=TRUE)", ["max(axis=1)"]),
        ("factor(union, c(0, 1), c('no', 'yes'))", ["labels=", "map"]),
        ("poly(exper, lwage, degree=2)", ["one variable"]),
        ("scale(exper, center=5)", ["I((x - 5) / 2)"]),
        ("scale(exper, scale=FALSE)", ["center(x)"]),
        ("bs(exper, df=4, intercept=TRUE)", ["'intercept'", "bs(x, df=5)"]),
        ("ifelse(union, exper, NA)", ["R's NA", ".where("]),
    ],
)
def test_an_argument_is_never_ignored(terms, words):
    with refused(*words):
        given(terms, DATA)


@pytest.mark.parametrize(
    "term",
    [
        "event.groupby(unit).cummax()",
        "event.groupby(unit).cumsum().clip(0, 1)",
        "event.groupby(unit).rolling(10, min_periods=1).max()",
    ],
)
def test_a_running_maximum_in_a_balanced_panel(term):
    """Every 20th row is a first period, so no trial on such rows shows the term's memory."""
    rng = np.random.default_rng(0)
    unit, period = np.divmod(np.arange(20_000), 10)
    start = np.where(np.arange(2000) % 20 == 19, rng.integers(2, 8, 2000), 99)[unit]
    start[10_000:11_000] = 99
    data = pd.DataFrame(
        {"unit": unit, "event": 1 * (period == start), "after": 1 * (period >= start)}
    )
    data["y"] = (data["after"] + rng.integers(3, size=20_000)).mask(rng.random(20_000) < 0.2)
    close(given(term, data).params, given("after", data).params)
    with refused("depends on the other rows"):
        given(term, in_chunks(data))
    with refused("subset depends on the other rows"):
        given("after", in_chunks(data), subset="event.groupby(unit).cummax() >= 0")


def test_a_method_along_each_row_serves_new_rows():
    res = given("pd.concat([lwage, union], axis=1).cumsum(axis=1).max(axis=1)", DATA)
    close(res.predict(DATA), given("pmax(lwage, lwage + union)", DATA).predict(DATA))


@pytest.mark.parametrize(
    "periods",
    [
        [f"wave {k}" for k in range(6, 14)],
        [f"W-{k}" for k in range(6, 14)],
        ["t-10", "t-3", "t-2", "t-1", "t", "t+1", "t+2", "t+10"],
        [f"Q{q} {year}" for year in (2019, 2020) for q in range(1, 5)],
        [f"2020m{k}" for k in range(5, 13)],
        ["11/2019", "12/2019", *(f"{k}/2020" for k in range(1, 7))],
        ["January", "February", "March", "April", "May", "September", "October", "December"],
        [
            "Sept 2019",
            "Oct 2019",
            "Nov 2019",
            "Dec 2019",
            *(f"{x} 2020" for x in ("Jan", "Feb", "Mar", "Apr")),
        ],
    ],
)
@pytest.mark.parametrize("dtype", [str, "category"])
def test_periods_in_words_are_in_the_order_of_time(periods, dtype):
    data = DATA.assign(period=pd.Series(np.array(periods)[DATA["year"] - 1980]).astype(dtype))
    res = given("i(period)", data)
    assert list(res.params.index[1:]) == [f"period::{x}" for x in periods[1:]]
    close(res.params, given("i(year)", DATA).params)


@pytest.mark.parametrize("choice", ["ifelse", "np.where"])
def test_a_missing_value_that_a_choice_would_pass_over_warns(choice):
    with warned("never sees a missing value", "'hours'"):
        given(f"{choice}(union == 1, hours, 0)", DATA)
    for term in ("hours > 2, hours, 0", "union == 1, hours, -hours"):
        assert given(f"{choice}({term})", DATA).nobs == given("hours + union", DATA).nobs
