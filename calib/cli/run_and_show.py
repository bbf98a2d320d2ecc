"""What ``calib run`` and ``calib fit`` do once their work is prepared."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from calib.cli.console import results_only, show, show_json, tell

if TYPE_CHECKING:
    from calib.study.work import Work


def run_and_show(
    work: "Work",
    out: Path | None,
    jobs: int | None,
    as_json: bool,
    resume: bool,
    scheduler: str | None,
) -> None:
    from calib.cli.progress import progress_line
    from calib.common.errors import Interrupted
    from calib.common.wording import listing
    from calib.running.cluster import on_cluster
    from calib.running.context import running
    from calib.study.output_folder import FILES
    from calib.study.run import carry_out

    finished = True
    try:
        with ExitStack() as stack:
            stack.enter_context(results_only())
            if scheduler:
                stack.enter_context(on_cluster(scheduler))
            stack.enter_context(running(jobs=jobs, progress=stack.enter_context(progress_line())))
            result = carry_out(work, out, resume=resume, remark=lambda note: tell(f"Note: {note}"))
    except Interrupted as stop:
        result = stop.partial
        finished = False
    if as_json:
        show_json(result.to_dict())
    else:
        show(str(result))
    if not finished:
        tell(
            f"Interrupted. To go on from {out}, repeat the command with --resume." if out else "Interrupted."
        )
        raise typer.Exit(130)
    if out:
        tell(f"\nIn {out}: {listing([*FILES, *result.record['files']])}")
    elif not as_json:
        tell("\nAdd --out FOLDER to keep the result, the predictions and a report with figures.")
