"""The MAP prior itself, against other programs, closed forms and brute force."""

import numpy as np
import pytest
from meta_oracle import CROHN, SPONDYLITIS, of_risks
from scipy import integrate, special, stats

from powerprior.borrowing.meta.heterogeneity import Heterogeneity
from powerprior.borrowing.meta.hierarchy import Hierarchy
from powerprior.borrowing.meta.likelihoods import Binomial, KnownError, Poisson, UnknownVariance
from powerprior.errors import InputError

LEVELS = np.array([0.025, 0.5, 0.975])


def of_counts(pairs, family="half_normal", scale=1.0, mean=(0, 2)):
    return Hierarchy(tuple(Binomial(y, n - y) for y, n in pairs), Heterogeneity(family, scale), mean, 30)


def figures(hierarchy):
    density, value = hierarchy.predictive, hierarchy.studies[0].value
    tau = np.exp(hierarchy.log_weights) @ hierarchy.rule.taus
    return [tau, *density.moments(value(density.panels.nodes)), *value(density.quantile(LEVELS))]


def test_the_prior_for_spondylitis_is_that_of_another_program():
    found = of_counts(SPONDYLITIS)
    assert figures(found) == pytest.approx([0.3795, 0.2583, 0.0874, 0.1108, 0.2486, 0.4714], abs=0.001)
    assert found.elir() == pytest.approx(37.0, abs=0.05)


def test_the_prior_for_crohns_disease_is_that_of_another_program():
    studies = tuple(KnownError(mean, n / 88**2, 88**2) for n, mean in CROHN)
    found = Hierarchy(studies, Heterogeneity("half_normal", 44), (0, 88), 1000)
    assert figures(found) == pytest.approx([14.425, -49.82, 19.42, -92.02, -48.55, -11.48], abs=0.002 * 19.42)
    assert found.elir() == pytest.approx(41.9, abs=0.05)


@pytest.mark.parametrize("pairs", [[(23, 107)], [(0, 50), (0, 120)], [(0, 30), (30, 30), (2, 9)]])
def test_the_density_is_that_of_brute_force_far_into_its_tails(pairs):
    risks, masses = of_risks(pairs)
    u = special.logit(risks)
    inside = np.abs(u) < 14
    assert of_counts(pairs).log_predictive(u[inside]) == pytest.approx(np.log(masses[inside] / 0.025), abs=2e-4)


@pytest.mark.parametrize(("family", "prior"), [("half_normal", stats.halfnorm), ("half_cauchy", stats.halfcauchy)])
@pytest.mark.parametrize("count", [1, 3, 200])
def test_estimates_agree_with_the_closed_form_at_each_heterogeneity(family, prior, count):
    rng = np.random.default_rng(count)
    errors = rng.uniform(0.05, 0.5, count)
    estimates = rng.normal(1, np.hypot(errors, 0.1))
    studies = tuple(KnownError(y, se**-2, 1) for y, se in zip(estimates, errors, strict=True))
    found = Hierarchy(studies, Heterogeneity(family, 0.2), (0, 5), 100)

    taus = np.geomspace(1e-9, 1e7, 8000)
    weights = 1 / (errors**2 + taus[:, None] ** 2)
    precision = weights.sum(axis=1) + 1 / 25
    centre = weights @ estimates / precision
    logs = (np.log(weights).sum(axis=1) - np.log(precision) - weights @ estimates**2 + precision * centre**2) / 2
    logs = special.log_softmax(logs + prior.logpdf(taus, scale=0.2) + np.log(taus))
    u = np.array([-40, -3, 0.5, 1, 1.2, 8])
    wanted = special.logsumexp(logs + stats.norm.logpdf(u[:, None], centre, np.sqrt(1 / precision + taus**2)), axis=1)
    assert found.log_predictive(u) == pytest.approx(wanted, abs=1e-3)
    masses = np.exp(logs)
    quantiles = np.interp(LEVELS, np.cumsum(masses) - masses / 2, taus)
    assert found.rule.quantile(np.exp(found.log_weights), LEVELS) == pytest.approx(quantiles, rel=0.003)

    kept = errors[0] ** 2 * weights[:, 0]
    means, variances = estimates[0] + kept * (centre - estimates[0]), kept * taus**2 + kept**2 / precision
    below = stats.norm.cdf(found.shrunken(0).quantile(LEVELS)[:, None], means, np.sqrt(variances)) @ masses
    assert below == pytest.approx(LEVELS, abs=1e-4)


@pytest.mark.parametrize(
    "study", [Binomial(0, 40), Binomial(9, 300), Poisson(0, 7), Poisson(12, 0.01), UnknownVariance(4, 1, 2.5, 3)]
)
def test_a_study_is_integrated_out_as_scipy_does_it(study):
    for tau in (0.01, 0.5, 3, 40):
        for mean in (-6, 0, 4):
            found = study.blurred(np.array([float(mean)]), np.array([tau]))[0, 0]

            def scaled(u, mean=mean, tau=tau, found=found):
                return np.exp(study(np.array(u)) - ((u - mean) / tau) ** 2 / 2 - found) / (tau * np.sqrt(2 * np.pi))

            ends, points = (min(mean - 30 * tau, -20), max(mean + 30 * tau, 20)), mean + tau * np.arange(-20, 21, 2)
            total = integrate.quad(scaled, *ends, points=[*points, *range(-10, 11)], limit=300)[0]
            assert total == pytest.approx(1, abs=2e-4)


def test_tails_too_heavy_for_an_elir_give_none():
    found = of_counts([(23, 107)], "half_cauchy")
    assert np.isnan(found.elir())
    assert found.predictive.log_total == pytest.approx(0, abs=1e-6)


def test_without_heterogeneity_the_elir_is_the_pooled_size():
    assert of_counts(SPONDYLITIS, scale=1e-4, mean=(0, 100)).elir() == pytest.approx(513, abs=0.1)


def test_a_scale_in_other_units_than_the_data_is_refused():
    studies = (KnownError(0, 1, 1), KnownError(1e9, 1, 1))
    with pytest.raises(InputError, match="must be in the units of the mean"):
        Hierarchy(studies, Heterogeneity("half_normal", 0.5), (0, 1e9), 1)
