"""A formula of a table's columns. Beyond arithmetic, it knows text and the other rows of a group."""

import ast
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.common.formula import Formula, Term
from calib.common.formula_functions import FUNCTIONS, PICKS, Comparison, Pick, function_called, where
from calib.common.wording import nearest
from calib.data.cells import is_value
from calib.data.dataset import Dataset
from calib.io.grid import tidy
from calib.io.within_groups import (
    Group,
    Selection,
    group_columns,
    group_labels,
    picked_rows,
    refuse_unnamed_group,
    timed,
)

_EQUAL = Comparison(np.equal)
_UNEQUAL = Comparison(np.not_equal)


@dataclass(frozen=True)
class Word:
    """Text in quotes, as a function of nothing."""

    text: str

    def __call__(self) -> float:
        return np.nan


class ColumnFormula(Formula):
    """``picks`` says whether it looks at other rows, and ``sought`` holds the text that columns are
    compared with, as pairs of a column and a word."""

    def __init__(self, text: str, known: Collection[str] = ()) -> None:
        self.picks = False
        self.sought: dict[tuple[str, str], None] = {}
        super().__init__(straight_quotes(text), known)

    def numbers(self, data: Dataset, group: Group) -> Array:
        """Its value in each row, or NaN where it has none."""
        with np.errstate(all="ignore"):
            return self._rows(data, group).numbers(self.term)

    def labels(self, data: Dataset, group: Group) -> Array:
        """Its text in each row, if it ``gives_text``."""
        with np.errstate(all="ignore"):
            return self._rows(data, group).labels(self.term)

    def checked_numbers(self, data: Dataset, group: Group) -> Array:
        """As ``numbers``, but only a gap in what it reads may leave a row without a value."""
        rows = self._rows(data, group)
        with np.errstate(all="ignore"):
            values = rows.numbers(self.term)
        undefined = reduce(np.logical_and, (~gap for gap in rows.gaps), np.isnan(values))
        if undefined.any():
            raise InputError(
                f'{data.place(int(undefined.argmax()))}: the formula "{self.text}" has no value here. '
                "Correct the row or the formula."
            )
        return values

    def gives_text(self, data: Dataset) -> bool:
        return _is_text(self.term, data)

    def unit_in(self, data: Dataset) -> str | None:
        """The unit of what it picks from columns, or from their sums. Other arithmetic has none."""
        return _unit(self.term, data) if self.picks else None

    def _rows(self, data: Dataset, group: Group) -> "_Rows":
        return _Rows(self, data.together(self.names), group)

    def _compile(self, node: ast.expr, depth: int) -> Term:
        match node:
            case ast.Constant(value=str() as word):
                return (Word(tidy(word)),)
            case ast.Compare(left, [ast.NotIn()], choices):
                return self._compile(ast.UnaryOp(ast.Not(), ast.Compare(left, [ast.In()], choices)), depth)
            case ast.Compare(left, [ast.In()], [ast.List(items) | ast.Tuple(items)]) if items:
                tests: list[ast.expr] = [ast.Compare(left, [ast.Eq()], [item]) for item in items]
                return self._compile(ast.BoolOp(ast.Or(), tests) if tests[1:] else tests[0], depth)
            case ast.Compare(ast.Name() as name, [ast.Eq() | ast.NotEq()], [ast.Constant(str() as word)]):
                self.sought[str(self._compile(name, depth)), tidy(word)] = None
        return super()._compile(node, depth)

    def _function(self, name: str, arguments: int) -> Callable[..., Any]:
        self.picks |= name in PICKS
        return function_called(name, arguments, FUNCTIONS | PICKS)


