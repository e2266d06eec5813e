"""Pieces that several figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage

from powerprior.base.arrays import Array
from powerprior.report import style
from powerprior.reproduction.results import Results

_SYMBOLS = {name: rf"$\{name}$" for name in ("theta", "lambda", "mu", "tau", "alpha")} | {"sigma2": r"$\sigma^2$"}


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, style.literal(name))


def title(results: Results) -> str:
    problem = results.problem
    if problem.model == "bernoulli":
        counts = [f"{y:g}/{n:g}" for y, n in zip(problem.data["events"], problem.sizes, strict=True)]
        return f"{results.name}\n{counts[0]}, then {counts[-1]}"
    if problem.model == "linear":
        return f"{results.name}\n$N_0$ = {problem.sizes[0]:g}, $P$ = {problem.data['P']}"
    return results.name


def density(draws: Array, bounds: tuple[float, float] = (-np.inf, np.inf)) -> tuple[Array, Array]:
    """A Gaussian kernel estimate. Near a bound it is the local linear one, which puts no mass outside and,
    unlike reflection, does not flatten a density that is steep there."""
    draws = draws.ravel()
    lower, upper = np.quantile(draws, [0.25, 0.75])
    width = 1.1 * min(draws.std(), (upper - lower) / 1.34) * len(draws) ** -0.2 or 1e-9
    span = max(bounds[0], draws.min() - 3 * width), min(bounds[1], draws.max() + 3 * width)
    heights, edges = np.histogram(draws, 512, span, density=True)
    steps = np.arange(-511, 512) * (edges[1] - edges[0]) / width
    steps = steps[np.abs(steps) < 5]

    def moment(values: Array, power: int) -> Array:
        return ndimage.correlate1d(values, steps**power * np.exp(-0.5 * steps**2), mode="constant")

    s0, s1, s2 = (moment(np.ones_like(heights), power) for power in range(3))
    fitted = (s2 * moment(heights, 0) - s1 * moment(heights, 1)) / (s0 * s2 - s1**2) if len(steps) > 1 else heights
    return (edges[1:] + edges[:-1]) / 2, np.maximum(fitted, 0)


def look(results: Results, method: str) -> dict[str, Any]:
    if method in ("none", "exact"):
        return (
            {"color": style.VERMILION, "label": "unnormalised"}
            if method == "none"
            else {"color": style.SKY, "label": "exact $c(a_0)$"}
        )
    rank = results.scenario.dictionaries[::-1].index(method) % len(style.DASHES)
    colour = (style.BLUE, style.GREEN, style.PURPLE, style.ORANGE, style.GREY)[rank]
    return {"color": colour, "linestyle": style.DASHES[rank], "label": f"GAM, $K$ = {int(method[5:]):,}"}


def plot_a0(axes: Axes, results: Results, methods: list[str]) -> None:
    """The draws' densities, over the closed form where there is one."""
    draws = [results.joint(method).draws[:, :, 0] for method in methods]
    low, high = np.quantile(draws, [0.0005, 0.999])
    limits = (0 if low < 0.3 * high else low, 1 if high > 0.7 else high)
    for method, values in zip(methods, draws, strict=True):
        axes.plot(*density(values, (0, 1)), **look(results, method))
    if exact := results.closed_form(methods[0]):
        axes.plot(exact.curve.a0, exact.curve.density[0], color=style.BLACK, linewidth=0.8, label="closed form")
    if methods != ["none"]:
        axes.axhline(1, color=style.GREY, linestyle=":", linewidth=0.8, label="prior")
    axes.set(xlim=limits, ylim=(0, None), xlabel=style.A0)
    axes.locator_params(axis="x", nbins=4)


def plot_parameter(axes: Axes, results: Results, name: str) -> None:
    for method in results.scenario.methods:
        joint = results.joint(method)
        axes.plot(*density(joint.draws[:, :, joint.summary.names.index(name)]), **look(results, method))
    low, high = axes.get_xlim()
    if name in results.truth and abs(results.truth[name] - (low + high) / 2) < 2 * (high - low):
        axes.axvline(results.truth[name], color=style.BLACK, linestyle="--", linewidth=0.8, label="true value")
    axes.set(xlabel=symbol(name), ylim=(0, None))
    axes.locator_params(axis="x", nbins=4)
