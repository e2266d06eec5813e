"""The forest plot of a MAP prior: each historical study, and the prediction for a new one."""

import numpy as np

from powerprior.analysis.record import Record
from powerprior.analysis.scales import Interval
from powerprior.report import meta, numbers, style
from powerprior.report.figures.effects import DIGIT_WIDTH, draw_interval
from powerprior.report.figures.parts import few_ticks, label_ratios, limits
from powerprior.report.style import Captioned

_MOST_STUDIES = 30
_ROW_HEIGHT, _APART = 0.27, 0.18
_REACH = 2.0
"""The prediction is cut off this many times the range of the studies' intervals beyond it."""


def studies(record: Record) -> Captioned | None:
    if not record.meta_analytic:
        return None
    names, ratio = record.tables["map_studies"]["data"], meta.is_ratio(record)
    pairs, predicted = meta.estimates(record)[:_MOST_STUDIES], meta.prediction(record)
    texts = numbers.intervals([*pairs[:, 0].tolist(), predicted.tolist()])
    figure, axes = style.panel(
        "The historical studies, and the prediction for a new one",
        style.literal(meta.outcome(record), 30) + (" (log scale)" if ratio else ""),
        height=0.95 + _ROW_HEIGHT * len(texts),
        left=1.15,
        right=0.15 + DIGIT_WIDTH * max(map(len, texts)),
    )
    low, high = pairs.min(), pairs.max()
    if ratio:
        shown = predicted.clip(low * (low / high) ** _REACH, high * (high / low) ** _REACH)
    else:
        shown = predicted.clip(low - _REACH * (high - low), high + _REACH * (high - low))
    view, last = limits([low, high, *shown], ratio=ratio), len(pairs) + 0.3
    if ratio:
        axes.set_xscale("log")
        label_ratios(axes.xaxis, *view, most=5)
    else:
        few_ticks(axes)
    axes.set(xlim=view, ylim=(last + 0.6, -0.6), yticks=[])
    axes.spines["left"].set_visible(False)
    axes.axvline(predicted[0], color=style.VERMILION, linewidth=0.8, linestyle=":", zorder=1)
    for y, (alone, shrunken) in enumerate(pairs):
        draw_interval(axes, y - _APART, Interval(*alone), style.GREY, view)
        draw_interval(axes, y + _APART, Interval(*shrunken), style.BLUE, view)
    draw_interval(axes, last, Interval(*predicted), style.VERMILION, view)
    beside = style.beside(axes)
    for place, label, text in zip(
        [*range(len(pairs)), last], [*names[: len(pairs)], "a new study"], texts, strict=True
    ):
        axes.text(0.03, place, style.literal(label, 17), transform=beside, va="center", size=8)
        axes.text(0.99, place, text, transform=beside, va="center", ha="right", size=7.5)
    caption = (
        "Each study's own estimate with its 95% confidence interval (grey, and in numbers), and below it the same "
        "shrunken towards the others (blue). The last line is the MAP prior's median and 95% interval."
    )
    if not np.array_equal(shown, predicted):
        caption += " An arrow marks an interval that runs off the plot."
    if len(names) > len(pairs):
        caption += f" These are the first {len(pairs)} of {len(names)} studies; map_studies.csv has them all."
    return Captioned(figure, caption)
