"""What the caller of a study may change without editing its file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from calib import datasets
from calib.analysis.folds import group_name
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.io.within_groups import Group, group_columns, group_labels
from calib.study.checking import reading_keys
from calib.study.file import StudyFile
from calib.study.tables import file_list


@dataclass(frozen=True)
class Overrides:
    """``reading`` holds further keys of ``data``, and ``keys`` others that replace the study's own."""

    data: Any = None
    driver: str | None = None
    seed: int | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    group: Group = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    keys: Mapping[str, Any] = field(default_factory=dict)

    def applied(self, written: StudyFile) -> StudyFile:
        keys = written.keys
        file = written.changed(**{key: value for key, value in self.keys.items() if value is not None})
        if self.data is not None or self.reading:
            file = file.changed(data=self._data(written), leave_out=None)
        if self.columns:
            file = file.changed(columns={**keys.get("columns", {}), **self.columns})
        if self.group is not None:
            file = file.changed(**self._regrouped(keys))
        if self.driver is not None or self.seed is not None:
            variants = {
                name: {**variant, "fit": self._fit(keys, variant)}
                for name, variant in keys.get("variants", {}).items()
            }
            file = file.changed(fit=self._fit(keys, keys), variants=variants or None)
        if skipped := self._skipped(written):
            variants = {
                name: _without(variant, skipped) for name, variant in file.keys.get("variants", {}).items()
            }
            file = file.changed(**dict.fromkeys(skipped), variants=variants or None)
        return file

    def notices(self, written: StudyFile) -> list[Notice]:
        """What the study as it was written does without."""
        notices = []
        if skipped := self._skipped(written):
            sections = listing(f"[{section}]" for section in skipped)
            notices.append(
                Notice("sections-skipped", f"Each group is fitted on its own, so {sections} did not run.")
            )
        if self.data is not None and len(written.study.data) > 1:
            notices.append(
                Notice(
                    "tables-replaced",
                    "The data given replace all the tables of [[data]], so their own columns and `where` "
                    "are not used.",
                    "To keep those, name the new files in the study instead.",
                )
            )
        if (self.data is not None or self.reading) and written.study.leave_out:
            finding = "leave_out counts the rows of the study's own table, so it is not used on this one."
            notices.append(Notice("tables-replaced", finding, "To leave rows out, use --where."))
        return notices

    def suited(self, file: StudyFile, data: Dataset) -> tuple[StudyFile, list[Notice]]:
        """With another table, a split by a column or by names that it lacks becomes leave-one-group-out."""
        plan = file.study.validate
        if self.data is None or plan is None:
            return file, []
        group = file.study.problem.get("group")
        if lacking := [column for column in group_columns(plan.by) if column not in data]:
            by = lacking[0]
            columns = group_columns(group)
            folds = plan.folds if isinstance(plan.folds, int) else "groups" if columns else None
            notice = Notice(
                "holdout-replaced",
                f'{data.name} has no column "{by}" to hold out by, so the folds go by '
                f"{listing(columns) or 'row'}. That is a milder test if several share a {by}.",
                f'If they do, add a column "{by}".',
            )
            return file.changed(validate={"folds": folds} if folds else {}), [notice]
        if not plan.holdout or not group_columns(plan.by or group):
            return file, []
        groups = list(set(group_labels(data, plan.by or group)))
        if any(group_name(name, groups) in groups for name in plan.holdout):
            return file, []
        finding = (
            f"{data.name} has no {listing(plan.holdout, last='or')} to hold out, so each group is left out "
            "in turn."
        )
        validate = _without(file.keys["validate"], ["holdout"]) | {"folds": "groups"}
        return file.changed(validate=validate), [Notice("holdout-replaced", finding)]

    def _skipped(self, written: StudyFile) -> list[str]:
        """Asked to fit each group on its own, a study does without what is meant for one fit."""
        return one_fit_sections(written) if self.keys.get("each") else []

    def _regrouped(self, keys: Json) -> Json:
        """The new group, with the keys that followed the old one."""
        ungrouped = self.group == "none"
        changes: Json = {"group": self.group}
        if "each" in keys and keys.get("group", keys["each"]) == keys["each"] and not self.keys.get("each"):
            changes["each"] = None if ungrouped else self.group
        if ungrouped and keys.get("errors") == "groups" and not self.keys.get("errors"):
            changes["errors"] = None
        if ungrouped and "validate" in keys and "by" not in keys["validate"]:
            folds = keys["validate"].get("folds")
            changes["validate"] = {"folds": folds} if isinstance(folds, int) else {}
        if "group" in keys and keys.get("plot", {}).get("by") == keys["group"]:
            changes["plot"] = _without(self.keys.get("plot") or keys["plot"], ["by"])
        return changes

    def _data(self, written: StudyFile) -> Any:
        """Where the study has one table, the new one keeps that table's own columns and ``where``."""
        tables = written.study.data
        if len(tables) > 1 and self.data is None:
            raise InputError(
                f"the study has {len(tables)} tables, so it is unclear which is meant by "
                f"{listing(self.reading)}. Write that in the table's entry of [[data]]."
            )
        if len(tables) != 1:
            return self._source(None, written.folder)
        source = self._source(reading_keys(tables[0].source), written.folder)
        mapping = {key: value for key, value in vars(tables[0]).items() if key != "source" and value}
        keys = reading_keys(source)
        if mapping and keys is None:
            raise InputError(
                "the study's table has its own columns or `where`, which need a file. Give the data as a "
                "path, or move those keys to the top of the study."
            )
        return mapping | keys if mapping and keys else source

    def _source(self, before: Json | None, folder: Path) -> Any:
        """A path is the caller's, not relative to the study. A file of the same kind is read the same way."""
        if self.data is None:
            if before is None:
                raise InputError("the study has no table for these flags to read. Name one with --data.")
            return before | dict(self.reading)
        given = reading_keys(self.data)
        if given is None:
            return self.data
        files = file_list(given)
        if isinstance(self.data, Mapping):
            if all((folder / file).is_file() or file in datasets.names() for file in files):
                return given
        elif files[0] in datasets.names() and not Path(files[0]).is_file() and not self.reading:
            return files[0]
        elif before and _suffix(before) == _suffix(given):
            given = before
        paths = [str(Path(file).absolute()) for file in files]
        keys = given | {"file": paths[0] if len(paths) == 1 else paths} | dict(self.reading)
        return keys if len(keys) > 1 or len(paths) > 1 else paths[0]

    def _fit(self, study: Mapping[str, Any], variant: Mapping[str, Any]) -> Json:
        fit = dict(variant.get("fit", {}))
        if self.driver is not None:
            if self.driver != {**study.get("fit", {}), **fit}.get("driver", "auto"):
                # Options belong to the driver that they were written for.
                fit["options"] = {}
            fit["driver"] = self.driver
        return fit if self.seed is None else {**fit, "seed": self.seed}


def one_fit_sections(file: StudyFile) -> list[str]:
    """The sections of a study that `each` cannot serve."""
    tables = [file.keys, *file.keys.get("variants", {}).values()]
    sections = ("validate", "sweep", "sensitivity", "suggest")
    return [section for section in sections if any(section in table for table in tables)]


def _without(table: Mapping[str, Any], keys: Collection[str]) -> Json:
    return {key: value for key, value in table.items() if key not in keys}


def _suffix(keys: Mapping[str, Any]) -> str:
    file = keys.get("file")
    return Path(str(file[0] if isinstance(file, list | tuple) and file else file)).suffix.lower()
