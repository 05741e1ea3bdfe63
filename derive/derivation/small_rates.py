"""Which parameters a person would take as small."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

from derive.language.expression import Expr, name
from derive.model.scope import scope_of
from derive.model.spec import Spec
from derive.solvers.results.numbers import point_of, value_of_formula

FAILURE_RATES = ("failure", "hidden", "standby")
WIDE_GAP = 10  # the ratio between the slowest of the fast rates and the fastest of the slow ones


def choices_of_small(spec: Spec) -> list[tuple[Expr, ...]]:
    """The likeliest first: the failure rates of components, the rates below the widest gap, and all rates beside laws."""
    given = (each.given.get(key) for each in spec.components.values() for key in FAILURE_RATES)
    failures, rates = _rates(spec, given), _rates(spec, (each.rate for each in spec.transitions))
    ordered = sorted(rates.values())
    gap, limit = max(((high / low, high) for low, high in pairwise(ordered)), default=(1, 0))
    slow = [word for word, value in rates.items() if value < limit and gap >= WIDE_GAP]
    choices = (failures, slow, () if spec.is_markov else rates)
    return list(dict.fromkeys(tuple(map(name, each)) for each in choices if each))


def _rates(spec: Spec, formulas: Iterable[Expr | None]) -> dict[str, float]:
    """The parameters that multiply these rates, other than shares and counts, with their values."""
    scope, point = scope_of(spec), point_of(spec, {})
    words = {word for each in set(formulas) if each for word in _multipliers(scope.formula(each))}
    values = {
        word: value_of_formula(point[word], point, 3).approx
        for word, each in spec.parameters.items()
        if word in words and word in point and each.high is None and not each.integer
    }
    return {word: value for word, value in values.items() if value > 0}


def _multipliers(rate: Expr) -> Iterator[str]:
    if rate.op == "name":
        yield rate.value
    elif rate.op in ("add", "mul", "div") and all(each.op != "neg" for each in rate.args):
        for each in rate.args[: 1 if rate.op == "div" else None]:
            yield from _multipliers(each)
