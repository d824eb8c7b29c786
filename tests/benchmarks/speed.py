"""Speed and memory, as ratios to a peer in the same run: python tests/benchmarks/speed.py

To run some groups only, name them; they are listed in GROUPS. With a number first, the groups run
that many times, each in a new process, and each ratio is the median with its range. The peers come
from: pip install riskparityportfolio pyfixest
"""

import importlib.machinery
import importlib.util
import platform
import sys
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits
from workloads import NUMBERS, TERMS, in_states, panel, workload

import qualscale as qs


class Measure(NamedTuple):
    name: str
    result: float
    unit: str
    times: tuple = ()  # ours, and the peer's


def seconds(*jobs, rounds=3):
    """Take each job's best time, with a pause so that no BLAS thread is still spinning."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for i, job in enumerate(jobs):
            time.sleep(0.15)
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def ours(frame, terms=TERMS, **options):
    return qs.GroupScale.from_formula(f"y ~ {terms}", frame).fit(**options)


def ready_array(frame):
    return np.column_stack([frame[NUMBERS], pd.get_dummies(frame["f"], drop_first=True)])


def faster(name, mine, peer, rounds=3):
    a, b = seconds(mine, peer, rounds=rounds)
    return Measure(name, b / a, "× faster", (a, b))


def within(name, mine, peer, rounds=3):
    a, b = seconds(mine, peer, rounds=rounds)
    return Measure(name, a / b, "× the time", (a, b))


def memory(name, job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return Measure(name, peak, " MB")


def against_ols(name, frame, terms, rounds=1):
    def ols():
        return str(smf.ols(f"code ~ {terms}", frame).fit().summary())

    return faster(
        f"{name}, against `smf.ols`", lambda: str(ours(frame, terms).summary()), ols, rounds
    )


def headline():
    import pyfixest

    frame = workload()
    x, y = ready_array(frame), frame["code"].to_numpy()
    jobs = {
        "A to `summary()`": lambda: str(ours(frame).summary()),
        'A with `cov_type="robust"`, to `summary()`': lambda: str(
            ours(frame, cov_type="robust").summary()
        ),
        "A to `bse`": lambda: ours(frame).bse,
    }
    *times, lda = seconds(
        *jobs.values(), lambda: LinearDiscriminantAnalysis(solver="lsqr").fit(x, y)
    )
    for name, taken in zip(jobs, times, strict=True):
        yield Measure(
            f"{name}, against scikit-learn's bare fit", lda / taken, "× faster", (taken, lda)
        )

    terms = " + ".join(NUMBERS[:5]) + " | worker + firm"
    rows = panel(1_000_000, 10_000, 100, 1)
    yield faster(
        "1,000,000 rows, absorbing 10,000 and 100 levels, with clusters, against `pyfixest.feols`",
        lambda: ours(rows, terms, cluster="worker").bse,
        lambda: pyfixest.feols(f"code ~ {terms}", rows, vcov={"CRV1": "worker"}).se(),
    )


def peers():
    import pyfixest

    frame = workload()
    x = ready_array(frame)
    yield against_ols("A to `summary()`", frame, TERMS)
    yield faster(
        "A with robust errors, against `pyfixest.feols` on the codes",
        lambda: ours(frame, cov_type="robust").bse,
        lambda: pyfixest.feols(f"code ~ {TERMS}", frame, vcov="hetero").se(),
        rounds=2,
    )
    few = workload(20_000)
    logit = OrderedModel(few["code"].to_numpy(), ready_array(few), distr="logit")
    yield faster(
        "A at 20,000 rows, with robust errors, against statsmodels' ordered logit",
        lambda: ours(few, cov_type="robust").bse,
        lambda: logit.fit(method="bfgs", maxiter=500, disp=False).bse,
        rounds=1,
    )
    yield within("A to `bse`, against a bare X'X", lambda: ours(frame).bse, lambda: x.T @ x)


def instruments():
    import pyfixest

    frame, rng = workload(), np.random.default_rng(5)
    frame = frame.assign(z=rng.normal(size=len(frame)))
    frame["d"] = frame["z"] + frame["code"] + rng.normal(size=len(frame))
    terms = f"{' + '.join(NUMBERS)} | d ~ z"
    yield faster(
        "An instrument and 20 controls, 1,000,000 rows, to `summary()`, against `pyfixest.feols`",
        lambda: str(ours(frame, terms).summary()),
        lambda: pyfixest.feols(f"code ~ {terms}", frame, vcov="hetero").tidy(),
        rounds=2,
    )


def after_the_fit():
    frame = workload()

    def fit():
        return ours(frame, cov_type="robust")

    res = fit()
    for name, which in (("`get_margeff()`", "score"), ('`get_margeff("prob")`', "prob")):
        yield within(
            f"{name} on A, against its robust fit", lambda x=which: res.get_margeff(x), fit
        )
    fewer = " + ".join(NUMBERS[:10])
    yield within(
        "A second fit with `scores=first`, against a robust fit on its own scores",
        lambda: str(ours(frame, fewer, scores=res).summary()),
        lambda: str(ours(frame, fewer, cov_type="robust").summary()),
    )
    for count in (50, 5000):
        groups = np.random.default_rng(4).integers(count, size=len(frame))
        yield within(
            f'A with the jackknife of {count:,} clusters, against `"cluster"`',
            lambda x=groups: ours(frame, cov_type="jackknife", cluster=x).bse,
            lambda x=groups: ours(frame, cov_type="cluster", cluster=x).bse,
            rounds=1,
        )


def threads():
    frame = workload()

    def on_one_thread():
        with threadpool_limits(1):
            return str(ours(frame).summary())

    yield faster(
        "A to `summary()`, against the same on one thread",
        lambda: str(ours(frame).summary()),
        on_one_thread,
    )


def growth():
    small, large = workload(), workload(10_000_000)
    for frame in (small, large):
        yield memory(
            f"A to `summary()`, peak memory at {len(frame):,} rows",
            lambda x=frame: ours(x).summary(),
        )
    yield memory(
        "The same, with robust standard errors", lambda: ours(large, cov_type="robust").summary()
    )
    wide = workload(levels=500)
    yield memory(
        "A with 500 levels and robust standard errors, peak memory",
        lambda: ours(wide, cov_type="robust").summary(),
    )
    yield within("A at 10,000,000 rows, against A", lambda: ours(large), lambda: ours(small), 3)
    workload.cache_clear()


def variations():
    frame = workload()
    rng = np.random.default_rng(1)
    messy = frame.astype({"f": str, "y": str})
    for name in ("x0", "x1", "f", "y"):
        messy[name] = messy[name].mask(rng.random(len(messy)) < 0.01)
    yield against_ols("A with text and 1% missing, to `summary()`", messy, TERMS)
    wide = workload(levels=500)
    yield within("A with 500 levels, against A", lambda: ours(wide), lambda: ours(frame))
    yield against_ols("A at 500 rows, to `summary()`", workload(500), TERMS, rounds=15)


def replicates():
    rng, names = np.random.default_rng(2), [f"r{i}" for i in range(80)]
    main = rng.uniform(0.5, 1.5, 1_000_000)
    weights = {"w": main} | {name: main * rng.uniform(0.5, 1.5, len(main)) for name in names}
    frame = pd.concat([workload(), pd.DataFrame(weights)], axis=1)
    survey = qs.Survey(weights="w", replicates=names, method="sdr")

    def build(**options):
        return qs.GroupScale.from_formula(f"y ~ {TERMS}", frame, **options)

    yield faster(
        "A with 80 replicate weights, against 80 weighted models (built, without errors)",
        lambda: build(survey=survey).fit().bse,
        lambda: [build(sample_weights=name) for name in names],
        rounds=1,
    )


def panels():
    import pyfixest

    terms = " + ".join(NUMBERS[:5]) + " | worker + firm"
    small, large = panel(1_000_000, 10_000, 100, 1), panel(1_500_000, 300_000, 30_000, 0.2)
    cases = [
        ("1,000,000 rows, absorbing 10,000 and 100 levels", small, 3),
        ("1,500,000 rows of 300,000 workers in 30,000 firms", large, 1),
    ]
    for name, frame, rounds in cases:
        yield faster(
            f"{name}, against `pyfixest.feols`",
            lambda x=frame: ours(x, terms).bse,
            lambda x=frame: pyfixest.feols(f"code ~ {terms}", x, vcov="iid").se(),
            rounds,
        )
    yield memory("The same, peak memory", lambda: ours(large, terms))


def shapes():
    """Time the call that we recommend for 50 states against pyfixest's plain CRV1."""
    import pyfixest

    warnings.filterwarnings("ignore", ".*singleton")
    numbers = " + ".join(NUMBERS[:5])
    units = in_states(100_000, unit=10_000, year=20, occupation=400, firm=5000)
    counties = in_states(50_000, county=500)
    cases = [
        ("| unit + year", units, 3),
        ("| unit + state^year", units, 3),
        ("| unit + year + occupation", units, 3),
        ("| unit + state^year + occupation", units, 1),
        ("| unit + firm", units, 1),
        ("+ C(county)", counties, 1),
    ]
    for terms, frame, rounds in cases:
        yield within(
            f"`{terms}`".replace("|", "\\|"),
            lambda x=frame, t=terms: ours(x, f"{numbers} {t}", cluster="state").bse,
            lambda x=frame, t=terms: pyfixest.feols(
                f"code ~ {numbers} {t}", x, vcov={"CRV1": "state"}
            ).se(),
            rounds,
        )

    terms = f"{numbers} + C(county)"
    many, most = in_states(50_000, county=1500), in_states(50_000, county=3000)
    yield memory(
        "`C(county)` with 3,000 levels, peak memory", lambda: ours(most, terms, cluster="state")
    )
    fits = []
    fit, summary = seconds(
        lambda: fits.append(ours(many, terms)), lambda: str(fits.pop().summary()), rounds=2
    )
    name = "The default `summary()` with 1,500 counties, against its fit"
    yield Measure(name, summary / fit, "× the time", (summary, fit))

    assets = workload(38_000)[NUMBERS]
    index = qs.OGI(assets.add(assets["x0"], axis=0) > 0).fit()
    (taken,) = seconds(lambda: index.ranking(quantiles=5), rounds=1)
    yield Measure("`ranking(quantiles=5)` of 38,000 units on 20 yes-or-no items", taken, " s")


