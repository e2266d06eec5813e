"""Everything that runs in R: the bridge sampler, the GAM, and the generator behind the authors' data."""

import atexit
import functools
import importlib.metadata
import importlib.util
import math
import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from powerprior.base import clock
from powerprior.base.arrays import Array
from powerprior.engines.chains import mean_error
from powerprior.errors import PowerPriorError

# bridge_sampler asks for one density at a time, and a call from R to Python costs far more than the density.
# It asks through apply(X, 1, ...), so the first row's call sends all of X. A row that is not in X is sent alone.
_BRIDGE = """
function(values, dimension, log_densities, seed, maxiter) {
  names <- paste0("u", seq_len(dimension))
  chains <- coda::mcmc.list(coda::mcmc(matrix(values, ncol = dimension, byrow = TRUE, dimnames = list(NULL, names))))
  bound <- stats::setNames(rep(Inf, dimension), names)
  points <- known <- NULL
  asked <- 0
  log_posterior <- function(point, data) {
    if (asked == length(known)) {
      rows <- parent.frame()$X
      points <<- unname(t(if (is.matrix(rows) && ncol(rows) == dimension) rows else rbind(point)))
      known <<- log_densities(as.numeric(points))
      asked <<- 0
    }
    asked <<- asked + 1
    if (all(point == points[, asked])) known[asked] else log_densities(as.numeric(point))
  }
  restarted <- FALSE
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion")
  fit <- withCallingHandlers(
    bridgesampling::bridge_sampler(
      chains, log_posterior = log_posterior, data = NULL, lb = -bound, ub = bound, maxiter = maxiter, silent = TRUE
    ),
    warning = function(w) {
      restarted <<- restarted || grepl("maxiter", conditionMessage(w))
      invokeRestart("muffleWarning")
    }
  )
  as.numeric(c(fit$logml, restarted, fit$q11 - fit$q12, fit$q21 - fit$q22))
}
"""

_GAM = """
function(a0, responses, at) {
  responses <- matrix(responses, nrow = length(a0))
  setup <- mgcv::gam(y ~ s(a0, k = length(a0)), data = data.frame(a0 = a0, y = responses[, 1]), fit = FALSE)
  fits <- lapply(seq_len(ncol(responses)), function(column) {
    setup$y <- responses[, column]
    mgcv::gam(G = setup)
  })
  basis <- mgcv::predict.gam(fits[[1]], data.frame(a0 = at), type = "lpmatrix")
  as.numeric(basis %*% sapply(fits, stats::coef))
}
"""


PACKAGES = ("bridgesampling", "mgcv")
_RPY2 = "rpy2==3.5.17"


@functools.cache
def _interface() -> Any:
    if not (os.environ.get("R_HOME") or shutil.which("R")):
        raise PowerPriorError(
            "The paper's method needs R, which is not on the PATH. Install R and its packages bridgesampling and "
            f"mgcv, and then rpy2 with: pip install {_RPY2}"
        )
    if importlib.util.find_spec("rpy2") is None:
        raise PowerPriorError(f"The paper's method needs rpy2, which is not installed. Run: pip install {_RPY2}")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:
        raise PowerPriorError(
            f"The paper's method needs rpy2, which could not start R ({error}). If R has changed since rpy2 was "
            f"installed, run: pip install --force-reinstall --no-cache-dir --no-deps {_RPY2}"
        ) from error
    # rpy2 never ends R, which would leave a folder behind for each job.
    atexit.register(shutil.rmtree, rinterface.evalr("tempdir()")[0], ignore_errors=True)
    return rinterface


def require() -> None:
    """Raises an error that says what to install, unless R, rpy2 and R's packages are all there."""
    missing = [name for name in PACKAGES if not _interface().evalr(f"nzchar(system.file(package = '{name}'))")[0]]
    if missing:
        names = ", ".join(f'"{name}"' for name in missing)
        raise PowerPriorError(
            f"The paper's method needs {' and '.join(missing)}, which R does not have. "
            f"In an R session, run: install.packages(c({names}))"
        )


