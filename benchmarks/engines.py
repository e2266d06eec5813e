"""CPU time of CmdStan and of the embedded engine on the same fits, side by side in one process.

Each scenario is fitted as in the paper: its power prior at a0 = 0.5, and its joint posterior without normalisation.
Run it where CmdStan is installed: python benchmarks/engines.py [SCENARIO ...] [--cache FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from common import scenario_problem, show

from powerprior.base.clock import cpu_seconds
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Form
from powerprior.methods.gam.records import Effort
from powerprior.reproduction.config import load_config, plan_scenarios

ONE_OF_EACH_MODEL = ("bernoulli_2", "poisson", "gaussian", "linear", "linear_d", "logistic_a", "cure_simulated")
SEEDS = (1, 2)


def seconds(function, *arguments):
    began = cpu_seconds()
    function(*arguments)
    return cpu_seconds() - began


def measure(scenario, engines):
    problem, sampler = scenario_problem(scenario), Effort.of(scenario.effort).sampler
    fits = [problem.fixed(np.array([0.5, 0])), problem.joint(Form.UNNORMALISED, (1, 1))]
    spent = dict.fromkeys(engines, 0.0)
    for engine in engines.values():
        engine.compile(problem.program)
    for seed in SEEDS:
        for data in fits:
            for name, engine in engines.items():
                spent[name] += seconds(engine.sample, problem.program, data, sampler, seed)
    return spent


def rows(scenarios, engines):
    def row(title, spent):
        timed = {f"{name}, s": value for name, value in spent.items()}
        return {"Scenario": title, **timed, "Ratio": spent["cmdstan"] / spent["embedded"]}

    total = dict.fromkeys(engines, 0.0)
    for scenario in scenarios:
        spent = measure(scenario, engines)
        total = {name: total[name] + spent[name] for name in engines}
        yield row(scenario.name, spent)
    yield row("All", total)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=ONE_OF_EACH_MODEL)
    parser.add_argument("--cache", type=Path, help="of compiled programs, such as results/work/.stan")
    options = parser.parse_args()
    planned = plan_scenarios(load_config({}))
    both = {name: open_engine(name, options.cache) for name in ("embedded", "cmdstan")}
    show(rows([planned[name] for name in options.scenarios], both))
