"""read_data on the files of statistical programs, and on damaged and compressed ones."""

import bz2
import copy
import datetime
import gzip
import io
import json
import lzma
import pickle
import shutil
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest

import qualscale as qs
from qualscale.rows.diagnosis import codes_apart
from qualscale.rows.files import unpacking
from tests.common import close, fit, refused, warned
from tests.input.test_order import rated

SAS_FILE = Path(__file__).parent.parent / "reference/towns.sas7bdat"
TEXT = b"a,b\n" + b"".join(b"%d,%d\n" % (i, i * i) for i in range(500))
WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_some_columns_of_each_kind_of_file(tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    WRITERS[ending](pd.DataFrame({"id": ["p", "q"], "x": [0, 2.5], "y": [1.5, 9], "z": 1.0}), path)
    frame = qs.read_data(path, columns=["y", "x"], index="id", na_values={"y": 9, "z": 1})
    assert list(frame.columns) == ["y", "x"]
    assert frame.fillna(-1).to_dict() == {"y": {"p": 1.5, "q": -1}, "x": {"p": 0, "q": 2.5}}
    with refused("'X'", "Did you mean 'x'"):
        qs.read_data(path, columns="X")


@pytest.mark.parametrize("ending", WRITERS)
def test_a_cut_or_misnamed_file(tmp_path, read, ending):
    path = tmp_path / f"a.{ending}"
    WRITERS[ending](pd.DataFrame({"x": np.arange(500.0)}), path)
    content = path.read_bytes()
    with refused("cannot be read"):
        read(content[: len(content) // 2 + 1], f"b.{ending}")
    with refused(f"the ending .{ending}"):
        read(content, "b.csv")


def test_a_sas_file():
    frame = qs.read_data(SAS_FILE)
    assert frame["town"].tolist() == ["Bogotá", "Cali", "Pasto"]
    assert frame["rent"].dropna().to_dict() == {0: 9.5, 2: 7.25}
    assert frame.loc[0, "seen"] == datetime.date(2020, 1, 31)
    assert frame.attrs["labels"] == {"rent": "Rent per square metre"}


def test_value_labels_from_a_sas_catalog(tmp_path, monkeypatch):
    path = shutil.copy(SAS_FILE, tmp_path)
    (tmp_path / "formats.sas7bcat").write_bytes(b"damaged")
    with warned("formats.sas7bcat", "no labels"):
        qs.read_data(path)
    # Only SAS writes catalogs, so this stands in for what pyreadstat reads from one.
    catalog = SimpleNamespace(value_labels={"SIZE": {1.0: "small", 2.0: "large"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_, **__: (None, catalog))
    assert qs.read_data(path)["size"].tolist() == ["large", "small", "small"]
    assert qs.read_data(path, labels=False)["size"].tolist() == [2, 1, 1]


@pytest.mark.parametrize("options", [{"labels": False}, {"dtype": {"trust": float}}])
def test_the_codes_of_a_labelled_scale(tmp_path, options):
    labels = {"trust": {0: "None at all", 5: "Some", 10: "Complete", 99: "Refused"}}
    data = pd.DataFrame({"trust": [10.0, 0, 99, 5]})
    pyreadstat.write_sav(data, tmp_path / "a.sav", variable_value_labels=labels)
    frame = qs.read_data(tmp_path / "a.sav", na_values="Refused", **options)
    assert frame["trust"].dropna().to_dict() == {0: 10, 1: 0, 3: 5}


@pytest.mark.parametrize(
    ("ending", "form", "counts", "first"),
    [
        ("dta", "%td", [1, 99_999_999], "1960-01-02"),
        ("dta", "%tc", [1000, -1e18], "1960-01-01 00:00:01"),
        ("sav", "DATETIME20", [86_400, 6e12], "1582-10-15"),
        ("xpt", "DATE9", [1, 99_999_999], "1960-01-02"),
    ],
)
def test_one_impossible_date(tmp_path, ending, form, counts, first):
    path = tmp_path / f"a.{ending}"
    data = pd.DataFrame({"bad": counts, "good": counts[0], "k": [1, 2]}, dtype=float)
    WRITERS[ending](data, path, variable_format={"bad": form, "good": form})
    with warned("missing values in 'bad'."):
        frame = qs.read_data(path)
    assert frame["bad"].isna().tolist() == [False, True]
    assert str(frame.loc[0, "bad"]).startswith(first)
    assert str(frame.loc[1, "good"]).startswith(first)


def old_stata_file(folder, town):
    """Put some bytes in a file of Stata 13, which states no encoding."""
    path = folder / "a.dta"
    pd.DataFrame({"town": ["Q" * len(town)]}).to_stata(path, version=117, write_index=False)
    path.write_bytes(path.read_bytes().replace(b"Q" * len(town), town))
    return path


@pytest.mark.parametrize("town", ["Bogotá", "Ávila"])
def test_the_encoding_of_an_old_stata_file(tmp_path, town):
    assert qs.read_data(old_stata_file(tmp_path, town.encode())).loc[0, "town"] == town
    path = old_stata_file(tmp_path, town.encode("cp1252"))
    assert qs.read_data(path, encoding="latin-1").loc[0, "town"] == town
    with warned("Windows-1252", "encoding="):
        assert qs.read_data(path).loc[0, "town"] == town


def test_long_strings(tmp_path):
    texts = ["ab" * 1500, "cd"]
    pd.DataFrame({"s": texts}).to_stata(tmp_path / "a.dta", version=119)
    assert qs.read_data(tmp_path / "a.dta")["s"].tolist() == texts


@pytest.mark.parametrize("ending", ["dta", "parquet"])
def test_na_values_in_single_precision(tmp_path, ending):
    data = pd.DataFrame({"bmi": np.float32([22.5, 99.9])})
    (data.to_stata if ending == "dta" else data.to_parquet)(tmp_path / f"a.{ending}")
    frame = qs.read_data(tmp_path / f"a.{ending}", na_values=99.9)
    assert frame["bmi"].isna().tolist() == [False, True]


def test_many_labels_are_not_copied_for_each_lookup(tmp_path):
    data = pd.DataFrame(np.ones((1, 600))).add_prefix("q")
    labels = {name: f"Question {name}" for name in data}
    pyreadstat.write_dta(data, tmp_path / "a.dta", column_labels=labels)
    frame = qs.read_data(tmp_path / "a.dta")
    assert frame["q1"].attrs["labels"] is frame.attrs["labels"]
    assert json.loads(json.dumps(frame.attrs)) == {"labels": labels, "coded": []}
    assert b"qualscale" not in pickle.dumps(frame)
    few = qs.read_data(tmp_path / "a.dta", columns=["q1"])
    copy.deepcopy(few).attrs["labels"]["q1"] = "Changed"
    assert few.attrs["labels"] == {"q1": "Question q1"}


@pytest.mark.parametrize(("ending", "library"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files(read, monkeypatch, ending, library):
    name = f"a.csv.{ending}"
    packed = library.compress(TEXT)
    assert read(packed, name).equals(read(TEXT))
    assert read(TEXT, name).equals(read(packed, "a.csv"))
    for damaged in (packed[:-10], packed[:20] + b"\xff" * 20 + packed[40:]):
        with refused(name, "damaged"):
            read(damaged, name)
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED", 1000)
    assert len(read(packed, name)) == 500
    with refused("200 times", "unpack"):
        read(library.compress(b"0,0\n" * 100_000), name)


def test_a_workbook_that_expands_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED", 1000)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 1_000_000)
    with refused("200 times"):
        qs.read_data(tmp_path / "a.xlsx")


def test_files_that_hold_no_table(read):
    with refused("a.xls cannot be read"):
        read(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + b"\0" * 600, "a.xls")
    with refused("binary"):
        read(bytes(range(256)) * 9)


@pytest.mark.parametrize("ending", ["parquet", "feather"])
def test_long_ids_and_an_order_from_polars(tmp_path, ending):
    ids, grades = [2**60 + 1, None, 2**60 + 2], ["low", "middle", "high"]
    frame = pl.DataFrame({"id": ids, "grade": pl.Series(grades[::-1], dtype=pl.Enum(grades))})
    (frame.write_parquet if ending == "parquet" else frame.write_ipc)(tmp_path / f"a.{ending}")
    found = qs.read_data(tmp_path / f"a.{ending}")
    assert found["id"].dropna().tolist() == ids[::2]
    assert found["grade"].cat.categories.tolist() == grades


@pytest.mark.parametrize(("name", "sheet"), [("poll.rds", None), ("poll.RData", "poll")])
def test_each_kind_of_column_from_r(name, sheet):
    """tests/reference/r_files.R wrote these values."""
    frame = qs.read_data(SAS_FILE.with_name(name), sheet=sheet)
    assert {name: column.dropna().to_dict() for name, column in frame.items()} == {
        "grade": {"Ann": "high", "Bob": "low"},
        "side": {"Ann": "west", "Bob": "east", "Cy": "west"},
        "id": {"Ann": 1, "Bob": 2, "Cy": 3},
        "children": {"Ann": 2, "Cy": 0},
        "income": {"Ann": 1.5, "Cy": 9},
        "voted": {"Ann": True, "Cy": False},
        "town": {"Ann": "Bogotá", "Cy": "Köln"},
        "seen": {"Ann": datetime.datetime(2020, 1, 31), "Cy": datetime.datetime(1650, 6, 1)},
        "called": {"Ann": pd.Timestamp("2020-07-01 10:00", tz="UTC")},
        "waited": {"Ann": pd.Timedelta(hours=30), "Cy": pd.Timedelta(hours=6)},
        "trust": {"Ann": "much", "Cy": "none"},
        "long": {"Ann": 2**60 + 1, "Cy": 2},
    }
    assert frame["grade"].dtype == pd.CategoricalDtype(["low", "middle", "high"], ordered=True)
    assert frame["side"].cat.categories.tolist() == ["west", "east"]
    assert frame["trust"].cat.categories.tolist() == ["none", "much"]
    assert frame.attrs["labels"] == {"income": "Yearly income"}


def test_the_data_frames_of_a_workspace():
    path = SAS_FILE.with_name("poll.RData")
    with warned("'poll', 'nested'", "sheet="):
        frame = qs.read_data(path, columns=["grade", "trust"], na_values="low", labels=False)
    assert frame.count().tolist() == [1, 2]
    assert frame.loc["Ann"].tolist() == [3, 2]
    with refused("'parts'", "a list", "columns="):
        qs.read_data(path, sheet="nested")
    assert qs.read_data(path, sheet="nested", columns="x")["x"].to_dict() == {0: 1, 1: 2}


def test_the_codes_of_one_factor():
    frame = qs.read_data(SAS_FILE.with_name("poll.rds"), dtype={"side": float})
    assert frame["side"].tolist() == [1, 2, 1] and frame["grade"].cat.ordered


@pytest.mark.parametrize("kind", ["feather", "parquet"])
@pytest.mark.parametrize("columns", [None, ["rent"]])
def test_a_stored_index_can_be_named(kind, columns, tmp_path):
    towns = pd.DataFrame({"town": ["a", "b"], "rent": [1.5, 2.5]}).set_index("town")
    getattr(towns, f"to_{kind}")(path := tmp_path / f"towns.{kind}")
    frame = qs.read_data(path, index="town", columns=columns)
    assert frame["rent"].to_dict() == {"a": 1.5, "b": 2.5}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_a_zip_with_one_table(read, monkeypatch):
    extras = {"extract/": "", "__MACOSX/._table.csv": "\0", "guide.pdf": "%PDF"}
    assert read(zipped({"extract/table.csv": TEXT, **extras}), "a.zip").equals(read(TEXT))
    with warned("'towns.sas7bdat' was read", "'codebook.txt'"):
        frame = read(zipped({"towns.sas7bdat": SAS_FILE.read_bytes(), "codebook.txt": ""}), "a.zip")
    assert frame.equals(qs.read_data(SAS_FILE))
    with refused("one table", "'a.csv', 'b.dta'"):
        read(zipped({"a.csv": TEXT, "b.dta": ""}), "a.zip")
    with refused("cannot be read as a zip"):
        read(zipped({"a.csv": TEXT})[:-30], "a.zip")
    monkeypatch.setattr(unpacking, "ALWAYS_ALLOWED", 1000)
    with refused("expands"):
        read(zipped({"a.csv": "1\n" * 500_000}), "a.zip")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT, ["plain text", ".tsv"]),
        (TEXT.decode().encode("utf-16-le"), ["plain text"]),
        (b"<html><table>", ["web page", ".xlsx"]),
    ],
)
def test_a_download_that_is_only_called_a_workbook(read, content, words):
    with refused(*words):
        read(content, "a.xls")


@pytest.mark.parametrize(
    ("ending", "form"), [("sav", "DTIME11"), ("sav", "TIME8"), ("xpt", "TIME8.")]
)
def test_durations_keep_their_days(tmp_path, ending, form):
    hours = pd.DataFrame({"long": [30, 6, np.nan], "early": [-2, 6, 1], "clock": [23.5, 6, 0]})
    path = tmp_path / f"a.{ending}"
    WRITERS[ending](hours * 3600.0, path, variable_format=dict.fromkeys(hours, form))
    frame = qs.read_data(path)
    close(frame[["long", "early"]] / pd.Timedelta(hours=1), hours[["long", "early"]])
    assert frame.loc[0, "clock"] == datetime.time(23, 30)


@pytest.mark.parametrize(
    ("codes", "apart"),
    [
        ([1, 2, 3, 4, 8, 9], [8, 9]),
        ([-1, 0, 1, 2, 3, 8, 9, 98], [-1, 8, 9, 98]),
        ([*range(11), 77, 88, 99], [77, 88, 99]),
        ([-5, -4, -2, -1, 1, 2, 3, 4], [-5, -4, -2, -1]),
        ([-9, -2, -1, 0, 1, 2], [-9]),
        ([-2, -1, 1, 2], []),
        (range(1, 10), []),
        ([1, 3, 5, 7, 9], []),
        ([1, 2, 3, 4, 6, 7], []),
        ([0, 25, 50, 75, 100], []),
        ([11, 12, 21, 22, 31], []),
    ],
)
def test_the_codes_of_non_answers(codes, apart):
    assert codes_apart(codes) == apart


def test_a_non_answer_in_any_language_shows_by_its_code(tmp_path):
    data = rated([1.0, 2, 3, 4, 5]).assign(y=lambda d: d["y"].mask(d.index < 40, 8))
    labels = {1: "moja", 2: "mbili", 3: "tatu", 4: "nne", 5: "tano", 8: "Sijui"}
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(data, path, variable_value_labels={"y": labels})
    frame = qs.read_data(path)
    with warned("'Sijui' in 'y'", "na_values="):
        qs.OGI(frame)
    with warned("free_levels=['Sijui']"):
        qs.GroupScale.from_formula("y ~ x", frame)
    with warned("'Sijui' in 'monotone(y)'"):
        qs.GroupScale.from_formula("I(x > 0) ~ monotone(y)", frame)
    with warned("8 = Sijui", "na_values="):
        qs.read_data(path, labels=False)
    assert fit("y ~ x", frame, free_levels="Sijui").scores["tano"] == 1
    answered = data[40:].astype({"y": pd.CategoricalDtype(range(1, 6), ordered=True)})
    close(
        qs.OGI(qs.read_data(path, na_values="Sijui")).fit().weights, qs.OGI(answered).fit().weights
    )
