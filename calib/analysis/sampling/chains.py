"""Running emcee in rounds. Each learns its coordinates and proposals from the last, which is then dropped.

Nothing adapts within a round, so the one that is kept is an ordinary Markov chain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from calib.analysis.sampling.coordinates import Coordinates, Mixture
from calib.analysis.sampling.density import Density
from calib.analysis.sampling.limits import refuse_endless, refuse_ridges
from calib.analysis.sampling.starts import starts
from calib.analysis.sampling.straightening import Straightening
from calib.common.arrays import Array
from calib.common.errors import FitError, InputError
from calib.fitting.fitted import Fit
from calib.running.blas import computing
from calib.running.tasks import run_tasks
from calib.running.workers import Failure
from calib.schema.tasks import RoundAnswer

_WARM_UP = (40, 40, 60, 100)
_SHORTEST = 250
# The budget, in proposals for each draw that is asked for.
_PROPOSALS = 150
_MOST_LEARNT = 5000


@dataclass(frozen=True, eq=False)
class Round:
    """``chains`` are shaped (steps kept, walkers, entries). ``steps`` counts those of all rounds so far."""

    chains: Array
    steps: int
    cause: str | None


def rounds(fit: Fit, size: int, samples: int, seed: int) -> Iterator[Round]:
    """The rounds after the warm-up, each twice as long as the last, until the budget ends."""
    walkers = max(64, 4 * size)
    kept = max(_SHORTEST, 2 * math.ceil(samples / walkers))
    doublings = max(int(math.log2(_PROPOSALS * samples / walkers / kept + 1)), 1)
    plan = [*((steps, 1) for steps in _WARM_UP), *((kept, 2**doubling) for doubling in range(doublings))]
    chains, total = None, 0
    for number, (steps, thinning) in enumerate(plan):
        own_seed = np.random.SeedSequence(seed, spawn_key=(number,))
        task = partial(_run, fit, chains, walkers, steps, thinning, own_seed)
        answer = run_tasks("posterior", {str(number): task})[str(number)]
        if isinstance(answer, Failure):
            raise (InputError if answer.bad_input else FitError)(answer.message)
        chains = answer["chains"]
        total = total + steps * thinning
        if number >= len(_WARM_UP):
            yield Round(chains, total, answer["cause"])


def evenly(chains: Array, count: int) -> Array:
    """So many draws, or all that there are, spaced evenly along each walker's chain."""
    draws = chains.swapaxes(0, 1).reshape(-1, *chains.shape[2:])
    return np.asarray(draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).round().astype(int)])


def _run(
    fit: Fit, before: Array | None, walkers: int, steps: int, thinning: int, seed: np.random.SeedSequence
) -> RoundAnswer:
    import emcee

    density = Density(fit)
    rng = np.random.default_rng(seed)
    with computing():
        if before is None:
            refuse_ridges(fit)
            start = learnt = starts(fit, density, walkers, rng)
        else:
            start = before[-1]
            learnt = evenly(before[len(before) // 4 :], _MOST_LEARNT)
        straightening = Straightening(fit, density)
        learnt = straightening.of(learnt)
        coordinates = Coordinates.fitting(learnt)
        mixture = Mixture.fitting(coordinates.of(learnt), rng)

        def points_at(at: Array) -> tuple[Array, Array]:
            straight, first = coordinates.points(at)
            points, second = straightening.points(straight)
            return points, first + second

        def log_density(at: Array) -> Array:
            points, log_jacobian = points_at(at)
            return density(points) + log_jacobian

        moves = [(emcee.moves.MHMove(mixture.propose), 0.6), (emcee.moves.DEMove(sigma=0.5), 0.4)]
        sampler = emcee.EnsembleSampler(*start.shape, log_density, moves=moves, vectorize=True)
        # Its wrapper of the density prints every walker when anything is raised inside, Ctrl-C too.
        sampler.log_prob_fn = log_density
        state = emcee.State(
            coordinates.of(straightening.of(start)),
            random_state=np.random.RandomState(rng.integers(2**32)).get_state(),
        )
        sampler.run_mcmc(state, steps, thin_by=thinning, skip_initial_state_check=True)
        # Rounding on the way back may carry a point past its bound.
        visited = points_at(sampler.get_chain(flat=True))[0].clip(density.lower, density.upper)
        chains = visited.reshape(steps, *start.shape)
        cause = density.evaluator.meter.cause
        refuse_endless(fit, density, chains[-1])
    return RoundAnswer(chains=chains, cause=cause)
