"""The shortcuts for many effects and many dummies give what plain refits give."""

import pickle

import numpy as np
import pandas as pd
import patsy
import pytest

import qualscale as qs
from qualscale.groupscale.inference import equations, joint
from qualscale.inference import jackknife
from qualscale.moments import normal_equations, remainders
from tests.common import WEAK, close, may_warn, refused, said

model = qs.GroupScale.from_formula
CODES = {level: level for level in range(4)}
THIN = "rests on too few clusters"


@pytest.fixture(scope="module")
def states():
    """Give 120 units in 6 states. One job is held in one state only, and some units move."""
    rng = np.random.default_rng(0)
    sizes = {"unit": 120, "year": 4, "job": 9}
    data = pd.DataFrame({name: rng.integers(size, size=1500) for name, size in sizes.items()})
    data["x"], data["z"], noise = rng.normal(size=(3, 1500))
    data["state"], data["county"] = data["unit"] % 6, data["unit"] % 18
    data["mover"] = data["unit"].mask(data.index % 40 == 0, data["unit"] // 2)
    data["job"] = data["job"].mask((data["state"] == 2) & (data.index % 5 == 0), 9)
    y = np.digitize(data["x"] - data["z"] / 2 + data["job"] / 9 + noise, [-0.5, 0.5, 1.5])
    return data.assign(y=y, w=rng.uniform(0.5, 2, 1500))


def in_chunks(data):
    return lambda: iter([data[:700], data[700:]])


def check_jackknife(effects, data, monkeypatch):
    """Compare each way of solving for the effects with a loop of fits."""

    def estimates(rows):
        res = model(f"y ~ x + z | {effects}", rows, sample_weights="w").fit(anchors=(0, 3))
        return np.r_[res.params, res.scores, res.rsquared]

    moves = np.array([estimates(data[data["state"] != x]) for x in range(6)])
    expected = np.sqrt(5 / 6 * ((moves - estimates(data)) ** 2).sum(axis=0))

    def check(source):
        built = model(f"y ~ x + z | {effects}", source, sample_weights="w")
        res = built.fit(anchors=(0, 3), cluster="state")
        assert res.cov_type == "jackknife"
        close(np.r_[res.bse, res.scores_bse, res.rsquared_bse], expected, 1e-7)

    check(data)
    with monkeypatch.context() as patch:
        patch.setattr(remainders, "_FEW_LEVELS", 0)
        for common in (0.5, 1):
            patch.setattr(normal_equations, "_COMMON", common)
            check(in_chunks(data))
    monkeypatch.setattr(remainders, "_DENSE_UP_TO", 0)
    for fill in (0, np.inf):
        monkeypatch.setattr(normal_equations, "_MOST_FILL", fill)
        check(data)


@pytest.mark.parametrize(
    "effects",
    [
        "unit + state^year",
        "unit + year + job",
        "job + state^year + unit",
        "year + mover + job",
        "mover",
        "mover + I(mover // 2)",
    ],
)
def test_the_jackknife_with_nested_and_crossed_effects_is_a_loop_of_fits(
    states, effects, monkeypatch
):
    check_jackknife(effects, states, monkeypatch)


@may_warn(WEAK)
@pytest.mark.parametrize("firms", ["chain", "local"])
def test_the_jackknife_holds_with_loosely_linked_firms_and_uneven_weights(
    states, firms, monkeypatch
):
    draw = np.random.default_rng(1).random(len(states))
    firm = {
        "chain": states["unit"] // 2 + (draw < 0.15),
        "local": (states["unit"] % 60).mask(draw < 0.03, states["job"]),
    }[firms]
    data = states.assign(firm=firm, w=states["w"] * 10.0 ** (states["state"] % 3))
    check_jackknife("unit + firm + year", data, monkeypatch)


def test_effects_that_are_nested_in_the_clusters_are_solved_for_once(states, monkeypatch):
    built = model("y ~ x + z | unit + state^year", states)
    monkeypatch.delattr(normal_equations.NormalEquations, "reduced")
    assert (built.fit(cluster="state").bse > 0).all()


@may_warn(THIN)
@pytest.mark.parametrize(
    "terms", ["x + z", "x + C(county)", "C(job, Sum) + x + C(year)", "x*C(year) + C(county) + z"]
)
@pytest.mark.parametrize("narrow", [0, 100])
def test_cr3_of_many_dummies_is_the_formula_on_the_rows(states, terms, narrow, monkeypatch):
    monkeypatch.setattr(equations, "_NARROW", narrow)
    built = model(f"y ~ {terms}", in_chunks(states), sample_weights="w")
    res = built.fit(scores=CODES, cluster="state")
    roots = np.sqrt(states["w"])
    x = patsy.dmatrix(terms, states, return_type="dataframe")[res.params.index].mul(roots, axis=0)
    residuals = states["y"] * roots - x @ res.params
    inverse, moves = np.linalg.inv(x.T @ x), []
    for _, own in x.groupby(states["state"]):
        rest = np.eye(len(own)) - own.to_numpy() @ inverse @ own.to_numpy().T
        corrected = np.linalg.pinv(rest, 1e-8, hermitian=True) @ residuals[own.index]
        moves.append(inverse @ (corrected @ own))
    assert res.cov_type == "CR3"
    close(res.cov_params(), np.transpose(moves) @ moves, 1e-7)


@may_warn(THIN)
def test_cr3_of_dummies_alone_skips_a_cluster_whose_rows_are_dropped(states, monkeypatch):
    rows = states.assign(y=states["y"].mask(states["state"] == 1))
    expected = model("y ~ C(job)", rows.dropna()).fit(scores=CODES, cluster="state").bse
    monkeypatch.setattr(equations, "_NARROW", 0)
    close(model("y ~ C(job)", rows).fit(scores=CODES, cluster="state").bse, expected)


@pytest.mark.parametrize("effects", ["", "| unit"])
def test_a_correction_that_is_too_large_gives_way_to_the_plain_sandwich(
    states, effects, monkeypatch
):
    built = model(f"y ~ x + z {effects}", in_chunks(states))
    plain = built.fit(cov_type="cluster", cluster="state")
    assert "not corrected" not in said(plain.doubts)
    monkeypatch.setattr(joint, "_CELLS_FOR_CR3", 10)
    monkeypatch.setattr(jackknife, "MOST_CLUSTER_CELLS", 10)
    res = built.fit(cluster="state")
    assert res.cov_type == "cluster"
    close(res.bse, plain.bse)
    res.remove_data()
    assert "not corrected for having only 6 clusters" in said(res.doubts)


def test_cr3_by_name_is_refused_if_it_is_far_too_large(states, monkeypatch):
    monkeypatch.setattr(joint, "MOST_CLUSTER_CELLS", 10)
    with refused("too much memory", "cov_type='cluster'"):
        model("y ~ x + z", states).fit(cov_type="CR3", cluster="state")


@pytest.fixture(scope="module")
def short(states):
    return states.assign(cell=states["unit"] * 4 + states["year"], pair=states["unit"] // 2)[:1100]


@pytest.mark.parametrize(
    ("effects", "cells"),
    [("year^unit + year", "cell"), ("unit^year + year", "cell"), ("I(unit // 2) + job", "pair")],
)
@pytest.mark.parametrize("source", ["frame", "chunks", "dask"])
def test_robust_errors_of_a_short_panel_cluster_on_the_effects_cells(short, effects, cells, source):
    data = short
    if source == "chunks":
        data = in_chunks(short)
    elif source == "dask":
        data = pytest.importorskip("dask.dataframe").from_pandas(short, npartitions=2)
    built = model(f"y ~ x + z | {effects}", data)
    res, expected = built.fit(cov_type="robust"), built.fit(cluster=cells)
    close(res.bse, expected.bse)
    assert res.df_resid_inference == expected.df_resid_inference
    assert "Fit with cov_type='robust'" in said(built.fit().doubts)
    close(res.get_robustcov_results(cluster="state").bse, built.fit(cluster="state").bse)

    second = model(f"y ~ x | {effects}", data)
    close(second.fit(scores=res).bse, second.fit(scores=expected).bse)


def test_the_cells_of_a_crossed_effect_are_named_saved_and_lent(short):
    built = model("y ~ x + z | year^unit", short)
    res, expected = (
        pickle.loads(pickle.dumps(built.fit(cov_type="robust"))),
        built.fit(cluster="cell"),
    )
    assert "cluster: year:unit" in said(qs.table([res]))
    close(res.get_margeff("prob").margeff_se, expected.get_margeff("prob").margeff_se)
    pooled = model("y ~ x", short)
    close(pooled.fit(scores=res).bse, pooled.fit(scores=expected).bse)


@pytest.mark.parametrize("terms", ["C(year) * C(state)", "x + C(year):C(state)"])
@pytest.mark.parametrize(("year", "state"), [(0, 0), (0, 3), (2, 3)])
def test_an_interaction_with_an_empty_cell_is_refused_by_naming_the_cell(
    states, terms, year, state
):
    rows = states[(states["year"] != year) | (states["state"] != state)]
    with refused(f"no row has C(year) = {year} with C(state) = {state}.", "Merge"):
        model(f"y ~ {terms}", in_chunks(rows))


def test_the_bootstrap_of_many_small_factors_is_that_of_their_dummies(states):
    items = pd.DataFrame({x: states["x"] + states["z"] * x > x / 4 for x in range(4)}).add_prefix(
        "v"
    )
    flags, numbers = (qs.OGI(x).fit().ranking(quantiles=5, reps=20) for x in (items, items * 1.0))
    close(flags.sort_index(), numbers.sort_index())
