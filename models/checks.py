"""Refusing rows, and warning about them."""

from calib.modelling.row_checks import caution, refuse

__all__ = ["caution", "refuse"]
