"""A study with data: its variants are fitted, validated and analysed, and the best is swept."""

from collections.abc import Iterable

import numpy as np

from calib.analysis.comparison import Contest, nothing_left
from calib.analysis.folds import Plan
from calib.analysis.sweep import check_sweep, sweep
from calib.common.arrays import Json
from calib.common.csv_writing import Columns
from calib.common.errors import InputError, located
from calib.fitting.plot_data import add_held_out
from calib.schema.fit import FitRecord
from calib.schema.study import given
from calib.study.predictions import prediction_table
from calib.study.result import Result
from calib.study.variants import Setup
from calib.study.work import UNFINISHED, Fitting, failed_analysis


class Calibration(Fitting):
    def __init__(self, setup: Setup) -> None:
        if not setup.variants:
            raise nothing_left(setup.failures)
        super().__init__(setup, setup.data)
        study = self.file.study
        problems = {name: variant.problem for name, variant in setup.variants.items()}
        settings = {name: variant.settings for name, variant in setup.variants.items()}
        with located(self.file.name):
            plan = Plan(**given(study.validate)) if study.validate else None
            self.contest = Contest(problems, settings, plan, setup.judge())
            if study.sweep:
                check_sweep(next(iter(problems.values())).model, **given(study.sweep))
        self.contest.failures |= setup.failures
        self._sweep: Json | None = None

    def compute(self) -> None:
        self.contest.run()
        fits = self.contest.fits
        for name, fit in fits.items():
            self.analyse(fit, name)
        if section := self.file.study.sweep:
            ranking = self.contest.content({name: fit.outline() for name, fit in fits.items()})["ranking"]
            try:
                self._sweep = sweep(fits[ranking[0]], **given(section)).to_dict()
            except InputError as error:
                self.setup.notices.append(failed_analysis("sweep", error))

    def content(self, *, finished: bool) -> Json:
        content = self.contest.content({name: self._entry(name, finished) for name in self.contest.fits})
        content["warnings"] += [notice.to_dict() for notice in self.setup.notices]
        return {**content, **self.facts(), "sweep": self._sweep}

    def table(self, result: Result) -> Iterable[Columns]:
        return prediction_table(self.contest, result.ranking)

    def _entry(self, name: str, finished: bool) -> FitRecord:
        fit = self.contest.fits[name]
        entry = fit.entry(self.setup.variants[name].plot)
        self.complete(entry, name)
        validation = self.contest.validations.get(name)
        if validation and self.contest.held is not None:
            unseen = self.contest.problems[name].take(self.contest.held)
            predicted = validation.readings[np.isfinite(validation.readings)]
            with np.errstate(all="ignore"):
                add_held_out(entry, fit.drawing(unseen, predicted))
        complete = (validation or not self.contest.plan) and self.is_analysed(name)
        if not (finished or complete or fit.status == "interrupted"):
            entry["status"] = "interrupted"
            entry["warnings"].insert(0, UNFINISHED.to_dict())
        return entry
