"""Calling a model for a batch of parameter sets: in bounded pieces, in workers if it is slow, and once."""

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.running import stopping, workers
from calib.running.context import current

# A batch of vectors in; an array with an entry for each, and the first cause of any failure, out.
Call = Callable[[Array], tuple[Array, str | None]]
# Given the vectors that were finished before an interruption, and their answers.
Salvage = Callable[[Array, Array], None]

_PIECE_NUMBERS = 500_000
_PIECE_SECONDS = 0.4
# Below this a model is quicker to call again than to record or to send away.
_SLOW_SECONDS = 1e-3


class Caller:
    """Calls one function of parameter vectors, whose answer for each has the given shape.

    Within a task, ``name`` must tell this function from every other, since it keys the checkpoint.
    """

    def __init__(self, name: str, call: Call, shape: tuple[int, ...], *, batched: bool) -> None:
        self._call = call
        self._shape = shape
        self._batched = batched
        self._context = current()
        self._kind = name
        self._numbers = math.prod(shape)
        self._piece = 1
        self._seconds_each = self._seconds_spent = 0.0
        # The seconds of the quickest call, and its sets.
        self._quickest = (math.inf, 1)
        self._sets_timed = 0
        # What one more set adds to a call, which is all that workers can share.
        self._seconds_more = 0.0
        journal = self._context.journal
        self._saved = journal.recall(self._kind) if journal else {}
        self._forget_unsaved()

    def __call__(self, x: Array, salvage: Salvage | None = None) -> tuple[Array, str | None]:
        """The answers, and the first cause of any failure."""
        if 0 < len(x) <= self._piece and not (self._context.journal or self._repays_workers(len(x))):
            # The usual call of a quick model, for which the bookkeeping below would be a real cost.
            return self._timed(x)[0]
        out = np.full((len(x), *self._shape), np.nan)
        causes: dict[int, str | None] = {}
        waiting = self._recall(x, out, causes) if self._saved else np.arange(len(x))
        try:
            for rows, (answers, cause), seconds in self._compute(x, waiting):
                out[rows] = answers
                causes[rows[0]] = cause
                if self._context.journal:
                    self._record(x[rows], answers, cause, seconds)
        except KeyboardInterrupt:
            self.save()
            if salvage:
                finished = np.isfinite(out).all(axis=1)
                salvage(x[finished], out[finished])
            raise
        return out, next((causes[row] for row in sorted(causes) if causes[row]), None)

    def save(self) -> None:
        unsaved = self._unsaved
        self._forget_unsaved()
        if self._context.journal and unsaved:
            records = (
                (vector.tobytes().hex(), (answer, cause))
                for vectors, answers, cause in unsaved
                for vector, answer in zip(vectors, answers, strict=True)
            )
            self._context.journal.write(self._kind, records)

    def proven_slowness(self) -> float | None:
        """The seconds that each set takes, once seconds have gone on a model that is slow for its size."""
        proven = self._seconds_spent > 2 and self._is_slow(self._seconds_spent / self._sets_timed / 10)
        return self._seconds_each if proven else None

    def _recall(self, x: Array, out: Array, causes: dict[int, str | None]) -> Array:
        for row, vector in enumerate(x):
            if record := self._saved.get(vector.tobytes().hex()):
                out[row], causes[row] = record
        return np.array([row for row in range(len(x)) if row not in causes], dtype=int)

    def _compute(self, x: Array, waiting: Array) -> Iterator[tuple[Array, Any, float]]:
        while len(waiting):
            if self._repays_workers(len(waiting)):
                yield from self._in_workers(x, waiting)
                return
            rows = waiting[: self._piece]
            waiting = waiting[self._piece :]
            yield rows, *self._timed(x[rows])

    def _timed(self, x: Array) -> tuple[tuple[Array, str | None], float]:
        """Make a call, and size the next so that little memory is held and little is lost to a crash."""
        began = time.perf_counter()
        answer = self._call(x)
        seconds = time.perf_counter() - began
        stopping.check()
        self._seconds_each = max(seconds, 1e-9) / len(x)
        # A first call also pays for imports and for compiling.
        if self._quickest[0] < math.inf:
            self._seconds_spent += seconds
            self._sets_timed += len(x)
        least, its_sets = self._quickest = min(self._quickest, (seconds, len(x)))
        if len(x) > its_sets:
            self._seconds_more = (seconds - least) / (len(x) - its_sets)
        elif not self._batched or (len(x) > 1 and not self._seconds_more):
            self._seconds_more = self._seconds_each
        if self._batched:
            # A model may cost as much for one set as for many, so a piece may always outlast one set.
            allowed = max(_PIECE_SECONDS, 1.6 * least)
            # For the same reason, a small call that was in time is no ground for smaller pieces.
            timely = max(allowed / self._seconds_each, self._piece if seconds <= allowed else 1)
            self._piece = max(1, round(min(timely, _PIECE_NUMBERS / self._numbers)))
        return answer, seconds

    def _is_slow(self, seconds_each: float) -> bool:
        return seconds_each > _SLOW_SECONDS * max(1, self._numbers / 2000)

    def _repays_workers(self, sets: int) -> bool:
        jobs = self._context.jobs
        if sets * self._seconds_more < 0.06 or jobs == 1 or sets < 2 or not self._is_slow(self._seconds_more):
            return False
        if jobs is None and (self._seconds_spent < 4 or not self._can_travel):
            return False
        return workers.count(jobs) > 1

    @cached_property
    def _can_travel(self) -> bool:
        return workers.can_pack(self._call)

    def _in_workers(self, x: Array, waiting: Array) -> Iterator[tuple[Array, Any, float]]:
        count = workers.count(self._context.jobs)
        rounds = math.ceil(len(waiting) * self._seconds_more / _PIECE_SECONDS / count)
        pieces = np.array_split(waiting, min(len(waiting), rounds * count))
        yield from self._spread(x, pieces)

    def _spread(self, x: Array, pieces: list[Array]) -> Iterator[tuple[Array, Any, float]]:
        again: list[Array] = []
        calls = [partial(self._call, x[rows]) for rows in pieces]
        for position, answer in workers.spread(calls, self._context.jobs):
            rows = pieces[position]
            if isinstance(answer, workers.Failure):
                if len(rows) > 1:
                    again += list(rows[:, None])
                    continue
                answer = np.full((1, *self._shape), np.nan), answer.message
            self._seconds_spent += len(rows) * self._seconds_each
            self._sets_timed += len(rows)
            yield rows, answer, len(rows) * self._seconds_each
        if again:
            yield from self._spread(x, again)

    def _record(self, x: Array, answers: Array, cause: str | None, seconds: float) -> None:
        """Keep recent evaluations in case of Ctrl-C, and write them out if they were slow to come by."""
        self._unsaved.append((x, answers, cause))
        self._unsaved_seconds += seconds
        self._unsaved_sets += len(x)
        if self._is_slow(self._unsaved_seconds / self._unsaved_sets):
            if self._unsaved_seconds > _PIECE_SECONDS / 2:
                self.save()
        elif self._unsaved_sets * (self._numbers + 100) > _PIECE_NUMBERS:
            self._forget_unsaved()

    def _forget_unsaved(self) -> None:
        self._unsaved: list[tuple[Array, Array, str | None]] = []
        self._unsaved_seconds = 0.0
        self._unsaved_sets = 0
