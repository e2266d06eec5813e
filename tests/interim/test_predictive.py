"""The predictive chance of success at an interim look, against closed forms and across its three routes."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import EXAMPLES

import powerprior
from powerprior.errors import InputError
from powerprior.interim import simulated

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ARMS = {"column": "arm", "control": 0, "treated": 1}


def at_look(claim, size, futility=None, **keys):
    rule = {"looks": [0.5, 1], "success": claim} | ({"futility": {"predictive": futility}} if futility else {})
    return powerprior.analyse(**keys, decision=rule, look=1, final_size=size)


def chance(*arguments, **keys):
    return at_look(*arguments, **keys).decisions.loc[0, ["predictive", "mcse"]].tolist()


def test_two_arms_of_counts_give_the_reference():
    analysis = at_look(
        "difference > 0",
        {"control": 60, "treated": 120},
        futility=0.34,
        model="bernoulli",
        historical={"events": 60, "trials": 200},
        priors={"theta": "beta(1, 1)"},
        current={"control": {"events": 9, "trials": 40}, "treated": {"events": 30, "trials": 80}},
    )
    assert analysis.questions["probability"][0] == pytest.approx(0.9325, abs=5e-5)
    assert analysis.decisions.iloc[0].tolist() == [1, "futility", pytest.approx(0.3323, abs=5e-5), 0]
    with pytest.raises(InputError, match="needs the predictive chance"):
        analysis.with_a0(0)


@pytest.mark.parametrize(("events", "seen", "size"), [(9, 20, 50), (0, 3, 60), (12, 12, 14), (1560, 5000, 10_000)])
def test_a_robust_risk_is_a_mixture_of_beta_binomials(events, seen, size):
    a, b, gains = np.array([[31], [1]]), np.array([[71], [1]]), np.arange(size - seen + 1)

    def weights(y, n):
        return special.softmax(special.betaln(a + y, b + n - y) - special.betaln(a, b) + np.log([[0.7], [0.3]]), axis=0)

    final = events + gains
    succeeds = (weights(final, size) * stats.beta.sf(0.3, a + final, b + size - final)).sum(axis=0) >= 0.975
    predicted = weights(events, seen) * stats.betabinom.pmf(gains, size - seen, a + events, b + seen - events)
    keys = {"historical": {"events": 30, "trials": 100}, "a0": 1, "priors": {"theta": "beta(1, 1)"}}
    keys |= {"robust": {"vague_weight": 0.3}, "current": {"events": events, "trials": seen}}
    found, _ = chance("theta > 0.3", size, model="bernoulli", **keys)
    assert found == pytest.approx(predicted.sum(axis=0) @ succeeds, abs=1e-6)


@pytest.mark.parametrize("events", [0, 14])
def test_a_rate_is_negative_binomial(events):
    shape, rate, gains = 1 + 10 + events, 1 + 20 + 40, np.arange(500)
    succeeds = stats.gamma.cdf(0.5, shape + gains, scale=1 / (rate + 60)) >= 0.975
    keys = {"historical": {"events": 20, "exposure": 40}, "a0": 0.5, "priors": {"lambda": "gamma(1, 1)"}}
    found, _ = chance("lambda < 0.5", 100, model="poisson", current={"events": events, "exposure": 40}, **keys)
    assert found == pytest.approx(stats.nbinom.pmf(gains, shape, rate / (rate + 60)) @ succeeds, abs=1e-6)


def test_an_estimate_gives_the_reference():
    keys = {"model": "estimate", "scale": "ratio", "historical": {"estimate": 1, "se": 1}, "a0": 0}
    keys |= {"priors": {"effect": "normal(0, 2)"}, "current": {"estimate": 0.83, "se": 2 / 162**0.5}}
    assert chance("effect < 0", {"events": 379}, **keys) == pytest.approx([0.44657, 0], abs=2e-5)


def means(**spread):
    return {
        "model": "gaussian",
        "historical": {"control": {"mean": 49, "n": 300, **spread}},
        "current": {"control": {"mean": 50, "n": 200, **spread}, "treated": {"mean": 59, "n": 400, **spread}},
    }


@pytest.mark.parametrize(("controls", "treated"), [(400, 800), (800, 400), (200, 800), (260, 401)])
def test_two_means_agree_with_the_closed_form(controls, treated):
    now, final = (88**2 * (1 / (150 + c) + 1 / t) for c, t in ((200, 400), (controls, treated)))
    right = special.ndtr((59 - (49 * 150 + 50 * 200) / 350 - special.ndtri(0.975) * final**0.5) / (now - final) ** 0.5)
    keys = {"sigma": 88, "a0": 0.5, "priors": {"mu": "normal(0, 100000)"}}
    found, _ = chance("difference > 0", {"control": controls, "treated": treated}, **means(), **keys)
    assert found == pytest.approx(right, abs=2e-5)


def test_an_unknown_sd_is_simulated_and_agrees_with_a_known_one():
    size = {"control": 400, "treated": 800}
    found, error = chance("difference > 0", size, **means(sd=88))
    assert 0.01 < error < 0.02
    assert found == pytest.approx(chance("difference > 0", size, **means(), sigma=88)[0], abs=3 * error)


def test_a_logistic_regression_agrees_with_exact_counts_and_works_harder_in_doubt(monkeypatch):
    monkeypatch.setattr(simulated, "TRIALS", (100, 1500))
    current = pd.DataFrame({"arm": [0, 0, 1, 1], "y": [1, 0, 1, 0], "n": [18, 62, 58, 102]})
    keys = {"formula": "y ~ arm", "arms": ARMS, "a0": 0.5, "current": current.loc[current.index.repeat(current["n"])]}
    keys["historical"], size = pd.DataFrame({"arm": 0, "y": np.arange(200) < 60}), {"control": 120, "treated": 240}
    right, _ = chance("difference > 0", size, model="bernoulli", priors={"theta": "beta(0.01, 0.01)"}, **keys)
    analysis = at_look("arm > 0", size, right, model="logistic", priors={"coefficients": "normal(0, 10)"}, **keys)
    found, error = analysis.decisions.loc[0, ["predictive", "mcse"]]
    assert error < 0.02 and found == pytest.approx(right, abs=3 * error)
    assert any("The decision is in doubt" in text for text in analysis.findings)


def survival(patients, effect, rng):
    arm = np.arange(patients) % 2
    times, seen = rng.weibull(1.5, patients) * np.exp(-effect * arm / 1.5), rng.uniform(0, 1.5, patients)
    return pd.DataFrame({"arm": arm, "time": np.minimum(times, seen), "event": (times < seen).astype(int)})


@pytest.mark.parametrize("model", ["weibull", "piecewise"])
def test_a_survival_trial_is_continued_to_its_events(model, monkeypatch):
    trials, finished = [], simulated.Completions.finished
    monkeypatch.setattr(simulated, "TRIALS", (400,))
    monkeypatch.setattr(simulated.Completions, "finished", lambda *a: trials.append(finished(*a)) or trials[-1])
    rng = np.random.default_rng(1)
    current, size = survival(240, -0.3, rng), {"control": 160, "treated": 160, "events": 220}
    keys = {"formula": "Surv(time, event) ~ arm", "arms": ARMS, "historical": survival(60, 0, rng), "a0": 0}
    analysis = at_look("arm < 0", size, model=model, current=current, tolerance=0.02, **keys)
    died, share = current["event"].to_numpy(bool), current["event"].sum() / 220
    for trial in trials:
        assert trial.event.sum() == 220 and len(trial.y) <= 320
        assert (trial.y[:240][died] == current["time"][died]).all() and trial.event[:240][died].all()
        assert (trial.y[:240] >= current["time"] - 1e-12).all()
    score = special.ndtri(analysis.questions["probability"][0])
    found, error = analysis.decisions.loc[0, ["predictive", "mcse"]]
    right = special.ndtr((score - special.ndtri(0.975) * share**0.5) / (1 - share) ** 0.5)
    assert found == pytest.approx(right, abs=3 * error)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"size": None}, "final size"),
        ({"size": 4}, "nothing is left to predict"),
        ({"current": {"file": pd.DataFrame({"y": [0, 1], "w": [0.5, 2]}), "weights": "w"}}, "have weights"),
    ],
)
def test_a_chance_that_cannot_be_given_says_why(keys, reason):
    data = pd.DataFrame({"y": [0, 1, 1, 0]})
    keys = {"model": "bernoulli", "formula": "y ~ 1", "historical": data, "current": data, "size": 10} | keys
    assert reason in str(at_look("theta > 0.3", **keys)).partition("No predictive chance of success is given")[2]
    with pytest.raises(InputError, match=f"needs a predictive chance.*{reason}"):
        at_look("theta > 0.3", futility=0.1, **keys)


def test_a_program_of_ones_own_cannot_stop_by_a_predictive_chance():
    with pytest.raises(InputError, match="does not say how to simulate"):
        at_look("effect < 0", 500, futility=0.1, study=EXAMPLES / "stan" / "study.yaml")
