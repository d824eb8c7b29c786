"""read_data changes a value only on good evidence, wherever in the file the value stands."""

import csv
import datetime
import gzip
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qualscale as qs
from qualscale.rows.files import parsing
from qualscale.rows.files.layout import SAMPLE_ROWS
from tests.common import may_warn, refused, warned


def values(column):
    return [None if pd.isna(x) else x for x in column]


def test_a_list_of_answers_changes_no_other_column(read):
    text = 'income,picks\n"1,200","1,2"\n"45,000",3\n900,"1,10"\n'
    with warned("'income' (1,200)", "thousands=", "'picks' (1,2)", "several answers"):
        frame = read(text)
    assert frame.to_dict("list") == {
        "income": ["1,200", "45,000", "900"],
        "picks": ["1,2", "3", "1,10"],
    }
    assert read(text, thousands=",").loc[1].tolist() == [45000, "3"]
    assert read(text, decimal=",").loc[0].tolist() == [1.2, 1.2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1.200,1\n", 1.2),
        ("a\tb\n1.200\t0.25\n", 1.2),
        ("a;b\n1,200;12,05\n", 1.2),
        ("a\tb\n1.200\t1\n", None),
        ("a\tb\n1,200\t12,05\n", None),
        ("a;b\n1,200;1,2\n", None),
        ('a,b\n"1,200","12,05"\n', None),
        ('a,b\n"1,200",0.25\n', None),
    ],
)
def test_three_digits_after_a_mark(read, text, expected):
    if expected:
        assert read(text).loc[0, "a"] == expected
    else:
        with warned("'a' (1", "decimal=", "thousands="):
            assert read(text).loc[0, "a"] in ("1.200", "1,200")


def test_options_settle_the_marks(read):
    text = "land\tsum\nA\t1.200\nB\t45.000\nC\t950\n"
    assert values(read(text, thousands=".")["sum"]) == [1200, 45000, 950]
    assert values(read(text, decimal=".")["sum"]) == [1.2, 45, 950]
    assert values(read("a;b\n1,20,000;1\n", thousands=",")["a"]) == [120_000]
    assert values(read("a;b\n1 200;1\n", thousands="")["a"]) == ["1 200"]


def test_na_as_r_writes_it(read):
    frame = read('"land","x"\n"NA",NA\nNA,2\n"say ""NA""",3\n')
    assert values(frame["land"]) == ["NA", None, 'say "NA"']
    assert values(frame["x"]) == [None, 2, 3]


def test_na_among_labels_without_quotes(read):
    with warned("stays a label in 'vote'", "na_values='NA'"):
        assert values(read("vote,x\nyes,NA\nNA,2\n")["vote"]) == ["yes", "NA"]
    assert values(read("vote,x\nyes,NA\nNA,2\n", na_values="NA")["vote"]) == ["yes", None]


def test_codes_keep_their_zeros(read, read_sheet):
    assert list(read("fips,x\n01001,1\n36061,2\n", index="fips").index) == ["01001", "36061"]
    assert values(read_sheet([["job", "x"], ["0110", 1], [110, 2]])["job"]) == ["0110", "110"]
    with warned("'month' (07)", "dtype="):
        assert values(read("month,x\n07,1\n12,2\n")["month"]) == ["07", "12"]
    assert values(read("month,x\n07,1\n12,2\n", dtype={"month": int})["month"]) == [7, 12]


def test_flags(read):
    with warned("flags", "'c', 'p' in '2020'", "'ep' in '2021'"):
        frame = read("unit,geo\\time\t2020 \t2021 \nEUR,AT\t3810 p\t1.5 ep\nEUR,BE\t: c\t2 ep\n")
    assert values(frame["2020"]) == [3810, None]
    assert values(frame["2021"]) == [1.5, 2]
    units = read("wait,size\n5 d,3 km\n6 d,4\n")
    assert units.to_dict("list") == {"wait": ["5 d", "6 d"], "size": ["3 km", "4"]}


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        ("007", "2", "007"),
        ('"007"', "2", "007"),
        pytest.param("1.200", "2", "1.200", marks=may_warn("ambiguous")),
        pytest.param("45.000", "2", "45.000", marks=may_warn("ambiguous")),
        ("1.25", 2, 1.25),
        pytest.param("..", 2, None, marks=may_warn("became missing")),
        pytest.param("3 p", 2, 3, marks=may_warn("flags were dropped")),
        ("True", "2", "True"),
        ("12345678901234567\n3\t", 2, 12345678901234567),
    ],
)
@pytest.mark.parametrize("columns", [None, ["b"]])
def test_a_surprise_after_the_sample(read, monkeypatch, cell, first, last, columns):
    monkeypatch.setattr(parsing, "_CELLS_IN_A_CHUNK", 4 * (SAMPLE_ROWS + 10))
    text = "a\tb\tc\n" + "1\t2\tat 09:30\n" * (SAMPLE_ROWS + 10) + f"1\t{cell}\n"
    column = values(read(text, "a.tsv", columns=columns)["b"])
    assert column[0] == first
    assert column[SAMPLE_ROWS + 10] == last


