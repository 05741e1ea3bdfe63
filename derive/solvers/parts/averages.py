"""What independent parts give over time: in floats where a double's digits are enough, and otherwise as formulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from flint import ctx

from derive.algebra.balls.field import USUAL_BITS, PointField
from derive.algebra.linear.curves import Span
from derive.algebra.structure.probability import Part, Structure
from derive.errors import TooCostly
from derive.language.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    multiply,
)
from derive.language.measures import MEASURES
from derive.solvers.context import Context
from derive.solvers.markov.measures import barrier
from derive.solvers.markov.rate_graph import States
from derive.solvers.parts.curves import Curves, Weights, by_stretches
from derive.solvers.parts.inventory import Inventory, motion_of
from derive.solvers.parts.joint import states_where
from derive.solvers.parts.structures import Structures

MOST_EXACT = 1024  # states; up to here a chain with no clocks is solved exactly
_SPANS: dict[str, Span] = {
    **dict.fromkeys(("stationary", "frequency", "time_per_failure"), "long run"),
    **dict.fromkeys(("transient", "taboo", "reached_before"), "instant"),
    **dict.fromkeys(("occupation", "average"), "until"),
    **dict.fromkeys(("first_passage", "time_before"), "for ever"),
}
MOST_FLOWS_WRITTEN = 8  # of a part whose curve stands in a closed form
MOST_FOLLOWED = 400  # states of one part or subsystem in floats


def integral_over_time(
    inventory: Inventory, condition: Expr, instant: Callable[[Structure], Expr], end: Expr | None
) -> Expr | None:
    """The integral up to `end`, or the mean in the long run. There, a part with no clock is a constant."""
    is_written = inventory.solver.field.cancels or inventory.solver.field.is_read
    used = inventory.used(condition)
    clocked = {i: motion for i in used if inventory.dynamics(i) and (motion := inventory.motion(i))}
    if end is None and any(inventory.keeps_time(i) for i in used if i not in clocked):
        return None
    motions = clocked if end is None else {i: inventory.motion(i) for i in used}
    if (
        _takes_floats(inventory.solver)
        and all(motions.values())
        and (clocked or inventory.size(used) > MOST_EXACT)
    ):
        curves = Curves(end or ONE)
        parts = Structures(inventory).stationary.parts
        parts = [
            curves.part(x) if (x := motions.get(i)) else _held(curves, each) for i, each in enumerate(parts)
        ]
        if (body := instant(Structure(inventory.logic, parts, few=inventory.few))).op == "number":
            return body * (end or ONE)
        if found := _in_floats(inventory.solver, curves.integral(body, "until" if end else "long run")):
            return found

    if is_written and any(len(each.flows) > MOST_FLOWS_WRITTEN for each in clocked.values()):
        raise TooCostly(
            "its closed form is an integral of several long transients, which nobody could use. "
            "derive eval gives its value; for a formula, ask for its leading term, or for pfd_iec or pfh_iec."
        )

    def integrand(inner: Context, own: Mapping[int, Part]) -> Expr:
        others = Structures(Inventory(inner)).transient if end else Structures(inventory).stationary
        parts = [own.get(i, each) for i, each in enumerate(others.parts)]
        if end:
            parts = [
                _with_intensity(inventory, i, x) if i in used and i not in own else x
                for i, x in enumerate(parts)
            ]
        return instant(Structure(inventory.logic, parts, is_written, few=inventory.few))

    return by_stretches(inventory.solver, clocked, integrand, end)


def curve_at(inventory: Inventory, condition: Expr, holds: bool, time: Expr) -> Expr | None:
    """A `curves` node for the probability of a condition at an instant, if its parts are chains between clocks."""
    motions = {i: inventory.motion(i) for i in inventory.used(condition)}
    if not all(motions.values()):
        return None
    curves, others = Curves(time), Structures(inventory).stationary.parts
    parts = [curves.part(x) if (x := motions.get(i)) else each for i, each in enumerate(others)]
    body = Structure(inventory.logic, parts, few=inventory.few).probability(condition, holds)
    return None if body.op == "number" else curves.integral(body, "instant")


def followed_in_floats(solver: Context, measure: str, sets: Sequence[States]) -> Expr | None:
    """A measure of one graph under fixed clocks, taken as a system of one part."""
    if measure not in _SPANS or not _takes_floats(solver) or len(solver.spec.states) > MOST_FOLLOWED:
        return None
    spec, stop = solver.spec, barrier(measure, list(sets))
    counted = sets[0] if measure == "reached_before" else sets[0] - stop
    if measure in ("first_passage", "reached_before"):
        stop = sets[0] | stop
        counted = spec.everything - stop if measure == "first_passage" else counted
    if not (motion := motion_of(solver, stop)) or not motion.dynamics:
        return None
    weights = dict.fromkeys(sorted(counted), ONE)
    if measure in ("frequency", "time_per_failure"):
        sources, targets = sets[-2:]
        if any(x.source in sources and x.target in targets and not x.rate for x in spec.transitions):
            return None
        exits = motion.dynamics.legs.exits
        weights = {
            i: add(rate for jump, rate in exits[i].rates.items() if jump.target in targets) for i in sources
        }
    time = solver.time() if MEASURES[measure].variable else ONE
    curves = Curves(time)
    found = (
        _in_floats(solver, curves.integral(curves.curve(motion, weights), _SPANS[measure]))
        if weights
        else ZERO
    )
    if found and measure == "time_per_failure":
        share = followed_in_floats(solver, "stationary", sets[:1])
        return share and share / found
    return found / time if found and measure == "average" else found


def _with_intensity(inventory: Inventory, index: int, part: Part) -> Part:
    def curve(weights: Weights) -> Expr:
        return add(rate * part.probability(frozenset({state})) for state, rate in weights.items())

    return (
        Part(part.probability, motion.part(curve).frequency) if (motion := inventory.motion(index)) else part
    )


def _takes_floats(solver: Context) -> bool:
    field = solver.field
    return ctx.prec <= USUAL_BITS if isinstance(field, PointField) else field.takes_curves


def _in_floats(solver: Context, integral: Expr) -> Expr | None:
    if not isinstance(field := solver.field, PointField):
        return integral
    return None if (found := field.curve_integral(integral)) is None else field.leaf(found)


def mean_time_in_floats(inventory: Inventory, up: Expr) -> Expr | None:
    """The integral of the product of the subsystems' reliabilities."""
    if not _takes_floats(inventory.solver):
        return None
    curves, factors = Curves(), []
    for block in inventory.in_series(up):
        if not (joint := inventory.joint(inventory.used(block), MOST_FOLLOWED)):
            return None
        working = states_where(joint.spec, block)
        if not (motion := motion_of(joint, joint.spec.everything - working)):
            return None
        factors.append(curves.part(motion).probability(working))
    return _in_floats(inventory.solver, curves.integral(multiply(factors), "for ever"))


def _held(curves: Curves, part: Part) -> Part:
    """Its measures in the long run, as curves that do not move."""
    return Part(
        lambda states: curves.constant(part.probability(states)),
        lambda sources, targets: curves.constant(part.frequency(sources, targets)),
    )
