"""The modes of a user's program, which may have any number. Every fit climbs from all of them."""

from collections.abc import Sequence

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.laplace import Peak
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.peaks import MOST_PEAKS, first_proposal, follow, is_new, search
from powerprior.methods.pooled.records import Outcome

_STARTS = 256
# A climb costs a gradient for each dimension at each step, so a wide model gets fewer.
_LEAST_PATIENCE, _MOST_PATIENCE, _PATIENCE_TIMES_DIMENSION = 2, 16, 100


class Modes:
    """The modes of three densities: the posterior with all of the history and with none, and the history alone."""

    def __init__(self, fitter: Fitter, top: Array, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._targets = [fitter.target(top, True), fitter.target(0 * top, True), fitter.target(top, False)]
        prior = fitter.target(0 * top, False)
        self._patience = int(np.clip(_PATIENCE_TIMES_DIMENSION / prior.dimension, _LEAST_PATIENCE, _MOST_PATIENCE))
        self._found: list[tuple[Peak, ...]] = [() for _ in self._targets]
        # Starts come in turn from about the prior and from where Stan starts its chains.
        starts = self._rng.permutation(first_proposal(prior, follow(prior, ())).sample(1, _STARTS, self._rng))
        starts[::3] = self._rng.uniform(-2, 2, starts[::3].shape)
        self._search(starts)

    @property
    def peaks(self) -> tuple[Peak, ...]:
        """All modes that were found. It is empty if each density has one, since a fit then needs only its
        neighbour's."""
        if all(len(each) == 1 for each in self._found):
            return ()
        return tuple(peak for each in self._found for peak in each[:MOST_PEAKS])

    @property
    def too_many(self) -> bool:
        return any(len(each) > MOST_PEAKS for each in self._found)

    def learn_from(self, outcomes: Sequence[Outcome]) -> bool:
        """Climb from where the fits found mass. Returns whether that led to a new mode."""
        starts = [peak.point for each in outcomes if len(each.learnt.peaks) > 1 for peak in each.learnt.peaks]
        for each in outcomes:
            if not each.learnt.plain:
                starts += [part.outwards(part.mean[None])[0] for part in each.learnt.proposal.components]
        before = list(self._found)
        if starts:
            self._search(self._rng.permutation(np.array(starts)))
        pairs = zip(self._found, before, strict=True)
        return any(peak.converged and is_new(peak, old) for new, old in pairs for peak in new)

    def _search(self, starts: Array) -> None:
        for index, target in enumerate(self._targets):
            self._found[index] = search(target, starts, self._patience, self._found[index])
        if any(len(each) > 1 for each in self._found):
            everywhere = [peak for each in self._found for peak in each]
            self._found = [follow(target, everywhere) for target in self._targets]
