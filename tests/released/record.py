"""Record what a release promises: python -m tests.released.record

When the format rises, this writes a folder of saved files in it, with the figures that they held.
For each record that is new or has other fields, the folder gets the smallest example that holds
it. Older folders stay as they are. At a release, --interface also records the public names.
"""

import datetime
import inspect
import io
import json
import pickle
import re
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import qualscale as qs
import qualscale.sklearn
from qualscale.saving.format import FORMAT, RECORDS
from qualscale.syntax_hints import Absent

HERE = Path(__file__).parent
FIGURES = [
    "params",
    "bse",
    "pvalues",
    "scores",
    "scores_bse",
    "rsquared",
    "nobs",
    "category_scores",
]
LABOR = "status ~ educ + exper + kidslt6"
CHILE = "vote ~ center(statusquo) + bs(age, df=4) + C(region, Sum) + np.log(income) + sex"
BOOTSTRAP = {"cov_type": "bootstrap", "cov_kwds": {"reps": 20}}


def groupscale_examples():
    labor, chile = qs.datasets.load_labor()[::4], qs.datasets.load_chile()[::9]
    model, scale = qs.GroupScale.from_formula(LABOR, labor), qs.GroupScale.from_formula
    levels = ["part-time", "not working", "full-time"]
    moments = qs.Moments.from_arrays(labor[["educ", "exper"]], labor["status"])
    odd = labor.assign(band=pd.cut(labor["hours"], [-1, 0, 1500, 5000]))
    odd["town"] = np.where(odd["city"], " town", "farm")
    bonus, table = {0: 1.0, 1: 3.0}, pd.Series([1.0, 2, 4, 8])  # noqa: F841 - the formula's
    captured = "band ~ I(town == ' town'):educ + city.map(bonus) + kidslt6.map(table) + exper"
    yield "plain", model.fit(), labor
    yield "oqdv", model.fit(method="oqdv", cov_type="HC0", normalize="standard"), labor
    yield "given", model.fit(scores=dict(zip(levels, [1, 0, 3], strict=True))), labor
    yield "monotone", scale(LABOR, labor, levels=levels).fit(monotone=True), labor
    yield "cluster", model.fit(cov_type="cluster", cov_kwds={"groups": "age"}), labor
    yield "bootstrap", model.fit(**BOOTSTRAP), labor
    yield "counts", scale(LABOR, labor, freq_weights="kidsge6").fit(cov_type="HC1"), labor
    yield "borrowed", scale("status ~ age", labor).fit(scores=model.fit()), labor
    yield "arrays", qs.GroupScale(labor["status"], labor[["educ", "exper"]]).fit(), labor
    yield "moments", qs.GroupScale.from_moments(moments).fit(), labor
    yield "chunks", scale(LABOR, lambda: iter([labor[:90], labor[90:]])).fit(), labor
    yield "captured", scale(captured, odd).fit(), odd
    weighted = scale(CHILE, chile, sample_weights=chile["population"] ** 0.1)
    yield "weighted", weighted.fit(method="iterative"), chile.dropna()


def index_examples():
    cities, exam = qs.datasets.load_cost_of_living(), qs.datasets.load_exam()
    chile = qs.datasets.load_chile()[::18]
    mixed = qs.OGI.from_formula("~ education + age + np.log(income)", chile, reverse="age")
    gaps = cities.mask(np.eye(15, 3, dtype=bool))
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(15) // 3}}
    yield "lscale", qs.LScale(cities).fit(**clusters), cities
    yield "mve", qs.LScale(cities).fit(robust="mve", standardize="all", **BOOTSTRAP), cities
    yield "mcd", qs.OGI(cities).fit(robust="mcd", **BOOTSTRAP), cities
    yield "ordinal", qs.OGI(exam, importance={"geometry": 2}).fit(), exam
    yield "two-stage", mixed.fit(quantify="two-stage", **BOOTSTRAP), chile
    yield "functional", mixed.fit(quantify="functional", **BOOTSTRAP), chile
    yield "normal-scores", mixed.fit(quantify="normal-scores", **BOOTSTRAP), chile
    yield "shrunk", qs.OGI(cities).fit(shrinkage="ledoit-wolf", **BOOTSTRAP), cities
    yield "pairwise", qs.OGI(gaps, missing="pairwise").fit(**BOOTSTRAP), cities
    gums = qs.datasets.load_gums()[::9]
    births = qs.SummaryIndex.from_formula("~ birthweight + gestation", gums, reference="treat == 0")
    given = births.fit(weighting={"birthweight": 2, "gestation": 1}, normalize="standard")
    yield "summary", given, gums
    yield "regression", given.regress("~ treat | clinic", cov_type="HC1"), None
    yield "matrix", qs.OGI.from_cov(cities.cov(), 15, means=cities.mean()).fit(), cities
    labels = [
        pd.date_range("2020", periods=15, tz="Europe/Paris"),
        pd.period_range("2020", periods=15, freq="Q"),
        pd.Index([*range(14), None], dtype="Int64"),
        pd.CategoricalIndex(list("abc") * 5),
        pd.Index([pd.Timestamp("2020"), *(datetime.date(2020, 1, i + 1) for i in range(14))]),
    ]
    yield "labels", qs.OGI(cities.set_axis(pd.MultiIndex.from_arrays(labels))).fit(), cities


