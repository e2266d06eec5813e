"""Enumerated designs against published tables, quadrature that shares no code with them, and `analyse`."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import EXAMPLES

import powerprior
from powerprior.planning.enumeration.enumerator import Enumerator
from powerprior.planning.enumeration.outcomes import ArmCounts, OutcomePosteriors
from powerprior.planning.plan import make_plan
from powerprior.study.file import make_study

STENT = EXAMPLES / "design" / "study.yaml"


def column(table, name, **equal):
    for key, value in equal.items():
        table = table[table[key] == value]
    return table[name].to_numpy()


@pytest.mark.parametrize(
    ("a0", "power", "error"),
    [
        (0.3, [0.8384, 0.8583, 0.8816, 0.8963, 0.9230], [0.0295, 0.0292, 0.0296, 0.0291, 0.0311]),
        ("beta(1, 1)", [0.8667, 0.8845, 0.9040, 0.9186, 0.9409], [0.0295, 0.0293, 0.0293, 0.0295, 0.0300]),
    ],
)
def test_stent_tables(a0, power, error):
    design = powerprior.design(STENT, a0=a0)
    table = design.characteristics
    assert list(table.columns[:12]) == [
        *("truth", "n_control", "n_treated", "claim", "borrowing", "success", "mcse"),
        *("bias", "rmse", "coverage", "width", "patients"),
    ]
    assert column(table, "success", truth="equal", borrowing="stated") == pytest.approx(power, abs=1e-4)
    assert column(table, "success", truth="at the margin", borrowing="stated") == pytest.approx(error, abs=1e-4)
    if a0 == 0.3:
        assert column(table, "patients", borrowing="stated") == pytest.approx(0.3 * 839)
        return
    drift = design.drift[design.drift.control.isin([0.05, 0.07, 0.092, 0.11, 0.13]) & (design.drift.n_treated == 750)]
    for kind, way, expected in [
        ("type I error", "none", [0.0470, 0.0460, 0.0471, 0.0474, 0.0472]),
        ("type I error", "stated", [0.3615, 0.1516, 0.0295, 0.0068, 0.0025]),
        ("power", "none", [0.8777, 0.7573, 0.6464, 0.5841, 0.5285]),
        ("power", "stated", [0.9905, 0.9805, 0.8667, 0.5939, 0.2829]),
    ]:
        assert column(drift, "success", kind=kind, borrowing=way) == pytest.approx(expected, abs=1e-4)
    assert column(design.worst, "type_1_error", n_treated=750, borrowing="stated") == pytest.approx(0.3615, abs=1e-4)


def posterior_after(counts, sizes, claim, **settings):
    """The claim's probability under the stated borrowing, from the enumeration of all counts up to twice these."""
    design = {"sizes": {"control": sizes[0], "treated": sizes[1]}, "truths": {"control": 0.1, "treated": 0.1}}
    study = make_study({"model": "bernoulli", "questions": claim, "design": design} | settings, Path(), "test")
    enumerator = Enumerator(make_plan(study).setting)
    arms = [ArmCounts(size, range(min(2 * count + 3, size + 1))) for count, size in zip(counts, sizes, strict=True)]
    outcomes = OutcomePosteriors(enumerator.family, enumerator.priors["stated"], *arms)
    return outcomes.probability(enumerator.claims[0])[counts]


def by_quadrature(counts, sizes, boundary, history, shape, a0_prior):
    """Over the quantiles of a0 and of the control arm. `history` has the events and failures of each arm."""
    level, weight = special.roots_legendre(120)
    level, weight = (level + 1) / 2, weight / 2
    a0, mass = a0_prior.ppf(level**4), weight * 4 * level**3
    prior = shape + a0[:, None, None] * np.array(history)
    after = prior + np.array([[y, n - y] for y, n in zip(counts, sizes, strict=True)])
    evidence = (special.betaln(after[..., 0], after[..., 1]) - special.betaln(prior[..., 0], prior[..., 1])).sum(axis=1)
    mass = mass * np.exp(evidence - evidence.max())

    # The tanh-sinh rule, between the risks at which the boundary leaves the unit square.
    risks = np.linspace(0, 1, 5)
    ends = [
        optimize.brentq(lambda risk, v=v: boundary(risk) - v, 0, 1) if crosses(boundary(risks), v) else v
        for v in (0, 1)
    ]
    start, stop = (special.betainc(*after[:, 0].T, end) for end in ends)
    t = np.linspace(-2.5, 2.5, 201)[:, None]
    share = special.expit(np.pi * np.sinh(t))
    control = special.betaincinv(*after[:, 0].T, start + (stop - start) * share)
    below = special.betainc(*after[:, 1].T, np.clip(boundary(control), 0, 1))
    inside = (0.025 * np.pi * np.cosh(t) * share * (1 - share) * below).sum(axis=0)
    return mass @ ((stop - start) * inside + 1 - stop) / mass.sum()


