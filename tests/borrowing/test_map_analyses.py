"""Analyses under a MAP prior, against another program and brute force."""

import re

import numpy as np
import pandas as pd
import pytest
from meta_oracle import CROHN, MAP, SPONDYLITIS, counts, of_risks, predictive
from scipy import stats

import powerprior
from powerprior.errors import InputError

ENDS, LEVELS = ["lower", "median", "upper"], [0.025, 0.5, 0.975]
MEANS = {"heterogeneity": "half_normal(44)", "mean": "normal(0, 88)"}


def of_counts(control=(1, 6), treated=(14, 23), history=SPONDYLITIS, **keys):
    current = dict(zip(("control", "treated"), counts([control, treated]), strict=True))
    historical = [{"control": each} for each in counts(history)]
    stated = {"model": "bernoulli", "historical": historical, "map": MAP, "questions": ["difference > 0"]}
    return powerprior.analyse(current=current, **stated | keys)


def row(found, name):
    return found.summary.set_index("parameter").loc[name]


@pytest.fixture(scope="module")
def robust():
    return of_counts(robust={"vague_weight": 0.2})


def test_the_robust_prior_gives_the_results_of_another_program(robust):
    control = row(robust, "control")[["mean", "lower", "upper"]].tolist()
    assert control == pytest.approx([0.2415, 0.0948, 0.4232], abs=0.001)
    assert robust.questions.probability.item() == pytest.approx(0.9945, abs=0.0001)
    assert row(robust, "vague_weight")["mean"] == pytest.approx(0.0974, abs=0.0001)
    tau, _, predicted = robust.map_prior.itertuples()
    found = [tau.mean, predicted.mean, predicted.sd, predicted.lower, predicted.median, predicted.upper]
    assert found == pytest.approx([0.3795, 0.2583, 0.0874, 0.1108, 0.2486, 0.4714], abs=0.001)
    assert predicted.elir == pytest.approx(37.0, abs=0.05)


@pytest.mark.parametrize(
    ("control", "treated", "history"),
    [((3, 6), (14, 23), SPONDYLITIS), ((95, 100), (5, 9), SPONDYLITIS), ((3, 30), (40, 300), [(0, 40), (0, 25)])],
)
def test_every_contrast_of_risks_agrees_with_brute_force(control, treated, history):
    found = of_counts(control, treated, history)
    risks, masses = of_risks(history)
    masses = masses * stats.binom.pmf(*control, risks)
    masses, arm = masses / masses.sum(), stats.beta(1 + treated[0], 1 + treated[1] - treated[0])
    odds, odds_moments = risks / (1 - risks), stats.betaprime(*arm.args).moment
    for name, boundary, moments in (
        ("difference", lambda c: risks + c, lambda k: masses @ ((arm.mean() - risks) ** k + (k - 1) * arm.var())),
        ("ratio", lambda c: risks * c, lambda k: arm.moment(k) * (masses @ risks**-k)),
        ("odds_ratio", lambda c: odds * c / (1 + odds * c), lambda k: odds_moments(k) * (masses @ odds**-k)),
    ):
        own = row(found, name)
        assert [masses @ arm.cdf(boundary(end)) for end in own[ENDS]] == pytest.approx(LEVELS, abs=2e-5)
        assert [own["mean"], own["sd"] ** 2 + own["mean"] ** 2] == pytest.approx([moments(1), moments(2)], rel=1e-3)
        assert (found.draws[name] < own["median"]).mean() == pytest.approx(0.5, abs=0.03)


