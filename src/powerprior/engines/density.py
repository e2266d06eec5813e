"""Log densities of a program at fixed powers, on the sampler's unconstrained scale."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from powerprior.arrays import Array
from powerprior.engines.base import Draws
from powerprior.engines.embedded import bridgestan_model
from powerprior.problem import StanData


def bracketed(name: str) -> str:
    """BridgeStan's `beta.1.2` as CmdStan's `beta[1,2]`."""
    return re.sub(r"\.([\d.]+)$", lambda found: f"[{found[1].replace('.', ',')}]", name)


class Density:
    """A point at which Stan rejects, or finds no number, has density zero."""

    def __init__(self, program: str, data: StanData) -> None:
        self._model = bridgestan_model(program, data)
        self.dimension: int = self._model.param_unc_num()
        self.parameters = [bracketed(name) for name in self._model.param_names()]
        self.columns = [bracketed(name) for name in self._model.param_names(include_tp=True, include_gq=True)]

    def __call__(self, point: Array) -> float:
        try:
            value = self._model.log_density(point)
        except RuntimeError:
            return -np.inf
        return value if value < np.inf else -np.inf

    def at(self, points: Array) -> Array:
        return np.array([self(point) for point in np.ascontiguousarray(points)])

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        with contextlib.suppress(RuntimeError):
            value, gradient = self._model.log_density_gradient(np.ascontiguousarray(point))
            if np.isfinite(value) and np.isfinite(gradient).all():
                return value, gradient
        return -np.inf, np.full(self.dimension, np.nan)

    def outputs(self, points: Array, seed: int, columns: Sequence[int]) -> Array:
        """Chosen columns of the program at each point; NaN where Stan rejects."""
        rows = np.full((len(points), len(columns)), np.nan)
        rng, row, chosen = self._model.new_rng(seed), np.empty(len(self.columns)), np.array(columns)
        for index, point in enumerate(np.ascontiguousarray(points)):
            with contextlib.suppress(RuntimeError):
                self._model.param_constrain(point, include_tp=True, include_gq=True, out=row, rng=rng)
                rows[index] = row[chosen]
        return rows

    def unconstrain(self, draws: Draws) -> Array:
        """Chains by draws by dimensions."""
        constrained = np.ascontiguousarray(draws.select(self.parameters))
        # Declared bounds show in any draw. Without them there is nothing to undo, and undoing is slow.
        if all(np.array_equal(self._model.param_unconstrain(row), row) for row in constrained[:, -1].copy()):
            return constrained
        points = [[self._model.param_unconstrain(row) for row in chain] for chain in constrained]
        return np.array(points)
