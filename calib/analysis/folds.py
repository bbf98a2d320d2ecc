"""Splitting rows into folds, and refusing splits that would leak."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.common import limits, toml
from calib.common.arrays import Array, codes_of, rows_by_code
from calib.common.checks import one_of, whole
from calib.common.errors import InputError, UnsuitableData, located
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data.labels import match_labels
from calib.fitting.fitted import Fit
from calib.inference.residual_errors import FILE_ORDER
from calib.problem.groups import Keys
from calib.problem.problem import Problem
from calib.problem.response import positions
from calib.schema.study import ValidateSection

_FALSE_ALARMS = 0.01
_MOST_ROWS = 20_000
_USUAL_FOLDS = 5
# Past this many specimens that nobody named, leaving out one at a time would take long unasked.
_MOST_GUESSED = 10


@dataclass(frozen=True, eq=False)
class Split:
    """Each fold's name, with a mask of the rows that it holds out.

    The folds keep the ``labels`` of a ``column`` whole, or are stretches ``along`` one, or else are of rows.
    """

    folds: dict[str, Array]
    scheme: Literal["holdout", "folds", "groups"]
    column: str | None = None
    labels: Array | None = None
    along: str | None = None
    # What a checkpoint files them under, so that none is taken for a fold that holds other rows.
    scope: tuple[str, ...] = ()

    @property
    def may_split_specimens(self) -> bool:
        """Rows that err alike in the file's order may be those of specimens that nobody has named."""
        return self.column is None and self.along in (None, FILE_ORDER)

    def for_fits(self, problem: Problem, fits: Sequence[Fit]) -> "Split":
        """Where neighbours err alike under every fit, folds of rows would be told their own errors."""
        columns = [_correlated_along(fit) for fit in fits] if self.column is None else []
        if not columns or None in columns:
            return self
        along = str(columns[0])
        fold = np.zeros(len(problem), int)
        binding = fits[0].problem.binding
        places = (
            problem.rows
            if along == FILE_ORDER
            else positions(binding, along)[binding.rows.searchsorted(problem.rows)]
        )
        for rows in rows_by_code(problem.tests(problem.rows)):
            fold[rows[np.argsort(places[rows], kind="stable")]] = (
                np.arange(len(rows)) * len(self.folds) // len(rows)
            )
        stretches = {f"stretch {number + 1}": fold == number for number in np.unique(fold)}
        return Split(stretches, "folds", along=along)


@dataclass(frozen=True)
class Plan(ValidateSection):
    """The keys of a study's ``[validate]`` table, checked."""

    def __post_init__(self) -> None:
        with located("validate"):
            if self.folds is not None and self.holdout is not None:
                raise InputError("both folds and holdout are given. Keep one.")
            if isinstance(self.folds, str) and self.folds != "groups":
                raise InputError(f'folds is "{self.folds}". Write "groups", or a number without quotes.')
            if self.folds not in (None, "groups"):
                whole("folds", self.folds, 2, limits.FOLDS)
            if self.holdout is not None and not (isinstance(self.holdout, list | tuple) and self.holdout):
                raise InputError(f'holdout is {self.holdout!r}. List the groups, as in ["A-2", "B-1"].')

    def split(self, problem: Problem, seed: int) -> Split:
        with located("validate"):
            keys = Keys(problem.data, {})
            column = problem.group
            scope: tuple[str, ...] = ()
            if self.by is not None:
                column = keys.column("by", self.by)
            elif not column and not any(parameter.per_group for parameter in problem.parameters.values()):
                column = problem.specimens
                scope = (problem.specimens,) if problem.specimens else ()
            if column is None:
                return self._of_rows(len(problem), seed)
            every = keys.table.labels(column)
            labels = every[problem.rows]
            if (labels == "").any() and not scope:
                place = keys.table.place(problem.rows[np.argmax(labels == "")], column)
                raise InputError(f"{place} is empty, so the row belongs to no fold. Fill it in.")
            names = codes_of(labels)[0]
            if self.holdout:
                return Split(
                    _holdout(self.holdout, labels, names, column), "holdout", column, every, scope=scope
                )
            count = None if self.folds in (None, "groups") else int(self.folds or 0)
            if scope and self.folds is None and len(names) > _MOST_GUESSED:
                count = _USUAL_FOLDS
            elif scope and count and count > len(names):
                count = None
            _require(count or 2, len(names), f'groups in "{column}"')
            if count is None:
                return Split({name: labels == name for name in names}, "groups", column, every, scope=scope)
            return Split(
                _dealt(labels, count, np.random.default_rng(seed)), "folds", column, every, scope=scope
            )

    def _of_rows(self, rows: int, seed: int) -> Split:
        if self.holdout or self.folds == "groups":
            raise InputError('no group is named. Add group = "COLUMN" or --group, or give a number of folds.')
        count = int(self.folds or max(2, min(_USUAL_FOLDS, rows)))
        _require(count, rows, "rows")
        return Split(_dealt(np.arange(rows), count, np.random.default_rng(seed)), "folds")


