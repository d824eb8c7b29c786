import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest

import qualscale as qs
from tests.common import LABOR, close, fit, grouped, refused
from tests.report.test_exports import ODD, odd_fits


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_plots_take_axes_label_them_and_leave_text_as_text(exam):
    scale, index, _ = odd_fits()
    ordinal = qs.OGI(exam.set_axis([r"$\x$", "_b"], axis=1)).fit()
    plots = [scale.plot_scores, scale.plot_groups, scale.plot_canonical, index.plot_weights]
    plots += [index.plot_parallel, lambda ax: index.plot_ranks(ax, top=200, reps=20)]
    settings = dict(plt.rcParams)
    for plot in plots:
        ax = plt.subplots()[1]
        assert plot(ax=ax) is ax
        assert ax.get_xlabel() and ax.get_ylabel()
        shown = " ".join(x.get_text() for x in ax.findobj(plt.Text)).replace(r"\$", "$")
        assert all(label in shown for label in ODD)
    ax = ordinal.plot_quantification()
    ax.figure.savefig(io.BytesIO())  # would fail on \x, were it read as mathematics
    assert ax.get_legend().get_texts()[1].get_text() == "_b"
    assert dict(plt.rcParams) == settings


def test_what_is_drawn_is_the_results(labor, judges):
    res, index = fit(LABOR, labor), qs.OGI(judges).fit()
    for ax, values, limits in [
        (res.plot_scores(), res.scores, res.scores_conf_int()),
        (index.plot_weights(), index.weights, index.conf_int()),
    ]:
        close(ax.lines[0].get_xdata(), values)
        close(np.array(ax.collections[0].get_segments())[:, :, 0], limits)
    ax = res.plot_groups()
    close([line.get_xdata()[0] for line in ax.lines[1:]], res.cutpoints)
    first = res.fittedvalues.groupby(labor["status"], observed=True).quantile(0.25)
    close([box.get_x() for box in ax.patches], first, atol=0.005)
    ax = index.plot_against(judges["RTEN"][::-1])
    close(ax.lines[0].get_xydata(), np.column_stack([judges["RTEN"], index.scores]))


def test_the_four_scales_of_the_parallel_plot(judges):
    res, z = qs.OGI(judges).fit(), (judges - judges.mean()) / judges.std(ddof=0)
    textile = z * qs.compare_indices(judges).weights["first PC"]
    scales = {"raw": judges, "standardized": z, "textile": textile, "index": res.contributions}
    for scale, values in scales.items():
        close(res.plot_parallel(scale=scale).lines[0].get_ydata(), values.iloc[0])


def test_many_rows_are_thinned():
    ax = fit("y ~ .", grouped(0, rows=50_000)).plot_canonical()
    assert sum(len(line.get_xdata()) for line in ax.lines) == 3000


def test_plots_that_cannot_be_drawn_say_why(labor, judges, monkeypatch):
    with refused("one dimension"):
        fit("status ~ exper", labor).plot_canonical()
    with refused("Nothing was quantified"):
        qs.OGI(judges).fit().plot_quantification()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\.\[plot\]"):
        fit(LABOR, labor).plot_scores()


def texts(ax):
    return [x.get_text() for x in ax.findobj(plt.Text)]


def test_plots_of_an_index_say_what_they_show(judges):
    res = qs.OGI(judges, reverse="CONT").fit()
    assert all("CONT (reversed)" in texts(ax) for ax in (res.plot_weights(), res.plot_parallel()))
    assert "The top 10 of 43 units" in texts(res.plot_ranks(top=10, reps=20))
    other = res.scores.copy()
    other.iloc[7] += 9
    assert judges.index[7] in texts(res.plot_against(other))


def test_ordinal_indicators_are_drawn_whole_and_as_answered(judges):
    answers = judges[["INTG", "PREP"]].round().astype(int)
    res = qs.OGI.from_formula("~ C(INTG) + C(PREP)", answers).fit()
    close(res.plot_parallel(scale="raw").lines[0].get_ydata(), answers.iloc[0])
    close(res.plot_weights().lines[0].get_xdata(), res.indicator_weights)


def test_levels_without_an_order_are_sorted_and_centroids_kept_apart():
    res = fit("occupation ~ lwage + educ + union", qs.datasets.load_workers())
    close(res.plot_scores().lines[0].get_xdata(), res.scores.sort_values())
    ax = res.plot_canonical()
    ax.figure.canvas.draw()
    boxes = [x.get_bbox_patch().get_window_extent().shrunk(0.8, 0.8) for x in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 9


def test_codings_and_effects_are_drawn(chile):
    res = fit("vote ~ statusquo + education", chile)
    drawn = res.plot_coding("statusquo").lines[0].get_xdata()
    close([drawn.min(), drawn.max()], res.coding_bounds().loc["statusquo", ["lower", "upper"]])
    close(res.plot_effects().lines[0].get_xdata(), res.category_effects)
