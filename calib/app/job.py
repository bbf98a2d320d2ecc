"""A fit that runs while the page goes on answering."""

import threading
from pathlib import Path

from calib.common.arrays import Json
from calib.common.errors import describe
from calib.common.wording import counted
from calib.report.html import main_figure, result_html
from calib.running.context import running
from calib.study.file import StudyFile
from calib.study.overrides import Overrides
from calib.study.preparing import prepare
from calib.study.result import Result
from calib.study.run import carry_out

# matplotlib's settings belong to the whole process.
DRAWING = threading.Lock()


class Job:
    """Runs a ``study``. It ends with a ``result``, its ``answer`` and its ``figure``, or with a ``fault``."""

    def __init__(self, study: Json, folder: Path) -> None:
        self.study = study
        self.stage = self.count = self.answer = self.fault = ""
        self.result: Result | None = None
        self.figure: bytes | None = None
        self.stopped = False
        self._thread = threading.Thread(target=self._run, args=[folder], daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self._thread.is_alive() and not self.stopped

    def stop(self) -> None:
        self.stopped = self._thread.is_alive()

    def wait(self, seconds: float) -> None:
        if self.running:
            self._thread.join(seconds)

    def _run(self, folder: Path) -> None:
        try:
            # In this process alone, so that the work reports often and can be stopped as often.
            with running(jobs=1, progress=self._report):
                result = carry_out(prepare(StudyFile(self.study, folder, ""), Overrides()), None)
            with DRAWING:
                self.figure = main_figure(result.record)
            self.answer = result_html(result.record)
            self.result = result
        except KeyboardInterrupt:
            self.stopped = True
        except Exception as error:  # The page shows a message, whatever went wrong.
            self.fault = describe(error)

    def _report(self, label: str, done: int, total: int | None) -> None:
        if self.stopped:
            raise KeyboardInterrupt
        if total is None:
            self.count = counted(done, label.removesuffix("s"))
        elif total > 1:
            self.stage = f"{label}: {done:,} of {total:,}"