def crosses(values, level):
    return values.min() < level < values.max()


BOUNDARIES = {
    "difference < 0.03": lambda control: control + 0.03,
    "difference < -0.02": lambda control: control - 0.02,
    "ratio < 1.3": lambda control: 1.3 * control,
    "1 - ratio > 0.3": lambda control: 0.7 * control,
    "odds_ratio < 0.9": lambda control: 0.9 * control / (1 - 0.1 * control),
    "treated - 0.5 * control < 0.05": lambda control: 0.05 + 0.5 * control,
    "treated < 0.1": lambda control: 0.1 + 0 * control,
}


@pytest.mark.parametrize(
    ("counts", "sizes", "claim", "history", "shape", "a0"),
    [
        ((9, 20), (100, 200), "difference < 0.03", [[44, 491], [0, 0]], 1, (1, 1)),
        ((0, 0), (30, 60), "difference < 0.03", [[0, 300], [0, 0]], 0.5, (1, 1)),
        ((2, 0), (20, 60), "difference < -0.02", [[9, 91], [0, 0]], 1e-4, (1, 1)),
        ((1, 190), (8, 2000), "ratio < 1.3", [[3, 27], [0, 0]], 1, (0.5, 0.5)),
        ((40, 25), (100, 100), "1 - ratio > 0.3", [[100_000, 900_000], [0, 0]], 1, (1, 1)),
        ((12, 8), (100, 100), "odds_ratio < 0.9", [[100_000, 900_000], [0, 0]], 1e-4, (2, 5)),
        ((20, 19), (20, 20), "ratio < 1.3", [[50, 0], [0, 0]], 0.5, (1, 1)),
        ((12, 9), (90, 90), "treated - 0.5 * control < 0.05", [[30, 170], [0, 0]], 1, (30, 30)),
        ((12, 9), (90, 90), "difference < -0.02", [[30, 170], [12, 188]], 1, (1, 1)),
        ((30, 9), (90, 90), "treated < 0.1", [[300, 1700], [120, 1880]], 0.5, (1, 1)),
    ],
)
def test_probabilities_agree_with_quadrature(counts, sizes, claim, history, shape, a0):
    arms = {
        arm: {"events": events, "trials": events + failures}
        for arm, (events, failures) in zip(("control", "treated"), history, strict=True)
        if events + failures
    }
    settings = {"historical": [arms], "priors": {"theta": f"beta({shape}, {shape})"}, "a0": f"beta{a0}"}
    right = by_quadrature(counts, sizes, BOUNDARIES[claim], history, shape, stats.beta(*a0))
    assert posterior_after(counts, sizes, claim, **settings) == pytest.approx(right, abs=3e-6)


def test_no_events_anywhere_under_a_vague_prior():
    """Both logs of the risks are exponential with rate 1e-4, so the ratio is as likely above as below 1."""
    settings = {"historical": [{"events": 0, "trials": 50}], "priors": {"theta": "beta(0.0001, 0.0001)"}, "a0": 1}
    assert posterior_after((0, 0), (50, 100), "ratio < 1", **settings) == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(("sets", "tolerance"), [(2, 1e-5), (3, 1e-4), (5, 1e-3)])
def test_several_a0_agree_with_a_plain_rule(sets, tolerance):
    history = np.array([[10, 90], [40, 160], [9, 41], [3, 57], [30, 120]])[:sets]
    counts, sizes = (6, 5), (60, 80)
    level, weight = special.roots_legendre({2: 40, 3: 16, 5: 6}[sets])
    grid = np.meshgrid(*[(level + 1) / 2] * sets)
    mass = np.prod(np.meshgrid(*[weight] * sets), axis=0).ravel() * np.prod(grid, axis=0).ravel()
    prior = 1 + np.column_stack([axis.ravel() ** 2 for axis in grid]) @ history
    after = prior + np.array([6, 54])
    mass *= np.exp(special.betaln(*after.T) - special.betaln(*prior.T))
    risk, weight = special.roots_legendre(100)
    risk = (risk + 1) / 4
    density = np.exp((after - 1) @ np.log([risk, 1 - risk]) - special.betaln(*after.T)[:, None])
    above = density @ (special.betainc(6, 76, risk) * weight / 4)
    historical = [{"events": int(y), "trials": int(y + f)} for y, f in history]
    found = posterior_after(counts, sizes, "difference < 0", historical=historical)
    assert found == pytest.approx(mass @ above / mass.sum(), abs=tolerance)