@functools.cache
def _function(code: str, package: str = "stats") -> Any:
    began = clock.cpu_seconds()
    r = _interface()
    if package in PACKAGES:
        require()
        # R_DEFAULT_PACKAGES may leave `methods` out. From Brobdingnag 1.3 on, bridgesampling then overflows the stack.
        r.evalr("library(methods)")
    try:
        r.evalr(f"loadNamespace('{package}')")
    except r.embedded.RRuntimeError as error:
        raise PowerPriorError(f"R could not load {package}; install it again. {str(error).strip()}") from error
    clock.start_up.append(clock.cpu_seconds() - began)
    return r.evalr(code)


def _vector(values: Any) -> Any:
    # The way back is np.array(vector): `vector.memoryview()` in rpy2 3.5 drops references until Python aborts.
    return _interface().FloatSexpVector.from_memoryview(memoryview(np.array(values, float).ravel().data))


def versions() -> dict[str, str]:
    require()
    ask = _function("function(package) as.character(utils::packageVersion(package))")
    found = {name: ask(name)[0] for name in (*PACKAGES, "Brobdingnag")}
    return {"R": ask("base")[0], **found, "rpy2": importlib.metadata.version("rpy2")}


@dataclass(frozen=True)
class BridgeResult:
    log_constant: float
    error: float
    converged: bool
    complaint: str = ""
    """R's message, if the sampler stopped with an error."""


def bridge(points: Array, log_densities: Callable[[Array], Array], seed: int, maxiter: int = 1000) -> BridgeResult:
    """Run R's bridgesampling at its defaults. `points` are unconstrained draws, as chains by draws by dimensions."""
    r = _interface()

    @r.rternalize
    def callback(rows: Any) -> Any:
        return _vector(log_densities(np.array(rows).reshape(-1, points.shape[2])))

    run = _function(_BRIDGE, "bridgesampling")
    # It fits its proposal to the first half of each chain. As one chain, with all first halves first, they are split in
    # the same way, and it fits one autoregression for each dimension in place of one for each chain and dimension.
    halves = np.stack(np.split(points, 2, axis=1))
    try:
        fit = np.array(run(_vector(halves), points.shape[2], callback, seed, maxiter))
    except r.embedded.RRuntimeError as error:
        return BridgeResult(math.nan, math.nan, converged=False, complaint=" ".join(str(error).split()))
    value, restarted = float(fit[0]), bool(fit[1])
    if not math.isfinite(value):
        return BridgeResult(math.nan, math.nan, converged=False)
    at_draws, at_proposals = np.split(fit[2:] - value, 2)
    return BridgeResult(value, _bridge_error(at_draws.reshape(len(points), -1), at_proposals), not restarted)


def _bridge_error(at_draws: Array, at_proposals: Array) -> float:
    """Fruhwirth-Schnatter's (2004) standard error, from log ratios of the normalised target to the proposal.

    bridgesampling's `error_measures` multiplies the chains' variance term by an unnormalised spectral density,
    which all but removes that term, so it is not used.
    """
    from_chains, from_proposal = np.exp(-np.logaddexp(0, at_draws)), np.exp(-np.logaddexp(0, -at_proposals))
    return math.hypot(
        mean_error(from_chains[:, :, None])[0] / from_chains.mean(),
        from_proposal.std(ddof=1) / math.sqrt(len(from_proposal)) / from_proposal.mean(),
    )


def gam(a0: Array, responses: Array, at: Array) -> Array:
    """Fit a thin-plate smooth with as many basis functions as points to each row of responses, and predict it `at`."""
    fitted = _function(_GAM, "mgcv")(_vector(a0), _vector(responses), _vector(at))
    return np.array(fitted).reshape(len(responses), len(at))


class Generator:
    """R's default generator. R has one stream, so only the newest instance may be used."""

    def __init__(self, seed: int) -> None:
        _function("function(seed) set.seed(seed, 'Mersenne-Twister', 'Inversion', 'Rejection')")(seed)

    def draw(self, name: str, size: int, *arguments: Any) -> Array:
        """Call `rnorm`, `rpois` or one of their kin."""
        call = _function(f"function(...) as.numeric(stats::{name}(...))")
        return np.array(call(size, *map(_vector, arguments)))

    def sample(self, values: Any, size: int) -> Array:
        call = _function("function(values, size) sample(values, size, replace = TRUE)")
        return np.array(call(_vector(values), size))
