"""What balancing weights do for a single-arm trial with a confounded registry, and what hidden bias costs.

Run: .venv/bin/python benchmarks/external_controls.py coverage [--trials 2000]
     .venv/bin/python benchmarks/external_controls.py cost
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from common import show
from scipy import special

import powerprior
from powerprior import models
from powerprior.api.arguments import study_from
from powerprior.bundle import ROOT
from powerprior.study.build import build_problem

TRIAL, REGISTRY = 100, 400
LOG_ODDS_RATIO = -0.7
STUDY = {"model": "bernoulli", "formula": "event ~ 1", "arms": {"column": "arm", "control": 0, "treated": 1}}
WEIGHTS = {
    "None": None,
    "`balance: age + frail`": {"balance": "age + frail"},
    "The same, with `total: odds`": {"balance": "age + frail", "total": "odds"},
    "The same, with `total: 400`": {"balance": "age + frail", "total": REGISTRY},
    "`balance: age`, with frailty unmeasured": {"balance": "age"},
}


def risk(age, frail, arm):
    return special.expit(-0.6 + 0.06 * (age - 60) + 0.9 * frail + LOG_ODDS_RATIO * arm)


def patients(size, mean_age, frailty, arm, rng):
    age, frail = rng.normal(mean_age, 10, size), (rng.random(size) < frailty).astype(int)
    event = (rng.random(size) < risk(age, frail, arm)).astype(int)
    return pd.DataFrame({"arm": arm, "age": age, "frail": frail, "event": event})


def true_difference():
    """The risk difference in the population from which the trial's patients come."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    ages, frail = 60 + 10 * nodes[:, None], np.array([0, 1])
    return weights @ (risk(ages, frail, 1) - risk(ages, frail, 0)) @ [0.75, 0.25] / weights.sum()


def judged(trial, registry, weights, truth):
    """Return the posterior mean's error at a0 = 1, whether the central 95% interval covers, and the weights' sum."""
    historical = {"file": registry} | ({"weights": weights} if weights else {})
    problem = build_problem(study_from(None, STUDY | {"current": trial, "historical": historical}, "simulation"))
    posterior = models.closed_form(problem).marginals(np.ones((1, 2)))[problem.names.index("difference")]
    below = posterior.cdf(np.array([[truth]])).item()
    return posterior.moments()[0].item() - truth, 0.025 < below < 0.975, problem.sizes[0]


def coverage(trials):
    rng, truth, found = np.random.default_rng(1), true_difference(), []
    print(f"The true risk difference is {truth:.4f}.\n")
    for _ in range(trials):
        trial, registry = patients(TRIAL, 60, 0.25, 1, rng), patients(REGISTRY, 65, 0.5, 0, rng)
        found.append([judged(trial, registry, weights, truth) for weights in WEIGHTS.values()])
    means, errors = np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / np.sqrt(trials)
    for name, mean, error in zip(WEIGHTS, means, errors, strict=True):
        yield {
            "Weights": name,
            "Their sum": f"{mean[2]:.0f}",
            "Bias (MCSE)": f"{mean[0]:.4f} ({error[0]:.4f})",
            "Coverage (MCSE)": f"{mean[1]:.1%} ({error[1]:.1%})",
        }


def cost():
    """Time whole analyses, without their files, as the least CPU time of three runs."""
    arms = {"control": {"events": 15, "trials": 40}, "treated": {"events": 16, "trials": 80}}
    counts = {"model": "bernoulli", "current": arms, "historical": {"events": 80, "trials": 200}}
    studies = {"Two arms of counts, one random a0": counts | {"questions": ["difference < 0"]}}
    for name in ("logistic", "survival", "registry"):
        studies[f"The example `{name}`"] = {"study": ROOT / "config" / "examples" / name / "study.yaml"}
    for name, keys in studies.items():
        off, default, asked = (min(seconds(keys, value) for _ in range(3)) for value in (False, None, True))
        ratios = {"By default": f"{default / off:.2f} times", "`true`": f"{asked / off:.2f} times"}
        yield {"Study": name, "`hidden_bias: false`": f"{off:.2f} s", **ratios}


def seconds(keys, hidden_bias):
    start = time.process_time()
    powerprior.analyse(**keys, hidden_bias=hidden_bias)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["coverage", "cost"])
    parser.add_argument("--trials", type=int, default=2000)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    show(coverage(options.trials) if options.what == "coverage" else cost())


if __name__ == "__main__":
    main()
