import math
import warnings
from fractions import Fraction
from random import Random

import pytest

import derive
from derive.errors import InputError, InputWarning
from tests.model.tree_simulation import Simulator, Tree


@pytest.fixture
def galileo(tmp_path):
    def load(text, **keys):
        (tmp_path / "tree.dft").write_text(text, "utf-8")
        return derive.load(tmp_path / "tree.dft", **keys)

    return load


def tree(gates, rates, **keys):
    events = {word: each if isinstance(each, dict) else {"failure": each} for word, each in rates.items()}
    return derive.Model(top=next(iter(gates)), gates=gates, events=events, **keys)


def test_random_trees_agree_with_their_rules_played_out(galileo):
    answered = 0
    for seed in range(30):
        rng = Random(seed)
        drawn = Tree(rng, size=4 + (seed % 4 == 0))
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                found = galileo(drawn.galileo()).eval("unreliability", t=0.25).approx
        except InputError as error:
            assert "order open" in str(error) or "at time 0" in str(error)
            continue
        answered += 1
        simulator = Simulator(drawn, is_reversed=seed % 3 == 0)
        assert found == pytest.approx(simulator.summed(0.25), abs=1e-8), seed
        assert (
            abs(simulator.sampled(rng, 0.25, 500) - found)
            <= 4.5 * math.sqrt(found * (1 - found) / 500) + 0.004
        )
    assert answered > 20


def test_a_warm_spare_has_the_textbook_mean_life():
    model = tree({"g": "spare(a, b)"}, {"a": "x", "b": {"failure": "y", "dormancy": "d"}})
    x, y, d = Fraction(2), Fraction(3), Fraction(1, 5)
    assert model.eval("mttf", x=x, y=y, d=d).exact == 1 / x + x / (x + d * y) / y


def test_like_subtrees_make_a_small_chain():
    events = {f"{side}{i}": 1 for side in "ab" for i in range(20)}
    gates = {side: " and ".join(x for x in events if x[0] == side[0]) for side in ("all_a", "b_all")}
    model = tree({"g": "pand(all_a, b_all)", **gates}, events)
    assert len(model._spec.tree.modules[0].failed) < 450
    assert model.eval("unavailability").approx == pytest.approx(0.5)


def test_a_sure_dependency_keeps_a_repaired_event_down():
    events = {"a": {"failure": 1, "repair": 3}, "b": {"probability": 0.5}, "c": {"failure": 1, "repair": 4}}
    model = tree({"g": "a and b"}, events, dependencies={"c": ["a"]})
    assert model.eval("stationary(a)").exact == 1 - Fraction(3, 4) * Fraction(4, 5)
    assert model.eval("unavailability").exact == Fraction(1, 5)


def test_an_event_of_a_module_may_trigger_a_static_one():
    events = {"m": 1, "d": {"failure": 1, "dormancy": 0}, "a": "Weibull(2, 1)", "b": 2}
    model = tree({"g": "spare(m, d) or (a and b)"}, events, dependencies={"m": ["a"]})
    e = math.exp(-1)
    works = e * (1 - (1 - e) * (1 - e**2)) + e * e**2
    assert model.eval("reliability", t=1).approx == pytest.approx(works)


def test_a_race_is_refused_only_if_it_matters():
    events = {"a": 1, "b": 1, "c": 1, "r": {"failure": 1, "dormancy": 0}, "z": 1}
    keys = {"dependencies": {"z": ["a", "b"]}}
    spares = {"u": "spare(a, r)", "v": "spare(b, r)"}
    with pytest.raises(InputError, match=r"fail a, b at the same instant.*order open"):
        tree({"g": "u or (v and c)", **spares}, events, **keys)
    assert 0 < tree({"g": "atleast(2, u, v, c)", **spares}, events, **keys).eval("mttf").exact < 2


def test_a_dependency_with_an_open_probability_stays_symbolic():
    links = {"z": {"fails": ["a", "b"], "probability": "p"}}
    model = tree({"g": "a and b"}, {"a": 0, "b": 0, "z": 1}, dependencies=links)
    assert model.eval("unavailability", p=Fraction(1, 3)).exact == Fraction(1, 9)
    with pytest.raises(derive.DeriveError):
        tree({"g": "a and b"}, {"a": 1, "b": 1}, dependencies={"a": links["z"]}).eval(
            "unreliability", t=1, p=2
        )


def test_a_pool_of_like_spares_is_counted():
    spares = {f"s{i}": {"failure": 1, "dormancy": 0.5} for i in range(16)}
    model = tree({"g": f"spare(a, {', '.join(spares)})"}, {"a": 1, **spares})
    assert model.eval("mttf").exact == sum(1 / (1 + Fraction(k, 2)) for k in range(17))


@pytest.mark.parametrize(
    ("gate", "event", "message"),
    [
        ("spare(a, b)", {"failure": 1, "repair": 2}, "b has repair"),
        ("pand(a, b)", {"failure": "Weibull(2, 1)"}, "neither exponential"),
        ("por(a, b)", {"hidden": 1, "test": 2}, "b has hidden"),
        ("pand(a, not b)", 1, "g has not"),
    ],
)
def test_what_a_module_cannot_hold_is_named(gate, event, message):
    with pytest.raises(InputError, match=message):
        tree({"g": gate}, {"a": 1, "b": event})


def test_galileo_as_it_is_written(galileo):
    text = """/* two
    lines */ param x; toplevel "t"; // the top
    "t" or "FA-RK" "and" "F"; "FA-RK" csp "a b"
        B; "and" vot2 C D; F fdep E D;
    "a b" lambda = 2*x; B lambda=1.0e0 phases=2; C prob=.5; D lambda=0; E lambda=10 res=0.9 cov=1 repl=1;"""
    model = galileo(text, free="lambda_E")
    assert sorted(model.parameters) == ["lambda_E", "x"]
    lasting = 2.5 * math.exp(-1) * (1 - (1 - math.exp(-2)) / 2)
    assert model.eval("reliability", t=1, x=0.5, lambda_E=20).approx == pytest.approx(lasting)
    assert galileo(text, x=0.5, lambda_E=20).eval("reliability", t=1).approx == pytest.approx(lasting)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("B lambda=1; I 2insp4 A;", ":2: I is an inspection module"),
        ("B lambda=1 interval=1;", "B has interval"),
        ("B lambda=1 cov=0.5;", "B has cov"),
        ("B lambda=1 prob=0.5;", "B has lambda and prob"),
        ("B lambda=y;", "Add: param y;"),
        ("B prob=2;", "from 0 to 1"),
        ("B 2of3 A A;", "has 2 inputs"),
        ("B lambda=1", "semicolon"),
        ('"B lambda=1;', "never closed"),
        ("B or T;", "in a circle"),
        ("", "B is not declared"),
    ],
)
def test_a_faulty_galileo_file_is_refused_with_its_cause(galileo, line, message):
    with pytest.raises(InputError, match=message):
        galileo(f"toplevel T; T and A B; A lambda=1;\n{line}")
