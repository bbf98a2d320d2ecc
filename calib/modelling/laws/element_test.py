"""A soil law in element tests, as a model of a table's rows."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np

from calib.common.arrays import Array, Arrays, codes_of
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.modelling.column import Column
from calib.modelling.column_sources import Source
from calib.modelling.declaration import Declaration, Evaluation
from calib.modelling.laws import screening
from calib.modelling.laws.paths import DRAINED, ISOTROPIC, OEDOMETER, UNDRAINED, Paths, find_paths, same_test
from calib.modelling.laws.readings import panels
from calib.modelling.laws.simulation import Kernel
from calib.modelling.panel import Panel
from calib.modelling.row_checks import refuse

_KINDS = {
    **dict.fromkeys(("triaxial", "drained", "CD", "CID", "CAD"), DRAINED),
    **dict.fromkeys(("undrained", "CU", "CIU", "CAU"), UNDRAINED),
    "oedometer": OEDOMETER,
    "isotropic": ISOTROPIC,
}
_USUAL_OUTPUTS = ("q", "volumetric_strain")


class ElementTest(Declaration):
    """A subclass gives its ``kernel`` and ``parameters``, and overrides the first three methods as needed."""

    kernel: Kernel
    # The column that names the tests of the table in hand.
    group: str | None = None

    notes: Sequence[str] = (
        "Compression is positive, stresses are effective, and strains are on the initial size.",
        "cell_pressure, initial_axial_stress and void_ratio are a test's initial state, the same in all its "
        "rows. A triaxial test without initial_axial_stress starts isotropic, and an oedometer test without "
        "cell_pressure starts at K0 = 1 - sin(phi).",
        "With a group or an applied_stress, a test is followed in the order of its rows. Otherwise each row "
        "is first loading. Cyclic loading, rate effects and small-strain stiffness are not modelled.",
    )
    columns: Mapping[str, Column] = {
        "q": Column("kPa", "deviator stress, axial less radial"),
        "volumetric_strain": Column("%", "volumetric strain, positive in compression"),
        "axial_stress": Column(
            "kPa", "effective axial stress, as an oedometer measures it", optional=True, above=0
        ),
        "mean_stress": Column("kPa", "mean effective stress", optional=True),
        "pore_pressure": Column("kPa", "excess pore pressure at a constant cell pressure", optional=True),
        "current_void_ratio": Column("", "void ratio at the reading", optional=True, above=0),
        "axial_strain": Column("%", "axial strain", above=-100, below=100),
        "applied_stress": Column(
            "kPa",
            "effective stress that drives an oedometer or isotropic test",
            optional=True,
            min=0,
            log=True,
        ),
        "cell_pressure": Column(
            "kPa", "initial effective radial stress, which a drained test holds", above=0
        ),
        "void_ratio": Column("", "initial void ratio", above=0),
        "initial_axial_stress": Column("kPa", "initial effective axial stress", optional=True, above=0),
        "test_type": Column("", "kind of test", default=DRAINED, words=_KINDS),
    }
    output = (*_USUAL_OUTPUTS, "axial_stress", "mean_stress", "pore_pressure", "current_void_ratio")
    axis = "axial_strain"
    history = False
    separates_groups = True
    weights = "tests"

    def constants(self, values: Arrays) -> Sequence[Any]:
        """What the law unpacks, from ``values`` that broadcast to (sets, paths). NaN fails a set."""
        return [values[name] for name in self.parameters]

    def hardening(self, values: Arrays, p: Array) -> tuple[Any, Any]:
        """The hardening variables at the start. The driver moves a surface out to a specimen beyond it."""
        return 0.0, 0.0

    def friction_sine(self, values: Arrays) -> Array:
        """sin φ, from ``phi`` or else from the critical stress ratio ``M``."""
        if "phi" in values:
            return np.asarray(np.sin(np.radians(values["phi"])))
        return np.asarray(3 * values["M"] / (6 + values["M"]))

    def radial_stress(self, inputs: Arrays, values: Arrays) -> Array:
        """That at the start. Where it was not measured, it is that of Jaky's K0 = 1 - sin φ."""
        measured = inputs["cell_pressure"]
        if not np.isnan(measured).any():
            return measured
        at_rest = (1 - self.friction_sine(values)) * inputs["initial_axial_stress"]
        return np.where(np.isnan(measured), at_rest, measured)

    def offered(self, data: Dataset, sources: Mapping[str, Source], parameters: Collection[str]) -> Self:
        screening.refuse_unmodelled(data, sources.get("test_type"), set(parameters) - self.parameters.keys())
        return self

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Self:
        changes: dict[str, dict[str, Any]] = {"test_type": {"default": _evident_kind(columns)}}
        if set(columns) & (set(self.output) - set(_USUAL_OUTPUTS)) or "applied_stress" in columns:
            changes |= {name: {"optional": True} for name in _USUAL_OUTPUTS}
        # A later prediction may be of tests that do without these.
        changes |= {name: {"optional": True} for name in ("axial_strain", "cell_pressure") if name in columns}
        if "test_type" in columns or "applied_stress" in columns:
            # Each kind of test leaves other cells blank, so `prepare` says which are needed.
            blank = ["cell_pressure", "initial_axial_stress"]
            blank += ["axial_strain", "applied_stress"] if "applied_stress" in columns else []
            changes |= {name: {"optional": True, "sparse": True} for name in blank}
        changed = {name: replace(self.columns[name], **change) for name, change in changes.items()}
        return self.altered(
            columns={**self.columns, **changed},
            history=self.history or "applied_stress" in columns,
            axis="axial_strain" if "axial_strain" in columns else "applied_stress",
        )

    def grouped_by(self, group: str | None) -> Self:
        in_order = group is not None or self.columns["applied_stress"].sparse
        return self.altered(group=group, text_inputs=[group] if group else [], history=in_order)

    def prepare(self, inputs: Arrays) -> Arrays:
        """Every input, with NaN only where a test does without it, and the ``paths`` that they describe."""
        blank = np.full(len(inputs["test_type"]), np.nan)
        filled = {name: inputs.get(name, blank) for name in self.inputs}
        group = codes_of(inputs[self.group])[1] if self.group else np.zeros(len(blank), int)
        filled |= _initial_stresses(filled, knows_friction=bool({"phi", "M"} & self.parameters.keys()))
        filled["group_number"] = group
        filled["applied_stress"] = _driving_stress(filled)
        paths = self._paths(filled)
        return filled | {"paths": cast(Array, paths), "path": paths.number}

    def evaluate(self, inputs: Arrays, values: Arrays) -> Arrays:
        if "paths" not in inputs:
            inputs = self.prepare(inputs)
        paths = cast(Paths, inputs["paths"])
        by_row = [value for value in values.values() if value.shape[-1] > 1]
        if any((value != value[..., paths.heads[paths.number]]).any() for value in by_row):
            paths = self._paths(inputs, *np.vstack(by_row))
        values = {name: at[..., paths.heads] if at.shape[-1] > 1 else at for name, at in values.items()}

        heads = {name: inputs[name][paths.heads] for name in ("initial_axial_stress", "cell_pressure")}
        axial = heads["initial_axial_stress"]
        radial = self.radial_stress(heads, values)
        # A law in which the void ratio plays no part may be given none.
        initial = np.where(np.isnan(inputs["void_ratio"]), 1, inputs["void_ratio"])
        mean = (axial + 2 * radial) / 3
        start = (mean, axial - radial, initial[paths.heads], *self.hardening(values, mean))
        p, q, e = self.kernel.simulate(self.constants(values), start, paths.legs)
        undrained = inputs["test_type"] == UNDRAINED
        return {
            "q": q,
            "volumetric_strain": (initial - e) * (100 / (1 + initial)),
            "axial_stress": p + 2 / 3 * q,
            "mean_stress": p,
            "pore_pressure": np.where(undrained, inputs["cell_pressure"] - p + q / 3, 0 * p),
            "current_void_ratio": e + 0 * inputs["void_ratio"],
        }

    def prescribed(self, columns: Arrays) -> Arrays:
        kind = columns["test_type"]
        applied = columns.get("applied_stress", np.nan)
        conditions = {
            "q": (kind == ISOTROPIC, 0),
            "volumetric_strain": (kind == UNDRAINED, 0),
            "current_void_ratio": (kind == UNDRAINED, columns.get("void_ratio", np.nan)),
            "pore_pressure": (kind != UNDRAINED, 0),
            "axial_stress": (kind == OEDOMETER, applied),
            "mean_stress": (kind == ISOTROPIC, applied),
        }
        return {
            name: rows & (columns[name] == value)
            for name, (rows, value) in conditions.items()
            if name in columns
        }

    def screen(self, columns: Arrays, data: Dataset) -> Iterator[Notice]:
        screening.refuse_mislabelled(columns, data)
        yield from screening.drifting_start(columns)
        yield from screening.assumed_k0(columns)

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        if not self._in_order(evaluation.inputs):
            yield from screening.unfollowed_unloading(evaluation.inputs)
        yield from screening.assumed_k0(evaluation.inputs)

    def panels(self, evaluation: Evaluation) -> Iterator[Panel]:
        return panels(evaluation)

    def _in_order(self, inputs: Arrays) -> bool:
        return self.history is True or not np.isnan(inputs["applied_stress"]).all()

    def _paths(self, inputs: Arrays, *keys: Array) -> Paths:
        return find_paths(
            inputs,
            [inputs["group_number"], *keys],
            in_order=self._in_order(inputs),
            logarithmic=self.kernel.logarithmic,
        )


