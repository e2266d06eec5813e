"""Error and CPU time of the paper's method and of the pooled method, side by side in one process.

Run: .venv/bin/python benchmarks/methods.py [SCENARIO ...] [--seed N] [--pooled-only]
"""

import argparse

from common import scenario_problem, show

from powerprior.base.clock import cpu_seconds
from powerprior.engines.embedded import Embedded
from powerprior.inference.a0 import A0Prior
from powerprior.methods.gam.fits import fit_prior, start_grid
from powerprior.methods.gam.grid import GridSettings
from powerprior.methods.gam.joint import fit_joint
from powerprior.methods.gam.records import Effort
from powerprior.methods.gam.smooth import fit_smooth
from powerprior.reproduction.accuracy import gam_errors, pooled_errors
from powerprior.reproduction.config import load_config, plan_scenarios
from powerprior.reproduction.plan import MAIN, UNIFORM
from powerprior.reproduction.pooled import solve_pooled
from powerprior.reproduction.solutions import solve_closed_form


def measure(scenario, config, *, pooled_only):
    problem, engine, effort = scenario_problem(scenario), Embedded(), Effort.of(scenario.effort)
    grid = GridSettings(**scenario.grids[MAIN])
    pooled = solve_pooled(problem, [UNIFORM], grid.M, engine, seed=effort.seed, **config["pooled"])
    if scenario.conjugate:
        truth = solve_closed_form(problem, [UNIFORM], grid.M).normalised.curve
    else:
        # An independent run with about six times the draws stands in for the truth.
        truth = solve_pooled(problem, [UNIFORM], grid.M, engine, seed=0, tolerance=0.004, budget=2000).solution.curve
    (rmse, _), (variation, _) = pooled_errors(pooled.solution.curve, truth)
    row = {"scenario": scenario.name, "pooled RMSE": rmse, "pooled TV": variation, "pooled CPU s": pooled.seconds}
    if pooled_only:
        return row | {"failures": len(pooled.failures)}
    began = cpu_seconds()
    started = start_grid(problem, grid, engine, effort)
    fits = [*started.fits, *(fit_prior(problem, a0, engine, effort) for a0 in started.remaining)]
    smooth = fit_smooth(fits, effort.seed)
    fit_joint(problem, A0Prior(), "gam_K20000", engine, effort, smooth)
    seconds = cpu_seconds() - began
    (rmse, _), (variation, _) = gam_errors(smooth, truth)
    return row | {
        "paper RMSE": rmse,
        "paper TV": variation,
        "paper CPU s": seconds,
        "CPU ratio": pooled.seconds / seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", default=["bernoulli_4", "gaussian", "linear", "linear_d", "logistic_a", "melanoma"]
    )
    parser.add_argument("--seed", type=int, default=666)
    parser.add_argument("--pooled-only", action="store_true")
    options = parser.parse_args()
    config = load_config({"seed": options.seed, "only": options.scenarios})
    show(measure(scenario, config, pooled_only=options.pooled_only) for scenario in plan_scenarios(config).values())


if __name__ == "__main__":
    main()
