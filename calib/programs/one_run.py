"""One run of a program, in a folder of its own."""

import re
import shutil
import signal
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from calib.common import toml
from calib.common.arrays import Array, Arrays
from calib.common.errors import InputError
from calib.common.wording import counted
from calib.common.writing import csv_text, writing
from calib.data.dataset import Dataset
from calib.programs.interpolation import Interpolant, interpolate, shape_preserving
from calib.programs.processes import LOGS, run_command
from calib.programs.program import INPUTS, Program
from calib.programs.reading import column_of
from calib.programs.template import Value, with_point
from calib.running.context import current

_KEPT_FAILURES = 3
_LOG_BYTES = 20_000


@dataclass(frozen=True)
class Case:
    """What one run is for: the ``values`` for the templates, and one group's ``rows`` of ``inputs``.

    ``units`` are those in which the outputs and the inputs are wanted, where that is known.
    """

    values: Mapping[str, Value]
    inputs: Arrays
    rows: int | None
    units: Mapping[str, str | None]
    interpolant: Interpolant = shape_preserving


@dataclass
class Run:
    """What was ``written``, the end of the program's ``log``, the ``table`` read, and how it ended."""

    written: dict[str, bytes]
    log: str = ""
    table: Dataset | None = None
    outputs: dict[str, Array] = field(default_factory=dict)
    failure: str | None = None


def run_program(program: Program, case: Case) -> Run:
    """A failure of the program is given, and not raised, since other values may fare better."""
    # A template of that name takes the place of ours.
    run = Run({} if INPUTS in program.copies else {INPUTS: _inputs_file(case.inputs)})
    try:
        run.written |= {name: template.filled(case.values) for name, template in program.templates.items()}
    except InputError as error:
        run.failure = str(error)
        return run
    with writing(Path(tempfile.gettempdir())):
        scratch = tempfile.TemporaryDirectory(prefix=current().scratch, ignore_cleanup_errors=True)
    with scratch:
        folder = Path(scratch.name).resolve()
        _lay_out(folder, program, run.written)
        status = _start(program, folder)
        logs = [_relative(_end_of(folder / name), folder) for name in LOGS]
        run.log = "\n".join(filter(None, logs))
        try:
            _check_status(program, status)
            run.table = program.reader.read(folder, program.outputs)
            run.outputs = _at_rows(program, run.table, case)
        except InputError as error:
            said = _last_words(*logs) if run.table is None else ""
            run.failure = f"{_relative(str(error), folder)}{_left_behind(program)}{said}"
            _keep(folder, case, run.failure)
    return run


def _inputs_file(inputs: Arrays) -> bytes:
    cells = {name: map(with_point, map(repr, values.tolist())) for name, values in inputs.items()}
    return csv_text(cells).encode()


def _lay_out(folder: Path, program: Program, written: Mapping[str, bytes]) -> None:
    files = {name: copy.content for name, copy in program.copies.items()} | dict(written)
    with writing(folder.parent):
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            if name in program.templates or (name in program.copies and program.copies[name].executable):
                (folder / name).chmod(0o700)


def _start(program: Program, folder: Path) -> int | None:
    try:
        return run_command([program.executable(folder), *program.command[1:]], folder, program.timeout)
    except OSError as error:
        raise InputError(
            f'"{program.name}" cannot be started ({error.strerror or error}). Check that it is a program for '
            'this machine. A script needs its interpreter first, as in command = ["python", "solver.py"].'
        ) from None


def _check_status(program: Program, status: int | None) -> None:
    if status is None:
        raise InputError(
            f"{program.name} was stopped at its timeout of {program.timeout:g} s. Raise timeout, or "
            "narrow the bounds to values that it can solve."
        )
    if status:
        end = f"crashed ({signal.strsignal(-status)})" if status < 0 else f"ended with status {status}"
        raise InputError(f"{program.name} {end}. See its log, and correct the template or narrow the bounds.")


def _at_rows(program: Program, table: Dataset, case: Case) -> dict[str, Array]:
    source = program.reader.name
    along = program.along
    outputs = {name: column_of(table, source, name, case.units.get(name)) for name in program.outputs}
    if along:
        computed = column_of(table, source, along, case.units.get(along))
        return interpolate(along, computed, outputs, case.inputs[along], case.interpolant)
    if case.rows is not None and len(table) != case.rows:
        raise InputError(
            f"{source} has {counted(len(table), 'row')} for {counted(case.rows, 'measured row')}. Make the "
            f'program give one for each row of {INPUTS}, or add along = "COLUMN" to interpolate.'
        )
    return outputs


def _end_of(log: Path) -> str:
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _LOG_BYTES))
        return file.read().decode(errors="replace").strip()
    return ""


def _relative(text: str, folder: Path) -> str:
    """The folder's name differs from run to run, and a result must not."""
    for spelling in (str(folder), repr(str(folder))[1:-1], folder.as_posix()):
        text = text.replace(spelling, ".")
    return text


def _last_words(printed: str, complaints: str) -> str:
    """The line of the logs that is likeliest to say what went wrong."""
    errors = re.findall(r"(?im)^.*\berror\b.*$", printed)
    lines = complaints.splitlines() or errors[:1] or printed.splitlines()
    return f' It printed: "{" ".join(lines[-1].split()):.200}".' if lines else ""


def _left_behind(program: Program) -> str:
    """The commonest slip: an argument names a file that lies beside the study, and not in the folder."""
    present = (*program.templates, *program.copies, program.reader.name, INPUTS)
    for item in program.command[1:]:
        with suppress(OSError, ValueError):
            if item not in present and not Path(item).is_absolute() and (program.home / item).is_file():
                return f' It runs in a new folder, so if it reads {item}, add copy = ["{item}"].'
    return ""


def _keep(folder: Path, case: Case, failure: str) -> None:
    """Making a folder either succeeds or not, so workers share out the few places with no lock."""
    failures = current().failures
    for place in (failures / f"run-{number + 1}" for number in range(_KEPT_FAILURES)) if failures else ():
        with suppress(OSError):
            place.mkdir()
            about = [toml.line("failure", failure), "", "[values]", *toml.lines(case.values), ""]
            (place / "failure.toml").write_text("\n".join(about), encoding="utf-8")
            with suppress(shutil.Error):
                shutil.copytree(folder, place, symlinks=True, dirs_exist_ok=True)
            return
