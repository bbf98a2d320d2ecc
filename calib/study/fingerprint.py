"""What a rerun needs to know of a study, and the hashes by which a resumed one is recognised."""

import hashlib
import inspect
import json
from collections.abc import Iterable, Mapping
from typing import Any

from calib.common.arrays import Json, plain
from calib.data.dataset import Dataset
from calib.modelling.declaration import label
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.schema.checkpoint import HashedParameter, HashedWork
from calib.schema.result import FingerprintRecord


def resolved(keys: Json) -> Json:
    """A study's keys as plain data. A model or a table that was given as an object leaves its name."""
    data = keys.get("data")
    if data is not None:
        keys = keys | {"data": list(map(_table, data)) if isinstance(data, list) else _table(data)}
    return dict(_named(keys))


def fingerprint(keys: Json, code: object, tables: Iterable[Dataset]) -> FingerprintRecord:
    """A hash each of the study, of the ``code`` behind its models, and of its tables."""
    models = [table.get("model") for table in (keys, *keys.get("variants", {}).values())]
    # The file may be renamed or moved, and reworded, without changing the work.
    study = {
        key: value for key, value in resolved(keys).items() if key not in ("data", "title", "notes", "report")
    }
    if study.get("group") == "none":
        # Stored checkpoints hash it as no group at all.
        del study["group"]
    work = HashedWork(
        study=study,
        model=[code, *(_source(model) for model in models if isinstance(model, Model))],
        data=[table.digest() for table in tables],
    )
    return FingerprintRecord(study=_hash(work["study"]), model=_hash(work["model"]), data=_hash(work["data"]))


def _table(source: Any) -> Any:
    return "the data" if isinstance(source, Mapping) and "file" not in source else source


def _hash(part: object) -> str:
    return hashlib.sha256(json.dumps(plain(part)).encode()).hexdigest()


def _parameter(parameter: Parameter) -> Json:
    """The keys of ``HashedParameter``, whatever fields the class has."""
    given = {key: getattr(parameter, key, None) for key in HashedParameter.__annotations__}
    return {
        key: plain(value) for key, value in given.items() if value or key in HashedParameter.__required_keys__
    }


def _named(item: Any) -> Any:
    if isinstance(item, Model):
        return item.spec_text() or label(item)
    if isinstance(item, Parameter):
        return _parameter(item)
    if inspect.isfunction(item):
        return item.__name__
    if isinstance(item, Dataset):
        return item.name
    if hasattr(item, "columns"):
        return "the data"
    if isinstance(item, Mapping):
        return {key: _named(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_named(value) for value in item]
    item = plain(item)
    return item if item is None or isinstance(item, str | int | float | list | dict) else str(item)


def _source(model: Model) -> object:
    parameters = {name: _parameter(parameter) for name, parameter in model.parameters.items()}
    return parameters if (code := model.identity()) is None else (code, parameters)
