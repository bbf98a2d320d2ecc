"""Tables as DataFrames. What is unknown is NaN, and ``attrs["synthetic"]`` keeps the mark."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from calib.common.arrays import Json
from calib.report.blocks import Table
from calib.report.cells import Number, Span
from calib.report.formatting import distinct
from calib.report.records import synthetic
from calib.report.tables import analyses, fits, specimens
from calib.schema.analyses import SweepRecord
from calib.schema.fit import FitRecord
from calib.schema.result import ResultRecord

if TYPE_CHECKING:
    import pandas as pd


def table_frame(table: Table, content: Mapping[str, Any]) -> pd.DataFrame:
    """A table of this record, with its first column as the index."""
    return _frame(list(_records(table)), content, levels=1)


def parameter_frame(entry: FitRecord) -> pd.DataFrame:
    """The parameters by name and then the derived values, or a row for each group that was fitted alone."""
    return table_frame(_values(entry), entry)


def result_frame(result: ResultRecord) -> pd.DataFrame:
    """Each variant's frame, best first, or the table of a study that is only a sweep."""
    if result["sweep"] and not result["fits"]:
        return sweep_frame(result["sweep"])
    return _frame(_by_variant(result), result, levels=2)


def sweep_frame(content: SweepRecord) -> pd.DataFrame:
    """A row for each grid point. ``attrs["units"]`` has the units of the inputs and the prediction."""
    frame = _frame(list(_records(analyses.grid(content))), content, levels=0)
    model = content["model"]
    frame.attrs["units"] = {name: axis["unit"] for name, axis in content["inputs"].items()}
    frame.attrs["units"]["predicted"] = model["columns"][model["output"]]["unit"]
    return frame


def specimen_columns(result: ResultRecord) -> dict[str, list[Any]]:
    """The columns of parameters.csv: a row for each variant and each group that was fitted alone."""
    records = _by_variant(result)
    names = list(dict.fromkeys(name for record in records for name in record))
    columns = [[record.get(name) for record in records] for name in names]
    if synthetic(result):
        names.append("origin")
        columns.append(["synthetic"] * len(records))
    return dict(zip(distinct(names), columns, strict=True))


def _values(entry: FitRecord) -> Table:
    return specimens.values(entry) if "each" in entry else fits.parameters(entry, entry["parameters"])


def _by_variant(result: ResultRecord) -> list[Json]:
    return [
        {"variant (fit)" if "variant" in record else "variant": name, **record}
        for name in result["ranking"]
        for record in _records(_values(result["fits"][name]))
    ]


def _records(table: Table) -> Iterator[Json]:
    keys = [column.key for column in table.columns]
    for row in table.rows:
        record: Json = {}
        for key, cell in zip(keys, row, strict=True):
            if key is None or cell is None:
                continue
            if isinstance(cell, Span):
                record[f"{key}low"], record[f"{key}high"] = map(_value, cell.numbers())
            else:
                record[key] = _value(cell) if isinstance(cell, Number) else cell
        yield record


def _value(number: Number) -> float:
    return math.nan if number.value is None else number.value


def _frame(records: list[Json], content: Mapping[str, Any], levels: int) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(records)
    if records and levels:
        frame = frame.set_index(list(frame.columns[:levels]))
    frame.attrs["synthetic"] = synthetic(content)
    return frame
