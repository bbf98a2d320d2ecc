"""What formulas and plain functions share: names that are sorted only when they meet the data."""

from collections.abc import Collection, Mapping, Sequence
from typing import Self

from calib.common.checks import one_of
from calib.common.errors import InputError, UnsuitableData, located
from calib.common.formula import spelt_as
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.data.names import Fallback, match
from calib.modelling.column import Column
from calib.modelling.column_sources import Source
from calib.modelling.declaration import Declaration, label
from calib.modelling.parameter import Parameter, apply_setting, merge_settings


class Written(Declaration):
    """Until it is adapted, every name that is not a declared parameter counts as a column.

    ``starts`` holds the names that become parameters if the data lack them. It is ``arithmetic`` if its
    text shows that it can only work element by element.
    """

    starts: Mapping[str, float]
    arithmetic = True

    def fallback_of(self, name: str) -> Fallback:
        return "parameter" if name in self.starts else super().fallback_of(name)

    def offered(self, data: Dataset, sources: Mapping[str, Source], parameters: Collection[str]) -> Self:
        """An equation whose every name became a parameter is a constant, and has surely lost its column."""
        for output in self.output_names if self.arithmetic else ():
            unlisted = [
                name for name in self.inputs_of(output) if spelt_as(name, parameters) not in parameters
            ]
            if any(self._reads(name, data, sources) for name in unlisted):
                continue
            guessed = [name for name in unlisted if self.fallback_of(name) == "parameter"]
            if guessed and not self._is_one_constant(output):
                raise UnsuitableData(
                    f"{label(self)} reads no column of {data.name}, so {output} would be a constant: it has "
                    f"no {listing(guessed, last='or')}. Its columns are {listing(data, most=30)}.\n"
                    'Use those names, or map one: NAME = "COLUMN" under [columns], or --column NAME=COLUMN. '
                    "If a constant is meant, list every name as a parameter."
                )
        return self

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Declaration:
        spelt = {name: spelt_as(name, [*parameters, *columns]) for name in self.inputs}
        moved = {
            spelt[name]: Parameter(self.starts.get(name, 1.0))
            for name in spelt
            if spelt[name] in parameters or (name in self.starts and spelt[name] not in columns)
        }
        kept = {spelt.get(name, name): column for name, column in self.columns.items()}
        kept = {name: column for name, column in kept.items() if name not in moved}
        return self.altered(columns=kept, parameters={**self.parameters, **moved})

    def _reads(self, name: str, data: Dataset, sources: Mapping[str, Source]) -> bool:
        others = [other for other in self.columns if other != name]
        return spelt_as(name, sources) in sources or bool(
            match(data, name, self.fallback_of(name), others).column
        )

    def _is_one_constant(self, output: str) -> bool:
        """Whether it is as plainly meant to be a constant as ``y = a`` is."""
        return len(self.inputs_of(output)) + len(self.parameters) == 1

    def _declare(self, names: Sequence[str], parameters: object, columns: Mapping[str, Column]) -> None:
        settings = merge_settings({}, parameters or {})
        outputs = self.output_names
        names = [spelt_as(name, [*settings, *columns]) for name in names]
        with located(self.name):
            if not outputs or len(set(outputs)) < len(outputs):
                raise InputError(f"its outputs are {list(outputs)}. Name one or more, each once.")
            if both := [name for name in outputs if name in names]:
                raise InputError(f'the output "{both[0]}" is also one of its inputs. Rename one.')
            for name in settings:
                one_of("parameter", name, names)
            for name in columns:
                one_of("column", name, [*names, *outputs])
        self.parameters = {name: apply_setting(name, Parameter(), settings[name]) for name in settings}
        self.columns = {
            name: columns.get(name, Column()) for name in [*names, *outputs] if name not in settings
        }
