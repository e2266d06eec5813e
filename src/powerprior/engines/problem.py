"""A study made ready for Stan: the one thing that every method starts from."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from powerprior.base.arrays import Array

StanData = dict[str, Any]
CUSTOM = "custom"
INFORMATION = "information"
"""The unit of an estimate, which has no patients. Its size is one over its squared standard error."""


class Form(IntEnum):
    """How a program treats a0; the values are those of `form` in `stan/include/data.stan`."""

    FIXED = 0
    UNNORMALISED = 1
    EXACT = 2
    DICTIONARY = 3


@dataclass(frozen=True)
class Problem:
    model: str
    program: str
    """Stan source with its includes in place."""
    data: StanData
    parameters: dict[str, str]
    """For each parameter, the name that users see and the Stan column behind it."""
    sizes: Array
    """The amount of each data set, in `unit`: the historical ones, then the current one."""
    sources: tuple[str, ...] = ()
    priors: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    """What the data and their design mean. Unlike findings, these are no alarm."""
    unit: str = "patients"
    """What `sizes` counts: `patients`, `exposure`, `rows` or `information`."""
    rows: tuple[float, ...] = ()
    """The number of rows in each data set, counted by their weights. A published mean counts as its patients."""
    effects: tuple[str, ...] = ()
    """The names of the quantities that follow from the parameters."""
    scales: dict[str, str] = field(default_factory=dict)
    """For each coefficient, the scale on which people quote it, such as `odds ratio`."""
    moments: dict[str, int] = field(default_factory=dict)
    """For the names whose posterior is known to lack a mean (0) or an SD (1): how many moments it has."""
    moments_unborrowed: dict[str, int] = field(default_factory=dict)
    """Like `moments`, for the names that lack a mean or an SD when nothing is borrowed."""
    arms: dict[str, Array] = field(default_factory=dict)
    """The current patients under each arm, over whom the effects are averaged. It is not saved."""

    @property
    def names(self) -> tuple[str, ...]:
        """The names of all quantities that an analysis reports, besides a0."""
        return (*self.parameters, *self.effects)

    @property
    def sets(self) -> int:
        """The number of historical data sets."""
        return len(self.sizes) - 1

    @property
    def builtin(self) -> bool:
        """Whether the model is one of ours, whose prior is normalised and which skips the sets that are not `used`."""
        return self.model != CUSTOM

    def fixed(self, power: Array, used: Array | None = None) -> StanData:
        """Data for the density prior * prod_s L_s ^ power_s, with the current data as the last set."""
        data = self.data | {"S": len(self.sizes), "power": np.asarray(power, float)}
        if not self.builtin:
            return data
        return data | {
            "used": (np.asarray(power if used is None else used) > 0).astype(int),
            "form": int(Form.FIXED),
            "a0_prior": np.ones(2),
            "K": 0,
            "dictionary_end": 1.0,
            "dictionary": np.zeros(0),
        }

    def joint(
        self, form: Form, a0_prior: tuple[float, float], dictionary: Array | None = None, end: float = 1.0
    ) -> StanData:
        """Data for the joint posterior of the parameters and one a0, shared by the historical sets."""
        values = np.zeros(0) if dictionary is None else dictionary
        return self.fixed(np.ones(len(self.sizes))) | {
            "form": int(form),
            "a0_prior": np.array(a0_prior, float),
            "K": len(values),
            "dictionary_end": end,
            "dictionary": values,
        }
