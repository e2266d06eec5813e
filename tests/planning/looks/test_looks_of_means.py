"""Looks at estimates and at means with a known SD, against other programs, closed forms and plain simulation."""

import numpy as np
import pytest
from scipy import special, stats

import powerprior
from powerprior.api.arguments import study_from
from powerprior.errors import InputError
from powerprior.planning.interface import Cell
from powerprior.planning.looks.part import RulePart
from powerprior.planning.looks.predictive_means import predictive_chance
from powerprior.planning.plan import make_plan
from powerprior.planning.quadrature.integrator import Integrator
from powerprior.planning.records import Way

MEANS = {"model": "gaussian", "sigma": 88, "priors": {"mu": "normal(0, 1e7)"}, "historical": {"mean": 49, "n": 20}}
ESTIMATE = {"model": "estimate", "historical": {"estimate": -0.3, "se": 0.15}, "priors": {"effect": "normal(0, 2)"}}
HAZARD_RATIO = {"scale": "ratio", "historical": {"estimate": 0.75, "lower": 0.55, "upper": 1.02}}


def rule_part(decision, size, truth, **keys):
    study = study_from(None, keys | {"decision": decision, "design": {"sizes": size, "truths": truth}}, "test")
    return RulePart.of(make_plan(study), Integrator)


def ends(decision, size, truth, way=Way.STATED, **keys):
    part = rule_part(decision, size, truth, **keys)
    cell = Cell(part.plan.outline.sizes[0], part.work.truths[0], 0, (way,), detailed=True)
    return {name: each.value for name, each in part.calculator.evaluate([cell])[0][way][0].items()}


def test_two_claims_and_futility_are_those_of_gsbdesign():
    decision = {
        "looks": [0.5, 1],
        "success": [{"claim": "difference > 0", "threshold": 0.975}, {"claim": "difference > 50", "threshold": 0.5}],
        "futility": [{"claim": "difference < 40", "threshold": 0.9}],
    }
    truths = [{"name": f"by {each}", "control": 50, "difference": each} for each in (0, 50)]
    stated = {"sizes": {"control": 20, "treated": 40}, "truths": truths}
    design = powerprior.design(**MEANS, a0=1, decision=decision, design=stated)
    first, whole = (
        design.looks.query("borrowing == 'stated' and look == 1"),
        design.decisions.query("borrowing == 'stated'"),
    )
    for rows, expected in ((first, [[0.0117, 0.6223], [0.5122, 0.0235]]), (whole, [[0.0126, 0.8383], [0.639, 0.0349]])):
        assert rows[["success", "futility"]].to_numpy() == pytest.approx(np.array(expected), abs=0.0005)
    assert whole.mean_size.to_numpy() == pytest.approx([40.98, 43.93], abs=0.1)


@pytest.mark.parametrize("looks", [[1], [0.02, 0.97, 1], [k / 10 for k in range(1, 11)]], ids=["one", "uneven", "ten"])
@pytest.mark.parametrize(
    ("claim", "size"),
    [("difference > 0", (100, 100)), ("difference < 0", (100, 10_000)), ("control > 500", (100, 200))],
)
def test_without_borrowing_a_spending_function_spends_its_error(looks, claim, size):
    decision = {"looks": looks, "success": [{"claim": claim, "threshold": {"spending": "pocock", "error": 0.025}}]}
    size = dict(zip(("control", "treated"), size, strict=True))
    found = ends(decision, size, {"control": 500, "treated": 500}, Way.NONE, **MEANS)
    spent = np.cumsum([found[f"success at {look + 1}"] for look in range(len(looks))])
    assert spent == pytest.approx(0.025 * np.log1p((np.e - 1) * np.array(looks)), abs=2e-5)


def test_rules_that_share_a_boundary_leave_no_gap_and_no_overlap():
    decision = {
        "looks": [0.5, 1],
        "success": [{"claim": "difference > 0", "threshold": 0.8}],
        "futility": [{"claim": "difference < 0", "threshold": 0.2}],
    }
    found = ends(decision, {"control": 20, "treated": 40}, {"control": 50, "difference": 20}, **MEANS)
    assert (found["overlap"], found["success at 2"], found["mean_size"]) == pytest.approx((0, 0, 30), abs=1e-4)


