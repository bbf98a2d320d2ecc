"""A study with data: its variants are fitted, validated and analysed, and the best is swept."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from calib.analysis.comparison import Contest, nothing_left
from calib.analysis.outcome import Analysis
from calib.analysis.sweep import check_sweep, sweep
from calib.common.arrays import Json
from calib.common.csv_writing import Columns
from calib.common.errors import CannotWrite, FitError, InputError, located
from calib.common.notices import Notice
from calib.fitting.plot_data import add_held_out
from calib.running.context import current, running
from calib.schema.fit import FitRecord
from calib.study.fingerprint import fingerprint
from calib.study.predictions import prediction_table
from calib.study.result import Result
from calib.study.tables import files_named
from calib.study.variants import Setup
from calib.study.work import Work, study_result

_UNFINISHED = Notice(
    "interrupted",
    "The run was interrupted after this fit, before its folds or analyses. Resume it to finish.",
)


class Calibration(Work):
    def __init__(self, setup: Setup) -> None:
        if not setup.variants:
            raise nothing_left(setup.failures)
        self.setup, self._keys, variants = setup, setup.study.keys, setup.variants
        with located(setup.study.name):
            setup.check_requests()
            # A variant with nothing to fit has nothing to be uncertain of.
            self._requests = {
                name: each.requests if each.problem.space.names else {} for name, each in variants.items()
            }
            problems = {name: variant.problem for name, variant in variants.items()}
            self.contest = Contest(
                problems, {name: each.settings for name, each in variants.items()}, setup.plan, setup.judge()
            )
            if "sweep" in self._keys:
                check_sweep(next(iter(problems.values())).model, **{"grid": {}, **self._keys["sweep"]})
        self.contest.failures |= setup.failures
        tables = [
            request.table for own in self._requests.values() for request in own.values() if request.table
        ]
        self.fingerprint = fingerprint(self._keys, setup.loader.digests, [setup.data, *tables])
        self.inputs = files_named(self._keys, setup.study.folder)
        self._extras: dict[str, dict[str, Analysis | Notice]] = {name: {} for name in variants}
        self._sweep: Json | None = None

    def compute(self) -> None:
        self.contest.run()
        journal = current().journal
        for name, fit in self.contest.fits.items():
            for kind, request in self._requests[name].items():
                try:
                    with running(journal=journal and journal.within(kind, name)):
                        self._extras[name][kind] = request.run(fit)
                except (InputError, FitError) as error:
                    self._extras[name][kind] = _failed(kind, error)
        if "sweep" in self._keys:
            ranking = self.contest.content({name: fit.outline() for name, fit in self.contest.fits.items()})[
                "ranking"
            ]
            try:
                self._sweep = sweep(
                    self.contest.fits[ranking[0]], **{"grid": {}, **self._keys["sweep"]}
                ).to_dict()
            except InputError as error:
                self.setup.notices.append(_failed("sweep", error))

    def result(self, *, finished: bool) -> Result:
        content = self.contest.content({name: self._entry(name, finished) for name in self.contest.fits})
        content["warnings"] += [each.to_dict() for each in self.setup.notices]
        parts = {**content, **self.setup.facts(self.setup.data), "sweep": self._sweep}
        return study_result(self._keys, self.fingerprint, finished, parts)

    def table(self, result: Result) -> Iterable[Columns]:
        return prediction_table(self.contest, result.ranking)

    def _entry(self, name: str, finished: bool) -> FitRecord:
        fit, variant, extras = self.contest.fits[name], self.setup.variants[name], self._extras[name]
        entry = fit.entry(variant.plot)
        entry["model"]["spec"] = variant.spec
        for found in extras.values():
            if isinstance(found, Notice):
                entry["warnings"].append(found.to_dict())
            else:
                entry.update(cast(FitRecord, found.entry_keys()))
        validation, held = self.contest.validations.get(name), self.contest.held
        if validation and held is not None:
            unseen, predicted = self.contest.problems[name].take(held), validation.readings
            with np.errstate(all="ignore"):
                add_held_out(entry, fit.drawing(unseen, predicted[np.isfinite(predicted)]))
        complete = (validation or not self.setup.plan) and extras.keys() >= self._requests[name].keys()
        if not (finished or complete or fit.status == "interrupted"):
            entry["status"] = "interrupted"
            entry["warnings"].insert(0, _UNFINISHED.to_dict())
        return entry


def _failed(kind: str, error: Exception) -> Notice:
    """An analysis that cannot be made costs only itself, unless the disk is to blame."""
    if isinstance(error, CannotWrite):
        raise error
    return Notice("analysis-failed", f"The {kind} analysis could not be made: {error}")
