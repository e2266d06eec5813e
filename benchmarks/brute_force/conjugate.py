"""The conjugate models, from the textbook's formulas. Rows of `power` end with the current data's."""

import numpy as np
from scipy import special, stats

from brute_force.panels import Axis, Law
from brute_force.powers import posterior_of_a0

LEVELS = special.ndtr(np.linspace(-5.5, 5.5, 12))


def _with(a0, current):
    return np.column_stack([a0, np.full(len(a0), current)])


def _merged(rows, weights, mean, variance):
    """Nodes whose posteriors are all but the same, as one node at their mean."""
    if len(weights) < 300:
        return rows, weights
    log_sd = np.round(np.log(variance) / 0.1)
    position = np.round((mean - weights @ mean) / np.exp(log_sd * 0.05) / 0.05)
    group = np.unique(position * 1e4 + log_sd, return_inverse=True)[1]
    total = np.bincount(group, weights)
    return np.column_stack([np.bincount(group, weights * column) / total for column in rows.T]), total


def _typical(weights, order):
    return order[np.unique(np.searchsorted(np.cumsum(weights[order]), LEVELS[1:-1] * weights.sum()))]


def _filled(quantiles):
    """Edges for a mixture, from rows of its typical components' quantiles. The components that lie between these may
    be as narrow, so edges at that spacing join their medians."""
    lower, upper = quantiles[:, len(LEVELS) // 2 - 1 :][:, :2].T
    middles, widths = (lower + upper) / 2, upper - lower + 1e-12
    counts = np.minimum(np.abs(np.diff(middles)) / np.minimum(widths[:-1], widths[1:]), 100).astype(int)
    return np.concatenate([*quantiles, *map(np.linspace, middles[:-1], middles[1:], counts)])


def _mixed(weights, means, variances, cdf):
    mean = weights @ means
    with np.errstate(invalid="ignore"):
        return Law(mean, np.sqrt(weights @ (variances + (means - mean) ** 2)), cdf)


class Conjugate:
    def prepare(self, accuracy):
        """Formulas need no grid."""

    def posterior(self, shapes, sets, accuracy, fixed):
        def log_ratio(a0):
            return self.log_constant(_with(a0, 1)) - self.log_constant(_with(a0, 0))

        powers = posterior_of_a0(shapes, sets, log_ratio, accuracy)
        return powers.laws, self.laws(powers.nodes, powers.weights)

    def at_fixed(self, a0, sets):
        return self.laws(np.full((1, sets), a0), np.ones(1), free=False)


class Proportion:
    """A beta variable, whose logit is its link."""

    link, inverse = staticmethod(special.logit), staticmethod(special.expit)
    log_norm = staticmethod(special.betaln)

    @staticmethod
    def moments(a, b):
        return a / (a + b), a * b / (a + b) ** 2 / (a + b + 1)

    @staticmethod
    def reciprocal_mean(a, b):
        return (a + b - 1) / (a - 1)

    @staticmethod
    def log_density(u, a, b):
        return a * special.log_expit(u) + b * special.log_expit(-u) - special.betaln(a, b)

    @staticmethod
    def cdf(u, a, b):
        tail = special.betainc(np.where(u < 0, a, b), np.where(u < 0, b, a), special.expit(-np.abs(u)))
        return np.where(u < 0, tail, 1 - tail)

    @staticmethod
    def quantiles(a, b):
        with np.errstate(divide="ignore"):
            return np.log(special.betaincinv(a, b, LEVELS)) - np.log(special.betaincinv(b, a, LEVELS[::-1]))

    @staticmethod
    def clip(x):
        return np.clip(x, 0, 1)


class Rate:
    """A gamma variable, whose log is its link."""

    link, inverse = staticmethod(np.log), staticmethod(np.exp)

    @staticmethod
    def log_norm(a, b):
        return special.gammaln(a) - a * np.log(b)

    @staticmethod
    def moments(a, b):
        return a / b, a / b**2

    @staticmethod
    def reciprocal_mean(a, b):
        return b / (a - 1)

    @staticmethod
    def log_density(u, a, b):
        return a * u - b * np.exp(u) - Rate.log_norm(a, b)

    @staticmethod
    def cdf(u, a, b):
        return special.gammainc(a, b * np.exp(u))

    @staticmethod
    def quantiles(a, b):
        with np.errstate(divide="ignore"):
            return np.log(special.gammaincinv(a, LEVELS) / b)

    @staticmethod
    def clip(x):
        return np.maximum(x, 0)


class Counts(Conjugate):
    """One arm, or two with history on the controls. `counts` adds to the prior's two numbers, for each set."""

    def __init__(self, kind, name, prior, counts, treated=None):
        self.kind, self.name, self.prior, self.counts, self.treated = kind, name, np.array(prior), counts, treated

    def shapes(self, power):
        return (self.prior + power @ self.counts).T

    def log_constant(self, power):
        return self.kind.log_norm(*self.shapes(power))

    def laws(self, a0, weights, free=True):
        kind = self.kind
        least = self.prior[0] + self.counts[-1, 0] if free else self.shapes(_with(a0, 1))[0, 0]
        a0, weights = _merged(a0, weights, *kind.moments(*self.shapes(_with(a0, 1))))
        a, b = self.shapes(_with(a0, 1))

        def cdf(x):
            with np.errstate(divide="ignore"):
                return weights @ kind.cdf(kind.link(kind.clip(x)), a, b)

        control = _mixed(weights, *kind.moments(a, b), cdf)
        if self.treated is None:
            return {self.name: control}
        mean, variance = kind.moments(*self.treated)
        # Where the shape can be near 1, the mean of the ratio turns on a0 that are too small for the grid.
        ratio = np.inf if least < 1 else np.nan
        if least > 1.5:
            ratio = mean * (weights @ kind.reciprocal_mean(a, b))
        return {
            "control": control,
            "difference": Law(
                mean - control.mean, np.sqrt(variance + control.sd**2), self._contrast(np.add, a, b, weights)
            ),
            "ratio": Law(ratio, np.nan, self._contrast(np.multiply, a, b, weights)),
        }

    def _contrast(self, join, a, b, weights):
        """P(treated < join(control, x)), on panels that follow the quantiles of both arms."""
        kind, undo = self.kind, np.subtract if join is np.add else np.divide
        order = np.argsort(kind.moments(a, b)[0])
        typical = _typical(weights, order)
        own = np.concatenate([kind.quantiles(a[k], b[k]) for k in typical])
        own = _filled(np.clip(own, -700, 700).reshape(-1, len(LEVELS)))
        other = kind.inverse(kind.quantiles(*self.treated))

        @np.errstate(all="ignore")
        def cdf(x):
            if join is np.multiply and x <= 0:
                return 0.0
            mapped = kind.link(kind.clip(undo(other, x)))
            # The treated arm's distribution function has a corner where the bound leaves the parameter's range.
            corners = kind.link(kind.clip(undo(np.array([0.0, 1.0]), x)))
            near = (corners[:, None] + np.outer([1, 1], [-0.3, -0.03, -0.003, 0, 0.003, 0.03, 0.3])).ravel()
            edges = np.concatenate([own, mapped, near, np.arange(-12, 13, 2)])
            axis = Axis.between(edges[(edges >= own.min()) & (edges <= own.max())])
            density = np.exp(kind.log_density(axis.points[:, None], a, b) + axis.log_weights[:, None]) @ weights
            bound = kind.link(kind.clip(join(kind.inverse(axis.points), x)))
            return density @ kind.cdf(bound, *self.treated) / density.sum()

        return cdf


class Normal(Conjugate):
    """Linear regression under beta | sigma2 ~ normal(location, sigma2 precision^-1), and inv_gamma(shape, scale)."""

    def __init__(self, contrasts, location, precision, variance_prior, sets):
        """`contrasts` gives each name's weights on the coefficients; `sets` are pairs of X and y."""
        self.contrasts, self.location, self.precision = contrasts, location, precision
        self.shape, self.scale = variance_prior
        self.origin = np.linalg.lstsq(*sets[-1], rcond=None)[0]
        sets = [(x, y - x @ self.origin) for x, y in sets]
        self.n, self.yy = np.array([len(y) for _, y in sets]), np.array([y @ y for _, y in sets])
        self.xx, self.xy = np.array([x.T @ x for x, _ in sets]), np.array([x.T @ y for x, y in sets])

    def parts(self, power):
        location = self.location - self.origin
        precision = self.precision + np.tensordot(power, self.xx, 1)
        pull = self.precision @ location + power @ self.xy
        mean = np.linalg.solve(precision, pull[..., None])[..., 0]
        squares = power @ self.yy + location @ self.precision @ location - (mean * pull).sum(axis=1)
        return self.shape + power @ self.n / 2, self.scale + np.maximum(squares, 0) / 2, mean + self.origin, precision

    def log_constant(self, power):
        shape, scale, _, precision = self.parts(power)
        return special.gammaln(shape) - shape * np.log(scale) - np.linalg.slogdet(precision)[1] / 2

    def _student(self, a0, contrast):
        shape, scale, mean, precision = self.parts(_with(a0, 1))
        return 2 * shape, mean @ contrast, scale / shape * (np.linalg.solve(precision, contrast) @ contrast)

    def laws(self, a0, weights, free=True):
        return {name: self._law(a0, weights, np.array(each, float)) for name, each in self.contrasts.items()}

    def _students(self, a0, weights, contrast):
        df, centre, square = self._student(a0, contrast)
        rows, weights = _merged(np.column_stack([1 / df, centre, square]), weights, centre, square)
        return weights, 1 / rows[:, 0], rows[:, 1], rows[:, 2]

    def _law(self, a0, weights, contrast):
        weights, df, centre, square = self._students(a0, weights, contrast)
        return _mixed(
            weights, centre, square * df / (df - 2), lambda x: weights @ stats.t.cdf((x - centre) / square**0.5, df)
        )


class TwoMeans(Normal):
    """The control arm's model, beside a treated arm that has its own variance and no history."""

    def __init__(self, treated, *control):
        super().__init__({"control": [1]}, *control)
        df, centre, square = (each[0] for each in treated._student(np.zeros((1, 0)), np.ones(1)))
        self.treated = stats.t(df, centre, np.sqrt(square))

    def laws(self, a0, weights, free=True):
        control = self._law(a0, weights, np.ones(1))
        weights, df, centre, square = self._students(a0, weights, np.ones(1))
        law, order = stats.t(df, centre, np.sqrt(square)), np.argsort(centre)
        typical = _typical(weights, order)
        own = _filled(stats.t.ppf(LEVELS[:, None], df[typical], centre[typical], np.sqrt(square[typical])).T)

        def cdf(x):
            axis = Axis.between(np.append(own, self.treated.ppf(LEVELS) - x))
            density = np.exp(axis.log_weights) * (law.pdf(axis.points[:, None]) @ weights)
            return density @ self.treated.cdf(axis.points + x) / density.sum()

        difference = Law(self.treated.mean() - control.mean, np.hypot(self.treated.std(), control.sd), cdf)
        return {"control": control, "difference": difference}
