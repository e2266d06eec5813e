"""The effect of treatment: beside what it would be with other borrowing, and along fixed values of a0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from powerprior.analysis import scales
from powerprior.analysis.record import Record
from powerprior.analysis.scales import Interval, Quantity
from powerprior.base.arrays import Array
from powerprior.inference.summary import STATISTICS
from powerprior.report import naming, numbers, robust, style, tables, words
from powerprior.report.figures.parts import COLOURS, add_legend, few_ticks, label_ratios, limits, panel_with_legend
from powerprior.report.style import Captioned

_MOST_ARM_TERMS = 4
_MOST_OTHER_TERMS = 10
_ROW_HEIGHT, DIGIT_WIDTH = 0.22, 0.054
# An interval is cut off this many of the main one's widths beyond the medians, lest a vague one squeeze the rest.
_REACH = 2.5
_LARGEST_RATIO = 1e8
# Tipping points below this share of the range of a0 would be lost on an even axis.
_NEAR_ZERO = 0.02
_TITLE_LETTERS = 62


class ForestRow(NamedTuple):
    label: str
    estimate: Interval | None = None
    """This is None if the row is a heading."""
    text: str = ""
    colour: str = style.BLACK


def forest(record: Record) -> Captioned:
    main = scales.leading(record)
    rows, left_out = _forest_rows(record, main)
    figure, remarks = draw_forest(record, main, rows, own_title=rows[0].estimate is not None)
    caption = "Posterior medians and 95% credible intervals."
    if not record.meta_analytic:
        caption += " No borrowing fixes a0 at 0, and full pooling at 1."
    caption += remarks
    if left_out:
        caption += f" The plot leaves out {left_out} more coefficients, which effects.csv has."
    return Captioned(figure, caption)


def draw_forest(record: Record, main: Quantity, rows: list[ForestRow], *, own_title: bool) -> Captioned:
    """Plot estimates on the scale of `main`, if need be under its title. The caption only explains the marks."""
    title = words.title(record, main) if own_title else "Estimates with 95% credible intervals"
    xlabel = style.literal(naming.scale(record, main) or main.name, 30) + (" (log scale)" if main.is_ratio else "")
    height, right = 0.85 + _ROW_HEIGHT * len(rows), 0.15 + DIGIT_WIDTH * max(len(row.text) for row in rows)
    figure, axes = style.panel(style.literal(title, _TITLE_LETTERS), xlabel, height=height, left=1.15, right=right)
    marks = _marks(record, main)
    ends = np.array([row.estimate for row in rows if row.estimate])
    low, high = _view(main, main.estimate(record.borrowed.summary), ends, marks)
    if main.is_ratio:
        axes.set_xscale("log")
        label_ratios(axes.xaxis, low, high, most=5)
    else:
        few_ticks(axes)
    axes.set(xlim=(low, high), ylim=(len(rows) - 0.4, -0.6), yticks=[])
    axes.spines["left"].set_visible(False)
    beside = style.beside(axes)
    for y, row in enumerate(rows):
        if row.estimate is None:
            background = {"facecolor": "white", "linewidth": 0, "pad": 1}
            axes.text(0.01, y, style.literal(row.label, 58), transform=beside, va="center", size=8.5, bbox=background)
            continue
        axes.text(0.03, y, style.literal(row.label, 17), transform=beside, va="center", size=8)
        axes.text(0.99, y, row.text, transform=beside, va="center", ha="right", size=7.5)
        draw_interval(axes, y, row.estimate, row.colour, (low, high))
    caption = _draw_marks(axes.axvline, main, marks)
    if ends.min() < low or ends.max() > high:
        caption += " An arrow marks an interval that runs off the plot."
    return Captioned(figure, caption)


def _forest_rows(record: Record, main: Quantity) -> tuple[list[ForestRow], int]:
    """Return the plot's rows, and the number of coefficients that are left out.

    The effects of the arm come first, under each way of borrowing, and then the other coefficients on the same
    scale.
    """
    terms = scales.arm_terms(record)
    firsts = [main]
    if main.name in terms:
        firsts += [scales.quantity(record, name) for name in terms if name != main.name][: _MOST_ARM_TERMS - 1]
    plotted = {*terms, main.name}
    others = [name for name, scale in record.problem.scales.items() if scale == main.scale and name not in plotted]
    if words.is_averaged(record, main.name):
        others = []
    rows = []
    for each in firsts:
        if others or len(firsts) > 1:
            rows.append(ForestRow(words.title(record, each)))
        layers = tables.layers(record)
        estimates = [each.estimate(summary) for summary in layers.values()]
        rows += map(ForestRow, layers, estimates, numbers.intervals(estimates), (style.BLUE, style.GREY, style.GREY))
    if others:
        rows.append(ForestRow("Other terms, with borrowing"))
    for name in others[:_MOST_OTHER_TERMS]:
        label = naming.term(record.labels, name)
        if name.count("[T.") == 1 and ":" not in name:
            label = label.replace("[T.", ": ").removesuffix("]")
        estimate = scales.quantity(record, name).estimate(record.borrowed.summary)
        rows.append(ForestRow(label, estimate, numbers.interval(*estimate)))
    return rows, max(0, len(others) - _MOST_OTHER_TERMS)


def draw_interval(axes: Axes, y: float, estimate: Interval, colour: str, view: tuple[float, float]) -> None:
    axes.plot(np.clip(estimate[1:], *view), [y, y], color=colour, linewidth=1.6, solid_capstyle="butt")
    axes.plot([estimate.median], [y], "s", color=colour, markersize=4.5)
    for beyond, end, arrow in ((estimate.lower < view[0], view[0], "<"), (estimate.upper > view[1], view[1], ">")):
        if beyond:
            axes.plot([end], [y], arrow, color=colour, markersize=4, clip_on=False)


def _marks(record: Record, each: Quantity) -> list[float]:
    """Return the bounds that claims set on a quantity, on its quoted scale."""
    ends = [end for q in record.questions if q.parameter == each.name for span in q.spans or [] for end in span]
    quoted = each.quote(np.array([end for end in ends if np.isfinite(end)]))
    return [value for value in quoted.tolist() if value != each.null and (value > 0 or not each.is_ratio)]


def _draw_marks(line: Callable[..., object], each: Quantity, marks: list[float]) -> str:
    """Draw lines at no effect and at the claims' bounds, and return what the caption should say of them."""
    if each.null is not None:
        line(each.null, color=style.BLACK, linewidth=0.8, zorder=1)
    for value in marks:
        line(value, color=style.VERMILION, linestyle=":", linewidth=1.2, zorder=1)
    null = "" if each.null is None else f" The black line at {each.null:g} is no effect."
    return null + (" A dotted line is a bound of a claim." if marks else "")


