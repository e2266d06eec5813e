"""A slice of `benchmarks/stress.py`, and checks of the judge itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stress
import study_faults
from brute_force.models import truth_for
from random_studies import random_study
from scipy import integrate, special

import powerprior


@pytest.mark.parametrize(("kind", "seed"), [("closed", n) for n in range(24)] + [("sampled", n) for n in range(6)])
def test_random_studies_are_right(kind, seed):
    outcome = stress.judge(kind, seed)
    assert outcome.verdict == "right", outcome


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("fault", ["mean of theta", "upper end", "P(", "tips at"])
def test_the_judge_sees_small_faults(fault):
    seed = next(n for n in range(0, 400, 4) if (s := random_study("closed", n)).quantity == "theta" and not s.sets[2:])
    study, truth, keys = study_faults.prepared("closed", seed)
    analysis = powerprior.analyse(**keys)
    assert study_faults.faults(study, analysis, truth, study_faults.ACCURACIES[0]) == []
    record = analysis._record
    values = record.borrowed.summary.values
    if fault == "tips at":
        invented = tuple(np.vstack([[1e-5, 0], points]) for points in record.fixed.tipping_points)
        analysis = powerprior.Analysis(replace(record, fixed=replace(record.fixed, tipping_points=invented)))
    elif fault == "P(":
        record.borrowed.probabilities[0, 0] += 0.002 * np.sign(0.5 - record.borrowed.probabilities[0, 0])
    else:
        values[-1, 0 if fault == "mean of theta" else 4] += 0.03 * values[-1, 1]
    assert any(fault in each for each in study_faults.faults(study, analysis, truth, study_faults.ACCURACIES[0]))


def test_the_grid_agrees_with_adaptive_quadrature():
    """A logistic model with no treated events, whose wide prior on the treatment uncouples the arms."""

    def arm(code, events, size):
        return pd.DataFrame({"treatment": code, "y": (np.arange(size) < events).astype(int)})

    sets = [arm(0, 300, 1000), pd.concat([arm(0, 5, 40), arm(1, 0, 10)])]
    truth = truth_for("logistic", sets, {"intercept": "normal(0, 3)", "treatment": "normal(0, 1000)"})
    (a0,), _ = truth.posterior([(1, 1)], 1, study_faults.ACCURACIES[0], [])

    def constant(events, failures):
        def density(eta):
            return np.exp(events * special.log_expit(eta) + failures * special.log_expit(-eta) - eta**2 / 18)

        return integrate.quad(density, -30, 30, points=[-1.2, -0.85, -0.5], epsabs=0)[0]

    def ratio(a):
        return constant(300 * a + 5, 700 * a + 35) / constant(300 * a, 700 * a)

    total, first = (integrate.quad(lambda a, k=k: a**k * ratio(a), 0, 1, points=[0.01], epsabs=0)[0] for k in (0, 1))
    assert a0.mean == pytest.approx(first / total, abs=0.003 * a0.sd)
