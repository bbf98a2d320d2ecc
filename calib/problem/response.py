"""One output of a problem: the rows that are scored, their readings, and how those scatter."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calib.common.arrays import Array
from calib.common.checks import one_of, table_of, text
from calib.common.errors import InputError, UnsuitableData, located
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.modelling.binding import Binding
from calib.modelling.column_sources import Source, parse_source
from calib.modelling.declaration import Declaration
from calib.noise.censored import Censored
from calib.noise.family import NORMAL, Family, OwnDeviance
from calib.noise.noise import Noise
from calib.noise.residuals import Residual, residual_of
from calib.noise.robust import LOSSES, Robust
from calib.noise.scatter import SCATTERS, Scatter
from calib.noise.serial import Serial
from calib.problem.pairs import Feature
from calib.problem.sigmas import read_sigmas
from calib.schema.study import NoiseKeys

NOISE_KEYS = tuple(NoiseKeys.__annotations__)
# Under weights = "tests", the most readings that one test counts for.
MOST_READINGS = 20


@dataclass(frozen=True, eq=False)
class Response:
    """``rows`` index the table, and ``along`` names the column of any correlation."""

    rows: Array
    noise: Noise
    sigma_source: Source | None
    along: str | None
    features: tuple[Feature, ...]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def output(self) -> str:
        return self.noise.output

    @property
    def observed(self) -> Array:
        return self.noise.observed

    @property
    def sides(self) -> Array:
        """-1 for a reading below its limit, 1 for one above, and otherwise 0."""
        family = self.noise.family
        return family.sides if isinstance(family, Censored) else np.zeros(len(self), int)

    def check(self, *, is_alone: bool) -> None:
        """Raise ``InputError``, with the index of any reading to blame, if it cannot be fitted."""
        residual = self.noise.residual
        sides = self.sides
        residual.check(self.observed)
        if not (is_alone or self.noise.known or residual.deviance or self.observed.any()):
            raise InputError(
                f"every reading of {self.output} is 0, so it shows no noise by which to weigh it against the "
                "other outputs. Give it a sigma, or leave its column out."
            )
        if not sides.any():
            return
        if sides.all():
            raise InputError(
                f"every reading of {self.output} lies beyond a limit, so there are too few real readings to "
                "fit. Add rows that were measured."
            )
        if (falling := (sides != 0) & (residual.slope(self.observed, self.observed) <= 0)).any():
            raise InputError(
                f"{residual.name} residuals fall as the prediction rises here, so they cannot take a limit. "
                'Use residual = "absolute".',
                int(falling.argmax()),
            )

    def take(self, index: Array) -> "Response":
        return replace(self, rows=self.rows[index], noise=self.noise.take(index))

    def times(self, factor: float) -> "Response":
        sigma = None if self.noise.sigma is None else factor * self.noise.sigma
        return replace(self, noise=replace(self.noise, observed=factor * self.observed, sigma=sigma))


@dataclass(frozen=True)
class NoiseSettings:
    """What a study says of one output's noise. ``along`` is the column of its correlation."""

    residual: Residual
    loss: str
    sigma_key: str
    sigma: Source | None
    scatter: Scatter
    along: str | None

    @classmethod
    def of(cls, model: Declaration, output: str, keys: Mapping[str, Any]) -> "NoiseSettings":
        noise = table_of("noise", {} if keys["noise"] is None else keys["noise"], ("scatter", "correlation"))
        return cls(
            residual_of(model.residual, output, keys["residual"]),
            one_of("loss", keys["loss"], ("squares", *LOSSES)),
            *_sigma_source(keys["sigma"], keys["relative_sigma"]),
            SCATTERS[one_of("noise.scatter", noise.get("scatter", "constant"), SCATTERS)],
            text("noise.correlation", noise["correlation"]) if "correlation" in noise else None,
        )

    def features(self, has_limits: bool) -> Iterator[Feature]:
        if self.residual.deviance:
            yield Feature.OWN_LIKELIHOOD
        if self.loss in LOSSES:
            yield Feature.ROBUST
        if self.sigma:
            yield Feature.SIGMA if self.sigma_key == "sigma" else Feature.RELATIVE_SIGMA
        if self.scatter.unknowns:
            yield Feature.SCATTER
        if self.along:
            yield Feature.CORRELATION
        if has_limits:
            yield Feature.LIMITS

    @property
    def known(self) -> bool:
        return self.residual.deviance or (self.sigma is not None and self.sigma_key == "sigma")

    def gaps(self, whole: Binding, output: str) -> dict[str, Array]:
        """The blank cells that keep a reading from being scored, by column."""
        gaps = whole.gaps([output])
        if self.sigma:
            with located(self.sigma_key):
                gaps[self.sigma.column or self.sigma_key] = np.isnan(self.sigma.read(whole.data)[0])
        if self.along:
            gaps[self.along] = np.isnan(positions(whole, self.along))
        return gaps

    def response(self, scored: Binding, output: str, tests: Array) -> Response:
        """For the rows of ``scored``, which belong to the ``tests`` with these numbers."""
        observed = scored.columns[output]
        sigma = None
        if self.sigma:
            sigma = read_sigmas(self.sigma_key, self.sigma, scored, output, self.residual, observed)
        serial = _serial(scored, self.along, tests) if self.along else None
        family = self._family(scored.sides.get(output))
        features = tuple(self.features(isinstance(family, Censored)))
        noise = Noise(output, self.residual, observed, family, sigma, self.known, self.scatter, serial)
        return Response(scored.rows, noise, self.sigma, self.along, features)

    def _family(self, sides: Array | None) -> Family:
        if sides is not None and sides.any():
            return Censored(sides=sides)
        if self.residual.deviance:
            return OwnDeviance()
        return Robust(self.loss) if self.loss in LOSSES else NORMAL


