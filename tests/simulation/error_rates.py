"""Print the tables of vignettes/error-rates.md: python -m tests.simulation.error_rates

To print some only, give their numbers, from 1 to 6.
"""

import sys
import warnings
from itertools import product

import numpy as np

import qualscale as qs
from tests.simulation import groupscale_rates, index_rates

REPS = 4000
MEASURES = [("Size", "sizes", (4, 6)), ("Coverage", "coverage", (93.5, 96.5))]


def cell(values, band):
    """Write a rate or a range of rates, in bold if it leaves the band."""
    low, high = np.round([np.min(values), np.max(values)], 1)
    if np.isnan(low):
        return "refused"
    text = f"{low:.1f}" if low == high else f"{low:.1f}-{high:.1f}"
    return text if band[0] <= low and high <= band[1] else f"**{text}**"


def table(title, rows, band):
    print(f"\n### {title}\n")
    for i, (name, rates) in enumerate(rows):
        if i == 0:
            print("| Population |", " | ".join(rates.keys()), "|")
            print("|---" * (len(rates) + 1) + "|")
        print(f"| {name} |", " | ".join(cell(x, band) for _, x in rates.items()), "|", flush=True)


def groupscale_rows(measure, n, reps):
    for seed, (name, make) in enumerate(groupscale_rates.scenarios()):
        yield name, getattr(groupscale_rates, measure)(make(), n, reps, seed)


def index_rows(measure):
    cases = product((qs.LScale, qs.OGI), index_rates.KINDS, (500, 2000))
    for seed, (model, kind, n) in enumerate(cases):
        rates = getattr(index_rates, measure)(model, kind, n, REPS // 2, seed)
        yield f"{model.__name__}, {kind}, n = {n:,}", rates


def tables():
    for n, reps in ((2000, REPS), (200, REPS // 2)):
        for title, measure, band in MEASURES:
            yield f"{title}, n = {n:,}", groupscale_rows(measure, n, reps), band
    for title, measure, band in MEASURES:
        yield f"{title}, indices", index_rows(measure), band


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    for number, contents in enumerate(tables(), start=1):
        if len(sys.argv) == 1 or str(number) in sys.argv:
            table(*contents)
