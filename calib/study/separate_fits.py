"""A study with ``each``: every variant is fitted to every specimen on its own."""

from collections.abc import Iterable, Mapping

import numpy as np

from calib.analysis.alignment import aligned
from calib.analysis.comparison import comparison_record, nothing_left
from calib.common.arrays import codes_of, rows_by_code
from calib.common.checks import text
from calib.common.csv_writing import Columns
from calib.common.errors import CannotWrite, FitError, InputError, located
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.fitting.each import EachFit
from calib.running.context import current, running
from calib.running.workers import Failure
from calib.schema.fit import FitRecord
from calib.study.file import ONE_FIT_SECTIONS, StudyFile
from calib.study.fingerprint import fingerprint
from calib.study.output_folder import PARAMETERS
from calib.study.predictions import blocks
from calib.study.result import Result
from calib.study.tables import files_named
from calib.study.variants import Setup
from calib.study.work import Work, study_result


class SeparateFits(Work):
    extras = (PARAMETERS,)

    def __init__(self, study: StudyFile, table: Dataset, notices: list[Notice]) -> None:
        keys = study.keys
        with located(study.name):
            for own in (keys, *keys.get("variants", {}).values()):
                if section := next((key for key in ONE_FIT_SECTIONS if key in own), None):
                    raise InputError(
                        f"[{section}] is for one fit, and `each` makes one for every group. Remove one of "
                        "the two. To judge a model on specimens that it never saw, make its parameters "
                        "random."
                    )
            with located("each"):
                by = _column(table, text("each", keys["each"]))
        self.setup, unreadable = _readable(study.changed(group=keys.get("group", by)), table, by, notices)
        with located(study.name):
            self.problems, self.notices = aligned(
                {name: each.problem for name, each in self.setup.variants.items()}
            )
            self._fits = {
                name: EachFit(each, by, self.setup.variants[name].settings)
                for name, each in self.problems.items()
            }
        for each in self._fits.values():
            each.failures |= unreadable
        self._keys, self._table, self.failures = keys, table, dict(self.setup.failures)
        self.fingerprint = fingerprint(keys, self.setup.loader.digests, [table])
        self.inputs = files_named(keys, study.folder)

    def compute(self) -> None:
        journal = current().journal
        for name, each in self._fits.items():
            try:
                with running(journal=journal and journal.within("each", name)):
                    each.run()
            except CannotWrite:
                raise
            except (InputError, FitError) as error:
                self.failures[name] = Failure(str(error), isinstance(error, InputError))
        if not any(each.fits for each in self._fits.values()):
            raise nothing_left(self.failures)

    def result(self, *, finished: bool) -> Result:
        variants = self.setup.variants
        entries = {
            name: each.entry(variants[name].plot if finished else None)
            for name, each in self._fits.items()
            if each.fits
        }
        for name, entry in entries.items():
            entry["model"]["spec"] = variants[name].spec
        _total_aicc(entries)
        content = comparison_record(
            entries, self.problems, self.failures, [*self.notices, *self.setup.notices]
        )
        return study_result(
            self._keys, self.fingerprint, finished, {**content, **self.setup.facts(self._table)}
        )

    def table(self, result: Result) -> Iterable[Columns]:
        for name in result.ranking:
            for fit in self._fits[name].fits.values():
                yield from blocks(name, fit.problem, fit.solution.predicted, {}, self._fits[name].by)


def _column(table: Dataset, name: str) -> str:
    try:
        return table.require(name)
    except InputError as error:
        raise InputError(
            f"{error}\nName the column that tells the specimens apart with --each COLUMN or in the study. "
            "For one fit of all the rows, use --group none."
        ) from None


def _readable(
    study: StudyFile, table: Dataset, by: str, notices: list[Notice]
) -> tuple[Setup, dict[str, str]]:
    """The study without the specimens whose cells it would refuse, and why each of those was left out."""
    try:
        return _whole(Setup(study, table, notices), strictly=True), {}
    except InputError:
        (labels, codes), refused = codes_of(table.labels(by)), {}
    for label, rows in zip(labels, rows_by_code(codes), strict=True):
        try:
            _whole(Setup(study, table.take(rows), notices), strictly=True)
        except InputError as error:
            refused[label] = str(error)
    # A fault that every specimen shows is the study's own, or one variant's.
    refused = {} if len(refused) == len(labels) else refused
    kept = table.take(np.array([label not in refused for label in labels])[codes])
    return _whole(Setup(study, kept, notices), strictly=False), {
        label: why for label, why in refused.items() if label
    }


def _whole(setup: Setup, *, strictly: bool) -> Setup:
    if setup.failures and (strictly or not setup.variants):
        raise nothing_left(setup.failures)
    return setup


def _total_aicc(entries: Mapping[str, FitRecord]) -> None:
    """Each variant's AICc, summed over the specimens for which all of them have one."""
    known = [
        {
            label: aicc
            for label, own in entry["each"].items()
            if (aicc := own["statistics"]["aicc"]) is not None
        }
        for entry in entries.values()
    ]
    for entry, own in zip(entries.values(), known, strict=True):
        common = [aicc for label, aicc in own.items() if all(label in other for other in known)]
        entry["statistics"]["aicc"] = sum(common) if common else None
