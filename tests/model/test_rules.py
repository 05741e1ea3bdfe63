from fractions import Fraction
from math import comb, exp
from random import Random

import pytest

import derive
from derive.algebra.balls.field import PointField
from derive.derivation import derive_steps
from derive.model.readers import exploration

K_OF_N = """
up = "failed <= n - k"
[constants]
n = 5
k = "ceil(n/2)"
[parameters]
lambda = 0.1
mu = 1
c = 7
[definitions]
working = "n - failed"
[variables]
failed = { max = "n" }
[[rules]]
when = "working > 0"
rate = "working * lambda"
set = { failed = "failed + 1" }
[[rules]]
name = "repair"
rate = "failed*mu"
set = { failed = "failed - 1" }
[rewards]
cost = { rate = "if(failed > n - k, 100, 0)", on = { repair = "c" } }
"""


@pytest.fixture
def load(tmp_path):
    def read(text=K_OF_N, **settings):
        (tmp_path / "m.toml").write_text(text)
        return derive.load(tmp_path / "m.toml", **settings)

    return read


def units(n, **keys):
    """Like units, given one by one."""
    rules = [
        {"when": f"x{i} = {a}", "rate": rate, "set": {f"x{i}": 1 - a}}
        for i in range(n)
        for a, rate in enumerate(("l", "m"))
    ]
    count = " + ".join(f"x{i}" for i in range(n))
    return derive.Model(
        variables={f"x{i}": {"max": 1} for i in range(n)}, rules=rules, up=f"{count} < {n // 2}", **keys
    )


