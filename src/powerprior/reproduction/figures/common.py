"""Pieces that several figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import ndimage

from powerprior.base.arrays import Array
from powerprior.methods.gam.joint import a0_density
from powerprior.report import style
from powerprior.reproduction.results import Results, labels

_SYMBOLS = {name: rf"$\{name}$" for name in ("theta", "lambda", "mu", "tau", "alpha")} | {"sigma2": r"$\sigma^2$"}
# Dashed, so that a sampler's curve can be seen where it lies on the truth.
REFERENCE: dict[str, Any] = {"color": style.BLACK, "linestyle": (0, (4, 4)), "linewidth": 0.9}
_BINS = 512
# Without c(a0), the posterior of a0 can lie within 1e-5 of either end.
_NEAR = np.geomspace(1e-8, 0.02, 150)
_A0 = np.unique(np.concatenate([_NEAR, np.linspace(0, 1, 301), 1 - _NEAR]))


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, style.literal(name))


def title(results: Results, among: list[Results]) -> str:
    problem, label = results.problem, style.literal(labels(among)[results.name])
    if problem.model == "bernoulli":
        counts = [f"{y:g}/{n:g}" for y, n in zip(problem.data["events"], problem.sizes, strict=True)]
        return f"{label}\n{counts[0]}, then {counts[-1]}"
    if problem.model == "linear":
        return f"{label}\n$N_0$ = {problem.sizes[0]:g}, $P$ = {problem.data['P']}"
    return label


def density(draws: Array) -> tuple[Array, Array]:
    """Return points and a Gaussian kernel estimate of the density there, with Silverman's bandwidth."""
    draws = draws.ravel()
    lower, upper = np.quantile(draws, [0.25, 0.75])
    width = 1.1 * min(draws.std(), (upper - lower) / 1.34) * len(draws) ** -0.2 or 1e-9
    heights, edges = np.histogram(draws, _BINS, (draws.min() - 3 * width, draws.max() + 3 * width), density=True)
    smoothed = ndimage.gaussian_filter1d(heights, width / (edges[1] - edges[0]), mode="constant")
    return (edges[1:] + edges[:-1]) / 2, smoothed


def look(results: Results, method: str) -> dict[str, Any]:
    if method == "none":
        return {"color": style.VERMILION, "label": "unnormalised"}
    if method == "exact":
        return {"color": style.SKY, "label": "exact $c(a_0)$"}
    rank = results.scenario.dictionaries[::-1].index(method) % len(style.DASHES)
    colour = (style.BLUE, style.GREEN, style.PURPLE, style.ORANGE, style.GREY)[rank]
    return {"color": colour, "linestyle": style.DASHES[rank], "label": f"GAM, $K$ = {int(method[5:]):,}"}


def _log_c(results: Results, method: str) -> Array:
    """Return log c at the points `_A0`, as the method's sampler saw it."""
    if method == "none":
        return np.zeros_like(_A0)
    if method == "exact":
        return results.family.log_c(_A0)
    return np.interp(_A0, *results.smooth().dictionary(method))


def plot_a0(axes: Axes, results: Results, methods: list[str]) -> None:
    """Plot each sampler's density of a0, with the closed form's or else the pooled method's for reference."""
    for method in methods:
        found = a0_density(results.joint(method).log_lik.ravel(), _A0, _log_c(results, method))
        axes.plot(_A0, found, **look(results, method))
    normalised = methods != ["none"]
    if exact := results.closed_form(methods[0]):
        axes.plot(exact.curve.a0, exact.curve.density[0], label="closed form", **REFERENCE)
    elif normalised:
        curve = results.pooled.solution.curve
        axes.plot(curve.a0, curve.density[0], label="pooled method", **REFERENCE)
    if normalised:
        axes.axhline(1, color=style.GREY, linewidth=0.5, label="prior")
    low, high = np.quantile(np.concatenate([results.joint(m).draws[:, :, 0].ravel() for m in methods]), [0.0005, 0.999])
    # An axis that comes near an end of [0, 1] runs to that end.
    limits = (0 if low < 0.3 * high else low, 1 if high > 0.7 else high)
    axes.set(xlim=limits, ylim=(0, None), xlabel=style.A0)
    axes.locator_params(axis="x", nbins=4)


def plot_parameter(axes: Axes, results: Results, name: str) -> None:
    for method in results.scenario.methods:
        joint = results.joint(method)
        axes.plot(*density(joint.draws[:, :, joint.summary.names.index(name)]), **look(results, method))
    low, high = axes.get_xlim()
    if name in results.truth and abs(results.truth[name] - (low + high) / 2) < 2 * (high - low):
        axes.axvline(results.truth[name], color=style.BLACK, linestyle=":", linewidth=0.9, label="true value")
    axes.set(xlabel=symbol(name), ylim=(0, None))
    axes.locator_params(axis="x", nbins=4)
