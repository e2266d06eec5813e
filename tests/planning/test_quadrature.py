"""Designs of estimates and of means with a known SD, against closed forms and plain sums over fine grids."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize, special, stats

import powerprior
from powerprior import InputError
from powerprior.api.arguments import study_from
from powerprior.borrowing.normals import NormalPrior
from powerprior.planning import jobs
from powerprior.planning.interface import Cell
from powerprior.planning.plan import make_plan
from powerprior.planning.quadrature.integrator import Integrator
from powerprior.planning.records import Way

Z = stats.norm.ppf(0.975)
FLAT = "normal(0, 1e7)"
ESTIMATE = {"model": "estimate", "historical": {"estimate": -0.3, "se": 0.15}, "questions": "effect < 0"}
MEANS = {"model": "gaussian", "sigma": 88, "priors": {"mu": FLAT}, "questions": "difference > 0"}


def measures(size, truth, detailed=False, **keys):
    plan = make_plan(study_from(None, keys | {"design": {"sizes": size, "truths": truth}}, "test"))
    calculator = Integrator(plan.setting)
    cell = Cell(plan.outline.sizes[0], calculator.complete(plan.outline.truths[0]), 0, (Way.STATED,), detailed)
    return calculator.evaluate([cell])[0][Way.STATED][0]


def success(size, truth, **keys):
    return measures(size, truth, **keys)["success"].value


def over_a0(count=1500):
    """Return nodes and weights for a uniform a0, which are even in its log-odds."""
    a0 = special.expit(np.linspace(-45, 16, count))
    return a0, a0 * (1 - a0)


def updated(mean, variance, observed, error):
    """Return each component's marginal likelihood, and its posterior mean and variance."""
    total = variance + error**2
    after = (mean * error**2 + observed * variance) / total
    return stats.norm.pdf(observed, mean, np.sqrt(total)), after, variance * error**2 / total


def test_two_arms_at_a_fixed_a0_are_a_closed_form():
    found = measures(
        {"control": 20, "treated": 40},
        {"control": 70, "difference": 50},
        True,
        **MEANS,
        historical={"mean": 49, "n": 60},
        a0=0.5,
    )
    bias, spread = 30 * (70 - 49) / 50, 88 * np.sqrt(1 / 40 + 20 / 50**2)
    sd = 88 * np.sqrt(1 / 40 + 1 / 50)
    expected = {
        "success": stats.norm.sf(Z * sd, 50 + bias, spread),
        "bias": bias,
        "rmse": np.hypot(bias, spread),
        "coverage": np.diff(stats.norm.cdf([-Z * sd, Z * sd], bias, spread))[0],
        "width": 2 * Z * sd,
        "patients": 30,
    } | dict.fromkeys(["ess_mean", "ess_99", "ess_max"], 60 * ((1 / 40 + 1 / 20) / (1 / 40 + 1 / 50) - 1))
    assert {name: each.value for name, each in found.items()} == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("history", "sd", "effect"),
    [((-0.3, 0.15), 10, -0.4), ((-4, 0.1), 10, 0), ((-0.3, 1e-4), 10, 0), ((-0.3, 0.15), 1e6, 0)],
    ids=["usual", "conflict", "huge history", "vague prior"],
)
def test_an_estimate_under_a_random_a0(history, sd, effect):
    a0, prior = over_a0()
    variance = 1 / (sd**-2 + a0 / history[1] ** 2)

    def after(observed):
        likelihood, mean, spread = updated(variance * a0 * history[0] / history[1] ** 2, variance, observed, 0.2)
        values = [stats.norm.cdf(0, mean, np.sqrt(spread)), mean, a0]
        return np.average(values, weights=prior * likelihood, axis=1)

    edge = optimize.brentq(lambda observed: after(observed)[0] - 0.975, -3, 3)
    scores = np.linspace(-7, 7, 141)
    _, mean, borrowed = np.average([after(effect + 0.2 * z) for z in scores], weights=stats.norm.pdf(scores), axis=0)
    keys = {"historical": {"estimate": history[0], "se": history[1]}, "priors": {"effect": f"normal(0, {sd})"}}
    found = measures({"se": 0.2}, {"effect": effect}, True, **ESTIMATE | keys)
    assert found["success"].value == pytest.approx(stats.norm.cdf(edge, effect, 0.2), abs=2e-5)
    assert found["bias"].value == pytest.approx(mean - effect, abs=2e-5)
    assert found["patients"].value * history[1] ** 2 == pytest.approx(borrowed, rel=2e-3)


