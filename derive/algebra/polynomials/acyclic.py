"""The end of a discrete-time chain that has no cycles. What its states earn are polynomials, so no gcd is needed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from math import lcm
from typing import Any

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from derive.algebra.linear.elimination import OUT, Row, Rows, total
from derive.algebra.linear.rewards import accumulate
from derive.algebra.polynomials.rational import MAX_TERMS, Ratio, Ring, too_large

FEWEST = 30  # states


def without_acyclic_end(rows: Rows, keep: int, ring: Ring) -> Rows:
    """The same system, less the states that lead to no cycle and whose flows add up to a number."""
    if len(rows) < FEWEST:
        return rows
    context, known = fmpq_mpoly_ctx.from_context(ring.context), dict[int, Any]()
    for value in {id(x): x for row in rows.values() for x in row.values()}.values():
        if value.bottom.is_constant():
            known[id(value)] = fmpq_mpoly(value.top, context) / value.bottom.leading_coefficient()
    uses = Counter(key for row in rows.values() for key in row)  # to let go of long polynomials
    exits: dict[tuple[int, ...], Any] = {}
    worth: dict[int, Row] = {OUT: {}}
    for state in _last_first(rows, keep):
        row = rows[state]
        flows = tuple([id(x) for key, x in row.items() if key >= 0])
        if state == keep or not all(id(x) in known and (key < 0 or key in worth) for key, x in row.items()):
            continue
        if flows not in exits:
            summed = total(known[each] for each in flows)
            exits[flows] = summed.leading_coefficient() if summed.is_constant() else 0
        if leaving := exits[flows]:
            earned: Row = {}
            for key, x in row.items():
                if key < 0:
                    accumulate(earned, key, known[id(x)])
                else:
                    for column, later in worth[key].items():
                        accumulate(earned, column, known[id(x)] * later)
            worth[state] = earned if leaving == 1 else {key: x / leaving for key, x in earned.items()}
            if sum(map(len, earned.values())) > MAX_TERMS // 4:
                raise too_large()
            for key in row:
                uses[key] -= 1
                if key >= 0 and not uses[key]:
                    worth[key] = {}
    if len(worth) == 1:
        return rows
    needed = {key for state, row in rows.items() if state not in worth for key in row if key in worth}
    ratios = {state: {column: _ratio(x, ring) for column, x in worth[state].items()} for state in needed}
    rest: Rows = {state: {} for state in rows if state not in worth}
    for state, row in rest.items():
        for key, flow in rows[state].items():
            accumulate(row, OUT if key in worth else key, flow)
            for column, later in ratios.get(key, {}).items():
                accumulate(row, column, flow * later)
    return rest


def _ratio(polynomial: Any, ring: Ring) -> Ratio:
    below = lcm(*(int(each.q) for each in polynomial.coeffs()))
    top = ring.context.from_dict({powers: each.p for powers, each in (polynomial * below).terms()})
    return ring.ratio(top, ring.context.constant(below))


def _last_first(rows: Rows, first: int) -> Iterator[int]:
    """Each state that `first` leads to, after those that it leads to, unless they are on a cycle with it."""
    seen, stack = {first}, [(first, iter(rows[first]))]
    while stack:
        for key in stack[-1][1]:
            if key in rows and key not in seen:
                seen.add(key)
                stack.append((key, iter(rows[key])))
                break
        else:
            yield stack.pop()[0]
