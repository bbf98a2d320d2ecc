"""Rows that are no readings: summaries and column numbers. All tables are synthetic."""

import statistics

import numpy as np
import pytest

import calib
from calib.common.errors import InputError
from spreadsheets import workbook

STRESS = [25, 100, 1200, 50, 400, 2500]
MODULUS = [41.25, 79.5, 262.75, 57.1, 151.3, 371.8]
HEADER = "specimen,stress,modulus\n"
NAMES = ["Toyoura", "Ottawa", "Hostun", "Berlin sand", "Ticino", "Fraser River"]
STATISTICS = {
    "Mittelwert": statistics.mean,
    "": statistics.mean,
    "平均值": statistics.mean,
    "Ø": statistics.mean,
    "Somme": sum,
    "Std Dev": statistics.stdev,
    "σ": statistics.pstdev,
    "Médiane": statistics.median,
    "Höchstwert": max,
    "Max": max,
    "最小": min,
    "V [%]": lambda values: 100 * statistics.stdev(values) / statistics.mean(values),
}


def lines(labels, *columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(labels, *columns, strict=True))


def summary(label, *columns, digits=2):
    return ",".join([label, *(f"{STATISTICS[label](column):.{digits}f}" for column in columns)]) + "\n"


def levels(data):
    return [(notice.code, notice.level) for notice in data.notices]


CLEAN = lines([f"S{number}" for number in range(1, 7)], STRESS, MODULUS)


@pytest.mark.parametrize("label", STATISTICS)
@pytest.mark.parametrize("table", [CLEAN, lines(NAMES, STRESS, MODULUS), lines("123456", STRESS, MODULUS)])
def test_a_summary_is_left_out_and_can_be_kept(read, table, label):
    text = HEADER + table + summary(label, STRESS, MODULUS)
    data = read(text)
    assert (data["modulus"].tolist(), levels(data)) == (MODULUS, [("rows-skipped", "assumption")])
    assert "row 8" in data.notices[0].finding
    assert "keep_rows = [8]" in data.notices[0].remedy
    kept = read(text, keep_rows=[8])
    assert (len(kept), kept.notices) == (7, ())


def test_the_fit_is_that_of_the_clean_table(read):
    rows = [HEADER.strip().split(","), *zip("ABCDEF", STRESS, MODULUS, strict=True), ["MW", 712.5, 963.7 / 6]]
    text = (HEADER + CLEAN + "Mittelwert,712.5,160.62\n").replace(",", ";").replace(".", ",")
    for content in (text, workbook(A=rows)):
        fit = calib.fit(calib.Problem(calib.Model.from_formula("modulus = a*(stress/100)**b"), read(content)))
        assert fit.values["a"] == pytest.approx(78.894, abs=0.001)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("A,1,10.1\nA,2,20.5\nMean A,1.5,15.3\nB,1,11\nB,4,31\nMean B,2.5,21\n", [2, 3, 5, 6]),
        ("A,1,10.1\nA,2,20.5\nB,1,11\nB,4,31\nMoy. A,1.5,15.3\nMoy. B,2.5,21\nTous,2,18.15\n", [2, 3, 4, 5]),
        ("Clay,5,1.1\nClay,5,1.3\nMW,5,1.2\nSand,9,2.1\nSand,9,2.5\nMW,9,2.3\n", [2, 3, 5, 6]),
        ("A,1,10.1\n,2,20.5\n,6,30.7\nMoyenne,3,20.43\nB,1,11\n,4,31\nMoyenne,2.5,21\n", [2, 3, 4, 6, 7]),
        ("Mittelwert,712.5,160.62\n" + CLEAN, range(3, 9)),
        (CLEAN + "Mittelwert,,160.6\nAnzahl,6,6\nStreuung,982,132\n", range(2, 8)),
        (CLEAN + "S1-S6,712.5,160.62\n", range(2, 8)),
        ("A,25,41.25\nB,100,79.5\nC,50,60.1\n,58.3,60.28\n,38.19,19.13\n,25,41.25\n,100,79.5\n", [2, 3, 4]),
        ("Clay,100.0,2.50\nSand,200.0,5.00\nPeat,300.0,7.50\n", [2, 3, 4]),
        (CLEAN + "S7,712.5,160.62\n", range(2, 9)),
        (CLEAN + "Reference,712.5,170.62\n", range(2, 9)),
        (CLEAN + "Blank,0,0\n", range(2, 9)),
    ],
)
def test_summaries_in_other_places_and_readings_that_resemble_them(read, text, rows):
    assert read(HEADER + text).rows.tolist() == list(rows)


