"""What the results of all analyses share: a dictionary, and views of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import TYPE_CHECKING, ClassVar

from calib.common.arrays import Json, plain
from calib.common.notices import SYNTHETIC, Notice
from calib.fitting.fitted import Fit
from calib.running.context import filed_under, running

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Analysis:
    """``kind`` names the text, table and figure that show it: see ``calib.report.views``."""

    kind: ClassVar[str]

    def __init__(self, content: Json) -> None:
        self._content: Json = plain(content)

    @property
    def warnings(self) -> list[Notice]:
        return [Notice.from_dict(record) for record in self._content["warnings"]]

    def to_dict(self) -> Json:
        """The analysis as it stands in a result file."""
        return deepcopy(self._content)

    def entry_keys(self) -> Json:
        """What it adds to its fit's entry in a result file."""
        return {self.kind: self.to_dict()}

    def to_frame(self) -> "pd.DataFrame":
        """The analysis as a table."""
        from calib.report.views import VIEWS

        return VIEWS[self.kind].frame(self._content)

    def plot(self) -> "Figure":
        """The analysis as a matplotlib figure."""
        from calib.report.views import VIEWS

        return VIEWS[self.kind].figure(self._content)

    def __repr__(self) -> str:
        from calib.report.text import analysis_text

        return analysis_text(self.kind, self._content)

    def _repr_html_(self) -> str:
        from calib.report.html import analysis_html

        return analysis_html(self.kind, self._content)


@contextmanager
def analysing(fit: Fit, jobs: int | None) -> Iterator[None]:
    """Work on a fit, filed in any checkpoint under what its errors allow for."""
    with running(jobs=jobs), filed_under(*fit.problem.scope, *fit.allowed_for):
        yield


def marked(synthetic: bool) -> list[Notice]:
    """The first warning of whatever rests on synthetic data."""
    return [SYNTHETIC] if synthetic else []
