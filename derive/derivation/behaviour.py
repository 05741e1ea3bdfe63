"""How a measure behaves: its curve in time, its leading terms, and the parameters that move it most."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from derive.algebra.symbolic.recording import RecordingField
from derive.derivation.quantities import quantity_of, time_unit
from derive.derivation.steps import RESULTS, Grid, Plot, Quantity, Section, Step
from derive.derivation.substitution import with_names
from derive.derivation.workspace import Workspace
from derive.errors import NO_ANSWER
from derive.language.expression import TIME, ZERO, Expr, call, free_names, name, number
from derive.solvers.results.closed_form import ClosedForm, closed_form
from derive.solvers.results.numbers import point_of, value_of
from derive.solvers.results.solution import compared
from derive.solvers.solver import Solver

PLOT_POINTS = 81
MOST_PLOTTED_STATES = 40


def names_in(workspace: Workspace, formula: Expr) -> list[str]:
    """The parameters, and `t`, that a measure may depend on."""
    return free_names(
        Solver(workspace.spec, RecordingField(workspace.spec.signed), {"t": TIME}).lower(formula)
    )


def plot_step(workspace: Workspace, typed: Expr, formula: Expr) -> list[Step]:
    """The curve up to the model's `t`, or else until it has all but settled."""
    point = point_of(workspace.spec, {})

    def at(time: Fraction) -> float:
        return value_of(workspace.spec, formula, point | {"t": number(time)}, 6).approx

    with suppress(*NO_ANSWER):
        if (
            workspace.spec.is_markov
            and not workspace.spec.is_general
            and len(workspace.spec.states) <= MOST_PLOTTED_STATES
            and "t" in names_in(workspace, formula)
        ):
            if "t" in point | dict(workspace.spec.settings):
                end = Fraction(value_of(workspace.spec, TIME, point).approx)
            else:
                times = [
                    Fraction(step) * Fraction(10) ** power for power in range(-9, 13) for step in (1, 2, 5)
                ]
                values = [at(time) for time in times]
                span = max(values) - min(values)
                end = times[
                    max(i for i, each in enumerate(values) if i < 1 or abs(each - values[-1]) > span / 50) + 1
                ]
            grid = [end * max(Fraction(i, PLOT_POINTS - 1), Fraction(1, 10**9)) for i in range(PLOT_POINTS)]
            curve = tuple(at(time) for time in grid)
            if (span := max(curve) - min(curve)) and abs(curve[1] - curve[0]) > span / 5:
                # The curve leaps within the first step, so it is followed decade by decade.
                start = Fraction(10) ** math.floor(math.log10(grid[1]))
                while start > 10 * grid[0] and abs(at(start) - curve[0]) > span / 50:
                    start /= 10
                ratio = float(end / start) ** (1 / (PLOT_POINTS - 1))
                grid = [start * Fraction(f"{ratio**i:.6g}") for i in range(PLOT_POINTS)]
                curve = tuple(at(time) for time in grid)
            if end > 0 and all(map(math.isfinite, curve)) and len(set(curve)) > 1:
                plot = Plot(TIME, tuple(map(float, grid)), ((typed, curve),), time_unit(workspace.spec))
                return [Step("plot", values={"measure": typed, "plot": plot}, detail=RESULTS)]
    return []


def approximation_section(workspace: Workspace, typed: Expr, has_next_term: bool = True) -> Section:
    """For `leading(f, …)`: the term, the first one that it neglects, and its error at the model's values."""
    exact, *small = typed.args
    scope, values = workspace.solver.scope, {"measure": exact, "small": tuple(small)}
    first = closed_form(workspace.spec, scope.formula(typed), workspace.namer)
    term = replace(workspace.approximation(exact, first.formula, small), provided=first.cases)
    steps = with_names(Step("leading", (term,), values, RESULTS), workspace.introduce(first.where))
    with suppress(*NO_ANSWER):
        steps += _next_term(workspace, typed, first) if has_next_term else []
    steps += conditions_of(first)
    with suppress(*NO_ANSWER):
        truth, estimate = (quantity_of(workspace.spec, each) for each in (exact, typed))
        excess = scope.formula(100 * (typed - exact) / call("max", exact, -exact))
        error = value_of(workspace.spec, excess, point_of(workspace.spec, {}), 3)
        # At the end of a range, the model has another leading term than the one printed.
        if (
            truth
            and estimate
            and error.approx
            and not compared(workspace.spec, scope.formula(typed), first).caveat
        ):
            figures = {
                "exact": truth,
                "approximate": estimate,
                "error": Quantity(error.text.lstrip("-"), unit="%"),
            }
            steps.append(
                Step("too_high" if error.approx > 0 else "too_low", values=values | figures, detail=RESULTS)
            )
    return Section("approximation", tuple(steps), values)


def _next_term(workspace: Workspace, typed: Expr, first: ClosedForm) -> list[Step]:
    (exact, *small), scope = typed.args, workspace.solver.scope
    second = closed_form(workspace.spec, scope.formula(call("correction", *typed.args)), workspace.namer)
    if second.formula is ZERO:
        # Near the limit it is; elsewhere the measure may have another piece.
        rest = closed_form(workspace.spec, scope.formula(exact - typed))
        return [Step("exact", detail=RESULTS)] * (rest.formula is ZERO and not rest.cases)
    if workspace.spec.clocks and _misleads(workspace, typed):
        return []
    neglected = workspace.approximation(exact - first.formula, second.formula, small)
    step = Step("neglected", (replace(neglected, provided=second.cases),), detail=RESULTS)
    return with_names(step, workspace.introduce(second.where))


def conditions_of(closed: ClosedForm) -> list[Step]:
    return [Step("conditions", values={"conditions": closed.conditions}, detail=RESULTS)] * bool(
        closed.conditions
    )


def _misleads(workspace: Workspace, typed: Expr) -> bool:
    """Whether the first neglected term is far from the error at the model's values.

    Tests and repairs are on very different scales of time, so a later term can outweigh it.
    """
    ratio = call("correction", *typed.args) / (typed.args[0] - typed)
    with suppress(*NO_ANSWER):
        found = value_of(
            workspace.spec, workspace.solver.scope.formula(ratio), point_of(workspace.spec, {}), 3
        )
        return abs(found.approx - 1) > 0.05
    return False


def sensitivity_step(workspace: Workspace, typed: Expr, formula: Expr) -> list[Step]:
    point, ranked = point_of(workspace.spec, {}), []
    for word, parameter in workspace.spec.parameters.items():
        with suppress(*NO_ANSWER):
            if not parameter.integer:
                value = value_of(workspace.spec, call("elasticity", formula, name(word)), point, 4)
                ranked.append((-abs(value.approx), word, value.text))
    rows = tuple((name(word), Quantity(text)) for size, word, text in sorted(ranked) if size)
    table = Grid("elasticities", ("parameter", "elasticity"), rows)
    return [Step("sensitivity", values={"measure": typed, "table": table}, detail=RESULTS)] if rows else []