def tenfold():
    """Do the same with ten times the rows, levels, columns or clusters."""
    import pyfixest

    warnings.filterwarnings("ignore", ".*singleton")
    effects = "| unit + year + occupation"
    usual = in_states(100_000, unit=10_000, year=20, occupation=400)
    long = in_states(1_000_000, unit=100_000, year=20, occupation=400)
    noise = pd.DataFrame(np.random.default_rng(7).normal(size=(len(usual), 45))).add_prefix("w")
    cases = [
        ("1,000,000 rows", long, "", ["state"]),
        (
            "4,000 occupations",
            in_states(100_000, unit=10_000, year=20, occupation=4000),
            "",
            ["state"],
        ),
        ("50 regressors", usual.join(noise), f"+ {' + '.join(noise)}", ["state"]),
        ("500 clusters", usual.assign(state=usual["unit"] % 500), "", ["state"]),
        ("1,000,000 rows, clustered by unit and year", long, "", ["unit", "year"]),
    ]
    for name, frame, more, ways in cases:
        terms = f"{' + '.join(NUMBERS[:5])} {more} {effects}"
        yield within(
            name,
            lambda x=frame, t=terms, w=ways: ours(x, t, cluster=w).bse,
            lambda x=frame, t=terms, w=ways: pyfixest.feols(
                f"code ~ {t}", x, vcov={"CRV1": "+".join(w)}
            ).se(),
            rounds=2,
        )
    yield memory("The last, peak memory", lambda: ours(frame, terms, cluster=ways))


