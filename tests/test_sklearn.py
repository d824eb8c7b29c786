"""The estimators pass scikit-learn's checks, and give what the models behind them give."""

import importlib
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import BaggingClassifier, StackingClassifier, VotingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    GridSearchCV,
    StratifiedKFold,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import check_estimator

import qualscale as qs
from qualscale.sklearn import GroupScaleClassifier, LScaleTransformer, OGITransformer
from tests.common import AGAINST, DISORDER, WEAK, close, fit, may_warn, refused, warned
from tests.input.test_order import LIKERT, rated

COLUMNS = ["educ", "exper", "nwifeinc", "age", "kidslt6"]
SEPARATED = "Its X determines y exactly, so no variation is left to set the scores."
NO_INDEX = "Of its 30 columns on 15 rows a positive combination is constant, so no OGI exists."
# What these checks are after is tested below, on data that the models can fit.
CANNOT_APPLY = {
    GroupScaleClassifier: {
        "check_sample_weights_shape": SEPARATED,
        "check_sample_weights_not_overwritten": SEPARATED,
        "check_sample_weight_equivalence_on_dense_data": SEPARATED,
        "check_sample_weight_equivalence_on_sparse_data": SEPARATED,
    },
    LScaleTransformer: {},
    OGITransformer: {"check_sample_weight_equivalence_on_dense_data": NO_INDEX},
}


@may_warn(AGAINST)
@may_warn(WEAK)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", list(CANNOT_APPLY))
def test_scikit_learns_own_checks(kind):
    results = check_estimator(kind(), expected_failed_checks=CANNOT_APPLY[kind])
    excused = [result for result in results if result["status"] == "xfail"]
    assert {result["check_name"] for result in excused} == CANNOT_APPLY[kind].keys()
    assert all(isinstance(result["exception"], qs.DataError) for result in excused)


@may_warn(AGAINST)
@pytest.mark.parametrize("kind", list(CANNOT_APPLY))
def test_whole_weights_repeat_the_rows(kind, labor):
    X, y = labor[COLUMNS], labor["status"]
    weights = np.arange(len(X), dtype=float) % 3
    weighted = kind().fit(X, y, sample_weight=weights)
    rows = X.index.repeat(weights.astype(int))
    repeated = kind().fit(X.loc[rows], y.loc[rows])
    close(weighted.transform(X), repeated.transform(X))
    if kind is GroupScaleClassifier:
        close(weighted.predict_proba(X), repeated.predict_proba(X), rtol=1e-6)
    close(weights, np.arange(len(X)) % 3)
    with refused("sample_weight", "753 rows"):
        kind().fit(X, y, sample_weight=weights[1:])


def test_the_classifier_is_the_model_with_a_logit_on_its_score(labor):
    X, y = labor[COLUMNS], labor["status"]
    model = GroupScaleClassifier().fit(X, y)
    res = qs.GroupScale(y, X).fit()
    close(model.transform(X)[:, 0], res.fittedvalues)
    close(X @ model.coef_ + model.intercept_, res.fittedvalues)
    close(model.scores_, res.scores[model.classes_])
    logit = LogisticRegression(C=1e12, tol=1e-10).fit(model.transform(X), y)
    assert list(logit.classes_) == list(model.classes_)
    close(model.predict_proba(X), logit.predict_proba(model.transform(X)), rtol=0, atol=1e-3)
    assert list(model.feature_names_in_) == COLUMNS == list(model.results_.params.index[1:])


@pytest.mark.parametrize(
    "labels", [["10", "9", "8"], [" b", "a ", "c"], [3.0, 1.0, 2.0], [-1, 5, 0]], ids=str
)
def test_probabilities_follow_classes_whatever_the_labels(labor, labels):
    y = np.array(labels)[labor["status"].cat.codes]
    model = GroupScaleClassifier().fit(labor[COLUMNS].to_numpy(), y)
    shares = pd.Series(y).value_counts(normalize=True)[model.classes_]
    close(model.predict_proba(labor[COLUMNS].to_numpy()).mean(axis=0), shares, atol=1e-4)


def test_levels_give_the_order_even_if_a_fold_lacks_one(labor):
    levels = ["full-time", "overtime", "part-time", "not working"]
    y = labor["status"].astype(str)
    model = GroupScaleClassifier(levels=levels, monotone=True).fit(labor[COLUMNS], y)
    assert model.results_.scores[["full-time", "not working"]].tolist() == [0, 1]
    with refused("'not working'"):
        GroupScaleClassifier(levels=levels[:3]).fit(labor[COLUMNS], y)


