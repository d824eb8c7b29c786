"""Messy input gives the result of the clean data, or an error that names the cause."""

import io
import tracemalloc
import unicodedata
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

import qualscale as qs
from tests.common import close, fit, may_warn, refused

LEVELS = ["bas", "moyen", "élevé"]


def clean():
    rng = np.random.default_rng(0)
    level = np.arange(90) % 3
    common = 3 * level + rng.normal(size=90)
    return pd.DataFrame(
        {
            "y": np.array(LEVELS)[level],
            "a": np.round(common + rng.normal(size=90) + 20) / 4,
            "b": np.round(4 * common + 4 * rng.normal(size=90) + 60).astype(int),
            "c": np.round(common + rng.normal(size=90) * 3) / 2,
            "g": rng.choice(["north", "south", "west"], 90),
            "t": common + rng.normal(size=90) > 3,
        }
    )


@pytest.fixture(params=[qs.GroupScale, qs.LScale, qs.OGI], ids=lambda x: x.__name__)
def run(request):
    """Fit one of the three models to some terms."""

    def run(data, terms="a + b + c + t", **options):
        response = "y" if request.param is qs.GroupScale else ""
        return request.param.from_formula(f"{response} ~ {terms}", data, **options).fit()

    return run


def same(res, expected):
    close(res.params, expected.params)
    close(res.bse, expected.bse)
    close(np.sort(res.predict()), np.sort(expected.predict()), atol=1e-9)


def padded(text):
    forms = [" {}", "{} ", "\xa0{}\t", "{}\u200b", "{}"]
    return [
        unicodedata.normalize("NFD" if i % 2 else "NFC", forms[i % 5].format(x))
        for i, x in enumerate(text)
    ]


HARMLESS = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "decimals": lambda d: d.assign(
        a=d["a"].map(Decimal), b=[Decimal(x) if x % 2 else x for x in d["b"]]
    ),
    "small types": lambda d: d.astype({"a": "float32", "b": "int8", "c": "float16"}),
    "sparse": lambda d: d.astype({"a": pd.SparseDtype(float, 0)}),
    "polars": pl.from_pandas,
    "lazy polars": lambda d: pl.from_pandas(d).lazy(),
    "dict": lambda d: d.to_dict("list"),
    "padded labels": lambda d: d.assign(y=padded(d["y"]), g=padded(d["g"])),
    "padded categories": lambda d: d.assign(
        y=pd.Categorical(
            padded(d["y"]), sorted(set(padded(d["y"])), key=lambda x: ("m" in x) + 2 * ("v" in x))
        )
    ),
    "gap elsewhere": lambda d: d.assign(unused=np.nan),
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "repeated index": lambda d: d.set_axis([7] * 90),
    "multiindex": lambda d: d.set_index([d["g"].rename("i"), d["b"].rename("j")]),
    "reordered columns": lambda d: d.iloc[:, ::-1],
}


@pytest.mark.parametrize("kind", HARMLESS)
def test_harmless_changes(run, kind):
    data = HARMLESS[kind](clean())
    expected = run(clean(), "a + I(b**2) + c + t")
    same(run(data, "a + I(b**2) + c + t"), expected)
    close(np.sort(expected.predict(data)), np.sort(expected.predict()))


GAPPY = [
    "center(a) + b + t",
    "bs(a, df=4, degree=1) + b",
    "I(a > 6) + b + c",
    "standardize(a) + b + c",
]


@may_warn("against the other")
@pytest.mark.parametrize("terms", GAPPY)
@pytest.mark.parametrize("kind", ["nullable", "arrow", "objects", "polars", "dict"])
def test_gaps_are_dropped_before_any_term_is_computed(run, terms, kind):
    data = clean().convert_dtypes()
    data.loc[3, "a"] = data.loc[10, "b"] = pd.NA
    data.loc[20] = pd.NA
    messy = HARMLESS[kind](data)
    res = run(messy, terms)
    close(res.params, run(clean().drop([3, 10, 20]), terms).params)
    assert "3 rows were dropped" in str(res.summary())
    predicted = res.predict(messy)
    assert np.flatnonzero(predicted.isna()).tolist() == [3, 10, 20]
    close(predicted.dropna(), res.predict())
    with refused("missing value", "row 3", "'a'"):
        run(messy, terms, missing="raise")


def test_blank_text_is_missing(run):
    data = clean().astype({"a": object})
    data.loc[4, "a"], data.loc[5, "a"] = "", " \xa0"
    same(run(data), run(clean().drop([4, 5])))


