"""Units and factors that only a name or a label hints at. They are pointed out, never applied."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping

from calib.common.notices import Notice
from calib.common.wording import listing
from calib.data import units
from calib.data.unit_spellings import is_unit
from calib.modelling.column_sources import Source
from calib.modelling.declaration import Declaration

_FACTOR = re.compile(r"(?:[x×*·]\s*10\s*\^?\s*[-−+⁻]?[\d⁰¹²³⁴⁵⁶⁷⁸⁹]+|\b1e[-+]?\d+)\s*$", re.IGNORECASE)
_DEGREES = re.compile(r"[°º]|deg(?:rees?)?\.?", re.IGNORECASE)


def suffixed_units(name: str) -> Iterator[tuple[str, str]]:
    """Each way to read a name as a stem and a unit, as in Kf_m_per_day, "k, m/s", d10/mm and k_cm_s."""
    for mark in re.finditer(r"[\s_,/]+", name):
        tail = re.sub(r"[\s_]per[\s_]", "/", name[mark.end() :]).strip("()")
        for unit in dict.fromkeys([tail.replace("_", " "), tail.replace("_", "/")]):
            if mark.start() and unit and is_unit(unit):
                yield name[: mark.start()], unit


def hints(
    model: Declaration, sources: Mapping[str, Source], stated: Mapping[str, str | None]
) -> Iterator[Notice]:
    for name, source in sources.items():
        column = source.column or ""
        wanted = model.columns[name].unit
        if _FACTOR.search(column):
            yield Notice(
                "unit-in-name",
                f'The name "{column}" ends in a factor, which was NOT applied.',
                f'Rename the column, and multiply it with {name} = {{ formula = "...", unit = "..." }} '
                "under [columns].",
            )
        elif wanted and stated[name] is None and column != name:
            hinted = [unit for _, unit in suffixed_units(column) if units.convertible(unit, wanted)]
            if hinted and abs(units.convert(1, hinted[0], wanted) - 1) > 1e-9:
                yield Notice(
                    "unit-in-name",
                    f'The name "{column}" suggests {hinted[0]}, but it was read in {wanted}.',
                    f'If the name is right, map it as "{column} [{hinted[0]}]".',
                )


def degree_hints(
    place: str, angles: Callable[[], Collection[str]], stated: Mapping[str, str | None]
) -> Iterator[Notice]:
    """``angles`` gives the names that are used as radians, and ``stated`` holds each name's unit."""
    in_degrees = [name for name, unit in stated.items() if unit and _DEGREES.fullmatch(unit)]
    if in_degrees and (mistaken := [name for name in in_degrees if name in angles()]):
        yield Notice(
            "angle-in-degrees",
            f"{listing(mistaken)} is in degrees, but sin, cos and tan take radians, so the values found are "
            "likely to be wrong.",
            f"Write radians({mistaken[0]}) in {place}.",
        )