def _evident_kind(columns: Collection[str]) -> int | None:
    """The kind of test that has these columns, or None if they could be of several."""
    if "applied_stress" in columns:
        return None if "q" in columns else OEDOMETER
    if "axial_stress" in columns:
        return None
    if "pore_pressure" in columns and not {"volumetric_strain", "current_void_ratio"} & set(columns):
        return UNDRAINED
    return DRAINED


def _initial_stresses(inputs: Arrays, *, knows_friction: bool) -> Arrays:
    kind, axial, radial = inputs["test_type"], inputs["initial_axial_stress"], inputs["cell_pressure"]
    refuse(
        ~np.isin(kind, list(_KINDS.values())),
        lambda row: f"test_type is {kind[row]:g}. Write drained, undrained, oedometer or isotropic.",
    )
    confined = kind == OEDOMETER
    refuse(
        confined & np.isnan(axial),
        lambda _: (
            "an oedometer test needs its initial_axial_stress, at which its strain is 0 and void_ratio was "
            "measured. Give it under [columns]: it is usually the seating load."
        ),
    )
    radial = np.where((kind == ISOTROPIC) & np.isnan(radial), axial, radial)
    refuse(
        np.isnan(radial) & ~(confined & knows_friction),
        lambda _: (
            "this test has no cell_pressure, which is its effective radial stress at the start. Give it in "
            'all its rows, or name its column: cell_pressure = "COLUMN" under [columns].'
        ),
    )
    return {"initial_axial_stress": np.where(np.isnan(axial), radial, axial), "cell_pressure": radial}


def _driving_stress(inputs: Arrays) -> Array:
    """The applied stress where it drives a test, and NaN where the axial strain does."""
    triaxial = np.isin(inputs["test_type"], (DRAINED, UNDRAINED))
    stress = np.where(triaxial, np.nan, inputs["applied_stress"])
    refuse(
        np.isnan(stress) & np.isnan(inputs["axial_strain"]),
        lambda _: (
            "nothing drives this reading. A triaxial test needs its axial_strain, and an oedometer or "
            "isotropic test that or its applied_stress. Fill it in, or correct test_type."
        ),
    )
    # A sheet's first line often gives the initial state a load of 0.
    opens_test = np.diff(same_test(inputs, [inputs["group_number"]]), prepend=-1) != 0
    refuse(
        (stress == 0) & ~opens_test,
        lambda _: (
            "applied_stress is 0, where these laws have no stiffness. Give the seating load, or leave the "
            "row out."
        ),
    )
    return np.where(stress == 0, inputs["initial_axial_stress"], stress)
