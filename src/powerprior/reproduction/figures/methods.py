"""The paper's method against the pooled one."""

import numpy as np
from matplotlib.figure import Figure

from powerprior.report import style
from powerprior.reproduction.accuracy import compare_methods
from powerprior.reproduction.results import Results

_TITLES = (r"RMSE of $\log c(a_0)$", "total variation of $a_0$'s posterior", "CPU seconds")


def error_and_cost(scenarios: list[Results]) -> Figure:
    figure, axes = style.panels(1, 3, height=0.7 + 0.22 * len(scenarios))
    found = [compare_methods(results) for results in scenarios]
    values = np.array([[(a.rmse[0], a.total_variation[0], a.seconds) for a in pair] for pair in found])
    known = np.array([results.scenario.conjugate for results in scenarios])
    rows = np.arange(len(scenarios))
    for index, (panel, title) in enumerate(zip(axes[0], _TITLES, strict=True)):
        panel.hlines(rows, *values[:, :, index].T, color="#cccccc", zorder=0)
        filled = known | (index == 2)
        for method, (label, colour, marker) in enumerate(
            (("paper's method", style.ORANGE, "s"), ("pooled", style.BLUE, "o"))
        ):
            points = values[:, method, index]
            panel.plot(points[filled], rows[filled], marker, color=colour, label=label)
            panel.plot(points[~filled], rows[~filled], marker, color=colour, markerfacecolor="white")
        panel.set(title=title, xscale="log", ylim=(len(rows) - 0.5, -0.5))
        panel.set_yticks(rows, [style.literal(results.scenario.title) if index == 0 else "" for results in scenarios])
        panel.tick_params(axis="x", which="minor", labelbottom=False)
    if not known.all():
        axes[0, 0].plot([], [], "o", color=style.GREY, markerfacecolor="white", label="no closed form: error estimated")
    return style.add_legend(figure)
