"""What a model is. Each model's module ends by declaring one, as `MODEL`, and mypy says what a new one lacks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import Arms, DataSet, Encoded
from powerprior.engines.problem import Problem, StanData
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.engines.batched import BatchedFactory
    from powerprior.inference.conjugate import Conjugate
    from powerprior.models.regression.shared.batched import Regression

Response = Literal["binomial", "count", "real", "positive", "survival", "estimate"]
Derived = Callable[[Array], Array]
"""A function from draws by parameters to draws by effects."""


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A built-in model. Its Stan program, in `stan/` under the module's name, is its definition."""

    title: str
    """The name by which a methods paragraph calls the model."""
    response: Response
    """The kind of outcome that its formula takes."""
    options: tuple[str, ...] = ()
    """The fields of `Options` that a study may state for it."""
    build: Callable[[Encoded, Priors, Options], Parts]
    """Turn the data sets and the study's priors into the program's data."""
    simulate: Callable[[Array, DataSet, StanData, np.random.Generator], Array]
    """Draw an outcome for each draw of the parameters and each row. A time is uncensored, and infinite for a cure."""
    summaries: str | None = None
    """For a model of one or two samples, the one-sample model whose published figures it takes."""
    for_two_arms: str | None = None
    """The model that takes this one's place when a study has two arms."""
    for_known_sd: str | None = None
    """The model that takes this one's place when a study states `sigma`."""
    known_variance: bool = False
    """Whether its data are normal means with known variances, so that a design needs only quadrature."""

    @property
    def has_covariates(self) -> bool:
        return self.summaries is None

    @property
    def has_hazards(self) -> bool:
        """Tell whether a hazard for each interval between cuts takes the place of the intercept."""
        return "cuts" in self.options

    @property
    def estimated_effect(self) -> str:
        """The contrast of two arms that the model estimates. Effective sample sizes and drift are measured in it."""
        return "difference"

    @property
    def predictor_unit(self) -> float:
        """The change of the linear predictor that is worth about one unit of log odds, log mean or log hazard."""
        return 1.0

    def closed_form(self, problem: Problem) -> "Conjugate | None":
        return None

    def regression(self, problem: Problem) -> "Regression | None":
        """Return the prior and each set's likelihood in NumPy, unless the model has a closed form."""
        return None

    def batched(self, problem: Problem) -> "BatchedFactory | None":
        """Return what evaluates the Stan program's density at many draws at once."""
        return None

    @abstractmethod
    def with_current(self, problem: Problem, rows: DataSet, arms: Arms | None) -> StanData:
        """Return the program's data with other current rows, under the same priors and history."""

    @abstractmethod
    def effects(self, problem: Problem, names: Sequence[str], rows: DataSet | None, arms: Arms | None) -> Derived:
        """Return the named effects as a function of the parameters, averaged over `rows` or else the current trial."""
