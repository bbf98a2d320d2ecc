"""Small-strain damping of soils."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution, refuse
from calib.models import biot
from calib.models.constants import ATMOSPHERE, GRAVITY, WATER_DENSITY, WATER_VISCOSITY
from calib.models.permeability import CONDUCTIVITY, POROSITY, SANG, SHAPE, review_shape, sigmoid_permeability
from calib.models.stiffness import D50, MENQ, MENQ_RANGE, SHEAR_MODULUS, STRESS, UNIFORMITY

DAMPING = Column("%", "small-strain damping ratio", min=0)
FREQUENCY = Column("Hz", "loading frequency", above=0, log=True)
# Here the column's rotation is already twice the static one.
NEAR_RESONANCE = 0.7


class Damping(Model):
    output = "damping"

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        yield from caution(
            "negative-damping",
            evaluation.predicted < 0,
            "the predicted damping is below 0, which no soil can have. The parameter values do not suit "
            "these inputs.",
            "Refit them to data that cover the inputs, or use another model.",
        )


class BiotDamping(Damping):
    name = "biot-damping"
    title = "Small-strain damping of gravelly soil, from the skeleton and the pore water"
    equation = (
        "damping = alpha0 · uniformity^alpha1 · d50^alpha2 · (stress/Pa)^alpha3 "
        "+ (1 + psi1 · moisture^zeta) · (psi2 + psi3 · r^lam), "
        "where Pa = 101.325 kPa and r is the rotation of the pore water against the skeleton"
    )
    source = f"{SANG}, Eqs. 14 to 16"
    notes = (
        "The paper does not print the twist. The default, 1e-6 rad, is inferred from its parametric "
        "study. Another constant twist only rescales psi3.",
        "The paper calls S the moisture content and, once, the degree of saturation. Here it is the "
        "moisture content, which leaves psi1 and zeta without effect at the published values.",
        "Two gradings and two moisture contents, as in the paper, determine at most seven combinations "
        "of the nine parameters.",
        "The theory holds below the frequency n·g/(2π·k) and away from the column's resonance. The "
        "default inertia ratio suits slow torsional shear only.",
        "The hydraulic term does not vanish for a dry specimen. Use menq-damping for those.",
        "The published values fail badly outside their range: they give over 100 % for a d50 of 0.3 mm, "
        "and less than 0 at a moisture of 1.",
        "Of the paper's two predictions only B-1 is new. A-2 is a fitted specimen at another stress.",
    )
    columns = {
        "damping": DAMPING,
        "uniformity": replace(UNIFORMITY, valid=(32.7, 50)),
        "d50": replace(D50, valid=(1.48, 2.12)),
        "stress": replace(STRESS, valid=(126, 431)),
        "moisture": Column("", "mass of water over mass of solids", min=0, max=1, valid=(0.055, 0.059)),
        "frequency": replace(FREQUENCY, min=0, above=None),
        "porosity": POROSITY,
        "density": Column("kg/m3", "saturated density", above=0),
        "shear_modulus": replace(SHEAR_MODULUS, meaning="shear modulus of the dry skeleton", log=False),
        "conductivity": replace(
            CONDUCTIVITY, meaning="hydraulic conductivity; a shape column can stand in", min=0, above=None
        ),
        "shape": replace(SHAPE, optional=True),
        "height": Column("m", "height of the specimen", default=0.143, above=0),
        "depth": Column("m", "point observed, below the top of the specimen", default=0, min=0),
        "inertia_ratio": Column("", "polar inertia of the drive over the specimen's", default=1, min=0),
        "twist": Column("rad", "static twist of the specimen; the default is inferred", default=1e-6, min=0),
    }
    parameters = {
        "alpha0": Parameter(7.30, 0.01, 20, unit="%", meaning="skeleton damping at unit inputs"),
        "alpha1": Parameter(0.002, -2, 2, meaning="exponent of the uniformity"),
        "alpha2": Parameter(-2.30, -4, 2, meaning="exponent of d50"),
        "alpha3": Parameter(-0.74, -2, 1, meaning="exponent of the stress"),
        "psi1": Parameter(-24.27, -30, 30, meaning="weight of the moisture"),
        "zeta": Parameter(9.44, 0.1, 12, meaning="exponent of the moisture"),
        "psi2": Parameter(0.26, 0, 2, unit="%", meaning="hydraulic damping without relative motion"),
        "psi3": Parameter(17.37, 0, 50, unit="%", meaning="weight of the relative rotation"),
        "lam": Parameter(0.20, 0.01, 2, meaning="exponent of the relative rotation"),
    }
    linear = ("alpha0", "psi2", "psi3")
    axis = "frequency"

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        from_grading = "shape" in columns and "conductivity" not in columns
        kept = {**self.columns, "shape": SHAPE}
        del kept["conductivity" if from_grading else "shape"]
        return self.altered(columns=kept)

    def prepare(self, inputs: Arrays) -> Arrays:
        depth, height, density = inputs["depth"], inputs["height"], inputs["density"]
        refuse(
            depth > height,
            lambda row: (
                f"depth is {depth[row]:g} m, but the specimen is {height[row]:g} m high. It is a place "
                "within the specimen: if the column holds sampling depths, rename it or set depth = 0 "
                "under [columns]."
            ),
        )
        refuse(
            density <= inputs["porosity"] * WATER_DENSITY,
            lambda row: (
                f"density is {density[row]:g} kg/m3, no more than its pore water alone. "
                'Correct it, or state its unit, as in "density [Mg/m3]".'
            ),
        )
        conductivity = inputs.get("conductivity")
        if conductivity is None:
            permeability = sigmoid_permeability(inputs["d50"], inputs["shape"], inputs["porosity"])
            conductivity = permeability * WATER_DENSITY * GRAVITY / WATER_VISCOSITY
        return {
            "conductivity": conductivity,
            "log_uniformity": np.log(inputs["uniformity"]),
            "log_d50": np.log(inputs["d50"]),
            "log_stress": np.log(inputs["stress"] / ATMOSPHERE),
            "log_moisture": _finite_log(inputs["moisture"]),
            "log_rotation": _finite_log(biot.relative_rotation({**inputs, "conductivity": conductivity})),
        }

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        parts = self.parts(inputs, values)
        damping: Array = parts["skeleton"] + parts["hydraulic"]
        return damping

    def parts(self, inputs: Arrays, values: Arrays) -> Arrays:
        grading, moisture, rotation = _powers(inputs, values)
        return {
            "skeleton": values["alpha0"] * grading,
            "hydraulic": (1 + values["psi1"] * moisture) * (values["psi2"] + values["psi3"] * rotation),
        }

    def derivatives(self, inputs: Arrays, values: Arrays) -> Arrays:
        grading, moisture, rotation = _powers(inputs, values)
        skeleton = values["alpha0"] * grading
        by_psi1 = moisture * (values["psi2"] + values["psi3"] * rotation)
        by_psi2 = 1 + values["psi1"] * moisture
        by_psi3 = by_psi2 * rotation
        return {
            "alpha0": grading,
            "alpha1": skeleton * inputs["log_uniformity"],
            "alpha2": skeleton * inputs["log_d50"],
            "alpha3": skeleton * inputs["log_stress"],
            "psi1": by_psi1,
            "zeta": by_psi1 * values["psi1"] * inputs["log_moisture"],
            "psi2": by_psi2,
            "psi3": by_psi3,
            "lam": by_psi3 * values["psi3"] * inputs["log_rotation"],
        }

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        inputs, frequency = evaluation.inputs, evaluation.inputs["frequency"]
        yield from super().review(evaluation)
        yield from caution(
            "above-biot-frequency",
            biot.frequency_ratio(inputs) > 1,
            "the frequency is above n·g/(2π·k), where the pore water no longer follows Darcy's law and the "
            "hydraulic term does not hold.",
            "Check the conductivity, or leave those rows out.",
        )
        resonance = biot.resonant_frequency(inputs)
        near = frequency > NEAR_RESONANCE * resonance
        yield from caution(
            "near-resonance",
            near,
            f"the frequency is near or above the column's resonance ({resonance[near.argmax()]:.3g} Hz in "
            "the first of them), where the hydraulic term hangs on the apparatus.",
            "Check height and inertia_ratio, or leave those rows out.",
        )
        if "inertia_ratio" in evaluation.defaulted:
            yield from caution(
                "inertia-ratio-assumed",
                frequency > 10,
                "the frequency is above 10 Hz, but inertia_ratio is left at 1. The heavy drive of a resonant "
                "column resonates far lower than that implies.",
                "Give the inertia_ratio of your apparatus.",
            )
        yield from caution(
            "dry-specimen",
            inputs["moisture"] == 0,
            "the specimen is dry, yet the equation still adds damping from pore water.",
            "Use menq-damping for dry soil.",
        )
        if "shape" in inputs:
            yield from review_shape(inputs["shape"])


def _powers(inputs: Arrays, values: Arrays) -> tuple[Array, Array, Array]:
    """The skeleton's product of powers, moisture^zeta and r^lam."""
    exponent = (
        values["alpha1"] * inputs["log_uniformity"]
        + values["alpha2"] * inputs["log_d50"]
        + values["alpha3"] * inputs["log_stress"]
    )
    return (
        np.exp(exponent),
        np.exp(values["zeta"] * inputs["log_moisture"]),
        np.exp(values["lam"] * inputs["log_rotation"]),
    )


