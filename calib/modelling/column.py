"""What a model says about one of its inputs, or about its output."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from calib.common.arrays import Array


@dataclass(frozen=True)
class Column:
    """A quantity that a model reads or predicts.

    Args:
        unit: The unit that the model computes in: ``""`` for a pure number, None for the data's own.
        meaning: What it is, in a few words, for messages and reports.
        default: Its value where the data lack it.
        optional: Whether the data may lack it although it has no default.
        sparse: Whether a row that leaves this input blank is still used. The model then gets NaN.
        min: The least possible value. Data that break this or the next three are refused.
        max: The greatest possible value.
        above: A value that it must exceed.
        below: A value that it must stay under.
        valid: The range that the published parameter values rest on.
        log: Whether figures should give it a logarithmic axis.
        words: The numbers that words such as "failed" stand for.
        aliases: What laboratories call it, likeliest first. ``calib fit``, ``calib init`` and the page
            look for these.
    """

    unit: str | None = None
    meaning: str = ""
    _: KW_ONLY
    default: float | None = None
    optional: bool = False
    sparse: bool = False
    min: float | None = None
    max: float | None = None
    above: float | None = None
    below: float | None = None
    valid: tuple[float, float] | None = None
    log: bool = False
    words: Mapping[str, float] | None = None
    aliases: tuple[str, ...] = ()

    @property
    def required(self) -> bool:
        return self.default is None and not self.optional

    @property
    def rule(self) -> str:
        """The possible values, in words that follow "it must"."""
        if self.above is not None and self.below is not None:
            return f"lie between {self.above:g} and {self.below:g}"
        limits = {"at least": self.min, "above": self.above, "at most": self.max, "below": self.below}
        stated = [f"{words} {limit:g}" for words, limit in limits.items() if limit is not None]
        return "be " + (" and ".join(stated) or "finite")

    def converted(self, unit: str, factor: float) -> "Column":
        """The same quantity in a ``unit`` whose numbers are ``factor`` times as large."""
        least, most, above, below = (
            None if limit is None else limit * factor
            for limit in (self.min, self.max, self.above, self.below)
        )
        return replace(self, unit=unit, min=least, max=most, above=above, below=below)

    def impossible(self, values: Array) -> Array:
        """Which values break the rule. Gaps do not."""
        broken: Array = np.isinf(values)
        for limit, breaks in (
            (self.min, np.less),
            (self.above, np.less_equal),
            (self.max, np.greater),
            (self.below, np.greater_equal),
        ):
            if limit is not None:
                broken = broken | breaks(values, limit)
        return broken

    def cut(self, band: Array, predicted: Array) -> Array:
        """A band's ends held to what is possible, wherever the prediction that it surrounds is."""
        low = -np.inf if self.min is None else self.min
        high = np.inf if self.max is None else self.max
        return np.where(self.impossible(predicted), band, np.clip(band, low, high))
