"""A fit's values carried to other rows, whose groups it may never have seen."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.common.arrays import Array, codes_of
from calib.common.notices import Notice
from calib.data.dataset import folded
from calib.evaluation.differences import Site
from calib.evaluation.evaluator import Evaluator
from calib.inference.information import Information, Loadings
from calib.inference.spreads import Spread
from calib.modelling.binding import Binding
from calib.problem.bound_model import BoundModel
from calib.problem.space import Space


@dataclass(frozen=True, eq=False)
class Unseen:
    """How a spread moves the rows whose group is new: their ``slopes``, which are 0 for other rows.

    ``ends`` holds the predictions with those groups as far below, and above, the centre as they may lie.
    """

    slopes: Array
    ends: Array

    def __getitem__(self, rows: slice) -> "Unseen":
        return Unseen(self.slopes[rows], self.ends[:, rows])


@dataclass(frozen=True, eq=False)
class NewRows:
    """``x`` is the fitted vector with further entries for ``new`` groups, each a copy of its ``source``.

    The new groups of a random effect whose centre is ``held`` start from that, which has no error.
    """

    bound: BoundModel
    x: Array
    source: Array
    new: Array
    held: Array

    @classmethod
    def of(
        cls,
        space: Space,
        x: Array,
        binding: Binding,
        group: str | None,
        scored: Array | None = None,
        *,
        guess: bool = False,
    ) -> "NewRows":
        """A new group has a random effect's centre.

        Its own per-group values are refused, unless we ``guess``.
        """
        per_group = {parameter.per_group for parameter in space.parameters.values()}
        labels = {
            column: codes_of(binding.data.labels(column)[binding.rows])[0] if column in binding.data else [""]
            for column in space.levels
            if column not in per_group or (guess and column in binding.data)
        }
        wider, source, new = space.extended(labels)
        means = np.array([x[place].mean() for place in space.slices])[wider.owner]
        guessed = new & np.array([bool(entry.per_group) for entry in wider.entries], dtype=bool)
        held = new & np.array([entry.fixed for entry in wider.entries], dtype=bool)
        x = np.select([guessed, held], [means, wider.start], x[source])
        return cls(BoundModel(binding, wider, scored, group), x, source, new, held)

    def only(self, readings: Array, group: str | None) -> "NewRows":
        bound = BoundModel(self.bound.binding, self.bound.space, self.bound.scored[readings], group)
        return replace(self, bound=bound)

    def slopes(self, predicted: Array, weights: Array) -> tuple[Array, Array]:
        """The predictions' derivatives and their relative errors. ``weights`` put the rows on one scale."""
        weights = np.nan_to_num(np.broadcast_to(weights, predicted.shape), nan=0, posinf=0, neginf=0)
        evaluator = Evaluator(self.bound)
        site = Site(self.x, predicted, weights).evened(self.bound.outputs, 1)
        return evaluator.verified(site, evaluator.central(site))

    def loadings(self, information: Information, slopes: Array) -> Loadings:
        index = self.bound.structure.index[: len(slopes)]
        return information.loadings(slopes * ~self.held[index], self.source[index])

    def step(self, moves: Array) -> Array:
        """The change in the vector when the new groups' random parameters move by so much."""
        space = self.bound.space
        by_parameter = np.zeros(len(space.sizes))
        by_parameter[[space.free.index(name) for name in space.random]] = moves
        return np.asarray(self.new * by_parameter[space.owner])

    def unseen(self, predicted: Array, slopes: Array, spreads: Sequence[Spread]) -> list[Unseen]:
        """One for each spread. Where the model fails at its reach, the slopes stand in."""
        space = self.bound.space
        effects = []
        for spread in spreads:
            step = self.step(spread.moves)
            reaches = np.array([[-spread.reach], [spread.reach]])
            along = np.sum(slopes * step[self.bound.structure.index[: len(slopes)]], axis=0)
            ends = predicted + reaches * along
            if step.any():
                there = Evaluator(self.bound).predict(
                    np.clip(self.x + reaches * step, space.lower, space.upper)
                )
                ends = np.where(np.isfinite(there) & (along != 0), there, ends)
            effects.append(Unseen(along, ends))
        return effects


def misspelt_groups(fitted: Space, wider: Space) -> Iterator[Notice]:
    """New groups whose label differs from a fitted one's only in separators or leading zeros."""

    def gist(label: str) -> str:
        return folded(re.sub(r"\d+", lambda number: f"<{int(number[0])}>", label))

    for column, known in fitted.levels.items():
        new = wider.levels[column][len(known) :]
        alike = {gist(label): label for label in known} if new else {}
        if slips := [label for label in new if gist(label) in alike]:
            yield Notice(
                "group-taken-as-new",
                f'The {column} "{slips[0]}" was not fitted, so it is predicted as a new one, from the common '
                "values.",
                f'If it is "{alike[gist(slips[0])]}", spell it so.'
                + (f" {len(slips)} labels differ in this way." if len(slips) > 1 else ""),
            )
