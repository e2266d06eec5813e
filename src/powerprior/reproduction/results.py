"""Access to what the stages have stored."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from powerprior import models
from powerprior.base import store
from powerprior.engines.chains import Check
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.inference.conjugate import Conjugate
from powerprior.inference.summary import Summary
from powerprior.methods.gam.records import Batch, Joint, Smooth
from powerprior.reproduction.plan import MAIN, UNIFORM, ResultPaths, Scenario
from powerprior.reproduction.solutions import ExactPosteriors, PooledSolution, Posteriors

Record = TypeVar("Record")


class Results:
    """The stored results of one scenario. Each file is read when it is first needed."""

    def __init__(self, root: str, scenario: Mapping[str, Any]) -> None:
        self.layout = ResultPaths(root)
        self.scenario = Scenario(**scenario)
        self.name = self.scenario.name
        self._read: dict[str, Any] = {}

    def _load(self, path: str, kind: type[Record]) -> Record:
        if path not in self._read:
            self._read[path] = store.load(path, kind)
        return self._read[path]

    @property
    def problem(self) -> Problem:
        return self._load(self.layout.problem(self.name), Problem)

    @property
    def family(self) -> Conjugate:
        family = models.closed_form(self.problem)
        if family is None:
            raise InputError(f"config: scenarios: {self.name}: its figures and tables need a conjugate model.")
        return family

    @property
    def truth(self) -> dict[str, float]:
        if not self.scenario.simulate:
            return {}
        path = Path(self.layout.data(self.name, "truth.json"))
        try:
            return json.loads(path.read_text(encoding="utf-8"))
        except ValueError:
            raise InputError(f"{path} is damaged. Delete it and run the same command again.") from None

    def smooth(self, grid: str = MAIN) -> Smooth:
        return self._load(self.layout.smooth(self.name, grid), Smooth)

    def joint(self, method: str, a0_prior: str = UNIFORM) -> Joint:
        return self._load(self.layout.joint(self.name, a0_prior, method), Joint)

    @property
    def sensitivity(self) -> Batch:
        if not self.scenario.sensitivity:
            return Batch()
        return self._load(self.layout.record(self.name, "sensitivity"), Batch)

    @property
    def pooled(self) -> PooledSolution:
        return self._load(self.layout.record(self.name, "pooled"), PooledSolution)

    def closed_form(self, method: str) -> Posteriors | None:
        """Return what a method would give without error, or None if the scenario has no closed form."""
        if not self.scenario.conjugate:
            return None
        both = self._load(self.layout.record(self.name, "closed_form"), ExactPosteriors)
        return both.unnormalised if method == "none" else both.normalised

    def summaries(self) -> Iterator[tuple[str, str, Summary]]:
        for prior in self.scenario.a0_priors:
            for method in self.scenario.methods:
                yield prior, method, self.joint(method, prior).summary
            yield prior, "pooled", self.pooled.solution.summaries[prior]

    def checks(self, *, all_grids: bool) -> Iterator[Check]:
        for grid in self.scenario.grids if all_grids else [MAIN]:
            yield from (fit.check for fit in self.smooth(grid).fits)
        yield from (fit.check for fit in self.sensitivity.posteriors)
        for prior in self.scenario.a0_priors:
            yield from (self.joint(method, prior).check for method in self.scenario.methods)


def labels(scenarios: Sequence[Results]) -> dict[str, str]:
    """Return the scenarios' titles by name. Among those of one example, `Bernoulli, Scenario 1` is `Scenario 1`."""
    titles = {results.name: results.scenario.title for results in scenarios}
    if len({title.partition(", ")[0] for title in titles.values()}) > 1:
        return titles
    return {name: title.partition(", ")[2] or title for name, title in titles.items()}
