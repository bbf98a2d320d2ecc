"""The posterior: what the priors and the data together say of the parameters, without linearising."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from calib.analysis.outcome import Analysis, analysing, marked
from calib.analysis.sampling import limits
from calib.analysis.sampling.chains import Round, evenly, rounds
from calib.analysis.sampling.density import Density
from calib.analysis.sampling.diagnostics import LEAST_ESS, MOST_RHAT, Mixing
from calib.analysis.sampling.predictive import predictive_bands
from calib.common.arrays import Array, Json, read_only
from calib.common.checks import whole
from calib.common.limits import POSTERIOR_DRAWS
from calib.common.notices import Notice, warn
from calib.common.wording import counted, listing
from calib.data.dataset import Data
from calib.fitting.fitted import Fit
from calib.fitting.fitting import expect
from calib.inference.estimates import Estimate
from calib.modelling.predictions import as_declared
from calib.problem.problem import Problem
from calib.running.blas import computing

SAMPLES = 4000
_STORED_DRAWS = 1000
# Two intervals differ much if an end moves by this share of the posterior's, which is most of a sd.
_MUCH = 0.2
_ALSO_OF_BANDS = ("synthetic", "not-mixed", "posterior-rests-on-bounds")


class Posterior(Analysis):
    """``samples``, 95 % ``intervals``, ``ess`` and ``rhat`` by parameter name. ``plot()`` is a corner plot.

    Unless the chains have ``mixed``, asking for intervals or bands raises a ``CalibWarning``.
    """

    kind = "posterior"

    def __init__(self, content: Json, samples: dict[str, Array], fit: Fit, draws: Array) -> None:
        super().__init__(content)
        self.samples = {name: read_only(values) for name, values in samples.items()}
        self._fit, self._draws = fit, draws

    @property
    def mixed(self) -> bool:
        """Whether every parameter has 400 effective draws and a split R-hat under 1.05."""
        return bool(self._content["mixed"])

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The middle 95 % of each parameter's draws."""
        warn(notice for notice in self.warnings if notice.code == "not-mixed")
        return {name: (low, high) for name, (low, high) in self._by_name("interval").items()}

    @property
    def ess(self) -> dict[str, float]:
        """How many independent draws each parameter's are worth."""
        return self._by_name("ess")

    @property
    def rhat(self) -> dict[str, float]:
        """Each parameter's split R-hat, which is 1 where all walkers agree."""
        return self._by_name("rhat")

    def bands(self, data: "Data | None" = None) -> Any:
        """Predict with 95 % bands from the draws.

        Args:
            data: A table with the model's inputs. By default, the one that was fitted.

        Returns:
            The ``Bands`` about the median prediction. For several outputs, a dict of them.
        """
        problem = self._fit.problem
        notices = [notice for notice in self.warnings if notice.code in _ALSO_OF_BANDS]
        warn(notice for notice in notices if notice.code == "not-mixed")
        table = problem.data if data is None else data
        seed = self._content["seed"]
        with computing():
            return as_declared(problem.model, predictive_bands(self._fit, self._draws, table, seed, notices))

    def _by_name(self, key: str) -> dict[str, Any]:
        return {name: marginal[key] for name, marginal in self._content["parameters"].items()}


def posterior(fit: Fit, samples: int = SAMPLES, seed: int = 0, jobs: int | None = None) -> Posterior:
    """Sample the posterior with emcee, until the chains have mixed or a budget ends.

    A parameter without a prior is flat between its bounds, on its own scale, and an unknown noise has the
    prior 1/σ. The readings count for as much as they do in the fit's errors.

    Args:
        fit: A fit that has standard errors. The chains start from it.
        samples: How many draws to keep. The budget grows in step.
        seed: Where the random numbers start.
        jobs: How many processes share a slow model's evaluations. It never changes the draws.

    Returns:
        The ``Posterior``, with samples, intervals, diagnostics and bands.
    """
    problem = expect(Fit, fit).problem
    check(problem, samples)
    whole("seed", seed, 0)
    with analysing(fit, jobs), computing():
        limits.refuse_improper(fit)
        density = Density(fit)
        estimates = fit.estimates.derived | fit.estimates.parameters
        for last in rounds(fit, len(density.names), samples, seed):
            chains = _quantities(density, last.chains)
            of_noises = {
                name: last.chains[..., at] for at, name in enumerate(density.names) if name not in chains
            }
            judged = chains | of_noises
            mixing = {name: Mixing.of(values, samples) for name, values in judged.items()}
            if mixed := all(diagnosis.passes for diagnosis in mixing.values()):
                break
        drawn = {name: evenly(values, samples) for name, values in chains.items()}
        marginals = {
            name: _marginal(problem, name, drawn[name], estimates[name], mixing[name]) for name in drawn
        }
    shown = np.linspace(0, samples - 1, min(samples, _STORED_DRAWS)).astype(int)
    content = {
        "mixed": mixed,
        "draws": samples,
        "walkers": last.chains.shape[1],
        "steps": last.steps,
        "seed": seed,
        "parameters": marginals,
        "samples": {name: drawn[name][shown] for name in density.names if name in drawn},
        "warnings": [
            *marked(problem.data.synthetic),
            *([] if mixed else [_unmixed(mixing, last, samples)]),
            *_differences(marginals if mixed else {}),
            *_cautions(fit, last.cause),
        ],
    }
    return Posterior(content, drawn, fit, evenly(last.chains, samples))


