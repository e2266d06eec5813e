"""The CmdStan engine, with the real compiler."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import linear_frame, problem_of

from powerprior import PowerPriorError, models
from powerprior.engines.base import Sampler, Start
from powerprior.engines.choice import open_engine
from powerprior.engines.density import Density
from powerprior.engines.embedded import Embedded
from powerprior.inference.summary import summarise_chains
from powerprior.study.programs import builtin_path

pytestmark = pytest.mark.usefixtures("activated")


def test_both_engines_agree_cold_and_from_a_warm_start(tmp_path):
    rng, engine = np.random.default_rng(0), open_engine("cmdstan", tmp_path / "a cache")
    problem = problem_of(linear_frame(rng, 30), [linear_frame(rng, 60)], model="linear", formula="y ~ x")
    program, data, names = problem.program, problem.fixed(np.array([0.5, 1])), list(problem.parameters.values())
    embedded = Embedded().sample(program, data, Sampler(), 1)
    points = Density(program, data).unconstrain(embedded)
    warm = Start(points[:, -1], np.cov(points.reshape(4000, -1).T))
    expected = summarise_chains(names, embedded.select(names))
    for sampler, start in ((Sampler(), None), (Sampler(warmup=100, metric="dense_e"), warm)):
        draws = engine.sample(program, data, sampler, 2, start)
        found = summarise_chains(names, draws.select(names))
        assert draws.values.shape[:2] == (4, 1000) and draws.names == embedded.names
        assert len(set(draws.values[:, -1, 0])) == 4
        assert np.all(np.abs(found.values - expected.values) < 4.5 * np.hypot(found.errors, expected.errors))
    with pytest.raises(PowerPriorError, match="CmdStan could not sample"):
        engine.sample(program, {"S": 1}, Sampler(), 1)
    assert len(list(tmp_path.glob("a cache/*/model"))) == 1


def test_a_program_that_does_not_compile_is_refused(tmp_path):
    with pytest.raises(PowerPriorError, match="CmdStan could not compile"):
        open_engine("cmdstan", tmp_path).compile("model { nonsense }")


def test_stanc_accepts_every_built_in_program(tmp_path):
    stanc, said = Path(os.environ["CMDSTAN"]) / "bin" / "stanc", {}
    for program in map(builtin_path, models.NAMES):
        arguments = [stanc, f"--include-paths={program.parent}", f"--o={tmp_path / 'model.hpp'}", program]
        done = subprocess.run(arguments, capture_output=True, text=True)
        said[program.stem] = (done.returncode, done.stderr)
    assert said == dict.fromkeys(said, (0, ""))
