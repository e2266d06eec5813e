"""An analysis by the paper's method, at the paper's settings."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from powerprior.base.arrays import Array
from powerprior.base.processes import parallel_map
from powerprior.decisions.claims import Event
from powerprior.engines.base import Engine, Sampler
from powerprior.engines.chains import Check, mean_error
from powerprior.engines.choice import open_engine
from powerprior.errors import InputError
from powerprior.inference.posterior import Curve, curve_points, histogram_density
from powerprior.inference.results import Borrowed, Fixed
from powerprior.inference.summary import Summary, summarise_chains
from powerprior.inference.surface import Sensitivity
from powerprior.inference.tipping import crossings
from powerprior.methods.gam import r
from powerprior.methods.gam.fits import fit_prior, sample_posterior, start_grid
from powerprior.methods.gam.grid import GridSettings
from powerprior.methods.gam.joint import fit_joint
from powerprior.methods.gam.records import Effort, Joint, Smooth
from powerprior.methods.gam.smooth import fit_smooth
from powerprior.methods.interface import Solution, Task

# Up to this many parameters, a dense metric repays its cost on covariates that are neither centred nor scaled.
_MOST_FOR_A_DENSE_METRIC = 20


@dataclass(frozen=True)
class GamMethod:
    engine: str = "auto"
    cache: Path | None = None

    def check(self, task: Task) -> None:
        a0 = task.a0
        if not task.problem.builtin or len(a0.priors) > 1 or not a0.free or a0.priors[0].upper != 1:
            raise InputError(
                "method: the paper's method takes a built-in model and one a0 with a beta prior on [0, 1] "
                "(with several historical sets, `shared_a0: true`). The pooled method has no such limits."
            )

    def solve(self, task: Task) -> Solution:
        problem, engine, versions = task.problem, open_engine(self.engine, self.cache), r.versions()
        dense = 1 < len(problem.parameters) <= _MOST_FOR_A_DENSE_METRIC
        effort = Effort(Sampler(metric="dense_e" if dense else "diag_e"), task.seed, warm=True)
        task.progress.stage("choosing the grid")
        grid = start_grid(problem, GridSettings(), engine, effort)
        task.progress.stage("fitting the power prior", len(grid.remaining))
        fits = list(grid.fits)
        for value in grid.remaining:
            fits.append(fit_prior(problem, value, engine, effort))
            task.progress.advance()
        smooth = fit_smooth(fits, task.seed)
        task.progress.stage("sampling the joint posterior")
        joint = fit_joint(problem, task.a0.priors[0], "gam_K20000", engine, effort, smooth)
        fixed, checks = _at_fixed_a0(task, np.array([0.0, *(fit.a0 for fit in smooth.fits)]), engine, effort)
        borrowed = _under_prior(task, smooth, joint, [*(fit.check for fit in fits), joint.check, *checks])
        return Solution(fixed, borrowed, engine=engine.label, versions=versions)

    def harder(self, task: Task, solution: Solution) -> None:
        """Return None, since the paper fixes the lengths of its chains."""

    def revise(self, task: Task, earlier: Solution) -> Solution:
        raise InputError("The paper's method must be run again for a new prior on a0. The pooled method need not.")


def _at_fixed_a0(task: Task, a0: Array, engine: Engine, effort: Effort) -> tuple[Fixed, list[Check]]:
    task.progress.stage("fitting the posterior", len(a0))
    summaries, probabilities, checks = [], [], []
    sample = functools.partial(sample_posterior, task.problem, engine=engine, effort=effort)
    with parallel_map(sample, task.cores) as run:
        for draws, check in run(a0.tolist()):
            chains = _with_effects(task, draws.select(list(task.problem.parameters.values())))
            summaries.append(summarise_chains(task.problem.names, chains))
            probabilities.append(_probabilities(chains, task.events))
            checks.append(check)
            task.progress.advance()
    chances, mcse = np.array(probabilities).transpose(2, 0, 1)
    values, errors = np.array([s.values for s in summaries]), np.array([s.errors[:, 0] for s in summaries])
    tipping = tuple(crossings(a0, q.rule.margin(chances[:, k]), mcse[:, k]) for k, q in enumerate(task.questions))
    return Fixed(summaries[0], summaries[-1], Sensitivity(a0, values, errors, chances, mcse), tipping), checks


def _under_prior(task: Task, smooth: Smooth, joint: Joint, checks: Sequence[Check]) -> Borrowed:
    points, drawn = curve_points(1, task.problem.sizes[:-1].sum()), joint.draws[:, :, 0].ravel()
    repeats = smooth.at(points)
    density, density_se = histogram_density(drawn, np.full(len(drawn), 1 / len(drawn)), points, 1)
    curve = Curve(points, repeats[0], repeats[1:].std(axis=0, ddof=1), density[None], density_se[None])
    failures = tuple(f"The {c.label} failed its checks: {'; '.join(c.failures)}." for c in checks if c.failures)
    chains = _with_effects(task, joint.draws[:, :, 1:])
    draws = np.concatenate([joint.draws[:, :, :1], chains], axis=2)
    summary = _extended(joint.summary, task.problem.effects, draws[:, :, joint.draws.shape[2] :])
    return Borrowed(task.a0, summary, _probabilities(chains, task.events), curve, draws, failures)


def _with_effects(task: Task, chains: Array) -> Array:
    if task.effects is None:
        return chains
    return np.concatenate([chains, np.array([task.effects(chain) for chain in chains])], axis=2)


def _extended(summary: Summary, names: tuple[str, ...], chains: Array) -> Summary:
    if not names:
        return summary
    more = summarise_chains(names, chains)
    values, errors = np.vstack([summary.values, more.values]), np.vstack([summary.errors, more.errors])
    return replace(summary, names=summary.names + names, values=values, errors=errors)


def _probabilities(chains: Array, events: Sequence[Event]) -> Array:
    """Return a row for each event, with its probability and an error that is at least the share of one draw."""
    held = [event.holds(chains.transpose(2, 0, 1))[:, :, None].astype(float) for event in events]
    return np.array([(each.mean(), max(mean_error(each)[0], 1 / each.size)) for each in held]).reshape(-1, 2)
