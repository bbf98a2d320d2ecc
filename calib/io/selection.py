"""Choosing the rows of a table by a condition, and joining a second table to it."""

from dataclasses import replace

from calib.common.arrays import Array
from calib.common.checks import text
from calib.common.errors import InputError, located
from calib.common.notices import Notice
from calib.common.wording import counted
from calib.data.dataset import Data, Dataset, as_dataset
from calib.io.condition import Condition
from calib.io.joining import join
from calib.io.within_groups import Group, Selection

__all__ = ["join", "meeting", "selected", "where"]


def where(data: Data, condition: str, *, group: Group = None) -> Dataset:
    """Choose rows by a condition.

    Args:
        data: The table.
        condition: Comparisons of its columns, such as ``2 < depth < 10 and soil != "peat"``.
        group: The column within which ``first``, ``greatest`` and their kin are taken, or "none".

    Returns:
        The rows that meet it, with a notice that counts the others.
    """
    table = as_dataset(data)
    return selected(table, *meeting(table, condition, group))


def meeting(table: Dataset, condition: str, group: Group) -> tuple[Array, list[Notice]]:
    """A mask of the rows that meet a condition, and what is to be said of the others."""
    shown = condition if len(text("where", condition)) <= 80 else condition[:77] + "..."
    place = f"where = '{shown}'"
    with located(place):
        test = Condition(condition, group)
        truth = test(table)
        doubts = list(test.doubts(table))
        kept = truth == 1
        if not kept.any():
            raise InputError(" ".join([f"no row of {table.name} meets it.", *doubts, "Loosen it."]))
    notices = [Notice("where-doubtful", f"{place}: {doubt}") for doubt in doubts]
    if not kept.all():
        finding = f"{place} leaves out {(~kept).sum():,} of {counted(len(table), 'row')} of {table.name}."
        remedy = ""
        if (undecided := truth == 0.5).any():
            finding += f" It cannot be decided for {table.listed(undecided)}."
            remedy = "Fill the gaps to use them."
        notices.append(Notice("rows-not-selected", finding, remedy))
    return kept, notices


def selected(table: Dataset, kept: Array, notices: list[Notice]) -> Selection:
    return replace(Selection.of(table).take(kept), notices=(*table.notices, *notices))
