import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from powerprior.data.encoding.encode import encode, plain_sets
from powerprior.data.formula.terms import parse_formula
from powerprior.data.readers.by_format import from_frame
from powerprior.data.tables.selection import Selection
from powerprior.errors import InputError


def table(source="new", **columns):
    return from_frame(pd.DataFrame(columns), source)


NEW = table(y=[1, 0, 1, 0], x=[1, 2, 3, 6], arm=["B", "C", "C", "B"], ill=["yes", "no", "no", "yes"])
OLD = table("old", Y=[0, 1], X=[3, 10], Arm=["A", "C"], ill=["no", "no"])


def design(formula, current=NEW, historical=(OLD,), response="real", **options):
    return encode(formula, current, historical, response=response, **options)


@pytest.mark.parametrize(
    ("terms", "columns", "last_old_row"),
    [
        ("1", ["Intercept"], [1]),
        ("x:ill + x + ill", ["Intercept", "x", "ill", "x:ill"], [1, 10, 0, 0]),
        ("(x + ill)^2 - 1", ["x", "ill", "x:ill"], [10, 0, 0]),
        ("x %in% ill", ["Intercept", "x:ill"], [1, 0]),
        ("arm", ["Intercept", "arm[T.A]", "arm[T.C]"], [1, 0, 1]),
        ("0 + arm", ["arm[B]", "arm[A]", "arm[C]"], [0, 0, 1]),
        (". - ARM", ["Intercept", "x", "ill"], [1, 10, 0]),
        ("0 + I(x^2) + I(-x^2/4)", ["I(x^2)", "I(-x^2/4)"], [100, -25]),
        ("0 + scale(x) + center(x)", ["scale(x)", "center(x)"], [7 / np.sqrt(14 / 3), 7]),
        ("0 + I(x > 2 & arm == 'C')", ["I(x > 2 & arm == 'C')"], [1]),
        ("0 + I(!arm %in% c('A', 'B'))", ["I(!arm %in% c('A', 'B'))"], [1]),
        ("0 + log(x, 10) + log(x,10)", ["log(x, 10)"], [1]),
        ("factor(ill)", ["Intercept", "factor(ill)[T.1]"], [1, 0]),
        ("0 + poly(x, 2, raw=TRUE)", ["poly(x, 2, raw=TRUE)[1]", "poly(x, 2, raw=TRUE)[2]"], [10, 100]),
    ],
)
def test_columns_and_values(terms, columns, last_old_row):
    encoded = design(f"y ~ {terms}")
    assert list(encoded.columns) == columns
    assert_allclose(encoded.historical[0].x[-1], last_old_row)


def test_bases_are_learnt_from_the_current_data():
    encoded = design("y ~ 0 + poly(x, 2)")
    assert_allclose(encoded.current.x.T @ encoded.current.x, np.eye(2), atol=1e-12)
    assert_allclose(encoded.historical[0].x[0], encoded.current.x[2])
    u = (np.array([3, 10]) - 1) / 5
    bernstein = np.column_stack([3 * u * (1 - u) ** 2, 3 * u**2 * (1 - u), u**3])
    assert_allclose(design("y ~ 0 + bs(x)").historical[0].x, bernstein)


def test_levels_can_be_ordered():
    for term in ["C(arm, levels=['C', 'A', 'B'])", "factor(arm, levels = c('C', 'A', 'B'))"]:
        assert design(f"y ~ {term}").columns[1:] == (f"{term}[T.A]", f"{term}[T.B]")
    ordered = table(y=[1, 2], arm=pd.Categorical(["B", "C"], ["Z", "C", "B"]))
    assert design("y ~ arm", ordered).columns[1:] == ("arm[T.B]", "arm[T.A]")
    doses = table(y=[1, 2, 3], dose=["10", "2", "20+"])
    assert design("y ~ C(dose)", doses, []).columns[1:] == ("C(dose)[T.10]", "C(dose)[T.20+]")


def test_unusual_names():
    data = table(**{"y": [1, 2], "age (y)": [1, 4], "cd4.count": [3, 5], "class": [0, 1]})
    formula = "log(y) ~ sqrt(`age (y)`) + cd4.count + I(class) + offset(log(cd4.count))"
    assert parse_formula(formula).names == ["y", "age (y)", "cd4.count", "class"]
    encoded = design(formula, data, [])
    assert encoded.response == "log(y)"
    assert_allclose(encoded.current.x, [[1, 1, 3, 0], [1, 2, 5, 1]])
    assert_allclose([encoded.current.y, encoded.current.offset], np.log([[1, 2], [3, 5]]))
    assert parse_formula("y ~ 0 + .").names == ["y"]


