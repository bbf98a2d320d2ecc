"""Calibrate soil models against laboratory data, and say what the data determine.

The names in ``__all__`` are the public interface. The modules that define them are not.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING

from calib.common.version import __version__ as __version__

# In a clone, models/, datasets/ and experiments/ lie beside this package and not inside it.
_root = _Path(__file__).parent.parent
if __name__ == "calib" and (_root / "pyproject.toml").is_file():
    __path__.append(str(_root))

_HOMES = {
    "Axis": "modelling.panel",
    "CalibWarning": "common.notices",
    "Column": "modelling.column",
    "Dataset": "data.dataset",
    "Evaluation": "modelling.declaration",
    "Fit": "fitting.fitted",
    "FitError": "common.errors",
    "Grading": "models.grading.curve",
    "InputError": "common.errors",
    "Model": "modelling.model",
    "Notice": "common.notices",
    "Panel": "modelling.panel",
    "Parameter": "modelling.parameter",
    "Problem": "problem.problem",
    "Residual": "noise.residuals",
    "Result": "study.result",
    "bootstrap": "analysis.bootstrap",
    "check_model": "analysis.conformance",
    "compare": "analysis.comparison",
    "cross_validate": "analysis.validation",
    "fit": "fitting.fitting",
    "fit_each": "fitting.each",
    "load": "study.result",
    "posterior": "analysis.posterior",
    "profile": "analysis.profile",
    "read_gradings": "models.grading.tables",
    "read_table": "io.table",
    "run": "study.run",
    "sensitivity": "analysis.sensitivity",
    "suggest": "analysis.suggestion",
    "sweep": "analysis.sweep",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from calib import datasets as datasets
    from calib import models as models
    from calib.analysis.bootstrap import bootstrap as bootstrap
    from calib.analysis.comparison import compare as compare
    from calib.analysis.conformance import check_model as check_model
    from calib.analysis.posterior import posterior as posterior
    from calib.analysis.profile import profile as profile
    from calib.analysis.sensitivity import sensitivity as sensitivity
    from calib.analysis.suggestion import suggest as suggest
    from calib.analysis.sweep import sweep as sweep
    from calib.analysis.validation import cross_validate as cross_validate
    from calib.common.errors import FitError as FitError
    from calib.common.errors import InputError as InputError
    from calib.common.notices import CalibWarning as CalibWarning
    from calib.common.notices import Notice as Notice
    from calib.data.dataset import Dataset as Dataset
    from calib.fitting.each import fit_each as fit_each
    from calib.fitting.fitted import Fit as Fit
    from calib.fitting.fitting import fit as fit
    from calib.io.table import read_table as read_table
    from calib.modelling.column import Column as Column
    from calib.modelling.declaration import Evaluation as Evaluation
    from calib.modelling.model import Model as Model
    from calib.modelling.panel import Axis as Axis
    from calib.modelling.panel import Panel as Panel
    from calib.modelling.parameter import Parameter as Parameter
    from calib.models.grading.curve import Grading as Grading
    from calib.models.grading.tables import read_gradings as read_gradings
    from calib.noise.residuals import Residual as Residual
    from calib.problem.problem import Problem as Problem
    from calib.study.result import Result as Result
    from calib.study.result import load as load
    from calib.study.run import run as run
else:

    def __getattr__(name: str) -> object:
        # Names load on first use, so that `import calib` and `calib --help` cost next to nothing.
        if name in ("models", "datasets"):
            return _import_module(f"calib.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'calib' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"calib.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "datasets", "models"]
