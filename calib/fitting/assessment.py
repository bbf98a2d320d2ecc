"""How far to trust a solution, worked out when first asked, and its record in a result."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from calib.common.arrays import Array, plain
from calib.common.errors import InputError
from calib.common.notices import LEVELS, SYNTHETIC, Notice
from calib.evaluation.solution import Solution
from calib.fitting.plot_data import Drawing, Plot, undrawn
from calib.fitting.solving import Settings
from calib.inference import fit_checks
from calib.inference.advice import ways_to_determine
from calib.inference.estimates import Estimates
from calib.inference.reading_checks import reading_notices, robust_notices
from calib.inference.rounding import blurred_by_rounding, coarse_placeholders, doubts_of_program
from calib.inference.statistics import statistics_of
from calib.inference.uncertainty import Uncertainty
from calib.modelling.binding import Binding
from calib.modelling.declaration import Declaration, Evaluation, label
from calib.modelling.evaluate_once import outside_published_range, review
from calib.modelling.paths import has_history
from calib.prediction.predictor import Predictor
from calib.prediction.saving import predictor_record
from calib.problem.probes import dependence_notices
from calib.problem.problem import Problem
from calib.running.blas import computing
from calib.schema.fit import Allowance, FitRecord, StatisticsRecord
from calib.schema.parts import ModelRecord

_MOST_CORRELATED = 50


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """What lies behind a ``Fit``. It serves the analyses, and is not part of the public interface."""

    problem: Problem
    settings: Settings
    solution: Solution

    @cached_property
    def uncertainty(self) -> Uncertainty | None:
        """None where there are no errors to give: for the budget, rounding, or no finite optimum."""
        lacking = self._endless or self.solution.status == "budget" or self._doubts
        return None if lacking else self._linearised

    def require_errors(self, analysis: str) -> Uncertainty:
        if not self.uncertainty or not self.uncertainty.has_noise:
            raise InputError(
                f"{analysis} needs a fit with standard errors, and this one has none. See its warnings."
            )
        return self.uncertainty

    @cached_property
    def fitted(self) -> Array:
        """The predictions of the readings. With noisy inputs, the solution's are at the true ones instead."""
        space = self.problem.space
        if not space.inputs:
            return self.solution.predicted
        return np.asarray(
            self.problem.with_exact_inputs().bound.predict(self.solution.x[None, space.reported])[0][0]
        )

    @property
    def allowed_for(self) -> list[Allowance]:
        with computing():
            return self.uncertainty.allowed_for if self.uncertainty else []

    @cached_property
    def estimates(self) -> Estimates:
        with computing():
            return Estimates(self.problem, self.solution, self.uncertainty)

    @cached_property
    def predictor(self) -> Predictor:
        with computing():
            return Predictor.of(self.problem, self.solution, self.fitted, self.uncertainty)

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        with computing():
            return tuple(sorted(self._notices(), key=lambda notice: LEVELS.index(notice.level)))

    @cached_property
    def statistics_record(self) -> StatisticsRecord:
        with computing():
            return statistics_of(self.problem, self.solution, self.fitted, self._linearised)

    def correlations(self, entries: Array) -> Array:
        if not self.uncertainty:
            return np.full((len(entries), len(entries)), np.nan)
        with computing():
            return self.uncertainty.covariance.correlations(entries)

    def drawing(self, problem: Problem, predicted: Array) -> Drawing:
        """For the fitted problem, or for another whose readings this fit has ``predicted``."""
        slopes = self.solution.slopes
        loadings = None
        information = self.predictor.precision.information
        if problem is self.problem and information and slopes is not None:
            free = len(problem.space.free)
            loadings = information.loadings(slopes[:free], problem.bound.structure.index[:free])
        # Drawing between the rows calls the model, which a slow one or a budget may not afford.
        affordable = self.settings.budget is None and self.solution.status != "interrupted"
        able = problem.rowwise or (has_history(problem.model) and not problem.model.costly)
        return Drawing(problem, predicted, self.predictor, loadings, affordable and able)

    def entry(self, plot: Plot) -> FitRecord:
        """One entry of "fits" in a result file."""
        drawn = self.drawing(self.problem, self.fitted).record(plot)
        # Where the weights are fitted too, losses from different stages of a search cannot be compared.
        search = plain(self.solution.history) if self.problem.likelihood.is_scale_free else []
        return {**self.outline(), **drawn, "search": search, "predictor": predictor_record(self.predictor)}

    def outline(self) -> FitRecord:
        """The entry without its bulky parts."""
        problem, solution, estimates, data = self.problem, self.solution, self.estimates, self.problem.data
        shared = np.flatnonzero(~problem.space.own)[:_MOST_CORRELATED]
        names = [problem.space.names[entry] for entry in shared]
        matrix = self.correlations(shared)
        outline = {
            "status": solution.status,
            "evaluations": solution.evaluations,
            "failures": solution.failures,
            "driver": self.settings.driver,
            "seed": self.settings.seed,
            "model": describe_model(problem.model, problem.responses[0].output),
            "data": {key: getattr(data, key) for key in ("name", "synthetic", "description", "source")},
            "group": problem.group,
            "residual": problem.residual.name,
            "loss": problem.loss,
            "weights": problem.weights,
            "noisy_inputs": problem.space.inputs,
            "allowed_for": self.allowed_for,
            "free": int(np.sum(~problem.space.latent)),
            "parameters": estimates.parameters,
            "derived": {}
            if self._endless
            else {name: estimate.as_derived() for name, estimate in estimates.derived.items()},
            "findings": problem.model.findings(self._evaluation[1]),
            "confounded": [
                {"parameters": together, "combinations": count} for together, count in estimates.sets
            ],
            "fix": ways_to_determine(estimates),
            "statistics": self.statistics_record,
            "warnings": self.notices,
            "remarks": list(fit_checks.correlation_remarks(names, matrix)),
            "correlation": {"names": names, "matrix": matrix},
            "search": [],
            **undrawn(Plot()),
        }
        return cast(FitRecord, plain(outline))

    @property
    def _endless(self) -> bool:
        reviews = type(self.problem.model).review is not Declaration.review
        return reviews and any(notice.code == "no-finite-optimum" for notice in self._review)

    @cached_property
    def _linearised(self) -> Uncertainty | None:
        with computing():
            slopes = self.solution.slopes
            return None if slopes is None else Uncertainty(self.problem, self.solution, slopes)

    @cached_property
    def _doubts(self) -> list[Notice]:
        """Reasons, in how the model is evaluated, to give no errors."""
        if not self._linearised:
            return []
        with computing():
            rounding = blurred_by_rounding(self._linearised)
            return [rounding] if rounding else list(doubts_of_program(self._linearised))

    @cached_property
    def _evaluation(self) -> tuple[Binding, Evaluation]:
        return self.problem.bound.evaluation(self.solution.x, self.fitted)

    @cached_property
    def _review(self) -> tuple[Notice, ...]:
        return tuple(review(*self._evaluation))

    def _notices(self) -> Iterator[Notice]:
        problem, solution = self.problem, self.solution
        if problem.data.synthetic:
            yield SYNTHETIC
        yield from problem.notices
        if solution.status != "interrupted":
            yield from dependence_notices(
                problem.binding, problem.space.exact, problem.group, solution.x[problem.space.reported]
            )
        checks = [
            *fit_checks.run_notices(problem, solution),
            *self._doubts,
            *coarse_placeholders(self.estimates),
            *fit_checks.quality_notices(problem, solution),
            *fit_checks.verdict_notices(self.estimates),
            *(self._error_notices(self.uncertainty) if self.uncertainty else ()),
        ]
        yield from fit_checks.search_notices(solution, checks, "correlation" in self.allowed_for)
        # With no finite optimum to reach, a search must stall or meet a bound, and the model says why.
        expected = ("stalled", "at-bound") if self._endless else ()
        yield from (notice for notice in checks if notice.code not in expected)
        yield from self._review
        if not problem.space.names:
            yield from outside_published_range(problem.binding)

    def _error_notices(self, uncertainty: Uncertainty) -> Iterator[Notice]:
        yield from fit_checks.conditioning_notices(self.estimates, uncertainty)
        yield from robust_notices(uncertainty)
        if not uncertainty.has_noise and min(uncertainty.textbook.spares) <= 0:
            yield Notice(
                "no-degrees-of-freedom",
                "The curve can pass through every row, so nothing is left to estimate errors from.",
                "Add rows, fix parameters, or give sigma.",
            )
        if self.solution.status == "converged" and len(self.solution.x) and uncertainty.has_noise:
            yield from fit_checks.optimum_notices(self.solution, uncertainty)
            yield from fit_checks.prior_notices(uncertainty)
            yield from reading_notices(uncertainty)


def describe_model(model: Declaration, output: str | None = None) -> ModelRecord:
    """``output`` is the one that keys which speak of a single output mean. By default it is the first."""
    return ModelRecord(
        name=label(model),
        title=model.title,
        equation=model.equation,
        source=model.source,
        notes=list(model.notes),
        output=output or model.output_names[0],
        columns={
            name: {"unit": c.unit or "", "meaning": c.meaning, "log": c.log}
            for name, c in model.columns.items()
        },
        spec=None,
        outputs=list(model.output_names),
        history=has_history(model),
    )
