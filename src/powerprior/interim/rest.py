"""What is left of a trial after an interim look."""

from dataclasses import dataclass

import numpy as np

from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet
from powerprior.planning.records import Setting
from powerprior.study.design import Size
from powerprior.study.look import Look


@dataclass(frozen=True)
class Rest:
    look: Look
    setting: Setting
    """The analysis at the last look. Its current trial is the data so far, and its claims are those of success."""
    size: Size
    """The size at the last look."""

    @property
    def so_far(self) -> DataSet:
        return self.setting.encoded.current

    def by_arm(self, values: Array) -> Array:
        """Add up a value of each row in the control arm and in the treated one, which is also the only arm."""
        data = self.so_far
        arm = np.full(len(data.y), TREATED) if data.arm is None else data.arm
        return np.array([data.weights @ (values * (arm == each)) for each in (CONTROL, TREATED)])

    @property
    def planned(self) -> Array:
        """Each arm's patients at the last look."""
        return np.array([self.size.control, self.size.treated], float)

    @property
    def to_come(self) -> Array:
        """Each arm's patients who have yet to enter. An arm that has overrun its size gets no more."""
        return np.maximum(self.planned - self.by_arm(self.so_far.sizes), 0)


def parameter_draws(record: Record, names: tuple[str, ...]) -> Array:
    """Return the posterior draws of these parameters, as draws by parameters."""
    draws, known = record.borrowed.draws, record.borrowed.summary.names
    return draws.reshape(-1, draws.shape[2])[:, [known.index(name) for name in names]]


def error_of_versions(chances: list[float]) -> float:
    """Return a chance's Monte Carlo error, from its values under the one or two versions of the prior."""
    return abs(chances[0] - chances[-1]) / 2**0.5
