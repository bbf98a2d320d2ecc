"""How to read a file so that it gives a model its columns: which sheets, and with which keys of ``data``."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from calib.common.arrays import Json
from calib.common.errors import InputError
from calib.common.wording import listing
from calib.data.dataset import Dataset
from calib.data.layout import LayoutError
from calib.data.specimens import SPECIMEN_KINDS, heading_kind
from calib.io.files import matches
from calib.io.selection import join
from calib.proposal.files import Files
from calib.proposal.matching import Matching, Question


@dataclass(frozen=True)
class Reading:
    """The ``table`` that some ``keys`` of ``data`` and some ``joins`` give, and what a model finds in it.

    ``reasons`` has a sentence for each guess.
    """

    keys: Json
    table: Dataset
    matching: Matching
    reasons: tuple[str, ...] = ()
    joins: tuple[Json, ...] = ()
    question: Question | None = None


@dataclass(frozen=True)
class Reader:
    """Tries the ways to read a file for a model with these ``outputs``, whose columns ``match`` finds."""

    files: Files
    outputs: tuple[str, ...]
    match: Callable[[Dataset], Matching]

    def best(self, given: Json) -> Reading:
        """The reading that suits the model, with every key that is ``given`` kept as it is."""
        choices = self.files.choices(given)
        if len(choices) < 2:
            return self._completed(given)
        if given.keys() & {"sheet", "table"}:
            return self._joined(self._completed(given), choices)
        readings = []
        faults = []
        for choice in self._alike_together(given, choices):
            try:
                readings.append(self._joined(self._completed(given | choice), choices))
            except InputError as error:
                faults.append(error.cause if isinstance(error, LayoutError) else str(error))
        serving = [reading for reading in readings if not reading.matching.missing]
        serving = [reading for reading in serving if not _sums_up(reading, choices)] or serving
        if len(serving) > 1:
            return _saying_which(self._stacked(given, serving, choices), choices)
        if serving:
            return _saying_which(serving[0], choices)
        if not any(self._has_output(reading.matching) for reading in readings):
            # Unlike a sheet of notes, a faulty table must not be passed over. The reader tells them apart.
            default = self._completed(given)
            return replace(default, reasons=(*default.reasons, *faults))
        return _saying_which(max(readings, key=lambda reading: len(reading.matching.present)), choices)

    def _alike_together(self, given: Json, choices: list[Json]) -> list[Json]:
        sign = self.files.signs(given).signs.get("sheet")
        if sign is None:
            return choices
        alike = {"sheet": sign.keys["sheet"]}
        return [alike, *(choice for choice in choices if choice["sheet"] not in _titles(alike, choices))]

    def _stacked(self, given: Json, serving: list[Reading], choices: list[Json]) -> Reading:
        """Sheets that all serve the model are one table, if they call its columns alike."""
        titles = [title for reading in serving for title in _titles(reading.keys, choices)]
        if "sheet" in choices[0]:
            in_order = [choice["sheet"] for choice in choices if choice["sheet"] in titles]
            with suppress(InputError):
                whole = self._joined(self._completed(given | {"sheet": in_order}), choices)
                if all(_is_within(reading, whole) for reading in serving):
                    return whole
        key = next(iter(choices[0]))
        quoted = listing((f'"{title}"' for title in titles), last="or")
        return replace(serving[0], question=Question(key, f"The {key} to read could be {quoted}.", titles[0]))

    def _completed(self, keys: Json, reasons: tuple[str, ...] = ()) -> Reading:
        """The table with those of the keys that its layout suggests which are needed, or which help."""
        signs = {key: sign for key, sign in self.files.signs(keys).signs.items() if key not in keys}
        for key in filter(signs.__contains__, ("encoding", "sheet", "name_as")):
            return self._completed(keys | {key: signs[key].keys[key]}, (*reasons, signs[key].sentence))
        table = self.files.read(keys)
        reading = Reading(keys, table, self.match(table), reasons)
        for added, reason in self._trials(reading):
            with suppress(InputError):
                tried = self._completed(keys | added, (*reasons, reason))
                if "fill" in added or _finds_more(tried.matching, reading.matching):
                    return tried
        if "name_as" in keys or len(table.origin().pieces) < 2:
            return reading
        named = any(heading_kind(column) in SPECIMEN_KINDS for column in table)
        name = "source" if named else "specimen"
        return reading if name in table else self._completed(keys | {"name_as": name}, reasons)

    def _trials(self, reading: Reading) -> Iterator[tuple[Json, str]]:
        signs = {key: sign for key, sign in reading.table._layout.signs.items() if key not in reading.keys}
        sources = reading.matching.sources
        if "fill" in signs:
            # An output that was measured once must not be copied to the rows below.
            measured = [sources[name].get("column") for name in self.outputs if name in sources]
            if filled := [column for column in signs["fill"].keys["fill"] if column not in measured]:
                quoted = listing(f'"{column}"' for column in filled)
                yield {"fill": filled}, f"The values of {quoted} are carried down from their first rows."
        if "properties" in signs:
            yield {"properties": True}, "The values above the header are read as columns."
        if "melt" in signs and sources.keys().isdisjoint(self.outputs):
            for output in self.outputs:
                melt = signs["melt"].keys["melt"] | {"value_as": output}
                kept = listing(f'"{column}"' for column in melt["keep"])
                yield {"melt": melt}, f"Each column beside {kept} is read as one specimen's {output}."

    def _joined(self, reading: Reading, choices: list[Json]) -> Reading:
        """The table with any other sheet that gives its specimens something that the model reads."""
        if not self._has_output(reading.matching) or not any(map(heading_kind, reading.table)):
            return reading
        read = _titles(reading.keys, choices)
        for choice in choices:
            (title,) = choice.values()
            if title in read:
                continue
            keys = {"file": reading.keys["file"], **choice}
            with suppress(InputError):
                other = self.files.read(keys)
                on = _join_keys(reading.table, other)
                table = join(reading.table, other, on)
                matching = self.match(table)
                if 2 * len(table) > len(reading.table) and matching.present > reading.matching.present:
                    gained = listing(sorted(matching.present - reading.matching.present))
                    reason = f'"{title}" is joined by {listing(on)}, for {gained}.'
                    joins = (*reading.joins, {"data": keys, "on": on})
                    reading = Reading(reading.keys, table, matching, (*reading.reasons, reason), joins)
        return reading

    def _has_output(self, matching: Matching) -> bool:
        return not matching.present.isdisjoint(self.outputs)


def _finds_more(tried: Matching, before: Matching) -> bool:
    # A formula's parameter a may have been taken for the specimen A.
    had = {name for name, source in before.sources.items() if source.get("column") != name.swapcase()}
    gained = (tried.present - before.present) or (tried.sources.keys() - before.sources.keys())
    return bool(gained) and tried.present >= had and len(tried.present) > 1


def _is_within(part: Reading, whole: Reading) -> bool:
    """Whether the stacked sheets give the model each column from where one of them alone did."""
    columns = [whole.table.find(column) for column in part.matching.used]
    return not whole.matching.questions and whole.matching.used.issuperset(columns)


def _join_keys(table: Dataset, other: Dataset) -> dict[str, str]:
    """The columns of names that both tables have, or else their first columns of specimens."""
    shared = {column: other.require(column) for column in table if heading_kind(column) and column in other}
    if any(heading_kind(column) in SPECIMEN_KINDS for column in shared):
        return shared
    ours, theirs = (
        [name for name in side if heading_kind(name) in SPECIMEN_KINDS] for side in (table, other)
    )
    return dict(zip(ours[:1], theirs, strict=False))


def _titles(keys: Json, choices: list[Json]) -> list[str]:
    """The sheets or groups that these keys read."""
    asked = keys.get("sheet") or keys.get("table") or []
    patterns = [asked] if isinstance(asked, str) else asked
    titles = [title for choice in choices for title in choice.values()]
    return [title for title in titles if any(matches(pattern, title) for pattern in patterns)]


def _sums_up(reading: Reading, choices: list[Json]) -> bool:
    """Whether a sheet lists the others, and so repeats what they hold."""
    others = {title for choice in choices for title in choice.values()} - set(_titles(reading.keys, choices))
    return any(len(others.intersection(reading.table.labels(column))) > 1 for column in reading.table)


def _saying_which(reading: Reading, choices: list[Json]) -> Reading:
    if reading.keys.get("sheet") == "*":
        return replace(reading, reasons=("Every sheet that holds a table is read.", *reading.reasons))
    read = [f'"{title}"' for title in _titles(reading.keys, choices)]
    joined = [title for entry in reading.joins for title in _titles(entry["data"], choices)]
    others = [f'"{title}"' for choice in choices for title in choice.values() if title not in joined]
    others = [title for title in others if title not in read]
    reason = f"The readings are those of {listing(read, most=4)}"
    reason += f", and not of {listing(others, most=4, last='or')}." if others else "."
    return replace(reading, reasons=(reason, *reading.reasons))
