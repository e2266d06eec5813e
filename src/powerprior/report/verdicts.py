"""The closing verdict on an analysis, and what the checks of its computation found."""

import numpy as np

from powerprior.analysis.describe import largest_relative_error
from powerprior.analysis.record import Record
from powerprior.report import numbers
from powerprior.report.findings import Weight, findings_of


def doubts(record: Record) -> list[str]:
    """Return a clause for each kind of finding that speaks against the result, though the computation went well."""
    return list(dict.fromkeys(each.kind.value for each in findings_of(record) if each.weight is Weight.DOUBT))


def verdict(record: Record) -> str:
    if record.borrowed.failures:
        return "Some checks of the computation failed, so do not rely on these results yet."
    if reasons := doubts(record):
        return f"No check of the computation failed, but {numbers.listed(reasons)}."
    if "prior_check" in record.tables and "fit_check" in record.tables:
        return "All checks passed."
    return "No check of the computation failed."


def diagnostics(record: Record) -> list[str]:
    """Describe the checks of the computation in paragraphs, of which the terminal prints only the first."""
    largest = numbers.percent(largest_relative_error(record))
    errors = f"The largest Monte Carlo error of a mean is {largest} of its posterior SD."
    if record.meta_analytic:
        drawn = " Claims that are no interval of one quantity were simulated." * bool(
            record.borrowed.probabilities[:, 1].any()
        )
        return [f"{verdict(record)} The MAP prior and the posterior are by quadrature.{drawn}"]
    if record.method == "exact":
        known = f"{verdict(record)} c(a0) and the posterior given a0 are known in closed form."
        if len(record.borrowed.a0.free) > 1:
            return [f"{known} The integral over a0 is by quasi-Monte Carlo. {errors}"]
        simulated = np.nan_to_num(record.borrowed.summary.errors).any() or record.borrowed.probabilities[:, 1].any()
        return [f"{known} {errors if simulated else 'The estimates needed no simulation.'}"]
    curve = f"The standard error of log c(a0) is at most {numbers.number(record.borrowed.curve.log_c_se.max(), 2)}."
    if record.pooled is None:
        return [
            f"{verdict(record)} The errors leave out the bias of the paper's GAM, which can be large near a0 = 0.",
            "Each Stan fit must have R-hat under 1.01, MCSE under 5% of the SD, and no divergences.",
            f"{errors} {curve}",
        ]
    fits = record.pooled.fits
    chains = sum(fit.sampler == "mcmc" for fit in fits)
    besides = " under the prior from history" if "robust" in record.settings else ""
    if chains:
        samplers = f"{chains} needed Stan's sampler, which is checked by R-hat, MCSE and divergences."
    else:
        samplers = "All are importance draws, and none needed Stan's sampler."
    return [
        f"{verdict(record)} {errors}",
        f"There were {len(fits)} fits at fixed a0{besides}. {samplers} Neighbouring fits must overlap and agree, "
        f"and the errors must meet the tolerance of {record.pooled.tolerance:g}. {curve}",
    ]
