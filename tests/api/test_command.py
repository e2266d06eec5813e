import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import EXAMPLES, ROOT, command

import powerprior


def test_the_tutorial_runs_without_r(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('R is out of bounds here')")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    assert len(blocks) >= 5
    for language, code in blocks:
        program = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        env = os.environ | {"PATH": path, "PYTHONPATH": str(tmp_path)}
        done = subprocess.run(program, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, code + done.stderr
    from_command = pd.read_csv(tmp_path / "trial" / "results" / "summary.csv")
    pd.testing.assert_frame_equal(
        from_command, powerprior.analyse(tmp_path / "trial" / "study.yaml").summary, rtol=1e-8
    )


def test_the_example_with_its_own_program():
    analysis = powerprior.analyse(EXAMPLES / "stan" / "study.yaml", tolerance=0.03)
    assert list(analysis.summary.parameter) == ["control", "effect", "sigma", "a0"]
    assert analysis.failures == () and analysis.questions.accepted[0]


def test_exit_statuses(tmp_path):
    study = "model: bernoulli\ncurrent: {events: 9, trials: 50}\nhistorical: [{events: 2000, trials: 5000}]\n"
    (tmp_path / "short.yaml").write_text(study + "method: pooled\nbudget: 4\n")
    assert "FAILED: The tolerance" in command("analyse", "short.yaml", "--out", "out", cwd=tmp_path, status=3)
    printed = command("analyse", "absent.yaml", "--out", "out", cwd=tmp_path, status=2)
    assert "absent.yaml" in printed and "Traceback" not in printed


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["prior", "--patients", "50", "--sd", "20", "--size", "200"], 0, "a0: beta(4.4375, 13.3125)"),
        (["prior", "--patients", "50"], 2, "needs --size"),
        (["example", EXAMPLES / "logistic"], 2, "exists already"),
        (["analyse", "x.yaml", "--out", "y", "--cores", "0"], 2, "whole number above 0"),
    ],
)
def test_small_verbs(arguments, status, text):
    assert text in command(*arguments, status=status)
