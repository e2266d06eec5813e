"""Each claim's probability under a hidden bias in the historical controls."""

import numpy as np
from scipy import special

from powerprior.analysis.bias.shifts import is_ratio
from powerprior.analysis.record import Record
from powerprior.report import bias as sentences
from powerprior.report import style
from powerprior.report.figures.parts import COLOURS, add_legend, label_ratios, limits, panel_with_legend
from powerprior.report.style import Captioned

_EXTREME = 1e-9


def hidden_bias(record: Record) -> Captioned | None:
    if (table := record.tables.get("bias_curve")) is None:
        return None
    points = record.tables["hidden_bias"]
    scale, claims = points["scale"].iloc[0], table.groupby(["claim", "threshold"], sort=False)
    ratio, shown = is_ratio(scale), min(claims.ngroups, len(COLOURS))
    figure, axes = panel_with_legend("Hidden bias in the history", f"bias ({scale})", "posterior probability", shown)
    for k, (((claim, threshold), own), colour) in enumerate(zip(claims, COLOURS, strict=False)):
        # The line is straight between the points on the probit scale, as the search for the tipping point takes it.
        at = (np.geomspace if ratio else np.linspace)(own["bias"].min(), own["bias"].max(), 200)
        place, probits = (
            np.log if ratio else np.positive,
            special.ndtri(own["probability"].clip(_EXTREME, 1 - _EXTREME)),
        )
        line = special.ndtr(np.interp(place(at), place(own["bias"]), probits))
        axes.plot(at, line, color=colour, linestyle=style.DASHES[k % 3], label=style.literal(claim, 50))
        axes.errorbar(own["bias"], own["probability"], 2 * own["mcse"], fmt=".", color=colour, markersize=3, lw=0.7)
        axes.axhline(threshold, color=colour, linewidth=0.7, linestyle=":")
        tips = points.loc[(points["claim"] == claim) & (points["threshold"] == threshold), "bias"]
        axes.plot(tips, np.full(len(tips), threshold), "o", color=colour, markerfacecolor="none", markersize=7)
    axes.axvline(float(ratio), color=style.GREY, linewidth=0.7)
    ends = table["bias"].min(), table["bias"].max()
    if ratio:
        axes.set_xscale("log")
        label_ratios(axes.xaxis, *ends)
    low, high = limits([*table["probability"], *table["threshold"]])
    axes.set(xlim=ends, ylim=(max(low, -0.02), min(high, 1.02)))
    add_legend(axes, 1)
    caption = (
        f"Each claim's probability if a hidden bias had {'multiplied' if ratio else 'shifted'} "
        f"{sentences.subject(record)} by the value on the axis. Each dot is a repeated analysis, a dotted line is a "
        "threshold, and a ring is a tipping point."
    )
    if shown < claims.ngroups:
        caption += f" The first {shown} claims are shown."
    return Captioned(figure, caption)
