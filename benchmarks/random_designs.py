"""Random designs with the extremes that trials bring, of models whose outcomes a brute force can list."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from brute_force.designs.claims import Claim
from scipy import special

MODELS = {
    "enumerated": ("bernoulli", "poisson"),
    "simulated": ("gaussian", "logistic", "linear", "poisson_regression", "piecewise"),
}
FORMULAS = {
    "linear": "y ~ treatment",
    "logistic": "y | trials(n) ~ treatment",
    "poisson_regression": "y ~ treatment + offset(log(years))",
    "piecewise": "Surv(time, event) ~ treatment",
}
ONE_ARM = {"bernoulli": "theta", "poisson": "lambda", "gaussian": "mu"}
QUANTITIES = {
    "bernoulli": ("difference", "ratio", "odds_ratio"),
    "logistic": ("difference", "ratio", "odds_ratio"),
    "poisson": ("difference", "ratio"),
    "poisson_regression": ("difference", "ratio"),
    "gaussian": ("difference",),
    "linear": ("difference",),
    "piecewise": ("hazard_ratio",),
}
# The most controls in a trial, and the most patients in a historical set.
LARGEST = {"linear": (3000, 20_000), "piecewise": (150, 3000), "gaussian": (3000, 100_000)}
LARGEST |= dict.fromkeys(("logistic", "poisson_regression"), (3000, 100_000))
LARGEST |= dict.fromkeys(MODELS["enumerated"], (25_000, 100_000))
A0 = ["beta(1, 1)"] * 4 + ["beta(1, 4)", "beta(3, 1)", "beta(0.5, 0.5)", "beta(5, 5)", 0.05, 0.3, 0.5, 1.0]
# In joint standard errors: of a set from the first, and of the history from the truth.
CONFLICTS = (0, 0, 0, 1, 2, 3, 6)
TRIALS = 200


@dataclass(frozen=True)
class Design:
    keys: dict
    """For `powerprior.design`."""
    traits: str


def rounded(value):
    return float(f"{value:.4g}")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng, options):
    return options[rng.integers(len(options))]


class Outcome:
    """A model's kind of outcome, at a random true `level` of the controls' risk, rate or mean."""

    def __init__(self, model, rng):
        self.model, self.rng = model, rng
        self.binary, self.normal = model in ("bernoulli", "logistic"), model in ("gaussian", "linear")
        self.unit = rounded(log_uniform(rng, 0.05, 50))
        if self.binary:
            self.level = rounded(log_uniform(rng, 0.001, 0.05) if rng.random() < 0.4 else rng.uniform(0.05, 0.95))
            self.information = self.level * (1 - self.level)
        elif self.normal:
            self.level, self.information = rounded(self.unit * pick(rng, (0, 2, -20))), self.unit**-2
        else:
            events = log_uniform(rng, *((0.1, 3) if model == "piecewise" else (0.002, 3)))
            self.level = rounded(events / self.unit)
            self.information = -np.expm1(-events) if model == "piecewise" else events

    def error(self, *sizes):
        """The standard error on the link's scale of an arm or a contrast. Few events count as a few more."""
        error = np.sqrt(sum(1 / size for size in sizes) / self.information)
        return error if self.normal else min(error, 0.6)

    def moved(self, value, step):
        """A value, moved by a step on the link's scale."""
        if self.normal:
            return float(f"{value + step:.7g}")
        return rounded(min(special.expit(special.logit(value) + step), 0.999) if self.binary else value * np.exp(step))

    def data(self, size, value):
        """An arm's data: a summary for the models that take one, and otherwise its rows."""
        rng = self.rng
        if self.binary:
            events = int(rng.binomial(size, value))
            return {"events": events, "trials": size} if self.model == "bernoulli" else {"y": [events], "n": size}
        if self.model == "piecewise":
            times = rng.exponential(1 / value, size)
            # The earliest patient always has an event, so that the history has a hazard to drift from.
            end = max(self.unit, times.min())
            return {"time": np.minimum(times, end), "event": (times <= end).astype(int)}
        if self.normal:
            y = rng.normal(value, self.unit * rng.uniform(0.9, 1.1), size)
            return {"y": y} if self.model == "linear" else {"mean": y.mean(), "sd": y.std(ddof=1), "n": size}
        events, time = int(rng.poisson(value * size * self.unit)), size * self.unit
        return {"events": events, "exposure": time} if self.model == "poisson" else {"y": [events], "years": time}

    def priors(self):
        rng, unit = self.rng, self.unit
        slope = f"normal(0, {pick(rng, (1, 2.5, 4))})"
        if self.model == "bernoulli":
            return {"theta": pick(rng, ("beta(1, 1)", "beta(1, 1)", "beta(0.5, 0.5)", "beta(0.01, 0.01)"))}
        if self.model == "poisson":
            return {"lambda": f"gamma({pick(rng, (0.05, 0.5, 1))}, {rounded(unit * pick(rng, (0.001, 0.1)))})"}
        if self.model == "piecewise":
            return {"hazard": f"gamma({pick(rng, (0.5, 1))}, {rounded(0.1 * unit)})", "treatment": slope}
        if not self.normal:
            centre = -2 if self.binary else round(np.log(self.level))
            return {"intercept": f"normal({centre}, {pick(rng, (2.5, 4))})", "treatment": slope}
        mean, variance = f"normal({self.level}, {pick(rng, (2, 10, 100))})", f"gamma(1, {rounded(unit**2)})"
        if self.model == "gaussian":
            return {"mu": mean, "tau": variance}
        return {"intercept": mean, "treatment": slope, "sigma2": f"inv_{variance}"}

    def truth(self, name, claim, control, treated):
        if self.model == "piecewise":
            # The first truth leaves its hazard to the history's estimate, which `truths` then gives.
            hazard = {} if name == "hoped" else {"hazard[1]": control}
            return {"name": name, **hazard, "hazard_ratio": round(treated / control, 9)}
        values = {claim.quantity: treated} if claim.one_arm else {"control": control, "treated": treated}
        spread = {"gaussian": {"tau": self.unit**-2}, "linear": {"sigma2": self.unit**2}}.get(self.model, {})
        return {"name": name, **{key: float(value) for key, value in values.items()}, **spread}

    def follow_up(self):
        if self.model != "piecewise":
            return {} if self.binary or self.normal else {"exposure": self.unit}
        dropout = {"dropout": {"share": 0.1, "by": self.unit}} if self.rng.random() < 0.4 else {}
        accrual = self.unit * pick(self.rng, (0, 0.5, 1))
        return {"accrual": accrual, "end": {"time": self.unit + accrual / 2}, **dropout}


