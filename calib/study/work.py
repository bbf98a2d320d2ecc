"""A study under way: checked when it is made, and able at any moment to give its result so far."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, cast

from calib.analysis.outcome import Analysis
from calib.common.arrays import Json
from calib.common.csv_writing import Columns
from calib.common.errors import CannotWrite, FitError, InputError, located
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.fitting.fitted import Fit, table_record
from calib.io.within_groups import Selection
from calib.running.context import current, running
from calib.schema.fit import FitRecord
from calib.schema.versions import result_record
from calib.study.file import StudyFile
from calib.study.fingerprint import fingerprint, resolved
from calib.study.result import Result
from calib.study.tables import files_named
from calib.study.variants import Setup


class Work(ABC):
    """``inputs`` are the files that it reads, and ``extras`` those that it writes beside the usual ones."""

    extras: tuple[str, ...] = ()

    def __init__(self, file: StudyFile, code: object, tables: Iterable[Dataset]) -> None:
        self.file = file
        self.fingerprint = fingerprint(file.keys, code, tables)
        self.inputs = files_named(file.study, file.folder)

    @abstractmethod
    def compute(self) -> None: ...

    @abstractmethod
    def content(self, *, finished: bool) -> Mapping[str, Any]:
        """The keys of the result that hold what it has found."""

    @abstractmethod
    def table(self, result: Result) -> Iterable[Columns]:
        """The blocks of predictions.csv."""

    def result(self, *, finished: bool) -> Result:
        study = self.file.study
        parts: Json = {
            "status": "finished" if finished else "interrupted",
            "title": study.title,
            "notes": study.notes,
            "study": resolved(self.file.keys),
            "fingerprint": self.fingerprint,
            "details": {name: str(detail) for name, detail in study.report.details.items()},
            **self.content(finished=finished),
        }
        return Result(dict(result_record(parts)))


class Fitting(Work):
    """A study with ``data``. Each of its fits gets the analyses that the fit's variant asks for.

    A fit is known by the ``names`` of its variant and, with ``each``, of its specimen.
    """

    def __init__(self, setup: Setup, data: Dataset) -> None:
        self.setup = setup
        self._data = data
        self._analyses: dict[tuple[str, ...], dict[str, Analysis | Notice]] = {}
        with located(setup.file.name):
            setup.check_requests()
        # A variant with nothing to fit has nothing to be uncertain of.
        self._requests = {
            name: variant.requests if variant.problem.space.names else {}
            for name, variant in setup.variants.items()
        }
        tables = [data]
        for requests in self._requests.values():
            tables += [request.table for request in requests.values() if request.table]
        if isinstance(data, Selection):
            tables.append(data.whole)
        super().__init__(setup.file, setup.models.loader.digests, tables)

    def analyse(self, fit: Fit, *names: str) -> None:
        journal = current().journal
        analyses = self._analyses.setdefault(names, {})
        for kind, request in self._requests[names[0]].items():
            try:
                with running(journal=journal and journal.within(kind, *names)):
                    analyses[kind] = request.run(fit)
            except (InputError, FitError) as error:
                analyses[kind] = failed_analysis(kind, error)

    def is_analysed(self, *names: str) -> bool:
        return self._analyses.get(names, {}).keys() >= self._requests[names[0]].keys()

    def complete(self, record: FitRecord, *names: str) -> None:
        """Add to a fit's record its analyses, and what gives its model again."""
        record["model"]["spec"] = self.setup.variants[names[0]].spec
        for analysis in self._analyses.get(names, {}).values():
            if isinstance(analysis, Notice):
                record["warnings"].append(analysis.to_dict())
            else:
                record.update(cast(FitRecord, analysis.entry_keys()))

    def facts(self) -> Json:
        """What a result says of the study's table and its seed."""
        seed = next(iter(self.setup.variants.values())).settings.seed
        return {"synthetic": self._data.synthetic, "data": table_record(self._data), "seed": seed}


def failed_analysis(kind: str, error: Exception) -> Notice:
    """An analysis that cannot be made costs only itself, unless the disk is to blame."""
    if isinstance(error, CannotWrite):
        raise error
    return Notice("analysis-failed", f"The {kind} analysis could not be made: {error}")


UNFINISHED = Notice(
    "interrupted",
    "The run was interrupted after this fit, before its folds or analyses.",
    "Resume it to finish.",
)
