"""Static fault trees, against sums over all outcomes and against the graph of the whole."""

import math
import random
from fractions import Fraction
from itertools import product

import pytest

import derive
from derive.algebra.structure import probability

TRUTH = {
    "and": all,
    "or": any,
    "not": lambda inputs: not inputs[0],
    "xor": lambda inputs: sum(inputs) % 2 == 1,
    "atleast": lambda inputs: sum(inputs) >= 2,
}


def random_tree(pick, events, kinds=tuple(TRUTH)):
    """The formulas of its gates, and its structure function."""
    names, gates, texts = [f"e{i}" for i in range(events)], {}, {}
    for i in range(events):
        kind = pick.choice(kinds if i < events - 1 else ["or", "atleast"])
        inputs = pick.sample(names[-7:] if i > events // 2 else names, 1 if kind == "not" else 3)
        listed = ", ".join(inputs)
        written = {"not": f"not {listed}", "xor": f"xor({listed})", "atleast": f"atleast(2, {listed})"}
        gates[f"g{i}"], texts[f"g{i}"] = (kind, inputs), written.get(kind, f" {kind} ".join(inputs))
        names.append(f"g{i}")

    def fails(outcome):
        failed = {f"e{i}": x for i, x in enumerate(outcome)}
        for word, (kind, inputs) in gates.items():
            failed[word] = TRUTH[kind]([failed[each] for each in inputs])
        return failed[names[-1]]

    return {"top": names[-1], "gates": texts}, fails


def pasted(result, **values):
    return derive.Model(definitions=dict(result.where), measures={"x": result.formula}).eval("x", **values)


@pytest.mark.filterwarnings("ignore:.*does not depend on")
@pytest.mark.parametrize("seed", range(12))
def test_random_trees_agree_with_a_sum_over_all_outcomes(seed, monkeypatch):
    pick = random.Random(seed)
    tree, fails = random_tree(pick, 8)
    rates = [(Fraction(1, 10 ** pick.randint(0, 9)), pick.randint(1, 9)) for _ in range(8)]
    events = {f"e{i}": {"failure": a, "repair": b} for i, (a, b) in enumerate(rates)}
    events["e0"], rates[0] = {"probability": Fraction(1, 7)}, (1, 6)
    chance = frequency = 0
    for outcome in filter(fails, product((0, 1), repeat=8)):
        weight = math.prod(
            Fraction(a if x else b) / (a + b) for x, (a, b) in zip(outcome, rates, strict=True)
        )
        chance += weight
        for i in range(1, 8):
            frequency += (
                weight * rates[i][outcome[i]] * (not fails((*outcome[:i], 1 - outcome[i], *outcome[i + 1 :])))
            )
    model = derive.Model(**tree, events=events)
    for measure, true in (
        ("unavailability", chance),
        ("availability", 1 - chance),
        ("failure_frequency", frequency),
    ):
        assert model.eval(measure).exact == true == pasted(model.solve(measure)).exact
        with monkeypatch.context() as patch:
            patch.setattr(probability, "FEW_NODES", 0)
            found = model.eval(measure)
            assert abs(found.approx - true) <= (found.error or 0) + 2e-16 * true <= 1e-12 * true


@pytest.mark.filterwarnings("ignore:.*does not depend on")
@pytest.mark.parametrize("seed", range(2))
def test_parts_of_several_states_in_a_diagram(seed, monkeypatch):
    pick, words = random.Random(seed), "abcd"
    units = {
        word: {"count": 3, "failure": pick.randint(1, 5), "repair": pick.randint(1, 5)} for word in words
    }
    tests = [f"{pick.choice(words)} {pick.choice(['>=', '=', '<'])} {pick.randint(1, 3)}" for _ in range(6)]
    model = derive.Model(
        components=units, up="({} and {} or a*b - min(c, d) > 2) and ({} or {}) or {} and {}".format(*tests)
    )
    monkeypatch.setattr("derive.solvers.parts.inventory.FEW_PARTS", 1)
    for nodes in (400, 0):
        monkeypatch.setattr(probability, "FEW_NODES", nodes)
        for apart, whole in (
            ("unavailability", "stationary(down)"),
            ("failure_frequency", "frequency(up, down)"),
        ):
            assert model.eval(apart).approx == pytest.approx(model.eval(whole).approx, rel=1e-11)


def test_nothing_is_lost_at_1e_20():
    events = {word: {"failure": "lambda"} for word in "abcd"}
    model = derive.Model(top="g", gates={"g": "a and b or c and d or a and d"}, events=events)
    for value in (
        model.eval("unreliability", t=1, lambda_=1e-10).approx,
        model.compile("unreliability")(t=1, lambda_=1e-10),
    ):
        assert value == pytest.approx(3e-20 * (1 - 1e-10) - 2e-30, rel=1e-13, abs=0)


def test_mean_times_with_and_without_repair():
    def model(count, **keys):
        events = {f"e{i}": {"failure": 1, **keys} for i in range(count)}
        return derive.Model(top="g", gates={"g": f"atleast(2, {', '.join(events)})"}, events=events)

    assert model(3, repair="mu").solve("mttf").formula == "(5 + mu)/6"
    assert model(12).eval("mttf").approx == pytest.approx(1 / 12 + 1 / 11, rel=1e-14)
    assert model(11, repair=100).eval("mttf").exact == Fraction(21 + 100, 110)


def test_a_system_that_may_never_fail_has_no_mean_time():
    for count in (2, 12):
        events = {"demand": {"probability": 0.25}} | {f"e{i}": {"failure": i + 1} for i in range(count)}
        model = derive.Model(
            top="g", gates={"g": f"demand and ({' or '.join(list(events)[1:])})"}, events=events
        )
        assert (model.eval("mttf").text, model.eval("absorption(down)").exact) == ("inf", Fraction(1, 4))


def test_lives_of_any_law_and_tests_of_any_period():
    events = {
        "a": {"failure": "Weibull(2, 100)"},
        "b": {"hidden": 0.01, "test": 30},
        "c": {"hidden": 0.02, "test": 7, "test_offset": 3},
        "d": {"probability": 0.1, "failure": 0.01, "repair": 0.04},
    }
    found = derive.Model(top="g", gates={"g": "a and b and c and d"}, events=events).eval(
        "point_unavailability", t=50
    )
    true = -math.expm1(-0.25) * math.expm1(-0.2) * math.expm1(-0.02 * 4) * (0.2 - 0.1 * math.exp(-2.5))
    assert found.approx == pytest.approx(true, rel=1e-13)
    lives = {word: {"failure": "Weibull(2, 100)"} for word in "ab"}
    for model in (
        derive.Model(top="g", gates={"g": "a and b"}, events=lives),
        derive.Model(components=lives, up="a or b"),
    ):
        assert model.eval("mttf").approx == pytest.approx(50 * math.sqrt(math.pi) * (2 - 0.5**0.5), rel=1e-12)


def test_components_take_a_probability_and_down_is_the_negation_of_up():
    units = {"a": {"probability": "q"}, "b": {"failure": 1}, "c": {"failure": 2, "count": 2}}
    for condition in ({"up": "(a or b) and c"}, {"down": "not a and not b or not c"}):
        model = derive.Model(components=units, **condition)
        true = (1 - 0.3 * -math.expm1(-1)) * (1 - math.expm1(-2) ** 2)
        assert model.eval("reliability", t=1, q=0.3).approx == pytest.approx(true)
        assert model.eval("taboo(up, down)", t=1, q=0.3).approx == pytest.approx(true)


def test_a_tree_is_simulated():
    events = {"a": {"failure": 1, "repair": 2}, "b": {"failure": 1, "repair": 3}, "c": {"probability": 0.5}}
    model = derive.Model(top="g", gates={"g": "a and (b or c)"}, events=events)
    found = model.simulate("unreliability", t=1, precision=0.05)["unreliability"]
    assert abs(found.value - model.eval("unreliability", t=1).approx) < found.high - found.low


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ({"g": "a or h", "h": "g and b"}, "circle"),
        ({"g": "a or bb"}, "bb is not a gate or an event"),
        ({"g": "atleast(3, a, b)"}, "at least 3 of 2"),
        ({"g": "a + b"}, "A gate is made of"),
        ({"g": "xor(a, a)"}, "same input twice"),
        ({"g": "a", "b": "a"}, "cannot name a gate"),
        ({"g": "g0 or b", "g200": "a"} | {f"g{i}": f"g{i + 1} or a" for i in range(200)}, "150 gates deep"),
    ],
)
def test_refused_gates(gates, message):
    with pytest.raises(derive.InputError, match=message):
        derive.Model(top="g", gates=gates, events={"a": {"probability": 0.1}, "b": {"probability": 0.2}})


