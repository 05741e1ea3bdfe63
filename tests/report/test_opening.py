"""What a report opens with is complete, true of its model, and not repeated."""

import re

import pytest

from derive.derivation.quantities import quantity_of
from derive.language.parser import parse
from derive.model.readers.reader import read_table
from derive.report.compose import compose
from derive.report.document import Display, Figure, Heading, Paragraph, Table
from derive.report.prose import Link, Math
from derive.report.style import Style
from derive.study.appendix import chapters

UNIT = {
    "parameters": {"lambda": 0.25, "mu": 2},
    "transitions": {"ok -> bad": "lambda", "bad -> ok": "mu"},
    "up": ["ok"],
}
POOL = {
    "down": "x > m",
    "constants": {"m": 1},
    "parameters": {"lambda": 1, "mu": 3},
    "variables": {"x": {"max": "m + 1", "initial": 1}},
    "rules": [
        {"when": "x <= m", "rate": "lambda", "set": {"x": "x + 1"}},
        {"when": "x > 0", "rate": "mu", "set": {"x": "x - 1"}},
    ],
}
LASTING, MENDED = {"failure": 1}, {"failure": 1, "repair": 4}


def blocks(table, *measures, lang="en"):
    return compose(chapters(read_table(table), measures), Style(lang=lang)).blocks


def spelled(text):
    parts = (x.latex if isinstance(x, Math) else f"({x.number})" if isinstance(x, Link) else x for x in text)
    return "".join(parts).replace("\u00a0", " ")


def prose(found):
    return " ".join(spelled(each.text) for each in found if isinstance(each, Paragraph))


def tables(found):
    return {
        spelled(x.caption): [list(map(spelled, row)) for row in x.rows] for x in found if isinstance(x, Table)
    }


def equations(found):
    formulas = (x for each in found if isinstance(each, Display) for x in each.formulas)
    return {f"({x.number})": " ".join((x.left, *x.lines)).strip() for x in formulas}


def test_the_results_come_first_and_cite_their_equations():
    found = blocks(UNIT, "availability", "mttf", "mdt")
    assert spelled([x for x in found if isinstance(x, Heading)][1].text) == "Results and assumptions"
    rows = tables(found)["Results."]
    assert [row[2] for row in rows] == [r"8/9 \approx 0.88889", "4", "0.5"]
    for _, symbol, _, number in rows:
        assert f"{symbol} =" in equations(found)[number.split()[-1]]
    assert "0.88889" not in prose(found)


def test_a_result_that_the_steps_already_give_is_still_listed():
    table = {**UNIT, "parameters": {"lambda": {}, "mu": {}}}
    found = blocks(table, "stationary(ok)", "stationary(bad)", "passage(ok, bad)")
    assert [row[1] for row in tables(found)["Results."]] == ["p_{0}", "p_{1}", "T_{0}"]


def test_two_results_are_a_sentence_even_with_no_values():
    found = blocks({**UNIT, "parameters": {"lambda": {}, "mu": {}}}, "availability", "mttf")
    assert not tables(found)
    assert len(re.findall(r"is given by equations? \(\d+\)", prose(found))) == 2


@pytest.mark.parametrize(
    ("formula", "text"),
    [("1/3", "0.33333"), ("1 - 1/81000", "0.99998765"), ("1/81000", "1.2346e-5"), ("1/8", "0.125")],
)
def test_digits(formula, text):
    found = quantity_of(read_table(UNIT), parse(formula))
    assert found.text == text
    assert (found.exact is None) == (formula != "1/3")


@pytest.mark.parametrize("size", [1, 80])
def test_rules_are_stated_however_large_the_graph(size):
    found = blocks({**POOL, "constants": {"m": size}}, "stationary(x = 0)")
    assert tables(found)["The rules."] == [
        [r"x \le m", r"\lambda", r"x \to x + 1"],
        ["x > 0", r"\mu", r"x \to x - 1"],
    ]
    for words in (f"runs from 0 to {size + 1}", "starts with x at 1", "down when x > m"):
        assert words in prose(found)
    assert any(isinstance(each, Figure) for each in found) == (size == 1)


@pytest.mark.parametrize(
    ("parts", "more", "said", "unsaid"),
    [
        (
            (LASTING, LASTING),
            {},
            ["Nothing is repaired", "independent of each other"],
            ["crew", "repaired ind"],
        ),
        ((LASTING, MENDED), {}, ["no repair of a", "No unit waits"], ["Nothing is repaired"]),
        ((MENDED, MENDED), {"repair": {"crews": 1}}, ["crews is 1", "priority is a, b"], ["independent"]),
        ((LASTING, {"failure": "Weibull(2, 1)"}), {}, ["Those given by a rate"], ["Markov chain."]),
    ],
)
def test_the_assumptions_are_those_of_the_model(parts, more, said, unsaid):
    found = blocks({"up": "a or b", "components": dict(zip("ab", parts, strict=True)), **more}, "mttf")
    opening = prose(found[: [i for i, x in enumerate(found) if isinstance(x, Heading)][2]])
    assert [each for each in said if each not in opening] == []
    assert [each for each in unsaid if each in opening] == []
    assert all(len(rows) > 1 for rows in tables(found).values())


