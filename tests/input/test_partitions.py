"""Chunks and Dask frames give the results of a frame in memory."""

import os
import sys
from itertools import pairwise

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import qualscale as qs
from qualscale import progress
from tests.common import AGAINST, close, fit, may_warn, refused

FORMULA = "vote ~ region + education + center(statusquo) + bs(age, df=4) + np.log(income):sex"
INDEX = "~ education + standardize(age) + np.log(income) + statusquo"


@pytest.fixture(scope="module")
def survey():
    data = qs.datasets.load_chile().sort_values(["vote", "region"], ignore_index=True)
    return data.assign(w=1 + data.index % 5, psu=(data.index % 97).astype(str))


@pytest.fixture(scope="module")
def parts(survey):
    """Parts that lack levels, with one empty and one of nothing but gaps."""
    cuts = [0, 300, 300, 900, 1100, 2000, 2532, 2700]
    return [survey[a:b] for a, b in pairwise(cuts)]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            **options,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def parquet(parts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    for i, part in enumerate(parts):
        part.to_parquet(folder / f"part{i}.parquet", index=False)
    return dd.read_parquet(folder)


@pytest.fixture(params=["chunks", "dask"])
def data(request, parts):
    if request.param == "chunks":
        return lambda: iter(parts)
    request.getfixturevalue("client")
    return request.getfixturevalue("parquet")


def computed(values):
    # Dask itself cannot join an empty Parquet file's ordered categories to another file's.
    with dask.config.set({"optimization.tune.active": False}):
        return values.compute() if isinstance(values, dd.Series | dd.DataFrame) else values


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ({}, {}),
        ({"freq_weights": "w", "subset": "age > 20"}, {"cov_type": "HC1"}),
        ({"sample_weights": "w"}, {"cov_type": "cluster", "cov_kwds": {"groups": "psu"}}),
    ],
)
def test_groupscale(survey, data, rows, options):
    res, expected = (
        qs.GroupScale.from_formula(FORMULA, x, **rows).fit(**options) for x in (data, survey)
    )
    assert list(res.params.index) == list(expected.params.index)
    for name in ("scores", "params", "bse", "scores_bse", "group_stats"):
        close(getattr(res, name), getattr(expected, name), 1e-9)
    close(res.test_overall(), expected.test_overall(), 1e-9)
    close(*(x.classification_table(rule="lda", cv="loo").counts for x in (res, expected)), 1e-9)
    close(computed(res.resid), expected.resid, 1e-9)
    assert list(computed(res.predict(which="class"))) == list(expected.predict(which="class"))
    assert str(res.summary()) == str(expected.summary())


@may_warn(AGAINST)
@pytest.mark.parametrize(
    ("model", "terms", "missing", "options"),
    [
        (qs.LScale, "~ population + np.log(income) + center(age)", "drop", {}),
        (qs.OGI, INDEX, "drop", {}),
        (qs.OGI, INDEX, "drop", {"shrinkage": "ledoit-wolf"}),
        (qs.OGI, INDEX, "pairwise", {"quantify": "two-stage"}),
    ],
)
def test_indices(survey, data, model, terms, missing, options):
    res, expected = (
        model.from_formula(terms, x, missing=missing).fit(**options) for x in (data, survey)
    )
    close(res.weights, expected.weights, 1e-9)
    close(computed(res.contributions), expected.contributions, 1e-9)
    if not options:
        close(res.bse, expected.bse, 1e-9)
    assert "Weights, per standard deviation" in str(res.summary())