def design_examples():
    health, workers = qs.datasets.load_health()[::12], qs.datasets.load_workers()[:480]
    survey, scale = (
        qs.Survey(weights="weight", strata="stratum", psu="psu"),
        qs.GroupScale.from_formula,
    )
    model = scale("health ~ age + monotone(education)", health, survey=survey, free_levels="poor")
    yield "survey", model.fit(monotone=True), health
    ways = {"cov_type": "cluster", "cov_kwds": {"groups": ["worker", "year"]}}
    yield (
        "absorbed",
        scale("occupation ~ lwage + union | worker + year", workers).fit(**ways),
        workers,
    )
    yield "hc3", scale("health ~ age + sex", health).fit(cov_type="HC3"), health
    pillars = {"means": ["income", "education"], "body": ["bmi"]}
    index = partial(
        qs.OGI.from_formula, "~ income + education + bmi", reverse="bmi", pillars=pillars
    )
    yield "pillars", index(health).fit(cov_type="jackknife"), health
    halves = {f"r{i}": health["weight"] * (1.5 - (health["stratum"] + i) % 3 / 2) for i in range(3)}
    fay = qs.Survey(weights="weight", replicates=list(halves), method="fay", rho=0.5)
    yield "replicates", index(health.assign(**halves), survey=fay).fit(), health


def panel_examples():
    workers, scale = qs.datasets.load_workers()[:480], qs.GroupScale.from_formula
    workers["team"] = workers["worker"] % 7
    workers["treated"] = workers["team"] < 3
    workers["band"] = pd.qcut(workers["hours"], 3, labels=False)
    study = "band ~ i(year, treated, ref=1983) + educ + poly(lwage, 2) | worker + year"
    yield "event-study", scale(study, workers).fit(cluster="team"), workers
    three = "band ~ union + I(lwage^2) | worker + year + team^year"
    yield "three-effects", scale(three, workers).fit(cov_type="robust"), workers
    labor = qs.datasets.load_labor()[::4]
    jobs = qs.datasets.load_jobs()[::3]
    instrumented = scale("confidence ~ depression + hardship | female | attended ~ invited", jobs)
    yield "instrumented", instrumented.fit(), jobs
    yield "raised", scale("status ~ city", labor).fit(cov_type="robust"), labor
    factors = {f"r{i}": 1.5 - (labor["age"] + i) % 3 / 2 for i in range(3)}
    survey = qs.Survey(weights="huswage", replicates="r[0-9]", method="brr", combined=False, df=2)
    yield "factors", scale(LABOR, labor.assign(**factors), survey=survey).fit(), labor


def examples():
    """Give each kind of fit by name, with rows to predict for."""
    found = [*groupscale_examples(), *index_examples(), *design_examples(), *panel_examples()]
    return {name: (results, rows) for name, results, rows in found}


def figures(results, rows):
    """List the numbers that saved results hold or can compute."""
    found = {"predict": results.predict(rows)[:20]} if rows is not None else {}
    for name in FIGURES:
        if (values := getattr(results, name, None)) is not None:
            found[name] = values
    return {
        name: np.atleast_1d(values).astype(float)[:20].tolist() for name, values in found.items()
    }


