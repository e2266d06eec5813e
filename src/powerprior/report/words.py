"""A result in plain sentences, for the terminal and the report."""

import math

import numpy as np
import pandas as pd

from powerprior.analysis import frames
from powerprior.analysis.record import Record
from powerprior.inference.summary import Summary

_MODELS = {
    "bernoulli": "a binomial model for one proportion",
    "two_arm": "a binomial model for each of two arms, with borrowing on the control arm",
    "poisson": "a Poisson model for one rate",
    "gaussian": "a normal model with unknown mean and precision",
    "linear": "a normal linear regression",
    "logistic": "a logistic regression",
    "poisson_regression": "a Poisson regression with a log link",
    "gamma_regression": "a gamma regression with a log link",
    "weibull": "a Weibull proportional hazards model",
    "cure": "a promotion-time cure model with Weibull times",
}


def interval(summary: Summary, name: str) -> str:
    """To about a twentieth of the interval's width."""
    mean, lower, upper = (summary.get(name, statistic)[0] for statistic in ("mean", "lower", "upper"))
    digits = max(0, 1 - math.floor(math.log10((upper - lower) / 2))) if 0 < upper - lower < math.inf else 2
    shown = f"{mean:z.{digits}f}" if math.isfinite(mean) else "no finite mean"
    return f"{shown} ({lower:z.{digits}f}, {upper:z.{digits}f})"


def _error(summary: Summary, name: str) -> str:
    mcse = summary.get(name)[1]
    return f"{mcse:.1g}" if mcse > 1e-9 * abs(summary.get(name, "median")[0]) else "0"


def estimates(record: Record) -> pd.DataFrame:
    gains = frames.precision(record).set_index("parameter")["gain"]
    rows = [
        (
            name,
            *(interval(s, name) for s in (record.borrowed.summary, record.fixed.unborrowed, record.fixed.fully_pooled)),
            f"{gains[name]:+z.0%}" if math.isfinite(gains[name]) else "undefined",
            _error(record.borrowed.summary, name),
        )
        for name in record.problem.parameters
    ]
    return pd.DataFrame(
        rows, columns=["parameter", "with borrowing", "no borrowing", "full pooling", "precision", "MCSE"]
    )


def borrowed(record: Record) -> list[str]:
    table, model = frames.borrowing(record), record.borrowed.a0
    sentences = []
    for h, row in enumerate(table.itertuples()):
        index = min(h, len(model.priors) - 1)
        name = model.names[index]
        if model.priors[index].fixed is None:
            a0 = f"{name} = {interval(record.borrowed.summary, name)} under a {row.a0_prior} prior"
            count = f"{_count(row.patients)} ({_count(row.lower)}, {_count(row.upper)})"
        else:
            a0, count = f"{name} {row.a0_prior}", _count(row.patients)
        # Events and exposure come as one row, which says nothing of patients.
        patients = f"{count} of {row.size:,.0f} patients, with " if row.size > 1 else ""
        sentences.append(f"From {row.data}: {patients}{a0}.")
    return sentences


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}"


def headline(record: Record) -> str:
    patients, sizes = frames.borrowing(record)["patients"].sum(), record.problem.sizes
    if sizes.min() == 1:
        return f"The analysis borrowed about {patients / sizes[:-1].sum():.0%} of the historical data."
    return (
        f"The analysis borrowed about {_count(patients)} of {sizes[:-1].sum():,.0f} historical patients, "
        f"beside the {sizes[-1]:,.0f} of the current trial."
    )


def _probability(value: float, mcse: float) -> str:
    if not 0.0005 <= value <= 0.9995:
        return "above 0.999" if value > 0.5 else "below 0.001"
    return f"{value:.3f}" + (f" (MCSE {mcse:.1g})" if mcse >= 0.00005 else "")


