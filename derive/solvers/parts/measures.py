"""The measures of a system of independent parts, from those of each part alone."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial

from flint import arb, ctx

from derive.algebra.balls.field import USUAL_BITS, PointField
from derive.algebra.linear.rewards import accumulate
from derive.algebra.polynomials.rational import Ratio
from derive.algebra.structure.conditions import FALSE, TRUE, is_coherent, negated, restricted
from derive.algebra.structure.logic import Logic
from derive.algebra.structure.probability import FEW_PARTS, SMALLEST, ByGates, Part, Structure
from derive.language.expression import (
    INF,
    ONE,
    TIME,
    ZERO,
    Expr,
    add,
    call,
    factors_of,
    multiply,
    node,
    walk,
)
from derive.language.measures import MEASURES, SHORTHANDS
from derive.model.importance import critical
from derive.model.readers.components.reading import is_law
from derive.model.readers.whole import MOST_STATES
from derive.model.rewards import states_node
from derive.model.spec import Component, Spec
from derive.model.subsystems import MOST_IN_STEP, in_series
from derive.model.trees.tree import forced, has_failed
from derive.solvers.context import Context
from derive.solvers.markov.chain import Endless
from derive.solvers.markov.rate_graph import States
from derive.solvers.parts.joint import joint_graph, states_where
from derive.solvers.parts.over_time import Curves, Motion, Weights, by_stretches
from derive.solvers.parts.plain_units import PlainUnit, is_curve
from derive.solvers.timed.periodic import PeriodicDynamics, timed_dynamics
from derive.solvers.timed.regeneration_periods import Legs

MOST_EXACT = 1024  # states; a mean time of a larger system that only worsens is an integral
MOST_JOINED, MOST_FOLLOWED = 4096, 400  # states of a subsystem: to be solved, and to be followed in floats
Naming = Callable[[str, Expr, bool], Expr]  # from a wish, a value and whether a chain gave it, to its name


@lru_cache(maxsize=8)
def logic_of(parts: tuple[Spec, ...]) -> Logic:
    """It is kept, so that diagrams are built once for all measures and all values."""
    values = [
        [{x.unit.name: 1}, {x.unit.name: 0}]
        if x.unit
        else [dict(zip(x.variables, y.values, strict=True)) for y in x.states]
        for x in parts
    ]
    return Logic(values, {word: (x.low, x.high) for part in parts for word, x in part.variables.items()})


def is_factored(measure: Expr) -> bool:
    """Whether it may be a polynomial in the measures of the parts, or a ratio of two."""
    kinds = ("stationary", "frequency", "time_per_failure", "transient", "taboo", "reached_before")
    return (
        SHORTHANDS[measure.value].measure in kinds
        if measure.value in SHORTHANDS
        else measure.value == "birnbaum"
        or (measure.value in ("stationary", "transient", "absorption") and measure.args[0].op == "where")
    )


def on_the_graph(spec: Spec, measure: Expr) -> Expr:
    """A measure that needs the graph of the whole system, in terms of its states."""
    if measure.value != "birnbaum":
        return measure
    return call("stationary", states_node(states_where(spec, critical(spec, measure.args[0].value))))


class Parts:
    def __init__(self, solver: Context, pieces: dict[Expr, str] | None, naming: Naming | None) -> None:
        self.solver, self.spec, self.pieces, self.naming = solver, solver.spec, pieces, naming
        assert self.spec.structure
        self.logic = logic_of(self.spec.parts)
        self.up = self._simplified(self.spec.structure)
        self._few = 1 if self.spec.tree else FEW_PARTS
        self._structure, self._joint = cache(self._structure_of), cache(self._joint_anew)
        self._motion, self._keeps_time = cache(self._motion_anew), cache(self._keeps_time_anew)
        for chance, subject in self._chances_in_modules().items():
            solver.amount(chance, subject, is_closed=True)
            solver.amount(1 - chance, f"the complement of {subject}", is_closed=True)

    def _chances_in_modules(self) -> dict[Expr, str]:
        """A chain may merge the outcomes of one, and then its rates do not show that it is out of range."""
        if not (tree := self.spec.tree):
            return {}
        found = {x.probability: f"the probability for {x.trigger} ({x.place})" for x in tree.dependencies}
        for each in (self.spec.components[word] for module in tree.modules for word in module.events):
            found[each.given.get("probability", ZERO)] = f"the probability of {each.name} ({each.place})"
        return {chance: subject for chance, subject in found.items() if chance.op != "number"}

    def _simplified(self, condition: Expr) -> Expr:
        """A fault tree keeps its gates."""
        return condition if self.spec.tree else restricted(condition, {}, self.logic.ranges)

    def measure(self, measure: Expr) -> Expr | None:
        """None where the parts do not give it."""
        if measure.value == "birnbaum":
            return self._long_run(critical(self.spec, measure.args[0].value), True)
        if not (asked := self._asked(measure)):
            return None
        kind, condition, holds = asked
        match kind:
            case "stationary":
                return self._long_run(condition, holds)
            case "transient":
                return self._structure("transient").probability(condition, holds)
            case "absorption" if self._ends(condition) and not self._keep_in_step(condition):
                return self._structure("stationary").probability(condition, True)
            case "occupation" | "average" | "jumps":
                return self._until_now(kind, condition, holds)
            case "taboo" | "reached_before":
                return self._survival(condition, kind == "taboo")
            case "first_passage":
                return self._mean_time(condition)
            case "frequency":
                return self._frequency(condition)
            case "time_per_failure":
                return self._per_failure(SHORTHANDS[measure.value].sets.split()[0])
        return None

    def _asked(self, measure: Expr) -> tuple[str, Expr, bool] | None:
        """The kind of measure, its condition, and whether that is to hold. Where it has two sets, this is the up one."""
        if shorthand := SHORTHANDS.get(measure.value):
            return shorthand.measure, self.up, shorthand.sets.startswith("up")
        if not measure.args or any(each.op != "where" for each in measure.args):
            return None
        first, *others = (self._simplified(each.args[0]) for each in measure.args)
        if not others:
            return (
                (measure.value, first.args[0], False)
                if measure.value == "occupation" and first.op == "not"
                else (measure.value, first, True)
            )
        if measure.value == "reached_before":
            return (measure.value, negated(first), False) if others == [FALSE] else None
        kind = measure.value.replace("time_before", "first_passage")
        return (kind, first, True) if others == [negated(first)] else None

    def _long_run(self, condition: Expr, holds: bool) -> Expr | None:
        if not self._keep_in_step(condition):
            return self._structure("stationary").probability(condition, holds)
        if self._is_small(condition):
            return self._jointly("stationary", condition, holds)
        return self._over_time(condition, lambda each: each.probability(condition, holds), None)

    def _frequency(self, condition: Expr) -> Expr | None:
        if not self._keep_in_step(condition):
            return self._structure("stationary").frequency(condition)
        if self._is_small(condition) or not self._fails_by_rates(condition):
            return self._jointly("frequency", condition, True, False)
        return self._over_time(condition, lambda each: each.frequency(condition), None)

    def _per_failure(self, share: str) -> Expr | None:
        if (frequency := self._frequency(self.up)) in (None, ZERO):
            return None  # the graph can tell why
        time = ONE if share == "all" else self._long_run(self.up, share == "up")
        if time is None or frequency is None:
            return None
        if time in (factors := list(factors_of(frequency))):
            factors.remove(time)
            return 1 / multiply(factors)
        return time / frequency

    def _until_now(self, kind: str, condition: Expr, holds: bool) -> Expr | None:
        is_clocked = any(self._dynamics(i) for i in self._used(condition))
        if self.spec.states and not is_clocked and condition is self.up:
            return None
        if (time := self.solver.time()) is ZERO:
            return self._structure("transient").probability(condition, holds) if kind == "average" else ZERO
        is_quick = is_clocked and self._is_small(condition)
        if kind == "jumps":
            if is_quick or not (
                self._fails_by_rates(condition) and all(map(self._motion, self._used(condition)))
            ):
                return self._jointly(kind, condition, True, False)
            return self._over_time(condition, lambda each: each.frequency(condition), time)
        if is_quick:
            found = self._jointly("occupation", condition, holds)
        else:
            found = self._over_time(condition, lambda each: each.probability(condition, holds), time)
        return found / time if found and kind == "average" else found

    def _over_time(
        self, condition: Expr, instant: Callable[[Structure], Expr], end: Expr | None
    ) -> Expr | None:
        """The integral up to `end`, or the mean in the long run. There, a part with no clock is a constant."""
        used = self._used(condition)
        clocked = {i: motion for i in used if self._dynamics(i) and (motion := self._motion(i))}
        if end is None and any(self._keeps_time(i) for i in used if i not in clocked):
            return None
        motions = clocked if end is None else {i: self._motion(i) for i in used}
        if all(motions.values()) and (clocked or self._size(used) > MOST_EXACT):
            curves = Curves(end or ONE)
            parts = self._structure("stationary").parts
            parts = [
                curves.part(x) if (x := motions.get(i)) else _held(curves, each)
                for i, each in enumerate(parts)
            ]
            if (body := instant(Structure(self.logic, parts, few=self._few))).op == "number":
                return body * (end or ONE)
            if found := self._in_floats(partial(curves.integral, body, "until" if end else "long run")):
                return found

        def integrand(inner: Context, own: Mapping[int, Part]) -> Expr:
            others = (
                Parts(inner, None, None)._structure("transient") if end else self._structure("stationary")
            )
            parts = [own.get(i, each) for i, each in enumerate(others.parts)]
            if end:
                parts = [
                    self._with_intensity(i, x) if i in used and i not in own else x
                    for i, x in enumerate(parts)
                ]
            return instant(Structure(self.logic, parts, inner.field.cancels, few=self._few))

        return by_stretches(self.solver, clocked, integrand, end)

    def down_curve(self, end: Expr) -> Expr | None:
        """A `curves` node whose integrand is the probability of being down, if all parts are chains between clocks."""
        motions = [self._motion(i) for i in range(len(self.spec.parts))]
        if not all(motions):
            return None
        curves = Curves(end)
        parts = [curves.part(each) for each in motions if each]
        body = Structure(self.logic, parts, few=self._few).probability(self.up, False)
        return None if body.op == "number" else curves.integral(body, "until")

    def _with_intensity(self, index: int, part: Part) -> Part:
        def curve(weights: Weights) -> Expr:
            return add(rate * part.probability(frozenset({state})) for state, rate in weights.items())

        return (
            Part(part.probability, motion.part(curve).frequency) if (motion := self._motion(index)) else part
        )

    def _in_floats(self, integral: Callable[[], Expr]) -> Expr | None:
        """Where the field wants no more than a double's digits."""
        field = self.solver.field
        if isinstance(field, PointField):
            found = field.curve_integral(integral()) if ctx.prec <= USUAL_BITS else None
            return None if found is None else field.leaf(found)
        return integral() if field.takes_curves else None

    def _survival(self, up: Expr, holds: bool) -> Expr | None:
        """Subsystems in series fail on their own, so their reliabilities multiply."""
        if self._never_goes_up(up):
            return self._structure("transient").probability(up, holds)
        blocks = self._in_series(up)
        if len(blocks) < 2 or (self.spec.states and self._is_exact(up)):
            return (
                self._jointly("taboo", up, True, False)
                if holds
                else self._jointly("reached_before", up, False, None)
            )
        lasting = [self._survival(each, True) for each in blocks]
        failed = [ZERO if holds else self._survival(each, False) for each in blocks]
        found = ONE if holds else ZERO
        for lasts, fails in zip(reversed(lasting), reversed(failed), strict=True):
            if lasts is None or fails is None:
                return None
            found = fails + lasts * found
        return found

    def _mean_time(self, up: Expr) -> Expr | None:
        """To the first failure, as the integral of reliability, unless a small graph gives it exactly."""
        used, worsens = self._used(up), self._never_goes_up(up)
        timed = sum(map(self._is_timed, used))
        if worsens and (self._size(used) > MOST_EXACT or timed >= (2 if self.spec.states else 1)):
            if self.solver.field.sign(self._structure("stationary").probability(up, True)) != 0:
                raise Endless("the system may never fail")
            return self._integral_of_survival(up)
        if not self._is_exact(up) and (found := self._mean_time_in_floats(up)):
            return found
        if not timed and self._size(used) > MOST_STATES and len(self._in_series(up)) > 1:
            return self._integral_of_survival(up)
        return self._jointly("time_before", up, True, False)

    def _integral_of_survival(self, up: Expr) -> Expr:
        local, sets = self.solver.local_name(), (node("where", (x,)) for x in (up, negated(up)))
        survival = call("reliability") if up is self.up else call("taboo", *sets)
        return self.solver.lower(call("integral", call("at", survival, TIME, local), local, ZERO, INF))

    def _mean_time_in_floats(self, up: Expr) -> Expr | None:
        curves, factors = Curves(), []
        for block in self._in_series(up):
            if not (joint := self._joint(self._used(block), MOST_FOLLOWED)):
                return None
            working = states_where(joint.spec, block)
            if not (motion := _motion_of(joint, joint.spec.everything - working)):
                return None
            factors.append(curves.part(motion).probability(working))
        return self._in_floats(partial(curves.integral, multiply(factors), "for ever"))

    def _in_series(self, up: Expr) -> list[Expr]:
        return self.logic.blocks(node("and", tuple(in_series(up))))

    def _used(self, condition: Expr) -> tuple[int, ...]:
        mask = self.logic.mask(condition)
        return tuple(i for i in range(mask.bit_length()) if mask >> i & 1)

    def _size(self, used: Sequence[int]) -> int:
        return math.prod(len(self.spec.parts[i].states) or 2 for i in used)

    def _is_small(self, condition: Expr) -> bool:
        """Whether the graph of its parts is quicker than their curves."""
        used = self._used(condition)
        return len(used) == 1 or (self._size(used) <= MOST_IN_STEP and all(map(self._motion, used)))

    def _is_exact(self, condition: Expr) -> bool:
        used = self._used(condition)
        return self._is_small(condition) or (
            self._size(used) <= MOST_EXACT and not any(map(self._is_timed, used))
        )

    def _jointly(self, word: str, condition: Expr, *sides: bool | None) -> Expr | None:
        """On the graph of just its parts. Its sets are where the condition holds, where it does not, or (None) empty."""
        used = self._used(condition)
        if (self.spec.states and len(used) == len(self.spec.parts)) or not (
            joint := self._joint(used, MOST_JOINED)
        ):
            return None
        holding = states_where(joint.spec, condition)
        sets = {True: holding, False: joint.spec.everything - holding, None: frozenset[int]()}
        return joint.lower(call(word, *(states_node(sets[each]) for each in sides)))

    def _joint_anew(self, used: tuple[int, ...], most: int) -> Context | None:
        parts = [self.spec.parts[i] for i in used]
        if len(parts) == 1 and not parts[0].unit:
            return self._solvers[parts[0]]
        if (
            not used
            or self._size(used) > most
            or any(x.unit and not self._motion(i) for i, x in zip(used, parts, strict=True))
        ):
            return None
        return self._solver_of(joint_graph(parts))

    def _motion_anew(self, index: int) -> Motion | None:
        """None for a part that is no Markov chain between fixed clocks."""
        if not (unit := (part := self.spec.parts[index]).unit):
            return _motion_of(self._solvers[part], frozenset())
        plain = PlainUnit(self.solver, unit)
        return None if plain.life or is_curve(self.solver, unit) else plain.motion()

    def _dynamics(self, index: int) -> PeriodicDynamics | None:
        return motion.dynamics if self.spec.parts[index].clocks and (motion := self._motion(index)) else None

    def _is_timed(self, index: int) -> bool:
        part = self.spec.parts[index]
        return is_law(part.unit.given.get("failure", ZERO), self.spec) if part.unit else not part.is_markov

    def _keeps_time_anew(self, index: int) -> bool:
        part = self.spec.parts[index]
        return not (part.unit or part.is_markov) and Legs(self._solvers[part]).may_keep_time()

    def _keep_in_step(self, condition: Expr) -> bool:
        """Two parts that each keep time for ever are independent at each instant, but not on average over time."""
        timed = [i for i in self._with_timers if self.logic.mask(condition) >> i & 1]
        return len(timed) > 1 and sum(map(self._keeps_time, timed)) > 1

    @cached_property
    def _with_timers(self) -> list[int]:
        return [i for i, each in enumerate(self.spec.parts) if not (each.unit or each.is_markov)]

    def _fails_by_rates(self, up: Expr) -> bool:
        """Whether it turns false only at a rate, by a jump that loses units and gains none."""
        words = {each.value for each in walk(up) if each.op == "variable"}
        for part in (self.spec.parts[i] for i in self._used(up)):
            for each in part.transitions:
                steps = _steps(part, each.source, each.target)
                own = [step for word, step in steps.items() if word in words]
                if min(own) < 0 and (max(own) > 0 or each.rate is None):
                    return False
                if any(own) and (min(own) < 0) != _loses_units(part, each.source, each.target):
                    return False
        return is_coherent(up, self.logic.ranges)

    def is_by_structure(self, measure: Expr) -> bool:
        """Whether a factored measure follows from the parts' probabilities, without building its formula."""
        kind = SHORTHANDS[measure.value].measure if measure.value in SHORTHANDS else measure.value
        if MEASURES[kind].variable:
            return kind == "transient" or self._never_goes_up(self.up)
        condition = (
            self._simplified(measure.args[0].args[0])
            if measure.args and measure.args[0].op == "where"
            else self.up
        )
        return not self._keep_in_step(condition) and (kind != "absorption" or self._ends(condition))

    def _ends(self, condition: Expr) -> bool:
        return self._never_goes_up(negated(condition))

    def _never_goes_up(self, up: Expr) -> bool:
        """Whether the condition, once false, stays so: no unit comes back, and more units never hurt."""
        used, parts = {each.value for each in walk(up) if each.op == "variable"}, self.spec.parts
        units = [each.unit for each in parts if each.unit and each.unit.name in used]
        comes_back = any(each.is_repaired or is_curve(self.solver, each) for each in units) or any(
            after > before and word in used
            for part in parts
            for each in part.transitions
            for word, before, after in zip(
                part.variables, part.states[each.source].values, part.states[each.target].values, strict=True
            )
        )
        fixed = {each.name for each in units if "failure" not in each.given}
        return not comes_back and is_coherent(up, self.logic.ranges, fixed)

    def meet_requirements(self) -> None:
        for each in self._solvers.values():
            each.meet_requirements()
        for unit in (PlainUnit(self.solver, each.unit) for each in self.spec.parts if each.unit):
            (unit.transient if is_curve(self.solver, unit.unit) else unit.stationary)(frozenset({0}))

    @cached_property
    def _solvers(self) -> dict[Spec, Context]:
        """Of the parts that have a graph."""
        return {x: self._solver_of(x) for x in self.spec.parts if not x.unit}

    def _solver_of(self, part: Spec) -> Context:
        """Settings and laws may have changed since it was split off."""
        shared = {key: getattr(self.spec, key) for key in ("parameters", "definitions", "laws", "settings")}
        return self.solver.of_model(replace(part, **shared))

    def _structure_of(self, kind: str) -> Structure:
        parts = [
            self._unit(x.unit, kind) if x.unit else self._part(self._solvers[x], kind)
            for x in self.spec.parts
        ]
        if self.naming and self.spec.tree:
            return ByGates(self.logic, parts, self._named)
        field = self.solver.field
        floats = _Floats(field) if isinstance(field, PointField) and ctx.prec <= USUAL_BITS else None
        return Structure(self.logic, parts, self.pieces is not None, floats, self._few)

    @cached_property
    def _gates(self) -> dict[Expr, str]:
        """The name of each condition: the first gate that has it, or the event."""
        assert self.spec.tree
        conditions = self.spec.tree.conditions
        own = {has_failed(word): f"{word}_own" for word in conditions if forced(word) in conditions}
        return own | {x: word for word, x in reversed(list(conditions.items())) if "#" not in word}

    def _named(self, letter: str, condition: Expr, value: Expr) -> Expr:
        assert self.naming
        if condition in (TRUE, FALSE):
            return value  # a constant gate must not lend its name to every 0 and 1
        if condition not in self._gates or (
            value.op == "name" and value.value == f"{letter}_{self._gates[condition]}"
        ):
            return value
        return self.naming(f"{letter}_{self._gates[condition]}", value, False)

    def _piece(self, value: Expr, word: str) -> Expr:
        if value.args and self.pieces is not None:
            self.pieces.setdefault(value, word)
        return value

    def _unit(self, component: Component, kind: str) -> Part:
        unit = PlainUnit(self.solver, component)
        measure = unit.stationary if kind == "stationary" else unit.transient
        return Part(
            lambda states: self._piece(measure(states), f"{'A' if 0 in states else 'U'}_{component.name}"),
            lambda sources, targets: self._piece(unit.frequency(sources, targets), f"f_{component.name}"),
        )

    def _part(self, solver: Context, kind: str) -> Part:
        spec = solver.spec

        def found(measure: str, letter: str, *sets: States) -> Expr:
            value = solver.lower(call(measure, *map(states_node, sets)))
            word = f"{letter}_{next(iter(spec.variables)).partition('#')[0]}"
            if self.spec.tree and letter != "f" and not spec.rules:
                word = _name_in_module(spec, sets[0])
            if self.naming and value.args:
                return self.naming(f"Q{word[1:]}" if word[0] == "U" else word, value, True)
            is_nothing = value.op == "known" and isinstance(value.value, Ratio) and not value.value
            return ZERO if is_nothing else self._piece(value, word)

        @cache
        def probability(states: States) -> Expr:
            return found(kind, "A" if min(spec.initial) in states else "U", states)

        @cache
        def frequency(sources: States, targets: States) -> Expr:
            return found("frequency", "f", sources, targets)

        return Part(probability, frequency)


