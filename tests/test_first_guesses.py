"""A newcomer's natural calls work, or say what to type."""

import traceback

import pytest

import qualscale as qs
from tests.common import fit, refused

FORMULA = "status ~ educ + exper + C(city)"
build = qs.GroupScale.from_formula


@pytest.mark.parametrize(
    ("guess", "words"),
    [
        (lambda d: qs.GroupScale(FORMULA, d), "GroupScale.from_formula"),
        (lambda d: qs.GroupScale(formula=FORMULA, data=d), "GroupScale.from_formula"),
        (lambda d: qs.OGI("~ educ + age", d), "OGI.from_formula"),
        (lambda d: build(FORMULA, d).summary(), "model.fit()"),
        (lambda d: build("status ~ C(city, ref=1)", d), "relevel"),
        (lambda d: build(FORMULA, d, pweight="age"), "sample_weights="),
        (lambda d: build(FORMULA, d, anchors="ends"), "fit(anchors="),
        (lambda d: build(FORMULA, d, subest="age > 40"), "subset="),
        (lambda d: build(FORMULA, d).fit(levels=[1]), "from_formula(formula, data, levels="),
        (lambda d: qs.Survey(ids="age"), "psu="),
        (lambda d: fit(FORMULA, d).wald_test("city"), "wald_test_terms()"),
        (lambda d: fit(FORMULA, d).get_margeff(dydx="educ"), "variables="),
        (lambda d: fit(FORMULA, d).predict(type="prob"), "which='prob'"),
        (lambda d: qs.table(fit(FORMULA, d)).to_latex(), "as_latex()"),
    ],
)
def test_a_guess_is_told_what_to_type(labor, guess, words):
    with refused(words):
        guess(labor)


def test_a_mistake_shows_the_users_line_and_no_inner_calls(labor):
    for formula in ("status ~ i.city", "status ~ educ.nonsense()"):
        with refused() as caught:
            build(formula, labor)
        assert len(traceback.extract_tb(caught.tb)) == 2 and caught.value.__cause__ is None


def test_an_error_of_ours_keeps_its_frames(labor, monkeypatch):
    monkeypatch.setattr("qualscale.passes.intake.learn_transforms", None)
    with pytest.raises(TypeError) as caught:
        build(FORMULA, labor)
    assert traceback.extract_tb(caught.tb)[-1].name == "read"
