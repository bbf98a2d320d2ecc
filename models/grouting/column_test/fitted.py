"""What a fit says about the Kozeny-Carman law."""

from dataclasses import dataclass, field
from typing import Protocol

from calib.common.arrays import Json
from calib.common.checks import one_of
from calib.common.errors import InputError
from calib.common.notices import Notice
from calib.common.wording import listing


class Saved(Protocol):
    """A result, or a single fit."""

    def to_dict(self) -> Json: ...


@dataclass(frozen=True)
class Fitted:
    """``values`` are its parameters and constant columns. The columns ``from_data`` varied with the row."""

    model: str
    values: dict[str, float] = field(default_factory=dict)
    from_data: tuple[str, ...] = ()
    synthetic: bool = False
    notices: tuple[Notice, ...] = ()


def fitted_law(result: Saved, variant: str | None) -> Fitted:
    """The named fit of a result, or else its best."""
    if not hasattr(result, "to_dict"):
        raise InputError(f"the result is {result!r}. Give a fit, or read a file with calib.load(path).")
    saved = result.to_dict()
    fits = saved.get("fits", {"default": saved})
    ranking = saved.get("ranking") or list(fits)
    name = ranking[0] if variant is None else one_of("variant", variant, fits)
    fit = fits[name]
    if "predictor" not in fit:
        raise InputError(
            f'the fit "{name}" has no values to use. Choose another with --variant, or fit again.'
        )
    if per_group := [key for key in fit["parameters"] if key.endswith("]")]:
        raise InputError(
            f'the fit "{name}" has a value for each group: {listing(per_group)}. Fit one value for all, or '
            "give the one you want with --model and --set in place of --result."
        )
    predictor = fit["predictor"]
    ranges = {key: span for key, span in predictor["ranges"].items() if key in predictor["columns"]}
    values = {key: low for key, (low, high) in ranges.items() if low == high}
    varied = tuple(key for key in ranges if key not in values)
    values |= {key: entry["value"] for key, entry in fit["parameters"].items()}
    notices = []
    if variant is None and len(fits) > 1:
        finding = f'The constants are those of "{name}", the best-ranked fit.'
        notices.append(Notice("variant-chosen", finding, "Choose another with --variant."))
    doubts = [] if fit["status"] == "converged" else [f"its status is {fit['status']}"]
    doubts += [
        f"{key} is {entry['verdict']}"
        for key, entry in fit["parameters"].items()
        if entry["verdict"] in ("inert", "confounded", "at-bound", "weak")
    ]
    if doubts:
        finding = f'The fit "{name}" is in doubt: {listing(doubts)}.'
        notices.append(Notice("doubtful-fit", finding, "Read its warnings before relying on it."))
    return Fitted(fit["model"]["name"], values, varied, predictor["synthetic"], tuple(notices))