@pytest.mark.parametrize(
    ("sets", "control"),
    [([(49, 200)], 90), ([(49, 10**6)], 70), ([(49, 200), (80, 60)], 100), ([(49, 90)] * 3, 90), ([(49, 90)] * 4, 90)],
)
def test_borrowed_controls_under_random_a0(sets, control):
    means, sizes = np.transpose(sets)
    if len(sets) > 2:
        # The sum of several uniform a0 has the Irwin-Hall distribution.
        total = np.linspace(0, len(sets), 801)[1:-1]
        powers, prior = np.outer(total / len(sets), np.ones(len(sets))), stats.irwinhall.pdf(total, len(sets))
    else:
        a0, each = over_a0(90)
        powers = np.column_stack([axis.ravel() for axis in np.meshgrid(*[a0] * len(sets))])
        prior = np.prod(np.meshgrid(*[each] * len(sets)), axis=0).ravel()
    variance = 1 / (1e-14 + powers @ sizes / 88**2)
    errors, scores = 88 / np.sqrt([20, 40]), np.linspace(-6, 6, 41)

    def given(observed):
        likelihood, mean, spread = updated(variance * (powers @ (sizes * means)) / 88**2, variance, observed, errors[0])
        sd, weights = np.sqrt(spread + errors[1] ** 2), prior * likelihood / (prior @ likelihood)
        edge = optimize.brentq(lambda treated: weights @ special.ndtr((treated - mean) / sd) - 0.975, -500, 900)
        return stats.norm.sf(edge, control, errors[1])

    expected = np.average([given(control + errors[0] * z) for z in scores], weights=stats.norm.pdf(scores))
    history = [{"mean": mean, "n": n} for mean, n in sets]
    found = measures({"control": 20, "treated": 40}, {"control": control, "difference": 0}, **MEANS, historical=history)
    assert found["success"].value == pytest.approx(expected, abs=5e-5 + 3 * found["success"].mcse)


def test_a_history_of_both_arms_against_a_sum_over_a_grid():
    history = {"control": {"mean": 49, "n": 300}, "treated": {"mean": 100, "n": 300}}
    a0, prior = (each[20:] for each in over_a0(61))
    scores = stats.norm.ppf(stats.qmc.Sobol(2, rng=1).random(2**16))
    (first, control, one), (second, treated, other) = (
        updated(mean, 88**2 / (300 * a0), 49 + 88 / np.sqrt(n) * z[:, None], 88 / np.sqrt(n))
        for mean, n, z in zip((49, 100), (20, 40), scores.T, strict=True)
    )
    chance = np.average(special.ndtr((treated - control) / np.sqrt(one + other)), 1, prior * first * second)
    found = success({"control": 20, "treated": 40}, {"control": 49, "difference": 0}, **MEANS, historical=history)
    assert found == pytest.approx((chance >= 0.975).mean(), abs=0.001)


def test_merging_the_components_of_two_arms_changes_little(monkeypatch):
    history = [{"control": {"mean": 49 + k, "n": 100}, "treated": {"mean": 90 - k, "n": 50 + 3 * k}} for k in (0, 30)]
    cell = ({"control": 20, "treated": 40}, {"control": 60, "difference": 30})
    merged = success(*cell, **MEANS | {"priors": {}}, historical=history)
    monkeypatch.setattr(NormalPrior, "merged", lambda prior: prior)
    assert merged == pytest.approx(success(*cell, **MEANS | {"priors": {}}, historical=history), abs=1e-4)


UNBORROWED = MEANS | {"historical": {"mean": 400, "n": 20}, "a0": 0}


