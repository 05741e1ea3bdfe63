"""Independent parts, against sums over every combination of states and against the graph of the whole."""

import math
from fractions import Fraction
from itertools import product
from random import Random

import pytest

import derive
from derive.model.readers import parts

BRIDGE = "({0} and {3}) or ({1} and {4}) or ({0} and {2} and {4}) or ({1} and {2} and {3})"


def system(up, n, **keys):
    components = {f"c{i}": {"failure": f"l{i}", "repair": f"m{i}"} for i in range(n)}
    parameters = {
        f"{letter}{i}": Fraction(i + 1, scale)
        for i in range(n)
        for letter, scale in (("l", 100), ("m", 3 + i))
    }
    return derive.Model(components=components, parameters=parameters, up=up, **keys), parameters


def pasted_back(result, parameters):
    return derive.Model(parameters=parameters, definitions=dict(result.where), measures={"x": result.formula})


def random_structure(random, n, depth=3):
    """A condition as text, and as a function of who works."""
    if not depth or random.random() < 0.2:
        chosen = random.sample(range(n), random.randint(1, 4))
        k = random.randint(1, len(chosen))
        return f"{' + '.join(f'c{i}' for i in chosen)} >= {k}", lambda x: sum(x[i] for i in chosen) >= k
    (left, f), (right, g) = (random_structure(random, n, depth - 1) for _ in range(2))
    word, combine = random.choice([("and", lambda x: f(x) and g(x)), ("or", lambda x: f(x) or g(x))])
    return f"({left}) {word} ({right})", combine


@pytest.mark.parametrize("seed", range(10))
def test_random_structures(seed, monkeypatch):
    monkeypatch.setattr(parts, "MOST_COMBINED", 0)
    text, works = random_structure(Random(seed), 6)
    model, values = system(text, 6)
    share = [values[f"m{i}"] / (values[f"l{i}"] + values[f"m{i}"]) for i in range(6)]
    weights = {
        x: math.prod(a if on else 1 - a for a, on in zip(share, x, strict=True))
        for x in product((0, 1), repeat=6)
    }

    def setting(x, i, on):
        return works((*x[:i], on, *x[i + 1 :]))

    up = sum(weight for x, weight in weights.items() if works(x))
    failures = sum(
        w * values[f"l{i}"] for x, w in weights.items() for i in range(6) if works(x) and not setting(x, i, 0)
    )
    critical = sum(weight for x, weight in weights.items() if setting(x, 2, 1) and not setting(x, 2, 0))
    expected = {
        "1 - availability": 1 - up,
        "failure_frequency": failures,
        "mut": up / failures,
        "mdt": (1 - up) / failures,
        "birnbaum(c2)": critical,
    }
    assert not model.states
    for measure, value in expected.items():
        assert model.eval(measure).exact == pasted_back(model.solve(measure), values).eval("x").exact == value
        assert model.compile(measure)() == pytest.approx(float(value), rel=1e-13)
    cuts = [x for x in weights if not works(x) and all(setting(x, i, 1) for i in range(6) if not x[i])]
    assert sorted(map(sorted, model.cuts())) == sorted([f"c{i}" for i in range(6) if not x[i]] for x in cuts)


@pytest.mark.parametrize(
    "up",
    [
        " and ".join(f"c{i}" for i in range(30)),
        " or ".join(f"c{i}" for i in range(30)),
        " + ".join(f"c{i}" for i in range(30)) + " >= 27",
        " and ".join(f"({BRIDGE.format(*(f'c{i + k}' for k in range(5)))})" for i in range(0, 30, 5)),
    ],
    ids=["series", "parallel", "27 of 30", "bridges"],
)
@pytest.mark.slow
def test_thirty_parts_have_compact_closed_forms(up):
    model, values = system(up, 30)
    for measure in ("availability", "mdt"):
        result = model.solve(measure)
        assert len(str(result)) < 25_000
        assert pasted_back(result, values).eval("x").exact == model.eval(measure).exact
    if up.startswith(("c0 or", "c0 +")):
        with pytest.raises(derive.DeriveError, match="graph of the whole"):
            model.eval("mttf")
    else:  # each block in series fails on its own, and all but at a constant rate
        blocks = range(0, 30, 1 if up.startswith("c0") else 5)
        pace = sum(1 / model.eval(f"subsystem(mttf, c{i})").approx for i in blocks)
        assert model.eval("mttf").approx == pytest.approx(1 / pace, rel=1e-11 if len(blocks) == 30 else 0.5)