def public_objects():
    """Give the exported names, and one of each kind of object that they return."""
    labor, cities = qs.datasets.load_labor(), qs.datasets.load_cost_of_living()
    res, index = qs.GroupScale.from_formula(LABOR, labor).fit(), qs.OGI(cities).fit()
    imputed = labor.assign(educ=labor["educ"].mask(labor.index < 20, 12))
    instrumented = qs.GroupScale.from_formula("status ~ exper | educ ~ huswage", labor)
    regression = (
        qs.OGI.from_formula("~ educ + huswage", labor).fit().regress("~ city", cov_type="HC1")
    )
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (qs, qs.indices, qs.datasets, qualscale.sklearn)
        for name in module.__all__
        if callable(getattr(module, name))
    }
    return found | {
        "GroupScale()": res.model,
        "GroupScale().fit()": res,
        "OGI()": index.model,
        "OGI().fit()": index,
        "summary()": res.summary(),
        "canonical()": res.canonical(),
        "classification_table()": res.classification_table(),
        "test_spacing()": res.test_spacing(),
        "residual_pca()": index.residual_pca(),
        "compare_indices()": qs.compare_indices(cities),
        "test_overall()": res.test_overall().iloc[:, :0],
        "get_prediction()": res.get_prediction(),
        "get_margeff()": res.get_margeff(),
        "table()": qs.table([res]),
        "get_margins()": res.get_margins(),
        "compare_groups()": res.compare_groups("city"),
        "pool()": qs.pool([res, qs.GroupScale.from_formula(LABOR, imputed).fit()]),
        "instrumented": instrumented,
        "instrumented.fit()": instrumented.fit(),
        "regress()": regression,
        "components": regression.components,
        "reliability()": index.reliability(),
        "biunit()": qs.biunit(cities.cov()),
    }


def signature(function):
    """List each parameter's name, kind and default."""
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def interface():
    """Map each public name that qualscale defines to its signature, or None for an attribute."""
    found = {}
    for name, thing in public_objects().items():
        if inspect.isfunction(thing):
            found[name] = signature(thing)
            continue
        kind = thing if inspect.isclass(thing) else type(thing)
        ours = [vars(x) for x in kind.__mro__ if x.__module__.startswith("qualscale")]
        for member in sorted(set(vars(thing)).union(*ours)):
            is_absent = isinstance(inspect.getattr_static(kind, member, None), Absent)
            # scikit-learn adds the set_..._request methods to our classes.
            if not re.fullmatch(r"_.*|set_\w+_request", member) and not is_absent:
                value = getattr(kind, member, None)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                found[f"{name}.{member}"] = signature(value) if is_method else None
        if kind is thing and not issubclass(kind, Exception) and "Results" not in name:
            found[name] = signature(kind)
    return found


def write_json(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n")


class StateReader(pickle.Unpickler):
    """Read a saved file as the built-in types that it holds, without migrating them."""

    def find_class(self, module, name):
        return lambda version, state: state


def current_records(saved):
    """Give the tags of the records that a file's bytes hold with today's fields."""
    found, pending = set(), [StateReader(io.BytesIO(saved)).load()]
    while pending:
        state = pending.pop()
        match state:
            case ("record", str(tag), ("dict", fields)):
                if {name for name, _ in fields} == set(RECORDS.get(tag, "").split()):
                    found.add(tag)
        if isinstance(state, list | tuple):
            pending.extend(state)
    return found


def missing_records():
    """List the records that no kept file holds with today's fields."""
    kept = [current_records(path.read_bytes()) for path in HERE.glob("format*/*.pickle")]
    return sorted(set(RECORDS).difference(*kept))


def saved_examples(fits):
    """Give the bytes of each file that could be kept, by its name."""
    labor = qs.datasets.load_labor()
    moments = qs.Moments.from_arrays(labor[["educ", "exper"]], labor["status"])
    files = {"sums.pickle": pickle.dumps(moments, 4)}
    for name, (results, _) in fits.items():
        for file, bare in ((f"{name}.pickle", False), (f"{name}-bare.pickle", True)):
            results.save(buffer := io.BytesIO(), remove_data=bare)
            files[file] = buffer.getvalue()
    return files


def write_files():
    """Write the smallest example of each missing record into the current format's folder."""
    folder, missing = HERE / f"format{FORMAT}", missing_records()
    if not missing:
        return
    if folder.exists():
        sys.exit(f"{missing} changed. Raise FORMAT, or delete {folder} if no release wrote it.")
    fits = examples()
    files = saved_examples(fits)
    smallest = {}
    for file in sorted(files, key=lambda file: len(files[file])):
        for tag in current_records(files[file]):
            smallest.setdefault(tag, file)
    if unseen := [tag for tag in missing if tag not in smallest]:
        sys.exit(f"No example holds {unseen}. Add one to examples().")
    folder.mkdir()
    held = {}
    for file in sorted({smallest[tag] for tag in missing}):
        (folder / file).write_bytes(files[file])
        if file != "sums.pickle":
            _, rows = fits[file.removesuffix(".pickle").removesuffix("-bare")]
            held[file] = figures(pickle.loads(files[file]), rows)
    write_json(folder / "figures.json", held)


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    write_files()
    if "--interface" in sys.argv:
        write_json(HERE / "interface.json", interface())
