"""Which rows and separators read_data takes for what, and the options that overrule it."""

import pytest

import qualscale as qs
from tests.common import may_warn, refused, warned

COUNTRIES = [[f"Land {i}", 60.5 + i, 8 + i % 5, 900 * (i + 1)] for i in range(40)]


def lines(rows, sep=","):
    return "".join(sep.join("" if x is None else str(x) for x in row) + "\n" for row in rows)


def table(frame):
    """Give the names and the rows as lists, with None for a missing value."""
    return [list(frame.columns), *frame.astype(object).where(frame.notna(), None).values.tolist()]


@pytest.mark.parametrize("inside", [";", "|", "\t"])
@pytest.mark.parametrize("quote", ["", '"'])
def test_the_separator_also_divides_the_header(read, inside, quote):
    rows = [["id", "apps", "age"], *([i, f"Mail{inside}Maps", 20 + i] for i in range(40))]
    assert table(read(lines([f"{quote}{x}{quote}" for x in row] for row in rows))) == rows


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id score\n1 200\n4 500\n", [["id", "score"], [1, 200], [4, 500]]),
        ("  a    b\n  1  2.5\n 44    6 \n", [["a", "b"], [1, 2.5], [44, 6]]),
        ("a b c\n1 2 3\n4  6\n", [["a", "b", "c"], [1, 2, 3], [4, None, 6]]),
        ('"y" "z"\n"a, b" 1\nNA 2\n', [["y", "z"], ["a, b", 1], [None, 2]]),
        ("a b\n0,25 12,5\n3,75 4\n", [["a", "b"], [0.25, 12.5], [3.75, 4]]),
    ],
)
def test_spaces_as_the_separator(read, text, expected):
    assert table(read(text, "a.dat", decimal="," if "0,25" in text else None)) == expected


def test_spaces_that_are_no_separator(read):
    assert table(read("full name\nJo Doe\nAl Roe\n")) == [["full name"], ["Jo Doe"], ["Al Roe"]]
    assert table(read("income\n1 200\n3 400\n", "a.txt")) == [["income"], [1200], [3400]]
    with warned("one column", "sep=' '", "thousands=' '"):
        assert table(read("id score\n1 200\n4 500\n"))[1] == ["1 200"]
    with warned("one column"):
        assert table(read("age in years\n18 to 24\n25 to 34\n"))[1] == ["18 to 24"]
    assert table(read("id score\n1 200\n4 500\n", sep=" "))[1] == [1, 200]
    assert table(read("id score\n1 200\n4 500\n", thousands=" "))[1] == [1200]


def test_row_names_of_write_table(read):
    with warned("no name for the first column"):
        frame = read('"y" "z"\n"p" "a b" 1.5\n"q" NA 2\n', "a.txt")
    assert table(frame) == [["Unnamed: 0", "y", "z"], ["p", "a b", 1.5], ["q", None, 2]]


def test_a_row_of_years_is_no_country(read_sheet):
    top = [[None, "Life", "School", "Income"], ["Country", "(years)", "(years)", "($)"]]
    with warned("third header row (2022", "header=0"):
        frame = read_sheet([*top, [None, 2022, 2022, "2021-2022"], *COUNTRIES])
    assert table(frame)[1:] == COUNTRIES
    assert frame.attrs["labels"]["Income"] == "($)"


@pytest.mark.parametrize(
    "first",
    [[None, 70, 9, 2022], ["Atoll", "refused", "unknown", 5], ["Atoll", "<5", "suppressed", None]],
)
def test_an_odd_first_row_is_data(read, first):
    assert len(read(lines([["land", "life", "school", "income"], first, *COUNTRIES]))) == 41


def test_a_first_row_of_rare_labels_is_data(read):
    rows = [[f"c{i}", "NS"[i % 2], "HL"[i % 3 > 0], i] for i in range(60)]
    top = [["country", "region", "group", "gdp"], ["Atoll", "Pacific", "Unclassified", None]]
    assert table(read(lines(top + rows))) == top + rows
    top[1][3] = "GDP"
    with warned("'Atoll'", "was kept", "header=[0, 1]"):
        assert len(read(lines(top + rows))) == 61


def test_qualtrics_headers_above_two_answers(read):
    ids = '"{""ImportId"":""progress""}","{""ImportId"":""QID1""}"'
    with warned("'How\\nold?'"):
        frame = read(f'Progress,Q1\nProgress,"How\nold?"\n{ids}\n100,31\n100,45\n')
    assert table(frame) == [["Progress", "Q1"], [100, 31], [100, 45]]


