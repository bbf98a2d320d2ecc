"""The result of a design calculation."""

from dataclasses import dataclass

from calib.common.arrays import Json, plain
from calib.common.notices import Notice
from calib.report.sheet import Answer


@dataclass(frozen=True, kw_only=True)
class Design(Answer):
    """Its fields are in SI units."""

    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> Json:
        """The inputs and results in SI units, with the warnings, as ``--json`` prints them."""
        fields = {name: value for name, value in vars(self).items() if name != "notices"}
        return dict(plain(fields | {"warnings": self.notices}))
