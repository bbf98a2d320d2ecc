"""What ``calib check FILE`` shows: how a table is read."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from calib import datasets, experiments
from calib.common.arrays import Json, plain
from calib.common.errors import InputError
from calib.common.reading import read_text
from calib.common.wording import counted, listing
from calib.data.cells import is_value
from calib.data.dataset import Dataset
from calib.report.blocks import Block, Bullets, Paragraph, Table
from calib.report.formatting import formatted
from calib.report.notices import notice_blocks
from calib.report.plain import spaced, text

_FIRST_ROWS = 5
_LARGEST_STUDY = 1_000_000
_NAMES_A_MODEL = re.compile(r"(?m)^\s*model\s*=\s*[\"'\[]")


def is_table(name: str) -> bool:
    """Whether an argument names a table and not a study, which Notepad may have saved as .txt."""
    path = Path(name)
    if "*" in name or not path.is_file():
        is_file_name = path.suffix not in ("", ".toml")
        return name not in experiments.names() and (name in datasets.names() or is_file_name)
    with suppress(InputError):
        if path.stat().st_size < _LARGEST_STUDY and _NAMES_A_MODEL.search(read_text(path)):
            return False
    return path.suffix.lower() != ".toml"


def outline(data: Dataset) -> Json:
    headers = [data.header(name) for name in data]
    return {"name": data.name, "rows": len(data), "synthetic": data.synthetic, "columns": headers}


def table_facts(data: Dataset) -> Json:
    parts = list(dict.fromkeys(piece.table for piece in data.origin().pieces))
    facts = {
        "data": outline(data) | {"parts": parts},
        "columns": {name: _column(data, name) for name in data},
        "suggested": data._layout.keys,
        "advice": str(data._layout) if data._layout else "",
        "warnings": [notice for notice in data.notices if notice.code != "layout-suggested"],
    }
    return dict(plain(facts))


def _column(data: Dataset, name: str) -> Json:
    labels = data.labels(name)
    timed = name in data._times
    measured = "times" if timed else "numbers"
    facts: Json = {"unit": data.unit(name), "kind": "text", "first": labels[:_FIRST_ROWS], "fault": None}
    distinct = list(dict.fromkeys(filter(None, labels.tolist())))
    try:
        numbers = data.numbers(name)
    except InputError as error:
        # Words are no fault in a column of words.
        if timed or 2 * sum(map(is_value, distinct[:200])) >= len(distinct[:200]):
            facts |= {"kind": measured, "fault": str(error)}
    else:
        known = numbers[~np.isnan(numbers)]
        if len(known) and (timed or data[name].dtype.kind == "f"):
            span = {"min": known.min(), "max": known.max()}
            return facts | {"kind": measured, "gaps": len(data) - len(known), **span}
    return facts | {"gaps": (labels == "").sum(), "distinct": len(distinct), "values": distinct[:_FIRST_ROWS]}


def table_text(facts: Json) -> str:
    data = facts["data"]
    rows = counted(data["rows"], "synthetic row" if data["synthetic"] else "row")
    parts = f", from {len(data['parts'])} tables" if len(data["parts"]) > 1 else ""
    lines = [
        [name, column["unit"] or "", column["kind"], str(column["gaps"] or ""), _content(column)]
        for name, column in facts["columns"].items()
    ]
    blocks: list[Block] = [
        Paragraph(f"{data['name']}: {rows}{parts}"),
        Table("", ("column", "unit", "holds", "gaps", "values"), lines),
        Bullets([column["fault"] for column in facts["columns"].values() if column["fault"]]),
        *notice_blocks(facts["warnings"]),
        Paragraph(facts["advice"]),
    ]
    return spaced(text([block]) for block in blocks)


def _content(column: Json) -> str:
    if "min" in column:
        return " to ".join(dict.fromkeys(formatted(column[end]) for end in ("min", "max")))
    if column["fault"]:
        return "not all plain numbers: see below"
    shown = [" ".join(value.split())[:16] for value in column["values"][:3]]
    if more := column["distinct"] - len(shown):
        shown.append(f"{more:,} more")
    return listing(shown)
