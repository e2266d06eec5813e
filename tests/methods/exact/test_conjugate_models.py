"""The closed-form models as users state them, against SciPy and against each other."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import CASES, problem_of

import powerprior
from powerprior import InputError, models
from powerprior.data.sets import DataSet
from powerprior.engines.density import Density
from powerprior.engines.problem import Form

# Several studies have a history in conflict on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STATISTICS = ["mean", "sd", "lower", "median", "upper"]


def case(name, **changes):
    return powerprior.analyse(CASES / name / "study.yaml", **changes)


def table(analysis):
    return analysis.summary.set_index("parameter")[STATISTICS]


def counts(events, trials):
    return {"events": events, "trials": trials}


def test_several_a0_conflict():
    found = case("several_a0_conflict")
    assert table(found).loc["theta", ["mean", "sd"]].tolist() == pytest.approx([0.2704, 0.027], abs=3e-4)
    assert table(found).loc["a0[1]", "mean"] == pytest.approx(0.0041, abs=1e-4)
    assert found.questions.probability[0] == pytest.approx(0.002, abs=5e-4)
    assert found.failures == ()


def test_ratio_few_events():
    found = case("ratio_few_events")
    assert found.questions.probability[0] == pytest.approx(0.9755, abs=5e-5) and found.questions.accepted[0]
    assert table(found).loc["ratio", ["lower", "upper"]].tolist() == pytest.approx([0.000136, 0.01989], rel=2e-3)


def test_ratio_infinite_mean():
    assert table(case("ratio_infinite_mean")).loc["ratio", ["mean", "sd"]].tolist() == [np.inf, np.inf]


@pytest.mark.parametrize("shape", [1.05, 1.5, 3])
def test_a_prior_that_avoids_zero_makes_that_mean_finite(shape):
    """The control arm's E[1 / p] is 1 + (51 + 194 a0) / (6 a0). The sum is even in a0 ^ (shape - 1)."""
    a0 = ((np.arange(200_000) + 0.5) / 200_000) ** (1 / (shape - 1))
    ratio = np.exp(special.betaln(1 + 6 * a0, 51 + 194 * a0) - special.betaln(1 + 6 * a0, 1 + 194 * a0))
    expected = 5 / 52 * (ratio @ (a0 + (51 + 194 * a0) / 6)) / (ratio @ a0)
    found = table(case("ratio_infinite_mean", a0=f"beta({shape}, 1)"))
    assert found.loc["ratio", ["mean", "sd"]].tolist() == pytest.approx([expected, np.inf], rel=1e-3)


@pytest.mark.parametrize(
    ("control", "historical", "a0", "finite"),
    [
        (0, [6], 0.5, 2),
        (0, [6], 0.1, 1),
        (0, [6, 3], "beta(1, 1)", 1),
        (0, [6, 0], "beta(1, 1)", 0),
        (0, [6, 3], "beta(0.5, 1)", 0),
        (0, [6, 3], ["beta(1, 1)", 0.5], 2),
        (1, [6], "beta(1, 1)", 1),
        (1, [6], "beta(2, 2)", 2),
    ],
)
def test_which_moments_of_a_ratio_exist(control, historical, a0, finite):
    current = {"control": counts(control, 50), "treated": counts(4, 50)}
    found = powerprior.analyse(
        model="bernoulli", current=current, historical=[counts(y, 200) for y in historical], a0=a0
    )
    assert np.isfinite(table(found).loc["ratio", ["mean", "sd"]].to_numpy()).sum() == finite


def test_moments_of_a_tiny_regression():
    """The variance's shape is 0.5 + 3 / 2 without borrowing, which leaves it a mean and no SD."""
    rows = pd.DataFrame({"y": [1.0, 2.5, 1.7, 0.3, 2.2, 1.1]})
    study = {"model": "linear", "formula": "y ~ 1", "historical": rows[3:]}
    found = table(powerprior.analyse(current=rows[:3], **study))
    assert np.isfinite(found[["mean", "sd"]].to_numpy()).tolist() == [[True, True], [True, False], [True, True]]
    found = table(powerprior.analyse(current=rows[:1], **study))
    assert np.isfinite(found[["mean", "sd"]].to_numpy()).tolist() == [[True, False], [False, False], [True, True]]


