"""Decision rules and interim looks at counts, against other programs and against brute force."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import powerprior
from powerprior.decisions.spending import Spending
from powerprior.errors import InputError
from powerprior.study.file import read_study

RULE = {
    "looks": ["1/3", "2/3", 1],
    "success": [{"claim": "difference > 0", "threshold": [0.998, 0.995, 0.975]}],
    "futility": [{"claim": "difference < 0", "threshold": [0.7, 0.4, None]}],
}
TRUTHS = [
    {"name": "no effect", "control": 0.3, "treated": 0.3},
    {"name": "effect", "control": 0.3, "treated": 0.5},
    {"name": "drifted", "control": 0.4, "treated": 0.4},
]
ROBUST = {"name": "robust", "a0": 1, "robust": {"vague_weight": 0.5, "vague": {"theta": "beta(1, 1)"}}}


def designed(decision=RULE, design=None, **keywords):
    study = {"model": "bernoulli", "historical": [{"events": 60, "trials": 200}], "priors": {"theta": "beta(1, 1)"}}
    usual = {"sizes": {"control": 60, "treated": 120}, "truths": TRUTHS, "drift": False}
    return powerprior.design(**study | keywords, decision=decision, design=usual | (design or {}))


@functools.cache
def three_looks():
    return designed(alternatives=[ROBUST], design={"drift": {"range": [0.2, 0.4]}})


@pytest.mark.parametrize(
    ("way", "success", "size"),
    [
        ("none", (0.0247, 0.7332, 0.0253), (121.8, 151.8, 121.4)),
        ("stated", (0.0108, 0.9265, 0.1046), (126.1, 134.3, 158.3)),
        ("robust", (0.0127, 0.8982, 0.0890), (125.7, 141.7, 148.0)),
    ],
)
def test_chances_and_sizes_are_those_of_other_programs(way, success, size):
    rows = three_looks().decisions.query("borrowing == @way")
    assert rows.success.to_numpy() == pytest.approx(success, abs=0.0005)
    assert rows.mean_size.to_numpy() == pytest.approx(size, abs=0.1)
    assert (rows.success + rows.futility + rows.neither).to_numpy() == pytest.approx(1)


def test_each_look_and_the_worst_error_with_futility_ignored():
    design, row = three_looks(), "borrowing == 'stated' and truth == 'drifted'"
    assert design.looks.query(row).success.to_numpy() == pytest.approx([0.0054, 0.0194, 0.0797], abs=0.0005)
    assert design.looks.query(row).futility.to_numpy() == pytest.approx([0.0659, 0.1993, 0], abs=0.0005)
    assert design.decisions.query(row).success_ignoring_futility.item() == pytest.approx(0.1048, abs=0.00006)
    assert design.worst.query("borrowing == 'stated'").type_1_error.item() == pytest.approx(0.1048, abs=0.00006)


def test_the_files_state_the_whole_rule(tmp_path):
    three_looks().save(tmp_path)
    assert list(pd.read_csv(tmp_path / "decisions.csv"))[:10] == [
        *("truth", "n_control", "n_treated", "borrowing", "success", "futility", "neither"),
        *("success_ignoring_futility", "mean_size", "mcse"),
    ]
    assert read_study(tmp_path / "plan.yaml").settings["decision"]["futility"] == RULE["futility"]
    page = " ".join((tmp_path / "report.html").read_text().split())
    assert "0.998 at look 1, 0.995 at look 2 and 0.975 at look 3" in page
    assert "not binding" in page


@pytest.mark.parametrize(
    ("shares", "bounds"), [((1 / 3, 2 / 3, 1), (3.7103, 2.5114, 1.9930)), ((0.4, 0.7, 1), (3.3569, 2.4445, 2.0005))]
)
def test_obrien_fleming_bounds(shares, bounds):
    assert special.ndtri(Spending("obrien_fleming", 0.025).thresholds(shares)) == pytest.approx(bounds, abs=1e-4)


def test_pocock_bounds_spend_their_error():
    shares = np.array([0.3, 0.5, 1])
    bounds = special.ndtri(Spending("pocock", 0.025).thresholds(tuple(shares)))
    correlation = np.sqrt(np.minimum.outer(shares, shares) / np.maximum.outer(shares, shares))
    crossed = [1 - stats.multivariate_normal(cov=correlation[:k, :k], seed=1).cdf(bounds[:k]) for k in (1, 2, 3)]
    assert crossed == pytest.approx(0.025 * np.log1p((np.e - 1) * shares), abs=3e-5)


@pytest.mark.parametrize("model", ["bernoulli", "poisson"])
def test_one_arm_with_predictive_futility_agrees_with_every_path(model):
    name, counted = ("theta", "trials") if model == "bernoulli" else ("lambda", "exposure")
    rule = {"looks": [0.25, 0.5, 1], "success": [{"claim": f"{name} > 0.2", "threshold": [0.99, 0.99, 0.9]}]}
    found = designed(
        rule | {"futility": [{"predictive": 0.15}]},
        {"sizes": 24, "truths": {name: 0.3}},
        model=model,
        historical=[{"events": 4, counted: 20}],
        priors={name: "beta(1, 1)" if model == "bernoulli" else "gamma(1, 1)"},
        a0=0.5,
    ).decisions.iloc[0]

    def posterior(events, n):
        return (
            stats.beta(3 + events, 9 + n - events) if model == "bernoulli" else stats.gamma(3 + events, 0, 1 / (11 + n))
        )

    @functools.cache
    def stop(events, n):
        if posterior(events, n).sf(0.2) >= (0.9 if n == 24 else 0.99):
            return "success"
        if n == 24:
            return "neither"
        more = np.arange(25 - n if model == "bernoulli" else 400)
        if model == "bernoulli":
            chances = stats.betabinom.pmf(more, 24 - n, 3 + events, 9 + n - events)
        else:
            chances = stats.nbinom.pmf(more, 3 + events, (11 + n) / 35)
        return "futility" if chances @ (posterior(events + more, 24).sf(0.2) >= 0.9) < 0.15 else None

    steps = [
        stats.binom.pmf(range(n + 1), n, 0.3) if model == "bernoulli" else stats.poisson.pmf(range(24), 0.3 * n)
        for n in (6, 6, 12)
    ]
    right = dict.fromkeys(("success", "futility", "neither", "mean_size"), 0.0)
    for path in itertools.product(*(range(len(each)) for each in steps)):
        chance = np.prod([each[step] for each, step in zip(steps, path, strict=True)])
        end, n = next((end, n) for y, n in zip(np.cumsum(path), (6, 12, 24), strict=True) if (end := stop(y, n)))
        right[end] += chance
        right["mean_size"] += chance * n
    assert found[list(right)].to_dict() == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("by", ["threshold", "borrowing"])
def test_solving_holds_the_whole_rule(by):
    spent = {"claim": "difference > 0", "threshold": {"spending": "obrien_fleming", "error": 0.02}}
    solve = {"type_1_error": 0.025, "by": by, "power": 0.8, "largest": 400}
    design = designed(RULE | {"success": [spent]}, {"drift": {"range": [0.25, 0.35], "points": 5}, "solve": solve})
    size = design.solutions.query("goal == 'size'").iloc[0]
    rows = design.decisions.query("borrowing == 'stated' and truth == 'effect' and n_treated == @size.n_treated")
    assert rows.success_ignoring_futility.item() == pytest.approx(size.reached, abs=1e-6)
    assert size.reached >= 0.8
    assert (
        0.02 < design.worst.query("borrowing == 'stated' and n_treated == @size.n_treated").type_1_error.item() <= 0.025
    )
    assert not design.failures


def test_a_distribution_gives_the_chance_of_being_right():
    rule = {"success": [{"claim": "theta > 0.3", "threshold": 0.9}]}
    found = designed(rule, {"sizes": 20, "truths": {"theta": "beta(3, 6)"}}, a0=0).decisions.iloc[0]
    events = np.arange(21)
    succeeds = stats.beta.sf(0.3, 1 + events, 21 - events) >= 0.9
    chances, true = stats.betabinom.pmf(events, 20, 3, 6), stats.beta.sf(0.3, 3 + events, 26 - events)
    assert found.correct == pytest.approx(chances @ np.where(succeeds, true, 1 - true), abs=0.001)
    assert found.false_given_success == pytest.approx(
        (chances * succeeds) @ (1 - true) / (chances @ succeeds), abs=0.001
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"looks": [0.6, 0.3, 1]}, "0.3 comes after 0.6"),
        ({"looks": [0.3, 0.6, 0.9]}, "the last one must be 1"),
        ({"looks": [0.5, 1]}, "success: entry 1: threshold: the list has 3 entries"),
        ({"looks": [0.5, 0.501, 1]}, "looks 1 and 2 would see the same data"),
        ({"success": ["difference > 0.1", "difference < 0"]}, "no posterior can accept both"),
        ({"success": [{"claim": "difference > 0", "threshold": [0.99, 0.99, None]}]}, "a threshold at the last look"),
        ({"futility": [{"claim": "diference < 0"}]}, "decision: futility: entry 1"),
    ],
)
def test_a_rule_that_cannot_be_applied_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        designed(RULE | change)
