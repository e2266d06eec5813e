"""A slice of the random robust priors, MAP priors and looks of `benchmarks/stress.py`, and checks of their judges."""

import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import stress
from brute_force.designs.tables import Rule
from brute_force.mixtures.looks import spending_thresholds
from design_faults import design_faults
from look_faults import LookCheck
from prior_faults import PriorCheck, prior_study_faults
from random_priors import random_prior_design
from sampled_looks import analysed_both_ways, look_differences, random_sampled_rule
from scipy import special

import powerprior

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEEDS = {"priors": range(1, 7), "looks": range(3, 6)}


@pytest.mark.parametrize(("kind", "seed"), [(kind, seed) for kind, seeds in SEEDS.items() for seed in seeds])
def test_random_cases_are_right(kind, seed):
    outcome = stress.judge(kind, seed)
    assert outcome.verdict == "right", outcome


def test_the_brute_force_narrows_a_tie_near_a_threshold_of_1():
    assert Rule(1 - 1e-8).successes(1 - np.array([1e-7, 1.05e-8])).tolist() == [False, True]


def test_the_brute_force_has_the_published_bounds_of_obrien_and_fleming():
    bounds = special.ndtri(spending_thresholds("obrien_fleming", 0.025, [1 / 3, 2 / 3, 1]))
    assert bounds == pytest.approx([3.7103, 2.5114, 1.9930], abs=2e-4)


@pytest.mark.parametrize(
    ("key", "other", "fault"),
    [
        ("robust", {"vague_weight": 0.205}, "the vague part's weight"),
        ("map", {"heterogeneity": "half_normal(0.55)"}, "the heterogeneity's mean"),
        ("current", {"estimate": -0.41}, "P(effect < 0.0)"),
        ("questions", None, "tips at a weight"),
    ],
)
def test_the_judge_sees_the_analysis_of_a_slightly_different_study(key, other, fault):
    keys = {
        "model": "estimate",
        "historical": [{"estimate": -0.7, "se": 0.15}, {"estimate": -0.9, "se": 0.2}],
        "current": {"estimate": -0.4, "se": 0.5},
        "priors": {"effect": "normal(0, 10)"},
        "map": {"heterogeneity": "half_normal(0.5)", "mean": "normal(0, 2)"},
        "robust": {"vague_weight": 0.2, "vague": {"effect": "normal(0, 2)"}},
        "questions": [{"claim": "effect < 0", "threshold": 0.9}],
    }
    analysis = powerprior.analyse(**keys)
    keys[key] = keys[key] | other if other else [keys[key][0] | {"threshold": 0.905}]
    assert any(fault in each for each in prior_study_faults(keys, analysis))


@pytest.mark.parametrize("seed", [1, 2, 3], ids=["poisson", "estimate", "gaussian"])
def test_a_random_design_is_right_and_its_judge_sees_small_faults(seed):
    keys = random_prior_design("prior_designs", seed).keys
    design = powerprior.design(**keys)
    assert design_faults(keys, design, PriorCheck) == list(design.failures) == []
    design._designed.tables["characteristics"]["success"] += 0.002
    design._designed.tables["worst"]["type_1_error"] += 0.002
    found = " ".join(fault.what for fault in PriorCheck(keys, design, 1).faults())
    assert "success under 'hoped' (stated" in found
    assert "the worst type I error (stated" in found


@pytest.fixture(scope="module")
def with_looks():
    keys = {
        "model": "bernoulli",
        "historical": [{"events": 60, "trials": 200}],
        "a0": 0.5,
        "priors": {"theta": "beta(1, 1)"},
        "decision": {
            "looks": [0.5, 1],
            "success": [{"claim": "difference > 0", "threshold": [0.99, 0.95]}],
            "futility": [{"predictive": 0.1}],
        },
        "design": {
            "sizes": [{"control": 10, "treated": 20}],
            "truths": [{"name": "hoped", "control": 0.3, "treated": 0.55}],
            "drift": {"range": [0.2, 0.45]},
        },
    }
    design = powerprior.design(**keys)
    names = ("decisions", "looks", "boundaries", "drift", "worst")
    return keys, SimpleNamespace(**{name: getattr(design, name) for name in names})


@pytest.mark.parametrize(
    ("table", "column", "step", "fault"),
    [
        ("decisions", "futility", 0.001, "futility under 'hoped'"),
        ("decisions", "mean_size", 0.03, "mean_size under"),
        ("looks", "success", 0.001, "success at look 1"),
        ("drift", "success", 0.001, "the power at"),
        ("worst", "type_1_error", 0.001, "the worst type I error"),
        ("boundaries", "treated_from", 1, "the boundary of success"),
        ("boundaries", "treated_to", 1, "the boundary of futility"),
    ],
)
def test_the_judge_sees_a_small_fault_in_a_design_with_looks(with_looks, table, column, step, fault):
    keys, tables = copy.deepcopy(with_looks)
    assert LookCheck(keys, tables, 1).faults() == []
    getattr(tables, table)[column] += step
    assert any(fault in each.what for each in LookCheck(keys, tables, 1).faults())


def test_a_simulated_trial_is_decided_at_each_look_as_its_analysis_is():
    compared = analysed_both_ways(random_sampled_rule("sampled_looks", 4).keys)
    assert look_differences(compared) == compared.failures == []
    found = " ".join(look_differences(replace(compared, probability=np.flip(compared.probability, 1))))
    assert "P(difference < 0) at look 1" in found
    assert "the decision at look" in found