def indices():
    frame = workload()[NUMBERS].add(workload()["x0"], axis=0)
    x = frame.to_numpy()
    for model in (qs.LScale, qs.OGI):
        yield faster(
            f"{model.__name__} on 1,000,000 × 20, against `np.cov`",
            lambda model=model: model(frame).fit().weights,
            lambda: np.cov(x, rowvar=False),
        )


def index_regression():
    names = NUMBERS[:10]
    frame = workload(100_000)[names].add(workload(100_000)["x10"], axis=0)
    frame["treat"] = np.random.default_rng(6).integers(2, size=len(frame))

    def index():
        return qs.OGI.from_formula(f"~ {' + '.join(names)}", frame, reference="treat == 0").fit()

    yield within(
        "An index of 10 indicators and `regress`, 100,000 rows, against the index and `smf.ols`",
        lambda: index().regress("~ treat").bse,
        lambda: smf.ols("y ~ treat", frame.assign(y=index().scores)).fit(cov_type="HC1").bse,
        rounds=5,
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
        rounds=15,
    )


def resampling():
    formula = "status ~ educ + exper + nwifeinc + age + kidslt6"
    cases = [
        ("OGI, judges", qs.OGI, qs.datasets.load_judges()),
        ("labour", lambda x: qs.GroupScale.from_formula(formula, x), qs.datasets.load_labor()),
    ]
    for name, build, frame in cases:
        draws = np.random.default_rng(0).integers(len(frame), size=(1000, len(frame)))
        yield faster(
            f"1,000 bootstrap replicates ({name}), against a loop of fits",
            lambda b=build, x=frame: b(x).fit(cov_type="bootstrap").bse,
            lambda b=build, x=frame, d=draws: [b(x.iloc[rows]).fit().params for rows in d],
            rounds=1,
        )
    robust = qs.OGI(qs.datasets.load_judges())
    for method in ("mve", "mcd"):
        yield within(
            f"The judges' first `summary()` with `robust={method!r}`, against its fit",
            lambda m=method: robust.fit(robust=m).summary(),
            lambda m=method: robust.fit(robust=m),
            rounds=2,
        )