def answers(record: Record) -> list[str]:
    along = record.fixed.sensitivity
    fixed = "a0" if record.problem.sets == 1 else "common a0"
    sentences = []
    for k, (question, row) in enumerate(zip(record.questions, frames.questions(record).itertuples(), strict=True)):
        text = f"P({question.claim}) is {_probability(row.probability, row.mcse)}, "
        text += f"which {'reaches' if row.accepted else 'is below'} the threshold of {question.threshold:g}"
        close = abs(row.probability - question.threshold) < 2 * row.mcse
        text += ", though by less than its Monte Carlo error allows; lower the `tolerance`. " if close else ". "
        margin = along.probabilities[:, k] - question.threshold
        points = [f"{a0:.3g}" + (f" (MCSE {se:.1g})" if se else "") for a0, se in record.fixed.tipping_points[k]]
        state = "accepted" if margin[0] >= 0 else "not accepted"
        if points:
            text += (
                f"Without borrowing it is {state}; that changes at a fixed {fixed} of {' and again at '.join(points)}."
            )
        else:
            how_many = "every" if margin[0] >= 0 else "no"
            text += f"There is no tipping point: it is accepted at {how_many} fixed {fixed} from 0 to {along.a0[-1]:g}"
            doubtful = (np.abs(margin) < 2 * along.probability_mcse[:, k]).any()
            text += ", though in places within Monte Carlo error of the threshold." if doubtful else "."
        sentences.append(text)
    return sentences


def diagnostics(record: Record) -> list[str]:
    posterior = record.borrowed.summary
    known = np.isfinite(posterior.values[:, 1]) & (posterior.values[:, 1] > 0)
    worst = (posterior.errors[known, 0] / posterior.values[known, 1]).max(initial=0)
    errors = f"The largest Monte Carlo error of a mean is {worst:.1%} of its posterior SD."
    verdict = "Some checks failed; they are listed at the top." if record.borrowed.failures else "All checks passed."
    if record.method == "exact":
        several = len(record.borrowed.a0.free) > 1
        rule = (
            f"The integral over a0 is by quasi-Monte Carlo. {errors} {verdict}" if several else "Nothing was simulated."
        )
        return [f"c(a0) and the posterior given a0 are known in closed form. {rule}"]
    curve = f"The standard error of log c(a0) is at most {record.borrowed.curve.log_c_se.max():.2g}."
    if record.pooled is None:
        return [
            f"{verdict} Each Stan fit must have R-hat under 1.01, MCSE under 5% of the SD, and no divergences.",
            f"{errors} {curve}",
            "These errors leave out the GAM's bias, which can be large near a0 = 0. The pooled method has none.",
        ]
    chains = sum(fit.sampler == "mcmc" for fit in record.pooled.fits)
    return [
        f"{verdict} Neighbouring fits must overlap and agree, and the errors must meet the tolerance of "
        f"{record.pooled.tolerance:g}.",
        f"There were {len(record.pooled.fits)} fits at fixed a0. {chains or 'None'} of them needed Stan's sampler, "
        "which is checked by R-hat, MCSE and divergences. The others are importance draws with even, light-tailed "
        "weights.",
        f"{errors} {curve}",
    ]


def methods(record: Record) -> str:
    model = _MODELS.get(record.problem.model, f"the Stan program {record.settings['model']}")
    formula = f" ({record.settings['formula']})" if "formula" in record.settings else ""
    a0 = record.borrowed.a0
    priors = "; ".join(f"{name} {'~ ' * (p.fixed is None)}{p}" for name, p in zip(a0.names, a0.priors, strict=True))
    route = {
        "exact": "was computed in closed form",
        "pooled": "was estimated by multistate importance sampling over fits at fixed a0",
        "paper": "was estimated by bridge sampling on a grid and smoothed by a generalised additive model",
    }[record.method]
    return (
        f"The data were analysed by {model}{formula}, under a normalised power prior (Carvalho and Ibrahim, "
        f"arXiv:2004.14912). Each historical likelihood was raised to a power a0, with {priors}. The normalising "
        f"constant c(a0){', one joint constant for all historical sets,' * (a0.sets > 1)} {route}. Estimates are "
        f"posterior means with central 95% intervals. The software was powerprior "
        f"{record.provenance['versions']['powerprior']}, with seed {record.provenance['seed']}."
    )


def terminal_summary(record: Record) -> str:
    blocks = [
        [headline(record), *borrowed(record)],
        ["Posterior means and 95% intervals:", estimates(record).to_string(index=False)],
        answers(record),
        ["Initial priors:", *(f"  {prior}" for prior in record.problem.priors)],
        [f"CHECK THE DATA: {finding}" for finding in record.problem.findings],
        [f"FAILED: {failure}" for failure in record.borrowed.failures] or diagnostics(record)[:1],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)
