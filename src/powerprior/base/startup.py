"""Settings that make a command's own process quicker. A program that imports the library keeps its own."""

import atexit
import gc
import importlib
import sys
import types

# SciPy imports the first and matplotlib's PDF writer the second, and a study's command uses neither.
_SELDOM_USED = ("numpy.f2py", "fontTools.subset")
# Just under the largest threshold that glibc will take up by itself.
_LARGE_BLOCK = 30 * 2**20


def collect_less() -> None:
    """Make garbage collection rarer. It would search again and again the million lasting objects that imports make."""
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)


def prepare_for_a_study() -> None:
    # glibc hands a large array back to the system and faults the next one in, until it has seen a larger one freed.
    bytes(_LARGE_BLOCK)
    for name in _SELDOM_USED:
        import_on_use(name)


def import_on_use(name: str) -> None:
    """Make `from package import module` give a stand-in, which imports the module only when it is first used."""
    if name in sys.modules:
        return
    package, _, module = name.rpartition(".")
    stand_in = types.ModuleType(name)
    vars(stand_in)["__getattr__"] = lambda attribute: getattr(importlib.import_module(name), attribute)
    setattr(importlib.import_module(package), module, stand_in)
