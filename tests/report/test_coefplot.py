"""Coefficient plots and event studies, and the labels and ticks of every plot."""

from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from tests.common import close, fit, refused, said, warned
from tests.panel import given, panel


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def texts(ax):
    return " ".join(" ".join(x.get_text() for x in ax.findobj(plt.Text)).split())


def row_names(ax):
    return [tick.get_text() for tick in ax.get_yticklabels()]


def test_each_model_is_drawn_with_its_own_intervals(labor):
    fits = {"Short": fit("status ~ exper", labor), "Long": fit("status ~ exper + C(city)", labor)}
    ax = plt.subplots()[1]
    assert qs.coefplot(fits, labels={"exper": "Experience"}, alpha=0.1, ax=ax) is ax
    assert row_names(ax) == ["Experience", "City: 1"]
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["Short", "Long"]
    for res, dots, bars in zip(fits.values(), ax.lines, ax.collections, strict=False):
        names = [name for name in ("exper", "C(city)[T.1]") if name in res.params]
        close(dots.get_xdata(), res.params[names])
        close(np.array(bars.get_segments())[:, :, 0], res.conf_int(0.1).loc[names])
    assert row_names(qs.coefplot(fits, keep="Intercept")) == ["Intercept"]
    with refused("No coefficient"):
        qs.coefplot(fits["Short"], drop="exper")


def test_the_plot_says_if_scales_or_references_differ(labor):
    even = {"not working": 0, "part-time": 1, "full-time": 2}
    other = qs.GroupScale.from_formula("status ~ C(kidslt6, Treatment(1))", labor).fit(scores=even)
    shown = texts(qs.coefplot([fit("status ~ C(kidslt6)", labor), other]))
    assert "different scales" in shown and "Kidslt6 is 0 in (1) and 1 in (2)" in shown


def test_a_comparison_of_groups_among_the_models_is_refused(labor):
    res = fit("status ~ educ + exper", labor)
    with refused("comparison of groups", "plot()"):
        qs.coefplot([res, res.compare_groups("city")])


def test_an_answer_keeps_its_colour_and_a_group_its_dashes(labor):
    lines = fit("status ~ exper * city", labor).plot_margins("exper", "city", "prob").get_lines()
    colours = [line.get_color() for line in lines]
    assert colours[:3] == colours[3:] and len(set(colours)) == 3
    assert [line.get_linestyle() for line in lines] == ["-", "-", "-", "--", "--", "--"]


def test_an_event_study_is_in_the_order_of_time_with_the_reference_at_zero():
    rng = np.random.default_rng(0)
    times = [-10, -2, -1, 0, 2, 10]
    data = pd.DataFrame({"t": rng.choice(times, 900), "treat": rng.integers(0, 2, 900)})
    data["x"] = rng.normal(size=900)
    latent = data["x"] + data["treat"] * (data["t"] >= 0) + rng.normal(size=900)
    res = fit("y ~ i(t, treat, ref=-1) + x", data.assign(y=np.digitize(latent, [0, 1])))
    ax = qs.coefplot(res, keep="t", labels={"t": "Years since the reform"})
    estimated = [[t, res.params[f"t::{t}:treat"]] for t in times if t != -1]
    close(ax.lines[0].get_xydata(), estimated)
    close(ax.lines[1].get_xydata(), [[-1, 0]])
    assert ax.get_xlabel() == "Years since the reform"
    ax = qs.coefplot(res)
    assert row_names(ax) == [*(f"T: {t} × treat" for t in times), "x"]
    close(ax.lines[1].get_xydata(), [[0, 2]])


def test_every_plot_takes_labels(labor, judges, exam):
    res = fit("status ~ educ + exper + C(city)", labor)
    index = qs.OGI(judges.iloc[:, :4]).fit()
    best = index.scores.idxmax()
    for plot, names in [
        (res.plot_scores, ["status", "part-time"]),
        (res.plot_groups, ["status", "part-time"]),
        (res.plot_canonical, ["part-time"]),
        (lambda labels: res.plot_coding("educ", labels=labels), ["educ", "status", "part-time"]),
        (res.plot_effects, ["city", "1"]),
        (index.plot_weights, ["CONT"]),
        (lambda labels: index.plot_ranks(top=3, reps=5, labels=labels), [best]),
        (index.plot_parallel, ["CONT", best]),
        (lambda labels: index.plot_against(judges["RTEN"], labels=labels), ["RTEN", "OGI"]),
        (qs.OGI(exam).fit().plot_quantification, ["geometry"]),
    ]:
        labels = {name: f"New{i}" for i, name in enumerate(names)}
        shown = texts(plot(labels=labels))
        assert all(new in shown for new in labels.values()), names
    with refused("labels must map"):
        res.plot_scores(labels=["a", "b", "c"])


def collisions(ax):
    ax.figure.draw_without_rendering()
    count = 0
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = zip(axis.get_majorticklocs(), axis.get_ticklabels(), strict=True)
        boxes = [tick.get_window_extent() for place, tick in ticks if low <= place <= high]
        assert len(boxes) > 1
        count += sum(a.overlaps(b) for a, b in pairwise(boxes))
    return count


def test_no_tick_labels_collide(labor, judges):
    small = fit("status ~ income + exper", labor.assign(income=labor["nwifeinc"] * 30))
    wordy = qs.OGI(judges.add_prefix("the lawyers' rating of the judge's ")).fit()
    assert not collisions(small.plot_coding("income"))
    assert not collisions(small.plot_coding("income", plt.subplots(figsize=(3, 3))[1]))
    assert not collisions(wordy.plot_parallel())
    assert not collisions(wordy.plot_ranks(plt.subplots()[1], reps=5))


def test_periods_in_words_run_in_time_or_get_a_warning():
    waves = [f"wave {k}" for k in range(6, 14)]
    data = panel().assign(t=lambda d: np.array(waves)[d["year"] - 1980])
    res = given("lwage + i(t, treat, ref='wave 9')", data, {"cov_type": "HC1"})
    assert [said(x.get_text()) for x in qs.coefplot(res, keep="t").get_xticklabels()] == waves
    margins = said(given("lwage", data).get_margins(by="t"))
    assert sorted(waves, key=margins.index) == waves
    data["t"] = np.array(["before", "during", "after"])[(data["year"] - 1980) // 3]
    with warned("alphabetical", "ordered Categorical"):
        qs.coefplot(given("i(t)", data), keep="t")