@pytest.mark.parametrize(
    "titles",
    [
        [["Dataset:", "Population"], ["Last updated:", "spring"], []],
        [["Population", "thousands"], []],
        [["# made by a script"], ["# on Monday"]],
    ],
)
def test_notes_above_a_header_of_years(read_sheet, titles):
    rows = [row[:3] for row in COUNTRIES]
    with warned(repr(titles[0][0]), f"row {len(titles)}", "header="):
        frame = read_sheet([*titles, ["GEO", 2023, 2024], *rows])
    assert table(frame) == [["GEO", "2023", "2024"], *rows]
    assert read_sheet([*titles, ["GEO", 2023, 2024], *rows], header=len(titles)).equals(frame)


@pytest.mark.parametrize(("header", "blank"), [("sex,,vote", 1), ("sex,kind,", 2)])
def test_a_header_with_a_blank_name(read, header, blank):
    frame = read(f"{header}\nm,a,yes\nf,b,no\nf,a,no\n")
    assert frame.shape == (3, 3)
    assert frame.columns[blank] == f"Unnamed: {blank}"


def test_titles_of_groups_are_joined_to_the_names(read):
    names = ["land", "Health beds", "Health doctors", "Health nurses"]
    second = [None, "beds", "doctors", "nurses"]
    with warned("header=[0, 1]"):
        frame = read(lines([["land", "Health", "Health", "Health"], second, *COUNTRIES]))
    assert table(frame) == [names, *COUNTRIES]
    frame = read(lines([["land", "Health", None, None], second, *COUNTRIES]), header=[0, 1])
    assert table(frame) == [names, *COUNTRIES]


def test_a_given_header_is_the_only_one(read):
    rows = [["a", "b"], ["(kg)", "(cm)"], *([str(i), str(i)] for i in range(9)), ["a", "b"]]
    assert table(read(lines(rows), header=0)) == rows
    assert table(read(lines(rows), header=None)) == [[0, 1], *rows]


def test_a_file_without_a_header_is_noticed(read):
    with warned("header=None"):
        read(lines(COUNTRIES))
    assert table(read(lines(COUNTRIES), header=None))[1:] == COUNTRIES


@pytest.mark.parametrize(
    "footer", ["\nFigures are rounded\n", "Source: OECD, 2020\n", "Note: a, b, c, d, e\nMore\n"]
)
def test_footnotes(read, footer):
    text = lines([["land", "life", "school", "income"], *COUNTRIES]) + footer
    with warned("below the data", "skipfooter=0"):
        assert table(read(text))[1:] == COUNTRIES
    assert table(read(text, skipfooter=footer.strip().count("\n") + 2))[1:] == COUNTRIES[:-1]


@pytest.mark.parametrize("last", ["Atoll,,\n", "\n7,,\n", "\nAtoll,NA,NA\n", "NA,NA,NA\n"])
def test_a_last_row_with_little_in_it_is_data(read, last):
    assert len(read("a,b,c\n1,2,3\n4,5,6\n" + last, na_values={"a": "NA"})) == 3


def test_skipfooter_keeps_a_footnote(read):
    assert len(read("a,b,c\nx,2,3\n\nSource: OECD\n", skipfooter=0)) == 2


def test_a_row_of_totals_is_kept_and_named(read):
    with warned("'Total'", "skipfooter="):
        assert len(read("land,x\nA,1\nB,2\nTotal,3\n")) == 3


def test_a_file_that_ends_within_a_row(read):
    with warned("incomplete", "skipfooter=1"):
        read("a,b,c\n1,20,3\n4,5")


def test_merged_cells(read_sheet):
    rows = [["region", "x"], ["North", 1], [None, 2], [None, 3], ["South", 4], [None, 5]]
    regions = read_sheet(rows, ["A2:A3", "A5:A6"])[["region"]]
    assert table(regions)[1:] == [["North"], ["North"], [None], ["South"], ["South"]]


