"""Rows that a study leaves out where that may not be meant. It may, so they are told and not refused."""

from collections.abc import Iterator

import numpy as np

from calib.common.arrays import codes_of, rows_by_code
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.io.within_groups import Selection, group_columns, group_labels
from calib.modelling.declaration import label
from calib.study.variants import Setup


def broken_paths(setup: Setup, data: Selection) -> Iterator[Notice]:
    """Steps that are taken from a load path, perhaps a stage that the model does not simulate."""
    whole = data.whole
    if len(data) == len(whole):
        return
    variant = next((variant for variant in setup.variants.values() if variant.problem.coupled), None)
    if variant is None:
        return
    key = group_columns(variant.group)
    kept = np.isin(np.arange(len(whole)), data.index)
    lost = np.zeros(len(whole), bool)
    for rows in rows_by_code(codes_of(group_labels(whole, key))[1]):
        if (used := np.flatnonzero(kept[rows])).size:
            # Without a group, what comes before the first row in use may well be another test.
            path = rows[0 if key else used[0] : used[-1]]
            lost[path] = ~kept[path]
    if lost.any():
        yield Notice(
            "rows-depend",
            f"In {label(variant.problem.model)} a row depends on those before it, and the study takes "
            f"{whole.listed(lost)} out of a test, as if never run.",
            "To ignore a reading but keep its step, empty its cell instead.",
        )


def unused_tables(setup: Setup) -> Iterator[Notice]:
    """Those of several tables from which no variant takes a reading."""
    if len(setup.file.study.data) < 2:
        return
    origin = setup.data.origin()
    names = np.array([piece.table for piece in origin.pieces])[origin.which]
    used = {name for variant in setup.variants.values() for name in np.unique(names[variant.problem.rows])}
    if unused := [name for name in dict.fromkeys(names.tolist()) if name not in used]:
        yield Notice(
            "table-unused",
            f"No row of {listing(unused)} is fitted, since each lacks an input or has no reading.",
            "Give what is missing in that table's columns. `calib check` shows what the model reads.",
        )
