"""Measures under operators: nothing hides a variable, and every condition comes back out."""

import math
from random import Random

import mpmath
import pytest

import derive
from derive.algebra.symbolic.calculus import differentiate
from derive.algebra.symbolic.field import SymbolicField
from derive.language.expression import ONE, free_names, substitute
from derive.language.parser import parse
from derive.solvers.results import solution
from derive.solvers.results.numbers import Value

TIMER = {"down": ["d"], "transitions": {"a -> d": {"after": "Erlang(2, lambda)"}}}
PLAIN = {
    "parameters": {"lambda": 0.01, "mu": 1, "T": 10, "n": {"value": 3, "integer": True}},
    "measures": {"one": "1"},
}


def test_a_leaf_shows_its_variables():
    field = SymbolicField()
    leaf = field.leaf(field.of(parse("x^2*y")))
    assert sorted(free_names(leaf)) == ["x", "y"]
    assert field.tidy(differentiate(leaf, "x")) is parse("2*x*y")
    assert SymbolicField().tidy(substitute(leaf, {"x": ONE})) is parse("y")


def test_operators_see_the_time_under_an_erlang_timer():
    model = derive.Model(**TIMER)
    assert model.solve("diff(reliability, t)").formula == "-lambda^2*t*exp(-lambda*t)"
    assert free_names(parse(model.solve("integral(at(reliability, t, x), x, 0, 1)").formula)) == ["lambda"]


