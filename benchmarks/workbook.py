"""The time to read a synthetic workbook of 20,000 rows, as a ratio to calamine's for its bare values.

python benchmarks/workbook.py
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import openpyxl
from python_calamine import CalamineWorkbook

import calib

ROWS = 20_000
REPEATS = 5
TARGET = 4
HEADER = ["specimen", "time [s]", "strain", "stress [kPa]", "void ratio", "modulus [MPa]"]
FORMATS = {
    "no formats": {},
    "fixed decimals": dict.fromkeys("BCDEF", "0.000"),
    "units, percent and times": {"B": "[h]:mm:ss", "C": "0.0%", "D": '0" kPa"', "E": "0.000"},
}


def write(path, formats):
    readings = np.random.default_rng(1).uniform(0.1, 2, (ROWS, 4)).round(4).tolist()
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(HEADER)
    for index, row in enumerate(readings):
        sheet.append([f"S{index // 500}", index / 86_400, *row])
    for column, number_format in formats.items():
        for cell in sheet[column][1:]:
            cell.number_format = number_format
    book.save(path)


def bare_values(path):
    return CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


def seconds(read, path):
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main():
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "synthetic.xlsx")
        for name, formats in FORMATS.items():
            write(path, formats)
            pairs = [(seconds(calib.read_table, path), seconds(bare_values, path)) for _ in range(REPEATS)]
            ours, theirs = np.min(pairs, axis=0)
            ratios.append(ours / theirs)
            print(f"{name}: {ours:.3f} s, calamine {theirs:.3f} s, ratio {ratios[-1]:.1f} (target {TARGET})")
    return max(ratios) > TARGET


if __name__ == "__main__":
    sys.exit(main())
