"""Hypoplastic sand in drained triaxial and oedometer tests, as a model of a table's rows."""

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
from calib.models.element_test import Specimens

# Rows that agree in these belong to one test, or to its replicas.
_INITIAL = ("test_type", "initial_axial_stress", "cell_pressure", "void_ratio")
# So many specimens are integrated at a time, which bounds the memory.
_AT_ONCE = 1024
# An axial strain, in percent, that a gauge's noise may take back.
_GAUGE_NOISE = 0.005


class HypoplasticSand(Model):
    name = "hypoplastic-sand"
    title = "Sand in drained triaxial and oedometer tests, by von Wolffersdorff's hypoplasticity"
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
        "It serves monotonic compression only, which is positive. Strains are on the initial size.",
        "cell_pressure, initial_axial_stress and void_ratio are a test's initial state, the same in all its "
        "rows. A triaxial test without initial_axial_stress starts isotropic.",
        "ed0, ec0 and ei0 are fixed at those of Karlsruhe fine sand. Set your sand's: they are usually taken "
        "as its least void ratio, its greatest, and 1.15 times its greatest.",
        "hs and n describe compression. Without an oedometer test, a fit uses them to match the shearing.",
    )
    columns = {
        "q": Column("kPa", "deviator stress, axial less radial", aliases=("deviator stress", "deviator")),
        "volumetric_strain": Column(
            "%", "volumetric strain, positive in compression", aliases=("eps_v", "epsv", "ev", "εv")
        ),
        "axial_stress": Column(
            "kPa",
            "effective axial stress, as an oedometer measures it",
            optional=True,
            above=0,
            aliases=("sigma_v", "sigma_1", "vertical stress"),
        ),
        "axial_strain": Column(
            "%", "axial strain", min=0, below=100, aliases=("eps_a", "eps_1", "epsa", "ea", "εa", "strain")
        ),
        "cell_pressure": Column(
            "kPa",
            "initial effective radial stress, which a triaxial test holds",
            above=0,
            aliases=("sigma_r0", "sigma_3", "confining pressure", "initial radial stress"),
        ),
        "void_ratio": Column("", "initial void ratio", above=0, aliases=("e0", "initial void ratio")),
        "initial_axial_stress": Column(
            "kPa", "initial effective axial stress", optional=True, above=0, aliases=("sigma_v0",)
        ),
        "test_type": Column(
            "", "drained triaxial test, or oedometer", default=0, words={"triaxial": 0, "oedometer": 1}
        ),
    }
    output = ["q", "volumetric_strain", "axial_stress"]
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
    axis = "axial_strain"

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        if "axial_stress" not in columns:
            return self
        # An axial stress could be either test's, and need come with neither of the other outputs.
        changed = {name: replace(self.columns[name], optional=True) for name in ("q", "volumetric_strain")}
        changed["test_type"] = replace(self.columns["test_type"], default=None)
        return self.altered(columns={**self.columns, **changed})

    def prepare(self, inputs: Arrays) -> Arrays:
        kind = inputs["test_type"]
        refuse(
            (kind != 0) & (kind != 1), lambda row: f"test_type is {kind[row]:g}. Write triaxial or oedometer."
        )
        if "initial_axial_stress" in inputs:
            return {}
        refuse(
            kind == 1,
            lambda _: (
                "an oedometer test needs both its initial stresses. Give the axial one as "
                "initial_axial_stress, and the radial one as cell_pressure: after first loading it is about "
                "1 - sin(phi) times the axial."
            ),
        )
        return {"initial_axial_stress": inputs["cell_pressure"]}

    def evaluate(self, inputs: Arrays, values: Arrays) -> Arrays:
        axial, radial, e = _states(inputs, values)
        axial, initial = np.exp(axial), inputs["void_ratio"]
        return {
            "q": axial - np.exp(radial),
            "volumetric_strain": 100 * (initial - e) / (1 + initial),
            "axial_stress": axial,
        }

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        inputs, values = evaluation.inputs, evaluation.values
        yield from caution(
            "test-unloads",
            _unloaded(inputs),
            "the axial strain is below an earlier one of the same test. The model knows first loading only, "
            "and gives them its stress at that strain. Leave out unloading and reloading; if the rows are "
            "only out of order, no harm is done.",
        )
        trace = inputs["initial_axial_stress"] + 2 * inputs["cell_pressure"]
        at_no_stress = inputs["void_ratio"] * np.exp((trace / (1000 * values["hs"])) ** values["n"])
        yield from caution(
            "void-ratio-beyond-limits",
            (at_no_stress < values["ed0"]) | (at_no_stress > values["ei0"]),
            "the initial void ratio lies outside the least and greatest that the model allows at that "
            "stress, and its predictions mean little. Check void_ratio, and set ed0, ec0 and ei0.",
        )
        if evaluation.observed is not None and _drifts(inputs):
            yield Notice(
                "initial-state-drifts",
                "The initial state changes a little from most readings to the next, as if it had been logged "
                "during the test, so each reading is taken for a test of its own. Give cell_pressure, "
                "initial_axial_stress and void_ratio their first values in all the rows of a test.",
            )


