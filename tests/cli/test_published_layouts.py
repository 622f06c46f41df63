"""Invented data in the layouts of statistical offices, weather services and instruments."""
# ruff: noqa: E501

import gzip
import io
import re
import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.helpers import DATA, sine
from tests.reference import Dense

N = 24
Y = (50 + 0.3 * np.arange(N) + sine(N, 9, 0.5)).round(1)
MONTHS = pd.date_range("2019-01-01", periods=N, freq="MS")
ALL, EVERY_FIFTH = np.arange(N), np.arange(N) % 5 == 2
HOLED = np.where(EVERY_FIFTH, np.nan, Y)
GERMAN = [
    "Januar",
    "Februar",
    "März",
    "April",
    "Mai",
    "Juni",
    "Juli",
    "August",
    "September",
    "Oktober",
    "November",
    "Dezember",
]


def body(row, gap=None, rows=ALL, flag=""):
    """Each row has y, another number z, a counter k and a month t. Every fifth has a gap or flag."""
    return "".join(
        row.format(
            y=(f"{Y[k]}{flag}" if gap is None else gap) if EVERY_FIFTH[k] else Y[k],
            z=round(7 + np.cos(k**2), 2),
            k=k,
            t=MONTHS[k],
            year=1990 + k,
            nm=400 + 0.5 * k,
            monat=GERMAN[k % 12],
        )
        + "\n"
        for k in rows
    )