def test_the_predictive_chance_is_that_of_rbest():
    decision = {"looks": [162 / 379, 1], "success": [{"claim": "effect < 0", "threshold": 0.975}]}
    part = rule_part(decision, {"events": 379}, {"effect": 0}, **ESTIMATE | HAZARD_RATIO)
    integrator, size = part.calculator.looks.integrator, part.plan.outline.sizes[0]
    now, final = integrator.posteriors(Way.NONE, size.share(162 / 379))[0], integrator.precisions(size)
    chance = predictive_chance(part.calculator.procedure, integrator.claims, now, final, np.log([[0.83]]))
    assert chance.item() == pytest.approx(0.44657, abs=1e-5)


def test_a_truth_with_a_distribution_and_predictive_futility_are_a_bivariate_normal():
    decision = {
        "looks": [0.4, 1],
        "success": [{"claim": "effect < 0", "threshold": [None, 0.975]}],
        "futility": [{"predictive": 0.2}],
    }
    flat = ESTIMATE | {"priors": {"effect": "normal(0, 1e4)"}}
    found = ends(decision, {"se": 0.1}, {"effect": "normal(-0.2, 0.15)"}, Way.NONE, **flat)
    last = -0.1 * stats.norm.ppf(0.975)
    first = last - stats.norm.ppf(0.2) * 0.1 * np.sqrt(0.6 / 0.4)
    covariance = 0.15**2 + np.array([[0.025, 0.01], [0.01, 0.01]])
    futility = stats.norm.sf(first, -0.2, np.sqrt(covariance[0, 0]))
    success = stats.multivariate_normal([-0.2, -0.2], covariance).cdf([first, last])
    assert (found["success"], found["futility"]) == pytest.approx((success, futility), abs=0.001)
    assert found["mean_size"] == pytest.approx(100 - 60 * futility, abs=0.1)


def control_prior(robust):
    """Return the weights, means and variances of the control's prior, from 60 earlier controls with mean 0 and SD 1."""
    a0 = np.array([1.0, 0.0]) if robust else special.expit(np.linspace(-14, 8, 23))
    return (np.array([0.7, 0.3]) if robust else a0 * (1 - a0)), 0.0, 1 / (1 / 9 + 60 * a0)


def posterior(robust, counts, control, treated):
    """Return each component's weight, and the means and variances of the two arms under it."""
    weights, mean, variance = control_prior(robust)
    weights = weights * stats.norm.pdf(control[..., None], mean, np.sqrt(variance + 1 / counts[0]))
    variances = 1 / (1 / variance + counts[0]), 1 / (1 / 9 + counts[1])
    means = control[..., None] * counts[0] * variances[0], treated[..., None] * counts[1] * variances[1]
    return weights / weights.sum(axis=-1, keepdims=True), means, variances


def above(end, weights, means, variances):
    return (weights * special.ndtr((means[1] - means[0] - end) / np.sqrt(sum(variances)))).sum(axis=-1)


def borrowing(robust):
    keys = {"model": "gaussian", "sigma": 1, "priors": {"mu": "normal(0, 3)"}, "historical": {"mean": 0, "n": 60}}
    return keys | ({"a0": 1, "robust": {"vague_weight": 0.3, "vague": {"mu": "normal(0, 3)"}}} if robust else {})


