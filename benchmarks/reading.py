"""The cost of reading, checking and encoding a million rows, beside pandas.read_csv on the same files."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.study.entries import list_sources
from powerprior.study.file import make_study
from powerprior.study.sources import encode_sources

SETS = ("current", "earlier")


def trial(name: str, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "USUBJID": [f"{name}-{row}" for row in range(rows)],
            "ITTFL": rng.choice(["Y", ""], rows, p=[0.99, 0.01]),
            "arm": rng.choice(["Placebo", "Drug"], rows),
            "region": rng.choice(["Africa", "America", "Asia", "Europe"], rows),
            "age": rng.normal(50, 10, rows).round(),
            "score": rng.normal(size=rows).round(4),
            "y": rng.integers(0, 2, rows),
        }
    )


def encode(folder: Path, suffix: str) -> None:
    current, earlier = ({"file": name + suffix, "where": 'ITTFL == "Y"'} for name in SETS)
    settings = {
        "model": "logistic",
        "formula": "y ~ arm + region + scale(age) + score",
        "arms": {"column": "arm", "control": "Placebo", "treated": "Drug"},
        "current": current,
        "historical": [earlier],
    }
    study = make_study(settings, folder, "benchmark")
    encode_sources(study, list_sources(study.settings), models.load("logistic"))


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="in the two files together")
    rows, rng = parser.parse_args().rows, np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for each in SETS:
            frame = trial(each, rows // 2, rng)
            frame.to_csv(folder / f"{each}.csv", index=False)
            frame.to_parquet(folder / f"{each}.parquet")
        baseline = cpu_seconds(lambda: [pd.read_csv(folder / f"{each}.csv") for each in SETS])
        print(f"pandas.read_csv alone: {baseline:.2f} CPU s")
        for suffix in (".csv", ".parquet"):
            seconds = cpu_seconds(partial(encode, folder, suffix))
            print(f"{suffix} read, checked and encoded: {seconds:.2f} CPU s, {seconds / baseline:.1f} times that")


if __name__ == "__main__":
    main()
