"""An analysis by closed forms."""

from powerprior.errors import InputError
from powerprior.methods.exact.surface import ExactSurface
from powerprior.methods.interface import Solution, Task
from powerprior.methods.surfaces import at_fixed_a0, under_prior


class ExactMethod:
    def check(self, task: Task) -> None:
        if task.family is None:
            raise InputError("method: this model has no closed form. Leave `method` out to get the pooled method.")

    def solve(self, task: Task) -> Solution:
        assert task.family is not None
        task.progress.stage("integrating over a0")
        surface = ExactSurface(task.family, task.seed)
        return Solution(at_fixed_a0(surface, task), under_prior(surface, task), surface=surface)

    def revise(self, task: Task, earlier: Solution) -> Solution:
        assert task.family is not None
        if task.a0.end > earlier.fixed.sensitivity.a0[-1]:
            return self.solve(task)
        surface = ExactSurface(task.family, task.seed)
        return Solution(earlier.fixed, under_prior(surface, task), surface=surface)
