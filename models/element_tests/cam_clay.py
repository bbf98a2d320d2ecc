"""Modified Cam Clay."""

from typing import Any

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.modelling.laws.element_test import ElementTest
from calib.modelling.laws.readings import compressions, shearings, typical
from calib.modelling.laws.simulation import Kernel
from calib.modelling.laws.tangent import NO_SURFACE, State, Surface, Tangent, elastoplastic
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter

PRECONSOLIDATION = Parameter(
    0, 0, 10_000, unit="kPa", meaning="isotropic size of the yield surface; 0 for normally consolidated"
)


def _tangent(state: State, constants: Array) -> Tangent:
    M, lam, kappa, nu = constants
    p, q, e, size, _ = state
    bulk = (1 + e) * p / kappa if p > 0 and e > 0 else np.nan
    ratio = q / (M * p)
    by_p = 1 - ratio * ratio
    by_q = 2 * ratio / M
    growth = size * (1 + e) * by_p / (lam - kappa)
    surface = Surface(p * (1 + ratio * ratio) - size, by_p, by_q, 0.0, -1.0, by_p, by_q, growth)
    return elastoplastic(bulk, 1.5 * bulk * (1 - 2 * nu) / (1 + nu), (surface, NO_SURFACE, NO_SURFACE), 0.0)


class CamClay(ElementTest, Model):
    name = "cam-clay"
    title = "Clay in triaxial, oedometer and isotropic tests, by Modified Cam Clay"
    equation = (
        "K = (1 + e) · p/kappa, with a constant nu. The soil yields where p · (1 + (q/(M · p))²) = pc, with "
        "normal flow, and dpc/pc = (1 + e) · (plastic volumetric strain)/(lam - kappa)"
    )
    source = (
        "Roscoe & Burland (1968), On the generalised stress-strain behaviour of 'wet' clay, as quoted by "
        "later authors. The starts are typical of a soft clay, and are no published values"
    )
    notes = (
        *ElementTest.notes,
        "preconsolidation is pc at the start, and not an oedometer's vertical yield stress. A specimen that "
        "starts outside that surface is normally consolidated. M is the same in extension.",
    )
    parameters = {
        "M": Parameter(1.0, 0.3, 2.2, meaning="critical stress ratio q/p"),
        "lam": Parameter(0.2, 0.005, 2, scale="log", meaning="slope of normal compression, e against ln p"),
        "kappa": Parameter(0.04, 0.0005, 0.5, scale="log", meaning="slope of swelling, e against ln p"),
        "nu": Parameter(0.3, 0, 0.49, meaning="Poisson's ratio"),
        "preconsolidation": PRECONSOLIDATION,
    }
    kernel = Kernel(_tangent)

    def constants(self, values: Arrays) -> list[Array]:
        lam, kappa = values["lam"], values["kappa"]
        return [values["M"], np.where(lam > kappa, lam, np.nan), kappa, values["nu"]]

    def hardening(self, values: Arrays, p: Array) -> tuple[Any, Any]:
        return values["preconsolidation"], 0.0

    def estimates(self, columns: Arrays) -> dict[str, float]:
        tests = shearings(columns)
        lam, sizes = [], []
        for stress, _, e in compressions(columns):
            top = stress.argmax()
            below = np.abs(np.log(stress[: top + 1] / stress[top]) + 1).argmin()
            lam.append((e[below] - e[top]) / np.log(stress[top] / stress[below]))
            # The corner between that line and one a fifth as steep from the first reading.
            excess = (e[0] - e[top]) / lam[-1] - np.log(stress[top] / stress[0]) / 5
            sizes.append(0.85 * stress[top] * np.exp(-1.25 * excess))
        rough = typical(M=[test.q[-1] / test.p[-1] for test in tests], lam=lam)
        # A specimen that ends near the critical state has half the size of its surface as its p.
        least = [2 * test.q.max() / rough.get("M", 1) for test in tests]
        rough |= typical(preconsolidation=sizes or ([min(least)] if least else []))
        return rough | typical(kappa=[slope / 5 for slope in lam])
