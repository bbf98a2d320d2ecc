"""The columns that tell a table's specimens apart."""

from collections.abc import Collection

from calib.data.dataset import Dataset
from calib.data.specimens import SPECIMEN_KINDS, heading_kind, joined_by, specimen_column


def specimen_key(table: Dataset, used: Collection[str], stacked_by: str | None = None) -> list[str]:
    """Usually one column, and none if each row is a specimen. ``stacked_by`` names files or sheets."""
    column = specimen_column(table, used)
    if column is None:
        return _coarser_key(table, used)
    key = [column]
    tried = [*used]
    while other := joined_by(table, column, tried):
        tried.append(other)
        key = _refined(table, key, other)
    if stacked_by:
        key = _refined(table, key, stacked_by)
    if _count(table, key) == len(table):
        return specimen_key(table, [*used, column], stacked_by)
    return key


def _coarser_key(table: Dataset, used: Collection[str]) -> list[str]:
    """In a table that does not tell its specimens apart, the soil or the hole is the nearest thing."""
    naming = [column for column in table if heading_kind(column) in SPECIMEN_KINDS]
    if any(_count(table, [column]) > 1 for column in naming):
        return []
    column = specimen_column(table, used, kinds=("hole", "soil"))
    return [column] if column else []


def _refined(table: Dataset, key: list[str], column: str) -> list[str]:
    return [column, *key] if _count(table, [column, *key]) > _count(table, key) else key


def _count(table: Dataset, key: list[str]) -> int:
    return len(set(zip(*(table.labels(column).tolist() for column in key), strict=True)))