def _finite_log(values: Array) -> Array:
    """A logarithm that is huge but finite at 0, so that both 0^p and 0^p · log 0 come out as 0."""
    return np.log(values, out=np.full(values.shape, -1e30), where=values != 0)


class MenqDamping(Damping):
    name = "menq-damping"
    title = "Small-strain damping of dry sand and gravel"
    equation = (
        "damping = coefficient · uniformity^uniformity_exponent · d50^size_exponent "
        "· (stress/Pa)^stress_exponent, where Pa = 101.325 kPa"
    )
    source = MENQ
    notes = (
        "The equation is for dry soil, and knows nothing of frequency.",
        MENQ_RANGE,
    )
    columns = {"damping": DAMPING, "uniformity": UNIFORMITY, "d50": D50, "stress": STRESS}
    parameters = {
        "coefficient": Parameter(0.55, 1e-3, 1e3, scale="log", unit="%", meaning="damping at unit inputs"),
        "uniformity_exponent": Parameter(0.1, -4, 4, meaning="exponent of the uniformity"),
        "size_exponent": Parameter(-0.3, -4, 4, meaning="exponent of d50"),
        "stress_exponent": Parameter(-0.08, -2, 1, meaning="exponent of the stress"),
    }
    linear = ("coefficient",)
    axis = "stress"

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        return np.asarray(
            values["coefficient"]
            * inputs["uniformity"] ** values["uniformity_exponent"]
            * inputs["d50"] ** values["size_exponent"]
            * (inputs["stress"] / ATMOSPHERE) ** values["stress_exponent"]
        )