def test_parts_of_several_states_agree_with_the_graph_of_the_whole():
    components = {
        "pump": {"count": 3, "active": 2, "standby": 0.1, "failure": 1, "repair": 4},
        "fan": {"count": 2, "failure": 2, "repair": 3, "common_cause": 0.1},
    }
    model = derive.Model(components=components, up="pump + 2*fan >= 4")
    for apart, whole in {
        "availability": "stationary(up)",
        "failure_frequency": "frequency(up, down)",
        "point_unavailability": "transient(down)",
    }.items():
        assert model.eval(apart, t=0.5).text == model.eval(whole, t=0.5).text
    assert model.cuts() == [{"fan": 2}, {"pump": 2, "fan": 1}]


def test_parts_that_are_tested_in_step_are_not_independent_on_average():
    unit = {"hidden": "lambda", "test": "T"}
    model = derive.Model(
        components={"a": unit, "b": unit, "c": {"failure": "lambda", "repair": "mu"}}, up="a or b or c"
    )
    assert model.solve("leading(unavailability, lambda)").formula == "lambda^3*T^2/(3*mu)"


def test_without_repair_reliability_needs_no_graph():
    model = derive.Model(
        components={f"c{i}": {"failure": i + 1} for i in range(20)},
        up=" or ".join(f"c{i}" for i in range(20)),
    )
    assert model.eval("unreliability", t=1e-3).approx == pytest.approx(
        math.prod(-math.expm1(-i / 1000) for i in range(1, 21)), rel=1e-13
    )


def test_the_commands(run, tmp_path):
    text = f'up = "{" and ".join(f"(a{i} or b{i})" for i in range(8))}"\n[components]\n'
    text += "".join(
        f'{x}{i} = {{ failure = "{i + 1}*lambda", repair = "mu_{x}" }}\n' for i in range(8) for x in "ab"
    )
    done = run(
        "cuts", "model.toml", "--json", "--set", "lambda=1", "--set", "mu_a=9", "--set", "mu_b=9", model=text
    )
    assert done.json["cuts"][0] == {"a0": 1, "b0": 1}
    assert max(done.json["birnbaum"], key=done.json["birnbaum"].get) == "a7"
    assert run("report", "model.toml", "-o", "a.tex").status == 0
    assert "16 independent parts" in (tmp_path / "a.tex").read_text()


def test_the_mean_over_no_time_is_the_value_at_the_start(monkeypatch):
    monkeypatch.setattr(parts, "MOST_COMBINED", 0)
    assert system("c0 or c1", 2)[0].eval("mean_availability", t=0).exact == 1


def test_parts_on_fixed_clocks_that_never_stop_keep_in_step():
    rules = [{"when": f"{x} = 1", "rate": "lambda", "set": {x: 0}} for x in "ab"]
    rules += [{"clock": x.upper(), "set": {x: 1}} for x in "ab"]
    model = derive.Model(
        components={"c": {"failure": 1, "repair": 1}},
        variables={x: {"max": 1, "initial": 1} for x in "ab"},
        clocks=dict.fromkeys("AB", "Deterministic(T)"),
        rules=rules,
        up="a + b >= 1",
    )
    # The mean of (lambda*t)^2 over a period, and not the square of the mean of lambda*t.
    assert model.solve("leading(unavailability, lambda)").formula == "lambda^2*T^2/3"


