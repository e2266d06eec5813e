"""Contrasts of two arms against a slow sum over the control arm's quantiles, and against known identities."""

import numpy as np
import pytest
from scipy import special, stats

from powerprior.models.conjugate.shared import contrast_distributions
from powerprior.models.conjugate.shared.joint_ratio import JointRatio
from powerprior.numerics.distributions import Beta, Gamma, StudentT

LEVELS = np.array([[0.001], [0.025], [0.5], [0.975]])
# The integrand is monotone on each side of 0, so a sum over so many equal slices errs by 5e-5 at most.
SLICES = (np.arange(20_000) + 0.5) / 20_000


def one(kind, *numbers):
    return kind(*(np.array([float(number)]) for number in numbers))


def check(contrast, below):
    quantiles = contrast.quantile(LEVELS)[:, 0]
    assert [below(x).mean() for x in quantiles] == pytest.approx(LEVELS[:, 0], abs=5e-5)


@pytest.mark.parametrize("seed", range(12))
def test_proportions(seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = np.exp(rng.uniform(np.log([0.3, 1, 0.3, 1]), np.log([300, 1e5, 300, 1e5])))
    arms, p, treated = (one(Beta, a, b), one(Beta, c, d)), stats.beta.ppf(SLICES, a, b), stats.beta(c, d)
    check(contrast_distributions.ProportionDifference(*arms), lambda x: treated.cdf(p + x))
    check(contrast_distributions.ProportionRatio(*arms), lambda x: treated.cdf(p * x))
    check(contrast_distributions.OddsRatio(*arms), lambda x: treated.cdf(p * x / (1 - p + p * x)))


@pytest.mark.parametrize("seed", range(8))
def test_rates_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    (a, c), (b, d) = np.exp(rng.uniform(-2, 8, 2)), np.exp(rng.uniform(-2, 2, 2) + rng.uniform(-20, 20))
    arms, treated = (one(Gamma, a, b), one(Gamma, c, d)), stats.gamma(c, scale=1 / d)
    rate = stats.gamma.ppf(SLICES, a, scale=1 / b)
    check(contrast_distributions.RateDifference(*arms), lambda x: treated.cdf(rate + x))
    check(contrast_distributions.RateRatio.of(*arms), lambda x: treated.cdf(rate * x))


@pytest.mark.parametrize("seed", range(10))
def test_means(seed):
    rng = np.random.default_rng(seed)
    df, scale = np.exp(rng.uniform(0.5, 6, 2)), np.exp(rng.uniform(-2, 2, 2))
    first, second = zip(df, rng.normal(size=2) * 10.0 ** (seed % 4), scale, strict=True)
    arms, mean, treated = (one(StudentT, *first), one(StudentT, *second)), stats.t.ppf(SLICES, *first), stats.t(*second)
    check(contrast_distributions.MeanDifference(*arms), lambda x: treated.cdf(mean + x))
    check(
        contrast_distributions.MeanRatio(*arms),
        lambda x: np.where(mean > 0, treated.cdf(mean * x), treated.sf(mean * x)),
    )


@pytest.mark.parametrize("seed", range(10))
def test_the_ratio_of_correlated_means(seed):
    rng = np.random.default_rng(seed)
    df, slope, apart = np.exp(rng.uniform(0.5, 8)), rng.normal(), np.exp(rng.uniform(-2, 1))
    control, treated = rng.normal(size=2) * 10.0 ** (seed % 3) * (seed > 0)
    arms = one(StudentT, df, control, 1), one(StudentT, df, treated, np.hypot(slope, apart))
    t = stats.t.ppf(SLICES, df)
    given = stats.t(df + 1, treated + slope * t, apart * np.sqrt((df + t**2) / (df + 1)))
    mean = control + t
    ratio = JointRatio(*arms, np.array([slope]), np.array([apart]))
    check(ratio, lambda x: np.where(mean > 0, given.cdf(mean * x), given.sf(mean * x)))


@pytest.mark.parametrize("shape", [1e-4, 1e-3, 0.01, 0.1])
@pytest.mark.parametrize("other", [1e-4, 0.02, 3])
def test_arms_whose_mass_lies_below_the_smallest_float(shape, other):
    """With 1e9 trials each arm is a gamma variable, and the share of one in their sum is a beta variable."""
    arms = one(Beta, shape, 1e9), one(Beta, other, 3e9)
    for ratio in (1e-30, 0.02, 1, 7):
        expected = special.betainc(other, shape, 3 * ratio / (1 + 3 * ratio))
        assert contrast_distributions.ProportionRatio(*arms).cdf(np.array([ratio])) == pytest.approx(expected, abs=1e-5)
        assert contrast_distributions.OddsRatio(*arms).cdf(np.array([ratio])) == pytest.approx(expected, abs=1e-5)
    rates = one(Gamma, shape, 1e9), one(Gamma, other, 3e9)
    for difference in (
        contrast_distributions.ProportionDifference(*arms),
        contrast_distributions.RateDifference(*rates),
    ):
        assert difference.cdf(np.zeros(1)) == pytest.approx(special.betainc(other, shape, 0.75), abs=1e-5)
        control = stats.gamma.ppf(SLICES, shape, scale=1e-9)
        for x in (-1e-10, 1e-13, 1e-9):
            expected = stats.gamma.cdf(control + x, other, scale=1 / 3e9).mean()
            assert difference.cdf(np.array([x])) == pytest.approx(expected, abs=5e-5)
        quantiles = difference.quantile(LEVELS)
        apart = np.abs(quantiles) > 1e-290
        assert difference.cdf(quantiles)[apart] == pytest.approx(LEVELS[apart], abs=1e-5)


@pytest.mark.parametrize("shapes", [(1e-4, 1e-4), (1e-4, 50), (30, 1e-4), (1e9, 1e9), (2e8, 3)])
def test_equal_arms_are_even(shapes):
    arm = one(Beta, *shapes)
    assert contrast_distributions.ProportionDifference(arm, arm).cdf(np.zeros(1)) == pytest.approx(0.5, abs=1e-5)
    for kind in (contrast_distributions.ProportionRatio, contrast_distributions.OddsRatio):
        assert kind(arm, arm).cdf(np.ones(1)) == pytest.approx(0.5, abs=1e-5)
        assert kind(arm, arm).cdf(np.array([[-1], [0], [np.inf]]))[:, 0].tolist() == [0, 0, 1]


def test_moments_of_ratios():
    control, treated = stats.beta(7.5, 30), stats.beta(3, 9)
    arms = one(Beta, 7.5, 30), one(Beta, 3, 9)
    for kind, scale in (
        (contrast_distributions.ProportionRatio, lambda p: p),
        (contrast_distributions.OddsRatio, lambda p: p / (1 - p)),
    ):
        first, second = (
            treated.expect(lambda p, k=k, f=scale: f(p) ** k) * control.expect(lambda p, k=k, f=scale: f(p) ** -k)
            for k in (1, 2)
        )
        assert np.ravel(kind(*arms).moments()) == pytest.approx([first, second - first**2])
    law = stats.betaprime(4, 6.5, scale=3 / 5)
    assert np.ravel(
        contrast_distributions.RateRatio.of(one(Gamma, 6.5, 3), one(Gamma, 4, 5)).moments()
    ) == pytest.approx(law.stats())
