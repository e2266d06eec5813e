"""Changes of coordinates in which a hard target looks more like a Student-t."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array

# sinh of this is 1e26, which is beyond the mass of any tail and far from overflow.
_FARTHEST = 60.0
# A bend must raise the mean log density of the draws by this much, beyond what fitting it gains by chance.
_LEAST_GAIN = 0.1
_CANDIDATES = 2
_REWEIGHTINGS = 8
# The scale may change by a factor of e to this power for each SD of the driver.
_STEEPEST = 2.0


@dataclass(frozen=True, eq=False)
class Tails:
    """x = centre + basis . y, where y is sinh(v) in the `heavy` coordinates and v in the others.

    A tail that falls like a power of x falls exponentially in v, where any Student-t covers it.
    """

    centre: Array
    basis: Array
    heavy: np.ndarray

    def outwards(self, inner: Array) -> Array:
        bent = inner.copy()
        bent[:, self.heavy] = np.sinh(np.clip(inner[:, self.heavy], -_FARTHEST, _FARTHEST))
        return self.centre + bent @ self.basis.T

    def inwards(self, points: Array) -> tuple[Array, Array]:
        """Return the inner coordinates v of these points, and the log of the Jacobian dv / dx."""
        inner = (points - self.centre) @ np.linalg.inv(self.basis).T
        log_jacobian = -np.log(np.hypot(1, inner[:, self.heavy])).sum(axis=1) - np.linalg.slogdet(self.basis)[1]
        inner[:, self.heavy] = np.arcsinh(inner[:, self.heavy])
        return inner, log_jacobian


@dataclass(frozen=True, eq=False)
class Bend:
    """x = centre + basis . y. The first y drives the others: each is v * exp(slope * y0) plus a curve in y0.

    This straightens a banana, such as a Weibull intercept against the log shape, and opens a funnel's neck.
    """

    centre: Array
    basis: Array
    rate: float
    limits: tuple[float, float]
    """Beyond these values of the driver, the curve and the scales stay as they are."""
    curve: Array
    slopes: Array

    def _place_and_log_scale(self, driver: Array) -> tuple[Array, Array]:
        held = np.clip(driver, *self.limits)
        return _features(held, self.rate) @ self.curve, np.outer(held, self.slopes)

    def outwards(self, inner: Array) -> Array:
        place, log_scale = self._place_and_log_scale(inner[:, 0])
        return self.centre + np.column_stack([inner[:, 0], place + inner[:, 1:] * np.exp(log_scale)]) @ self.basis.T

    def inwards(self, points: Array) -> tuple[Array, Array]:
        inner = (points - self.centre) @ np.linalg.inv(self.basis).T
        place, log_scale = self._place_and_log_scale(inner[:, 0])
        inner[:, 1:] = (inner[:, 1:] - place) * np.exp(-log_scale)
        return inner, -log_scale.sum(axis=1) - np.linalg.slogdet(self.basis)[1]


Warp = Tails | Bend


def _features(driver: Array, rate: float) -> Array:
    """Return the basis of the curve. A driver is most often a log, on whose exponential the other coordinates
    depend."""
    return np.column_stack([np.ones(len(driver)), driver, np.expm1(rate * driver) / rate - driver])


def fit_bend(points: Array, weights: Array, effective: float) -> Bend | None:
    """Fit a bend, with the coordinate that straightens the points most as its driver. Return None if none does much."""
    centre = weights @ points
    spread = (points - centre).T * weights @ (points - centre)
    spread += np.diag(1e-10 * np.diag(spread) + 1e-300)
    root = np.linalg.cholesky(spread)
    white, size = np.linalg.solve(root, (points - centre).T).T, len(centre)
    # For each coordinate: white axes of which it is the first, and the third moments that it shares with the rest.
    frames = [np.linalg.qr(np.column_stack([row, np.eye(size)])).Q for row in root]
    frames = [frame * np.sign(frame[:, 0] @ row) for frame, row in zip(frames, root, strict=True)]
    thirds = [(turned.T * (weights * turned[:, 0])) @ turned[:, 1:] for turned in (white @ frame for frame in frames)]
    best, most = None, _LEAST_GAIN + 2 * size / effective
    for index in np.argsort([-(third**2).sum() for third in thirds])[:_CANDIDATES]:
        axes = frames[index].copy()
        axes[:, 1:] = axes[:, 1:] @ np.linalg.eigh(thirds[index][1:])[1]
        turned, sd = white @ axes, np.sqrt(spread[index, index])
        driver, rate = turned[:, 0], float(np.clip(sd, 0.1, 1.5))
        limits = max(driver.min() - 1, -8), min(driver.max() + 1, 8)
        curve, slopes, gain = _regress(_features(np.clip(driver, *limits), rate), turned[:, 1:], weights)
        if gain > most:
            best, most = Bend(centre, root @ axes, rate, limits, curve, slopes), gain
    return best


def _regress(features: Array, others: Array, weights: Array) -> tuple[Array, Array, float]:
    """Normal regressions whose log SD is linear in the driver, and their gain in log density over a standard normal."""
    driver, slopes = features[:, 1], np.zeros(others.shape[1])
    for _ in range(_REWEIGHTINGS):
        precisions = weights[:, None] * np.exp(-2 * np.outer(driver, slopes))
        weighted = features.T * precisions.T[:, None, :]
        curve = np.linalg.solve(weighted @ features + 1e-9 * np.eye(3), weighted @ others.T[:, :, None])[:, :, 0].T
        squares = precisions * (others - features @ curve) ** 2 + 1e-300
        variances = squares.sum(axis=0)
        slopes = np.clip(slopes + np.clip(driver @ squares / variances / 2, -0.3, 0.3), -_STEEPEST, _STEEPEST)
    return curve, slopes, float(-np.log(variances).sum() / 2)
