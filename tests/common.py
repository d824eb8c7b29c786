"""Data and independent references that several test modules use."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg

import qualscale as qs

ROOT = Path(__file__).parent.parent
LABOR = "status ~ educ + exper + nwifeinc + age + kidslt6"
CHILE = "vote ~ region + sex + education + age + np.log(income) + statusquo"

# Words of the two warnings that small data raise most often.
WEAK = "weakly identified"
DISORDER = "break the declared order"
AGAINST = "against the other indicators"
SCRAMBLED = "break the order of the numbers"


def reference(name):
    """Read what the script of this name wrote."""
    return json.loads((ROOT / f"tests/reference/{name}.json").read_text())


R = reference("reference")


def warned(*words):
    """Expect a warning that has all these words."""
    return pytest.warns(qs.QualscaleWarning, match=_all_of(words))


def may_warn(words):
    """Mark a test in which only some cases or draws give the warning that has these words.

    Any other warning of ours still fails the test. The words cannot hold a colon.
    """
    return pytest.mark.filterwarnings(f"ignore:{_all_of([words])}:qualscale.QualscaleWarning")


def _all_of(words):
    return "(?s)" + "".join(f"(?=.*{re.escape(word)})" for word in words)


def said(report):
    """Give a report's text on one line."""
    return " ".join(str(report).split())


def close(actual, expected, rtol=1e-8, atol=1e-12):
    np.testing.assert_allclose(np.asarray(actual, float), np.asarray(expected, float), rtol, atol)


def near(actual, printed, slack):
    """Compare with a printed figure."""
    close(actual, printed, rtol=0, atol=slack)


def refused(*words):
    """Expect a DataError whose message has all these words."""
    return pytest.raises(qs.DataError, match=_all_of(words))


def fit(formula, data, **options):
    return qs.GroupScale.from_formula(formula, data, eval_env=1, **options).fit()


def grouped(seed, levels=4, columns=3, rows=200):
    """Draw skewed regressors x0, x1, … and a related response y with every level present."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(rows) % levels)
    x = rng.gamma(4, size=(rows, columns)) + np.outer(y, rng.uniform(0.7, 1.2, columns))
    x += rng.normal(size=(levels, columns))[y] / 3
    return pd.DataFrame(x).add_prefix("x").assign(y=y)


def collinear_means(seed, levels=4):
    """Draw data whose group means lie exactly on a line."""
    frame = grouped(seed, levels)
    x = frame.drop(columns="y")
    x = x - x.groupby(frame["y"]).transform("mean") + np.outer(frame["y"] ** 1.5, [1, -0.5, 0.3])
    return x.assign(y=frame["y"])


def by_qr(x, groups):
    """Give scores, R², coefficients and errors by orthogonal factorisations of the rows."""
    x, groups = np.asarray(x, float), np.asarray(groups)
    dummies = np.eye(groups.max() + 1)[groups]
    centred = x - x.mean(axis=0)
    q, r = np.linalg.qr(centred)
    basis, triangle = np.linalg.qr(dummies[:, 1:] - dummies[:, 1:].mean(axis=0))
    left, correlations, _ = np.linalg.svd(basis.T @ q)
    scores = np.append(0, linalg.solve_triangular(triangle, left[:, 0]))
    scores *= np.sign(next(x for x in (scores[-1], *scores) if abs(x) > 1e-9 * np.ptp(scores)))
    scores = (scores - scores.min()) / np.ptp(scores)
    y = scores[groups] - scores[groups].mean()
    slopes = linalg.solve_triangular(r, q.T @ y)
    variance = ((y - q @ (q.T @ y)) ** 2).sum() / (len(y) - x.shape[1] - 1)
    errors = np.sqrt(variance * (linalg.inv(r) ** 2).sum(axis=1))
    return scores, correlations[0] ** 2, slopes, errors