BACK, EARLY, LATE = ALL[::-1], ALL[:12], ALL[12:]
SETTINGS = "".join(
    f"Setting {name}\t{k}\n" for k, name in enumerate("abcdefghijklmnopqrstuvwxyz" * 3)
)
# The file, the flags, the clean values in the order of the file, and the name of their column.
LAYOUTS = {
    "two rows of codes": (
        "sasdate,A,B\nfactors,0,1\ntransform,5,2\n" + body("{t:%m/%d/%Y},{y},{z}") + ",,\n,,\n",
        "--column A", Y, "A",
    ),
    "codes under a blank label": ("date,A\n,5\n" + body("{t:%Y-%m-%d},{y}"), "", Y, "A"),
    "a row of formats": (
        "# US\n#\nagency\tsite\tdatetime\tflow\tcode\n5s\t15s\t20d\t14n\t10s\n"
        + body("USGS\t0164\t{t:%Y-%m-%d}\t{y}\tA", "Ice"),
        "--column flow", HOLED, "flow",
    ),
    "names last": (
        '"Series Description","Yield at 1 year"\n"Unit:","Percent"\n"Multiplier:","1"\n'
        '"Unique Identifier: ","H/R"\n"Time Period","RY01"\n' + body("{t:%Y-%m},{y}", "ND"),
        "", HOLED, "RY01",
    ),
    "dates in the heading": (
        ",Persons,Men\nUnit,000,000\nFrequency,Month,Month\nSeries Start,Jan-2019,Jan-2019\n"
        "No. Obs,24,24\nSeries ID,A84X,A85Y\n" + body("{t:%b-%Y},{y},{z}"),
        "--column Persons", Y, "Persons",
    ),
    "an empty row in the heading": (
        "F1 RATES\nTitle,Cash,Bills\nUnits,Per cent,Per cent\n,,\n,,\nSource,Bank,Bank\n"
        "Publication date,01-Feb-2021,01-Feb-2021\nSeries ID,FC,FB\n" + body("{t:%d-%b-%Y},{y},{z}"),
        "--column FC", Y, "FC",
    ),
    "tickers": (
        "Price,Close,Volume\nTicker,ABC,ABC\nDate,,\n" + body("{t:%Y-%m-%d},{y},{z}"),
        "--column Close", Y, "Close",
    ),
    "aligned, with marks and a remark": (
        "Somewhere\nLocation 5078E 1767N, Lat 51.479 Lon -0.449, 25m amsl\n"
        "Estimated data is marked with a * after the value.\n"
        "   yyyy  mm   tmax    tmin      af\n              degC    degC    days\n"
        + body("   {t:%Y}  {t.month:>2}   {y!s:<5}   {z:>4}     ---", None, ALL[:20], "*")
        + body("   {t:%Y}  {t.month:>2}   {y!s:<5}   {z:>4}       3  Provisional", None, ALL[20:])
        + "Site closed\n",
        "--column tmax", Y, "tmax",
    ),
    "a remark within aligned rows": (
        "year   rain\n" + body("{year}   {y}", None, EARLY) + "Gauge moved 20 m to the east\n"
        + body("{year}   {y}", None, LATE),
        "", Y, "rain",
    ),
    "a sentence in a comment": (
        "# Data from the station\n" + body("{t:%Y} {t.month:>2} {y} {z}"), "--column 3", Y, "column3",
    ),
    "names in a comment": (
        "# STN  LON  LAT\n# 260: 5.18 52.1\n# STN,YYYYMMDD,   TG\n\n" + body("  260,{t:%Y%m%d},{y:>5}"),
        "--column TG", Y, "TG",
    ),
    "names in a sentence with commas": (
        "station, source, date and value are in the columns\n01-06 STAID: Station identifier\n\n"
        "STAID, SOUID,    DATE,   TG\n" + body("    1, 35381,{t:%Y%m%d},{y:>5}"),
        "--column TG", Y, "TG",
    ),
    "numbered footnotes": (
        '"Prices 1 2"\n"Frequency: Annual"\n\n"Reference period","All-items"\n,"2002=100"\n'
        + body('"{year}","{y}"', flag="E")
        + '\nSymbol legend:\nE,use with caution\n\nFootnotes:\n1,"A long remark."\n2,"Another."\n3,"More"\n',
        "", Y, "All-items",
    ),
    "German months, with the year once": (
        "Tabelle: 61111-0002\nIndex: Monate;;;\n;;Index;Rate\n;;2020=100;in (%)\n"
        + re.sub(r"\d+;(?!Januar)(?=[A-Z])", ";", body("{t:%Y};{monat};{y};{z}")).replace(".", ",")
        + '__________\n"Stand: 01.02.2021"\n',
        "--column Index --x 1 --x 2", Y, "Index",
    ),
    "a thirteenth month": (
        "series_id\tyear\tperiod\tvalue\n" + body("CU0\t{t:%Y}\tM{t:%m}\t{y}", None, EARLY)
        + "CU0\t2019\tM13\t51\n" + body("CU0\t{t:%Y}\tM{t:%m}\t{y}", None, LATE) + "CU0\t2020\tM13\t55\n",
        "", Y, "value",
    ),
    "yearly totals among months": (
        "year,month,sales\n" + body("{t:%Y},{t.month},{y}", None, EARLY) + "2019,Total,600\n"
        + body("{t:%Y},{t.month},{y}", None, LATE) + "2020,Total,650\n",
        "", Y, "sales",
    ),
    "subtotals among dates": (
        "month,sales\n" + body("{t:%b %Y},{y}", None, EARLY) + "Total 2019,600\n"
        + body("{t:%b %Y},{y}", None, LATE) + "Total 2020,650\nAverage,52\n",
        "", Y, "sales",
    ),
    "subtotals among names": (
        "shop,sales\n" + body("shop {k},{y}", None, EARLY) + "North total,600\n"
        + body("shop {k},{y}", None, LATE) + "South total,650\nGrand Total,1250\n",
        "", Y, "sales",
    ),
    "a climate normal": ("year,t\n" + body("{year},{y}") + "1991-2010,53\n", "", Y, "t"),
    "flagged years": (
        "Year,Rate\n" + body("{year},{y}", "[x]").replace("2012", "2012 [note 1]").replace("2013", "2013p"),
        "--x Year", HOLED, "Rate",
    ),
    "financial years": (
        "FY,spend\n" + "".join(f"{1990 + k}-{(91 + k) % 100:02},{Y[k]}\n" for k in ALL), "--x FY", Y, "spend",
    ),
    "a table of one row first": (
        "latitude,longitude\n52.5,13.4\n\ntime,t2m (°C)\n" + body("{t:%Y-%m-%d}T00:00,{y}"),
        "", Y, "t2m (°C)",
    ),
    "settings around a spectrum": (
        "TITLE\tblank\nXUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nFIRSTX\t400\nNPOINTS\t24\nXYDATA\n"
        + body("{nm}\t{y}") + f"\n##### Extended Information\n{SETTINGS}",
        "", Y, "column2",
    ),
    "settings straight above": (SETTINGS + body("{nm}\t{y}"), "", Y, "column2"),
    "begin and end": (
        "Data from a.txt Node\n\nIntegration Time (sec): 1.0E-1\nPixels in Spectrum: 24\n"
        ">>>>>Begin Spectral Data<<<<<\n" + body("{nm}\t{y}") + ">>>>>End Spectral Data<<<<<\n",
        "", Y, "column2",
    ),
    "labelled records": ("##NAMES=Quartz\n##RRUFFID=R04\n" + body("{nm}, {y}") + "##END=\n", "", Y, "column2"),
    "a column of settings": (
        "PE IR  SPECTRUM  ASCII\n#GR\nCM-1\n%T\n0.0002\n0.0\n400\n-1\n24\n#DATA\n" + body("{nm}\t{y}"),
        "", Y, "column2",
    ),
    "a header with spare tabs": ("#Wave\t\t#Intensity\n" + body("{nm}\t{y}"), "", Y, "Intensity"),
    "a sample's name first": (
        "Sample 1,,\nWavelength (nm),Abs,\n" + body("{nm},{y},") + "\nSample 1,\nScan Version,5.0,\n",
        "", Y, "Abs",
    ),
    "units with their own words": ("Date,Air\nyyyy-mm-dd,degC\n" + body("{t:%Y-%m-%d},{y}"), "", Y, "Air"),
    "details straight above": (
        "Station,Oslo\nPeriod,Monthly\ndate,level\n" + body("{t:%Y-%m-%d},{y}"), "", Y, "level",
    ),
    "maturities for names": ("1Y,2Y\n" + body("{y},{z}"), "--column 1Y", Y, "1Y"),
    "a section's title": ("age,rate\nMales\n" + body("{k},{y}"), "", Y, "rate"),
    "flags in a column that most rows lack": (
        "year,v,status\n" + body("{year},{y}", None, ALL[:20]) + body("{year},{y},p", None, ALL[20:]),
        "--column v", Y, "v",
    ),
    "pages": (
        "Report\nYear   Level\n" + body("{year}   {y}", None, EARLY) + "\nReport\nYear   Level\n"
        + body("{year}   {y}", None, LATE),
        "", Y, "Level",
    ),
    "an event in a log": (
        "time,volts\n" + body("{k},{y}", None, EARLY) + "Event,battery changed\n" + body("{k},{y}", None, LATE),
        "", Y, "volts",
    ),
    "a first column of values, with gaps": ("gdp,z\n" + body("{y},{z}", "NA"), "--column gdp", HOLED, "gdp"),
    "codes that are sometimes digits": (
        "code,v\n" + "".join(f"{'A' * int(k % 3 != 1)}{k * 37 % 100},{Y[k]}\n" for k in ALL), "--column v", Y, "v",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_clean_numbers(name, whfast):
    text, flags, clean, column = LAYOUTS[name]
    frame = whfast(f"smooth in.csv --lam 3 {flags}", text).frame
    assert frame.columns[-1] == f"{column}_smooth"
    assert_allclose(frame.iloc[:, -1], Dense(clean, 3).values, rtol=1e-9)


NEWEST_FIRST = {
    "dates": "Date,v\n" + body("{t:%Y-%m-%d},{y}", None, BACK),
    "an unknown order of day and month": "Day of issue,v\n" + body("{t:%d/%m/%Y},{y}", None, BACK),
    "a date and a time": "Date,Time,v\n" + body("2024-03-01,{k:02}:00,{y}", None, BACK),
    "five unnamed columns": body("2024 3 1 {k} 30 {y}", None, BACK),
    "two-digit years": "YY MM DD hh v\n" + body("{t:%y %m %d} 00 {y}", None, BACK),
    "named months": "Jahr;Monat;v\n" + body("{t:%Y};{monat};{y}", None, BACK),
    "French quarters": "Période;v\n"
    + "".join(f"{2000 + k // 4}-T{k % 4 + 1};{Y[k]}\n" for k in BACK),
    "uneven shifts": "Shift / cm-1,v\n" + "".join(f"{k + k * k / 99:.2f},{Y[k]}\n" for k in BACK),
    "an outage": "year,v\n" + body("{year},{y}", None, BACK).replace("2013", "2019"),
}


@pytest.mark.parametrize("name", NEWEST_FIRST)
def test_a_rise_is_a_rise_whichever_row_is_first(name, whfast):
    column = "6" if "unnamed" in name else "v"
    done = whfast(f"smooth in.csv --lam 1e4 --derivative --column {column}", NEWEST_FIRST[name])
    assert (done.frame.iloc[:, -1] > 0).all()


@pytest.mark.parametrize(
    "text",
    [
        "date,v\n" + body("{t:%Y} styczeń {k},{y}", None, BACK),
        "depth below,v\n" + "".join(f"{k**2 + 30 * (k // 2)},{Y[k]}\n" for k in BACK),
    ],
)
def test_row_order_beside_what_may_be_positions_is_pointed_out(text, whfast):
    done = whfast("smooth in.csv --lam 3 --derivative --column v", text)
    assert done.status == 0 and "--x" in done.err


FIRST, SECOND = body("{k},{y}", None, EARLY), "".join(f"{k},{Y[k + 12]}\n" for k in EARLY)
TWO_TABLES = {
    "a restart": f"t,v\n{FIRST}{SECOND}",
    "an empty row": f"t,v\n{FIRST}\n{SECOND}",
    "comments": f"# run 1\n{FIRST}# run 2\n{SECOND}",
    "the same header": f"t,v\n{FIRST}t,v\n{SECOND}",
    "titles": f"Males\nage,v\n{FIRST}\nFemales\nage,v\n{SECOND}",
    "another header": f"t,v\n{FIRST}\nt,w\n" + body("{k},{y}", None, LATE),
    "a wider table": f"t,v\n{FIRST}\nt,v,z\n" + body("{k},{y},{z}", None, LATE),
    "a narrower table": "t,v,z\n" + body("{k},{y},{z}", None, EARLY) + f"\nt,v\n{SECOND}",
    "no positions": "# run 1\n" + body("{z},{y}", None, EARLY) + "# run 2\n" + body("{z},{y}", None, LATE),
    "months and years": ",v\n" + body("{t:%Y%m},{y}", None, EARLY) + "\n Annual: January-December\n,v\n"
    + body("{year},{y}", None, LATE),
    "aligned": "age    v\n" + body("{k:>3} {y}", None, EARLY) + "\nage    v     z\n"
    + body("{k:>3} {y} {z:>5}", None, LATE),
    "frequencies": "t,v\n" + body("{year},{y}", None, EARLY) + body("{t:%Y}M{t:%m},{y}", None, LATE),
}  # fmt: skip


@pytest.mark.parametrize("x", ["", "--x 1"])
@pytest.mark.parametrize("name", TWO_TABLES)
def test_two_tables_are_refused_until_one_is_named(name, x, whfast):
    command = f"smooth in.csv --lam 3 --column 2 {x * (name != 'no positions')}"
    assert re.search("2 tables.*--table N", whfast(command, TWO_TABLES[name]).error)
    for number, rows in (1, EARLY), (2, LATE):
        found = whfast(f"{command} --table {number}").frame.iloc[:, -1]
        assert_allclose(found, Dense(Y[rows], 3).values)
    assert "would lose" in whfast(f"{command} --table 1 -o in.csv").error


def test_tables_are_one_if_the_user_says_so(whfast):
    frame = whfast("smooth in.csv --lam 3 --x t --table all", TWO_TABLES["an empty row"]).frame
    assert_allclose(frame.v_smooth, Dense(Y, 3, x=np.r_[EARLY, EARLY]).values)


def test_by_says_which_table_a_row_is_in(whfast):
    text = "".join(
        f"Station {key}\nkey,t,v\n" + "".join(f"{key},{k},{Y[rows][k]}\n" for k in EARLY) + "\n"
        for key, rows in (("a", EARLY), ("b", LATE))
    )
    assert "2 tables" in whfast("smooth in.csv --lam 3", text).error
    found = whfast("smooth in.csv --lam 3 --by key").frame.v_smooth
    assert_allclose(found, np.r_[Dense(Y[EARLY], 3).values, Dense(Y[LATE], 3).values])
    mixed = "t,key,v\n" + "".join(f"{k // 2},{'ab'[k % 2]},{Y[k]}\n" for k in ALL)
    assert "--by key" in whfast("smooth in.csv --lam 3", mixed).error


def test_a_clock_that_is_put_back_and_rows_in_no_order_are_one_table(whfast, rng):
    for t in (np.r_[ALL[:12], ALL[10:22]], rng.permutation(N)):
        frame = whfast("smooth in.csv --lam 3 --x t", pd.DataFrame({"t": t, "v": Y})).frame
        assert_allclose(frame.v_smooth, Dense(Y, 3, x=t).values)


@pytest.mark.parametrize(
    ("youngest", "band", "oldest"),
    [
        ("<1", "{}-{}", "{}+"),
        ("Under 1 year", "{} to {} years", "{} years and over"),
        ("0", "{}\u2013{}", "{} und mehr"),
        ("Y_LT1", "Y{}-{}", "Y_GE{}"),
    ],
)
def test_age_bands_count_by_their_lower_ends_and_their_totals_not_at_all(
    youngest, band, oldest, whfast
):
    x = [0, 1, *range(5, 115, 5)]
    names = [
        youngest,
        band.format(1, 4),
        *(band.format(a, a + 4) for a in x[2:-1]),
        oldest.format(110),
    ]
    rows = [f"{name},{y}" for name, y in zip(names, Y, strict=True)]
    rows[4:4] = [band.format(0, 14) + ",9"]
    text = "\n".join(["age,v", "All ages,1", *rows, oldest.format(65) + ",3", "Not stated,2"])
    assert_allclose(
        whfast("smooth in.csv --lam 3 --x age", text).frame.v_smooth, Dense(Y, 3, x=x).values
    )


@pytest.mark.parametrize("corner", ["", "0\t", "\t", "time\t"])
def test_a_row_of_wavelengths_gives_the_positions(corner, whfast):
    x, spectra = 400 + ALL + ALL**2 / 50, [Y + 0.1 * np.cos(ALL * k) for k in range(5)]
    rows = [f"{10 * k}\t" + "\t".join(map(str, y)) for k, y in enumerate(spectra)]
    text = "\n".join([corner + "\t".join(map(str, x)), *rows])
    frame = whfast(f"smooth in.csv --lam 3 --wide 2:{N + 1}", text).frame
    assert_allclose(frame.iloc[:, N + 1 :], [Dense(y, 3, x=x).values for y in spectra])


def test_a_year_that_is_not_over_and_a_line_of_first_and_last_years(whfast):
    rows = [f" {2000 + k}" + "".join(f"{y:>7}" for y in Y[4 * k : 4 * k + 4]) for k in range(6)]
    text = "\n".join(["  2000 2005", *rows])[:-14] + "\n  -99.99\n An index\n"
    frame = whfast("smooth in.csv --lam 3 --wide 2:5 --join", text).frame
    assert_allclose(frame.iloc[:, 5:].to_numpy().ravel()[:-2], Dense(Y[:-2], 3).values)


@pytest.mark.parametrize("flag", [" p", "*", "e", " (P)", "[r]", "#", " )", " bp", "\u2020"])
def test_a_flag_is_not_part_of_its_number_and_stays_in_the_output(flag, whfast):
    done = whfast("smooth in.csv --lam 3 -o out.xlsx", "t,v\n" + body("{k},{y}", flag=flag))
    frame = pd.read_excel("out.xlsx")
    assert_allclose(frame.v_smooth, Dense(Y, 3).values)
    assert frame.v[2] == f"{Y[2]}{flag}" and "flags" in done.err


@pytest.mark.parametrize("suffix", ["k", "M", " bn", " mm", "S"])
def test_a_multiple_is_no_flag(suffix, whfast):
    assert (
        "row 4, column 'v'" in whfast("smooth in.csv", "t,v\n" + body("{k},{y}", flag=suffix)).error
    )


@pytest.mark.parametrize("word", ["x", "k.A.", "(D)", "missing", ": c"])
def test_a_short_word_that_recurs_is_a_gap(word, whfast):
    done = whfast("smooth in.csv --lam 3", "t,v\n" + body("{k},{y}", word))
    assert_allclose(done.frame.v_smooth, Dense(HOLED, 3).values)
    assert word == ": c" or f"took {word!r} as marking a gap" in done.err


@pytest.mark.parametrize("code", ["0", "-1", "66", "45", "1234.5"])
def test_any_value_that_recurs_outside_the_rest_is_pointed_out(code, whfast):
    assert (
        f"--missing {code}" in whfast("smooth in.csv --lam 3", "t,v\n" + body("{k},{y}", code)).err
    )


def test_dry_days_are_no_fill_code(whfast, rng):
    rain = (rng.exponential(3, 300) * (rng.random(300) < 0.5)).round(1)
    assert "--missing" not in whfast("smooth in.csv --lam 3", pd.DataFrame({"rain": rain})).err


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("data.csv", "1\n2\n")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("MATLAB", saved(lambda file: scipy.io.savemat(file, {"y": Y}))),
        ("HDF5", b"\x89HDF\r\n\x1a\n" + bytes(99)),
        ("SPC", b"\x00\x4b\x00\x80\x18\x00\x00\x00" + bytes(600)),
        ("SPC", b"\x80\x4b\x0b\x80\x00\x04\x00\x00" + bytes(600)),
        ("gzip", gzip.compress(b"1\n2\n")),
        ("zip archive", saved(zipped)),
        (".npz", saved(lambda file: np.savez(file, y=Y))),
        ("JSON", '[\n{"t": 1, "v": 2},\n{"t": 2, "v": 3}\n]'),
        ("HTML", "<!DOCTYPE html>\n<p>1,2</p>\n1,2\n3,4\n"),
        ("JCAMP", "##TITLE=a\r\n##JCAMP-DX=5\r\n1 2\r\n".encode("utf-16")),
        ("not text", "t,v\n1,2\n2,\0\0\0\0\n3,4\n"),
        ("not text", bytes(range(128)) * 9),
    ],
    ids=range(12),
)
def test_what_is_no_table_is_refused_by_name(name, content, whfast):
    assert name in whfast("smooth in.csv", content).error


