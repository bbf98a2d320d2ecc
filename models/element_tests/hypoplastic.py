"""Von Wolffersdorff's hypoplastic sand."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Self

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.modelling.column_sources import Source
from calib.modelling.declaration import Evaluation
from calib.modelling.laws.element_test import ElementTest
from calib.modelling.laws.readings import shearings, typical
from calib.modelling.laws.simulation import Kernel
from calib.modelling.laws.tangent import State, Tangent, hypoplastic
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution

_LIMITS = ("ed0", "ec0", "ei0")
# The bundled tables whose sand has the limits that the model starts with.
_KARLSRUHE = ("karlsruhe-sand", "triaxial-synthetic")


def _tangent(state: State, constants: Array) -> Tangent:
    a, factor, hs, n, ed0, ec0, ei0, alpha, beta = constants
    p, e = state.p, state.e
    eta = state.q / p
    compression = math.exp(n * math.log(3 * p / hs))
    shrink = math.exp(-compression)
    ei = ei0 * shrink
    density = (e / shrink - ed0) / (ec0 - ed0)
    fd = math.exp(alpha * math.log(density)) if density > 0 else 0.0
    f = factor * 3 * p * math.exp(beta * math.log(ei / e)) * (1 + ei) / ei
    f /= compression * (1 / 3 + 2 * eta * eta / 27)
    if not -1.5 < eta < 3:
        f = math.nan  # Sand takes no tension.
    # Matsuoka and Nakai's factor, which makes extension weaker.
    F = 1 + min(eta, 0.0) / 3
    coupling = f * a * a / 9
    direct = f * F * F
    stiffness = (direct / 3 + coupling, coupling * eta, coupling * eta, 1.5 * direct + coupling * eta * eta)
    nonlinear = -f * fd * a * F / 3
    return hypoplastic(stiffness, (nonlinear, 2 * eta * nonlinear))


class HypoplasticSand(ElementTest, Model):
    name = "hypoplastic-sand"
    title = "Sand in triaxial and oedometer tests, by von Wolffersdorff's hypoplasticity"
    equation = (
        "The stress rate is f · (L : D + fd · N · |D|) at the strain rate D, where phi sets L and N, "
        "f grows as hs · (3p/hs)^(1 - n) · (ei/e)^beta, fd = ((e - ed)/(ec - ed))^alpha, and "
        "ed/ed0 = ec/ec0 = ei/ei0 = exp(-(3p/hs)^n). It is integrated from each test's initial state"
    )
    source = (
        "von Wolffersdorff (1996), A hypoplastic relation for granular materials with a predefined limit "
        "state surface. The values are for Karlsruhe fine sand, from Wichtmann & Triantafyllidis (2016), "
        "doi 10.1007/s11440-015-0402-z. Both as quoted by later authors"
    )
    notes = (
        *ElementTest.notes,
        "ed0, ec0 and ei0 are fixed at those of Karlsruhe fine sand. Set your sand's: they are usually taken "
        "as its least void ratio, its greatest, and 1.15 times its greatest.",
        "hs and n describe compression. Without an oedometer test, a fit uses them to match the shearing.",
    )
    parameters = {
        "phi": Parameter(33.1, 25, 40, unit="deg", meaning="critical friction angle"),
        "hs": Parameter(4000, 100, 1e5, scale="log", unit="MPa", meaning="granular hardness"),
        "n": Parameter(0.27, 0.1, 0.7, meaning="exponent of the compression law"),
        "ed0": Parameter(0.677, 0.1, 2, fixed=True, meaning="least void ratio, at no stress"),
        "ec0": Parameter(1.054, 0.2, 3, fixed=True, meaning="critical void ratio, at no stress"),
        "ei0": Parameter(1.212, 0.2, 4, fixed=True, meaning="greatest void ratio, at no stress"),
        "alpha": Parameter(0.14, 0.02, 0.5, meaning="rise of the peak strength with density"),
        "beta": Parameter(2.5, 0.1, 5, meaning="rise of the stiffness with density"),
    }
    kernel = Kernel(_tangent)

    def constants(self, values: Arrays) -> list[Array]:
        ed0, ec0, ei0 = (values[name] for name in _LIMITS)
        n, alpha = values["n"], values["alpha"]
        sine = self.friction_sine(values)
        a = np.sqrt(3 / 8) * (3 - sine) / sine
        divisor = n * (3 + a**2 - np.sqrt(3) * a * ((ei0 - ed0) / (ec0 - ed0)) ** alpha)
        factor = np.where((ed0 < ec0) & (ec0 < ei0) & (divisor > 0), 1 / divisor, np.nan)
        return [a, factor, 1000 * values["hs"], n, ed0, ec0, ei0, alpha, values["beta"]]

    def estimates(self, columns: Arrays) -> dict[str, float]:
        ratios = [test.q[-1] / test.p[-1] for test in shearings(columns)]
        return typical(phi=[np.degrees(np.arcsin(3 * ratio / (6 + ratio))) for ratio in ratios])

    def offered(self, data: Dataset, sources: Mapping[str, Source], parameters: Collection[str]) -> Self:
        unset = [name for name in _LIMITS if name not in parameters and data.name not in _KARLSRUHE]
        return super().offered(data, sources, parameters).altered(borrowed=unset)

    def screen(self, columns: Arrays, data: Dataset) -> Iterator[Notice]:
        yield from super().screen(columns, data)
        if self.borrowed:
            held = listing(f"{name} = {self.parameters[name].start:g}" for name in self.borrowed)
            yield Notice(
                "borrowed-constants",
                f"The fit is given {held}, from Karlsruhe fine sand. The other values depend on them.",
                "Set your sand's under [parameters]: ed0 is about its least void ratio, ec0 its greatest, "
                "and ei0 is 1.15 times ec0.",
            )

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        yield from super().review(evaluation)
        inputs, values = evaluation.inputs, evaluation.values
        trace = inputs["initial_axial_stress"] + 2 * self.radial_stress(inputs, values)
        at_no_stress = inputs["void_ratio"] * np.exp((trace / (1000 * values["hs"])) ** values["n"])
        yield from caution(
            "void-ratio-beyond-limits",
            (at_no_stress < values["ed0"]) | (at_no_stress > values["ei0"]),
            "the initial void ratio lies outside the least and greatest that the model allows at that "
            "stress, and its predictions mean little.",
            "Check void_ratio, and set ed0, ec0 and ei0.",
        )
