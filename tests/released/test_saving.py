import collections
import copy
import datetime
import io
import os
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import qualscale as qs
from qualscale.saving import values as saving
from tests.common import LABOR, ROOT, WEAK, close, fit, may_warn, refused

KINDS = ["weighted", "mve", "functional", "captured", "survey", "absorbed", "pillars", "replicates"]


@pytest.fixture(scope="module")
def fitted(fitted):
    return {kind: found for kind, found in fitted.items() if kind in KINDS}


def round_trip(results):
    return pickle.loads(pickle.dumps(results))


@may_warn(WEAK)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("duplicate", [round_trip, copy.deepcopy])
def test_copies_are_whole(fitted, kind, duplicate):
    res, rows = fitted[kind]
    twin = duplicate(res)
    assert type(twin) is type(res)
    assert twin.summary().as_csv() == res.summary().as_csv()
    assert twin.predict(rows).equals(res.predict(rows))
    assert twin.predict().equals(res.predict())
    close(twin.model.fit().params, res.model.fit().params)


def test_a_new_process_predicts_and_summarises_identically(fitted, tmp_path):
    expected = ""
    for kind, (res, rows) in fitted.items():
        res.save(tmp_path / kind)
        rows.to_pickle(tmp_path / f"{kind}.rows")
        expected += f"{res.summary()} {res.predict(rows).tolist()}\n"
    script = f"""
import pickle, pandas
for kind in {list(fitted)}:
    res = pickle.load(open(kind, "rb"))
    print(res.summary(), res.predict(pandas.read_pickle(kind + ".rows")).tolist())
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == expected


@pytest.mark.parametrize("model", [qs.GroupScale, qs.LScale, qs.OGI])
def test_remove_data_leaves_no_row(labor, model):
    labor.index = [f"woman{i}" for i in range(753)]
    labor["income"] = labor["nwifeinc"] + np.random.default_rng(0).random(753)
    response = "status" if model is qs.GroupScale else ""
    scale = model.from_formula(f"{response} ~ educ + exper + center(income) + huswage", labor)
    res, other = scale.fit(), scale.fit()
    assert b"woman7" in pickle.dumps(res)
    res.remove_data()
    data = pickle.dumps(res)
    assert b"woman" not in data
    assert not any(value.tobytes() in data for value in labor["income"].to_numpy())
    bare = pickle.loads(data)
    close(bare.predict(labor), other.predict())
    pd.testing.assert_frame_equal(bare.summary().tables[0], other.summary().tables[0])
    with refused("needs the rows"):
        bare.predict()


def test_saving_without_data_keeps_the_rows_in_memory(labor, tmp_path):
    res = fit(LABOR, labor, sample_weights="huswage")
    res.save(tmp_path / "bare", remove_data=True)
    assert str(qs.load(tmp_path / "bare").summary()) == str(res.summary())
    assert len(res.resid) == 753
    fit(LABOR, pd.concat([labor] * 4), sample_weights="huswage").save(tmp_path / "more", True)
    growth = (tmp_path / "more").stat().st_size - (tmp_path / "bare").stat().st_size
    assert growth < 100  # a single column of the added rows would take thousands of bytes


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020", periods=15, tz="Europe/Paris", name="day"),
        pd.period_range("2020", periods=15, freq="Q"),
        pd.interval_range(0, 15),
        pd.CategoricalIndex(list("abc") * 5, ordered=True),
        pd.MultiIndex.from_product([list("abc"), range(5)], names=["i", None]),
        pd.Index([datetime.date(2020, 1, i + 1) for i in range(15)]),
        pd.Index([*range(14), None], dtype="Int64"),
    ],
)
def test_any_index_is_saved(cities, index):
    res = qs.OGI(cities.set_axis(index)).fit()
    pd.testing.assert_series_equal(round_trip(res).scores, res.scores, check_freq=False)


def test_a_function_that_cannot_be_saved_is_named_and_the_old_file_stays(labor, tmp_path):
    def doubled(x):
        return 2 * x

    path = tmp_path / "model"
    path.write_bytes(b"old")
    res = fit("status ~ doubled(educ) + exper", labor)
    with refused("'doubled'", "cannot be saved"):
        res.save(path)
    close(copy.deepcopy(res).predict(labor), res.predict())
    doubled.__module__ = "__main__"
    with refused("'doubled'"):
        pickle.dumps(res)
    assert path.read_bytes() == b"old"


def test_a_failed_write_leaves_the_old_file_and_no_other(labor, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError("disk full")

    path = tmp_path / "model"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="disk full"):
        fit(LABOR, labor).save(path)
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [b"old"]


def test_other_files_are_refused(labor, tmp_path, monkeypatch):
    path = tmp_path / "model"
    with monkeypatch.context() as patch:
        patch.setattr(saving, "FORMAT", 99)
        fit(LABOR, labor).save(path)
    with refused("format 99", "Upgrade"):
        qs.load(path)
    path.write_bytes(path.read_bytes()[:200])
    with refused("damaged"):
        qs.load(path)
    labor.to_pickle(path)
    with refused("DataFrame"):
        qs.load(path)


def test_a_counter_in_a_formula_stays_one(labor):
    times = collections.Counter({1: 2})  # noqa: F841 - the formula's
    res = fit("status ~ exper + kidsge6.map(times)", labor)
    close(round_trip(res).predict(labor), res.predict())


def test_a_private_file_is_never_readable_by_others(labor, tmp_path, monkeypatch):
    path, modes = tmp_path / "model", []
    path.touch(0o600)
    monkeypatch.setattr(os, "fsync", lambda file: modes.append(os.fstat(file).st_mode & 0o777))
    fit(LABOR, labor).save(path)
    assert [*modes, path.stat().st_mode & 0o777] == [0o600, 0o600]


def test_a_pipe_stays_a_pipe(labor, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with refused("pipe"):
        fit(LABOR, labor).save(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        fit(LABOR, labor).save(tmp_path / "pipe", remove_data=True)
        assert qs.load(reader).nobs == 753


@pytest.mark.parametrize("name", ["table.docx", "t.TEX", "data.dta", "data.csv.gz", "fit.py"])
def test_a_pickle_does_not_replace_a_document_or_a_data_file(labor, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with refused("qs.table([res]).save(", ".pickle"):
        fit(LABOR, labor).save(tmp_path / name)
    assert (tmp_path / name).read_text() == "mine"


def test_a_tilde_is_the_home_folder(labor, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    res = fit(LABOR, labor)
    res.save("~/fit.pickle")
    assert (tmp_path / "fit.pickle").is_file()
    assert qs.load("~/fit.pickle").params.equals(res.params)
    with pytest.raises(FileNotFoundError, match="no folder"):
        res.save("~/absent/fit.pickle")


@pytest.mark.parametrize("target", [None, 3, io.StringIO()])
def test_what_is_no_binary_file_is_refused(labor, target):
    for call in (fit(LABOR, labor).save, qs.load):
        with refused("name of a file", "b'"):
            call(target)


@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.compare_groups("city"),
        lambda res: res.get_margeff(by="city"),
        lambda res: res.get_margins(by="city"),
        lambda res: res.get_robustcov_results("cluster", groups="city"),
        lambda res: pickle.loads(pickle.dumps(res.model)).fit(cluster="city"),
    ],
)
def test_a_column_that_saving_left_out_is_named(labor, call):
    with refused("'city'", "Saving or pickling keeps only", "again"):
        call(round_trip(fit(LABOR, labor)))