GROUPS = {
    group.__name__: group
    for group in (
        headline,
        peers,
        instruments,
        after_the_fit,
        threads,
        growth,
        variations,
        replicates,
        panels,
        shapes,
        tenfold,
        indices,
        index_regression,
        biunit,
        resampling,
    )
}


def run(names):
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    return [measure for name in names for measure in GROUPS[name]()]


def row(runs):
    """Write one measure: its median over the runs, and its range if there are several."""
    name, _, unit, _ = runs[0]
    results = [measure.result for measure in runs]
    digits = 0 if unit == " MB" else 1 if np.median(results) >= 0.1 else 3
    result = f"{np.median(results):.{digits}f}{unit}"
    if len(runs) > 1:
        result += f" ({min(results):.{digits}f} to {max(results):.{digits}f})"
    times = np.median([measure.times for measure in runs], axis=0)
    return f"| {name} | {' / '.join(f'{x:.3f} s' for x in times)} | {result} |"


def main(*names):
    count = 1
    if names and names[0].isdigit():
        count, names = int(names[0]), names[1:]
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, pandas {pd.__version__}\n")
    print("| Measure | Ours / peer | Result |\n|---|---|---|")
    for name in names or GROUPS:
        runs = []
        for _ in range(count):
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                runs.append(process.submit(run, [name]).result())
        for measure in zip(*runs, strict=True):
            print(row(measure), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