def test_labels_that_turn_into_numerals_after_the_sample(read, monkeypatch):
    monkeypatch.setattr(parsing, "_CELLS_IN_A_CHUNK", 4 * 300)
    frame = read("a,b,c\n" + "x,1,1\n" * 300 + "1.50,1,1\n" * 300, columns="a")
    assert set(frame["a"]) == {"x", "1.50"}


def test_every_digit_of_a_float_is_kept(read):
    numbers = [*np.random.default_rng(0).normal(size=50).tolist(), 1.2345678e-16]
    text = "x,y\n" + "0.5,1\n" * SAMPLE_ROWS + "".join(f"{x:.40f},1\n" for x in numbers)
    assert read(text)["x"].tolist()[SAMPLE_ROWS:] == numbers


def test_types_in_a_workbook(read_sheet):
    day = datetime.date(2020, 1, 31)
    rows = [["day", "ok", "n"], [day, True, 1], [99_999_999, False, 2]]
    with warned("Dates outside", "'day'"):
        frame = read_sheet(rows)
    assert values(frame["day"]) == [pd.Timestamp(day), None]
    assert frame.dtypes[["ok", "n"]].tolist() == [bool, np.int64]


def test_dtype(read):
    text = "a,b,c,d\n1.50,3,x,2020-01-31\n..,,y,\n"
    frame = read(text, dtype={"a": str, "b": "Int8", "c": "category", "d": "datetime64[ns]"})
    assert values(frame["a"]) == ["1.50", ".."]
    assert values(frame["b"]) == [3, None]
    assert values(frame["d"]) == [pd.Timestamp("2020-01-31"), None]
    assert list(map(str, frame.dtypes[1:])) == ["Int8", "category", "datetime64[ns]"]


@pytest.mark.parametrize(
    ("cell", "dtype", "words"),
    [
        ("1.5", int, ["holds 1.5"]),
        ("300", "int8", ["holds 300"]),
        ("2", bool, ["holds 2"]),
        ("", int, ["missing values", "'Int64'"]),
        ("many", float, ["'many'", "na_values="]),
        ('"1,200"', float, ["two ways", "decimal="]),
        ("01/02/2020", "datetime64[ns]", ["'01/02/2020'"]),
        ("x", pd.CategoricalDtype(["y"]), ["holds 'x'"]),
    ],
)
def test_a_dtype_that_would_change_a_value(read, cell, dtype, words):
    with refused("'a'", *words):
        read(f"a,b\n{cell},1\n", dtype={"a": dtype})


LABELS = ["yes", "Café", "a, b", "x;y", "p|q", 'the "one"', "two\nlines", "5 km", "None", "l'eau"]
KINDS = {
    "count": st.integers(-(10**6), 10**6),
    "amount": st.integers(-(10**7), 10**7).map(lambda x: x / 100),
    "rate": st.integers(1000, 99_999).map(lambda x: x / 1000),
    "float": st.floats(-1e6, 1e6, allow_subnormal=False),
    "code": st.integers(0, 9999).map("{:05}".format),
    "label": st.sampled_from(LABELS),
}


@st.composite
def tables(draw):
    """Draw columns under their names. Only the first has no missing value."""
    size = draw(st.integers(1, 6))
    copies = draw(st.sampled_from([1, 1, 1, SAMPLE_ROWS]))  # so that most rows follow the sample
    table = {}
    for j, kind in enumerate(draw(st.lists(st.sampled_from(list(KINDS)), min_size=2, max_size=4))):
        cell = KINDS[kind] if j == 0 else st.one_of(KINDS[kind], KINDS[kind], st.none())
        column = draw(st.lists(cell, min_size=size, max_size=size))
        table[f"{kind}{j}"] = column[:1] * copies + column[1:]
    return table