def test_a_derivative_where_two_rates_are_equal():
    model = derive.Model(down=["d"], transitions={"a -> b": {"after": "Erlang(2, lambda)"}, "b -> d": "mu"})
    found = model.eval("diff(reliability, mu)", t=1, mu=1, **{"lambda": 1}).approx
    assert found == pytest.approx(-math.exp(-1) / 6, rel=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_stages_agree_with_the_transform(seed):
    """The chain of stages, and the regeneration periods that give the transform, share no code."""
    random = Random(seed)
    laws = ["Erlang(2, 3)", "Hyperexponential(1/4, 1, 5)", "Min(Erlang(3, 2), Exponential(1/2))"]
    timed = [{"clock": "repair"}, {"clock": "repair"}] if seed % 2 else [{"after": random.choice(laws)}] * 2
    model = derive.Model(
        down=["c"],
        clocks={"repair": random.choice(laws[:2])},
        transitions={"a -> b": 2, "b -> c": 1, "b -> a": timed[0], "c -> b": timed[1]},
    )
    for curve, image in (("transient(c)", "laplace(c)"), ("taboo(a, c)", "taboo_laplace(a, c)")):
        area = model.eval(f"integral(exp(-2*x)*at({curve}, t, x), x, 0, 30)", digits=10).approx
        assert area == pytest.approx(model.eval(image, s=2).approx, rel=1e-9)


def test_a_first_stay_needs_no_inversion():
    model = derive.Model(up=["ok"], transitions={"ok -> no": {"after": "Weibull(2, 1000)"}, "no -> ok": 0.1})
    value = model.eval("unreliability", t=1e-3)
    assert (value.approx, value.grade) == (pytest.approx(-math.expm1(-1e-12), rel=1e-14), "bounded")


def test_a_term_that_is_tiny_at_moderate_values_is_not_zero():
    model = derive.load("hot-standby", t=8760, **{"lambda": 1e-3})
    found = model.solve("limit(reliability, mu, 0)")
    assert found.formula != "0"
    assert found.value == pytest.approx(2 * math.exp(-8.76) - math.exp(-17.52), rel=1e-13)


@pytest.mark.parametrize(
    ("measure", "formula", "conditions"),
    [
        ("limit(max(T, 1) - 1 + lambda, lambda, 0)", "max(T, 1) - 1", []),
        ("leading((T - mu)*lambda + lambda^2, lambda)", "lambda*(T - mu)", ["T != mu"]),
        ("leading(1 - product(mu/(mu + i*lambda), i, 1, n), lambda)", "lambda*n*(1 + n)/(2*mu)", []),
        ("sum(i, i, 3, n)", "sum(i, i, 3, n)", []),  # it is 0 at n = 1, where the polynomial is not
        ("sum(if(i > 0, 1, 0), i, 0, n)", "sum(if(i > 0, 1, 0), i, 0, n)", []),
        ("0*log(T - 2)", "0", ["T > 2"]),
    ],
)
def test_formulas_and_their_conditions(measure, formula, conditions):
    found = derive.Model(**PLAIN).solve(measure)
    assert (found.formula, found.conditions) == (formula, conditions)


@pytest.mark.parametrize(
    "measure",
    [
        "at(0*log(T - 2), T, 1)",
        "sum(0*sqrt(i - 2), i, 1, 3)",
        "root(1/(y - 0.4), y, 0, 1)",
        "root(if(y < 0.4, -1, 1), y, 0, 1)",
    ],
)
def test_what_has_no_value_is_refused(measure):
    with pytest.raises(derive.DeriveError):
        derive.Model(**PLAIN).eval(measure)


def test_a_root_beyond_a_pole():
    assert derive.Model(**PLAIN).eval("root(1/(y - 0.4) - 5, y, 0, 1)").approx == pytest.approx(
        0.6, rel=1e-14
    )


def test_a_series_may_start_with_zeros():
    """Thinning a Poisson count leaves a Poisson count."""
    series = "sum(binomial(i, 20)*0.9^20*0.1^(i - 20)*exp(-25)*25^i/factorial(i), i, 0, inf)"
    expected = mpmath.exp(-22.5) * mpmath.mpf(22.5) ** 20 / mpmath.factorial(20)
    assert derive.Model(**PLAIN).eval(series).approx == pytest.approx(float(expected), rel=1e-13)


def test_a_rate_that_may_be_switched_off_gives_cases():
    model = derive.Model(
        parameters={"c": 1}, transitions={"a -> b": "if(c > 2, c - 2, 0)", "a -> d": "if(c <= 2, 1, 0)"}
    )
    found = model.solve("reach(a, b)")
    assert (found.formula, found.conditions, found.value) == ("if(c > 2, 1, 0)", [], 0)


def test_a_result_says_when_the_models_values_are_outside_its_conditions():
    model = derive.Model(
        parameters={"a": 1, "b": 1, "t": 1}, down=["z"], transitions={"x -> y": "a", "y -> z": "b"}
    )
    assert model.solve("reliability").caveat == "the model's own values do not meet a != b"


def test_a_formula_that_disagrees_with_the_number_is_not_printed(monkeypatch):
    sound = solution.in_form
    monkeypatch.setattr(
        solution, "in_form", lambda spec, formula, *rest: sound(spec, formula * parse("1.00001"), *rest)
    )
    with pytest.raises(derive.DeriveError, match="no formula is printed"):
        derive.Model(**TIMER, parameters={"lambda": 1e-4}).solve("unreliability")


def test_grades():
    model = derive.Model(**PLAIN)
    measures = ["T/3", "exp(T)", "integral(exp(-x^2), x, 0, T)"]
    assert [model.eval(each).grade for each in measures] == ["proved", "bounded", "estimated"]
    assert model.solve("leading(lambda + lambda^2, lambda)").grade == "proved"
    assert model.solve("leading(sin(T)^2 + cos(T)^2 - 1 + lambda, lambda)").grade == "estimated"


@pytest.mark.parametrize("measure", ["unavailability", "mttf", "mdt", "failure_frequency"])
def test_first_terms_of_a_large_chain_come_from_its_likeliest_ways(measure):
    components = {f"c{i}": {"failure": f"{i + 1}*lambda", "repair": f"mu + {i}"} for i in range(6)}
    model = derive.Model(
        up="(c0 or c1) and (c2 or c3) and (c4 or c5)", components=components, repair={"crews": 1}
    )
    point = {"lambda": 1e-12, "mu": 0.5}
    exact = model.eval(measure, **point).exact
    first, second = (
        model.eval(f"{word}({measure}, lambda)", **point).exact for word in ("leading", "correction")
    )
    assert abs(float((exact - first) / second) - 1) < 1e-9


UNIT = {
    "up": ["ok"],
    "parameters": {"lambda": 0.001, "T": 100, "t": 100, "n": {"integer": True, "value": 400}},
    "definitions": {
        "R(u)": "at(reliability, t, u)",
        "G(u)": "at(u*reliability, t, 0)",
        "F(x)": "1 - exp(-(x/T)^2)",
        "f(x)": "diff(F(x), x)",
    },
    "transitions": {"ok -> failed": "lambda"},
}


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("R(t + T)/R(t)", math.exp(-0.1)),
        ("G(t)", 100),
        ("f(50)", math.exp(-0.25) / 100),
        ("f(T)", 2 / math.e / 100),
        ("diff(integral(x*pdf(Uniform(0, T), x), x, 0, T), T)", 0.5),
        ("diff(integral(if(x > T, 1, 0), x, T, 300), T)", -1),
        ("limit(ceil(lambda*T), lambda, 0)", 1),
        ("limit(floor(1 - lambda), lambda, 0)", 0),
        ("sum(at(absorption(failed), lambda, k*lambda), k, 0, n)", 400),
        ("sum(integral(exp(-k*x), x, 0, 1)*2^(-k), k, 0, n)", 1 + math.log(2) + math.log(1 - 0.5 / math.e)),
        ("at(diff(max(T, t) + min(T, t), T), T, t)", 1),
        ("at(diff(if(T = t, 1, (1 - exp(t - T))/(T - t)), T), T, t)", -0.5),
        ("at(diff(max(0, T), T), T, 0)", 1),
    ],
)
def test_both_routes_give_what_calculus_does(measure, expected):
    model = derive.Model(**UNIT)
    found = model.solve(measure)
    assert [model.eval(measure).approx, found.value] == pytest.approx([expected] * 2, rel=1e-12)
    assert not found.caveat