@pytest.mark.parametrize(
    "formula",
    [
        *("y", "~ x", "y ~", "y ~ x ~ z", "y ~ x +", "y ~ x z", "y ~ (x", "y ~ )x(", "y ~ 0", "y ~ 2*x"),
        *("y ~ x^2", "y ~ (1 | site)", "y ~ y", "y | x ~ 1", "y ~ x:offset(z)", "y ~ Surv(x, z)"),
        *("y ~ print(x)", "y ~ np.log(x)", "y ~ I((x).real)", "y ~ I(x[0])", "y ~ I(lambda: x)", "y ~ {x}"),
        *("y ~ I(9**9**9)", "y ~ log(x, z)", "y ~ log()", "y ~ log(x)(x)", "y ~ log(*x)", "y ~ (x + z)^0"),
        pytest.param("y ~ " + "*".join(f"x{i}" for i in range(40)), id="exponential"),
        pytest.param("y ~ I(" + "-" * 1000 + "x)", id="deep"),
    ],
)
def test_invalid_formulas_are_refused(formula):
    with pytest.raises(InputError):
        parse_formula(formula)


@pytest.mark.parametrize(
    ("formula", "response", "message"),
    [
        ("y ~ log(x - 3 + 2*ill + 1)", "real", "new, row 2.*finite"),
        ("y ~ I(x + 9**9**9)", "real", "finite"),
        ("y ~ poly(x, 1000000)", "real", "from 1 to 50"),
        ("y ~ log(arm)", "real", "'arm' is 'B'"),
        ("y ~ I(arm == 'D')", "real", "no row has the value 'D'"),
        ("y ~ C(arm, levels=['B', 'C'])", "real", "old, row 1.*does not list"),
        ("y ~ . - arms", "real", "Did you mean 'arm'"),
        ("x ~ 1", "binary", "new, rows 2, 3, 4.*0 or 1"),
        ("x/2 ~ 1", "count", "rows 1, 3.*count"),
        ("y ~ 1", "positive", "rows 2, 4.*above 0"),
        ("x | trials(y) ~ 1", "binomial", "cannot exceed"),
        ("cbind(y, x) ~ 1", "count", "no number of trials"),
        ("x ~ 1", "survival", "needs the response Surv"),
        ("Surv(x - 1, y) ~ 1", "survival", "row 1.*above 0"),
    ],
)
def test_values_outside_the_model_are_refused(formula, response, message):
    with pytest.raises(InputError, match=message):
        design(formula, response=response)


def test_events_out_of_trials():
    assert design("ill ~ 1", response="binomial").current.trials is None
    assert design("cbind(y, x) ~ 1", response="binomial").current.trials.tolist() == [2, 2, 4, 6]
    assert design("y | trials(x) ~ 1", response="binomial").current.trials.tolist() == [1, 2, 3, 6]


def test_survival():
    new, old = table(t=[2, 0, 3], d=[1, 0, 0]), table("old", t=[1, 4], d=[2, 1])
    encoded = design("Surv(t, d) ~ 1", new, [old], "survival")
    assert (encoded.current.y.tolist(), encoded.current.event.tolist()) == ([2, 3], [1, 0])
    assert encoded.historical[0].event.tolist() == [1, 0]
    assert "coded 1/2" in encoded.findings[0] and "time 0" in encoded.findings[1]
    with pytest.raises(InputError, match="always 1"):
        design("Surv(t, d) ~ 1", table(t=[1], d=[1]), [old], "survival")


def test_controls_only_history():
    new, old = table(y=[1, 2, 3], treated=[0, 1, 1]), table("old", y=[2, 3])
    with pytest.raises(InputError, match=r"absent: \{treated: 0\}"):
        design("y ~ treated", new, [old])
    encoded = design("y ~ treated", new, [Selection(old, absent={"Treated": 0})])
    assert (encoded.historical[0].x.tolist(), encoded.findings) == ([[1, 0], [1, 0]], ())
    assert design("y ~ arm", NEW, [Selection(old, absent={"arm": "C"})]).historical[0].x.tolist() == [[1, 1]] * 2
    with pytest.raises(InputError, match=r"rows 2, 3.*other values"):
        design("y ~ treated", new, [Selection(new, absent={"treated": 0})])


def test_plain_sets_put_the_current_set_last():
    sets = plain_sets(["x"], NEW, [table("old", X=[np.nan, 4])], missing="drop")
    assert [frame["x"].tolist() for frame in sets.frames] == [[4], [1, 2, 3, 6]]
    assert sets.findings == ("old: 1 of 2 rows were dropped for missing values in 'x'.",)


def test_a_factor_with_a_level_per_row_is_refused():
    with pytest.raises(InputError, match=r"'id' has 600 levels.*500 design columns"):
        design("y ~ id", table(y=range(600), id=[f"p{i}" for i in range(600)]), [])
