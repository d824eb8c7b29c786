"""Pillars, gaps, rankings, screening, and the weights of whole indicators."""

import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import close, may_warn, reference, refused, said, warned

R = reference("papers")
PILLARS = {"manner": ["INTG", "DMNR"], "work": ["DILG", "CFMG", "DECI", "PREP"], "rest": ["CONT"]}
TERMS = "~ " + " + ".join(name for own in PILLARS.values() for name in own)


def one_factor(rng, rows, size):
    loadings = np.linspace(0.4, 0.85, size)
    return pd.DataFrame(
        rng.normal(size=(rows, 1)) * loadings
        + rng.normal(size=(rows, size)) * np.sqrt(1 - loadings**2)
    )


def test_each_pillar_has_its_share_of_the_variance(judges):
    res = qs.OGI.from_formula(TERMS, judges, pillars=PILLARS, importance={"work": 2}).fit()
    close(res.pillar_scores.sum(axis=1), res.scores)
    close(res.pillar_scores.T @ res.scores / 43, np.array([1, 2, 1]) * 7 / 4)
    close(res.contributions[PILLARS["work"]].T @ res.scores / 43, np.full(4, 7 / 8))
    grouped = qs.LScale.from_formula(TERMS, judges, pillars=PILLARS).fit()
    close(grouped.weights, qs.LScale.from_formula(TERMS, judges).fit().weights)
    close(grouped.pillar_scores["manner"], grouped.contributions[PILLARS["manner"]].sum(axis=1))


@pytest.mark.parametrize(
    ("pillars", "words"),
    [
        ({"a": ["food"]}, ["'apparel'", "no pillar"]),
        ({"a": ["food", "rent"]}, ["'rent'"]),
        ({"a": ["food", "apparel"], "b": ["food", "entertainment"]}, ["'food'", "more than once"]),
    ],
)
def test_pillars_hold_each_indicator_once(cities, pillars, words):
    with refused(*words):
        qs.OGI(cities, pillars=pillars)


@may_warn("not positive semi-definite")
@pytest.mark.parametrize(("rows", "size"), [(500, 6), (50, 40)])
def test_filling_beats_the_mean_and_knows_its_error(rows, size):
    rng = np.random.default_rng(0)
    filled, naive, stated = [], [], []
    for _ in range(10):
        x = one_factor(rng, rows, size)
        hidden = x.mask(rng.random(x.shape) < 0.08)
        res = qs.OGI(hidden, missing="pairwise").fit()
        table = res.ranking(fill=True, reps=0).sort_index()
        close(table["score"], res.predict(hidden, fill=True))
        close(table["observed"], hidden.notna().mean(axis=1))
        filled += list(table["score"] - res.predict(x))
        naive += list(res.predict(hidden.fillna(hidden.mean())) - res.predict(x))
        stated += list(table["fill_error"])
    filled, naive, stated = (np.sqrt(np.mean(np.square(x))) for x in (filled, naive, stated))
    assert filled < 0.9 * naive
    assert 0.75 < stated / filled < 1.3


def test_with_many_rows_filling_is_regression():
    x = one_factor(np.random.default_rng(0), 50_000, 4)
    res = qs.OGI(x).fit()
    others = np.column_stack([np.ones(len(x)), x[[0, 2]]])
    expected = others @ np.linalg.lstsq(others, res.scores, rcond=None)[0]
    close(res.predict(x.mask(np.tile([False, True], (len(x), 2))), fill=True), expected, atol=0.005)


@pytest.mark.parametrize("quantify", ["simultaneous", "functional"])
def test_the_rows_that_a_fit_dropped_can_be_filled(chile, quantify):
    res = qs.OGI.from_formula("~ education + income + statusquo", chile).fit(quantify=quantify)
    filled = res.predict(fill=True)
    assert filled.isna().equals(chile[["education", "income", "statusquo"]].isna().all(axis=1))
    close(filled[res.scores.index], res.scores)
    close(res.ranking(fill=True, reps=5)["score"].sort_index(), filled.dropna(), atol=0.02)


def test_the_ranking_of_a_panel(judges):
    panel = pd.concat({2020: judges, 2021: judges[:20] + 0.3}, names=["year"])
    res = qs.OGI.from_formula(TERMS, panel, pillars=PILLARS).fit()
    table = res.ranking(by="year", quantiles=5, reps=50)
    assert list(table) == ["rank", "score", "lower", "upper", *PILLARS, "quantile"]
    close(table["rank"], table.groupby("year")["score"].rank(ascending=False))
    assert table.loc[2021, "quantile"].tolist() == np.repeat([5, 4, 3, 2, 1], 4).tolist()
    assert table["rank"].between(table["lower"], table["upper"]).all()
    assert r"\toprule" in table.as_latex()
    close(
        res.ranking(reps=50)[["rank", "lower", "upper"]].sort_index(),
        res.rank_intervals(reps=50).sort_index(),
    )
    with refused("level", "'year'"):
        res.ranking(by="month")


def test_quantiles_are_weighted():
    x = pd.DataFrame({"a": np.arange(6.0), "b": np.arange(6.0) ** 2})
    table = qs.OGI(x, sample_weights=[5, 1, 1, 1, 1, 1]).fit().ranking(quantiles=2, reps=0)
    assert table["quantile"].tolist() == [2, 2, 2, 2, 2, 1]


