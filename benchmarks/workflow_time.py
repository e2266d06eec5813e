"""Runs the workflow in a new folder, and shows where its time went, from the benchmark records and the jobs' logs.

Run: .venv/bin/python benchmarks/workflow_time.py FOLDER [--against CHECKOUT] [ARGUMENTS OF reproduce]

With --against, the code of another checkout (see `git worktree add`) runs too, in this Python, and the ratio of the
CPU times is shown. The two run at the same time, so that a change in the machine's speed falls on both. Give each
half of the cores.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from common import show

HERE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Run:
    wall: float
    cpu: float
    jobs: pd.DataFrame


def jobs(results):
    for record in (results / "benchmarks").rglob("*.tsv"):
        name = record.relative_to(results / "benchmarks")
        log = (results / "logs" / name.with_suffix(".log")).read_text()
        start_up, total = map(float, re.search(r"CPU seconds: ([\d.]+) to start, ([\d.]+) in all", log).groups())
        measured = pd.read_csv(record, sep="\t").iloc[0]
        yield {
            "rule": Path(name.parts[0]).stem,
            "cpu": total,
            "start_up": start_up,
            "wall": measured["s"],
            "memory": pd.to_numeric(measured["max_rss"], "coerce"),
        }


def run(checkout, folder, arguments):
    folder.mkdir()
    command = [sys.executable, "-m", "powerprior", "reproduce", *arguments]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
    began = time.monotonic()
    with (folder / "printed.txt").open("w") as printed:
        process = subprocess.Popen(command, cwd=folder, env=environment, stderr=printed)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the run failed; see {printed.name}")
    return Run(time.monotonic() - began, usage.ru_utime + usage.ru_stime, pd.DataFrame(jobs(folder / "results")))


def summarise(rule, part):
    return {
        "rule": rule,
        "jobs": len(part),
        "CPU s": round(part.cpu.sum()),
        "of it start-up": round(part.start_up.sum()),
        "longest s": round(part.wall.max()),
        "peak MB": round(part.memory.fillna(0).max()),
    }


def describe(checkout, found):
    print(f"\n{checkout}\n")
    rows = sorted((summarise(*group) for group in found.jobs.groupby("rule")), key=lambda row: -row["CPU s"])
    show([*rows, summarise("all", found.jobs)])
    start_up, outside = found.jobs.start_up.sum(), found.cpu - found.jobs.cpu.sum()
    print(f"\n{found.wall:.0f} s, and {found.cpu:.0f} CPU s: {outside:.0f} for Snakemake and the jobs' exits,")
    print(f"and {start_up:.0f} for their start-up. Together these are {(start_up + outside) / found.cpu:.1%}.")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="its results go to FOLDER-against")
    options, rest = parser.parse_known_args()
    folders = {HERE: options.folder}
    if options.against:
        if not (options.against / "src" / "powerprior").is_dir():
            parser.error(f"{options.against} is not a checkout of powerprior")
        folders[options.against] = options.folder.with_name(f"{options.folder.name}-against")
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda checkout: run(checkout, folders[checkout], rest), folders))
    for checkout, found in zip(folders, runs, strict=True):
        describe(checkout, found)
    if options.against:
        print(f"\nThis checkout took {runs[0].cpu / runs[1].cpu:.2f} times the CPU of {options.against}.")


if __name__ == "__main__":
    main()
