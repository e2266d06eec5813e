"""A MAP prior by brute force on even grids, which shares no code with the product, and two published histories."""

import numpy as np
from scipy import special, stats

SPONDYLITIS = [(23, 107), (12, 44), (19, 51), (9, 39), (39, 139), (6, 20), (9, 78), (10, 35)]
CROHN = [(74, -51), (166, -49), (328, -36), (20, -47), (25, -90), (58, -54)]
MAP = {"heterogeneity": "half_normal(1)", "mean": "normal(0, 2)"}


def counts(pairs):
    return [{"events": events, "trials": trials} for events, trials in pairs]


def predictive(u, likelihoods, heterogeneity, mean, taus):
    """Return the prediction's mass at each point of the even grid u, and the posterior mass of each of `taus`.

    `likelihoods` are values on the grid, and `taus` are the midpoints of equal cells.
    """
    masses, weights = np.zeros(len(u)), []
    for tau in taus:
        kernel = np.exp(-0.5 * (np.arange(1 - len(u), len(u)) * (u[1] - u[0]) / tau) ** 2)
        kernel /= kernel.sum()
        joint = heterogeneity.pdf(tau) * mean.pdf(u)
        for values in likelihoods:
            joint = joint * np.convolve(kernel, values, "valid")
        masses += np.convolve(kernel, joint, "valid")
        weights.append(joint.sum())
    return masses / sum(weights), np.array(weights) / sum(weights)


def of_risks(pairs, scale=1.0, mean=(0, 2), reach=25):
    """Return a grid of risks, and the prediction's mass at each under a half-normal heterogeneity."""
    u = np.arange(-reach, reach, 0.025)
    likelihoods = [stats.binom.pmf(events, trials, special.expit(u)) for events, trials in pairs]
    taus = scale * np.arange(0.04, 7, 0.08)
    return special.expit(u), predictive(u, likelihoods, stats.halfnorm(0, scale), stats.norm(*mean), taus)[0]
