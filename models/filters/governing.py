"""Which criteria decide. The others are still shown, with the reason that they do not."""

from dataclasses import replace

from calib.models.filters.criteria import PROBABILITY, SLACK, Criterion
from calib.models.filters.regrading import fines
from calib.models.grading.curve import Grading

COHESIVE_FINES = 40  # %
IGNORED = "it was ignored on request"


def cohesive(soil: Grading) -> bool:
    return fines(soil)[0] * SLACK >= COHESIVE_FINES


def governed(criteria: list[Criterion], soil: Grading, ignore: tuple[str, ...]) -> dict[str, Criterion]:
    """The criteria by name, each with any reason to set it aside."""
    named = {criterion.name: criterion for criterion in criteria}
    kept = {name: criterion for name, criterion in named.items() if name not in ignore}
    reasons = {}
    if cohesive(soil):
        why = f"such rules are for soils without cohesion, and this one has {COHESIVE_FINES} % fines or more"
        # Something must decide retention, so its rules give way only to the one made for such soils.
        replaced = ("retention", PROBABILITY) if "retention-fines" in kept else ()
        reasons = dict.fromkeys(("stability-soil", *replaced), why)
    if {"clogging", "retention"} <= kept.keys() and (
        kept["retention"].limit_range[1] * SLACK < kept["clogging"].limit_range[0]
    ):
        reasons["clogging"] = (
            "this soil's sizes lie so close that no opening meets both this limit and that of retention. "
            "Retention decides: choose an opening close to its limit, and test for clogging"
        )
    reasons |= dict.fromkeys(ignore, IGNORED)
    return {
        name: replace(criterion, set_aside=reasons[name]) if name in reasons else criterion
        for name, criterion in named.items()
    }
