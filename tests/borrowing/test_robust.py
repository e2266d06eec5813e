"""Analyses under a robust prior, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import powerprior
from powerprior.borrowing.power.analyser import PowerAnalyser
from powerprior.report import methods

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LEVELS = (0.025, 0.5, 0.975)
STATISTICS = ["mean", "sd", "lower", "median", "upper"]


def counts(events, trials):
    return {"events": events, "trials": trials}


TWO_ARMS = {
    "model": "bernoulli",
    "historical": [{"control": counts(60, 200)}],
    "current": {"control": counts(9, 60), "treated": counts(42, 120)},
    "priors": {"theta": "beta(0.5, 0.5)"},
    "questions": ["difference > 0.03"],
}


def two_arms_by_quadrature(weight):
    """Return the controls' posterior as weighted beta distributions, with the vague one last, and each one's a0."""
    points, shares = np.polynomial.legendre.leggauss(200)
    root = (points + 1) / 2
    a0, prior = np.append(root**2, 0), np.append(shares * root * (1 - weight), weight)
    first, second = np.append(0.5 + 60 * a0[:-1], 1), np.append(0.5 + 140 * a0[:-1], 1)
    weights = prior * np.exp(special.betaln(first + 9, second + 51) - special.betaln(first, second))
    return stats.beta(first + 9, second + 51), weights / weights.sum(), a0


def chance_by_quadrature(weight):
    control, weights, _ = two_arms_by_quadrature(weight)
    treated = stats.beta(42.5, 78.5).ppf((np.arange(400) + 0.5) / 400)
    return (control.cdf(treated[:, None] - 0.03) @ weights).mean()


@pytest.fixture(scope="module")
def two_arms():
    return powerprior.analyse(**TWO_ARMS, robust={"vague_weight": 0.2})


def test_two_arms_agree_with_quadrature(two_arms):
    control, weights, a0 = two_arms_by_quadrature(0.2)
    mean = weights @ control.mean()
    quantiles = [optimize.brentq(lambda x, level=level: weights @ control.cdf(x) - level, 0, 1) for level in LEVELS]
    summary = two_arms.summary.set_index("parameter")
    expected = [mean, np.sqrt(weights @ control.moment(2) - mean**2), *quantiles]
    assert summary.loc["control", STATISTICS].tolist() == pytest.approx(expected, abs=1e-5)
    assert summary.loc["treated", "mean"] == pytest.approx(42.5 / 121), "it keeps its initial prior"
    assert summary.loc["vague_weight", "mean"] == pytest.approx(weights[-1], abs=1e-5)
    assert summary.loc["a0", "mean"] == pytest.approx(weights @ a0 / (1 - weights[-1]), abs=1e-5)
    assert two_arms.borrowing.loc[0, ["patients", "lower"]].tolist() == pytest.approx([200 * weights @ a0, 0], abs=0.01)
    assert two_arms.questions["probability"][0] == pytest.approx(chance_by_quadrature(0.2), abs=1e-4)
    assert two_arms.draws["control"].mean() == pytest.approx(mean, abs=4 * expected[1] / np.sqrt(4000))


def test_the_decision_tips_where_the_probability_meets_its_threshold():
    questions = [{"claim": "difference > 0.03", "threshold": 0.98}, {"claim": "difference > 0", "threshold": 0.5}]
    analysis = powerprior.analyse(**TWO_ARMS | {"questions": questions}, robust={"vague_weight": 0.2})
    tips, never = analysis.tipping.query("parameter == 'vague_weight'").itertuples()
    assert chance_by_quadrature(tips.tipping_point) == pytest.approx(0.98, abs=1e-4)
    assert not tips.accepted_below
    assert np.isnan(never.tipping_point)
    assert never.accepted_below
    assert f"accepted if the vague part's prior weight is over {tips.tipping_point:.3f}." in repr(analysis)


def test_the_sentences_say_what_leaves_out_the_vague_part(two_arms):
    text = repr(two_arms) + " ".join(methods.paragraphs(two_arms._record))
    weight = two_arms_by_quadrature(0.2)[1][-1]
    for part in (
        f"raised the weight of the robust prior's vague part from 0.2 to {weight:.3f}",
        f"borrowed about {two_arms.borrowing['patients'][0]:.0f} of 200",
        f"In events, that is about {0.3 * two_arms.borrowing['patients'][0]:.0f} of 60",
        "with no vague part.",
        "Within the prior from history, the weight a0",
        "The vague part had control ~ beta(1, 1).",
    ):
        assert part in text


def test_a_saved_analysis_opens_whole_and_is_not_reweighted(two_arms, tmp_path):
    two_arms.save(tmp_path)
    loaded = powerprior.load(tmp_path)
    assert repr(loaded) == repr(two_arms)
    pd.testing.assert_frame_equal(loaded.tipping, two_arms.tipping)
    assert "The robust prior" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "figures" / "vague_weight.png").exists()
    with pytest.raises(powerprior.InputError, match="no fits of its robust prior's vague part"):
        loaded.with_a0(0.5)


def test_a_moment_that_one_part_lacks_is_infinite_and_quantiles_span_the_decades():
    current = {"control": counts(0, 10), "treated": counts(5, 10)}
    robust = {"vague_weight": 0.9, "vague": {"theta": "beta(0.01, 1)"}}
    summary = powerprior.analyse(**TWO_ARMS | {"current": current}, a0=1, robust=robust).summary.set_index("parameter")
    weight = summary.loc["vague_weight", "mean"]
    ends = summary.loc["control", STATISTICS[2:]].to_numpy(float)
    levels = weight * stats.beta.cdf(ends, 0.01, 11) + (1 - weight) * stats.beta.cdf(ends, 60.5, 150.5)
    assert levels == pytest.approx(LEVELS, abs=1e-6)
    assert summary.loc["ratio", "mean"] == np.inf


def test_a_vague_part_that_cannot_win_is_a_finding(two_arms):
    robust = {"vague_weight": 0.5, "vague": {"theta": "beta(0.001, 0.001)"}}
    (finding,) = powerprior.analyse(**TWO_ARMS, a0=1, robust=robust).findings
    assert "about 500 times as thinly" in finding
    assert not two_arms.findings


def trial(seed, size, intercept, treated):
    rng = np.random.default_rng(seed)
    x, trt = rng.integers(0, 3, size) - 1.0, (np.arange(size) % 2) * treated
    return pd.DataFrame({"y": rng.binomial(1, special.expit(intercept + 0.5 * x - 0.6 * trt)), "x": x, "trt": trt})


REGRESSION = {
    "model": "logistic",
    "formula": "y ~ x + trt",
    "current": trial(1, 160, 0.4, 1),
    "historical": [trial(2, 200, -0.5, 0)],
    "priors": {"coefficients": "normal(0, 2.5)"},
    "robust": {"vague_weight": 0.3, "vague": {"intercept": "normal(-0.5, 2)", "x": "normal(0.5, 2)"}},
}


def regression_by_quadrature():
    """Return the vague part's posterior weight, and a grid of `trt` with its posterior, under a0 ~ beta(1, 1)."""

    def log_likelihood(data, intercept, slope, effect):
        total = 0.0
        for (x, trt), y in data.groupby(["x", "trt"])["y"]:
            eta = intercept + slope * x + effect * trt
            total = total + y.sum() * eta - len(y) * np.logaddexp(0, eta)
        return total

    # The grid is dense where the likelihoods are, and reaches the prior's tails.
    steps = np.linspace(-4.2, 4.2, 101)
    line, width = 0.4 * np.sinh(steps), 0.4 * np.cosh(steps) * (steps[1] - steps[0])
    intercept, slope, effect = line[:, None, None], line[None, :, None], np.linspace(-3.5, 2, 276)
    area = np.outer(width, width)[..., None]
    history = log_likelihood(REGRESSION["historical"][0], intercept, slope, 0)
    initial = area * stats.norm.pdf(intercept, 0, 2.5) * stats.norm.pdf(slope, 0, 2.5)
    points, shares = np.polynomial.legendre.leggauss(60)
    informative = 0
    for root, share in zip((points + 1) / 2, shares, strict=True):
        powered = initial * np.exp(root**2 * (history - history.max()))
        informative = informative + share * root * powered / powered.sum()
    vague = area * stats.norm.pdf(intercept, -0.5, 2) * stats.norm.pdf(slope, 0.5, 2)
    current = np.exp(log_likelihood(REGRESSION["current"], intercept, slope, effect)) * stats.norm.pdf(effect, 0, 2.5)
    parts = np.array([(0.7 * informative * current).sum(axis=(0, 1)), (0.3 * vague * current).sum(axis=(0, 1))])
    return parts[1].sum() / parts.sum(), effect, parts.sum(axis=0) / parts.sum()