def _motion_of(solver: Context, stop: States) -> Motion | None:
    spec, failures = solver.spec, dict[tuple[int, int], Expr]()
    dynamics = PeriodicDynamics(solver) if spec.is_markov else timed_dynamics(solver)
    if not isinstance(dynamics, PeriodicDynamics):
        return None
    for state, exits in enumerate(dynamics.legs.exits):
        for jump, rate in exits.rates.items():
            if _loses_units(spec, state, jump.target):
                accumulate(failures, (state, jump.target), rate)
    clocked = dynamics if dynamics.periods else None
    return Motion(len(spec.states), dynamics.flows(stop), solver.initial, failures, clocked, stop)


def _steps(part: Spec, source: int, target: int) -> dict[str, int]:
    before, after = (part.states[i].values for i in (source, target))
    return {word: b - a for word, a, b in zip(part.variables, before, after, strict=True)}


def _loses_units(part: Spec, source: int, target: int) -> bool:
    is_module = not part.rules  # all its variables are outputs
    return any(
        step < 0 and (is_module or word in part.components)
        for word, step in _steps(part, source, target).items()
    )


def _held(curves: Curves, part: Part) -> Part:
    """Its measures in the long run, as curves that do not move."""
    return Part(
        lambda states: curves.constant(part.probability(states)),
        lambda sources, targets: curves.constant(part.frequency(sources, targets)),
    )


def _name_in_module(module: Spec, states: States) -> str:
    """After the output that has failed, or works, in just these states. P is for any other set."""
    for place, word in enumerate(module.variables):
        working = {i for i, each in enumerate(module.states) if each.values[place]}
        if "#" not in word and working in (states, set(range(len(module.states))) - states):
            return f"{'A' if working == states else 'U'}_{word}"
    return f"P_{next(iter(module.variables)).partition('#')[0]}"


class _Floats:
    def __init__(self, field: PointField) -> None:
        self.field = field

    def of(self, value: Expr) -> tuple[float, float] | None:
        ball = arb(self.field.of(value))
        if ball.is_zero():
            return 0.0, 0.0
        error = float(ball.rad() / abs(ball.mid())) if ball > SMALLEST else 1.0
        return (float(ball), error) if error < 1e-6 else None

    def leaf(self, value: float, error: float) -> Expr:
        return self.field.leaf(self.field.estimate(value, error))
