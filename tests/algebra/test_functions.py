"""Special functions, sums, products and roots at a point."""

import mpmath
import pytest
from flint import fmpq

import derive
from derive.errors import MissingValue, Unsolvable
from derive.language.expression import ONE, call, node
from tests.algebra.points import agrees, at_point


@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        ("normcdf(-300)", lambda: mpmath.ncdf(-300)),
        ("normcdf(2)", lambda: mpmath.ncdf(2)),
        ("normpdf(50)", lambda: mpmath.npdf(50)),
        ("norminv(0.975)", lambda: mpmath.sqrt(2) * mpmath.erfinv("0.95")),
        ("gammap(2.5, 1e-30)", lambda: mpmath.gammainc(2.5, 0, "1e-30", regularized=True)),
        ("gammaq(2.5, 5000)", lambda: mpmath.gammainc(2.5, 5000, regularized=True)),
        ("gammaq(0.001, 0.0001)", lambda: mpmath.gammainc("0.001", "0.0001", regularized=True)),
        ("gammap(1000.5, 900)", lambda: mpmath.gammainc(1000.5, 0, 900, regularized=True)),
        ("polygamma(2, 1.5)", lambda: mpmath.psi(2, 1.5)),
    ],
)
def test_functions_against_mpmath(formula, reference):
    with mpmath.workdps(50):
        assert abs(mpmath.mpf(at_point(formula).mid().str(35, radius=False)) / reference() - 1) < 1e-25


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("normcdf(norminv(1e-300))", "1e-300"),
        ("norminv(1 - 1e-300)", "-norminv(1e-300)"),
        ("sum(100^k/factorial(k), k, 0, inf)", "exp(100)"),
        ("sum(k*0.99^k, k, 0, inf)", "9900"),
        ("sum((-1/2)^k, k, 0, inf)", "2/3"),
        ("sum(2^-k + if(k = 777, 1, 0), k, 1, inf)", "2"),
        ("sum(2^-k + 2000^k*exp(-2000)/factorial(k), k, 0, inf)", "3"),
        ("sum(2^-k + exp(-(k - 777)^2*100), k, 1, inf)", "2 + 2*exp(-100)"),
        ("product(1 + (1/2)^(2^k), k, 0, 8)", "2 - 2^-511"),
        ("product(exp(2^-k), k, 1, inf)", "exp(1)"),
        ("root(x^2 - 2, x, 0, inf)", "sqrt(2)"),
        ("root(exp(-x/1e9) - 1e-30, x, 0, inf)", "1e9*log(1e30)"),
        ("root(sqrt(x) - 1e-100, x, 0, 1)", "1e-200"),
        ("root(log(x), x, 0, inf)", "1"),
        ("root(cos(x), x, 0, 3)", "gammafn(1/2)^2/2"),
        ("root(integral(exp(-y), y, 0, x) - 1/2, x, 0, inf)", "log(2)"),
    ],
)
def test_known_values(formula, truth):
    assert agrees(at_point(formula), truth)


def test_finite_sums_and_products_are_exact():
    assert at_point("sum(1/k, k, 1, 10)") == fmpq(7381, 2520)
    assert at_point("product(1 + 1/k, k, 1, 99)") == 100
    assert at_point("sum(product(j, j, 1, k), k, 0, 3) + sum(k, k, 1, 0)") == 10


@pytest.mark.parametrize(
    "formula",
    [
        "norminv(1)",
        "gammap(-1, 1)",
        "sum(k, k, 1, 2.5)",
        "sum(k, k, 1, 1e9)",
        pytest.param("sum(exp(-k) + 1e-60/k, k, 1, inf)", marks=pytest.mark.slow),
        "root(1 + x, x, 0, inf)",
    ],
)
def test_refusals(formula):
    with pytest.raises(Unsolvable):
        at_point(formula)


def test_a_general_law_has_no_numbers():
    with pytest.raises(MissingValue, match="--set life="):
        at_point(call("cdf", node("law", (), ("life", "")), ONE))


def test_an_exact_cancellation_of_integrals_is_zero_with_its_error():
    model = derive.Model(
        measures={
            "gap": "integral(exp(-x^2.5)/(1 + x), x, 0, 1) - integral(2*exp(-(2*y)^2.5)/(1 + 2*y), y, 0, 1/2)"
        }
    )
    value = model.eval("gap")
    assert value.text == "0"
    assert value.error < 1e-60
