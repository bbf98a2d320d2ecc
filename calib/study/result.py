"""A result: plain data that can be saved, opened and shown without running any code."""

import math
from copy import deepcopy
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from calib.common.arrays import Json
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.writing import json_text, write_files
from calib.schema.loading import damaged, read_result

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.data.dataset import Data
    from calib.modelling.model import Model
    from calib.prediction.by_specimen import BySpecimen
    from calib.prediction.predictor import Predictor
    from calib.schema.fit import FitRecord
    from calib.schema.result import ResultRecord


class Result:
    """What ``calib.run`` and ``calib.load`` return. Print it for a summary."""

    def __init__(self, content: Json, name: str = "the result") -> None:
        self._content, self._name = content, name

    @property
    def fits(self) -> Json:
        """Each variant's entry by its name, as in the file."""
        return dict(deepcopy(self._content["fits"]))

    @property
    def ranking(self) -> list[str]:
        """The variants' names, best first."""
        return list(self._content["ranking"])

    @property
    def warnings(self) -> list[Notice]:
        """Those about the study as a whole. Each fit has its own as well."""
        return [Notice.from_dict(record) for record in self._content["warnings"]]

    def to_dict(self) -> Json:
        """The whole content of the result file."""
        return deepcopy(self._content)

    def lead(self, first: str, second: str) -> Json:
        """The lead of the ``first`` variant over the ``second``.

        Returns:
            A dict with the keys of an entry of "comparison".
        """
        from calib.analysis.ranking import lead_between

        return dict(lead_between(self.record, first, second))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to ``path`` as strict JSON."""
        write_files({Path(path): json_text(self._content)})

    def report(self, path: str | PathLike[str]) -> None:
        """Write the report to ``path``, as one HTML file that needs no other."""
        from calib.report.html import report_html

        page = report_html(self.record)
        write_files({Path(path): page})

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name, as matplotlib figures."""
        from calib.report.figure_list import result_figures

        return result_figures(self.record)

    def to_frame(self) -> "pd.DataFrame":
        """Every variant's parameters, one a row, or the table of a study that is only a sweep."""
        from calib.report.frames import result_frame

        return result_frame(self.record)

    def bands(self, data: "Data", *, variant: str | None = None, model: "Model | str | None" = None) -> Any:
        """Predict with 95 % bands.

        Args:
            data: A table with the model's inputs.
            variant: Whose values to use. By default, the best one's.
            model: The model again, if it was your own: a result holds no code.

        Returns:
            The ``Bands``, or a dict of them by output if the model has several.
        """
        from calib.modelling.predictions import as_declared

        predictor = self.predictor(variant, model)
        return as_declared(predictor.model, predictor.predict(data))

    def __repr__(self) -> str:
        from calib.report.text import result_text

        return result_text(self.record)

    def _repr_html_(self) -> str:
        from calib.report.html import result_html

        return result_html(self.record)

    # What follows serves the commands, and is not part of the public interface.

    @property
    def record(self) -> "ResultRecord":
        """The content itself, for the views to read."""
        return cast("ResultRecord", self._content)

    def variant(self, name: str | None) -> str:
        if not self._content["fits"]:
            raise InputError(f"{self._name} holds no fit. Run a study that has data, to its end.")
        return self.ranking[0] if name is None else one_of("variant", name, self._content["fits"])

    def predictor(
        self, variant: str | None = None, model: "Model | str | None" = None
    ) -> "Predictor | BySpecimen":
        from calib.prediction.by_specimen import BySpecimen

        name = self.variant(variant)
        entry = self.record["fits"][name]
        if "each" not in entry:
            return self._restored(name, entry, model)
        specimens = entry["each"]
        if not all("predictor" in specimen for specimen in specimens.values()):
            raise InputError(
                f"{self._name} did not keep what its specimens need to predict. Run its study again."
            )
        return BySpecimen(
            str(entry["group"]), list(specimens), lambda label: self._restored(name, specimens[label], model)
        )

    def _restored(self, variant: str, entry: "FitRecord", model: "Model | str | None") -> "Predictor":
        from calib.prediction.model_identity import check_witness
        from calib.prediction.saving import restored_predictor
        from calib.study.model_loader import ModelLoader, is_file, is_study, program_of

        saved = entry["predictor"]
        spec = self.record["fits"][variant]["model"]["spec"]
        if model is None and not (isinstance(spec, list) or (isinstance(spec, str) and not is_file(spec))):
            example = "STUDY.toml" if isinstance(spec, dict) else spec or "FILE.py:NAME"
            raise InputError(
                f"{self._name} was fitted with your own model, and a result never runs code. "
                f"Name the model too: --model {example}"
            )
        named: Any = spec if model is None else model
        if is_study(model):
            named = program_of(named, variant)
        elif isinstance(named, str | list):
            named = ModelLoader(Path()).load(named, [saved["output"]], saved["parameters"], saved["outputs"])
        try:
            predictor = restored_predictor(saved, named, entry["group"])
            self._refuse_edits(entry, predictor)
        except InputError:
            raise
        except (LookupError, ValueError) as error:
            raise damaged(self._name, f"the parts of its predictor do not match ({error})") from None
        if model is not None and predictor.witness:
            check_witness(predictor.witness, predictor.model, predictor.space, predictor.x)
        return predictor

    def _refuse_edits(self, entry: "FitRecord", predictor: "Predictor") -> None:
        for name, (used, *_) in predictor.space.named(predictor.x[None]).items():
            shown = entry["parameters"][name]["value"]
            if math.isfinite(used) and not math.isclose(shown, used, rel_tol=1e-9):
                raise InputError(
                    f"{self._name} has been edited: it shows {name} = {shown:g}, but was fitted with "
                    f"{used:g}, "
                    "and its bands hold only for that. Undo the change, or fix the value in the study and "
                    "run it again."
                )


def load(path: str | PathLike[str]) -> Result:
    """Open a saved result. It runs no code, and needs no model or data.

    Args:
        path: A result file, or the output folder that holds one.

    Returns:
        The ``Result``.
    """
    from calib.common.reading import read_text

    file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
    return Result(dict(read_result(read_text(file), file.name)), file.name)
