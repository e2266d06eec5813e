"""The fits of a user's program leave out the outcome that it draws again, if nothing else needs that."""

import numpy as np
import pytest
from support import CASES

from powerprior.engines import embedded
from powerprior.engines.density import Density
from powerprior.engines.source import block, without_generated
from powerprior.methods.pooled.target import StanTarget
from powerprior.study.build import build_problem
from powerprior.study.file import read_study

DECLARED = "array[N] int<lower=0, upper=K> y_rep; "


def left_of(code):
    program = without_generated("model { } generated quantities { " + code + " }", {"y_rep"})
    return " ".join(block(program, "generated quantities").split())


@pytest.mark.parametrize(
    "drawing",
    [
        "array[N] int y_rep = poisson_rng(rep_vector(m, N)); // then m = y_rep[1];\n",
        "array[2] int y_rep = {poisson_rng(m), poisson_rng(m)};",
        DECLARED + "for (n in 1:N) y_rep[n] = bernoulli_rng(p) ? 0 : poisson_rng(m);",
        DECLARED + "for (n in 1:N) { real mu = m * x[n]; y_rep[n] = poisson_rng(mu); }",
        DECLARED + "for (n in 1:N) if (x[n] == 0) { y_rep[n] = 0; } else y_rep[n] = binomial_rng(K, p);",
    ],
)
def test_the_drawing_goes_and_the_rest_stays(drawing):
    assert left_of(f"real<lower=0> m = 2 * p; {drawing} real k = m;") == "real<lower=0> m = 2 * p; real k = m;"


@pytest.mark.parametrize(
    "use",
    [
        "real<lower=0> m = mean(y_rep);",
        "real k = 1, m = mean(y_rep);",
        "vector[2] m; m[y_rep[1]] = 1;",
        "real m = 0; for (n in 1:N) { y_rep[n] = poisson_rng(p); m += y_rep[n]; }",
        "real m = 0; if (y_rep[1] >= 1) { print(1); } else { m = 1; }",
        "real m; real k; (m, k) = f(y_rep);",
    ],
)
def test_nothing_goes_if_another_output_depends_on_it(use):
    assert left_of(DECLARED + use) == DECLARED + use


def test_a_slow_drawing_is_left_out_of_the_fits_and_warned_of_once(capfd, monkeypatch):
    monkeypatch.setattr(embedded, "_warned", set())
    problem = build_problem(read_study(CASES / "stan_zip_slow" / "study.yaml"))
    assert "y_rep[1]" in Density(problem.program, problem.fixed(np.ones(2))).columns
    target, rng = StanTarget(problem, np.ones(2)), np.random.default_rng(0)
    p, rate, mean = target.reported(target.evaluate(rng.normal(size=(5, 2)), rng), np.full(5, 0.2), 1).T
    assert mean == pytest.approx((1 - p) * rate)
    assert "y_rep[1]" not in target._with_generated.columns
    assert capfd.readouterr().err.count("no compiled path") == 1
