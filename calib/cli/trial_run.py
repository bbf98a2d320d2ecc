"""What ``calib check`` shows of a program: one run at the starts, with what was written and what was read."""

from collections.abc import Iterator

from calib.common.arrays import Json
from calib.common.wording import counted, listing
from calib.modelling.program_model import WrittenProgram
from calib.problem.problem import Problem
from calib.report.blocks import Block, Bullets, Code, Paragraph, Table
from calib.report.formatting import formatted

_SHOWN_LINES = 12
_SHOWN_ROWS = 5


def trial_run(problem: Problem, model: WrittenProgram) -> Json:
    """For the first group."""
    rows, inputs, values = problem.bound.first_call(problem.space.start)
    run = model.run(inputs, values)
    program = model.program
    written = {}
    for name, content in run.written.items():
        lines = dict(enumerate(content.decode(errors="replace").splitlines(), 1))
        if name in program.templates:
            filled = {placeholder.line for placeholder in program.templates[name].placeholders()}
            lines = {number: line for number, line in lines.items() if number in filled}
        written[name] = lines
    read = None
    if run.table is not None:
        read = {
            "from": program.reader.name,
            "rows": len(run.table),
            "columns": [run.table.header(name) for name in run.table],
            "notes": [str(notice) for notice in run.table.notices],
        }
    measured = {name: cells[rows] for name, cells in problem.binding.columns.items()}
    return {
        "command": program.command,
        "group": problem.group and problem.data.labels(problem.group)[problem.binding.rows[rows[0]]],
        "written": written,
        "copied": list(program.copies),
        "read": read,
        "along": {program.along: measured[program.along]} if program.along else {},
        "predicted": run.outputs,
        "observed": {name: measured[name] for name in run.outputs if name in measured},
        "failure": run.failure,
        "log": run.log.splitlines()[-_SHOWN_LINES:],
    }


def trial_blocks(trial: Json) -> Iterator[Block]:
    group = f', for "{trial["group"]}"' if trial["group"] else ""
    yield Code(f"Ran once at the starts{group}:", [" ".join(trial["command"])])
    for name, lines in trial["written"].items():
        shown = [f"{number:>6}  {line:.100}" for number, line in list(lines.items())[:_SHOWN_LINES]]
        if len(lines) > _SHOWN_LINES:
            shown.append(f"        and {len(lines) - _SHOWN_LINES:,} more")
        yield Code(f"Wrote {name}:", shown or ["no line has a placeholder"])
    if trial["copied"]:
        yield Paragraph(f"Copied {listing(trial['copied'])}")
    if read := trial["read"]:
        yield Paragraph(
            f"Read {counted(read['rows'], 'row')} from {read['from']}: {listing(read['columns'])}"
        )
        yield Bullets(read["notes"])
    if trial["failure"]:
        yield Code("Its log ends:", [f"{line:.200}" for line in trial["log"]])
    else:
        yield _comparison(trial)


def _comparison(trial: Json) -> Table:
    columns = dict(trial["along"])
    for name, predicted in trial["predicted"].items():
        columns[name] = predicted
        if name in trial["observed"]:
            columns[f"measured {name}"] = trial["observed"][name]
    last = len(next(iter(columns.values()))) - 1
    shown = sorted({round(last * step / (_SHOWN_ROWS - 1)) for step in range(_SHOWN_ROWS)})
    return Table("", list(columns), [[formatted(cells[row]) for cells in columns.values()] for row in shown])
