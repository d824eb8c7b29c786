"""The order of levels, levels outside it, and the direction of indicators."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import qualscale as qs
from tests.common import close, fit, may_warn, refused, said, warned

LIKERT = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
UNSURE = "Don't know"


def rated(labels=LIKERT, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, 900))
    codes = np.digitize(x + z / 2 + rng.normal(size=900), [-1.2, -0.4, 0.4, 1.2])
    return pd.DataFrame({"y": np.array(labels)[codes], "x": x, "z": z})


def unsure(where):
    """Make some answers "don't know", among people with a low or a high x."""
    data = rated()
    data.loc[(where * data["x"] > 1.7) & (data.index % 3 > 0), "y"] = UNSURE
    return data.astype({"y": pd.CategoricalDtype([*LIKERT, UNSURE], ordered=True)})


@pytest.mark.parametrize("dtype", [str, "category"])
@pytest.mark.parametrize(
    "call",
    [
        lambda m: m.fit(monotone=True).summary(),
        lambda m: m.fit().test_spacing(),
        lambda m: m.fit().test_order(),
        lambda m: m.fit().compare(),
    ],
)
def test_an_order_from_the_alphabet_is_shown(dtype, call):
    model = qs.GroupScale.from_formula("y ~ x + z", rated().astype({"y": dtype}))
    with warned("'Agree', 'Disagree', 'Neutral'", "levels="):
        assert "The alphabet gave" in said(call(model))


@pytest.mark.parametrize(
    "labels",
    [
        ["1 - Not at all", "2", "3", "4", "10 - Very"],
        ["0-4", "5-9", "10-19", "20-49", "50+"],
        ["<$5,000", "$5,000-9,999", "$10,000-24,999", "$25,000-99,999", "$100,000+"],
    ],
)
@pytest.mark.parametrize("dtype", [str, "category"])
def test_labels_that_begin_with_numbers_follow_them(labels, dtype):
    res = qs.GroupScale.from_formula("y ~ x + z", rated(labels).astype({"y": dtype})).fit(
        monotone=True
    )
    assert list(res.scores.index) == labels
    close(res.scores, fit("y ~ x + z", rated(range(5))).scores)


@pytest.mark.parametrize("where", [-1, 1])
@pytest.mark.parametrize("levels", [None, LIKERT])
def test_a_free_level_neither_anchors_nor_turns_the_scale(where, levels):
    model = qs.GroupScale.from_formula(
        "y ~ x + z", unsure(where), levels=levels, free_levels=UNSURE
    )
    res = model.fit()
    assert res.scores[[LIKERT[0], LIKERT[-1]]].tolist() == [0, 1]
    assert res.params["x"] > 0
    assert not 0 < res.scores[UNSURE] < 1
    close(model.fit(monotone=True).scores, res.scores)
    assert (res.test_order().pvalue, res.test_spacing().df_num) == (1, 3)
    close(res.test_scores(res.scores.drop(UNSURE)).pvalue, 1)
    with refused("free_levels", "anchor"):
        model.fit(anchors=(UNSURE, "Agree"))


def test_the_order_warning_suggests_free_levels():
    with warned(UNSURE, "free_levels=") as caught:
        fit("y ~ x + z", unsure(-1))
    assert "monotone" not in str(caught[0].message)
    with warned("'Neutral'", "free_levels=", "monotone=True"):
        fit("y ~ x + z", rated(), levels=[*LIKERT[:2], *LIKERT[3:], "Neutral"])


def test_a_non_answer_as_a_grade_is_named():
    with warned(UNSURE, "'y'"):
        qs.OGI(unsure(1))


def test_declared_orders_of_other_libraries_are_kept():
    data = rated().astype({"y": pd.CategoricalDtype(LIKERT, ordered=True)})
    enum = pl.from_pandas(rated()).with_columns(pl.col("y").cast(pl.Enum(LIKERT)))
    arrow = pa.Table.from_pandas(data)
    for frame in (arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), enum, enum.to_dict()):
        assert list(fit("y ~ x", frame).scores.index) == LIKERT
        close(qs.OGI(frame).fit().weights, qs.OGI(data).fit().weights)
    assert list(qs.GroupScale(enum["y"], enum["x"]).levels) == LIKERT
    unordered = pl.from_pandas(rated()).with_columns(pl.col("y").cast(pl.Categorical))
    assert list(fit("y ~ x", unordered).scores.index) == sorted(LIKERT)


@pytest.mark.parametrize(
    "reverse",
    [
        {0: False, 2: True},
        {0: 1, 1: 1, 2: -1},
        [False, False, True],
        np.arange(3) == 2,
        pd.Series([1, 1, -1]),
        pd.Series([False, False, True]),
    ],
)
def test_reverse_obeys_values(cities, reverse):
    cities = cities.set_axis(range(3), axis=1)
    close(qs.OGI(cities, reverse=reverse).fit().scores, qs.OGI(cities, reverse=[2]).fit().scores)


def test_reverse_in_doubt_is_refused(cities):
    for reverse in ({"food": 0, "apparel": 1}, {"food": "low"}, [True, False]):
        with refused("reverse"):
            qs.OGI(cities, reverse=reverse)


def test_a_forgotten_reverse_is_named(judges):
    forgotten = judges.drop(columns="CONT").assign(RTEN=-judges["RTEN"])
    with warned("'RTEN'", "against", "reverse="):
        qs.OGI(forgotten).fit()
    with warned("'RTEN'", "reverse=") as caught:
        qs.LScale(forgotten).fit()
    assert "OGI" not in str(caught[0].message)


@pytest.mark.parametrize(
    "words",
    [
        *("Ne sait pas", "8. Sans réponse", "No sabe", "NS/NC", "Não sabe", "Weiß nicht"),
        *("Keine Angabe", "Non so", "Trudno powiedzieć", "Затрудняюсь ответить", "لا أعرف"),
        *("不知道", "わからない", "모름"),
    ],
)
def test_a_non_answer_in_another_language_is_named(words):
    data = unsure(1).assign(y=lambda d: d["y"].cat.rename_categories({UNSURE: words}))
    with warned(words, "missing answer"):
        qs.OGI(data)


def test_answers_that_begin_like_non_answers_are_answers():
    labels = ["No se siente seguro", "Nada", "Pas du tout", "Non soddisfatto", "Keine"]
    data = rated(labels).astype({"y": pd.CategoricalDtype(labels, ordered=True)})
    assert qs.OGI(data).fit().nobs == len(data)


@may_warn("A rare yes or no")
@pytest.mark.parametrize("term", ["q", "C(q)"])
@pytest.mark.parametrize("code", [98, -9])
def test_an_index_doubts_an_unlabelled_code_for_a_missing_answer(term, code):
    data = qs.datasets.load_labor()
    data = data.assign(q=(data["educ"] // 3).mask(data["educ"] == 16, code))
    with warned(f"{code} in '{term}'", "missing answer"):
        model = qs.OGI.from_formula(f"~ {term} + huswage", data)
    index = model.fit()
    res = index.regress("~ age", cov_type="HC1")
    for results in (index, res):
        results.remove_data()
        assert f"{code} in '{term}'" in said(results.doubts)


def test_an_index_warns_of_codes_that_follow_the_alphabet(tmp_path):
    data = qs.datasets.load_labor()
    region = pd.cut(data["huswage"], [0, 5, 7, 9, 99], labels=["east", "north", "south", "west"])
    data[["educ"]].assign(region=region).to_stata(tmp_path / "a.dta", write_index=False)
    data = qs.read_data(tmp_path / "a.dta")
    with warned("'region'", "alphabet"):
        qs.OGI(data)
    assert qs.OGI(data.assign(region=data["region"].cat.as_ordered())).nobs == len(data)


def test_a_non_answer_that_anchors_the_scale_as_an_end_gives_a_warning():
    data = qs.datasets.load_labor()
    answer = pd.cut(data["hours"], [-1, 0, 1500, 9999], labels=["no", "some", UNSURE])
    model = qs.GroupScale.from_formula("y ~ educ + exper + kidslt6", data.assign(y=answer))
    with warned(UNSURE, "an anchor of the scale", "free_levels="):
        model.fit(anchors="ends")


def test_a_non_answer_in_the_order_of_a_regressor_gives_a_warning(labor):
    schooling = pd.cut(labor["educ"], [0, 11, 12, 15, 99], labels=["low", "middle", "high", UNSURE])
    with warned(UNSURE, "monotone(x)", "missing answer"):
        qs.GroupScale.from_formula("status ~ monotone(x) + exper", labor.assign(x=schooling))
    known = labor.assign(x=schooling.cat.remove_categories(UNSURE))
    model = qs.GroupScale.from_formula("status ~ monotone(x) + exper", known)
    assert model.nobs == (labor["educ"] <= 15).sum()