@pytest.mark.parametrize(
    "measure",
    [
        "limit(floor(t/T), t, T)",
        "limit(renewal(Deterministic(1), 3 - lambda), lambda, 0)",
        "limit(root(1 - exp(-lambda*x) - lambda, x, 0, 10), lambda, 0)",
        "leading(root(x^2 - lambda, x, 0, 1), lambda)",
        "root((x - 1)*(x - 2)*(x - 3), x, 0, 10)",
        "diff(max(T, t), T)",
        "integral(limit(T/(T + max(x - 1, 0)), T, 0), x, 0, 3)",
    ],
)
def test_a_point_where_a_formula_breaks_is_not_passed_over(measure):
    with pytest.raises(derive.DeriveError):
        derive.Model(**UNIT).eval(measure)


def test_a_rate_that_is_cut_off_at_0():
    model = derive.Model(parameters={"l": 2.5, "c": 1}, up=["a"], transitions={"a -> f": "max(l - c, 0)"})
    assert model.solve("limit(availability, l, 0)").formula == "1"
    assert model.eval("integral(absorption(f), l, 0, 3)").approx == pytest.approx(2)


def test_the_two_sides_of_a_test():
    model = derive.Model(
        up="c", parameters={"l": 0.01, "T": 100}, components={"c": {"hidden": "l", "test": "T"}}
    )
    with pytest.raises(derive.DeriveError, match="two sides differ"):
        model.eval("limit(point_unavailability, t, T)")
    assert model.eval("limit(at(point_unavailability, t, T - l), l, 0)").approx == 0


def test_a_numerical_inversion_has_no_series_at_0_and_counts_spikes_in_its_error():
    model = derive.Model(up=["a"], transitions={"a -> f": "l", "f -> a": {"after": "Deterministic(D)"}})
    with pytest.raises(derive.DeriveError, match="no power series"):
        model.solve("leading(point_unavailability, t)")
    slope = model.eval("diff(point_availability, t)", l=1000, D=0.1, t=0.35)
    assert abs(slope.approx + 3.777e-15) <= slope.error


def test_a_printed_error_covers_the_rounding_too():
    value = Value("0.2", 0.2104, error=2e-3)
    assert abs(0.2104 - float(value.text)) <= float(value.margin) < 0.1


def test_an_impulse_at_time_0_is_no_leading_term():
    model = derive.Model(up=["a"], transitions={"a -> f": "l", "f -> a": {"after": "Deterministic(10)"}})
    assert model.eval("leading(diff(point_availability, t), l)", l=1e-3, t=5).approx == pytest.approx(
        -1e-3, rel=1e-6
    )


@pytest.mark.parametrize(
    "measure", ["leading(point_availability, m)", "limit(elasticity(point_availability, m), m, 0)"]
)
def test_a_coefficient_that_is_0_at_this_time_does_not_lead(measure):
    model = derive.Model(down=["d"], transitions={"u -> d": {"after": "Deterministic(100)"}, "d -> u": "m"})
    assert model.solve(measure).conditions
    with pytest.raises(derive.DeriveError):
        model.eval(measure, m=0.1, t=150)


def test_a_general_law_may_have_no_density_at_0():
    model = derive.Model(laws={"life": "General(g, tau)"})
    assert model.solve("limit(cdf(life, 2*t)/cdf(life, t), t, 0)").conditions == ["pdf(life, 0) != 0"]
