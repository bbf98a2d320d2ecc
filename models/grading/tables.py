"""Reading gradings from a laboratory's table."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from calib.common.arrays import Array
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.spelling import as_flag
from calib.common.wording import counted, listing
from calib.data import units
from calib.data.dataset import Data, as_dataset
from calib.models.grading.curve import Grading
from calib.models.grading.layouts import Curve, Layout, find_curves, is_mass
from calib.models.grading.points import SUM_TOLERANCE, overshoot, overshoot_notice
from calib.models.grading.samples import Gradings

KINDS = ("passing", "retained", "cumulative-retained")
_CUMULATIVE = ("passing", "cumulative-retained")
# A table with nothing above this holds shares of 1, which rounding can take past 1.
_MOST_SHARE = 2


def read_gradings(
    source: "str | PathLike[str] | Data",
    *,
    interpolation: str = "log",
    by: str | Sequence[str] | None = None,
    size: str | None = None,
    values: str | None = None,
    kind: str | None = None,
    size_unit: str | None = None,
    skip_bad: bool = False,
    sheet: str | None = None,
    range: str | None = None,
    table: str | None = None,
    decimal: str | None = None,
) -> Gradings:
    """Read every grading in a file or a table, long or wide. An AGS4 file gives those of its GRAT group.

    Args:
        source: A CSV, XLSX or AGS4 file, or a table. Its headers usually make the rest needless.
        interpolation: Between sieves the curve is straight in "log" size, or "linear" in size.
        by: The columns that tell samples apart.
        size: The column of sizes.
        values: The column of values.
        kind: What the values are: "passing", "retained" or "cumulative-retained".
        size_unit: The unit of the sizes, such as "um".
        skip_bad: Leave out a bad curve with a notice, instead of refusing the table.
        sheet: The sheet of a workbook.
        range: The cells that hold the table, such as "B4:H40".
        table: The group of an AGS4 file.
        decimal: The decimal mark.

    Returns:
        The gradings, by position or by name, with the ``notices`` on how they were read.
    """
    one_of("interpolation", interpolation, ("log", "linear"))
    if kind is not None:
        one_of("kind", kind, KINDS)
    if isinstance(source, str | PathLike):
        from calib.io.table import read_table

        table = table or ("GRAT" if Path(source).suffix.lower() == ".ags" else None)
        source = read_table(source, sheet=sheet, range=range, table=table, decimal=decimal)
    data = as_dataset(source)
    if not len(data):
        raise InputError(f"{data.name} has no rows. Add the sieves under its header.")
    layout = find_curves(data, size, values, [by] if isinstance(by, str) else by, size_unit)
    layout = _without_empty_units(layout)
    told = kind is not None
    kind = _kind(layout, kind)
    notices = [*data.notices, *layout.notices, *_assumptions(layout, kind, told)]
    built = {}
    faults = []
    rounded = []
    for index, (curve, name) in enumerate(zip(layout.curves, _names(layout), strict=True)):
        try:
            built[index] = _grading(curve, kind, told, name, interpolation)
            if kind in _CUMULATIVE and overshoot(_percent(curve, kind)).any():
                rounded.append(f'"{name}"')
        except InputError as error:
            row, column = (curve.row, None) if error.row is None else curve.cells[error.row]
            faults.append(f'{layout.table.place(row, column)}, sample "{name}": {error}')
    if faults and not (skip_bad and built):
        lines = faults[:5]
        if len(faults) > 5:
            lines.append(f"{counted(len(faults) - 5, 'more curve')} cannot be read either.")
        if built:
            lines.append(f"To go on with the other {len(built):,}, use --skip-bad (skip_bad=True).")
        raise InputError("\n".join(lines))
    notices += [Notice("grading-left-out", f"Left out: {fault}") for fault in faults]
    notices += [overshoot_notice(f"in {listing(rounded, most=5)}")] if rounded else []
    gradings = Gradings(tuple(built.values()), layout.keys.take(np.array(list(built))))
    return replace(
        gradings,
        notices=(*notices, *_parted(gradings, layout.naming), *_repeated(gradings), *_open_classes(gradings)),
    )


def _without_empty_units(layout: Layout) -> Layout:
    """A dash under a header means shares of 1 or, where the values cannot be such, no unit at all."""
    dashed = [curve.values for curve in layout.curves if curve.unit in ("", "-")]
    if not any((values > _MOST_SHARE).any() for values in dashed):
        return layout
    curves = [replace(curve, unit=None) if curve.unit in ("", "-") else curve for curve in layout.curves]
    return replace(layout, curves=curves)


def _names(layout: Layout) -> list[str]:
    columns = [layout.keys.labels(name) for name in layout.naming]
    filled = [column for column in columns if any(column)] or columns
    return [" ".join(cell or "-" for cell in cells) for cells in zip(*filled, strict=True)]


def _kind(layout: Layout, kind: str | None) -> str:
    """What the values are. Between the limits of a class they can only be its share."""
    for curve in layout.curves:
        if (
            (curve.ends[:, 0] > 0) & (curve.ends[:, 0] < curve.ends[:, 1]) & np.isfinite(curve.ends[:, 1])
        ).any():
            if (kind or layout.kind or "retained") != "retained":
                raise InputError(
                    f"{layout.table.name} gives size classes, but {kind or layout.kind} values need single "
                    "sizes. Give each class's upper limit, "
                    f"or use {as_flag('kind', 'retained')} for class fractions."
                )
            return "classes"
    return kind or layout.kind or "passing"


def _assumptions(layout: Layout, kind: str, told: bool) -> Iterator[Notice]:
    name = layout.table.name
    curves = layout.curves
    shares = [
        curve for curve in curves if curve.unit in (None, "%") and not is_mass(curve.unit, curve.header)
    ]
    if shares and 0 < max(np.nanmax(curve.values, initial=0) for curve in shares) <= _MOST_SHARE:
        raise InputError(
            f"{name}: no value is above {_MOST_SHARE}, so they look like shares of 1 and not percent. "
            'Multiply them by 100, or head them like "passing [-]".'
        )
    if kind == "passing" and not told and layout.kind is None:
        yield Notice(
            "unit-assumed",
            "The values are taken as percent passing.",
            f"If they are not, give {as_flag('kind')}.",
        )
    elif kind != "passing" and any(curve.unit is None for curve in shares):
        yield Notice(
            "unit-assumed", "The values have no unit, so percent is assumed.", "State it in the header."
        )
    # Among curves side by side, an empty cell is only a sieve that one sample did not need.
    if kind != "passing" or (curves[0].header and len({curve.header for curve in curves}) == 1):
        empty = {curve.cells[int(at)][0] for curve in curves for at in np.flatnonzero(np.isnan(curve.values))}
        if empty:
            taken = "holding nothing" if kind == "classes" else "not used"
            rows = listing(layout.table.rows[sorted(empty)], most=8)
            yield Notice(
                "empty-sieves", f"{name} has empty values in row {rows}. Those sieves count as {taken}."
            )


def _grading(curve: Curve, kind: str, told: bool, name: str, interpolation: str) -> Grading:
    """One curve as a grading. An error's ``row`` is the position of the cell to blame."""
    low, high = curve.ends.T
    values = _percent(curve, kind)
    # Where every size is written "<0.063" those are sieves. Otherwise that is the pan.
    pan = (high == 0) if (low == 0).all() else (low == 0)
    used = np.flatnonzero(~np.isnan(values) & ~(pan & (kind in _CUMULATIVE)))
    if not len(used):
        raise InputError("it has no values. Fill them in, or remove the sample.")
    try:
        if kind == "classes":
            used = np.argsort(low, kind="stable")
            limits = _class_limits(curve.ends[used])
            shares = np.nan_to_num(values[used])
        elif kind == "retained":
            used = used[np.argsort(low[used], kind="stable")]
            if not pan[used[0]]:
                used, shares = np.append(used[0], used), _with_pan(curve, values[used], told)
            else:
                shares = values[used]
            limits = _class_limits(np.column_stack([[0, *low[used[1:]]], [*low[used[1:]], math.inf]]))
        else:
            sizes = np.where(np.isinf(high), low, high)
            values = np.where(overshoot(values), values.clip(0, 100), values)
            passing = values if kind == "passing" else 100 - values
            return Grading(sizes[used], passing[used], name=name, interpolation=interpolation)
        grading = Grading.from_fractions(limits, shares, name=name, interpolation=interpolation)
        # A pan is no class: it holds all that was not measured.
        return grading if kind == "classes" else replace(grading, from_zero=False)
    except InputError as error:
        raise InputError(str(error), None if error.row is None else int(used[error.row])) from None


