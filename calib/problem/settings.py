"""A problem's keywords: laying a variant's over them, and resolving its parameters."""

from collections.abc import Iterator, Mapping

from calib.common.arrays import Json
from calib.common.checks import one_of, table_of
from calib.common.errors import located
from calib.common.formula import spelt_as
from calib.common.notices import Notice
from calib.modelling.column_sources import parse_sources
from calib.modelling.declaration import Declaration, label
from calib.modelling.parameter import Parameter, apply_setting, merge_settings
from calib.modelling.unit_hints import degree_hints
from calib.problem.space import Space, parse_ties
from calib.schema.study import ProblemKeys

KEYS = tuple(ProblemKeys.__annotations__)


def overlay(lower: Json, upper: Json) -> Json:
    """The keywords of a problem, with a variant's laid over them."""
    lower = dict(lower)
    columns = parse_sources(lower.get("columns") or {})
    outputs = table_of("outputs", lower.get("outputs") or {})
    if "model" in upper and upper["model"] is not lower.get("model"):
        lower["parameters"] = {}
        uses = getattr(upper["model"], "columns", {})
        columns = {name: source for name, source in columns.items() if name in uses}
        outputs = {name: keys for name, keys in outputs.items() if name in uses}
    for name, keys in table_of("outputs", upper.get("outputs") or {}).items():
        outputs[name] = _over(
            table_of(f"outputs.{name}", outputs.get(name, {})), table_of(f"outputs.{name}", keys)
        )
    parameters = merge_settings({}, lower.get("parameters") or {})
    return {
        **_over(lower, upper),
        "outputs": outputs,
        "columns": columns | parse_sources(upper.get("columns") or {}),
        "parameters": merge_settings(parameters, upper.get("parameters") or {}),
    }


def _over(lower: Json, upper: Json) -> Json:
    replaced = ("sigma", "relative_sigma") if upper.keys() & {"sigma", "relative_sigma"} else ()
    return {key: value for key, value in lower.items() if key not in replaced} | upper


def resolve(model: Declaration, named: Mapping[str, Json]) -> dict[str, Parameter]:
    """The model's parameters with the settings applied, followed by any helpers that ties use."""
    named = {spelt_as(name, model.parameters): setting for name, setting in named.items()}
    defaults = {**model.parameters, **{name: Parameter() for name in named if name not in model.parameters}}
    parameters = {name: apply_setting(name, defaults[name], named.get(name, {})) for name in defaults}
    helpers = {name for formula in parse_ties(parameters).values() for name in formula.names}
    with located(label(model)):
        for name in parameters:
            if name not in helpers:
                one_of("parameter", name, model.parameters)
    return parameters


def surprises(
    model: Declaration, named: Mapping[str, Json], resolved: Mapping[str, Parameter]
) -> Iterator[Notice]:
    """Settings that did not take effect as the user might suppose."""
    for name, default in model.parameters.items():
        parameter = resolved[name]
        outside = not parameter.min <= default.start <= parameter.max
        if (
            parameter.free
            and outside
            and not named.get(spelt_as(name, named), {}).keys() & {"start", "prior"}
        ):
            yield Notice(
                "start-moved",
                f"The model starts {name} at {default.start:g}, outside the bounds given, so it starts at "
                f"{parameter.start:g}.",
                "Give a start to choose another.",
            )
        if parameter.unit != default.unit:
            yield Notice(
                "unit-is-label",
                f'The unit "{parameter.unit}" of {name} is only a label: the equation takes the number as it '
                "is.",
                "Check that it agrees with the units of the columns.",
            )


def angle_hints(model: Declaration, space: Space) -> Iterator[Notice]:
    """Angles in degrees that the model, or a tie, may take as radians."""
    units = {name: column.unit for name, column in model.inputs.items()}
    units |= {name: parameter.unit for name, parameter in space.parameters.items()}
    yield from degree_hints("the model", model.radian_names, units)
    for name, tie in space.ties.items():
        yield from degree_hints(f"the tie of {name}", tie.radian_names, units)
