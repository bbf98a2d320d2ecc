"""Modulus reduction and damping against shear strain."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.common.arrays import Array, Arrays
from calib.common.notices import Notice
from calib.modelling.column import Column
from calib.modelling.declaration import Evaluation
from calib.modelling.model import Model
from calib.modelling.parameter import Parameter
from calib.modelling.row_checks import caution
from calib.models.constants import ATMOSPHERE
from calib.models.damping import DarendeliDamping, MenqDamping
from calib.models.idle import hold_idle
from calib.models.masing import Curves
from calib.models.stiffness import D50, MENQ, MENQ_RANGE, STRESS, UNIFORMITY

_CURVE_COLUMNS = {
    "ratio": Column("", "modulus ratio, G/Gmax", min=0, max=1.5),
    "damping": Column("%", "damping ratio", min=0),
    "strain": Column("%", "shear strain amplitude", min=0, log=True),
}
_CYCLES = Column("", "number of loading cycles", default=10, min=1)
_CYCLE_PARAMETERS = {
    "masing": Parameter(0.6329, 0, 2, meaning="share of Masing's damping in the first cycle"),
    "cycles_factor": Parameter(-0.00566, -0.2, 0.2, fixed=True, meaning="its change with ln cycles"),
}
_EQUATION = (
    "ratio = 1 / (1 + (strain/γr)^a) and damping = Dmin + b · ratio^0.1 · DM, "
    "where DM is the damping by Masing's rule, as Darendeli approximates it"
)
_NOTES = (
    "Where the data hold no damping, the parameters that only it depends on are fixed.",
    "The damping falls again at very large strain, where the model no longer holds.",
)


class _Term(NamedTuple):
    """One of the four numbers of ``Curves``, and its derivatives by the parameters that it depends on."""

    value: Array
    slopes: Mapping[str, Array | float]


class _ReductionCurves(Model):
    output = ["ratio", "damping"]
    axis = "strain"
    # Parameters that have no effect without a column.
    needs: Mapping[str, Collection[str]]

    def terms(self, inputs: Arrays, values: Arrays) -> dict[str, _Term]:
        """``reference``, ``curvature``, ``least`` and ``masing``."""
        raise NotImplementedError

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        return hold_idle(self, columns, self.needs)

    def evaluate(self, inputs: Arrays, values: Arrays) -> Arrays:
        curves = _curves(inputs, self.terms(inputs, values))
        return {"ratio": curves.ratio, "damping": curves.damping}

    def derivatives(self, inputs: Arrays, values: Arrays) -> dict[str, Arrays]:
        terms = self.terms(inputs, values)
        outer = _curves(inputs, terms).slopes()
        return {
            parameter: {output: slope * inner for output, slope in outer[name].items()}
            for name, term in terms.items()
            for parameter, inner in term.slopes.items()
        }

    def review(self, evaluation: Evaluation) -> Iterator[Notice]:
        curves = _curves(evaluation.inputs, self.terms(evaluation.inputs, evaluation.values))
        # A fit answers only for the damping that was measured.
        asked = evaluation.observed is None or np.isfinite(evaluation.observed.get("damping", np.nan))
        yield from caution(
            "damping-past-peak",
            # A larger reference strain is a smaller strain.
            asked & (curves.strain > curves.reference) & (curves.slopes()["reference"]["damping"] > 0),
            "the strain is so large that the predicted damping falls again, and the model no longer holds.",
            "Do not use the damping there.",
        )
        yield from caution(
            "negative-damping",
            asked & (curves.damping < 0),
            "the predicted damping is below 0, which no soil can have. The parameter values do not suit "
            "these inputs.",
            "Refit them to data that cover the inputs, or use another model.",
        )


def _curves(inputs: Arrays, terms: Mapping[str, _Term]) -> Curves:
    return Curves(inputs["strain"], **{name: term.value for name, term in terms.items()})


def _masing(inputs: Arrays, values: Arrays) -> _Term:
    cycles = np.log(inputs["cycles"])
    return _Term(values["masing"] + values["cycles_factor"] * cycles, {"masing": 1, "cycles_factor": cycles})


def _of_least(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The parameters of a model of small-strain damping, told apart from those of the reference strain."""
    return {
        f"least_{name}": replace(parameter, meaning=f"Dmin: {parameter.meaning}")
        for name, parameter in parameters.items()
    }


