"""The result under other ways of borrowing, and under other weights of a robust prior's vague part."""

from dataclasses import replace

import numpy as np

from powerprior.analysis import scales
from powerprior.analysis.alternatives import FULL, NONE, STATED, ways
from powerprior.analysis.record import Record
from powerprior.analysis.robust import robust_parts, tipping_weight
from powerprior.report import numbers, style
from powerprior.report.alternatives import label
from powerprior.report.figures.effects import ForestRow, draw_forest
from powerprior.report.figures.parts import COLOURS, add_legend, panel_with_legend
from powerprior.report.style import Captioned

_COLOURS = {STATED: style.BLUE, NONE: style.GREY, FULL: style.GREY}


def alternatives(record: Record) -> Captioned | None:
    found, main = list(ways(record)), scales.leading(record)
    if not found:
        return None
    estimates = [main.estimate(summary) for _, summary, _ in found]
    by_decision: dict[tuple[bool, ...], list[ForestRow]] = {}
    for (name, _, chances), estimate, text in zip(found, estimates, numbers.intervals(estimates), strict=True):
        accepted = tuple(
            bool(q.rule.accepts(chance)) for q, chance in zip(record.questions, chances[:, 0], strict=True)
        )
        row = ForestRow(label(name), estimate, text, _COLOURS.get(name, style.BLACK))
        by_decision.setdefault(accepted, []).append(row)
    rows = []
    for accepted, own in by_decision.items():
        for question, holds in zip(record.questions, accepted, strict=True):
            verdict = "Accepted" if holds else "Not accepted"
            rows.append(ForestRow(f"{verdict} at {question.threshold:g}: {question.claim}"))
        rows += own
    figure, remarks = draw_forest(record, main, rows, own_title=True)
    grouped = ", grouped by what each decides" if record.questions else ""
    return Captioned(
        figure, f"Posterior medians and 95% credible intervals under each way of borrowing{grouped}.{remarks}"
    )


def vague_weight(record: Record) -> Captioned | None:
    parts, questions = robust_parts(record), record.questions[: len(COLOURS)]
    if parts is None or not questions:
        return None
    figure, axes = panel_with_legend(
        "Posterior probability of the claim", "prior weight of the vague part", "probability", lines=len(questions)
    )
    points = np.array([tipping_weight(record, parts, index)[0] for index in range(len(questions))])
    grid = np.union1d(np.linspace(0, 1, 201), points[np.isfinite(points)])
    weights = np.array([replace(parts.weighing, prior_weight=each).weights for each in grid])
    for index, (question, colour) in enumerate(zip(questions, COLOURS, strict=False)):
        name = style.literal(question.claim, 50)
        axes.plot(grid, weights @ parts.chances[index], color=colour, linestyle=style.DASHES[index % 3], label=name)
        axes.axhline(question.threshold, color=colour, linestyle=":", linewidth=1)
    axes.plot(points, [question.threshold for question in questions], "o", color=style.BLACK, markersize=4.5)
    axes.axvline(parts.weighing.prior_weight, color=style.GREY, linewidth=1)
    axes.set_xlim(0, 1)
    add_legend(axes, columns=1)
    caption = (
        "Each claim's probability at each prior weight of the vague part. The grey line is the stated weight, a dotted "
        "line a threshold, and a dot a tipping point."
    )
    if len(record.questions) > len(questions):
        caption += f" These are the first {len(questions)} claims."
    return Captioned(figure, caption)
