"""Data, studies and commands that several test files use."""

import os
import subprocess
import sys
from pathlib import Path

import common
import numpy as np
import pandas as pd
import pytest

from powerprior.engines.density import Density
from powerprior.engines.laplace import laplace
from powerprior.reproduction.config import load_config, plan_scenarios
from powerprior.study.build import build_problem
from powerprior.study.file import make_study

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "config" / "examples"
CASES = ROOT / "tests" / "cases"
MATERIAL = Path(os.environ.get("POWERPRIOR_TEST_MATERIAL", ROOT.parent / "shared"))
SCENARIOS = plan_scenarios(load_config({}))
VACCINE = [{"events": y, "trials": n} for y, n in ((417, 576), (90, 111), (49, 62), (376, 487))]


def material(name):
    if not (MATERIAL / name).exists():
        pytest.skip(f"{name} is not distributed with the project; see docs/development.md")
    return MATERIAL / name


def reference(scenario, normalisation="normalised", a0_prior="beta(1, 1)"):
    table = pd.read_csv(material("reference/posteriors.csv")).set_index("parameter")
    rows = (table.scenario == scenario) & (table.normalisation == normalisation) & (table.a0_prior == a0_prior)
    assert rows.any()
    return table[rows]


def problem_of(current, historical, **settings):
    entries = {f"set {index}": entry for index, entry in enumerate([current, *historical])}
    first, *rest = [name if isinstance(entry, pd.DataFrame) else entry for name, entry in entries.items()]
    frames = {name: entry for name, entry in entries.items() if isinstance(entry, pd.DataFrame)}
    return build_problem(make_study(settings | {"current": first, "historical": rest}, Path(), "test", frames))


def scenario_problem(name):
    return common.scenario_problem(SCENARIOS[name], SCENARIOS[name].melanoma and material("data/melanoma"))


def linear_frame(rng, size, shift=0.0):
    x = rng.normal(size=size)
    return pd.DataFrame({"x": x, "y": 1 + shift + 0.5 * x + rng.normal(size=size)})


def command(*arguments, cwd=None, status=0, env=None):
    done = subprocess.run(
        [sys.executable, "-m", "powerprior", *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
    )
    assert done.returncode == status, done.stdout + done.stderr[-4000:]
    return done.stdout + done.stderr


def total_variation(a0, first, second):
    return np.trapezoid(np.abs(first - second), a0) / 2


def natural_densities(problem, data, columns):
    """Parameters at a few points, and Stan's density there less a Jacobian that is taken numerically."""
    density = Density(problem.program, data)
    indices = [density.columns.index(column) for column in columns]
    mode, root = laplace(density)
    for z in np.random.default_rng(1).normal(0, 0.5, (4, density.dimension)):
        point = mode + root @ z
        steps = density.outputs(point + 1e-5 * root.T, 1, indices) - density.outputs(point - 1e-5 * root.T, 1, indices)
        jacobian = np.linalg.slogdet(steps / 2e-5)[1] - np.linalg.slogdet(root)[1]
        yield density.outputs(point[None], 1, indices), density(point) - jacobian
