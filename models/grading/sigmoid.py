"""A smooth curve through a grading."""

from collections.abc import Iterator

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.models.grading.points import overshoot


class GradingSigmoid(Model):
    name = "grading-sigmoid"
    title = "Sigmoid grading curve"
    equation = "passing = 100 / (1 + (d50 / size)^(2 · shape))"
    source = "The curve behind the permeability formula of Nomura, Yamamoto & Sakaguchi (2018)."
    notes = (
        "We inferred this form of the curve from that formula. Its d50 and shape are the inputs of "
        "kozeny-carman-sigmoid.",
        "The points of a cumulative curve are not independent, so the standard errors are optimistic.",
    )

    columns = {
        "size": Column("mm", "sieve or grain size", above=0, log=True),
        "passing": Column("%", "percent of the mass that is finer", above=-1, below=101),
    }
    output = "passing"
    axis = "size"
    parameters = {
        "d50": Parameter(0.3, 1e-5, 1e3, scale="log", unit="mm", meaning="median size"),
        "shape": Parameter(0.5, 0.02, 50, scale="log", meaning="steepness: larger is more uniform"),
    }

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        # The same curve, written so that a steep one cannot overflow.
        return np.asarray(50 * (1 + np.tanh(values["shape"] * np.log(inputs["size"] / values["d50"]))))

    def derived(self, values: Arrays) -> Arrays:
        # The odds of passing are 3/2 at d60 and 1/9 at d10.
        return {"uniformity": 13.5 ** (0.5 / values["shape"])}

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        if (passing := evaluation.observed) is not None:
            if np.nanmax(passing) <= 2:
                yield Notice(
                    "shares-of-one",
                    "No value of passing is above 2, so they look like shares of 1, but were fitted as "
                    "percent.",
                    'Multiply them by 100, or head them "passing [-]".',
                )
            if overshoot(passing).any():
                yield Notice(
                    "passing-rounded", "A percent passing lies just outside 0 to 100, and is used as it is."
                )
        if (shape := float(np.min(evaluation.values["shape"]))) <= 0.5 and evaluation.observed is not None:
            yield Notice(
                "no-harmonic-mean",
                f"The shape is {shape:.3g}. At 0.5 or less this curve has no harmonic mean size, so "
                "kozeny-carman-sigmoid loses its basis.",
                "Use a measured size with kozeny-carman instead.",
            )
