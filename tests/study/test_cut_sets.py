"""Cut sets and importance, against sums over all outcomes in fractions."""

import math
import random
from fractions import Fraction
from itertools import product

import pytest

import derive
from derive.algebra.compiled.kernel import Kernels
from derive.algebra.structure import influence, minimal
from derive.language.vocabulary import IMPORTANCES
from derive.study.cuts import cut_sets, importance

pytestmark = pytest.mark.filterwarnings("ignore:.*does not depend on")


def near(value):
    return pytest.approx(value, rel=1e-11, abs=0, nan_ok=True)


def ratio(above, below):
    return float(above / below) if below else math.inf if above else math.nan


def agree(model, counts, weights, fails):
    """An outcome has the number of failed units of each component."""
    down = {x for x in product(*(range(n + 1) for n in counts.values())) if fails(*x)}
    least = []
    for x in sorted(down, key=sum):
        least += [x] * all(any(map(int.__gt__, y, x)) for y in least)
    chances = {x: sum(w for y, w in weights.items() if all(map(int.__ge__, y, x))) for x in least}
    whole, rare = sum(w for x, w in weights.items() if x in down), sum(chances.values())

    def listed(**limits):
        found = cut_sets(model._spec, **limits)
        return found, {tuple(x.members.get(word, 0) for word in counts): x for x in found.listed}

    found, cuts = listed()
    assert (found.count, found.exact, found.rare_event) == (len(least), near(whole), near(rare))
    assert {x: each.probability for x, each in cuts.items()} == near(chances)
    assert [each.share for each in cuts.values()] == near([chances[x] / rare for x in cuts])
    assert model.cuts() == [each.members for each in found.listed]
    assert set(listed(order=2)[1]) == {x for x in least if sum(x) <= 2}
    assert [chances[x] for x in listed(most=3)[1]] == near(sorted(chances.values(), reverse=True)[:3])
    ranks, true = importance(model._spec), {}
    for i, (word, count) in enumerate(counts.items()):
        worst, best = ({x for x in weights if (*x[:i], n, *x[i + 1 :]) in down} for n in (count, 0))
        q1, q0, critical = (sum(map(weights.get, each)) for each in (worst, best, worst - best))
        true[word] = [critical, ratio(whole - q0, whole), ratio(q1, whole), ratio(whole, q0)]
        assert [each[word] for each in ranks[:4]] == near(true[word])
    return true


def check_random_tree(seed, size=7):
    pick, words = random.Random(seed), [f"e{i}" for i in range(size)]
    kinds = {"and": all, "or": any, "atleast": lambda xs: sum(xs) > 1}
    kinds |= {"xor": lambda xs: sum(xs) % 2, "not": lambda xs: not xs[0]} if seed % 2 else {}
    gates, texts = {}, {}
    for i in range(size):
        kind = pick.choice(list(kinds)) if i < size - 1 else "atleast"
        inputs = pick.sample([*words, *gates][-size:], 1 if kind == "not" else 3)
        called = {"not": "not {}", "xor": "xor({}, {}, {})", "atleast": "atleast(2, {}, {}, {})"}
        gates[f"g{i}"] = kinds[kind], inputs
        texts[f"g{i}"] = called.get(kind, f"{{}} {kind} {{}} {kind} {{}}").format(*inputs)

    def fails(*outcome):
        failed = dict(zip(words, outcome, strict=True))
        for word, (truth, inputs) in gates.items():
            failed[word] = truth([failed[each] for each in inputs])
        return failed[f"g{size - 1}"]

    chances = [Fraction(pick.randint(1, 9), 11 * 10 ** pick.choice([0, 0, 1, 7, 20])) for _ in words]
    weights = {
        x: math.prod(q if failed else 1 - q for failed, q in zip(x, chances, strict=True))
        for x in product((0, 1), repeat=size)
    }
    events = {word: {"probability": q} for word, q in zip(words, chances, strict=True)}
    model = derive.Model(top=f"g{size - 1}", gates=texts, events=events)
    word, true = pick.choice(list(agree(model, dict.fromkeys(words, 1), weights, fails).items()))
    for kind, value in zip(IMPORTANCES, true, strict=True):
        assert math.isnan(value) or model.eval(f"{kind}({word})").approx == near(value)


@pytest.mark.parametrize("seed", range(10))
def test_random_trees(seed):
    check_random_tree(seed)


def test_the_kernels_as_machine_code(monkeypatch):
    for module in (minimal, influence):
        monkeypatch.setattr(module, "_KERNELS", kernels := Kernels(*module._KERNELS._types))
        kernels.expect(10**6)
    check_random_tree(11)


