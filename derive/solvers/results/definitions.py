"""Showing a result in the model's own definitions, where that is shorter."""

from __future__ import annotations

from contextlib import suppress

from derive.algebra.polynomials.rational import coefficients
from derive.algebra.symbolic.field import SymbolicField
from derive.errors import NO_ANSWER, InputError
from derive.language.expression import (
    Expr,
    fold,
    free_names,
    is_binder,
    name,
    size,
    substitute,
    verbatim,
    walk,
)
from derive.language.functions import RECORDS
from derive.model.scope import has_measures
from derive.solvers.solver import Solver

MAX_SIZE = 250
BEAM = 4
MOST_TRIED = 40  # definitions; the search grows with the square of their number


def in_definitions(
    formula: Expr, solver: Solver, field: SymbolicField
) -> tuple[Expr, list[tuple[str, Expr]]]:
    """The shortest form that we find, and the definitions that it uses.

    A definition such as rho = lambda/mu is solved for one of its variables, which is then replaced.
    One replacement may pay only together with the next, so a few forms are carried along at once.
    """
    bodies = {}
    for entry in solver.spec.definitions.values():
        with suppress(*NO_ANSWER):
            if not entry.arguments and not has_measures(resolved := solver.scope.entry(entry)):
                body = field.tidy(solver.lower(resolved))
                if body.args and free_names(body):
                    bodies[entry.name] = body
                    if field.sign(body) != 1:
                        field.signed.add(entry.name)  # a field takes any other name to be positive
        if len(bodies) == MOST_TRIED:
            break
    forms = [(formula, bodies)]
    if size(formula) > MAX_SIZE:
        forms = [(_with_named_atoms(formula, bodies, field), bodies)]
    for word in bodies if size(formula) <= MAX_SIZE else ():
        for form, pending in list(forms):
            for variable, value in solutions(pending[word], name(word), field):
                with suppress(*NO_ANSWER):
                    changed = _replaced(form, variable, value, field)
                    if changed is not form:
                        rest = {key: _replaced(body, variable, value, field) for key, body in pending.items()}
                        forms.append((changed, rest))
        best: dict[frozenset[str], tuple[Expr, dict[str, Expr]]] = {}
        for each in sorted(forms[1:], key=lambda each: _cost(each[0])):
            best.setdefault(frozenset(bodies.keys() & free_names(each[0])), each)
        forms = [forms[0], *list(best.values())[:BEAM]]
    shortest = min((form for form, _ in forms), key=_cost)
    # A formula that was best left in its own shape may still spell a definition out.
    names = {each: each for each in walk(shortest) if is_binder(each)}
    names |= {body: name(word) for word, body in reversed(bodies.items()) if not _is_multiple(body)}
    shortest = fold(shortest, verbatim, done=names)
    where: dict[str, Expr] = {}

    def define(word: str) -> None:
        meaning = _as_written(word, bodies, solver, field)
        for each in free_names(meaning):
            if each in bodies and each not in where:
                define(each)
        where[word] = meaning

    for word in bodies:
        if word in free_names(shortest):
            define(word)
    return shortest, list(where.items())


def _is_multiple(body: Expr) -> bool:
    """Such as 2*lambda, which turns up by chance, and whose name would stand beside lambda itself."""
    return body.op == "mul" and sorted(each.op for each in body.args) == ["name", "number"]


def _as_written(word: str, bodies: dict[str, Expr], solver: Solver, field: SymbolicField) -> Expr:
    """A definition in the user's own words, with the settings put in, unless it calls on more than arithmetic."""
    written = solver.spec.definitions[word].formula
    if all(each.op != "call" or each.value in RECORDS for each in walk(written)):
        with suppress(InputError, *NO_ANSWER):  # as for the name of a law
            others = (each for each in free_names(written) if each not in bodies)
            values = {each: field.tidy(solver.lower(solver.scope.formula(name(each)))) for each in others}
            if changed := {key: value for key, value in values.items() if value is not name(key)}:
                written = substitute(written, changed)
            if field.of(substitute(written, bodies)) == field.of(bodies[word]):
                return written
    return bodies[word]


def _with_named_atoms(formula: Expr, bodies: dict[str, Expr], field: SymbolicField) -> Expr:
    """In a long formula, only definitions such as q = exp(-lambda*T) are put in, which takes no search."""
    ring = field.ring
    names = {body: field.of(name(word)) for word, body in bodies.items() if body in ring.index}
    if not names:
        return formula
    value = field.of(formula)
    images = [names.get(variable, ring.variable(variable)).top for variable in ring.variables]
    return field.formula(ring.ratio(value.top.compose(*images), value.bottom.compose(*images)))


def solutions(body: Expr, symbol: Expr, field: SymbolicField) -> list[tuple[Expr, Expr]]:
    """`body = symbol`, solved for each variable in which it is of the first degree."""
    value = field.of(body)
    equation = (value - field.of(symbol)).top
    found = []
    for variable in value.variables:
        parts = coefficients(equation, field.ring.index[variable])
        elsewhere = free_names(*(each for each in value.variables if each is not variable))
        if set(parts) == {0, 1} and not (variable.op == "name" and variable.value in elsewhere):
            found.append((variable, field.formula(field.ring.ratio(-parts[0], parts[1]))))
    return found


def _replaced(formula: Expr, variable: Expr, value: Expr, field: SymbolicField) -> Expr:
    if variable.op == "name":
        return field.tidy(substitute(formula, {variable.value: value}))
    return field.tidy(fold(formula, lambda expr, args: value if expr is variable else verbatim(expr, args)))


def _cost(formula: Expr) -> tuple[int, int]:
    """Differences count extra: a form with fewer symbols is no gain if it hides that all terms are positive."""
    return size(formula) + 2 * sum(each.op == "neg" for each in walk(formula)), len(free_names(formula))
