"""Approximations in derivations, and the leading terms that stand in for formulas too long to print."""

from dataclasses import replace

import pytest

import derive
from derive.derivation import derive_steps
from derive.derivation.behaviour import approximation_section
from derive.derivation.finishing.verification import verify
from derive.derivation.small_rates import choices_of_small
from derive.derivation.workspace import Workspace
from derive.language.text import to_text


def one_crew(failure):
    return derive.Model(
        up="(c0 or c1) and (c2 or c3) and (c4 or c5)",
        parameters={f"l{i}": failure * (i + 1) for i in range(6)} | {f"m{i}": 1 + i / 8 for i in range(6)},
        components={f"c{i}": {"failure": f"l{i}", "repair": f"m{i}"} for i in range(6)},
        repair={"crews": 1},
    )


def steps_of(model, *measures):
    sections = derive_steps(model._spec, measures).sections
    return [{step.kind: step for step in each.steps} for each in sections if each.kind == "result"]


def test_a_long_formula_gives_way_to_its_leading_term():
    model = one_crew(1e-5)
    available, unavailable, mttf = steps_of(model, "availability", "unavailability", "mttf")
    assert list(available)[-4:] == ["too_long", "leading", "too_low", "value"]
    assert list(unavailable)[-3:] == ["too_long", "leading_above", "value"]
    # Each pair fails when one unit does so during the other's repair.
    by_hand = 1 / sum(1e-10 * (i + 1) * (i + 2) * (8 / (8 + i) + 8 / (9 + i)) for i in (0, 2, 4))
    term = to_text(mttf["leading"].equations[0].right)
    assert term.startswith("1/(l0*l1/m") and model.eval(term).approx == pytest.approx(by_hand)
    error = 100 * (by_hand / model.eval("mttf").approx - 1)
    assert float(mttf["too_high"].values["error"].text) == pytest.approx(error, rel=0.01)


def test_a_poor_term_is_not_offered():
    [mttf] = steps_of(one_crew(0.25), "mttf")
    assert "leading" not in mttf and "value" in mttf


def test_small_rates_lie_below_the_widest_gap():
    transitions = {"a -> b": "n*p*x", "a -> c": "(1 - p)*y", "b -> a": "u", "c -> a": "v + 1/T"}
    parameters = {"x": 1e-4, "y": 1e-3, "u": 1, "v": 5, "T": 1e-3}
    parameters |= {"p": {"value": 1e-3, "range": [0, 1]}, "n": {"value": 2, "integer": True}}
    model = derive.Model(transitions=transitions, parameters=parameters, down=["c"])
    assert [list(map(to_text, each)) for each in choices_of_small(model._spec)] == [["x", "y"]]


def approximation(interval):
    model = derive.Model(
        up="v",
        parameters={"a": 1e-6, "b": 2e-6, "T": interval, "R": 8},
        components={"v": {"hidden": "a", "failure": "b", "repair": "1/R", "test": "T"}},
    )
    workspace = Workspace(model._spec)
    return model._spec, approximation_section(
        workspace, workspace.solver.scope.written("leading(pfd(T), a, b)")
    )


def test_exponentials_that_have_died_out_are_dropped():
    spec, section = approximation(87600)
    [equation] = section.steps[0].equations
    assert to_text(equation.right) == "a*T/2 + b*R"
    assert list(map(to_text, section.steps[0].values["large"])) == ["T/R"]
    assert verify(spec, [section]).steps[-1].kind == "abridged"
    wrong = replace(section.steps[0], equations=(replace(equation, unabridged=equation.right),))
    with pytest.raises(derive.Unsolvable, match="failed its test"):
        verify(spec, [replace(section, steps=(wrong,))])


def test_exponentials_that_count_are_kept():
    assert "exp(-T/R)" in to_text(approximation(24)[1].steps[0].equations[0].right)
