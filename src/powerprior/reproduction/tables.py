"""The numbers of each table, with their Monte Carlo errors, and how they are set out for reading."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from powerprior.inference.summary import Summary
from powerprior.reproduction.accuracy import compare_methods, spread
from powerprior.reproduction.plan import UNIFORM
from powerprior.reproduction.results import Results, labels

KEYS = ["scenario", "a0_prior", "method", "parameter", "statistic"]
INTERVAL = ("mean", "lower", "upper")
_POINTS = 20_000
_HEADINGS = {
    "none": "unnormalised",
    "exact": "exact c",
    "derivative_only": "derivative only",
    **{name: name.upper() for name in ("mse", "mrae", "mad", "rmse")},
}


class Number(NamedTuple):
    """A row of a table's CSV file."""

    scenario: str
    a0_prior: str
    method: str
    parameter: str
    statistic: str
    value: float
    mcse: float = np.nan
    closed_form: float = np.nan


@dataclass(frozen=True)
class PaperTable:
    numbers: pd.DataFrame
    """The table's CSV file, with one `Number` in each row."""
    display: pd.DataFrame
    """The same numbers as text, set out for reading."""


def heading(key: str) -> str:
    """Return the name of a method, parameter or statistic as a reader meets it."""
    if key.startswith("gam_K"):
        return f"GAM, K = {int(key.removeprefix('gam_K')):,}"
    return _HEADINGS.get(key, key.replace("log_c", "log c"))


def _numbers(rows: list[Number]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=Number._fields)


def _titled(numbers: pd.DataFrame, scenarios: list[Results]) -> pd.DataFrame:
    return numbers.assign(scenario=numbers["scenario"].map(labels(scenarios)))


def _spread_out(numbers: pd.DataFrame, rows: list[str], columns: list[str], digits: str = ".3g") -> pd.DataFrame:
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for _, number in numbers.iterrows():
        title = ", ".join(heading(number[key]) for key in columns)
        cells.setdefault(tuple(heading(number[key]) for key in rows), {})[title] = f"{number['value']:{digits}}"
    return pd.DataFrame([dict(zip(rows, key, strict=True)) | row for key, row in cells.items()]).fillna("")


def _interval(results: Results, prior: str, method: str, name: str) -> list[Number]:
    summary, exact = results.joint(method, prior).summary, results.closed_form(method)
    numbers = []
    for statistic in INTERVAL:
        known = exact.summaries[prior].get(name, statistic)[0] if exact else np.nan
        numbers.append(Number(results.name, prior, method, name, statistic, *summary.get(name, statistic), known))
    return numbers


def posteriors(scenarios: list[Results]) -> PaperTable:
    """Tabulate the posterior means and central 95% intervals."""
    rows, lines = [], []
    for results in scenarios:
        for prior in results.scenario.a0_priors:
            for name in [*results.problem.parameters, "a0"]:
                line = {"scenario": labels(scenarios)[results.name], "prior on a0": prior, "parameter": name}
                line["true"] = f"{results.truth[name]:g}" if name in results.truth else ""
                for method in results.scenario.methods:
                    mean, lower, upper = _interval(results, prior, method, name)
                    rows += [mean, lower, upper]
                    line[heading(method)] = f"{mean.value:z.2f} ({lower.value:z.2f}, {upper.value:z.2f})"
                lines.append(line)
    display = pd.DataFrame(lines).fillna("")
    constant = [key for key in ("scenario", "prior on a0", "true") if display[key].nunique() == 1]
    return PaperTable(_numbers(rows), display.drop(columns=constant))


def _recovery(summary: Summary, truth: dict[str, float]) -> Iterator[tuple[str, float, float]]:
    """Yield the intervals' width, their inclusion of the truth, and the MSE, each with its Monte Carlo error.

    The coefficients' Monte Carlo errors are taken to be independent.
    """
    names = [name for name in truth if name != "sigma2"]
    true, count = np.array([truth[name] for name in names]), len(names)
    (mean, mean_se), (lower, lower_se), (upper, upper_se) = (
        np.array([summary.get(name, statistic) for name in names]).T for statistic in INTERVAL
    )
    yield "width", np.mean(upper - lower), np.sqrt(np.sum(lower_se**2 + upper_se**2)) / count
    with np.errstate(divide="ignore"):
        inside = special.ndtr((true - lower) / lower_se) * special.ndtr((upper - true) / upper_se)
    yield "inclusion", np.mean((lower <= true) & (true <= upper)), np.sqrt(inside @ (1 - inside)) / count
    yield "mse", np.mean((mean - true) ** 2), 2 * np.linalg.norm((mean - true) * mean_se) / count


