"""What a model declares and computes. Binding needs no more than this; ``Model`` adds the conveniences."""

import copy
import inspect
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

from calib.common.arrays import Arrays, Json
from calib.common.notices import Notice
from calib.data.dataset import Dataset
from calib.data.names import Fallback
from calib.modelling.column import Column
from calib.modelling.column_sources import Source
from calib.modelling.panel import Panel
from calib.modelling.parameter import Parameter
from calib.noise.residuals import Declared


@dataclass(frozen=True)
class Evaluation:
    """One set of parameter values on one table, as ``Model.review`` and ``Model.findings`` see it.

    Args:
        inputs: The columns in the model's units, with whatever ``prepare`` added.
        values: Each parameter's value: one entry, or one for each row.
        predicted: The prediction for each row, or a dict of them if the model has several outputs.
        observed: The readings in the same form, or None in a prediction.
        defaulted: The columns that the data lacked.
    """

    inputs: Arrays
    values: Arrays
    predicted: Any
    observed: Any
    defaulted: frozenset[str]


class Declaration:
    name: str = ""
    title: str = ""
    equation: str = ""
    source: str = ""
    notes: Sequence[str] = ()

    columns: Mapping[str, Column]
    output: str | Sequence[str]
    parameters: Mapping[str, Parameter]
    residual: Declared = "absolute"
    # Parameters that enter linearly together. A search solves for them instead of looking for them.
    linear: Sequence[str] = ()
    # The input that figures put on the horizontal axis unless told otherwise.
    axis: str | None = None
    # Whether a row depends on those before it. Left at None, it is found out where it matters.
    history: bool | None = None
    # How readings are weighed unless the problem says: "tests" or "readings". At None, its kind decides.
    weights: str | None = None
    # Whether `evaluate` takes many sets of values in one call.
    batched: bool = True
    # Whether one evaluation takes so long that a search should spend as few as it can.
    costly: bool = False
    # What brings an output to the unit of the variants that it is compared with.
    output_factors: Mapping[str, float] = {}
    # Columns that it is given as text, beside its numbers.
    text_inputs: Collection[str] = ()
    # Whether it tells the groups apart itself, and so takes all their rows in one call despite a history.
    separates_groups: bool = False
    # Fixed parameters that still hold another soil's values. Whatever is fitted is "given" them.
    borrowed: Sequence[str] = ()

    def evaluate(self, inputs: Arrays, values: Arrays) -> Any:
        """Predictions that broadcast to (batch, rows), with NaN where the equation does not hold.

        Args:
            inputs: Each column, shaped (rows,), in the model's unit.
            values: Each parameter, shaped (batch, 1), or (batch, rows) if it differs by group.

        Returns:
            An array or, for several outputs, a dict of arrays by output or a tuple in their order.
        """
        raise NotImplementedError(f"{type(self).__name__} must implement evaluate(inputs, values)")

    def prepare(self, inputs: Arrays) -> Arrays:
        """Further inputs that depend on no parameter, computed from the ``inputs`` once for each dataset.

        Raise ``InputError(message, row)`` here for a row whose values are impossible together.
        """
        return {}

    def derivatives(self, inputs: Arrays, values: Arrays) -> Mapping[str, Any]:
        """The prediction's derivatives by parameter, at ``inputs`` and ``values`` as in ``evaluate``.

        Any that are left out are taken by differences. For several outputs each is a dict by output, in
        which an output that is left out counts as 0.
        """
        return {}

    def estimates(self, columns: Arrays) -> Mapping[str, float]:
        """Rough values of any parameters, from which a search sets out as well as from the starts.

        Args:
            columns: The inputs, with whatever ``prepare`` added, and the readings of the outputs that the
                data have. Each is shaped (rows,), in the model's unit, with NaN in the gaps.
        """
        return {}

    def parts(self, inputs: Arrays, values: Arrays) -> Arrays:
        """Named parts of the prediction at ``inputs`` and ``values``, in its unit, for parametric studies."""
        return {}

    def derived(self, values: Arrays) -> Arrays:
        """Quantities computed from the parameters' ``values``, which a fit reports with their errors."""
        return {}

    def review(self, evaluation: Evaluation) -> Iterable[Notice]:
        """Warnings about the ``evaluation`` of a fit or a prediction, as where the theory does not hold."""
        return ()

    def findings(self, evaluation: Evaluation) -> Json:
        """What else a fit should report of its ``evaluation``, as a flat table of names and plain values."""
        return {}

    def panels(self, evaluation: Evaluation) -> Iterable[Panel]:
        """The figures in which its field would show a fit's ``evaluation``, beside the usual ones."""
        return ()

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Any:
        """The form of this model that suits data with these of its ``columns``, and these ``parameters``."""
        return self

    def configured(self, parameters: Mapping[str, Parameter]) -> Any:
        """This model for a problem with these ``parameters``, if its scores or its review depend on them."""
        return self

    def altered(self, **attributes: Any) -> Self:
        """A copy with other ``attributes``, as ``adapt`` returns."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    @property
    def output_names(self) -> tuple[str, ...]:
        """Its outputs, whether it has one or several."""
        return (self.output,) if isinstance(self.output, str) else tuple(self.output)

    @property
    def inputs(self) -> dict[str, Column]:
        """The columns that it reads."""
        outputs = self.output_names
        return {name: column for name, column in self.columns.items() if name not in outputs}

    def __repr__(self) -> str:
        return f"<Model {label(self)}>"

    # What follows serves the rest of the program, and is not part of the public interface.

    def inputs_of(self, output: str) -> Collection[str]:
        """The inputs that one output may depend on. A gap in any other leaves its reading usable."""
        return self.inputs

    def fallback_of(self, name: str) -> Fallback:
        """What one of its inputs stands for if no column has its name."""
        return None if self.columns[name].required else "default"

    def grouped_by(self, group: str | None) -> Self:
        """This model for a table whose tests that column names, or for one that has no such column."""
        return self

    def screen(self, columns: Arrays, data: Dataset) -> Iterable[Notice]:
        """Warnings about readings that are to be fitted. It raises as ``prepare`` does for those that cannot.

        ``columns`` are as in ``estimates``, and ``data`` holds the same rows of the table.
        """
        return ()

    def prescribed(self, columns: Arrays) -> Arrays:
        """For any output, the rows whose reading only repeats a condition of the test, and is not scored.

        ``columns`` are the inputs and outputs as they were read, before ``prepare``.
        """
        return {}

    def offered(self, data: Dataset, sources: Mapping[str, Source], parameters: Collection[str]) -> Self:
        """This model before it is adapted, if the columns that it reads depend on the table."""
        return self

    def radian_names(self) -> Collection[str]:
        """The names that it is known to take in radians."""
        return ()

    def spec_text(self) -> str | list[str] | None:
        """The text that gives this model again without running a user's code, if there is one."""
        return self.name if is_built_in(self) else vars(self).get("registered_as")

    def identity(self) -> str | None:
        """What tells a resumed run that a model given as an object has changed, if its name does not."""
        with suppress(OSError, TypeError):
            return None if self.spec_text() else inspect.getsource(getattr(self, "function", type(self)))
        return None

    def converted(self, output: str, unit: str, factor: float) -> Self:
        """This model with one output given in another unit."""
        columns = {**self.columns, output: self.columns[output].converted(unit, factor)}
        factors = {**self.output_factors, output: factor * self.output_factors.get(output, 1)}
        return self.altered(columns=columns, output_factors=factors)

    def with_units(self, units: Mapping[str, str | None]) -> Self:
        changed = {name: unit for name, unit in units.items() if unit != self.columns[name].unit}
        columns = {name: replace(self.columns[name], unit=unit) for name, unit in changed.items()}
        return self.altered(columns={**self.columns, **columns}) if changed else self


def label(model: Declaration) -> str:
    """What messages call a model."""
    return model.name or type(model).__name__


def is_built_in(model: Declaration) -> bool:
    return type(model).__module__.startswith("calib.models.")
