"""The boundary between the vectors that drivers search and the named values that models take."""

import graphlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from calib.common import limits
from calib.common.arrays import Array, Arrays
from calib.common.checks import one_of, text
from calib.common.errors import InputError, located
from calib.common.formula import Formula
from calib.common.wording import listing
from calib.modelling.parameter import Parameter
from calib.problem.block_jacobian import Structure

# Stands for a column in which every row is a level of its own.
ROWS = "\0rows"


class Space:
    """What is fitted, laid out as one vector with each entry on its own scale.

    First come the ``free`` parameters, with an entry for each of their ``levels`` if they differ by group.
    Then each of the noisy ``inputs`` has an entry for each of so many ``rows``: how many sigmas the true
    value lies above the reading. Those two kinds are ``modelled``. Last come the ``centres`` of the
    ``random`` parameters that are not held. ``slices`` places each of them, ``columns`` gives its groups, and
    ``names`` names every entry, as in ``b[A]``.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        levels: Mapping[str, Sequence[str]],
        inputs: Sequence[str] = (),
        rows: int = 0,
    ) -> None:
        self.parameters = dict(parameters)
        self.levels = {column: list(labels) for column, labels in levels.items()}
        self.inputs = list(inputs)
        self.ties = _ordered_ties(parameters)
        self.free = [name for name, parameter in parameters.items() if parameter.free]
        self.random = [name for name in self.free if parameters[name].random]
        self.modelled = len(self.free) + len(self.inputs)
        centred = [name for name in self.random if not parameters[name].fixed]
        layout = [
            *(_Block(self._entry_names(name), parameters[name], self.column(name)) for name in self.free),
            *(_Block([f"the true {name}"] * rows, Parameter(0.0), ROWS) for name in self.inputs),
            *(_Block([name], parameters[name], None) for name in centred),
        ]
        self.names = [name for block in layout for name in block.names]
        self.entries = [block.parameter for block in layout for _ in block.names]
        self.columns = [block.column for block in layout]
        self.sizes = [len(block.names) for block in layout]
        self.slices = [slice(*ends) for ends in pairwise(accumulate(self.sizes, initial=0))]
        self.centres = {name: self.slices[at].start for at, name in enumerate(centred, self.modelled)}
        self.owner = np.repeat(np.arange(len(layout)), self.sizes)
        # Masks of the entries that belong to one group or row, that are latent, and that results name.
        self.own = self._mask(column is not None for column in self.columns)
        self.reported = self._mask(column != ROWS for column in self.columns)
        self.latent = self.own & (
            self._mask(bool(block.parameter.random) for block in layout) | ~self.reported
        )
        if (count := len(self.names) - int(self.latent.sum())) > limits.FREE_PARAMETERS:
            raise InputError(
                f"there are {count:,} free parameters, and the limit is {limits.FREE_PARAMETERS:,}. Check "
                "that per_group names the right column, or fit the groups separately with `each`."
            )
        self.log = self._mask(block.parameter.scale == "log" for block in layout)
        on_scale = np.array([_on_scale(block.parameter) for block in layout]).reshape(-1, 3)
        self.start, self.lower, self.upper = on_scale[self.owner].T
        # The size to expect of each entry where its own value, being 0, says nothing.
        self.typical = np.where(self.start == 0, np.minimum(self.upper - self.lower, 1), np.abs(self.start))
        self.typical[self.log] = 1
        limits_of = np.array([[block.parameter.min, block.parameter.max] for block in layout]).reshape(-1, 2)
        self._limits = limits_of[self.owner[self.log]].T[..., None]
        self._any_log = bool(self.log.any())
        self._fixed = {
            name: np.full((1, 1), parameter.start)
            for name, parameter in parameters.items()
            if parameter.fixed and parameter.tie is None
        }

    @property
    def exact(self) -> "Space":
        """That of the ``reported`` entries, which takes every input as exact."""
        return Space(self.parameters, self.levels) if self.inputs else self

    def column(self, name: str) -> str | None:
        """The column whose groups each have their own value of a free parameter."""
        parameter = self.parameters[name]
        column = parameter.per_group or parameter.random
        return column if isinstance(column, str) and parameter.free else None

    def place(self, name: str) -> slice:
        return self.slices[self.free.index(name)]

    def structure(self, codes: Arrays) -> Structure:
        """For rows whose levels, by column, are these."""
        return Structure(self.sizes, [codes[column] if column else None for column in self.columns])

    def extended(self, labels: Mapping[str, Sequence[str]]) -> tuple["Space", Array, Array]:
        """This space with further groups, the entry here that each one there starts from, and which are new.

        A new group starts from the fitted centre of a random effect, and otherwise from the first group.
        """
        levels = {
            key: list(dict.fromkeys([*known, *labels.get(key, ())])) for key, known in self.levels.items()
        }
        wider = self if levels == self.levels else Space(self.parameters, levels)
        firsts = np.array([place.start for place in self.slices], dtype=int)
        stand_ins = firsts.copy()
        stand_ins[[self.free.index(name) for name in self.centres]] = list(self.centres.values())
        level = wider.level_of_entries()
        new = level >= np.array(self.sizes, dtype=int)[wider.owner]
        return wider, np.where(new, stand_ins[wider.owner], firsts[wider.owner] + level), new

    def level_of_entries(self) -> Array:
        firsts = np.array([place.start for place in self.slices], dtype=int)
        return np.asarray(np.arange(len(self.names)) - firsts[self.owner])

    def levels_in(self, column: str) -> Array:
        """Each entry's level of a column. It is 0 for one that has nothing to do with that column."""
        return np.asarray(self.level_of_entries() * self._mask(other == column for other in self.columns))

    def magnitude(self, x: Array) -> Array:
        """The change in each entry that is as large as the entry itself, on its own scale."""
        return np.where(self.log, 1, np.maximum(np.abs(x), self.typical))

    def values(self, x: Array, codes: Arrays) -> dict[str, Array]:
        """Every parameter's value for a batch of vectors, shaped (batch, 1) or (batch, rows).

        ``codes`` gives each row's level by column. Without its column, a random parameter has its centre,
        and one that is per group is NaN.
        """
        # A copy, so that a model which works in place cannot move the search.
        entries = x.T.copy()
        if self._any_log:
            # Rounding would carry exp(log(bound)) past the bound.
            entries[self.log] = np.minimum(
                np.maximum(np.exp(entries[self.log]), self._limits[0]), self._limits[1]
            )
        if not (self.levels or self.inputs):
            values = self._fixed | dict(zip(self.free, entries[:, :, None], strict=True))
        else:
            values = dict(self._fixed)
            for name, place in zip(self.free, self.slices, strict=False):
                column = self.column(name)
                value = entries[place].T
                if column and column in codes:
                    value = value[:, codes[column]]
                elif name in self.centres:
                    value = entries[self.centres[name], :, None]
                elif name in self.random:
                    value = self._fixed[name]
                elif column:
                    value = np.full((len(x), 1), np.nan)
                values[name] = value
        for name, formula in self.ties.items():
            values[name] = np.atleast_2d(formula(values))
        return values

    def named(self, x: Array, of: Callable[[Arrays], Arrays] = dict) -> dict[str, Array]:
        """The parameters, or quantities ``of`` them, as results name them: one value for each vector."""
        return {name: values for name, _, values in self.quantities(x, of)}

    def quantities(self, x: Array, of: Callable[[Arrays], Arrays]) -> Iterator[tuple[str, int, Array]]:
        """``named`` in order, with the level of the group that each is for."""
        with np.errstate(all="ignore"):
            shared = of(self.values(x, {}))
            by_group = {key: of(self.values(x, {key: np.arange(len(at))})) for key, at in self.levels.items()}
        for name in self.parameters if of is dict else shared:
            value = shared[name]
            varying = [
                key for key in by_group if np.isnan(value).all() and not np.isnan(by_group[key][name]).all()
            ]
            if not varying:
                yield name, 0, np.broadcast_to(value, (len(x), 1))[:, 0]
            if column := varying[0] if varying else of is dict and name in self.random and self.column(name):
                names = self._entry_names(name, column)
                table = np.broadcast_to(by_group[column][name], (len(x), len(names)))
                yield from zip(names, range(len(names)), table.T, strict=True)

    def parameter(self, name: str) -> Parameter:
        """The parameter behind a name such as ``b`` or ``b[A]``."""
        return self.parameters[name if name in self.parameters else name.partition("[")[0]]

    def _entry_names(self, name: str, column: str | None = None) -> list[str]:
        column = column or self.column(name)
        return [f"{name}[{level}]" for level in self.levels[column]] if column else [name]

    def _mask(self, by_block: Iterable[bool]) -> Array:
        return np.array(list(by_block), dtype=bool)[self.owner]


