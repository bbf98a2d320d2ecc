"""A fit: the problem, the values found, and how far to trust them."""

from collections.abc import Mapping
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.common.arrays import Json, read_only
from calib.common.notices import Notice, warn
from calib.common.writing import json_text, write_files
from calib.data.dataset import Data, Dataset
from calib.fitting.assessment import Assessment
from calib.fitting.plot_data import Plot
from calib.modelling.binding import ASSUMPTIONS
from calib.modelling.predictions import as_declared
from calib.noise.noise import Noise
from calib.prediction.bands import Bands
from calib.problem.problem import Problem
from calib.schema.fit import FitRecord
from calib.schema.result import TableRecord
from calib.schema.versions import result_record

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# These repeat what the fit has said, or concern only the bands.
_SAID_ELSEWHERE = ("synthetic", *ASSUMPTIONS, "sigma-assumed", "no-bands")


class Fit(Assessment):
    """What ``calib.fit`` returns. Print it for a summary.

    ``values``, ``stderr``, ``intervals`` and ``verdicts`` are by parameter name, in each parameter's
    own unit, with None for what the data cannot tell. For a model with several outputs, whatever is given
    for each row comes as a dict by output.
    """

    @property
    def values(self) -> dict[str, float]:
        """The value of each parameter, fixed and tied ones too."""
        return self._by_name("value")

    @property
    def stderr(self) -> dict[str, float | None]:
        """Each value's standard error."""
        return self._by_name("stderr")

    @property
    def intervals(self) -> dict[str, tuple[float, float] | None]:
        """Each value's 95 % interval."""
        return self._by_name("interval")

    @property
    def verdicts(self) -> dict[str, str]:
        """In a word, how well each value is known."""
        return self._by_name("verdict")

    @property
    def correlation(self) -> "pd.DataFrame":
        """The correlations between the free parameters' errors, with NaN for what is not determined."""
        import pandas as pd

        names = self.problem.space.names
        entries = {name: entry for entry, name in enumerate(names)}
        order = np.array([entries[name] for name in self.values if name in entries], dtype=int)
        labels = [names[entry] for entry in order]
        return pd.DataFrame(self.correlations(order), index=labels, columns=labels)

    @property
    def covariance(self) -> "pd.DataFrame":
        """The same as covariances, in the parameters' own units. Its diagonal is ``stderr`` squared."""
        correlation, stderr = self.correlation, self.stderr
        errors = np.array([stderr[name] for name in correlation.index], dtype=float)
        return correlation * np.outer(errors, errors)

    @property
    def status(self) -> str:
        """How the search ended: "converged", "budget", "stalled" or "interrupted"."""
        return self.solution.status

    @property
    def evaluations(self) -> int:
        """How many sets of values the model was asked for."""
        return self.solution.evaluations

    @property
    def predicted(self) -> Any:
        """The predictions for the rows that were fitted."""
        return self.problem.by_output(read_only(self.fitted))

    @property
    def residuals(self) -> Any:
        """Predicted minus observed on the residual scale, unweighted."""
        return self.problem.by_output(self.problem.likelihood.across(Noise.misfits, self.fitted))

    @property
    def statistics(self) -> Json:
        """The scores, the noise and the likelihood, as in a result file."""
        return dict(deepcopy(self.statistics_record))

    @property
    def warnings(self) -> list[Notice]:
        """Whatever should be known before the values are used."""
        return list(self.notices)

    def predict(self, data: Data) -> Any:
        """Predict for other rows, and warn of predictions that cannot be trusted.

        Args:
            data: A table with the model's inputs, under the fitted table's names or the model's own.

        Returns:
            The prediction for each row, in the model's unit.
        """
        return predictions_of(self.problem, self.predictor.predict(data))

    def bands(self, data: "Data | None" = None) -> Any:
        """Predict with 95 % bands.

        Args:
            data: A table with the model's inputs. By default, the one that was fitted.

        Returns:
            The ``Bands``: predictions, with a band for the curve and one for a new reading.
        """
        return as_declared(
            self.problem.model, self.predictor.predict(self.problem.data if data is None else data)
        )

    def plot(self, x: str | None = None, by: str | None = None) -> "Figure":
        """Draw the data and the fit.

        Args:
            x: The column on the horizontal axis. By default, the model's main input.
            by: The column that gives the colours. By default, the group.

        Returns:
            A matplotlib figure.
        """
        from calib.report.figures.fits import fit_figure

        return fit_figure(self.entry(Plot(x, by)))

    def to_dict(self) -> Json:
        """One entry of "fits" in a result file."""
        return dict(self.entry(Plot()))

    def to_frame(self) -> "pd.DataFrame":
        """The parameters, one a row."""
        from calib.report.frames import parameter_frame

        return parameter_frame(self.outline())

    def save(self, path: str | PathLike[str]) -> None:
        """Write a result file to ``path``, which ``calib.load`` and ``calib predict`` read."""
        save_entry(self.entry(Plot()), self.problem, path)

    def __repr__(self) -> str:
        from calib.report.text import fit_text

        return fit_text(self.outline())

    def _repr_html_(self) -> str:
        from calib.report.html import fit_html

        return fit_html(self.outline())

    def _by_name(self, field: str) -> dict[str, Any]:
        return {name: getattr(estimate, field) for name, estimate in self.estimates.parameters.items()}


def predictions_of(problem: Problem, bands: Mapping[str, Bands]) -> Any:
    """The bare predictions, with a warning for whatever they cannot be trusted in."""
    notices = dict.fromkeys(
        notice for response in problem.responses for notice in bands[response.output].warnings
    )
    warn((notice for notice in notices if notice.code not in _SAID_ELSEWHERE), depth=2)
    return as_declared(problem.model, {name: band.predicted for name, band in bands.items()})


def save_entry(entry: FitRecord, problem: Problem, path: str | PathLike[str]) -> None:
    entry["model"]["spec"] = problem.model.spec_text()
    facts = {"synthetic": problem.data.synthetic, "data": table_record(problem.data), "seed": entry["seed"]}
    write_files(
        {Path(path): json_text(result_record({"fits": {"default": entry}, "ranking": ["default"], **facts}))}
    )


def table_record(data: Dataset) -> TableRecord:
    return TableRecord(name=data.name, rows=len(data), sha256=data.digest())