@pytest.mark.parametrize("crews", [{}, {"repair": {"crews": 1}}])
def test_several_units_and_a_shared_crew(crews):
    counts = {"a": 3, "b": 2, "c": 1}
    units = {word: {"count": n, "failure": n, "repair": 5} for word, n in counts.items()}
    model = derive.Model(components=units, up="a + 2*b >= 4 and (c or a = 3)", **crews)
    weights = {
        x: model.eval(f"stationary(a = {3 - x[0]} and b = {2 - x[1]} and c = {1 - x[2]})").exact
        for x in product(range(4), range(3), range(2))
    }
    agree(model, counts, weights, lambda a, b, c: a + 2 * b > 3 or (c and a))


def test_the_outputs_of_a_dynamic_module_are_units_that_depend_on_each_other(run):
    text = """top = "g"
    [gates]
    g = "atleast(2, pand(a, b), a, c)"
    [events]
    a = { failure = 1 }
    b = { failure = 2 }
    c = { probability = 0.25 }
    """
    found = run("cuts", "model.toml", "--json", "--set", "t=1", model=text).json
    a, first = 1 - math.exp(-1), (1 - math.exp(-3)) / 3 - math.exp(-2) * (1 - math.exp(-1))
    chances = dict(zip(map(frozenset, found["cuts"]), found["probabilities"], strict=True))
    assert chances[frozenset({"pand(a, b)", "a"})] == near(first)
    assert (sorted(found["modules"]), found["t"]) == (["a", "pand(a, b)"], 1)
    assert (found["birnbaum"]["c"], found["exact"]) == near((a - first, first + (a - first) / 4))


def test_closed_forms_come_from_the_parts_beside_a_graph():
    units = {f"{x}{i}": {"failure": f"l_{x}{i}", "repair": 1} for i in range(4) for x in "ab"}
    model = derive.Model(components=units, up=" and ".join(f"(a{i} or b{i})" for i in range(4)))
    result, values = model.solve("raw(a0)"), {f"l_{word}": 1 for word in units}
    pasted = derive.Model(definitions=dict(result.where), measures={"x": result.formula})
    rest = Fraction(3, 4) ** 3
    assert pasted.eval("x", **values).exact == (1 - rest / 2) / (1 - rest * 3 / 4)
    sums = "1 - point_birnbaum(a0) - point_birnbaum(a1), point_birnbaum(a0) + point_birnbaum(a1) + point_birnbaum(a2)"
    found = [model.eval(each, t=100, **values).approx for each in sums.split(", ")]
    assert found == near([1 - rest, 3 * rest / 2])


def test_more_cut_sets_than_a_word_can_count(run):
    text = f'top = "g"\n[gates]\ng = "{" and ".join(f"(a{i} or b{i})" for i in range(70))}"\n[events]\n'
    text += "".join(f"a{i} = {{ probability = 0.25 }}\nb{i} = {{ probability = 0.125 }}\n" for i in range(70))
    found = run("cuts", "model.toml", "--json", "--most", "2", model=text).json
    assert (found["count"], found["complete"]) == (2**70, False)
    assert found["probabilities"] == near([0.25**70, 0.25**70 / 2])
    assert (found["rare_event"], found["raw"]["b69"]) == near((0.375**70, 32 / 11))
    assert "of which the 100 likeliest are listed" in run("cuts", "model.toml").out
    with pytest.raises(derive.Unsolvable, match="minimal cut sets"):
        derive.load("model.toml").cuts()


def test_a_probability_in_t_needs_a_time_and_infinity_is_null(run):
    text = (
        'top = "g"\n[gates]\ng = "a and b"\n[events]\na = { probability = "t/10" }\nb = { probability = 0.5 }'
    )
    done = run("cuts", "model.toml", "--json", model=text)
    assert (done.json["count"], done.json["exact"]) == (1, None) and "depends on t" in done.err
    found = run("cuts", "model.toml", "--json", "--set", "t=2").json
    assert (found["raw"]["a"], found["rrw"]["a"], found["t"]) == (near(5), None, 2)
    assert derive.load("model.toml").solve("point_birnbaum(b)").formula == "t/10"


def test_a_file_keeps_its_own_raw():
    unit = {"components": {"a": {"failure": 1, "repair": 3}}, "up": "a"}
    assert derive.Model(**unit, definitions={"raw(x)": "2*x"}).eval("raw(3)").exact == 6
    assert derive.Model(**unit, parameters={"raw": 5}).eval("raw*raw(a)").exact == 20
