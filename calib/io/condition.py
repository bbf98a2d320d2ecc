"""A condition on the rows of a table. Like a formula, it is parsed and walked, and never run as Python."""

import ast
import re
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from calib.common import limits
from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.formula import CONSTANTS, parse
from calib.data import units
from calib.data.dataset import Dataset
from calib.data.names import constants_in, match
from calib.io.column_formula import ColumnFormula, spelling_doubts, straight_quotes
from calib.io.grid import tidy
from calib.io.within_groups import Group, Selection

_ORDERS: dict[type, Callable[[Array, int], Array]] = {
    ast.Eq: np.equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`([^`]+)`""")
_FORMS = 'Write comparisons such as depth < 10, soil == "sand" or hole in ["A", "B"], with and, or and not.'


class Condition:
    """For each row, 1 where the condition holds, 0 where it fails, and 0.5 where a gap leaves it open.

    On that scale "and" is the minimum and "or" the maximum, and "not" cannot turn a gap into a match.
    """

    def __init__(self, text: str, group: Group = None) -> None:
        self._group = group
        self._aliases: dict[str, str] = {}
        self._sought: dict[tuple[str, str], None] = {}
        text = _QUOTED.sub(self._alias, straight_quotes(text))
        unquoted = _QUOTED.sub("x", text)
        if re.search(r"(?<![<>=!])=(?!=)|[&|]|<>|\b(?:AND|OR|NOT)\b", unquoted):
            raise InputError(f"it cannot be read. Use == for equal and != for unequal. {_FORMS}")
        self._tree = parse(text, f"{_FORMS} Put a name with spaces in `backticks`.")
        level: list[ast.AST] = [self._tree]
        for _ in range(limits.FORMULA_DEPTH):
            level = [child for node in level for child in ast.iter_child_nodes(node)]
        if level:
            raise InputError(f"it is nested more than {limits.FORMULA_DEPTH} deep. Simplify it.")

    def __call__(self, data: Dataset) -> Array:
        return self._truth(self._tree, Selection.of(data))

    def doubts(self, data: Dataset) -> Iterator[str]:
        """Sentences on names that could mean two things, and on text that may be misspelt."""
        used = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}
        yield from filter(None, (match(data, name, "constant").doubt for name in used & CONSTANTS.keys()))
        yield from spelling_doubts(data, self._sought)

    def _alias(self, quoted: re.Match[str]) -> str:
        if quoted[1] is None:
            return quoted[0].replace("\\", "\\\\")
        alias = f"_column_{len(self._aliases)}_"
        self._aliases[alias] = quoted[1]
        return f" {alias} "

    def _truth(self, node: ast.expr, data: Dataset) -> Array:
        match node:
            case ast.BoolOp(operator, parts):
                every = isinstance(operator, ast.And)
                truth = np.full(len(data), float(every))
                for part in parts:
                    # Rows already decided are not read again, so k != "<5" can guard k > 1.
                    pending = truth != float(not every)
                    further = self._truth(part, data if pending.all() else data.take(pending))
                    truth[pending] = (np.minimum if every else np.maximum)(truth[pending], further)
                return truth
            case ast.UnaryOp(ast.Not(), operand):
                return 1 - self._truth(operand, data)
            case ast.Compare(first, operators, others):
                links = zip(operators, pairwise([first, *others]), strict=True)
                return np.asarray(np.min([self._compare(data, op, *pair) for op, pair in links], axis=0))
        raise InputError(f'"{ast.unparse(node)}" is not a comparison. {_FORMS}')

    def _compare(self, data: Dataset, operator: ast.cmpop, left: ast.expr, right: ast.expr) -> Array:
        match operator, right:
            case ast.NotEq(), _:
                return 1 - self._compare(data, ast.Eq(), left, right)
            case ast.NotIn(), _:
                return 1 - self._compare(data, ast.In(), left, right)
            case ast.In(), ast.List(items) | ast.Tuple(items) | ast.Set(items) if items:
                return np.asarray(np.max([self._compare(data, ast.Eq(), left, one) for one in items], axis=0))
        if type(operator) not in _ORDERS:
            raise InputError(f'"in" needs a list in square brackets, and "is" is not known here. {_FORMS}')
        if isinstance(operator, ast.Eq) and (equal := self._equal_text(data, left, right)) is not None:
            return equal.astype(float)
        if isinstance(operator, ast.Eq) and self._calls_for_text(data, left, right):
            return self._numbers(ast.Compare(left, [operator], [right]), data)
        if (word := _word(left) or _word(right)) is not None:
            raise InputError(f'the text "{word}" can only be compared with a column, by ==, != or in.')
        names = [node.id for side in (left, right) for node in ast.walk(side) if isinstance(node, ast.Name)]
        data = data.together(self._aliases.get(name, name) for name in names)
        one = self._numbers(left, data)
        other = self._numbers(right, data)
        target = self._unit(left, data)
        source = self._unit(right, data)
        if source is not None and target is not None:
            other = units.convert(other, source, target)
        with np.errstate(all="ignore"):
            # 0.1 + 0.2 has to equal 0.3.
            difference = np.where(np.isclose(one, other, rtol=1e-14, atol=0), 0, one - other)
        return np.where(np.isnan(difference), 0.5, _ORDERS[type(operator)](difference, 0))

    def _equal_text(self, data: Dataset, left: ast.expr, right: ast.expr) -> Array | None:
        """Where the two sides are the same text, or None if they are to be compared as numbers."""
        for side, opposite in ((left, right), (right, left)):
            if (column := self._column(side, data)) is None:
                continue
            if (word := _word(opposite)) is not None:
                self._sought[column, word] = None
                return np.asarray(data.labels(column) == word)
            if data[column].dtype.kind == "f":
                continue
            if (second := self._column(opposite, data)) is not None:
                if data[second].dtype.kind != "f":
                    return np.asarray(data.labels(column) == data.labels(second))
            elif isinstance(opposite, ast.Constant) and data.unit(column) is None:
                raise InputError(
                    f'"{column}" holds ids or text. Put {opposite.value!r} in quotes, as it is written.'
                )
        return None

    def _column(self, node: ast.expr, data: Dataset) -> str | None:
        if not isinstance(node, ast.Name):
            return None
        if node.id in CONSTANTS:
            return match(data, node.id, "constant").column
        name = self._aliases.get(node.id, node.id)
        try:
            return data.require(name)
        except InputError as error:
            raise InputError(f'{error} If it is text to look for, write "{name}" in quotes.') from None

    def _calls_for_text(self, data: Dataset, *sides: ast.expr) -> bool:
        """Whether a function's answer is compared as text, as in first(stage) == "shear"."""
        if not any(isinstance(side, ast.Call) for side in sides):
            return False
        return any(self._formula(side, data).gives_text(data) for side in sides)

    def _unit(self, node: ast.expr, data: Dataset) -> str | None:
        column = self._column(node, data)
        return data.unit(column) if column else self._formula(node, data).unit_in(data)

    def _numbers(self, node: ast.expr, data: Dataset) -> Array:
        formula = self._formula(node, data)
        self._sought |= formula.sought
        return formula.numbers(data, self._group)

    def _formula(self, node: ast.expr, data: Dataset) -> ColumnFormula:
        text = ast.unparse(node)
        for alias, name in self._aliases.items():
            text = text.replace(alias, f"`{name}`")
        return ColumnFormula(text, constants_in(data))


def _word(node: ast.expr) -> str | None:
    return tidy(node.value) if isinstance(node, ast.Constant) and isinstance(node.value, str) else None
