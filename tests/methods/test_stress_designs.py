"""A slice of the random designs of `benchmarks/stress.py`, and checks of their brute force and their judge."""

import copy
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import stress
from brute_force.designs.borrowing import Borrowing
from brute_force.designs.models import MODELS
from brute_force.designs.tables import Rule, Table
from design_faults import design_faults
from scipy import integrate, special, stats

import powerprior

TABLES = ("characteristics", "drift", "worst", "solutions", "truths", "calibrated")


@pytest.mark.parametrize(("kind", "seed"), [("enumerated", n) for n in (0, 1, 5, 8)] + [("simulated", 2)])
def test_random_designs_are_right(kind, seed):
    """Enumerated designs 0 and 8 need a threshold close to 1."""
    outcome = stress.judge(kind, seed)
    assert outcome.verdict == "right", outcome


@cache
def judged_right(**goal):
    """A small design's keys and tables, in which the judge finds no fault."""
    keys = {
        "model": "bernoulli",
        "historical": [{"events": 60, "trials": 200}],
        "a0": 0.5,
        "priors": {"theta": "beta(1, 1)"},
        "questions": [{"claim": "difference > 0", "threshold": 0.975}],
        "design": {
            "sizes": [{"control": 30, "treated": 60}],
            "truths": [{"name": "hoped", "control": 0.3, "treated": 0.55}],
            "drift": {"range": [0.2, 0.45]},
            "solve": goal,
        },
    }
    design = powerprior.design(**keys)
    tables = SimpleNamespace(**{name: getattr(design, name) for name in TABLES})
    assert design_faults(keys, tables) == []
    return keys, tables


def solved(**goal):
    """Copies of the small design's keys and tables, which a test may spoil."""
    return copy.deepcopy(judged_right(**goal))


@pytest.mark.parametrize(
    ("table", "column", "fault"),
    [
        ("characteristics", "success", "success under 'hoped'"),
        ("drift", "success", "the power at"),
        ("worst", "type_1_error", "the worst type I error (stated"),
        ("solutions", "reached", "the solved threshold reaches"),
        ("calibrated", "success", "calibrated success"),
        ("calibrated", "type_1_error", "the calibrated type I error"),
    ],
)
def test_the_judge_sees_a_chance_that_is_off_by_a_thousandth(table, column, fault):
    keys, tables = solved(type_1_error=0.05)
    getattr(tables, table)[column] -= 0.001
    assert any(fault in each.what for each in design_faults(keys, tables))


@pytest.mark.parametrize(
    ("found_for", "judged_for", "fault"),
    [
        ({"type_1_error": 0.05}, {"type_1_error": 0.04}, "at the solved threshold"),
        ({"type_1_error": 0.05}, {"type_1_error": 0.06}, "the lowest threshold for the limit"),
        ({"type_1_error": 0.06, "by": "borrowing"}, {"type_1_error": 0.05}, "at the solved borrowing"),
        ({"type_1_error": 0.06, "by": "borrowing"}, {"type_1_error": 0.08}, "stronger borrowing"),
        ({"power": 0.8, "largest": 300}, {"power": 0.83}, "large enough size"),
        ({"power": 0.8, "largest": 300}, {"power": 0.74}, "smaller size"),
    ],
)
def test_the_judge_sees_a_solution_of_another_goal(found_for, judged_for, fault):
    keys, tables = solved(**found_for)
    keys["design"]["solve"] |= judged_for
    assert any(fault in each.what for each in design_faults(keys, tables))


def brute_table(size, truth, claim, design, **keys):
    keys |= {"questions": [{"claim": claim}], "design": design}
    model = MODELS[keys["model"]](keys, 1)
    arms = model.arms(size, *np.transpose([truth]))
    return Table(model, model.prior(Borrowing.read(keys), [arms]), arms)


def test_counts_with_a_random_a0_agree_with_adaptive_quadrature():
    history = [{"control": {"events": 30, "trials": 100}, "treated": {"events": 20, "trials": 50}}]
    keys = {"model": "bernoulli", "historical": history, "a0": "beta(1, 4)", "priors": {"theta": "beta(1, 1)"}}
    table = brute_table((8, 8), (0.5, 0.5), "difference > 0.1", {}, **keys)

    def joint(a0, claimed):
        priors = 1 + a0 * np.array([[30, 70], [20, 30]])
        control, treated = posteriors = priors + np.array([[1, 7], [6, 2]])
        weight = (1 - a0) ** 3 * np.exp((special.betaln(*posteriors.T) - special.betaln(*priors.T)).sum())
        chance = integrate.fixed_quad(
            lambda x: stats.beta.pdf(x, *control) * stats.beta.sf(x + 0.1, *treated), 0, 0.9, n=200
        )
        return weight * (chance[0] if claimed else 1)

    part, whole = (integrate.quad(joint, 0, 1, (claimed,), epsabs=0, epsrel=1e-7)[0] for claimed in (True, False))
    assert table.probabilities[1, 6] == pytest.approx(part / whole, abs=2e-6)


def test_a_linear_model_with_flat_priors_has_the_power_of_the_t_test():
    priors = {"intercept": "normal(0, 1000)", "treatment": "normal(0, 1000)", "sigma2": "inv_gamma(1e-6, 1e-6)"}
    history = [pd.DataFrame({"y": [0.0, 1.0], "treatment": 0})]
    keys = {"model": "linear", "historical": history, "a0": 0.0, "priors": priors}
    table = brute_table((6, 12), (0, 1), "difference > 0", {"truths": [{"sigma2": 1}]}, **keys)
    # This posterior has 18 degrees of freedom, where the t statistic has 16.
    power = stats.nct.sf(stats.t.ppf(0.95, 18) * np.sqrt(16 / 18), 16, 2)
    assert table.success(Rule(0.95), [(0, 1)])[0] == pytest.approx(power, abs=2 * table.model.error)


def test_uncensored_survival_with_flat_priors_has_the_power_of_the_f_test():
    history = [pd.DataFrame({"time": [1.0], "event": 1, "treatment": 0})]
    priors = {"hazard": "gamma(0.001, 0.001)", "treatment": "normal(0, 30)"}
    keys = {"model": "piecewise", "historical": history, "a0": 0.0, "priors": priors}
    table = brute_table((20, 30), (1, 0.6), "hazard_ratio < 1", {"end": {"time": 1000}}, **keys)
    power = stats.f.cdf(stats.f.ppf(0.05, 40, 60) / 0.6, 40, 60)
    assert table.success(Rule(0.95), [(1, 0.6)])[0] == pytest.approx(power, abs=2 * table.model.error)