def test_rates_and_their_robust_weight_agree_with_brute_force():
    history = [(12, 100), (0, 15), (30, 180)]
    found = powerprior.analyse(
        model="poisson",
        historical=[{"control": {"events": y, "exposure": t}} for y, t in history],
        current={"control": {"events": 14, "exposure": 40}, "treated": {"events": 9, "exposure": 80}},
        priors={"lambda": "gamma(0.5, 0.1)"},
        map=MAP,
        robust={"vague_weight": 0.3, "vague": {"lambda": "gamma(1, 5)"}},
        questions=["ratio < 0.5"],
    )
    u = np.arange(-20, 15, 0.025)
    rates, taus = np.exp(u), np.arange(0.04, 7, 0.08)
    likelihoods = [stats.poisson.pmf(y, t * rates) for y, t in history]
    masses = predictive(u, likelihoods, stats.halfnorm(), stats.norm(0, 2), taus)[0]
    parts = np.array([0.7 * masses, 0.3 * stats.gamma.pdf(rates, 1, scale=1 / 5) * rates * 0.025])
    parts *= stats.poisson.pmf(14, 40 * rates)
    parts /= parts.sum()
    assert row(found, "vague_weight")["mean"] == pytest.approx(parts[1].sum(), abs=1e-4)
    wanted = parts.sum(axis=0) @ stats.gamma.cdf(0.5 * rates, 9.5, scale=1 / 80.1)
    assert found.questions.probability.item() == pytest.approx(wanted, abs=1e-4)
    assert row(found, "ratio")["mean"] == pytest.approx(9.5 / 80.1 * parts.sum(axis=0) @ (1 / rates), rel=1e-3)
    assert np.isinf(found.map_prior["mean"].iloc[-1])


@pytest.mark.parametrize("known", [True, False])
def test_means_and_their_robust_weight_agree_with_brute_force(known):
    found = powerprior.analyse(
        model="gaussian",
        historical=[{"control": {"n": n, "mean": mean, "sd": 88}} for n, mean in CROHN],
        current={"control": {"n": 20, "mean": -109, "sd": 80}, "treated": {"n": 40, "mean": -114, "sd": 90}},
        map=MEANS,
        robust={"vague_weight": 0.2, "vague": {"control": f"normal(-50, {88 if known else 1})"}},
        **({"sigma": 88} if known else {"priors": {"tau": "gamma(2, 10000)"}}),
    )
    u, precisions = np.arange(-700.0, 600), np.array([88.0**-2]) if known else np.linspace(1e-6, 8e-4, 800)

    def likelihood(n, mean, sd):
        """Its shape is (precisions, means), and it has the precision's prior in it."""
        squares = (n - 1) * sd**2 + n * (u - mean) ** 2
        logs = (n / 2 + 1) * np.log(precisions[:, None]) - precisions[:, None] * (squares / 2 + 10000)
        return np.exp(logs - logs.max())

    likelihoods = [likelihood(n, mean, 88).sum(axis=0) for n, mean in CROHN]
    masses = predictive(u, likelihoods, stats.halfnorm(0, 44), stats.norm(0, 88), np.arange(1.5, 250, 3))[0]
    current = likelihood(20, -109, 80)
    parts = np.array([0.8 * masses * current, 0.2 * stats.norm.pdf(u, -50, precisions[:, None] ** -0.5) * current])
    parts /= parts.sum()
    assert row(found, "vague_weight")["mean"] == pytest.approx(parts[1].sum(), abs=2e-4)
    control, treated = parts.sum(axis=(0, 1)), row(found, "treated")
    assert row(found, "control")["mean"] == pytest.approx(control @ u, abs=0.01)
    arm = (
        stats.norm(treated["mean"], treated.sd)
        if known
        else stats.t(44, treated["mean"], treated.sd * (42 / 44) ** 0.5)
    )
    assert [control @ arm.cdf(u + end) for end in row(found, "difference")[ENDS]] == pytest.approx(LEVELS, abs=2e-4)
    ratios = [control @ np.where(u > 0, arm.cdf(u * end), arm.sf(u * end)) for end in row(found, "ratio")[ENDS]]
    assert ratios == pytest.approx(LEVELS, abs=2e-4)
    if not known:
        assert row(found, "tau_control")["mean"] == pytest.approx(parts.sum(axis=(0, 2)) @ precisions, rel=1e-3)


