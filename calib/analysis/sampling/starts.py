"""Where the walkers set out from."""

import numpy as np

from calib.analysis.sampling.density import Density
from calib.common.arrays import Array
from calib.drivers.batched_lm import Descent
from calib.drivers.starts import draw
from calib.fitting.fitted import Fit
from calib.inference.covariance import matrix_power

_DESCENTS = 32
_MOST_OPTIMA = 8
# An optimum gets walkers unless its density is under a thousandth of the best one's.
_NEGLIGIBLE = 7.0
# Optima are distinct if they lie this many standard errors apart.
_APART = 3
_HALVINGS = 40


def starts(fit: Fit, density: Density, walkers: int, rng: np.random.Generator) -> Array:
    """Draws from the linearised law about each good optimum, pulled in until they are plausible."""
    whitener = _whitener(fit, density)
    centres = np.resize(_optima(fit, density, whitener, rng), (walkers, len(whitener)))
    offsets = np.linalg.solve(whitener, rng.normal(size=centres.shape).T).T
    floors = density(centres) - len(whitener) - 3
    positions = centres.copy()
    waiting = np.arange(walkers)
    for _ in range(_HALVINGS):
        ahead = centres[waiting] + offsets[waiting]
        behind = centres[waiting] - offsets[waiting]
        tried = np.where((ahead < density.lower) | (ahead > density.upper), behind, ahead)
        good = density(tried) > floors[waiting]
        positions[waiting[good]], waiting, offsets = tried[good], waiting[~good], offsets / 2
    return positions


def _optima(fit: Fit, density: Density, whitener: Array, rng: np.random.Generator) -> Array:
    """Walkers seldom cross a valley, and a driver drops a second-best optimum, so search afresh."""
    solution = fit.solution
    objective = density.objective()
    if fit.problem.likelihood.latents:
        return density.points(solution.x[None])
    ends = Descent(objective, np.zeros(0, int), iterations=40).run(draw(objective.box, _DESCENTS, rng))[0].x
    points = density.points(
        np.vstack([solution.x, ends, *([] if solution.rivals is None else [solution.rivals])])
    )
    # The evaluator of the chains should know only of their own failures.
    heights = Density(fit)(points)
    optima = points[:0]
    for point in points[heights > heights.max() - _NEGLIGIBLE]:
        if (np.linalg.norm((optima - point) @ whitener.T, axis=1) > _APART).all():
            optima = np.vstack([optima, point])
    return optima[:_MOST_OPTIMA]


def _whitener(fit: Fit, density: Density) -> Array:
    """The root of the linearised precision, in which bounds count as a prior of about their width."""
    uncertainty = fit.require_errors("A posterior")
    entries = density.entries
    information, lengths = uncertainty.information, uncertainty.information.lengths[entries]
    errors = information.root @ matrix_power(uncertainty.covariance.envelope()[0], 0.5)
    errors = np.hstack(
        [
            errors[entries],
            information.null[entries],
            np.diag(information.own_root[entries].any(axis=1) / lengths),
        ]
    )
    precision = np.linalg.pinv(errors * lengths[:, None], rcond=1e-14) * lengths
    widths = np.append((density.upper - density.lower)[: len(entries)] / 4, density.widths)
    padded = np.pad(precision, ((0, 0), (0, len(density.widths))))
    return np.asarray(np.linalg.qr(np.vstack([padded, np.diag(1 / widths)]), mode="r"))
