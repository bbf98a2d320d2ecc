"""The built-in soil models, and those that other packages register under ``calib.models``."""

from importlib import metadata as _metadata

from calib.common.checks import unknown
from calib.common.errors import InputError, describe
from calib.modelling.model import Model

__all__ = ["get", "names"]

_BUILT_IN = {
    "biot-damping": "damping:BiotDamping",
    "menq-damping": "damping:MenqDamping",
    "darendeli-damping": "damping:DarendeliDamping",
    "menq-modulus": "stiffness:MenqModulus",
    "hyperbolic-curves": "reduction:HyperbolicCurves",
    "darendeli-curves": "reduction:DarendeliCurves",
    "menq-curves": "reduction:MenqCurves",
    "cam-clay": "element_tests.cam_clay:CamClay",
    "hardening-soil": "element_tests.hardening_soil:HardeningSoil",
    "norsand": "element_tests.norsand:NorSand",
    "hypoplastic-sand": "element_tests.hypoplastic:HypoplasticSand",
    "mohr-coulomb": "strength:MohrCoulomb",
    "compression-curve": "consolidation:CompressionCurve",
    "terzaghi-consolidation": "consolidation:TerzaghiConsolidation",
    "van-genuchten": "retention:VanGenuchten",
    "kozeny-carman": "permeability:KozenyCarman",
    "kozeny-carman-180": "permeability:KozenyCarman180",
    "kozeny-carman-300": "permeability:KozenyCarman300",
    "kozeny-carman-variable": "permeability:KozenyCarmanVariable",
    "kozeny-carman-sigmoid": "permeability:KozenyCarmanSigmoid",
    "hazen": "permeability:Hazen",
    "slichter": "conductivity_formulas:Slichter",
    "terzaghi": "conductivity_formulas:Terzaghi",
    "beyer": "conductivity_formulas:Beyer",
    "usbr": "conductivity_formulas:Usbr",
    "chapuis": "conductivity_formulas:Chapuis",
    "clogging-exponential": "clogging:CloggingExponential",
    "clogging-power": "clogging:CloggingPower",
    "grout-porosity": "grouting.column_test.porosity:GroutPorosity",
    "grout-injection": "grouting.permeation:GroutInjection",
    "grading-sigmoid": "grading.sigmoid:GradingSigmoid",
    "filter-limit": "filters.limit:FilterLimit",
}


def names() -> list[str]:
    """The name of every model that ``get`` knows."""
    return list(dict.fromkeys([*_BUILT_IN, *sorted(_metadata.entry_points(group=__name__).names)]))


def get(name: str) -> Model:
    """Find a built-in or registered model.

    Args:
        name: One of ``names()``.

    Returns:
        The model, with the published values as its starts.
    """
    if name in _BUILT_IN:
        model: Model = _metadata.EntryPoint(name, f"{__name__}.{_BUILT_IN[name]}", __name__).load()()
        return model
    for entry in _metadata.entry_points(group=__name__, name=name):
        try:
            loaded = entry.load()
            loaded = loaded if isinstance(loaded, Model) else loaded()
            if not isinstance(loaded, Model):
                raise TypeError("it is not a calib.Model")
        except Exception as error:
            raise InputError(
                f'the model "{name}" could not be loaded from {entry.value} ({describe(error)}). '
                "Repair or reinstall the package that provides it."
            ) from error
        return loaded.altered(name=name, registered_as=name)
    raise unknown("model", name, names())
