"""Print the tables of the page on error rates: python -m tests.simulation.error_rates [samples]

To print some only, name them after the number. The names are the keys of TABLES.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import qualscale as qs
from tests.simulation import (
    groupscale_rates,
    index_rates,
    instruments,
    placebos,
    second_steps,
    trials,
)
from tests.simulation.populations import POPULATIONS

LARGE = ["skewed, 7 levels", "unequal spreads", "weak relation", "clusters of 10"]


def in_200_rows(measure, name, reps):
    return measure(POPULATIONS[name](), 200, reps)


def power(name, reps):
    return groupscale_rates.power(POPULATIONS[name](), 200, reps // 4)


def in_2000_rows(name, reps):
    population = POPULATIONS[name]()
    sizes = groupscale_rates.sizes(population, 2000, reps)
    covered = groupscale_rates.coverage(population, 2000, reps)
    ours = [size for test, size in sizes.items() if test not in ("OLS F", "Wilks")]
    shown = {x: covered[x] for x in ("classical", "coefficients", "scores", "R²")}
    return {"size, all our tests": ours, **shown}


# Each table has the rate that it should show, if any, and a function of the samples for each row.
TABLES = {
    "placebos": (
        5,
        {
            f"{levels} levels, {covariates}, n = {n:,}": partial(
                placebos.coin_flips, levels, covariates, n
            )
            for levels, covariates, n in product(
                (3, 5, 11), ("none", "weak", "strong"), (200, 1000)
            )
        }
        | {f"spreading, n = {n:,}": partial(placebos.spreading, n) for n in (200, 1000)}
        | {"joint test of two arms, n = 300": partial(placebos.three_arms, 300)},
    ),
    "clustered-placebos": (
        5,
        {
            f"20 clusters, {covariates}, n = {n:,}": partial(placebos.by_cluster, covariates, n)
            for covariates, n in product(("none", "weak", "strong"), (200, 1000))
        }
        | {
            "20 PSUs of a survey, none, n = 1,000": partial(
                placebos.by_cluster, "none", 1000, as_survey=True
            )
        },
    ),
    "panel-placebos": (
        5,
        {
            f"{treated} of {clusters} clusters": partial(
                placebos.difference_in_differences, clusters, treated
            )
            for clusters, treated in ((10, 5), (30, 3))
        },
    ),
    "treatment-power": (
        None,
        {
            f"strong covariates, n = {n:,}": partial(placebos.coin_flips, 5, "strong", n, moved=x)
            for n, x in ((200, 0.4), (1000, 0.17))
        },
    ),
    "probabilities": (
        95,
        {
            f"{terms}, n = {n:,}": partial(
                placebos.effects_on_probabilities, f"health ~ {terms}", n
            )
            for terms, n in product(("active", "active + smoked + income + age"), (1000, 5000))
        },
    ),
    "borrowed-placebos": (
        5,
        {
            name: partial(second_steps.borrowed_placebos, name, 1000)
            for name in second_steps.PLACEBOS
        }
        | {
            f"20 clusters: {name}": partial(
                second_steps.borrowed_placebos, name, 1000, clusters=True
            )
            for name in list(second_steps.PLACEBOS)[::4]
        },
    ),
    "borrowed-power": (
        None,
        {
            "strong controls": partial(
                second_steps.borrowed_placebos, "strong controls in both", 1000, moved=0.17
            )
        },
    ),
    "second-steps": (
        95,
        {f"n = {n:,}": partial(second_steps.coverage, n) for n in (500, 2000)}
        | {"a survey, n = 2,000": partial(second_steps.coverage, 2000, as_survey=True)},
    ),
    "groups-by-coin": (
        5,
        {
            x or "independent": partial(second_steps.groups_by_coin, 2000, x)
            for x in ("", "clusters", "survey")
        },
    ),
    "test-effect": (
        None,
        {
            f"{shift}, {'strong' if controls else 'no'} controls": partial(
                second_steps.either_coding, shift, controls, 1000
            )
            for shift, controls in product(second_steps.SHIFTS, (False, True))
        },
    ),
    "weak-scale": (95, {"n = 500": partial(second_steps.weak_scale, 500)}),
    "second-dimension": (
        5,
        {f"n = {n:,}": partial(second_steps.second_dimension, n) for n in (500, 2000)},
    ),
    "anchors": (
        95,
        {
            "5 answers": partial(second_steps.anchors, "y ~ school + income", (1, 4), 600),
            "11 answers": partial(second_steps.anchors, "y11 ~ school + y + age", (1, 10), 600),
        },
    ),
    "rare-answer": (95, {"n = 400": partial(second_steps.rare_answer, 400)}),
    "instrument-placebos": (
        5,
        {
            f"{count} instrument{'s' * (count > 1)}, {controls} controls": partial(
                instruments.placebos, count, controls
            )
            for count, controls in product((1, 3), instruments.CONTROLS)
        }
        | {
            f"20 clusters, {controls} controls": partial(
                instruments.placebos, 1, controls, clusters=True
            )
            for controls in ("no", "strong")
        },
    ),
    "instrument-coverage": (
        95,
        {
            f"{count} {name} instrument{'s' * (count > 1)}": partial(
                instruments.coverage, count, strength
            )
            for count, (name, strength) in product((1, 3), instruments.STRENGTHS.items())
        },
    ),
    "index-effects": (
        95,
        {
            f"{family}, {each} in each arm": partial(trials.effects, family, each)
            for family, each in product(trials.FAMILIES, (50, 200))
        }
        | {
            f"{family}, 20 clusters in {arms} arms": partial(
                trials.effects, family, 200, clusters=20, arms=arms
            )
            for family, arms in product(("gum disease", "births"), (2, 4))
        },
    ),
    "filled-effects": (
        95,
        {
            f"{family}, {each} in each arm": partial(trials.filled_effects, family, each)
            for family, each in product(("gum disease", "incomes"), (50, 1000))
        },
    ),
    "imputed-effects": (95, {"gum disease": partial(trials.imputed_effects, "gum disease", 50)}),
    "skewed-weights": (95, {"counts, n = 300": partial(trials.weights_of_counts, 300)}),
    "size": (5, {x: partial(in_200_rows, groupscale_rates.sizes, x) for x in POPULATIONS}),
    "power": (None, {x: partial(power, x) for x in POPULATIONS}),
    "coverage": (95, {x: partial(in_200_rows, groupscale_rates.coverage, x) for x in POPULATIONS}),
    "large": (95, {x: partial(in_2000_rows, x) for x in LARGE}),
    "designs": (95, {x: partial(groupscale_rates.designs, x) for x in groupscale_rates.DESIGNS}),
    "indices": (
        95,
        {
            f"{model.__name__}, {kind}, n = {n}": partial(index_rates.rates, model, kind, n)
            for model, kind, n in product((qs.LScale, qs.OGI), ("normal", "skewed"), (15, 45, 500))
        },
    ),
}


# These take long, so they get half as many samples.
HALVED = (
    "panel-placebos",
    "probabilities",
    "designs",
    "borrowed-placebos",
    "borrowed-power",
    "second-steps",
    "groups-by-coin",
    "test-effect",
    "weak-scale",
    "second-dimension",
    "rare-answer",
    "instrument-placebos",
    "instrument-coverage",
    "filled-effects",
    "imputed-effects",
    "skewed-weights",
)


def row(table, name, reps):
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    return TABLES[table][1][name](reps // 2 if table in HALVED else reps)


def cell(table, column, values):
    """Write a rate or a range of rates, in bold if it is more than 2 points from the stated one."""
    low, high = np.round([np.min(values), np.max(values)], 1)
    if np.isnan(low):
        return ""
    text = f"{low:.1f}" if low == high else f"{low:.1f}-{high:.1f}"
    stated = 5 if column.startswith("size") else TABLES[table][0]
    if stated is None or column in ("R² bias", "adjusted", "mean F", "doubted"):
        return text
    return f"**{text}**" if max(stated - low, high - stated) > 2 else text


def markdown(table, rows):
    """Write the figures of each row as a table."""
    columns = list(next(iter(rows.values())))
    lines = [["Population", *columns], ["---"] * (len(columns) + 1)]
    lines += [[name, *(cell(table, x, own[x]) for x in columns)] for name, own in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(reps="2000", *tables):
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            table: {name: pool.submit(row, table, name, int(reps)) for name in TABLES[table][1]}
            for table in tables or TABLES
        }
        for table, rows in jobs.items():
            figures = {name: job.result() for name, job in rows.items()}
            print(f"\n{table}\n\n{markdown(table, figures)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
