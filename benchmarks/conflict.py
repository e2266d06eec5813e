"""How often the check for conflict raises an alarm: when the history is like the current trial, and when it is not.

    python benchmarks/conflict.py [--trials 120] [NAME ...]

The history is shifted by 2.8 standard errors of the difference between the trials. A two-sided z test at 5% that knew
where to look would find that in 80% of large trials, which is the most that the check can reach with a0 = 1.
"""

import argparse
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import powerprior

LEVEL = 0.05
SHIFT_IN_ERRORS = 2.8
RISK = 0.3
ARMS = {"column": "trt", "control": 0, "treated": 1}
# What one patient tells about the linear predictor. Survival times are censored at their median.
INFORMATION = {"binary": RISK * (1 - RISK), "normal": 1.0, "survival": 0.5}


@dataclass(frozen=True)
class Scenario:
    """A trial with equal arms and no effect. The history differs in `shifted`: its `controls`, which are then all that
    it has, its `effect`, or the effect in a `subgroup`, with the opposite shift in the other patients."""

    model: str
    outcome: str
    current: int
    historical: int
    shifted: str
    covariates: int = 0
    keys: dict[str, Any] = field(default_factory=dict)

    @property
    def shift(self) -> float:
        current, historical = {"controls": (2, 1), "effect": (4, 4), "subgroup": (8, 8)}[self.shifted]
        variance = (current / self.current + historical / self.historical) / INFORMATION[self.outcome]
        return SHIFT_IN_ERRORS * variance**0.5

    def patients(self, size: int, shift: float, rng: np.random.Generator, *, both_arms: bool) -> pd.DataFrame:
        frame = pd.DataFrame({f"x{index}": rng.normal(size=size) for index in range(self.covariates)}, range(size))
        predictor = 0.3 * frame.to_numpy().sum(axis=1) / max(self.covariates, 1) ** 0.5
        treated, subgroup = np.arange(size) % 2 * both_arms, np.arange(size) // 2 % 2
        moved = {"controls": 1, "effect": treated - 0.5, "subgroup": (treated - 0.5) * (2 * subgroup - 1)}
        predictor = predictor + shift * moved[self.shifted]
        frame = frame.assign(trt=treated, g=subgroup)
        if self.outcome == "survival":
            times = rng.exponential(np.exp(-predictor))
            return frame.assign(y=np.minimum(times, np.log(2)), event=(times < np.log(2)).astype(int))
        if self.outcome == "binary":
            return frame.assign(y=rng.binomial(1, special.expit(special.logit(RISK) + predictor)))
        return frame.assign(y=rng.normal(predictor))

    def alarms(self, shift: float, seed: int) -> bool:
        rng = np.random.default_rng([seed, shift > 0])
        terms = ["trt * g" if self.shifted == "subgroup" else "trt", *(f"x{k}" for k in range(self.covariates))]
        keys = {"a0": 1, "questions": ["trt + trt:g > 0" if self.shifted == "subgroup" else "trt > 0"]} | self.keys
        analysis = powerprior.analyse(
            model=self.model,
            formula=f"{'Surv(y, event)' if self.outcome == 'survival' else 'y'} ~ {' + '.join(terms)}",
            current=self.patients(self.current, 0, rng, both_arms=True),
            historical=self.patients(self.historical, shift, rng, both_arms=self.shifted != "controls"),
            arms=ARMS,
            tolerance=0.1,
            seed=seed,
            **keys,
        )
        assert analysis.prior_check is not None
        return bool(analysis.prior_check["adjusted"].min() < LEVEL)


RISKS = {"questions": ["difference > 0"]}
SCENARIOS = {
    "risks": Scenario("bernoulli", "binary", 200, 300, "controls", keys=RISKS),
    "risks_uniform_a0": Scenario("bernoulli", "binary", 200, 300, "controls", keys=RISKS | {"a0": "beta(1, 1)"}),
    "risks_both_arms": Scenario("bernoulli", "binary", 200, 300, "effect", keys=RISKS),
    "covariates_200": Scenario("linear", "normal", 200, 300, "controls", covariates=30),
    "covariates_3200": Scenario("linear", "normal", 3200, 1000, "controls", covariates=30),
    "subgroup": Scenario("linear", "normal", 200, 300, "subgroup"),
    "logistic_3000": Scenario("logistic", "binary", 3000, 2000, "controls", covariates=3),
    "logistic_3001": Scenario("logistic", "binary", 3001, 2000, "controls", covariates=3),
    "separate": Scenario("logistic", "binary", 300, 400, "effect", covariates=5, keys={"separate": ["Intercept"]}),
    "separate_small": Scenario("logistic", "binary", 40, 100, "effect", keys={"separate": ["Intercept"]}),
    "separate_hazards": Scenario("piecewise", "survival", 300, 400, "effect", keys={"separate": ["hazard"]}),
    "weibull_3200": Scenario("weibull", "survival", 3200, 1000, "controls"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(SCENARIOS)}; default: all")
    parser.add_argument("--trials", type=int, default=120, help="for the false alarms; the power has half as many")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    print("| Scenario | False alarms | Power | CPU s |\n| --- | --- | --- | --- |")
    for name in options.names or SCENARIOS:
        scenario, start, cells = SCENARIOS[name], time.process_time(), []
        for shift, trials in ((0.0, options.trials), (scenario.shift, options.trials // 2)):
            share = np.mean([scenario.alarms(shift, seed) for seed in range(1, trials + 1)])
            cells.append(f"{share:.1%} ± {100 * np.sqrt(share * (1 - share) / trials):.1f}")
        print(f"| {name} | {' | '.join(cells)} | {time.process_time() - start:.0f} |", flush=True)


if __name__ == "__main__":
    main()