def scaling(scenarios: list[Results]) -> PaperTable:
    """Tabulate the recovery of the coefficients, and the mean relative absolute error of the bridge estimates."""
    rows: list[Number] = []
    for results in scenarios:
        sampled = "sample" in (results.scenario.simulate or {})
        for method in ["none", results.scenario.dictionaries[-1], "exact"] if sampled else []:
            exact = results.closed_form(method)
            assert exact is not None
            found = _recovery(results.joint(method).summary, results.truth)
            known = {name: value for name, value, _ in _recovery(exact.summaries[UNIFORM], results.truth)}
            for name, estimate, mcse in found:
                rows.append(Number(results.name, UNIFORM, method, "beta", name, estimate, mcse, known[name]))
        fits = results.smooth().fits
        true = results.family.log_c(np.array([fit.a0 for fit in fits]))
        value, error = np.array([fit.log_c for fit in fits]).T
        mcse = np.sqrt(1 - 2 / np.pi) * np.linalg.norm(error / true) / len(fits)
        rows.append(Number(results.name, "", "bridge", "log_c", "mrae", np.abs(value / true - 1).mean(), mcse))
    numbers = _numbers(rows)
    order = {"width": 0, "inclusion": 1, "mse": 2, "mrae": 3}
    ordered = numbers.sort_values("statistic", key=lambda column: column.map(order), kind="stable")
    return PaperTable(numbers, _spread_out(_titled(ordered, scenarios), ["statistic", "method"], ["scenario"]))


def _curve_errors(results: Results, grid: str, variant: str, end: float) -> dict[str, tuple[float, float]]:
    smooth = results.smooth(grid)
    a0 = np.linspace(0, smooth.a0[-1], _POINTS)
    a0 = a0[a0 <= end]
    errors = smooth.at(a0, variant) - results.family.log_c(a0)
    return {"mad": spread(np.abs(errors).mean(axis=1)), "rmse": spread(np.sqrt((errors**2).mean(axis=1)))}


def grid_design(scenarios: list[Results]) -> PaperTable:
    rows = [
        Number(results.name, "", design, f"log_c on [0, {end}]", statistic, *error)
        for results in scenarios
        for end in (10, 1)
        for design in ("uniform", "adaptive")
        if (grid := results.scenario.grid_for(10, design))
        for statistic, error in _curve_errors(results, grid, "direct", end).items()
    ]
    return PaperTable(_numbers(rows), _spread_out(_numbers(rows), ["parameter", "statistic"], ["method"], ".2f"))


def variants(scenarios: list[Results]) -> PaperTable:
    rows = [
        Number(results.name, "", variant, f"log_c on [0, {end}]", "rmse", *errors["rmse"])
        for results in scenarios
        for end in (1, 10)
        for variant in ("direct", "derivative_only")
        if (grid := results.scenario.grid_for(end)) and (errors := _curve_errors(results, grid, variant, end))
    ]
    numbers = _numbers(rows)
    return PaperTable(numbers, _spread_out(_titled(numbers, scenarios), ["scenario", "parameter"], ["method"], ".2f"))


def methods(scenarios: list[Results]) -> PaperTable:
    """Tabulate each method's errors and cost. CPU time is left out, since it differs from run to run."""
    rows: list[Number] = []
    lines = []
    for results in scenarios:
        for found in compare_methods(results):
            start = (results.name, UNIFORM, found.method)
            rows += [
                Number(*start, "log_c", "rmse", *found.rmse),
                Number(*start, "a0", "total_variation", *found.total_variation),
                Number(*start, "cost", "fits", found.fits),
                Number(*start, "cost", "draws", found.draws),
            ]
            errors = f"{found.rmse[0]:.3f}", f"{found.total_variation[0]:.4f}"
            costs = str(found.fits), f"{found.draws:,}"
            lines.append((results.scenario.title, found.method, *errors, found.against, *costs))
    columns = ["scenario", "method", "RMSE of log c", "TV of a0", "against", "fits", "draws"]
    return PaperTable(_numbers(rows), pd.DataFrame(lines, columns=columns))
