"""The prediction for a new study, when each study's parameter is normal around a mean mu with the SD tau."""

from functools import partial

import numpy as np
from scipy import interpolate, special, stats

from brute_force.designs.borrowing import numbers_in
from brute_force.mixtures.families import Means

NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
SDS = np.array([-7, -4, -2, 0, 2, 4, 7])
# The posterior of mu is followed until its log density has fallen by this much.
FALL = 400


def panels(edges):
    """Nodes and weights between the edges on the last axis."""
    half = np.diff(edges)[..., None] / 2
    shape = (*edges.shape[:-1], -1)
    return (edges[..., :-1, None] + half * (NODES + 1)).reshape(shape), (half * WEIGHTS).reshape(shape)


def spread_out(centre, scale, low, high, step):
    """Points from low to high, which are `step` scales apart at the centre and widen away from it."""
    first, last = np.arcsinh((np.array([low, high]) - centre) / scale)
    return centre + scale * np.sinh(np.linspace(first, last, 6 + int((last - first) / step)))


def blurred(log_function, centre, sd, places, tau):
    """The log of the mean of a log-concave function under normal(place, tau), for each place.

    The panels follow the function, the normal density, and the peak of their product.
    """
    table = spread_out(centre, sd, min(places[0], centre - sd), max(places[-1], centre + sd), 0.03)
    slopes = np.minimum.accumulate(np.gradient(log_function(table), table, edge_order=2))
    peaks = np.interp(places, table - tau**2 * slopes, table)
    peaks = np.clip(peaks, *np.sort([places, np.full(len(places), table[np.abs(slopes).argmin()])], axis=0))
    widths = (tau**-2 + np.interp(peaks, table, np.abs(np.gradient(slopes, table)))) ** -0.5
    own = np.tile(centre + sd * np.array([-20, -12, *SDS, -1, 1, 12, 20]), (len(places), 1))
    edges = np.hstack([own, places[:, None] + tau * SDS, peaks[:, None] + np.outer(widths, SDS)])
    nodes, weights = panels(np.sort(edges))
    logs = log_function(nodes) - ((nodes - places[:, None]) / tau) ** 2 / 2
    top = logs.max(axis=1)
    total = (np.exp(np.maximum(logs - top[:, None], -200)) * weights).sum(axis=1)
    return top + np.log(total / (tau * np.sqrt(2 * np.pi)))


class Hierarchy:
    """`taus` are nodes with the posterior `log_weights`, given the historical studies."""

    def __init__(self, family, studies, stated, others, fineness):
        """`others` are the estimates and errors of data that may come, which the nodes of tau must serve too."""
        self.family, self.studies, self.fineness = family, studies, fineness
        self.location, self.sd = numbers_in(stated["mean"])
        self.estimates, self.errors = family.centre_and_sd(*studies.T)
        self.taus, log_prior = self._taus(stated["heterogeneity"], *others)
        precisions = 1 / (self.errors**2 + self.taus[:, None] ** 2)
        self.variances = 1 / (precisions.sum(axis=1) + self.sd**-2)
        self.means = self.variances * (precisions @ self.estimates + self.location / self.sd**2)
        if family is Means:
            squares = (precisions * (self.estimates - self.means[:, None]) ** 2).sum(axis=1)
            squares += ((self.means - self.location) / self.sd) ** 2
            evidence = (np.log(precisions).sum(axis=1) + np.log(self.variances) - squares) / 2
        else:
            evidence, self._of_mu = zip(*map(self._given, self.taus, self.means, self.variances**0.5), strict=True)
        self.log_weights = special.log_softmax(log_prior + evidence)

    def _taus(self, stated, estimates, errors):
        (scale,), heavy = numbers_in(stated), "cauchy" in stated
        least = min(scale, self.errors.min() / np.sqrt(len(self.errors)), np.min(errors)) / 2
        spread = np.ptp([*self.estimates, *estimates, self.location]) + 3 * (self.family is not Means)
        ratio = 2 ** (min(1, 3 / np.sqrt(len(self.errors))) / self.fineness)
        if heavy:
            top = 8 * max(scale, spread, self.sd)
            far = top * 4.0 ** np.arange(1, 9)
        else:
            top, step = 2 * scale, 1.5 * scale / self.fineness
            far = np.arange(top + step, scale * (8 + np.sqrt(spread / scale * len(self.errors) ** 0.5)), step)
        near = np.geomspace(least, top, 2 + int(np.log(top / least) / np.log(ratio)))
        taus, weights = panels(np.concatenate([[0], near, far]))
        return taus, np.log(weights) + (stats.halfcauchy if heavy else stats.halfnorm).logpdf(taus, scale=scale)

    def _log_joint(self, tau, mus):
        logs = -(((mus - self.location) / self.sd) ** 2) / 2
        for data, estimate, error in zip(self.studies, self.estimates, self.errors, strict=True):
            logs += blurred(partial(self._log_likelihood, data), estimate, min(error, 1), mus, tau)
        return logs

    def _log_likelihood(self, data, u):
        first, second = self.family.features(u)
        return data[0] * first + data[1] * second

    def _given(self, tau, centre, sd):
        """The log evidence for one tau, and mu's log density with its peak and scale."""
        sd, reach = min(sd, 1 + tau), 30 * self.sd + abs(centre - self.location)
        mus = spread_out(centre, sd, centre - reach, centre + reach, 0.5)
        logs = self._log_joint(tau, mus)
        centre, depths = mus[logs.argmax()], np.log1p(logs.max() - logs)
        sides = slice(logs.argmax(), None, -1), slice(logs.argmax(), None)
        low, high = (np.interp(np.log(FALL), np.maximum.accumulate(depths[side]), mus[side]) for side in sides)
        mus = spread_out(centre, sd, low, high, 0.2 / self.fineness)
        spline = interpolate.CubicSpline(mus, self._log_joint(tau, mus))
        nodes, weights = panels(mus)
        evidence = np.logaddexp.reduce(spline(nodes) + np.log(weights))
        masses, slopes = np.exp(spline(nodes) - evidence) * weights, spline([low, high], 1)

        def log_density(mu):
            beyond = slopes[0] * np.minimum(mu - low, 0) + slopes[1] * np.maximum(mu - high, 0)
            return spline(np.clip(mu, low, high)) + beyond - evidence

        peak = nodes[spline(nodes).argmax()]
        return evidence, (log_density, peak, min(np.sqrt(masses @ (nodes - peak) ** 2), 1 + tau))

    def normal_parts(self):
        """For means, the prediction given each tau as a conjugate prior."""
        precisions = 1 / (self.variances + self.taus**2)
        return np.column_stack([self.means * precisions, precisions])

    def log_prediction(self, low, high):
        """For counts, the prediction's log density as a function from low to high."""
        _, centre, scale = self._of_mu[0]
        scale = min(scale, 0.5)
        knots = spread_out(centre, scale, min(low, centre - 1), max(high, centre + 1), 0.12 / self.fineness)
        logs = [blurred(*mu, knots, tau) for mu, tau in zip(self._of_mu, self.taus, strict=True)]
        # The log of the depth is smooth even where the density falls off a cliff.
        logs = special.logsumexp(self.log_weights[:, None] + logs, axis=0)
        top = logs.max() + 10
        spline = interpolate.make_interp_spline(np.arcsinh((knots - centre) / scale), np.log(top - logs), 5)
        return lambda u: top - np.exp(spline(np.arcsinh((u - centre) / scale)))
