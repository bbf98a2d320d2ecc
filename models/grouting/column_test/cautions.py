"""What to tell the user about the porosities read from a log."""

from collections.abc import Iterator

import numpy as np

from calib.common.notices import Notice
from calib.models.grouting.column_test.history import ColumnHistory

POOR_FIT = 0.9


def review(history: ColumnHistory) -> Iterator[Notice]:
    record = history.record
    method = history.method
    shares = history.shares
    if history.limit_time is not None:
        yield Notice(
            "pressure-limit",
            f'The pressure at "{record.sensors[0]}" passes the limit of {method.limit / 1e3:g} kPa at '
            f"{history.limit_time:g} s. The sand may have fractured or shifted from then on.",
            "Check the profiles, or give the limit of your own rig with --limit.",
        )
    if shares["wrong-way"]:
        remedy = "Check the sensors there." if method.curve == "monotone" else "Try --curve monotone."
        yield Notice(
            "wrong-way-gradient",
            f"The pressure curve does not fall with the flow at {_percent(shares['wrong-way'])} of the "
            f"points, which are left as gaps. Beside them it is too flat, and the porosity too high.",
            remedy,
        )
    if shares["above-initial"]:
        yield Notice(
            "above-initial-porosity",
            f"At {_percent(shares['above-initial'])} of the points the porosity is above the initial "
            f"{method.law.values['initial_porosity']:g}, which grouting cannot cause. They are marked "
            "above-initial.",
            "Check the curve, the law's constants, the flow and --start.",
        )
    retained = history.powder["retained"]
    injected = history.balance.get("injected", np.inf)
    if retained > injected or (retained < 0 and shares["above-initial"]):
        cause = "is below 0" if retained < 0 else f"is more than the {injected:g} g injected"
        yield Notice(
            "impossible-powder",
            f"The powder from the pressures, {retained:.4g} g, {cause}, so the porosities cannot be right.",
            "Check the units of the flow, the viscosity and the pressures, and fit the law's constants to "
            "your own sand.",
        )
    if (history.r2 < POOR_FIT).any():
        yield Notice(
            "poor-curve",
            f"The parabola's R² falls to {np.nanmin(history.r2):.2f}, so its slope is a poor guide to the "
            "real gradient.",
            "Look at the pressure profiles, and try --curve monotone.",
        )
    if shares["static-head"]:
        yield Notice(
            "static-head-ignored",
            "No rows before the flow show whether the pressures include the fluid's weight. If they do, "
            f"{_percent(shares['static-head'])} of the porosities are off by 0.01 or more. They are marked "
            "static-head.",
            "Give --static-head if the column is upright and the sensors were not zeroed when it was full, "
            "and otherwise --no-static-head.",
        )


def static_head_read(lift: float) -> Notice:
    """What the rows before the flow showed."""
    if not lift:
        finding = "Before the flow the sensors read alike, so no static head is taken off."
        return Notice("static-head-read", finding, "If the column was empty then, give --static-head.")
    return Notice(
        "static-head-read",
        f"Before the flow the sensors show standing water in a column that flows "
        f"{'up' if lift > 0 else 'down'}, so its weight of {abs(lift) / 1e3:.4g} kPa/m is taken off.",
        "To leave it in, give --no-static-head.",
    )


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %" if share < 0.1 else f"{100 * share:.0f} %"
