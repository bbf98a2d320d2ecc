"""The constants of the Kozeny-Carman law that turns a log's permeabilities into porosities."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calib.common.arrays import Array
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing
from calib.models.grouting.column_test.fitted import Fitted, Saved, fitted_law
from calib.models.grouting.column_test.porosity import GroutPorosity, porosity_from
from calib.models.permeability import KozenyCarman, KozenyCarman180, KozenyCarman300, KozenyCarmanVariable
from calib.models.quantities import Quantity, finite

CONSTANT_SIZE = (KozenyCarman, KozenyCarman180, KozenyCarman300)
LAWS = {law.name: law for law in (KozenyCarmanVariable, *CONSTANT_SIZE, GroutPorosity)}
_COLUMNS = {name: item for name, item in GroutPorosity().inputs.items() if name != "permeability"}
UNITS = {name: item.unit for name, item in GroutPorosity.parameters.items()}
UNITS |= {name: item.unit or "" for name, item in _COLUMNS.items()}


@dataclass(frozen=True)
class Law:
    """``values`` are those of ``grout-porosity``, in its units. A constant size has a ``size_slope`` of 0.

    ``sand_assumed`` says that the porosities rest on the paper's sand, because no other was given.
    """

    model: str
    values: dict[str, float]
    synthetic: bool
    sand_assumed: bool
    notices: tuple[Notice, ...]

    def porosity(self, permeability: Array) -> Array:
        values = {name: np.asarray(value) for name, value in self.values.items()}
        return porosity_from(permeability, values, values)


def chosen_law(
    model: str | None,
    values: Mapping[str, Quantity],
    result: Saved | None,
    variant: str | None,
    initial_porosity: float | None,
) -> Law:
    """The model's published values, under a fit's, under the measured table's, under those given."""
    if result is None and variant is not None:
        raise InputError("a variant is one of the fits in a result. Add --result FILE, or leave it out.")
    fitted = (
        Fitted(KozenyCarmanVariable.name if model is None else model)
        if result is None
        else fitted_law(result, variant)
    )
    if model not in (None, fitted.model):
        raise InputError(f"the result was fitted with {fitted.model}, and not {model}. Leave --model out.")
    name = one_of("model for a column", fitted.model, LAWS)
    constant = LAWS[name] in CONSTANT_SIZE
    unused = ("clean_size", "size_slope", "segment_volume") if constant else ()
    known = [key for key in UNITS if key not in unused]
    given = {key: finite(key, value, UNITS[one_of("value", key, known)]) for key, value in values.items()}
    if {"grain_size", "clean_size"} <= given.keys():
        raise InputError("grain_size and clean_size are the same quantity here. Give only one.")
    stated = {} if initial_porosity is None else {"initial_porosity": initial_porosity}
    stated = {key: value for key, value in fitted.values.items() if key in known} | stated | given
    if constant and "grain_size" not in stated:
        raise InputError(
            f'{name} needs the grain size of the sand. Add --set "grain_size=0.3 mm", with your own.'
        )
    if missing := [key for key in fitted.from_data if key in known and key not in stated]:
        raise InputError(
            f"the fit read {listing(missing)} from its data, row by row. "
            f"Give this column's with --set {missing[0]}=VALUE."
        )
    _check(stated)
    if "grain_size" in stated:
        stated["clean_size"] = given.get("clean_size", stated.pop("grain_size"))
    published = {key: item.start for key, item in LAWS[name].parameters.items()}
    published |= {key: item.default for key, item in _COLUMNS.items() if item.default is not None}
    if constant or (name == "grout-porosity" and result is None and "grain_size" in given):
        # As in a fit of grout-porosity to a table with a grain_size column.
        published |= {"size_slope": 0.0} | ({} if constant else {"tortuosity": 2.5})
    chosen = published | stated
    borrowed = [
        f"{key} {chosen[key]:g} {UNITS[key]}".strip() + (" (inferred)" if key == "grout_density" else "")
        for key in ("clean_size", "size_slope", "initial_porosity", "grout_density")
        if key not in stated and chosen[key]
    ]
    notice = Notice(
        "constants-assumed",
        f"These belong to the sand and grout of Chua et al.: {listing(borrowed)}.",
        "For other materials give your own with --set, or fit grout-porosity and use --result.",
    )
    # The initial porosity enters the law only through a size that shrinks.
    assumed = "clean_size" not in stated or (chosen["size_slope"] > 0 and "initial_porosity" not in stated)
    return Law(name, chosen, fitted.synthetic, assumed, (*([notice] if borrowed else []), *fitted.notices))


def _check(values: Mapping[str, float]) -> None:
    for name, value in values.items():
        if name in _COLUMNS:
            possible = not _COLUMNS[name].impossible(np.asarray(value))
            rule = _COLUMNS[name].rule
        elif name in ("size_slope", "size_exponent"):
            possible = value >= 0
            rule = "be at least 0"
        else:
            possible = value > 0
            rule = "be above 0"
        if not possible:
            amount = f"{value:g} {UNITS[name]}".strip()
            raise InputError(f"{name} is {amount}, but it must {rule}. Correct the value or its unit.")
