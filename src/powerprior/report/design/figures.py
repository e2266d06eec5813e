"""The figures of a design: success against size, and the curves of drift."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from powerprior.planning.drift import CurveKind
from powerprior.planning.records import Axis
from powerprior.planning.run import Designed
from powerprior.report import style
from powerprior.report.design import words
from powerprior.report.design.words import rows_of
from powerprior.report.style import Captioned

_COLOURS = (style.BLUE, style.VERMILION, style.GREEN, style.PURPLE, style.ORANGE, style.SKY)
_LOOKS = {"stated": (style.BLUE, "-"), "none": (style.BLACK, "--"), "full": (style.ORANGE, ":")}
_FURTHER_COLOURS = (style.GREEN, style.PURPLE, style.SKY, style.VERMILION)
_MOST_CLAIMS, _MOST_POWER_CURVES, _LONGEST_LABEL = 6, 3, 22
_LEGEND_ROW = 0.18
"""The height of a row of a legend, in inches."""


def success_figures(designed: Designed, number: int) -> Iterator[tuple[str, Captioned]]:
    """Draw the chance of success of the question with this number, and yield it with the name of its file."""
    if number > _MOST_CLAIMS:
        return
    against = _against_size if len(designed.plan.outline.sizes) > 1 else _by_truth
    yield f"design_success_{number}", against(designed, number)


def drift_figures(designed: Designed, number: int) -> Iterator[tuple[str, Captioned]]:
    """Draw the curves of drift of a question, or of the decision rule if `number` is 0."""
    if number > _MOST_CLAIMS:
        return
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


def calibrated_figures(designed: Designed, number: int) -> Iterator[tuple[str, Captioned]]:
    """Draw the power against drift at the same worst type I error, if this question was solved for one."""
    if "calibrated_drift" not in designed.tables or number != designed.plan.outline.goals.number:
        return
    rows = rows_of(designed, "calibrated_drift", words.featured(designed))
    for index, (truth, curve) in enumerate(list(rows.groupby("truth", sort=False))[:_MOST_POWER_CURVES], 1):
        caption = (
            f"The power of each way of borrowing, under the threshold that holds its worst type I error to "
            f"{designed.plan.outline.goals.type_1_error:g}."
        )
        caption += f" The treatment effect is that of '{truth}'." if truth else ""
        yield f"design_calibrated_{index}", _drift(designed, curve, "Power", caption, rows[:0])


def _look(designed: Designed, way: str) -> tuple[str, str]:
    """Return the colour and the dashes of a way of borrowing."""
    if way in _LOOKS:
        return _LOOKS[way]
    round_number, position = divmod(list(designed.plan.setting.alternatives).index(way), len(_FURTHER_COLOURS))
    return _FURTHER_COLOURS[position], ("-.", ":", "--")[round_number % 3]


def _legend_shape(designed: Designed) -> tuple[int, int]:
    """Return the rows and the columns of a legend of the ways of borrowing."""
    return (-(-len(designed.plan.setting.ways) // 2), 2) if designed.plan.setting.alternatives else (1, 3)


def legend_label(text: str) -> str:
    """Shorten a name for a legend. One that starts with an underscore gets a space, or matplotlib would leave it
    out.
    """
    short = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
    return style.literal(f" {short}" if short.startswith("_") else short)


def panel(title: str, xlabel: str, ylabel: str, legend_rows: int = 1, left: float = 0.72) -> tuple[Figure, Axes]:
    """Make a panel with room for a legend between the title and the plot."""
    height = 2.9 + _LEGEND_ROW * legend_rows
    figure, axes = style.panel(style.literal(title), style.literal(xlabel), ylabel, height=height, left=left)
    box = axes.get_position()
    axes.set_position((box.x0, box.y0, box.width, box.height - _LEGEND_ROW * legend_rows / height))
    axes.xaxis.set_label_coords(0.5, -0.135)
    return figure, axes


def legend(figure: Figure, columns: int) -> None:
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
    figure, axes = panel(
        f"Success of {words.claim(designed, number)}",
        xlabel,
        "Chance of success",
        -(-len(plotted) // 2),
    )
    for truth, colour in zip(plotted, _COLOURS, strict=False):
        stated, none = (table[(table.truth == truth) & (table.borrowing == way)] for way in ("stated", "none"))
        axes.plot(stated.x, stated.success, "o-", color=colour, markersize=3.5, label=legend_label(truth))
        axes.plot(none.x, none.success, "o--", color=colour, markersize=3.5, markerfacecolor="white", linewidth=1)
    axes.set_ylim(0, 1.02)
    axes.locator_params("x", integer=x.dtype.kind == "i" or xlabel == "Events")
    legend(figure, 2)
    left_out = f" The first {len(plotted)} truths are shown." if len(names) > len(plotted) else ""
    caption = "The chance of success against size. Solid lines borrow as stated, and dashed ones do not borrow."
    return Captioned(figure, caption + left_out)


def _by_truth(designed: Designed, number: int) -> Captioned:
    table = rows_of(designed, "characteristics", question=number)
    names = list(dict.fromkeys(table.truth))[: 2 * len(_COLOURS)]
    labels = [legend_label(name) for name in names]
    ways, (legend_rows, columns) = designed.plan.setting.ways, _legend_shape(designed)
    figure, axes = panel(
        f"Success of {words.claim(designed, number)}",
        "Chance of success",
        "",
        legend_rows,
        0.3 + 0.075 * max(map(len, labels)),
    )
    for way, marker, shift in zip(ways, cycle("osD^vPX"), np.linspace(-0.06, 0.06, len(ways)) * min(len(ways), 6)):
        colour, label = _look(designed, way)[0], legend_label(words.title(way))
        rows = table[(table.borrowing == way) & table.truth.isin(names)].drop_duplicates("truth")
        axes.plot(rows.success, np.arange(len(rows)) + shift, marker, color=colour, markersize=4, label=label)
    axes.set(xlim=(-0.02, 1.02), ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(range(len(names)), labels)
    axes.grid(axis="x", color="#e6e6e6")
    legend(figure, columns)
    size = words.size_text(designed, words.featured(designed))
    return Captioned(figure, f"The chance of success under each truth, with {size}.")


def _drift(designed: Designed, rows: pd.DataFrame, ylabel: str, caption: str, worst: pd.DataFrame) -> Captioned:
    scale, size = designed.drift_scale, words.size_text(designed, words.featured(designed))
    endpoint = designed.plan.labels.endpoint
    xlabel = f"True {scale.label}"
    caption += f" Endpoint: {endpoint.rstrip('.')}." if endpoint else ""
    legend_rows, columns = _legend_shape(designed)
    figure, axes = panel(f"{ylabel} with {size}", xlabel, ylabel, legend_rows)
    for way, curve in rows.sort_values("value", kind="stable").groupby("borrowing", sort=False):
        (colour, dashes), label = _look(designed, str(way)), legend_label(words.title(str(way)))
        order = designed.plan.setting.ways.index(str(way))
        axes.plot(curve.value, curve.success, color=colour, linestyle=dashes, label=label, zorder=5 - order / 10)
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
    legend(figure, columns)
    return Captioned(figure, caption + ("" if designed.exact else " Bands are two Monte Carlo errors."))
