import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from powerprior.data.checks.identifiability import separation
from powerprior.data.encoding.encode import encode
from powerprior.data.readers.by_format import from_frame
from powerprior.errors import InputError


def trial(seed, rows=200):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": random.integers(0, 2, rows),
            "age": random.normal(50, 10, rows),
            "time": random.exponential(2, rows),
            "sex": random.integers(0, 2, rows),
            "site": random.choice(["north", "south", "west"], rows),
        }
    )


def findings(new, old, response="binary"):
    return encode("y ~ .", from_frame(new, "new"), [from_frame(old, "old")], response=response).findings


@pytest.mark.parametrize("seed", range(5))
def test_comparable_sets_raise_no_alarm(seed):
    assert findings(trial(seed, 60), trial(seed + 100)) == ()


def test_wide_sets_report_rank_only_when_it_is_short():
    random = np.random.default_rng(1)
    new, old = (pd.DataFrame(random.normal(size=(n, 101))).rename(columns={0: "y"}) for n in (100, 1000))
    assert findings(new.iloc[:, :100], old, "real") == ()
    (finding,) = findings(new, old, "real")
    assert "100 rows for 101 coefficients" in finding


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sex": lambda d: d.sex + 1}, "0/1 in new but 1/2 in old"),
        ({"sex": lambda d: d.sex.map({0: "no", 1: "yes"})}, "'yes' as 1"),
        ({"time": lambda d: d.time * 12}, "same units"),
        ({"age": lambda d: d.age - 50}, "same units and origin"),
        ({"age": lambda d: d.age.mask(d.index == 3, -99)}, "-99"),
        ({"site": lambda d: d.site.str.upper()}, "taken as the same"),
        ({"site": lambda d: d.site.replace("west", "north")}, "never 'west' in old"),
        ({"age": lambda d: 50 + 2 * d.time}, "'time' is constant or collinear"),
        ({"y": lambda d: d.y * d.sex}, "'sex' predicts"),
        ({"y": lambda d: d.age + 5 * d.time > 60}, "a combination of covariates"),
        ({"y": 0}, "no events"),
    ],
)
def test_each_mismatch_gives_one_finding(change, message):
    (finding,) = findings(trial(1), trial(2).assign(**change))
    assert message in finding


def test_a_column_whose_type_may_not_be_meant_is_a_finding():
    codes = {"site": lambda d: d.site.map({"north": 701, "south": 702, "west": 710})}
    (finding,) = findings(trial(1).assign(**codes), trial(2).assign(**codes))
    assert "write factor(site)" in finding
    text = {"age": lambda d: (30 + d.index % 12).astype(str), "y": lambda d: d.time**2}
    (finding,) = findings(trial(1).assign(**text), trial(2).assign(**text), "real")
    assert "write as.numeric(age)" in finding


def test_numbers_against_text_is_an_error():
    with pytest.raises(InputError, match="numbers in new but text in old"):
        findings(trial(1), trial(2).assign(sex="male"))


def test_separation_agrees_with_linear_programming():
    random = np.random.default_rng(0)
    verdicts = []
    for _ in range(100):
        x = np.column_stack([np.ones(25), random.normal(size=(25, 2)), random.random((25, 2)) < 0.3])
        y = (x[:, 1] + random.logistic(size=25) > 0).astype(float)
        signed = x * (2 * y - 1)[:, None]
        separated = linprog(-signed.sum(axis=0), -signed, np.zeros(25), bounds=(-1, 1)).fun < -1e-6
        assert bool(list(separation("set", list("abcde"), x, y, None))) == separated
        verdicts.append(separated)
    assert 5 < sum(verdicts) < 95
