"""The power prior and the posterior over fixed values of a0."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from powerprior.report import style
from powerprior.reproduction.figures.common import symbol, title
from powerprior.reproduction.results import Results, labels


def _plot(axes: Axes, results: Results, name: str) -> None:
    layers = (
        (results.smooth().fits, "power prior", style.ORANGE, "--"),
        (results.sensitivity.posteriors, "posterior", style.BLUE, "-"),
    )
    for fits, label, colour, dashes in layers:
        if fits:
            a0 = [fit.a0 for fit in fits]
            mean, lower, upper = np.array(
                [[f.summary.get(name, s)[0] for s in ("mean", "lower", "upper")] for f in fits]
            ).T
            axes.fill_between(a0, lower, upper, color=colour, alpha=0.22, linewidth=0)
            axes.plot(a0, mean, color=colour, linestyle=dashes, label=f"{label}: mean and 95% interval")
    if name in results.truth:
        axes.axhline(results.truth[name], color=style.BLACK, linestyle=":", linewidth=0.9, label="true value")
    axes.set(xlabel=style.A0, xlim=(0, None))


def by_scenario(scenarios: list[Results]) -> Figure:
    figure, axes = style.panels(1, len(scenarios), height=2.8)
    for panel, results in zip(axes[0], scenarios, strict=True):
        name = next(iter(results.problem.parameters))
        panel.sharey(axes[0, 0])
        _plot(panel, results, name)
        panel.set_title(title(results, scenarios))
    axes[0, 0].set_ylabel(symbol(name))
    return style.add_legend(figure)


def by_parameter(scenarios: list[Results]) -> Figure:
    plotted = [(results, name) for results in scenarios for name in results.problem.parameters]
    columns = math.ceil(len(plotted) / 2)
    figure, axes = style.panels(2, columns, width=max(9, 2 * columns))
    for panel, (results, name) in zip(axes.ravel(), plotted, strict=False):
        _plot(panel, results, name)
        label = style.literal(labels(scenarios)[results.name])
        panel.set_title(f"{label}\n{symbol(name)}" if len(scenarios) > 1 else symbol(name))
    for spare in axes.ravel()[len(plotted) :]:
        spare.remove()
    return style.add_legend(figure)
