"""Reading a saved analysis of any released format."""

from pathlib import Path

from powerprior.base import store
from powerprior.errors import InputError
from powerprior.storage import layout
from powerprior.storage.migrations import STEPS
from powerprior.storage.shapes import check_shapes

ADVICE = "Run the study again."


def read_analysis(path: Path) -> layout.Analysis:
    with store.reading(path, ADVICE):
        tree = store.read_tree(path)
        if tree["format"] > layout.FORMAT:
            raise InputError(
                f"{path} has format {tree['format']}, and this powerprior reads up to {layout.FORMAT}. Upgrade it."
            )
        while tree["format"] < layout.FORMAT:
            tree = STEPS[tree["format"]](tree)
        saved = store.recast(tree, layout.Analysis, strict=True)
        check_shapes(saved)
    return saved