def test_column_takes_a_range(whfast):
    frame = pd.DataFrame({"t": ALL, "a": Y, "b:c": Y + 1, "d": -Y})
    for span, names in ("a:d", ["a", "b:c", "d"]), ("3:4", ["b:c", "d"]), ("b:c", ["b:c"]):
        found = whfast(f"smooth in.csv --lam 3 --column {span}", frame).frame
        assert list(found)[4:] == [f"{name}_smooth" for name in names]


def test_inspect_shows_what_was_read(whfast):
    done = whfast("inspect in.csv", LAYOUTS["names last"][0] + "Total,5\n")
    for words in (
        "text, parted by commas",
        "tables: 1",
        "the names are in row 5; rows 1, 2, 3, 4 can name a column too",
        "dates, 2019-01-01 to 2020-12-01, the positions",
        "5 gaps",
        "row 3, above the data: Multiplier:",
        "row 30, below the data: Total",
        "took 'ND' as marking a gap",
    ):
        assert words in done.out


TABLES = sorted(path for path in (DATA / "files").iterdir() if path.suffix not in (".nc", ".jdx"))


@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.name)
def test_the_commands_that_inspect_offers_run(path, whfast):
    commands = re.findall(
        r"to \w+( each)?: whfast (.*)", whfast(f"inspect {shlex.quote(str(path))}").out
    )
    assert commands and all(whfast(command).status == 0 for _, command in commands)


