import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from support import EXAMPLES, material

import powerprior
from powerprior.analysis.bias.search import BiasCurve
from powerprior.decisions.rule import Rule
from powerprior.report import bias

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARMS = {"column": "arm", "control": 0, "treated": 1}


def counts(events, trials):
    return {"events": events, "trials": trials}


def two_arms(**keys):
    current = {"control": counts(15, 40), "treated": counts(20, 80)}
    study = {"model": "bernoulli", "current": current, "historical": counts(80, 200), "a0": 1}
    return powerprior.analyse(**study | {"questions": [{"claim": "difference < 0", "threshold": 0.975}]} | keys)


def test_the_melanoma_trials_give_the_reference_bias():
    weights = {"balance": "age + sex + node_bin"}
    analysis = powerprior.analyse(
        model="bernoulli",
        formula="failcens ~ 1",
        arms=ARMS | {"column": "treatment"},
        current=material("data/trials/E1690.csv"),
        historical={"file": material("data/trials/E1684.csv"), "where": "treatment == 0", "weights": weights},
        a0=1,
        questions=[{"claim": "difference < 0", "threshold": 0.9}],
    )
    assert analysis.hidden_bias.bias.tolist() == pytest.approx([1.689], rel=0.01)
    assert "had multiplied the odds of the event of the historical controls by 1.6" in str(analysis)


@pytest.mark.parametrize(
    ("history", "control", "treated", "a0", "within"),
    [
        ((80, 200), (15, 40), (20, 80), 1, 0.01),
        ((80, 200), (15, 40), (16, 80), "beta(1, 1)", 0.01),
        ((30, 100), (0, 0), (6, 50), 1, 0.01),
        # Without events, and at an odds ratio of 0.09, the approximation is 6% off, as the manual says.
        ((0, 150), (3, 40), (0, 80), 1, 0.065),
    ],
)
def test_replaced_counts_are_close_to_a_shift_of_the_log_odds(history, control, treated, a0, within):
    current = {"treated": counts(*treated)} | ({"control": counts(*control)} if control[1] else {})
    found = two_arms(current=current, historical=counts(*history), a0=a0, questions=["difference < 0"]).hidden_bias
    risk = (np.arange(4000) + 0.5) / 4000
    powers = np.ones(1) if a0 == 1 else (np.arange(500) + 0.5) / 500
    below = stats.beta.cdf(risk, treated[0] + 1, treated[1] - treated[0] + 1)

    def probability(shift):
        earlier = stats.binom.logpmf(*history, special.expit(special.logit(risk) + shift))
        weights = special.softmax(powers[:, None] * earlier, axis=1).sum(axis=0) * stats.binom.pmf(*control, risk)
        return weights @ below / weights.sum()

    near = np.log(found.bias[0])
    true = optimize.brentq(lambda shift: probability(shift) - found.threshold[0], near - 0.2, near + 0.2)
    assert near == pytest.approx(true, abs=within)


def test_a_rate_ratio_matches_the_gamma_posteriors():
    found = powerprior.analyse(
        model="poisson",
        current={"control": {"events": 20, "exposure": 50}, "treated": {"events": 25, "exposure": 100}},
        historical={"control": {"events": 90, "exposure": 200}, "treated": {"events": 5, "exposure": 20}},
        priors={"lambda": "gamma(1, 1)"},
        a0=0.5,
        questions=[{"claim": "ratio < 1", "threshold": 0.975}],
    ).hidden_bias
    true = optimize.brentq(lambda ratio: stats.beta.cdf(111 / (162 + 100 * ratio), 28.5, 66) - 0.975, 1, 3)
    assert (found.scale[0], found.bias[0]) == ("rate ratio", pytest.approx(true, rel=1e-3))


def test_a_biased_estimate_has_a_tipping_point_on_each_side_of_an_equivalence_claim():
    found = powerprior.analyse(
        model="estimate",
        current={"estimate": 0.1, "se": 0.2},
        historical={"estimate": 0, "se": 0.1},
        priors={"effect": "normal(0, 1000)"},
        a0=1,
        questions=[{"claim": "-0.3 < effect < 0.3", "threshold": 0.95}],
    ).hidden_bias
    mean = optimize.brentq(lambda mean: np.diff(stats.norm.cdf([-0.3, 0.3], mean, 125**-0.5))[0] - 0.95, 0, 0.3)
    assert found.bias.tolist() == pytest.approx([(0.02 - mean) / 0.8, (0.02 + mean) / 0.8], abs=1e-3)


@pytest.mark.parametrize("keys", [{"model": "linear", "formula": "y ~ arm + x"}, {"model": "gaussian", "a0": 0.5}])
def test_taking_the_difference_off_the_controls_puts_the_probability_at_its_threshold(keys):
    rng = np.random.default_rng(1)
    trial, earlier = (pd.DataFrame({"arm": np.arange(n) % 2, "x": rng.normal(size=n)}) for n in (60, 200))
    for frame in (trial, earlier):
        frame["y"] = 100 + 4 * frame.arm + rng.normal(0, 10, len(frame))
    study = {"formula": "y ~ 1", "arms": ARMS, "current": trial, "questions": ["difference > 0"], "a0": 1} | keys
    row = powerprior.analyse(**study, historical=earlier).hidden_bias.iloc[0]
    corrected = earlier.assign(y=earlier.y - row.bias * (earlier.arm == 0))
    again = powerprior.analyse(**study, historical=corrected, hidden_bias=False)
    assert (row.scale, again.questions.probability[0]) == ("difference", pytest.approx(row.threshold, abs=1e-4))


