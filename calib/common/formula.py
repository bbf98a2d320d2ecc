"""Arithmetic written by users. It is parsed and walked here, and never run as Python."""

import ast
import keyword
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from calib.common import limits
from calib.common.arrays import Array
from calib.common.errors import InputError, located
from calib.common.formula_functions import FUNCTIONS, TRIGONOMETRIC, Comparison, function_called

CONSTANTS = {"pi": np.pi}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Eq: Comparison(np.equal),
    ast.NotEq: Comparison(np.not_equal),
    ast.Lt: Comparison(np.less),
    ast.LtE: Comparison(np.less_equal),
    ast.Gt: Comparison(np.greater),
    ast.GtE: Comparison(np.greater_equal),
    ast.And: Comparison(np.logical_and),
    ast.Or: Comparison(np.logical_or),
}
# Text in quotes is matched only so that the words in it are not taken for names.
_NAME = re.compile(r"""`([^`]+)`|"[^"]*"|'[^']*'|(?<![\w.])[^\W\d]\w*""")
_BACKTICKS = "Put a name with other signs or spaces in `backticks`."

# A name, a number, or a function followed by its arguments.
Term = str | float | tuple[Any, ...]


class Formula:
    """An arithmetic expression. ``names`` are its variables, in the order in which they appear.

    A ``known`` name is a variable even if a constant has that name, and lends its own spelling of signs
    that look alike, as µ and μ do. ``constants`` are the constants that it does use.
    """

    def __init__(self, text: str, known: Collection[str] = ()) -> None:
        self.text = text.strip()
        self.names: tuple[str, ...] = ()
        self.constants: tuple[str, ...] = ()
        self._known = list(known)
        # Python's parser would refuse some names and respell others, so it sees stand-ins for them.
        self._stand_ins: dict[str, str] = {}
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        with located(f'formula "{shown}"'):
            self.term = self._compile(parse(_NAME.sub(self._stand_in, self.text)), 0)

    def __call__(self, values: Mapping[str, Any]) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(_compute(self.term, values), dtype=float)

    def radian_names(self) -> list[str]:
        """The variables that a sine, cosine or tangent gets with nothing that turns degrees to radians."""
        return list(filter(self._takes_radians, self.names))

    def _takes_radians(self, name: str) -> bool:
        values = dict.fromkeys(self.names, 1.0) | {name: np.array([30.0, 31.0])}
        with np.errstate(all="ignore"):
            return any(np.ptp(_compute(angle, values)) > 0.1 for angle in _angles(self.term))

    def _stand_in(self, match: re.Match[str]) -> str:
        if match[1] is None and (match[0].isascii() or not match[0].isidentifier()):
            return match[0]
        alias = f"_name_{len(self._stand_ins)}_"
        self._stand_ins[alias] = (match[1] or match[0]).strip()
        return f" {alias} "

    def _variable(self, written: str) -> Term:
        if written in CONSTANTS and written not in self._known:
            self.constants = tuple({*self.constants, written})
            return CONSTANTS[written]
        name = spelt_as(self._stand_ins.get(written, written), [*self._known, *self.names])
        self.names = tuple(dict.fromkeys([*self.names, name]))
        return name

    def _compile(self, node: ast.expr, depth: int) -> Term:
        if depth > limits.FORMULA_DEPTH:
            raise InputError(f"it is nested more than {limits.FORMULA_DEPTH} deep. Write it as a model file.")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                # Floats overflow to infinity at once, where 9**9**9 in integers would never end.
                return float(value) if abs(value) < 1e308 else np.inf
            case ast.Name(id=name):
                return self._variable(name)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function = _OPERATORS[type(operator)]
                arguments = [left, right]
            case ast.UnaryOp(ast.Not(), operand):
                function = _OPERATORS[ast.Eq]
                arguments = [operand, ast.Constant(0)]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function = _OPERATORS[type(sign)]
                arguments = [operand]
            case ast.Compare(left, [order], [right]) if type(order) in _OPERATORS:
                function = _OPERATORS[type(order)]
                arguments = [left, right]
            case ast.Compare(first, [_, _, *_] as orders, others):
                links = zip(orders, pairwise([first, *others]), strict=True)
                function = _OPERATORS[ast.And]
                arguments = [ast.Compare(a, [op], [b]) for op, (a, b) in links]
            case ast.BoolOp(joint, arguments):
                function = _OPERATORS[type(joint)]
            case ast.Call(ast.Name(id=name), arguments, keywords=[]):
                function = self._function(self._stand_ins.get(name, name), len(arguments))
            case _:
                raise InputError(self._refusal(node))
        terms = [self._compile(argument, depth + max(1, len(arguments) - 2)) for argument in arguments]
        if len(terms) > getattr(function, "nin", 2 if isinstance(function, Comparison) else 3):
            return reduce(lambda left, right: (function, left, right), terms)
        return (function, *terms)

    def _function(self, name: str, arguments: int) -> Callable[..., Any]:
        return function_called(name, arguments, FUNCTIONS)

    def _refusal(self, node: ast.expr) -> str:
        match node:
            case ast.BinOp(op=ast.BitXor()):
                return "^ is not a power here. Write ** instead."
            case ast.IfExp():
                return '"if" is not arithmetic. Write where(condition, then, otherwise).'
        written = re.sub(r"_name_\d+_", lambda m: self._stand_ins.get(m[0], m[0]), ast.unparse(node))
        return (
            f'"{written}" is not arithmetic. Use numbers, names, + - * / **, comparisons, pi and '
            f"functions such as exp and where, or write the model as a Python file. {_BACKTICKS}"
        )


def parse(text: str, remedy: str | None = None) -> ast.expr:
    """The syntax tree of an expression, or an error that says how to mend it: by default, as arithmetic."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise InputError(f"it has more than {limits.FORMULA_CHARACTERS:,} characters. Write a model file.")
    try:
        return ast.parse(" ".join(re.sub("[−–]", "-", text).splitlines()).strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"it is nested more than {limits.FORMULA_DEPTH} deep. Write a model file.") from None
    except (SyntaxError, ValueError) as error:
        words = [word for word in re.findall(r"\w+", text) if keyword.iskeyword(word)]
        if reserved := [word for word in words if word not in ("and", "or", "not", "in")]:
            way = "Write where(...)" if reserved[0] == "if" else "Put it in `backticks`, or use another name"
            raise InputError(f'"{reserved[0]}" is a reserved word. {way}.') from None
        if remedy:
            raise InputError(f"it cannot be read. {remedy}") from None
        raise InputError(
            f"it cannot be read as arithmetic ({error.args[0]}). "
            f"Check its brackets, and write every product with *. {_BACKTICKS}"
        ) from None


def spelt_as(name: str, known: Collection[str]) -> str:
    """The known name that differs from this one only in signs that look alike, or else the name itself."""
    if name in known:
        return name
    return next((other for other in known if python_name(other) == python_name(name)), name)


def python_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def quoting(text: str, names: Collection[str]) -> str:
    """A formula with these names in backticks, where nothing can take them for constants."""
    return _NAME.sub(lambda match: f"`{match[0]}`" if match[0] in names else match[0], text)


def _compute(term: Term, values: Mapping[str, Any]) -> Any:
    if isinstance(term, tuple):
        return term[0](*[_compute(argument, values) for argument in term[1:]])
    return values[term] if isinstance(term, str) else term


def _angles(term: Term) -> Iterator[Term]:
    if isinstance(term, tuple):
        if term[0] in TRIGONOMETRIC:
            yield term[1]
        for argument in term[1:]:
            yield from _angles(argument)
