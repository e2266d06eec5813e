"""The weight of the history: a0 before and after the data."""

import numpy as np
from scipy import special

from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Prior
from powerprior.report import robust, style
from powerprior.report.figures.parts import COLOURS, add_legend, panel_with_legend
from powerprior.report.style import Captioned

# A density that is infinite at an end is cut at this multiple of its usual height, lest it flatten the rest.
_PEAK = 3
# If every posterior ends below this share of the prior's range, the plot shows only the part near zero.
_CROWDED = 0.1
# Densities whose heights differ by more than this factor cannot share an axis.
_UNLIKE = 20
_SMOOTHED_BINS = 1.2


def a0(record: Record) -> Captioned | None:
    model = record.borrowed.a0
    if not model.free:
        return None
    if len(model.free) > len(COLOURS):
        return _intervals(record)
    summary, curve = record.borrowed.summary, record.borrowed.curve
    priors = list(dict.fromkeys(model.priors[index] for index in model.free))
    end = max(prior.upper for prior in priors)
    if (highest := max(summary.get(model.names[index], "upper")[0] for index in model.free)) < _CROWDED * end:
        end = 1.5 * highest or end
    figure, axes = panel_with_legend("The weight of the history", "a0", "density", lines=len(model.free) // 2 + 1)
    heights = []
    for index, colour, dashes in zip(model.free, COLOURS, style.DASHES * 2, strict=False):
        name, prior = model.names[index], model.priors[index]
        inside = (curve.a0 <= prior.upper) & np.isfinite(curve.density[index])
        at, density = without_steps(curve.a0[inside], curve.density[index, inside])
        if len(model.priors) == 1:
            axes.fill_between(at, np.minimum(density, 1e100), color=colour, alpha=0.2, linewidth=0)
        label = "posterior" if len(model.priors) == 1 else style.literal(record.problem.sources[index], 24)
        axes.plot(at, density, color=colour, linestyle=dashes, label=label)
        central = np.linspace(summary.get(name, "lower")[0], summary.get(name, "upper")[0], 50)
        usual = np.interp([*central, summary.get(name, "median")[0]], at, density)
        heights.append(min(density.max(), _PEAK * max(np.median(usual), usual[-1])))
    if max(heights) > _UNLIKE * min(heights):
        return _intervals(record)
    at = np.linspace(0, end, 402)[1:-1]
    for number, prior in enumerate(priors):
        density = _prior_density(prior, at)
        label = f"prior, {prior}" if len(priors) == 1 else "priors"
        axes.plot(at, density, color=style.GREY, linewidth=1, linestyle="--", label=None if number else label)
        heights.append(min(np.quantile(density, 0.97), _PEAK * max(heights)))
    axes.set(xlim=(0, end), ylim=(0, 1.1 * max(heights)))
    add_legend(axes)
    whose = "of a0" if len(model.priors) == 1 else "of each set's a0"
    return Captioned(
        figure,
        f"The posterior density {whose}, beside the prior. A posterior close to the prior means that the data say "
        "little about a0, so that the choice of that prior matters." + robust.left_out(record, "This"),
    )


def without_steps(at: Array, density: Array) -> tuple[Array, Array]:
    """Turn a histogram into a smooth line. Any other density is left as it is."""
    starts = np.flatnonzero(np.diff(density, prepend=np.nan) != 0)
    if not 3 <= len(starts) < len(at) / 8:
        return at, density
    edges = np.append(at[starts], at[-1])
    # Local straight lines through the bins, counted one by one, so that narrow bins keep their detail.
    apart = np.arange(len(starts)) + 0.5 - np.interp(at, edges, np.arange(len(edges)))[:, None]
    kernel = np.exp(-0.5 * (apart / _SMOOTHED_BINS) ** 2)
    first, second = ((kernel * apart**order).sum(axis=1, keepdims=True) for order in (1, 2))
    weights = kernel * (second - first * apart)
    return at, np.maximum(weights @ density[starts] / weights.sum(axis=1), 0)


def _prior_density(prior: A0Prior, at: Array) -> Array:
    unit = np.minimum(at / prior.upper, 1 - 1e-12)
    logs = (prior.alpha - 1) * np.log(unit) + (prior.beta - 1) * np.log1p(-unit)
    return np.where(at < prior.upper, np.exp(logs - special.betaln(prior.alpha, prior.beta)) / prior.upper, 0)


def _intervals(record: Record) -> Captioned:
    """Plot each set's a0 as an interval, for densities that are too many or too unlike for one plot."""
    model, summary = record.borrowed.a0, record.borrowed.summary
    rows = np.arange(len(model.free))
    figure, axes = style.panel("The weight of each historical set", "a0", height=0.9 + 0.19 * len(rows), left=1.5)
    lower, median, upper = (
        [summary.get(model.names[index], statistic)[0] for index in model.free]
        for statistic in ("lower", "median", "upper")
    )
    axes.hlines(rows, lower, upper, color=style.BLUE)
    axes.plot(median, rows, "s", color=style.BLUE, markersize=4, clip_on=False)
    axes.set_yticks(rows, [style.literal(record.problem.sources[index], 20) for index in model.free], fontsize=8)
    axes.set(xlim=(0, max(model.priors[index].upper for index in model.free)), ylim=(len(rows) - 0.4, -0.6))
    caption = "The posterior median of each set's a0, with its 95% credible interval."
    return Captioned(figure, caption + robust.left_out(record, "This"))
