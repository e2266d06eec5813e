"""How well fitted weights make the history resemble the current trial."""

import numpy as np

from powerprior.analysis.record import Record
from powerprior.data.weighting.worth import BALANCED
from powerprior.report import naming, style
from powerprior.report.figures.parts import add_legend, few_ticks, limits, panel_with_legend
from powerprior.report.style import Captioned

_MOST_ROWS = 30


def balance(record: Record) -> Captioned | None:
    if (whole := record.tables.get("balance")) is None:
        return None
    table = whole.loc[whole["after"].abs().fillna(0).nlargest(_MOST_ROWS).index.sort_values()]
    labels = [style.literal(naming.feature(record.labels, row.covariate, row.level), 26) for row in table.itertuples()]
    if whole["data"].nunique() > 1:
        labels = [f"{style.literal(data, 14)}: {label}" for data, label in zip(table["data"], labels, strict=True)]
    rows, left = np.arange(len(table)), 0.25 + 0.06 * max(map(len, labels))
    height = max(1.2 + 0.2 * len(rows), 2.0)
    figure, axes = style.panel("Balance with the trial", "standardised difference", height=height, left=left, top=0.5)
    axes.axvspan(-BALANCED, BALANCED, color=style.GREY, alpha=0.15, linewidth=0)
    axes.axvline(0, color=style.GREY, linewidth=0.6)
    axes.plot(table["before"], rows, "o", color=style.VERMILION, markerfacecolor="none", label="before weighting")
    axes.plot(table["after"], rows, "s", color=style.BLUE, markersize=4.5, label="after")
    axes.set_yticks(rows, labels, fontsize=7.5)
    shown = np.append(table[["before", "after"]].to_numpy(), [-2 * BALANCED, 2 * BALANCED])
    axes.set(xlim=limits(shown[np.isfinite(shown)]), ylim=(len(rows) - 0.4, -0.6))
    few_ticks(axes)
    add_legend(axes)
    caption = (
        "The history's mean less the current trial's, in the trial's standard deviations. The band marks differences "
        f"within {BALANCED}."
    )
    if len(table) < len(whole):
        caption += f" These are the {len(table)} of {len(whole)} differences that are largest after weighting."
    return Captioned(figure, caption)


def overlap(record: Record) -> Captioned | None:
    """Plot the scores of one set. Each set has a score of its own, so of several the least favourable is shown."""
    if (table := record.tables.get("overlap")) is None:
        return None
    common = table[["current", "before"]].min(axis=1).groupby(table["data"], sort=False).sum()
    name = common.idxmin()
    own = table[table["data"] == name]
    figure, axes = panel_with_legend(
        f"Overlap of {style.literal(name, 30)} with the trial", "propensity score", "share", 1
    )
    edges = [*own["lower"], own["upper"].iloc[-1]]
    axes.stairs(own["current"], edges, fill=True, color=style.GREY, alpha=0.35, label="current trial")
    axes.stairs(own["before"], edges, color=style.VERMILION, linestyle="--", linewidth=1.2, label="before weighting")
    axes.stairs(own["after"], edges, color=style.BLUE, linewidth=1.4, label="after")
    add_legend(axes, 3)
    caption = (
        "The fitted chance of belonging to the current trial, for its patients and for the historical ones. Where "
        "the trial has patients and the history has none, no weights can help."
    )
    if len(common) > 1:
        caption += f" Of the {len(common)} weighted sets, this one overlaps least."
    return Captioned(figure, caption)
