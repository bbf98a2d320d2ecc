"""Kozeny-Carman turned round: porosity from permeability."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.row_checks import caution
from calib.models.permeability import (
    CHUA,
    FLOW,
    GRAIN_SIZE,
    POROSITY,
    TORTUOSITY,
    KozenyCarmanVariable,
    grouted_size,
    review_size,
)
from calib.models.roots import rising_root

# Noise in clean sand moves the porosity less than this.
INITIAL_MARGIN = 0.01


def porosity_from(permeability: Array, inputs: Arrays, values: Arrays) -> Array:
    """The porosity at which ``kozeny-carman-variable`` gives this permeability with a grain size above 0.

    On that branch the permeability rises with the porosity, so there is one root. The squared size offers
    false ones below it, which the search never reaches.
    """
    size_power = values["size_exponent"]
    power = values["porosity_exponent"]
    smallest = grouted_size(np.zeros(()), inputs, values)
    growth = grouted_size(np.ones(()), inputs, values) - smallest
    lowest = np.where(smallest < 0, -smallest / growth, 0)
    smallest = np.maximum(smallest, 0)
    room = 1 - lowest
    target = np.log(72e6 * values["tortuosity"] * room**2 * permeability)
    target = np.where((growth >= 0) & (room > 0) & (power > 0) & (size_power >= 0), target, np.nan)

    def misfit(logit: Array) -> tuple[Array, Array]:
        # Against the logit of the place on the branch, log permeability is nearly a straight line.
        odds = np.exp(logit)
        rest = 1 / (1 + odds)
        rise = room * odds * rest
        porosity = lowest + rise
        size = smallest + growth * rise
        value = power * np.log(porosity) + size_power * np.log(size) - 2 * np.log(rest) - target
        return value, (power / porosity + size_power * growth / size) * rise * rest + 2 * (1 - rest)

    logit = rising_root(misfit, -1.5, -50, 30)
    return np.asarray(lowest + room / (1 + np.exp(-logit)))


class GroutPorosity(Model):
    name = "grout-porosity"
    title = "Porosity of grouted sand from its permeability"
    equation = f"The porosity, with a grain size above 0, at which {KozenyCarmanVariable.equation}"
    source = f"{CHUA}, Eqs. 3 and 4"
    notes = (
        "size_slope = 0 holds the grain size constant. A grain_size column takes the place of clean_size, "
        "and makes that the default.",
        "A permeability taken from a pressure log carries the error of the pressure curve, and the fitted "
        "constants absorb it. Use them with the same curve and the same sensor positions.",
        *KozenyCarmanVariable.notes[1:4],
    )
    columns = {
        "porosity": replace(POROSITY, meaning="porosity measured after grouting"),
        "permeability": replace(FLOW["permeability"], optional=False),
        "grain_size": replace(GRAIN_SIZE, meaning="grain size before grouting", optional=True),
        **{
            name: KozenyCarmanVariable.columns[name]
            for name in ("initial_porosity", "segment_volume", "grout_density")
        },
    }
    output = "porosity"
    parameters = KozenyCarmanVariable.parameters
    axis = "permeability"

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        if "grain_size" not in columns or "clean_size" in parameters:
            return self.altered(
                columns={key: item for key, item in self.columns.items() if key != "grain_size"}
            )
        kept = {name: item for name, item in self.parameters.items() if name != "clean_size"}
        constant = {"tortuosity": TORTUOSITY, "size_slope": replace(kept["size_slope"], start=0)}
        required = replace(self.columns["grain_size"], optional=False)
        return self.altered(parameters=kept | constant, columns={**self.columns, "grain_size": required})

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        if "grain_size" in inputs:
            values = {**values, "clean_size": inputs["grain_size"]}
        return porosity_from(inputs["permeability"], inputs, values)

    def derived(self, values: Arrays) -> Arrays:
        return {"factor": 72 * values["tortuosity"]}

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        inputs = evaluation.inputs
        if "grain_size" in inputs:
            yield from review_size(inputs["grain_size"])
        yield from caution(
            "above-initial-porosity",
            evaluation.predicted > inputs["initial_porosity"] + INITIAL_MARGIN,
            "the predicted porosity is above initial_porosity, which grouting cannot cause.",
            "Give the initial_porosity and grain size of your own sand, and check that the pressure curve is "
            "not nearly flat there.",
        )
