"""A study with no data: a sweep of its model at given values, or of an earlier fit."""

from collections.abc import Iterable

from calib.analysis.sweep import check_sweep, sweep
from calib.common.arrays import Json
from calib.common.checks import number
from calib.common.csv_writing import Columns
from calib.common.errors import InputError, located
from calib.modelling.model import Model
from calib.prediction.predictor import Predictor
from calib.prediction.saving import predictor_record
from calib.schema.study import given
from calib.study.file import StudyFile
from calib.study.model_loader import ModelLoader
from calib.study.result import Result
from calib.study.work import Work

_FOR_DATA = ("variants", "validate", "each", "uncertainty", "sensitivity", "suggest")


class LoneSweep(Work):
    def __init__(self, file: StudyFile, swept: Predictor | None) -> None:
        keys = file.study.problem
        loader = ModelLoader(file.folder)
        self._options = given(file.study.sweep)
        with located(file.name):
            if unused := [key for key in _FOR_DATA if key in file.keys]:
                raise InputError(f'[{unused[0]}] needs data to fit. Add data = "..." or remove the section.')
            model = keys["model"]
            if not isinstance(model, Model):
                model = loader.load(model, several=list(keys.get("outputs", {})))
            if not swept:
                values = keys.get("parameters", {})
                self._options["values"] = {
                    name: number(f"parameters.{name}", values[name]) for name in values
                }
                self._options["columns"] = {**keys.get("columns", {}), **self._options.get("columns", {})}
            self.points = check_sweep(swept.model if swept else model, **self._options)
        super().__init__(file, [loader.digests, swept and predictor_record(swept)], [])
        self._subject = swept or model
        self._synthetic = bool(swept and swept.synthetic)
        self._sweep: Json | None = None

    def compute(self) -> None:
        with located(self.file.name):
            self._sweep = sweep(self._subject, **self._options).to_dict()

    def content(self, *, finished: bool) -> Json:
        return {"synthetic": self._synthetic, "sweep": self._sweep}

    def table(self, result: Result) -> Iterable[Columns]:
        if not self._sweep:
            return []
        units = {name: axis["unit"] for name, axis in self._sweep["inputs"].items() if axis["unit"]}
        table = {
            f"{name} [{units[name]}]" if name in units else name: cells
            for name, cells in self._sweep["table"].items()
        }
        model = self._sweep["model"]
        if unit := model["columns"][model["output"]]["unit"]:
            table["predicted_unit"] = [unit] * self.points
        if self._synthetic:
            table["origin"] = ["synthetic"] * self.points
        return [table]
