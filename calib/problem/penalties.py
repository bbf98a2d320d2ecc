"""A space's random effects, noisy inputs and priors, as the terms that they add to the likelihood."""

from collections.abc import Sequence

import numpy as np

from calib.likelihood.latent import HELD, Latent
from calib.likelihood.priors import Prior
from calib.problem.space import Space

# Fewer groups tell next to nothing of a correlation.
FEWEST_CORRELATED = 6


def latents_of(space: Space, effects: str | None, readings: float) -> tuple[Latent, ...]:
    """The random effects, with those of one grouping joined if they are correlated, and then the inputs.

    ``readings`` counts those that have to tell the noise as well as the effects.
    """
    sets: dict[tuple[str, str], list[str]] = {}
    for name in space.random:
        column = str(space.column(name))
        groups = len(space.levels[column])
        count = sum(space.column(other) == column for other in space.random)
        can_be_told = groups >= max(FEWEST_CORRELATED, count + 2) and readings > count * groups
        correlated = effects == "correlated" if effects else can_be_told
        sets.setdefault((column, "" if correlated else name), []).append(name)
    places = space.slices[len(space.free) : space.modelled]
    inputs = [_true_input(name, place) for name, place in zip(space.inputs, places, strict=True)]
    return (*(effects_of(space, names) for names in sets.values()), *inputs)


def priors_of(space: Space) -> tuple[Prior, ...]:
    """That of a random parameter is on its centre."""
    return tuple(
        Prior(entry, law, bool(space.log[entry]))
        for entry in np.flatnonzero(~space.latent).tolist()
        if (law := space.entries[entry].prior)
    )


def effects_of(space: Space, names: Sequence[str]) -> Latent:
    places = [space.place(name) for name in names]
    return Latent(
        tuple(names),
        entries=np.array([np.arange(place.start, place.stop) for place in places]),
        centres=np.array([space.centres.get(name, HELD) for name in names]),
        held=space.start[[place.start for place in places]],
        root=np.eye(len(names)),
        vanished=np.zeros(len(names), bool),
    )


def _true_input(name: str, place: slice) -> Latent:
    entries = np.arange(place.start, place.stop)[None]
    return Latent((name,), entries, np.array([HELD]), np.zeros(1), np.eye(1), np.zeros(1, bool), known=True)