def test_a_pipeline_with_a_full_set_of_dummies(chile):
    data = chile.dropna()
    encode = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["region", "sex"]), ("passthrough", ["statusquo"])
    )
    pipeline = make_pipeline(encode, GroupScaleClassifier())
    expected = fit("vote ~ region + sex + statusquo", data).fittedvalues
    close(pipeline.fit(data, data["vote"]).transform(data)[:, 0], expected)
    losses = -cross_val_score(pipeline, data, data["vote"], cv=3, scoring="neg_log_loss")
    shares = data["vote"].value_counts(normalize=True)
    assert losses.max() < -(shares * np.log(shares)).sum()


def test_a_search_over_an_index_and_the_classifier(labor):
    pipeline = make_pipeline(OGITransformer(), GroupScaleClassifier()).set_output(
        transform="pandas"
    )
    grid = {"ogitransformer__reverse": [["exper"], ["kidslt6"]]}
    search = GridSearchCV(pipeline, grid, cv=3, scoring="neg_log_loss", error_score="raise")
    search.fit(labor[["educ", "exper", "kidslt6"]], labor["status"])
    assert search.best_params_ == {"ogitransformer__reverse": ["kidslt6"]}
    assert list(search.best_estimator_[-1].feature_names_in_) == ["ogitransformer0"]


@pytest.mark.parametrize(
    ("kind", "model"), [(LScaleTransformer, qs.LScale), (OGITransformer, qs.OGI)]
)
def test_the_transformers_are_the_indices(kind, model, judges):
    res = model(judges[:30], reverse="CONT").fit()
    transformer = kind(reverse="CONT").fit(judges[:30])
    close(transformer.weights_, res.weights)
    close(transformer.transform(judges[30:])[:, 0], res.predict(judges[30:]))
    gappy = judges.iloc[:, :4].mask(np.eye(43, 4, dtype=bool))
    filled = model(gappy, missing="pairwise").fit().predict(fill=True)
    close(kind(missing="pairwise").fit_transform(gappy)[:, 0], filled)
    with pytest.raises(ValueError, match="NaN"):
        kind().fit(gappy)


def test_ordered_categoricals_stay_ordinal(exam):
    close(OGITransformer().fit_transform(exam)[:, 0], qs.OGI(exam).fit().scores)
    fitted = OGITransformer().fit(exam)
    exam.iloc[0, 0] = np.nan
    with refused("missing values", "pairwise"):
        fitted.transform(exam)


def test_without_scikit_learn_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "qualscale.sklearn")
    with pytest.raises(ImportError, match=r"\.\[sklearn\]"):
        importlib.import_module("qualscale.sklearn")


@pytest.mark.parametrize("levels", [LIKERT, [5, 4, 3, 2, 1], [-2, -1, 0, 1, 2]])
def test_levels_give_the_order_where_scikit_learn_recodes_y(levels):
    data = rated(levels)
    X, y = data[["x", "z"]], data["y"]
    model = GroupScaleClassifier(levels=levels, anchors=(levels[0], levels[3]), monotone=True)
    found = cross_val_predict(model, X, y, cv=2, method="predict_proba")
    for train, test in StratifiedKFold(2).split(X, y):
        close(found[test], model.fit(X.iloc[train], y.iloc[train]).predict_proba(X.iloc[test]))
    for ensemble in (
        VotingClassifier([("scale", model)], voting="soft"),
        StackingClassifier([("scale", model)], cv=2),
        BaggingClassifier(model, n_estimators=1, bootstrap=False),
    ):
        inner = ensemble.fit(X, y).estimators_[0]
        close(inner.scores_, model.fit(X, y).scores_)
        assert list(inner.results_.scores.index) == levels


@may_warn(DISORDER)
def test_an_order_that_recoding_may_have_lost_is_named():
    data = rated().astype({"y": pd.CategoricalDtype(LIKERT, ordered=True)})

    def vote(**options):
        VotingClassifier([("scale", GroupScaleClassifier(**options))]).fit(data[["x", "z"]], data.y)

    with warned("recode", "levels="):
        vote(monotone=True)
    with refused("recode", "levels="):
        vote(anchors=("Disagree", "Agree"))
    with refused("recode", "answers that occur"):
        vote(levels=[*LIKERT, "Absent"])
    data["y"] = data["y"].cat.rename_categories([9, 1, 2, 3, 4]).astype(int)
    with warned("recode", "answers that occur"):
        vote(levels=[9, 0, 1, 2, 3, 4])


def test_polars_enums_keep_their_order():
    data = rated().astype({"y": pd.CategoricalDtype(LIKERT, ordered=True)})
    frame = pl.from_pandas(rated()).cast({"y": pl.Enum(LIKERT)})
    close(OGITransformer().fit_transform(frame), OGITransformer().fit_transform(data))
    model = GroupScaleClassifier().fit(frame[["x", "z"]], frame["y"])
    assert list(model.results_.scores.index) == LIKERT


def test_names_that_an_earlier_step_dropped(cities):
    pipeline = make_pipeline(SimpleImputer(), OGITransformer(reverse=["food"]))
    with refused("'food'", "set_output"):
        pipeline.fit(cities)