def test_a_sampled_model_matches_quadrature_within_its_error():
    frame = pd.DataFrame({"arm": [0, 1, 0], "y": [15, 16, 80], "n": [40, 80, 200]})
    study = {"model": "logistic", "formula": "y | trials(n) ~ arm", "current": frame[:2], "historical": frame[2:]}
    priors = {"Intercept": "normal(0, 100)", "arm": "normal(0, 100)"}
    found = powerprior.analyse(**study, priors=priors, a0=1, questions=["arm < 0"], hidden_bias=True).hidden_bias

    def probability(shift):
        def density(x):
            return stats.binom.pmf(15, 40, special.expit(x)) * stats.binom.pmf(80, 200, special.expit(x + shift))

        x = np.linspace(-4, 2, 2001)
        return integrate.simpson(density(x) * stats.beta.cdf(special.expit(x), 16, 64)) / integrate.simpson(density(x))

    true = np.exp(optimize.brentq(lambda shift: probability(shift) - found.threshold[0], 0, 2))
    assert found["of"][0] == "historical patients with arm = 0"
    assert abs(found.bias[0] - true) < 4 * found.mcse[0] < 0.2 * true


@pytest.mark.parametrize(
    "keys",
    [
        {"robust": {"vague_weight": 0.1}},
        {"a0": None, "map": {"mean": "normal(0, 20)", "heterogeneity": "half_normal(0.1)"}},
    ],
)
def test_other_ways_of_borrowing_are_repeated_as_they_are(keys):
    def study(mean):
        current = {"control": {"mean": 0.1, "sd": 1, "n": 20}, "treated": {"mean": 0.55, "sd": 1, "n": 80}}
        history = {"mean": mean, "sd": 1, "n": 300}
        return {"model": "gaussian", "sigma": 1, "current": current, "historical": history, "a0": 1} | keys

    asked = {"questions": ["difference > 0"], "priors": {"mu": "normal(0, 20)"}}
    if "robust" in keys:
        asked["robust"] = keys["robust"] | {"vague": {"mu": "normal(0, 1)"}}
    row = powerprior.analyse(**study(0) | asked, hidden_bias=True).hidden_bias.iloc[0]
    again = powerprior.analyse(**study(-row.bias) | asked)
    assert again.questions.probability[0] == pytest.approx(row.threshold, abs=1e-4)


def test_a_dip_between_two_steps_is_found():
    def chances(shift):
        return np.array([[special.ndtr(2.5 - np.exp(-2 * (shift - 2.5) ** 2)), 0]])

    curve = BiasCurve(chances, chances(0), [Rule(special.ndtr(1.6))])
    curve.explore(1, 10, finely=False)
    assert curve.crossing(0, -1) is None
    assert curve.crossing(0, 1).bias == pytest.approx(2.5 - np.sqrt(-np.log(0.9) / 2), abs=0.01)


def test_a_claim_has_one_tipping_point_for_each_threshold():
    questions = [{"claim": "difference < 0", "threshold": threshold} for threshold in (0.9, 0.975)]
    analysis = two_arms(questions=questions, decision={"success": questions[1:]})
    assert analysis.hidden_bias.threshold.tolist() == [0.9, 0.975]
    assert "difference < 0, at the threshold of 0.9, would no longer" in str(analysis)


def test_a_decision_that_no_bias_changes_is_given_with_the_range():
    analysis = two_arms(historical=counts(2, 5), questions=["difference < 0.3"])
    assert analysis.hidden_bias.bias.isna().all()
    assert "stays accepted" in str(analysis) and "by anything from 0.050 to 20." in str(analysis)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: two_arms(a0=0), "nothing is borrowed"),
        (lambda: two_arms(historical={"treated": counts(3, 9)}), "nothing is borrowed from historical controls"),
        (lambda: two_arms(hidden_bias=False), "`hidden_bias: false`"),
        (lambda: two_arms(questions=[]), "no claim"),
        (lambda: two_arms().with_a0(0.5), "needs the data's rows"),
        (lambda: powerprior.analyse(EXAMPLES / "logistic" / "study.yaml", a0=1), "add `hidden_bias: true`"),
        (lambda: powerprior.analyse(EXAMPLES / "registry" / "study.yaml", separate="hazard"), "its own baseline"),
    ],
)
def test_the_report_says_why_it_has_no_tipping_point(make, reason):
    analysis = make()
    assert analysis.hidden_bias is None and reason in bias.section(analysis._record)[0]


def test_only_a_single_arm_trial_leads_its_caveats_with_it(tmp_path):
    assert str(two_arms()).startswith("Risk difference")
    single = two_arms(current={"treated": counts(20, 80)})
    first = str(single).splitlines()[0]
    assert "no controls of its own" in first and "would no longer be accepted" in first and not single.findings
    single.save(tmp_path)
    assert str(powerprior.load(tmp_path)) == str(single)
    assert (tmp_path / "figures" / "hidden_bias.png").exists() and (tmp_path / "bias_curve.csv").exists()
