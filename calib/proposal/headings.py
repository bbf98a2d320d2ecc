"""How well a column's heading names a quantity, by the usual names and symbols of the trade."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

# Words that leave a heading's meaning as it is, and words that make it another quantity's.
_NEUTRAL = {
    "of",
    "the",
    "at",
    "in",
    "soil",
    "sample",
    "specimen",
    "test",
    "lab",
    "measured",
    "meas",
    "observed",
}
_NEUTRAL |= {
    "obs",
    "value",
    "coefficient",
    "coeff",
    "effective",
    "eff",
    "average",
    "avg",
    "mean",
    "corrected",
}
_ALTERING = {"/", "log", "log10", "lg", "ln", "sqrt", "root", "rate", "ratio", "increment", "change", "delta"}
_ALTERING |= {"sd", "std", "stdev", "se", "sigma", "error", "err", "uncertainty", "deviation", "tolerance"}
_ALTERING |= {
    "predicted",
    "pred",
    "fitted",
    "fit",
    "model",
    "calculated",
    "calc",
    "theory",
    "target",
    "limit",
}
_ALTERING |= {"min", "max", "minimum", "maximum", "final", "residual", "reference", "ref", "no", "id", "unit"}
_GREEK = {"sigma", "tau", "gamma", "eps", "rho", "theta", "psi", "phi"}
_LONGEST_NAME = 6


@dataclass(frozen=True, eq=False)
class Quantity:
    """An entry of usual_names.toml, which explains the fields."""

    names: frozenset[str]
    also: frozenset[str] = frozenset()
    unit: str | None = None
    formulas: Sequence[str] = ()
    greatest: Sequence[float] | None = None
    or_unit: str | None = None
    most: float | None = None


class Likeness(NamedTuple):
    """How a heading falls short of a quantity's name. Tuples compare, so the lesser is the more alike."""

    other_words: int
    miscased: bool
    names_used: int
    second_best: bool
    by_letter_alone: bool


@cache
def quantities() -> dict[str, Quantity]:
    entries = tomllib.loads(Path(__file__).with_name("usual_names.toml").read_text(encoding="utf-8"))
    known = {}
    for name, entry in entries.items():
        names = _spellings(f"{name},{entry.pop('names', '')}")
        known[name] = Quantity(names, _spellings(entry.pop("also", "")), **entry)
    return known


@lru_cache(maxsize=1024)
def quantity(name: str) -> Quantity:
    """The quantity of this name. One that is not listed is known by that name alone."""
    return quantities().get(name) or Quantity(_spellings(name))


@lru_cache(maxsize=65536)
def likeness(heading: str, wanted: Quantity) -> Likeness | None:
    """None if the heading has none of the quantity's names, or has a word that makes it something else."""
    used = []
    others = []
    miscased = False
    for part in _parts(_words(heading), wanted.names | wanted.also):
        if part in wanted.names or part in wanted.also:
            used.append(part)
        elif part.swapcase() in wanted.names | wanted.also:
            used.append(part.swapcase())
            miscased = True
        elif part not in _NEUTRAL:
            others.append(part)
    if not used or _ALTERING.intersection(others):
        return None
    # A symbol with another subscript is another symbol.
    if _GREEK.issuperset(used) and any(len(word) == 1 and word.isalpha() for word in others):
        return None
    second_best = wanted.names.isdisjoint(used)
    return Likeness(len(others), miscased, len(used), second_best, all(len(name) == 1 for name in used))


def is_unknown(heading: str) -> bool:
    """Whether a heading says nothing of what its column holds, as far as these names go."""
    named = any(likeness(heading, known) for known in quantities().values())
    return not named and _ALTERING.isdisjoint(word.casefold() for word in _words(heading))


def _parts(words: list[str], names: frozenset[str]) -> Iterator[str]:
    """The words in turn, with those joined that make one of the names."""
    start = 0
    while start < len(words):
        ends = range(min(start + _LONGEST_NAME, len(words)), start, -1)
        end = next((end for end in ends if _joined(words[start:end]) in names), start + 1)
        yield _joined(words[start:end])
        start = end


def _spellings(names: str) -> frozenset[str]:
    return frozenset(_joined(_words(name)) for name in names.split(",") if name.strip())


def _joined(words: list[str]) -> str:
    text = "".join(words)
    return text if len(text) == 1 else text.casefold()


@lru_cache(maxsize=4096)
def _words(heading: str) -> list[str]:
    """A heading's words, without accents or primes, and with Greek letters spelt out."""
    plain = re.sub("[\u0300-\u036f'′’`´]", "", unicodedata.normalize("NFKD", heading.replace("´", "")))
    plain = re.sub("[Α-ω]", lambda letter: f" {unicodedata.name(letter[0], '').rpartition(' ')[2]} ", plain)
    plain = re.sub(r"(?i)eff(ective|\.)?[\s_]*(?=stress|pressure)", "", re.sub("(?i)epsilon", "eps", plain))
    return re.findall(r"[^\W_]+|/", plain)
