"""Making a result file's content, and telling which version of the format it needs.

Version 2 is version 1 with further keys. A result is written as version 1 unless a reader of that version
would mistake its predictions, so that it opens in as many releases as it can.
"""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any, cast

from calib.common.arrays import plain
from calib.common.version import __version__
from calib.schema.fit import FitRecord
from calib.schema.predictor import ParameterRecord, PredictorRecord
from calib.schema.result import FORMAT, ResultRecord

VERSIONS = (1, 2)
_LIBRARIES = ("numpy", "scipy", "pyswarms", "optuna", "cmaes")


def result_record(parts: Mapping[str, Any]) -> ResultRecord:
    """A result with every top-level key, whichever of them ``parts`` gives."""
    versions = {"soilcalib": __version__, "python": platform.python_version()}
    empty = ResultRecord(
        format=FORMAT,
        version=2 if any(map(_needs_second, parts.get("fits", {}).values())) else 1,
        status="finished",
        title="",
        notes=[],
        synthetic=False,
        fits={},
        ranking=[],
        ranked_by="aicc",
        comparison={},
        failures={},
        warnings=[],
        sweep=None,
        study=None,
        data=None,
        seed=None,
        fingerprint=None,
        versions=versions | {name: metadata.version(name) for name in _LIBRARIES},
    )
    return cast(ResultRecord, plain({**empty, **parts}))


def _needs_second(fit: FitRecord) -> bool:
    if "predictor" not in fit:
        return "each" in fit
    predictor = fit["predictor"]
    return bool(
        predictor.keys() & PredictorRecord.__optional_keys__
        or any(each.keys() & ParameterRecord.__optional_keys__ for each in predictor["parameters"].values())
        or "blocks" in (predictor["information"] or {})
        or "posterior" in fit
    )
