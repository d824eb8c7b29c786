"""Pickle one of each public object, with whichever release of qualscale is installed.

    python tests/released/record_objects.py objects1

Each file holds the object's own pickle, and the numbers that the release read from it. Record with
the lowest pandas and NumPy that we admit, since those cannot open a later version's pickles.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import qualscale as qs


def makers():
    """Give each kind of object a way to make it, and a way to read numbers from it."""
    labor, cities = qs.datasets.load_labor()[::12], qs.datasets.load_cost_of_living()
    formula = "status ~ educ + center(exper) + C(city) + np.log(age)"
    res = qs.GroupScale.from_formula(formula, labor).fit(cov_type="HC1")
    index = qs.OGI(cities).fit()
    x, y = labor[["educ", "exper"]], labor["status"]
    numbers = {"counts": {"a": 40, "b": 35}, "means": [[0.0], [1.0]], "within": [[90.0]]}

    def of_moments(moments):
        doubled = qs.GroupScale.from_moments(moments + moments).fit()
        return [moments.counts, moments.means, moments.within, doubled.params, doubled.scores]

    return {
        "moments": (lambda: qs.Moments.from_arrays(x, y), of_moments),
        "typed-moments": (lambda: qs.Moments(**numbers), of_moments),
        "model": (lambda: res.model, lambda model: [model.fit().params]),
        "index-model": (lambda: index.model, lambda model: [model.fit().weights]),
        "summary": (res.summary, lambda summary: summary.tables),
        "index-summary": (index.summary, lambda summary: summary.tables),
        "classification": (res.classification_table, lambda table: [table.counts, table.accuracy]),
        "canonical": (
            res.canonical,
            lambda found: [found.coef, found.structure, found.transform(labor), found.transform()],
        ),
        "components": (index.residual_pca, lambda found: [found.loadings, found.scores]),
        "test": (res.test_spacing, lambda test: [test.statistic, test.pvalue]),
        "frame": (res.test_overall, lambda frame: [frame]),
        "t-test": (lambda: res.t_test("educ = 0"), lambda test: [test.pvalue, test.conf_int()]),
        "wald-test": (lambda: res.wald_test("educ = 0"), lambda test: [test.pvalue]),
        "term-tests": (lambda: res.wald_test_terms(), lambda tests: [tests.table["pvalue"]]),
        "biunit": (lambda: qs.biunit(cities.cov()), lambda found: [found.weights]),
        "comparison": (lambda: qs.compare_indices(cities), lambda found: [found.weights]),
        "effects": (lambda: res.get_margeff("prob"), lambda found: [found.summary_frame()]),
        "margins": (lambda: res.get_margins(by="city"), lambda found: [found.summary_frame()]),
        "score-effects": (lambda: res.get_margeff(), lambda found: [found.margeff_se]),
        "prediction": (lambda: res.get_prediction(labor[:3]), lambda x: [x.summary_frame()]),
        "table": (lambda: qs.table([res]), lambda table: [table.frame.shape]),
        "survey": (lambda: qs.Survey(weights="educ", psu="age"), lambda x: [surveyed(x).bse]),
        "groups": (by_city, lambda found: [found.scores, found.pvalue]),
        "pooled": (lambda: qs.pool(imputations()), lambda found: [found.bse, found.scores]),
        "error": (lambda: caught(lambda: index.robust_distances), lambda x: [len(str(x))]),
    }


def surveyed(survey):
    return qs.GroupScale.from_formula(
        "status ~ exper", qs.datasets.load_labor(), survey=survey
    ).fit()


def by_city():
    labor = qs.datasets.load_labor()[::3]
    return qs.GroupScale.from_formula("status ~ exper + age", labor).fit().compare_groups("city")


def imputations():
    labor = qs.datasets.load_labor()[::6]
    filled = [labor.assign(age=labor["age"].mask(labor.index < 60, age)) for age in (35, 45)]
    return [qs.GroupScale.from_formula("status ~ exper + age", rows).fit() for rows in filled]


def caught(action):
    try:
        action()
    except qs.DataError as error:
        return error


def numbers(values):
    return np.concatenate([np.asarray(x, float).ravel() for x in values]).tolist()


def main(folder):
    folder.mkdir()
    for name, (make, read) in makers().items():
        try:
            thing = make()
            record = pickle.dumps(thing, 4), numbers(read(thing))
        except (AttributeError, TypeError, pickle.PicklingError) as error:
            print(f"This release cannot make or pickle {name}: {error}")
            continue
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(record, 4))


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.QualscaleWarning)
    main(Path(__file__).parent / sys.argv[1])
