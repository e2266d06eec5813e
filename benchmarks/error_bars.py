"""How often the pooled method's 95% error bars cover the closed form.

Run: .venv/bin/python benchmarks/error_bars.py [SCENARIO ...] [--seeds 100]
"""

import argparse

import numpy as np
from common import scenario_problem, show

from powerprior.engines.embedded import Embedded
from powerprior.reproduction.config import load_config, plan_scenarios
from powerprior.reproduction.plan import UNIFORM
from powerprior.reproduction.pooled import solve_pooled
from powerprior.reproduction.solutions import solve_closed_form


def measure(scenario, settings, seeds):
    problem = scenario_problem(scenario)
    exact = solve_closed_form(problem, [UNIFORM], 1).normalised
    inside = exact.curve.a0 >= 0.001
    rows = []
    for seed in range(1, seeds + 1):
        found = solve_pooled(problem, [UNIFORM], 1, Embedded(), seed=seed, **settings).solution
        errors = (found.curve.log_c - exact.curve.log_c)[inside]
        summary, true = found.summaries[UNIFORM], exact.summaries[UNIFORM]
        covered = np.abs(summary.values - true.values) <= 1.96 * summary.errors
        log_c = np.mean(np.abs(errors) <= 1.96 * found.curve.log_c_se[inside])
        rows.append((log_c, covered[0, 0], covered[1:].mean(), np.sqrt(np.mean(errors**2))))
    log_c, a0, others, _ = np.mean(rows, axis=0)
    shares = {"log c": f"{log_c:.0%}", "mean of a0": f"{a0:.0%}", "parameters' summaries": f"{others:.0%}"}
    return {"scenario": scenario.name, **shares, "worst RMSE of log c": max(row[3] for row in rows)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["bernoulli_4", "poisson", "gaussian", "linear"])
    parser.add_argument("--seeds", type=int, default=100)
    options = parser.parse_args()
    config = load_config({"only": options.scenarios})
    show(measure(scenario, config["pooled"], options.seeds) for scenario in plan_scenarios(config).values())


if __name__ == "__main__":
    main()
