"""What an engine is asked for and what it returns."""

import hashlib
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData


@dataclass(frozen=True)
class Sampler:
    """Settings of NUTS; the defaults are the paper's."""

    chains: int = 4
    warmup: int = 1000
    draws: int = 1000
    adapt_delta: float = 0.8
    max_depth: int = 10
    metric: str = "diag_e"


@dataclass(frozen=True)
class Start:
    """A warm start on the unconstrained scale: one point per chain, and the inverse metric."""

    points: Array
    inverse_metric: Array
    apart: bool = False
    """Whether the points lie in different modes."""


@dataclass(frozen=True)
class Draws:
    names: tuple[str, ...]
    values: Array
    """The draws, as chains by draws by `names`."""
    divergences: int

    def select(self, names: Sequence[str]) -> Array:
        position = {name: index for index, name in enumerate(self.names)}
        return self.values[:, :, [position[name] for name in names]]


class Engine(Protocol):
    @property
    def label(self) -> str:
        """The engine's name and version, as a result's provenance records them."""

    def compile(self, program: str) -> object: ...

    def sample(
        self, program: str, data: StanData, sampler: Sampler, seed: int, start: Start | None = None
    ) -> Draws: ...


def build_once(cache: Path, key: str, build: Callable[[Path], None]) -> Path:
    """Return the cached folder for `key`. If there is none, one process fills it by `build` while others wait."""
    folder = cache / hashlib.sha256(key.encode()).hexdigest()[:16]
    if folder.is_dir():
        return folder
    from filelock import FileLock

    cache.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not folder.is_dir():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                staged = Path(scratch) / "build"
                staged.mkdir()
                build(staged)
                staged.rename(folder)
    return folder
