"""Random studies and designs under robust and meta-analytic-predictive priors, and random designs with looks."""

import numpy as np
from brute_force.designs.claims import Claim
from random_designs import (
    Design,
    Outcome,
    log_uniform,
    pick,
    random_claim,
    random_goal,
    random_truths_and_drift,
    rounded,
)

MODELS = ("bernoulli", "poisson", "estimate", "gaussian")
NEW_WAYS = ("robust fixed", "robust random", "map", "robust map", "robust map")
RANDOM_A0 = ("beta(1, 1)", "beta(1, 1)", "beta(1, 4)", "beta(3, 1)", "beta(0.5, 0.5)", "beta(5, 5)")
# In joint standard errors, of the history from the current trial.
CONFLICTS = {"priors": (0, 0, 1, 2, 4, 10, 25), "prior_designs": (0, 0, 1, 2, 3), "looks": (0, 0, 1, 2, 3)}


class KnownOutcome(Outcome):
    """An outcome whose variance, if it is normal, is known. An estimate is a mean that does not show its patients."""

    def __init__(self, model, rng):
        super().__init__("gaussian" if model == "estimate" else model, rng)
        self.is_estimate = model == "estimate"
        self.name = {"bernoulli": "theta", "poisson": "lambda", "estimate": "effect", "gaussian": "mu"}[model]
        self.keys = {"model": model} | ({"sigma": self.unit} if model == "gaussian" else {})

    def data(self, size, value):
        """Now and then an arm has no events, or only events."""
        data, error = super().data(size, value), self.unit / size**0.5
        if self.normal:
            mean = self.rng.normal(value, error)
            return {"estimate": mean, "se": error} if self.is_estimate else {"mean": mean, "n": size}
        if size < 300 and self.rng.random() < 0.1:
            data["events"] = size * (self.binary and self.rng.random() < 0.3)
        return data

    def priors(self):
        if self.normal:
            return {self.name: f"normal({self.level}, {rounded(self.unit * pick(self.rng, (2, 10, 100)))})"}
        return super().priors()

    def truth(self, name, claim, control, treated):
        return {key: value for key, value in super().truth(name, claim, control, treated).items() if key != "tau"}

    def claim(self, size):
        claim, hoped = random_claim(self, size, len(size) == 1, self.rng)
        return Claim(self.name if claim.one_arm else claim.quantity, claim.above, claim.margin), hoped

    def vague(self):
        rng, unit = self.rng, self.unit
        if self.binary:
            return pick(rng, ({}, {}, {"vague": {"theta": "beta(0.5, 0.5)"}}, {"vague": {"theta": "beta(0.4, 2)"}}))
        prior = f"normal({self.level}, {rounded(unit * pick(rng, (1, 1, 3, 100)))})"
        if not self.normal:
            prior = f"gamma({pick(rng, (0.5, 1, 2))}, {rounded(pick(rng, (0.1, 1, 1)) / self.level)})"
        return {"vague": {self.name: prior}}

    def hierarchy(self):
        rng, unit = self.rng, self.unit if self.normal else 1
        centre = self.level if self.normal else 0 if self.binary else round(np.log(self.level))
        family = pick(rng, ("half_normal", "half_normal", "half_cauchy"))
        return {
            "heterogeneity": f"{family}({rounded(unit * pick(rng, (0.05, 0.25, 0.5, 1, 2)))})",
            "mean": f"normal({centre}, {rounded(unit * pick(rng, (1, 2, 2, 10)))})",
        }


def _borrowing(outcome, way, size, kind):
    """The keys of the history and of how it is borrowed, and their traits."""
    rng = outcome.rng
    count = pick(rng, (1, 2, 3, 5, 8, 30 if outcome.normal else 4) if "map" in way else (1, 1, 2, 3))
    sizes = [int(log_uniform(rng, 5, 100_000 if kind == "priors" else 3000)) for _ in range(count)]
    conflict, between = pick(rng, CONFLICTS[kind]) * pick(rng, (-1, 1)), pick(rng, (0, 0, 1, 3))
    centre = outcome.moved(outcome.level, np.clip(conflict * outcome.error(size[0], sum(sizes)), *_reach(outcome)))
    treated = len(size) == 2 and rng.random() < 0.2
    sets = []
    for patients in sizes:
        value = outcome.moved(centre, between * rng.normal() * outcome.error(patients))
        arms = {arm: outcome.data(patients, value) for arm in ("control", "treated")[: 1 + (treated and not sets)]}
        sets.append(arms if len(size) == 2 else arms["control"])
    keys = {}
    if "map" in way:
        keys["map"] = outcome.hierarchy()
    else:
        # The brute force's cost grows with the product of the nodes of all random a0.
        random = ("random" in way) * (1 + (not treated and kind == "priors" and rng.random() < 0.4))
        a0 = [pick(rng, RANDOM_A0 if number < random else (0.05, 0.3, 0.5, 1.0, 1.0)) for number in range(count)]
        keys |= {"a0": a0[0], "shared_a0": True} if count > 1 and rng.random() < 0.3 else {"a0": a0}
    if "robust" in way:
        keys["robust"] = {"vague_weight": pick(rng, (0.01, 0.1, 0.2, 0.2, 0.5, 0.9)), **outcome.vague()}
    traits = f"history {sizes}, treated {treated}, conflict {conflict}, {keys}"
    return outcome.keys | keys | {"historical": sets, "priors": outcome.priors()}, traits


def _reach(outcome):
    return (-np.inf, np.inf) if outcome.normal else (-5, 5)


