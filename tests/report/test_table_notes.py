"""What a table of models says under its last rule."""

import csv
import html
import io
from dataclasses import replace

import pytest
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel

import qualscale as qs
from tests.common import said, warned


class Doubted:
    """Results with the doubts that a test chooses."""

    def __init__(self, results, *doubts):
        self.column = replace(results._column(), doubts=doubts)

    def _column(self):
        return self.column


@pytest.fixture
def model(labor):
    return qs.GroupScale.from_formula("status ~ educ + exper", labor)


def scored(model, *scores):
    return model.fit(scores=dict(zip(model.levels, scores, strict=True)))


def test_doubts_are_printed_once_by_column_in_every_format(model):
    res = model.fit()
    fits = [Doubted(res, "Few clusters."), Doubted(res), Doubted(res, "Few clusters.", "Weak.")]
    table = qs.table(fits, names=list("ABC"))
    cells = " ".join(x for row in csv.reader(io.StringIO(table.as_csv())) for x in row)
    for text in (said(table), html.unescape(table.as_html()), table.as_latex(), cells):
        assert text.count("Few clusters.") == 1
        assert "Columns A and C: Few clusters." in text
        assert "Column C: Weak." in text


def test_different_scores_of_one_response_are_doubted(model):
    text = said(qs.table([scored(model, 0, 0.5, 1), scored(model, 0, 0.8, 1)]))
    assert "Columns (1) and (2): The scores of status differ" in text
    assert "from not working to part-time is 0.5 in (1) and 0.8 in (2)" in text


@pytest.mark.parametrize("other", [(0, 0.53, 1), (1, 1.5, 2)], ids=["close", "shifted"])
def test_scores_that_give_the_same_slopes_are_not(model, other):
    assert "scales" not in said(qs.table([scored(model, 0, 0.5, 1), scored(model, *other)]))


def test_ols_scores_a_response_by_its_codes(labor):
    labor["code"] = labor["status"].cat.codes
    model = qs.GroupScale.from_formula("code ~ educ", labor)
    ols = smf.ols("code ~ educ", labor).fit()
    assert "from 0 to 2 is 2 in (1) and 1 in (2)" in said(qs.table([ols, scored(model, 0, 0.5, 1)]))
    assert "scales" not in said(qs.table([ols, scored(model, 0, 1, 2)]))
    other_response = smf.ols("exper ~ educ", labor).fit()
    assert "scales" not in said(qs.table([other_response, scored(model, 0, 0.5, 1)]))


def test_an_ordered_logit_beside_scores_is_on_another_scale(labor, model):
    ordered = OrderedModel.from_formula("status ~ educ + exper", labor, distr="logit")
    logit = ordered.fit(method="bfgs", disp=False)
    assert "Column (2): An ordered model puts status on" in said(qs.table([model.fit(), logit]))
    assert "latent" not in said(qs.table([logit, logit]))


def test_a_term_that_the_fixed_effects_take_is_named_unless_an_interaction_shows_it(labor):
    def table(terms):
        return said(qs.table([qs.GroupScale.from_formula(f"status ~ {terms}", labor).fit()]))

    with warned("both sides of the bar"):
        assert "leave no variation in age" in table("exper + age | age")
    assert "leave no variation" not in table("exper * age | age")
