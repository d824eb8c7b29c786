"""Print the tables of the page on error rates: python -m tests.simulation.error_rates [samples]

To print some only, name them after the number: size power coverage large designs indices.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import qualscale as qs
from tests.simulation import groupscale_rates, index_rates
from tests.simulation.populations import POPULATIONS

LARGE = ["skewed, 7 levels", "unequal spreads", "weak relation", "clusters of 10"]
INDICES = {
    f"{m.__name__}, {kind}, n = {n}": (m, kind, n)
    for m, kind, n in product((qs.LScale, qs.OGI), ("normal", "skewed"), (15, 45, 500))
}
TABLES = {
    "size": POPULATIONS,
    "power": POPULATIONS,
    "coverage": POPULATIONS,
    "large": LARGE,
    "designs": ["survey", "panel"],
    "indices": INDICES,
}


def row(table, name, reps):
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    if table == "designs":
        return groupscale_rates.designs(name, reps)
    if table == "indices":
        return index_rates.rates(*INDICES[name], reps)
    population = POPULATIONS[name]()
    if table == "large":
        sizes, covered = (
            f(population, 2000, reps) for f in (groupscale_rates.sizes, groupscale_rates.coverage)
        )
        ours = [x for name, x in sizes.items() if name not in ("OLS F", "Wilks")]
        return {
            "size, all our tests": ours,
            **{x: covered[x] for x in ("classical", "coefficients", "scores", "R²")},
        }
    if table == "power":
        return groupscale_rates.power(population, 200, reps // 4)
    return (groupscale_rates.sizes if table == "size" else groupscale_rates.coverage)(
        population, 200, reps
    )


def cell(table, column, values):
    """Write a rate or a range of rates, in bold if it is more than 2 points from the stated one."""
    low, high = np.round([np.min(values), np.max(values)], 1)
    if np.isnan(low):
        return ""
    text = f"{low:.1f}" if low == high else f"{low:.1f}-{high:.1f}"
    stated = 5 if table == "size" or column.startswith("size") else 95
    judged = table != "power" and column not in ("R² bias", "adjusted")
    return f"**{text}**" if judged and max(stated - low, high - stated) > 2 else text


def main(reps="2000", *tables):
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            x: [(name, pool.submit(row, x, name, int(reps))) for name in TABLES[x]]
            for x in tables or TABLES
        }
        for table, rows in jobs.items():
            columns = list(rows[0][1].result())
            print(
                f"\n{table}\n\n| Population |",
                " | ".join(columns),
                "|\n" + "|---" * len(columns) + "|---|",
            )
            for name, job in rows:
                print(
                    f"| {name} |",
                    " | ".join(cell(table, *x) for x in job.result().items()),
                    "|",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
