"""An analysis by closed forms."""

from dataclasses import dataclass

from powerprior.errors import InputError
from powerprior.inference.posterior import FINENESS
from powerprior.methods.exact.surface import ExactSurface
from powerprior.methods.interface import Solution, Task
from powerprior.methods.surfaces import at_fixed_a0, under_prior


@dataclass(frozen=True)
class ExactMethod:
    fineness: int = FINENESS
    """The size of the rule over a0, which is random if several a0 are free."""

    def check(self, task: Task) -> None:
        if task.family is None:
            raise InputError("method: this model has no closed form. Leave `method` out to get the pooled method.")

    def solve(self, task: Task) -> Solution:
        assert task.family is not None
        task.progress.stage("integrating over a0")
        surface = ExactSurface(task.family, task.seed)
        borrowed, mixable = under_prior(surface, task, self.fineness)
        return Solution(at_fixed_a0(surface, task), borrowed, surface=surface, mixable=mixable)

    def revise(self, task: Task, earlier: Solution) -> Solution:
        assert task.family is not None
        if task.a0.end > earlier.fixed.sensitivity.a0[-1]:
            return self.solve(task)
        surface = ExactSurface(task.family, task.seed)
        borrowed, mixable = under_prior(surface, task, self.fineness)
        return Solution(earlier.fixed, borrowed, surface=surface, mixable=mixable)

    def harder(self, task: Task, solution: Solution) -> "ExactMethod | None":
        return ExactMethod(8 * FINENESS) if len(task.a0.free) > 1 and self.fineness == FINENESS else None
