"""Permeation of a Newtonian grout from a pipe into uniform ground, by Darcy's law."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from calib.common.arrays import Array, Arrays, Json
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution, refuse
from calib.models.constants import GRAVITY, WATER_DENSITY, WATER_VISCOSITY
from calib.models.permeability import POROSITY
from calib.models.roots import rising_root

SHAPES = ("spherical", "cylindrical")
METHODS = ("steady", "small-source", "moving-front")
UNIT_WEIGHT = WATER_DENSITY * GRAVITY


@dataclass(frozen=True)
class Front:
    """The time to reach r source radii, in units of ``time_scale``, and its derivative."""

    time: Callable[[Array], Array]
    slope: Callable[[Array], Array]

    def reach(self, time: Array) -> Array:
        """The radius, in source radii, after this time."""
        # No front is slower than r²/4 beyond three radii, so this lies above the root.
        above = 3 + 2 * np.sqrt(time)
        with np.errstate(all="ignore"):
            reach = rising_root(lambda r: (self.time(r) - time, self.slope(r)), above, 0, above)
        return np.where(time == 0, float(self.time(np.ones(())) == 0), reach)


FRONTS = {
    ("spherical", "steady"): Front(lambda r: r**2 * (r - 1) / 3, lambda r: r * (r - 2 / 3)),
    ("spherical", "small-source"): Front(lambda r: r**3 / 3, lambda r: r**2),
    ("spherical", "moving-front"): Front(lambda r: (r - 1) ** 2 * (2 * r + 1) / 6, lambda r: r * (r - 1)),
    ("cylindrical", "steady"): Front(lambda r: r**2 * np.log(r) / 2, lambda r: r * (np.log(r) + 0.5)),
    ("cylindrical", "moving-front"): Front(
        lambda r: r**2 * np.log(r) / 2 - (r - 1) * (r + 1) / 4, lambda r: r * np.log(r)
    ),
}
NO_SMALL_CYLINDER = (
    'the method "small-source" is for a sphere only. For a cylinder use steady or moving-front.'
)


def front(shape: str, method: str) -> Front:
    key = one_of("shape", shape, SHAPES), one_of("method", method, METHODS)
    if key not in FRONTS:
        raise InputError(NO_SMALL_CYLINDER)
    return FRONTS[key]


def time_scale(ground: Arrays, conductivity: Array, head: Array) -> Array:
    """n·r0²/(kg·h), where kg is the ground's conductivity to the grout."""
    to_grout = conductivity * WATER_VISCOSITY / ground["viscosity"]
    return np.asarray(ground["porosity"] * ground["source_radius"] ** 2 / (to_grout * head))


def grout_volume(shape: str, ground: Arrays, radius: Array) -> Array:
    """The pore space within a radius."""
    extent = 4 / 3 * radius if shape == "spherical" else ground["length"]
    return np.asarray(ground["porosity"] * np.pi * radius**2 * extent)


def _choice(meaning: str, words: tuple[str, ...]) -> Column:
    numbers = {word: float(index) for index, word in enumerate(words)}
    coded = ", ".join(f"{word} ({index})" for index, word in enumerate(words))
    return Column("", f"{meaning}: {coded}", default=0, min=0, max=len(words) - 1, words=numbers)


class GroutInjection(Model):
    name = "grout-injection"
    title = "Volume of grout taken under a constant head"
    equation = (
        "volume = porosity · 4π·R³/3 for a sphere, or porosity · π·R² · length for a cylinder, where R is "
        "the radius reached after this time. For a sphere by the steady method, "
        "time = porosity · R³ · (1/source_radius - 1/R) / (3 · kg · head), "
        "with kg = conductivity · 1 mPa s / viscosity"
    )
    source = "Darcy's law for radial flow; the cylindrical and moving-front forms are our own derivations"
    notes = (
        "It assumes uniform ground, a constant head, and a Newtonian grout that does not set or clog.",
        "The volume counts the pore space of the source too, so it does not start from exactly 0.",
        "The readings of one cumulative record share their errors, so the standard error is too small. "
        "Compare several injections to see the real scatter.",
    )
    columns = {
        "volume": Column("m3", "grout taken since the start", min=0),
        "time": Column("s", "time since the start", min=0),
        "head": Column("m", "excess head in metres of water; a pressure column can stand in", above=0),
        "pressure": Column("kPa", "excess pressure at the source", optional=True, above=0),
        "porosity": POROSITY,
        "viscosity": Column("Pa s", "dynamic viscosity of the grout", above=1e-5, below=100, aliases=("mu",)),
        "source_radius": Column("m", "radius of the source", above=0),
        "shape": _choice("shape of the flow", SHAPES),
        "method": _choice("equation", METHODS),
        "length": Column("m", "length of a cylindrical source", default=1, above=0),
    }
    output = "volume"
    parameters = {
        "conductivity": Parameter(1e-4, 1e-10, 1, scale="log", unit="m/s", meaning="of the ground, to water")
    }
    axis = "time"

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        kept = {**self.columns, "pressure": replace(self.columns["pressure"], optional=False)}
        del kept["head" if "pressure" in columns and "head" not in columns else "pressure"]
        return self.altered(columns=kept)

    def prepare(self, inputs: Arrays) -> Arrays:
        shape = inputs["shape"]
        method = inputs["method"]
        refuse(
            (shape % 1 != 0) | (method % 1 != 0),
            lambda _: 'shape and method are choices. Write a word, such as "cylindrical" or "moving-front".',
        )
        refuse(_rows(inputs, "cylindrical", "small-source"), lambda _: NO_SMALL_CYLINDER)
        return {} if "head" in inputs else {"head": 1e3 * inputs["pressure"] / UNIT_WEIGHT}

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        time = inputs["time"] / time_scale(inputs, values["conductivity"], inputs["head"])
        volume = np.full(time.shape, np.nan)
        for (shape, method), law in FRONTS.items():
            if (rows := _rows(inputs, shape, method)).any():
                radius = inputs["source_radius"] * law.reach(time)
                volume = np.where(rows, grout_volume(shape, inputs, radius), volume)
        return volume

    def findings(self, evaluation: Evaluation) -> Json:
        return {"flow": "; ".join(", ".join(key) for key in FRONTS if _rows(evaluation.inputs, *key).any())}

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        inputs = evaluation.inputs
        defaulted = evaluation.defaulted
        if "shape" in defaulted and "length" not in defaulted:
            yield Notice(
                "shape-assumed",
                "A length is given but no shape, so the flow is taken as spherical and the length is not "
                "used.",
                'For flow from a length of pipe, set shape = { value = "cylindrical" }.',
            )
        if "length" in defaulted:
            yield from caution(
                "length-assumed",
                inputs["shape"] == SHAPES.index("cylindrical"),
                "the source is a cylinder of no stated length, so 1 m is assumed.",
                "Give its length.",
            )
        same_test = np.diff(inputs["time"]) > 0
        yield from caution(
            "head-varies",
            same_test & (np.abs(np.diff(np.log(inputs["head"]))) > 0.05),
            "the head differs by over 5 % from the reading before, but the equation takes it as constant "
            "since the start.",
            "Give the time-weighted mean head up to each reading.",
        )


def _rows(inputs: Arrays, shape: str, method: str) -> Array:
    return np.asarray((inputs["shape"] == SHAPES.index(shape)) & (inputs["method"] == METHODS.index(method)))
