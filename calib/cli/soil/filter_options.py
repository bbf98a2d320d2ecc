"""The options that the filter commands share, and the reading of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calib.cli.console import tell_notices
from calib.cli.soil import reading
from calib.cli.soil.grading import column_names
from calib.common.notices import Notice
from calib.common.spelling import carried_by
from calib.common.wording import counted

if TYPE_CHECKING:
    from calib.models.grading.curve import Grading


def option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


Soil = Annotated[Path, typer.Argument(help="The soil's grading, in any form that calib grading reads.")]
Thickness = Annotated[str | None, option("LENGTH", 'The granular filter\'s thickness, such as "300 mm".')]
Density = Annotated[str | None, option("SHARE", "The granular filter's relative density, from 0 to 1.")]
SoilConductivity = Annotated[str | None, option("SPEED", 'Such as "1e-5 m/s".')]
FilterConductivity = Annotated[str | None, option("SPEED", "For a geotextile, when partly clogged.")]
Gradient = Annotated[float | None, option("NUMBER", "The hydraulic gradient in the soil.")]
Ratio = Annotated[float | None, option("NUMBER", "The most for D15/d85 (5 unless given), or O95/d85 (1).")]
Factor = Annotated[
    float | None, option("NUMBER", "The least for kf/ks: 25 unless given, or 1 for a geotextile.")
]
Cut = Annotated[str | None, option("SIZE", 'Re-grade the soil here. "4.75 mm" means that it has no gap.')]
Zones = Annotated[tuple[float, float] | None, option("LOW HIGH", "The marginal zone, if not 0.5 to 0.75.")]
SoilSample = Annotated[str | None, option("NAME", "Take only this sample from the soil's file.")]
FilterSample = Annotated[str | None, option("NAME", "Take only this sample from the filter's file.")]
ReadSoil = Annotated[
    list[str] | None, option("NAME=VALUE", "An option of calib grading for the soil's file: sheet=Sieves.")
]
ReadFilter = Annotated[list[str] | None, option("NAME=VALUE", "The same for the filter's file.")]
Ignore = Annotated[list[str] | None, option("CRITERION", "Show a criterion, but do not let it decide.")]


def gradings(
    path: Path, sample: str | None, option: str, entries: list[str] | None, interpolation: str, skip_bad: bool
) -> "tuple[Sequence[Grading], list[Notice | str]]":
    """The samples, and what a calculation sheet must say of how they were read."""
    from calib.models.grading.tables import read_gradings

    given = reading.settings(option, entries, reading.GRADING_KEYS)
    by = column_names([given.pop("by")]) if "by" in given else None
    with carried_by(option):
        samples = read_gradings(path, interpolation=interpolation, by=by, skip_bad=skip_bad, **given)
    role = option.removeprefix("--read-").capitalize()
    notices = [
        Notice(notice.code, f"{role} file: {notice.finding}", notice.remedy, notice.level)
        for notice in samples.notices
        if notice.code != "finest-class-halved"
    ]
    tell_notices(notices)
    kept: list[Notice | str] = [f"{path.name} was read with {' and '.join(entries)}."] if entries else []
    if left_out := sum(notice.code == "grading-left-out" for notice in notices):
        kept.append(f"This sheet leaves out {counted(left_out, 'faulty grading')} of {path.name}.")
    # One page has room for each kind once.
    kinds = {notice.code: notice for notice in reversed(notices)}
    kept += [notice for code, notice in kinds.items() if code != "grading-left-out"]
    return samples if sample is None else [samples[sample]], kept


def assuming(option: str, text: str | None, unit: str, samples: int = 1) -> str | None:
    """An option's value with a unit. What is assumed is said."""
    if text is None:
        return None
    if samples > 1:
        tell_notices([f"--{option} is taken to hold for all {samples:,} samples."])
    try:
        float(text)
    except ValueError:
        return text
    tell_notices([f"--{option} has no unit, so {unit} is assumed."])
    return f"{text} {unit}"
