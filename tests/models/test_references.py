"""The new models against quadrature on the melanoma trials, and against R without borrowing."""

import shutil
import subprocess

import numpy as np
import oracle
import pandas as pd
import pytest
from support import material

import powerprior


@pytest.mark.parametrize(
    ("separate", "treatment", "a0"),
    [
        ([], (-0.290, -0.513, -0.063), (0.439, 0.104, 0.929)),
        (["hazard"], (-0.298, -0.514, -0.076), (0.564, 0.069, 0.979)),
    ],
)
def test_melanoma_trials(separate, treatment, a0):
    current, historical = (
        {"file": material(f"data/trials/{name}.csv"), "where": "failtime > 0"} for name in ("E1690", "E1684")
    )
    analysis = powerprior.analyse(
        model="piecewise",
        formula="Surv(failtime, failcens) ~ treatment",
        current=current,
        historical=[historical],
        cuts=[0.25, 0.5, 1, 2],
        separate=separate,
        priors={"hazard": "gamma(0.1, 0.1)", "coefficients": "normal(0, 10)"},
    )
    found = analysis.summary.set_index("parameter").loc[["treatment", "a0"]]
    assert analysis.failures == ()
    assert (
        np.abs(found[["mean", "lower", "upper"]].to_numpy() - [treatment, a0]) < 0.05 * found[["sd"]].to_numpy()
    ).all()


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
@pytest.mark.parametrize(
    ("model", "formula", "package", "fit"),
    [
        ("piecewise", "Surv(time, event) ~ age + arm + strata(site)", "survival", "coxph"),
        ("negative_binomial", "flares ~ age + arm + offset(log(years))", "MASS", "glm.nb"),
    ],
)
def test_without_borrowing_r_agrees(model, formula, package, fit, tmp_path):
    """Default priors and default cuts, on hazards that are far from constant and differ by site."""
    current, historical = (oracle.frame(size, size, 0) for size in (1500, 600))
    for data in (current, historical):
        data["site"] = np.where(data.index % 3, "north", "south")
        data["time"] *= np.where(data.site == "north", 1, 1.5)
    current.to_csv(tmp_path / "trial.csv")
    script = f"""if (!require({package}, quietly = TRUE)) quit(status = 3)
        trial <- read.csv("trial.csv")
        fit <- {fit}({formula}, data = trial)
        table <- cbind(mean = coef(fit), sd = sqrt(diag(vcov(fit))))
        if (!is.null(fit$theta)) {{
          # glm.nb's errors are from the expected information, and a posterior has the observed one.
          table <- rbind(table, shape = c(fit$theta, fit$SE.theta))
          deviance <- function(z) {{
            p <- table[, "mean"] + z * table[, "sd"]
            -sum(dnbinom(trial$flares, size = p[4], mu = trial$years * exp(model.matrix(fit) %*% p[1:3]), log = TRUE))
          }}
          table[, "sd"] <- table[, "sd"] * sqrt(diag(solve(optimHess(rep(0, 4), deviance))))
        }}
        write.csv(table, "fit.csv")"""
    done = subprocess.run(["Rscript", "-"], input=script + "\n", cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 3:
        pytest.skip(f"R's package {package} is not installed")
    assert done.returncode == 0, done.stderr
    expected = pd.read_csv(tmp_path / "fit.csv", index_col=0).rename({"(Intercept)": "Intercept"})
    analysis = powerprior.analyse(model=model, formula=formula, current=current, historical=historical, a0=0)
    found = analysis.summary.set_index("parameter").loc[expected.index]
    assert analysis.failures == ()
    assert (np.abs(found["median"] - expected["mean"]) < 0.15 * expected.sd).all()
    assert found.sd.to_numpy() == pytest.approx(expected.sd.to_numpy(), rel=0.03)