@pytest.mark.parametrize("last", ["712.5,160.62", "2500,371.8"])
def test_with_no_labels_such_a_row_stays_with_an_action(read, last):
    text = "stress,modulus\n" + lines(STRESS, MODULUS) + last
    assert (len(read(text)), levels(read(text))) == (7, [("totals-kept", "action")])
    assert read(text, keep_rows=[8]).notices == ()


def test_an_unknown_statistic_below_a_summary_stays_with_an_action(read):
    data = read(HEADER + CLEAN + "Mittel,712.5,160.62\n95% CI,785,105\n")
    assert (len(data), levels(data)[-1]) == (7, ("totals-kept", "action"))


def test_keep_rows_must_name_rows(read):
    assert len(read(HEADER + CLEAN + "Total,1,2\n", keep_rows=[8])) == 7
    for rows, cause in (([80], "no row 80"), (["8"], "whole number"), ([0], "keep_rows")):
        with pytest.raises(InputError, match=cause):
            read(HEADER + CLEAN, keep_rows=rows)


def random_table(rng):
    """The labels and columns of three to twelve readings, with two to four digits after the point."""
    count = rng.integers(3, 13)
    labels = [
        [f"S{number}" for number in range(count)],
        [f"BH{number // 3}/U{number}" for number in range(count)],
        [f"Probe {number}" for number in range(count)],
        [chr(65 + number // 3) for number in range(count)],
    ][rng.integers(4)]
    scales = 10.0 ** rng.integers(0, 4, rng.integers(2, 5))
    digits = int(rng.integers(2, 5))
    return labels, [(scale * rng.lognormal(0, 0.5, count)).round(digits).tolist() for scale in scales], digits


def test_summaries_never_change_a_table_with_labels(read):
    rng = np.random.default_rng(1)
    for _ in range(120):
        labels, columns, digits = random_table(rng)
        below = [
            summary(str(name), *columns, digits=digits) for name in rng.choice(list(STATISTICS), 3, False)
        ]
        text = ",".join("lwxyz"[: len(columns) + 1]) + "\n" + lines(labels, *columns) + "".join(below)
        assert read(text)["w"].tolist() == columns[0], text


def test_no_reading_of_a_random_table_is_dropped(read):
    rng = np.random.default_rng(2)
    for _ in range(120):
        labels, columns, _ = random_table(rng)
        for row in rng.integers(1, len(labels), 3):
            labels[row] = rng.choice([*NAMES, "", "Reference", "repeat"])
        text = ",".join("lwxyz"[: len(columns) + 1]) + "\n" + lines(labels, *columns)
        assert len(read(text)) == len(labels), text


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1,2,3\n" + CLEAN,
        HEADER + "(1),(2),(3)\n" + lines("123456", STRESS, MODULUS),
        HEADER + "1,2,3\n,kPa,MPa\n" + CLEAN,
        HEADER + ",kPa,MPa\n1,2,3\n" + CLEAN,
        "e,stress,modulus\n1,2,3\n" + lines([0.61, 0.62, 0.6, 0.65, 0.63, 0.64], STRESS, MODULUS),
    ],
)
def test_column_numbers_are_no_reading(read, text):
    data = read(text)
    assert (data["modulus"].tolist(), levels(data)) == (MODULUS, [("rows-skipped", "assumption")])
    assert data.unit("stress") == ("kPa" if "kPa" in text else None)


def test_column_numbers_that_could_be_a_reading_stay(read):
    data = read("x,y,z\n1,2,3\n2,4.1,6.2\n3,5.9,9.1\n4,8,12\n")
    assert (len(data), data.notices) == (4, ())
    data = read("depth,stress,modulus\n1,2,3\n" + lines("234567", STRESS, "345678"))
    assert (len(data), levels(data)) == (7, [("totals-kept", "action")])
    assert len(read(HEADER + "1,2,3\n" + CLEAN, keep_rows=[2])) == 7
