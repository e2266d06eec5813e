"""The embedded engine, stanli: Stan's compiler, math library and NUTS in a wheel, with no C++ build.

It is imported only when a program is compiled, which an analysis with a batched likelihood seldom needs.
"""

import contextlib
import functools
import importlib.metadata
import io
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from powerprior.engines.base import Draws, Sampler, Start, build_once
from powerprior.engines.problem import StanData
from powerprior.errors import PowerPriorError

# stanli has no call that tells this; it is the version of the compiler in the pinned release.
STAN_VERSION = "2.40"
_warned: set[str] = set()


@dataclass(frozen=True)
class Embedded:
    cache: Path | None = None

    @property
    def label(self) -> str:
        return f"embedded (stanli {importlib.metadata.version('stanli')}, Stan {STAN_VERSION})"

    def compile(self, program: str) -> str:
        return _compiled(program, self.cache)

    def sample(self, program: str, data: StanData, sampler: Sampler, seed: int, start: Start | None = None) -> Draws:
        import stanli

        try:
            fit = stanli.Model(mir=self.compile(program), data=data).sample(
                chains=sampler.chains,
                seed=seed,
                warmup=sampler.warmup,
                samples=sampler.draws,
                delta=sampler.adapt_delta,
                max_depth=sampler.max_depth,
                metric=sampler.metric,
                inits=start.points if start else None,
                inv_metric=start.inverse_metric if start else None,
                parallel_chains=1,
                refresh=0,
            )
        except RuntimeError as error:
            raise PowerPriorError(f"Stan could not sample: {error}") from error
        return Draws(tuple(fit.names), fit.draws(), int(fit.divergences.sum()))


@functools.cache
def _compiled(program: str, cache: Path | None) -> str:
    import stanli

    if cache is None:
        return stanli.stan_to_mir(program)

    def build(folder: Path) -> None:
        (folder / "model.mir").write_text(stanli.stan_to_mir(program), encoding="utf-8")

    return (build_once(cache, stanli.build_id() + program, build) / "model.mir").read_text(encoding="utf-8")


def bridgestan_model(program: str, data: StanData) -> Any:
    """Return a `bridgestan.StanModel` of the program. Both engines take their log densities from it."""
    import bridgestan.compile
    import stanli

    # On Windows, BridgeStan would download its sources to look for libraries that stanli does not need.
    bridgestan.compile.WINDOWS_PATH_SET = True
    with _each_warning_once():
        return stanli.bridgestan_model(mir=_compiled(program, None), data=data)


@contextlib.contextmanager
def _each_warning_once() -> Iterator[None]:
    """Print each of stanli's warnings only once, and not at each of the many loads of one program."""
    held = io.StringIO()
    try:
        with contextlib.redirect_stdout(held):
            yield
    finally:
        if (text := held.getvalue()) and text not in _warned:
            _warned.add(text)
            print(text.rstrip(), file=sys.stderr)
