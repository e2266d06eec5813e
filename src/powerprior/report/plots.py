"""The report's plots. Each is a small panel, so that the page can lay them out for any screen."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from powerprior.analysis.record import Record
from powerprior.report import style

_FIXED = "fixed a0"


def _panel(title: str, xlabel: str, height: float = 2.4, left: float = 0.17) -> tuple[Figure, Axes]:
    """Fixed margins, as a layout engine would draw every panel twice."""
    figure = Figure(figsize=(3.4, height))
    bottom = (0.45 if xlabel else 0.28) / height
    axes = figure.add_axes((left, bottom, 0.95 - left, 1 - bottom - 0.3 / height))
    axes.set(title=style.literal(textwrap.shorten(title, 60, placeholder="...")[:42]), xlabel=xlabel)
    axes.locator_params(nbins=4)
    return figure, axes


def a0_density(record: Record, index: int) -> Figure:
    model, curve = record.borrowed.a0, record.borrowed.curve
    prior = model.priors[index]
    figure, axes = _panel(
        record.problem.sources[index] if len(model.priors) == model.sets else "all sets", model.names[index]
    )
    inside = (curve.a0 > 0) & (curve.a0 <= prior.upper)
    a0, posterior = curve.a0[inside], curve.density[index, inside]
    unit = np.linspace(0.002, 0.998, 200)
    before = np.exp(
        (prior.alpha - 1) * np.log(unit) + (prior.beta - 1) * np.log1p(-unit) - special.betaln(prior.alpha, prior.beta)
    )
    axes.fill_between(a0, posterior, color=style.BLUE, alpha=0.35, linewidth=0, label="posterior")
    axes.plot(unit * prior.upper, before / prior.upper, color=style.BLACK, linestyle="--", label="prior")
    # A density that is infinite at an end must not flatten the rest.
    low, high = record.borrowed.summary.values[index, [2, 4]]
    central = posterior[(a0 >= low) & (a0 <= high)]
    top = min(
        np.max(posterior, where=np.isfinite(posterior), initial=0), 3 * np.median(central) if len(central) else np.inf
    )
    axes.set(xlim=(0, prior.upper), ylim=(0, 1.35 * max(top, np.quantile(before, 0.9) / prior.upper)), ylabel="density")
    axes.legend(loc="upper right", ncols=2, borderaxespad=0)
    return figure


def forest(record: Record, name: str) -> Figure:
    figure, axes = _panel(name, "", height=1.4, left=0.33)
    layers = {
        "full pooling": (record.fixed.fully_pooled, style.GREY),
        "with borrowing": (record.borrowed.summary, style.BLUE),
        "no borrowing": (record.fixed.unborrowed, style.GREY),
    }
    for row, (summary, colour) in enumerate(layers.values()):
        mean, lower, upper = (summary.get(name, statistic)[0] for statistic in ("mean", "lower", "upper"))
        axes.plot([lower, upper], [row, row], color=colour, linewidth=2)
        axes.plot([mean], [row], "o", color=colour)
    for question in record.questions:
        if question.parameter == name:
            for end in filter(np.isfinite, np.ravel(question.spans or [])):
                axes.axvline(end, color=style.VERMILION, linestyle=":", linewidth=1)
    axes.set_yticks(range(3), list(layers))
    axes.set_ylim(-0.6, 2.6)
    return figure


def sensitivity(record: Record, name: str) -> Figure:
    along = record.fixed.sensitivity
    mean, _, lower, _, upper = along.values[:, list(record.problem.parameters).index(name)].T
    figure, axes = _panel(name, _FIXED)
    axes.fill_between(along.a0, lower, upper, color=style.BLUE, alpha=0.22, linewidth=0)
    axes.plot(along.a0, mean, color=style.BLUE)
    axes.set_xlim(0, along.a0[-1])
    return figure


def probability(record: Record, index: int) -> Figure:
    along, question = record.fixed.sensitivity, record.questions[index]
    values, band = along.probabilities[:, index], 2 * along.probability_mcse[:, index]
    figure, axes = _panel(f"P({question.claim})", _FIXED)
    axes.fill_between(along.a0, values - band, np.minimum(values + band, 1), color=style.BLUE, alpha=0.22, linewidth=0)
    axes.plot(along.a0, values, color=style.BLUE)
    axes.axhline(question.threshold, color=style.VERMILION, linestyle=":", label="threshold")
    for a0, _ in record.fixed.tipping_points[index]:
        axes.plot([a0], [question.threshold], "o", color=style.VERMILION)
    axes.set_xlim(0, along.a0[-1])
    axes.legend()
    return figure


def log_c(record: Record) -> list[Figure]:
    curve = record.borrowed.curve
    shown = [
        ("log c(a0)", curve.log_c),
        *[("standard error of log c(a0)", curve.log_c_se)] * (record.method != "exact"),
    ]
    figures = []
    for title, values in shown:
        figure, axes = _panel(title, "a0")
        axes.plot(curve.a0, values, color=style.BLUE)
        axes.set_xlim(0, curve.a0[-1])
        figures.append(figure)
    return figures
