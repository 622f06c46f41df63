"""Invented files in the layouts of public ones give the numbers of their clean data."""

import csv
import re

import numpy as np
import pytest
from pytest import approx

from tests.helpers import DATA
from whfast import smooth

FILES = DATA / "files"
LAM = 10


@pytest.fixture
def run(whfast):
    return lambda name, flags="": whfast(f"smooth {FILES / name} --lam {LAM} {flags}")


def added(done, ending="_smooth"):
    """The new columns, row after row."""
    assert done.status == 0, done.err
    header, *rows = csv.reader(done.out.splitlines())
    return np.array(
        [
            float(c)
            for row in rows
            for name, c in zip(header, row, strict=True)
            if c and name.endswith(ending)
        ]
    )


def cells(name, start, stop=None, delimiter=None):
    lines = (FILES / name).read_text("utf-8-sig").replace('"', "").splitlines()
    return np.array([line.split(delimiter) for line in lines[start:stop]])


def same(values):
    return approx(np.ravel(values), rel=1e-7, abs=1e-9)


class TestRowsThatAreNotData:
    def test_a_row_of_codes_under_the_header_is_not_smoothed(self, run):
        y = cells("transform_codes.csv", 2, None, ",")[:, 1].astype(float)
        assert added(run("transform_codes.csv", "--column WAGES")) == same(smooth(y, LAM).values)

    def test_a_row_of_codes_does_not_spoil_the_dates(self, run):
        y = cells("transform_codes.csv", 2, None, ",")[:, 1].astype(float)
        x = np.arange("1984-01", "1987-01", dtype="datetime64[M]").astype("datetime64[D]")
        done = run("transform_codes.csv", "--column WAGES --x sasdate --dates mdy")
        assert added(done) == same(smooth(y, LAM, x=x).values)

    def test_a_first_row_of_shifts_gives_the_positions(self, run):
        table = cells("shifts_across.txt", 0, None, "\t")[:, 1:].astype(float)
        right = [smooth(y, LAM, x=table[0]).values for y in table[1:]]
        assert added(run("shifts_across.txt", "--wide 2:25")) == same(right)

    def test_a_shift_is_not_the_first_value_of_its_column(self, run):
        y = cells("shifts_across.txt", 1, None, "\t")[:, 1].astype(float)
        assert added(run("shifts_across.txt", "--column 2")) == same(smooth(y, LAM).values)

    def test_a_series_is_found_by_the_top_of_many_header_rows(self, run):
        rows = cells("many_header_rows.csv", 8, None, ";")
        y = [np.nan if cell == "." else float(cell.replace(",", ".")) for cell in rows[:, 1]]
        assert added(run("many_header_rows.csv", "--column QX7.D.TALER.000")) == same(
            smooth(y, LAM).values
        )


def buoy(column):
    rows = cells("buoy.txt", 2)
    x = np.array(["{}-{}-{}T{}:{}".format(*row) for row in rows], "datetime64[s]")
    return smooth([np.nan if cell == "MM" else float(cell) for cell in rows[:, column]], LAM, x=x)


class TestPositions:
    def test_a_rise_is_a_rise_when_the_newest_row_is_first(self, run):
        done = run("buoy.txt", "--column BARO --derivative")
        assert added(done, "_derivative") == same(buoy(7).derivative())

    @pytest.mark.parametrize("names", ["YY MM DD hh mm", "1 2 3 4 5"])
    def test_a_time_in_five_columns(self, names, run):
        done = run(
            "buoy.txt",
            "--column BARO --derivative" + "".join(f" --x {name}" for name in names.split()),
        )
        assert added(done, "_derivative") == same(buoy(7).derivative())

    def test_falling_uneven_shifts_give_the_direction(self, run):
        x, y = cells("falling_shifts.txt", 0).astype(float).T
        done = run("falling_shifts.txt", "--column 2 --derivative")
        by_shift, by_row = smooth(y, LAM, x=x).derivative(), smooth(y[::-1], LAM).derivative()[::-1]
        found = added(done, "_derivative")
        assert found == same(by_shift) or (found == same(by_row) and "--x" in done.err)

    def test_age_bands_are_positions(self, run):
        done = run("age_bands.csv", "--column rate --x age")
        y = cells("age_bands.csv", 1, None, ",")[:, 1].astype(float)
        assert added(done) == same(smooth(y, LAM, x=[0, 1, *range(5, 90, 5)]).values)


class TestSeveralSeriesInOneFile:
    @pytest.mark.parametrize("flags", ["", "--rows 9:", "--x 1"])
    def test_years_quarters_and_months_are_not_one_series(self, flags, run):
        assert re.search(
            "more than one frequency.*--table N", run("three_frequencies.csv", flags).error
        )
        y = cells("three_frequencies.csv", 8, None, ",")[:, 1].astype(float)
        for number, part in enumerate(np.split(y, [3, 15]), 1):
            done = run("three_frequencies.csv", f"{flags} --table {number}")
            assert added(done) == same(smooth(part, LAM).values)

    def test_a_second_table_is_not_joined_on(self, run):
        name = "select_and_ultimate.csv"
        assert "2 tables (1: rows 12 to 31; 2: rows 41 to 60)" in run(name, "--column 2").error
        for number, column, rows in (1, 2, (11, 31)), (2, 1, (40, 60)):
            y = cells(name, *rows, ",")[:, column].astype(float)
            done = run(name, f"--column {column} --table {number}")
            assert added(done) == same(smooth(y, LAM).values)
        assert "no --table 3" in run(name, "--table 3").error


class TestCells:
    def test_mm_marks_a_gap(self, run):
        assert added(run("buoy.txt", "--column SWELL")) == same(buoy(6).values)

    def test_a_flag_after_a_number_is_not_part_of_it(self, run):
        rows = cells("flagged_values.tsv", 1, None, "\t")[:, 1:]
        table = [[float(cell.split()[0].replace(":", "nan")) for cell in row] for row in rows]
        right = [smooth(y, LAM).values for y in table]
        assert added(run("flagged_values.tsv", "--wide 2006:2017")) == same(right)


class TestFormats:
    @pytest.mark.parametrize(
        ("name", "kind"),
        [("five_to_a_line.jdx", "JCAMP"), ("two_blocks.jdx", "JCAMP"), ("station.nc", "NetCDF")],
    )
    def test_another_format_is_refused_by_name(self, name, kind, run):
        assert kind in run(name, "--column 2 --x 1").error

    def test_zero_bytes_that_pad_a_title_are_harmless(self, run):
        y = cells("padded_name.ttt", 7, None, ";")[:, 1].astype(float)
        assert added(run("padded_name.ttt", "--column Transmittance")) == same(
            smooth(y, LAM).values
        )
