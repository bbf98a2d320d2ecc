"""NorSand, in first loading in triaxial compression."""

import math
from typing import Any, cast

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.modelling.laws.element_test import ElementTest
from calib.modelling.laws.paths import ISOTROPIC, JITTER, OEDOMETER, Paths
from calib.modelling.laws.readings import shearings, typical
from calib.modelling.laws.simulation import Kernel
from calib.modelling.laws.tangent import NO_SURFACE, State, Surface, Tangent, elastoplastic
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import refuse

# The corner of |ψi| is rounded off over this width, or a fit's derivatives would feel it.
_ROUNDED = 0.001


def _tangent(state: State, constants: Array) -> Tangent:
    """The hardening variable is the logarithm of the image stress."""
    Gamma, lam, M, N, chi_i, H0, Hy, G, m, nu = constants
    p, q, e, log_image, _ = state
    log_p = math.log(p)
    eta = q / p
    psi = e - Gamma + lam * log_p
    psi_i = e - Gamma + lam * log_image
    size = math.sqrt(psi_i * psi_i + _ROUNDED**2)
    Mi = M - N * chi_i * size
    reach = 1 - log_p + log_image
    by_e = reach * N * chi_i * psi_i / size
    ratio = math.exp(log_p - log_image)
    growth = (H0 - Hy * psi) * ratio * (ratio * math.exp(-chi_i * psi_i / Mi) - 1)
    surface = Surface(eta - Mi * reach, (Mi - eta) / p, 1 / p, by_e, lam * by_e - Mi, Mi - eta, 1.0, growth)
    shear = G * math.exp(m * (log_p - math.log(100))) if Mi > 0 else math.nan
    bulk = 2 * shear * (1 + nu) / (3 * (1 - 2 * nu))
    return elastoplastic(bulk, shear, (surface, NO_SURFACE, NO_SURFACE), psi_i / _ROUNDED)


class NorSand(ElementTest, Model):
    name = "norsand"
    title = "Sand in drained and undrained triaxial compression, by NorSand"
    equation = (
        "psi = e - Gamma + lam · ln p, and psi_i is the same at the image stress pi. The soil yields where "
        "q/p = Mi · (1 - ln(p/pi)), with Mi = M - N · chi_i · |psi_i| and chi_i = chi/(1 - lam · chi/M). It "
        "dilates by q/p - Mi, and pi hardens with the modulus H0 - Hy · psi. The shear modulus is "
        "G · (p/100)^m"
    )
    source = (
        "Jefferies (1993), Nor-Sand: a simple critical state model for sand, in the form of Jefferies & Been "
        "(2016), both as quoted by later authors. The starts are typical of a sand, and are no "
        "published values"
    )
    notes = (
        "It serves first loading in triaxial compression only, drained or undrained. Each specimen starts on "
        "its yield surface. This form has no inner cap, and no extra softening for loose undrained sand.",
        *ElementTest.notes[:2],
    )
    parameters = {
        "Gamma": Parameter(1.0, 0.4, 2, meaning="critical void ratio at 1 kPa"),
        "lam": Parameter(0.02, 0.002, 0.15, scale="log", meaning="critical slope, e against ln p"),
        "M": Parameter(1.25, 0.8, 1.8, meaning="critical stress ratio q/p"),
        "N": Parameter(0.3, 0, 0.7, meaning="volumetric coupling"),
        "chi": Parameter(3.5, 1, 8, meaning="greatest dilatancy for each unit of psi"),
        "H0": Parameter(150, 10, 1000, scale="log", meaning="hardening modulus at psi = 0"),
        "Hy": Parameter(50, 0, 2000, meaning="fall of the hardening modulus with psi"),
        "G": Parameter(40, 2, 300, scale="log", unit="MPa", meaning="shear modulus at 100 kPa"),
        "m": Parameter(0.5, 0, 1, meaning="rise of the shear modulus with p"),
        "nu": Parameter(0.2, 0, 0.45, meaning="Poisson's ratio"),
    }
    kernel = Kernel(_tangent)

    def constants(self, values: Arrays) -> list[Array]:
        divisor = 1 - values["lam"] * values["chi"] / values["M"]
        changed = {"chi": np.where(divisor > 0, values["chi"] / divisor, np.nan), "G": 1000 * values["G"]}
        return [changed.get(name, values[name]) for name in self.parameters]

    def hardening(self, values: Arrays, p: Array) -> tuple[Any, Any]:
        # So small a surface is always moved out to the specimen.
        return np.log(p) - 1.5, 0.0

    def prepare(self, inputs: Arrays) -> Arrays:
        prepared = super().prepare(inputs)
        extended = prepared["initial_axial_stress"] < 0.9 * prepared["cell_pressure"]
        for path, rows in {
            "an oedometer test": prepared["test_type"] == OEDOMETER,
            "an isotropic test": prepared["test_type"] == ISOTROPIC,
            "extension": extended | (prepared["axial_strain"] < -5 * JITTER),
            "unloading": cast(Paths, prepared["paths"]).turned,
        }.items():
            message = (
                f"this is {path}, and norsand serves only first loading in triaxial compression. Leave these "
                "rows out with `where`, or choose hardening-soil or hypoplastic-sand."
            )
            refuse(rows, message.format)
        return prepared

    def estimates(self, columns: Arrays) -> dict[str, float]:
        tests = shearings(columns)
        lam = self.parameters["lam"].start
        Gamma, M = [], []
        for test in tests:
            # At the end of a test the dilatancy that is left tells how far it is from the critical state.
            late = min(len(test.q) - 2, int(0.7 * len(test.q)))
            dilatancy = np.nan_to_num(-np.diff(test.volume[[late, -1]]) / np.diff(test.strain[[late, -1]]))[0]
            M.append(test.q[-1] / test.p[-1] - 0.7 * dilatancy)
            Gamma.append(test.e[-1] + lam * np.log(test.p[-1]) + dilatancy / 3.5)
        return typical(Gamma=Gamma, M=M)
