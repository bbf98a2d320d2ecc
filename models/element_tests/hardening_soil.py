"""The Hardening Soil model in Benz's form, without its small-strain stiffness."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.modelling.laws.element_test import ElementTest
from calib.modelling.laws.paths import oedometer_loading
from calib.modelling.laws.readings import Shearing, compressions, shearings, typical
from calib.modelling.laws.simulation import Kernel
from calib.modelling.laws.tangent import State, Surface, Tangent, elastoplastic
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.models.element_tests.cam_clay import PRECONSOLIDATION

_REFERENCE = 100.0  # kPa
# The dilatancy jumps at the critical friction angle. It does so here over this much of its sine.
_ROUNDED = 0.001
# The shear hardening of a fresh specimen. With none, its surface would be a line with no inside.
_LEAST_SHEAR = 1e-10
# What stands for no stress, in kPa, when the cap is solved for.
_NO_STRESS = 1e-3
_MOST_SHOTS = 20


class Soil(NamedTuple):
    """The constants, in kPa, as numbers or as arrays. ``attraction`` is c·cot φ."""

    Ei: Any
    Eur: Any
    m: Any
    nu: Any
    Rf: Any
    attraction: Any
    sin_phi: Any
    sin_psi: Any


class Shear(NamedTuple):
    """The shear mechanism at a stress: the moduli over those at 100 kPa, Γ and its gradient, and the flow."""

    stiffening: Any
    strain: Any
    by_p: Any
    by_q: Any
    dilation: Any
    corner: Any


def _shear(soil: Soil, p: Any, q: Any, side: float, chi: Any) -> Shear:
    """``side`` is 1 in compression and -1 in extension. It serves arrays as well as compiled numbers."""
    Ei, Eur, m, _, Rf, attraction, sin_phi, sin_psi = soil
    P = p + attraction
    size = side * q
    least_by_q = -1 / 3 if side > 0 else 2 / 3
    least = P + least_by_q * q
    stiffening = (least / (_REFERENCE + attraction)) ** m
    mobilised = 3 * size / (6 * chi * P + size)

    # Rf times the share of the strength that is used. Past failure only a trial step can go.
    slope = Rf * (1 - sin_phi) / sin_phi * 3 / (6 * chi * P - 2 * size)
    reserve = np.maximum(1 - slope * size, 1e-6)
    compliance = (1 / (Ei * reserve) - 1 / Eur) / stiffening
    strain = size * compliance
    softening = size * slope * 6 * chi / (6 * chi * P - 2 * size) / (Ei * stiffening * reserve**2)
    by_p = -softening * size - strain * m / least
    by_q = side * (compliance + softening * P) - strain * m * least_by_q / least

    critical = (sin_phi - sin_psi) / (1 - sin_phi * sin_psi)
    Mc = 6 * sin_phi / (3 - sin_phi)
    r = 6 * critical * (1 - mobilised) / (Mc * (3 - mobilised) * (1 - critical))
    contracting = (size / P - chi * Mc * r ** (1 / 15)) / 10
    beyond = mobilised - critical
    dilating = beyond / (1 - mobilised * critical)
    weight = (1 + beyond / np.sqrt(beyond**2 + _ROUNDED**2)) / 2
    sine = contracting + weight * (dilating - contracting)
    return Shear(stiffening, strain, by_p, by_q, 6 * sine / (3 - sine), beyond / _ROUNDED)


def _moduli(soil: Soil, stiffening: Any) -> tuple[Any, Any]:
    young = stiffening * soil.Eur
    return young / (3 * (1 - 2 * soil.nu)), young / (2 * (1 + soil.nu))


def _tangent(state: State, constants: Array) -> Tangent:
    Ei, Eur, m, nu, Rf, attraction, sin_phi, sin_psi, alpha, H = constants
    soil = Soil(Ei, Eur, m, nu, Rf, attraction, sin_phi, sin_psi)
    p, q, _, shear_hardening, cap_size = state
    P = p + attraction
    side = 1.0 if q >= 0 else -1.0
    chi = 1.0 if q >= 0 else (3 - sin_phi) / (3 + sin_phi)

    shear = _shear(soil, p, q, side, chi)
    excess = shear.strain - shear_hardening
    cone = Surface(excess, shear.by_p, shear.by_q, 0.0, -1.0, -shear.dilation, side, 1.0)

    width = (chi * alpha) ** 2
    size = math.sqrt(q * q / width + P * P)
    by_p = P / size
    by_q = q / (width * size)
    growth = H * shear.stiffening * by_p
    cap = Surface(size - cap_size - attraction, by_p, by_q, 0.0, -1.0, by_p, by_q, growth)

    strength = chi * 6 * sin_phi / (3 - sin_phi)
    dilation = 6 * sin_psi / (3 - sin_psi)
    failure = Surface(side * q - strength * P, -strength, side, 0.0, 0.0, -dilation, side, 0.0)
    bulk, shear_modulus = _moduli(soil, shear.stiffening)
    return elastoplastic(bulk, shear_modulus, (cone, cap, failure), shear.corner)


class HardeningSoil(ElementTest, Model):
    name = "hardening-soil"
    title = "Soil in triaxial, oedometer and isotropic tests, by the Hardening Soil model in Benz's form"
    equation = (
        "Each modulus grows as ((least stress + c · cot phi)/(100 + c · cot phi))^m. Shear hardening gives a "
        "hyperbola with the secant E50, up to Mohr-Coulomb failure, where it dilates by psi. An elliptic "
        "cap gives an oedometer the tangents Eoed and K0nc at 100 kPa. Unloading has Eur and nu"
    )
    source = (
        "Schanz, Vermeer & Bonnier (1999), in the form of Benz (2007), Small-strain stiffness of soils and "
        "its numerical consequences, as the program numgeo has it. The starts are typical of a sand, and are "
        "no published values"
    )
    notes = (
        *ElementTest.notes,
        "PLAXIS's model of this name differs in its flow rule and its hardening, so check fitted values in "
        "its own soil test before using them there.",
        "The void ratio plays no part, and nothing ends the dilation or softens the soil after its peak.",
        "Some values allow no cap, as where Eoed is large beside E50 or Eur. They give no prediction.",
    )
    columns = {
        **ElementTest.columns,
        "void_ratio": replace(ElementTest.columns["void_ratio"], optional=True, sparse=True),
    }
    parameters = {
        "E50": Parameter(30, 0.5, 300, scale="log", unit="MPa", meaning="secant modulus at 100 kPa"),
        "Eoed": Parameter(25, 0.3, 300, scale="log", unit="MPa", meaning="oedometer tangent at 100 kPa"),
        "Eur": Parameter(90, 2, 1000, scale="log", unit="MPa", meaning="unloading modulus at 100 kPa"),
        "m": Parameter(0.5, 0.1, 1, meaning="rise of the moduli with stress"),
        "c": Parameter(0, 0, 100, unit="kPa", meaning="cohesion"),
        "phi": Parameter(35, 15, 50, unit="deg", meaning="friction angle at failure"),
        "psi": Parameter(5, 0, 25, unit="deg", meaning="dilatancy angle"),
        "nu": Parameter(0.2, 0.05, 0.4, meaning="Poisson's ratio in unloading"),
        "Rf": Parameter(0.9, 0.5, 0.99, meaning="strength over the hyperbola's asymptote"),
        "K0nc": Parameter(0.43, 0.2, 0.9, tie="1 - sin(radians(phi))", meaning="K0 in first loading"),
        "preconsolidation": PRECONSOLIDATION,
    }
    kernel = Kernel(_tangent, logarithmic=False)

    def constants(self, values: Arrays) -> list[Array]:
        soil = Soil(
            Ei=2000 * values["E50"] / (2 - values["Rf"]),
            Eur=1000 * values["Eur"],
            m=values["m"],
            nu=values["nu"],
            Rf=values["Rf"],
            attraction=values["c"] / np.tan(np.radians(values["phi"])),
            sin_phi=self.friction_sine(values),
            sin_psi=np.where(values["psi"] < values["phi"], np.sin(np.radians(values["psi"])), np.nan),
        )
        *fields, Eoed, K0 = np.broadcast_arrays(*soil, 1000 * values["Eoed"], values["K0nc"])
        flat = Soil(*(field.ravel() for field in fields))
        radial = self._radial_at_reference(flat, Eoed.ravel(), K0.ravel()).reshape(K0.shape)
        return [*soil, *_cap(soil, Eoed, K0, radial)]

    def hardening(self, values: Arrays, p: Array) -> tuple[Any, Any]:
        return _LEAST_SHEAR, values["preconsolidation"]

    def estimates(self, columns: Arrays) -> dict[str, float]:
        tests = shearings(columns)
        drained = [test for test in tests if test.drained]
        ratios = [np.max(test.q / test.p) for test in tests]
        rough = typical(
            phi=[np.degrees(np.arcsin(3 * ratio / (6 + ratio))) for ratio in ratios],
            psi=[_dilatancy_angle(test) for test in drained],
            E50=[1.3 * _secant(test) / np.sqrt(test.cell_pressure / _REFERENCE) for test in drained or tests],
            Eoed=[_oedometer_modulus(stress, strain) for stress, strain, _ in compressions(columns)],
        )
        # From above a search can find the preconsolidation. Below every specimen's stress it has no slope.
        rough["preconsolidation"] = 1.5 * float(np.median(columns["initial_axial_stress"]))
        if "E50" not in rough and "Eoed" not in rough:
            return rough
        E50 = rough.get("E50") or 1.3 * rough["Eoed"]
        # A stiffer oedometer may allow no cap.
        return rough | {"E50": E50, "Eoed": min(rough.get("Eoed", E50), 0.8 * E50), "Eur": 3.5 * E50}

    def _radial_at_reference(self, soil: Soil, Eoed: Array, K0: Array) -> Array:
        """σr where an oedometer loaded from no stress reaches 100 kPa. With cohesion the cap moves it."""
        radial = K0 * _REFERENCE
        last_radial, last_miss = np.full((2, len(radial)), np.nan)
        unsettled = np.flatnonzero(soil.attraction > 0)
        for _ in range(_MOST_SHOTS):
            if not len(unsettled):
                return radial
            some = Soil(*(field[unsettled] for field in soil))
            tried = radial[unsettled]
            constants = [*some, *_cap(some, Eoed[unsettled], K0[unsettled], tried)]
            start = (
                _NO_STRESS * (1 + 2 * K0[unsettled]) / 3,
                _NO_STRESS * (1 - K0[unsettled]),
                1,
                _LEAST_SHEAR,
                0,
            )
            legs = oedometer_loading(np.full(len(unsettled), _REFERENCE - _NO_STRESS))
            p, q, _ = self.kernel.simulate(constants, start, legs)[:, 0]
            miss = p - q / 3 - tried
            secant = (tried - last_radial[unsettled]) / (last_miss[unsettled] - miss)
            last_radial[unsettled], last_miss[unsettled] = tried, miss
            radial[unsettled] += miss * np.where(np.isfinite(secant), secant, 1)
            unsettled = unsettled[np.abs(miss) > 1e-4]
        # A last miss within the driver's own error is no failure.
        return np.where(np.abs(last_miss) > 1e-2, np.nan, radial)


def _cap(soil: Soil, Eoed: Array, K0: Array, radial: Array) -> tuple[Array, Array]:
    """The cap's shape α and modulus H that give an oedometer its tangents at 100 kPa, or NaN if none do."""
    p = (_REFERENCE + 2 * radial) / 3
    q = _REFERENCE - radial
    dp = (1 + 2 * K0) / 3
    dq = 1 - K0
    P = p + soil.attraction
    shear = _shear(soil, p, q, 1.0, 1.0)
    bulk, shear_modulus = _moduli(soil, shear.stiffening)
    hardening = np.maximum(shear.by_p * dp + shear.by_q * dq, 0)
    # What the elastic and the shear strains leave for the cap.
    volume = 1 / Eoed - dp / bulk + shear.dilation * hardening
    distortion = 2 / (3 * Eoed) - dq / (3 * shear_modulus) - hardening
    width = np.where((volume > 0) & (distortion > 0), q * volume / (P * distortion), np.nan)
    growth = (q * dq / width + P * dp) / np.sqrt(q * q / width + P * P)
    return np.sqrt(width), growth / (shear.stiffening * volume)


def _secant(test: Shearing) -> float:
    """The modulus at half the strength, in MPa."""
    half = test.q.max() / 2
    return float(half / np.interp(half, [0, *np.maximum.accumulate(test.q)], [0, *test.strain]) / 10)


def _dilatancy_angle(test: Shearing) -> float:
    middle = (len(test.strain) - 1) // 2
    rate = (test.volume[middle] - test.volume[-1]) / (test.strain[-1] - test.strain[middle])
    return float(np.degrees(np.arcsin(np.maximum(rate, 0) / (2 + rate))))


def _oedometer_modulus(stress: Array, strain: Array) -> float:
    """The tangent at 100 kPa, in MPa, if it grows as the root of the stress."""
    top = stress.argmax()
    return float(2 * (np.sqrt(stress[top]) - np.sqrt(stress[0])) / (strain[top] - strain[0]))
