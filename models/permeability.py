"""Permeability and hydraulic conductivity from grain size and porosity."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array, Arrays, Json
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.evaluate_once import leaves
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution
from calib.models.constants import GRAVITY, WATER_DENSITY, WATER_VISCOSITY

CHUA = (
    "Chua, Suemasa & Sasaki, Porosity assessment in one-dimensional permeation grouting using "
    "suspension-type grout solution, International Journal of GEOMATE"
)
SANG = (
    "Sang, Chen & Yuan (2023), A small-strain damping model for gravelly soils subjected to different "
    "excitation frequencies, doi 10.4203/ccc.6.3.3"
)
POROSITY = Column("", "porosity", above=0, below=1)
GRAIN_SIZE = Column(
    "mm",
    "effective grain size, such as d10",
    above=0,
    valid=(0.06, 3),
    log=True,
    aliases=("d10", "d15", "d50"),
)
D10 = replace(GRAIN_SIZE, meaning="d10", aliases=("d10",))
SHAPE = Column("", "a in the grading curve 1/(1 + (d50/D)^(2a))", above=0)
GROUT_DENSITY = Column(
    "g/cm3", "density of the powder; the default is inferred", default=2.86, above=0.5, max=10
)
CONDUCTIVITY = Column("m/s", "hydraulic conductivity", above=0, log=True)
FLOW = {
    "conductivity": CONDUCTIVITY,
    "permeability": Column("m2", "intrinsic permeability", optional=True, above=0, log=True),
    "viscosity": Column("Pa s", "dynamic viscosity of the fluid", default=WATER_VISCOSITY, above=0),
    "fluid_density": Column("kg/m3", "density of the fluid", default=WATER_DENSITY, above=100),
}
# The conductivity to water, in m/s, of a permeability of 1 m².
WATER_CONDUCTIVITY = WATER_DENSITY * GRAVITY / WATER_VISCOSITY
EITHER = "It predicts permeability if the data hold that and no conductivity, and otherwise conductivity."
SAND_RANGE = "The range of grain size is our own choice of where sands lie. It was checked against no source."
TORTUOSITY = Parameter(2.5, 0.1, 1000, scale="log", meaning="the Kozeny-Carman factor over 72")


def kozeny_carman(porosity: Array, grain_size: Array, values: Arrays) -> Array:
    """Permeability in m², for a grain size in mm."""
    pores = porosity ** values["porosity_exponent"] / (1 - porosity) ** 2
    return np.asarray(1e-6 / 72 * pores * grain_size ** values["size_exponent"] / values["tortuosity"])


def grouted_size(porosity: Array, inputs: Arrays, values: Arrays) -> Array:
    """The grain size in mm once grout has filled the pores down to this porosity. It can be negative."""
    grams = inputs["grout_density"] * inputs["segment_volume"] * (inputs["initial_porosity"] - porosity)
    return np.asarray(values["clean_size"] - values["size_slope"] * grams)


def sigmoid_permeability(d50: Array, shape: Array, porosity: Array) -> Array:
    """Permeability in m² at k0 = 1, for d50 in mm."""
    size = 1e-3 * d50 * shape * np.sin(np.pi / (2 * shape))
    return np.asarray(size**2 * porosity**3 / (1 - porosity) ** 2 / (9 * np.pi**2))


def review_shape(shape: Array) -> Iterator[Notice]:
    return caution(
        "shape-too-broad",
        shape <= 0.5,
        "shape is 0.5 or less. So broad a grading has no harmonic mean size, and the permeability computed "
        "from it, though the paper's own, has no physical basis: it falls to 0 at a shape of 0.5.",
        "Prefer a measured conductivity.",
    )


def review_size(grain_size: Array) -> Iterator[Notice]:
    return caution(
        "grain-size-beyond-theory",
        (grain_size < 0.002) | (grain_size > 3),
        "the grain size is below 0.002 mm, where surface forces govern the flow, or above 3 mm, where it "
        "may be turbulent. The equation covers neither.",
        "Check the unit, or leave those rows out.",
    )


class Flow(Model):
    """A model of permeability that gives conductivity too."""

    output = "conductivity"
    residual = "log"
    axis: str | None = "porosity"

    def permeability(self, inputs: Arrays, values: Arrays) -> Array:
        raise NotImplementedError

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        intrinsic = "permeability" in columns and "conductivity" not in columns
        # A gap in a column that plays no part must not cost a row.
        unused = ("conductivity", "viscosity", "fluid_density") if intrinsic else ("permeability",)
        kept = {name: column for name, column in self.columns.items() if name not in unused}
        return self.altered(columns=kept, output="permeability" if intrinsic else "conductivity")

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        permeability = self.permeability(inputs, values)
        if self.output == "permeability":
            return permeability
        return np.asarray(permeability * (inputs["fluid_density"] * GRAVITY / inputs["viscosity"]))

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        return review_size(evaluation.inputs["grain_size"])

    def findings(self, evaluation: Evaluation) -> Json:
        outside = [
            leaves(evaluation.inputs[name], *column.valid)
            for name, column in self.inputs.items()
            if column.valid and name in evaluation.inputs
        ]
        return {"rows_outside_range": int(np.any(outside, axis=0).sum())} if outside else {}


class KozenyCarman(Flow):
    name = "kozeny-carman"
    title = "Permeability from porosity and grain size"
    equation = (
        "permeability = porosity^porosity_exponent · (grain_size/1 mm)^size_exponent · 1 mm² "
        "/ (72 · tortuosity · (1 - porosity)²)"
    )
    source = f"Kozeny (1927) and Carman (1937), in the form of {CHUA}, Eq. 3"
    notes: tuple[str, ...] = (
        EITHER,
        "A fitted tortuosity also absorbs grain shape and the choice of grain size. Use it only with the "
        "kind of size it was fitted to.",
        SAND_RANGE,
    )
    columns = {**FLOW, "porosity": POROSITY, "grain_size": GRAIN_SIZE}
    parameters = {
        "tortuosity": TORTUOSITY,
        "size_exponent": Parameter(2, 0, 6, fixed=True, meaning="exponent of the grain size"),
        "porosity_exponent": Parameter(3, -10, 20, fixed=True, meaning="exponent of the porosity"),
    }
    axis = "grain_size"

    def permeability(self, inputs: Arrays, values: Arrays) -> Array:
        return kozeny_carman(inputs["porosity"], inputs["grain_size"], values)

    def derived(self, values: Arrays) -> Arrays:
        return {"factor": 72 * values["tortuosity"]}


class KozenyCarman180(KozenyCarman):
    name = "kozeny-carman-180"
    title = "Kozeny-Carman with the usual factor, 180"
    notes = (EITHER, SAND_RANGE)
    parameters = {**KozenyCarman.parameters, "tortuosity": replace(TORTUOSITY, fixed=True)}


class KozenyCarman300(KozenyCarman):
    name = "kozeny-carman-300"
    title = "Kozeny-Carman with the factor 300 of Chua et al."
    notes = (EITHER, SAND_RANGE)
    parameters = {**KozenyCarman.parameters, "tortuosity": replace(TORTUOSITY, start=300 / 72, fixed=True)}


class KozenyCarmanVariable(KozenyCarman):
    name = "kozeny-carman-variable"
    title = "Kozeny-Carman with a grain size that shrinks as grout fills the pores"
    equation = (
        f"{KozenyCarman.equation}, where grain_size = clean_size - size_slope · grout_density "
        "· segment_volume · (initial_porosity - porosity)"
    )
    source = f"{CHUA}, Eqs. 3 and 4"
    notes = (
        EITHER,
        "The paper prints neither the powder's density nor the volume in its Eq. 4. Both defaults are "
        "inferred: 2.86 g/cm3 from its mass balance, and the volume of one 10 cm segment.",
        "segment_volume belongs to size_slope. Do not change it to suit your own column.",
        "Freed together, tortuosity, clean_size and size_slope act through two combinations only.",
        "At the published values the grain size reaches 0 at a porosity of 0.303, where the model ends.",
    )
    columns = {
        **FLOW,
        "porosity": replace(POROSITY, valid=(0.333, 0.441)),
        "initial_porosity": replace(POROSITY, meaning="porosity before grouting", default=0.441),
        "segment_volume": Column(
            "cm3", "volume that size_slope refers to; the default is inferred", default=196.35, above=0
        ),
        "grout_density": GROUT_DENSITY,
    }
    parameters = {
        **KozenyCarman.parameters,
        "tortuosity": replace(TORTUOSITY, start=300 / 72),
        "clean_size": Parameter(
            0.2948, 0.01, 10, unit="mm", fixed=True, meaning="grain size before grouting"
        ),
        "size_slope": Parameter(
            0.0038, 0, 0.05, unit="mm/g", fixed=True, meaning="its fall for each gram held"
        ),
    }
    axis = "porosity"

    def permeability(self, inputs: Arrays, values: Arrays) -> Array:
        size = grouted_size(inputs["porosity"], inputs, values)
        # Squaring a negative size would give a plausible permeability.
        return kozeny_carman(inputs["porosity"], np.where(size > 0, size, np.nan), values)

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        inputs = evaluation.inputs
        yield from caution(
            "grain-size-exhausted",
            grouted_size(inputs["porosity"], inputs, evaluation.values) <= 0,
            "the porosity is so low that the grain size has shrunk to 0, and the model has no answer.",
            "Check initial_porosity, or fit size_slope to your own sand.",
        )
        yield from caution(
            "above-initial-porosity",
            inputs["porosity"] > inputs["initial_porosity"] + 1e-9,
            "the porosity is above initial_porosity, as if grout had been taken out.",
            "Give the initial_porosity of your own sand.",
        )


class KozenyCarmanSigmoid(Flow):
    name = "kozeny-carman-sigmoid"
    title = "Permeability of a soil with a sigmoid grading curve"
    equation = (
        "permeability = (d50 · shape · sin(π/(2 · shape)))² · e³/(1 + e) / (9π² · k0), "
        "where e = porosity/(1 - porosity)"
    )
    source = f"{SANG}, Eq. 16, after Nomura, Yamamoto & Sakaguchi (2018)"
    notes = (
        EITHER,
        "This is Kozeny-Carman with the factor 36 · k0 on the grading's harmonic mean size, which exists "
        "only for a shape above 0.5. The specimens of Sang et al. lie below that.",
        "We know the work of Nomura et al. only through Sang et al.",
    )
    columns = {
        **FLOW,
        "porosity": POROSITY,
        "d50": Column("mm", "median grain size", above=0, log=True),
        "shape": SHAPE,
    }
    parameters = {"k0": Parameter(1, 0.01, 1000, scale="log", meaning="the Kozeny-Carman factor over 36")}
    axis = "d50"

    def permeability(self, inputs: Arrays, values: Arrays) -> Array:
        return sigmoid_permeability(inputs["d50"], inputs["shape"], inputs["porosity"]) / values["k0"]

    def derived(self, values: Arrays) -> Arrays:
        return {"factor": 36 * values["k0"]}

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        return review_shape(evaluation.inputs["shape"])


class Hazen(Flow):
    name = "hazen"
    title = "Conductivity from d10 alone"
    equation = "conductivity = c · (grain_size/1 mm)² · 1 cm/s"
    source = "Hazen (1892), Some physical properties of sands and gravels"
    notes = (
        EITHER,
        "The rule is for loose, clean, uniform sand. It is the baseline that a richer model has to beat.",
        "The range of d10 is as later authors quote it, and some stop at 2.5 mm. They also ask for a "
        "uniformity of 5 or less, which the model does not check. We have not seen the original.",
        "c refers to water of 1 mPa s. For another fluid the conductivity is scaled to suit.",
    )
    columns = {**FLOW, "grain_size": replace(D10, valid=(0.1, 3))}
    parameters = {"c": Parameter(1, 1e-3, 100, scale="log", meaning="conductivity in cm/s at a d10 of 1 mm")}
    axis = "grain_size"

    def permeability(self, inputs: Arrays, values: Arrays) -> Array:
        to_water = 1e-2 * values["c"] * inputs["grain_size"] ** 2
        return np.asarray(to_water / WATER_CONDUCTIVITY)
