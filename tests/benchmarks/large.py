"""Fit workload A past memory, from Parquet: python tests/benchmarks/large.py [millions of rows]

The files take 170 MB of the temporary folder for each million rows.
"""

import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
from distributed import Client, LocalCluster
from speed import TERMS, workload

import qualscale as qs

ROWS_PER_FILE = 500_000


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1000


def timed(job):
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def measure(folder, workers):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit="1GB", **loopback)
    with cluster, Client(cluster) as client:
        data = dd.read_parquet(folder)
        _, reading = timed(lambda: data.map_partitions(lambda x: x.iloc[:1]).compute())
        model, fitting = timed(lambda: qs.GroupScale.from_formula(f"y ~ {TERMS}", data))
        res, sandwich = timed(lambda: model.fit(cov_type="HC1"))
        peak = max(client.run(peak_megabytes).values())
    times = f"{reading:.1f} s | {fitting:.1f} s ({fitting / reading:.1f}×) | {sandwich:.1f} s"
    print(f"| {res.nobs:,.0f} | {workers} | {times} | {peak:.0f} MB |", flush=True)
    return res


def main(millions):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(millions * 1_000_000 // ROWS_PER_FILE):
            part = workload.__wrapped__(ROWS_PER_FILE, seed=seed).drop(columns="code")
            part.to_parquet(f"{folder}/{seed:04}.parquet", use_dictionary=["f", "y"])
        print("| Rows | Workers | One bare read | Fit | HC1 errors | Peak of a worker |")
        print("|---|---|---|---|---|---|")
        scores = [measure(folder, workers).scores.round(4).tolist() for workers in (1, 2)]
        print("\nScores:", *scores)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50)
