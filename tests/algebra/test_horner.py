from random import Random

import pytest

from derive.algebra.polynomials.factoring import factorise
from derive.algebra.polynomials.horner import Monomials
from derive.algebra.symbolic.field import SymbolicField
from derive.language.expression import add


@pytest.mark.parametrize("seed", range(6))
def test_a_polynomial_multiplies_out_to_itself(seed):
    random, field = Random(seed), SymbolicField("abcdefghijkl"[: 2 + 2 * seed])
    width, scales = len(field.ring.variables) - 1, [1, 1, 2, 10**5000]
    terms = {(0, *random.choices([0, 0, 1, 2, 11], k=width)): random.choice(scales) for _ in range(60)}
    positive = field.ring.context.from_dict(terms)
    mixed = field.ring.context.from_dict({key: x * random.choice([1, -1]) for key, x in terms.items()})
    assert field.of(Monomials(field.ring).collected(positive)).top == positive
    assert field.of(add(Monomials(field.ring).terms(mixed))).top == mixed


@pytest.mark.parametrize("times", [60, 61])
def test_a_high_power_of_two_terms_is_found_even_where_nothing_else_is_sought(times):
    _, p, q = SymbolicField("pq").ring.context.gens()
    for base in (p - 1, 2 * p + 3 * q, 3 * p - 2 * q):
        assert factorise(base**times, most_terms=10) == (1, [(base, times)])
    assert factorise((p - 1) ** times + p, most_terms=10) == (1, [((p - 1) ** times + p, 1)])
