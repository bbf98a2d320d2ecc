import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

from calib.common.errors import InputError
from calib.data.dataset import Dataset, as_dataset
from calib.io.selection import join, where
from calib.io.table import read_table
from spreadsheets import workbook

DAY = 86400
NIGHT = [datetime.datetime(2024, 2, 29, 23, 59), datetime.datetime(2024, 3, 1, 0, 0, 30)]


def column(header, cells):
    return f"{header};y\n" + "".join(f"{cell};1\n" for cell in cells)


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("t", ["9:59:30", "10:00:30"], [0, 60]),
        ("t", ["23:59:00", "00:00:30", "11:00:00", "23:00:00", "01:00:00"], [0, 90, 39660, 82860, 90060]),
        ("t", ["00:00:00", "13:00:00", "00:30:00"], [0, 46800, 88200]),
        ("t", ["11:59:00 AM", "12:01:00 PM", "1:00 pm"], [0, 120, 3660]),
        ("t", ["", "10:00:00,25", "10:00:01,5"], [np.nan, 0, 1.25]),
        ("t", ["2024-02-29 23:59", "2024-03-01T00:00:30"], [0, 90]),
        ("t", ["2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+02:00"], [0, 3600]),
        ("t", ["2024-02-28", "2024/03/01"], [0, 2 * DAY]),
        ("t", ["28.02.2024", "01.03.2024"], [0, 2 * DAY]),
        ("t", ["2/28/24 9:00", "3/1/24 9:00"], [0, 2 * DAY]),
        ("t", ["28-Feb-24", "Mar 1, 2024"], [0, 2 * DAY]),
        ("t", ["01/02/2024 09:00", "01/02/2024 10:00"], [0, 3600]),
        ("t [dd/mm/yyyy]", ["01/02/2024", "02/02/2024"], [0, DAY]),
        ("t (mm/dd/yyyy)", ["01/02/2024", "02/02/2024"], [0, 31 * DAY]),
        ("t [hh:mm]", ["23:50", "0:10"], [0, 1200]),
        ("t [mm:ss]", ["12:30", "75:00"], [750, 4500]),
        ("t (min:s)", ["0:15", "1:00"], [15, 60]),
        ("t;y\nmm:ss", ["0:15", "1:00"], [15, 60]),
        ("t [yy-mm-dd]", ["24-02-28", "24-03-01"], [0, 2 * DAY]),
        ("t", ["Wed 28/02/2024 11:00\u202fPM", "Fri 01/03/2024 11:00 p. m."], [0, 2 * DAY]),
        ("t", ["23:00:00", "1.02:00:00"], [82800, 93600]),
        ("t", ["2:00:00", "48:00:00"], [7200, 2 * DAY]),
        ("t", ["0 days 01:00:00", "1 day, 2:00:00"], [3600, 93600]),
    ],
)
def test_times_are_seconds(read, header, cells, expected):
    data = read(column(header, cells).replace("mm:ss;y", "mm:ss;mm"))
    np.testing.assert_array_equal(data.numbers("t"), expected)
    assert (data.unit("t"), data.labels("t").tolist(), data.notices) == ("s", cells, ())


@pytest.mark.parametrize(("header", "days"), [("date", ["2024-03-01", "2024-03-03"]), ("Day", [1, 3])])
def test_a_clock_takes_its_days_from_a_column_of_that_name(read, header, days):
    rows = "{},AB,09:00:00\n{},AB,10:00:00\n".format(*days)
    assert read(f"{header},by,t\n{rows}").numbers("t").tolist() == [0, 2 * DAY + 3600]
    assert read(f"sampled,by,t\n{rows}").numbers("t").tolist() == [0, 3600]
    stopwatch = rows.replace("09:00", "0:01").replace("10:00", "0:02")
    assert read(f"{header},by,t\n{stopwatch}").numbers("t").tolist() == [60, 120]


def test_a_header_with_a_unit_of_time_keeps_it(read):
    assert read(column("t [min]", ["0:30", "1:45"])).numbers("t").tolist() == [0.5, 1.75]
    assert read(column("t [d]", ["13/01/2024", "02/02/2024"])).numbers("t") == approx([0, 20])


def test_minutes_that_a_spreadsheet_may_have_taken_for_hours(read):
    rows = [["t (min)", "y"], [datetime.time(0, 30), 1]]
    assert read(workbook({"A2": "mm:ss"}, A=rows), "lab.xlsx").numbers("t").tolist() == [30]
    with pytest.raises(InputError, match="holds hours and minutes"):
        read(workbook({"A2": "h:mm"}, A=rows), "lab.xlsx").numbers("t")


