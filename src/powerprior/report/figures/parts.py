"""What several of the figures use."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from powerprior.report import style

COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.ORANGE, style.PURPLE, style.SKY)
_LEGEND_LINE = 0.17
_ROUND_RATIOS = ((1, 1.1, 1.2, 1.3, 1.4, 1.5, 6, 7, 8, 9), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


def panel_with_legend(title: str, xlabel: str, ylabel: str, lines: int) -> tuple[Figure, Axes]:
    """Make a panel with room for so many lines of a legend between the title and the plot, where it hides nothing."""
    room = _LEGEND_LINE * lines
    figure, axes = style.panel(title, xlabel, ylabel, height=2.8 + room, top=0.3 + room)
    # A power of ten above the axis would run into the legend.
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:z,.6g}"))
    return figure, axes


def add_legend(axes: Axes, columns: int = 2) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0.1, axes.get_position().y1),
        bbox_transform=axes.figure.transFigure,
        ncols=columns,
        fontsize=8,
        borderaxespad=0.1,
        labelspacing=0.3,
    )


def few_ticks(axes: Axes) -> None:
    """Give the x axis few and small ticks, for a plot that its labels have left narrow."""
    axes.locator_params(axis="x", nbins=4, min_n_ticks=2, steps=[1, 2, 5, 10])
    axes.tick_params(axis="x", labelsize=8)


def label_ratios(axis: Axis, low: float, high: float, most: int = 6) -> None:
    """Put plain, round numbers on a log axis."""
    powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for steps in _ROUND_RATIOS:
        ticks = np.sort(np.outer(10.0**powers, steps).ravel())
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if len(ticks) <= most and (high / low < 2.2 or steps != _ROUND_RATIOS[0]):
            break
    if len(ticks) > most:
        ticks = ticks[np.rint(np.log10(ticks)) % np.ceil(len(ticks) / most) == 0]
    if len(ticks) < 2:
        ticks = np.unique([float(f"{tick:.4g}") for tick in np.linspace(low, high, 7)[1::2]])
    axis.set_major_locator(FixedLocator(ticks.tolist()))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def limits(values: Sequence[float] | np.ndarray, *, ratio: bool = False) -> tuple[float, float]:
    """Return limits of an axis a little beyond the values. For a ratio, the margins are equal on the log scale."""
    with np.errstate(all="ignore"):
        points = np.log(np.clip(values, 1e-100, 1e100)) if ratio else np.clip(values, -1e100, 1e100)
    low, high = np.nanmin(points), np.nanmax(points)
    margin = 0.06 * (high - low) or 0.06 * abs(high) or 1.0
    if ratio:
        return float(np.exp(low - margin)), float(np.exp(high + margin))
    return float(low - margin), float(high + margin)