def random_design(kind, seed):
    rng = np.random.default_rng([seed, 2 + (kind == "simulated")])
    model = MODELS[kind][seed % len(MODELS[kind])]
    outcome, one_arm = Outcome(model, rng), model in ONE_ARM and rng.random() < 0.3
    goal = random_goal(kind, rng)
    size = random_size(outcome, one_arm, "power" in goal, rng)
    claim, hoped = random_claim(outcome, size, one_arm, rng)
    keys = {"model": model, "seed": seed, "priors": outcome.priors()}
    history, traits = random_history(outcome, size, claim, hoped, kind, rng)
    keys |= history | {"questions": [{"claim": str(claim), "threshold": pick(rng, (0.8, 0.9, 0.95, 0.975, 0.99))}]}
    if model in FORMULAS:
        keys |= {"formula": FORMULAS[model], "arms": {"column": "treatment", "control": 0, "treated": 1}}
    if model == "piecewise":
        keys["cuts"] = []
    design = {"sizes": [size[0] if one_arm else {"control": size[0], "treated": size[1]}], **outcome.follow_up()}
    design |= random_truths_and_drift(outcome, size, claim, hoped, kind, rng)
    if "power" in goal and (kind == "simulated" or rng.random() < 0.8):
        goal["largest"] = sum(size) * pick(rng, (4, 10))
    design |= {"solve": goal} if goal else {}
    design |= {"trials": TRIALS} if kind == "simulated" else {}
    return Design(keys | {"design": design}, f"{model}, size {size}, {claim}, {traits}, solve {goal}")


def random_goal(kind, rng):
    """Simulated designs are solved less often, and for limits that a few hundred trials can tell from 0."""
    if rng.random() > (0.65 if kind == "enumerated" else 0.3):
        return {}
    limit = pick(rng, (0.025, 0.05, 0.1, 0.2) if kind == "enumerated" else (0.1, 0.2))
    error = {"type_1_error": limit, "by": pick(rng, ("threshold", "borrowing"))}
    power = {"power": pick(rng, (0.7, 0.8, 0.9))}
    return pick(rng, (error, error, error, power, power, error | power))