def _percent(curve: Curve, kind: str) -> Array:
    if not is_mass(curve.unit, curve.header):
        return curve.values if curve.unit is None else units.convert(curve.values, curve.unit, "%")
    if kind not in ("retained", "classes"):
        raise InputError(
            "masses can be read only as retained on each sieve. "
            f"Use {as_flag('kind', 'retained')}, or give percent."
        )
    return np.asarray(100 * curve.values / (np.nansum(curve.values) or 1))


def _with_pan(curve: Curve, retained: Array, told: bool) -> Array:
    """Percent retained, finest first, with whatever is left put in the pan."""
    if is_mass(curve.unit, curve.header):
        raise InputError(
            'the masses have no pan. Add a size "pan" with all that passed, washed fines included.'
        )
    if retained.sum() > 100 + SUM_TOLERANCE or (not told and (np.diff(retained) <= 0).all()):
        raise InputError(
            f"the percents retained add up to {retained.sum():.4g}, and may be cumulative. "
            f"Say which they are with {as_flag('kind', 'cumulative-retained')} or "
            f"{as_flag('kind', 'retained')}, or correct them."
        )
    return np.append(max(100 - retained.sum(), 0), retained)


def _class_limits(ends: Array) -> Array:
    low, high = ends.T
    if (bad := low >= high).any():
        at = int(bad.argmax())
        raise InputError(
            f"{low[at]:g} mm is given twice, or is not a class. Correct it, or use {as_flag('by')}.", at
        )
    if (bad := high[:-1] != low[1:]).any():
        at = int(bad.argmax())
        raise InputError(
            f"one class ends at {high[at]:g} mm but the next begins at {low[at + 1]:g} mm. Make them meet.",
            at + 1,
        )
    return np.append(low, high[-1])


