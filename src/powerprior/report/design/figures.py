"""The figures of a design: success against size, and the curves of drift."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from powerprior.planning.drift import CurveKind
from powerprior.planning.records import Axis
from powerprior.planning.run import Designed
from powerprior.report import style
from powerprior.report.design import words
from powerprior.report.design.words import WAYS, rows_of
from powerprior.report.figures.parts import Captioned

_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE, style.SKY)
_LOOKS = {"stated": (style.BLUE, "-"), "none": (style.BLACK, "--"), "full": (style.ORANGE, ":")}
_MOST_CLAIMS, _MOST_POWER_CURVES, _LONGEST_LABEL = 6, 3, 22
_LEGEND_ROW = 0.18
"""The height of a row of a legend, in inches."""


def figures(designed: Designed, number: int) -> Iterator[tuple[str, Captioned]]:
    """Draw the figures of the question with this number, and yield each with the name of its file."""
    if number > _MOST_CLAIMS:
        return
    against = _against_size if len(designed.plan.outline.sizes) > 1 else _by_truth
    yield f"design_success_{number}", against(designed, number)
    rows = rows_of(designed, "drift", words.featured(designed), question=number)
    if rows.empty:
        return
    worst = rows_of(designed, "worst", words.featured(designed), question=number, borrowing="stated")
    if designed.drift_scale.axis is not Axis.CONTROL:
        caption = "The chance of success at each true value: a type I error where the claim is false, and else a power."
        yield (f"design_drift_{number}", _drift(designed, rows, "Chance of success", caption, worst))
        return
    caption = "The type I error as the control outcome drifts, with the treatment effect on the claim's boundary."
    errors = rows[rows.kind == CurveKind.TYPE_1_ERROR.value]
    yield (f"design_drift_error_{number}", _drift(designed, errors, "Type I error", caption, worst))
    curves = list(rows[rows.kind == CurveKind.POWER.value].groupby("truth", sort=False))
    for index, (truth, curve) in enumerate(curves[:_MOST_POWER_CURVES], 1):
        caption = f"The power as the control outcome drifts, with the treatment effect of '{truth}'."
        yield (f"design_drift_power_{number}_{index}", _drift(designed, curve, "Power", caption, worst[:0]))


def _label(text: str) -> str:
    """Shorten a name for a legend. One that starts with an underscore gets a space, or matplotlib would leave it
    out.
    """
    short = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
    return style.literal(f" {short}" if short.startswith("_") else short)


def _panel(title: str, xlabel: str, ylabel: str, legend_rows: int = 1, left: float = 0.72) -> tuple[Figure, Axes]:
    """Make a panel with room for a legend between the title and the plot."""
    height = 2.9 + _LEGEND_ROW * legend_rows
    figure, axes = style.panel(style.literal(title), style.literal(xlabel), ylabel, height=height, left=left)
    box = axes.get_position()
    axes.set_position((box.x0, box.y0, box.width, box.height - _LEGEND_ROW * legend_rows / height))
    axes.xaxis.set_label_coords(0.5, -0.135)
    return figure, axes


def _legend(figure: Figure, columns: int) -> None:
    top = 1 - 0.2 / figure.get_figheight()
    figure.legend(
        loc="upper left",
        bbox_to_anchor=(0, top),
        ncols=columns,
        fontsize=8,
        borderaxespad=0.2,
        columnspacing=1.2,
        labelspacing=0.3,
    )


def _against_size(designed: Designed, number: int) -> Captioned:
    table = rows_of(designed, "characteristics", question=number)
    names = list(dict.fromkeys(table.truth))
    plotted = names[: len(_COLOURS)]
    totals = table.n_control + table.n_treated
    if totals.nunique() <= 1 and "end_events" in table:
        xlabel, x = "Events", table.end_events
    else:
        xlabel, x = ("Standard error", table.se) if "se" in table else ("Patients in all", totals)
    table = table.assign(x=x).sort_values("x", kind="stable")
    figure, axes = _panel(
        f"Success of {words.claim(designed, number)}",
        xlabel,
        "Chance of success",
        -(-len(plotted) // 2),
    )
    for truth, colour in zip(plotted, _COLOURS, strict=False):
        stated, none = (table[(table.truth == truth) & (table.borrowing == way)] for way in ("stated", "none"))
        axes.plot(stated.x, stated.success, "o-", color=colour, markersize=3.5, label=_label(truth))
        axes.plot(none.x, none.success, "o--", color=colour, markersize=3.5, markerfacecolor="white", linewidth=1)
    axes.set_ylim(0, 1.02)
    axes.locator_params("x", integer=x.dtype.kind == "i" or xlabel == "Events")
    _legend(figure, 2)
    left_out = f" The first {len(plotted)} truths are shown." if len(names) > len(plotted) else ""
    caption = "The chance of success against size. Solid lines borrow as stated, and dashed ones do not borrow."
    return Captioned(figure, caption + left_out)


def _by_truth(designed: Designed, number: int) -> Captioned:
    table = rows_of(designed, "characteristics", question=number)
    names = list(dict.fromkeys(table.truth))[: 2 * len(_COLOURS)]
    labels = [_label(name) for name in names]
    figure, axes = _panel(
        f"Success of {words.claim(designed, number)}", "Chance of success", "", left=0.3 + 0.075 * max(map(len, labels))
    )
    for (way, (colour, _)), marker, shift in zip(_LOOKS.items(), "osD", (-0.18, 0, 0.18), strict=True):
        rows = table[(table.borrowing == way) & table.truth.isin(names)].drop_duplicates("truth")
        axes.plot(rows.success, np.arange(len(rows)) + shift, marker, color=colour, markersize=4, label=WAYS[way])
    axes.set(xlim=(-0.02, 1.02), ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), labels)
    axes.grid(axis="x", color="#e6e6e6")
    _legend(figure, 3)
    size = words.size_text(designed, words.featured(designed))
    return Captioned(figure, f"The chance of success under each truth, with {size}.")


def _drift(designed: Designed, rows: pd.DataFrame, ylabel: str, caption: str, worst: pd.DataFrame) -> Captioned:
    scale, size = designed.drift_scale, words.size_text(designed, words.featured(designed))
    xlabel = f"True {scale.label}"
    figure, axes = _panel(f"{ylabel} with {size}", xlabel, ylabel)
    for way, curve in rows.sort_values("value", kind="stable").groupby("borrowing", sort=False):
        colour, dashes = _LOOKS[str(way)]
        order = list(_LOOKS).index(str(way))
        axes.plot(curve.value, curve.success, color=colour, linestyle=dashes, label=WAYS[str(way)], zorder=5 - order)
        if not designed.exact:
            low, high = curve.success - 2 * curve.mcse, curve.success + 2 * curve.mcse
            axes.fill_between(curve.value, low, high, color=colour, alpha=0.15, linewidth=0)
    if len(worst):
        bars = None if designed.exact else 2 * worst.mcse
        axes.errorbar(worst.value, worst.type_1_error, bars, fmt="o", color=style.VERMILION, markersize=4, zorder=6)
        caption += f" The dot is the worst type I error{'' if designed.exact else ', measured on its own trials'}."
    has_history = scale.axis is not Axis.EFFECT or scale.borrows_effect
    if has_history and rows.value.min() <= scale.historical <= rows.value.max():
        axes.axvline(scale.historical, color=style.GREY, linewidth=0.8)
        caption += " The vertical line is the historical value."
    axes.set_ylim(0, None if ylabel == "Type I error" else 1.02)
    _legend(figure, 3)
    return Captioned(figure, caption + ("" if designed.exact else " Bands are two Monte Carlo errors."))
