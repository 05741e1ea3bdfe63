"""Proofs over a region are held against its points, and its points against its inequalities."""

from fractions import Fraction
from itertools import islice
from random import Random

import pytest

from derive.algebra.symbolic.positivity import Proof
from derive.algebra.validity.points import magnitude, random_points
from derive.algebra.validity.region import Range, Region
from derive.algebra.validity.trial import is_zero, plan
from derive.language.parser import parse

RANGES = {
    "x": Range(),
    "y": Range(),
    "p": Range(Fraction(0), Fraction(1)),
    "n": Range(Fraction(2), None, True),
    "z": Range(None),
}


def region(*assumed):
    return Region(RANGES).where(*map(parse, assumed))


@pytest.mark.parametrize(
    ("assumed", "formula", "sign"),
    [
        ([], "1 - p^2", 1),
        ([], "n - 1", 1),
        ([], "n - 2", None),  # a whole number reaches its end
        ([], "z", None),
        ([], "exp(-x) - 1", -1),
        ([], "p^n - 1", -1),
        (["x > y"], "x^2 - y^2", 1),
        (["x >= y"], "x - y", None),
        (["x > 8760", "y < 1/x"], "1 - 8760*y", 1),
        (["z > x"], "z", 1),
        (["x + p = 1"], "1 - x", 1),
    ],
)
def test_signs(assumed, formula, sign):
    assert region(*assumed).sign(parse(formula)) == sign


def test_an_end_that_is_reached_gives_a_weaker_proof():
    assert region().prove(parse("n - 2")) is region("x >= y").prove(parse("x - y")) is Proof.NOT_NEGATIVE
    assert region().prove(parse("if(n = 2, -1, 1)")) is Proof.NONE


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_no_point_contradicts_a_proof(seed):
    random = Random(seed)

    def linear():
        terms = [
            f"{random.choice([1, 2, 8760, 1e-6])}*{each}" for each in random.sample([*RANGES, "1", "x*y"], 3)
        ]
        return f"{terms[0]} - {terms[1]} {random.choice('+-')} {terms[2]}"

    assumed = [f"{linear()} > 0" for _ in range(2)]
    space = region(*assumed)
    points = list(islice(random_points(space, {}, seed, wide=True), 15))
    assert not (space.is_empty and points)
    for formula in map(parse, [*(each[:-4] for each in assumed), *(linear() for _ in range(10))]):
        if sign := space.sign(formula):
            assert all(magnitude(formula, each) * sign > 0 for each in points)


def test_every_piece_gets_points():
    trial = plan(region(), [parse("min(x, 1e7) + if(n = 40, y, 0)")], {}, 300)
    seen = {(each["x"].value > 10**7, each["n"].value == 40) for each in trial.points}
    assert (len(seen), trial.doubt) == (4, "")


def test_every_exponential_is_somewhere_of_a_size_that_shows():
    trial = plan(region(), [parse("exp(-8760*x) + exp(-3e-9*x*y)")], {}, 100, is_slow=True)
    for exponent in map(parse, ["8760*x", "3e-9*x*y"]):
        assert any(0.04 < magnitude(exponent, each) < 25 for each in trial.points)


@pytest.mark.parametrize(
    "formula", ["floor(x)", "integral(max(u^2 - x*u + y, 0), u, 0, 1)", "if(exp(x) = 3*y*x^y, 0, 1)"]
)
def test_pieces_that_are_not_known_are_a_doubt(formula):
    assert plan(region(), [parse(formula)], {}, 300).doubt


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sin(x)^2 + cos(x)^2 - 1", True),
        ("2*exp(-8760*x) - exp(-17520*x)", False),
        ("max(x, 1e5) - 1e5", False),
        ("max(p, 1) - 1", True),
        ("sqrt(x^2 - 2000*x + 1e6) + x - 1000", False),
        ("sin(x)^2 + cos(x)^2 - 1 + exp(-1e5)", None),
    ],
)
def test_zero_has_three_answers(formula, expected):
    assert is_zero(region(), parse(formula)) is expected
