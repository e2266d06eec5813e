"""What the model predicts, beside what was seen."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from powerprior.analysis.curves import round_times
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.report import naming, numbers, predictive, style, words
from powerprior.report.figures.parts import COLOURS, add_legend, few_ticks, limits, panel_with_legend
from powerprior.report.style import Captioned

_MOST_FEATURES = 16
_LINE = 0.16


def survival(record: Record) -> Captioned | None:
    if (table := record.tables.get("survival_curves")) is None:
        return None
    labels = record.labels
    arms, external = table.groupby("arm", sort=False), record.tables.get("external_survival")
    followed = [(own, colour) for (_, own), colour in zip(arms, COLOURS, strict=False) if own["at_risk"].any()]
    if external is not None:
        followed.append((external, style.BLACK))
    legend, at_risk = 0.17 * ((arms.ngroups + 1) // 2 + (external is not None)), _LINE * (len(followed) + 1)
    height = 3.0 + legend + at_risk
    figure, axes = style.panel(
        style.literal(f"{labels.endpoint or 'Survival'} in the current trial", 62),
        style.literal(naming.with_unit(labels, "time"), 50),
        "survival",
        height=height,
        top=0.3 + legend,
        bottom=0.42 + at_risk,
    )
    end = table["time"].max()
    ticks = round_times(end, 7)
    plot_height = height * axes.get_position().height
    figure.text(0.01, (at_risk - 1.5 * _LINE) / height, "At risk", size=8)
    for k, ((arm, own), colour) in enumerate(zip(arms, COLOURS, strict=False)):
        axes.fill_between(own["time"], own["lower"], own["upper"], color=colour, alpha=0.16, linewidth=0)
        axes.plot(
            own["time"],
            own["mean"],
            color=colour,
            linestyle=style.DASHES[k % 3],
            label=style.literal(naming.group(labels, str(arm)), 26),
        )
        axes.plot(own["time"], own["kaplan_meier"], color=colour, linewidth=0.8, drawstyle="steps-post")
    of_external = "" if external is None else _draw_external(axes, external)
    for k, (own, colour) in enumerate(followed):
        below = -(0.42 + _LINE * (k + 1.5)) / plot_height
        for row in own[own["time"].isin(ticks)].itertuples():
            count = f"{row.at_risk:,.0f}"
            axes.text(row.time, below, count, transform=axes.get_xaxis_transform(), ha="center", size=7.5, color=colour)
    axes.set(xlim=(0, end), ylim=(0, 1.02), xticks=ticks)
    add_legend(axes)
    averaged = "the whole current trial" if "arms" in record.settings else "the group's own rows"
    return Captioned(
        figure,
        "The model's survival with borrowing (thick lines, with 95% credible bands), over the Kaplan-Meier estimates "
        f"from the current trial alone (thin steps). The curves are averaged over the covariates of {averaged}."
        + of_external
        + ("" if labels.unit else " Time is in the unit of the data."),
    )


def _draw_external(axes: Axes, table: pd.DataFrame) -> str:
    """Draw the external controls of a single-arm trial, and return the caption's sentence about them."""
    steps: dict[str, Any] = {"linewidth": 0.8, "drawstyle": "steps-post"}
    if np.allclose(table["kaplan_meier"], table["unweighted"], equal_nan=True):
        axes.plot(table["time"], table["kaplan_meier"], color=style.BLACK, label="external controls", **steps)
        return " The black steps are the Kaplan-Meier estimate of the external controls."
    axes.plot(table["time"], table["kaplan_meier"], color=style.BLACK, label="external controls, weighted", **steps)
    axes.plot(table["time"], table["unweighted"], color=style.GREY, linestyle=":", label="unweighted", **steps)
    return " The black steps are the weighted external controls, whose numbers at risk are sums of weights."


def prior_check(record: Record) -> Captioned | None:
    if (bins := record.tables.get("prior_predictive")) is None:
        return None
    row = predictive.leading_check(record)
    subject = (
        "the current trial" if row["group"] == ALL else style.literal(naming.group(record.labels, row["group"]), 30)
    )
    title = f"The {words.prior_name(record)}'s prediction for {subject}"
    figure, axes = panel_with_legend(title, row["statistic"], "share of simulated trials", lines=1)
    edges = [*bins["from"], bins["to"].iloc[-1]]
    axes.stairs(bins["share"], edges, fill=True, color=style.BLUE, alpha=0.45, label="predicted")
    observed = numbers.alike(row["observed"], row["lower"], row["upper"])[0]
    if row["statistic"] == "events":
        observed = numbers.count(row["observed"])
    axes.axvline(row["observed"], color=style.VERMILION, label=f"observed, {observed}")
    axes.set_xlim(*limits(edges))
    if row["statistic"] == "events":
        axes.set_xlim(*limits([*edges, edges[0] + 4]))
        axes.locator_params(axis="x", integer=True)
    add_legend(axes)
    caption = "The prior predictive distribution, made without the current outcomes, and the value that was observed."
    if (outside := 1 - bins["share"].sum()) > 0.01:
        caption += f" A further {numbers.percent(outside)} of it lies outside the plot."
    return Captioned(figure, caption)


def fit_check(record: Record) -> Captioned | None:
    """Plot the features of the check of fit that share the outcome's scale. The table has the others too."""
    if (table := record.tables.get("fit_check")) is None:
        return None
    statistic = table["statistic"].iloc[0]
    table = table[table["statistic"] == statistic].head(_MOST_FEATURES)
    rows = np.arange(len(table))
    groups = ["current trial" if group == ALL else naming.group(record.labels, group) for group in table["group"]]
    labels = [style.literal(group, 36) for group in groups]
    left = 0.2 + 0.056 * max(map(len, labels))
    figure, axes = style.panel(
        "The fit against the current data", statistic, height=1.2 + 0.22 * len(rows), left=left, top=0.5
    )
    axes.hlines(rows, table["lower"], table["upper"], color=style.BLUE, alpha=0.45, linewidth=5, label="predicted, 95%")
    axes.plot(table["observed"], rows, "o", color=style.VERMILION, markersize=4.5, label="observed")
    axes.set_yticks(rows, labels, fontsize=7.5)
    axes.set(xlim=limits(table[["lower", "upper", "observed"]].to_numpy()), ylim=(len(rows) - 0.4, -0.6))
    few_ticks(axes)
    add_legend(axes)
    return Captioned(figure, "What was observed, and the central 95% of what the fitted model predicts for those rows.")