@pytest.mark.parametrize("margin", [1.97, 2.2, 4])
@pytest.mark.parametrize("sizes", [(20, 40), (3, 3000)])
def test_equivalence_even_where_few_outcomes_succeed(margin, sizes):
    sd = 88 * np.sqrt(1 / sizes[0] + 1 / sizes[1])
    claim = {"claim": f"{-margin * sd} < difference < {margin * sd}", "threshold": 0.95}
    edge = optimize.brentq(lambda z: stats.norm.cdf(margin - z) - stats.norm.cdf(-margin - z) - 0.95 + 1e-6, 0, 9)
    size, truth = dict(zip(("control", "treated"), sizes, strict=True)), {"difference": 0.3 * sd}
    expected = stats.norm.cdf(edge - 0.3) - stats.norm.cdf(-edge - 0.3)
    assert success(size, truth, **UNBORROWED | {"questions": claim}) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("claim", "gap", "variance"),
    [
        ("ratio > 0.8", 40, 1 / 40 + 0.64 / 20),
        ("treated > 0.8 * control", 40, 1 / 40 + 0.64 / 20),
        ("control > 370", 30, 1 / 20),
        ("exp(treated / 100) < exp(4)", 40, 1 / 40),
    ],
)
def test_other_claims(claim, gap, variance):
    found = success({"control": 20, "treated": 40}, {"ratio": 0.9}, **UNBORROWED | {"questions": claim})
    assert found == pytest.approx(stats.norm.sf(Z - gap / (88 * np.sqrt(variance))), abs=2e-5)


def test_no_concurrent_controls_and_one_arm():
    keys = MEANS | {"historical": {"mean": 49, "n": 60}, "a0": 1}
    expected = stats.norm.sf(49 + Z * 88 * np.sqrt(1 / 40 + 1 / 60), 90, 88 / np.sqrt(40))
    assert success({"control": 0, "treated": 40}, {"treated": 90}, **keys) == pytest.approx(expected, abs=2e-5)
    expected = stats.norm.sf(40 + Z * 8.8, 0.6 * 49 + 0.4 * 70, 0.4 * 88 / np.sqrt(40))
    assert success(40, {"mu": 70}, **keys | {"questions": "mu > 40"}) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("control", [49, 100, 900])
def test_a_robust_prior_against_its_two_parts(control):
    errors, scores = 88 / np.sqrt([20, 40]), np.linspace(-6, 6, 121)

    def given(observed):
        likelihood, mean, spread = updated(np.array([49, 0]), 88**2 / np.array([200, 1]), observed, errors[0])

        def probability(treated):
            other, after, variance = updated(np.array([60, 0]), 88**2 / np.array([4, 1]), treated, errors[1])
            chances = special.ndtr((after - mean) / np.sqrt(spread + variance))
            return np.average(chances, weights=[0.8, 0.2] * likelihood * other)

        return stats.norm.sf(optimize.brentq(lambda x: probability(x) - 0.975, -500, 1500), control, errors[1])

    expected = np.average([given(control + errors[0] * z) for z in scores], weights=stats.norm.pdf(scores))
    robust = {"vague_weight": 0.2, "vague": {"control": "normal(0, 88)", "treated": "normal(0, 88)"}}
    keys = MEANS | {"historical": {"control": {"mean": 49, "n": 200}, "treated": {"mean": 60, "n": 4}}}
    found = success({"control": 20, "treated": 40}, {"control": control, "difference": 0}, **keys, a0=1, robust=robust)
    assert found == pytest.approx(expected, abs=2e-5)


def test_truths_that_are_distributions():
    truth = {"from": "posterior", "difference": "normal(50, 20)"}
    found = measures({"control": 20, "treated": 40}, truth, **MEANS, historical={"mean": 49, "n": 60}, a0=1)["success"]
    # The control's posterior is calibrated under its own prior, so its error has the posterior's variance.
    sd = 88 * np.sqrt(1 / 40 + 1 / 80)
    assert found.value == pytest.approx(stats.norm.sf(Z * sd, 50, np.hypot(20, sd)), abs=4 * found.mcse)
    assert 0 < found.mcse < 0.001
    calibrated = measures({"se": 0.2}, {"from": "prior"}, True, **ESTIMATE)
    for name, value in {"coverage": 0.95, "bias": 0, "patients": 0.5 / 0.15**2}.items():
        assert calibrated[name].value == pytest.approx(value, abs=4 * calibrated[name].mcse)