def random_size(outcome, one_arm, solved, rng):
    """Where the size is solved for, the treated are a multiple of the controls, so the sizes to try are plain."""
    most = LARGEST[outcome.model][0] * (4 if one_arm else 1)
    if not outcome.normal and not one_arm:
        most = min(most, 1500 / outcome.information)
    controls = int(log_uniform(rng, 3, most / 10 if solved and most > 1000 else most))
    if one_arm:
        return (controls,)
    return controls, controls * pick(rng, (1, 1, 2, 3)) if solved else max(3, int(controls * rng.uniform(0.5, 3)))


def random_claim(outcome, size, one_arm, rng):
    """A claim, and a value of the treated arm (or the only one) at which it is true by a few standard errors."""
    sign, error, level = pick(rng, (-1, 1)), outcome.error(*size), outcome.level
    inferior = rng.uniform(1, 3) if one_arm or rng.random() < 0.45 else 0
    boundary = outcome.moved(level, -sign * inferior * error)
    hoped = outcome.moved(boundary, sign * rng.uniform(1.5, 4) * error)
    if one_arm:
        return Claim(ONE_ARM[outcome.model], sign > 0, boundary), hoped
    quantity = pick(rng, QUANTITIES[outcome.model])
    return Claim(quantity, sign > 0, rounded(Claim(quantity, True, 0).effect(level, boundary))), hoped


def random_history(outcome, size, claim, hoped, kind, rng):
    count, model = pick(rng, (1, 1, 1, 2, 2, 3)), outcome.model
    sizes = sorted((int(log_uniform(rng, 10, LARGEST[model][1])) for _ in range(count)), reverse=True)
    conflicts = [pick(rng, CONFLICTS) * pick(rng, (-1, 1)) for _ in sizes]
    centre = outcome.moved(outcome.level, conflicts[0] / 2 * outcome.error(size[0], sizes[0]))
    treated = [not claim.one_arm and number < 2 and rng.random() < 0.3 for number in range(count)]
    shared = count > 1 and rng.random() < 0.2
    a0 = [pick(rng, A0) for _ in range(1 if shared else count)]
    # The brute force for means costs in proportion to its nodes of a0, so their further sets get fixed ones.
    for number in range(1 if outcome.normal and any(treated) else 2, len(a0) if kind == "simulated" else 0):
        a0[number] = 0.4
    sets = []
    for number, (patients, conflict) in enumerate(zip(sizes, conflicts, strict=True)):
        control = outcome.moved(centre, conflict * outcome.error(patients, sizes[0])) if number else centre
        arms = [outcome.data(patients, control)]
        if treated[number]:
            effective = number == 0 and rng.random() < 0.5
            arms.append(outcome.data(patients, (control + hoped) / 2 if effective else control))
        sets.append(_data_set(model, arms))
    traits = f"history {sizes}, treated {[int(each) for each in treated]}, conflict {conflicts}, a0 {a0}"
    return {"historical": sets, "a0": a0[0] if shared else a0, "shared_a0": bool(shared)}, traits


def _data_set(model, arms):
    if model in FORMULAS:
        return pd.concat([pd.DataFrame({**arm, "treatment": code}) for code, arm in enumerate(arms)], ignore_index=True)
    return arms[0] if len(arms) == 1 else dict(zip(("control", "treated"), arms, strict=True))


def random_truths_and_drift(outcome, size, claim, hoped, kind, rng):
    level, error = outcome.level, outcome.error(size[0])
    truths = [outcome.truth("hoped", claim, level, hoped)]
    control = outcome.moved(level, rng.uniform(-3, 3) * error)
    null = claim.margin if claim.one_arm else claim.treated(control, claim.margin)
    if rng.random() < 0.5 and (outcome.normal or 0 < null < (1 if outcome.binary else np.inf)):
        truths.append(outcome.truth("no benefit", claim, control, null))
    drift = {"trials": TRIALS} if kind == "simulated" else {}
    if kind == "simulated" and rng.random() < 0.8:
        drift["points"] = 3
    # The default range spans too many standard errors of a huge trial for the brute force.
    if rng.random() < 0.6 or size[0] * outcome.information * (outcome.unit**2 if outcome.normal else 1) > 400:
        reaches = rng.uniform(2, 10, 2) * error
        reaches = reaches if outcome.normal else np.minimum(reaches, 1.3)
        centre = 1 if outcome.model == "piecewise" else claim.margin if claim.one_arm else level
        drift["range"] = [outcome.moved(centre, -reaches[0]), outcome.moved(centre, reaches[1])]
    return {"truths": truths} | ({"drift": drift} if drift else {})
