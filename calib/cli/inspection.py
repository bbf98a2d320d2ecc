"""What ``calib check`` shows: how a study's data were read and mapped."""

from collections.abc import Iterator

import numpy as np

from calib.cli.table_check import outline
from calib.cli.trial_run import trial_blocks, trial_run
from calib.common.arrays import Json, plain
from calib.common.wording import counted, listing
from calib.modelling.declaration import label
from calib.modelling.program_model import WrittenProgram
from calib.problem.problem import Problem
from calib.report.blocks import Block, Bullets, Paragraph, Table
from calib.report.formatting import formatted
from calib.report.notices import notice_blocks
from calib.report.plain import spaced, text
from calib.study.calibration import Calibration
from calib.study.lone_sweep import LoneSweep
from calib.study.separate_fits import SeparateFits
from calib.study.work import Work


def inspection(work: Work) -> Json:
    if isinstance(work, LoneSweep):
        return {"data": None, "sweep": {"points": work.points}, "warnings": []}
    assert isinstance(work, Calibration | SeparateFits)
    contest = work.contest if isinstance(work, Calibration) else work
    split = work.contest.split if isinstance(work, Calibration) else {}
    notices = [*work.setup.notices, *contest.notices]
    for problem in contest.problems.values():
        notices += problem.notices
    facts = {
        "data": outline(work.setup.data),
        "variants": {name: _variant(problem) for name, problem in contest.problems.items()},
        "folds": {name: held.sum() for name, held in split.items()},
        "failures": {name: failure.message for name, failure in contest.failures.items()},
        "warnings": list(dict.fromkeys(notices)),
    }
    return dict(plain(facts))


def _variant(problem: Problem) -> Json:
    binding = problem.binding
    columns = {
        name: {
            "from": binding.sources[name].to_dict() if name in binding.sources else None,
            "given_unit": binding.stated.get(name),
            "unit": problem.model.columns[name].unit,
            "min": np.nanmin(values, initial=np.inf),
            "max": np.nanmax(values, initial=-np.inf),
        }
        for name, values in binding.columns.items()
    }
    facts: Json = {
        "model": label(problem.model),
        "rows": len(problem),
        "group": problem.group,
        "residual": listing(dict.fromkeys(response.noise.residual.name for response in problem.responses)),
    }
    if isinstance(problem.model, WrittenProgram):
        facts["program"] = trial_run(problem, problem.model)
    return {**facts, "columns": columns, "parameters": problem.parameters}


def inspection_text(facts: Json) -> str:
    return spaced(map(text, _groups(facts)))


def failed_trial(facts: Json) -> str | None:
    """Why a program failed when it was tried, if one did."""
    trials = [variant["program"] for variant in facts.get("variants", {}).values() if "program" in variant]
    return next((trial["failure"] for trial in trials if trial["failure"]), None)


def _groups(facts: Json) -> Iterator[list[Block]]:
    if facts["data"]:
        yield from _data_groups(facts)
    else:
        yield [Paragraph(f"No data: the study is a sweep of {counted(facts['sweep']['points'], 'point')}.")]
    for notices in notice_blocks(facts["warnings"]):
        yield [notices]
    if not failed_trial(facts):
        yield [Paragraph("Nothing was fitted. The study is ready for `calib run`.")]


def _data_groups(facts: Json) -> Iterator[list[Block]]:
    data = facts["data"]
    rows = counted(data["rows"], "synthetic row" if data["synthetic"] else "row")
    yield [Paragraph(f"{data['name']}: {rows}, with {listing(data['columns'], most=40)}")]
    shown: list[Json] = []
    for name, variant in facts["variants"].items():
        prefix = f"{name}: " if len(facts["variants"]) > 1 else ""
        columns = {} if variant["columns"] in shown else variant["columns"]
        shown.append(variant["columns"])
        yield [Paragraph(prefix + _heading(variant)), _column_table(columns), _to_fit(variant["parameters"])]
        if "program" in variant:
            yield list(trial_blocks(variant["program"]))
    if facts["folds"]:
        folds = listing(f"{name} ({count})" for name, count in facts["folds"].items())
        yield [Paragraph(f"Held out: {folds}, with their rows")]
    yield [Bullets([f'"{name}" cannot run: {why}' for name, why in facts["failures"].items()])]


def _heading(variant: Json) -> str:
    group = f", grouped by {variant['group']}" if variant["group"] else ""
    rows = counted(variant["rows"], "row")
    return f"{variant['model']} on {rows}{group}, with {variant['residual']} residuals"


def _column_table(columns: Json) -> Table:
    rows = [
        [
            name,
            _origin(column["from"]),
            _conversion(column),
            formatted(column["min"]),
            formatted(column["max"]),
        ]
        for name, column in columns.items()
    ]
    return Table("", ("column", "from", "unit", "least", "greatest"), rows)


def _to_fit(parameters: Json) -> Paragraph:
    free = []
    for name, parameter in parameters.items():
        if parameter["fixed"] or parameter["tie"]:
            continue
        if parameter["per_group"]:
            free.append(f"{name} per group")
        else:
            free.append(f"{name} (random)" if parameter.get("random") else name)
    return Paragraph(f"To fit: {listing(free, most=30) or 'nothing'}", "detail")


def _origin(source: Json | None) -> str:
    if source is None:
        return "the model's default"
    return f'column "{source["column"]}"' if "column" in source else str(source.get("formula", "a constant"))


def _conversion(column: Json) -> str:
    given = column["given_unit"]
    unit = column["unit"] or ""
    if given is None:
        return f"{unit} (assumed)" if unit and column["from"] else unit
    return unit if given in (unit, "-") else f"{unit or '-'} (from {given})"
