"""A draft completed by the proposal: the study that would run, and what stands in its way."""

from dataclasses import dataclass, field
from functools import lru_cache
from json import dumps, loads
from pathlib import Path
from typing import Any

from calib.app.draft import Draft
from calib.app.uploads import check_study
from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.proposal.files import Files
from calib.proposal.proposal import Proposal, as_written, proposals_by_model, propose
from calib.study.file import StudyFile
from calib.study.overrides import one_fit_sections


@dataclass
class Plan:
    """``offers`` holds a proposal for each built-in model, and ``proposals`` one for each variant.

    A variant whose model cannot be used has the reason in its place.
    """

    offers: dict[str, Proposal] = field(default_factory=dict)
    proposals: list[Proposal | str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    study: Json = field(default_factory=dict)
    data_fault: str = ""


def planned(draft: Draft) -> Plan:
    if draft.files is None:
        return Plan()
    layout = {key: draft.shared[key] for key in ("data", "join", "group") if key in draft.shared}
    try:
        plan = Plan(_offers(dumps(layout, default=str), draft.files))
    except InputError as error:
        return Plan(data_fault=str(error))
    shared = {key: value for key, value in draft.shared.items() if key not in ("model", "columns")}
    variants = {}
    for variant in draft.variants:
        model = variant.get("model")
        if model is None:
            model = next((name for name, offer in plan.offers.items() if offer.serves), "")
        name = _unused(
            variant.get("name") or (model if model in list(plan.offers) else "formula"), plan.names
        )
        plan.names.append(name)
        try:
            keys = _variant_keys(draft, variant | {"model": model}, draft.files)
            complete = as_written if variant.get("as_written") else propose
            proposal = complete(shared | keys, draft.files)
        except InputError as error:
            plan.proposals.append(str(error))
            continue
        plan.proposals.append(proposal)
        shared |= {
            key: proposal.keys[key] for key in ("data", "join", "where", "group") if key in proposal.keys
        }
        variants[name] = keys | {"columns": proposal.keys.get("columns", {})}
    plan.study = _study(draft, shared, variants)
    return plan


@lru_cache(maxsize=16)
def _offers(layout: str, files: Files) -> dict[str, Proposal]:
    return proposals_by_model(loads(layout), files)


def _variant_keys(draft: Draft, variant: Json, files: Files) -> Json:
    """Choices for names that its model lacks stay in the draft, in case the model is changed back."""
    if not variant["model"]:
        raise InputError("Choose a model, or type a formula.")
    check_study(variant)
    model = files.loader.load(variant["model"])
    inherited = {
        name: entry for name, entry in draft.shared.get("columns", {}).items() if name not in _mapped(draft)
    }
    columns = inherited | variant.get("columns", {})
    parameters = variant.get("parameters", {})
    tied = " ".join(str(setting.get("tie", "")) for setting in parameters.values())
    known = [name for name in parameters if name in model.parameters or name in model.columns or name in tied]
    return {key: value for key, value in variant.items() if key not in ("name", "as_written")} | {
        "columns": {name: entry for name, entry in columns.items() if name in model.columns},
        "parameters": {name: parameters[name] for name in known},
    }


def _study(draft: Draft, shared: Json, variants: dict[str, Json]) -> Json:
    fallbacks = {
        name: entry for name, entry in draft.shared.get("columns", {}).items() if name in _mapped(draft)
    }
    study = shared | {"columns": fallbacks}
    if len(variants) == 1:
        for key, value in next(iter(variants.values())).items():
            study[key] = study.get(key, {}) | value if isinstance(value, dict) else value
    else:
        study = {"validate": {}} | study | {"variants": variants}
        # The study's own model sets the scale on which all are judged.
        if draft.shared.get("model") in [variant["model"] for variant in variants.values()]:
            study["model"] = draft.shared["model"]
    skipped = one_fit_sections(StudyFile(study, Path(), "")) if "each" in study else []
    for keys in (study, *variants.values()):
        for key in (*skipped, *(key for key in ("columns", "parameters") if not keys.get(key))):
            keys.pop(key, None)
    return study


def _mapped(draft: Draft) -> list[str]:
    """The columns that one of several tables maps for itself."""
    data: Any = draft.shared["data"]
    tables = data if isinstance(data, list) else [data]
    return [name for table in tables if isinstance(table, dict) for name in table.get("columns", {})]


def _unused(name: str, taken: list[str]) -> str:
    numbered = (f"{name} {number}" for number in range(2, len(taken) + 2))
    return next(candidate for candidate in (name, *numbered) if candidate not in taken)
