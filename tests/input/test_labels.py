"""Labels and numbers that arrive in another form than was meant."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import qualscale as qs
from tests.common import close, fit, refused, warned
from tests.input.test_order import rated


@pytest.fixture
def data():
    return rated(range(1, 6)).assign(age=lambda d: (45 + 12 * d["x"]).round().astype("int16"))


def through_stata(frame, labels, **options):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False, value_labels=labels)
    return pd.read_stata(io.BytesIO(file.getvalue()), **options)


def test_a_number_and_its_text_are_refused(data):
    waves = [data[:400], data[400:].astype({"y": str, "age": str})]
    for source in (pd.concat(waves), lambda: iter(waves)):
        for formula in ("y ~ x", "I(z > 0) ~ C(y)"):
            with refused("dtype="):
                fit(formula, source)
        with refused("dtype="):
            qs.OGI.from_formula("~ x + z", source).fit(
                cov_type="cluster", cov_kwds={"groups": "age"}
            )


def test_a_number_with_one_value_label(data):
    labelled = through_stata(data, {"age": {45: "forty-five"}})
    for build in (lambda: fit("y ~ age", labelled), lambda: qs.OGI(labelled[["x", "age"]])):
        with warned("'age'", "read_data", "C(age)"):
            build()
    assert len(fit("y ~ C(age)", labelled).params) == data["age"].nunique()


@pytest.mark.parametrize("mark", [".", "..", ":", "-"])
def test_a_mark_among_the_numerals_of_a_response(data, mark):
    with warned(repr(mark), "missing value"):
        fit("y ~ x", data.assign(y=data["y"].astype(str).mask(data.index % 8 == 0, mark)))


@pytest.mark.parametrize(
    "style", ["{:.1f} [60-80]", "{:.1f}[3]", "{:.0f} ± 0.4", "{:.0f} years old"]
)
def test_annotated_numbers(data, style):
    with refused("'age'", "numbers as text"):
        fit("y ~ age", data.assign(age=data["age"].map(style.format)))


@pytest.mark.parametrize("odd", ["North-East.", "Ｎorth-East", "<b>North-East</b>", "North East"])
def test_a_rare_lookalike_is_named(data, odd):
    data["region"] = np.where(data.index < 9, odd, np.where(data.index % 2, "North-East", "South"))
    with warned(odd, "'North-East'"):
        fit("y ~ x + region", data)


def test_polars_columns_as_clusters_weights_and_masks(data):
    data = data.assign(w=1.0 + data.index % 3, team=data.index % 40)
    frame = pl.from_pandas(data).with_columns(
        team=pl.when(pl.col("age") > 30).then(pl.col("team") + 10**17)
    )
    found, expected = (
        qs.OGI.from_formula("~ . - team", x, sample_weights=x["w"], subset=x["age"] > 30).fit(
            cov_type="cluster", cov_kwds={"groups": "team"}
        )
        for x in (frame, data)
    )
    close(found.bse, expected.bse)


def test_the_advice_for_grades_keeps_their_gaps(exam):
    with refused("keeps the gaps") as caught:
        qs.LScale(exam)
    assert "cat.codes" not in str(caught.value)


def test_a_second_header_row_is_named(data):
    answers = pd.DataFrame(
        {"y": data["y"].astype(str), "car": np.where(data["x"] > 0, "Yes", "No")}
    )
    with refused("second header", "read_data"):
        fit("y ~ car", pd.concat([answers[:1].map(lambda _: "Response"), answers]))


def test_other_ordinary_input(data):
    gaps = data.assign(x=data["x"].mask(data.index < 9))
    close(
        fit("y ~ x", through_stata(gaps, None, convert_missing=True)).params,
        fit("y ~ x", gaps).params,
    )
    cut = data.assign(y=pd.cut(data["y"], [0, 2, 3, 5]), band=pd.cut(data["x"], [-9, 0, 9]))
    res = qs.GroupScale.from_formula("y ~ band", cut).fit(anchors=("(0, 2]", "(3, 5]"))
    close(res.predict({"band": "(0, 9]"}), res.params.sum())
    assert (
        len(fit("y ~ x + m", data.assign(m=[f"Market {i % 3:02}" for i in data.index])).params) == 4
    )
    close(fit("y ~ Q1.2", data.rename(columns={"x": "Q1.2"})).params, fit("y ~ x", data).params)


@pytest.mark.parametrize(
    "form",
    [
        pl.DataFrame,
        pa.table,
        dict,
        lambda x: pl.DataFrame(x).cast({"unit": pl.UInt64}),
        lambda x: pl.DataFrame(x).cast({"unit": pl.Int128}),
        lambda x: pl.DataFrame(x).cast({"unit": pl.Decimal(20, 0)}),
        lambda x: pa.table(x).to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ x | unit", "y ~ x + x.groupby(unit).transform('mean')"])
def test_long_ids_stay_apart_if_one_is_missing(data, form, formula):
    units = [None if row < 3 else row // 10 for row in range(len(data))]
    long = [None if unit is None else 2**60 + unit for unit in units]
    found = fit(formula, form({**data[["y", "x"]].to_dict("list"), "unit": long}))
    close(found.params, fit(formula, data.assign(unit=units)).params)


@pytest.mark.parametrize(("dtype", "bits"), [("float64", 53), ("float32", 24)])
def test_ids_that_a_float_has_rounded_are_named(data, dtype, bits):
    units = np.arange(len(data)) // 10
    exact = data.assign(unit=(2**bits - 1 - units).astype(dtype))
    close(fit("y ~ x | unit", exact).params, fit("y ~ x | unit", data.assign(unit=units)).params)
    rounded = data.assign(unit=(2**bits + units).astype(dtype))
    with warned("'unit'", dtype):
        fit("y ~ x | unit", rounded)
    with warned("'unit'", dtype):
        qs.GroupScale.from_formula("y ~ x", rounded).fit(cluster="unit")


def test_the_advice_for_rounded_ids_keeps_them_apart_on_dask(data, tmp_path):
    units = [None if row < 3 else row // 10 for row in range(len(data))]
    long = [None if unit is None else 2**60 + unit for unit in units]
    pl.from_pandas(data[["y", "x"]]).with_columns(unit=pl.Series(long)).write_parquet(
        tmp_path / "a"
    )
    with warned("'unit'", "dtype_backend='numpy_nullable'"):
        fit("y ~ x | unit", dd.read_parquet(tmp_path / "a"))
    found = fit("y ~ x | unit", dd.read_parquet(tmp_path / "a", dtype_backend="numpy_nullable"))
    close(found.params, fit("y ~ x | unit", data.assign(unit=units)).params)


@pytest.mark.parametrize("name", ["Imputation_", "_Imputation_", ".imp", "_mi_m"])
def test_stacked_imputations_are_named(data, name):
    stacked = pd.concat([data.assign(**{name: m}) for m in (1, 2, 3)], ignore_index=True)
    parts = [part for _, part in stacked.groupby(name)]
    for source in (
        stacked,
        stacked.set_index(name),
        lambda: iter(parts),
        dd.from_pandas(stacked, 3),
    ):
        with warned(repr(name), "3 imputed copies", "qs.pool"):
            fit("y ~ x", source)
    with warned("qs.pool"):
        qs.OGI.from_formula("~ x + z", stacked)
    close(fit("y ~ x", stacked, subset=stacked[name] == 2).bse, fit("y ~ x", parts[0]).bse)


def test_a_duration_is_told_how_to_become_a_number(data):
    with refused("'waited'", "durations", "pd.Timedelta(hours=1)"):
        fit("y ~ waited", data.assign(waited=pd.to_timedelta(data["age"], unit="h")))