def _parted(gradings: Gradings, naming: list[str]) -> Iterator[Notice]:
    """Laboratories often file a sample's sieving and its sedimentation under keys that differ in one cell."""
    for name in naming if len(naming) > 1 else ():
        others = [other for other in naming if other != name]
        keys = list(zip(*map(gradings.keys.labels, others), strict=True))
        starts: dict[tuple[str, ...], float] = {}
        for key, grading in zip(keys, gradings, strict=True):
            starts[key] = max(starts.get(key, 0), grading.sizes[0])
        parts = [
            g.name
            for key, g in zip(keys, gradings, strict=True)
            if g.passing[-1] < 100 and g.sizes[-1] <= starts[key]
        ]
        if parts:
            yield Notice(
                "parted-gradings",
                f'{counted(len(parts), "grading")}, such as "{parts[0]}", may be the fine end of another '
                f"that differs in {name} alone.",
                f"To join them, use {as_flag('by', ','.join(others))}",
            )


def _repeated(gradings: Gradings) -> Iterator[Notice]:
    if names := [
        f'"{name}"' for name, count in Counter(grading.name for grading in gradings).items() if count > 1
    ]:
        yield Notice(
            "repeated-samples", f"More than one grading is named {listing(names, most=5)}.", "Rename them."
        )


def _open_classes(gradings: Gradings) -> Iterator[Notice]:
    means = [
        curve for curve in gradings if curve.from_zero and curve.passing[0] > 0 and curve.passing[-1] == 100
    ]
    if means:
        weight = max(curve.passing[0] / (curve.sizes[0] / 2) * curve.harmonic_mean for curve in means)
        yield Notice(
            "finest-class-halved",
            f"The finest class runs from 0 to {means[0].sizes[0]:g} mm. By convention the harmonic mean "
            f"takes it at half its upper limit, and that supplies up to {weight:.0f} % of the mean's "
            "reciprocal. No other result depends on it.",
        )