@pytest.mark.parametrize("model", ["bernoulli", "poisson"])
def test_one_arm_against_closed_forms(model):
    binomial, size, true = model == "bernoulli", 40, 0.2
    name = "theta" if binomial else "lambda"
    design = powerprior.design(
        model=model,
        historical=[{"events": 12, "trials" if binomial else "exposure": 50}],
        priors={name: "beta(1, 2)" if binomial else "gamma(1, 2)"},
        a0=0.5,
        questions=[{"claim": f"{name} < 0.35", "threshold": 0.9}],
        design={"sizes": [size], "truths": [{name: true}]},
    )
    y = np.arange(size + 1)
    chances = stats.binom.pmf(y, size, true) if binomial else stats.poisson.pmf(y, size * true)

    def posterior(a0):
        if binomial:
            return stats.beta(1 + 12 * a0 + y, 2 + 38 * a0 + size - y)
        return stats.gamma(1 + 12 * a0 + y, scale=1 / (2 + 50 * a0 + size))

    for way, a0 in [("stated", 0.5), ("none", 0), ("full", 1)]:
        row, law = design.characteristics.set_index("borrowing").loc[way], posterior(a0)
        lower, upper = law.ppf([[0.025], [0.975]])
        assert row.success == pytest.approx(chances @ (law.cdf(0.35) >= 0.9), abs=1e-7)
        assert row.bias == pytest.approx(chances @ law.mean() - true, abs=1e-7)
        assert row.rmse == pytest.approx(np.sqrt(chances @ (law.mean() - true) ** 2), abs=1e-7)
        assert row.coverage == pytest.approx(chances @ ((lower < true) & (true < upper)), abs=1e-7)
        assert row.width == pytest.approx(chances @ (upper - lower), rel=2e-3)
        influence = design.influence.set_index("borrowing").loc[way]
        assert influence.ess_mean == pytest.approx(chances @ (size * (posterior(0).var() / law.var() - 1)), abs=1e-4)
    prior = stats.beta(7, 21) if binomial else stats.gamma(7, scale=1 / 27)
    assert design.influence.prior_probability[0] == pytest.approx(prior.cdf(0.35), abs=1e-6)
    assert design.influence.prior_sd[0] == pytest.approx(prior.std(), rel=1e-5)
    assert design.successes.treated_to.tolist() == [y[posterior(0.5).cdf(0.35) >= 0.9].max()]
    worst = design.worst.iloc[0]
    boundary = stats.binom.pmf(y, size, 0.35) if binomial else stats.poisson.pmf(y, size * 0.35)
    assert (worst.control, worst.type_1_error) == pytest.approx((0.35, boundary @ (posterior(0.5).cdf(0.35) >= 0.9)))


SMALL = {
    "model": "bernoulli",
    "historical": [{"events": 30, "trials": 100}],
    "questions": [{"claim": "difference < 0", "threshold": 0.9}],
}


def test_a_design_prior_gives_the_beta_binomial_average_of_the_table():
    truths = [{"control": "beta(6, 14)", "treated": "beta(3, 17)"}, {"from": "posterior", "treated": "beta(3, 17)"}]
    design = powerprior.design(**SMALL, design={"sizes": [{"control": 20, "treated": 40}], "truths": truths})
    table = design.successes.dropna()
    assert (table.treated_from == 0).all()
    treated = stats.betabinom.cdf(table.treated_to.to_numpy(int), 40, 3, 17)
    stated = design.characteristics.query("borrowing == 'stated'")
    for row, shapes in zip(stated.itertuples(), [(6, 14), (31, 71)], strict=True):
        assert 0 < row.mcse < 5e-4
        right = stats.betabinom.pmf(table.control_events, 20, *shapes) @ treated
        assert row.success == pytest.approx(right, abs=5 * row.mcse)


