"""A model on data: its parameter space, the readings that are scored, and their likelihood."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from calib.common.arrays import Array, Arrays, Json, Key, codes_of, read_only
from calib.common.checks import flag, one_of, table_of
from calib.common.errors import InputError, UnsuitableData
from calib.common.notices import Notice
from calib.data.dataset import Data, Dataset, as_dataset
from calib.likelihood.likelihood import Likelihood
from calib.modelling.binding import Binding, matched, read_columns
from calib.modelling.column_sources import Source, parse_sources
from calib.modelling.declaration import label
from calib.modelling.evaluate_once import unlisted_parameters
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter, merge_settings
from calib.modelling.paths import has_history, refuse_broken_paths
from calib.modelling.predictions import as_declared
from calib.modelling.program_model import WrittenProgram
from calib.noise.residuals import Residual
from calib.problem import probes
from calib.problem.block_jacobian import Structure
from calib.problem.bound_model import BoundModel
from calib.problem.groups import Keys, guessed_specimens, joined_samples
from calib.problem.pairs import Feature, refuse_pairs
from calib.problem.penalties import latents_of, priors_of
from calib.problem.response import (
    NoiseSettings,
    Response,
    noise_settings,
    shared_sigma_notices,
    weighted_by_test,
)
from calib.problem.selection import refuse_unclear_tests, refuse_unseen_spreads, select, tests_of
from calib.problem.settings import KEYS, angle_hints, overlay, resolve, surprises
from calib.problem.space import Space, grouping_columns


class Problem:
    """A model on data. The keywords are the study file's keys, with the same values.

    A problem does not change: ``replace`` makes a variant of it. ``model``, ``data``, ``parameters``,
    ``group`` and ``observed`` tell what it holds.

    Args:
        model: The model.
        data: A ``Dataset``, a DataFrame or a dict of columns.
        columns: Where the model's columns come from, if not from those with their names.
        parameters: By name: a number fixes one, text ties it, and a dict or a ``Parameter`` frees it.
        group: The column that says which rows belong to one specimen or test, or a list of columns. By
            default the table's own column of specimen names serves for errors and folds, unless it is "none".
        residual: "absolute", "relative" or "log". By default, the model's own.
        sigma: The readings' known standard deviation: a number, or a column's name.
        relative_sigma: The same where only the ratios between rows are known.
        loss: "squares" or, against outliers, "huber", "soft-l1" or "cauchy".
        noise: ``{"scatter": "power"}``, ``{"correlation": "COLUMN"}``, or both.
        outputs: The five keywords above for any one output, by its name.
        errors: "auto" to allow for whatever the residuals show, "independent" for textbook errors, or
            "groups" for those from the scatter between groups.
        weights: "readings" if all count alike, or "tests" if no test counts for more than 20 readings. The
            second is the default for a history, a program and an element test, unless a sigma is known.
        effects: Whether the random effects of one grouping are "correlated", as they are by default from six
            groups up, or "independent".
        history: Whether a row depends on those before it. By default, what the model declares.
    """

    model: Model
    data: Dataset
    parameters: Mapping[str, Parameter]
    group: str | None
    # The group, or else the column that is taken to name the specimens.
    specimens: str | None
    # The columns behind each key of several.
    keys: Mapping[str, list[str]]
    errors: str
    weights: str
    notices: tuple[Notice, ...]
    settings: Json
    # The rows that are simulated, and the model on them.
    binding: Binding
    bound: BoundModel
    # What is scored, and its likelihood with nothing estimated yet.
    responses: tuple[Response, ...]
    likelihood: Likelihood
    # The responses' readings laid end to end, the table's row for each, and each of those rows once.
    readings: Array
    reading_rows: Array
    rows: Array
    is_part = False

    def __init__(
        self,
        model: Model,
        data: Data,
        *,
        columns: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        group: Key | None = None,
        residual: str | Residual | None = None,
        sigma: Any = None,
        relative_sigma: Any = None,
        loss: str = "squares",
        noise: Mapping[str, str] | None = None,
        outputs: Mapping[str, Mapping[str, Any]] | None = None,
        errors: str = "auto",
        history: bool | None = None,
        weights: str | None = None,
        effects: str | None = None,
    ) -> None:
        given = locals()
        settings = {key: given[key] for key in KEYS}
        settings["data"] = as_dataset(data)
        settings["columns"] = sources = parse_sources(columns or {})
        settings["parameters"] = named = merge_settings({}, parameters or {})
        one_of("errors", errors, ("auto", "independent", "groups"))
        one_of("weights", "tests" if weights is None else weights, ("tests", "readings"))
        one_of("effects", "correlated" if effects is None else effects, ("correlated", "independent"))

        keys = Keys(settings["data"], {})
        column = None
        if group is not None and not (isinstance(group, str) and group == "none"):
            column = keys.column("group", group)
            keys.table = keys.table.timed_by(column)
        matching = matched(model, keys.table, sources, named, observed=True, group=group)
        form = matching.model.grouped_by(column)
        form = form if history is None else form.altered(history=flag("history", history))
        form = form.altered(group=column) if isinstance(form, WrittenProgram) else form
        parameters = resolve(form, named)
        resolved = {name: keys.resolved(name, parameters[name], column) for name in parameters}
        vars(self).update(data=keys.table, keys=keys.parts, group=column, settings=settings, errors=errors)

        read = self._read(form, matching.sources, resolved)
        guessed = form.parameters.keys() - model.parameters.keys() - named.keys()
        if counts := probes.needed_whole(self.binding, self.space.exact, guessed):
            held = {name: replace(resolved[name], fixed=True) for name in counts}
            read = self._read(form, matching.sources, resolved | held)
        notices = (
            *matching.notices,
            *angle_hints(self.model, self.space),
            *read,
            *self._screened(),
            *unlisted_parameters(model, form, [*named, *counts]),
            *surprises(form, named, resolved),
        )
        vars(self).update(notices=tuple(dict.fromkeys(notices)))
        self.check()
        probes.check_batches(self.binding, self.space.exact, column)

    def replace(self, **changes: Any) -> "Problem":
        """Make a variant.

        Args:
            **changes: Any of the keywords above. Tables of parameters, columns and outputs merge key by key,
                and every other entry is replaced whole.

        Returns:
            The new problem.
        """
        variant = Problem(**overlay(self.settings, table_of("replace", changes, (*KEYS, "data"))))
        # Rows that were held out of this problem must not slip back in.
        kept = "data" in changes or not self.is_part
        return variant if kept else variant.take(np.isin(variant.rows, self.rows))

    @property
    def observed(self) -> Any:
        """The readings in use, in the model's unit. For several outputs, a dict of them."""
        return self.by_output(self.readings)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a Problem does not change. Make a variant with problem.replace(...).")

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        free = int(self.space.reported.sum())
        return f"<Problem: {label(self.model)} on {len(self)} rows of {self.data.name}, {free} free>"

    # What follows serves the rest of the program, and is not part of the public interface.

    @property
    def space(self) -> Space:
        return self.bound.space

    @property
    def places(self) -> list[slice]:
        """Where each response lies among the readings."""
        return self.likelihood.places

    @cached_property
    def structure(self) -> Structure:
        """That of all the residuals: the readings', then the penalties'."""
        if not self.likelihood.has_penalties:
            return self.bound.structure
        entries = self.likelihood.penalised_entries()
        codes = {
            column: np.append(levels, self.space.levels_in(column)[entries])
            for column, levels in self.bound.codes.items()
        }
        return self.space.structure(codes)

    @cached_property
    def coupled(self) -> bool:
        """Whether leaving a row out of the model's input may change the others' predictions."""
        if not probes.may_depend(self.model):
            return has_history(self.model)
        return probes.rows_depend(self.binding, self.space.exact) is not False

    @property
    def scope(self) -> list[str]:
        """What a checkpoint files its work under, so that none is taken over that was done by other rules."""
        weighted = any(noise.weights is not None for noise in self.likelihood.noises)
        correlated = any(len(latent.names) > 1 for latent in self.likelihood.latents)
        return [name for name, holds in (("weighted", weighted), ("correlated", correlated)) if holds]

    @property
    def rowwise(self) -> bool:
        """Whether the model may be called unasked, and on any rows."""
        return self.bound.batched and not self.model.costly and not self.coupled

    @property
    def residual(self) -> Residual:
        """The first output's, as is ``sigma``."""
        return self.responses[0].noise.residual

    @property
    def loss(self) -> str:
        """The first that is robust, if any is."""
        families = [noise.family for noise in self.likelihood.noises]
        return next((family.loss for family in families if not family.has_likelihood), "squares")

    @property
    def sigma(self) -> Array | None:
        return self.responses[0].noise.sigma

    def by_output(self, readings: Array) -> Any:
        pairs = zip(self.responses, self.places, strict=True)
        return as_declared(self.model, {response.output: readings[place] for response, place in pairs})

    def labels(self, column: str) -> Array:
        """A column of the data as text, for the rows in use."""
        return np.asarray(self.data.labels(column)[self.rows])

    def tests(self, rows: Array, group: str | None = None) -> Array:
        """A number for each test that these rows of the table belong to, by this ``group`` too."""
        return tests_of(self.data, self._groupings(group), rows)

    def model_columns(self) -> Arrays:
        """The model's prepared inputs and the readings that are scored, over the rows that are simulated."""
        readings = dict(zip(self.model.output_names, self.bound.laid_out(self.readings), strict=True))
        scored = {response.output: readings[response.output] for response in self.responses}
        return {**self.binding.prepared(), **scored}

    def refuse(self, *asked: Feature) -> None:
        """Refuse whatever this problem has, or is ``asked`` for, that cannot work together."""
        shared = {
            Feature.RANDOM: bool(self.space.random),
            Feature.NOISY_INPUT: bool(self.space.inputs),
            Feature.HISTORY: bool(self.space.inputs) and self.coupled,
            Feature.PROGRAM: self.model.costly is True,
        }
        for response in self.responses:
            refuse_pairs(
                [*asked, *filter(shared.get, shared), *response.features], response.noise.family.loss
            )

    def take(self, index: Array, space: Space | None = None) -> "Problem":
        """The same problem, scored on some of its rows. It keeps nothing that was learnt from the others."""
        return self.scoring(dict.fromkeys(self.binding.outputs, self.rows[index]), space)

    def scoring(self, rows: Mapping[str, Array], space: Space | None = None) -> "Problem":
        """The same with each output scored only on these rows of the table."""
        # Asked before copying, so that the part knows the answer for the whole.
        coupled = self.coupled
        part = copy.copy(self)
        responses = [
            response.take(np.isin(response.rows, rows[response.output])) for response in self.responses
        ]
        kept = np.isin(self.binding.rows, np.concatenate([response.rows for response in responses]))
        if coupled:
            kept = np.isin(self.bound.paths, self.bound.paths[kept])
        vars(part).update(is_part=True)
        part._attach(self.binding.take(kept), responses, space)
        return part

    def with_parameters(self, parameters: Mapping[str, Parameter]) -> "Problem":
        """The same rows and readings under other resolved parameters."""
        other = copy.copy(self)
        model = self.model.configured(parameters)
        vars(other).update(parameters=parameters, model=model)
        other._attach(replace(self.binding, model=model), self.responses)
        return other

    def with_exact_inputs(self) -> "Problem":
        if not self.space.inputs:
            return self
        other = copy.copy(self)
        other._attach(replace(self.binding, sigmas={}), self.responses)
        return other

    def converted(self, output: str, unit: str, factor: float) -> "Problem":
        """The same problem with an output whose residuals are absolute in another unit."""
        other = copy.copy(self)
        model = self.model.converted(output, unit, factor)
        columns = {**self.binding.columns, output: factor * self.binding.columns[output]}
        responses = [
            response.times(factor) if response.output == output else response for response in self.responses
        ]
        vars(other).update(model=model)
        other._attach(replace(self.binding, model=model, columns=columns), responses)
        return other

    def check(self) -> None:
        """Refuse rows on which it cannot be fitted, as those left by a fold may be."""
        self.refuse()
        for response in self.responses:
            with replace(self.binding, rows=response.rows).placing(UnsuitableData):
                response.check(is_alone=len(self.responses) == 1)
        if self.errors == "groups" and (self.specimens is None or len(set(self.labels(self.specimens))) < 2):
            raise InputError(
                'errors = "groups" needs two groups or more. Name their column with group = "COLUMN", or '
                "remove it."
            )
        refuse_unseen_spreads(self.space, self.likelihood)

    def _groupings(self, further: str | None = None) -> list[str]:
        """The group, and the columns by which parameters differ."""
        columns = (further, self.group, *grouping_columns(self.parameters))
        return [column for column in dict.fromkeys(columns) if column]

    def _screened(self) -> list[Notice]:
        if type(self.model).screen is Model.screen:
            return []
        with self.binding.placing(UnsuitableData):
            return list(self.model.screen(self.model_columns(), self.data.take(self.binding.rows)))

    def _read(
        self, form: Model, sources: Mapping[str, Source], parameters: Mapping[str, Parameter]
    ) -> list[Notice]:
        """Read the columns, and settle which rows are simulated and which are scored."""
        model = form.configured(parameters)
        vars(self).update(model=model, parameters=parameters)
        noises = noise_settings(model, self.settings, self.settings["outputs"])
        whole = read_columns(model, self.data, sources, observed=True)
        assumed = self._find_specimens(whole, noises)
        simulable, usable, responses, left_out = select(whole, noises, self._groupings())
        shared = list(shared_sigma_notices(whole, responses, self.settings["outputs"]))
        self._attach(whole.take(usable), responses)
        if has_history(model) and self.coupled:
            tests = self.tests(whole.rows)
            self._attach(whole.take(simulable & np.isin(tests, tests[self.rows])), responses)
            refuse_broken_paths(whole, self.rows, tests)
            if self.group:
                refuse_unclear_tests(whole, self.bound, self.group, tests)
        elif not usable.all() and self.coupled:
            self._attach(whole.take(simulable), responses)
        return [*whole.notices, *assumed, *left_out, *shared]

    def _find_specimens(self, whole: Binding, noises: Mapping[str, NoiseSettings]) -> list[Notice]:
        """Settle what parts the specimens, and whether each test or each reading has a weight."""
        sources = [*whole.sources.values(), *(noise.sigma for noise in noises.values() if noise.sigma)]
        used = [column for source in sources for column in source.needs()]
        specimens = self.group
        notices = list[Notice]()
        if self.settings["group"] is None:
            specimens, notices = guessed_specimens(self.model, self.data, used)
        if len(self._groupings()) == 1:
            notices += joined_samples(self.data, self._groupings(), self.keys, used)
        is_logged = has_history(self.model) or isinstance(self.model, WrittenProgram)
        usual = self.model.weights or ("tests" if is_logged else "readings")
        if any(noises[name].known for name in whole.outputs):
            usual = "readings"
        vars(self).update(specimens=specimens, weights=self.settings["weights"] or usual)
        return notices

    def _attach(self, binding: Binding, responses: Sequence[Response], space: Space | None = None) -> None:
        responses = [response for response in responses if len(response)]
        if self.weights == "tests":
            responses = weighted_by_test(responses, self.tests(np.arange(len(self.data)), self.specimens))
        if space is None:
            columns = grouping_columns(self.parameters)
            levels = {column: codes_of(self.data.labels(column)[binding.rows])[0] for column in columns}
            space = Space(self.parameters, levels, list(binding.sigmas), len(binding.rows))
        outputs = self.model.output_names
        simulated = binding.rows
        scored = [
            outputs.index(response.output) * len(simulated) + simulated.searchsorted(response.rows)
            for response in responses
        ]
        noises = tuple(response.noise for response in responses)
        readings = np.concatenate([noise.observed for noise in noises])
        known = all(noise.known for noise in noises)
        latents = latents_of(space, self.settings["effects"], np.inf if known else len(readings))
        vars(self).pop("structure", None)
        vars(self).update(
            binding=binding,
            bound=BoundModel(binding, space, np.concatenate(scored), self.group),
            responses=tuple(responses),
            likelihood=Likelihood(noises, latents, priors_of(space), space.owner),
            readings=read_only(readings),
            reading_rows=np.concatenate([response.rows for response in responses]),
            rows=reduce(np.union1d, [response.rows for response in responses]),
        )
