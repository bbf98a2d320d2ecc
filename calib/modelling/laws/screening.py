"""Signs that a table's tests are not what it says they are, or not of a kind that these laws serve."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from calib.common.arrays import Array, Arrays, rows_by_code
from calib.common.errors import InputError, UnsuitableData
from calib.common.notices import Notice
from calib.data import units
from calib.data.dataset import Dataset
from calib.modelling.column_sources import Source
from calib.modelling.laws.paths import DRAINED, JITTER, OEDOMETER, UNDRAINED, same_test
from calib.modelling.row_checks import caution

# What these laws leave out, by the words for its tests and by the names of its parameters in other programs.
_UNMODELLED = {
    "cyclic loading": (r"cycl|dynamic|^(cy|ctx)", ()),
    "rate effects": (r"creep|relax|rate", ("Iv", "mu_star", "C_alpha", "Calpha")),
    "small-strain stiffness": (
        r"bender|resonant|small.?strain",
        ("G0", "G0ref", "G0_ref", "Gmax", "gamma07", "gamma_07", "gamma_0_7", "mR", "mT", "m_R", "m_T"),
    ),
}
_PORE_PRESSURES = ("excess pore pressure", "pore water pressure", "pore pressure", "pwp", "du", "Δu", "u")
# A pore pressure that moves by this share of the cell pressure shows that a test did not drain.
_UNDRAINED_SHARE = 0.1
# No drained test changes its volume by less than this share of its axial strain all the way.
_DRAINED_SHARE = 0.005


def refuse_unmodelled(data: Dataset, source: Source | None, parameters: Collection[str]) -> None:
    """Refuse by name a kind of test, or an unknown parameter, that asks for what these laws leave out."""
    source = source or Source(column="test_type")
    words = {str(source.value)}
    if source.column and source.column in data:
        words = set(data.labels(source.column))
    for effect, (pattern, names) in _UNMODELLED.items():
        asked = [f'test_type "{word}"' for word in sorted(words) if re.search(pattern, word, re.IGNORECASE)]
        asked += [f'the parameter "{name}"' for name in names if name in parameters]
        if asked:
            raise UnsuitableData(
                f"{data.name}: {asked[0]} asks for {effect}, which these laws do not model. Leave it out."
            )


def refuse_mislabelled(columns: Arrays, data: Dataset) -> None:
    """Refuse the first test whose readings contradict its kind, or the sign of its strain."""
    blank = np.full(len(data), np.nan)
    q, volume, axial = (columns.get(name, blank) for name in ("q", "volumetric_strain", "axial_stress"))
    strain, radial, stress = columns["axial_strain"], columns["cell_pressure"], columns["applied_stress"]
    pore = columns.get("pore_pressure", radial + q / 3 - columns.get("mean_stress", blank))
    if np.isnan(pore).all():
        pore = _unmapped_pressure(data)
    rise = np.where(np.isnan(q), axial - columns["initial_axial_stress"], q)
    paths = [rows for rows in rows_by_code(columns["path"]) if len(rows) >= 3]
    for rows in paths:
        kind = columns["test_type"][rows[0]]
        head = int(rows[0])
        travel = _span(strain[rows])
        pressed = _span(pore[rows]) / radial[head]
        drained = _span(volume[rows]) / travel if travel > 1 else np.nan
        if kind == DRAINED and (drained < _DRAINED_SHARE or pressed > _UNDRAINED_SHARE):
            sign = "volume does not change" if drained < _DRAINED_SHARE else "pore pressure changes"
            raise InputError(
                f"this test is taken as drained, but its {sign}, as in an undrained one. Give its test_type "
                'as undrained: for a whole table, test_type = { value = "undrained" } under [columns].',
                head,
            )
        if kind == UNDRAINED and (drained > 10 * _DRAINED_SHARE or (travel > 1 and pressed < 0.01)):
            sign = "pore pressure does not change" if pressed < 0.01 else "volume changes"
            raise InputError(
                f"this test is taken as undrained, but its {sign}, as in a drained one. Give its test_type "
                'as drained: for a whole table, test_type = { value = "drained" } under [columns].',
                head,
            )
        furthest = rows[np.nan_to_num(np.abs(strain[rows] * rise[rows])).argmax()]
        if np.isnan(stress[head]) and travel > 0.5 and (strain * rise)[furthest] < 0:
            raise InputError(
                "the stress and the axial strain have opposite signs. Compression is positive, so in "
                'extension both q and the strain are negative. Turn one with { formula = "-COLUMN" }.',
                int(furthest),
            )
        held = np.append(False, np.diff(stress[rows]) == 0)
        if held.sum() > 2 / 3 * len(rows):
            raise InputError(
                "this test has many readings at each applied_stress, which show consolidation and creep. "
                "These laws have no rate effects, so keep only the last reading of each load.",
                int(rows[held.argmax()]),
            )


def drifting_start(columns: Arrays) -> Iterator[Notice]:
    """A state that changes a little from reading to reading, while the test goes steadily on."""
    stress = columns["applied_stress"]
    direction = np.sign(np.diff(np.where(np.isnan(stress), columns["axial_strain"], stress)))
    steady = np.append(False, (direction[1:] == direction[:-1]) & (direction[1:] != 0))
    group = columns["group_number"]
    within = np.diff(group) == 0
    for name in ("void_ratio", "cell_pressure", "initial_axial_stress"):
        change = np.abs(np.diff(np.log(columns[name])))
        changes = np.bincount(group[1:], within & (change > 0))
        drifts = np.bincount(group[1:], within & steady & (change > 0) & (change < 0.2))
        if ((drifts >= 4) & (drifts > 0.55 * changes)).any():
            yield Notice(
                "initial-state-drifts",
                f"{name} changes from one reading to the next, as if it had been logged during the test, so "
                "each reading is taken for a test of its own.",
                f'Give each test its initial value: {name} = {{ formula = "first(COLUMN)" }} under '
                "[columns], with a group.",
            )
            return


def assumed_k0(inputs: Arrays) -> Iterator[Notice]:
    if np.isnan(inputs["cell_pressure"][inputs["test_type"] == OEDOMETER]).any():
        yield Notice(
            "k0-assumed",
            "An oedometer test has no radial stress, so it starts at K0 = 1 - sin(phi) times the axial one.",
            "If it is known, give it as cell_pressure.",
        )


def unfollowed_unloading(inputs: Arrays) -> Iterator[Notice]:
    """Rows below the greatest strain that their test has reached, where each is taken as first loading."""
    test = same_test(inputs)
    order = np.argsort(test, kind="stable")
    strain = np.abs(inputs["axial_strain"][order])
    # Soil never springs back to nearly no strain, so such a jump begins a replica.
    begins = np.append(True, (np.diff(test[order]) != 0) | (strain[1:] < strain[:-1] / 10))
    # No strain reaches 100 %, so with this lift the running maximum starts afresh in each test.
    lifted = strain + 100 * begins.cumsum()
    yield from caution(
        "test-unloads",
        lifted < np.maximum.accumulate(lifted) - JITTER / 4,
        "the axial strain is below an earlier one of the same test. With no group, each row is taken as "
        "first loading.",
        'To follow the unloading, name the tests with group = "COLUMN". If the rows are only out of order, '
        "no harm is done.",
    )


def _unmapped_pressure(data: Dataset) -> Array:
    """A column of the table that is named like a pore pressure, although the model does not read it."""
    for name in _PORE_PRESSURES:
        with suppress(InputError):
            if name in data:
                return np.asarray(units.convert(data.numbers(name), data.unit(name) or "kPa", "kPa"))
    return np.full(len(data), np.nan)


def _span(values: Array) -> float:
    values = values[~np.isnan(values)]
    return float(np.ptp(values)) if len(values) >= 3 else np.nan
