"""The type of the models that have a closed form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from powerprior.data.sets import Arms, DataSet
from powerprior.engines.problem import Problem, StanData
from powerprior.inference.conjugate import Conjugate
from powerprior.models.model import Derived, Model


@dataclass(frozen=True, kw_only=True)
class ConjugateModel(Model):
    family: Callable[[StanData], Conjugate]
    """Make the closed form from the program's data. The program subtracts the same log c when `form == 2`."""
    replace_current: Callable[[StanData, DataSet, Arms | None], StanData] | None = None
    """Put a simulated trial in the current one's place. A model whose designs are exact needs none."""
    contrasts: Callable[[StanData], Derived] | None = None
    """Make the function that gives all of `Problem.effects`, if the model has any."""

    def closed_form(self, problem: Problem) -> Conjugate:
        return self.family(problem.data)

    def with_current(self, problem: Problem, rows: DataSet, arms: Arms | None) -> StanData:
        assert self.replace_current is not None
        return self.replace_current(problem.data, rows, arms)

    def effects(self, problem: Problem, names: Sequence[str], rows: DataSet | None, arms: Arms | None) -> Derived:
        assert self.contrasts is not None
        every = self.contrasts(problem.data if rows is None else self.with_current(problem, rows, arms))
        columns = [problem.effects.index(name) for name in names]
        return lambda draws: every(draws)[:, columns]