PROSE = st.sampled_from(
    [
        "Monthly figures", "Source: the office of statistics, 2021", "Units: tonnes", "# made by hand",
        "Table 3.1 Output by month", "Updated{d}12 March 2021", "Rows{d}24", "* provisional",
        "p{d}provisional", "2021 figures may be revised", "Station{d}North{d}52.1", "----------", "",
    ]
)  # fmt: skip


@settings(max_examples=300)
@given(
    delimiter=st.sampled_from([",", ";", "\t", "|"]),
    label=st.sampled_from(["{year}", "{t:%Y-%m-%d}", "{t:%b %Y}", "{nm}", "{t:%Y}M{t:%m}"]),
    above=st.lists(PROSE, max_size=5),
    under=st.lists(st.sampled_from([",kg,m", "Code:,5,2", "Unit,(t),(%)", ",-,-"]), max_size=2),
    below=st.lists(PROSE | st.just("Total{d}1234.5{d}170"), max_size=5),
    within=st.sampled_from(["", "\n", "# a new method\n", "Subtotal{d}600{d}80\n"]),
    gap=st.sampled_from([None, "", "NA", "..", "MM", "[c]"]),
    flag=st.sampled_from(["", " p", "*", "(e)"]),
    backwards=st.booleans(),
    end=st.sampled_from(["\n", "\r\n"]),
)
def test_a_clean_table_is_read_back_from_among_notes(
    delimiter, label, above, under, below, within, gap, flag, backwards, end, whfast
):
    row, rows = f"{label},{{y}},{{z}}".replace(",", delimiter), BACK if backwards else ALL
    heading = [line.replace(",", delimiter) for line in ("when,value,other", *under)]
    data = body(row, gap, rows[:9], flag) + within + body(row, gap, rows[9:], flag)
    text = "\n".join([*above, *heading, data + "\n".join(below)]).replace("{d}", delimiter)
    frame = whfast("smooth in.csv --lam 3 --column value", text.replace("\n", end)).frame
    assert_allclose(frame.value_smooth, Dense(Y if gap is None else HOLED, 3).values[rows])
