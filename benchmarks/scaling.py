"""How the cost of a study grows with its rows, and with its historical sets.

Run: .venv/bin/python benchmarks/scaling.py rows|sets
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

import powerprior
from powerprior.base.clock import cpu_seconds


def frame(rng, size, shift=0.0):
    x, arm = rng.normal(size=size), np.arange(size) % 2
    eta = shift + 0.5 * x - 0.5 * arm
    return pd.DataFrame(
        {"x": x, "arm": arm, "y": eta + rng.normal(size=size), "event": rng.binomial(1, 1 / (1 + np.exp(-eta)))}
    )


def by_rows():
    """The whole command on one core, for a logistic regression with a fifth of its rows current."""
    rng, first = np.random.default_rng(1), None
    for rows in (1_000, 10_000, 100_000):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            frame(rng, rows // 5).to_csv(folder / "now.csv", index=False)
            frame(rng, rows - rows // 5).to_csv(folder / "then.csv", index=False)
            (folder / "study.yaml").write_text(
                "{model: logistic, formula: event ~ x + arm, current: now.csv, historical: then.csv}"
            )
            command = [
                sys.executable,
                "-m",
                "powerprior",
                "analyse",
                "study.yaml",
                "--out",
                "out",
                "--cores",
                "1",
                "--quiet",
            ]
            _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL).pid, 0)
        if status:
            raise SystemExit(f"the analysis of {rows} rows failed")
        seconds, memory = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        first = first or (seconds, memory)
        yield {
            "rows": rows,
            "CPU s": seconds,
            "time ratio": seconds / first[0],
            "peak MB": memory,
            "memory ratio": memory / first[1],
        }


def by_sets(seeds=5):
    """A conjugate regression by the pooled method; the first set is off by one residual SD."""
    first = None
    for sets in (2, 4, 8):
        rng = np.random.default_rng(sets)
        historical = [frame(rng, 100, shift=float(h == 0)) for h in range(sets)]
        study = {"model": "linear", "formula": "y ~ x + arm", "current": frame(rng, 100), "historical": historical}
        exact = [powerprior.analyse(seed=seed, **study).summary["mean"][-sets:] for seed in range(100, 120)]
        began = cpu_seconds()
        found = [powerprior.analyse(method="pooled", seed=seed, **study).summary[-sets:] for seed in range(seeds)]
        seconds = (cpu_seconds() - began) / seeds
        first = first or seconds
        gaps = np.array([each["mean"] for each in found]) - np.mean(exact, axis=0)
        scores = gaps / np.array([each["mcse"] for each in found])
        row = {"sets": sets, "CPU s": seconds, "time ratio": seconds / first}
        yield row | {
            "largest error of a mean of a0": np.abs(gaps).max(),
            "RMS of error / MCSE": np.sqrt(np.mean(scores**2)),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["rows", "sets"])
    show(by_rows() if parser.parse_args().kind == "rows" else by_sets())
