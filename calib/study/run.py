"""``calib.run``: a study from its file to its result, and to the files of an output folder."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from calib.common.errors import CannotWrite, FitError, InputError, Interrupted
from calib.common.wording import listing
from calib.running import stopping
from calib.running.context import running
from calib.running.journal import Journal
from calib.study.checkpoint import Checkpoint
from calib.study.file import read_study
from calib.study.output_folder import OutputFolder
from calib.study.overrides import Overrides
from calib.study.preparing import prepare
from calib.study.result import Result
from calib.study.work import Work

Remark = Callable[[str], None]


def run(
    study: str | PathLike[str] | Mapping[str, Any],
    *,
    data: Any = None,
    columns: Mapping[str, Any] | None = None,
    group: str | Sequence[str] | None = None,
    driver: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
) -> Result:
    """Run a study: a file, a bundled study's name, or the same keys as a dictionary.

    On Ctrl-C the ``KeyboardInterrupt`` carries the result so far as its ``partial``.

    Args:
        study: The study to run.
        data: A table, a path or a bundled dataset's name, in place of the study's own.
        columns: Entries to lay over the study's ``[columns]``.
        group: The column that says which rows belong together, a list of them, or ``"none"``.
        driver: The search method for every variant.
        seed: The seed for every variant.
        jobs: How many processes to use. By default, several only when the work repays them.
        out: A folder for the result, the predictions, the report and a checkpoint. Without it nothing
            is written.
        resume: Whether to continue the interrupted run in ``out``.

    Returns:
        The result, which can be printed, saved and used to predict.
    """
    work = prepare(read_study(study), Overrides(data, driver, seed, columns or {}, group))
    with running(jobs=jobs):
        return carry_out(work, None if out is None else Path(out), resume=resume)


def carry_out(
    work: Work, out: Path | None, *, resume: bool = False, remark: Remark = lambda _: None
) -> Result:
    """Do prepared work. ``remark`` is told what a user should know about the state of the folder."""
    if out is None:
        if resume:
            raise InputError("resuming needs the output folder of the earlier run. Name it with --out.")
        return _compute(work, lambda result: result)
    folder = OutputFolder(out, work.inputs)
    checkpoint = Checkpoint(out, work.fingerprint)
    with folder.claimed(work.extras):
        if resume and _is_done(folder, checkpoint):
            return Result(folder.earlier)
        with running(journal=_journal(folder, checkpoint, resume, remark), failures=checkpoint.failures):
            return _compute_into(folder, checkpoint, work, remark)


def _is_done(folder: OutputFolder, checkpoint: Checkpoint) -> bool:
    same_work = not checkpoint.changes(folder.earlier.get("fingerprint") or {})
    return (
        same_work and folder.earlier["status"] == "finished" and folder.is_whole and not checkpoint.resumable
    )


def _journal(folder: OutputFolder, checkpoint: Checkpoint, resume: bool, remark: Remark) -> Journal:
    if resume and checkpoint.exists:
        return checkpoint.resume()
    if resume and folder.earlier:
        checkpoint.refuse_changes(folder.earlier.get("fingerprint") or {})
    elif resume:
        remark(f"there is nothing to resume in {folder.path}, so this run starts afresh.")
    elif checkpoint.exists:
        fate = (
            "--resume would continue it." if checkpoint.resumable else "That was other work, and is dropped."
        )
        remark(f"{folder.path} holds an unfinished run, and this one starts afresh. {fate}")
    return checkpoint.start()


def _compute_into(folder: OutputFolder, checkpoint: Checkpoint, work: Work, remark: Remark) -> Result:
    def save(result: Result) -> Result:
        return folder.save(result, work.table(result), checkpoint.failures)

    try:
        result = _compute(work, save)
    except Interrupted as stop:
        if folder.earlier.get("status") != "finished":
            raise Interrupted(save(stop.partial)) from None
        remark(
            f"the finished result in {folder.path} stays as it is. This run's work so far is in the "
            "checkpoint there."
        )
        raise
    except CannotWrite:
        # Once space has been freed, the run can be resumed. After other errors it would fail again.
        raise
    except (InputError, FitError) as error:
        kept = folder.keep_failures(checkpoint.failures)
        checkpoint.discard()
        if kept:
            error.args = (f"{error}\nThe program's files, values and log are in {listing(kept)}.",)
        raise
    checkpoint.discard()
    return result


def _compute(work: Work, save: Callable[[Result], Result]) -> Result:
    try:
        work.compute()
        return save(work.result(finished=True))
    except KeyboardInterrupt:
        if stopping.requested.is_set():
            stopping.saving.set()
    raise Interrupted(work.result(finished=False))
