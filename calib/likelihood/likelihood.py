"""The likelihood, as squares for a driver to minimise and a normaliser."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from calib.common.arrays import Array, selected
from calib.likelihood.latent import HELD, Latent
from calib.likelihood.priors import Prior
from calib.noise.noise import Noise
from calib.schema.tasks import LikelihoodState


@dataclass(frozen=True, eq=False)
class Likelihood:
    """-2 ln L = Σ residuals² + log_normaliser, at given latent values and with any priors counted.

    The residuals are each output's, then each latent's, and then the priors'. Methods take batches of vectors
    ``x`` with their predictions. ``owner`` gives the parameter that each entry of a vector belongs to.

    The ``offset`` is added to the residuals. In a fit it gives their squares the slope of the terms that are
    not squares, so that a driver finds the maximum. In a resample it carries the penalties' new errors, and
    ``repeats`` says how often each residual was drawn.
    """

    noises: tuple[Noise, ...]
    latents: tuple[Latent, ...]
    priors: tuple[Prior, ...]
    owner: Array
    offset: Array | None = None
    repeats: Array | None = None

    # Where things lie among the residuals

    @cached_property
    def blocks(self) -> list[slice]:
        """The residuals of each output, of each latent, and of the priors."""
        sizes = [*map(len, self.noises), *map(len, self.latents), len(self.priors)]
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    @property
    def places(self) -> list[slice]:
        return self.blocks[: len(self.noises)]

    @property
    def readings(self) -> int:
        return int(self.blocks[len(self.noises)].start)

    @property
    def rows(self) -> int:
        return int(self.blocks[-1].stop)

    @property
    def has_penalties(self) -> bool:
        return bool(self.latents or self.priors)

    @property
    def effects(self) -> list[Latent]:
        """The latents whose spreads are estimated."""
        return [latent for latent in self.latents if not latent.known]

    @property
    def is_scale_free(self) -> bool:
        """Whether the noise only scales the squares, so that least squares is the whole fit."""
        noise = self.noises[0]
        alone = len(self.noises) == 1 and not self.has_penalties
        return alone and noise.family.is_scale_free and not noise.unknowns

    def latent_blocks(self) -> Iterator[tuple[Latent, slice]]:
        return zip(self.latents, self.blocks[len(self.noises) :], strict=False)

    def penalised_entries(self) -> Array:
        """The entry that each residual after the readings' is about."""
        entries = [latent.entries.ravel() for latent in self.latents]
        return np.concatenate([*entries, [prior.entry for prior in self.priors]]).astype(int)

    def parts(self, predicted: Array) -> Iterator[tuple[Noise, Array]]:
        """Each output's noise, with its share of the predictions."""
        for noise, place in zip(self.noises, self.places, strict=True):
            yield noise, predicted[..., place]

    def across(self, method: Callable[[Noise, Array], Array], predicted: Array) -> Array:
        """A method of ``Noise``, for one output after another."""
        if len(self.noises) == 1:
            return method(self.noises[0], predicted)
        parts = [np.broadcast_arrays(method(noise, part), part)[0] for noise, part in self.parts(predicted)]
        return np.concatenate(parts, axis=-1)

    # Its value and its derivatives

    def residuals(self, x: Array, predicted: Array) -> Array:
        """What a driver squares, shaped (batch, rows)."""
        residuals = self.with_penalties(x, self.across(Noise.residuals, predicted))
        if self.offset is not None:
            residuals = residuals + self.offset
        return residuals if self.repeats is None else residuals * np.sqrt(self.repeats)

    def with_penalties(self, x: Array, residuals: Array) -> Array:
        if not self.has_penalties:
            return residuals
        latent = [latent.residuals(x) for latent in self.latents]
        return np.column_stack([residuals, *latent, *(prior.residual(x)[0] for prior in self.priors)])

    def log_normaliser(self) -> Array | float:
        of_noises = sum(noise.log_normaliser() for noise in self.noises)
        return of_noises + sum(latent.log_normaliser() for latent in self.latents)

    def deviance(self, x: Array, predicted: Array, *, integrate_sds: bool = False) -> Array:
        """-2 ln L less the terms in ln 2π, with any scatter taken at these very predictions.

        Under the prior 1/σ an unknown sd of normal noise integrates out, which leaves n ln(Σ residuals²).
        """
        likelihood = self.at(predicted)
        residuals = likelihood.with_penalties(x, likelihood.across(Noise.residuals, predicted))
        squares = [np.einsum("bn,bn->b", residuals[:, rows], residuals[:, rows]) for rows in self.blocks]
        for output, noise in enumerate(self.noises if integrate_sds else ()):
            if noise.has_free_sd:
                squares[output] = noise.counts.sum() * np.log(squares[output])
        return np.asarray(sum(squares) + likelihood.log_normaliser())

    def jacobian(self, x: Array, slopes: Array, chain: Array, parameters: Array | None = None) -> Array:
        """The residuals' derivatives, shaped (batch, parameters, rows).

        ``slopes`` are the predictions' and ``chain`` the residuals' by the predictions. The centres of random
        effects come last among the parameters, and have no slopes.
        """
        jacobian = slopes if chain.size == 1 and chain.item() == 1 else slopes * chain[..., None, :]
        if any(noise.serial for noise in self.noises):
            jacobian = self.across(Noise.decorrelate, jacobian.swapaxes(0, 1)).swapaxes(0, 1)
        if self.has_penalties:
            penalties = self.penalty_jacobian(x)
            penalties = penalties if parameters is None else penalties[:, parameters]
            whole = np.zeros((*penalties.shape[:2], self.rows))
            whole[:, : jacobian.shape[1], : self.readings] = jacobian
            whole[..., self.readings :] = penalties
            jacobian = whole
        return jacobian if self.repeats is None else jacobian * np.sqrt(self.repeats)[:, None]

    def penalty_jacobian(self, x: Array) -> Array:
        jacobian = np.zeros((len(x), self.owner[-1] + 1, self.rows - self.readings))
        for latent, block in self.latent_blocks():
            rows = slice(block.start - self.readings, block.stop - self.readings)
            slopes = latent.slopes()
            fitted = latent.centres != HELD
            jacobian[:, self.owner[latent.entries[:, 0]], rows] = slopes
            jacobian[:, self.owner[latent.centres[fitted]], rows] = -slopes[..., fitted, :]
        for row, prior in enumerate(self.priors, -len(self.priors)):
            jacobian[:, self.owner[prior.entry], row] = prior.residual(x)[1]
        return jacobian

    def information_jacobian(self, x: Array, predicted: Array, slopes: Array) -> Array:
        """The Jacobian whose JᵀJ is the information."""
        return self.jacobian(x, slopes, self.across(Noise.information, predicted))

    # Other likelihoods

    def changed(self, change: Callable[[Noise, Array], Noise], predicted: Array) -> "Likelihood":
        return replace(self, noises=tuple(change(*part) for part in self.parts(predicted)))

    def at(self, predicted: Array) -> "Likelihood":
        """With any scatter that changes taken at these predictions."""
        changes = any(noise.scatter.unknowns for noise in self.noises)
        return self.changed(Noise.at, predicted) if changes else self

    def unweighted(self) -> "Likelihood":
        return replace(self, noises=tuple(replace(noise, weights=None) for noise in self.noises))

    def simulate(
        self, x: Array, predicted: Array, leverages: Array, size: int, rng: np.random.Generator
    ) -> "Likelihood":
        """A batch of new experiments about one fit. Penalties get new errors too, as readings do."""
        noises = tuple(
            noise.simulate(predicted[place], float(np.sum(1 - leverages[place])), size, rng)
            for noise, place in zip(self.noises, self.places, strict=True)
        )
        offset = np.zeros((size, self.rows))
        offset[:, self.readings :] = rng.normal(size=(size, self.rows - self.readings))
        offset -= self.with_penalties(x[None], np.zeros((1, self.readings)))
        return replace(self, noises=noises, offset=offset)

    def select(self, members: Array) -> "Likelihood":
        """For some members of a batch whose readings or noises differ."""
        return Likelihood(
            tuple(noise.select(members) for noise in self.noises),
            tuple(latent.select(members) for latent in self.latents),
            self.priors,
            self.owner,
            selected(self.offset, members),
            selected(self.repeats, members),
        )

    def state(self) -> LikelihoodState:
        """What has been estimated of it."""
        noises = {
            noise.output: {"sd": noise.sd, "robust_scale": noise.family.scale, **noise.estimates}
            for noise in self.noises
        }
        return LikelihoodState(
            noises=noises,
            roots=[latent.root for latent in self.effects],
            vanished=[latent.vanished.tolist() for latent in self.effects],
            offset=self.offset,
        )

    def restored(self, state: LikelihoodState) -> "Likelihood":
        noises = []
        for noise in self.noises:
            saved = state["noises"][noise.output]
            family = replace(noise.family, scale=saved["robust_scale"])
            shape = {unknown.name: saved[unknown.name] for unknown in noise.unknowns}
            noises.append(replace(noise, sd=saved["sd"], family=family, shape=shape))
        effects = [
            replace(latent, root=root, vanished=np.array(vanished))
            for latent, root, vanished in zip(self.effects, state["roots"], state["vanished"], strict=True)
        ]
        latents = (*effects, *self.latents[len(effects) :])
        return replace(self, noises=tuple(noises), latents=latents, offset=state["offset"])
