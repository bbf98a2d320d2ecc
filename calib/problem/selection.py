"""Which rows of a table are simulated and scored, and whether their groups suit the model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array, codes_of
from calib.common.errors import InputError, UnsuitableData, located
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.likelihood.likelihood import Likelihood
from calib.modelling.binding import Binding, any_of, usable_rows
from calib.modelling.declaration import label
from calib.problem.bound_model import BoundModel, cells_of
from calib.problem.response import NoiseSettings, Response
from calib.problem.space import Space


class Selection(NamedTuple):
    """Masks of the rows that have their inputs, and of those among them that have a reading too."""

    simulable: Array
    usable: Array
    responses: list[Response]
    notices: list[Notice]


def select(whole: Binding, noises: Mapping[str, NoiseSettings], groupings: Sequence[str]) -> Selection:
    """``groupings`` are the columns that part the tests, in which a row must have a label."""
    table = whole.data
    blank = whole.input_gaps() | {column: table.labels(column) == "" for column in groupings}
    simulable, _ = usable_rows(table, blank)
    gaps = {
        output: whole.gaps(whole.model.inputs_of(output)) | noises[output].gaps(whole, output)
        for output in whole.outputs
    }
    scored = {output: ~any_of(gaps[output].values(), len(table)) for output in gaps}
    unscored = ~any_of(scored.values(), len(table))
    for by_column in gaps.values():
        for column, gap in by_column.items():
            blank[column] = blank.get(column, False) | (gap & unscored)
    usable, notices = usable_rows(table, blank)
    prescribed = whole.model.prescribed(whole.columns)

    responses = []
    for output in scored:
        present = usable & scored[output]
        kept = present & ~prescribed[output] if output in prescribed else present
        if kept.any():
            tests = tests_of(table, groupings, np.flatnonzero(kept))
            responses.append(noises[output].response(whole.take(kept), output, tests))
        elif not present.any():
            finding = f"{table.name} has no usable reading of {output}, so it is not scored."
            notices.append(Notice("output-not-scored", finding))
    if not responses:
        raise UnsuitableData(
            f"every reading of {table.name} only repeats a condition of its test, so there is nothing to "
            "fit. "
            "Add a column that was measured."
        )
    return Selection(simulable, usable, responses, notices)


def tests_of(table: Dataset, groupings: Sequence[str], rows: Array) -> Array:
    """A number for each test that these rows of the table belong to."""
    return cells_of([codes_of(table.labels(column)[rows])[1] for column in groupings], len(rows))


def refuse_unclear_tests(whole: Binding, bound: BoundModel, group: str, tests: Array) -> None:
    """With a history, each row must name its test, and a test must keep its parameters throughout."""
    labels = whole.data.labels(group)
    empty = np.all(list(whole.gaps(whole.columns).values()), axis=0)
    if (unnamed := (labels == "") & ~empty).any():
        raise UnsuitableData(
            f"{whole.data.place(int(unnamed.argmax()), group)} is empty, so the row belongs to no test, and "
            f'in {label(whole.model)} later rows depend on it. Fill it in, or add fill = ["{group}"] to the '
            "data."
        )
    simulated = bound.binding.rows
    if len(set(tests[simulated])) > len(set(labels[simulated])):
        raise InputError(
            f"{label(whole.model)} has a history, so a parameter cannot change within one {group}. "
            f"Make those that differ by {listing(bound.space.levels)} follow the group instead."
        )


def refuse_unseen_spreads(space: Space, likelihood: Likelihood) -> None:
    """A random effect needs groups that can show its spread."""
    for name in space.random:
        column = str(space.column(name))
        groups = len(space.levels[column])
        with located(f'parameter "{name}"'):
            if groups < 2:
                raise InputError(f'it is random, but one group of "{column}" shows no spread. Remove random.')
            if groups == likelihood.readings and not all(noise.known for noise in likelihood.noises):
                raise InputError(
                    f'it is random, but each group of "{column}" has one reading, so its spread cannot be '
                    "told from the noise. Give sigma, or remove random."
                )