def test_no_events_under_a_prior_that_piles_up():
    none = counts(0, 40)
    found = powerprior.analyse(
        model="bernoulli",
        current={"control": none, "treated": none},
        historical=counts(0, 100),
        priors={"theta": "beta(0.0001, 0.0001)"},
        questions=["difference < 0", "ratio < 1", "difference < 0.041", "odds_ratio > 1e-50"],
    )
    assert found.questions.probability.tolist() == pytest.approx([0.5, 0.5, 1, 1 - 1e-50**1e-4 / 2], abs=1e-4)
    assert not found.summary.isna().any(axis=None)


def test_poisson_no_events():
    found = case("poisson_no_events")
    assert found.questions.probability[0] == pytest.approx(0.954, abs=1e-3) and not found.questions.accepted[0]
    assert table(case("poisson_no_events", a0=0)).loc["lambda", "upper"] == pytest.approx(0.0084, abs=5e-5)


def test_poisson_share():
    found = case("poisson_share")
    assert found.borrowing["size"].tolist() == pytest.approx([20000, 60])
    assert found.borrowing.patients.sum() / 20060 == pytest.approx(0.0023, abs=1e-4)


def test_ancova_default_prior():
    alone = table(case("ancova_default_prior", a0=0))
    assert alone.loc["treatment", ["lower", "upper"]].tolist() == pytest.approx([-2.61, -0.61], abs=0.02)
    assert alone.loc["sigma2", "mean"] == pytest.approx(2.4, rel=0.1)
    assert table(case("ancova_default_prior")).loc["a0", "mean"] == pytest.approx(0.58, abs=0.01)


def trial(seed, size, noise=1.0, origin=0.0, unit=1.0, treated=0.5):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(50, 10, size), (np.arange(size) < treated * size).astype(int)
    y = origin + unit * (5 + 0.3 * x - 2 * arm + 0.02 * x * arm + noise * rng.normal(size=size))
    return pd.DataFrame({"y": y, "x": x, "arm": arm, "w": rng.integers(1, 4, size), "count": rng.poisson(2, size)})


@pytest.mark.parametrize(
    ("size", "noise", "origin", "unit"), [(10, 1, 0, 1), (40, 1e-4, 0, 1), (40, 30, 1e9, 1), (300, 1, 0, 1e-9)]
)
def test_default_priors_give_least_squares(size, noise, origin, unit):
    current = trial(1, size, noise, origin, unit)
    found = table(
        powerprior.analyse(model="linear", formula="y ~ x * arm", current=current, historical=trial(2, 30), a0=0)
    )
    x = np.column_stack([np.ones(size), current.x, current.arm, current.x * current.arm])
    estimate, squares = np.linalg.lstsq(x, current.y - origin)[:2]
    half = stats.t.ppf(0.975, size - 4) * np.sqrt(squares / (size - 4) * np.diag(np.linalg.inv(x.T @ x)))
    for side, sign in (("lower", -1), ("upper", 1)):
        assert np.abs((found[side][:4] - [origin, 0, 0, 0] - estimate) / half - sign).max() < 0.02


def test_outcomes_far_from_a_vague_priors_centre_keep_their_digits():
    def analyse(origin):
        sets = {"current": trial(1, 50, origin=origin), "historical": trial(2, 500, origin=origin, treated=0)}
        priors = {"coefficients": "normal(0, 1e14)", "sigma2": "inv_gamma(1, 1)"}
        return table(powerprior.analyse(model="linear", formula="y ~ x + arm", priors=priors, **sets))

    assert analyse(1e8)[1:].to_numpy() == pytest.approx(analyse(0)[1:].to_numpy(), rel=1e-4)


def test_historical_controls_leave_the_treatments_prior_alone():
    problem = problem_of(trial(1, 20), [trial(2, 200, origin=9, treated=0)], model="linear", formula="y ~ x + arm")
    before, after = (models.closed_form(problem).marginals(np.array([[a0, 0.0]]))[2] for a0 in (0, 1))
    assert (before.location[0], after.location[0]) == pytest.approx((0, 0), abs=1e-9)


