"""Minimal cut sets, the least failures that take a system of components down, and each component's importance."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from derive.algebra.linear.graph import closed_classes
from derive.algebra.structure.conditions import FALSE, TRUE, is_coherent, restricted
from derive.errors import InputError, MissingValue, Unsolvable
from derive.language.expression import TIME, Expr, call, node, walk
from derive.model.scope import scope_of
from derive.model.spec import Spec
from derive.numeric.digits import error_of, supported_number
from derive.solvers.parts import critical, on_the_graph, ranges_of
from derive.solvers.results.numbers import about_measure, evaluate, point_of, value_of

MOST_CUTS = 10_000
# A component's first, second, … failed unit, so that more failures are a superset.
Cut = frozenset[tuple[str, int]]


def minimal_cuts(spec: Spec, order: int | None = None) -> list[dict[str, int]]:
    """Each as the number of failed units by component, the smallest first; with `order`, only up to so many units."""
    _require_counts(spec)
    if spec.structure is None:
        raise InputError(f"{spec.origin}: cut sets need [components], and a condition for up or down.")
    ranges, position = ranges_of(spec), {word: i for i, word in enumerate(spec.variables)}
    up = restricted(spec.structure, {}, ranges)
    is_plainly_coherent = is_coherent(up, ranges)

    @cache
    def cuts(condition: Expr) -> frozenset[Cut]:
        if condition in (TRUE, FALSE):
            return frozenset([frozenset()] if condition is FALSE else [])
        word = next((each.value for each in walk(condition) if each.op == "variable"), "")
        if word not in spec.components:
            raise Unsolvable(
                f"{spec.origin}: its condition for being up uses more than the numbers of working units."
            )
        low, high = ranges[word]
        found, before = set[Cut](), frozenset[Cut]()
        for failed in range(high - low + 1):
            now = cuts(restricted(condition, {word: high - failed}, ranges))
            if not is_plainly_coherent and not all(
                any(other <= each for other in now) for each in before - now
            ):
                raise Unsolvable(
                    f"{spec.origin}: a failure of {word} can bring the system up, so it has no cut sets. "
                    f"For cut sets on the safe side, no longer ask that {word} works where the system is down."
                )
            units = {(word, k) for k in range(failed)}
            found |= {each | units for each in now - before if order is None or len(each) + failed <= order}
            before = now
        if len(found) > MOST_CUTS:
            raise Unsolvable(
                f"{spec.origin}: it has more than {MOST_CUTS:,} minimal cut sets. Limit their size, as in --order 3."
            )
        return frozenset(found)

    listed = (sorted(each, key=lambda unit: position[unit[0]]) for each in cuts(up))
    ordered = sorted(listed, key=lambda units: (len(units), [position[word] for word, _ in units]))
    return [dict(Counter(word for word, _ in units)) for units in ordered]


class Importance(NamedTuple):
    birnbaum: dict[str, float]
    time: float | None  # None for the long run


def importance(spec: Spec) -> Importance:
    """For the long run; or at the model's t if some component is never repaired, and so ends up failed."""
    _require_counts(spec)
    with about_measure(spec, "birnbaum"):
        lost = [word for part in spec.parts or [spec] for word in _never_repaired(spec, part)]
        if lost and TIME.value not in (*spec.defaults, *spec.settings):
            raise MissingValue(
                f"{lost[0]} is never repaired, so it needs a time. Give one, as in --set t=8760."
            )
        found = {}
        for word in spec.components:
            model, measure = spec, call("birnbaum", node("text", (), word))
            if lost and spec.parts:
                model, measure = replace(spec, structure=critical(spec, word)), call("point_availability")
            elif lost:
                measure = call("transient", *on_the_graph(spec, measure).args)
            value = value_of(model, measure, point_of(spec, {}))
            found[word] = supported_number(value.approx, error_of(value)) if value.error else value.approx
    return Importance(found, evaluate(spec, TIME.value).approx if lost else None)


def _require_counts(spec: Spec) -> None:
    if spec.is_general and spec.components:
        raise InputError(
            f"{spec.origin}: this needs the numbers of units. Give each constant a value with --set."
        )


def _never_repaired(spec: Spec, part: Spec) -> list[str]:
    """The components of one part that may lose a unit for good."""

    @cache
    def is_zero(rate: Expr) -> bool:
        return value_of(spec, scope_of(spec).formula(rate), point_of(spec, {})).text == "0"

    graph = [
        [each.target for each in exits if not (each.rate and is_zero(each.rate))] for exits in part.exits
    ]
    reached = list(part.initial)
    seen = set(reached)
    for state in reached:
        reached += (new := set(graph[state]) - seen)
        seen |= new
    endings = closed_classes(graph, reached)
    return [
        word
        for i, word in enumerate(part.variables)
        if word in spec.components
        and any(
            max(part.states[state].values[i] for state in members)
            < max(part.states[state].values[i] for state in reached)
            for members in endings
        )
    ]
