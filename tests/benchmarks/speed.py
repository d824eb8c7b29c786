"""Speed and memory, as ratios to a peer in the same run: python tests/benchmarks/speed.py

To run some groups only, name them: peers growth variations indices biunit bootstrap.
"""

import importlib.machinery
import importlib.util
import platform
import sys
import time
import tracemalloc
import warnings
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import qualscale as qs

NUMBERS = [f"x{i}" for i in range(20)]
TERMS = " + ".join([*NUMBERS, "f"])


def seconds(*jobs, rounds=7):
    """Take each job's best time, with a pause so that no BLAS thread is still spinning."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for i, job in enumerate(jobs):
            time.sleep(0.15)
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


@cache
def workload(rows=1_000_000, levels=10, seed=0):
    """Make workload A: 20 numbers, a Categorical, and a response of 5 levels."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.normal(size=rows) for name in NUMBERS})
    codes = rng.integers(levels, size=rows)
    frame["f"] = pd.Categorical.from_codes(codes, [f"f{i}" for i in range(levels)])
    latent = frame["x0"] + frame["x1"] / 2 + codes / levels + rng.normal(size=rows)
    frame["code"] = np.digitize(latent, [-1, 0, 1, 2])
    frame["y"] = pd.Categorical.from_codes(frame["code"], list("abcde"))
    return frame


def ours(frame, terms=TERMS, **options):
    return qs.GroupScale.from_formula(f"y ~ {terms}", frame).fit(**options)


def ready_array(frame):
    return np.column_stack([frame[NUMBERS], pd.get_dummies(frame["f"], drop_first=True)])


def faster(name, mine, peer, must, rounds=7):
    a, b = seconds(mine, peer, rounds=rounds)
    return name, f"{a:.4f} s / {b:.4f} s", f"{b / a:.1f}× faster", f"{must}× faster", b / a >= must


def within(name, mine, peer, most, rounds=7):
    a, b = seconds(mine, peer, rounds=rounds)
    return (
        name,
        f"{a:.4f} s / {b:.4f} s",
        f"{a / b:.1f}× the time",
        f"at most {most}×",
        a / b <= most,
    )


def against_ols(name, frame, terms, must, rounds=3):
    def ols():
        return smf.ols(f"code ~ {terms}", frame).fit().bse

    return faster(name, lambda: ours(frame, terms).bse, ols, must, rounds)


def peers():
    frame = workload()
    x, y = ready_array(frame), frame["code"].to_numpy()
    fits = [
        lambda solver=solver: LinearDiscriminantAnalysis(solver=solver).fit(x, y)
        for solver in ("lsqr", "eigen", "svd")
    ]
    fastest = fits[np.argmin(seconds(*fits, rounds=2))]
    yield faster("A, against scikit-learn's fastest LDA", lambda: ours(frame).bse, fastest, 5)
    yield against_ols("A, against `smf.ols`", frame, TERMS, 15)
    yield within("A, against a bare X'X", lambda: ours(frame).bse, lambda: x.T @ x, 2.5)


def growth():
    small, large = workload(), workload(10_000_000)
    for frame in (small, large):
        tracemalloc.start()
        ours(frame)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        yield f"A, peak memory at {len(frame):,} rows", "", f"{peak:.0f} MB", "64 MB", peak <= 64
    yield within("A at 10,000,000 rows, against A", lambda: ours(large), lambda: ours(small), 11)
    workload.cache_clear()


def variations():
    frame = workload()
    rng = np.random.default_rng(1)
    messy = frame.astype({"f": str, "y": str})
    for name in ("x0", "x1", "f", "y"):
        messy[name] = messy[name].mask(rng.random(len(messy)) < 0.01)
    yield against_ols("A with text and 1% gaps, against `smf.ols`", messy, TERMS, 5)
    positive = frame.assign(p=np.exp(frame["x2"]) + rng.random(len(frame)))
    terms = f"{TERMS} + x0:f + np.log(p)"
    yield against_ols("A with `x0:f` and `np.log`, against `smf.ols`", positive, terms, 5)
    yield within(
        "A with HC1 and `summary()`, against A",
        lambda: str(ours(frame, cov_type="HC1").summary()),
        lambda: ours(frame),
        5,
    )
    wide = workload(levels=500)
    yield within("A with 500 levels, against A", lambda: ours(wide), lambda: ours(frame), 5)
    yield against_ols("A at 500 rows, against `smf.ols`", workload(500), TERMS, 1, rounds=15)


def indices():
    frame = workload()[NUMBERS].add(workload()["x0"], axis=0)
    x = frame.to_numpy()
    for model in (qs.LScale, qs.OGI):
        yield faster(
            f"{model.__name__} on 1,000,000 × 20, against `np.cov`",
            lambda model=model: model(frame).fit().weights,
            lambda: np.cov(x, rowvar=False),
            1,
        )


def risk_parity_solver():
    """Load riskparityportfolio's C++ module alone; the package itself imports JAX."""
    package = importlib.util.find_spec("riskparityportfolio")
    spec = importlib.machinery.PathFinder.find_spec("vanilla", package.submodule_search_locations)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.design


def biunit():
    rng = np.random.default_rng(0)
    noise, factors = rng.normal(size=(2000, 1000)), rng.normal(size=(2000, 5))
    positive = np.cov(noise + factors @ rng.uniform(0.2, 1, (5, 1000)), rowvar=False)
    mixed = np.cov(noise + factors @ rng.normal(size=(5, 1000)), rowvar=False)
    design, budget = risk_parity_solver(), np.full(1000, 1e-3)

    def error(w):
        parts = w * (positive @ w)
        return np.abs(parts / parts.mean() - 1).max()

    # The peer gets the loosest tolerance that brings it to 1e-10.
    tolerances = (10.0**-digits for digits in range(6, 17))
    tol = next(t for t in tolerances if error(design(positive, budget, t, 10_000)) <= 1e-10)
    yield faster(
        "`biunit`, 1,000 indicators, against riskparityportfolio",
        lambda: qs.biunit(positive),
        lambda: design(positive, budget, tol, 10_000),
        1,
        rounds=15,
    )
    name = "`biunit` with mixed signs, against positive"
    yield within(name, lambda: qs.biunit(mixed), lambda: qs.biunit(positive), 10)


def bootstrap():
    formula = "status ~ educ + exper + nwifeinc + age + kidslt6"
    cases = [
        ("OGI, judges", qs.OGI, qs.datasets.load_judges()),
        ("L-scaling, judges", qs.LScale, qs.datasets.load_judges()),
        ("labour", lambda x: qs.GroupScale.from_formula(formula, x), qs.datasets.load_labor()),
    ]
    for name, build, frame in cases:
        draws = np.random.default_rng(0).integers(len(frame), size=(1000, len(frame)))
        yield faster(
            f"1,000 replicates ({name}), against a loop of fits",
            lambda b=build, x=frame: b(x).fit(cov_type="bootstrap").bse,
            lambda b=build, x=frame, d=draws: [b(x.iloc[rows]).fit().params for rows in d],
            10,
            rounds=3,
        )


def main():
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, pandas {pd.__version__}\n")
    print("| Measure | Ours / peer | Result | Target | Met |\n|---|---|---|---|---|")
    for group in (peers, growth, variations, indices, biunit, bootstrap):
        if len(sys.argv) == 1 or group.__name__ in sys.argv:
            for *cells, met in group():
                print("|", " | ".join([*cells, "yes" if met else "**no**"]), "|", flush=True)


if __name__ == "__main__":
    main()
