"""A design in the workflow, killed on the way."""

import os
import signal
import subprocess
import sys
import time

import yaml
from support import command

import powerprior
from powerprior.planning.files import TABLES

STUDY = {
    "model": "logistic",
    "formula": "y ~ arm",
    "arms": {"column": "arm", "control": 0, "treated": 1},
    "historical": ["earlier.csv"],
    "questions": ["arm < 0"],
    "design": {
        "sizes": [{"control": 30, "treated": 30}],
        "truths": [{"arm": -1}],
        "trials": 260,
        "drift": {"points": 2, "trials": 10},
    },
}
ARGUMENTS = ["reproduce", "studies", "--cores", "1", "--config", "studies=[trial.yaml]", "design_batch=750"]


def test_a_killed_design_resumes_and_gives_the_tables_of_one_run(tmp_path):
    (tmp_path / "earlier.csv").write_text("y,arm\n" + "1,0\n0,0\n0,0\n" * 30)
    (tmp_path / "trial.yaml").write_text(yaml.safe_dump(STUDY))

    def shares():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "results").rglob("pieces_*.npz")}

    with (tmp_path / "printed.txt").open("w") as printed:
        line = [sys.executable, "-m", "powerprior", *ARGUMENTS]
        run = subprocess.Popen(line, cwd=tmp_path, stdout=printed, stderr=printed, start_new_session=True)
    # The second share's log appears once the first is booked as done.
    while len(list((tmp_path / "results").glob("logs/design_share/trial/*.log"))) < 2:
        assert run.poll() is None, (tmp_path / "printed.txt").read_text()
        time.sleep(0.02)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    first = min(shares().items(), key=lambda share: share[1])
    assert not (tmp_path / "results" / "studies" / "trial" / "characteristics.csv").exists()

    command(*ARGUMENTS, cwd=tmp_path)
    assert len(shares()) > 1 and first in shares().items()
    powerprior.design(tmp_path / "trial.yaml").save(tmp_path / "direct")
    for name in TABLES:
        resumed = tmp_path / "results" / "studies" / "trial" / f"{name}.csv"
        assert resumed.read_text() == (tmp_path / "direct" / f"{name}.csv").read_text()
