"""How far a solution can be trusted: the noise that its errors rest on, and the covariance that follows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from calib.common.arrays import Array, codes_of, is_constant_by
from calib.evaluation.solution import Solution
from calib.inference.clusters import Clusters
from calib.inference.covariance import Covariance, Errors, Sandwich, matrix_power
from calib.inference.dependence import Dependence
from calib.inference.information import Loadings
from calib.inference.linearised import Linearised
from calib.inference.residual_errors import OutputErrors, dependence_of, deviance_gain
from calib.inference.spreads import Spread
from calib.inference.textbook import Textbook
from calib.inference.variance_components import restricted
from calib.noise.noise import Noise
from calib.problem.problem import Problem
from calib.schema.fit import Allowance

# A sandwich in more dimensions than this would cost more than the fit.
_MOST_DIRECTIONS = 150
# Up to this many entries, and numbers in their Jacobian, groups' own errors are treated as shared ones.
_FEW_ENTRIES, _FEW_NUMBERS = 60, 2_000_000
_MOST_COLUMNS = 12


class Uncertainty:
    """``fitted`` is the model linearised under the search's likelihood, and ``local`` under the restricted.

    Where the noise only scales the squares, the second's is ``dispersion`` times the first's.
    """

    def __init__(self, problem: Problem, solution: Solution, slopes: Array) -> None:
        self.problem = problem
        self._status = solution.status
        likelihood = solution.likelihood(problem)
        predicted = solution.predicted
        self.fitted = Linearised(problem, likelihood, solution.x, predicted, slopes, solution.slope_errors)
        local = self.fitted.with_spreads_free()
        information = local.information(blocked=self._is_blocked)
        # The most likely noise is too small for intervals, since the fit has used some of it up.
        spares = Textbook(local, information).spares
        noises = [
            noise.restricted(predictions, spare)
            if likelihood.is_scale_free or not noise.family.is_normal
            else noise
            for (noise, predictions), spare in zip(likelihood.parts(predicted), spares, strict=True)
        ]
        self.has_noise = all(noise is not None for noise in noises)
        kept = tuple(old if new is None else new for new, old in zip(noises, likelihood.noises, strict=True))
        local = local.under(replace(likelihood, noises=kept, offset=None))
        self.dispersion = 1.0
        if likelihood.is_scale_free:
            self.dispersion = float(kept[0].sd / likelihood.noises[0].sd)
            self.local = local
            self.information = information.scaled(self.dispersion)
        else:
            self.local = local.under(restricted(local))
            self.information = self.local.information(blocked=self._is_blocked)
        self.likelihood = self.local.likelihood
        self.textbook = Textbook(self.local, self.information)

    @cached_property
    def at_optimum(self) -> bool:
        """Whether there are errors to give. A search that stalled may still be as good as there."""
        # Spreads that are still on the move can leave the values level, and yet far from their best.
        if self._status != "stalled" or self.likelihood.effects:
            return self._status == "converged"
        fitted = self.fitted
        gradient = fitted.gradient(
            fitted.residuals + (0 if fitted.likelihood.offset is None else fitted.likelihood.offset)
        )
        return bool(
            gradient @ fitted.information(fitted.movable).entries.times(gradient)
            < (0.1 * self.dispersion) ** 2
        )

    @property
    def basis(self) -> Loadings:
        return self.textbook.basis

    @cached_property
    def residuals(self) -> Array:
        """As the fit feels them, and with nothing left in them that it could still take up."""
        return np.asarray(self.local.residuals - self.basis.times(self.local.residuals))

    @cached_property
    def has_residuals(self) -> bool:
        """Whether they tell more than how far the search was taken."""
        return self.has_noise and math.sqrt(self.residuals @ self.residuals) > 1e-9 * self.local.level

    @cached_property
    def covariance(self) -> Covariance:
        return Covariance(
            self.information, tuple(self._sandwiches()) if self.has_noise and self.at_optimum else ()
        )

    @property
    def entries(self) -> Errors:
        return self.covariance.entries

    @property
    def dof(self) -> float:
        """Those of the textbook's errors."""
        return self.textbook.sandwich.dof

    @cached_property
    def prior_shares(self) -> Array:
        """The share of each entry's variance that priors supply, at the most probable noise."""
        information = self.fitted.information()
        priors = self.fitted.basis(information)[self.likelihood.blocks[-1]]
        shares = priors.supplies(information.entries) / information.entries.variance
        # Where the readings tell less than they seemed to, the priors would supply that much more.
        widened = np.nan_to_num((self.entries.stderr / self.entries.independent) ** 2, nan=1)
        inflation = np.maximum((widened - shares) / np.maximum(1 - shares, 1e-12), 1)
        return np.asarray(shares * inflation / (shares * inflation + 1 - shares))

    @cached_property
    def spreads(self) -> list[Spread]:
        random = self.problem.space.random
        spreads = []
        for latent, told in zip(self.likelihood.effects, self.textbook.told, strict=False):
            moves = np.zeros((len(latent.names), len(random)))
            moves[:, [random.index(name) for name in latent.names]] = latent.root.T
            spreads += [Spread.of(row, latent.levels, count) for row, count in zip(moves, told, strict=True)]
        return spreads

    # What the residuals show

    @cached_property
    def dependences(self) -> list[Dependence | None]:
        """What is found in each output's residuals, unless other errors were asked for."""
        outputs = range(len(self.likelihood.noises))
        if self.problem.errors != "auto" or not self._can_be_checked:
            return [None for _ in outputs]
        return [dependence_of(*self.unweighted, output) for output in outputs]

    @cached_property
    def clusters(self) -> Clusters | None:
        """None unless there are specimens to compare."""
        if self._specimen_codes is None or not self._can_be_checked:
            return None
        count = int(self._specimen_codes[: self.likelihood.readings].max()) + 1
        return Clusters(
            self.basis, self.residuals, self._specimen_codes, count, bool(self.likelihood.latents)
        )

    @cached_property
    def by_groups(self) -> Clusters | None:
        """The clusters, if errors are taken from them."""
        if self.problem.errors == "independent" or not self.clusters or not self.has_residuals:
            return None
        if self.problem.errors == "groups":
            return self.clusters
        plain, basis = self.unweighted
        tested = self.clusters
        if plain is not self.local:
            tested = replace(tested, basis=basis, residuals=plain.residuals - basis.times(plain.residuals))
        return self.clusters if tested.differ(self._ways_to_differ(plain, tested.count)) else None

    @property
    def allowed_for(self) -> list[Allowance]:
        kinds = set(self.entries.kinds.tolist())
        dependences = list(filter(None, self.dependences))
        # With a known sigma, what is found counts only where it widens an interval.
        counts = "residuals" in kinds or not any(noise.known for noise in self.likelihood.noises)
        allowed: dict[Allowance, bool] = {
            "groups": bool(self.by_groups),
            "correlation": counts and any(dependence.correlation for dependence in dependences),
            "scatter": counts and any(dependence.scatter for dependence in dependences),
        }
        return [name for name, holds in allowed.items() if holds and self.covariance.sandwiches]

    def deviance_gain(self) -> float:
        return deviance_gain(*self.unweighted, self.dependences) if any(self.dependences) else 0.0

    @cached_property
    def unweighted(self) -> tuple[Linearised, Loadings]:
        """The fit with every reading counting alike, so that sound residuals are alike, and its basis."""
        if all(noise.weights is None for noise in self.likelihood.noises):
            return self.local, self.basis
        plain = self.local.under(self.likelihood.unweighted())
        return plain, plain.basis(plain.information(blocked=self._is_blocked))

    def _sandwiches(self) -> Iterator[Sandwich]:
        textbook = self.textbook.sandwich
        yield textbook
        if any(self.dependences):
            yield self._from_residuals(textbook)
        if clusters := self.by_groups:
            always = self.problem.errors == "groups"
            yield self.textbook.with_dofs(Sandwich("groups", clusters.root, 0, always=always), clusters.dofs)

    def _from_residuals(self, textbook: Sandwich) -> Sandwich:
        parts = [
            OutputErrors.of(self.local, self.basis, output, dependence)
            for output, dependence in enumerate(self.dependences)
            if dependence and self.basis.variance[self.likelihood.places[output]].sum() > 1e-9
        ]
        size = len(textbook.root)
        matrix = textbook.root @ textbook.root.T
        own = 1.0
        for part in parts:
            matrix = matrix + (part.covariance - part.textbook)[:size, :size]
            ratios = part.covariance.diagonal()[size:] / np.maximum(part.textbook.diagonal()[size:], 1e-12)
            own = max(own, math.sqrt(ratios.max(initial=0)))

        def dofs(quantities: Loadings) -> Array:
            """By Satterthwaite's rule, and for the groups' own values the fewest."""
            total = np.einsum("qr,qr->q", quantities.shared @ matrix, quantities.shared) + 1e-300
            rest = 1.0
            inverse = 0.0
            fewest = math.inf
            for variances, dof in (part.variances(quantities.shared) for part in parts):
                rest = rest - variances / total
                inverse = inverse + (variances / total) ** 2 / dof
                fewest = min(fewest, dof.min(initial=math.inf))
            inverse = inverse + np.square(rest) / textbook.dofs_of(quantities)
            return np.where(quantities.own.any(axis=1), fewest, 1 / np.maximum(inverse, 1e-300))

        # Small residuals do not overrule a known sigma.
        always = not any(noise.known for noise in self.likelihood.noises)
        return self.textbook.with_dofs(Sandwich("residuals", matrix_power(matrix, 0.5), 0, own, always), dofs)

    def _ways_to_differ(self, plain: Linearised, count: int) -> list[Array]:
        """By an offset in each output, and in every parameter too or, with few rows to each, by a factor."""
        likelihood = plain.likelihood
        free = len(self.problem.space.free)
        offsets = np.zeros((likelihood.rows, len(likelihood.noises)))
        for output, place in enumerate(likelihood.places):
            offsets[place, output] = 1
        if free <= _MOST_COLUMNS and likelihood.readings > count * (free + len(likelihood.noises) + 0.5):
            return [
                offsets,
                np.hstack([offsets, plain.jacobian[:free].T * offsets.any(axis=1, keepdims=True)]),
            ]
        whitened = plain.predicted * likelihood.across(Noise.information, plain.predicted)
        return [offsets, np.hstack([offsets, offsets * np.resize(whitened, likelihood.rows)[:, None]])]

    @property
    def _can_be_checked(self) -> bool:
        return (
            self.has_noise
            and self.information.root.shape[1] + self.information.own_root.size > 0
            and self.information.root.shape[1] <= _MOST_DIRECTIONS
        )

    @cached_property
    def _specimen_codes(self) -> Array | None:
        """Each residual's specimen. A penalty has that of its entry, if one specimen owns that."""
        problem = self.problem
        if problem.specimens is None:
            return None
        names, codes = codes_of(problem.data.labels(problem.specimens)[problem.reading_rows])
        if len(names) < 2 or not problem.likelihood.has_penalties:
            return codes if len(names) > 1 else None
        low = np.full(len(problem.space.names), len(names))
        high = np.full(len(problem.space.names), -1)
        # These do not broadcast their values, so each parameter goes on its own.
        for entries in np.broadcast_to(problem.bound.structure.index, (len(problem.space.sizes), len(codes))):
            np.minimum.at(low, entries, codes)
            np.maximum.at(high, entries, codes)
        return np.append(
            codes, np.where(low == high, low, len(names))[problem.likelihood.penalised_entries()]
        )

    @cached_property
    def _is_blocked(self) -> bool:
        """Whether the finest grouping is eliminated first. Its blocks must then each lie in one specimen."""
        problem, structure = self.problem, self.problem.structure
        if not structure.grouped or problem.space.inputs or structure.size > _MOST_DIRECTIONS:
            return True
        if structure.size <= _FEW_ENTRIES and structure.size * problem.bound.rows <= _FEW_NUMBERS:
            return False
        blocks = structure.blocks[0][: problem.bound.rows]
        return self._specimen_codes is None or is_constant_by(blocks, self._specimen_codes[: len(blocks)])
