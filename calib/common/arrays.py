"""Array types and the helpers that every layer needs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = Mapping[str, Array]
Json: TypeAlias = dict[str, Any]
# A column that names groups, or several that do so together.
Key: TypeAlias = str | Sequence[str]
T = TypeVar("T")


def read_only(values: Any) -> Array:
    """A private copy that nothing can write to."""
    array: Array = np.array(values)
    array.flags.writeable = False
    return array


def selected(value: T, members: Array) -> T:
    """Some members' rows of what has a row for each member of a batch. What they all share is kept."""
    return cast(T, value[members]) if isinstance(value, np.ndarray) and value.ndim > 1 else value


def rows_by_code(codes: Array) -> list[Array]:
    """The rows that have each code, in the codes' order."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def codes_of(labels: Array) -> tuple[list[str], Array]:
    """The distinct labels in the order in which they appear, and each row's place among them."""
    places: dict[str, int] = {}
    codes = [places.setdefault(label, len(places)) for label in labels.tolist()]
    return list(places), np.array(codes, dtype=int)


def is_constant_by(codes: Array, values: Array) -> bool:
    """Whether the rows that share a code also share their value, which is a code too."""
    return len(np.unique(codes * (values.max() + 1) + values)) == len(np.unique(codes))


def sums_by(codes: Array, values: Array, count: int = 0) -> Array:
    """The sums of (rows, ...) values over the rows that have each code, for at least ``count`` codes."""
    count = max(count, int(codes.max(initial=0)) + 1)
    width = math.prod(values.shape[1:])
    places = codes[:, None] * width + np.arange(width)
    return np.bincount(places.ravel(), values.ravel(), count * width).reshape(count, *values.shape[1:])


def plain(value: Any) -> Any:
    """The same content as strict JSON types. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.to_dict()) if hasattr(value, "to_dict") else value
