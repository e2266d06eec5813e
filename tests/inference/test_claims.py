import numpy as np
import pytest
from scipy import optimize, stats
from support import CASES

import powerprior
from powerprior import InputError
from powerprior.study.questions import parse_questions

NAMES = ["x", "arm[T.Drug A]", "I(age > 60)", "x:y", "log(dose)", "2nd", "exp"]


def question(claim):
    return parse_questions([claim], NAMES)[0]


@pytest.mark.parametrize(
    ("claim", "text", "admitted"),
    [
        ("x < 1", "x < 1", [0]),
        ("x<=1", "x <= 1", [0, 1]),
        ("X > 1", "x > 1", [2, 3]),
        ("x ≥ 1", "x >= 1", [1, 2, 3]),
        ("1 > x", "x < 1", [0]),
        ("0 < x <= 2", "0 < x <= 2", [1, 2]),
        ("3 > x >= 1", "1 <= x < 3", [1, 2]),
        ("1 <= x <= 1", "1 <= x <= 1", [1]),
        ("-x^2 < −2 * 2", "-x^2 < -4", [3]),
        ("x > 1.0000001", "x > 1.0000001", [2, 3]),
    ],
)
def test_comparisons_mean_what_they_say(claim, text, admitted):
    parsed = question(claim)
    assert parsed.claim == text and question(text) == parsed
    assert np.flatnonzero(parsed.event(["x"]).holds(np.arange(4.0)[None])).tolist() == admitted


@pytest.mark.parametrize("name", NAMES)
def test_a_name_may_hold_symbols(name):
    assert question(f"{name} > 0").expression == name
    assert question(f"2 * ({name.replace(' ', '')}) > `x`").parameters[0] == name


def test_intervals_of_the_parameter_are_the_same_event():
    """Random chains of operations on one parameter, against their direct evaluation."""
    rng = np.random.default_rng(1)
    forms = ["exp({e})", "log({e})", "sqrt({e})", "abs({e})", "plogis({e})", "qlogis({e})", "-({e})"]
    forms += [form for op in "+-*/" for form in (f"({{e}}) {op} {{c}}", f"{{c}} {op} ({{e}})")]
    x, informative = rng.normal(size=(1, 500)), 0
    for _ in range(300):
        text = "x"
        for form in rng.choice(forms, rng.integers(1, 4)):
            text = form.format(e=text, c=rng.choice([-2.5, -0.5, 0.7, 3]))
        low, high = np.sort(rng.normal(size=2))
        event = question(rng.choice([f"{text} < {high}", f"{text} > {low}", f"{low} < {text} < {high}"])).event(["x"])
        inside = sum(((a < x[0]) & (x[0] < b) for a, b in event.spans), np.zeros(500))
        assert np.array_equal(inside, event.holds(x)), event.question.claim
        informative += 0 < inside.mean() < 1
    assert informative > 150


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ("x", "one comparison"),
        ("1 < x > 0", "the same way"),
        ("2 < x < 1", "no value lies"),
        ("1 < 2", "a parameter must stand"),
        ("x < 1 / 0", "not a finite number"),
        ("(x < 1", "not closed"),
        ("x < 0,5", "cannot be read"),
        ("x < 5%", "cannot be read"),
        ("x x < 1", "out of place"),
        ("cos(x) < 1", "The functions are"),
        ("hazard_ratio < 1", "states its `arms`"),
        ("(" * 5000, "too long"),
    ],
)
def test_mistakes(claim, message):
    with pytest.raises(InputError, match=message):
        question(claim)


def test_whole_numbers():
    found = powerprior.analyse(CASES / "discrete_claim" / "study.yaml").questions
    assert np.all(np.abs(found.probability - [0.899, 0.574, 0.019]) < 4 * found.mcse + 0.0005)


def test_a_claim_on_a_ratio_is_the_claim_on_its_logarithm():
    claims = ["exp(treatment) < 0.8", f"treatment < {np.log(0.8)}", "log(treatment) < 0"]
    with pytest.warns(UserWarning, match="'log.treatment.' has no value"):
        found = powerprior.analyse(CASES / "ratio_claim" / "study.yaml", questions=claims, tolerance=0.05).questions
    assert 0.05 < found.probability[0] == found.probability[1]