def test_cells_of_several_lines_or_great_length(read):
    comment = "Hello,\nslow, dear, and late\nthanks"
    assert table(read(f'id,comment,x\n1,"{comment}",3\n2,ok,4\n'))[1] == [1, comment, 3]
    assert len(read('a,b\n1,"' + "x" * 140_000 + '"\n2,y\n').loc[0, "b"]) == 140_000
    with warned("look like rows", "'b'"):
        read('a,b,c\n1,",3\n2,",4\n')


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ('id,item,x\n1,a,3\n2,b,3\n3,"c,3\n4,d,4', {}, ["quote in row 4"]),
        ('a,b\n1,"x\n2,y\n3,"z"\n', {}, ["quote in row 2"]),
        ('"a,b\n1,2\n', {}, ["quote in row 1"]),
        ("a,b,c\n" + "1,2,3\n" * 300 + "1,2,3,,,5\n", {"columns": "a"}, ["Row 302", "more cells"]),
        ("a  b  c\n1  2  3\n4     6\n", {"sep": r"\s+"}, ["Row 3", "fewer cells"]),
        ("t\n\na,b\n1,2\n", {"header": 1}, ["row 1", "0, 2, 3"]),
        ("a,b\n1,2\n", {"header": [1, 0]}, ["increasing"]),
        ("a,b\n1,2\n", {"header": True}, ["header must be"]),
        ("a,b\n1,2\n", {"sep": ";;"}, ["one ASCII character"]),
        ("a,b\n1,2\n", {"columns": ["B"]}, ["Did you mean 'b'"]),
        ("a,b\n1,2\n", {"name": "a.dta", "header": 0}, ["Leave out header="]),
    ],
)
def test_refusals(read, text, options, words):
    with refused(*words):
        read(text, **options)


def test_columns_are_those_of_the_whole_file(read, read_sheet):
    rows = [["id", "a", "b", "c", "d"], ["01", 1, 2, None, "x"], ["02", 3, 4, 5, "y"], [], ["Note"]]
    for reader, content in [(read, lines(rows)), (read_sheet, rows)]:
        with warned("Lines below the data"):
            part = reader(content, columns=["d", "c"], index="id", na_values={"b": 2})
        assert table(part) == [["d", "c"], ["x", None], ["y", 5]]
        assert list(part.index) == ["01", "02"]


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        pytest.param(
            'y,x\n1,"1,200"\n2,"3,400"\n1,"5,100"\n', "y ~ x", marks=may_warn("ambiguous")
        ),
        (",y\n1,2\n2,1\n", "y ~ x"),
        ("y\n1\n2\n", "y ~ x"),
    ],
)
def test_a_model_does_not_advise_reading_with_read_data(read, text, formula):
    with pytest.raises(qs.DataError) as caught:
        qs.GroupScale.from_formula(formula, read(text)).fit()
    assert "read_data" not in str(caught.value)


def test_a_row_of_years_beside_footnote_marks(read_sheet):
    top = [["Country", "Life", None, "School", None], [None, 2022, "a", 2022, "b,c"]]
    rows = [[name, life, None, school, "d"] for name, life, school, _ in COUNTRIES]
    with warned("second header row (2022"):
        assert read_sheet([*top, *rows])["Life"].tolist() == [row[1] for row in rows]


def test_dates_under_a_repeated_title(read):
    text = "Forest;;\n;Day;Day\n;31.12.2016;31.12.2017\nNorth;12,5;13,5\nSouth;8,2;8,4\n"
    with warned("joined", "below the data"):
        frame = read(text + "__________\nBorders changed.\n")
    assert frame["Day 31.12.2017"].tolist() == [13.5, 8.4]


@pytest.mark.parametrize("rows", [1, 3, 30])
@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Respondent ID,Is lunch good?,Which fruit?,\n,Response,Apple,Pear", None),
        ("No.,Is lunch good?,Is it hot?,Is it cheap?\n,Response,Response,Response", None),
        ("Respondent ID,Which fruit?,,,,\n,Kiwi,Apple,Pear,Fig,Lime", "Which fruit? Apple"),
    ],
)
def test_surveymonkeys_second_header_is_no_respondent(read, head, names, rows):
    more = ",Fig,Lime" if names else ""
    with warned("header="):
        frame = read(head + "".join(f"\n{7001 + i},Yes,Apple,Pear{more}" for i in range(rows)))
    assert frame.iloc[:, 0].tolist() == list(range(7001, 7001 + rows))
    assert names in (None, frame.columns[2])


def test_fixed_widths_are_named(read):
    with warned("fixed widths", "read_fwf"):
        read("".join(f"2019{i:05}03{1400 + 7 * i:010}\n" for i in range(9)), "extract.dat")


def test_empty_rows_do_not_overflow_the_parser(read):
    """The parser of pandas 2 runs out of room on just this file, and on others by chance."""
    rows = "31355322  53145253  45224415   44244232    14512311  31123514     51213255  55212245 "
    rows += "25311151 "
    frame = read(lines(["abcdefgh", *rows.split(" ")]) + "\n")
    assert frame.to_numpy().tolist() == [list(map(int, row)) for row in rows.split()]
