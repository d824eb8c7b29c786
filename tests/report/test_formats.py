"""How a table looks as text and LaTeX, and in the files that ``save`` writes."""

import csv
import io
import shutil
import subprocess
import sys

import docx
import openpyxl
import pandas as pd
import pytest

import qualscale as qs
from qualscale.report.formats.latex import escape
from tests.common import DISORDER, LABOR, close, fit, grouped, refused, warned
from tests.report.test_exports import ODD, odd_fits

SIGNS = "BMI ≥ 30 ≤ CO₂ − μg m³ Δx ⅓ «Łódź» Wałęsa ± 5°"


@pytest.fixture(scope="module")
def res():
    return fit(LABOR, qs.datasets.load_labor())


@pytest.fixture(scope="module")
def five_models():
    health = qs.datasets.load_health().dropna()[:1500]
    terms = [
        "income",
        "age + I(age ** 2)",
        "sex + smoked",
        "education",
        "active + bmi + sex:income",
    ]
    with warned(DISORDER):
        fits = [fit(f"health ~ {' + '.join(terms[: i + 1])}", health) for i in range(5)]
    labels = {"income": "Income / poverty line", "active": "Physically active", "bmi": SIGNS}
    return lambda **options: qs.table(fits, labels=labels, **options)


def test_text_is_as_wide_as_its_contents(res):
    lines = qs.table(res).as_text().splitlines()
    assert len(lines[0]) == len("not working (fixed)  -0.000***")
    assert max(map(len, lines)) <= 40
    assert not any(line.strip() == "fixed" for line in lines)
    body = [line for line in lines[: lines.index(lines[0], 1)] if "." in line]
    assert len({line.index(".") for line in body}) == 1


def test_five_models_stay_in_one_piece(five_models):
    table = five_models()
    assert table.as_text().count("Response") == 1
    assert table.as_latex().count(r"\begin{tabular}") == 1
    assert r"\begin{table}" not in table.as_latex()  # so that it can go into the author's own
    assert five_models(title="Health").as_latex().count(r"\begin{table}") == 1


def test_a_long_response_and_long_labels_cost_latex_no_room():
    frame = grouped(0, levels=5, columns=16).rename(columns={"y": "Satisfaction"})
    res = fit("Satisfaction ~ .", frame)
    labels = {f"x{i}": f"Years of schooling of relative {i}" for i in range(16)}
    latex = qs.table([res] * 5, labels=labels).as_latex()
    assert latex.count(r"\begin{tabular}") == 1
    assert r"Response & \multicolumn{5}{c}{Satisfaction}" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_five_models_and_common_signs_compile_to_one_page(five_models, tmp_path):
    five_models(title=SIGNS).save(tmp_path / "table.tex")
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    )
    (tmp_path / "page.tex").write_text(page)
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"(1 page" in log
    assert b"Overfull" not in log and b"Float too large" not in log


def test_latex_spells_signs_and_leaves_words_alone():
    assert escape("CO₂ ≥ μ") == r"CO\textsubscript{2} \ensuremath{\geq} \ensuremath{\mu}"
    assert escape("Bogotá, Αθήνα, Київ, 東京") == "Bogotá, Αθήνα, Київ, 東京"


def test_infinite_degrees_of_freedom_are_not_printed(labor):
    test = qs.GroupScale.from_formula(LABOR, labor).fit(cov_type="HC1").test_overall()
    assert test.loc["Sandwich", "df_denom"] == float("inf")
    for text in (test.as_text(), test.as_html(), test.as_latex()):
        assert "inf" not in text and "denom. df" in text
    assert "denom. df" not in test.loc[["Sandwich"]].as_text()


def sheet_of(report, folder):
    report.save(folder / "table.xlsx")
    return openpyxl.load_workbook(folder / "table.xlsx").active


def test_excel_holds_exact_numbers_and_shows_the_stars(res, tmp_path):
    sheet = sheet_of(qs.table(res, keep="kidslt6"), tmp_path)
    assert sheet["A3"].value == "kidslt6"
    close(
        [sheet["B3"].value, sheet["B4"].value], [res.params["kidslt6"], res.bse["kidslt6"]], 1e-15
    )
    assert sheet["B3"].number_format == '0.000"***"'
    assert sheet["B4"].number_format == '"("0.000")";"("-0.000")"'
    assert ("N", 753) in [row[:2] for row in sheet.values]
    sheet = sheet_of(qs.table(res, keep="kidslt6", statistic="ci"), tmp_path)
    close([sheet["B4"].value, sheet["B5"].value], res.conf_int().loc["kidslt6"], 1e-15)
    rows = {row[0]: row[1:] for row in sheet_of(res.summary(), tmp_path).values}
    close(rows["age"][:4], res.tidy().set_index("term").loc["age"].iloc[1:5], 1e-15, 0)
    assert rows["No. Observations"][0] == 753


def test_labels_stay_text_in_word_and_excel(tmp_path):
    scale, index, _ = odd_fits()
    for report in (
        qs.table([scale, index], title="=2+2"),
        index.ranking(reps=0)[:40],
        scale.summary(),
    ):
        cells = [cell for row in sheet_of(report, tmp_path).rows for cell in row]
        assert not any(cell.data_type == "f" for cell in cells)
        report.save(tmp_path / "table.docx")
        tables = docx.Document(tmp_path / "table.docx").tables
        texts = {x.text for table in tables for x in table._cells}
        shown = {label for label in ODD if label in report.as_text()}
        assert shown and shown <= texts & {cell.value for cell in cells}


def test_word_has_the_printed_cells_and_notes(five_models, tmp_path):
    table = five_models(title="Health")
    table.save(str(tmp_path / "Table.DOCX"))
    file = docx.Document(tmp_path / "Table.DOCX")
    document = table._document()
    (written,) = file.tables
    cells = [[x.text for x in row.cells] for row in written.rows]
    assert cells[2:] == document.tables[0].grid[2:]
    assert cells[1][1] == "health" and written.cell(1, 1)._tc.grid_span == 5
    assert [x.text for x in file.paragraphs] == ["Health", *document.for_readers().notes]


def test_save_chooses_the_format_by_the_ending(res, tmp_path, monkeypatch):
    table = qs.table(res, labels={"educ": "Années"})
    texts = {"txt": str(table), "tex": table.as_latex(), "csv": table.as_csv()}
    for ending, text in (texts | {"html": table.as_html()}).items():
        table.save(tmp_path / f"table.{ending}")
        assert text in (tmp_path / f"table.{ending}").read_text(encoding="utf-8")
    with refused("'table.doc'", "'.docx'"):
        table.save(tmp_path / "table.doc")
    with pytest.raises(FileNotFoundError, match="no folder"):
        table.save(tmp_path / "absent" / "table.txt")
    (tmp_path / "old.docx").write_text("kept")
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match=r"\.\[office\]"):
        table.save(tmp_path / "old.docx")
    assert (tmp_path / "old.docx").read_text() == "kept"


def test_a_panels_ranking_has_a_column_for_each_level(judges, tmp_path):
    index = pd.MultiIndex.from_product([list("abcdefg"), [2020, 2021]], names=["land", "year"])
    ranking = qs.OGI(judges.iloc[:14, :4].set_axis(index)).fit().ranking(by="year", reps=0)
    expected = [["land", "year", "rank"], [ranking.index[0][0], "2020", "1"]]
    assert [row[:3] for row in csv.reader(io.StringIO(ranking.as_csv()))][2:4] == expected
    assert [list(map(str, row[:3])) for row in sheet_of(ranking, tmp_path).values][1:3] == expected
