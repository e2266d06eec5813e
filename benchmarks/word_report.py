"""What report.docx adds to a run of each example, in CPU seconds of a new process, with its imports."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
from common import show

from powerprior.bundle import ROOT

WRITE = """
import sys, time, pathlib, numpy, powerprior.base.word_files
from powerprior.base import startup
startup.collect_less()
folder, start = pathlib.Path(sys.argv[1]), time.process_time()
from powerprior.report.word.convert import write_word
write_word(folder / "again.docx", (folder / "report.html").read_text(encoding="utf-8"))
print(time.process_time() - start)
"""


def python(*arguments):
    """Run Python, and return what it printed and the CPU seconds that it took."""
    before = sum(psutil.Process().cpu_times()[2:4])
    printed = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout
    return printed, sum(psutil.Process().cpu_times()[2:4]) - before


def measure(example):
    verb, study = "design" if example == "design" else "analyse", ROOT / "config" / "examples" / example / "study.yaml"
    with tempfile.TemporaryDirectory() as folder:
        _, whole = python("-m", "powerprior", verb, str(study), "--out", folder, "--cores", "1")
        word = sorted(float(python("-c", WRITE, folder)[0]) for _ in range(3))[1]
        size = (Path(folder) / "report.docx").stat().st_size / 1000
    return {"example": example, "whole run": whole, "report.docx": word, "share": word / whole, "kB": round(size)}


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    show(map(measure, ("vaccine", "survival", "design")))
