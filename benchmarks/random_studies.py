"""Random studies with the extremes that trials bring, of models small enough for quadrature."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

CLOSED = ("bernoulli", "poisson", "gaussian", "linear")
SAMPLED = ("logistic", "poisson_regression", "negative_binomial", "gamma_regression", "piecewise", "weibull", "cure")
SHAPED = ("negative_binomial", "gamma_regression", "weibull")
FORMULAS = {
    "poisson_regression": "y ~ {} + offset(log(years))",
    "piecewise": "Surv(time, event) ~ {}",
    "weibull": "Surv(time, event) ~ {}",
    "cure": "Surv(time, event) ~ 1",
}
VAGUE = {
    "bernoulli": {"theta": "beta(0.05, 0.05)"},
    "poisson": {"lambda": "gamma(0.05, 0.001)"},
    "gaussian": {"mu": "normal(0, 1000)", "tau": "gamma(0.01, 0.01)"},
    "linear": {"coefficients": "normal(0, 1000)", "sigma2": "inv_gamma(0.01, 0.01)"},
    "piecewise": {"coefficients": "normal(0, 100)", "hazard": "gamma(0.1, 0.001)"},
    "cure": {"coefficients": "normal(0, 10)"},
}
# Uniform; mild; piled up at either end or both; narrow.
A0_SHAPES = [(1, 1)] * 4 + [(1, 4), (3, 1), (0.5, 0.5), (0.1, 0.1), (0.05, 2), (2, 0.1), (12, 12), (80, 20), (5, 95)]
CONFLICTS = (0, 0, 1, 2, 4, 10, 25, 50)
LARGEST = 100_000
# The cure model's parameters are so correlated in a large trial that no product grid resolves them.
LARGEST_CURE = 500


@dataclass(frozen=True)
class Study:
    keys: dict
    """For `powerprior.analyse`, without questions."""
    sets: list
    """Data frames, the current one last."""
    shapes: list
    """Of the beta prior of each a0."""
    quantity: str
    """What its claims are about."""
    traits: str


def random_study(kind, seed):
    rng = np.random.default_rng([seed, kind == "closed"])
    models = CLOSED if kind == "closed" else SAMPLED
    model = models[seed % len(models)]
    count = int(rng.choice([1, 2, 3], p=[0.5, 0.3, 0.2]))
    summarised = model in CLOSED[:3]
    vague = rng.random() < 0.35
    two_arms = rng.random() < 0.6 if summarised else model != "cure"
    if model in SHAPED:
        # With a third parameter, the quadrature cannot afford the shapes that vague priors give.
        two_arms = not vague and rng.random() < 0.5
    treated_history = two_arms and not summarised and rng.random() < 0.5
    sizes = np.exp(rng.uniform(np.log(5), np.log(LARGEST_CURE if model == "cure" else LARGEST), count + 1)).astype(int)
    sizes[-1] = max(sizes[-1], 10 * two_arms)
    conflicts = rng.choice(CONFLICTS, count) * rng.choice([-1, 1], count)
    shifts = np.append(conflicts * np.sqrt(1 / sizes[:-1] + 2 / sizes[-1]), 0)
    effect, draw = rng.normal(0, 3) / np.sqrt(sizes[-1]), _outcomes(model, rng)
    sets = []
    for index, (size, shift) in enumerate(zip(sizes, shifts, strict=True)):
        arm = np.arange(size) % 2 * (two_arms if index == count else treated_history)
        sets.append(_with_extremes(pd.DataFrame({"treatment": arm, **draw(shift + effect * arm)}), model, rng))
    informed = 3 if model == "cure" else 1 + treated_history + (model in SHAPED)
    # The quadrature can afford four dimensions between a0 and the parameters that the history informs.
    shared = count > 1 and (rng.random() < 0.25 or (kind == "sampled" and count + informed > 4))
    shapes = [A0_SHAPES[k] for k in rng.integers(len(A0_SHAPES), size=1 if shared else count)]
    data = [_summary(each, model) for each in sets] if summarised else sets
    keys = {"model": model, "current": data[-1], "historical": data[:-1], "shared_a0": bool(shared), "seed": seed}
    keys["a0"] = [f"beta({alpha}, {beta})" for alpha, beta in shapes]
    if not summarised:
        keys["formula"] = FORMULAS.get(model, "y ~ {}").format("treatment" if two_arms else 1)
    if model == "piecewise":
        keys["cuts"] = []
    if vague:
        keys["priors"] = VAGUE.get(model, {"coefficients": "normal(0, 100)"})
    traits = f"{model}, sizes {sizes.tolist()}, conflict {conflicts.tolist()}, a0 {shapes}"
    traits += ", vague priors" if vague else ""
    return Study(keys, sets, shapes, _quantity(model, two_arms, rng), traits)


def _quantity(model, two_arms, rng):
    if model not in CLOSED[:3]:
        return "treatment" if two_arms else {"weibull": "shape"}.get(model, "Intercept")
    if not two_arms:
        return {"bernoulli": "theta", "poisson": "lambda", "gaussian": "mu"}[model]
    return "difference" if model == "gaussian" else str(rng.choice(["difference", "ratio"]))


def _outcomes(model, rng):
    """A function from each row's shift, in SDs of one patient's information, to the columns of the outcome."""
    level, unit, shape = rng.uniform(-4, 1.5), 10 ** rng.uniform(-2, 3), rng.uniform(0.7, 2.5)
    origin = rng.choice([0, 100]) * unit

    def eta(shift, information):
        return level + np.clip(shift / np.sqrt(information), -5, 5)

    def binary(shift):
        return {"y": rng.binomial(1, special.expit(eta(shift, special.expit(level) * special.expit(-level))))}

    def counts(shift):
        return {"y": rng.poisson(np.exp(eta(shift, np.exp(level)))), "years": unit}

    def overdispersed(shift):
        return {"y": rng.poisson(np.exp(eta(shift, np.exp(level))) * rng.gamma(shape, 1 / shape, len(shift)))}

    def real(shift):
        return {"y": origin + unit * (level + shift + rng.normal(size=len(shift)))}

    def positive(shift):
        return {"y": unit * np.exp(eta(shift, shape)) * rng.gamma(shape, 1 / shape, len(shift))}

    def survival(shift):
        power = 1 if model == "piecewise" else 1 / shape
        time = (rng.exponential(size=len(shift)) / np.exp(eta(shift, -np.expm1(-np.exp(level))))) ** power
        end = rng.uniform(0.5, 1.5, len(shift))
        return {"time": unit * np.minimum(time, end), "event": (time <= end).astype(int)}

    def cured(shift):
        cells = rng.poisson(np.exp(np.clip(level / 3 + shift * 1.5, -4, 3)))
        time = np.where(cells > 0, (rng.exponential(size=len(shift)) / np.maximum(cells, 1)) ** (1 / shape), np.inf)
        # Visits on a schedule keep the distinct times few.
        time, end = np.ceil(time * 5) / 5, rng.choice([2.0, 3.0, 4.0], len(shift))
        return {"time": unit * np.minimum(time, end), "event": (time <= end).astype(int)}

    by_function = {
        binary: ("bernoulli", "logistic"),
        counts: ("poisson", "poisson_regression"),
        overdispersed: ("negative_binomial",),
        real: ("gaussian", "linear"),
        positive: ("gamma_regression",),
        survival: ("piecewise", "weibull"),
        cured: ("cure",),
    }
    return next(function for function, models in by_function.items() if model in models)


def _with_extremes(data, model, rng):
    """Now and then an arm or a whole set has no events, or only events."""
    if model in ("gaussian", "linear", "gamma_regression") or rng.random() > 0.2:
        return data
    column = "event" if "event" in data else "y"
    rows = data.treatment.isin([[0], [1], [0, 1]][rng.integers(3)])
    data.loc[rows, column] = int(model in ("bernoulli", "logistic", "piecewise", "weibull") and rng.random() < 0.3)
    return data


def _summary(data, model):
    def of(rows):
        if model == "gaussian":
            return {"mean": rows.y.mean(), "sd": rows.y.std(), "n": len(rows)}
        amount = {"trials": len(rows)} if model == "bernoulli" else {"exposure": rows.years.sum()}
        return {"events": rows.y.sum(), **amount}

    if not data.treatment.any():
        return of(data)
    return {"control": of(data[data.treatment == 0]), "treated": of(data[data.treatment == 1])}
