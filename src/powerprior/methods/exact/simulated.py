"""Probabilities of claims on several parameters at once, which have no closed form, from exact draws."""

from collections.abc import Iterator, Sequence

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Event
from powerprior.inference.conjugate import Conjugate
from powerprior.inference.surface import Chances
from powerprior.numerics.random_numbers import SCRAMBLES, Common, Independent, RandomNumbers

_COMMON_DRAWS = 2**14
_MIXED_DRAWS = 2**20
_CELLS = 1_000_000


def common_numbers(family: Conjugate, rng: np.random.Generator) -> Common:
    return Common(rng, _COMMON_DRAWS, family.streams)


def at_rows(family: Conjugate, power: Array, events: Sequence[Event], numbers: Common) -> Chances:
    """Estimate the events' probabilities at each row of powers.

    The errors are never under one draw's worth, since a claim that no draw met may still hold."""
    hits = _hits(family, power, events, numbers, _COMMON_DRAWS)
    shares = np.concatenate([each.reshape(*each.shape[:2], SCRAMBLES, -1).mean(axis=3) for each in hits])
    errors = np.hypot(shares.std(axis=2, ddof=1) / np.sqrt(SCRAMBLES), 1 / _COMMON_DRAWS)
    return Chances(shares.mean(axis=2), errors)


def over_rows(
    family: Conjugate, power: Array, weights: Array, events: Sequence[Event], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return each row's probabilities, and the errors of their weighted means. A heavier row gets more draws."""
    draws = 2 ** np.ceil(np.log2(np.maximum(weights * _MIXED_DRAWS / 2, 4))).astype(int)
    shares = np.empty((len(power), len(events)))
    for count in np.unique(draws):
        hits = _hits(family, power[draws == count], events, Independent(rng, count), count)
        shares[draws == count] = np.concatenate([each.mean(axis=2) for each in hits])
    variance = (weights**2 / (draws - 1)) @ (shares * (1 - shares))
    return shares, np.sqrt(variance + (2 / _MIXED_DRAWS) ** 2)


def _hits(
    family: Conjugate, power: Array, events: Sequence[Event], numbers: RandomNumbers, draws: int
) -> Iterator[np.ndarray]:
    """Yield whether each event holds at each draw, as rows by events by draws, for some rows at a time."""
    step = max(1, _CELLS // (draws * family.streams))
    for start in range(0, len(power), step):
        values = family.sample(power[start : start + step], numbers)
        flat = values.reshape(len(values), -1)
        yield np.stack([event.holds(flat).reshape(-1, draws) for event in events], axis=1)
