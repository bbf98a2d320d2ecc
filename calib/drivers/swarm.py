"""Particle swarm optimisation, stepping pyswarms' backend."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calib.common import limits
from calib.common.checks import flag, whole
from calib.drivers.global_search import from_cube, latin_hypercube, search_and_polish, starts_in_cube
from calib.evaluation.objective import Objective, Points

# The constriction coefficients of Clerc & Kennedy (2002).
_COEFFICIENTS = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
_REDRAWS = 10
_PATIENCE = 30
_lock = threading.Lock()


@dataclass(frozen=True)
class Swarm:
    """A particle swarm (pyswarms), for rough or stepped models. It stops when it no longer improves.

    It has ``particles`` members and takes at most ``iterations`` steps. ``polish`` ends with least squares.
    """

    particles: int = 40
    iterations: int = 500
    polish: bool = True

    def __post_init__(self) -> None:
        whole("particles", self.particles, 2, limits.PARTICLES)
        whole("iterations", self.iterations, 1, limits.ITERATIONS)
        flag("polish", self.polish)

    def minimise(self, objective: Objective, rng: np.random.Generator) -> Points | None:
        return search_and_polish(self._search, objective, rng, self.polish)

    def _search(self, objective: Objective, rng: np.random.Generator) -> None:
        box = objective.box
        shape = (self.particles, len(objective.box.start))
        for _ in range(_REDRAWS):
            position = latin_hypercube(*shape, rng)
            given = starts_in_cube(objective)[: self.particles]
            position[: len(given)] = given
            cost = objective.evaluate(from_cube(box, position)).cost
            if np.isfinite(cost).any():
                break
        else:
            return
        with _logging_left_alone():
            from pyswarms import backend
            from pyswarms.backend import handlers, topology

            star = topology.Star()
            walls = handlers.BoundaryHandler("intermediate")
            brakes = handlers.VelocityHandler("unmodified")
        # Without a memory, the handler's first call lets particles out.
        walls.memory = position.copy()
        swarm = backend.Swarm(position, (rng.random(shape) - position) / 2, options=_COEFFICIENTS)
        swarm.pbest_pos = position.copy()
        swarm.pbest_cost = cost
        cube = (np.zeros(shape[1]), np.ones(shape[1]))
        bits = np.random.MT19937(rng.integers(2**63))
        tolerance = 1e-4 if self.polish else 1e-12
        record = []

        for _ in range(self.iterations):
            swarm.best_pos, swarm.best_cost = star.compute_gbest(swarm)
            record.append(swarm.best_cost)
            if len(record) > _PATIENCE and record[-1] >= record[-1 - _PATIENCE] * (1 - tolerance):
                return
            with _drawing_from(bits):
                swarm.velocity = star.compute_velocity(swarm, None, brakes, cube)
            swarm.position = star.compute_position(swarm, cube, walls)
            swarm.current_cost = objective.evaluate(from_cube(box, swarm.position)).cost
            swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)


@contextmanager
def _logging_left_alone() -> Iterator[None]:
    """Unless given a configuration, pyswarms replaces the user's log handlers and writes report.log."""
    with _lock:
        before = os.environ.get("LOG_CFG")
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("leave-logging-alone.yaml"))
        try:
            yield
        finally:
            if before is None:
                del os.environ["LOG_CFG"]
            else:
                os.environ["LOG_CFG"] = before


@contextmanager
def _drawing_from(bits: np.random.BitGenerator) -> Iterator[None]:
    """pyswarms draws from NumPy's global generator, so ours stands in for the length of one step."""
    legacy: Any = np.random
    with _lock:
        theirs = legacy.get_bit_generator()
        state = legacy.get_state(legacy=False)
        legacy.set_bit_generator(bits)
        try:
            yield
        finally:
            legacy.set_bit_generator(theirs)
            # Swapping generators forgets a normal deviate that was drawn and not yet used.
            legacy.set_state(state)
