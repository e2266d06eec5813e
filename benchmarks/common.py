"""What the benchmarks share."""

import tempfile
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from powerprior.reproduction import download
from powerprior.reproduction.melanoma import melanoma_tables
from powerprior.reproduction.simulate import simulate
from powerprior.study.build import build_problem
from powerprior.study.file import make_study


def scenario_problem(scenario, melanoma=None):
    """`melanoma` is a folder with those files; without it they are obtained as in the workflow."""
    frames = []
    if scenario.simulate:
        data = simulate(scenario.model, scenario.simulate)
        frames = [pd.DataFrame(data.historical), pd.DataFrame(data.current)]
    if scenario.melanoma:
        with tempfile.TemporaryDirectory() as scratch:
            if not melanoma and (obstacle := download.obtain(Path(scratch))):
                raise SystemExit(f"{obstacle} {download.ADVICE}")
            files = (Path(melanoma or scratch) / name for name in (download.HISTORICAL, download.CURRENT))
            frames = melanoma_tables(*files, recoded=scenario.melanoma == "recoded")
    named = dict(zip(("historical.csv", "current.csv"), frames, strict=False))
    return build_problem(make_study(scenario.study, Path(), scenario.name, named))


@threadpool_limits.wrap(limits=1)
def show(rows):
    """Print a Markdown table as its rows are measured, on one BLAS thread."""
    for index, row in enumerate(rows):
        if index == 0:
            print(f"| {' | '.join(row)} |\n|{' --- |' * len(row)}")
        cells = (f"{value:.3g}" if isinstance(value, float) else str(value) for value in row.values())
        print(f"| {' | '.join(cells)} |", flush=True)
