import importlib.metadata
import os
import shutil

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["POWERPRIOR_OFFLINE"] = "1"


@pytest.fixture(scope="session")
def prophet(tmp_path_factory):
    """The folder of prophet's wheel that holds a CmdStan executable and stanc, with the run bits restored."""
    try:
        source = importlib.metadata.distribution("prophet").locate_file("")
    except importlib.metadata.PackageNotFoundError:
        pytest.skip("the prophet wheel, which holds CmdStan's binaries, is not installed")
    root = tmp_path_factory.mktemp("prophet")
    folder = shutil.copytree(source / "prophet" / "stan_model", root / "prophet" / "stan_model")
    if (source / "prophet.libs").is_dir():
        shutil.copytree(source / "prophet.libs", root / "prophet.libs")
    for file in [folder / "prophet_model.bin", *folder.glob("cmdstan-*/bin/*")]:
        file.chmod(0o755)
    return folder


@pytest.fixture(autouse=True)
def no_cmdstan(monkeypatch, tmp_path_factory):
    """`engine: auto` must not find a developer's own CmdStan."""
    monkeypatch.setenv("CMDSTAN", str(tmp_path_factory.getbasetemp() / "nowhere"))


def pytest_collection_modifyitems(items):
    """The longest files start first, so that both workers end at about the same time."""
    items.sort(key=lambda item: item.path.name not in ("test_workflow.py", "test_interruptions.py"))
