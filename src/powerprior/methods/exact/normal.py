"""The normal-inverse-gamma family, for linear regression and for a normal mean."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData
from powerprior.methods.exact.family import Conjugate
from powerprior.methods.exact.marginals import Gamma, InverseGamma, Marginal, StudentT


@dataclass(frozen=True)
class NormalFamily(Conjugate):
    """The natural parameters are the shape alpha and, flattened, the matrix

        M = [[Lambda, Lambda m], [m' Lambda, m' Lambda m + 2 gamma]],

    to which a data set adds the cross-products of [X, y]. Then 2 gamma = det M / det Lambda, and
    A = lgamma(alpha) - alpha log gamma - log det(Lambda) / 2. The mean m is measured from `location`.
    """

    location: Array
    as_precision: bool

    @classmethod
    def of(cls, data: StanData, *, as_precision: bool) -> "NormalFamily":
        shape, rate = data["variance_prior"]
        matrix = np.pad(data["prior_root"].T @ data["prior_root"], (0, 1))
        matrix[-1, -1] = 2 * rate
        statistics = [np.append(n / 2, r.T @ r) for n, r in zip(data["count"], data["R"], strict=True)]
        log_base = -0.5 * data["count"] * np.log(2 * np.pi)
        return cls(np.append(shape, matrix), np.array(statistics), log_base, data["prior_location"], as_precision)

    def _matrix(self, natural: Array) -> Array:
        side = len(self.location) + 1
        return natural[..., 1:].reshape(*natural.shape[:-1], side, side)

    def log_partition(self, natural: Array) -> Array:
        shape = natural[:, 0]
        logs = np.log(np.diagonal(np.linalg.cholesky(self._matrix(natural)), axis1=1, axis2=2))
        return special.gammaln(shape) - shape * (2 * logs[:, -1] - np.log(2)) - logs[:, :-1].sum(axis=1)

    def partition_derivatives(self, natural: Array, direction: Array) -> Array:
        def log_det(matrix: Array, change: Array) -> Array:
            relative = np.linalg.solve(matrix, change[None])
            first, second = np.einsum("gii->g", relative), -np.einsum("gij,gji->g", relative, relative)
            return np.array([np.linalg.slogdet(matrix)[1], first, second])

        shape, step = natural[:, 0], direction[0]
        matrix, change = self._matrix(natural), self._matrix(direction)
        precision = log_det(matrix[:, :-1, :-1], change[:-1, :-1])
        rate = log_det(matrix, change) - precision
        first = step * (special.digamma(shape) - rate[0] + np.log(2)) - shape * rate[1] - precision[1] / 2
        second = step**2 * special.polygamma(1, shape) - 2 * step * rate[1] - shape * rate[2] - precision[2] / 2
        return np.column_stack([first, second])

    def _parts(self, natural: Array) -> tuple[Array, Array, Array, Array]:
        """Shape, rate, mean, and a root of the inverse of Lambda."""
        factor = np.linalg.cholesky(self._matrix(natural))
        root = np.linalg.inv(factor[:, :-1, :-1]).transpose(0, 2, 1)
        mean = self.location + np.einsum("gij,gj->gi", root, factor[:, -1, :-1])
        return natural[:, 0], factor[:, -1, -1] ** 2 / 2, mean, root

    def marginals(self, power: Array) -> list[Marginal]:
        def flat(natural: Array) -> Array:
            shape, rate, mean, root = self._parts(natural)
            return np.column_stack([shape, rate, mean, np.sqrt((root**2).sum(axis=2) * (rate / shape)[:, None])])

        shape, rate, *rest = self.over(power, flat).T
        means, scales = rest[: len(self.location)], rest[len(self.location) :]
        spread: Marginal = Gamma(shape, rate) if self.as_precision else InverseGamma(shape, rate)
        return [*(StudentT(2 * shape, m, s) for m, s in zip(means, scales, strict=True)), spread]

    def draw(self, power: Array, rng: np.random.Generator) -> Array:
        def draws(natural: Array) -> Array:
            shape, rate, mean, root = self._parts(natural)
            precision = rng.gamma(shape, 1 / rate)
            noise = np.einsum("gij,gj->gi", root, rng.standard_normal(mean.shape)) / np.sqrt(precision)[:, None]
            return np.column_stack([mean + noise, precision if self.as_precision else 1 / precision])

        return self.over(power, draws)