ARMS = {"column": "arm", "control": 0, "treated": 1}
STUDIES = {
    "bernoulli": {"model": "bernoulli", "formula": "I(count > 1) ~ 1"},
    "poisson": {"model": "poisson", "formula": "count ~ offset(log(x))"},
    "gaussian": {"model": "gaussian", "formula": "y ~ 1"},
    "two_arm": {"model": "bernoulli", "formula": "I(count > 1) ~ arm", "arms": ARMS},
    "two_rates": {"model": "poisson", "formula": "count ~ arm + offset(log(x))", "arms": ARMS},
    "two_means": {"model": "gaussian", "formula": "y ~ arm", "arms": ARMS},
    "linear": {"model": "linear", "formula": "y ~ x * arm", "arms": ARMS, "separate": ["Intercept"]},
}


@pytest.mark.parametrize("name", STUDIES)
def test_whole_weights_equal_repeated_rows(name):
    sets = {"current": trial(1, 30), "historical": trial(2, 40, treated=0.3)}
    weighted = powerprior.analyse(**{k: {"file": v, "weights": "w"} for k, v in sets.items()}, **STUDIES[name])
    repeated = powerprior.analyse(**{k: v.loc[v.index.repeat(v.w)] for k, v in sets.items()}, **STUDIES[name])
    assert table(weighted).to_numpy() == pytest.approx(table(repeated).to_numpy(), rel=1e-5)
    assert weighted.borrowing.patients[0] == pytest.approx(repeated.borrowing.patients[0])


@pytest.mark.parametrize("name", STUDIES)
def test_draws_follow_the_marginals_and_outcomes_the_draws(name):
    problem = problem_of(trial(1, 30), [trial(2, 40, treated=0.3)], **STUDIES[name])
    family, power, rng = models.closed_form(problem), np.array([[0.4, 1]]), np.random.default_rng(0)
    draws = family.draw(np.repeat(power, 20_000, axis=0), rng)
    assert draws.shape[1] == len(problem.names)
    for marginal, column in zip(family.marginals(power), draws.T, strict=True):
        below = column <= marginal.quantile(np.array([[0.1], [0.5], [0.9]]))
        assert below.mean(axis=1) == pytest.approx([0.1, 0.5, 0.9], abs=0.015)
    if effects := models.effects(problem):
        assert effects(draws[:, : len(problem.parameters)]) == pytest.approx(draws[:, len(problem.parameters) :])
    x = problem.data.get("arm_x", np.ones((2, 1)))
    rows = DataSet("planned", x, np.zeros(2), np.zeros(2), arm=np.arange(2))
    outcomes = models.load(problem.model).simulate(draws[:, : len(problem.parameters)], rows, problem.data, rng)
    means = [problem.names.index(arm) if arm in problem.names else 0 for arm in ("control", "treated")]
    assert np.all(np.abs((outcomes - draws[:, means]).mean(axis=0)) < 4 * outcomes.std(axis=0) / 20_000**0.5)


@pytest.mark.parametrize("name", ["two_arm", "two_rates", "two_means", "linear"])
def test_the_programs_have_the_closed_forms_constants(name):
    """Summed over a wide Student-t, each program's density gives the closed form's integral."""
    from powerprior.engines.laplace import laplace

    problem = problem_of(trial(1, 60), [trial(2, 80, treated=0.3)], **STUDIES[name])
    family, power = models.closed_form(problem), np.array([0.4, 1])
    density = Density(problem.program, problem.fixed(power))
    mode, root = laplace(density)
    law = stats.multivariate_t(np.zeros(len(mode)), df=15, seed=1)
    z = law.rvs(4000)
    points = mode + z @ root.T
    log_weights = density.at(points) - law.logpdf(z) + np.linalg.slogdet(root)[1]
    assert special.logsumexp(log_weights) - np.log(len(z)) == pytest.approx(
        family.log_constant(power[None])[0], abs=0.03
    )
    outputs = density.outputs(points, 1, [density.columns.index(column) for column in problem.parameters.values()])
    for marginal, column in zip(family.marginals(power[None]), outputs.T, strict=False):
        assert special.softmax(log_weights) @ (column < marginal.quantile(np.array([[0.8]]))[0]) == pytest.approx(
            0.8, abs=0.03
        )
    exact, plain = (Density(problem.program, problem.joint(form, (1, 1))) for form in (Form.EXACT, Form.UNNORMALISED))
    a0 = np.array([0.01, 0.5, 0.9])
    points = np.column_stack([points[:3], special.logit(a0)])
    assert plain.at(points) - exact.at(points) == pytest.approx(family.log_c(a0), rel=1e-7)


