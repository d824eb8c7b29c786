"""Given scores need no spectrum, so they bear levels that estimated scores cannot."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.multivariate.manova import MANOVA

import qualscale as qs
from tests.common import close, refused

SCORES = {level: level for level in range(5)}


@pytest.fixture
def panel():
    """40 people in 8 states. Two people, both of the first state, always give the answer 4."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(240, 2)), columns=["x", "z"])
    data["person"] = np.arange(240) // 6
    data["state"] = data["person"] // 5
    data["y"] = np.digitize(data["x"] / 2 + rng.normal(size=240), [-1, 0, 1])
    data.loc[data["person"] < 2, "y"] = 4
    return data


def within_slopes(data):
    columns = data[["x", "z", "y"]]
    within = columns - columns.groupby(data["person"]).transform("mean")
    return np.linalg.lstsq(within[["x", "z"]], within["y"], rcond=None)[0]


def test_the_jackknife_with_a_level_that_is_stuck_or_absent(panel):
    res = qs.GroupScale.from_formula("y ~ x + z | person", panel).fit(
        scores=SCORES, cluster="state"
    )
    refits = np.array([within_slopes(panel[panel["state"] != state]) for state in range(8)])
    assert res.cov_type == "jackknife"
    close(res.bse, np.sqrt(7 / 8 * ((refits - within_slopes(panel)) ** 2).sum(axis=0)), 1e-7)


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | person"])
def test_the_bootstrap_treats_levels_with_one_score_as_one_level(panel, formula):
    options = {"cov_type": "bootstrap", "cov_kwds": {"groups": "state", "reps": 20, "seed": 1}}
    apart = qs.GroupScale.from_formula(formula, panel).fit(scores=SCORES | {4: 3}, **options)
    merged = qs.GroupScale.from_formula(formula, panel.assign(y=panel["y"].clip(upper=3)))
    close(apart.bse, merged.fit(scores={x: x for x in range(4)}, **options).bse, 1e-7)


def test_a_refit_in_which_given_scores_do_not_vary(panel):
    panel["y"] = 1 * (panel["y"] == 4)
    model = qs.GroupScale.from_formula("y ~ x", panel)
    res = model.fit(scores={0: 0, 1: 1}, cov_type="jackknife", cluster="state")
    remainders = [panel[panel["state"] != state] for state in range(8)]
    slopes = np.array([np.polyfit(rows["x"], rows["y"], 1)[0] for rows in remainders])
    close(res.bse["x"], np.sqrt(7 / 8 * ((slopes - res.params["x"]) ** 2).sum()))
    assert np.isfinite(res.rsquared_bse)


def test_estimated_scores_name_a_level_that_one_cluster_alone_leaves(panel):
    panel.loc[panel["person"] == 39, "y"] = [4, 4, 4, 0, 1, 2]
    with refused("without the cluster 7", "level 4 of 'y' has no variation left"):
        qs.GroupScale.from_formula("y ~ x + z | person", panel).fit(cluster="state")


def test_the_classical_tests_do_not_count_a_stuck_level(panel):
    res = qs.GroupScale.from_formula("y ~ x + z | person", panel).fit(scores=SCORES)
    regressors = np.column_stack([panel[["x", "z"]], np.eye(40)[panel["person"]]])
    manova = MANOVA(np.eye(5)[panel["y"], :3], regressors)
    tests = manova.mv_test([("both", np.eye(2, 42)), ("x", np.eye(1, 42))])
    ours = ["value", "F", "df_num", "df_denom"]
    theirs = ["Value", "F Value", "Num DF", "Den DF"]
    close(res.test_overall()[ours].iloc[:2], tests["both"]["stat"][theirs].iloc[:2], 1e-7)
    close(res.test_terms().loc["x", ours], tests["x"]["stat"][theirs].iloc[0], 1e-7)
