"""The keys of a study, each declared here and nowhere else.

The keys inside ``data``, an entry of ``[columns]`` and a parameter's table are those of ``calib.read_table``,
``Source`` and ``calib.Parameter``. A value that Python may give as an object is ``Any``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypedDict

# One column, or several whose labels are joined.
Key: TypeAlias = str | Sequence[str]


class NoiseKeys(TypedDict, total=False):
    """What may be said of all outputs, or of one under ``[outputs.NAME]``."""

    residual: Any
    sigma: Any
    relative_sigma: Any
    loss: str
    noise: Mapping[str, Any] | None


class ProblemKeys(NoiseKeys, total=False):
    """The keywords of ``calib.Problem``, which gets those that a study gives and has the defaults."""

    model: Any
    columns: Mapping[str, Any]
    parameters: Mapping[str, Any]
    group: Key | None
    outputs: Mapping[str, Mapping[str, Any]]
    errors: str
    weights: str | None
    effects: str | None
    history: bool | None


@dataclass(frozen=True)
class FitSection:
    driver: str = "auto"
    seed: int = 0
    budget: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class ValidateSection:
    folds: str | int | None = None
    holdout: Sequence[Any] | None = None
    by: Key | None = None


@dataclass(frozen=True)
class PlotSection:
    x: str | None = None
    by: Key | None = None
    xscale: str | None = None
    yscale: str | None = None
    labels: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class UncertaintySection:
    bootstrap: int | bool | None = None
    method: str | None = None
    profile: bool | None = None
    posterior: int | bool | None = None


@dataclass(frozen=True)
class SensitivitySection:
    samples: int | None = None


@dataclass(frozen=True)
class SuggestSection:
    candidates: Any = None
    count: int | None = None


@dataclass(frozen=True)
class SweepSection:
    grid: Mapping[str, Any] = field(default_factory=dict)
    cases: Any = None
    columns: Mapping[str, Any] | None = None
    least: str | None = None


@dataclass(frozen=True)
class ReportSection:
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Join:
    data: Any = None
    on: Key | Mapping[str, str] | None = None
    nearest: Mapping[str, Any] | None = None


@dataclass(frozen=True)
class Table:
    """One table of ``data``. All its other keys say how it is read, and are kept as its ``source``."""

    source: Any
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: str | None = None


@dataclass(frozen=True)
class Variant:
    """What a variant may change. The keys of ``problem`` are written beside the sections, with no heading.

    A variant's sections are the study's with its own keys laid over them, while ``problem`` is only its own.
    """

    problem: ProblemKeys
    fit: FitSection = field(default_factory=FitSection)
    plot: PlotSection = field(default_factory=PlotSection)
    uncertainty: UncertaintySection | None = None
    sensitivity: SensitivitySection | None = None
    suggest: SuggestSection | None = None


@dataclass(frozen=True)
class Study(Variant):
    """What all variants share, since they are judged on the same rows and folds. There is at least one."""

    title: str = ""
    notes: Sequence[str] = ()
    data: tuple[Table, ...] = ()
    join: tuple[Join, ...] = ()
    leave_out: Sequence[int] = ()
    where: str | None = None
    each: Key | None = None
    validate: ValidateSection | None = None
    sweep: SweepSection | None = None
    report: ReportSection = field(default_factory=ReportSection)
    variants: Mapping[str, Variant] = field(default_factory=dict)


def given(section: Any) -> dict[str, Any]:
    """The keys of a section that have a value, as keywords for what carries it out."""
    values = {key.name: getattr(section, key.name) for key in fields(section)}
    return {key: value for key, value in values.items() if value is not None}
