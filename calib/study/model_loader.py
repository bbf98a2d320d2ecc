"""A model from what names it: a registered name, a formula, ``file.py:name``, or a program's table."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from calib import models
from calib.common.checks import text, unknown
from calib.common.errors import InputError, located
from calib.common.formula import python_name
from calib.common.python_files import blaming, run_file
from calib.common.wording import listing
from calib.modelling.column import Column
from calib.modelling.model import Model, ProgramModel
from calib.modelling.parameter import Parameter
from calib.study.file import read_study


def is_file(spec: str) -> bool:
    return spec.lower().endswith(".py") or ".py:" in spec.lower()


def is_study(spec: object) -> bool:
    return isinstance(spec, str) and spec.lower().endswith(".toml")


def program_of(path: str, variant: str | None = None) -> Model:
    """The program that a study names, which is how a command is given one."""
    file = read_study(path)
    spec = file.study.problem.get("model")
    if variant is not None and variant in file.study.variants:
        spec = file.study.variants[variant].problem.get("model", spec)
    with located(file.name):
        if not isinstance(spec, Mapping):
            raise InputError("it has no [model] table that runs a program. Name the model itself.")
        return ModelLoader(file.folder).load(spec)


class ModelLoader:
    """Loads each model once. ``digests`` holds a hash of every file behind them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._models: dict[str, Model] = {}
        self._modules: dict[Path, ModuleType] = {}
        self.digests: dict[str, str] = {}

    def load(
        self,
        spec: object,
        outputs: Collection[str] = (),
        parameters: Collection[str] | None = None,
        several: Sequence[str] = (),
    ) -> Model:
        """A plain function predicts ``several``, or else the first of ``outputs`` that it does not read."""
        if isinstance(spec, Mapping):
            return self._from_program(spec, outputs)
        if isinstance(spec, list | tuple):
            formulas = [text("each formula of the model", formula) for formula in spec]
            return self._models.setdefault(repr(formulas), Model.from_formula(formulas))
        # The Windows command prompt passes single quotes on.
        spec = text("model", spec).strip("'")
        if spec not in self._models:
            if is_file(spec):
                self._models[spec] = self._from_file(spec, outputs, parameters, several)
            else:
                is_formula = any(sign in spec for sign in "=*+/(")
                self._models[spec] = Model.from_formula(spec) if is_formula else models.get(spec)
        return self._models[spec]

    def _from_program(self, keys: Mapping[str, Any], mapped: Collection[str]) -> Model:
        from calib.programs.program import Program

        if (name := repr((keys, mapped))) not in self._models:
            program = Program.of(keys, self._folder)
            self._models[name] = ProgramModel(program, None, dict.fromkeys(mapped, Column()))
            for file, digest in program.digests().items():
                self.digests[f"{len(self._models)}/{file}"] = digest
        return self._models[name]

    def _from_file(
        self, spec: str, outputs: Collection[str], parameters: Collection[str] | None, several: Sequence[str]
    ) -> Model:
        file, _, name = (spec, "", "") if spec.lower().endswith(".py") else spec.rpartition(":")
        path = self._folder / file.replace("\\", "/")
        if path not in self._modules:
            self._modules[path], digests = run_file(path)
            self.digests |= digests
        module = self._modules[path]
        offered = [key for key, item in vars(module).items() if _is_offered(key, item, module)]
        with located(path.name):
            if not name:
                raise InputError(f'say which model is meant, as in "{file}:{(offered or ["name"])[0]}".')
            if name not in vars(module):
                raise unknown("model", name, offered)
            named = vars(module)[name]
            if isinstance(named, type) and issubclass(named, Model):
                with blaming(path):
                    named = named()
            if isinstance(named, Model):
                return named
            if not callable(named):
                raise InputError(
                    f'"{name}" is neither a function nor a calib.Model. It has {listing(offered) or "none"}.'
                )
            arguments = inspect.signature(getattr(named, "pyfunc", named)).parameters
            output = several or next((column for column in outputs if column not in arguments), "y")
            listed = None
            if parameters is not None:
                listed = {key: Parameter() for key in parameters if python_name(key) in arguments}
            return Model.from_function(named, output=output, parameters=listed, name=name)


def _is_offered(name: str, item: Any, module: ModuleType) -> bool:
    defined_here = callable(item) and getattr(item, "__module__", None) == module.__name__
    return not name.startswith("_") and (defined_here or isinstance(item, Model))