def weighted_by_test(responses: Sequence[Response], tests: Array) -> list[Response]:
    """With no test counting for more than some readings of an output. ``tests`` numbers the table's rows."""
    codes = [tests[response.rows] for response in responses]
    weights = [np.minimum(1, MOST_READINGS / np.bincount(tests)[tests]) for tests in codes]
    every = np.concatenate(weights)
    return [
        replace(
            response,
            noise=replace(response.noise, weights=output_weights / every.mean() if np.ptp(every) else None),
        )
        for response, output_weights in zip(responses, weights, strict=True)
    ]


def noise_settings(
    model: Declaration, shared: Mapping[str, Any], outputs: object
) -> dict[str, NoiseSettings]:
    """Each output's table laid over the study's own keys."""
    tables = table_of("outputs", outputs or {}, model.output_names)
    settings = {}
    for name in model.output_names:
        keys = table_of(f"outputs.{name}", tables.get(name, {}), NOISE_KEYS)
        cleared = {"sigma": None, "relative_sigma": None} if keys.keys() & {"sigma", "relative_sigma"} else {}
        with located(f"outputs.{name}" if keys else ""):
            settings[name] = NoiseSettings.of(model, name, {**shared, **cleared, **keys})
    return settings


def shared_sigma_notices(
    binding: Binding, responses: Sequence[Response], outputs: Mapping[str, Mapping[str, Any]] | None
) -> Iterator[Notice]:
    """One bare number is another scatter in each unit, so the units would then decide the fit."""
    sharing = [
        response
        for response in responses
        if response.noise.known
        and response.sigma_source
        and "sigma" not in (outputs or {}).get(response.output, {})
        and not response.sigma_source.read(binding.data)[1]
    ]
    # Other residuals than absolute ones are ratios. A unit that nobody states may be any.
    units = {
        (
            binding.stated.get(response.output)
            or binding.model.columns[response.output].unit
            or (response.output,)
        )
        if response.noise.residual.name == "absolute"
        else ""
        for response in sharing
    }
    if len(units) > 1:
        yield Notice(
            "sigma-shared",
            f"The one sigma serves {listing(response.output for response in sharing)}, as the same number "
            "in each "
            "one's own unit.",
            "Unless that is meant, give each its own sigma under [outputs.NAME].",
        )


def positions(binding: Binding, column: str) -> Array:
    """One of the model's inputs, or any other column of numbers, for the bound rows."""
    if column in binding.columns:
        return binding.columns[column]
    with located("noise.correlation"):
        return np.asarray(binding.data.numbers(column)[binding.rows])


def _serial(scored: Binding, column: str, tests: Array) -> Serial:
    serial = Serial(tests, positions(scored, column))
    data = scored.data
    if (repeats := np.flatnonzero(serial.distances == 0)).size:
        first, second = scored.rows[[serial.previous[repeats[0]], repeats[0]]]
        raise UnsuitableData(
            f"{data.place(second)}: {column} is {serial.positions[repeats[0]]:g}, as in row "
            f"{data.rows[first]} of the same test, so the two would have to err exactly alike. Name the "
            "group that tells them apart, correlate along a column that never repeats, or average such "
            "readings."
        )
    if serial.follows.sum() < 3:
        raise UnsuitableData(
            f"{data.name} has too few rows in each group to tell a correlation along {column}. Remove it."
        )
    return serial


def _sigma_source(sigma: Any, relative_sigma: Any) -> tuple[str, Source | None]:
    if sigma is not None and relative_sigma is not None:
        raise InputError(
            "both sigma and relative_sigma are given. Keep sigma if the standard deviations are known, "
            "and relative_sigma if only their ratios are."
        )
    key, entry = ("relative_sigma", relative_sigma) if sigma is None else ("sigma", sigma)
    if isinstance(entry, list | tuple) or np.ndim(entry) > 0:
        raise InputError(f"{key} is a list of values. Add them to the data as a column, and give its name.")
    return key, None if entry is None else parse_source(key, entry, key)
