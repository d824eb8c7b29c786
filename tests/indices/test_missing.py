"""Indices of panels with missing values, and the advice that their messages give."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import close, refused, said, warned

PILLARS = {"P": ["a", "b"], "Q": ["c", "d"]}


@pytest.fixture
def units():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 1)) + 0.6 * rng.normal(size=(60, 4))
    return pd.DataFrame(values, [f"u{i}" for i in range(60)], list("abcd"))


@pytest.mark.parametrize("complete", [0, 1, 3])
def test_too_few_complete_rows_are_blamed_on_the_missing_values(units, complete):
    units.iloc[:3] = [[1, 2, 3, 4], [2, 1, 4, 3], [4, 4, 0, 0]]
    for row in range(complete, 60):
        units.iloc[row, row % 4] = np.nan
    with pytest.raises(qs.DataError, match=r'(?i)missing values.*missing="pairwise"') as error:
        qs.OGI(units).fit()
    assert "constant" not in str(error.value)
    assert qs.OGI(units, missing="pairwise").fit().nobs == 60


def test_with_rows_enough_the_indicators_are_still_blamed(units):
    units.iloc[0, 0] = np.nan
    with refused("positive combination"):
        qs.OGI(units.assign(e=-units["b"])).fit()


def test_losing_most_rows_is_a_doubt(units):
    units.iloc[:40, 0] = np.nan
    assert any("only 20 of 60 rows" in doubt for doubt in qs.OGI(units).fit().doubts)


@pytest.mark.parametrize("model", [qs.OGI, qs.LScale])
def test_a_missing_value_spoils_only_its_own_pillar(units, model):
    units.loc["u1", "d"] = np.nan
    res = model(units, pillars=PILLARS, missing="pairwise").fit()
    z = (units - units.mean()) / units.std(ddof=0)
    expected = [z.loc["u1", ["a", "b"]] @ res.weights[["a", "b"]], np.nan]
    close(res.pillar_scores.loc["u1"], expected)
    close(res.ranking(reps=0).loc["u1", ["P", "Q"]], expected)


@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_a_filled_ranking_says_what_it_lacks(units, missing):
    units.loc["u0"] = np.nan
    units.loc["u1", ["c", "d"]] = np.nan
    units.loc["u2", ["a", "d"]] = np.nan
    model = qs.OGI(units, pillars=PILLARS, missing=missing, subset=units.index != "u9")
    ranking = model.fit().ranking(fill=True, reps=0)
    assert len(ranking) == 58
    assert "not ranked (1): 'u0'." in said(ranking.as_text())
    assert ranking.query("filled_pillars != ''")["filled_pillars"].to_dict() == {"u1": "Q"}
    complete = qs.OGI(units[2:], pillars=PILLARS, missing=missing).fit().ranking(fill=True, reps=0)
    assert "filled_pillars" not in complete and "not ranked" not in complete.as_text()


def test_units_without_weight_are_counted_with_those_left_out(units):
    units.loc["u0"] = np.nan
    res = qs.OGI(units, sample_weights=1.0 * (units.index != "u5")).fit()
    assert "not ranked (2): 'u0', 'u5'." in said(res.ranking(fill=True, reps=0).as_text())


def test_rank_intervals_say_that_they_hold_singly(units):
    res = qs.OGI(units).fit()
    assert all("unit singly" in said(x) for x in (res.ranking(reps=5), res.rank_intervals(reps=5)))


def test_the_plot_of_ranks_draws_the_ranking_of_a_panel(units):
    units.loc[units["b"].idxmax(), "a"] = np.nan
    index = pd.MultiIndex.from_product([range(20), [2020, 2021, 2022]], names=["land", "year"])
    res = qs.OGI(units.set_axis(index)).fit()
    ax = res.plot_ranks(top=4, by="year", fill=True, reps=20)
    best = res.ranking(by="year", fill=True, reps=20).query("rank <= 4")
    close(ax.lines[0].get_xdata(), [1, 2, 3, 4] * 3)
    close(np.array(ax.collections[0].get_segments())[:, :, 0], best[["lower", "upper"]])
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert [name.removesuffix(" (filled)") for name in names] == [
        f"{a}, {b}" for a, b in best.index
    ]
    assert sum(name.endswith("(filled)") for name in names) == 1
    plt.close(ax.figure)


@pytest.mark.parametrize("model", [qs.OGI, qs.LScale])
def test_no_advice_to_reverse_what_is_reversed(units, model):
    close_knit = units.add(3 * units.mean(axis=1), axis=0)
    with warned("reversed 'd'", "reverse=[]"):
        model(close_knit, reverse="d").fit()
    with warned("reverse=['d']"):
        model(close_knit.assign(d=-close_knit["d"])).fit()