@dataclass
class _Rows:
    """A formula's terms on one table. ``gaps`` collects where the values that it has read are missing."""

    formula: ColumnFormula
    data: Dataset
    group: Group
    gaps: list[Array] = field(default_factory=list)

    def numbers(self, term: Term) -> Array:
        match term:
            case str():
                values = self.data.numbers(term)
                self.gaps.append(np.isnan(values))
            case (Pick(), *_):
                values = self._picked(term, as_text=False)
                self.gaps.append(np.isnan(values))
            case (Word(word),):
                raise InputError(
                    f'formula "{self.formula.text}": the text "{word}" stands where a number is needed. '
                    "Compare it with a column by ==, != or in, or put a column's name in `backticks`."
                )
            case (test, left, right) if test in (_EQUAL, _UNEQUAL) and self._compare_as_text(left, right):
                values = test.holds(self.labels(left), self.labels(right))
            case (function, *arguments):
                values = function(*map(self.numbers, arguments))
            case _:
                values = np.asarray(term)
        return np.broadcast_to(np.asarray(values, float), len(self.data))

    def labels(self, term: Term) -> Array:
        match term:
            case str():
                return self.data.labels(term)
            case (Word(word),):
                return np.full(len(self.data), word, object)
            case (Pick(), *_):
                return self._picked(term, as_text=True)
            case (function, test, then, otherwise) if function is where:
                truth = self.numbers(test)
                chosen = np.where(truth != 0, self.labels(then), self.labels(otherwise))
                return np.where(np.isnan(truth), "", chosen)
        raise InputError(
            f'formula "{self.formula.text}" mixes text and numbers. Put a name such as "1" in quotes too.'
        )

    def _compare_as_text(self, left: Term, right: Term) -> bool:
        return _is_text(left, self.data) or _is_text(right, self.data)

    def _picked(self, term: tuple[Any, ...], *, as_text: bool) -> Array:
        names = self.formula.names
        # A table to predict for need not have the fitted table's groups.
        key = [column for column in group_columns(self.group) if column in self.data]
        selection = Selection.of(self.data)
        request = (term, as_text, tuple(key), self.group == "none")
        if request not in selection.picks:
            whole = timed(selection.whole, key).together(names)
            if not key and self.group != "none":
                with located(f'formula "{self.formula.text}"'):
                    refuse_unnamed_group(whole, names)
            rows = _Rows(self.formula, whole, self.group)
            selection.picks[request] = rows._pick(term, group_labels(whole, key), as_text=as_text)
        return np.asarray(selection.picks[request][selection.index])

    def _pick(self, term: tuple[Any, ...], groups: Array, *, as_text: bool) -> Array:
        pick, *arguments = term
        values = self.labels(arguments[0]) if as_text else self.numbers(arguments[0])
        if as_text and pick in (PICKS["first"], PICKS["last"]):
            deciding = np.where(values == "", np.nan, 0)
        else:
            deciding = self.numbers(arguments[-1])
        picked = picked_rows(pick, deciding, groups)
        return np.where(picked < 0, "" if as_text else np.nan, values[picked])


def straight_quotes(text: str) -> str:
    return text.translate(str.maketrans("“”‘’", "\"\"''"))


def spelling_doubts(data: Dataset, sought: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Sentences on text that is sought in a column and may be misspelt, here or there."""
    for column, word in sought:
        cells = set(data.labels(column).tolist())
        if word and word not in cells:
            yield f'No cell of "{column}" is "{word}".{nearest(word, sorted(cells))}'
        elif alike := sorted(cell for cell in cells - {word} if cell.casefold() == word.casefold()):
            yield f'"{column}" also holds "{alike[0]}", which is not "{word}". List both to match both.'


def _is_text(term: Term, data: Dataset) -> bool:
    """A column is text only if it has no number, so that a bad cell is still refused in its place."""
    match term:
        case str():
            cells = data[term]
            return cells.dtype.kind != "f" and not any(map(is_value, set(cells.tolist())))
        case (Word(),):
            return True
        case (Pick(), value, *_):
            return _is_text(value, data)
        case (function, _, then, otherwise) if function is where:
            return _is_text(then, data) or _is_text(otherwise, data)
    return False


def _unit(term: Term, data: Dataset) -> str | None:
    match term:
        case str():
            return data.unit(term)
        case (Pick(), value, *_) | (np.negative | np.absolute, value):
            return _unit(value, data)
        case (np.add | np.subtract, left, right):
            stated = {_unit(left, data), _unit(right, data)} - {None}
            return stated.pop() if len(stated) == 1 else None
    return None
