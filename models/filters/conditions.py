"""What a check needs to know besides the gradings."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypedDict

from calib.common.checks import number, table_of, whole
from calib.common.errors import InputError
from calib.models.filters.retention import MOST_LAYERS, MOST_SAMPLES, ZONES
from calib.models.grading.curve import Grading
from calib.models.quantities import Quantity, finite, positive, with_unit


@dataclass(frozen=True)
class Geotextile:
    """A geotextile, by its opening size or by a measured distribution of openings.

    Args:
        opening_size: O95, in mm or with a unit.
        openings: The percent of the openings that are smaller than each size. The probability needs it.
        layers: How many layers of openings a grain meets.
        name: What outputs call it.
    """

    opening_size: Quantity | None = None
    _: KW_ONLY
    openings: Grading | None = None
    layers: int = 1
    name: str = ""

    def __post_init__(self) -> None:
        whole("layers", self.layers, 1, MOST_LAYERS)
        if self.opening_size is not None:
            object.__setattr__(self, "opening_size", positive("opening_size", self.opening_size, "mm"))
        elif self.openings is None:
            raise InputError("a geotextile needs its opening_size (O95) or its openings. Give one of them.")
        if not isinstance(self.openings, Grading | None):
            raise InputError("give the openings as a calib.Grading of sizes and percent smaller.")
        if not self.name:
            name = self.openings.name if self.openings else f"O95 = {self.opening_size:g} mm"
            object.__setattr__(self, "name", name)


class Settings(TypedDict, total=False):
    """The keywords of ``check``, ``check_all`` and ``design``. None leaves one unset."""

    thickness: str | None
    relative_density: Quantity | None
    soil_conductivity: Quantity | None
    filter_conductivity: Quantity | None
    gradient: float | None
    retention_ratio: float | None
    retention_percentile: float | None
    flow_factor: float | None
    cut: Quantity | None
    zones: tuple[float, float] | None
    samples: int | None
    seed: int | None
    ignore: Iterable[str] | None


@dataclass(frozen=True)
class Conditions:
    """Checked settings, in mm and m/s."""

    thickness: float | None = None
    relative_density: float | None = None
    soil_conductivity: float | None = None
    filter_conductivity: float | None = None
    gradient: float | None = None
    retention_ratio: float | None = None
    retention_percentile: float | None = None
    flow_factor: float | None = None
    cut: float | None = None
    zones: tuple[float, float] = ZONES
    samples: int | None = None
    seed: int = 0
    ignore: tuple[str, ...] = ()

    def lacking(self, *names: str) -> list[str]:
        return [f"the {name.replace('_', ' ')}" for name in names if getattr(self, name) is None]


def conditions(settings: Mapping[str, Any]) -> Conditions:
    given = table_of("settings", settings, [field.name for field in fields(Conditions)])
    return Conditions(**{name: _checked(name, value) for name, value in given.items() if value is not None})


def _checked(name: str, value: Any) -> Any:
    match name:
        case "thickness":
            return positive(name, with_unit(name, value), "mm")
        case "ignore":
            return (value,) if isinstance(value, str) else tuple(value)
        case "cut":
            return positive(name, value, "mm")
        case "soil_conductivity" | "filter_conductivity":
            return positive(name, value, "m/s")
        case "samples":
            return whole(name, value, 1, MOST_SAMPLES)
        case "seed":
            return whole(name, value, 0)
        case "relative_density":
            if not 0 <= (density := finite(name, value, "")) <= 1:
                raise InputError(f'{name} is {value}, but it must lie between 0 and 1. Write 0.7 or "70 %".')
            return density
        case "retention_percentile":
            if not 1 <= number(name, value) <= 100:
                raise InputError(f"{name} is {value}, but it must lie between 1 and 100. For d85, write 85.")
            return float(value)
        case "zones":
            ends = tuple(number(name, end) for end in value) if isinstance(value, list | tuple) else ()
            if len(ends) != 2 or not 0 < ends[0] <= ends[1] < 1:
                raise InputError(f"zones is {value!r}. Give two rising probabilities, such as 0.5 and 0.75.")
            return ends
    return positive(name, value)