def _view(each: Quantity, main: Interval, others: Array, marks: list[float]) -> tuple[float, float]:
    """Return limits of an axis that show every median and mark. `others` has rows of a median and its interval."""
    values = np.vstack([main, others])
    if each.is_ratio:
        values = np.log(np.clip(values, 1 / _LARGEST_RATIO, _LARGEST_RATIO))
    values = np.clip(values, -1e100, 1e100)
    reach = _REACH * (values[0, 2] - values[0, 1])
    near = np.clip(values, values[:, 0].min() - reach, values[:, 0].max() + reach).ravel()
    lines = marks if each.null is None else [*marks, each.null]
    return limits([*(np.exp(near) if each.is_ratio else near), *lines], ratio=each.is_ratio)


def sensitivity(record: Record) -> Captioned | None:
    if record.meta_analytic:
        return None
    main, along = scales.leading(record), record.fixed.sensitivity
    values = main.quote(along.values[:, record.problem.names.index(main.name)])
    median, lower, upper = (values[:, STATISTICS.index(name)] for name in Interval._fields)
    ylabel = style.literal(naming.scale(record, main) or main.name, 28) + (" (log scale)" if main.is_ratio else "")
    figure, axes = panel_with_legend(style.literal(words.title(record, main), _TITLE_LETTERS), "a0", ylabel, lines=1)
    marks = _marks(record, main)
    low, high = _view(main, main.estimate(record.borrowed.summary), np.column_stack([median, lower, upper]), marks)
    if main.is_ratio:
        axes.set_yscale("log")
        label_ratios(axes.yaxis, low, high)
    axes.set_ylim(low, high)
    axes.plot(along.a0, np.clip(median, -1e100, 1e100), color=style.BLUE, label="median")
    band = np.clip([lower, upper], low, high)
    axes.fill_between(along.a0, *band, color=style.BLUE, alpha=0.2, linewidth=0, label="95% credible interval")
    add_legend(axes)
    caption = "The result at each fixed a0, from no borrowing at 0 to full pooling at 1."
    caption += robust.left_out(record, "This")
    return Captioned(figure, caption + _draw_marks(axes.axhline, main, marks) + _a0_axis(axes, record))


