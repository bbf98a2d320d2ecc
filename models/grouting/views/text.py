"""A column's history as text and as CSV."""

from collections.abc import Iterator

import numpy as np

from calib.common.arrays import Json
from calib.common.wording import counted
from calib.report.formatting import formatted, paragraph, table

SYNTHETIC = (
    "Synthetic data went into this. It can show that the method recovers what was put in, but not which "
    "grain-size law is true."
)
ASSUMED_SAND = "These porosities assume the sand of Chua et al., not yours, so no row is marked ok."


def summary(column: Json) -> str:
    lines = [
        *[ASSUMED_SAND] * column["sand_assumed"],
        f"Porosity from {column['data']}: {counted(column['readings'], 'reading')} of "
        f"{counted(len(column['sensors']), 'sensor')}",
        *([paragraph(SYNTHETIC)] if column["synthetic"] else []),
        *(paragraph(line) for line in _method(column)),
        "",
        f"At {column['final']['time']:g} s, the last reading of flow through intact sand:",
        table(("distance [m]", "permeability [m2]", "porosity", "measured", "status"), _profile(column)),
        "",
        *(paragraph(line) for line in _findings(column)),
        *(paragraph(notice["message"], "Note: ") for notice in column["warnings"]),
    ]
    return "\n".join(lines)


def _method(column: Json) -> Iterator[str]:
    values, r2, lift = column["values"], column["r2"], column["static_gradient"]
    sizes = {"grain size": "clean_size"}
    if values["size_slope"]:
        sizes = {"clean size": "clean_size", "size slope": "size_slope"}
    shown = [f"{words} {values[name]:.5g} {column['units'][name]}" for words, name in sizes.items()]
    usual = {"size_exponent": 2, "porosity_exponent": 3}
    shown += [f"{key.replace('_', ' ')} {values[key]:.5g}" for key in usual if values[key] != usual[key]]
    yield f"Law: {column['model']}, factor {72 * values['tortuosity']:.5g}, {', '.join(shown)}"
    quality = ""
    if column["curve"] != "monotone" and r2 and len(column["sensors"]) > 3:
        quality = f", R² from {r2['lowest']:.3f} to {column['highest_r2']:.3f}"
    head = f"static head of {lift / 1e3:.4g} kPa/m taken off" if lift else "static head ignored"
    yield f"Pressure curve: {column['curve']}{quality}; {head}"


def _profile(column: Json) -> list[tuple[object, ...]]:
    return [(x, formatted(k, 4), formatted(n, 4), *rest) for x, k, n, *rest in column["profile"]]


def _findings(column: Json) -> Iterator[str]:
    shares, errors, powder = dict(column["shares"]), column["errors"], column["powder"]
    clipped = shares.pop("clipped")
    del shares["assumed-sand"]
    if marked := [f"{word} {100 * share:.3g} %" for word, share in shares.items() if share]:
        yield f"Marked, of all points: {', '.join(marked)}"
    if clip := column["clip"]:
        yield f"Clipped to {clip[0]:g} to {clip[1]:g}: {100 * clipped:.3g} % of the porosities"
    if errors:
        yield f"Error on {errors['n']} of {counted(errors['segments'], 'segment')}: {errors_text(errors)}"
        if clip:
            yield f"Clipping can flatter the method. Without it: {errors_text(errors['unclipped'])}"
    held = f"{powder['retained']:.4g} g" + (f" ({powder['unclipped']:.4g} g unclipped)" if clip else "")
    if powder["covered"] < 1:
        held += (
            f" in the {100 * powder['covered']:.3g} % of the length that has a porosity; the total is unknown"
        )
    yield f"Powder retained, from the pressures: {held}"
    if balance := powder["balance"]:
        yield f"Mass balance: {', '.join(f'{mass:g} g {name}' for name, mass in balance.items())}"


def errors_text(errors: Json) -> str:
    return ", ".join(f"{name} {formatted(errors[name.lower()], 3)}" for name in ("MAE", "RMSE", "largest"))


def porosity_csv(column: Json) -> bytes:
    """A row for each time and distance, in SI units.

    One format call for each time: ``csv_text`` looks at every cell, which takes ten times as long.
    """
    numbers = {
        name: column[name] for name in ("permeability", "porosity", "unclipped")[: 3 if column["clip"] else 2]
    }
    header = ["time", "distance", *numbers, "status", *(["origin"] if column["synthetic"] else [])]
    ending = ",%.12g" * len(numbers) + ",%s" + (",synthetic\n" if column["synthetic"] else "\n")
    template = "".join(f"@,{distance!r}{ending}" for distance in column["distance"].tolist())
    cells = np.empty((len(column["distance"]), len(numbers) + 1), object)
    blocks = [(",".join(header) + "\n").encode()]
    for row, time in enumerate(column["time"].tolist()):
        for index, values in enumerate(numbers.values()):
            cells[:, index] = values[row]
        cells[:, -1] = column["statuses"][column["marks"][row]]
        text = template.replace("@", repr(time)) % tuple(cells.flat)
        blocks.append(text.replace(",nan", ",").encode())
    return b"".join(blocks)
