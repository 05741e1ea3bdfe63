"""Signs, powers and conditions as a person sets them."""

import math

import pytest

import derive


def test_factors_are_positive_under_the_conditions():
    transitions = {f"s{i} -> s{i + 1}": f"(n - {i})*x" for i in range(4)}
    transitions |= {f"s{i + 1} -> s{i}": "y" for i in range(3)}
    model = derive.Model(transitions=transitions, down=["s4"])
    result = model.solve("leading(mttf, x)")
    assert "(n - 1)*(n - 2)*(n - 3)" in str(result) and result.conditions == ["n > 3"]


def test_conditions_that_others_imply_are_dropped():
    model = derive.Model(transitions={"a -> b": "y - x", "b -> c": "y - 2*x", "c -> d": "z - x"}, down=["d"])
    assert model.solve("mttf").conditions == ["y > 2*x", "z > x"]


def test_a_weibull_power_stays_in_one_piece():
    model = derive.Model(transitions={"a -> b": {"after": "Weibull(2.5, 500)"}}, down=["b"])
    assert "exp(-(t/500)^2.5)" in str(model.solve("reliability"))


@pytest.mark.parametrize(
    ("fixed", "own"),
    [({}, "x = lambda_1/mu_1 + lambda_2/mu_2"), ({"mu_1": 1}, "x = lambda_1 + lambda_2/mu_2")],
)
def test_definitions_are_kept_as_written(fixed, own):
    text = str(derive.load("two-type-spares", **fixed).solve("shortage"))
    assert text.index("lambda_2 = n*lambda*(1 - q)") < text.index(own)


@pytest.mark.parametrize(
    ("term", "low", "conditions"),
    [("k*(1 - r)*r^k", 0, ["r < 1"]), ("k^2*(2*r)^(k - 1)", 3, ["2*r < 1"]), ("k*r^k/factorial(k)", 0, [])],
)
def test_series_are_summed_where_they_converge(term, low, conditions):
    model = derive.Model(transitions={"a -> b": "r"}, parameters={"r": 0.25}, down=["b"])
    result = model.solve(f"sum({term}, k, {low}, inf)")
    assert "sum" not in str(result.formula) and result.conditions == conditions
    assert result.value == pytest.approx(model.eval(f"sum({term}, k, {low}, 100)").approx)


def test_a_leading_term_is_said_to_be_nonzero_only_if_it_can_vanish():
    model = derive.Model(
        up="v", components={"v": {"hidden": "a", "failure": "b", "repair": "1/R", "test": "T"}}
    )
    assert model.solve("leading(pfd(T), a, b)").conditions == []
    assert any("!=" in each for each in model.solve("leading(pfd(T) - a*R, a, b)").conditions)


def test_rates_must_differ_only_if_the_formula_divides_by_their_difference():
    components = {"u": {"hidden": "a", "test": "T"}, "v": {"hidden": "b", "test": "3*T/2"}}
    result = derive.Model(up="u and v", components=components).solve("availability")
    assert result.conditions == []
    steps = [(i + 0.5) / 2000 for i in range(6000)]
    by_hand = sum(math.exp(-(x % 1) - x % 1.5) for x in steps) / len(steps)
    plain = derive.Model(transitions={"x -> y": "a + b + T"}, down=["y"])
    assert plain.eval(str(result.expr).replace("**", "^"), a=1, b=1, T=1).approx == pytest.approx(by_hand)
    in_turn = derive.Model(transitions={"x -> y": "a", "y -> z": "b"}, down=["z"])
    assert in_turn.solve("reliability").conditions == ["a != b"]


def test_the_mean_of_a_weibull_law_is_as_in_textbooks():
    model = derive.Model(transitions={"a -> b": {"after": "Weibull(k, c)"}}, down=["b"])
    assert model.solve("mttf").formula == "c*gammafn(1 + 1/k)"


def test_a_maximum_is_positive_where_its_argument_is():
    assert "T_L > N*d" in derive.load("weibull-censored").solve("lost").conditions


def test_a_summed_series_leaves_its_neighbours_whole():
    model = derive.Model(transitions={"a -> b": "r"}, parameters={"r": 0.25}, down=["b"])
    result = model.solve("sum(r^k, k, 0, inf) + integral(exp(-x^3), x, 0, r) + if(r > 0.1, 1, 2)")
    assert "sum" not in result.formula and "integral(exp(-x^3), x, 0, r)" in result.formula
    assert result.value == pytest.approx(4 / 3 + 0.2490278 + 1)
