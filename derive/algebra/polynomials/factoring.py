"""Factoring polynomials, with an effort that falls as they grow."""

from __future__ import annotations

from contextlib import nullcontext
from functools import reduce
from itertools import compress, count

from derive.algebra.polynomials.rational import Polynomial, coefficients, factors_with_multiplicity
from derive.progress import stage

FACTOR_TERMS = 20_000  # beyond this only monomials are taken out
QUICK_TERMS = 50  # so few are factored in less time than it takes to say so
Factors = tuple[int, list[tuple[Polynomial, int]]]


def factorise(
    polynomial: Polynomial, thorough: bool = False, hasty: bool = False, most_terms: int = FACTOR_TERMS
) -> Factors:
    """Irreducible factors where that is cheap; for large polynomials, the monomial and the rest.

    `hasty` looks only for what one gcd can show.
    """
    common = polynomial.term_content()
    if polynomial.leading_coefficient() < 0:
        common = -common
    rest = polynomial if common.is_one() else polynomial / common
    context = polynomial.context()
    degrees = () if common.is_constant() else common.degrees()
    factors = [(context.gen(i), int(degrees[i])) for i in compress(count(), degrees)]
    if len(rest) > QUICK_TERMS and (base := _linear_root(rest)):
        factors.append((base, len(rest) - 1))
    elif len(rest) > 1:
        worthwhile = (thorough or len(rest) <= most_terms) and rest.total_degree() > 1
        if hasty and worthwhile and (len(rest) < 4 or 1 not in rest.degrees()):
            worthwhile = False
        with stage("Factoring") if len(rest) > QUICK_TERMS or thorough else nullcontext():
            factors += irreducible_factors(rest) if worthwhile else [(rest, 1)]
    return int(common.leading_coefficient()), factors


def irreducible_factors(primitive: Polynomial) -> list[tuple[Polynomial, int]]:
    """Factor a polynomial with no monomial factor. A homogeneous one is far quicker with a variable set to 1."""
    degrees = primitive.degrees()
    if 1 in degrees:
        # a·x + b can only have the factors that a and b share.
        slope = primitive.derivative(x := degrees.index(1))
        common = slope if len(slope) == 1 else slope.gcd(primitive - slope * primitive.context().gen(x))
        if len(common) == 1:
            return [(primitive, 1)]
        return [(primitive / common, 1), *irreducible_factors(common)]
    if max(degrees) < 4 or len({sum(each) for each in primitive.monoms()}) > 1:
        return factors_with_multiplicity(primitive)
    if sum(each > 0 for each in degrees) > 2 and _is_surely_irreducible(primitive):
        return [(primitive, 1)]
    # FLINT is quickest when the first variable, which is s in a transform, stays.
    dropped = max(range(len(degrees)), key=lambda i: (degrees[i], i))
    found = []
    factors = factors_with_multiplicity(primitive.subs({dropped: 1}))
    if [times for _, times in factors] == [1]:
        return [(primitive, 1)]
    for factor, times in factors:
        degree = factor.total_degree()
        restored = primitive.context().from_dict(
            {(*each[:dropped], degree - sum(each), *each[dropped + 1 :]): c for each, c in factor.terms()}
        )
        found.append((restored if restored.leading_coefficient() > 0 else -restored, int(times)))
    return found


def _linear_root(primitive: Polynomial) -> Polynomial | None:
    """The two terms of which it is a power, as of 1 - p in a long run of trials. FLINT is slow to find them."""
    times = len(primitive) - 1
    if primitive.total_degree() != times:
        return None
    first, second = (primitive.monomial(i) for i in (0, times))
    if any(each not in (0, times) for each in (*first, *second)):
        return None
    high, low = primitive.coefficient(0), primitive.coefficient(times)
    a, b = abs(high).root(times), abs(low).root(times) * (1 if primitive.coefficient(1) > 0 else -1)
    base = primitive.context().from_dict(
        {tuple(x // times for x in first): a, tuple(x // times for x in second): b}
    )
    return base if base**times == primitive else None


def _is_surely_irreducible(polynomial: Polynomial) -> bool:
    """A factorisation would survive putting numbers in for all variables but one."""
    degrees = polynomial.degrees()
    kept = next(i for i, degree in enumerate(degrees) if degree > 0)
    image = polynomial.subs({i: 3 + 2 * i for i, degree in enumerate(degrees) if degree > 0 and i != kept})
    if image.degrees()[kept] < degrees[kept] or [times for _, times in factors_with_multiplicity(image)] != [
        1
    ]:
        return False
    return bool(reduce(lambda a, b: a.gcd(b), coefficients(polynomial, kept).values()).is_constant())
