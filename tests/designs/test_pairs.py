"""Features in pairs: each works alike in memory, in chunks and once saved, or says why not."""

import io
from itertools import combinations

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import DISORDER, close, may_warn, refused

ROWS, REPLICATES = 600, [f"r{i}" for i in range(16)]
LEVELS = ["low", "middle", "high", "top", "don't know"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(ROWS, 3)) + rng.normal(size=(ROWS, 1)), columns=[*"xzv"])
    sizes = {"step": 4, "worker": 40, "year": 30, "stratum": 6, "psu": 3}
    frame = frame.assign(**{name: rng.integers(size, size=ROWS) for name, size in sizes.items()})
    codes = np.digitize(frame["x"] + frame["step"] / 2 + rng.normal(size=ROWS), [-0.5, 0.7, 2])
    codes[rng.random(ROWS) < 0.08] = 4
    frame["y"] = pd.Categorical.from_codes(codes, LEVELS, ordered=True)
    frame["step"] = pd.Categorical(frame["step"], ordered=True)
    frame["w"] = rng.uniform(0.5, 2, ROWS)
    frame[REPLICATES] = frame[["w"]].to_numpy() * rng.choice([0.5, 1.5], (ROWS, len(REPLICATES)))
    frame.loc[::37, "z"] = np.nan
    return frame


DESIGNS = {
    "strata": {"survey": qs.Survey(weights="w", strata="stratum", psu="psu")},
    "replicates": {"survey": qs.Survey(weights="w", replicates=REPLICATES, method="fay", rho=0.5)},
}
TWO_WAY = {"cov_type": "cluster", "cov_kwds": {"groups": ["worker", "year"]}}
# What each adds to the formula, the model and the fit.
FEATURES = {
    **{name: ("", design, {}) for name, design in DESIGNS.items()},
    "monotone regressor": (" + monotone(step)", {}, {}),
    "absorbed": (" | worker + year", {}, {}),
    "free levels": ("", {"free_levels": ["don't know"]}, {}),
    "monotone": ("", {}, {"monotone": True}),
    "two-way": ("", {}, TWO_WAY),
    "HC3": ("", {}, {"cov_type": "HC3"}),
}
EXCLUSIVE = [("strata", "replicates"), ("two-way", "HC3")]  # one argument gives both
REFUSED = {
    **{
        (design, x): "design sets the standard errors"
        for design in DESIGNS
        for x in ("two-way", "HC3")
    },
    ("absorbed", "HC3"): "leverage is not known",
}


def reopened(res, **options):
    file = io.BytesIO()
    res.save(file, **options)
    return qs.load(io.BytesIO(file.getvalue()))


def in_chunks(data):
    return lambda: iter([data[:250], data[250:]])


@may_warn(DISORDER)
@may_warn("negative eigenvalues")
@may_warn("was scored as part of the order")
@pytest.mark.parametrize(
    "pair", [x for x in combinations(FEATURES, 2) if x not in EXCLUSIVE], ids=", ".join
)
def test_groupscale(data, pair):
    terms, models, fits = zip(*(FEATURES[name] for name in pair), strict=True)

    def fit(rows):
        model = qs.GroupScale.from_formula(
            "y ~ x + z" + "".join(terms), rows, **models[0], **models[1]
        )
        return model.fit(**fits[0], **fits[1])

    if pair in REFUSED:
        with refused(REFUSED[pair]):
            fit(data)
        return

    def figures(x):
        return np.r_[x.params, x.bse, x.scores_bse, x.rsquared_conf_int(), x.test_overall()["F"]]

    res, chunked = fit(data), fit(in_chunks(data))
    assert np.isfinite(figures(res)).all()
    for other in (chunked, reopened(res), reopened(res, remove_data=True)):
        close(figures(other), figures(res), 1e-6, 1e-10)
    for other in (chunked, reopened(res)):
        close(other.get_margeff().margeff_se, res.get_margeff().margeff_se, 1e-6, 1e-10)
        close(other.test_order().pvalue, res.test_order().pvalue, 1e-6)


@may_warn(DISORDER)
@pytest.mark.parametrize("design", DESIGNS)
def test_effects_and_predictions_under_dask(data, design):
    here, there = (
        qs.GroupScale.from_formula("y ~ x + monotone(step)", rows, **DESIGNS[design]).fit()
        for rows in (data, dd.from_pandas(data, 3))
    )
    close(there.get_margeff("prob").margeff_se, here.get_margeff("prob").margeff_se, 1e-6, 1e-10)
    close(there.get_prediction().summary_frame().compute(), here.get_prediction().summary_frame())


@pytest.mark.parametrize("model", [qs.LScale, qs.OGI])
@pytest.mark.parametrize("errors", [*DESIGNS, "two-way"])
def test_pillars(data, model, errors):
    options = {"pillars": {"first": ["x", "z"], "second": ["v"]}, **FEATURES[errors][1]}
    res, chunked = (
        model.from_formula("~ x + z + v", rows, **options).fit(**FEATURES[errors][2])
        for rows in (data, in_chunks(data))
    )
    close(res.pillar_scores.sum(axis=1), res.scores)
    for other in (chunked, reopened(res), reopened(res, remove_data=True)):
        close(other.bse, res.bse, 1e-6)
        close(other.predict(data, fill=True), res.predict(data, fill=True))
    ranking = res.ranking(fill=True, quantiles=4, reps=20)
    assert len(ranking) == ROWS
    close(reopened(res).ranking(fill=True, quantiles=4, reps=20), ranking)
