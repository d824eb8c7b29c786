"""Print the tables of vignettes/error-rates.md: python -m tests.simulation.error_rates [reps]"""

import sys
import warnings

import numpy as np

import qualscale as qs
from tests.simulation import groupscale_rates, index_rates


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


def main(reps):
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    measures = [("Size", "sizes", (4, 6)), ("Coverage", "coverage", (93.5, 96.5))]
    for n, share in ((2000, 1), (200, 2)):
        for title, name, band in measures:
            measure = getattr(groupscale_rates, name)
            populations = enumerate(groupscale_rates.scenarios())
            rows = ((x, measure(make(), n, reps // share, i)) for i, (x, make) in populations)
            table(f"{title}, n = {n:,}", rows, band)
    cases = [(m, k, n) for m in (qs.LScale, qs.OGI) for k in index_rates.KINDS for n in (500, 2000)]
    for title, name, band in measures:
        measure = getattr(index_rates, name)
        rows = (
            (f"{model.__name__}, {kind}, n = {n:,}", measure(model, kind, n, reps // 2, i))
            for i, (model, kind, n) in enumerate(cases)
        )
        table(f"{title}, indices", rows, band)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 4000)
