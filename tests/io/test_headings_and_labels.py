"""Headings, labels and numbers that could be taken for something else. All tables are synthetic."""

import pandas as pd
import pytest

from calib.common.errors import InputError
from calib.data.dataset import as_dataset
from spreadsheets import workbook


def test_a_point_that_may_part_thousands_is_refused(read):
    text = "stress\tmodulus\n25\t41\n100\t80\n1.200\t263\n2.500\t372\n"
    sheet = workbook(A=[["stress", "modulus"], [25, 41.25], [100, 79.5], ["1.200", 262.75], [2500, 371.8]])
    for content in (text, text.replace("\t", " "), sheet):
        with pytest.raises(InputError, match=r'row 4, column "stress": .*decimal = '):
            read(content).numbers("stress")
        assert read(content, decimal=",").numbers("stress").tolist() == [25, 100, 1200, 2500]


@pytest.mark.parametrize(
    "rows", ["2.650\t1\n2.700\t2", "0\t1\n2.700\t2", "1\t0.5\n2.700\t2", "1500\t1\n2.700\t2"]
)
def test_a_point_that_is_evidently_decimal_is_read(read, rows):
    assert read(f"x\ty\n{rows}\n").numbers("x")[1] == 2.7


def test_elapsed_times_of_ags4_keep_their_origin(read):
    head = '"GROUP","ISAG"\n"HEADING","LOCA_ID","ISAG_DURN"\n"UNIT","","hh:mm"\n"TYPE","ID","T"\n'
    text = head + "".join(f'"DATA","A","{time}"\n' for time in ("01:30", "02:15", "04:00"))
    assert read(text).numbers("ISAG_DURN").tolist() == [5400, 8100, 14400]
    assert read(text.replace('"T"', '"DT"')).numbers("ISAG_DURN").tolist() == [0, 2700, 9000]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("ev [-] (dilatancy is negative)", "-"),
        ("ev (%) (corrected)", "%"),
        ("ev [%]: compression positive", "%"),
        ("ev [%] [1]", "%"),
        ("ev (-)*", "-"),
        ("ev [-] x10^-3", "x10^-3 -"),
    ],
)
def test_a_unit_before_a_remark(read, heading, unit):
    for data in (read(f"x,{heading}\n1,2\n"), as_dataset({heading: [2]})):
        assert data.unit("ev") == data.unit(heading) == unit


def test_remarks_tell_columns_apart_and_arithmetic_hides_a_unit(read):
    data = read("q [kPa] (peak),q [kPa] (residual),d [mm] / D,f(t) max\n1,2,3,4\n")
    assert list(map(data.unit, data)) == ["kPa", "kPa", None, None]
    with pytest.raises(InputError, match=r'could be "q \(peak\)" or'):
        data.numbers("q")


def test_an_unused_column_never_stops_a_file(read):
    data = read("x,y,u [inf],z [mm],note,note,T,T\n[m],[m],[kPa],[kPa],,,,\n1,2,3,4,a,b,5,6\n")
    assert (data.unit("u"), data["u [inf]"].tolist(), data["T (column H)"].tolist()) == ("kPa", [3], [6])
    with pytest.raises(InputError, match=r'row 2, column "z": the unit is "kPa" here but "mm"'):
        data.numbers("z")
    with pytest.raises(InputError, match=r'could be "T \(column G\)" or'):
        data.numbers("T")


@pytest.mark.parametrize("options", [{}, {"name_as": "sensor"}])
def test_an_unlike_block_is_not_shared_by_the_others(read, options):
    text = "Load cell,,,Gauge 1,,,Gauge 2,\nV,N,,mA,kPa,,mA,kPa\n1,10,,4,0,,4,1\n2,20,,8,50,,8,52\n"
    with pytest.raises(InputError, match="range = ") as refusal:
        read(text, **options)
    assert "name_as" not in str(refusal.value)
    assert read(text, range="A2:B4")["N"].tolist() == [10, 20]


def test_one_specimen_has_one_label(read):
    rows = [["hole", "depth"], ["A1", 0.3], ["a1", 0.1 + 0.2], ['"', "〃"], ["B1", 0.4], ["A1", 0.3]]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    for data in (read(workbook(A=rows)), read(frame.to_csv(index=False)), as_dataset(frame)):
        table, key = data.keyed(["hole", "depth"])
        assert table.labels(key).tolist() == ["A1/0.3", "A1/0.3", "A1/0.3", "B1/0.4", "A1/0.3"]
        assert [notice.code for notice in data.notices] == ["labels-merged"]
    assert set(as_dataset({"depth": [0.3, 0.1 + 0.2, 0.7 - 0.4]}).labels("depth")) == {"0.3"}
    assert read("x,soil\n1,CL\n2,Cl\n")["soil"].tolist() == ["CL", "Cl"]


def test_a_first_heading_loses_its_comment_mark(read):
    data = read("#time(s),#blows\n1,2\n")
    assert (list(data), data.unit("time"), data.find("#time")) == (["time", "#blows"], "s", "time")


def test_a_code_for_no_reading_is_a_gap_unless_readings_come_near_it(read):
    data = read("u,suction\n12,-20\n-999,-999\n14,-400\n-3,-1500\n")
    assert (data.labels("u").tolist(), data["suction"][1]) == (["12", "", "14", "-3"], -999)
    assert [notice.code for notice in data.notices] == ["values-assumed"]


def test_labels_that_are_merged_share_one_clock(read):
    data = read("id,clock\nA1,10:00:00\na1,10:01:00\nA1,10:02:00\nB1,11:00:00\n")
    assert data.timed_by("id").numbers("clock").tolist() == [0, 60, 120, 0]
