"""The results as flat files: estimates, curves and diagnostics."""

import numpy as np
import pandas as pd

from powerprior.inference.summary import STATISTICS
from powerprior.reproduction.results import Results
from powerprior.reproduction.tables import KEYS


def statistics_frame(scenarios: list[Results]) -> pd.DataFrame:
    rows = [
        (results.name, prior, method, name, statistic, *summary.get(name, statistic))
        for results in scenarios
        for prior, method, summary in results.summaries()
        for name in summary.names
        for statistic in STATISTICS
    ]
    return pd.DataFrame(rows, columns=[*KEYS, "value", "mcse"])


def estimates_frame(statistics: pd.DataFrame) -> pd.DataFrame:
    parts = {name: part.reset_index(drop=True) for name, part in statistics.groupby("statistic")}
    values = {name: parts[name]["value"] for name in ("mean", "lower", "upper")}
    return parts["mean"][KEYS[:-1]].assign(**values, mcse=parts["mean"]["mcse"])


def curve_frame(results: Results) -> pd.DataFrame:
    curve, exact = results.pooled.solution.curve, results.closed_form("exact")
    return pd.DataFrame(
        {
            "a0": curve.a0,
            "gam": results.smooth().at(curve.a0)[0],
            "pooled": curve.log_c,
            "pooled_se": curve.log_c_se,
            "pooled_density": curve.density[0],
            "exact": exact.curve.log_c if exact else np.nan,
        }
    )


def diagnostics_frame(scenarios: list[Results], *, all_grids: bool) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for results in scenarios:
        for check in results.checks(all_grids=all_grids):
            numbers = check.attempts, check.draws, check.r_hat, check.relative_mcse, check.divergences
            rows.append((results.name, check.label, *numbers, "; ".join(check.failures)))
        pooled = results.pooled
        rows.append((results.name, "pooled method", 1, pooled.draws, *[np.nan] * 3, " ".join(pooled.failures)))
    columns = ["scenario", "fit", "attempts", "draws", "r_hat", "relative_mcse", "divergences", "failures"]
    return pd.DataFrame(rows, columns=columns)
