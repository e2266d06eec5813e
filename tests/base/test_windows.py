"""What Windows would do differently, as far as that can be simulated. No real Windows runs these tests."""

import os
from pathlib import PureWindowsPath

import pytest
from support import EXAMPLES, command

from powerprior import cli
from powerprior.base import processes
from powerprior.engines import cmdstan

# Every process of the command loads this first, the workers too.
SITECUSTOMIZE = """
import builtins, multiprocessing, os, platform, signal, warnings

# It binds to the real system when it is imported.
import dllist

platform.system = lambda: "Windows"
multiprocessing.set_start_method("spawn", force=True)
del os.sched_getaffinity, os.killpg, signal.SIGHUP, signal.SIGALRM
# Windows would read and write such a file in its own code page.
warnings.filterwarnings("error", category=EncodingWarning, module="powerprior")


def without_unix(name, globals=None, *rest, real=builtins.__import__, **named):
    ours = (globals or {}).get("__name__", "").startswith("powerprior")
    if ours and name in ("fcntl", "grp", "pty", "pwd", "resource", "termios"):
        raise ModuleNotFoundError(name)
    return real(name, globals, *rest, **named)


builtins.__import__ = without_unix

import bridgestan.compile

assert bridgestan.compile.IS_WINDOWS
# It would download the sources, and its caller swallows every error.
bridgestan.compile.get_bridgestan_path = lambda *_, **__: os._exit(99)
"""


@pytest.fixture
def on_windows(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITECUSTOMIZE)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    env = {"PYTHONPATH": path, "PYTHONWARNDEFAULTENCODING": "1", "PYTHONIOENCODING": "cp1252"}

    def run(*arguments):
        return command(*arguments, cwd=tmp_path, env=env)

    return run


@pytest.mark.parametrize(("verb", "kind"), [("analyse", "stan"), ("design", "design")])
def test_a_study_runs(on_windows, tmp_path, verb, kind):
    said = on_windows(verb, EXAMPLES / kind / "study.yaml", "--out", "out", "--cores", "2")
    assert "The report is" in said and "RuntimeWarning" not in said
    assert not [path.name for path in (tmp_path / "out").rglob("*") if set(path.name) & set('<>:"|?*\\')]


def test_the_workflows_launcher_loads(on_windows):
    assert on_windows("reproduce", "--version").startswith("9.")


@pytest.mark.parametrize(
    ("path", "typed"),
    [(r"C:\trial\study.yaml", r"C:\trial\study.yaml"), (r"my trial\a", r'"my trial\a"'), (r"R&D\a", r'"R&D\a"')],
)
def test_a_printed_path_is_quoted_for_cmd(monkeypatch, path, typed):
    monkeypatch.setattr("platform.system", lambda: "Windows")
    assert cli._quoted(PureWindowsPath(path)) == typed


def test_a_pool_is_no_larger_than_windows_allows(monkeypatch):
    sizes, pool = [], processes.ProcessPoolExecutor
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.setattr(processes, "ProcessPoolExecutor", lambda size, **_: sizes.append(size) or pool(1))
    with processes.parallel_map(abs, 64):
        assert sizes == [61]


def test_cmdstan_is_usable_with_mingw32_make(monkeypatch, tmp_path):
    (tmp_path / "src" / "cmdstan").mkdir(parents=True)
    (tmp_path / "src" / "cmdstan" / "main.cpp").touch()
    monkeypatch.setattr("cmdstanpy.cmdstan_path", lambda: str(tmp_path))
    monkeypatch.setattr("cmdstanpy.cmdstan_version", lambda: (2, 39))
    monkeypatch.setattr("shutil.which", lambda name: name if name == "mingw32-make" else None)
    monkeypatch.delenv("MAKE", raising=False)
    assert cmdstan.obstacle() == "make is not installed"
    monkeypatch.setattr("platform.system", lambda: "Windows")
    assert cmdstan.obstacle() is None
