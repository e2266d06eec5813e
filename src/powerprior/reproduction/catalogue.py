"""The figures and tables: what each shows, what it needs, and the function that makes it."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from powerprior.bundle import ROOT

BERNOULLI = ("bernoulli_1", "bernoulli_2", "bernoulli_3", "bernoulli_4")
SCALING = ("linear_a", "linear_b", "linear_c", "linear_d")
EVERYTHING = ("truth", "grids", "joint", "sensitivity", "pooled", "closed_form")
_POSTERIORS = ("truth", "joint", "closed_form")
_DENSITIES = ("truth", "smooth", "joint", "reference")
_METHODS = ("smooth", "joint", "pooled", "closed_form")
_SENSITIVITY = ("truth", "smooth", "sensitivity")


@dataclass(frozen=True)
class Output:
    """One figure or table of the reproduction."""

    name: str
    maker: str
    """The function that makes it, as `module:function` under `powerprior.reproduction`."""
    scenarios: tuple[str, ...]
    """The names of the scenarios that it shows. If there are none, it shows all."""
    needs: tuple[str, ...]
    """The kinds of stored results that it is made from, as in `ResultPaths.needed`."""

    def make(self, scenarios: Sequence[Any]) -> Any:
        """Make the figure or the table, from those of the scenarios' results that belong to it."""
        by_name = {results.name: results for results in scenarios}
        maker = getattr(importlib.import_module(self.module), self.maker.split(":")[1])
        return maker([by_name[name] for name in self.scenarios or by_name if name in by_name])

    @property
    def module(self) -> str:
        return f"powerprior.reproduction.{self.maker.split(':')[0]}"

    @property
    def title(self) -> str:
        kind, _, rest = self.name.partition("_")
        return (
            f"{kind.capitalize()} {rest.upper()}" if len(rest) < 3 else f"{kind.capitalize()}: {rest.replace('_', ' ')}"
        )

    @property
    def caption(self) -> str:
        return " ".join((ROOT / "workflow" / "report" / f"{self.name}.rst").read_text(encoding="utf-8").split())

    @property
    def topic(self) -> str:
        """What it is about, which its caption says before the first colon."""
        return self.caption.partition(":")[0]


_MAIN_TEXT = (
    Output("figure_1", "figures.sensitivity:by_scenario", BERNOULLI, _SENSITIVITY),
    Output("table_1", "tables:posteriors", BERNOULLI, _POSTERIORS),
    Output("figure_2", "figures.posteriors:a0_by_scenario", BERNOULLI, _DENSITIES),
    Output("figure_3", "figures.posteriors:by_dictionary", ("poisson",), _DENSITIES),
    Output("figure_4", "figures.curves:non_monotone", ("gaussian",), _DENSITIES),
    Output("table_grid_design", "tables:grid_design", ("gaussian",), ("grids",)),
    Output("table_2", "tables:posteriors", ("linear",), _POSTERIORS),
    Output("table_3", "tables:scaling", (*SCALING, "linear"), ("smooth", *_POSTERIORS)),
    Output("figure_5", "figures.posteriors:by_dictionary", ("logistic_a",), _DENSITIES),
    Output("table_4", "tables:posteriors", ("melanoma",), _POSTERIORS),
)
_APPENDICES = (
    Output("table_c1", "tables:variants", ("bernoulli_3", "poisson", "linear", "gaussian"), ("grids",)),
    Output("figure_d1", "figures.curves:by_scenario", BERNOULLI, ("smooth",)),
    Output("figure_d2", "figures.curves:by_scenario", SCALING, ("smooth",)),
    Output("figure_d3", "figures.posteriors:a0_by_scenario", SCALING, _DENSITIES),
    Output("figure_d4", "figures.sensitivity:by_parameter", ("logistic_a", "logistic_b"), _SENSITIVITY),
    Output("figure_d5", "figures.posteriors:by_dictionary", ("logistic_b",), _DENSITIES),
    Output("figure_d6", "figures.sensitivity:by_parameter", ("melanoma",), _SENSITIVITY),
)
_OUR_OWN = (
    Output("table_melanoma_recoded", "tables:posteriors", ("melanoma_recoded",), _POSTERIORS),
    Output("table_cure_simulated", "tables:posteriors", ("cure_simulated",), _POSTERIORS),
    Output("figure_methods", "figures.methods:error_and_cost", (), _METHODS),
    Output("table_methods", "tables:methods", (), _METHODS),
)
PARTS = {"The main text": _MAIN_TEXT, "The appendices": _APPENDICES, "Not in the paper": _OUR_OWN}
OUTPUTS = {output.name: output for part in PARTS.values() for output in part}
QUICK = tuple(name for name, output in OUTPUTS.items() if output.scenarios == BERNOULLI)