def test_the_words_of_trees_are_still_free_as_names():
    model = derive.Model(
        parameters={"top": 2, "gates": 3}, transitions={"top -> events": "top*gates"}, down="events"
    )
    assert model.eval("mttf").exact == Fraction(1, 6)


def test_the_long_run_of_tested_events_agrees_with_their_joint_graph(monkeypatch):
    monkeypatch.setattr("derive.solvers.parts.measures.MOST_IN_STEP", 0)
    events = {
        "a": {"hidden": 0.1, "test": 2, "test_offset": 0.5},
        "b": {"hidden": 0.2, "test": 2, "test_repair": 3},
        "c": {"failure": 0.1, "repair": 1},
    }
    tree = derive.Model(top="g", gates={"g": "atleast(2, a, b, c)"}, events=events)
    joint = derive.Model(components=events, up="a and b or a and c or b and c")
    assert tree.eval("mdt").approx == pytest.approx(joint.eval("mdt").approx, rel=1e-12)


@pytest.mark.parametrize("repair", [{"crews": 1}, {"rest": True}, {}])
def test_a_probability_counts_where_events_depend_on_each_other(repair):
    events = {
        "a": {"probability": 0.3, "failure": "if(c, 2, 1)", "repair": 5},
        "b": {"probability": 0.1, "failure": 1, "repair": 5},
        "c": {"probability": 0.5},
        "d": {"probability": 0.2},
    }
    model = derive.Model(top="g", gates={"g": "a or b or c and d"}, events=events, repair=repair)
    assert model.eval("point_unavailability", t=0).exact == 1 - Fraction(7 * 9 * 9, 1000)
    later = [model.eval(each, t=1).approx for each in ("point_unavailability", "taboo(down, a and not a)")]
    assert later[0] == pytest.approx(later[1], rel=1e-12)


def test_an_event_is_no_number():
    keys = {"top": "g", "gates": {"g": "a and b"}}
    with pytest.raises(derive.InputError, match="uses the event b as a number"):
        derive.Model(**keys, events={"a": {"failure": "1 + 2*b"}, "b": {"failure": 1}})
    with pytest.raises(derive.InputError, match="uses the event b as a number"):
        derive.Model(**keys, events={"a": {"failure": 1}, "b": {"failure": 1}}).eval("stationary(b = 1)")
