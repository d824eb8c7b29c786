"""Any estimator gets every kind of standard errors from the engine, alone or stacked."""

import doctest
import re

import dask.dataframe as dd
import numpy as np
import pytest

import qualscale as qs
from qualscale.inference.covariance import covariance
from qualscale.inference.estimators import Means, Stacked
from qualscale.passes.joint import UnmatchedError, joint_sample
from tests.common import ROOT, close

HEALTH = qs.datasets.load_health().dropna()[::10].assign(school=lambda x: np.arange(len(x)) % 12)
SURVEY = qs.Survey(weights="weight", strata="stratum", psu="psu", lonely="certainty")
PAGE = ROOT / "vignettes/manual/architecture.md"


@pytest.mark.skipif(not PAGE.exists(), reason="It reads the manual.")
def test_the_architecture_pages_estimator():
    names = {}
    blocks = re.findall(r"(?s)```pycon\n(.*?)```", PAGE.read_text(encoding="utf-8"))
    for example in doctest.DocTestParser().get_examples("".join(blocks))[:-1]:
        exec(example.source, names)
    error, data = names["ratio_error"], HEALTH

    def ratio(rows):
        return rows["income"].sum() / rows["age"].sum()

    def influence(weights):
        top, bottom = weights @ data["income"], weights @ data["age"]
        return weights * (data["income"] - top / bottom * data["age"]) / bottom

    plain = influence(np.ones(len(data)))
    close(error(data) ** 2, plain @ plain)
    by_school = plain.groupby(data["school"]).sum()
    close(error(data, cov_type="cluster", cluster="school") ** 2, by_school @ by_school * 12 / 11)
    refits = np.array([ratio(data[data["school"] != x]) for x in range(12)]) - ratio(data)
    close(error(data, cov_type="jackknife", cluster="school") ** 2, refits @ refits * 11 / 12)
    strata = (
        influence(data["weight"]).groupby([data["stratum"], data["psu"]]).sum().groupby("stratum")
    )
    close(error(data, SURVEY) ** 2, (strata.var() * strata.size()).sum())


def difference_of_means(first, second, **options):
    """Give the variance of the mean income in one set of rows less that in another."""
    fits = [
        qs.LScale.from_formula("~ income + age", data, subset=subset).fit(**options)._fit
        for data, subset in (first, second)
    ]
    stacked = Stacked(*(Means(fit.scatter) for fit in fits), weights=[np.eye(1), -np.eye(1)])
    sample = joint_sample(*(fit.sample for fit in fits))
    return covariance(stacked, sample, fits[1].cov_spec).matrix.item()


def chunks():
    return iter([HEALTH[:200], HEALTH[200:]])


DASK = dd.from_pandas(HEALTH, 3)
OLD, HEAVY = "age > 40", "bmi > 27"
OVERLAPPING = {
    "subsets": [(HEALTH, OLD), (HEALTH, HEAVY)],
    "frames": [(HEALTH.query(OLD)[::-1], None), (HEALTH.query(HEAVY), None)],
    "chunks": [(chunks, OLD), (chunks, HEAVY)],
    "dask": [(DASK, OLD), (DASK, HEAVY)],
}


@pytest.mark.parametrize("rows", OVERLAPPING.values(), ids=OVERLAPPING)
def test_stacked_estimators_may_use_different_rows(rows):
    def pull(query):
        income = HEALTH.query(query)["income"]
        return (income - income.mean()) / len(income)

    def difference(data):
        return data.query(OLD)["income"].mean() - data.query(HEAVY)["income"].mean()

    influence = pull(OLD).sub(pull(HEAVY), fill_value=0)
    close(difference_of_means(*rows), influence @ influence)
    sums = influence.groupby(HEALTH["school"]).sum()
    close(difference_of_means(*rows, cov_type="cluster", cluster="school"), sums @ sums * 12 / 11)
    refits = np.array([difference(HEALTH.query(f"school != {x}")) for x in range(12)])
    expected = ((refits - difference(HEALTH)) ** 2).sum() * 11 / 12
    close(difference_of_means(*rows, cov_type="jackknife", cluster="school"), expected)


@pytest.mark.parametrize("cov_type", ["cluster", "jackknife"])
@pytest.mark.parametrize("is_gathered", [False, True])
def test_a_block_may_have_no_row_of_some_fit(cov_type, is_gathered, monkeypatch):
    options = {"cov_type": cov_type, "cluster": "school"}
    expected = difference_of_means(*OVERLAPPING["subsets"], **options)
    monkeypatch.setattr("qualscale.design.terms.Design.block_rows", lambda *_: 25)
    if is_gathered:
        monkeypatch.setattr("qualscale.inference.jackknife._STREAMED_UP_TO", 0)
    in_order = HEALTH.sort_values("age")
    close(difference_of_means((in_order, OLD), (in_order, HEAVY), **options), expected)


def test_rows_that_cannot_be_matched_are_refused():
    repeated = HEALTH.set_index("school")
    for rows in ([(repeated, None), (repeated[5:], None)], [(HEALTH, None), (chunks, None)]):
        with pytest.raises(UnmatchedError):
            difference_of_means(*rows)