def test_blank_and_padded_labels():
    data = clean().assign(g=lambda d: padded(d["g"]))
    data.loc[4, "g"], data.loc[5, "y"] = "", "  "
    res = fit("y ~ a + g", data)
    same(res, fit("y ~ a + g", clean().drop([4, 5])))
    assert res.predict(data, which="class").isna().sum() == 1


@pytest.mark.parametrize(
    "labels",
    [
        ["a", "b", "c"],
        [-1, 0, 7],
        [False, True, True],
        [0.5, 1.0, 1.5],
        ["2", "10", "1,000"],
        ["2020-01-01", "2021-01-01", "2022-01-01"],
    ],
)
def test_the_responses_labels_come_back(labels):
    data = clean().assign(y=labels * 30)
    res = fit("y ~ a + b", data)
    assert res.scores.index.tolist() == list(dict.fromkeys(labels))
    predicted = res.predict(data.assign(a=data["a"].mask(data.index == 0)), which="class")
    assert {type(x) for x in predicted.dropna().tolist()} == {type(labels[0])}
    assert (predicted[1:] == data["y"][1:]).mean() > 0.8


def test_intervals_as_the_response():
    data = clean().assign(y=lambda d: pd.qcut(d["b"], 3))
    assert fit("y ~ a + c", data).predict(which="class").dtype == data["y"].dtype


def test_levels_without_rows_are_dropped():
    data = clean().astype({"g": pd.CategoricalDtype(["east", "north", "south", "west"])})
    data.loc[90] = ["autre", np.nan, 1, 1, "east", True]
    expected = fit("y ~ a + g", clean())
    for options in ({}, {"levels": ["autre", *LEVELS]}):
        with pytest.warns(qs.QualscaleWarning, match="'autre'"):
            same(fit("y ~ a + g", data, **options), expected)
    with pytest.warns(qs.QualscaleWarning, match="'autre'"):
        same(
            fit("y ~ a + g", clean().astype({"y": pd.CategoricalDtype([*LEVELS, "autre"])})),
            expected,
        )


def test_a_level_with_a_single_row_fits_with_a_warning():
    data = clean()
    data.loc[1, "y"] = "cas"
    with pytest.warns(qs.QualscaleWarning, match="'cas'.*single row"):
        assert np.isfinite(fit("y ~ a + b", data).scores_bse).all()


@pytest.mark.parametrize("change", [lambda x: x + 1e9, lambda x: x * 1e12, lambda x: x * 1e-12])
def test_extreme_units(run, change):
    data = clean()
    res, expected = run(data.assign(a=change(data["a"]))), run(data)
    close(res.predict(), expected.predict(), 1e-10)
    close(res.tvalues[1:], expected.tvalues[1:], 1e-10)


@pytest.mark.parametrize(
    "name", ["my wage", "log.wage", "année", 'it\'s "x"', "C", "I", "Q", "class", "1/0", "np", "µ"]
)
def test_odd_names(run, name):
    data, expected = clean().rename(columns={"a": name}), run(clean(), "a + b + c")
    for term in (f"Q({name!r})", f"`{name}`", f"I(`{name}`)", f"np.abs(Q({name!r}))"):
        close(run(data, f"{term} + I(b) + c").params, expected.params)
    response = "" if hasattr(expected, "cutpoints") else "- y"
    dotted = run(data, f". - g - t {response}")
    close(dotted.params, expected.params)
    assert name in dotted.params.index


def test_the_dot_leaves_out_weights_and_counts_repeat_rows(run):
    data = clean()[["y", "a", "b", "c"]].assign(n=np.arange(90) % 4 % 3)
    expected = run(data.loc[data.index.repeat(data["n"])], "a + b + c")
    terms = "." if hasattr(expected, "cutpoints") else ". - y"
    for counts in ("n", data["n"]):
        res = run(data, terms, freq_weights=counts)
        close(res.bse, expected.bse)
        assert len(res.predict()) == (data["n"] > 0).sum()


def test_two_thousand_columns():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2100, 2000))).add_prefix("x").assign(id=range(2100))
    res = fit("I(x0 > 0) ~ . - id", data)
    assert len(res.params) == 2000
    spelled_out = " + ".join(data.columns[:2000])
    assert len(qs.LScale.from_formula(f"~ {spelled_out}", data[:50]).fit().weights) == 2000


def test_the_constant_is_always_there():
    for formula in ("y ~ 0 + a + g", "y ~ a + g - 1"):
        same(fit(formula, clean()), fit("y ~ a + g", clean()))


def test_new_rows_with_some_levels_or_a_new_one():
    data = clean().astype({"g": pd.CategoricalDtype(["north", "south", "west"], ordered=True)})
    west = clean().query("g == 'west'").astype({"g": "category"})
    for res in (fit("y ~ a + g", data), qs.OGI(data[["a", "b", "g"]]).fit()):
        close(res.predict(west), res.predict()[west.index])
        with refused("'east'", "'north'"):
            res.predict(clean().assign(g="east"))


