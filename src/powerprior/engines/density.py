"""Log densities of a program at fixed powers, on the sampler's unconstrained scale."""

import contextlib
import functools
import re
from collections.abc import Sequence
from ctypes import c_bool, c_void_p

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.base import Draws
from powerprior.engines.embedded import bridgestan_model
from powerprior.engines.problem import StanData
from powerprior.errors import PowerPriorError

# A user's program may have an output for every patient, so no more numbers than this are held at once.
_HELD = 2**20


def bracketed(name: str) -> str:
    """Turn a name such as BridgeStan's `beta.1.2` into CmdStan's `beta[1,2]`."""
    return re.sub(r"\.([\d.]+)$", lambda found: f"[{found[1].replace('.', ',')}]", name)


class Density:
    """A Stan program's log density. A point at which Stan rejects, or finds no number, has density zero."""

    def __init__(self, program: str, data: StanData) -> None:
        self._model = bridgestan_model(program, data)
        self.dimension: int = self._model.param_unc_num()
        self.parameters = [bracketed(name) for name in self._model.param_names()]
        self.columns = [bracketed(name) for name in self._model.param_names(include_tp=True, include_gq=True)]

    def __call__(self, point: Array) -> float:
        return float(self.at(point[None])[0])

    def at(self, points: Array) -> Array:
        values = self._each_row("bs_log_density", points, (self.dimension, 1), flags=(True, True))[:, 0]
        return np.where(values < np.inf, values, -np.inf)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        with contextlib.suppress(RuntimeError):
            value, gradient = self._model.log_density_gradient(np.ascontiguousarray(point))
            if np.isfinite(value) and np.isfinite(gradient).all():
                return value, gradient
        return -np.inf, np.full(self.dimension, np.nan)

    def outputs(self, points: Array, seed: int, columns: Sequence[int]) -> Array:
        """Chosen columns of the program at each point; NaN where Stan rejects."""
        rng, sizes = self._model.new_rng(seed), (self.dimension, len(self.columns))
        parts = np.array_split(points, 1 + len(points) * len(self.columns) // _HELD)
        return np.vstack(
            [self._each_row("bs_param_constrain", part, sizes, (True, True), rng.ptr)[:, columns] for part in parts]
        )

    def complaint(self, point: Array, seed: int) -> str:
        """Stan's message if it cannot give the outputs at a point; empty if it can, or does not say."""
        try:
            rng = self._model.new_rng(seed)
            self._model.param_constrain(np.ascontiguousarray(point), include_tp=True, include_gq=True, rng=rng)
        except RuntimeError as error:
            return str(error).strip()
        return ""

    def unconstrain(self, draws: Draws) -> Array:
        """Return the draws on the unconstrained scale, as chains by draws by dimensions."""
        constrained = draws.select(self.parameters)
        # Declared bounds show in any draw. Without them there is nothing to undo, and undoing is slow.
        if all(np.array_equal(self._model.param_unconstrain(row), row) for row in constrained[:, -1].copy()):
            return constrained
        sizes = (len(self.parameters), self.dimension)
        points = self._each_row("bs_param_unconstrain", constrained.reshape(-1, sizes[0]), sizes)
        if np.isnan(points).any():
            raise PowerPriorError("Stan drew values that break the declared constraints of their parameters.")
        return points.reshape(*constrained.shape[:2], -1)

    def _each_row(
        self, name: str, rows: Array, sizes: tuple[int, int], flags: tuple[bool, ...] = (), *handles: int
    ) -> Array:
        """Call a function of BridgeStan's C interface on each row, to map sizes[0] numbers to sizes[1], or to NaN.

        The Python wrappers check their arrays at each call, which takes longer than a small model's density."""
        source = np.ascontiguousarray(rows, float).reshape(len(rows), sizes[0])
        target = np.empty((len(rows), sizes[1]))
        function = self._model.stanlib[name]
        function.argtypes = [c_void_p, *[c_bool] * len(flags), *[c_void_p] * (3 + len(handles))]
        call = functools.partial(function, self._model.model, *flags)
        addresses = ((each.ctypes.data + each[:1].nbytes * np.arange(len(rows))).tolist() for each in (source, target))
        # The last argument would take an error's message, and may be null.
        failed = [call(row, result, *handles, None) for row, result in zip(*addresses, strict=True)]
        target[np.array(failed, bool)] = np.nan
        return target
