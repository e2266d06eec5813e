"""g(L) against adaptive quadrature, for a binomial history whose c(a0) is a beta function."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from powerprior.borrowing.power.integrated import LogConstants, integrated_prior
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.numerics.blocks import BLOCKS, standard_error
from powerprior.planning.simulation.proposal import TrialProposal, stratified_error


def binomial(events, trials):
    counts = np.array([events, np.subtract(trials, events)], float).T

    def log_c(powers):
        return LogConstants(special.betaln(*(1 + powers @ counts).T), np.zeros((len(powers), BLOCKS)))

    return log_c, lambda theta: counts @ np.log([theta, 1 - theta])


@pytest.mark.parametrize("prior", [A0Prior(), A0Prior(0.3, 0.3), A0Prior(200, 300), A0Prior(2, 5, 0.2)], ids=str)
@pytest.mark.parametrize(("trials", "theta"), [(100, 0.2), (100, 0.9), (1_000_000, 0.2005), (1_000_000, 0.6)])
def test_one_a0_is_integrated_for_any_prior_and_conflict(prior, trials, theta):
    log_c, log_lik = binomial([0.2 * trials], [trials])
    found = integrated_prior(A0Model((prior,), 1), np.array([trials]), log_c, 1).at(log_lik(theta)[None])

    def integrand(logit, power=0):
        a0 = prior.upper * special.expit(logit)
        density = prior.alpha * special.log_expit(logit) + prior.beta * special.log_expit(-logit)
        density += a0 * log_lik(theta)[0] - log_c(np.array([[a0]])).values[0] - special.betaln(prior.alpha, prior.beta)
        return a0**power * np.exp(density - found.log_g[0])

    total, first = (integrate.quad(integrand, -90, 90, (k,), points=range(-20, 8), limit=200)[0] for k in (0, 1))
    assert total == pytest.approx(1, abs=2e-4)
    assert found.powers[0, 0] == pytest.approx(first, rel=1e-3)


def test_the_sample_of_two_a0_knows_its_error():
    log_c, log_lik = binomial([40, 900], [200, 3000])
    nodes, masses = np.polynomial.legendre.leggauss(150)
    a0, masses = ((nodes + 1) / 2) ** 4, masses / 2 * 4 * ((nodes + 1) / 2) ** 3
    grid = np.array(np.meshgrid(a0, a0)).reshape(2, -1).T
    likelihoods = np.array([log_lik(theta) for theta in (0.05, 0.2, 0.25, 0.3, 0.4)])
    right = special.logsumexp(likelihoods @ grid.T - log_c(grid).values, b=np.outer(masses, masses).ravel(), axis=1)
    model = A0Model((A0Prior(), A0Prior()), 2)
    found = [integrated_prior(model, np.array([200, 3000]), log_c, seed).at(likelihoods) for seed in range(8)]
    # A constant factor in g does not matter.
    gaps = np.array([each.log_g - right - (each.log_g - right)[2] for each in found])
    errors = np.array([standard_error(each.influence - each.influence[2]) for each in found])
    assert np.abs(gaps[:, 1:4]).max() < 0.05
    assert 0.4 < np.sqrt(np.mean(np.delete(gaps, 2, axis=1) ** 2 / np.delete(errors, 2, axis=1) ** 2)) < 1.7


def test_stratified_draws_have_their_density_and_their_error():
    roots = np.array([[[1.0, 0, 0], [0.5, 1, 0], [0, -0.4, 0.8]], 2 * np.eye(3)])
    mixture = TrialProposal(np.array([0.7, 0.3]), np.array([[0.0, 0, 0], [1, 0, -1]]), roots)
    target, gradient = stats.multivariate_normal(np.zeros(3), roots[0] @ roots[0].T), np.array([1.0, -2, 0])
    rng, bound = np.random.default_rng(1), 1.5 * np.linalg.norm(gradient @ roots[0])
    samples = [mixture.sample(256, gradient, 1.25, rng) for _ in range(300)]
    terms = np.array([np.exp(target.logpdf(s.points) - s.log_density) * (s.points @ gradient > bound) for s in samples])
    estimates = terms.mean(axis=1)
    assert estimates.mean() == pytest.approx(special.ndtr(-1.5), abs=4 * estimates.std() / np.sqrt(300))
    assert 0.85 < np.sqrt(np.mean(stratified_error(terms / 256) ** 2)) / estimates.std() < 1.35
    assert estimates.std() < 0.6 * np.sqrt(special.ndtr(-1.5) * special.ndtr(1.5) / 256)
