"""The plot of average predictions draws the numbers of get_margins."""

import matplotlib.pyplot as plt
import pytest

from tests.common import close, fit, refused


@pytest.fixture
def res(labor):
    yield fit("status ~ exper * C(city) + np.log(age)", labor)
    plt.close("all")


def test_a_number_gets_a_line_and_a_band_for_each_group(res):
    ax = res.plot_margins("age", by="city", at={"age": [30, 45, 60]}, labels={"city": "Urban"})
    expected = res.get_margins(at={"age": [30, 45, 60]}, by="city").summary_frame()
    for city, (line, band) in enumerate(zip(ax.lines, ax.collections, strict=True)):
        own = expected.xs(city, level="city")
        close(line.get_xydata(), own.reset_index()[["age", "margin"]])
        heights = band.get_paths()[0].vertices[:, 1]
        close([heights.min(), heights.max()], [own["lower"].min(), own["upper"].max()])
    assert [x.get_text() for x in ax.get_legend().get_texts()] == ["Urban: 0", "Urban: 1"]


def test_the_line_spans_the_columns_range(res, labor):
    x = res.plot_margins("exper").lines[0].get_xdata()
    assert (x[0], x[-1]) == (labor["exper"].min(), labor["exper"].max())


def test_a_category_gets_points_for_each_answer(res):
    ax = res.plot_margins("city", which="prob")
    expected = res.get_margins("prob", at={"city": [0, 1]}).params.to_numpy().reshape(2, 3)
    close([line.get_ydata() for line in ax.lines], expected.T)
    with refused("'hours'"):
        res.plot_margins("hours")
