"""Checking the points of a grading, and putting them in order."""

import numpy as np
from numpy.typing import ArrayLike

from calib.common.arrays import Array
from calib.common.errors import InputError
from calib.common.notices import Notice

# Sums of fractions and conversions of units miss by this much. No balance or sieve is so fine.
ROUNDING = 1e-9
# Rounded class fractions may miss 100 % by this many points. More means that a class is missing.
SUM_TOLERANCE = 2.0


def overshoot(passing: Array) -> Array:
    """Which values pass 0 or 100 % by less than a point, as a laboratory's rounded sums do."""
    beyond = np.abs(passing - 50) - 50
    return np.asarray((beyond > ROUNDING) & (beyond < 1))


def overshoot_notice(where: str) -> Notice:
    return Notice(
        "passing-rounded",
        f"The percent passing lies just outside 0 to 100 {where}. That is taken as rounding, and read as "
        "100 % or 0 %.",
        "Correct it if it is not.",
    )


def floats(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"the {name} of a grading must be a list of numbers.")
    return array


def in_order(sizes: Array, passing: Array) -> tuple[Array, Array]:
    """Points in order of size, each once. An error's ``row`` is the position of the point to blame."""
    if len(sizes) != len(passing):
        raise InputError(f"there are {len(sizes)} sizes but {len(passing)} values. Give one for each size.")
    if (bad := ~((sizes > 1e-12) & (sizes < 1e12))).any():
        at = int(bad.argmax())
        raise InputError(f"a size is {sizes[at]:g} mm, which no grain has. Give sizes above 0.", at)
    passing = np.where(overshoot(passing), passing.clip(0, 100), passing)
    if (bad := ~((passing >= -ROUNDING) & (passing <= 100 + ROUNDING))).any():
        at = int(bad.argmax())
        raise InputError(
            f"{passing[at]:g} % passes the {sizes[at]:g} mm sieve, but it must be 0 to 100 %. Correct it.", at
        )
    order = np.argsort(sizes, kind="stable")
    sizes, passing = sizes[order], passing[order]
    repeated = np.diff(sizes) <= ROUNDING * sizes[1:]
    rise = np.diff(passing)
    if (bad := repeated & (np.abs(rise) > ROUNDING)).any():
        at = int(bad.argmax())
        raise InputError(
            f"the {sizes[at]:g} mm sieve appears twice, passing {passing[at]:g} % and {passing[at + 1]:g} %. "
            "Remove one, or tell the samples apart.",
            int(order[at + 1]),
        )
    if (bad := rise < -ROUNDING).any():
        at = int(bad.argmax())
        raise InputError(
            f"the curve falls at the {sizes[at + 1]:g} mm sieve, which passes {passing[at + 1]:g} % while "
            f"the finer {sizes[at]:g} mm sieve passes {passing[at]:g} %. Correct one of the two.",
            int(order[at + 1]),
        )
    if len(sizes) - repeated.sum() < 2:
        raise InputError("a grading needs at least two sizes. Add the other sieves, or check its name.")
    if abs(100 * passing[-1] - 100) <= SUM_TOLERANCE and ((passing > 0) & (passing < 0.98)).any():
        raise InputError(
            f"the curve ends at {passing[-1]:g} % passing, so its values look like shares of 1 and not "
            "percent. Multiply them by 100.",
            int(order[-1]),
        )
    passing = np.where(passing < ROUNDING, 0, np.where(passing > 100 - ROUNDING, 100, passing))
    first = np.append(True, ~repeated)
    return sizes[first], np.maximum.accumulate(passing)[first]
