"""Optuna's TPE and CMA-ES samplers, by ask and tell."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from calib.common import limits
from calib.common.checks import flag, one_of, whole
from calib.drivers.global_search import from_cube, search_and_polish, starts_in_cube
from calib.evaluation.objective import Objective, Points

# Trials are asked for in batches of a fixed size, so that the number of jobs changes nothing.
_BATCH = 8


@dataclass(frozen=True)
class Optuna:
    """Optuna, for slow models with few parameters. ``sampler`` is "tpe" or "cma-es".

    ``trials`` defaults to a number that suits the sampler. ``polish`` ends with least squares.
    """

    sampler: str = "tpe"
    trials: int | None = None
    polish: bool = True

    def __post_init__(self) -> None:
        one_of("sampler", self.sampler, ("tpe", "cma-es"))
        flag("polish", self.polish)
        if self.trials is not None:
            whole("trials", self.trials, 1, limits.ITERATIONS)

    def minimise(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        return search_and_polish(self._search, objective, rng, self.polish)

    def _search(self, objective: Objective, rng: np.random.Generator) -> None:
        import optuna

        names = [str(entry) for entry in range(len(objective.box.start))]
        seed = int(rng.integers(2**32))
        cube: dict[str, optuna.distributions.BaseDistribution]
        cube = dict.fromkeys(names, optuna.distributions.FloatDistribution(0, 1))
        sampler: optuna.samplers.BaseSampler
        with _quiet():
            if self.sampler == "tpe":
                # Each TPE trial costs more than the last, so it gets few.
                sampler = optuna.samplers.TPESampler(seed=seed)
                trials = min(300, 48 + 24 * len(names))
            else:
                sampler = optuna.samplers.CmaEsSampler(seed=seed, popsize=2 * _BATCH)
                trials = min(3000, 240 * len(names))
            study = optuna.create_study(sampler=sampler)
            for start in starts_in_cube(objective).tolist():
                study.enqueue_trial(dict(zip(names, start, strict=True)))
        for done in range(0, self.trials or trials, _BATCH):
            with _quiet():
                asked = [study.ask(cube) for _ in range(min(_BATCH, (self.trials or trials) - done))]
            position = np.array([[trial.params[name] for name in names] for trial in asked])
            costs = objective.evaluate(from_cube(objective.box, position)).cost
            with _quiet():
                # A failure is told as infinity: samplers ignore a failed trial, and keep going back.
                for trial, cost in zip(asked, costs.tolist(), strict=True):
                    study.tell(trial, cost)


@contextmanager
def _quiet() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
