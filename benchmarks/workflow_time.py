"""Runs the workflow in a new folder, and shows where its time went, from the benchmark records and the jobs' logs.

Run: .venv/bin/python benchmarks/workflow_time.py FOLDER [ARGUMENTS OF reproduce]
"""

import argparse
import os
import re
import subprocess
import sys
import time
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    options, rest = parser.parse_known_args()
    options.folder.mkdir()
    began = time.monotonic()
    with (options.folder / "printed.txt").open("w") as printed:
        command = [sys.executable, "-m", "powerprior", "reproduce", *rest]
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=options.folder, stderr=printed).pid, 0)
    if status:
        raise SystemExit(f"the run failed; see {printed.name}")
    wall, cpu = time.monotonic() - began, usage.ru_utime + usage.ru_stime
    table = pd.DataFrame(jobs(options.folder / "results"), columns=["rule", "cpu", "start_up", "wall", "memory"])
    rows = sorted((summarise(*group) for group in table.groupby("rule")), key=lambda row: -row["CPU s"])
    show([*rows, summarise("all", table)])
    start_up, outside = table.start_up.sum(), cpu - table.cpu.sum()
    print(f"\n{wall:.0f} s, and {cpu:.0f} CPU s: {outside:.0f} for Snakemake and the jobs' exits, and {start_up:.0f}")
    print(f"for their start-up. Together these are {(start_up + outside) / cpu:.1%}.")


if __name__ == "__main__":
    main()