def test_intervals_cover_truths_from_the_analysis_prior():
    design = powerprior.design(
        **SMALL | {"questions": ["difference < 0", "odds_ratio < 1"]},
        design={"sizes": [{"control": 20, "treated": 40}], "truths": [{"from": "prior"}], "drift": False},
    )
    stated = design.characteristics.query("borrowing == 'stated'")
    assert (abs(stated.coverage - 0.95) < 4 * stated.coverage_mcse).all() and (stated.coverage_mcse < 0.002).all()
    assert stated.bias.iloc[0] == pytest.approx(0, abs=1e-3)
    assert stated.a0.iloc[0] == pytest.approx(0.5, abs=1e-3)


def test_a_ratio_without_a_mean_has_an_infinite_bias():
    design = powerprior.design(
        **SMALL | {"questions": ["ratio < 1"], "a0": 0.5},
        design={"sizes": [{"control": 10, "treated": 10}], "truths": [{"control": 0.3, "ratio": 0.5}]},
    )
    bias = design.characteristics.set_index("borrowing").bias
    y = np.arange(11)
    right = (1 + 1.5) / 12 * stats.binom.pmf(y, 10, 0.3) @ (61 / (15 + y)) - 0.5
    assert bias["none"] == np.inf and bias["stated"] == pytest.approx(right, abs=1e-6)
    assert "infinite bias" in str(design)


@pytest.mark.parametrize(
    ("model", "unit", "claim"),
    [("bernoulli", "trials", "0.4 < ratio < 2.5"), ("poisson", "exposure", "ratio < 1")],
)
def test_the_frozen_plan_decides_as_the_table_says(tmp_path, model, unit, claim):
    design = powerprior.design(
        model=model,
        historical=[{"events": 60, unit: 200}],
        questions=[{"claim": claim, "threshold": 0.9}],
        design={"sizes": [{"control": 50, "treated": 70}], "truths": [{"ratio": 0.7}], "drift": False},
    )
    design.save(tmp_path)
    table = design.successes.set_index("control_events")
    for control in (8, 28):
        last = int(table.treated_to[control])
        for treated, accepted in ((last, True), (last + 1, False)):
            current = {"control": {"events": control, unit: 50}, "treated": {"events": treated, unit: 70}}
            probability = powerprior.analyse(tmp_path / "plan.yaml", current=current).questions.probability[0]
            assert (probability >= 0.9) == accepted


@pytest.mark.parametrize(
    ("model", "unit", "quantity"),
    [("poisson", "exposure", "difference"), ("poisson", "exposure", "ratio"), ("bernoulli", "trials", "odds_ratio")],
)
def test_one_outcome_is_described_as_analyse_describes_it(model, unit, quantity):
    both = {"control": {"events": 25, unit: 80}, "treated": {"events": 9, unit: 70}}
    settings = {"model": model, "historical": [both, {"events": 70, unit: 150}], "questions": [f"{quantity} < 0.1"]}
    design = {"sizes": {"control": 40, "treated": 60}, "truths": {"control": 0.3, "treated": 0.2}}
    enumerator = Enumerator(make_plan(make_study(settings | {"design": design}, Path(), "test")).setting)
    prior, (claim,) = enumerator.priors["stated"], enumerator.claims
    outcomes = OutcomePosteriors(enumerator.family, prior, ArmCounts(40, range(12, 13)), ArmCounts(60, range(14, 15)))
    current = {"control": {"events": 12, unit: 40}, "treated": {"events": 14, unit: 60}}
    analysis = powerprior.analyse(**settings, current=current)
    row = analysis.summary.set_index("parameter").loc[quantity]

    mean, variance = outcomes.moments(claim.quantity)
    ends = claim.quantity.from_working(outcomes.interval(claim.quantity, np.ones((1, 1)))).ravel()
    assert [mean.item(), variance.item() ** 0.5] == pytest.approx([row["mean"], row.sd], abs=0.003 * row.sd)
    assert ends == pytest.approx([row.lower, row.upper], abs=0.01 * row.sd)
    assert outcomes.probability(claim).item() == pytest.approx(analysis.questions.probability[0], abs=2e-4)
    a0 = analysis.summary.set_index("parameter")["mean"]["a0[1]"]
    assert outcomes.mean_over_a0(prior.powers[:, 0]).item() == pytest.approx(a0, abs=1e-3)
