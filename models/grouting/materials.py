"""The viscosity of a named grout."""

import re

from calib.common.checks import unknown
from calib.common.notices import Notice

# In mPa s, with what kind of figure each is. The dataset grout-materials lists their other properties.
VISCOSITIES = {
    "type-i-cement": (50, "typical"),
    "type-iii-cement": (15, "typical"),
    "ultrafine-cement": (8, "typical"),
    "silicates": (6, "upper limit"),
    "lignosulfites": (8, "upper limit"),
    "polyurethane": (400, "lower limit"),
    "acrylamides": (1.2, "typical"),
    "acrylates": (1.5, "typical"),
}


def named_grout(name: str) -> tuple[str, float, Notice]:
    """A grout's name in the table, its viscosity in Pa s, and what the table's figure is worth."""
    spelt = re.sub(r"[\s_]+", "-", name.strip().casefold())
    grout = spelt if spelt in VISCOSITIES else f"{spelt}s"
    if grout not in VISCOSITIES:
        raise unknown("grout", name, VISCOSITIES)
    viscosity, kind = VISCOSITIES[grout]
    remedy = "For a design, give your product's own viscosity."
    if kind == "typical":
        notice = Notice("typical-viscosity", f"{viscosity:g} mPa s is a typical value for {grout}.", remedy)
    else:
        side, effect = ("under", "faster and further") if kind == "upper limit" else ("over", "more slowly")
        notice = Notice(
            "viscosity-limit",
            f"The table gives only a limit for {grout}: {side} {viscosity:g} mPa s. That limit is used, so "
            f"the result is a limit too, and the real grout will spread {effect}.",
            remedy,
        )
    return grout, 1e-3 * viscosity, notice
