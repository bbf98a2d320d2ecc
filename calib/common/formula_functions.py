"""The functions that a formula may call. All but the picks work element by element, and pass a gap on."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.wording import counted, listing

TRIGONOMETRIC = (np.sin, np.cos, np.tan)


@dataclass(frozen=True)
class Special:
    """One of scipy.special's functions, which is imported only if it is called."""

    name: str
    nin = 1

    def __call__(self, x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, self.name)(x)


@dataclass(frozen=True)
class Comparison:
    """1 where it holds and 0 where it does not."""

    holds: np.ufunc

    def __call__(self, left: Any, right: Any) -> Any:
        return np.where(np.isnan(left) | np.isnan(right), np.nan, self.holds(left, right))


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in (
            *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "square", "power"),
            *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "hypot"),
            *("sinh", "cosh", "tanh", "arcsinh", "arccosh", "arctanh"),
            *("radians", "degrees", "deg2rad", "rad2deg"),
            *("abs", "absolute", "sign", "floor", "ceil", "minimum", "maximum"),
        )
    },
    "min": np.minimum,
    "max": np.maximum,
    "where": where,
    **{name: Special(name) for name in ("erf", "erfc", "erfcx", "erfinv", "exp1", "gamma")},
    **{f"bessel{kind}{order}": Special(f"{kind}{order}") for kind in "ijky" for order in "01"},
}


@dataclass(frozen=True)
class Pick:
    """Gives each row the value of its first argument in a row of its group that the last argument decides.

    ``rows`` gets the last argument's values in one group, and gives the place of each row's pick, or -1.
    """

    rows: Callable[[Array], Any]
    nin: int = 1

    def __call__(self, x: Any, *_: Any) -> Any:
        """Without a table, a row is a group by itself."""
        return x


def _first(values: Array) -> Any:
    return next(iter(np.flatnonzero(~np.isnan(values))), -1)


def _last(values: Array) -> Any:
    return np.flatnonzero(~np.isnan(values)).max(initial=-1)


def _greatest(values: Array) -> Any:
    return next(iter(np.flatnonzero(values == np.fmax.reduce(values))), -1)


def _greatest_so_far(values: Array) -> Any:
    is_record = values == np.fmax.accumulate(values)
    return np.maximum.accumulate(np.where(is_record, np.arange(len(values)), -1))


# Only formulas of a table's columns have these. They pass over gaps.
PICKS = {
    "first": Pick(_first),
    "last": Pick(_last),
    "greatest": Pick(_greatest),
    "greatest_so_far": Pick(_greatest_so_far),
    "at_greatest": Pick(_greatest, nin=2),
}
# What spreadsheets and other languages call the same function. A likeness of spelling proves nothing.
_SYNONYMS = {
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "ln": "log",
    "lg": "log10",
    "pow": "power",
    "if": "where",
    "ceiling": "ceil",
    "expint": "exp1",
}


def function_called(
    name: str, arguments: int, functions: Mapping[str, Callable[..., Any]]
) -> Callable[..., Any]:
    """``min`` and ``max`` take two arguments or more, and come back as functions of two."""
    if name not in functions:
        raise InputError(_unknown(name, functions))
    wanted = getattr(functions[name], "nin", 3)
    if name in ("min", "max") and arguments == 1 and "greatest" in functions:
        raise InputError(
            f"{name} compares two values in one row. For a whole test, write greatest(x), or -greatest(-x) "
            "for the least."
        )
    if arguments != wanted and not (name in ("min", "max") and arguments > wanted):
        raise InputError(f"{name} has {arguments} here. Give it {counted(wanted, 'argument')}.")
    return functions[name]


def _unknown(name: str, functions: Collection[str]) -> str:
    folded = name.casefold()
    if name in PICKS:
        return (
            f"{name} looks at other rows, which only a computed column or `where` can. Compute it under "
            f'[columns], as in x0 = {{ formula = "{name}(...)" }}, and use x0 here.'
        )
    if folded == "log":
        return f"{name} is to base 10 in a spreadsheet. Write log10 for that; the natural logarithm is log."
    if folded == "ln":
        return f'the natural logarithm is called "log". Write log in place of {name}.'
    same = _SYNONYMS.get(folded, folded)
    offer = f' Did you mean "{same}"?' if same in functions else ""
    return f'unknown function "{name}".{offer} Choose from {listing(functions, most=70, last="or")}.'