def test_tipping_points_at_tiny_a0():
    def chance(a0, value):
        return stats.gamma.cdf(value, 4.5 + 12_000 * a0, scale=1 / (120.01 + 150_000 * a0))

    claims = ["lambda < 0.0875", "lambda < 0.079", {"claim": "lambda < 0.079", "threshold": 0.95}]
    analysis = powerprior.analyse(CASES / "poisson_tipping" / "study.yaml", questions=claims)
    both = [optimize.brentq(lambda a0: chance(a0, 0.0875) - 0.975, *ends) for ends in ((0, 0.003), (0.003, 1))]
    assert analysis._record.fixed.tipping_points[0][:, 0] == pytest.approx(both, rel=1e-3)
    # The second claim starts at 0.9745 and falls, so it tips only under a lower threshold.
    assert chance(np.geomspace(1e-12, 1, 500), 0.079).max() < 0.975
    assert analysis.questions.crossings.tolist() == [2, 0, 1]
    assert chance(analysis.questions.tipping_point[2], 0.079) == pytest.approx(0.95, abs=1e-5)


@pytest.mark.parametrize("trials", [10**3, 10**6, 10**9])
def test_a_tipping_point_at_any_size_of_history(trials):
    historical = {"events": trials // 2, "trials": trials}
    analysis = powerprior.analyse(
        model="bernoulli", current={"events": 2, "trials": 30}, historical=historical, questions=["0.01 < theta < 0.3"]
    )
    law = stats.beta(3 + (half := analysis.questions.tipping_point[0] * trials / 2), 29 + half)
    assert law.cdf(0.3) - law.cdf(0.01) == pytest.approx(0.975, abs=2e-5)


def test_a_tipping_point_where_the_probability_is_steep():
    """The history lies 300 SD away, so the probability falls from 1 to 0 within a few percent of a0."""
    current, historical = {"events": 20_000, "trials": 100_000}, {"events": 80_000, "trials": 100_000}
    analysis = powerprior.analyse(model="bernoulli", current=current, historical=historical, questions=["theta < 0.4"])
    a0 = analysis.questions.tipping_point[0]
    assert stats.beta.cdf(0.4, 20_001 + 80_000 * a0, 80_001 + 20_000 * a0) == pytest.approx(0.975, abs=1e-4)


def test_each_set_has_its_own_tipping_point():
    historical = [{"events": 60, "trials": 100}, {"events": 10, "trials": 100}, {"events": 5, "trials": 50}]
    analysis = powerprior.analyse(
        model="bernoulli",
        current={"events": 4, "trials": 40},
        historical=historical,
        a0=["beta(1, 1)", "beta(1, 1)", 0.5],
        questions=["theta < 0.25"],
    )
    found = analysis._record.borrowed.set_tipping
    assert [each.set for each in found] == [0, 1, 2] and len(found[0].points) == 1

    def chance(index, value):
        a0 = np.array([*analysis.summary["mean"][1:3], 0.5])
        a0[index] = value
        return stats.beta.cdf(0.25, 5 + a0 @ [60, 10, 5], 37 + a0 @ [40, 90, 45])

    for each in found:
        ends = [chance(each.set, value) >= 0.975 for value in (0, 1)]
        assert each.accepted_at_zero == ends[0] and len(each.points) == (ends[0] != ends[1])
        assert [chance(each.set, a0) for a0, _ in each.points] == pytest.approx([0.975] * len(each.points), abs=2e-5)


def test_an_a0_above_one_is_a_finding_until_it_is_replaced():
    with pytest.warns(UserWarning, match=r"a0 goes above 1 .* If 50% was meant, write 0.5"):
        analysis = powerprior.analyse(CASES / "a0_fifty" / "study.yaml")
    assert analysis.with_a0(0.5).findings == ()
    assert "above 1" in analysis.with_a0("uniform(0, 1.5)").findings[0]
