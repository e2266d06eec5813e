"""CmdStan through cmdstanpy."""

import json
import logging
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import stanio
from cmdstanpy.utils.cmdstan import make_command

from powerprior.engines.base import Draws, Sampler, Start, build_once
from powerprior.engines.embedded import bridgestan_model
from powerprior.engines.problem import StanData
from powerprior.errors import PowerPriorError

OLDEST = (2, 37)
# The fewest digits that carry every double through a CSV file unchanged.
_EXACT_DIGITS = 17
_EXECUTABLE = "model.exe" if os.name == "nt" else "model"


def obstacle() -> str | None:
    """Why CmdStan cannot compile a program here, or None if nothing seems to stand in its way."""
    try:
        home = Path(cmdstanpy.cmdstan_path())
    except ValueError as error:
        return str(error)
    version = cmdstanpy.cmdstan_version()
    if version is None or tuple(version[:2]) < OLDEST:
        return f"the CmdStan in {home} is older than {OLDEST[0]}.{OLDEST[1]}"
    if not (home / "src" / "cmdstan" / "main.cpp").is_file():
        return f"the CmdStan in {home} has no C++ sources"
    if not shutil.which(make := make_command()):
        return f"{make} is not installed"
    return None


def installation() -> str:
    """Describe what a compiled program depends on besides its text, as part of the key under which it is cached.

    The path alone would not do, since conda upgrades CmdStan in place."""
    home = Path(cmdstanpy.cmdstan_path())
    texts = [
        file.read_text(errors="replace") for file in (home / "makefile", home / "make" / "local") if file.is_file()
    ]
    compilers = [f"{file.name} {file.stat().st_size}" for file in sorted(home.glob("bin/stanc*"))]
    return "\n".join([str(home), *texts, *compilers])


@dataclass(frozen=True)
class CmdStan:
    cache: Path

    @property
    def label(self) -> str:
        version = ".".join(map(str, cmdstanpy.cmdstan_version() or ()))
        return f"cmdstan ({version}, cmdstanpy {cmdstanpy.__version__})"

    def compile(self, program: str) -> Path:
        def build(folder: Path) -> None:
            # make cannot build in a path with spaces, which the cache may have.
            with tempfile.TemporaryDirectory() as scratch:
                source = Path(scratch) / "model.stan"
                source.write_text(program, encoding="utf-8")
                try:
                    shutil.copy2(cmdstanpy.compile_stan_file(source), folder / _EXECUTABLE)
                except ValueError as error:
                    raise PowerPriorError(
                        f"CmdStan could not compile the program; `engine: embedded` needs no compiler. {error}"
                    ) from error

        _quieten()
        return build_once(self.cache, installation() + program, build) / _EXECUTABLE

    def sample(self, program: str, data: StanData, sampler: Sampler, seed: int, start: Start | None = None) -> Draws:
        return run_executable(self.compile(program), program, data, sampler, seed, start)


def run_executable(
    executable: Path, program: str, data: StanData, sampler: Sampler, seed: int, start: Start | None = None
) -> Draws:
    """Sample in a private folder, since concurrent jobs that share one overwrite each other's files."""
    _quieten()
    with tempfile.TemporaryDirectory() as scratch:
        # cmdstanpy would write the data through Python's slow encoder.
        data_file = Path(scratch) / "data.json"
        data_file.write_text(json.dumps(data, default=lambda array: array.tolist()), encoding="utf-8")
        try:
            fit = cmdstanpy.CmdStanModel(exe_file=executable.resolve()).sample(
                data=data_file,
                chains=sampler.chains,
                parallel_chains=1,
                # One process reads and transforms the data once for all chains.
                force_one_process_per_chain=False,
                seed=seed,
                iter_warmup=sampler.warmup,
                iter_sampling=sampler.draws,
                adapt_delta=sampler.adapt_delta,
                max_treedepth=sampler.max_depth,
                metric=sampler.metric,
                inits=_initial_values(program, data, start) if start else None,
                inv_metric=start.inverse_metric if start else None,
                sig_figs=_EXACT_DIGITS,
                output_dir=scratch,
                show_progress=False,
            )
        except RuntimeError as error:
            raise PowerPriorError(f"CmdStan could not sample: {error}") from error
        values = fit.draws().transpose(1, 0, 2)
    names = fit.column_names
    kept = [index for index, name in enumerate(names) if not name.endswith("__")]
    divergences = int(values[:, :, names.index("divergent__")].sum())
    return Draws(tuple(names[index] for index in kept), values[:, :, kept], divergences)


def _initial_values(program: str, data: StanData, start: Start) -> list[Any]:
    model = bridgestan_model(program, data)
    variables = stanio.parse_header(",".join(model.param_names()))
    rows = [model.param_constrain(np.ascontiguousarray(point)) for point in start.points]
    return [{name: variable.extract_reshape(row) for name, variable in variables.items()} for row in rows]


def _quieten() -> None:
    """Silence cmdstanpy's warnings, since our own diagnostics report divergences and failures."""
    cmdstanpy.utils.get_logger().setLevel(logging.ERROR)
