"""Where a model's output, or what a program is given, is too coarsely rounded for what the data determine."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.evaluation.differences import HIDDEN, ROUNDED
from calib.inference.estimates import Estimates
from calib.inference.uncertainty import Uncertainty
from calib.modelling.declaration import Declaration
from calib.modelling.program_doubts import program_doubts
from calib.modelling.program_model import WrittenProgram
from calib.noise.noise import Noise
from calib.problem.bound_model import BoundModel

_EXACT = 1e-9


def blurred_by_rounding(uncertainty: Uncertainty) -> Notice | None:
    """A direction that is lost in the derivatives' errors may be free, or may only be faint.

    Taking it for free would hold it still, and so make the other parameters' errors too small.
    """
    local = uncertainty.local
    information = uncertainty.information
    errors = local.entry_errors
    if not (errors > ROUNDED).any() or information.rank == len(errors):
        return None
    # Rounding blurs every derivative, so beside an exact one the others suffer only from cancellation. But an
    # added constant's can be exact in printed output too, when its step is a whole number of last digits.
    digits = _digits(local.predicted)
    printed = digits is not None or uncertainty.problem.model.costly
    if not printed and errors[errors > 0].min() < _EXACT:
        return None
    doubtful = errors >= HIDDEN
    if replace(local, errors=None).information().rank > information.rank:
        doubtful |= information.entries.undetermined & ~information.inert
    if not doubtful.any():
        return None
    names = np.array(uncertainty.problem.space.names)[doubtful]
    rounding = f"rounded to {digits} digits" if digits else "rounded, or rough from a solver's tolerance"
    return Notice(
        "rounded-output",
        f"The model's output is {rounding}, and that rounding hides whether the data determine "
        f"{listing(names, most=6)}, so no errors are given.",
        f"Have it give more digits, or fix {'that parameter' if len(names) == 1 else 'one of those'}.",
    )


def doubts_of_program(uncertainty: Uncertainty) -> Iterator[Notice]:
    """Choices of ours in running a program that move its predictions by more than the noise."""
    problem = uncertainty.problem
    local = uncertainty.local
    if not (isinstance(problem.model, WrittenProgram) and uncertainty.has_noise and uncertainty.at_optimum):
        return

    def predict(model: Declaration) -> Array:
        binding = replace(problem.binding, model=model)
        bound = BoundModel(binding, problem.space, problem.bound.scored, problem.group)
        return np.asarray(bound.predict(local.x[None])[0][0])

    def sd(noise: Noise, predicted: Array) -> Array:
        return np.asarray(noise.scales / np.abs(noise.residual.slope(predicted, predicted)))

    yield from program_doubts(
        problem.model, predict, local.predicted, local.likelihood.across(sd, local.predicted)
    )


def coarse_placeholders(estimates: Estimates) -> Iterator[Notice]:
    """A program never sees the digits that its template drops, so the fit cannot find them."""
    model = estimates.problem.model
    places: dict[str, None] = {}
    for placeholder in model.program.placeholders if isinstance(model, WrittenProgram) else ():
        for name, estimate in estimates.parameters.items():
            if placeholder.format and estimate.stderr and name.partition("[")[0] == placeholder.name:
                nearby = estimate.value + estimate.stderr * np.linspace(-1, 1, 8)
                if placeholder.rounding(nearby.tolist()) > estimate.stderr / 3:
                    places[f"{placeholder.name} ({placeholder.place})"] = None
    if places:
        yield Notice(
            "rounded-input",
            f"The program is given {listing(places, most=6)} with fewer digits than the data determine, so "
            "the values may be off by more than their errors.",
            "Give each a format with more digits.",
        )


def _digits(values: Array) -> int | None:
    """The significant digits to which they were printed, if that still shows."""
    sample = values[:: len(values) // 200 + 1].tolist()
    fits = (all(float(f"{value:.{digits}g}") == value for value in sample) for digits in range(1, 10))
    return next((digits for digits, exact in enumerate(fits, 1) if exact), None)
