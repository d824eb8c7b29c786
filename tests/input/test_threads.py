"""How a pass cuts and shares its work: the same numbers, the user's limits, and a prompt stop."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import qualscale as qs
from qualscale.moments.blocks import Block
from qualscale.moments.level_grams import LevelGrams
from qualscale.rows import reader, threads
from tests.common import refused


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(30_000, 3)), columns=["x", "z", "noise"])
    frame["y"] = np.digitize(frame["x"] + frame["noise"], [-1, 0, 1])
    return frame.assign(g=rng.integers(300, size=len(frame)), w=rng.uniform(1, 2, len(frame)))


@pytest.fixture
def used(monkeypatch):
    """Allow four threads and small slices, and collect the threads that sum blocks."""
    monkeypatch.setattr(threads, "_cores", lambda: 4)
    monkeypatch.setattr(reader, "_SLICE_CELLS", 1)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    names = []
    monkeypatch.setattr(Block, "sums_and_gram", recording(Block.sums_and_gram, names))
    with threadpool_limits(4):
        yield names


def recording(method, names):
    def recorded(*args):
        names.append(threading.current_thread().name)
        return method(*args)

    return recorded


def in_pool(names):
    return any(name.startswith("qualscale") for name in names)


@pytest.mark.parametrize(
    ("formula", "options"),
    [("y ~ x + np.exp(z) + C(g % 7)", {"cov_type": "HC3"}), ("y ~ x + z | g", {"cluster": "g"})],
)
def test_results_do_not_depend_on_the_number_of_threads(data, used, formula, options):
    figures = []
    for count in (1, 2, 3):
        used.clear()
        with threadpool_limits(count):
            res = qs.GroupScale.from_formula(formula, data, sample_weights="w").fit(**options)
            figures.append(np.r_[res.params, res.bse, res.scores_bse, res.test_overall()["F"]])
            assert {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"} == {
                count
            }
        assert in_pool(used) == (count > 1)
    assert figures[0].tobytes() == figures[1].tobytes() == figures[2].tobytes()


def test_one_thread_serves_small_data_dask_tasks_and_omp_num_threads(data, used, monkeypatch):
    qs.GroupScale.from_formula("y ~ x", data[:4000])
    qs.GroupScale.from_formula("y ~ x", dd.from_pandas(data, 2))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    qs.GroupScale.from_formula("y ~ x", data)
    assert used
    assert not in_pool(used)


def test_fits_in_other_threads_start_none_and_leave_blas_alone(data, used):
    before = threadpool_info()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: qs.GroupScale.from_formula("y ~ x", data), range(6)))
    assert used
    assert not in_pool(used)
    assert threadpool_info() == before


def test_fits_leave_the_process_as_they_found_it():
    """In a new process, since the fixture's own limit would hide the fault."""
    script = """if True:
        import atexit, threading, numpy as np, threadpoolctl, qualscale as qs
        from concurrent.futures import ThreadPoolExecutor
        from qualscale.rows import reader, threads
        threads._cores, reader._SLICE_CELLS = lambda: 2, 1
        rows = np.random.default_rng(0).normal(size=(10_000, 2)).cumsum(axis=1)
        def fit():
            print(int(qs.LScale(rows).fit().nobs))
        def blas(limit):
            with threadpoolctl.threadpool_limits(limit):
                return [x["num_threads"] for x in threadpoolctl.threadpool_info()]
        before = blas(None)
        fit()
        assert blas(None) == before
        with ThreadPoolExecutor(1) as pool:
            assert set(pool.submit(blas, 1).result()) == {1}
        threading.Thread(target=lambda: (threading.main_thread().join(), fit())).start()
        atexit.register(fit)
    """
    limits = {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | limits, capture_output=True, text=True
    )
    assert done.stdout.split() == ["10000"] * 3, done.stderr


def test_read_data_obeys_a_limit_of_one_thread(tmp_path, monkeypatch):
    (tmp_path / "large.csv").write_text("a,b,c\n" + "1.25,2.5,3.75\n" * 400_000)
    started = []
    monkeypatch.setattr(threading.Thread, "start", recording(threading.Thread.start, started))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert qs.read_data(tmp_path / "large.csv").shape == (400_000, 3)
    assert not started


def test_a_users_function_stays_on_the_callers_thread(data, used):
    callers = set()

    def own(x):
        callers.add(threading.current_thread())
        return x * 2

    each = np.frompyfunc(own, 1, 1)  # noqa: F841 - the formula's
    for term in ("own(x)", "each(x)"):
        res = qs.GroupScale.from_formula(f"y ~ {term} + z", data).fit(cov_type="HC1")
        res.classification_table(data=data)
    assert callers == {threading.current_thread()}


def test_the_first_faulty_row_is_named_whichever_thread_meets_one_first(data, used):
    faulty = data.assign(w=data["w"].mask(data.index.isin([9000, 29_000]), -1))
    with refused("negative weight in row 9000"):
        qs.GroupScale.from_formula("y ~ x", faulty, sample_weights="w")


def test_an_interrupt_drops_the_work_not_yet_begun():
    begun = []
    with (
        pytest.raises(KeyboardInterrupt),
        threads.in_order(begun.append, range(1000), 2) as results,
    ):
        for _ in results:
            raise KeyboardInterrupt
    assert len(begun) <= 5
    assert not in_pool(thread.name for thread in threading.enumerate())


def test_a_large_total_is_made_for_few_blocks(data, monkeypatch):
    """CR3 makes a square for each cluster in each block, so its blocks must hold more rows."""
    names = []
    monkeypatch.setattr(LevelGrams, "of", recording(LevelGrams.of, names))
    rows = data.assign(state=data.index % 50)
    qs.GroupScale.from_formula("y ~ x + C(g % 150)", rows).fit(cov_type="CR3", cluster="state")
    assert 1 <= len(names) <= len(rows) / (50 * 150) + 1
