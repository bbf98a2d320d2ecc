"""The pairs of features that cannot work together, and why."""

from collections.abc import Iterable
from enum import Enum

from calib.common.errors import InputError


class Feature(Enum):
    ROBUST = "a robust loss"
    OWN_LIKELIHOOD = "a model with a likelihood of its own"
    SIGMA = "a known sigma"
    RELATIVE_SIGMA = "relative_sigma"
    SCATTER = "a fitted scatter"
    CORRELATION = "a fitted correlation"
    RANDOM = "a random effect"
    LIMITS = "a reading beyond a limit"
    NOISY_INPUT = "an input with a sigma"
    HISTORY = "a model with a history"
    PROGRAM = "a program or other costly model"
    POSTERIOR = "a posterior"
    ROW_BOOTSTRAP = "a bootstrap by rows"
    SUGGEST = "a suggestion of the next test"


_NO_LIKELIHOOD = 'it needs a likelihood, which the loss does not have. Use loss = "squares"'
_HAS_LIKELIHOOD = "the model already says how its outcomes scatter. Remove"

# Each reason ends with what to do.
REFUSED = {
    (Feature.SCATTER, Feature.ROBUST): f"{_NO_LIKELIHOOD}, or remove noise.",
    (Feature.CORRELATION, Feature.ROBUST): f"{_NO_LIKELIHOOD}, or remove noise.",
    (Feature.RANDOM, Feature.ROBUST): f"{_NO_LIKELIHOOD}, or per_group in place of random.",
    (Feature.LIMITS, Feature.ROBUST): f"{_NO_LIKELIHOOD}.",
    (Feature.NOISY_INPUT, Feature.ROBUST): f"{_NO_LIKELIHOOD}, or remove the input's sigma.",
    (Feature.POSTERIOR, Feature.ROBUST): f"{_NO_LIKELIHOOD} without the outliers, or use a bootstrap.",
    (Feature.SIGMA, Feature.OWN_LIKELIHOOD): f"{_HAS_LIKELIHOOD} sigma.",
    (Feature.RELATIVE_SIGMA, Feature.OWN_LIKELIHOOD): f"{_HAS_LIKELIHOOD} relative_sigma.",
    (Feature.ROBUST, Feature.OWN_LIKELIHOOD): f"{_HAS_LIKELIHOOD} loss.",
    (Feature.SCATTER, Feature.OWN_LIKELIHOOD): f"{_HAS_LIKELIHOOD} noise.",
    (Feature.CORRELATION, Feature.OWN_LIKELIHOOD): f"{_HAS_LIKELIHOOD} noise.",
    (Feature.LIMITS, Feature.OWN_LIKELIHOOD): "a limit needs normal noise. Write each outcome as a number.",
    (Feature.RANDOM, Feature.OWN_LIKELIHOOD): "it needs normal noise. Use per_group in place of random.",
    (Feature.NOISY_INPUT, Feature.OWN_LIKELIHOOD): "it needs normal noise. Remove the input's sigma.",
    (Feature.SCATTER, Feature.SIGMA): (
        "one says that the scatter is known, and the other that it is not. Remove one, or use relative_sigma."
    ),
    (Feature.LIMITS, Feature.CORRELATION): (
        "a reading that was not measured cannot tell its neighbour's error. Remove noise: the errors allow "
        "for neighbours without it."
    ),
    (Feature.NOISY_INPUT, Feature.CORRELATION): (
        "each row's true input is found from that row alone. Remove noise: the errors allow for neighbours "
        "without it."
    ),
    (Feature.NOISY_INPUT, Feature.HISTORY): (
        "each row's true input is found from that row alone. Remove the input's sigma."
    ),
    (Feature.ROW_BOOTSTRAP, Feature.RANDOM): 'it takes the rows as independent. Use method = "residuals".',
    (
        Feature.ROW_BOOTSTRAP,
        Feature.CORRELATION,
    ): 'it takes the rows as independent. Use method = "residuals".',
    (Feature.POSTERIOR, Feature.PROGRAM): (
        "it takes tens of thousands of evaluations. Use the fit's intervals, which count the priors."
    ),
    (Feature.SUGGEST, Feature.NOISY_INPUT): (
        "the choice takes the candidates' inputs as exact. Ask it of a fit without the input's sigma."
    ),
}


def refuse_pairs(features: Iterable[Feature], loss: str) -> None:
    present = set(features)
    for (first, second), reason in REFUSED.items() if len(present) > 1 else ():
        if first in present and second in present:
            names = [
                f'the robust loss "{loss}"' if feature is Feature.ROBUST else feature.value
                for feature in (first, second)
            ]
            raise InputError(f"{names[0]} does not go with {names[1]}: {reason}")
