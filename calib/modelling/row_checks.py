"""Refusing rows, and warning about them."""

from collections.abc import Callable, Iterator

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import counted


def refuse(rows: Array, message: Callable[[int], str]) -> None:
    """Raise for the first marked row. ``message`` words the fault from that row's index."""
    if rows.any():
        row = int(rows.argmax())
        raise InputError(message(row), row)


def caution(code: str, rows: Array, finding: str, remedy: str = "") -> Iterator[Notice]:
    """A notice that counts the marked rows, if there are any."""
    if rows.any():
        yield Notice(code, f"In {counted(int(rows.sum()), 'row')}, {finding}", remedy)
