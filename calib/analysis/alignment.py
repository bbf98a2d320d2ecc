"""Putting variants on the same readings, in the same units."""

from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.data import units
from calib.modelling.declaration import label
from calib.problem.problem import Problem
from calib.problem.response import Response


def aligned(
    problems: Mapping[str, Problem], unspoken: str | None = None
) -> tuple[dict[str, Problem], list[Notice]]:
    """The problems on the readings that all of them can use, or an error if they cannot be compared.

    No notice is given of the one that is ``unspoken``.
    """
    first_name, first = next(iter(problems.items()))
    for name, problem in problems.items():
        _check_outputs(first_name, first, name, problem)
    notices = list(_unit_notices(problems, unspoken))
    problems = _in_one_unit(problems)
    paired = {name: _paired(first, problem) for name, problem in problems.items()}
    common = [
        reduce(np.intersect1d, [response.rows for response in responses])
        for responses in zip(*paired.values(), strict=True)
    ]
    restricted = {
        name: problem
        if sum(map(len, common)) == len(problem.readings)
        else problem.scoring(
            {response.output: rows for response, rows in zip(paired[name], common, strict=True)}
        )
        for name, problem in problems.items()
        if all(map(len, common))
    }
    for name, problem in problems.items():
        if (
            not restricted
            or len(problem.data) != len(first.data)
            or not _alike(restricted[first_name], restricted[name])
        ):
            raise InputError(
                f'"{first_name}" and "{name}" do not fit the same observations in the same unit, so their '
                "errors cannot be compared. Give all variants the same rows and output column, and state "
                "that column's unit."
            )
    lost = [
        np.setdiff1d(response.rows, rows)
        for variant_responses in paired.values()
        for response, rows in zip(variant_responses, common, strict=True)
    ]
    if len(rows := np.unique(np.concatenate(lost))):
        finding = (
            f"{counted(len(rows), 'row')} left out of every variant, because some cannot use them: "
            f"{first.data.listed(rows, most=20)}."
        )
        notices.append(Notice("common-rows", finding, "Fill their gaps to use them."))
    return restricted, notices


def _paired(first: Problem, other: Problem) -> list[Response]:
    """The other's responses in the first's order. A lone output may go by another name."""
    by_name = {response.output: response for response in other.responses}
    return (
        [by_name[response.output] for response in first.responses]
        if len(by_name) > 1
        else list(other.responses)
    )


def _check_outputs(first_name: str, first: Problem, name: str, problem: Problem) -> None:
    outputs = [[response.output for response in side.responses] for side in (first, problem)]
    if max(map(len, outputs)) > 1 and set(outputs[0]) != set(outputs[1]):
        raise InputError(
            f'"{first_name}" is scored on {listing(outputs[0])} and "{name}" on {listing(outputs[1])}, so '
            "they cannot be compared. Give all variants the same outputs."
        )
    for one, other in zip(first.responses, _paired(first, problem), strict=True):
        if one.noise.residual.name != other.noise.residual.name:
            raise InputError(
                f'"{first_name}" has {one.noise.residual.name} residuals and "{name}" '
                f"{other.noise.residual.name} "
                "ones, so their errors cannot be compared. Give all variants the same residual."
            )


def _units(problems: Mapping[str, Problem]) -> Iterator[tuple[str, Response, str, str]]:
    """Each response whose unit is not that of the first model to declare one, with both units."""
    first = next(iter(problems.values()))
    for responses in zip(*(_paired(first, variant) for variant in problems.values()), strict=True):
        sides = [
            (name, response, problem.model.columns[response.output].unit, _declares(problem, response))
            for (name, problem), response in zip(problems.items(), responses, strict=True)
        ]
        wanted = next((unit for *_, unit, declared in sides if declared), sides[0][2])
        for name, response, unit, _ in sides:
            if unit is not None and wanted is not None and _differ_by_a_factor(unit, wanted):
                yield name, response, unit, wanted


def _differ_by_a_factor(unit: str, wanted: str) -> bool:
    if unit == wanted or not units.convertible(unit, wanted) or units.convert(0, unit, wanted):
        return False
    return not np.isclose(units.convert(1, unit, wanted), 1, atol=0)


def _declares(problem: Problem, response: Response) -> bool:
    column = problem.settings["model"].columns.get(response.output)
    return column is None or column.unit is not None


def _in_one_unit(problems: Mapping[str, Problem]) -> dict[str, Problem]:
    """Log and relative residuals do not depend on the unit, so only the others are converted."""
    converted = dict(problems)
    for name, response, unit, wanted in _units(problems):
        if response.noise.residual.name == "absolute":
            converted[name] = converted[name].converted(
                response.output, wanted, float(units.convert(1, unit, wanted))
            )
    return converted


def _unit_notices(problems: Mapping[str, Problem], unspoken: str | None) -> Iterator[Notice]:
    for name, response, unit, wanted in _units(problems):
        if name != unspoken and not _declares(problems[name], response):
            yield Notice(
                "output-unit-assumed",
                f'In "{name}", {label(problems[name].model)} has no units of its own, so it is taken to give '
                f"{response.output} in the table's {unit}, while another variant computes in {wanted}. If "
                f"its numbers were meant for {wanted} too, it is wrong by a factor of "
                f"{float(units.convert(1, wanted, unit)):.4g}.",
                "Multiply it by that, or free its factor.",
            )


def _alike(first: Problem, second: Problem) -> bool:
    for one, other in zip(first.responses, _paired(first, second), strict=True):
        factor = one.observed[0] / other.observed[0] if one.noise.residual.name in ("log", "relative") else 1
        if not np.allclose(one.observed, factor * other.observed, rtol=1e-9, atol=0):
            return False
    return True
