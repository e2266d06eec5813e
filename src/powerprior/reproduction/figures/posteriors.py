"""Marginal posteriors under each normalisation."""

import math

import numpy as np
from matplotlib.figure import Figure

from powerprior.report import style
from powerprior.reproduction.figures.common import plot_a0, plot_parameter, title
from powerprior.reproduction.results import Results


def a0_by_scenario(scenarios: list[Results]) -> Figure:
    figure, axes = style.panels(2, len(scenarios))
    for (top, bottom), results in zip(axes.T, scenarios, strict=True):
        plot_a0(top, results, results.scenario.methods[1:])
        plot_a0(bottom, results, ["none"])
        top.set_title(title(results, scenarios))
    axes[0, 0].set_ylabel("density, normalised")
    axes[1, 0].set_ylabel("density, unnormalised")
    return style.add_legend(figure, 6)


def fill_posteriors(axes: np.ndarray, results: Results) -> None:
    """Plot a0 with and without normalisation, and then the parameters. Panels that are left over are removed."""
    normalised, unnormalised, *rest = axes
    plot_a0(normalised, results, results.scenario.methods[1:])
    plot_a0(unnormalised, results, ["none"])
    normalised.set(title="normalised", ylabel="density")
    unnormalised.set_title("unnormalised")
    for name in results.problem.parameters:
        plot_parameter(rest.pop(0), results, name)
    for spare in rest:
        spare.remove()


def by_dictionary(scenarios: list[Results]) -> Figure:
    (results,) = scenarios
    count = len(results.problem.parameters) + 2
    figure, axes = style.panels(math.ceil(count / 4), min(count, 4), height=2.6)
    fill_posteriors(axes.ravel(), results)
    return style.add_legend(figure)
