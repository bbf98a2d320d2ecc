"""Tables of predictions beside the data that they are for."""

from collections.abc import Collection, Iterator

import numpy as np

from calib.analysis.comparison import Contest
from calib.common.arrays import Array, Arrays, Json
from calib.data.dataset import Dataset
from calib.problem.problem import Problem


def beside(
    data: Dataset, added: Json, *, synthetic: bool = False, labels: Collection[str | None] = ()
) -> dict[str, Array]:
    """The data's columns followed by ours. A column of theirs with one of our names is kept, renamed.

    The columns of ``labels`` name groups, and stay as they were written.
    """
    if synthetic or data.synthetic:
        added = {**added, "origin": "synthetic"}
    theirs = {
        data.header(name): data.labels(name) if name in labels else data[name]
        for name in data
        if not (name == "origin" and data.synthetic)
    }
    theirs = {f"input {name}" if name in added else name: cells for name, cells in theirs.items()}
    return {name: np.broadcast_to(cells, len(data)) for name, cells in (theirs | added).items()}


def prediction_table(contest: Contest, ranking: list[str]) -> Iterator[dict[str, Array]]:
    """A block for each variant, best first, and each output. Our columns are in the model's unit."""
    for name in ranking:
        problem = contest.problems[name]
        validation = contest.validations.get(name)
        held_out = validation.readings if validation else np.full(len(problem.readings), np.nan)
        fitted = np.isin(problem.reading_rows, contest.fits[name].problem.rows)
        predicted = np.array(held_out)
        predicted[fitted] = contest.fits[name].fitted
        further = {"fitted": fitted, "held_out_predicted": held_out} if contest.validations else {}
        yield from blocks(name, problem, predicted, further)


def blocks(
    variant: str, problem: Problem, predicted: Array, further: Arrays, each: str | None = None
) -> Iterator[dict[str, Array]]:
    for response, place in zip(problem.responses, problem.places, strict=True):
        # The whole table remembers the columns that it has read as numbers, for the next variant.
        data = problem.data if len(response) == len(problem.data) else problem.data.take(response.rows)
        with np.errstate(all="ignore"):
            residuals = response.noise.misfits(predicted[place])
        added = {
            "row": data.rows,
            "variant": variant,
            **({"output": response.output} if len(problem.responses) > 1 else {}),
            "observed": response.observed,
            "predicted": predicted[place],
            "predicted_unit": problem.model.columns[response.output].unit or "",
            "residual": residuals,
            **{key: values[place] for key, values in further.items()},
        }
        yield beside(data, added, labels=(each, problem.group, *problem.space.levels))
