"""qs.pool, against R's mice and against fits that were given the same anchors."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from statsmodels.imputation.mice import MICE, MICEData

import qualscale as qs
from tests.common import (
    DISORDER,
    ROOT,
    SCRAMBLED,
    WEAK,
    close,
    may_warn,
    reference,
    refused,
    said,
    warned,
)

LEVELS = ["poor", "fair", "good", "very good", "excellent"]
HEALTH = "health ~ sex + age + income + bmi"
STACKED = pd.read_csv(ROOT / "tests/reference/pooling.csv")
ORIGINAL, *COMPLETED = (own.set_index(".id") for _, own in STACKED.groupby(".imp"))


def health_fit(data, formula=HEALTH, **options):
    return qs.GroupScale.from_formula(formula, data, levels=LEVELS).fit(**options)


def copies(count=3, rows=240):
    """Make data sets that differ in a fifth of x. The level a is near b, and c near d."""
    rng = np.random.default_rng(5)
    codes = rng.integers(4, size=rows)
    means = np.array([0.0, 0.1, 1.5, 1.6])[codes]
    data = pd.DataFrame({"y": np.array(list("abcd"))[codes], "z": means + rng.normal(size=rows)})
    data = data.assign(w=rng.uniform(1, 3, rows), psu=np.arange(rows) % 20)
    data = data.assign(stratum=data["psu"] // 2, step=(data["z"] > 0) + 1 * (data["z"] > 1))
    x = means + rng.normal(size=rows)
    gaps = rng.random(rows) < 0.2
    return [data.assign(x=np.where(gaps, means + rng.normal(size=rows), x)) for _ in range(count)]


COPIES = copies()
ANCHORS = [("a", "d"), ("d", "a"), ("b", "c")]
SURVEY = {"survey": qs.Survey(weights="w", strata="stratum", psu="psu")}


def fits_with(anchors, formula="y ~ x + z", building=None, **options):
    models = [qs.GroupScale.from_formula(formula, data, **(building or {})) for data in COPIES]
    return [x.fit(anchors=own, **options) for x, own in zip(models, anchors, strict=True)]


def same(first, second):
    columns = ["estimate", "std_error", "p_value", "conf_low", "conf_high"]
    close(first.tidy()[columns], second.tidy()[columns], rtol=1e-6, atol=1e-9)


def test_given_scores_pool_as_in_r():
    expected = reference("pooling")
    scores = dict(zip(LEVELS, [0, 0.2, 0.5, 0.8, 1], strict=True))
    pooled = qs.pool(health_fit(data, scores=scores) for data in COMPLETED)
    for name in ("params", "bse", "df", "pvalues", "missing_information", "rsquared"):
        close(getattr(pooled, name), expected[name])
    close(pooled.conf_int().T, [expected["lower"], expected["upper"]])
    assert pooled.scores.to_dict() == scores
    assert not pooled.scores_bse.any()


def test_the_scores_follow_rubins_rules():
    fits = fits_with([("a", "d")] * 3, cov_type="HC1")
    scores = pd.DataFrame([fit.scores for fit in fits])
    within = pd.DataFrame([fit.scores_bse**2 for fit in fits]).mean()
    pooled = qs.pool(fits)
    close(pooled.scores, scores.mean())
    close(pooled.scores_bse**2, within + 4 / 3 * scores.var())


ANY_FIT = {
    "classical": {},
    "HC1": {"cov_type": "HC1"},
    "weights": {"building": {"sample_weights": "w"}},
    "survey": {"building": SURVEY},
    "absorbed": {"formula": "y ~ x + z | psu", "cov_type": "cluster", "cluster": "psu"},
    "oqdv": {"method": "oqdv"},
    "standard": {"normalize": "standard", "cov_type": "HC3"},
    "given": {"scores": {"a": 1, "b": 2, "c": 4, "d": 7}, "cov_type": "HC3"},
}
WITH_ROWS = {
    "HC3": {"cov_type": "HC3"},
    "CR3": {"cluster": "psu"},
    "bootstrap": {"cov_type": "bootstrap", "cov_kwds": {"reps": 10}},
    "monotone": {"monotone": True},
    "monotone regressor": {"formula": "y ~ x + monotone(step)"},
}


@may_warn("needs the order of the levels")
@pytest.mark.parametrize("name", ANY_FIT | WITH_ROWS)
def test_moving_the_anchors_gives_what_refitting_would(name):
    options = (ANY_FIT | WITH_ROWS)[name]
    expected = qs.pool(fits_with([ANCHORS[0]] * 3, **options))
    fits = fits_with(ANCHORS, **options)
    same(qs.pool(fits), expected)
    for fit in fits[1:]:
        fit.remove_data()
    if name in ANY_FIT:
        close(qs.pool(fits).tidy()["std_error"], expected.tidy()["std_error"], 1e-6, 1e-9)
        close(qs.pool(fits).params, expected.params)
    else:
        with refused("data were removed", "anchors=('a', 'd')"):
            qs.pool(fits)


def test_fits_that_chose_opposite_directions_do_not_cancel():
    # The first and last levels lie together, so chance decides which way each scale runs.
    ends = {"a": "a", "b": "z"}
    fits = [
        qs.GroupScale.from_formula("y ~ x", data.replace({"y": ends})).fit() for data in copies(8)
    ]
    slopes = np.array([fit.params["x"] for fit in fits])
    assert slopes.min() < 0 < slopes.max()
    pooled = qs.pool(fits)
    close(abs(pooled.params["x"]), np.abs(slopes).mean(), rtol=0.15)
    assert "put on one scale" in said(pooled)
    same(qs.pool(fits[::-1]), pooled)


def test_anchors_can_be_named_when_pooling():
    pooled = qs.pool(fits_with([None] * 3), anchors=("c", "a"))
    same(pooled, qs.pool(fits_with([("c", "a")] * 3)))
    assert not any("is not significantly" in doubt for doubt in pooled.doubts)


def test_dask_frames_pool_like_frames():
    lazy = [dd.from_pandas(data, 2) for data in COPIES[:2]]
    here, there = (
        qs.pool([qs.GroupScale.from_formula("y ~ x", x).fit() for x in own], anchors=("c", "a"))
        for own in (COPIES[:2], lazy)
    )
    same(here, there)


def placebo_fits(**options):
    treat = np.random.default_rng(9).integers(2, size=240)
    return [health_fit(x.assign(treat=treat), "health ~ treat", **options) for x in COMPLETED]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_copies_of_one_fit_keep_its_raised_pvalue(cov_type):
    with warned(WEAK):
        fit = placebo_fits(cov_type=cov_type)[0]
    with warned("same estimates", "copy()"):
        pooled = qs.pool([fit, fit])
    close(pooled.pvalues["treat"], fit.pvalues["treat"])


def test_a_placebo_gets_no_stars_and_its_interval_reaches_zero():
    with warned(WEAK):
        pooled = qs.pool(placebo_fits())
    assert abs(pooled.tvalues["treat"]) > 2
    assert pooled.pvalues["treat"] > 0.1
    assert pooled.conf_int().loc["treat"].prod() == 0
    assert "*" not in qs.table(pooled).frame.loc["treat"].item()
    assert "†" in said(pooled)


def test_a_doubt_about_one_fit_carries_over():
    noise = np.random.default_rng(0).normal(size=(2, 240))
    datasets = [*COPIES[:2], COPIES[2].assign(x=noise[0], z=noise[1])]
    with warned(WEAK):
        fits = [
            qs.GroupScale.from_formula("y ~ x + z", x).fit(anchors=("a", "d")) for x in datasets
        ]
    pooled = qs.pool(fits)
    assert pooled.doubts == [f"In fit 3 of 3: {doubt}" for doubt in fits[2].doubts] != []
    assert "weakly identified" in said(pooled)
    assert "weakly identified" in said(qs.table(pooled))


def test_fits_of_different_sizes_are_doubted():
    with warned("from 200 to 240 observations"), warned(WEAK):
        qs.pool([health_fit(COMPLETED[0]), health_fit(COMPLETED[1][:200])])


@may_warn(DISORDER)
@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda data: health_fit(data, "health ~ age"), ["regressors", "fit 2 has 'age'"]),
        (
            lambda data: qs.GroupScale.from_formula(HEALTH, data.query("health != 'poor'")).fit(),
            ["levels of 'health'"],
        ),
        (lambda data: health_fit(data.replace({"male": "man"})), ["levels of 'sex'", "'man'"]),
        (lambda data: health_fit(data, monotone=True), ["method", "'monotone'"]),
        (lambda data: health_fit(data, normalize="standard"), ["kind of scale"]),
        (lambda data: health_fit(data, cov_type="HC1"), ["standard errors", "HC1"]),
        (
            lambda data: health_fit(data.assign(pv=data["health"]), HEALTH.replace("health", "pv")),
            ["response", "plausible value"],
        ),
        (lambda data: health_fit(ORIGINAL), ["fit 2", "'income'", ".imp == 0"]),
        (lambda data: qs.LScale(data[["age", "bmi"]]).fit(), ["different models"]),
        (lambda data: data, ["given a DataFrame"]),
    ],
)
def test_different_models_are_refused(other, words):
    with refused(*words), warned(WEAK):
        qs.pool([health_fit(COMPLETED[0]), other(COMPLETED[1])])


def test_one_fit_is_refused():
    with refused("two or more"), warned(WEAK):
        qs.pool(health_fit(COMPLETED[0]))


def index_fits(**options):
    ordered = pd.CategoricalDtype(LEVELS, ordered=True)
    columns = ["health", "income", "bmi"]
    return [qs.OGI(x[columns].astype({"health": ordered}), **options).fit() for x in COMPLETED]


def test_an_index_pools_its_weights_and_averages_its_scores():
    fits = index_fits(reverse="bmi")
    pooled = qs.pool(fits)
    weights = pd.DataFrame([fit.weights for fit in fits])
    within = pd.DataFrame([fit.bse**2 for fit in fits]).mean()
    close(pooled.weights, weights.mean())
    close(pooled.bse**2, within + 1.25 * weights.var())
    close(pooled.scores, sum(fit.scores for fit in fits) / 4)
    assert set(pooled.tidy()["component"]) == {"weight"}
    assert list(pooled.summary().tables[0].index) == ["health", "income", "bmi"]
    with refused("reverse"):
        qs.pool([fits[0], index_fits()[1]])


@may_warn(DISORDER)
def test_pooled_results_print_pickle_and_plot():
    with warned(WEAK):
        scale = qs.pool(map(health_fit, COMPLETED))
    index = qs.pool(index_fits())
    for pooled in (scale, index):
        assert repr(pickle.loads(pickle.dumps(pooled))) == repr(pooled)
        assert "<table" in pooled._repr_html_()
        assert qs.table(pooled).frame.loc["Imputations"].item() == "4"
    labels = {"poor": "Bad", "income": "Income"}
    for ax, word in [
        (scale.plot_scores(labels=labels), "Bad"),
        (index.plot_weights(labels=labels), "Income"),
        (qs.coefplot(scale, labels=labels), "Income"),
    ]:
        assert word in [tick.get_text() for tick in ax.get_yticklabels()]


def run_mice(formula, model, data, count):
    np.random.seed(0)  # noqa: NPY002 - older versions of statsmodels take no generator
    imputer = MICEData(data)
    if hasattr(imputer, "rng"):
        imputer.rng = np.random.default_rng(0)
    mice = MICE(formula, model, imputer, n_skip=0)
    return mice.fit(0, count), mice.results_list


def with_gaps():
    data = COPIES[0].assign(y=COPIES[0]["y"].map({"a": 1.0, "b": 4.0, "c": 2.0, "d": 3.0}))
    return data[["y", "x", "z"]].assign(x=data["x"].mask(data.index % 2 == 0))


@may_warn(SCRAMBLED)
def test_statsmodels_mice_keeps_one_scale():
    combined, fits = run_mice("y ~ x", qs.GroupScale, with_gaps(), 15)
    chosen = {fit.model.fit().scores.idxmin() for fit in fits}
    assert len(chosen) > 1
    pooled = qs.pool(fits)
    assert "put on one scale" not in said(pooled)
    close(combined.params, pooled.params)
    close(combined.bse, pooled.bse)


def test_statsmodels_mice_warns_where_its_pvalues_are_too_small():
    data = with_gaps().assign(treat=np.arange(240) % 3 // 2)
    with warned("'treat'", "qs.pool"), warned(WEAK):
        run_mice("y ~ treat", qs.GroupScale, data, 2)


def test_statsmodels_mice_runs_with_an_index():
    combined, fits = run_mice("~ x + y + z", qs.OGI, with_gaps(), 2)
    close(combined.bse, qs.pool(fits).bse)


def test_other_starting_values_are_refused():
    with refused("start_params", "start="):
        health_fit(COMPLETED[0], start_params=np.zeros(5))


def effects_on_index(formula="~ w + stratum", model=qs.OGI, **options):
    indices = [model.from_formula("~ x + z", own, **options).fit() for own in COPIES]
    return [index.regress(formula, cov_type="HC1") for index in indices]


def test_effects_on_an_index_are_pooled_by_rubins_rules():
    fits = effects_on_index(reference="psu < 10")
    pooled = qs.pool(fits)
    params, errors = (pd.DataFrame(getattr(x, name) for x in fits) for name in ("params", "bse"))
    close(pooled.params, params.mean())
    close(pooled.bse**2, (errors**2).mean() + (1 + 1 / 3) * params.var())
    assert "standard deviations in the reference group" in said(pooled)
    text = said(qs.table(fits[0], pickle.loads(pickle.dumps(pooled))))
    assert "Imputations 3" in text and "Indicators 2 2" in text


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"formula": "~ w"}, "their regressors"),
        ({"formula": "~ w + stratum | step"}, "absorbed effects"),
        ({"reference": "psu < 10"}, "reference"),
        ({"model": qs.LScale}, "regression on LScale"),
    ],
)
def test_effects_on_different_indices_are_not_pooled(other, words):
    with refused(words):
        qs.pool([effects_on_index()[0], effects_on_index(**other)[1]])


@may_warn(WEAK)
@may_warn(DISORDER)
def test_what_only_one_fit_has_is_refused_with_advice():
    effects = effects_on_index()
    scale = qs.pool([health_fit(data) for data in COMPLETED])
    index = qs.pool([x.index for x in effects])
    for pooled, name, words in [
        (scale, "test_spacing", "same anchors="),
        (scale, "get_margeff", "same anchors="),
        (scale, "t_test", "relevel()"),
        (index, "ranks", "scores.rank("),
        (index, "regress", "pool those results"),
        (qs.pool(effects), "components", "from each fit"),
    ]:
        with refused(name, words):
            getattr(pooled, name)
    with pytest.raises(AttributeError, match="no attribute 'nonsense'"):
        _ = scale.nonsense


def test_other_reference_groups_are_doubted():
    fits = [effects_on_index(reference=x)[i] for i, x in enumerate(["psu < 10", "psu >= 10"])]
    with warned("reference groups"):
        qs.pool(fits)
