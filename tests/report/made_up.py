"""Results of each kind that the views serve. All their data are synthetic."""

import copy

import numpy as np

import calib


def run(data, model, **keys):
    return calib.run({"data": data, "model": model, "fit": {"driver": "least-squares"}} | keys).to_dict()


def only(result):
    return result["fits"][result["ranking"][0]]


def with_priors(result, *, mixed=True):
    """The damping refit's own fit as a variant with priors and a posterior, ranked last."""
    result, rng = copy.deepcopy(result), np.random.default_rng(0)
    entry = copy.deepcopy(result["fits"]["refit"])
    for key in ("suggest", "suggestions"):
        entry.pop(key, None)
    laws = {
        "alpha0": (7.3, 3.5, 2.61, 1.0),
        "alpha1": (0.002, 0.2, 0.117, 1.0),
        "alpha2": (-2.3, 1, 0.156, 0.83),
        "alpha3": (-0.74, 0.3, 0.0243, 0.04),
        "psi1": (-24.27, 12, 8.33, 1.0),
        "zeta": (9.44, 4, 2.55, 1.0),
        "psi2": (0.26, 0.2, 0.054, 0.24),
        "psi3": (17.37, 9, 5.35, 0.88),
        "lam": (0.2, 0.1, 0.0242, 0.86),
    }
    common, marginals, samples = rng.normal(size=1000), {}, {}
    for name, (mean, before, after, share) in laws.items():
        each, interval = entry["parameters"][name], [mean - 2 * after, mean + 2 * after]
        prior = {"mean": mean, "sd": before, "min": 0.0 if mean > 0.1 else None, "max": None}
        verdict = "prior" if share > 0.5 else "determined"
        each.update(
            value=mean,
            stderr=after,
            interval=interval,
            verdict=verdict,
            explanation=f"{100 * share:.0f} % from priors" * (share > 0.5),
            prior=prior,
            prior_share=share,
        )
        draws = mean + after * (0.8 * common * np.sign(mean) + 0.6 * rng.normal(size=1000))
        samples[name] = draws.tolist()
        marginals[name] = {"mean": mean, "sd": after, "median": mean, "linearised": interval, "prior": prior}
        marginals[name] |= {"interval": np.quantile(draws, [0.025, 0.975]).tolist(), "unit": each["unit"]}
        marginals[name] |= {"ess": 812.0, "rhat": 1.01 if mixed else 1.4, "scale": "linear"}
    unsure = (
        [] if mixed else [calib.Notice("not-mixed", "The chains have not mixed.", "Ask for more.").to_dict()]
    )
    entry["posterior"] = {"mixed": mixed, "draws": 4000, "walkers": 36, "steps": 2000, "seed": 0}
    entry["posterior"] |= {
        "parameters": marginals,
        "samples": samples,
        "warnings": result["warnings"][:1] + unsure,
    }
    entry["correlation"] = {"names": list(laws), "matrix": np.corrcoef(list(samples.values())).tolist()}
    entry.update(warnings=result["warnings"][:1], fix={"values": {}, "lines": []}, confounded=[])
    entry["statistics"]["rank"] = 9
    result["fits"]["priors"] = entry
    result["ranking"] = [*(name for name in result["ranking"] if name != "priors"), "priors"]
    result["comparison"]["priors"] = result["comparison"].get("refit") or result["comparison"]["menq"]
    return result


def two_outputs(most=13):
    """A published curve and a refit, which cannot reach the damping if its slope is held to ``most``."""
    rng, strain = np.random.default_rng(0), np.tile(np.geomspace(1e-4, 1, 9), 4)
    ratio = 1 / (1 + strain / 0.05)
    data = {"test": np.repeat(list("ABCD"), 9), "strain [%]": strain, "ratio": rng.normal(ratio, 0.02)}
    data["damping [%]"] = (1 + 18 * (1 - ratio)) * rng.lognormal(0, 0.08, 36)
    variants = {
        "refit": {"parameters": {"reference": {"start": 0.1}, "b": {"start": 12, "min": 1, "max": most}}},
        "published": {"parameters": {"reference": 0.3, "b": 18}},
    }
    return run(
        data,
        ["ratio = 1 / (1 + strain / reference)", "damping = 1 + b * strain / (0.05 + strain)"],
        group="test",
        outputs={"damping": {"residual": "log"}},
        validate={"folds": "groups"},
        variants=variants,
    )


def loops(tests=2, **keys):
    """Cyclic tests, whose strain turns back."""
    angle = np.tile(np.linspace(0, 2 * np.pi, 41), tests)
    size = np.repeat(1 + np.arange(tests), 41)
    data = {"test": size, "strain [%]": size * np.sin(angle), "rate": size * np.cos(angle)}
    data["stress [kPa]"] = np.random.default_rng(0).normal(50 * data["strain [%]"] + 20 * data["rate"], 3)
    return run(data, "stress = g*strain + c*rate", group="test", history=True, plot={"x": "strain"}, **keys)


def differing(groups, **keys):
    """A power law whose factor differs from group to group, and whose scatter grows."""
    rng, x = np.random.default_rng(0), np.tile([1.0, 2, 4, 8, 16, 32], groups)
    y = np.repeat(rng.lognormal(0.7, 0.3, groups), 6) * x**0.5 * rng.normal(1, 0.03, len(x))
    data = {"g": np.repeat([f"G{number}" for number in range(groups)], 6), "x": x, "y": y}
    parameters = {"a": {"start": 1, "scale": "log", "random": keys.pop("random", False)}, "b": {"start": 1}}
    return run(data, "y = a*x**b", group="g", parameters=parameters, **keys)


def each_alone(count, **keys):
    """``count`` specimens, of which S2 is poor, and one more that has too few rows."""
    rng, suction = np.random.default_rng(0), np.array([0, 1, 3, 10, 30, 100, 300, 1000, 15000])
    laws = [(0.002, 0.06) if number == 2 else (0.01 * 5 ** (number % 3), 0.002) for number in range(count)]
    water = [0.4 / (1 + alpha * suction) ** 0.4 + noise * rng.choice([-1, 1], 9) for alpha, noise in laws]
    data = {
        "soil": [*np.repeat([f"S{number}" for number in range(count)], 9), "=S"],
        "suction [kPa]": [*np.tile(suction, count), 1],
        "water": [*np.concatenate(water), np.nan],
    }
    parameters = {"top": {"start": 0.4}, "alpha": {"start": 0.05, "min": 1e-5}, "n": {"start": 0.5}}
    return run(data, "water = top / (1 + alpha*suction)**n", each="soil", parameters=parameters, **keys)