def shuffled_parts(labor):
    data = labor.sample(frac=1, random_state=0, ignore_index=True)
    data = data.assign(g=np.resize(["a", "b", "c"], len(data)), w=1 + data.index // 100)
    return [data[start : start + 151].copy() for start in range(0, len(data), 151)]


def fit_and_count_reads(parts, **options):
    """Fit a Dask frame of the parts, check it, and count the readings of the middle one."""
    reads = []

    def load(i):
        reads.append(i)
        return parts[i]

    formula = "status ~ educ + exper * g"
    with dask.config.set({"scheduler": "sync", "dataframe.convert-string": False}):
        lazy = dd.from_map(load, range(len(parts)), meta=parts[0][:0], enforce_metadata=False)
        model = qs.GroupScale.from_formula(formula, lazy, **options)
        count = reads.count(2)
        res = model.fit()
    expected = fit(formula, pd.concat(parts), **options)
    assert list(res.params.index) == list(expected.params.index)
    close(
        np.r_[res.scores, res.params, res.bse],
        np.r_[expected.scores, expected.params, expected.bse],
    )
    return count


@pytest.mark.parametrize("options", [{}, {"sample_weights": "w"}, {"freq_weights": "w"}])
def test_partitions_that_are_alike_are_read_once(labor, options):
    assert fit_and_count_reads(shuffled_parts(labor), **options) == 1


@pytest.mark.parametrize("part", [0, 2, 4])
@pytest.mark.parametrize("column", ["g", "status"])
def test_a_level_of_one_partition_alone_is_found(labor, part, column):
    parts = [x.astype({"status": str}) for x in shuffled_parts(labor)]
    parts[part].loc[parts[part].index[:40], column] = "another"
    assert fit_and_count_reads(parts) == 2


@pytest.mark.parametrize("part", [0, 4])
def test_an_end_partition_may_have_no_usable_row(labor, part):
    parts = shuffled_parts(labor)
    parts[part]["educ"] = np.nan
    assert fit_and_count_reads(parts) == 2


def test_dask_series_as_weights_and_subset(survey):
    lazy = dd.from_pandas(survey, npartitions=20)
    res, expected = (
        fit(FORMULA, x, sample_weights=x["w"] ** 2, subset=x["age"] > 30) for x in (lazy, survey)
    )
    close(res.bse, expected.bse, 1e-9)
    columns = ["age", "income", "statusquo"]
    close(qs.OGI(lazy[columns]).fit().scores.compute(), qs.OGI(survey[columns]).fit().scores, 1e-9)


def test_rows_stay_lazy_and_are_not_saved(survey, parquet, client, tmp_path):
    res, expected = fit(FORMULA, parquet), fit(FORMULA, survey)
    assert isinstance(res.fittedvalues, dd.Series)
    assert isinstance(
        expected.predict(parquet[parquet["vote"].notnull()], which="prob"), dd.DataFrame
    )
    res.save(tmp_path / "model")
    assert str(qs.load(tmp_path / "model").summary()) == str(expected.summary())


def test_what_needs_all_rows_says_so(data):
    model = qs.OGI.from_formula("~ age + income + statusquo", data)
    attempts = [
        lambda: model.fit(robust="mve"),
        lambda: model.fit(quantify="functional"),
        lambda: model.fit(cov_type="bootstrap"),
        lambda: model.fit().ranks,
    ]
    for attempt in attempts:
        with refused("all the rows at once"):
            attempt()
    with refused("name of a column"):
        qs.OGI.from_formula("~ age + income", data, freq_weights=np.ones(2700))


def test_a_worker_is_killed_during_the_fit(survey, parquet, client, tmp_path):
    def fatal_once(x):
        try:
            (tmp_path / "killed").touch(exist_ok=False)
        except FileExistsError:
            return x
        os._exit(1)

    before = set(client.run(os.getpid).values())
    res = fit("vote ~ region + fatal_once(statusquo)", parquet)
    client.wait_for_workers(2)
    assert set(client.run(os.getpid).values()) != before
    close(res.params, fit("vote ~ region + statusquo", survey).params, 1e-9)


def test_chunks_of_a_csv_file(survey, tmp_path):
    survey.to_csv(tmp_path / "chile.csv", index=False)
    res = fit(FORMULA, lambda: pd.read_csv(tmp_path / "chile.csv", chunksize=100))
    close(res.params, fit(FORMULA, pd.read_csv(tmp_path / "chile.csv")).params, 1e-9)


def test_each_chunk_may_have_its_own_categories(survey, parts):
    def chunks():
        return (x.assign(vote=x["vote"].cat.remove_unused_categories()) for x in parts)

    close(fit(FORMULA, chunks).scores, fit(FORMULA, survey).scores, 1e-9)


def test_chunks_that_cannot_be_trusted(survey, parts):
    once = iter(parts)
    with refused("new iterator"):
        fit(FORMULA, lambda: once)
    changing = list(parts)
    res = fit(FORMULA, lambda: iter(changing))
    del changing[0]
    with refused("same on every pass"):
        res.classification_table()
    with refused("'age'", "as text", "'n/a'"):
        fit("vote ~ age", lambda: iter([survey, survey[:5].assign(age="n/a")]))


def test_slow_work_shows_a_bar_only_to_a_person(labor, capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    model = qs.GroupScale.from_formula("status ~ educ + exper + age", labor)
    model.fit(cov_type="bootstrap", cov_kwds={"reps": 5})
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    model.fit(cov_type="bootstrap", cov_kwds={"reps": 5})
    assert "Bootstrap" in capsys.readouterr().err


def test_a_cluster_shows_its_progress(survey, parquet, client, capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    close(fit("vote ~ statusquo", parquet).params, fit("vote ~ statusquo", survey).params)
    assert "Partitions" in capsys.readouterr().err
