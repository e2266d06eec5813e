import os

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["POWERPRIOR_OFFLINE"] = "1"


@pytest.fixture(autouse=True)
def no_cmdstan(monkeypatch, tmp_path_factory):
    """`engine: auto` must not find a developer's own CmdStan."""
    monkeypatch.setenv("CMDSTAN", str(tmp_path_factory.getbasetemp() / "nowhere"))


def pytest_collection_modifyitems(items):
    """The longest files start first, so that both workers end at about the same time."""
    items.sort(key=lambda item: item.path.name not in ("test_workflow.py", "test_interruptions.py"))