class DarendeliDamping(Damping):
    name = "darendeli-damping"
    title = "Small-strain damping of sand, silt and clay"
    equation = (
        "damping = (base + plasticity_factor · plasticity_index · ocr^ocr_exponent) "
        "· (stress/Pa)^stress_exponent · (1 + frequency_factor · ln frequency), where Pa = 101.325 kPa"
    )
    source = (
        "Darendeli (2001), Development of a new family of normalized modulus reduction and material "
        "damping curves, PhD dissertation, University of Texas at Austin; as quoted by later authors"
    )
    notes = (
        "At the published values the damping is negative below 0.0325 Hz.",
        "The ranges were not checked against the dissertation. The upper limits of stress and plasticity are "
        "those of the groundhog package, and the others have no source that we could check.",
        "Without a plasticity_index column the soil is taken as non-plastic, and plasticity_factor and "
        "ocr_exponent have no effect.",
    )
    columns = {
        "damping": DAMPING,
        "stress": replace(STRESS, valid=(30, 1600)),
        "frequency": FREQUENCY,
        "plasticity_index": Column("%", "plasticity index", default=0, min=0, valid=(0, 60)),
        "ocr": Column("", "overconsolidation ratio", default=1, above=0, valid=(1, 8)),
    }
    parameters = {
        "base": Parameter(0.8005, 0, 20, unit="%", meaning="damping of non-plastic soil at 1 atm and 1 Hz"),
        "plasticity_factor": Parameter(0.0129, -0.1, 0.5, meaning="rise for each percent of plasticity"),
        "ocr_exponent": Parameter(-0.1069, -2, 2, meaning="exponent of the overconsolidation ratio"),
        "stress_exponent": Parameter(-0.2889, -2, 1, meaning="exponent of the stress"),
        "frequency_factor": Parameter(0.2919, -1, 1, meaning="relative rise with ln frequency"),
    }
    linear = ("base", "plasticity_factor")
    axis = "frequency"

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        plasticity = inputs["plasticity_index"] * inputs["ocr"] ** values["ocr_exponent"]
        return np.asarray(
            (values["base"] + values["plasticity_factor"] * plasticity)
            * (inputs["stress"] / ATMOSPHERE) ** values["stress_exponent"]
            * (1 + values["frequency_factor"] * np.log(inputs["frequency"]))
        )
