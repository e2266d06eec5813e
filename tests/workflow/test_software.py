"""Where the workflow's software comes from. tests/conda runs it with the real conda."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import EXAMPLES, ROOT

from powerprior.errors import PowerPriorError
from powerprior.methods.gam import r

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CORE = set(re.findall(r"^\S+==\S+", (ROOT / "envs" / "requirements-core.txt").read_text(), re.MULTILINE))


def installed_with(requirements):
    """The names of the packages that pip installs for these requirements."""
    pending, found = list(map(Requirement, requirements)), set()
    while pending:
        wanted = pending.pop()
        found.add(canonicalize_name(wanted.name))
        for each in map(Requirement, importlib.metadata.requires(wanted.name) or []):
            applies = not each.marker or any(each.marker.evaluate({"extra": extra}) for extra in ("", *wanted.extras))
            if applies and canonicalize_name(each.name) not in found:
                pending.append(each)
    return found


def names(pins):
    return {pin.partition("=")[0] for pin in pins}


def test_snakemakes_report_needs_no_development_requirement():
    assert "pygments" in installed_with(PROJECT["dependencies"]) & names(CORE)


def test_the_conda_environment_pins_what_the_jobs_import():
    *conda, pip = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    needed = installed_with(each for each in PROJECT["dependencies"] if not each.startswith("snakemake"))
    assert set(pip["pip"]) == {pin for pin in CORE if names([pin]) <= needed}
    assert [entry for entry in conda if not re.fullmatch(r"[\w-]+=[\d._]+", entry)] == ["pip"]


@pytest.mark.parametrize("missing", ["shutil.which", "importlib.util.find_spec"])
def test_the_advice_on_rpy2_names_a_package_that_pip_can_find(monkeypatch, missing):
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(missing, lambda _: None)
    with pytest.raises(PowerPriorError) as raised:
        r._interface.__wrapped__()
    assert str(raised.value).endswith(f"pip install {PROJECT['optional-dependencies']['paper'][0]}")


def program(folder, name, text):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!{shutil.which('bash')}\n{text}\n")
    (folder / name).chmod(0o755)


def test_only_a_study_that_needs_r_or_cmdstan_waits_for_the_environment(tmp_path):
    answers = """case $1 in info) echo '{"conda_prefix": "/none", "platform": "linux-64"}';; --version) echo 26.1.0;;
        *) echo '{"get": {"channel_priority": "strict"}}';; esac"""
    program(tmp_path / "bin", "conda", answers)
    study = "model: bernoulli\ncurrent: {events: 9, trials: 50}\nhistorical: [{events: 20, trials: 100}]\n"
    for name, more in {"plain": "", "in_r": "method: paper", "compiled": "engine: cmdstan"}.items():
        (tmp_path / f"{name}.yaml").write_text(study + more)

    def waits(*studies):
        arguments = [sys.executable, "-m", "snakemake", "studies", "-n", "-s", ROOT / "Snakefile", "--sdm", "conda"]
        arguments += ["--config", f"studies={list(map(str, studies))}"]
        env = os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
        done = subprocess.run(arguments, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return "will be created" in done.stdout + done.stderr

    assert not waits("plain.yaml", EXAMPLES / "design" / "study.yaml")
    assert waits("in_r.yaml") and waits("compiled.yaml")


@pytest.fixture
def without_root(tmp_path):
    """Calls a copy of ./run as a user who has apt-get but neither root nor R, and gives all that it printed."""
    shutil.copytree(ROOT / "envs", tmp_path / "envs")
    for name in ("run", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    program(tmp_path / "bin", "id", "echo 1000")
    program(tmp_path / "bin", "apt-get", "echo apt-get was called")
    for tool in ("bash", "cat", "cksum", "cp", "dirname", "mkdir", "rm"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))

    def run(status):
        env = {"PATH": str(tmp_path / "bin")}
        done = subprocess.run([tmp_path / "run", "reproduce"], env=env, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run


def test_without_root_or_conda_run_says_what_to_install(without_root):
    said = without_root(status=1)
    assert "Put conda, mamba or micromamba on the PATH" in said and "sudo apt-get install r-base-core" in said
    assert "apt-get was called" not in said


@pytest.mark.parametrize("client", ["conda", "mamba", "micromamba"])
def test_without_root_run_takes_r_from_conda_once_for_each_set_of_pins(without_root, tmp_path, client):
    python = """case $* in
        '-m venv'*) mkdir -p "${@: -1}/bin"; cp "$0" "${@: -1}/bin";;
        -c* | -) [[ $* != *'(3, 14)'* ]];;
        '-m powerprior'*) echo "started with $PATH";;
        *) echo "python $*";;
    esac"""
    program(tmp_path / "made", "python", python)
    program(tmp_path / "bin", client, f'mkdir -p "${{@: -1}}/bin"; cp "{tmp_path}/made/python" "${{@: -1}}/bin"')
    first, second = without_root(status=0), without_root(status=0)
    assert f"with {client}" in first and "requirements-core" in first and "requirements-paper" not in first
    assert second.startswith(f"started with {tmp_path}/.conda-env/bin:")
    with (tmp_path / "envs" / "environment.yaml").open("a") as pins:
        pins.write("# changed\n")
    assert without_root(status=0) == first


def test_the_conda_stage_says_why_it_skips(tmp_path):
    for tool in ("bash", "dirname"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    done = subprocess.run([ROOT / ".ci" / "conda"], env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped: conda, mamba and micromamba are not on the PATH" in done.stderr