def test_a_definition_is_printed_once():
    table = {**POOL, "constants": {}, "down": "x > 1", "definitions": {"rho": "lambda/mu"}}
    table |= {"variables": {"x": {"max": "inf"}}, "measures": {"L": "expected(x)"}}
    table["rules"] = [{"rate": "lambda", "set": {"x": "x + 1"}}, POOL["rules"][1]]
    found = blocks(table, "L")
    assert r"\rho = \lambda/\mu" in prose(found)
    assert any(r"\rho" in each for each in equations(found).values())
    assert not any(each.startswith(r"\rho =") for each in equations(found).values())


@pytest.mark.parametrize("lang", ["en", "ru", "uk"])
def test_a_graph_that_the_user_wrote_is_shown_once_with_its_classes(lang):
    spokes = {f"hub -> {x}": "lambda" for x in "abc"} | {f"{x} -> hub": "mu" for x in "abc"}
    found = blocks({"transitions": spokes, "up": ["hub"]}, "availability", lang=lang)
    [rows] = tables(found).values()
    assert [row[-1] for row in rows] == ["S_{(0)}", *["S_{(1)}"] * 3]
    assert [len(each.drawing.nodes) for each in found if isinstance(each, Figure)] == [4]


@pytest.mark.parametrize(
    ("formula", "sides"), [("(z*b + a)/(z + a)", 2), ("(z*b + z*z)/z", 3)], ids=["reordered", "cancelled"]
)
def test_a_users_formula_stands_once_and_is_not_followed_by_itself_in_another_order(formula, sides):
    found = blocks({"parameters": {"a": 1, "b": 2, "z": 3}, "measures": {"c": formula}}, "c")
    (printed,) = equations(found).values()
    assert len(printed.split("=")) == sides
    assert "z b" in printed
    assert "z b" not in prose(found) + str(tables(found))


@pytest.mark.parametrize(
    "leak", [{"nu": 0}, {"nu": {"value": 1, "range": [0, 1]}}], ids=["no rate", "full coverage"]
)
def test_values_outside_a_formulas_conditions_are_not_credited_to_it(leak):
    arrows = {"o -> a": "lambda", "a -> o": "mu", "a -> d": "lambda", "d -> o": "mu"}
    arrows["a -> z"] = "1 - nu" if leak["nu"] else "nu"
    table = {"parameters": {"lambda": 1, "mu": 2, **leak}, "transitions": arrows, "down": ["d"]}
    said = prose(blocks(table, "availability", "mttf"))
    assert said.count("which the given values do not meet") == 2
    assert "by equation" not in said
    assert "is 4." in said  # (2*lambda + mu)/lambda^2, where the formula is infinite


def test_a_formula_that_holds_at_the_end_of_a_range_is_credited():
    arrows = {"ok -> bad": "lambda + nu", "bad -> ok": "mu"}
    table = {**UNIT, "parameters": {"lambda": 1, "mu": 2, "nu": 0}, "transitions": arrows}
    said = prose(blocks(table, "mttf"))
    assert "by equation" in said and "do not meet" not in said


def test_the_generators_entries_leave_their_letter_to_the_users_rates():
    rules = [
        {"when": "a < 2", "rate": "(2 - a)*q01", "set": {"a": "a + 1"}},
        {"when": "b < 2", "rate": "(2 - b)*q10", "set": {"b": "b + 1"}},
        {"when": "a > 0", "rate": "mu", "set": {"a": "a - 1"}},
        {"when": "b > 0 and a = 0", "rate": "nu", "set": {"b": "b - 1"}},
    ]
    table = {"up": "a + b < 3", "variables": {"a": {"max": 2}, "b": {"max": 2}}, "rules": rules}
    entries = equations(blocks(table, "unavailability"))["(1)"]
    assert set(re.findall(r"q_\{\d+\}", entries)) == {"q_{01}", "q_{10}"}
    assert "_{03} =" in entries and "tilde" not in entries


def test_a_leading_term_says_that_it_fails_at_the_models_values():
    arrows = {"a -> b": "l", "b -> a": "m", "b -> c": "l", "c -> a": "k"}
    table = {"parameters": {"l": 0.001, "m": 1, "k": 0}, "transitions": arrows, "down": ["c"]}
    assert "needs k > 0, which the given values do not" in prose(blocks(table, "leading(unavailability, l)"))


def test_a_trees_value_is_not_credited_to_a_quotient_of_zeros():
    events = {"a": {"failure": "l", "repair": "m"}, "b": {"probability": 0.5}}
    table = {"top": "g", "parameters": {"l": 0, "m": 0}, "gates": {"g": "a or b"}, "events": events}
    said = prose(blocks(table, "unavailability"))
    assert "which the given values do not meet" in said and "by equation" not in said