@pytest.mark.parametrize("n", [1, 5, 12])
def test_independent_units_follow_the_binomial_law(load, n):
    model, q = load(n=n), Fraction(1, 11)
    up = sum(comb(n, i) * q**i * (1 - q) ** (n - i) for i in range(n // 2 + 1))
    assert model.states == [str(i) for i in range(n + 1)]
    assert model.eval("availability").exact == up
    assert model.eval("stationary(failed >= 1)").exact == 1 - (1 - q) ** n
    assert model.eval("expected(failed^2)").exact == n * q * (1 - q) + (n * q) ** 2
    assert model.eval("expected(cost)").exact == 100 * (1 - up) + 7 * n * q
    assert model.eval("expected(failed - 2)").exact == n * q - 2


def test_rewards_in_closed_form_and_in_time(load):
    model = load()
    assert model.solve("expected(working)").formula == "5*mu/(lambda + mu)"
    decay = "exp(-(lambda + mu)*t)"
    for measure, expected in {
        "point_expected(failed)": f"5*lambda/(lambda + mu)*(1 - {decay})",
        "accumulated(failed)": f"5*lambda/(lambda + mu)*(t - (1 - {decay})/(lambda + mu))",
        "accumulated(1, down)": "mttf",
        "starting(mttf, 2)": "passage(2, down)",
        "reached_before(down, 5)": "unreliability",
        "starting(reach_before(0, 2), 1)": "mu/(mu + 4*lambda)",
    }.items():
        assert model.eval(measure, t=2).text == model.eval(expected, t=2).text
        assert model.compile(measure)(t=2) == pytest.approx(model.eval(expected, t=2).approx, rel=1e-12)


def test_rules_take_timers_and_agree_with_the_graph_typed_out():
    common = {"clocks": {"repair": "Deterministic(T)"}, "parameters": {"l": 0.5, "T": 1}}
    graph = {"0 -> 1": "2*l", "1 -> 2": "l", "1 -> 0": {"clock": "repair"}, "2 -> 1": {"clock": "repair"}}
    typed = derive.Model(
        transitions=graph, down=["2"], rewards={"r": {"on": {"1 -> 0": 3, "2 -> 1": 3}}}, **common
    )
    rules = [
        {"rate": "(2 - x)*l", "set": {"x": "x + 1"}},
        {"name": "fix", "when": "x > 0", "clock": "repair", "set": {"x": "x - 1"}},
    ]
    generated = derive.Model(
        variables={"x": 2}, rules=rules, down="x = 2", rewards={"r": {"on": {"fix": 3}}}, **common
    )
    for measure in ("availability", "mttf", "expected(r)", "time_before(1, 2)"):
        assert generated.solve(measure).formula == typed.solve(measure).formula
    # In the long run as many units are repaired as fail.
    assert generated.eval("expected(r)").text == generated.eval("3*l*expected(2 - x)").text


@pytest.mark.slow
def test_like_units_are_derived_as_their_count(tmp_path):
    model = units(6, parameters={"l": 1, "m": 10})
    assert [
        len(each.members) for each in derive_steps(model._spec, ["availability", "mttf"]).spec.states
    ] == [comb(6, i) for i in range(7)]
    model.report(tmp_path / "a.tex", ["availability", "expected(x0)", "stationary(x0 = 1 and x1 = 0)"])
    assert "the 64 states fall into 20 classes" in (tmp_path / "a.tex").read_text()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_floating_point_agrees_with_fractions_and_balls(seed, monkeypatch):
    random = Random(seed)
    size = 66 if seed % 2 else 130  # a matrix exponential in balls takes time as the cube of this
    edges = {(i, (i + 1) % size) for i in range(size)} | {
        (i, max(0, i - random.randint(2, 9))) for i in range(1, size)
    }
    graph = {f"{a} -> {b}": f"{random.randint(1, 9)}e{random.randint(-3, 1)}" for a, b in sorted(edges)}
    model = derive.Model(transitions=graph, down=[str(size * 7 // 13), str(size - 1)])
    measures = [
        "unavailability",
        "mttf",
        "reach_before(9, 3)",
        "at(transient(2), t, 3)",
        f"at(occupation(2), t, 1e{2 * seed})",
    ]
    measures.append(f"at(transient(1), t, 1e{2 * seed})")
    expected = [
        model.eval(each, digits=40 if "at(" not in each else 25).approx
        for each in measures[: 3 + 3 * (seed % 2)]
    ]
    monkeypatch.setattr(PointField, "ball_work", 1)
    monkeypatch.setattr(PointField, "ball_states", 1)
    for measure, true in zip(measures, expected, strict=False):
        found = model.eval(measure)
        assert abs(found.approx - true) <= (found.error or 0) + 1e-15 * true
        assert found.error is None or found.error <= 1e-9 * true + 1e-140


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"failed + 1"', '"failed + 2"', r"m.toml:14: where failed=4, this rule sets failed to 6"),
        ('"working > 0"', '"working > c"', "uses the parameter c in a condition.*constants"),
        ('"working > 0"', '"wroking > 0"', "Did you mean working"),
        ('{ failed = "failed - 1" }', "{ faild = 0 }", "not a variable. Did you mean failed"),
        ("n = 5", "n = 2.5", "not a whole number"),
        ("n = 5", "n = { integer = false }", "--set n="),
        ("{ repair =", "{ repiar =", "Did you mean repair"),
        ('"failed <= n - k"', '"failed"', "Write a condition"),
        ('"failed*mu"', '"mu*failed/(failed - 1)"', "where failed=1.*divides by zero"),
        ('"if(failed > n - k, 100, 0)"', '"expected(cost)"', "circle"),
    ],
)
def test_faults_are_named(load, old, new, message):
    with pytest.raises(derive.DeriveError, match=message):
        load(K_OF_N.replace(old, new))


def test_a_variable_is_no_measure_and_too_many_states_are_refused(load, monkeypatch):
    with pytest.raises(derive.DeriveError, match=r"write expected\(failed\)"):
        load().solve("working")
    monkeypatch.setattr(exploration, "MAX_STATES", 100)
    with pytest.raises(derive.DeriveError, match="more than 100 states"):
        load(n=10**9)


def test_claims_run_over_constants(load):
    claim = '[[claims]]\nquantity = "expected(failed)"\nfor = { n = [1, 2, 3] }\nformula = "n*lambda/(lambda + mu)"'
    assert load(K_OF_N + claim).check()[0].verdict == "holds"


def test_a_timer_and_a_rate_between_the_same_states_each_earn_once():
    model = derive.Model(
        variables={"x": 1},
        rules=[
            {"name": "failure", "when": "x = 0", "rate": 1, "set": {"x": 1}},
            {"name": "planned", "when": "x = 0", "after": "Deterministic(1)", "set": {"x": 1}},
            {"when": "x = 1", "rate": 1, "set": {"x": 0}},
        ],
        rewards={
            "stops": {"on": {"0 -> 1": 1}},
            "plans": {"on": {"planned": 1}},
            "cost": {"on": {"planned": 2, "failure": 7}},
        },
    )
    survives, cycle = exp(-1), 2 - exp(-1)
    per_cycle = {"stops": 1, "plans": survives, "cost": 2 * survives + 7 * (1 - survives)}
    for reward, earned in per_cycle.items():
        assert model.eval(f"expected({reward})").approx == pytest.approx(earned / cycle)


def test_clocks_with_greek_names_keep_their_parts_in_step():
    model = derive.Model(
        up="a or b",
        components={"a": {"failure": 1}, "b": {"failure": 1}},
        clocks={word: {"law": "Deterministic(1)", "runs": "always"} for word in "τθ"},
        rules=[
            {"when": "a = 0", "clock": "τ", "set": {"a": 1}},
            {"when": "b = 0", "clock": "θ", "set": {"b": 1}},
        ],
    )
    assert model.eval("availability").approx == pytest.approx(2 * (1 - exp(-1)) - (1 - exp(-2)) / 2)


def test_a_rule_without_variables_may_stand_beside_components():
    model = derive.Model(
        up="a or b",
        components={word: {"failure": 1, "repair": 2} for word in "ab"},
        rules=[{"name": "visit", "rate": 3}],
        rewards={"visits_paid": {"on": {"visit": 1}}},
    )
    assert model.eval("availability").exact == Fraction(8, 9)
    assert model.eval("expected(visits_paid)").exact == 3
