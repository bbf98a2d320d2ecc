"""The bundled studies and tables, as files for a user to keep and change."""

import re
from typing import Any

import tomlkit

from calib import datasets, experiments
from calib.common.writing import csv_text
from calib.data.dataset import Dataset


def bundled_study(name: str, *, with_data: bool = True) -> tuple[Any, dict[str, str]]:
    """A study as a TOML document with its comments, and the files that it then reads, by name."""
    path = experiments.path(name)
    text = path.read_text(encoding="utf-8")
    candidates = re.findall(r'(?m)^candidates = "(.+?)"', text)
    copies = {file: (path.parent / file).read_text(encoding="utf-8") for file in candidates}
    document: Any = tomlkit.parse(text)
    data = document.get("data", []) if with_data else []
    places = [(document, "data")] if isinstance(data, str) else [(entry, "file") for entry in data]
    for entry, key in places:
        dataset = str(entry[key])
        if dataset in local_datasets():
            entry[key] = f"{dataset}.csv"
            copies[f"{dataset}.csv"] = as_csv(datasets.load(dataset))
    return document, copies


def local_datasets() -> list[str]:
    """Those that need no download."""
    return [name for name in datasets.names() if "download" not in datasets.about(name)]


def as_csv(table: Dataset) -> str:
    mark = {"origin": ["synthetic"] * len(table)} if table.synthetic else {}
    return csv_text({table.header(name): table.labels(name) for name in table} | mark)
