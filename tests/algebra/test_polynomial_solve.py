from itertools import permutations
from random import Random

import pytest

import derive
from benchmarks.families import complete, grid, priority
from derive.algebra.polynomials import fraction_free as polynomial_solve


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_minors_agree_with_elimination_in_fractions(seed, monkeypatch):
    random = Random(seed)
    n = random.randint(4, 6)
    edges = {(i, (i + 1) % n) for i in range(n)} | {
        edge for edge in permutations(range(n), 2) if random.random() < 0.4
    }
    rates = {
        f"{a} -> {b}": random.choice(["r{}", "(1 - p)*r{}", "r{}/p"]).format(i % 7)
        for i, (a, b) in enumerate(sorted(edges))
    }
    model = derive.Model(transitions=rates, down=[str(n - 1)])
    values = {word: f"{random.randint(1, 9)}/11" for word in model.parameters}
    monkeypatch.setattr(polynomial_solve, "_suits_minors", lambda rows, _: len(rows) > 1)
    for measure in ("availability", "mttf", "mdt", "reach_before(1, 2)", "visits(1)"):
        closed = derive.Model(
            definitions=dict(model.solve(measure).where),
            measures={"x": model.solve(measure).formula},
            parameters=values,
        )
        assert closed.eval("x").exact == model.eval(measure, **values).exact


@pytest.mark.parametrize(
    "chain", [complete(12), complete(20), priority(7), grid(15)], ids=lambda chain: chain.title
)
@pytest.mark.slow
def test_an_astronomical_closed_form_is_refused_with_the_way_on(chain, monkeypatch):
    monkeypatch.setattr(polynomial_solve, "MAX_TERMS", 20_000)
    with pytest.raises(
        derive.DeriveError,
        match=r"^model: availability: its closed form would have [^:]*derive eval.*--set.*leading",
    ):
        chain.model().solve("availability", form="lowest")
