"""The states that a model's rules reach from its initial one, and the transitions between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from operator import mul
from typing import Any

from derive.errors import InputError, located
from derive.language.expression import ONE, Expr
from derive.model.readers.prism.starts import initial_states
from derive.model.scope import Scope
from derive.model.spec import Rule, Spec, State, Transition
from derive.model.valuation import StateFormula, Values
from derive.progress import progress

MAX_STATES, MAX_TRANSITIONS = 500_000, 5_000_000


def explored(spec: Spec) -> Spec:
    """States are in the order of their values, the first variable leading. Components count down."""
    scope = Scope(spec)
    rules = [_Rule(each, scope) for each in spec.rules]
    starts = initial_states(spec)
    met, seen = list(starts), {start: start for start in starts}
    jumps: list[tuple[Values, _Rule, Values]] = []
    with progress("Generating states") as show:
        for done, values in enumerate(met):
            for rule in rules:
                try:
                    target = rule.target(values)
                except InputError as error:
                    raise rule.fault(values, error) from None
                if target is not None:
                    if target not in seen:
                        seen[target] = target
                        met.append(target)
                    jumps.append((values, rule, seen[target]))
            if not done % 1024:
                show(done / len(met))
            if len(met) > MAX_STATES or len(jumps) > MAX_TRANSITIONS:
                limit = (
                    f"{MAX_STATES:,} states" if len(met) > MAX_STATES else f"{MAX_TRANSITIONS:,} transitions"
                )
                raise InputError(
                    f"{spec.origin}: its rules generate more than {limit}, which is the limit. "
                    "Make the constants smaller, or count like units in one variable."
                )
    signs = [-1 if word in spec.components else 1 for word in spec.variables]
    met.sort(key=(lambda values: tuple(map(mul, signs, values))) if spec.components else None)
    index = {values: i for i, values in enumerate(met)}
    jumps.sort(key=lambda each: index[each[0]])
    return replace(
        spec,
        states=tuple(State(name=state_name(spec, values), values=values) for values in met),
        transitions=tuple(
            rule.transition(values, index[values], index[target]) for values, rule, target in jumps
        ),
        initial=dict.fromkeys((index[start] for start in starts), ONE / len(starts)),
    )


def state_name(spec: Spec, values: Values) -> str:
    return str(values[0]) if len(values) == 1 else _spelled(spec, values)


def _spelled(spec: Spec, values: Values) -> str:
    return ", ".join([f"{word}={value}" for word, value in zip(spec.variables, values, strict=True)])


class _Rule:
    def __init__(self, rule: Rule, scope: Scope) -> None:
        self.spec, self.pattern = scope.spec, rule.pattern
        self.title = f"the rule {rule.pattern.rule}" if rule.pattern.rule else "this rule"

        def over_states(formula: Expr, subject: str, resolve: Callable[[Expr], Expr]) -> StateFormula:
            with located(f"{rule.pattern.place}: {subject} of {self.title} "):
                return StateFormula(resolve(formula), self.spec.variables)

        def number(formula: Expr) -> Expr:
            return scope.formula(formula, in_state=True)

        condition = rule.when and over_states(
            rule.when, "the condition", lambda each: scope.condition(each, in_state=True)
        )
        self.guard = condition.exact if condition else None
        self.updates = [
            (i, variable, over_states(rule.updates[word], f"the new {word}", number))
            for i, (word, variable) in enumerate(self.spec.variables.items())
            if word in rule.updates
        ]
        self.formulas: dict[str, StateFormula] = {}
        self.fixed: dict[str, Any] = {
            key: getattr(rule.pattern, key) for key in ("clock", "reset", "rule", "place")
        }
        for key in ("rate", "probability", "after", "holding"):
            formula, is_law = getattr(rule.pattern, key), key in ("after", "holding")
            if formula and is_law and formula.op == "name":
                self.fixed[key] = formula
            elif formula:
                self.formulas[key] = over_states(
                    formula, f"the {'time' if is_law else key}", scope.law if is_law else number
                )
        self.weight = self.formulas.get("rate") or self.formulas.get("probability")

    def target(self, values: Values) -> Values | None:
        if (self.guard and not self.guard(values)) or (self.weight and self.weight(values) == 0):
            return None
        changed = list(values)
        for i, variable, formula in self.updates:
            value = formula.exact(values)
            if not variable.low <= value <= variable.high or value.denominator != 1:
                raise InputError(
                    f"sets {variable.name} to {value}, which is not a whole number from {variable.low} to "
                    f"{variable.high}. Narrow its condition, or widen the range."
                )
            changed[i] = value.numerator
        return tuple(changed)

    def transition(self, values: Values, source: int, target: int) -> Transition:
        try:
            formulas: dict[str, Any] = {key: each.expr(values) for key, each in self.formulas.items()}
        except InputError as error:
            raise self.fault(values, error) from None
        return Transition(source=source, target=target, **formulas, **self.fixed)

    def fault(self, values: Values, error: InputError) -> InputError:
        return InputError(f"{self.pattern.place}: where {_spelled(self.spec, values)}, {self.title} {error}")
