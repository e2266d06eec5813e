"""The normal-inverse-gamma family, for linear regression and for a normal mean."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import TwoArms
from powerprior.engines.problem import StanData
from powerprior.inference.conjugate import Conjugate, Tail
from powerprior.models.conjugate.shared.joint_ratio import JointRatio
from powerprior.numerics.distributions import Gamma, InverseGamma, Marginal, StudentT
from powerprior.numerics.random_numbers import RandomNumbers

# Cholesky's method is trusted while no pivot has cancelled to less than this share of its diagonal entry.
_CANCELLED = 1e-5
_CELLS = 2_000_000
# Draws of sigma^2 from a prior such as inv_gamma(0.001, 0.001) are held under exp(this), so that squares stay finite.
_LARGEST_LOG = 200.0


@dataclass(frozen=True)
class ArmMeans:
    """The mean outcome of the control and of the treated arm is `x @ coefficients + offset`."""

    x: Array
    offset: float


@dataclass(frozen=True)
class NormalFamily(Conjugate):
    """The natural parameters are the shape alpha and, flattened, the matrix

        M = [[Lambda, Lambda m], [m' Lambda, m' Lambda m + 2 gamma]],

    to which a data set adds the cross-products of [X, y]. Then 2 gamma = det M / det Lambda, and
    A = lgamma(alpha) - alpha log gamma - log det(Lambda) / 2. The mean m is measured from `location`.
    """

    location: Array
    as_precision: bool
    roots: Array
    """For the prior and then each set, a matrix R such that R' R is what it adds to M."""
    reported: int
    """The number of the current trial's coefficients. Any others are the historical sets' own."""
    arms: ArmMeans | None = None

    @classmethod
    def of(cls, data: StanData, *, as_precision: bool, arms: ArmMeans | None = None) -> "NormalFamily":
        shape, rate = data["variance_prior"]
        prior_root = np.pad(data["prior_root"], (0, 1))
        prior_root[-1, -1] = np.sqrt(2 * rate)
        roots = np.concatenate([prior_root[None], data["R"]])
        products = (roots.transpose(0, 2, 1) @ roots).reshape(len(roots), -1)
        natural = np.column_stack([np.append(shape, data["count"] / 2), products])
        log_base = -0.5 * data["count"] * np.log(2 * np.pi)
        location = data["prior_location"]
        reported = int(data.get("reported", len(location)))
        return cls(natural[0], natural[1:], log_base, location, as_precision, roots, reported, arms)

    def _matrix(self, natural: Array) -> Array:
        side = len(self.location) + 1
        return natural[..., 1:].reshape(*natural.shape[:-1], side, side)

    def _shape(self, power: Array) -> Array:
        return self.prior[0] + power @ self.statistics[:, 0]

    def _factors(self, power: Array) -> Iterator[Array]:
        """The Cholesky factors of M, in pieces that keep a wide regression in memory."""
        step = max(1, _CELLS // self.roots.size)
        return (self._factor(power[start : start + step]) for start in range(0, len(power), step))

    def _factor(self, power: Array) -> Array:
        """Return the Cholesky factor of M for each row of powers.

        Cross-products lose twice as many digits as their roots, which matters for outcomes far from 0. Where too many
        are lost, the factor is taken from a QR decomposition of the roots."""
        matrix = self._matrix(self.natural(power))
        try:
            factor = np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            factor = np.zeros(matrix.shape)
        doubtful = (_diagonal(factor) ** 2 < _CANCELLED * _diagonal(matrix)).any(axis=1)
        if doubtful.any():
            scales = np.sqrt(np.column_stack([np.ones(doubtful.sum()), power[doubtful]]))
            stacked = (scales[:, :, None, None] * self.roots).reshape(len(scales), -1, matrix.shape[-1])
            upper = np.asarray(np.linalg.qr(stacked, mode="r"))
            factor[doubtful] = upper.transpose(0, 2, 1) * np.sign(_diagonal(upper))[:, None]
        return factor

    def log_partition_at(self, power: Array) -> Array:
        shape, logs = self._shape(power), np.vstack([np.log(_diagonal(each)) for each in self._factors(power)])
        return special.gammaln(shape) - shape * (2 * logs[:, -1] - np.log(2)) - logs[:, :-1].sum(axis=1)

    def partition_derivatives(self, power: Array, direction: Array) -> Array:
        def log_det(factor: Array, change: Array) -> Array:
            inverse = np.linalg.inv(factor)
            white = inverse @ change @ inverse.transpose(0, 2, 1)
            value = 2 * np.log(_diagonal(factor)).sum(axis=1)
            return np.array([value, _diagonal(white).sum(axis=1), -(white**2).sum(axis=(1, 2))])

        shape, step, change = self._shape(power), direction[0], self._matrix(direction)
        precision = np.hstack([log_det(each[:, :-1, :-1], change[:-1, :-1]) for each in self._factors(power)])
        rate = np.hstack([log_det(each, change) for each in self._factors(power)]) - precision
        first = step * (special.digamma(shape) - rate[0] + np.log(2)) - shape * rate[1] - precision[1] / 2
        second = step**2 * special.polygamma(1, shape) - 2 * step * rate[1] - shape * rate[2] - precision[2] / 2
        return np.column_stack([first, second])

    def _parts(self, factor: Array) -> tuple[Array, Array, Array]:
        """Return gamma, the posterior means, and a square root of the posterior covariance divided by sigma^2.

        The means are those of the reported coefficients, followed by those of any two arms and of their difference."""
        root = np.linalg.inv(factor[:, :-1, :-1].transpose(0, 2, 1))
        mean = self.location + np.einsum("gij,gj->gi", root, factor[:, -1, :-1])
        mean, root = mean[:, : self.reported], root[:, : self.reported]
        if self.arms:
            x = np.vstack([self.arms.x, self.arms.x[1] - self.arms.x[0]])
            mean = np.hstack([mean, mean @ x.T + self.arms.offset * np.array([1, 1, 0])])
            root = np.concatenate([root, x @ root], axis=1)
        return factor[:, -1, -1] ** 2 / 2, mean, root

    def marginals(self, power: Array) -> list[Marginal]:
        rates, means, lengths, slopes, aparts = [], [], [], [], []
        for rate, mean, root in map(self._parts, self._factors(power)):
            rates.append(rate)
            means.append(mean)
            lengths.append(np.maximum(np.linalg.norm(root, axis=2), 1e-150))
            if self.arms:
                control, treated = root[:, -3], root[:, -2]
                slopes.append((control * treated).sum(axis=1) / lengths[-1][:, -3] ** 2)
                aparts.append(np.maximum(np.linalg.norm(treated - slopes[-1][:, None] * control, axis=1), 1e-150))
        shape, rate, count = self._shape(power), np.concatenate(rates), self.reported
        sigma = np.sqrt(rate / shape)
        pairs = zip(np.vstack(means).T, np.vstack(lengths).T, strict=True)
        linear = [StudentT(2 * shape, mean, sigma * length) for mean, length in pairs]
        spread = Gamma(shape, rate) if self.as_precision else InverseGamma(shape, rate)
        found: list[Marginal] = [*linear[:count], spread, *linear[count:]]
        if self.arms:
            found.append(JointRatio(linear[-3], linear[-2], np.concatenate(slopes), sigma * np.concatenate(aparts)))
        return found

    def tails(self) -> list[list[Tail]]:
        shape, halves = self.prior[0], self.statistics[:, 0]
        student, spread = [Tail(2 * shape, 2 * halves)], [] if self.as_precision else [Tail(shape, halves)]
        effects = [student, student, student, [Tail(0, 0 * halves)]] if self.arms else []
        return [*[student] * self.reported, spread, *effects]

    @property
    def streams(self) -> int:
        return len(self.location) + 1

    def sample(self, power: Array, numbers: RandomNumbers) -> Array:
        count, log_gamma = self.reported, numbers.log_gamma(self._shape(power), 0)
        normal = np.stack([numbers.normal(len(power), 1 + k) for k in range(len(self.location))], axis=1)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            variance, linear = self._transformed(power, np.exp(np.minimum(-log_gamma, _LARGEST_LOG)), normal)
            ratio = [TwoArms(linear[-3:-1]).contrast("ratio")] if self.arms else []
            return np.array([*linear[:count], 1 / variance if self.as_precision else variance, *linear[count:], *ratio])

    def _transformed(self, power: Array, inverse_gamma: Array, normal: Array) -> tuple[Array, Array]:
        """Turn standard random numbers into draws of sigma^2 and of all that is linear in the coefficients.

        Rows of `power` that repeat are factored only once."""
        variance, linear = np.empty(inverse_gamma.shape), []
        order, step = np.lexsort(power.T), max(1, _CELLS // len(self.location) ** 2)
        for start in range(0, len(power), step):
            rows = order[start : start + step]
            new = np.append(True, np.diff(power[rows], axis=0).any(axis=1))
            parts = zip(*map(self._parts, self._factors(power[rows[new]])), strict=True)
            rate, mean, root = (np.concatenate(each)[np.cumsum(new) - 1] for each in parts)
            variance[rows] = rate[:, None] * inverse_gamma[rows]
            linear.append(mean[:, :, None] + root @ normal[rows] * np.sqrt(variance[rows])[:, None])
        return variance, np.concatenate(linear)[np.argsort(order)].transpose(1, 0, 2)


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=1, axis2=2)