def test_the_worst_error_of_drifting_controls_and_the_borrowing_that_holds_it():
    design = {"sizes": {"control": 20, "treated": 40}, "truths": {"difference": 50}, "drift": {"range": [29, 69]}}
    solve = {"solve": {"type_1_error": 0.05, "by": "borrowing"}}
    found = powerprior.design(**MEANS, historical={"mean": 49, "n": 60}, a0=1, design=design | solve)

    def worst(a0):
        total = 20 + 60 * a0
        sd, spread = (88 * np.sqrt(1 / 40 + share / total) for share in (1, 20 / total))
        return stats.norm.sf(Z * sd, 20 * 60 * a0 / total, spread)

    a0 = found.solutions.value[0]
    assert a0 == pytest.approx(optimize.brentq(lambda a0: worst(a0) - 0.05, 0.1, 1), rel=0.01)
    assert found.worst.type_1_error.tolist() == pytest.approx([worst(a0), 0.025, worst(1)], abs=2e-5)
    assert found.successes is None and not found.failures


def test_a_standard_error_is_solved_for():
    design = {"sizes": {"se": 3}, "truths": {"effect": -0.3}, "solve": {"power": 0.9}}
    found = powerprior.design(**ESTIMATE, a0=0, design=design)
    assert found.solutions.value[0] == pytest.approx(0.3 / (Z + stats.norm.ppf(0.9)), rel=0.002)
    assert found.solutions.reached[0] >= 0.9


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_events_are_solved_for_and_the_plan_is_checked(tmp_path):
    design = {"sizes": {"events": 100}, "truths": {"ratio": 0.75}, "solve": {"power": 0.9, "type_1_error": 0.025}}
    study = {"model": "estimate", "scale": "ratio", "historical": [{"estimate": 0.7, "se": 0.15}], "design": design}
    found = powerprior.design(**study, questions="ratio < 1")
    # At the same type I error nothing beats the test without borrowing, so the events are Schoenfeld's.
    events = int(found.solutions.value[1])
    assert 0 <= events - 4 * ((Z + stats.norm.ppf(0.9)) / np.log(0.75)) ** 2 < 3
    assert np.ptp(found.calibrated.success) < 0.001 and found.characteristics.n_treated.isna().all()

    found.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert not re.findall(r"\b(?:[Pp]atients?|successes.csv)\b", re.sub(r"<[^>]*>", " ", page))
    plan, error = tmp_path / "plan.yaml", 2 / np.sqrt(events)
    edge = stats.norm.ppf(found.solutions.reached[0]) * error
    for shift, accepted in ((-1e-3, True), (1e-3, False)):
        analysis = powerprior.analyse(plan, current={"estimate": np.exp(edge + shift), "se": error})
        assert analysis.questions.accepted[0] == accepted and (analysis.deviations is None or analysis.deviations.empty)
    small = powerprior.analyse(plan, current={"estimate": 0.8, "se": 0.2})
    assert small.deviations.to_numpy().tolist() == [["standard error", f"{error:.4g}", "0.2"]]


def test_the_workflows_jobs_give_the_same_design(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text(yaml.safe_dump(ESTIMATE | {"design": {"sizes": {"se": 0.2}, "truths": {"effect": -0.3}}}))
    study = study_from(path, {}, "test")
    jobs.save_settled(study, tmp_path / "settled.npz", cores=1, engine="auto")
    gathered = jobs.combine_shares(study, tmp_path / "settled.npz", [], engine="auto")
    pd.testing.assert_frame_equal(gathered.tables["drift"], powerprior.design(path).drift)


@pytest.mark.parametrize(
    ("keys", "design", "message"),
    [
        (ESTIMATE, {"sizes": 100}, "an estimate has no patients"),
        (ESTIMATE, {"sizes": {"events": 100}}, "needs `scale: ratio`"),
        (ESTIMATE, {"sizes": [{"se": 1}, {"events": 100}]}, "every size as `se`, or every one as `events`"),
        (ESTIMATE, {"solve": {"power": 0.9, "largest": 50}}, "these sizes are standard errors"),
        (UNBORROWED, {}, "`se` is for `model: estimate`"),
        (UNBORROWED | {"questions": "treated * control > 1"}, {"sizes": {"control": 5, "treated": 5}}, "weighted sum"),
        (
            ESTIMATE | {"scale": "ratio", "historical": {"estimate": 0.7, "se": 0.1}},
            {"truths": {"ratio": "normal(0.7, 0.5)"}},
            "`ratio` must be above 0",
        ),
    ],
)
def test_mistakes_are_refused(keys, design, message):
    with pytest.raises(InputError, match=message):
        powerprior.design(**keys, design={"sizes": {"se": 0.2}, "truths": {"name": "any"}} | design)