DIALECTS = st.fixed_dictionaries(
    {
        "sep": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
        "compress": st.booleans(),
    }
)


def written(table, dialect):
    """Write a table with the csv module. Give the file, and each column's cells as text."""
    texts = {
        name: [repr(x).replace(".", dialect["decimal"]) if type(x) is float else x for x in column]
        for name, column in table.items()
    }
    lines = []
    for row in [list(texts), *zip(*texts.values(), strict=True)]:
        line = io.StringIO()
        csv.writer(line, delimiter=dialect["sep"], quoting=dialect["quoting"]).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n") + dialect["line_end"])
    content = "".join(lines).encode(dialect["encoding"])
    return gzip.compress(content) if dialect["compress"] else content, texts


@given(tables(), DIALECTS)
def test_a_table_comes_back_or_stays_text_with_a_warning(read, table, dialect):
    content, texts = written(table, dialect)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", qs.QualscaleWarning)
        frame = read(content)
    said = " ".join(str(warning.message) for warning in caught)
    assert list(frame.columns) == list(table)
    for name, column in table.items():
        if values(frame[name]) != column:
            assert values(frame[name]) == texts[name]
            assert repr(name) in said


@given(tables(), DIALECTS)
def test_a_table_comes_back_silently_if_its_dialect_is_given(read, table, dialect):
    options = {name: dialect[name] for name in ("sep", "decimal", "encoding")}
    frame = read(written(table, dialect)[0], header=0, **options)
    assert {name: values(column) for name, column in frame.items()} == table


def test_threads_keep_each_column_and_a_late_leading_zero(read, monkeypatch):
    monkeypatch.setattr(parsing, "_BYTES_FOR_THREADS", 0)
    rows = [f"{100 + i},{'yes' if i % 2 else ''}, no ,{i / 4}" for i in range(30_000)]
    frame = read("\n".join(["code,a,b,x", *rows, "0123,yes,no,0.5"]))
    assert frame.iloc[-1].tolist() == ["0123", "yes", "no", 0.5]
    assert frame["a"].isna().sum() == 15_000 and set(frame["b"]) == {"no"}
    assert frame["x"].iloc[:-1].tolist() == [i / 4 for i in range(30_000)]


@pytest.mark.parametrize(
    "cells",
    [["101 204", "101", "204 305"], ["101 204", "305 410"], ["1 204", "1", "204"], ["101,204,305"]],
)
def test_ticked_codes_are_not_glued_together(read, cells):
    text = "id;crops\n" + "".join(f"{i};{x}\n" for i, x in enumerate(cells))
    with warned("several codes", "thousands="):
        assert read(text)["crops"].tolist() == cells
    mark = "," if "," in text else " "
    assert read(text, thousands=mark)["crops"].tolist() == [int(x.replace(mark, "")) for x in cells]


@pytest.mark.parametrize("mark", ["x", "[c]", "s"])
def test_a_mark_that_leaves_a_column_as_text_is_named(read, mark):
    text = "area,pay\n" + "".join(f"A{i},{mark if i == 7 else 400.5 + i}\n" for i in range(20))
    with warned(f"{mark!r} in 'pay'", "na_values="):
        read(text)
    assert read(text, na_values=mark)["pay"].sum() == 19 * 400.5 + 190 - 7


def test_workbook_cells_that_hold_no_true_value(read_sheet):
    with warned("before 1900", "'born'"):
        frame = read_sheet(
            [["id", "born"], [1, datetime.date(1920, 1, 1)], [2, datetime.date(1850, 5, 1)]]
        )
    assert frame["born"].dropna().tolist() == [datetime.datetime(1920, 1, 1)]
    with warned("'B2', 'B3'", "never computed"):
        read_sheet([["a", "twice"], [1, "=2*A2"], [2, "=2*A3"]])


def test_hours_in_the_format_of_a_clock_keep_their_days(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["hours"])
    for row, hours in enumerate([6, 30, 1500], start=2):
        book.active.cell(row, 1, hours / 24).number_format = "h:mm"
    book.save(tmp_path / "a.xlsx")
    assert (qs.read_data(tmp_path / "a.xlsx")["hours"] / pd.Timedelta(hours=1)).tolist() == [
        6,
        30,
        1500,
    ]
