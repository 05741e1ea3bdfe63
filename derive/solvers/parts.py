"""The measures of a system of independent parts, from those of each part alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache

from flint import arb, ctx

from derive.algebra.balls.field import USUAL_BITS, PointField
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
    explicit,
    factors_of,
    multiply,
    walk,
)
from derive.language.measures import MEASURES, SHORTHANDS
from derive.model.importance import critical
from derive.model.readers.components.reading import is_law
from derive.model.readers.parts import joint_size
from derive.model.rewards import states_node
from derive.model.spec import Component, Spec
from derive.model.trees.tree import forced, has_failed
from derive.model.valuation import StateFormula
from derive.solvers.context import Context
from derive.solvers.markov.chain import Endless
from derive.solvers.markov.rate_graph import States
from derive.solvers.plain_units import PlainUnit, is_curve
from derive.solvers.timed.periodic import PeriodicDynamics, timed_dynamics
from derive.solvers.timed.regeneration_periods import Legs
from derive.solvers.timed.schedule import proportion, schedule_of

MOST_EXACT = 1024  # states; a mean time of a larger system that only worsens is an integral
MOST_IN_STEP = 24  # states; the graph of so small a tree is quicker than an average over its cycle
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
    holds = StateFormula(critical(spec, measure.args[0].value), spec.variables).exact
    return call(
        "stationary", states_node(frozenset(i for i, each in enumerate(spec.states) if holds(each.values)))
    )


class Parts:
    def __init__(self, solver: Context, pieces: dict[Expr, str] | None, naming: Naming | None) -> None:
        self.solver, self.spec, self.pieces, self.naming = solver, solver.spec, pieces, naming
        assert self.spec.structure
        self.logic = logic_of(self.spec.parts)
        self.up = self._simplified(self.spec.structure)
        self._structure = cache(self._structure_of)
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
        kind, sets = SHORTHANDS[measure.value][:2] if measure.value in SHORTHANDS else (measure.value, "")
        is_up = sets.startswith("up")
        if kind == "average" and not self.spec.states:
            point = call("point_availability" if is_up else "point_unavailability")
            if self.solver.time() is ZERO:
                return self.measure(point)
            local = self.solver.local_name()
            return self.solver.lower(
                call("integral", call("at", point, TIME, local), local, ZERO, TIME) / TIME
            )
        if kind == "first_passage":
            return self._mean_time()
        if not is_factored(measure):
            return None
        if not MEASURES[kind].variable and kind != "absorption" and self._may_keep_in_step:
            return self._over_a_cycle(measure, kind, sets) if self.spec.tree else None
        if measure.args and measure.args[0].op == "where":
            if kind != "transient" and (
                self._may_keep_in_step or (kind == "absorption" and not self._ends(measure))
            ):
                return None
            return self._structure(kind.replace("absorption", "stationary")).probability(
                self._simplified(measure.args[0].args[0]), True
            )
        if MEASURES[kind].variable:
            is_given = kind == "transient" or self._only_worsens
            return self._structure("transient").probability(self.up, is_up) if is_given else None
        structure = self._structure("stationary")
        if kind == "birnbaum":
            return structure.probability(critical(self.spec, measure.args[0].value))
        if kind == "stationary":
            return structure.probability(self.up, is_up)
        frequency = structure.frequency(self.up)
        if kind == "frequency":
            return frequency
        if frequency is ZERO:
            return None  # the graph can tell why
        time, factors = (
            ONE if sets.startswith("all") else structure.probability(self.up, is_up),
            list(factors_of(frequency)),
        )
        if time in factors:
            factors.remove(time)
            return 1 / multiply(factors)
        return time / frequency

    def _over_a_cycle(self, measure: Expr, kind: str, sets: str) -> Expr | None:
        """Parts on fixed clocks are independent at each instant of their common cycle, so the average comes last."""
        clocked = [
            timed_dynamics(x)
            for x in self._solvers.values()
            if not x.spec.is_markov and Legs(x).may_keep_time()
        ]
        periodic = [each for each in clocked if isinstance(each, PeriodicDynamics)]
        counts_failures = kind in ("frequency", "time_per_failure")
        if len(periodic) < len(clocked) or (counts_failures and not is_coherent(self.up, self.logic.ranges)):
            return None
        periods = {word: period for each in periodic for word, period in each.periods.items()}
        # Their joint graph is quicker if it is small, and takes unrelated periods in the proportion of their values.
        unit = next(iter(periods.values()))
        is_small = joint_size(self.spec) <= MOST_IN_STEP and self._timed == len(periodic)
        if is_small or any(proportion(self.solver, each, unit) is None for each in periods.values()):
            return None
        cycle, local = explicit(schedule_of(self.solver, periods, aged=False).cycle), self.solver.local_name()

        def average(instant: Expr) -> Expr:
            def work(inner: Context) -> Expr:
                inner.is_settled = True
                return inner.lower(
                    call("integral", call("at", instant, TIME, local), local, ZERO, cycle) / cycle
                )

            return self.solver.within({}, work)

        if kind != "time_per_failure":
            return average(measure)
        if (frequency := average(call("failure_frequency"))) is ZERO:
            return None
        share = "availability" if sets.startswith("up") else "unavailability"
        return (ONE if sets.startswith("all") else average(call(share))) / frequency

    def is_by_structure(self, measure: Expr) -> bool:
        """Whether a factored measure follows from the parts' probabilities, without building its formula."""
        kind = SHORTHANDS[measure.value].measure if measure.value in SHORTHANDS else measure.value
        if MEASURES[kind].variable:
            return kind == "transient" or self._only_worsens
        return not self._may_keep_in_step and (kind != "absorption" or self._ends(measure))

    def _ends(self, measure: Expr) -> bool:
        return self._never_goes_up(negated(self._simplified(measure.args[0].args[0])))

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

    @cached_property
    def _only_worsens(self) -> bool:
        return self._never_goes_up(self.up)

    @cached_property
    def has_curves(self) -> bool:
        return any(is_curve(self.solver, each.unit) for each in self.spec.parts if each.unit)

    @cached_property
    def _timed(self) -> int:
        """How many parts have timers."""
        lives = (each.unit.given.get("failure", ZERO) for each in self.spec.parts if each.unit)
        return sum(not x.spec.is_markov for x in self._solvers.values()) + sum(
            is_law(x, self.spec) for x in lives
        )

    @cached_property
    def _may_keep_in_step(self) -> bool:
        """Two parts that each keep time for ever are independent at each instant, but not on average over time."""
        timed = [
            each for each in self._solvers.values() if not (each.spec.is_markov or self.solver.is_settled)
        ]
        return len(timed) > 1 and sum(Legs(each).may_keep_time() for each in timed) > 1

    @cached_property
    def _solvers(self) -> dict[Spec, Context]:
        """Of the parts that have a graph. Settings and laws may have changed since they were split off."""
        shared = {key: getattr(self.spec, key) for key in ("parameters", "definitions", "laws", "settings")}
        return {x: self.solver.of_model(replace(x, **shared)) for x in self.spec.parts if not x.unit}

    def _mean_time(self) -> Expr | None:
        """To the first failure, as the integral of reliability, unless a small graph gives it exactly."""
        is_small = joint_size(self.spec) <= MOST_EXACT and self._timed < (2 if self.spec.states else 1)
        if is_small or not self._only_worsens:
            return None
        if self.solver.field.sign(self._structure("stationary").probability(self.up, True)) != 0:
            raise Endless("the system may never fail")
        local = self.solver.local_name()
        survival = call("at", call("reliability"), TIME, local)
        return self.solver.lower(call("integral", survival, local, ZERO, INF))

    def _structure_of(self, kind: str) -> Structure:
        parts = [
            self._unit(x.unit, kind) if x.unit else self._part(self._solvers[x], kind)
            for x in self.spec.parts
        ]
        if self.naming and self.spec.tree:
            return ByGates(self.logic, parts, self._named)
        field, few = self.solver.field, 1 if self.spec.tree else FEW_PARTS
        floats = _Floats(field) if isinstance(field, PointField) and ctx.prec <= USUAL_BITS else None
        return Structure(self.logic, parts, self.pieces is not None, floats, few)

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

        def intensity(sources: States, targets: States) -> Expr:
            """Of the failures between them, whichever way these go. Over a cycle there are as many returns."""
            places = [i for i, word in enumerate(spec.variables) if word in self.spec.components]
            return add(
                solver.amount(each.rate, f"the rate of {spec.arrow(each)}")
                * probability(frozenset({each.source}))
                for each in spec.transitions
                if each.rate
                and any(
                    each.source in a and each.target in b for a, b in ((sources, targets), (targets, sources))
                )
                and any(
                    spec.states[each.target].values[i] < spec.states[each.source].values[i] for i in places
                )
            )

        if solver.is_settled and not spec.is_markov and isinstance(timed_dynamics(solver), PeriodicDynamics):
            kind = "transient"
            return Part(probability, intensity)
        return Part(probability, frequency)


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
