"""Files as spreadsheets and other programs save them, read with pandas' defaults."""

import io

import pandas as pd
import pytest

import qualscale as qs
from tests.common import close, fit, refused

TERMS = "educ + exper + nwifeinc"


def csv(change=str, encoding="utf-8", **options):
    def write_and_read(frame, path):
        text = change(frame.to_csv(index=False, **options))
        return pd.read_csv(io.BytesIO(text.encode(encoding)))

    return write_and_read


def excel(**options):
    def write_and_read(frame, path):
        frame.to_excel(path / "labor.xlsx", index=False, **options)
        return pd.read_excel(path / "labor.xlsx", engine="openpyxl")

    return write_and_read


def stata(frame, path):
    frame.to_stata(path / "labor.dta", write_index=False)
    return pd.read_stata(path / "labor.dta")


def fits(frame):
    yield lambda: fit(f"status ~ {TERMS}", frame).rsquared
    yield lambda: qs.LScale.from_formula(f"~ {TERMS}", frame).fit().weights
    yield lambda: qs.OGI.from_formula(f"~ {TERMS}", frame).fit().weights


@pytest.mark.parametrize(
    "round_trip",
    [
        csv(encoding="utf-8-sig"),
        csv(lineterminator="\r\n", quoting=1),
        csv(lambda text: text.replace("\nfull", "\n,,,,,,,,,\n\nfull")),
        csv(lambda text: text.replace("time,", "time , ")),
        excel(),
        stata,
    ],
)
def test_the_clean_result(labor, tmp_path, round_trip):
    for found, expected in zip(fits(round_trip(labor, tmp_path)), fits(labor), strict=True):
        close(found(), expected())


def test_saved_row_numbers_are_warned_of(labor):
    with pytest.warns(qs.QualscaleWarning, match="'Unnamed: 0'.*index_col=0"):
        qs.OGI(pd.read_csv(io.StringIO(labor[["educ", "exper"]].to_csv())))


def test_a_row_of_totals_is_warned_of(cities):
    cities.loc["All"] = cities.sum()
    with pytest.warns(qs.QualscaleWarning, match="'All', is the sum"):
        qs.LScale(cities)


@pytest.mark.parametrize(
    ("round_trip", "words"),
    [
        (csv(sep=";", decimal=",", float_format="%.0f"), ["sep=';'"]),
        (
            csv(
                sep=";",
                decimal=",",
                columns=["status", "educ", "exper", "nwifeinc"],
                float_format="%.2f",
            ),
            ["sep=';'"],
        ),
        (csv(decimal=","), ["'nwifeinc'", "decimal="]),
        (csv(lambda text: "Labour force\n" + text), ["skiprows="]),
        (csv(lambda text: "sep=,\n" + text), ["skiprows=1"]),
        (csv(str.upper), ["Did you mean"]),
        (csv(lambda text: text + text), ["as text", "'educ'"]),
        (excel(startrow=2), ["header="]),
    ],
)
def test_a_message_that_names_the_cause(labor, tmp_path, round_trip, words):
    for attempt in fits(round_trip(labor, tmp_path)):
        with refused(*words):
            attempt()
