"""What the config asks for: the scenarios with all their settings, and the files that each stage leaves."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from powerprior.analysis.files import NAMES as STUDY_FILES

UNIFORM = "beta(1, 1)"
MAIN = "main"
RESERVED = re.compile("[{}<>]")
"""In the path of a job's input or output, these have a meaning to Snakemake."""
FLAT_FILES = (
    *("estimates.csv", "statistics.csv", "comparison.csv", "diagnostics.csv"),
    *("report.html", "status.txt", "provenance.json", "config.yaml"),
)


@dataclass(frozen=True)
class Scenario:
    """One example of the paper, with all its settings from the config."""

    name: str
    title: str
    model: str
    study: dict[str, Any]
    effort: dict[str, Any]
    grids: dict[str, dict[str, Any]]
    sizes: tuple[int, ...]
    """The number of points K in each dictionary, which is the table of log c that a sampler looks up."""
    a0_priors: tuple[str, ...]
    conjugate: bool
    sensitivity: bool
    simulate: dict[str, Any] | None
    melanoma: str | None

    @property
    def methods(self) -> list[str]:
        """The names of the methods that sample the joint posterior."""
        without_dictionary = ["none", "exact"] if self.conjugate else ["none"]
        return without_dictionary + self.dictionaries

    @property
    def dictionaries(self) -> list[str]:
        return [f"gam_K{size}" for size in sorted(self.sizes)]

    def fits_behind(self, kinds: tuple[str, ...]) -> list[tuple[str, str]]:
        """Return the grids on which results of these kinds rest, each with `priors` or `posteriors`."""
        fits = []
        if "grids" in kinds:
            fits += [(grid, "priors") for grid in self.grids]
        elif "smooth" in kinds or "joint" in kinds:
            fits.append((MAIN, "priors"))
        if self.sensitivity and "sensitivity" in kinds:
            fits.append((MAIN, "posteriors"))
        return fits

    def grid_for(self, end: float, design: str = "adaptive") -> str | None:
        return next((name for name, g in self.grids.items() if (g["M"], g["design"]) == (end, design)), None)


def slug(a0_prior: str) -> str:
    """Write a prior for a file's name, so that `beta(1, 1)` becomes `beta-1-1`."""
    return a0_prior.replace("(", "-").replace(", ", "-").removesuffix(")")


@dataclass(frozen=True)
class ResultPaths:
    """Paths under the results folder. Each argument may be a wildcard."""

    root: str

    def work(self, *parts: str) -> str:
        return "/".join([self.root, "work", *parts])

    def data(self, scenario: str, name: str) -> str:
        return f"{self.root}/data/{scenario}/{name}"

    def problem(self, scenario: str) -> str:
        return self.work(scenario, "problem.npz")

    def smooth(self, scenario: str, grid: str = MAIN) -> str:
        return self.work(scenario, f"smooth_{grid}.npz")

    def joint(self, scenario: str, a0_prior: str, method: str) -> str:
        return self.work(scenario, f"joint_{slug(a0_prior)}_{method}.npz")

    def record(self, scenario: str, kind: str) -> str:
        """Return the path of a scenario's record of the kind `sensitivity`, `pooled` or `closed_form`."""
        return self.work(scenario, f"{kind}.npz")

    def needed(self, scenario: Scenario, kinds: tuple[str, ...]) -> list[str]:
        """Return the files that hold a scenario's results of these kinds."""
        name = scenario.name
        files = {
            "truth": [self.data(name, "truth.json")] if scenario.simulate else [],
            "smooth": [self.smooth(name)],
            "grids": [self.smooth(name, grid) for grid in scenario.grids],
            "joint": [self.joint(name, p, method) for p in scenario.a0_priors for method in scenario.methods],
            "sensitivity": [self.record(name, "sensitivity")] if scenario.sensitivity else [],
            "pooled": [self.record(name, "pooled")],
            "closed_form": [self.record(name, "closed_form")] if scenario.conjugate else [],
            "reference": [self.record(name, "closed_form" if scenario.conjugate else "pooled")],
        }
        return list(dict.fromkeys([self.problem(name), *(path for kind in kinds for path in files[kind])]))

    def output(self, name: str) -> list[str]:
        folder, suffixes = ("figures", ("pdf", "png")) if name.startswith("figure") else ("tables", ("csv", "tex"))
        return [f"{self.root}/{folder}/{name}.{suffix}" for suffix in suffixes]

    @property
    def stan_cache(self) -> str:
        return self.work(".stan")

    def compiled(self, model: str) -> str:
        return f"{self.stan_cache}/{model}.txt"

    def saved_study(self, study: str) -> str:
        return self.work("studies", f"{study}.npz")

    def study_files(self, study: str) -> list[str]:
        return [f"{self.root}/studies/{study}/{name}" for name in STUDY_FILES]

    def curve(self, scenario: str) -> str:
        return f"{self.root}/curves/{scenario}.csv"


def named_files(study: Mapping[str, Any]) -> list[str]:
    """Return the data files that a scenario's study names."""
    sources: list[Any] = []
    for stated in (study.get("historical"), study.get("current")):
        sources += stated if isinstance(stated, list) else [stated]
    names = [source.get("file") if isinstance(source, Mapping) else source for source in sources]
    return [name for name in names if name]


def study_names(paths: list[str]) -> Mapping[str, Path]:
    """Return the study files by name. That is the file's stem, or its folder's name if the stem is `study`."""
    files = [Path(path) for path in paths]
    return {(file.resolve().parent.name if file.stem == "study" else file.stem): file for file in files}