def graded(rng, rows):
    common = rng.normal(size=(rows, 1))
    return pd.DataFrame(
        np.digitize(common + rng.normal(size=(rows, 3)), [-1.8, 0, 0.4]) + 1, columns=list("abc")
    )


def test_ordinal_indicators_are_compared_and_shown_whole():
    res = qs.OGI.from_formula("~ C(a) + C(b) + C(c)", graded(np.random.default_rng(0), 2000)).fit()
    test = res.test_equal_weights()
    assert test.df_num == 2 and test.pvalue > 0.05
    close(res.summary().tables[0]["weight"], res.indicator_weights)
    assert "Category scores" in said(res.summary()) and ">=" not in said(res.summary())


def test_errors_of_raw_and_indicator_weights_equal_numerical_derivatives():
    data = graded(np.random.default_rng(1), 40)

    def run(change):
        with warned("against the other"):
            return qs.OGI.from_formula(
                "~ C(a) + b + c", data, reverse="b", sample_weights=1 + change
            ).fit()

    def estimates(res):
        return np.r_[res.raw_weights, res.indicator_weights]

    influence = np.array([estimates(run(h)) - estimates(run(-h)) for h in np.eye(40) * 1e-5]) / 2e-5
    res = run(np.zeros(40))
    close(
        np.r_[res.raw_weights_bse, res.summary().tables[0]["std err"]],
        np.sqrt((influence**2).sum(axis=0)),
        1e-6,
    )


@pytest.mark.parametrize("options", [{}, {"shrinkage": 0.2}, {"shrinkage": "ledoit-wolf"}], ids=str)
@pytest.mark.parametrize("groups", [None, np.arange(15) // 3])
def test_the_jackknife_equals_a_loop_of_fits(cities, options, groups):
    res = qs.OGI(cities).fit(cov_type="jackknife", cov_kwds={"groups": groups}, **options)
    units = np.arange(15) if groups is None else groups
    fits = [qs.OGI(cities[units != unit]).fit(**options) for unit in np.unique(units)]
    close(
        res.cov_params(), np.cov([x.weights for x in fits], rowvar=False, ddof=0) * (len(fits) - 1)
    )
    close(res.raw_weights_bse**2, np.var([x.raw_weights for x in fits], axis=0) * (len(fits) - 1))
    assert res.df_resid_inference == len(fits) - 1


def test_few_rows_get_a_caution(cities):
    assert "jackknife" in said(qs.LScale(cities).fit().summary())
    assert "jackknife" not in said(qs.LScale(cities, freq_weights=np.full(15, 20)).fit().summary())


@pytest.mark.parametrize("case", R["mcd"], ids=lambda case: str(np.shape(case["x"])))
def test_mcd_is_robustbases(case):
    close(
        qs.LScale(np.array(case["x"])).fit(robust="mcd").robust_distances ** 2,
        case["squared"],
        1e-6,
    )


@pytest.mark.parametrize("method", ["mcd", "mve"])
def test_screening_flags_no_more_clean_rows_than_r_and_hardly_hangs_on_the_seed(method):
    samples = np.random.default_rng(0).normal(size=(20, 50, 5))
    counts = np.array(
        [[len(qs.LScale(x).fit(robust=method, seed=s).outliers) for s in range(2)] for x in samples]
    )
    assert 0.01 < counts.mean() / 50 < R["flagged"][method] + 0.03
    assert np.ptp(counts, axis=1).mean() < 1


def test_heavy_screening_is_warned_of():
    x = one_factor(np.random.default_rng(0), 60, 3)
    x[:18] += 20
    with warned("over a fifth"):
        qs.OGI(x).fit(robust="mcd")


def test_robust_scores_standardised_by_all_rows_keep_their_scale():
    x = one_factor(np.random.default_rng(0), 100, 3)
    x[:3] *= 50
    res = qs.LScale(x).fit(robust="mve", standardize="all")
    clean = res.scores.drop(res.outliers)
    close(res.score_variance, clean.var(ddof=0))
    close(res.correlations, x.corrwith(clean))
    close(res.test_difference(10, 11).std_error, np.sqrt(2 * clean.var(ddof=0)))
    close(res.corr, x.drop(res.outliers).corr())


def test_a_pairwise_summary_counts_the_complete_rows(judges):
    x = judges.iloc[:, :3].mask(np.eye(43, 3, dtype=bool))
    x.iloc[-1] = np.nan
    text = said(qs.OGI(x, missing="pairwise").fit(cov_type="jackknife").summary())
    assert all(part in text for part in ("Observations: 42", "ranked: 39", "Empty rows: 1"))
    assert "dropped" not in text


def test_fits_without_a_dual_say_so(judges, exam):
    for res in (qs.OGI(judges).fit(shrinkage=0.2), qs.OGI(exam).fit(quantify="two-stage")):
        with refused("no dual"):
            res.dual()


@pytest.mark.parametrize("model", [qs.LScale, qs.OGI])
def test_two_indicators_are_refused_whatever_the_rounding(model):
    for seed in range(50):
        with refused("two indicators"):
            model(one_factor(np.random.default_rng(seed), 40, 2)).fit().test_equal_weights()


def test_two_ordinal_indicators_test_their_steps(exam):
    res = qs.OGI(exam).fit()
    test = res.test_equal_weights()
    differences = np.diff(np.eye(len(res.weights)), axis=0)
    close(test.pvalue, res.wald_test(differences).pvalue)
    close(test.pvalue, 0.0014056633627)  # as in the first release
    assert "steps" in test.hypothesis