def test_two_arms_of_rates_with_a_historical_treated_arm():
    def arm(events, exposure):
        return {"events": events, "exposure": exposure}

    found = powerprior.analyse(
        model="poisson",
        current={"control": arm(12, 100), "treated": arm(3, 90)},
        historical={"control": arm(40, 300), "treated": arm(20, 200)},
        priors={"lambda": "gamma(1, 2)"},
        questions=["ratio < 0.8"],
    )
    a0 = (np.arange(2000) + 0.5) / 2000
    shapes, rates = 1 + np.outer([40, 20], a0), 2 + np.outer([300, 200], a0)
    now = np.array([[12, 100], [3, 90]]).T[..., None]
    weights = stats.nbinom.pmf(now[0], shapes, rates / (rates + now[1])).prod(axis=0)
    (control, treated), means = shapes + now[0], (shapes + now[0]) / (rates + now[1])
    below = stats.f.cdf(0.8 * means[0] / means[1], 2 * treated, 2 * control)
    assert found.questions.probability[0] == pytest.approx(np.average(below, weights=weights), abs=1e-6)
    assert table(found)["mean"][["control", "treated", "a0"]].tolist() == pytest.approx(
        np.average([*means, a0], weights=weights, axis=1), rel=1e-5
    )


def test_two_arms_of_means_without_borrowing_are_near_welch():
    control, treated = {"mean": 10, "sd": 1.5, "n": 40}, {"mean": 14, "sd": 9, "n": 25}
    found = table(
        powerprior.analyse(model="gaussian", current={"control": control, "treated": treated}, historical=control, a0=0)
    )
    error = np.hypot(1.5 / 40**0.5, 9 / 25**0.5)
    half = error * stats.t.ppf(0.975, error**4 / ((1.5**2 / 40) ** 2 / 39 + (81 / 25) ** 2 / 24))
    assert found.loc["difference", ["lower", "upper"]].tolist() == pytest.approx([4 - half, 4 + half], abs=0.005 * half)
    assert found.loc["ratio", "mean"] == np.inf


def test_a_separate_intercept_is_one_more_column():
    current, historical = trial(1, 30), trial(2, 60, origin=40)
    priors = {"coefficients": "normal(0, 30)", "sigma2": "inv_gamma(1, 1)"}
    study = {"model": "linear", "priors": priors}
    found = powerprior.analyse(
        formula="y ~ x + arm", current=current, historical=historical, separate=["Intercept"], **study
    )
    sets = {"current": current.assign(now=1, then=0), "historical": historical.assign(now=0, then=1)}
    by_hand = table(powerprior.analyse(formula="y ~ 0 + now + x + arm + then", **sets, **study))
    assert table(found).to_numpy() == pytest.approx(by_hand.drop("then").to_numpy(), rel=1e-6)
    with pytest.raises(InputError, match="share sigma2"):
        powerprior.analyse(formula="y ~ x", current=current, historical=historical, separate=["sigma2"], **study)


def test_a_claim_on_several_parameters_is_simulated_with_its_error():
    current = {"control": counts(20, 100), "treated": counts(12, 100)}
    claims = ["difference < 0", "treated - control < 0", "treated - control < -0.9"]
    found = powerprior.analyse(model="bernoulli", current=current, historical=counts(50, 200), questions=claims)
    exact, simulated, never = found.questions.itertuples()
    assert 0 < simulated.mcse < 3e-4 and abs(simulated.probability - exact.probability) < 4 * simulated.mcse
    assert simulated.crossings == 1 and abs(simulated.tipping_point - exact.tipping_point) < 4 * simulated.tipping_mcse
    assert never.probability == 0 and never.mcse > 0


def test_two_hundred_sets_under_one_a0_equal_their_sum():
    sets = [counts(k % 7, 20 + k) for k in range(200)]
    study = {"model": "bernoulli", "current": counts(5, 90)}
    joined = counts(*(sum(each[key] for each in sets) for key in ("events", "trials")))
    shared = powerprior.analyse(historical=sets, shared_a0=True, **study)
    assert table(shared).to_numpy() == pytest.approx(table(powerprior.analyse(historical=joined, **study)).to_numpy())
