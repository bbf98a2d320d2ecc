"""A study with ``each``: every variant is fitted to every specimen on its own."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

import numpy as np

from calib.analysis.alignment import aligned
from calib.analysis.comparison import comparison_record, nothing_left
from calib.common.arrays import Json, codes_of, rows_by_code
from calib.common.csv_writing import Columns
from calib.common.errors import CannotWrite, FitError, InputError, located
from calib.data.dataset import Dataset
from calib.fitting.each import EachFit
from calib.io.within_groups import group_labels
from calib.running.context import current, running
from calib.running.workers import Failure
from calib.schema.fit import FitRecord
from calib.schema.study import Key
from calib.study.output_folder import PARAMETERS
from calib.study.predictions import blocks
from calib.study.result import Result
from calib.study.variants import Setup
from calib.study.work import UNFINISHED, Fitting


class SeparateFits(Fitting):
    """``set_up`` gives the study on some of the rows of its ``data``, which are parted ``by`` this key."""

    extras = (PARAMETERS,)

    def __init__(self, set_up: Callable[[Dataset], Setup], data: Dataset, by: Key) -> None:
        setup, unreadable = _readable(set_up, data, by)
        super().__init__(setup, data)
        self.failures = dict(setup.failures)
        self._fits: dict[str, EachFit] = {}
        with located(self.file.name):
            self.problems, self.notices = aligned(
                {name: variant.problem for name, variant in setup.variants.items()}
            )
            for name, problem in self.problems.items():
                self._fits[name] = EachFit(problem, cast(Any, by), setup.variants[name].settings)
                self._fits[name].failures |= unreadable

    def compute(self) -> None:
        journal = current().journal
        for name, specimens in self._fits.items():
            try:
                with running(journal=journal and journal.within("each", name)):
                    specimens.run()
            except CannotWrite:
                raise
            except (InputError, FitError) as error:
                self.failures[name] = Failure(str(error), isinstance(error, InputError))
        if not any(specimens.fits for specimens in self._fits.values()):
            raise nothing_left(self.failures)
        for name, specimens in self._fits.items():
            for label, fit in specimens.fits.items():
                self.analyse(fit, name, label)

    def content(self, *, finished: bool) -> Json:
        entries = {name: self._entry(name, finished) for name in self._fits if self._fits[name].fits}
        _total_aicc(entries)
        notices = [*self.notices, *self.setup.notices]
        return {**comparison_record(entries, self.problems, self.failures, notices), **self.facts()}

    def table(self, result: Result) -> Iterable[Columns]:
        for name in result.ranking:
            for fit in self._fits[name].fits.values():
                yield from blocks(name, fit.problem, fit.fitted, {}, self._fits[name].by)

    def _entry(self, name: str, finished: bool) -> FitRecord:
        entry = self._fits[name].entry(self.setup.variants[name].plot if finished else None)
        self.complete(entry, name)
        for label, record in entry["each"].items():
            self.complete(record, name, label)
        if entry["status"] != "interrupted" and not all(
            self.is_analysed(name, label) for label in entry["each"]
        ):
            entry["status"] = "interrupted"
            entry["warnings"].insert(0, UNFINISHED.to_dict())
        return entry


def _readable(set_up: Callable[[Dataset], Setup], data: Dataset, by: Key) -> tuple[Setup, dict[str, str]]:
    """The study without the specimens whose cells it would refuse, and why each of those was left out."""
    try:
        return _usable(set_up(data), every_variant=True), {}
    except InputError:
        labels, codes = codes_of(group_labels(data, by))
    refused = {}
    for label, rows in zip(labels, rows_by_code(codes), strict=True):
        try:
            _usable(set_up(data.take(rows)), every_variant=True)
        except InputError as error:
            refused[label] = str(error)
    if len(refused) == len(labels):
        # A fault that every specimen shows is the study's own, or one variant's.
        refused = {}
    kept = np.array([label not in refused for label in labels])[codes]
    refused.pop("", None)
    return _usable(set_up(data.take(kept)), every_variant=False), refused


def _usable(setup: Setup, *, every_variant: bool) -> Setup:
    if setup.failures and (every_variant or not setup.variants):
        raise nothing_left(setup.failures)
    return setup


def _total_aicc(entries: Mapping[str, FitRecord]) -> None:
    """Each variant's AICc, summed over the specimens for which all of them have one."""
    aiccs = {
        name: {label: record["statistics"]["aicc"] for label, record in entry["each"].items()}
        for name, entry in entries.items()
    }
    for name, entry in entries.items():
        common = [
            aicc
            for label, aicc in aiccs[name].items()
            if aicc is not None and all(other.get(label) is not None for other in aiccs.values())
        ]
        entry["statistics"]["aicc"] = sum(common) if common else None
