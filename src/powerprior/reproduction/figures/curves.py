"""log c and its approximations."""

import numpy as np
from matplotlib.figure import Figure

from powerprior.inference.surface import dense_near_zero
from powerprior.report import style
from powerprior.reproduction.figures.common import REFERENCE, title
from powerprior.reproduction.figures.posteriors import fill_posteriors
from powerprior.reproduction.results import Results

_VARIANTS = (("direct", "GAM", style.BLUE, "-"), ("derivative_only", "derivative only", style.ORANGE, "-."))


def by_scenario(scenarios: list[Results]) -> Figure:
    """Plot log c and its approximations. They all but coincide, so their errors are drawn below them."""
    figure, axes = style.panels(2, len(scenarios))
    for (top, bottom), results in zip(axes.T, scenarios, strict=True):
        smooth = results.smooth()
        a0 = dense_near_zero(smooth.a0[-1], 50, 200)
        true = results.family.log_c(a0)
        for variant, label, colour, dashes in _VARIANTS:
            fitted = smooth.at(a0, variant)[0]
            top.plot(a0, fitted, color=colour, linestyle=dashes, label=label)
            bottom.plot(a0, fitted - true, color=colour, linestyle=dashes)
        top.plot(a0, true, color=style.BLACK, linestyle="--", linewidth=0.9, label="closed form")
        bottom.axhline(0, color=style.BLACK, linestyle="--", linewidth=0.9)
        top.set_title(title(results, scenarios))
        bottom.set_xlabel(style.A0)
    axes[0, 0].set_ylabel(r"$\log c(a_0)$")
    axes[1, 0].set_ylabel(r"error in $\log c(a_0)$")
    return style.add_legend(figure)


def non_monotone(scenarios: list[Results]) -> Figure:
    (results,) = scenarios
    figure, axes = style.panels(2, 4, height=2.5)
    fits = results.smooth().fits
    grid = [fit.a0 for fit in fits]
    a0 = dense_near_zero(grid[-1], 50, 300)
    log_c, (slope, curvature) = results.family.log_c(a0), results.family.log_c_derivatives(a0)
    views = (
        (log_c, "log_c", r"$l = \log c(a_0)$", grid[-1]),
        (log_c, "log_c", "$l$, near its minimum", 1),
        (slope, "slope", "$l'$", grid[-1]),
        (curvature, "curvature", "$l''$", grid[-1]),
    )
    for panel, (true, field, label, end) in zip(axes[0], views, strict=True):
        panel.plot(a0[a0 <= end], true[a0 <= end], label="closed form", **REFERENCE)
        estimates = np.array([(fit.a0, getattr(fit, field)[0]) for fit in fits if fit.a0 <= end])
        panel.plot(*estimates.T, "o", color=style.BLUE, markersize=3, label="estimates on the grid")
        panel.set(title=label, xlabel=style.A0)
    axes[0, 2].axhline(0, color=style.GREY, linewidth=0.5)
    axes[0, 3].set_yscale("log")
    fill_posteriors(axes[1], results)
    return style.add_legend(figure, 4)
