"""Integrals at a point: each ball must hold the true value, and be narrow."""

import pytest
from flint import arb, ctx

from derive.algebra.balls.field import PointField
from derive.algebra.linear.propagation import Propagation
from derive.errors import Unsolvable
from derive.language.expression import ONE, ZERO, call, name, number
from derive.language.parser import parse
from derive.solvers.results.numbers import with_rising_precision
from tests.algebra.points import agrees, at_point

KNOWN = [
    ("integral(exp(-(x/1000)^2.5), x, 0, inf)", "1000*gammafn(1.4)"),
    ("integral(exp(-(x/1000)^0.2), x, 0, inf)", "120000"),
    ("integral(exp(-(x/1000)^500), x, 0, inf)", "1000*gammafn(1.002)"),
    ("integral(exp(-x^3), x, 0, 2)", "gammafn(4/3)*gammap(1/3, 8)"),
    ("integral(exp(-1e9*x), x, 0, inf)", "1e-9"),
    ("integral(exp(-x/1e9), x, 0, inf)", "1e9"),
    ("integral(exp(-1e9*x), x, 0, 1e9)", "1e-9"),
    ("integral(exp(-1e9*x) + 1e-18*exp(-x/1e9), x, 0, inf)", "2e-9"),
    ("integral(exp(-x), x, 5000, inf)", "exp(-5000)"),
    ("integral(normpdf(x), x, 40, inf)", "normcdf(-40)"),
    ("integral(normpdf(x - 300), x, -inf, inf)", "1"),
    ("integral(exp(x), x, -inf, 2)", "exp(2)"),
    ("integral(x^2, x, 2, 1)", "-7/3"),
    ("integral(x^-0.5, x, 0, 1)", "2"),
    ("integral(x^-0.99, x, 0, 1)", "100"),
    ("integral(x^-1.01, x, 1, inf)", "100"),
    ("integral(log(x), x, 0, 1)", "-1"),
    ("integral(normpdf((log(x) - 7)/0.01)/0.01, x, 0, inf)", "exp(7.00005)"),
    ("integral(sqrt(50/x)/(0.02*x)*normpdf((x - 50)/(0.02*sqrt(50*x))), x, 0, inf)", "1"),
    ("integral(exp(-x/500) + normpdf((x - 700)/1e-4), x, 0, inf)", "500.0001"),
    ("integral(1 + exp(-1e8*(x - 0.37)^2), x, 0, 1)", "1 + 1e-4*gammafn(1/2)"),
    ("integral(exp(-x/1e6)/1e6 + x^999999*exp(-x)/gammafn(1e6), x, 0, inf)", "2"),
    ("integral(1 + exp(-(x/3.001)^1e5) - exp(-(x/3)^1e5), x, 0, 10)", "10 + 0.001*gammafn(1.00001)"),
    ("integral(min(x, 1/3)*if(x < 0.7, 1, 2), x, 0, 1)", "17/45"),
    ("integral(exp(-x) + if(x > 3 and x < 3.000001, 1, 0), x, 0, inf)", "1.000001"),
    ("integral(if((x - 5)^2 < 1e-6, 1, 0), x, 0, inf)", "0.002"),
    ("integral(sqrt(max(x - 1, 0)), x, 0, 2)", "2/3"),
    ("integral(if(sin(x) > 0, 1, 0), x, 0, 20)", "20 - 3*gammafn(1/2)^2"),
    ("integral(sin(x), x, 0, 1000)", "1 - cos(1000)"),
    ("integral(1/(1e-12 + (x - 3)^2), x, -inf, inf)", "1e6*gammafn(1/2)^2"),
    ("integral(integral(x*y^2, y, 0, x), x, 0, 1)", "1/15"),
    ("integral(integral(x, x, 0, x), x, 0, 1)", "1/6"),
    ("integral(exp(-x)*integral(y, y, 0, min(x, 1)), x, 0, inf)", "1 - 2*exp(-1)"),
]


@pytest.mark.parametrize(("formula", "truth"), KNOWN)
def test_known_integrals(formula, truth):
    assert agrees(at_point(formula), truth)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("integral((1 - x)^-0.5, x, 0, 1)", "2"),
        ("integral((1 - exp(-x))/x^1.5, x, 0, inf)", "2*gammafn(1/2)"),
        ("integral(exp(-x^2), x, 0, inf)", "gammafn(1/2)/2"),
    ],
)
def test_more_bits_give_more_digits(formula, truth):
    assert agrees(at_point(formula), truth, bits=20)
    assert agrees(at_point(formula, 363), truth, bits=90)


@pytest.mark.parametrize(
    "formula",
    [
        "integral(1/x, x, 1, inf)",
        "integral(1/x, x, 0, 1)",
        "integral(1/(1 - x), x, 0, 1)",
        "integral(1/(x - 1), x, 0, 2)",
        "integral(1/(x - 0.3)^2, x, 0, 2)",
        "integral(1/(x*log(x)), x, 2, inf)",
        "integral(sin(x), x, 0, inf)",
        "integral(exp(-x) + 1e-60/(1 + x), x, 0, inf)",
        "integral(exp(x/1e30)*normpdf(log(x))/x, x, 0, inf)",
    ],
)
def test_divergent_integrals_are_refused(formula):
    with pytest.raises(Unsolvable):
        with_rising_precision(lambda last: PointField().of(parse(formula)), 121)


def test_a_matrix_exponential_under_the_integral():
    x = name("x")
    second = Propagation(x, {(0, 1): number(2), (1, 0): number(3)}, {0: ONE}, {1: ONE}).expr()
    with ctx.workprec(121):
        found = PointField().of(call("integral", second * call("exp", -x), x, ZERO, parse("inf")))
    assert isinstance(found, arb)
    assert agrees(found, "2/5*(1 - 1/6)")


def _integrated(formula):
    with ctx.workprec(100):
        field = PointField()
        return field.of(parse(formula)), field.effort


def test_an_integral_written_in_another_order_is_not_computed_again():
    first, _ = _integrated("integral(x*integral(exp(y)*(x + 7*y), y, 0, x), x, 0, 1)")
    second, effort = _integrated("integral(integral((7*v + u)*exp(v), v, 0, u)*u, u, 0, 1)")
    assert second is first
    assert (effort.spent, effort.integrated, effort.estimated) == (0, True, False)


@pytest.mark.parametrize(
    "one, other",
    [
        ("x*exp(y)", "y*exp(x)"),
        ("x - 2*y", "y - 2*x"),
        ("(1 + x)/(1 + y)", "(1 + y)/(1 + x)"),
        ("x*y", "x*y*y"),
    ],
)
def test_integrals_that_only_look_alike_are_told_apart(one, other):
    first, second = (_integrated(f"integral(integral({x}, y, 0, 2), x, 0, 1)")[0] for x in (one, other))
    assert not first.overlaps(second)


def test_a_remembered_estimate_is_still_an_estimate():
    for _ in range(2):
        assert _integrated("integral(renewal(Weibull(2, 3), x), x, 0, 1)")[1].estimated
