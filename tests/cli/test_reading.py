"""Files as people save them give the clean file's result, or a message with the cure."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from whfast import smooth
from whfast.cli.io.numbers import parse_number

Y = np.array([1234.5, -0.19, 987.25, np.nan, 2500, 1800.75, 3100.5, 2900])
YEARS = range(2001, 2009)
COMMAND = "smooth in.csv --lam 3"


def lines(row="{x},{y}", head="year,sales", number="{:g}".format, gap="NA"):
    body = (row.format(x=x, y=gap if y != y else number(y)) for x, y in zip(YEARS, Y, strict=True))
    return "".join(f"{line}\n" for line in ([head] if head else []) + [*body])


def german(y):
    return f"{y:,.2f}".translate(str.maketrans(",.", ".,"))


CLEAN = lines()
SAME = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": lines(head="année,sales €").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": lines("{x};{y}", "year;sales", german),
    "quoted decimal commas": lines('{x},"{y}"', number=german),
    "thousands": lines('{x},"{y}"', number="{:,.2f}".format),
    "thin spaces": lines("{x}\t{y}", "year\tsales", lambda y: german(y).replace(".", "\u202f")),
    "money": lines('{x},"{y}"', number=lambda y: f"(${-y})" if y < 0 else f"${y:,}"),
    "percent": lines(number=lambda y: f"{100 * y:.0f}%"),
    "bare point": CLEAN.replace("-0.19", "-.19"),
    "true minus": CLEAN.replace("-", "\u2212"),
    "title and notes": f"Sales, by year\nIn euros\n\n{CLEAN}\nSource: a survey, 2009\n* revised\n",
    "note straight below": CLEAN + "Figures are provisional\n",
    "padded title": f"Sales,\n,\n{CLEAN},\nSource: none,\n",
    "export details": "Exported,2024-01-05\nRows,8\n\n" + CLEAN,
    "units": lines(head="year,sales\n,(EUR)"),
    "dashes for units": lines(head="year,sales\n,-"),
    "total": CLEAN + "Total,12522.81\n",
    "bare total": CLEAN + ",12522.81\n",
    "from R": lines('"{x}" {y}', '"sales"'),
    "labels like notes": lines("Note #{x}: a,{y}", "name,sales"),
    "comments": "# made 2024\n" + CLEAN.replace("2005", "# new method\n2005"),
    "no header": lines(head=None),
    "empty rows": CLEAN.replace("2003", "\n,\n  \n2003"),
    "stray spaces": lines(" {x} ,  {y} ", " Year , SALES "),
    "closing delimiter": lines("{x},{y},", "year,sales,"),
    "labels": lines('"Paris, {x}",{y}', "place,sales"),
    "aligned": lines("{x}  {y:>9}", "year      sales"),
    "aligned with blanks": "Sales\n\n" + lines("{x}  {y:>9}", "year  net sales", gap=""),
    "aligned with times": lines("{x}-01-01 00:00  {y:>9}", "time                  sales"),
    "aligned decimal commas": lines("{x}  {y:>9}", "year      sales", german),
    "savetxt": lines("{x} {y}", "# year sales", "{:.18e}".format, "nan"),
    "markdown": lines("| {x} | {y} |", "| year | sales |\n|---|---:|"),
    "one column": lines("{y}", "net sales", gap=""),
    "one column with commas": lines("{y}", "sales", "{:,.2f}".format),
    "open age": CLEAN.replace("year", "age").replace("2008", "2008+"),
    **{f"gap {gap}": lines(gap=gap) for gap in ("", "#N/A", ".", "-", "***", "n/a", "NaN")},
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file(name, whfast):
    result = whfast(COMMAND, SAME[name]).frame
    assert result.columns[-1].endswith("_smooth")
    assert_allclose(result.iloc[:, -1], smooth(Y, 3).values, rtol=1e-13)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("title and notes", "skipped rows 1, 2, above the data"),
        ("title and notes", "skipped rows 14, 15, below the data"),
        ("total", "row 10, below the data, starting 'Total'"),
        ("empty rows", "skipped rows 4, 5, 6"),
        ("one column", "empty row 5 as missing"),
        ("code page", "--encoding"),
        ("percent", "as fractions"),
    ],
)
def test_nothing_is_skipped_or_assumed_without_a_word(name, words, whfast):
    assert words in whfast(COMMAND, SAME[name]).err


@pytest.mark.parametrize(
    ("text", "message", "cure", "values"),
    [
        ("t;v\n1;1.234\n2;2.500\n3;1.100\n", "--decimal", "--decimal ,", [1234, 2500, 1100]),
        (
            "t\tv\n1\t1,234\n2\t2,500\n3\t1,100\n",
            "row 2, column 'v'",
            "--decimal ,",
            [1.234, 2.5, 1.1],
        ),
        ("t\tv\n1\t1.234\n2\t987\n3\t1.100\n", "--decimal", "--decimal .", [1.234, 987, 1.1]),
        ("v\n1,5\n7,25\n3,5\n", "--decimal for one", "--decimal ,", [1.5, 7.25, 3.5]),
        ("v\n1\ngap\n3\n", "--missing", "--missing gap", [1, 2, 3]),
        ("a,b,c\n1,5\n2,3\n3,4\n", "--header 0", "--header 0", [5, 3, 4]),
        ("t,v\n1,5\n2,3\n3,4\n4\n", "--rows", "--rows :4", [5, 3, 4]),
        ("v,V\n1,5\n9,3\n3,4\n", "--column", "--column 2", [5, 3, 4]),
        ("値\u3000\n1\n7\n3\n".encode("shift_jis"), "--encoding", "--encoding sjis", [1, 7, 3]),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(text, message, cure, values, whfast):
    assert message in whfast("smooth in.csv --lam 0", text).error
    assert_allclose(whfast(f"smooth in.csv --lam 0 {cure}").frame.iloc[:, -1], values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1234.5", "about 5"), "row 2, column 'sales': 'about 5'"),
        (CLEAN.replace("2900", "about 5"), "row 9, column 'sales': 'about 5'"),
        (CLEAN + "\n2009,soon\n", "row 11, column 'sales'"),
        (CLEAN.replace("2500", "#DIV/0!"), "row 6, column 'sales'"),
        (CLEAN.replace("2500", "25%"), "lacks the %"),
        (CLEAN.replace("2500", '"25,5"'), "row 6, column 'sales': '25,5' does not have"),
        (CLEAN.replace("2500", "2,500"), "row 6 has 3 cells"),
        (CLEAN.replace("2500", '"2500'), "row 6 opens a quotation mark"),
        (CLEAN + "\n" + CLEAN.replace("sales", "costs"), "2 tables"),
        (lines(number=lambda y: f"{y:.2f}".replace(".", ","), gap="0,0"), "row 1 has 2 cells"),
        (lines(number=lambda y: "", gap=""), "--column"),
        ("year,sales\n", "no rows"),
        (b"\x1f\x8b\x08\0\0\0\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c", "not text"),
        (b"PK\x03\x04 broken", "workbook"),
        (b"PAR1 broken", "Parquet"),
        pytest.param("v\n1\n" + "1" * 10_000_001, "row 3 is longer", id="long line"),
        pytest.param("1,2," * 50_001 + "1\n", "the limit is 100,000", id="wide"),
    ],
)
def test_a_fault_is_placed(text, message, whfast):
    assert message in whfast(COMMAND, text).error


def test_names_may_be_numbers_or_in_another_case(whfast):
    text = "Age,2000,2001\n60,1,5\n61,3,2\n62,2,7\n"
    assert list(whfast(f"{COMMAND} --column 2001 --x AGE", text).frame)[-1] == "2001_smooth"


def test_a_code_for_gaps_does_not_show_the_decimal_mark(whfast):
    text = "t;v\n1;1,234\n2;-999.9\n3;2,500\n"
    assert "--decimal" in whfast(f"{COMMAND} --missing=-999.9", text).error


def test_a_code_for_gaps(whfast):
    result = whfast(f"{COMMAND} --missing -999", lines(gap="-999.0")).frame
    assert_allclose(result["sales_smooth"], smooth(Y, 3).values)


@pytest.mark.parametrize("columns", [["a"], ["a", "b"]])
def test_rows_of_gaps_are_kept_when_nothing_labels_the_rows(columns, whfast):
    y = np.r_[np.nan, Y, np.nan]
    result = whfast(f"{COMMAND} --column a", pd.DataFrame(dict.fromkeys(columns, y))).frame
    assert_allclose(result["a_smooth"], smooth(y, 3).values)


def test_other_columns_pass_through_as_they_were(whfast):
    out = whfast(f"{COMMAND} --column v", "part;code;v\n1.10;007;5\n1.20;x;2\n2.1;9;4\n").out
    assert out.splitlines()[1].startswith("1.10,007,5,")


DAYS = pd.to_datetime("1999-12-13") + pd.to_timedelta([0, 3, 9, 20, 21, 50, 80, 81], "D")


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%Y",
            "%Y%m%d",
            "%d-%b-%y",
            "%d%b%Y",
        ),
        *("%B %d, %Y", "%a, %d %b %Y", "%m/%d/%y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p"),
    ],
)
def test_dates_in_the_usual_spellings(spelling, whfast):
    frame = pd.DataFrame({"when": DAYS.strftime(spelling), "v": Y})
    result = whfast(f"{COMMAND} --x when", frame).frame
    assert_allclose(result["v_smooth"], smooth(Y, 3, x=DAYS).values)


@pytest.mark.parametrize(
    ("step", "spelling"),
    [
        *(("Q", s) for s in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:q%q", "%Y-%m-%d")),
        *(("M", s) for s in ("%Y-%m", "%YM%m", "%b %Y", "%b-%y", "%m/%Y", "%Y%m", "%d/%m/%Y")),
        *(("Y", s) for s in ("%Y", "%d %b %y", "01/01/%Y")),
        ("W", "%G-W%V"),
    ],
)
def test_periods_are_evenly_spaced(step, spelling, whfast):
    when = pd.period_range("1968-09-01", periods=8, freq=step)
    when = (when.start_time if step == "W" else when).strftime(spelling)
    result = whfast(f"{COMMAND} --x when", pd.DataFrame({"when": when, "v": Y})).frame
    assert_allclose(result["v_smooth"], smooth(Y, 3).values, rtol=1e-13)


def test_clock_changes_are_undone(whfast):
    when = pd.date_range("2024-10-27", periods=8, freq="h", tz="Europe/Paris")
    result = whfast(f"{COMMAND} --x when", pd.DataFrame({"when": when, "v": Y})).frame
    assert_allclose(result["v_smooth"], smooth(Y, 3).values, rtol=1e-13)


def test_day_and_month_are_never_guessed(whfast):
    when = ["01/01/2024", "01/02/2024", "03/02/2024", "02/03/2024"]
    error = whfast(f"{COMMAND} --x when", pd.DataFrame({"when": when, "v": Y[4:]})).error
    assert "row 3, column 'when'" in error
    assert "--dates dmy or --dates mdy" in error
    for order in ("dmy", "mdy"):
        truth = smooth(Y[4:], 3, x=pd.to_datetime(when, dayfirst=order == "dmy")).values
        assert_allclose(whfast(f"{COMMAND} --x when --dates {order}").frame["v_smooth"], truth)
    mixed = pd.DataFrame({"when": ["13/01/2024", "14/01/2024", "01/15/2024"], "v": [1, 5, 2]})
    assert "row 4, column 'when'" in whfast(f"{COMMAND} --x when", mixed).error


def test_uneven_labels_are_pointed_out(whfast):
    assert "'year' is not; --x" in whfast(COMMAND, CLEAN.replace("2008", "2018")).err


def test_shuffled_labels_do_not_reorder_the_rows(whfast):
    run = whfast(COMMAND, pd.DataFrame({"id": [3, 1, 2, 8, 5, 4, 7, 6], "v": Y}))
    assert_allclose(run.frame["v_smooth"], smooth(Y, 3).values)
    assert "--x" in run.err


def test_a_workbook_with_a_title_typed_cells_and_two_sheets(whfast):
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in [["Sales"], [], [None, "day", "sales"]]:
        book.active.append(row)
    for day, y in zip(DAYS.to_pydatetime(), Y, strict=True):
        book.active.append([None, day, "#N/A" if y != y else y])
    book.create_sheet("Notes").append(["none"])
    book.create_sheet("Old").append([1])
    book.save("in.xlsx")
    assert "--sheet: 'Data', 'Old'" in whfast("smooth in.xlsx").error
    command = "smooth in.xlsx --sheet data --x day --lam 3"
    assert whfast(f"{command} -o out.xlsx").status == 0
    result = pd.read_excel("out.xlsx")
    assert result["day"][0] == datetime.datetime(1999, 12, 13)
    assert_allclose(result["sales_smooth"], smooth(Y, 3, x=DAYS).values)
    assert "would lose" in whfast(f"{command} -o in.xlsx").error
    book.active["C5"] = "=C4*2"  # saved without a result
    book.save("in.xlsx")
    assert "row 5, column 'sales': '=C4*2'" in whfast(command).error


def test_parquet_keeps_its_types(whfast):
    frame = pd.DataFrame({"day": DAYS, "v": Y.astype("f4"), "k": pd.Categorical(list("abababab"))})
    frame.to_parquet("in.parquet")
    assert whfast("smooth in.parquet --x day --lam 3 -o out.parquet").status == 0
    result = pd.read_parquet("out.parquet")
    pd.testing.assert_frame_equal(result[list(frame)], frame)
    assert_allclose(result["v_smooth"], smooth(Y, 3, x=DAYS).values, rtol=1e-6)


def test_an_array_as_a_table(whfast):
    np.save("in.npy", np.c_[YEARS, Y])
    assert_allclose(whfast("smooth in.npy --lam 3").frame["column2_smooth"], smooth(Y, 3).values)


@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_survives_its_spelling(value, marks):
    text = f"{value:,.4f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, marks[1]) == float(f"{value:.4f}")
    assert_array_equal(parse_number(repr(value)), value)


@pytest.mark.parametrize(
    "text", ["1,23", "1_000", "5\u00b2", "1e999", "0x10", "1.2.3", "12 34", "e5"]
)
def test_what_is_not_a_number(text):
    assert parse_number(text) is None
