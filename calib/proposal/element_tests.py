"""A table of whole tests often has their initial state only as a first row, and their strength as a peak."""

from collections.abc import Collection

import numpy as np

from calib.common.arrays import Json
from calib.data.dataset import Dataset
from calib.data.specimens import specimen_column
from calib.modelling.model import Model
from calib.proposal.candidates import Candidate, named
from calib.proposal.headings import quantity
from calib.proposal.matching import Matching

_LEAST_READINGS = 12
# A drained test holds its radial stress far better than this share of it.
_LEAST_CHANGE = 0.2


def is_element_test(model: Model) -> bool:
    return {"void_ratio", "cell_pressure", "axial_strain", "applied_stress"} <= model.inputs.keys()


def settle_states(matching: Matching, table: Dataset, given: Collection[str]) -> None:
    """Tell the initial state from the readings, in all but the columns that were ``given``."""
    for name in ("current_void_ratio", "mean_stress"):
        column = matching.column_of(name)
        if name in matching.guessed and column and not _changes_with_each_row(table, column):
            matching.withdraw(name)
    # In an oedometer the load is set, and the strain, which is all of it axial, is measured.
    is_sheared = "q" in matching.present or {"axial_strain", "volumetric_strain"} <= matching.present
    if not is_sheared and "axial_stress" in matching.guessed and "applied_stress" not in matching.present:
        matching.move("axial_stress", "applied_stress")
    is_oedometer = not is_sheared and "applied_stress" in matching.present
    if is_oedometer and "axial_strain" in matching.guessed:
        matching.move("axial_strain", "volumetric_strain")
    if _has_whole_tests(matching, table):
        if "test_type" not in given and _is_undrained(matching, table):
            matching.guess("test_type", {"value": "undrained"})
        for name, source in _initial_state(matching, table, is_oedometer).items():
            if name not in given:
                matching.guess(name, source)


def peak_column(model: Model, matching: Matching, table: Dataset) -> str | None:
    """The column of shear stress, where a model of strength is given the whole of each test."""
    if "shear_strength" not in model.output_names:
        return None
    sought = [quantity(name) for name in ("axial_strain", "strain", "settlement")]
    for strain in named(table, list(table), sought):
        steps = np.diff(strain.candidate.values(table))
        # Strains at failure come in no order, but those of a test rise until the next test begins.
        if len(steps) >= _LEAST_READINGS and (steps >= 0).mean() > 0.75:
            return matching.column_of("shear_strength") or matching.column_of("q")
    return None


def _initial_state(matching: Matching, table: Dataset, is_oedometer: bool) -> dict[str, Json]:
    columns = {name: column for name in matching.sources if (column := matching.column_of(name))}
    unit_of = {name: matching.sources[name].get("unit") or table.unit(columns[name]) for name in columns}

    def computed(name: str, formula: str) -> Json:
        quoted = {name: f"`{column}`" for name, column in columns.items()}
        return {"formula": formula.format(**quoted), "unit": unit_of[name]}

    state = {}
    if "void_ratio" in columns and _changes_with_each_row(table, columns["void_ratio"]):
        state["void_ratio"] = computed("void_ratio", "first({void_ratio})")
        if "current_void_ratio" not in matching.present:
            state["current_void_ratio"] = {"column": columns["void_ratio"]}
    if "cell_pressure" in columns and _changes_with_each_row(table, columns["cell_pressure"]):
        state["cell_pressure"] = computed("cell_pressure", "first({cell_pressure})")
    has_p_and_q = {"mean_stress", "q"} <= columns.keys() and unit_of["mean_stress"] == unit_of["q"]
    if has_p_and_q and "cell_pressure" not in matching.present:
        state["cell_pressure"] = computed("q", "first({mean_stress} - {q} / 3)")
    if is_oedometer and "applied_stress" in columns and "initial_axial_stress" not in matching.present:
        state["initial_axial_stress"] = computed("applied_stress", "first({applied_stress})")
    if "pore_pressure" in matching.guessed and "axial_strain" in columns:
        # What a gauge shows before any strain is the back pressure.
        strain, pressure = (
            Candidate(columns[name]).values(table) for name in ("axial_strain", "pore_pressure")
        )
        if (strain[:1] == 0).any() and pressure[:1].any():
            state["pore_pressure"] = computed("pore_pressure", "{pore_pressure} - first({pore_pressure})")
    return state


def _is_undrained(matching: Matching, table: Dataset) -> bool:
    """Whether no volume is measured, and the first test's radial stress p - q/3 does not stay as it was."""
    columns = list(filter(None, map(matching.column_of, ("axial_strain", "mean_stress", "q"))))
    if not matching.present.isdisjoint({"test_type", "volumetric_strain", "current_void_ratio"}):
        return False
    readings = [Candidate(column).values(table) for column in columns]
    if [len(values) for values in readings] != [len(table)] * 3 or len(set(map(table.unit, columns[1:]))) > 1:
        return False
    strain, p, q = readings
    # The next test's strain begins again from about 0.
    is_first_test = np.cumsum(np.abs(strain) < np.maximum.accumulate(np.abs(strain)) / 2) == 0
    radial = (p - q / 3)[is_first_test]
    return bool(np.ptp(radial) > _LEAST_CHANGE * abs(radial[0]))


def _has_whole_tests(matching: Matching, table: Dataset) -> bool:
    """Whether it names its tests or holds only one, so that each has a first row."""
    strain = matching.column_of("axial_strain")
    if strain is None or specimen_column(table, matching.used):
        return True
    steps = np.diff(Candidate(strain).values(table))
    return bool(steps.any() and (steps >= 0).all())


def _changes_with_each_row(table: Dataset, column: str) -> bool:
    steps = np.diff(Candidate(column).values(table))
    return bool(2 * np.count_nonzero(steps) > len(steps))
