"""Which of Snakemake's locks a run clears."""

import errno
import os
import shutil
import subprocess
import sys

import pytest

from powerprior.errors import PowerPriorError
from powerprior.workflow import locks

# It dies while it holds Snakemake's locks, before any job has started.
KILLED = """
import pathlib, snakemake.cli
from powerprior.workflow.locks import resumable
with resumable(pathlib.Path(".snakemake")):
    snakemake.cli.main(["--cores", "1"])
"""


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The folder .snakemake of a killed run."""
    folder = tmp_path_factory.mktemp("killed")
    (folder / "Snakefile").write_text("import os\nrule a:\n    output: touch('a')\nonstart:\n    os._exit(9)\n")
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=folder, capture_output=True).returncode == 9
    return folder / ".snakemake"


@pytest.fixture
def state(killed, tmp_path):
    return shutil.copytree(killed, tmp_path / ".snakemake")


def left_by_the_next_run(state):
    with locks.resumable(state):
        return sorted(path.name for path in (state / "locks").iterdir())


def test_a_killed_runs_lock_is_cleared_and_a_lock_beside_it_stays(state):
    """The other may be of a plain `snakemake` of another user, whose process cannot be seen."""
    (state / "locks" / "1.output.lock").write_text("b\n")
    assert left_by_the_next_run(state) == ["1.output.lock"]


def test_a_later_lock_of_the_same_name_stays(state):
    lock = state / "locks" / "0.output.lock"
    os.utime(lock, (lock.stat().st_mtime + 60,) * 2)
    assert left_by_the_next_run(state) == [lock.name]


def test_a_lock_from_another_node_stays(state, monkeypatch):
    """Where the system's locks do not reach other nodes, a live run there looks just like this."""
    monkeypatch.setattr("platform.node", lambda: "another node")
    assert left_by_the_next_run(state) == ["0.output.lock"]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK])
def test_all_stays_on_a_file_system_without_locks(state, monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    assert left_by_the_next_run(state) == ["0.output.lock"]


def test_a_second_run_is_refused_whoever_starts_it(state):
    with locks.resumable(state):
        assert (state / "powerprior.lock").stat().st_mode & 0o666 == 0o666
        with pytest.raises(PowerPriorError, match="Another run is at work"):
            left_by_the_next_run(state)
