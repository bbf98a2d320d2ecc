"""Formulas and their exact derivatives as a list of steps, in which nothing is computed twice."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from itertools import chain
from typing import Any

import numpy as np

from calib.common.formula import Formula, Term
from calib.common.formula_functions import FUNCTIONS

# The slopes of y = f(x, z) in each argument. x1 is x, but 1 where x is 0, so that 0**z has slopes of 0.
# A function with a step or a corner has no entry, since differences tell more of it than a slope does.
_SLOPES: dict[Callable[..., Any], tuple[str, ...]] = {
    np.add: ("1", "1"),
    np.subtract: ("1", "-1"),
    np.multiply: ("z", "x"),
    np.divide: ("1/z", "-y/z"),
    np.power: ("z*y/x1", "y*log(x1)"),
    np.negative: ("-1",),
    np.positive: ("1",),
    np.hypot: ("x/y", "z/y"),
    np.arctan2: ("z/(x*x + z*z)", "-x/(x*x + z*z)"),
    **{
        FUNCTIONS[name]: (slope,)
        for name, slope in {
            "exp": "y",
            "exp2": "y*log(2)",
            "expm1": "exp(x)",
            "log": "1/x",
            "log2": "1/log(2)/x",
            "log10": "1/log(10)/x",
            "log1p": "1/(1 + x)",
            "sqrt": "0.5/y",
            "cbrt": "1/(3*y*y)",
            "square": "2*x",
            "sin": "cos(x)",
            "cos": "-sin(x)",
            "tan": "1 + y*y",
            "arcsin": "1/sqrt(1 - x*x)",
            "arccos": "-1/sqrt(1 - x*x)",
            "arctan": "1/(1 + x*x)",
            "sinh": "cosh(x)",
            "cosh": "sinh(x)",
            "tanh": "cosh(x)**-2",
            "arcsinh": "1/cosh(y)",
            "arccosh": "1/sinh(y)",
            "arctanh": "1/(1 - x*x)",
            "radians": "pi/180",
            "deg2rad": "pi/180",
            "degrees": "180/pi",
            "rad2deg": "180/pi",
            "erf": "2/sqrt(pi)*exp(-x*x)",
            "erfc": "-2/sqrt(pi)*exp(-x*x)",
            "exp1": "-exp(-x)/x",
            "besseli0": "besseli1(x)",
            "besselk0": "-besselk1(x)",
            "besselj0": "-besselj1(x)",
            "bessely0": "-bessely1(x)",
        }.items()
    },
}
_CONSTANT_POWER = ("z*x**(z - 1)", "0")
_ZERO, _ONE = 0, 1


class Program:
    """Named formulas, each of which may use those before it."""

    def __init__(self, formulas: Mapping[str, Formula]) -> None:
        self._formulas = formulas
        self._derivatives: dict[tuple[str, ...], tuple[list[str], _Steps]] = {}

    def values(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        return dict(zip(self._formulas, self._values(variables), strict=True))

    def derivatives(self, variables: Mapping[str, Any], by: tuple[str, ...]) -> dict[str, dict[str, Any]]:
        """By variable and then by formula, for those of ``by`` that pass only through smooth functions."""
        if by not in self._derivatives:
            graph = _Graph(self._formulas)
            smooth = {name: slopes for name in by if (slopes := graph.derivatives(name))}
            self._derivatives[by] = list(smooth), _Steps(graph.terms, list(chain(*smooth.values())))
        names, steps = self._derivatives[by]
        answers = iter(steps(variables))
        return {name: {output: next(answers) for output in self._formulas} for name in names}

    @cached_property
    def _values(self) -> "_Steps":
        graph = _Graph(self._formulas)
        return _Steps(graph.terms, list(graph.outputs.values()))


class _Steps:
    """What must be computed for some of a graph's terms, in order."""

    def __init__(self, terms: Sequence[Term], wanted: Sequence[int]) -> None:
        self._wanted = wanted
        needed = set(wanted)
        self._steps: list[tuple[int, Callable[..., Any], Sequence[int], set[int]]] = []
        for node in reversed(range(len(terms))):
            if node in needed and isinstance(term := terms[node], tuple):
                # A value is let go after its last use, as those of a large table would fill the memory.
                self._steps.append((node, term[0], term[1:], set(term[1:]) - needed))
                needed.update(term[1:])
        self._steps.reverse()
        self._names = {node: name for node in needed if isinstance(name := terms[node], str)}
        self._numbers = {node: terms[node] for node in needed if isinstance(terms[node], float)}

    def __call__(self, variables: Mapping[str, Any]) -> list[Any]:
        known = self._numbers | {node: variables[name] for node, name in self._names.items()}
        with np.errstate(all="ignore"):
            for node, function, arguments, spent in self._steps:
                known[node] = function(*[known[argument] for argument in arguments])
                for argument in spent:
                    del known[argument]
        return [known[node] for node in self._wanted]


class _Graph:
    """Numbered terms, each there once, whose arguments are the numbers of earlier ones."""

    def __init__(self, formulas: Mapping[str, Formula]) -> None:
        self.terms: list[Term] = [0.0, 1.0]
        self._numbers: dict[Term, int] = {0.0: _ZERO, 1.0: _ONE}
        self.outputs: dict[str, int] = {}
        for name, formula in formulas.items():
            self.outputs[name] = self._add(formula.term, self.outputs)
        self._written = self.terms.copy()

    def derivatives(self, variable: str) -> list[int] | None:
        """Each output's derivative, by the chain rule, or None if the variable meets a step or a corner."""
        slopes: list[int] = []
        for node, term in enumerate(self._written):
            if not isinstance(term, tuple):
                slopes.append(_ONE if term == variable else _ZERO)
            elif (slope := self._chain(node, term, [slopes[inner] for inner in term[1:]])) is None:
                return None
            else:
                slopes.append(slope)
        return [slopes[node] for node in self.outputs.values()]

    def _chain(self, node: int, term: tuple[Any, ...], inner: list[int]) -> int | None:
        function = term[0]
        x = term[1]
        z = term[-1]
        if set(inner) == {_ZERO}:
            return _ZERO
        if function is FUNCTIONS["where"] and inner[0] == _ZERO:
            return self._node((function, x, *inner[1:]))
        if function not in _SLOPES:
            return None
        constant_power = function is np.power and isinstance(self.terms[z], float)
        named = {"y": node, "x": x, "z": z, "x1": self._node((_nonzero, x))}
        total = _ZERO
        for text, slope in zip(_CONSTANT_POWER if constant_power else _SLOPES[function], inner, strict=True):
            if slope != _ZERO:
                product = self._times(self._add(_parsed(text), named), slope)
                total = product if total == _ZERO else self._node((np.add, total, product))
        return total

    def _times(self, first: int, second: int) -> int:
        if second == _ONE:
            return first
        return second if first == _ONE else self._node((np.multiply, first, second))

    def _add(self, term: Term, named: Mapping[str, int]) -> int:
        if isinstance(term, tuple):
            return self._node((term[0], *(self._add(argument, named) for argument in term[1:])))
        return named[term] if isinstance(term, str) and term in named else self._node(term)

    def _node(self, term: Term) -> int:
        if term not in self._numbers:
            self._numbers[term] = len(self.terms)
            self.terms.append(term)
        return self._numbers[term]


@cache
def _parsed(text: str) -> Term:
    return Formula(text).term


def _nonzero(x: Any) -> Any:
    return x + (x == 0)
