"""The nested form, held against a dense solve in fractions and against lowest terms."""

import json
from dataclasses import replace
from fractions import Fraction
from itertools import permutations
from random import Random

import pytest
import sympy
from flint import fmpq_mat

import derive
from benchmarks.families import Chain, complete, grid, ladder, priority, repairman, ring
from derive.cli import main
from derive.derivation import results
from derive.language.expression import number, substitute
from derive.language.parser import parse
from derive.solvers.results import forms


def point_for(words):
    random = Random(1)
    return {word: Fraction(random.randint(1, 30), 31) for word in words}


def read_back(result, point):
    values = {word: number(each) for word, each in point.items()}
    for word, text in [*result.where, ("", result.formula)]:
        assert word not in values
        values[word] = substitute(parse(text), values)
    return values[""].value


def by_dense_solve(chain, point):
    balance = fmpq_mat(chain.size, chain.size)
    for (i, j), (multiple, word) in chain.rates.items():
        balance[j, i] += int(multiple * point[word] * 31)
        balance[i, i] -= int(multiple * point[word] * 31)
    for state in range(chain.size):
        balance[0, state] = 1
    shares = balance.solve(fmpq_mat(chain.size, 1, [1] + [0] * (chain.size - 1)))
    return 1 - sum(Fraction(str(shares[state, 0])) for state in chain.down)


def random_chain(seed):
    random = Random(seed)
    order = random.sample(range(size := random.randint(2, 8)), size)
    edges = {*zip(order, order[1:] + order[:1], strict=True)}
    edges |= {edge for edge in permutations(order, 2) if random.random() < 0.2}
    rates = {edge: (random.randint(1, 3), random.choice(["a1", "a_2", "b", "mu"])) for edge in sorted(edges)}
    return Chain(f"random {seed}", rates, random.sample(order, random.randint(1, size - 1)))


@pytest.mark.parametrize(
    "chain",
    [repairman(9), ladder(4), complete(9), priority(3), grid(3), ring(70), *map(random_chain, range(25))],
    ids=lambda chain: chain.title,
)
def test_both_routes_agree_with_a_dense_solve_and_subtract_nothing(chain):
    model, point = chain.model(), point_for(chain.parameters)
    for measure in ("availability", "1 - unavailability"):
        result = model.solve(measure, form="nested")
        assert result.form == "nested"
        assert "-" not in result.formula + "".join(text for _, text in result.where)
        assert read_back(result, point) == by_dense_solve(chain, point)


@pytest.mark.parametrize(
    "edges", [["0 -> 1", "1 -> 2", "2 -> 1"], ["0 -> 1", "0 -> 2"], ["0 -> 1", "1 -> 0", "2 -> 1"]], ids=str
)
def test_a_chain_that_is_not_irreducible(edges):
    model = derive.Model(transitions={edge: f"r{i}" for i, edge in enumerate(edges)}, down=["1"])
    point = point_for(model.parameters)
    assert (
        read_back(model.solve("availability", "nested"), point) == model.eval("availability", **point).exact
    )


@pytest.mark.parametrize(
    "measure",
    ["mttf", "mdt", "ttf_variance", "diff(mttf, mu)", "if(mu > lam, mut, mdt)", "at(mtbf, mu, 2*lam)"],
)
def test_other_measures_have_the_value_and_the_conditions_of_lowest_terms(measure):
    rates = {"a -> b": "c*lam", "a -> z": "(1 - c)*lam", "b -> z": "lam", "b -> a": "mu", "z -> b": "mu"}
    model = derive.Model(transitions=rates, down=["z"])
    nested, lowest = (model.solve(measure, form) for form in ("nested", "lowest"))
    assert (nested.form, lowest.form) == ("nested", "lowest")
    assert nested.conditions == lowest.conditions == ["c < 1"]
    point = {
        sympy.Symbol(x, positive=True): sympy.Rational(y) for x, y in point_for(model.parameters).items()
    }
    assert nested.expr.subs(point) == lowest.expr.subs(point)


def test_a_matrix_exponential_comes_in_lowest_terms():
    assert repairman(2).model().solve("reliability", form="nested").form == "lowest"


def test_an_unknown_form_is_refused():
    with pytest.raises(derive.DeriveError, match="auto, lowest and nested"):
        repairman(2).model().solve("mttf", form="short")


def test_auto_is_nested_only_where_lowest_terms_are_long():
    assert complete(4).model().solve("availability").form == "lowest"
    result = complete(9).model().solve("availability")
    assert result.form == "nested" and result.value is None
    assert "not in lowest terms" in repr(result)
    assert len(result.latex()) < 20_000 and result.expr.is_Mul


def test_auto_keeps_lowest_terms_where_a_trial_shows_that_they_are_short(monkeypatch):
    monkeypatch.setattr(forms, "QUICK", 1)
    assert grid(2).model().solve("availability").form == "lowest"


def test_a_deep_form_pastes_back_as_definitions():
    chain = ring(130)
    result, point = chain.model().solve("availability", "nested"), point_for(chain.parameters)
    values = {word: str(each) for word, each in point.items()}
    pasted = derive.Model(definitions=dict(result.where), measures={"x": result.formula}, parameters=values)
    afresh = derive.Model._of(replace(pasted._spec))  # as in the process of a sweep
    assert afresh.eval("x").exact == chain.model().eval("availability", **point).exact


def test_the_command(capsys):
    assert main(["solve", "hot-standby", "-m", "mttf", "--form", "nested", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["measures"]["mttf"]["form"] == "nested"


@pytest.mark.parametrize("lang", ["en", "ru", "uk"])
def test_an_appendix_prints_the_definitions_or_counts_them(lang, tmp_path, monkeypatch):
    monkeypatch.setattr(forms, "_is_slow", lambda rows, keep: True)
    model, path = ladder(3).model(), tmp_path / "appendix.tex"
    model.report(path, ["availability"], lang=lang, detail="full")
    assert "a_{1} &=" in path.read_text("utf-8")
    monkeypatch.setattr(results, "MOST_DEFINITIONS", 0)
    model.report(path, ["availability"], lang=lang, detail="full")
    hint = {"en": "the nested form", "ru": "во вложенной форме", "uk": "вкладену форму"}[lang]
    assert hint in path.read_text("utf-8") and "a_{1}" not in path.read_text("utf-8")
