"""Running a law on many specimens, on several cores where that repays it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.modelling.laws.paths import Legs
from calib.modelling.laws.tangent import Law
from calib.running import workers
from calib.running.context import current

# Starting a thread takes as long as a few specimens do.
_SPECIMENS_A_THREAD = 100


@dataclass(frozen=True)
class Kernel:
    """A law as the driver takes it. It works in logarithmic strain, or else in the laboratory's."""

    law: Law
    logarithmic: bool = True

    def compile(self) -> Any:
        from calib.modelling.laws.compiling import compile_law

        return compile_law(self.law, kept=True)

    def simulate(self, constants: Sequence[Any], start: Sequence[Any], legs: Legs) -> Array:
        """(p, q, e), each shaped (sets, rows), with NaN in the rows that cannot be reached.

        Each of the ``constants``, and each field of the ``start``'s ``State``, broadcasts to (sets, paths).
        """
        from calib.modelling.laws.driver import drive

        paths = len(legs.first_legs) - 1
        sets = max(np.shape(field)[0] if np.ndim(field) == 2 else 1 for field in (*constants, *start))
        out = np.full((sets, 3, len(legs.rows)), np.nan)
        given = (_pointer(self), self.logarithmic, _table(constants, sets, paths), _table(start, sets, paths))

        def run(first: int, threads: int) -> None:
            drive(*given, np.arange(first, sets * paths, threads), *legs, out)

        threads = sets * paths // _SPECIMENS_A_THREAD
        threads = min(threads, workers.count(current().jobs)) if threads > 1 else 1
        if threads == 1:
            run(0, 1)
        else:
            # Numba's own threads would not survive a fork, and these end with the call.
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(run, range(threads), [threads] * threads))
        return out.swapaxes(0, 1)


@lru_cache(maxsize=64)
def _pointer(kernel: Kernel) -> Any:
    return kernel.compile()


def _table(fields: Sequence[Any], sets: int, paths: int) -> Array:
    table = np.empty((sets, paths, len(fields)))
    for position, field in enumerate(fields):
        table[..., position] = field
    return table