def probability(record: Record) -> Captioned | None:
    questions, along = record.questions[: len(COLOURS)], record.fixed.sensitivity
    if not questions or record.meta_analytic:
        return None
    figure, axes = panel_with_legend("Posterior probability of the claim", "a0", "probability", lines=len(questions))
    for k, (question, colour) in enumerate(zip(questions, COLOURS, strict=False)):
        points = record.fixed.tipping_points[k][:, 0]
        values, band = along.probabilities[:, k], words.DOUBT * along.probability_mcse[:, k]
        axes.fill_between(along.a0, *np.clip([values - band, values + band], 0, 1), color=colour, alpha=0.2, lw=0)
        # The line goes through the tipping points, which were found on a finer grid.
        a0, values = np.append(along.a0, points), np.append(values, np.full(len(points), question.threshold))
        order, label = np.argsort(a0), style.literal(question.claim, 50)
        axes.plot(a0[order], values[order], color=colour, linestyle=style.DASHES[k % 3], label=label)
        axes.axhline(question.threshold, color=colour, linestyle=":", linewidth=1)
        axes.plot(points, np.full(len(points), question.threshold), "o", color=style.BLACK, markersize=4.5)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, -0.01), min(high, 1 + 0.02 * (high - low)))
    add_legend(axes, columns=1)
    caption = "Each claim's probability at each fixed a0. A dotted line is its threshold, and a dot a tipping point."
    caption += robust.left_out(record, "This")
    if along.probability_mcse.any():
        caption += " The band is two Monte Carlo errors."
    if len(record.questions) > len(questions):
        caption += f" These are the first {len(questions)} claims; probabilities.csv has them all."
    return Captioned(figure, caption + _a0_axis(axes, record))


def _a0_axis(axes: Axes, record: Record) -> str:
    """Set up the axis of a0, on a log scale if a tipping point is near 0, and return what the caption should say."""
    a0 = record.fixed.sensitivity.a0
    first = min((points[0, 0] for points in record.fixed.tipping_points if len(points)), default=np.inf)
    axes.set_xlabel("fixed a0" if record.problem.sets == 1 else "fixed a0, the same for all historical sets")
    if not 0 < first < _NEAR_ZERO * a0[-1]:
        axes.set_xlim(0, a0[-1])
        return ""
    even = 10 ** np.floor(np.log10(first))
    axes.set_xscale("symlog", linthresh=even, linscale=0.7)
    label_ratios(axes.xaxis, even, a0[-1])
    axes.xaxis.set_major_locator(FixedLocator([0, *axes.get_xticks()]))
    axes.set_xlim(0, a0[-1])
    return f" Above {even:g}, a0 is on a log scale."
