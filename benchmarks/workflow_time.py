"""Where a finished workflow run spent its time, from Snakemake's benchmark records and the jobs' logs.

Run: .venv/bin/python benchmarks/workflow_time.py [RESULTS]
"""

import re
import sys
from pathlib import Path

import pandas as pd
from common import show


def jobs(results):
    for record in (results / "benchmarks").rglob("*.tsv"):
        name = record.relative_to(results / "benchmarks")
        log = (results / "logs" / name.with_suffix(".log")).read_text()
        start_up, total = map(float, re.search(r"CPU seconds: ([\d.]+) to start, ([\d.]+) in all", log).groups())
        measured = pd.read_csv(record, sep="\t").iloc[0]
        yield Path(name.parts[0]).stem, total, start_up, measured["s"], pd.to_numeric(measured["max_rss"], "coerce")


def summarise(rule, part):
    times = {
        "CPU s": round(part.cpu.sum()),
        "of it start-up": round(part.start_up.sum()),
        "longest s": round(part.wall.max()),
    }
    return {"rule": rule, "jobs": len(part), **times, "peak MB": round(part.memory.fillna(0).max())}


if __name__ == "__main__":
    table = pd.DataFrame(
        jobs(Path((sys.argv[1:] or ["results"])[0])), columns=["rule", "cpu", "start_up", "wall", "memory"]
    )
    rows = sorted((summarise(*group) for group in table.groupby("rule")), key=lambda row: -row["CPU s"])
    show([*rows, summarise("all", table)])