def check(problem: Problem, samples: int = SAMPLES) -> None:
    whole("the number of posterior samples", samples, 2, POSTERIOR_DRAWS)
    limits.refuse_unserved(problem)


def _quantities(density: Density, chains: Array) -> dict[str, Array]:
    """What all groups share or have as their own, and whatever tied or derived moves with it.

    Each is shaped (steps, walkers). The groups' random values are integrated out, and so are not among them.
    """
    problem = density.problem
    points = chains.reshape(-1, chains.shape[2])
    space, x = problem.space.exact, np.full((len(points), len(problem.space.exact.names)), np.nan)
    x[:, ~space.latent] = points[:, : len(density.entries)]
    named = space.named(x)
    named |= {
        name: values for name, values in space.named(x, problem.model.derived).items() if name not in named
    }
    for latent in density.likelihood_at(points).effects:
        named |= latent.spreads()
    return {
        name: values.reshape(chains.shape[:2])
        for name, values in named.items()
        if name in density.names
        or (np.isfinite(values).all() and np.ptp(np.quantile(values, [0.05, 0.95])) > 0)
    }


def _marginal(problem: Problem, name: str, draws: Array, estimate: Estimate, mixing: Mixing) -> Json:
    space = problem.space
    prior = estimate.further.get("prior")
    return {
        "mean": draws.mean(),
        "sd": draws.std(ddof=1),
        "median": np.median(draws),
        "interval": np.quantile(draws, [0.025, 0.975]),
        "linearised": estimate.interval,
        "ess": mixing.ess,
        "rhat": mixing.rhat,
        "unit": estimate.unit,
        "scale": space.parameter(name).scale if name in space.names else "linear",
    } | ({"prior": prior} if prior else {})


def _unmixed(mixing: dict[str, Mixing], last: Round, samples: int) -> Notice:
    failing = {name: diagnosis for name, diagnosis in mixing.items() if not diagnosis.passes}
    ess = min(diagnosis.ess for diagnosis in failing.values())
    rhat = max(diagnosis.rhat for diagnosis in failing.values())
    return Notice(
        "not-mixed",
        f"The chains did not mix in {counted(last.steps, 'step')}, so the posterior's intervals and bands "
        f"are unsure. For {listing(failing, most=5)}, the effective draws go down to {ess:,.0f} and R-hat "
        f"up to {rhat:.3f}, where {LEAST_ESS} and under {MOST_RHAT} are needed.",
        f"Ask for {max(4 * samples, SAMPLES):,} samples, which runs longer, or narrow the priors or bounds.",
    )


def _differences(marginals: Json) -> Iterator[Notice]:
    if apart := [
        name
        for name, marginal in marginals.items()
        if marginal["linearised"]
        and np.abs(marginal["interval"] - marginal["linearised"]).max() > _MUCH * np.ptp(marginal["interval"])
    ]:
        yield Notice(
            "posterior-differs",
            f"For {listing(apart)}, the fit's own interval differs much from the posterior's. It takes the "
            "model as linear and the bounds as far away.",
            "Quote the posterior's.",
        )


def _cautions(fit: Fit, cause: str | None) -> Iterator[Notice]:
    space = fit.problem.space
    uncertainty = fit.require_errors("A posterior")
    if loose := np.array(space.names)[uncertainty.information.entries.undetermined].tolist():
        yield Notice(
            "posterior-rests-on-bounds",
            f"The data do not determine {listing(loose)}, so the posterior's intervals for them come from "
            "their bounds, between which every value counts alike.",
            "Give priors that say what you know.",
        )
    if cause:
        yield Notice(
            "failed-evaluations",
            f"The model failed at some values that the chains tried ({cause.rstrip('.')}). The posterior "
            "takes such values as impossible.",
            "If they are not, mend the model; if they are, bound them out.",
        )
