"""Derivations that take a short way. Each tests its own steps, so these check the choice, and that the test can fail."""

import random
import re
from dataclasses import replace
from itertools import permutations

import pytest

import derive
from derive.derivation import derive_steps
from derive.derivation.finishing.abridging import abridged
from derive.derivation.finishing.naming import expressions_in
from derive.derivation.finishing.verification import verify
from derive.derivation.lumped import lumped
from derive.derivation.solving.arrays import matrix
from derive.derivation.steps import EVERY_STEP, Equation, Section, Step
from derive.language.expression import ONE, ZERO, call, name, node, walk
from derive.model.readers.catalogue import load_spec
from derive.model.readers.reader import read_table
from derive.solvers.results.numbers import evaluate, read_measure

MEASURES = ["unavailability", "mttf", "mdt"]


def graph(arrows, down):
    return read_table(
        {"transitions": {f"{a} -> {b}": rate for (a, b), rate in arrows.items()}, "down": [str(down)]}
    )


def both_ways(edges):
    return {pair: f"r_{pair[0]}{pair[1]}" for a, b in edges for pair in ((a, b), (b, a))}


def shown(spec, measures=MEASURES, **choices):
    return abridged(derive_steps(spec, measures, **choices), EVERY_STEP)


def kinds(derivation):
    return {step.kind for section in derivation.sections for step in section.steps}


SQUARES = {(i, i + 2): "a" for i in range(4)} | {(i + 2, i): "b" for i in range(4)}
SQUARES |= {(i, i + 1): "c" for i in (0, 2, 4)} | {(i + 1, i): "d" for i in (0, 2, 4)}
RING = {(i, (i + 1) % 6): f"r_{i}" for i in range(6)}
SHAPES = {
    "short line": (both_ways([(0, 1), (1, 2)]), 2, {"line_cuts", "sum_to_one"}),
    "line": (both_ways((i, i + 1) for i in range(7)), 7, {"line_cuts", "products", "crossings"}),
    "tree": (both_ways([(0, 1), (0, 2), (2, 3), (2, 4)]), 4, {"tree_cuts", "cramer"}),
    "lattice": (SQUARES, 5, {"reversible"}),
    "cycle": (RING | {(2, 0): "m", (1, 3): "k"}, 5, {"cycle_time", "attempts"}),
    "ring": (RING, 5, {"cycle_time", "crossings"}),
    "tangle": (SQUARES | {(5, 0): "m"}, 5, {"balance_matrix", "minors", "cramer"}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_way_suits_the_shape(shape):
    arrows, down, wanted = SHAPES[shape]
    found = kinds(shown(graph(arrows, down)))
    assert found >= wanted
    assert "substitute" not in found or shape == "short line"


def test_full_detail_gives_each_substitution():
    found = kinds(shown(graph(*SHAPES["line"][:2]), is_full=True))
    assert found >= {"kolmogorov", "balance", "substitute", "first_step"}


@pytest.mark.parametrize("seed", range(12))
def test_random_chains_are_derived_with_few_names_in_order(seed):
    rng = random.Random(seed)
    size = rng.randint(4, 7)
    pairs = {(i, (i + 1) % size) for i in range(size)} | set(
        rng.sample(list(permutations(range(size), 2)), size - 2)
    )
    times = ["a", "b", "2*a", *[{"after": "Erlang(2, c)"}] * (seed % 2)]
    derivation = shown(graph({pair: rng.choice(times) for pair in sorted(pairs)}, size - 1))
    steps = [step for section in derivation.sections for step in section.steps]
    defined = [x.left.value for step in steps for x in step.equations if x.relation == ":="]
    numbered = [each for each in defined if each not in derivation.names]
    assert len(numbered) <= 12
    for letter in {each[0] for each in numbered}:
        own = [int(each[2:]) for each in numbered if each[0] == letter]
        assert own == list(range(1, len(own) + 1))
    uses = [x.value for each in expressions_in(derivation.sections) for x in walk(each) if x.op == "name"]
    assert all(uses.count(each) > 1 for each in numbered)


def test_a_false_entry_of_a_matrix_fails_the_test():
    spec = graph({(0, 1): "a", (1, 0): "b"}, 1)
    a, b, row = name("a"), name("b"), matrix("stationary", [[call("stationary", x) for x in (ZERO, ONE)]])

    def tested(entry):
        balance = Equation(node("mul", (row, matrix("rate", [[-a, a], [entry, -b]]))), ZERO)
        return verify(spec, [Section("stationary", (Step("balance_matrix", (balance,)),))])

    assert tested(b).kind == "checks"
    with pytest.raises(derive.DeriveError, match="failed its test"):
        tested(2 * b)


@pytest.mark.parametrize("model", ["two-computer-maintenance", "two-computer-clock", "two-computer-race"])
def test_the_two_computers_are_symmetric(model):
    spec, measures = load_spec(model), ["unavailability", "failure_frequency", "passage(3, 9)"]
    merged = lumped(spec, [read_measure(spec, each) for each in measures])
    assert [each.members for each in merged.states] == [(0, 2), (1, 3), (4, 5), (6, 7), (8,)]
    for each in measures:
        assert evaluate(merged, each).approx == pytest.approx(evaluate(spec, each).approx, rel=1e-14)


def test_states_whose_clocks_age_differently_stay_apart():
    spec = load_spec("two-computer-clock")
    arrows = [
        replace(x, reset=frozenset({"due_B"})) if (x.source, x.target) == (6, 2) else x
        for x in spec.transitions
    ]
    uneven = replace(spec, transitions=tuple(arrows))
    assert lumped(uneven, []) is uneven


def test_a_matrix_that_does_not_fit_is_given_by_its_entries(tmp_path):
    arrows = {f"{a} -> {b}": rate for (a, b), rate in SHAPES["tangle"][0].items()}
    model = derive.Model(transitions=arrows, down=["5"])
    for columns in (1, 2):
        model.report(tmp_path / "a.tex", ["unavailability"], columns=columns)
        text = (tmp_path / "a.tex").read_text("utf-8")
        assert (r"\begin{pmatrix}" in text) == (columns == 1)
        assert len(re.findall(r"q_\{[0-5]{2}\} = ", text)) == (len(arrows) if columns == 2 else 0)


def test_dots_stand_only_for_states_that_are_numbered_in_order(tmp_path):
    names = ["0", "1", "2", "10", "4", "5"]
    arrows = {f"{a} -> {b}": f"r_{a}" for a, b in zip(names, [*names[1:], "0"], strict=True)}
    derive.Model(transitions=arrows, down=["5"]).report(tmp_path / "a.tex", ["availability"])
    assert r"\ldots" not in (tmp_path / "a.tex").read_text("utf-8")


def test_a_definition_that_may_be_negative_is_not_taken_as_positive():
    parameters = {"x": {"value": -1, "range": [-5, 5]}, "a": 2}
    model = derive.Model(parameters=parameters, definitions={"q": "x/a"}, measures={"m": "sqrt(x^2)"})
    result = model.solve("m")
    pasted = derive.Model(
        parameters=parameters, definitions=dict(result.where), measures={"m": result.formula}
    )
    assert pasted.eval("m").approx == 1
