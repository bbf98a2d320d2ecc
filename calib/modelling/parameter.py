"""A parameter, and the settings that users lay over a model's own."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from calib.common.arrays import Json, Key
from calib.common.checks import flag, number, one_of, table_of, text
from calib.common.errors import InputError, located
from calib.data import units
from calib.modelling.prior import checked_prior, converted, read_prior
from calib.schema.predictor import ParameterRecord


@dataclass(frozen=True)
class Parameter:
    """A number to be fitted.

    Args:
        start: Where the search begins, or its value if it is fixed.
        min: Its lower bound.
        max: Its upper bound.
        scale: "linear", or "log" to search it in logarithms.
        unit: The unit of its numbers.
        meaning: What it is, in a few words, for reports.
        fixed: Whether it is held at its start.
        per_group: Gives each group its own value: True for the problem's groups, or a column's name.
        tie: A formula that computes it from other parameters.
        random: Like ``per_group``, but the values scatter about a common one, with a fitted spread.
        prior: What was known before: ``{"mean": m, "sd": s}``, or ``{"median": m, "factor": f}`` for a
            log-normal law. The centre defaults to the start.
    """

    start: float = 1.0
    min: float = -math.inf
    max: float = math.inf
    _: KW_ONLY
    scale: str = "linear"
    unit: str = ""
    meaning: str = ""
    fixed: bool = False
    per_group: bool | Key = False
    tie: str | None = None
    random: bool | Key = False
    prior: Mapping[str, float] | None = None

    @property
    def free(self) -> bool:
        """Whether anything of it is fitted. A random parameter that is fixed has only its centre held."""
        return self.tie is None and (not self.fixed or bool(self.random))

    def to_dict(self) -> Json:
        """Its settings as results and the resume hash hold them: see ``schema.predictor``."""
        always = {key: getattr(self, key) for key in _KEYS if key in ParameterRecord.__required_keys__}
        return always | {key: getattr(self, key) for key in _KEYS if key not in always and getattr(self, key)}

    def checked(self, name: str) -> "Parameter":
        """This parameter with plain floats and equal bounds fixed, or an error that names it."""
        with located(f'parameter "{name}"'):
            start = number("start", self.start)
            low = -math.inf if self.min is None else number("min", self.min)
            high = math.inf if self.max is None else number("max", self.max)
            one_of("scale", self.scale, ("linear", "log"))
            fixed = flag("fixed", self.fixed)
            for key in _BY_GROUP:
                if not isinstance(getattr(self, key), bool | str | list | tuple):
                    raise InputError(f"{key} is {getattr(self, key)!r}. Write true, or a column's name.")
            if self.per_group and self.random:
                raise InputError("it is both per_group and random. Keep random to fit the groups' spread.")
            if math.isinf(start):
                raise InputError(f"its value is {start}. Give a finite number.")
            if low > high:
                raise InputError(f"min {low:g} is above max {high:g}. Swap them.")
            if self.free and low == high:
                return replace(self, start=low, min=low, max=high, fixed=True, random=False, prior=None)
            if self.free:
                self._check_search(start, low, high)
            prior = None
            least = max(low, 0) if self.scale == "log" else low
            if self.free and not fixed and self.prior is not None:
                prior = checked_prior(self.prior, start, least, high)
        return replace(self, start=start, min=low, max=high, fixed=fixed, prior=prior)

    def _check_search(self, start: float, low: float, high: float) -> None:
        if self.scale == "log" and (start <= 0 or -math.inf < low <= 0):
            raise InputError(
                f"a log scale needs values above 0, but it has start {start:g}, min {low:g} and "
                f'max {high:g}. Give a start and a min above 0, or use scale = "linear".'
            )
        if not low <= start <= high:
            raise InputError(
                f"start {start:g} lies outside its bounds, {low:g} to {high:g}. "
                "Move the start or widen the bounds."
            )


_KEYS = tuple(ParameterRecord.__annotations__)
_BY_GROUP = ("per_group", "random")
_NUMBERS = ("start", "min", "max")


class _Merged(dict[str, Any]):
    """A parameter's settings from any number of layers. A number written beside a unit is (number, unit)."""


def merge_settings(lower: Mapping[str, Json], upper: object) -> dict[str, Json]:
    """Lay one ``[parameters]`` table over settings already merged, key by key."""
    merged = dict(lower)
    for name, setting in table_of("parameters", upper).items():
        with located(f'parameter "{name}"'):
            merged[name] = _Merged({**merged.get(name, {}), **_as_table(setting)})
    return merged


def _as_table(setting: Any) -> Json:
    """A table frees a parameter, a number fixes it, and a string ties it."""
    if isinstance(setting, _Merged):
        return setting
    if isinstance(setting, str):
        return {"tie": setting, "fixed": False}
    if isinstance(setting, Parameter):
        setting = {key: value for key, value in setting.to_dict().items() if value != ""}
    if not isinstance(setting, Mapping):
        return {"tie": None, "fixed": True, "random": False, "start": number("its value", setting)}
    table = {"tie": None, "fixed": False} | {
        one_of("key", key, _KEYS): value for key, value in setting.items()
    }
    for key in table.keys() & _NUMBERS:
        value = getattr(Parameter, key) if table[key] is None else number(key, table[key])
        table[key] = (value, text("unit", table["unit"])) if "unit" in table else value
    if table.get("prior") is False:
        table["prior"] = None
    if table.get("prior") is not None:
        prior = read_prior(table["prior"])
        table["prior"] = (prior, text("unit", table["unit"])) if "unit" in table else prior
    # A variant's random replaces the study's per_group, and the other way round.
    return dict.fromkeys(_BY_GROUP, False) | table if any(map(table.get, _BY_GROUP)) else table


def apply_setting(name: str, default: Parameter, setting: Json) -> Parameter:
    """The model's parameter with a merged setting applied, in the model's unit.

    Where the model says nothing of a parameter, a unit can only be a label.
    """
    setting = dict(setting)
    declared = bool(default.unit or default.meaning)
    with located(f'parameter "{name}"'):
        for key, entry in setting.items():
            if key in _NUMBERS and isinstance(entry, tuple):
                setting[key] = (
                    float(units.convert(entry[0], entry[1], default.unit)) if declared else entry[0]
                )
            elif key == "prior" and isinstance(entry, tuple):
                setting[key] = converted(entry[0], entry[1], default.unit) if declared else entry[0]
        if text("unit", setting.get("unit", "")) and declared:
            units.convert(1, setting.pop("unit"), default.unit)
    parameter = replace(default, **setting) if setting else default
    if "start" not in setting and (prior := setting.get("prior")) and default == Parameter():
        parameter = replace(parameter, start=prior.get("mean", prior.get("median", 1.0)))
    if "start" not in setting and parameter.free and not parameter.min <= parameter.start <= parameter.max:
        parameter = replace(parameter, start=_inside(parameter))
    return parameter.checked(name)


def _inside(parameter: Parameter) -> float:
    """A start for bounds that exclude the model's own."""
    low, high = parameter.min, parameter.max
    if math.isinf(high - low):
        return min(max(parameter.start, low), high)
    return math.sqrt(low * high) if parameter.scale == "log" and min(low, high) > 0 else (low + high) / 2