def test_a_stopwatch_keeps_its_first_reading(read):
    cells = ["0:00:15", "0:01:00"]
    for name, expected, told in (("time", [15, 60], 1), ("elapsed", [15, 60], 0), ("clock", [0, 45], 0)):
        data = read(column(name, cells))
        assert data.numbers(name).tolist() == expected
        assert [notice.code for notice in data.notices] == ["times-as-durations"] * told


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("t", ["12:30", "12:45"], 'row 2, column "t": "12:30" could be hours and minutes.*mm:ss'),
        ("t", ["01/02/2024", "02/02/2024"], "row 3.*the day or the month could come first.*day_first"),
        ("t [d]", ["01.02.2024", "02.02.2024"], "the day or the month"),
        ("t", ["13/01/2024", "14/01/2024", "01/15/2024"], "row 4.*no day of the calendar"),
        ("t", ["09:00:00", "17:00:00", "09:00:00"], "row 4.*goes back from 17:00:00 to 09:00:00"),
        ("t", ["24-03-01", "24-03-15"], "the year could come first or last.*yy-mm-dd"),
        ("t", ["0:00:00", "8:00:00", "0:00:00"], "row 4.*could be 24:00:00"),
        ("t", ["0:00:15", "8:00:00", "0:00:00", "12:00:00"], "row 4.*could be 24:00:00"),
        ("t [mm:ss]", ["00:30:00", "12:30:00"], "holds hours and minutes"),
        ("t [mm:ss]", ["59:50.0", "00:10.0"], "could be the next hour"),
        ("t", ["09:00:00", "10:00:00", "11"], 'row 4.*"11" is not a time'),
        ("t", ["2024-03-01 09:00", "10:00:00"], "Give a date in all rows or none"),
    ],
)
def test_unclear_times_are_asked_about(read, header, cells, message):
    with pytest.raises(InputError, match=message):
        read(column(header, cells)).numbers("t")


def test_the_order_of_day_and_month_can_be_given(read):
    tables = [read(column("t", ["01/02/2024", "02/02/2024"]), day_first=order) for order in (True, False)]
    assert [data.numbers("t")[1] for data in tables] == [DAY, 31 * DAY]
    assert tables[0].digest() != tables[1].digest()


def test_a_clock_takes_its_days_from_the_dates_beside_it(read):
    data = read("date,time,s\n2024-03-01,09:00:00,1\n,17:00:00,2\n2024-03-04,09:00:00,3\n")
    assert data.numbers("time").tolist() == [0, 8 * 3600, 3 * DAY]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"t": NIGHT}),
        pd.DataFrame({"t": pd.to_datetime(NIGHT).tz_localize("Europe/Berlin")}),
        pd.DataFrame({"t": [each.time() for each in NIGHT]}),
        pl.DataFrame({"t": NIGHT}),
        pl.DataFrame({"t": [each.time() for each in NIGHT]}),
        {"t": NIGHT},
    ],
)
def test_moments_from_python(frame):
    assert as_dataset(frame).numbers("t").tolist() == [0, 90]


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame])
def test_durations_from_python(make):
    data = as_dataset(make({"t": [datetime.timedelta(hours=2), None, datetime.timedelta(hours=3)]}))
    np.testing.assert_array_equal(data.numbers("t"), [7200, np.nan, 10800])
    assert data.unit("t") == "s"


def test_times_in_a_workbook(read):
    rows = [[each, each.time(), datetime.timedelta(hours=2 + at), 1] for at, each in enumerate(NIGHT)]
    data = read(workbook(RC=[["a", "b", "c", "y"], *rows]), "lab.xlsx")
    assert [data.numbers(name).tolist() for name in "abc"] == [[0, 90], [0, 90], [7200, 10800]]


LOG = "test,t,y\nA,09:00:00,\nB,23:59:00,1\nA,09:01:00,2\nB,00:01:00,3\nA,09:05:00,4\n"


def test_each_group_counts_from_its_first_row_though_that_is_left_out(read):
    kept = where(read(LOG), "y > 1")
    assert kept.timed_by("test").numbers("t").tolist() == [60, 120, 300]
    joined = where(join(read(LOG), {"test": ["A", "B"], "soil": ["clay", "sand"]}, "test"), "y > 1")
    assert joined.timed_by("soil").numbers("t").tolist() == [60, 120, 300]
    assert kept.timed_by("test").digest() == kept.digest()


def test_each_file_counts_from_its_first_row_unless_a_group_spans_them(folder):
    Path("a.csv").write_text("id,t,y\nA,12/01/2024 09:00,1\nA,12/01/2024 10:00,2\n")
    Path("b.csv").write_text("id,t,y\nA,13/01/2024 09:00,3\n")
    data = read_table("*.csv")
    assert data.numbers("t").tolist() == [0, 3600, 0]
    assert data.timed_by("id").numbers("t").tolist() == [0, 3600, DAY]


def test_two_columns_of_dates_can_share_an_origin():
    data = Dataset({"cast": ["2024-03-01", "2024-03-05"], "tested": ["2024-03-08", "2024-04-02"]})
    both = data.together(["tested", "cast"])
    assert ((both.numbers("tested") - both.numbers("cast")) / DAY).tolist() == [7, 28]
    assert where(data, "tested - cast > 25 * 86400").rows.tolist() == [2]


def test_tables_join_on_the_times_themselves():
    log = {"t": ["2024-03-01 10:00:00", "2024-03-01 11:00:00"]}
    other = {"t": ["2024-03-01T09:00", "2024-03-01T10:00", "2024-03-01T11:02"], "y": [1, 2, 3]}
    assert join(log, other, "t")["y"].tolist() == [2]
    assert join(log, other, nearest={"t": "5 min"})["y"].tolist() == [2, 3]
