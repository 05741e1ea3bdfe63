"""Sets of states that the graph alone decides, and any set as a condition on the variables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from collections.abc import Set as AbstractSet

from derive.algebra.linear.graph import Graph, components, reachable, reverse
from derive.language.expression import Expr, name, node, number
from derive.model.readers.prism.meaning import ALWAYS, NEVER, all_of, any_of
from derive.model.spec import Spec
from derive.model.valuation import Values

States = AbstractSet[int]


def on_some_path(graph: Graph, path: str, before: States, after: States) -> States:
    """Where PRISM's E holds. Every state of the graph has a successor, so paths go on for ever."""
    everything, backward = frozenset(range(len(graph))), reverse(graph)

    def until(kept: States, goal: States) -> States:
        return (kept | goal) & reachable(backward, goal, everything - kept - goal)

    def on_cycles(within: States) -> States:
        found = (each for each in components(graph, within) if each[1:] or each[0] in graph[each[0]])
        return {state for each in found for state in each}

    match path:
        case "X":
            return {source for state in after for source in backward[state]}
        case "U":
            return until(before, after)
        case "W":
            return until(before, after | on_cycles(before))
        case "R":
            return until(after, (before & after) | on_cycles(after))
        case "G":
            return until(after, on_cycles(after))
    return until(everything, on_cycles(after) if path == "FG" else after & on_cycles(everything))


def on_every_path(graph: Graph, path: str, before: States, after: States) -> States:
    """Where PRISM's A holds: no path does the opposite."""
    everything = frozenset(range(len(graph)))
    if path == "W":
        path, before, after = "R", after, before | after
    dual = {"X": "X", "U": "R", "R": "U", "G": "U", "GF": "FG", "FG": "GF"}[path]
    kept = everything if path == "G" else everything - before
    return everything - on_some_path(graph, dual, kept, everything - after)


def almost_surely(graph: Graph, before: States, after: States) -> States:
    """Where `before` U `after` has probability 1: no path gets to a state where it has none."""
    everything = frozenset(range(len(graph)))
    hopeless = everything - on_some_path(graph, "U", before, after)
    return everything - on_some_path(graph, "U", before - after, hopeless)


def described(spec: Spec, members: Iterable[int]) -> Expr:
    """A condition that holds in just these states of the model. It names a variable only where that decides."""
    inside = set(members)
    parts: dict[Values, Expr] = {
        state.values: ALWAYS if i in inside else NEVER for i, state in enumerate(spec.states)
    }
    for word in reversed(list(spec.variables)):
        splits: dict[Values, dict[Expr, list[int]]] = defaultdict(lambda: defaultdict(list))
        for values, rest in parts.items():
            splits[values[:-1]][rest].append(values[-1])
        parts = {
            values: any_of(all_of([_among(word, split[rest]), rest]) for rest in split if rest is not NEVER)
            if len(split) > 1
            else next(iter(split))
            for values, split in splits.items()
        }
    return parts[()]


def _among(word: str, values: Iterable[int]) -> Expr:
    runs: list[list[int]] = []
    for value in sorted(values):
        if runs and runs[-1][1] == value - 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    return any_of(
        node("=", (name(word), number(low)))
        if low == high
        else all_of([node(">=", (name(word), number(low))), node("<=", (name(word), number(high)))])
        for low, high in runs
    )
