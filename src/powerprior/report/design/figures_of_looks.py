"""The figures of a decision rule: each decision's chance against the true effect, and the stopping boundaries."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from powerprior.planning.run import Designed
from powerprior.report import style
from powerprior.report.design import words
from powerprior.report.design.figures import legend, panel
from powerprior.report.design.words import rows_of
from powerprior.report.style import Captioned

_COLOURS = {"success": style.BLUE, "futility": style.VERMILION, "neither": style.GREY}
_DASHES = {"success": "-", "futility": "--", "neither": ":"}


def curve_figures(designed: Designed) -> Iterator[tuple[str, Captioned]]:
    """Draw each decision's chance against the true effect, if drift was examined."""
    if "decision_curve" not in designed.tables:
        return
    rows = rows_of(designed, "decision_curve", words.featured(designed))
    if rows.empty:
        return
    figure, axes = panel("How the trial ends", f"True {rows.effect.iloc[0]}", "Chance")
    for name, colour in _COLOURS.items():
        if rows[name].any():
            axes.plot(rows.value, rows[name], color=colour, linestyle=_DASHES[name], label=name.capitalize())
            margin = 2 * rows[f"{name}_mcse"]
            axes.fill_between(rows.value, rows[name] - margin, rows[name] + margin, color=colour, alpha=0.15, lw=0)
    axes.set_ylim(0, 1.02)
    legend(figure, 3)
    caption = f"The chance of each decision as stated, with {words.size_text(designed, words.featured(designed))}."
    if designed.plan.outline.two_arms:
        caption += " The control outcome is that of the first truth under which the claim is true, if there is one."
    yield (
        "design_decisions",
        Captioned(figure, caption + ("" if designed.exact else " Bands are two Monte Carlo errors.")),
    )


def boundary_figures(designed: Designed) -> Iterator[tuple[str, Captioned]]:
    """Draw the counts that stop the trial: one figure for each look of two arms, or one for all looks of one arm."""
    if "boundaries" not in designed.tables:
        return
    rows = rows_of(designed, "boundaries", words.featured(designed))
    if not designed.plan.outline.two_arms:
        caption = "The numbers of events that stop the trial at each look. It goes on where the bar is blank."
        yield "design_boundaries", Captioned(_bars(rows, "look", "Stopping boundaries", "Look", "Events", 0.6), caption)
        return
    for look, part in rows.groupby("look"):
        title = f"Look {look}: {part.control_patients.iloc[0]:,} controls and {part.treated_patients.iloc[0]:,} treated"
        figure = _bars(part, "control_events", title, "Control events", "Treated events", 1.0)
        yield (
            f"design_boundaries_{look}",
            Captioned(figure, f"The numbers of events that decide the trial at look {look}."),
        )


def _bars(rows: pd.DataFrame, across: str, title: str, xlabel: str, ylabel: str, width: float) -> Figure:
    figure, axes = panel(title, xlabel, ylabel)
    for name, runs in rows.dropna(subset="treated_from").groupby("decision", sort=False):
        # One outline for all first runs, and one for any second ones, is far cheaper than a bar for each count.
        for _, layer in runs.groupby(runs.groupby(across).cumcount()):
            layer = layer.set_index(across).reindex(range(rows[across].min(), rows[across].max() + 1))
            low, high = (
                layer[end].to_numpy(float, na_value=float("nan")).repeat(3) for end in ("treated_from", "treated_to")
            )
            low[2::3] = float("nan") if width < 1 else low[2::3]
            x = (layer.index.to_numpy()[:, None] + [-width / 2, width / 2, width / 2]).ravel()
            drawn = axes.fill_between(x, low - 0.5, high + 0.5, color=_COLOURS[str(name)], alpha=0.75, linewidth=0)
        drawn.set_label(str(name).capitalize())
    axes.set_xlim(rows[across].min() - 0.5, rows[across].max() + 0.5)
    axes.set_ylim(rows.examined_from.min() - 0.5, rows.examined_to.max() + 0.5)
    axes.locator_params(integer=True)
    if rows.treated_from.notna().any():
        legend(figure, 2)
    return figure
