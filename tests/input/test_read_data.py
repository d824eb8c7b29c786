"""read_data gives the clean table, or a message that names the cause."""

import gzip
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import qualscale as qs
from tests.common import close, fit, refused, warned

FORMULA = "status ~ educ + nwifeinc + ville"


@pytest.fixture
def clean(labor):
    towns = np.array(["Besançon", "None", "NA", "Paris, 5e"])[labor.index % 4]
    return (
        labor[["status", "educ", "nwifeinc"]]
        .astype({"status": str})
        .assign(nwifeinc=lambda d: (d["nwifeinc"] - 15).round(2), ville=towns)
    )


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def below_header(text, lines):
    return text.replace("\n", f"\n{lines}\n", 1)


QUIET = {
    "plain": csv,
    "byte-order mark": lambda d: csv(d).encode("utf-8-sig"),
    "UTF-16": lambda d: csv(d, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda d: csv(d).encode("utf-16-be"),
    "CRLF": lambda d: csv(d, lineterminator="\r\n", quoting=1),
    "CR": lambda d: csv(d, lineterminator="\r"),
    "semicolons": lambda d: csv(d, sep=";"),
    "decimal commas": lambda d: csv(d, sep=";", decimal=","),
    "quoted decimal commas": lambda d: csv(d, decimal=","),
    "sep=": lambda d: "sep=|\n" + csv(d, sep="|"),
    "spaces": lambda d: csv(d, sep=";").replace(";", " ; "),
    "typographic minus": lambda d: re.sub(r"-(?=\d)", "\u2212", csv(d)),
    "trailing separator": lambda d: csv(d).replace("\n", ",\n"),
    "trailing separator in the rows": lambda d: csv(d).replace("\n", ",\n").replace(",\n", "\n", 1),
    "empty rows": lambda d: "\n,,,\n" + csv(d).replace("\nfull", "\n,,,\n\nfull"),
}
NOTED = {
    "Windows-1252": (lambda d: csv(d).encode("cp1252"), "encoding="),
    "title": (lambda d: "Labour force\n\n" + csv(d), "'Labour force'"),
    "padded titles": (lambda d: "Labour force,,,\nWave 2,1975,,\n" + csv(d), "'Wave 2'"),
    "title with commas": (lambda d: "Women, work, 1975\n" + csv(d), "above the header"),
    "footnote": (lambda d: csv(d) + "\nSource: PSID\n", "below the data"),
    "second header": (
        lambda d: below_header(csv(d), "Do you work?,Schooling,Income,Town"),
        "second header",
    ),
    "third header": (lambda d: below_header(csv(d), "a?,b?,c?,d?\n{q1},{q2},{q3},{q4}"), "a third"),
    "repeated header": (lambda d: csv(d[:9]) + csv(d[9:]), "repeated"),
}


@pytest.mark.parametrize("way", QUIET)
def test_text_files(clean, read, way):
    pd.testing.assert_frame_equal(read(QUIET[way](clean)), clean)


@pytest.mark.parametrize("way", NOTED)
def test_what_was_decided_is_said_once(clean, read, way):
    write, words = NOTED[way]
    with warned(words) as caught:
        pd.testing.assert_frame_equal(read(write(clean)), clean)
    assert len(caught) == 1


@pytest.mark.parametrize("mark", [".", "..", ":", "-", "n/a", "#DIV/0!"])
def test_marks_among_numbers_are_gaps(clean, read, mark):
    gaps = clean.assign(nwifeinc=clean["nwifeinc"].mask(clean.index % 9 == 0))
    with warned(repr(mark), "'nwifeinc'"):
        pd.testing.assert_frame_equal(read(csv(gaps, na_rep=mark)), gaps)


@pytest.mark.parametrize(
    "text", ['a,b\n"1,200",1\n"3,400",2\n', "a;b\n1.200;1\n3.400;2\n", "a;b\n1.200;1,5\n3.400;2\n"]
)
def test_an_ambiguous_number_is_not_guessed(read, text):
    with warned("ambiguous", "'a'"):
        assert isinstance(read(text).loc[0, "a"], str)


def test_numbers_that_are_clear(read):
    found = read("a;b;c;d;e\n1.200,5;1,200;1 200;12345678901234567;TRUE\n3;0,125;-7;;false\n")
    assert found[["a", "b", "c", "e"]].to_numpy().tolist() == [
        [1200.5, 1.2, 1200, True],
        [3, 0.125, -7, False],
    ]
    assert found.loc[0, "d"] == 12345678901234567
    assert read("x\n1,5\n2,25\n")["x"].tolist() == [1.5, 2.25]


def test_options(clean, read):
    found = read(
        gzip.compress(csv(clean).encode("latin-1")),
        "a.csv.gz",
        encoding="latin-1",
        index="ville",
        na_values={"educ": 12},
    )
    assert found.index[0] == "Besançon"
    assert found["educ"].isna().sum() == (clean["educ"] == 12).sum()


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", {}, ["empty"]),
        ("a,b\n1,2\n1,5,3\n", {}, ["Row 3", "more cells"]),
        ('a,b\n1,"x\n2,y\n3,z\n4,w\n', {}, ["quote", "row 2"]),
        ("a,b\n1,2\n", {"index": "A"}, ["'A'", "'a'"]),
        ("a,b\n1,2\n", {"sheet": 1}, ["Excel"]),
        ("a,b\n1,2\n", {"na_values": {"c": 1}}, ["'c'"]),
        ("a,b\né,2\n", {"encoding": "ascii"}, ["encoding="]),
        ("a,b\n1,2\n", {"name": "a.docx"}, ["'.csv'"]),
        *(
            ("a,b\n1,2\n", {"name": f"a.{x}"}, ["cannot be read"])
            for x in ("xlsx", "dta", "sav", "parquet")
        ),
    ],
)
def test_refusals(read, text, options, words):
    with refused(*words):
        read(text, **options)