def test_a_clock_that_runs_by_another_part_ties_the_two():
    model = derive.Model(
        components={"pump": {"failure": "1", "repair": "3"}},
        variables={"x": {"max": 1}},
        clocks={"C": {"law": "Exponential(2)", "runs": "x == 1 or pump == 1"}},
        rules=[
            {"when": "x == 0", "rate": "1", "set": {"x": 1}},
            {"when": "x == 1", "clock": "C", "set": {"x": 0}},
        ],
        up="pump and x == 0",
    )
    assert model.eval("availability").approx == pytest.approx(3 / 4 * 2 / 3)


@pytest.mark.parametrize(
    "down",
    [
        "not a and not b or c = 0",
        "a + b < 1 or not c >= 1",
        "if(a = 0, 1, 0) + if(b != 1, 1, 0) + 2*(1 - c) >= 2",
    ],
)
@pytest.mark.parametrize("scale", [1e-9, 1e3])
def test_reliability_part_by_part_however_the_structure_is_written(down, scale, monkeypatch):
    monkeypatch.setattr(parts, "MOST_COMBINED", 0)
    model = derive.Model(
        components={word: {"failure": i * scale} for i, word in enumerate("abc", 1)}, down=down
    )
    survival = (1 - (1 - math.exp(-1)) * (1 - math.exp(-2))) * math.exp(-3)
    assert model.eval("reliability", t=1 / scale).approx == pytest.approx(survival)
    assert model.eval("mttf").approx == pytest.approx((1 / 4 + 1 / 5 - 1 / 6) / scale)


@pytest.mark.parametrize("up", ["a and not b", "a = b", "a + b != 1", "a - b >= 0", "a*(1 - b) > 0"])
def test_a_system_that_a_failure_can_bring_up_gets_its_reliability_from_the_graph(up, monkeypatch):
    keys = {"components": {"a": {"failure": 1}, "b": {"failure": 2}}, "up": up}
    true = derive.Model(**keys).eval("taboo(up, down)", t=1).text
    monkeypatch.setattr(parts, "MOST_COMBINED", 0)
    assert derive.Model(**keys).eval("reliability", t=1).text == true


def test_a_vote_among_many_lines_that_share_supplies():
    n, lost = 12, Fraction(1, 10)
    lines = " + ".join(f"if(p{i} and (s{i} or s{i + 1}), 0, 1)" for i in range(n))
    words = [f"p{i}" for i in range(n)] + [f"s{i}" for i in range(n + 1)]
    model = derive.Model(
        components={word: {"failure": 1, "repair": 9} for word in words}, down=f"{lines} >= 3"
    )
    chance = {(1, 0): 1 - lost, (0, 0): lost}  # by the last supply, and the lines that are down so far
    for _ in range(n):
        before, chance = chance, dict.fromkeys(product((0, 1), range(n + 1)), 0)
        for ((last, count), weight), supply, pump in product(before.items(), (0, 1), (0, 1)):
            step = (1 - lost if supply else lost) * (1 - lost if pump else lost)
            chance[supply, min(n, count + (not (pump and (last or supply))))] += weight * step
    assert model.eval("unavailability").exact == sum(x for (_, count), x in chance.items() if count >= 3)


def test_a_life_of_any_law():
    units = {"a": {"failure": 0.5}, "b": {"failure": "Erlang(2, 3)"}}
    model = derive.Model(components=units, up="a or b")
    assert model.eval("unreliability", t=1).approx == pytest.approx(math.expm1(-0.5) * (4 * math.exp(-3) - 1))
    repaired = derive.Model(components={"b": {"failure": "Uniform(0, 6)", "repair": 1}}, up="b")
    assert repaired.eval("availability").exact == Fraction(3, 4)
    with pytest.raises(derive.InputError, match="not with count"):
        derive.Model(components={"b": {"failure": "Uniform(0, 6)", "count": 2}}, up="b")
