"""A check that a user's model keeps the promises on which the drivers rely."""

from collections.abc import Iterator

import numpy as np

from calib.common.errors import InputError
from calib.evaluation.differences import Site
from calib.evaluation.evaluator import Evaluator
from calib.fitting.fitting import expect
from calib.modelling.declaration import label
from calib.modelling.paths import has_history
from calib.problem.probes import differ, near_start, rows_depend
from calib.problem.problem import Problem


def check_model(problem: Problem) -> None:
    """Check that a model keeps the promises on which the drivers rely.

    Near its starts it must be repeatable, treat each set of a batch on its own, and each row too unless it
    has a history, and be right about its ``derivatives`` and its ``linear`` parameters.

    Args:
        problem: The model on some data.

    Raises:
        InputError: Naming each promise that it breaks.
    """
    with np.errstate(all="ignore"):
        faults = list(_faults(expect(Problem, problem).with_exact_inputs()))
    if faults:
        raise InputError("\n".join(f"{label(problem.model)}: {fault}" for fault in faults))


def _faults(problem: Problem) -> Iterator[str]:
    space, bound, evaluator = problem.space, problem.bound, Evaluator(problem.bound)
    x = near_start(space, 3)
    singly = np.concatenate([evaluator.predict(vector[None]) for vector in x])
    if not np.isfinite(singly).all():
        yield f"it fails near its starts ({evaluator.meter.cause}). Correct it, or start where it works."
        return
    if differ(bound.predict(x[:1])[0], singly[:1]):
        yield "the same values gave different predictions. Seed or remove what is random in it."
        return
    if differ(bound.predict(x)[0], singly):
        yield "a batch gives other predictions than its sets do one by one. Use only elementwise operations."
    if bound.batched and not has_history(problem.model) and rows_depend(problem.binding, space):
        yield "a row's prediction depends on other rows. Set history = True, or write it as a plain function."

    site = Site(x[0], singly[0], np.ones(1))
    if len(bound.supplied):
        supplied = bound.derivatives(x[:1])[0][0]
        measured = evaluator.differences.central(site, bound.supplied)
        measured, errors = evaluator.differences.verified(site, bound.supplied, measured)
        wrong = ~(site.norm(supplied - measured) <= (1e-5 + 10 * errors) * site.norm(measured))
        for parameter in bound.supplied[wrong & ~evaluator.differences.faint(site, bound.supplied, supplied)]:
            yield f"its derivative for {space.free[parameter]} disagrees with differences. Correct it."
    step = np.isin(bound.structure.owner, bound.declared_linear) * (x[1] - space.start)
    once, twice = evaluator.predict(np.array([x[0] + step, x[0] + 2 * step])) - singly[0]
    if np.linalg.norm(twice - 2 * once) > 1e-9 * np.linalg.norm(singly[0]):
        yield "the parameters in `linear` do not enter linearly together. List fewer."