@pytest.mark.parametrize(
    ("robust", "counts"),
    [
        (False, [(10, 20), (20, 40), (30, 60)]),
        (True, [(10, 20), (20, 40), (30, 60)]),
        (True, [(1, 20), (1, 40), (2, 60)]),
    ],
    ids=["random a0", "robust", "an arm stands still"],
)
def test_dynamic_borrowing_agrees_with_plain_simulation(robust, counts):
    decision = {
        "looks": ["1/3", "2/3", 1],
        "success": [
            {"claim": "difference > 0", "threshold": [0.99, 0.98, 0.95]},
            {"claim": "difference > 0.45", "threshold": 0.5},
        ],
        "futility": [{"claim": "difference < 0.3", "threshold": [0.7, 0.6, None]}],
    }
    size, true = dict(zip(("control", "treated"), counts[-1], strict=True)), np.array([0.35, 0.65])
    found = ends(decision, size, {"control": true[0], "treated": true[1]}, **borrowing(robust))

    trials = 2**16
    noise = special.ndtri(stats.qmc.Sobol(6, seed=1).random(trials)).T.reshape(3, 2, trials)
    sums = np.cumsum(noise * np.sqrt(np.diff(counts, axis=0, prepend=0))[:, :, None], axis=0)
    running, expected = np.ones(trials, bool), {"bias": true[0] - true[1], "mean_size": 0.0}
    for look, (count, success, futility) in enumerate(zip(counts, (0.99, 0.98, 0.95), (0.7, 0.6, 2), strict=True)):
        weights, means, _ = after = posterior(robust, count, *(true + sums[look].T / count).T)
        succeeds = running & (above(0, *after) >= success) & (above(0.45, *after) >= 0.5)
        futile = running & ~succeeds & (1 - above(0.3, *after) >= futility)
        ended = running if look == 2 else succeeds | futile
        expected |= {f"success at {look + 1}": succeeds.mean(), f"futility at {look + 1}": futile.mean()}
        expected["bias"] += np.mean(ended * (weights * (means[1] - means[0])).sum(axis=1))
        expected["mean_size"] += ended.mean() * sum(count)
        running = running & ~ended
    assert found["mean_size"] == pytest.approx(expected.pop("mean_size"), abs=0.1)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("robust", [False, True])
def test_the_predictive_chance_of_two_arms_agrees_with_plain_simulation(robust):
    decision = {"looks": [0.5, 1], "success": [{"claim": "difference > 0", "threshold": 0.95}]}
    part = rule_part(decision, {"control": 30, "treated": 60}, {"control": 0, "treated": 0}, **borrowing(robust))
    integrator, size = part.calculator.looks.integrator, part.plan.outline.sizes[0]
    now, observed = integrator.posteriors(Way.STATED, size.share(0.5))[0], np.array([[0.6], [0.75]])
    found = predictive_chance(part.calculator.procedure, integrator.claims, now, integrator.precisions(size), observed)

    levels = stats.qmc.Sobol(3, seed=1).random(2**15).T
    weights, means, variances = posterior(robust, (15, 30), *observed[:, 0])
    component = np.searchsorted(np.cumsum(weights), levels[0])
    control = stats.norm.ppf(levels[1], means[0][component], np.sqrt(variances[0][component] + 1 / 15))
    treated = stats.norm.ppf(levels[2], means[1], np.sqrt(variances[1] + 1 / 30))
    final = posterior(robust, (30, 60), (0.6 + control) / 2, (0.75 + treated) / 2)
    assert found.item() == pytest.approx(np.mean(above(0, *final) >= 0.95), abs=0.002)


@pytest.mark.parametrize(
    ("looks", "truth", "message"),
    [
        ([0.5, 1], {"control": "normal(0, 5000)", "treated": "normal(0, 5000)"}, "range over too many standard errors"),
        ([0.5, 0.5005, 1], {"control": 0, "treated": 0}, "too close together"),
    ],
)
def test_a_design_too_large_is_refused(looks, truth, message):
    decision = {"looks": looks, "success": [{"claim": "difference > 0", "threshold": 0.99}]}
    with pytest.raises(InputError, match=message):
        ends(decision, {"control": 4000, "treated": 4000}, truth, **MEANS)


def test_the_report_of_an_estimate_counts_information(tmp_path):
    decision = {"looks": [0.5, 1], "success": [{"claim": "effect < 0", "threshold": [0.99, 0.975]}]}
    design = {"sizes": {"se": 0.1}, "truths": {"effect": -0.3}, "drift": False}
    powerprior.design(**ESTIMATE, decision=decision, design=design).save(tmp_path)
    page = " ".join((tmp_path / "report.html").read_text().split())
    assert "With a standard error of 0.1 at the last look" in page
    assert "of its 100 units of information" in page
    assert "success needs 0.975 at the last look" in page


def test_predictive_futility_is_refused_once_an_arm_is_full():
    with pytest.raises(powerprior.InputError, match="one arm is already full at look 1"):
        powerprior.design(
            model="gaussian",
            sigma=1,
            historical=[{"mean": 0, "n": 50}],
            decision={"looks": [0.5, 1], "success": ["difference > 0"], "futility": [{"predictive": 0.1}]},
            design={"sizes": {"control": 1, "treated": 40}, "truths": {"difference": 0.5}},
        )