def test_the_frame_and_the_results_do_not_touch_each_other(run):
    data, weights = clean(), np.ones(90)
    res = run(data, freq_weights=weights)
    pd.testing.assert_frame_equal(data, clean())
    data.loc[:, "a"], data.iloc[:5, 2], weights[:] = 0.0, 1, 5
    del data["c"]
    same(res, run(clean()))


@pytest.mark.parametrize(
    "subset",
    [np.arange(90) >= 9, list(range(9, 90)), "index >= 9", lambda d: d.index >= 9, slice(9, None)],
)
def test_subsets(run, subset):
    same(run(clean(), subset=subset), run(clean()[9:]))


DRESSINGS = [
    lambda x: f"{x:.2f}".replace(".", ","),
    lambda x: f"${x * 1000:,.0f}",
    lambda x: f"{x * 1000:,.0f} €".replace(",", "\u202f"),
    lambda x: f"CHF {x * 1000:,.0f}".replace(",", "'"),
    lambda x: f"(₹{x})",
    lambda x: f"{x}%",
    lambda x: f"{x} kg",
    str,
    *(
        lambda x, mark=mark: mark if x == 5 else str(x)
        for mark in ("n/a", ".", "-", "#DIV/0!", "refused")
    ),
    lambda x: "?" if x == 5 else x,
]


@pytest.mark.parametrize("dress", DRESSINGS)
def test_numbers_as_text(run, dress):
    data = clean().assign(a=lambda d: [dress(x) for x in d["a"]])
    words = ["'a'", "decimal=", "thousands=", "na_values=", "C(a)"]
    for terms in ("a + b", "np.log(a) + b", "center(a) + b"):
        with refused(*words):
            run(data, terms)
    with refused(*words):
        run(clean()).predict(data)


SPELLINGS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%d.%m.%y",
    "%b %d, %Y",
    "%d%b%Y",
    "%Y-%m-%dT%H:%M",
    "%B %Y",
    "%A, %d %B %Y",
]


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: d,
        lambda d: d.date,
        lambda d: d.tz_localize("UTC"),
        lambda d: d.to_period("D"),
        lambda d: d - d[0],
    ]
    + [lambda d, form=form: d.strftime(form) for form in SPELLINGS],
)
def test_dates(run, spell):
    with refused("'a'", "dates", "C(a)"):
        run(clean().assign(a=spell(pd.date_range("2020-01-25", periods=90, freq="11D"))))


def test_labels_by_declaration_are_never_numbers_or_dates():
    expected = fit("y ~ a + g", clean())
    for labels in (["1", "2", "3,5"], pd.date_range("2020", periods=3), ["AAA", "Aaa", "aaa"]):
        data = clean().assign(
            g=lambda d, x=labels: d["g"].map(dict(zip(["north", "south", "west"], x, strict=True)))
        )
        close(fit("y ~ a + C(g)", data).params, expected.params)
        close(fit("y ~ a + g", data.astype({"g": "category"})).params, expected.params)


@pytest.mark.parametrize(
    "labels",
    [
        ["18-24", "25-34", "35+"],
        ["$5-$10", "$10-$20", "$20-$50"],
        ["1st", "2nd", "3rd"],
        ["March", "May", "June"],
    ],
)
def test_ordinary_labels_with_digits_are_accepted(labels):
    assert len(fit("y ~ a + g", clean().assign(g=np.repeat(labels, 30))).params) == 4


def test_labels_that_differ_in_case():
    data = clean().replace({"y": {"moyen": "BAS"}, "g": {"south": "North"}})
    with refused("'bas'", "'BAS'", "levels="):
        fit("y ~ a", data)
    with refused("'north'", "'North'", "C(g)"):
        fit("C(y) ~ a + g", data)
    assert len(fit("y ~ a", data, levels=["bas", "BAS", "élevé"]).scores) == 3


def reread(header="", **options):
    return pd.read_csv(io.StringIO(header + clean().to_csv(index=False, **options)))


