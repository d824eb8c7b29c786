"""Our design equals patsy's, whichever route a column takes."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from hypothesis import assume, event, given, reject, settings
from hypothesis import strategies as st

import qualscale as qs
from qualscale.design import terms as design
from qualscale.rows import reader
from tests.common import WEAK, by_qr, close, fit, may_warn, refused

TERMS = [
    "{x}", "{z}", "{k}", "{g}", "{h}", "{t}", "C({k})", "C({g}, Sum)", "C({k}, Poly)",
    "C({g}, Treatment('q'))", "C({h}, Helmert)", "np.log({z})", "I({k} ** 2)", "I({x} > 0)",
    "center({x})", "standardize({z}, ddof=1)", "bs({x}, df=4)",
    "cr({z}, df=3, constraints='center')",
    "center(np.log({z}) * center({x}))", "{x}:{z}", "{x}:{g}", "{g}:{h}", "{g}*{t}", "{h}/{z}",
    "bs({z}, df=3):{t}", "halved({x})", "I({z} / {z}.max())",
    "I({k} & 1)", "I(TABLE[{k} - 10])", "{k}.astype(str).str.len():{x}", "{g}.isin(['p', 'q'])",
    "I({x} * {z}.index.to_numpy())", "{g}.map(BONUS).astype(float)",
    "{x}.groupby({g}).transform('std')",
]  # fmt: skip
NAMES = ["a b", "é", "x.1", "C", "Q", "I", "it's", "2x", "<b>", "lambda", "wage", "v_1"]
NUMBERS = ["float64", "Float64", "object", "double[pyarrow]"]
LABELS = ["object", "string", "category", "string[pyarrow]"]
TABLE, BONUS = np.array([1.0, 5, 2, 9]), {"p": 1.0, "q": 4.0, "r": 2.5}


def halved(x):
    return x / 2


def plain(seed, rows=150):
    rng = np.random.default_rng(seed)
    y = rng.integers(4, size=rows)
    return pd.DataFrame(
        {
            "y": y,
            "x": rng.normal(size=rows) + y / 2 - 1,
            "z": rng.gamma(2 + y),
            "k": rng.integers(10, 14, rows),
            "g": rng.choice(list("pqr"), rows).astype(object),
            "h": rng.choice(list("uv"), rows).astype(object),
            "t": rng.random(rows) < 0.3 + y / 10,
        }
    )


@st.composite
def problems(draw):
    seed = draw(st.integers(0, 10**6))
    clean = plain(seed, draw(st.sampled_from([12, 150, 150, 150])))
    terms = " + ".join(draw(st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True)))
    kinds = [NUMBERS, NUMBERS, ["Int8", "Int64", "object"], LABELS, LABELS, ["boolean", "object"]]
    messy = clean.astype(
        {x: draw(st.sampled_from(k)) for x, k in zip("xzkght", kinds, strict=True)}
    )
    gaps = np.random.default_rng(seed).random(clean.shape) < draw(st.sampled_from([0, 0.03]))
    gaps = pd.DataFrame(gaps, columns=clean.columns).assign(y=False)
    names = dict(zip("xzkght", draw(st.permutations(NAMES)), strict=False))
    used = [x for x in names if f"{{{x}}}" in terms.replace(TERMS[-1], "{g}")]
    quoted = terms.format_map({x: f"`{name}`" for x, name in names.items()})
    reference = terms.format_map({x: x for x in names})
    rng = np.random.default_rng(seed)
    index = draw(
        st.sampled_from(
            [clean.index, rng.permutation(len(clean)), rng.integers(9, size=len(clean))]
        )
    )
    seen = clean.mask(gaps)  # terms that look across rows see the incomplete ones too
    clean["spread"], clean["top"] = seen["x"].groupby(seen["g"]).transform("std"), seen["z"].max()
    kept = clean.set_axis(index)[~gaps[used].any(axis=1).to_numpy()]
    return messy.mask(gaps).rename(columns=names).set_axis(index), quoted, kept, reference


@may_warn(WEAK)
@may_warn("single row")
@settings(max_examples=250)
@given(problems())
def test_any_frame_gives_patsys_result_or_is_refused(problem):
    messy, terms, clean, reference = problem
    reference = reference.replace("x.groupby(g).transform('std')", "spread")
    reference = reference.replace("z.max()", "top")
    try:
        res = fit(f"y ~ {terms}", messy)
    except qs.DataError:
        event("refused")
        if len(clean) > 100:
            x = patsy.dmatrix(reference, clean)
            assert np.linalg.matrix_rank(x) < x.shape[1]
        return
    x = np.asarray(patsy.dmatrix(reference, clean))
    close(res.model.exog, x, atol=1e-10)
    scores, rsquared, slopes, errors = by_qr(
        x[:, 1:], np.unique(clean["y"], return_inverse=True)[1]
    )
    tolerance = 1e-12 * np.linalg.cond(x[:, 1:] / x[:, 1:].std(axis=0)) ** 2 + 1e-8
    close(np.r_[res.scores, res.rsquared], np.r_[scores, rsquared], tolerance, tolerance)
    close(res.params[1:] / errors, slopes / errors, tolerance, tolerance)


@may_warn(WEAK)
@settings(max_examples=60)
@given(problems())
def test_pandas_polars_chunks_and_dask_agree(problem):
    _, _, clean, terms = problem
    data = clean.reset_index(drop=True).astype({"g": str, "h": str})
    data["z"] = data["z"].mask(data.index % 20 == 3)
    assume(len(data) > 100 and "index" not in terms)
    try:
        expected = fit(f"y ~ {terms}", data)
    except qs.DataError:
        reject()
    sources = [pl.from_pandas(data), lambda: iter([data[:40], data[40:]]), dd.from_pandas(data, 3)]
    for source in sources:
        try:
            with dask.config.set(scheduler="sync"):
                res = fit(f"y ~ {terms}", source)
                close(np.r_[res.params, res.bse], np.r_[expected.params, expected.bse], 1e-6, 1e-9)
        except qs.DataError as error:
            assert "depends on the other rows" in str(error)
            assert ".max()" in terms or "groupby" in terms


@may_warn("few extreme rows")
@pytest.mark.parametrize("term", [term for term in TERMS if "astype" not in term])
def test_names_are_patsys_and_blocks_do_not_matter(term, monkeypatch):
    monkeypatch.setattr(reader, "_SLICE_ROWS", range(1500, 1500))
    monkeypatch.setattr(design, "_BLOCK_CELLS", 1)
    data, term = plain(0, 3500), term.format_map({x: x for x in "xzkght"})
    data["w"] = data["y"] + np.random.default_rng(1).normal(size=3500)
    expected = patsy.dmatrix(f"w + {term}", data, return_type="dataframe")
    res = fit(f"y ~ w + {term}", data)
    assert list(res.params.index) == list(expected.columns)
    dense = qs.GroupScale(data["y"], expected).fit()
    close(res.params, dense.params, 1e-7)
    close(res.scores_bse, dense.scores_bse, 1e-7)
    close(res.fittedvalues, expected @ res.params, atol=1e-9)


def test_a_factor_of_many_levels_is_tabulated():
    data = plain(0, 3000).assign(f=np.arange(3000) % 120)
    model = qs.GroupScale.from_formula("y ~ x + C(f) + g", data)
    dense = qs.GroupScale(data["y"], patsy.dmatrix("x + C(f) + g", data))
    for options in (
        {"cov_type": "HC1"},
        {"cov_type": "cluster", "cov_kwds": {"groups": data["k"]}},
    ):
        close(model.fit(**options).bse, dense.fit(**options).bse)
    assert model._sample.gather("").numbers.shape == (3000, 1)


@pytest.mark.parametrize("levels", [3, 13, 14])
def test_weighted_errors_are_the_same_from_indicators_and_from_tables(levels):
    data = plain(0, 600).assign(f=np.arange(600) % levels, e=np.arange(600) // 200)
    weights = np.random.default_rng(0).uniform(0.5, 2, 600)
    terms = "C(f, Sum) + x + C(e) + z"
    res = fit(f"y ~ {terms}", data, sample_weights=weights)
    dense = qs.GroupScale(data["y"], patsy.dmatrix(terms, data), sample_weights=weights).fit()
    close(res.cov_params(), dense.cov_params(), atol=1e-12)
    close(res.scores_bse, dense.scores_bse)


def test_the_callers_variables_are_captured_at_the_fit():
    data, knots, extra = plain(0), [0.0], plain(1)["z"].to_numpy(copy=True)
    res = fit("y ~ bs(x, knots=knots) + extra", data)
    expected = fit("y ~ bs(x, knots=[0.0]) + e", data.assign(e=extra))
    knots[0], extra[:] = 9, 0
    close(res.fittedvalues, expected.fittedvalues)


@pytest.mark.parametrize(
    "term", ["I(x - x.mean())", "x.rank()", "pd.qcut(x, 3)", "np.cumsum(x)", "I(x / x.size)"]
)
def test_a_term_that_needs_other_rows_is_refused_in_parts(term):
    data = plain(0)
    res = fit(f"y ~ {term} + z", data)
    with refused("depends on the other rows", "new rows"):
        res.predict(data[:20])
    with refused("depends on the other rows", "chunk"):
        fit(f"y ~ {term} + z", lambda: iter([data[:70], data[70:]]))


def test_a_variable_may_share_its_name_with_an_option():
    data = plain(0)
    groups = data["z"].to_numpy()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data["k"].to_numpy()}}
    res = qs.GroupScale.from_formula("y ~ x + groups", data).fit(**options)
    close(
        res.bse, qs.GroupScale(data["y"], np.column_stack([data["x"], groups])).fit(**options).bse
    )
