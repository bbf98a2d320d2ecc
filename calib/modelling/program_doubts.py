"""Whether a fit of a program rests on a choice of ours. Each doubt costs one more evaluation."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.modelling.declaration import Declaration
from calib.modelling.program_model import WrittenProgram
from calib.running.context import current, entered

# Of a prediction's size. Programs seldom print more digits, so readings with no noise ask no more.
_PRINTING = 1e-4


def program_doubts(
    model: Declaration, predict: Callable[[Declaration], Array], predicted: Array, noise: Array | float
) -> Iterator[Notice]:
    """Actions that leave no value determined.

    ``predict`` gives another form of the model's readings at the fitted values, with NaN if it fails.
    ``noise`` is the standard deviation of each reading, in the unit of ``predicted``.
    """
    if not isinstance(model, WrittenProgram):
        return
    from calib.programs.interpolation import off_by_its_error

    def shift(**choice: object) -> tuple[float, float] | None:
        """The change that stands highest above the noise, and that noise, if any stands above it."""
        # A trial of ours that fails is not one of the user's failed runs.
        with entered(replace(current(), failures=None)):
            change = np.abs(predict(model.altered(**choice)) - predicted)
        bar = np.maximum(noise, _PRINTING * np.abs(predicted))
        above = np.flatnonzero(change > bar)
        if not len(above):
            return None
        worst = above[np.argmax(change[above] - bar[above])]
        return float(change[worst]), float(bar[worst])

    if model.program.along and (error := shift(interpolant=off_by_its_error)):
        yield Notice(
            "coarse-output",
            f"The program writes so few steps of {model.program.along} that the interpolation between them "
            f"is off by about {error[0]:.2g}, against a noise of {error[1]:.2g}. The values absorb that "
            "error, so no errors are given.",
            "Have it write more steps, or write at the measured rows, which inputs.csv lists.",
        )
    if (counts := model.counts()) and shift(writes_counts=False):
        yield Notice(
            "count-or-quantity",
            f"Written with no decimal point, as counts: {listing(counts)}. With one the program gives other "
            "results, as Fortran does in a fixed field, so the values may be far off. No errors are given.",
            "Say which each is by its format: {{NAME:d}} for a count, or {{NAME:.1f}} for a quantity.",
        )
