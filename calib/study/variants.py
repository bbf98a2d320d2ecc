"""From a study to its variants, each ready to be fitted. Bad input shows here, before any work."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from calib.analysis.registry import ANALYSES, Request
from calib.common.arrays import Json
from calib.common.checks import one_of
from calib.common.errors import InputError, UnsuitableData, located
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.fitting.plot_data import Plot, axes
from calib.fitting.solving import Settings
from calib.io.within_groups import Group
from calib.modelling.model import Model
from calib.problem.problem import Problem
from calib.problem.settings import overlay
from calib.running.workers import Failure
from calib.schema.study import Variant, given
from calib.study.file import StudyFile
from calib.study.fingerprint import resolved
from calib.study.model_loader import ModelLoader
from calib.study.tables import Tables, load_table

_SIGMA_KEYS = ("sigma", "relative_sigma")


@dataclass(frozen=True)
class PreparedVariant:
    """``spec`` is what named its model, and ``requests`` are the analyses that it asks for, by kind."""

    problem: Problem
    group: Group
    settings: Settings
    spec: Any
    plot: Plot
    requests: dict[str, Request]


class Models:
    """The model of each of a study's ``variants``, and the ``shared`` one that the study names, if any."""

    def __init__(self, file: StudyFile, tables: Tables, loader: ModelLoader) -> None:
        self._study = file.study
        self._tables = tables
        self.loader = loader
        self.variants: dict[str, Model] = {}
        for name, variant in self._study.variants.items():
            with _within(file, name):
                self.variants[name] = self._load(variant)
        known = dict.fromkeys(column for model in self.variants.values() for column in model.columns)
        with located(file.name):
            for section, entries in (
                ("columns", tables.columns),
                ("outputs", self._study.problem.get("outputs", {})),
            ):
                with located(f"[{section}]"):
                    for column in entries:
                        one_of("model column", column, known)
            self.shared = self._load(Variant({})) if "model" in self._study.problem else None

    def _load(self, variant: Variant) -> Model:
        keys = self._study.problem | variant.problem
        spec = keys["model"]
        if isinstance(spec, Model):
            return spec
        mapped = [
            *variant.problem.get("columns", {}),
            *self._study.problem.get("columns", {}),
            *self._tables.mapped,
        ]
        function = spec.rpartition(":")[2] if isinstance(spec, str) else ""
        if function in self._tables:
            mapped.append(function)
        outputs = variant.problem.get("outputs") or self._study.problem.get("outputs", {})
        return self.loader.load(spec, mapped, several=list(outputs))


class Setup:
    """A study's ``variants`` on its ``data``, and as ``failures`` those whose models the data do not suit."""

    def __init__(self, file: StudyFile, models: Models, columns: Mapping[str, Any], data: Dataset) -> None:
        self.file = file
        self.models = models
        self.data = data
        self.notices: list[Notice] = []
        self.variants: dict[str, PreparedVariant] = {}
        self.failures: dict[str, Failure] = {}
        self._study = file.study
        self._columns = columns
        for name, variant in self._study.variants.items():
            try:
                self.variants[name] = self._prepared(name, variant)
            except UnsuitableData as error:
                self.failures[name] = Failure(str(error), bad_input=True)

    def judge(self) -> Problem | None:
        """The first variant under the study's own sigmas, if any variant has others."""
        if not self._study.validate or not any(map(_has_sigmas, self._study.variants.values())):
            return None
        first = next(iter(self.variants.values())).problem
        keys: Mapping[str, Any] = self._study.problem
        outputs = {}
        for response in first.responses:
            written = keys.get("outputs", {}).get(response.output, {})
            sigmas = {key: written[key] for key in _SIGMA_KEYS if key in written}
            outputs[response.output] = sigmas | {"residual": response.noise.residual}
        sigmas = {key: keys.get(key) for key in _SIGMA_KEYS}
        return Problem(**{**first.settings, **sigmas, "noise": None, "outputs": outputs})

    def check_requests(self) -> None:
        """An analysis that no variant allows is bad input."""
        for kind in ANALYSES:
            asking = [variant for variant in self.variants.values() if kind in variant.requests]
            refusals = [_refusal(variant.requests[kind], variant.problem) for variant in asking]
            if asking and all(refusals):
                raise InputError(f"{kind}: {refusals[0]}")

    def _prepared(self, name: str, variant: Variant) -> PreparedVariant:
        model = self.models.variants[name]
        try:
            settings = Settings(**given(variant.fit))
            keys = overlay(self._shared_keys(model), {**variant.problem, "model": model})
            group = keys.get("group")
            problem = Problem(data=self.data, **keys)
            plot = self._plot(problem, Plot(**given(variant.plot)))
        except UnsuitableData:
            raise
        except InputError:
            with _within(self.file, name):
                raise
        requests = {}
        load = partial(load_table, folder=self.file.folder)
        for kind, analysis in ANALYSES.items():
            if section := getattr(variant, analysis.section):
                with located(self.file.name):
                    if request := analysis.request(given(section), settings.seed, load):
                        requests[kind] = request
        spec = (self._study.problem | variant.problem)["model"]
        return PreparedVariant(problem, group, settings, _plain_spec(spec), plot, requests)

    def _shared_keys(self, model: Model) -> Json:
        """The study's own keys of a problem, as far as they concern this model."""
        keys: Json = {**self._study.problem, "model": self.models.shared}
        for section, entries in (("columns", self._columns), ("outputs", keys.get("outputs", {}))):
            keys[section] = {name: entry for name, entry in entries.items() if name in model.columns}
        if self._study.each is not None:
            keys.setdefault("group", self._study.each)
        # Errors compare only on one scale, so where the models' own differ, the study's model decides.
        residual = (self.models.shared or next(iter(self.models.variants.values()))).residual
        if isinstance(residual, str) and isinstance(model.residual, str):
            keys.setdefault("residual", residual)
        return keys

    def _plot(self, problem: Problem, plot: Plot) -> Plot:
        inputs = self.models.shared.columns if self.models.shared else {}
        if plot.x and plot.x in inputs and plot.x not in problem.model.inputs and plot.x not in self.data:
            # The study's own model has this input, and this variant's has not.
            plot = replace(plot, x=None)
        axes(problem, plot.x, plot.by)
        return plot


@contextmanager
def _within(file: StudyFile, variant: str) -> Iterator[None]:
    with located(file.name), located(f'variant "{variant}"' if file.keys.get("variants") else ""):
        yield


def _has_sigmas(variant: Variant) -> bool:
    tables = (variant.problem, *variant.problem.get("outputs", {}).values())
    return any(key in table for table in tables for key in _SIGMA_KEYS)


def _plain_spec(spec: Any) -> Any:
    if isinstance(spec, Model):
        return spec.spec_text()
    return resolved({"model": spec})["model"] if isinstance(spec, Mapping) else spec


def _refusal(request: Request, problem: Problem) -> str | None:
    try:
        request.check(problem)
    except InputError as error:
        return str(error)
    return None
