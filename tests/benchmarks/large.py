"""Fit workload A past memory, on two local Dask workers of 1 GB.

python tests/benchmarks/large.py parquet [millions of rows]: from files, against one bare read.
They take 170 MB of the temporary folder for each million rows.

python tests/benchmarks/large.py generated [millions of rows]: made partition by partition, and
checked against the population's own estimates.
"""

import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
from distributed import Client, LocalCluster
from scipy import linalg, stats
from workloads import CUTS, TERMS, workload

import qualscale as qs
from qualscale.groupscale.inference import joint

ROWS_PER_PART = 250_000


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def part(seed):
    return workload.__wrapped__(ROWS_PER_PART, seed=seed).drop(columns="code")


def summary(data, **options):
    res = qs.GroupScale.from_formula(f"y ~ {TERMS}", data).fit(**options)
    return res, str(res.summary())


def parquet(parts):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(parts):
            part(seed).to_parquet(f"{folder}/{seed:04}.parquet", use_dictionary=["f", "y"])
        data = dd.read_parquet(folder)
        jobs = [
            lambda: data.map_partitions(lambda x: x.iloc[:1].copy()).compute(),
            lambda: qs.GroupScale.from_formula(f"y ~ {TERMS}", data).fit().bse,
            lambda: summary(data, cov_type="robust"),
        ]
        reading, *times = np.min([[timed(job)[1] for job in jobs] for _ in range(2)], axis=0)
    for name, taken in zip(
        ["A Dask fit from Parquet", "With robust errors and `summary()`"], times, strict=True
    ):
        print(
            f"| {name}, against one bare read | {taken:.1f} s / {reading:.1f} s | "
            f"{taken / reading:.1f}× the time |"
        )


def population():
    """Give the true scores, slopes of x0 and x1, and R², from the normal distribution."""
    spread, shifts = 1.5, np.arange(10) / 10  # of x0 + x1/2 + noise, and the means by level of f
    limits = (np.r_[-np.inf, CUTS, np.inf] - shifts[:, None]) / spread
    cells = np.diff(stats.norm.cdf(limits)) / 10
    shares = cells.sum(axis=0)
    crossed = np.outer([1, 0.5], -np.diff(stats.norm.pdf(limits)).mean(axis=0) / spread)
    explained = crossed.T @ crossed + 10 * cells.T @ cells - np.outer(shares, shares)
    values, vectors = linalg.eigh(explained, np.diag(shares))
    scores = (vectors[:, -1] - vectors[0, -1]) / (vectors[-1, -1] - vectors[0, -1])
    return np.r_[scores[1:-1], crossed @ scores, values[-1]]


def generated(parts):
    data = dd.from_map(part, range(parts), meta=part(0)[:0], enforce_metadata=False)
    (res, _), taken = timed(lambda: summary(data))
    found, truth = np.r_[res.scores[1:-1], res.params[["x0", "x1"]], res.rsquared], population()
    robust = joint.covariance(res._fit).bse[[res.params.index.get_loc(x) for x in ("x0", "x1")]]
    distances = (found - truth) / np.r_[res.scores_bse[1:-1], robust, res.rsquared_bse]
    print(f"{res.nobs:,.0f} rows to a summary in {taken:.0f} s")
    print(
        "Estimates: ",
        found.round(6),
        "\nPopulation:",
        truth.round(6),
        "\nIn errors: ",
        distances.round(2),
    )
    assert np.abs(distances).max() < 4


def main(job="parquet", millions="50"):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **loopback)
    with cluster, Client(cluster) as client:
        {"parquet": parquet, "generated": generated}[job](
            int(millions) * 1_000_000 // ROWS_PER_PART
        )
        print(f"Peak of a worker: {max(client.run(peak_megabytes).values()):.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
