"""Estimates and means with a known SD: their closed form, their programs, their data and their reports."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from support import natural_densities, problem_of

import powerprior
from powerprior import InputError, models
from powerprior.engines.problem import Form
from powerprior.numerics.normals import Normal, NormalRatio

ADULTS = {"name": "adults", "estimate": 0.5, "lower": 0.39, "upper": 0.64}
CHILDREN = {"estimate": 0.67, "lower": 0.17, "upper": 2.67}
RATIOS = {"model": "estimate", "scale": "ratio"}
ARMS = {"control": {"mean": -60, "n": 20}, "treated": {"mean": -110, "n": 40}}


def row(analysis, name):
    return analysis.summary.set_index("parameter").loc[name]


def estimate(value, se):
    return {"estimate": value, "se": se}


@pytest.mark.parametrize(
    ("current", "effect", "a0"),
    [((0.090, 0.051866), (0.1261, 0.0320, 0.2117), 0.4911), ((0.435, 0.044301), (0.4058, 0.3149, 0.4975), 0.2103)],
)
def test_the_replications_of_pawel_et_al(current, effect, a0):
    found = powerprior.analyse(model="estimate", historical=estimate(0.205, 0.050687), current=estimate(*current))
    assert tuple(row(found, "effect")[["mean", "lower", "upper"]]) == pytest.approx(effect, abs=0.001)
    assert row(found, "a0")["mean"] == pytest.approx(a0, abs=0.001)


@pytest.mark.parametrize(
    ("history", "current", "sd"),
    [
        ((0.2, 0.05), (5.0, 0.1), 10),
        ((0.2, 1e-5), (0.5, 0.2), 10),
        ((0.2, 0.1), (0.5, 0.2), 1e8),
        ((3e6, 40), (3e6 + 90, 50), 1e8),
    ],
    ids=["conflict", "huge history", "vague prior", "far from zero"],
)
def test_extremes_against_quadrature(history, current, sd):
    (y0, s0), (y, s) = history, current
    a0 = np.exp(np.linspace(-70, 0, 200_001))
    variance = 1 / (sd**-2 + a0 / s0**2)
    mean = variance * a0 * y0 / s0**2
    weights = a0 * stats.norm.pdf(y, mean, np.sqrt(variance + s**2))
    weights[-1] /= 2
    after = stats.norm((mean * s**2 + y * variance) / (variance + s**2), (1 / variance + s**-2) ** -0.5)
    found = powerprior.analyse(
        model="estimate",
        historical=estimate(*history),
        current=estimate(*current),
        priors={"effect": f"normal(0, {sd})"},
        questions=f"effect < {y - s}",
    )
    assert row(found, "a0")["mean"] == pytest.approx(np.average(a0, weights=weights), rel=1e-3)
    assert row(found, "effect")["mean"] == pytest.approx(np.average(after.mean(), weights=weights), abs=1e-4 * s)
    assert found.questions.probability[0] == pytest.approx(np.average(after.cdf(y - s), weights=weights), abs=1e-4)


@pytest.mark.parametrize("bottom", [(3, 1), (0, 2), (-0.4, 1), (500, 0.01)])
@pytest.mark.parametrize("top", [(0, 1), (-2, 0.3)])
def test_a_ratio_of_normals(top, bottom):
    ratio = NormalRatio(*(Normal(np.array([mean], float), np.array([sd**2.0])) for mean, sd in (top, bottom)))
    for z in (-7, -0.004, 0, 0.5, 40):

        def below(score, z=z):
            value = bottom[0] + bottom[1] * score
            return stats.norm.pdf(score) * stats.norm.cdf(np.sign(value) * (z * value - top[0]) / top[1])

        expected = integrate.quad(below, -9, 9, points=np.clip([-bottom[0] / bottom[1]], -8, 8))[0]
        assert ratio.cdf(np.array([z], float))[0] == pytest.approx(expected, abs=1e-7)
    assert ratio.cdf(np.array([[-np.inf], [np.inf]]))[:, 0] == pytest.approx([0, 1], abs=1e-12)


PATIENTS = [pd.DataFrame({"y": np.random.default_rng(n).normal(1, 2, n), "arm": np.arange(n) % 2}) for n in (9, 14, 7)]
PROGRAMS = {
    "estimate": (
        [estimate(0.3, 0.2), estimate(-0.1, 0.4), estimate(0.6, 0.3)],
        RATIOS | {"scale": "difference", "priors": {"effect": "normal(0.5, 3)"}},
        lambda p, data: stats.norm.logpdf(data["estimate"], p[0], data["se"]),
    ),
    "known_sd": (
        PATIENTS,
        {"model": "gaussian", "sigma": 2, "formula": "y ~ 1", "priors": {"mu": "normal(0.5, 3)"}},
        lambda p, data: stats.norm.logpdf(data.y, p[0], 2).sum(),
    ),
    "two_means_known_sd": (
        PATIENTS,
        {"model": "gaussian", "sigma": 2, "formula": "y ~ arm", "priors": {"mu": "normal(0.5, 3)"}}
        | {"arms": {"column": "arm", "control": 0, "treated": 1}},
        lambda p, data: stats.norm.logpdf(data.y, p[data.arm], 2).sum(),
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_each_program_and_its_constant_against_scipy(name):
    sets, study, likelihood = PROGRAMS[name]
    problem = problem_of(sets[-1], sets[:-1], **study)
    family = models.closed_form(problem)
    columns = list(problem.parameters)[: len(family.prior)]
    assert problem.model == name

    def log_density(p, power):
        return stats.norm.logpdf(p, 0.5, 3).sum() + np.dot(power, [likelihood(p, data) for data in sets])

    for values, found in natural_densities(problem, problem.fixed(np.array([0.3, 0.7, 1])), columns):
        assert found == pytest.approx(log_density(values[0], [0.3, 0.7, 1]), abs=1e-5)
    for values, found in natural_densities(problem, problem.joint(Form.EXACT, (1, 1)), ["a0[1]", *columns]):
        a0, p = values[0, 0], values[0, 1:]
        # The power prior is normal, so its constant is its unnormalised density over its normalised one.
        arms = family.arms_at(np.array([[a0, a0, 0]]))
        prior = sum(stats.norm.logpdf(x, arm.mean[0], arm.variance[0] ** 0.5) for x, arm in zip(p, arms, strict=True))
        assert family.log_c(np.array([a0]))[0] == pytest.approx(log_density(p, [a0, a0, 0]) - prior, abs=1e-8)
        assert found == pytest.approx(prior + likelihood(p, sets[-1]), abs=1e-5)
    below, at, above = family.log_c(0.4 + np.array([-1e-4, 0, 1e-4]))
    slopes = [(above - below) / 2e-4, (above - 2 * at + below) / 1e-8]
    assert np.ravel(family.log_c_derivatives(np.array([0.4]))) == pytest.approx(slopes, rel=1e-4)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_report_of_ratios_has_no_patients_and_can_be_reweighted(tmp_path):
    found = powerprior.analyse(**RATIOS, historical=ADULTS, current=CHILDREN, a0=1, questions="ratio < 1")
    errors = np.log([0.64 / 0.39, 2.67 / 0.17]) / (2 * stats.norm.ppf(0.975))
    pooled = stats.norm(np.average(np.log([0.5, 0.67]), weights=errors**-2), (errors**-2).sum() ** -0.5)
    assert row(found, "effect")["sd"] == pytest.approx(pooled.std(), rel=1e-4)
    assert tuple(found.effects.iloc[0][2:]) == pytest.approx(np.exp(pooled.ppf([0.5, 0.025, 0.975])), rel=1e-4)
    assert found.questions.ess[0] == pytest.approx(errors[0] ** -2, rel=1e-3)
    assert found.by_arm.se.tolist() == pytest.approx(errors[::-1]) and found.by_arm.patients.isna().all()
    assert found.fit_check is None
    predicted = stats.norm(np.log(0.5), np.hypot(*errors))
    check = found.prior_check.iloc[0]
    assert check.probability == pytest.approx(2 * predicted.sf(np.log(0.67)), abs=4 * check.mcse)

    found.save(tmp_path)
    text = re.sub(r"<style.*?</style>|<[^>]*>", " ", (tmp_path / "report.html").read_text("utf-8"), flags=re.DOTALL)
    assert not re.findall(r"\b(?:patients?|rows?|arms?|treated|control)\b", text + repr(found))
    again = powerprior.load(tmp_path).with_a0("beta(2, 2)")
    direct = powerprior.analyse(**RATIOS, historical=ADULTS, current=CHILDREN, a0="beta(2, 2)")
    pd.testing.assert_frame_equal(again.summary, direct.summary)


def test_a_table_gives_what_its_figures_give(tmp_path):
    table = pd.DataFrame({"Study": ["A", "B"], "HR": [0.5, 0.61], "CI lower": [0.39, 0.41], "CI upper": [0.64, 0.9]})
    logs = pd.DataFrame({"yi": np.log(table.HR), "vi": (np.log(table["CI upper"] / table["CI lower"]) / 3.919928) ** 2})
    figures = [ADULTS, {"estimate": 0.61, "lower": 0.41, "upper": 0.9}]
    logs.to_csv(tmp_path / "logs.csv", index=False)
    named = {"file": str(tmp_path / "logs.csv"), "columns": {"estimate": "exp(yi)", "se": "sqrt(vi)"}}
    first, *others = (problem_of(CHILDREN, history, **RATIOS) for history in ([table], figures, [named]))
    assert first.sources == ("A", "B", "current") and not first.findings
    for other in others:
        for key in ("average", "precision"):
            assert other.data[key] == pytest.approx(first.data[key], rel=1e-6)


def interval(value, lower, upper):
    return {"estimate": value, "lower": lower, "upper": upper}


@pytest.mark.parametrize(
    ("entry", "keys", "message"),
    [
        (interval(0.7, 0.39, 0.64), {}, "entry 1: the interval from 0.39 to 0.64 does not hold its estimate, 0.7"),
        (interval(0.5, 0.64, 0.39), {}, "`lower` must be below `upper`"),
        (CHILDREN, {}, "lopsided about 0.67. It is symmetric on the other scale.*write `scale: ratio`"),
        (interval(2.05, 0.25, 3.85), RATIOS, "on the log scale.*leave out `scale: ratio`"),
        (interval(-0.11, -0.25, 0.85), {}, "lopsided about -0.11. Check the figures"),
        (estimate(-0.69, 0.13), RATIOS, "give the ratio itself and not its log"),
        (estimate(90, 40), RATIOS, "says nothing of a ratio"),
        (estimate(1, 0), {}, "se: '0' does not fit"),
        ({"estimate": 1, "lower": 0}, {}, "give `estimate` with `se`, or"),
        ({"events": 1, "trials": 9}, {}, "give `estimate` with `se`, or"),
        (estimate(1, 1), {"a0": {"max_patients": 30}}, "an estimate has no patients"),
        (estimate(1, 1), {"formula": "y ~ 1"}, "formula: `model: estimate` does not take"),
        (estimate(1, 1), {"sigma": 2}, "sigma: this key is for `model: gaussian`"),
        (estimate(1, 1), {"model": "gaussian", "scale": "ratio"}, "scale: this key is for `model: estimate`"),
        (pd.DataFrame({"HR": [0.5], "se": [0.1]}), {}, "write `scale: ratio`"),
        (pd.DataFrame({"yi": [0.5], "sei": [0.1]}), RATIOS, r"estimate: exp\(yi\)"),
        (pd.DataFrame({"yi": [0.5], "vi": [0.1]}), {}, r"se: sqrt\(vi\)"),
        (pd.DataFrame({"yi": [0.5, 1], "sei": [0.1, -1]}), {}, "row 2: the standard error is -1"),
        (pd.DataFrame([ADULTS | {"se": 0.064}]), RATIOS, "`se` is 0.064, but .* give 0.126 for the log"),
        (pd.DataFrame({"study": ["A", "A"], "yi": [0.5, 1], "sei": [0.1, 1]}), {}, "'A' has 2 estimates"),
    ],
)
def test_mistakes_are_refused(entry, keys, message):
    with pytest.raises(InputError, match=message):
        powerprior.analyse(**{"model": "estimate"} | keys, historical=[entry], current=estimate(1, 2))


def test_doubtful_estimates_are_findings_and_rounded_ones_are_not():
    def findings(history, **keys):
        return " ".join(problem_of(estimate(1, 2), history, model="estimate", **keys).findings)

    assert not findings([interval(0.1, 0.01, 0.7), interval(0.97, 0.95, 1)], scale="ratio")
    assert "lopsided" in findings([interval(1.01, 0.16, 2.16)])
    assert "counted twice" in findings([estimate(0.3, 0.1)] * 2)
    table = pd.DataFrame({"study": ["A", "B", "Random effects model"], "TE": [0.1, 0.3, 0.2], "seTE": [0.1, 0.1, 0.07]})
    assert "If it pools others" in findings([table])


def test_two_means_with_a_known_sd():
    history = pd.DataFrame({"study": ["A", "B"], "mean": [-49, -51], "n": [74, 166]})
    priors = {"control": "normal(0, 1e6)", "treated": "normal(-100, 20)"}
    claims = ["difference < -30", "ratio > 2"]
    found = powerprior.analyse(
        model="gaussian", sigma=88, historical=history, current=ARMS, a0=0.5, priors=priors, questions=claims
    )
    control = stats.norm((-60 * 20 - 49 * 37 - 51 * 83) / 140, 88 / np.sqrt(140))
    information = np.array([40 / 88**2, 20**-2])
    treated = stats.norm(np.average([-110, -100], weights=information), information.sum() ** -0.5)

    def above(ratio):
        return stats.norm.cdf(
            0, treated.mean() - ratio * control.mean(), np.hypot(treated.std(), ratio * control.std())
        )

    difference = stats.norm(treated.mean() - control.mean(), np.hypot(treated.std(), control.std()))
    assert found.questions.probability.tolist() == pytest.approx([difference.cdf(-30), above(2)], abs=1e-6)
    assert row(found, "ratio")["upper"] == pytest.approx(optimize.brentq(lambda r: above(r) - 0.025, 1, 9), rel=1e-4)
    assert found.by_arm.sd.isna().all() and set(found.fit_check.statistic) == {"mean"} and not found.findings


def test_an_sd_that_contradicts_sigma_is_a_finding():
    table = pd.DataFrame({"study": ["A", "B", "C"], "mean": [-49, -51, -40], "sd": [95, 140, None], "n": [74, 166, 50]})
    problem = problem_of(ARMS, [table], model="gaussian", sigma=88)
    assert problem.sizes.tolist() == [74, 166, 50, 60]
    assert [finding.partition(". ")[0] for finding in problem.findings] == [
        "`sigma` is 88, but the outcome's SD is 140 in B"
    ]