def _start(kind, seed, models, most, most_events):
    """An outcome, and the patients in its one or two arms."""
    rng = np.random.default_rng([seed, 4 + list(CONFLICTS).index(kind)])
    outcome = KnownOutcome(models[seed % len(models)], rng)
    most = most if outcome.normal else max(min(most, most_events / outcome.information), 4)
    controls = int(log_uniform(rng, 3, most))
    one_arm = outcome.is_estimate or rng.random() < 0.3
    return outcome, (controls,) if one_arm else (controls, controls * pick(rng, (1, 1, 2)))


def random_prior_study(kind, seed):
    """Its claim's margin is within a few standard errors of the truth."""
    outcome, size = _start(kind, seed, MODELS, 50_000, np.inf)
    rng, (claim, hoped) = outcome.rng, outcome.claim(size)
    keys, traits = _borrowing(outcome, pick(rng, NEW_WAYS), size, kind)
    arms = [outcome.data(*pair) for pair in zip(size, (outcome.level, hoped), strict=False)]
    keys["current"] = arms[0] if claim.one_arm else dict(zip(("control", "treated"), arms, strict=True))
    keys |= {"questions": [{"claim": str(claim), "threshold": pick(rng, (0.8, 0.9, 0.975))}], "seed": seed}
    return Design(keys, f"{keys['model']}, size {size}, {claim}, {traits}")


def _design(outcome, size, claim, hoped):
    sizes = size[0] if claim.one_arm else dict(zip(("control", "treated"), size, strict=True))
    design = {"sizes": [{"se": outcome.unit / size[0] ** 0.5} if outcome.is_estimate else sizes]}
    return design | outcome.follow_up() | random_truths_and_drift(outcome, size, claim, hoped, "exact", outcome.rng)


def random_prior_design(kind, seed):
    outcome, size = _start(kind, seed, MODELS, 1000, 150)
    rng, (claim, hoped) = outcome.rng, outcome.claim(size)
    keys, traits = _borrowing(outcome, pick(rng, NEW_WAYS), size, kind)
    keys["questions"] = [{"claim": str(claim), "threshold": pick(rng, (0.8, 0.9, 0.95, 0.975, 0.99))}]
    goal = random_goal("enumerated", rng)
    goal = {"type_1_error": goal["type_1_error"]} if "type_1_error" in goal else {}
    keys["design"] = _design(outcome, size, claim, hoped) | ({"solve": goal} if goal else {})
    return Design(keys, f"{keys['model']}, size {size}, {claim}, {traits}, solve {goal}")


def random_rule_design(kind, seed):
    outcome, size = _start(kind, seed, MODELS[:2], 80, (80, 12)[seed % 2])
    rng, (claim, hoped) = outcome.rng, outcome.claim(size)
    keys, traits = _borrowing(outcome, pick(rng, ("fixed", "random", "random", *NEW_WAYS[:4])), size, kind)
    further = Claim(
        claim.quantity, claim.above, rounded(claim.effect(hoped if claim.one_arm else outcome.level, hoped))
    )
    keys["decision"] = _decision(claim, further, size[-1], rng)
    keys["design"] = _design(outcome, size, claim, hoped)
    if rng.random() < 0.15:
        keys["design"]["solve"] = {"type_1_error": pick(rng, (0.025, 0.05, 0.1))}
    return Design(keys, f"{keys['model']}, size {size}, {keys['decision']}, {traits}")


def _decision(claim, further, patients, rng):
    """`further` is a stronger claim on the same quantity. Looks are at least one patient apart."""
    count = min(pick(rng, (1, 2, 2, 3, 3, 4, 5, 7, 10)), patients)
    looks = [f"{look}/{count}" for look in range(1, count + 1)]
    if rng.random() < 0.4:
        reached = np.sort(rng.choice(np.arange(1 + patients // 10, patients), min(count - 1, patients // 2), False))
        looks = [*(round(float(each + rng.uniform(-0.3, 0.3)) / patients, 4) for each in reached), 1]

    def listed(first, last, final):
        early = [None if rng.random() < 0.2 else rounded(each) for each in np.linspace(first, last, len(looks) - 1)]
        return [*early[:-1], *[last][: len(early)], final]

    spending = {"spending": pick(rng, ("obrien_fleming", "pocock")), "error": pick(rng, (0.01, 0.025, 0.05, 0.2))}
    threshold = pick(rng, (spending, spending, listed(0.999, 0.99, pick(rng, (0.9, 0.975))), pick(rng, (0.8, 0.95))))
    success = [{"claim": str(claim), "threshold": threshold}]
    success += [{"claim": str(further), "threshold": pick(rng, (0.2, 0.5))}] * (rng.random() < 0.3)
    against, short = (str(Claim(each.quantity, not each.above, each.margin)) for each in (claim, further))
    options = [[], [{"claim": short, "threshold": 0.9}]]
    options += [[{"claim": short, "threshold": 0.6}, {"claim": against, "threshold": 0.05}]]
    if len(looks) > 1:
        options += [
            [{"claim": against, "threshold": listed(0.8, 0.4, None)}],
            [{"predictive": listed(0.02, 0.2, None)}],
        ]
        options += [[{"predictive": pick(rng, (0.05, 0.1, 0.3))}], [{"predictive": 0.2}, options[2][0]]]
    futility = pick(rng, options)
    decision = {"looks": looks, "success": success}
    return decision | ({"futility": futility, "binding": bool(rng.random() < 0.5)} if futility else {})
