"""Design matrices against formulaic and R, and frozen formulas against the encoding that they came from."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from powerprior.data.encoding.arms import ArmChoice
from powerprior.data.encoding.encode import encode
from powerprior.data.formula.terms import parse_formula
from powerprior.data.readers.by_format import from_frame
from powerprior.data.sets import TREATED
from powerprior.data.tables.selection import Selection
from powerprior.errors import InputError

ODD_LEVELS = ["it's", 'say "x"', "both ' and \"", "b"]


def trial(seed, rows=60, shift=0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": random.exponential(size=rows),
            "x": random.normal(shift, 1 + shift, rows),
            "z": random.uniform(size=rows),
            "a": random.choice(["p", "q"], rows),
            "b": random.choice(["r", "s", "t"], rows),
            "c": random.choice(["u", "v", "w"], rows),
            "odd name": random.choice(ODD_LEVELS, rows),
            "k": random.integers(1, 4, rows),
        }
    )


def encoded(formula, current, *historical, response="real", **options):
    tables = [from_frame(frame, f"old {index}") for index, frame in enumerate(historical)]
    new = from_frame(current, "new") if isinstance(current, pd.DataFrame) else current
    return encode(formula, new, tables, response=response, **options)


def random_terms(random, depth):
    if depth == 0:
        return random.choice(["x", "z", "a", "b", "c"])
    left, right = random_terms(random, depth - 1), random_terms(random, random.integers(depth))
    joined = f"{left} {random.choice(['+', '+', '*', ':', '/'])} {right}"
    return random.choice(
        [joined, f"({joined})", f"({joined} + a - {right})" if right != "a" and len(right) == 1 else joined]
    )


def test_columns_are_those_of_formulaic():
    formulaic = pytest.importorskip("formulaic")
    random, frame = np.random.default_rng(0), trial(0)
    for _ in range(150):
        terms = random.choice(["", "0 + ", "-1 + "]) + random_terms(random, random.integers(1, 4))
        ours, theirs = encoded(f"y ~ {terms}", frame), formulaic.model_matrix(terms, frame)
        assert list(ours.columns) == list(theirs.columns), terms
        assert_allclose(ours.current.x, theirs.to_numpy(float), err_msg=terms)


BASES = [
    "ns(x)",
    "ns(x, 2)",
    "ns(x, df = 5)",
    "ns(x, knots = c(-0.5, 0.25))",
    "ns(x, df = 3, Boundary.knots = c(-1, 1))",
    "bs(x, df = 6)",
    "bs(x, knots = 0, degree = 2)",
    "poly(x, 4)",
]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_bases_are_those_of_r(tmp_path):
    new, old = trial(1), trial(2, shift=2)
    pd.DataFrame({"x": new.x, "old": old.x}).to_csv(tmp_path / "x.csv")
    columns = ", ".join(f"predict({basis}, old)" for basis in BASES)
    script = f"library(splines); write.csv(with(read.csv('x.csv'), cbind({columns})), row.names = FALSE)"
    printed = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    ours = encoded("y ~ 0 + " + " + ".join(f"splines::{b}" if "s(" in b else b for b in BASES), new, old)
    assert_allclose(ours.historical[0].x, pd.read_csv(io.StringIO(printed.stdout)), rtol=1e-9, atol=1e-10)


LEARNING = [
    "y ~ a * scale(x) + center(z) + b",
    "scale(y) ~ 0 + b + poly(x, 3) + a:ns(z, df = 3) + offset(scale(z))",
    "y ~ a + bs(x, df = 5) + I(scale(z)^2 - -center(x) * (b %in% c('r', 's') & !(c == \"u\")))",
    "y ~ .",
    "y ~ a + relevel(b, 't') + C(k) + I(c) + ifelse(z > 0.5, scale(x), 0, name = 'high')",
]


@pytest.mark.parametrize("formula", LEARNING)
def test_a_frozen_formula_does_not_depend_on_the_current_data(formula):
    old, arms = trial(3).assign(a="q"), ArmChoice("a", "q", "p")
    planned = encoded(formula, None, old, arms=arms, planned=True)
    # Other values, fewer levels, and another first level.
    new = trial(4, rows=12, shift=3).assign(b="t", k=2, c="w")
    for later in (new, pd.concat([old.assign(a="p"), new])):
        frozen = encoded(planned.frozen_formula, later, old, arms=arms)
        assert frozen.columns == planned.columns
        assert frozen.frozen_formula.partition("~")[2] == planned.frozen_formula.partition("~")[2]
        for name in ("x", "y", "offset"):
            assert_array_equal(getattr(frozen.historical[0], name), getattr(planned.historical[0], name))
    assert_array_equal(frozen.current.x[: len(old)], planned.arms.x(planned.current, TREATED))


def test_a_level_that_the_plan_does_not_know_is_refused():
    planned = encoded("y ~ b", None, trial(3), planned=True)
    with pytest.raises(InputError, match=r"new, rows 1, .*'b' is 'other'"):
        encoded(planned.frozen_formula, trial(4).assign(b="other"), trial(3))


def test_whole_weights_learn_what_repeated_rows_do():
    formula, new, old = "y ~ scale(x) + poly(z, 2) + ns(x, df = 4)", trial(5), trial(6)
    weighted = encoded(formula, Selection(from_frame(new, "new"), weights="k"), old)
    repeated = encoded(formula, new.loc[new.index.repeat(new.k)], old)
    assert_allclose(weighted.historical[0].x, repeated.historical[0].x, atol=1e-12)


def test_strata_are_the_combinations_that_occur():
    new = pd.DataFrame({"t": [1, 2, 3], "d": [1, 0, 1], "site": [10, 2, 10], "sex": ["M", "F", "F"]})
    result = encoded("Surv(t, d) ~ survival::strata(site, sex)", new, new[:1], response="survival")
    assert (result.columns, result.strata) == (("Intercept",), ("2/F", "10/F", "10/M"))
    assert [data.strata.tolist() for data in result.sets] == [[2], [2, 0, 1]]
    assert encoded(result.frozen_formula, new, new[:1], response="survival").strata == result.strata


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("t | cens(censored) ~ x", r"Surv\(t, censored == 0\)"),
        ("y ~ x + (1 | centre)", r"no random effects.*factor\(centre\) is another model"),
        ("y ~ (x || centre)", "no random effects"),
        ("Surv(t, d) ~ frailty(centre)", "no random effects"),
        ("Surv(start, stop, d) ~ x", "only right censoring"),
        ("Surv(t, d, type = 'left') ~ x", "only right censoring"),
        ("surv(t, d) ~ x", "Did you mean 'Surv'"),
        ("y ~ s(x)", "penalised"),
        ("y ~ logit(x)", "not an allowed function. These are"),
    ],
)
def test_hints_for_the_habits_of_r(formula, hint):
    with pytest.raises(InputError, match=hint):
        parse_formula(formula)


@pytest.mark.parametrize(
    ("formula", "response"),
    [
        ("Surv(t, cnsr) ~ 1", "survival"),
        ("Surv(event = I(Cnsr), time = t) ~ 1", "survival"),
        ("Surv(t, 1 - CNSR) ~ 1", "survival"),
        ("CNSR ~ 1", "binomial"),
    ],
)
def test_cnsr_is_never_the_event(formula, response):
    frame = pd.DataFrame({"t": [1, 2, 3], "CNSR": [0, 1, 2]})
    with pytest.raises(InputError, match=r"(?i)cnsr == 0"):
        encoded(formula, frame, response=response)
    assert encoded("Surv(t, CNSR == 0) ~ 1", frame, response="survival").current.event.tolist() == [1, 0, 0]
    assert "in ADaM they are censored" in encoded("Surv(t, CNSR == 1) ~ 1", frame, response="survival").findings[0]


def test_a_blank_is_unequal_only_in_a_flag():
    frame = pd.DataFrame({"DTHFL": ["Y", None, ""], "best": ["CR", "PD", None], "seen": ["Y", "N", None]})
    none_set = frame.assign(DTHFL=np.nan)
    result = encoded('I(DTHFL == "Y") ~ 1', frame, none_set, missing="drop")
    assert [data.y.tolist() for data in result.sets] == [[0, 0, 0], [1, 0, 0]]
    with pytest.raises(InputError, match=r'write I\(DTHFL == "Y"\)') as error:
        encoded("DTHFL ~ 1", frame)
    assert "missing: drop" not in str(error.value)
    with pytest.raises(InputError, match="missing values in 'best'"):
        encoded('I(best == "CR") ~ 1', frame)
    assert encoded('I(!is.na(best) & best == "CR") ~ 1', frame).current.y.tolist() == [1, 0, 0]
    assert "mean unknown" in encoded('I(seen == "Y") ~ 1', frame).findings[0]
    assert "mean unknown" in encoded('I(best == "CR") ~ 1', frame[:2], frame.assign(best=np.nan)).findings[0]
    assert encoded('I(seen == "Y") ~ 1', frame, missing="drop").current.y.tolist() == [1, 0]