class HyperbolicCurves(_ReductionCurves):
    name = "hyperbolic-curves"
    title = "Modulus reduction and damping of one soil at one stress"
    equation = f"{_EQUATION}. γr is reference, a is curvature, Dmin is least and b is masing"
    source = DarendeliDamping.source
    notes = ("There are no published values. The starts are those of a sand at 1 atm.", *_NOTES)
    columns = _CURVE_COLUMNS
    parameters = {
        "reference": Parameter(0.0352, 1e-4, 10, scale="log", unit="%", meaning="strain that halves G"),
        "curvature": Parameter(0.919, 0.2, 1.75, meaning="steepness of the reduction"),
        "least": Parameter(0.8, 0, 20, unit="%", meaning="damping at small strain"),
        "masing": Parameter(0.62, 0, 2, meaning="share of Masing's damping"),
    }
    linear = ("least", "masing")
    needs = {"damping": linear}

    def terms(self, inputs: Arrays, values: Arrays) -> dict[str, _Term]:
        return {
            name: _Term(values[name], {name: 1}) for name in ("reference", "curvature", "least", "masing")
        }


class DarendeliCurves(_ReductionCurves):
    name = "darendeli-curves"
    title = "Modulus reduction and damping of sand, silt and clay"
    equation = (
        f"{_EQUATION}. γr = (reference + plasticity_factor · plasticity_index · ocr^ocr_exponent) "
        "· (stress/Pa)^stress_exponent, a = curvature, b = masing + cycles_factor · ln cycles, "
        "and Dmin is darendeli-damping, whose parameters here begin with least_. Pa = 101.325 kPa"
    )
    source = DarendeliDamping.source
    notes = (
        "Without a plasticity_index column the soil is taken as non-plastic, and without a frequency as "
        "loaded at 1 Hz. The parameters that then have no effect are fixed.",
        "The ranges are those of darendeli-damping.",
        *_NOTES,
    )
    columns = {
        **_CURVE_COLUMNS,
        **{name: DarendeliDamping.columns[name] for name in ("stress", "plasticity_index", "ocr")},
        "frequency": replace(DarendeliDamping.columns["frequency"], default=1),
        "cycles": _CYCLES,
    }
    parameters = {
        "reference": Parameter(0.0352, 1e-4, 10, scale="log", unit="%", meaning="γr at 1 atm if non-plastic"),
        "plasticity_factor": Parameter(0.0010, 0, 0.05, meaning="γr: rise for each percent of plasticity"),
        "ocr_exponent": Parameter(0.3246, -2, 2, meaning="γr: exponent of the overconsolidation ratio"),
        "stress_exponent": Parameter(0.3483, -1, 2, meaning="γr: exponent of the stress"),
        "curvature": HyperbolicCurves.parameters["curvature"],
        **_of_least(DarendeliDamping.parameters),
        **_CYCLE_PARAMETERS,
    }
    linear = ("least_base", "least_plasticity_factor", "masing", "cycles_factor")
    needs = {
        "damping": (*_of_least(DarendeliDamping.parameters), "masing"),
        "plasticity_index": (
            "plasticity_factor",
            "ocr_exponent",
            "least_plasticity_factor",
            "least_ocr_exponent",
        ),
        "ocr": ("ocr_exponent", "least_ocr_exponent"),
        "frequency": ("least_frequency_factor",),
    }

    def terms(self, inputs: Arrays, values: Arrays) -> dict[str, _Term]:
        at_1_hz = _darendeli(inputs, values, "least_base", "least_")
        log_frequency = np.log(inputs["frequency"])
        rate = 1 + values["least_frequency_factor"] * log_frequency
        slopes = {name: slope * rate for name, slope in at_1_hz.slopes.items()}
        return {
            "reference": _darendeli(inputs, values, "reference", ""),
            "curvature": _Term(values["curvature"], {"curvature": 1}),
            "least": _Term(
                at_1_hz.value * rate, {**slopes, "least_frequency_factor": at_1_hz.value * log_frequency}
            ),
            "masing": _masing(inputs, values),
        }


