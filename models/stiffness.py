"""Small-strain stiffness of sands and gravels."""

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.modelling.column import Column
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.models.constants import ATMOSPHERE

MENQ = (
    "Menq (2003), Dynamic properties of sandy and gravelly soils, PhD dissertation, University of Texas "
    "at Austin; as quoted by later authors"
)
MENQ_RANGE = (
    "The ranges are meant as those of Menq's tests, but were not checked against the dissertation or any "
    "other source."
)
UNIFORMITY = Column("", "coefficient of uniformity, d60/d10", min=1, valid=(1.1, 50), log=True)
SHEAR_MODULUS = Column("MPa", "small-strain shear modulus", above=0, log=True)
D50 = Column("mm", "median grain size", above=0, valid=(0.1, 20), log=True)
STRESS = Column("kPa", "mean effective stress", above=0, valid=(14, 431), log=True)


class MenqModulus(Model):
    name = "menq-modulus"
    title = "Small-strain shear modulus of sand and gravel"
    equation = (
        "shear_modulus = coefficient · uniformity^uniformity_exponent "
        "· void_ratio^(void_exponent - (d50/reference_size)^size_exponent) "
        "· (stress/Pa)^(stress_exponent · uniformity^stress_uniformity_exponent), where Pa = 101.325 kPa"
    )
    source = MENQ
    notes = (
        "The three constants in the exponent of the void ratio are fixed until freed.",
        MENQ_RANGE,
        "The published values were checked only against one specimen of Sang, Chen & Yuan (2023).",
        "A refit can predict new soils worse than the published values do. Cross-validate it against them.",
    )
    columns = {
        "shear_modulus": SHEAR_MODULUS,
        "uniformity": UNIFORMITY,
        "d50": D50,
        "void_ratio": Column("", "void ratio", above=0, valid=(0.23, 1.1)),
        "stress": STRESS,
    }
    output = "shear_modulus"
    parameters = {
        "coefficient": Parameter(67.1, 1, 1000, scale="log", unit="MPa", meaning="modulus at unit inputs"),
        "uniformity_exponent": Parameter(-0.2, -2, 2, meaning="exponent of the uniformity"),
        "stress_exponent": Parameter(0.48, 0, 1.5, meaning="exponent of the stress for a uniform soil"),
        "stress_uniformity_exponent": Parameter(0.09, -1, 1, meaning="its growth with the uniformity"),
        "void_exponent": Parameter(-1, -5, 1, fixed=True, meaning="exponent of the void ratio for fine soil"),
        "reference_size": Parameter(
            20, 1, 1000, scale="log", unit="mm", fixed=True, meaning="d50 that lowers that exponent by 1"
        ),
        "size_exponent": Parameter(0.75, 0, 3, fixed=True, meaning="exponent of d50 over the reference size"),
    }
    residual = "log"
    axis = "stress"

    def evaluate(self, inputs: Arrays, values: Arrays) -> Array:
        uniformity = inputs["uniformity"]
        coarseness = (inputs["d50"] / values["reference_size"]) ** values["size_exponent"]
        stress_exponent = values["stress_exponent"] * uniformity ** values["stress_uniformity_exponent"]
        return np.asarray(
            values["coefficient"]
            * uniformity ** values["uniformity_exponent"]
            * inputs["void_ratio"] ** (values["void_exponent"] - coarseness)
            * (inputs["stress"] / ATMOSPHERE) ** stress_exponent
        )