def test_a_name_in_another_case_stays_a_refusal(clean, read):
    with refused("'educ'", "'EDUC'"):
        fit(FORMULA, read(csv(clean.rename(columns={"educ": "EDUC"}))))


def test_excel_and_parquet(clean, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="About")
        clean.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
        book.sheets["Data"]["A1"] = "Labour force"
    clean.to_parquet(tmp_path / "a.parquet")
    with warned("Lines above the header"):
        sheet = qs.read_data(tmp_path / "a.xlsx", sheet="Data")
    for found in (sheet, qs.read_data(tmp_path / "a.parquet")):
        pd.testing.assert_frame_equal(found, clean)
    with warned("'About', 'Data'", "sheet="):
        qs.read_data(tmp_path / "a.xlsx")


@pytest.mark.parametrize("ending", ["dta", "sav"])
def test_stata_and_spss(labor, tmp_path, ending):
    path, gap = tmp_path / f"a.{ending}", labor.index % 50 == 0
    data = labor[["educ", "age"]].assign(
        status=(labor["status"].cat.codes + 1) % 3, exper=labor["exper"].mask(labor.index == 1, 99)
    )
    labels = {
        "status": {0: "full-time", 1: "not working", 2: "part-time"},
        "educ": {98: "don't know"},
        "exper": {99: "refused"},
    }
    options = {"column_labels": {"educ": "Years of school"}, "variable_value_labels": labels}
    if ending == "sav":
        pyreadstat.write_sav(
            data.assign(age=data["age"].mask(gap, -9)),
            path,
            missing_ranges={"age": [-9]},
            **options,
        )
    else:
        pyreadstat.write_dta(
            data.assign(age=data["age"].astype(object).mask(gap, "a")),
            path,
            missing_user_values={"age": ["a"]},
            **options,
        )
    with warned("'exper' (99 = refused)", "na_values=") as caught:
        qs.read_data(path)
    assert "educ" not in str(caught[0].message)
    found = qs.read_data(path, na_values="refused")
    assert list(found["status"].cat.categories) == list(labels["status"].values())
    assert found.attrs["labels"] == {"educ": "Years of school"}
    res = fit("status ~ educ + exper + age", found)  # no warning, though the scores break the order
    close(res.rsquared, fit("status ~ educ + exper + age", labor[~gap].drop(1)).rsquared)
    assert res.model.fit(monotone=True).scores.is_monotonic_increasing
    assert len(qs.OGI(found[["status", "educ"]]).fit().weights) == 3