def _darendeli(inputs: Arrays, values: Arrays, base: str, prefix: str) -> _Term:
    """(base + factor · PI · OCR^k) · (stress/Pa)^m, the form of both his γr and his Dmin."""
    factor, k, m = (prefix + name for name in ("plasticity_factor", "ocr_exponent", "stress_exponent"))
    log_stress = np.log(inputs["stress"] / ATMOSPHERE)
    log_ocr = np.log(inputs["ocr"])
    by_base = np.exp(values[m] * log_stress)
    by_factor = by_base * inputs["plasticity_index"] * np.exp(values[k] * log_ocr)
    plastic = values[factor] * by_factor
    value = values[base] * by_base + plastic
    return _Term(value, {base: by_base, factor: by_factor, k: plastic * log_ocr, m: value * log_stress})


class MenqCurves(_ReductionCurves):
    name = "menq-curves"
    title = "Modulus reduction and damping of sand and gravel"
    equation = (
        f"{_EQUATION}. γr = reference · uniformity^uniformity_exponent "
        "· (stress/Pa)^(stress_exponent · uniformity^stress_uniformity_exponent), "
        "a = curvature + curvature_slope · log10(stress/Pa), b = masing + cycles_factor · ln cycles, "
        "and Dmin is menq-damping, whose parameters here begin with least_. Pa = 101.325 kPa"
    )
    source = MENQ
    notes = ("Only the damping needs d50.", MENQ_RANGE, *_NOTES)
    columns = {**_CURVE_COLUMNS, "stress": STRESS, "uniformity": UNIFORMITY, "d50": D50, "cycles": _CYCLES}
    parameters = {
        "reference": Parameter(0.12, 1e-4, 10, scale="log", unit="%", meaning="γr at unit inputs"),
        "uniformity_exponent": Parameter(-0.6, -2, 2, meaning="γr: exponent of the uniformity"),
        "stress_exponent": Parameter(0.5, -1, 2, meaning="γr: exponent of the stress for a uniform soil"),
        "stress_uniformity_exponent": Parameter(-0.15, -5, 0.5, meaning="its change with the uniformity"),
        "curvature": replace(HyperbolicCurves.parameters["curvature"], start=0.86, meaning="a at 1 atm"),
        "curvature_slope": Parameter(0.1, -0.5, 0.5, meaning="rise of a for a tenfold stress"),
        **_of_least(MenqDamping.parameters),
        **_CYCLE_PARAMETERS,
    }
    linear = ("least_coefficient", "masing", "cycles_factor")
    needs = {"damping": (*_of_least(MenqDamping.parameters), "masing")}

    def adapt(self, columns: Collection[str], parameters: Collection[str]) -> Model:
        form = super().adapt(columns, parameters)
        if "d50" in columns or "damping" in columns:
            return form
        return form.altered(columns={**self.columns, "d50": replace(D50, optional=True)})

    def terms(self, inputs: Arrays, values: Arrays) -> dict[str, _Term]:
        log_stress = np.log(inputs["stress"] / ATMOSPHERE)
        log_uniformity = np.log(inputs["uniformity"])
        log_size = np.log(inputs.get("d50", np.nan))
        decades = log_stress / np.log(10)
        graded_stress = log_stress * np.exp(values["stress_uniformity_exponent"] * log_uniformity)
        by_reference = np.exp(
            values["uniformity_exponent"] * log_uniformity + values["stress_exponent"] * graded_stress
        )
        reference = values["reference"] * by_reference
        logs = {
            "least_uniformity_exponent": log_uniformity,
            "least_size_exponent": log_size,
            "least_stress_exponent": log_stress,
        }
        by_least = np.exp(sum(values[name] * log for name, log in logs.items()))
        least = values["least_coefficient"] * by_least
        return {
            "reference": _Term(
                reference,
                {
                    "reference": by_reference,
                    "uniformity_exponent": reference * log_uniformity,
                    "stress_exponent": reference * graded_stress,
                    "stress_uniformity_exponent": reference
                    * values["stress_exponent"]
                    * graded_stress
                    * log_uniformity,
                },
            ),
            "curvature": _Term(
                values["curvature"] + values["curvature_slope"] * decades,
                {"curvature": 1, "curvature_slope": decades},
            ),
            "least": _Term(
                least, {"least_coefficient": by_least, **{name: least * log for name, log in logs.items()}}
            ),
            "masing": _masing(inputs, values),
        }