def test_a_regression_agrees_with_quadrature_within_its_errors():
    weight, effect, posterior = regression_by_quadrature()
    below, mean = np.cumsum(posterior) - posterior / 2, posterior @ effect
    analysis = powerprior.analyse(**REGRESSION, questions=["trt < 0"], tolerance=0.002)
    summary, errors = (table.set_index("parameter")[STATISTICS] for table in (analysis.summary, analysis.errors))
    expected = [mean, np.sqrt(posterior @ (effect - mean) ** 2), *np.interp(LEVELS, below, effect)]
    assert (np.abs(summary.loc["trt"] - expected) < 4 * errors.loc["trt"]).all()
    assert errors.loc["trt"].max() < 0.005
    assert 0.1 < weight < 0.9
    assert summary.loc["vague_weight", "mean"] == pytest.approx(weight, abs=0.001)
    assert analysis.questions["probability"][0] == pytest.approx(np.interp(0, effect, below), abs=0.001)


def test_a_close_decision_of_the_mixture_gets_more_work(monkeypatch):
    first = powerprior.analyse(**REGRESSION, questions=[{"claim": "trt < 0", "threshold": 0.1}]).questions.iloc[0]
    solved = []
    vetted = PowerAnalyser._vetted
    monkeypatch.setattr(PowerAnalyser, "_vetted", lambda self, each: solved.append(self) or vetted(self, each))
    close = [{"claim": "trt < 0", "threshold": first["probability"]}]
    assert powerprior.analyse(**REGRESSION, questions=close).questions["mcse"][0] < 0.6 * first["mcse"]
    assert all(solved.count(each) > 1 for each in solved), "both parts were refined"


MEPOLIZUMAB = {
    "model": "estimate",
    "historical": [{"estimate": -0.694, "se": 0.017**0.5}],
    "current": {"estimate": -0.395, "se": 0.703},
    "priors": {"effect": "normal(0, 1000)"},
    "a0": 1,
    "questions": ["effect < 0"],
}


def test_mepolizumab_in_adolescents_has_the_reference_probability_and_tipping_point():
    robust = {"vague_weight": 0.5, "vague": {"effect": f"normal(0, {12.4**0.5})"}}
    analysis = powerprior.analyse(**MEPOLIZUMAB, robust=robust)
    assert analysis.questions["probability"][0] == pytest.approx(0.9483, abs=1e-4)
    (row,) = analysis.tipping.query("parameter == 'vague_weight'").itertuples()
    assert (row.tipping_point, row.accepted_below) == (pytest.approx(0.3033, abs=1e-4), True)
    assert not analysis.findings


def test_an_estimate_must_state_its_vague_part():
    with pytest.raises(powerprior.InputError, match="an estimate has no patients, so the vague part has no default"):
        powerprior.analyse(**MEPOLIZUMAB, robust={"vague_weight": 0.5})
