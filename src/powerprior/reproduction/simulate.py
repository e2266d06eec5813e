"""Simulated data. The order of the calls to R's generator is what makes them the authors' own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.methods.gam.r import Generator


@dataclass(frozen=True)
class Simulated:
    historical: dict[str, Array]
    current: dict[str, Array]
    truth: dict[str, float]


def simulate(model: str, recipe: Mapping[str, Any]) -> Simulated:
    generator = Generator(recipe["seed"])
    beta = np.array(recipe.get("beta", []), float)
    if "sample" in recipe:
        beta = generator.sample(beta, recipe["sample"])
    try:
        historical, truth = _data_set(generator, model, recipe, beta, recipe["historical"])
        current, _ = _data_set(generator, model, recipe, beta, recipe["current"])
    except KeyError as error:
        raise InputError(f"config: simulate: the {model} model needs the key {error}.") from None
    return Simulated(historical, current, truth)


def as_csv(columns: dict[str, Array]) -> str:
    rows = np.column_stack(list(columns.values())).tolist()
    return "\n".join([",".join(columns), *(",".join(map(repr, row)) for row in rows)]) + "\n"


def _data_set(
    generator: Generator, model: str, recipe: Mapping[str, Any], beta: Array, size: int
) -> tuple[dict[str, Array], dict[str, float]]:
    if model == "poisson":
        return {"y": generator.draw("rpois", size, recipe["rate"])}, {"lambda": recipe["rate"]}
    if model == "gaussian":
        truth = {"mu": recipe["mean"], "tau": recipe["sd"] ** -2}
        return {"y": generator.draw("rnorm", size, recipe["mean"], recipe["sd"])}, truth
    columns = {f"x{p}": generator.draw("rnorm", size) for p in range(1, len(beta) + 1)}
    linear = sum((b * column for b, column in zip(beta, columns.values(), strict=True)), np.zeros(size))
    truth = dict(zip(columns, beta.tolist(), strict=True))
    if model == "linear":
        return columns | {"y": generator.draw("rnorm", size, linear, recipe["sd"])}, truth | {
            "sigma2": recipe["sd"] ** 2
        }
    linear, truth = linear + recipe["intercept"], {"Intercept": recipe["intercept"]} | truth
    if model == "logistic":
        return columns | {"y": generator.draw("rbinom", size, 1, 1 / (1 + np.exp(-linear)))}, truth
    if model != "cure":
        raise InputError(f"config: simulate: there is no recipe for the {model} model.")
    # The first of N Weibull times is Weibull with N times the rate; N = 0 is a cure.
    cells = generator.draw("rpois", size, np.exp(linear))
    with np.errstate(divide="ignore"):
        time = (generator.draw("rexp", size) / (cells * np.exp(recipe["lambda"]))) ** (1 / recipe["alpha"])
    censoring = generator.draw("runif", size, 0, recipe["follow_up"])
    outcome = {"time": np.minimum(time, censoring), "event": (time <= censoring).astype(float)}
    return columns | outcome, truth | {key: recipe[key] for key in ("alpha", "lambda")}