def _states(inputs: Arrays, values: Arrays) -> Array:
    """(ln σ1, ln σ3, e), each (batch, rows). Rows with the same start and constants share one integration."""
    order, changes = _by_test(inputs)
    batch, rows = shape = np.broadcast_shapes((1, len(order)), *(value.shape for value in values.values()))
    for value in values.values():
        if value.shape[-1] > 1:
            changes[1:] |= np.diff(np.atleast_2d(value)[:, order]).any(axis=0)
    firsts = order[changes]
    given = {name: np.broadcast_to(each, shape)[:, firsts].ravel() for name, each in values.items()}
    kind, axial, radial, e = (np.tile(inputs[name][firsts], batch) for name in _INITIAL)
    start = np.array([np.log(axial), np.log(radial), e])
    specimen = (len(firsts) * np.arange(batch)[:, None] + changes.cumsum() - 1).ravel()
    strain = np.tile(-np.log1p(-inputs["axial_strain"][order] / 100), batch)

    states = np.empty((3, batch * rows))
    for first in range(0, len(kind), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        theirs = slice(*np.searchsorted(specimen, [some.start, some.stop]))
        specimens = Specimens({name: each[some] for name, each in given.items()}, kind[some] == 1)
        states[:, theirs] = specimens.compress(start[:, some], specimen[theirs] - first, strain[theirs])
    return states.reshape(3, batch, rows).take(order.argsort(), axis=2)


def _by_test(inputs: Arrays) -> tuple[Array, Array]:
    """An order that gathers each test's rows but keeps their sequence, and where in it a test begins."""
    initial = np.array([inputs[name] for name in _INITIAL])
    order = np.lexsort(initial)
    return order, np.asarray(np.diff(initial[:, order], prepend=np.nan).any(axis=0))


def _unloaded(inputs: Arrays) -> Array:
    """Rows below the greatest strain that their test has reached."""
    order, begins = _by_test(inputs)
    strain, unloaded = inputs["axial_strain"][order], np.empty(len(order), bool)
    # Sand never springs back to nearly no strain, so such a jump begins a replica.
    begins[1:] |= strain[1:] < strain[:-1] / 10
    for rows in np.split(np.arange(len(order)), np.flatnonzero(begins)[1:]):
        unloaded[order[rows]] = strain[rows] < np.maximum.accumulate(strain[rows]) - _GAUGE_NOISE
    return unloaded


def _drifts(inputs: Arrays) -> bool:
    change = np.abs(np.diff(np.log([inputs[name] for name in _INITIAL[1:]]))).max(axis=0)
    drifting = (change > 0) & (change < 0.05) & (np.diff(inputs["axial_strain"]) > 0)
    return bool(drifting.sum() > max(5, len(drifting) / 2))