def _require(folds: int, there: int, what: str) -> None:
    if there < folds:
        raise InputError(f"{folds} folds need as many {what}, but there are {there}. Add data or use fewer.")


def _correlated_along(fit: Fit) -> str | None:
    named = [response.along for response in fit.problem.responses if response.along]
    shown = fit.uncertainty.dependences if fit.uncertainty and "correlation" in fit.allowed_for else []
    named += [dependence.correlation.along for dependence in shown if dependence and dependence.correlation]
    return named[0] if named else None


def refuse_leaks(problem: Problem, split: Split) -> None:
    for name in problem.space.free:
        if (column := problem.space.column(name)) and name not in problem.space.random:
            labels = problem.labels(column)
            for held in split.folds.values():
                if unseen := sorted(set(labels[held]) - set(labels[~held])):
                    raise UnsuitableData(
                        f'"{name}" has a value per group of "{column}", and a fold holds out all of '
                        f"{listing(unseen, most=3)}. That value could come only from the held-out rows, so "
                        "they would not be held out. Make the parameter random or share it, or split by "
                        "another column with `by`."
                    )


def split_specimens(problem: Problem, predicted: Array) -> Iterator[Notice]:
    """Warn where the held-out errors of row folds go together in what look like specimens."""
    from scipy.special import fdtrc

    data = problem.data
    response = problem.responses[0]
    suspects = {}
    residuals = response.noise.misfits(predicted[problem.places[0]]) / response.noise.scales
    scored = np.flatnonzero(np.isfinite(residuals))[:_MOST_ROWS]
    residuals = residuals[scored] - residuals[scored].mean()
    outputs = [problem.binding.sources[name].column for name in problem.binding.outputs]
    sample = data.take(response.rows[scored])
    for name in (name for name in data if name not in outputs and residuals.any()):
        labels, codes = codes_of(sample.labels(name))
        if not 3 <= len(labels) <= len(codes) / 2:
            continue
        # A number that stays the same over a run of rows is a specimen's. One that comes round is swept.
        is_text = sample[name].dtype.kind != "f"
        if is_text or np.count_nonzero(np.diff(codes)) < len(labels):
            between = np.sum(np.bincount(codes, residuals) ** 2 / np.bincount(codes))
            within = max(residuals @ residuals - between, 1e-12 * between)
            dof = len(codes) - len(labels)
            suspects[name] = (
                float(fdtrc(len(labels) - 1, dof, between / (len(labels) - 1) / (within / dof))),
                not is_text,
            )
    # Columns that part the rows alike make one test.
    if (
        suspects
        and min(suspects.values())[0] * len({suspect[0] for suspect in suspects.values()}) < _FALSE_ALARMS
    ):
        column = min(suspects, key=suspects.__getitem__)
        yield Notice(
            "folds-split-specimens",
            f'Rows with the same "{column}" err together, as those of one specimen do, and the folds split '
            "them. So the held-out errors flatter a model that merely tells the specimens apart.",
            f"Keep them whole with {toml.line('group', column)} at the top of the study.",
        )


def _holdout(wanted: Sequence[object], labels: Array, names: list[str], column: str) -> dict[str, Array]:
    with located("holdout"):
        held = [one_of(f'group in "{column}",', group_name(name, names), names) for name in wanted]
        if set(held) == set(names):
            raise InputError("it names every group, which leaves nothing to fit. Name fewer.")
    return {", ".join(held): np.isin(labels, held)}


def group_name(given: object, names: Sequence[str]) -> str:
    """The group that a name or a number in a study file stands for."""
    match = match_labels(np.array([str(given)], dtype=object), names)[0]
    return str(given) if match < 0 else names[match]


def _dealt(labels: Array, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Whole groups in random order, the larger first, each to the fold that has fewest rows so far."""
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    order = rng.permutation(len(sizes))
    filled = [0] * count
    fold = np.empty(len(sizes), int)
    for group in order[np.argsort(-sizes[order], kind="stable")]:
        fold[group] = emptiest = filled.index(min(filled))
        filled[emptiest] += int(sizes[group])
    return {f"fold {number + 1}": fold[codes] == number for number in range(count)}