class _Block(NamedTuple):
    names: list[str]
    parameter: Parameter
    column: str | None


def _on_scale(parameter: Parameter) -> list[float]:
    values = [parameter.start, parameter.min, parameter.max]
    if parameter.scale == "log":
        return [math.log(value) if value > 0 else -math.inf for value in values]
    return values


def grouping_columns(parameters: Mapping[str, Parameter]) -> list[str]:
    """The columns by which resolved parameters differ."""
    columns = (parameter.per_group or parameter.random for parameter in parameters.values())
    return [str(column) for column in dict.fromkeys(columns) if column]


def parse_ties(parameters: Mapping[str, Parameter]) -> dict[str, Formula]:
    ties = {}
    for name, parameter in parameters.items():
        if parameter.tie is not None:
            with located(f'parameter "{name}"'):
                ties[name] = Formula(text("its tie", parameter.tie), parameters)
    return ties


def _ordered_ties(parameters: Mapping[str, Parameter]) -> dict[str, Formula]:
    """The ties, each after those that it uses."""
    ties = parse_ties(parameters)
    if not ties:
        return ties
    for name, formula in ties.items():
        with located(
            f'parameter "{name}" is tied to "{formula.text}", whose names must be under [parameters]'
        ):
            for used in formula.names:
                one_of("parameter", used, parameters)
    try:
        order = list(graphlib.TopologicalSorter({name: ties[name].names for name in ties}).static_order())
    except graphlib.CycleError as error:
        circle = listing(dict.fromkeys(error.args[1]))
        raise InputError(f"the ties of {circle} go round in a circle. Free or fix one of them.") from None
    return {name: ties[name] for name in order if name in ties}
