from dataclasses import replace
from random import Random

import pytest

import derive
from derive.derivation import derive_steps
from derive.derivation.finishing.verification import verify
from tests.reference import model_of, random_graph
from tests.solvers.test_timed import random_timed

MEASURES = ["availability", "mttf", "ttf_variance", "failure_frequency", "absorption(down)", "steps(0, down)"]
MEASURES += ["visits(0)", "embedded(0)", "recurrence(0)", "sojourn(0)", "jump(0, 1)", "2*stationary(1) + 1"]


@pytest.mark.parametrize("seed", range(16))
def test_every_step_for_a_random_graph_passes_its_test(seed):
    rng = Random(seed)
    size = rng.randint(2, 6)
    graph = random_graph(rng, size, 0.3, list("abcde"), connected=seed % 2 == 0, loops=seed % 4 == 1)
    derivation = derive_steps(model_of(graph, size, down=[size - 1])._spec, MEASURES)
    assert [each.kind for each in derivation.sections].count("result") == len(MEASURES)
    assert derivation.sections[-1].steps[0].values["count"] > len(MEASURES)


def test_a_fault_in_any_one_equation_is_caught():
    spec = derive.load("unreliable-queue")._spec
    sections = derive_steps(spec, ["Q", "mttf"]).sections
    spoiled = 0
    for section in sections:
        for step in section.steps:
            for equation in step.equations:
                wrong = replace(equation, right=equation.right * (10**20 + 1) / 10**20)
                with pytest.raises(derive.Unsolvable, match="failed its test"):
                    verify(spec, [replace(section, steps=(replace(step, equations=(wrong,)),))])
                spoiled += 1
    assert spoiled > 20


def test_steps_are_tested_where_the_conditions_hold():
    transitions = {"a -> b": "(n - 40)*x", "b -> c": "y - x"}
    model = derive.Model(transitions=transitions, initial={"a": "p", "b": "q"}, down=["c"])
    assert model.solve("mttf").steps[-1].kind == "tested"


TIMED_MEASURES = ["availability", "mttf", "failure_frequency", "recurrence(0)", "stationary(1)"]
TIMED_LAWS = ["Deterministic(T)", "Erlang(2, 3)", "Min(Exponential(1), Deterministic(T))"]


def steps_of(derivation):
    return [step for section in derivation.sections for step in section.steps]


@pytest.mark.parametrize("method", ["embedded", "topological"])
@pytest.mark.parametrize("seed", range(9))
@pytest.mark.slow
def test_every_step_for_a_random_timed_model_passes_its_test(seed, method):
    is_clock = seed > 2
    keys = random_timed(Random(seed), TIMED_LAWS[seed % (2 if is_clock else 3)], is_clock)
    derivation = derive_steps(derive.Model(**keys)._spec, TIMED_MEASURES, method=method)
    kinds = {step.kind for step in steps_of(derivation)}
    assert {"time_share", "tested"} <= kinds
    assert ("state_weights" in kinds) == (method == "topological")


@pytest.mark.parametrize("seed", range(8))
def test_paths_and_loops_of_a_random_markov_graph_pass_their_test(seed):
    rng = Random(seed)
    size = rng.randint(2, 5)
    graph = random_graph(rng, size, 0.3, list("abc"), connected=True, loops=seed % 2 == 1)
    derivation = derive_steps(model_of(graph, size, down=[size - 1])._spec, MEASURES, method="topological")
    assert "paths" in {step.kind for step in steps_of(derivation)}
