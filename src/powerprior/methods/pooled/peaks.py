"""A target's modes and heavy tails, and the first proposal that follows from them."""

from collections.abc import Iterable, Sequence

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.engines.laplace import Peak, climb
from powerprior.methods.pooled.adaptation import MIXTURE_DIMENSION
from powerprior.methods.pooled.proposal import Component, Proposal
from powerprior.methods.pooled.target import Target
from powerprior.methods.pooled.warps import Tails

MOST_PEAKS = 24
# Two searches that end within this many SDs have found the same mode.
_SAME = 0.5
# A mode's mass is known only roughly, so it is dropped only if it is this far below the largest, on the log scale.
_NEGLIGIBLE = 14.0
_LEAST_SHARE = 0.1
_SEARCH_STEPS = 60
_MOST_FAILED_SEARCHES = 6
# At `_FAR` SDs a normal log density has fallen by 450, and that of a Student-t with 5 df by 16. From `_NEAR` SDs to
# there, the fall grows fivefold in an exponential tail, which needs no warp, and under threefold in a power's.
_NEAR, _FAR, _HEAVY_DROP, _HEAVY_GROWTH = 6.0, 30.0, 18.0, 3.5
# At `_NEAR` SDs a normal log density has fallen by 18. A gentle warp sets in at `_GENTLENESS` SDs.
_SKEWED_DROP, _MOST_SOFTENED, _GENTLENESS = 9.0, 3, 1.5


def is_new(peak: Peak, known: Iterable[Peak]) -> bool:
    return all(each.distance(peak.point) > _SAME for each in known)


def weighty(peaks: Sequence[Peak]) -> tuple[Peak, ...]:
    """The distinct maxima that may hold mass, the largest first. If there is no maximum, the first peak."""
    ranked = sorted((peak for peak in peaks if peak.converged), key=lambda peak: -peak.log_mass)
    kept: list[Peak] = []
    for peak in ranked:
        if peak.log_mass > ranked[0].log_mass - _NEGLIGIBLE and is_new(peak, kept):
            kept.append(peak)
    return tuple(kept or peaks[:1])


def follow(target: Target, peaks: Sequence[Peak]) -> tuple[Peak, ...]:
    """Find the target's modes by climbing from those of other targets."""
    found = [climb(target, peak.point, peak.root) for peak in peaks if peak.converged]
    if not any(peak.converged for peak in found):
        found.append(climb(target))
        found.sort(key=lambda peak: -peak.log_density)
    return weighty(found)


def search(target: Target, starts: Array, patience: int, known: Sequence[Peak] = ()) -> tuple[Peak, ...]:
    """Climb from one start after another, until `patience` of them in a row have brought no new mode of weight."""
    found, fruitless, failed = tuple(known), 0, 0
    for tried, start in enumerate(starts, 1):
        peak = climb(target, start, steps=_SEARCH_STEPS)
        fresh = peak.converged and is_new(peak, found)
        found = weighty([*found, peak])
        fruitless = 0 if fresh and any(each is peak for each in found) else fruitless + 1
        failed += not peak.converged
        # With k modes of like reach, it takes about k starts to meet a given one.
        if fruitless >= patience * max(1, len(found) / 2) or len(found) > MOST_PEAKS:
            break
        if failed == tried == _MOST_FAILED_SEARCHES:
            break
    return found


def first_proposal(target: Target, peaks: Sequence[Peak]) -> Proposal:
    """Put a Student-t at each mode. Every mode gets some draws, however light it seems."""
    peaks = peaks[:MOST_PEAKS]
    components = tuple(_component(target, peak) for peak in peaks)
    masses = normalise(np.array([peak.log_mass for peak in peaks]))
    return Proposal((1 - _LEAST_SHARE) * masses + _LEAST_SHARE / len(peaks), components, components[0])


def _component(target: Target, peak: Peak) -> Component:
    warp = _warp(target, peak) if peak.converged else None
    if warp is None:
        return Component.around(peak.point, peak.root)
    return Component.around(np.zeros(target.dimension), np.linalg.solve(warp.basis, peak.root), warp)


def _warp(target: Target, peak: Peak) -> Tails | None:
    """Return a warp for the target's heavy tails, if it needs one.

    Tails are sought far out along each coordinate: once with the others held, and once with the others following it."""
    covariance = peak.root @ peak.root.T
    scales = np.sqrt(np.diag(covariance))
    held, following = np.diag(scales), covariance / scales[:, None]
    steps = np.stack([held, -held, following, -following]).reshape(-1, target.dimension)
    near, far = (peak.log_density - target.at(peak.point + distance * steps) for distance in (_NEAR, _FAR))
    slow = (far < _HEAVY_DROP) & (far < _HEAVY_GROWTH * near)
    by_direction = slow.reshape(4, -1)
    when_held = by_direction[0] | by_direction[1]
    heavy = when_held | by_direction[2] | by_direction[3]
    if not heavy.any():
        return _softened(peak, near) if target.dimension > MIXTURE_DIMENSION else None
    basis = held.copy()
    for index in np.flatnonzero(heavy & ~when_held):
        trial = basis.copy()
        trial[:, index] = following[index]
        # Two coordinates may have one and the same ridge.
        if np.linalg.cond(trial / scales[:, None]) < 10:
            basis = trial
        else:
            heavy[index] = False
    return Tails(peak.point, basis, heavy)


def _softened(peak: Peak, near: Array) -> Tails | None:
    """Give the few most skewed coordinates a gentle warp.

    In many dimensions a Student-t is as good as normal along each axis, and there is no mixture to widen it."""
    drops = near.reshape(4, -1).min(axis=0)
    skewed = (drops < _SKEWED_DROP) & (drops <= np.sort(drops)[_MOST_SOFTENED - 1])
    scales = np.linalg.norm(peak.root, axis=1)
    return Tails(peak.point, np.diag(_GENTLENESS * scales), skewed) if skewed.any() else None