def test_ratios_without_heterogeneity_are_pooled():
    common = {
        "model": "estimate",
        "scale": "ratio",
        "historical": [{"estimate": 0.5, "se": 0.13}, {"estimate": 0.6, "se": 0.2}],
        "current": {"estimate": 0.67, "se": 0.7},
        "priors": {"effect": "normal(0, 2)"},
        "questions": ["ratio < 0.6"],
    }
    found = powerprior.analyse(map=MAP | {"heterogeneity": "half_normal(0.0005)"}, **common)
    pooled = powerprior.analyse(a0=1, **common)
    pd.testing.assert_frame_equal(found.summary, pooled.summary[:2], atol=1e-5)
    assert found.questions.probability.item() == pytest.approx(pooled.questions.probability.item(), abs=1e-5)


def test_a_claim_on_both_arms_is_simulated_with_its_error():
    exact, drawn = of_counts(
        questions=["difference > 0.3", "treated - control * 1.000001 > 0.3"]
    ).questions.itertuples()
    assert drawn.probability == pytest.approx(exact.probability, abs=4 * drawn.mcse)
    assert 0 < drawn.mcse < 0.001


def test_a_conflict_is_found_only_where_there_is_one(robust):
    assert "not surprising under the MAP prior" in str(robust)
    assert "conflicts with what is borrowed" in str(of_counts((45, 50)))


def test_historical_treated_arms_are_left_out_and_that_is_said(robust):
    historical = [{"control": each, "treated": {"events": 0, "trials": 50}} for each in counts(SPONDYLITIS)]
    with pytest.warns(UserWarning, match="leaves out the treated patients of 8 historical sets"):
        found = of_counts(historical=historical, robust={"vague_weight": 0.2})
    pd.testing.assert_frame_equal(found.summary, robust.summary)
    assert found.prior_check.group.tolist() == ["control"]
    assert "can be borrowed too" not in str(found)


def test_weights_multiply_a_studys_likelihood():
    rows = pd.DataFrame({"y": [1] * 10 + [0] * 30, "w": 0.5})
    common = {"model": "bernoulli", "formula": "y ~ 1", "current": rows[5:20], "map": MAP}
    weighted = powerprior.analyse(historical=[{"file": rows, "weights": "w"}], **common)
    pd.testing.assert_frame_equal(weighted.summary, powerprior.analyse(historical=[rows[::2]], **common).summary)


def test_a_saved_analysis_opens_whole_and_never_speaks_of_a0(robust, tmp_path):
    robust.save(tmp_path)
    again = powerprior.load(tmp_path)
    assert str(again) == str(robust)
    pd.testing.assert_frame_equal(again.map_studies, pd.read_csv(tmp_path / "map_studies.csv"), check_dtype=False)
    assert again.tipping.parameter.tolist() == ["vague_weight"]
    page = re.sub(r'"data:[^"]*"|<style>.*</style>', "", (tmp_path / "report.html").read_text(), flags=re.DOTALL)
    assert "figure-map_studies" in page
    assert not re.search(r"\ba0\b|power prior|patients borrowed", page + str(again), re.IGNORECASE)
    with pytest.raises(InputError, match="has no a0 to change"):
        again.with_a0(0.5)


def test_it_serves_as_an_alternative(robust):
    found = of_counts(map=None, alternatives=[{"name": "MAP", "map": MAP, "robust": {"vague_weight": 0.2}}], a0=0.5)
    own = found.alternatives.query("borrowing == 'MAP'")
    assert own["mean"].tolist() == pytest.approx(robust.summary["mean"].tolist())


def test_what_cannot_have_a_map_prior_is_refused():
    rows = pd.DataFrame({"y": [0, 1, 1, 0, 1, 0], "x": [1.0, 2, 3, 4, 5, 7]})
    for model in ("logistic", "linear"):
        with pytest.raises(InputError, match=f"`{model}` has several parameters. Borrow with `a0`"):
            powerprior.analyse(model=model, formula="y ~ x", historical=[rows], current=rows[:5], map=MAP)
    with pytest.raises(InputError, match="always worked out by quadrature"):
        of_counts(method="pooled")
    with pytest.raises(InputError, match="no historical set has one"):
        of_counts(historical=[{"treated": {"events": 3, "trials": 9}}])
