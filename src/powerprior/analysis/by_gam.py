"""An analysis by the paper's method, at the paper's settings."""

import functools
from collections.abc import Sequence

import numpy as np

from powerprior.analysis.record import Borrowed, Fixed
from powerprior.base.arrays import Array
from powerprior.base.processes import parallel_map
from powerprior.engines.base import Engine, Sampler
from powerprior.engines.chains import mean_error
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model
from powerprior.inference.claims import Event, Question
from powerprior.inference.posterior import Curve, curve_points, histogram_density
from powerprior.inference.summary import summarise_chains
from powerprior.inference.surface import Sensitivity
from powerprior.inference.tipping import tipping_points
from powerprior.methods.gam.fits import fit_prior, sample_posterior, start_grid
from powerprior.methods.gam.grid import GridSettings
from powerprior.methods.gam.joint import fit_joint
from powerprior.methods.gam.records import Effort
from powerprior.methods.gam.smooth import fit_smooth
from powerprior.methods.pooled.run import Progress


def check_paper_method(problem: Problem, a0: A0Model) -> None:
    if not problem.builtin or len(a0.priors) > 1 or not a0.free or a0.priors[0].upper != 1:
        raise InputError(
            "method: the paper's method takes a built-in model and one a0 with a beta prior on [0, 1] "
            "(with several historical sets, `shared_a0: true`). The pooled method has no such limits."
        )


def by_paper_method(
    problem: Problem,
    questions: Sequence[Question],
    a0: A0Model,
    engine: Engine,
    seed: int,
    cores: int,
    progress: Progress,
) -> tuple[Fixed, Borrowed]:
    # A dense metric keeps NUTS quick when the covariates are neither centred nor scaled.
    effort = Effort(Sampler(metric="dense_e" if 1 < len(problem.parameters) <= 20 else "diag_e"), seed, warm=True)
    names = list(problem.parameters)
    events = [question.event(names) for question in questions]
    progress("fitting the power prior on the grid")
    grid = start_grid(problem, GridSettings(), engine, effort)
    fits = [*grid.fits, *(fit_prior(problem, value, engine, effort) for value in grid.remaining)]
    smooth = fit_smooth(fits, seed)
    progress("sampling the joint posterior")
    joint = fit_joint(problem, a0.priors[0], "gam_K20000", engine, effort, smooth)
    progress("fitting the posterior on the grid")
    values = np.array([0.0, *(fit.a0 for fit in smooth.fits)])
    with parallel_map(functools.partial(sample_posterior, problem, engine=engine, effort=effort), cores) as run:
        sampled = list(run(values.tolist()))
    chains = [draws.select(list(problem.parameters.values())) for draws, _ in sampled]
    summaries = [summarise_chains(names, each) for each in chains]
    chances = np.array([_below(each, events) for each in chains])
    table, errors = np.array([s.values for s in summaries]), np.array([s.errors[:, 0] for s in summaries])
    sensitivity = Sensitivity(values, table, errors, chances[:, :, 0], chances[:, :, 1])
    tipping = tuple(tipping_points(question, k, sensitivity) for k, question in enumerate(questions))

    points, drawn = curve_points(1, problem.sizes[:-1].sum()), joint.draws[:, :, 0].ravel()
    repeats = smooth.at(points)
    density, density_se = histogram_density(drawn, np.full(len(drawn), 1 / len(drawn)), points, 1)
    curve = Curve(points, repeats[0], repeats[1:].std(axis=0, ddof=1), density[None], density_se[None])
    checks = [*(fit.check for fit in fits), joint.check, *(check for _, check in sampled)]
    failures = tuple(f"The {c.label} failed its checks: {'; '.join(c.failures)}." for c in checks if c.failures)
    borrowed = Borrowed(a0, joint.summary, _below(joint.draws[:, :, 1:], events), curve, joint.draws, failures)
    return Fixed(summaries[0], summaries[-1], sensitivity, tipping), borrowed


def _below(chains: Array, events: Sequence[Event]) -> Array:
    held = [event.holds(chains.transpose(2, 0, 1))[:, :, None].astype(float) for event in events]
    return np.array([(each.mean(), mean_error(each)[0]) for each in held]).reshape(-1, 2)