@pytest.mark.parametrize(
    ("data", "terms", "options", "words"),
    [
        (lambda d: d.rename(columns={"a": "A "}), "a + b", {}, ["'a'", "'A '"]),
        (lambda d: d.rename(columns={"a": "\ufeffa"}), "np.log(a) + b", {}, ["Did you mean"]),
        (lambda d: reread(sep=";"), "a + b", {}, ["sep=';'"]),
        (lambda d: reread(sep="\t"), "a + b", {}, ["sep='\\t'"]),
        (lambda d: reread("Survey,,,,,\n"), "a + b", {}, ["skiprows="]),
        (lambda d: d.rename(columns={"c": "a"}), "a + b", {}, ["several columns"]),
        (clean, "a + (b", {}, ["does not parse", "^"]),
        (clean, "a b", {}, ["does not parse", "'a b'"]),
        (clean, "a + b - c", {}, ["'c'", "not among the terms"]),
        (clean, "a + lg(b)", {}, ["'lg'", "not defined"]),
        (lambda d: d.assign(a=d["a"].mask(d.index == 7, np.inf)), "a + b", {}, ["'a'", "row 7"]),
        (lambda d: d.assign(a=d["a"].mask(d.index == 7, np.inf)), "center(a) + b", {}, ["row 7"]),
        (
            lambda d: d.assign(a=d["a"].mask(d.index == 7, 0)),
            "np.log(a) + b",
            {},
            ["np.log(a)", "row 7"],
        ),
        (
            lambda d: d.assign(a=d["a"].mask(d.index == 7, -1)),
            "np.log(a) + b",
            {},
            ["undefined", "row 7"],
        ),
        (lambda d: d.assign(a=0.1), "a + b", {}, ["'a'", "constant"]),
        (lambda d: d.assign(t=True), "a + t", {}, ["'t'", "constant"]),
        (lambda d: d.assign(a=d["a"] * 1e200), "a + b", {}, ["'a'", "overflow"]),
        (lambda d: d.assign(a=np.nan), "center(a) + b", {}, ["No rows", "90 rows", "in a."]),
        (lambda d: d.assign(a=[[1]] * 90), "a + b", {}, ["'a'", "lists"]),
        (lambda d: d[:0], "a + b", {}, ["No rows"]),
        (lambda d: iter([d]), "a + b", {}, ["function"]),
        (clean, "a + b", {"missing": "none"}, ["'drop'"]),
        (clean, "a + b", {"freq_weights": np.r_[1, -1, np.ones(88)]}, ["negative", "row 1"]),
        (clean, "a + b", {"sample_weights": np.r_[1, np.nan, np.ones(88)]}, ["missing", "row 1"]),
        (clean, "a + b", {"freq_weights": np.full(90, 1.5)}, ["counts", "sample_weights"]),
        (clean, "a + b", {"freq_weights": np.ones(89)}, ["89", "90"]),
        (clean, "a + b", {"sample_weights": pd.Series(1, range(1, 91))}, ["not aligned"]),
        (clean, "a + b", {"sample_weights": "g"}, ["'g'", "numbers"]),
        (clean, "a + b", {"subset": [3, 200]}, ["200"]),
    ],
)
def test_refusals(run, data, terms, options, words):
    with refused(*words):
        run(data() if data is clean else data(clean()), terms, **options)


def test_faults_in_new_rows(run):
    res, data = run(clean(), "np.log(a) + b"), clean()
    with refused("no column 'b'", "'B'"):
        res.predict(data.rename(columns={"b": "B"}))
    with refused("np.log(a)", "row 0"):
        res.predict(data.assign(a=0))
    assert len(res.predict(data[:0])) == 0


def test_unknown_or_missing_levels():
    with refused("'haut'", "'moyen'"):
        fit("y ~ a", clean(), levels=[*LEVELS, "haut"])
    with refused("lacks 'élevé'"):
        fit("y ~ a", clean(), levels=LEVELS[:2])


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("x ~ i", ["1,000 levels", "pd.cut"]),
        ("I(i % 1001) ~ x", ["1,000 levels"]),
        ("I(x > 0) ~ x + name", ["'name'", "10,000 columns"]),
        ("I(x > 0) ~ C(i % 200):C(i % 201)", ["C(i % 200):C(i % 201)", "10,000 columns"]),
    ],
)
def test_limits_are_refused_before_any_large_allocation(formula, words):
    data = pd.DataFrame({"i": range(300_000), "x": np.random.default_rng(0).normal(size=300_000)})
    data["name"] = "id" + data["i"].astype(str)
    tracemalloc.start()
    with refused(*words):
        fit(formula, data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64e6


def test_too_many_terms_are_refused_before_they_are_listed():
    with refused("10,001 terms", "10,000 columns"):
        qs.OGI(np.ones((3, 10_001)))
    with refused("500 terms to the power 4", "10,000 columns"):
        qs.OGI.from_formula("~ (.)**4", pd.DataFrame(np.ones((3, 500))))


def test_a_continuous_response_is_refused(labor):
    for response in ("hours", "huswage"):
        with refused(response, "pd.cut"):
            fit(f"{response} ~ educ", labor)
